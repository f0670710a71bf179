"""What ffmpeg says of a file while it decodes."""

import re
import threading
from typing import IO

_LINE = re.compile(r"(?:\[[^]]* @ \w+\] )*\[(\w+)\] (.*\S)")
_WARNINGS_OF_LOSS = ("Packet corrupt", "Invalid frame", "CRC mismatch")
_OF_THE_OUTPUT = "Application provided invalid"
"""Packets that overlap a little, as at a change of programme. No sound is lost by that."""
_SOUND_TRACK = re.compile(r" +Stream #0:\d+\S*: Audio")
_OTHER_TRACK = re.compile(r" +Stream #0:\d+\S*: (?!Audio)(?!.*attached pic)")
_DURATION = re.compile(r" +Duration: (\d+):(\d+):([\d.]+)")
_NO_STATED_LENGTH = re.compile(r"Estimating duration|Input #0, (mpegts|mpeg),")
_NO_CLOCK = re.compile(r"Input #0, (e?ac3|dts|dtshd|truehd|mlp|loas|amr|avi),")
_WILD_GUESS = re.compile(r"detected only with low score of (1?[0-9]|2[0-4]),")
"""An MP3 stream that is joined in the middle scores 25."""
_MOST_COMPLAINTS = 20


class FfmpegLog:
    """Read by a thread, since a pipe that nobody reads would fill and stall the decoder."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.complaints: list[str] = []
        self.knows_format = self._is_guessing = False
        self.clockless_format: str | None = None
        """Its name, if its packets carry no times, so that ffmpeg can only count them."""
        self.sound_tracks = 0
        self.has_other_tracks = False
        self.duration_s: float | None = None
        """Of the longest track, and only if the file states it."""
        self.has_described_input = threading.Event()
        self._is_length_stated = True
        self._thread = threading.Thread(target=self._read, args=(stream,), daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Until ffmpeg, which must be ending, has said all."""
        self._thread.join()

    def _read(self, stream: IO[bytes]) -> None:
        with stream:
            for line in stream:
                if found := _LINE.match(line.decode(errors="replace")):
                    self._take(*found.groups())
        self.has_described_input.set()

    def _take(self, level: str, text: str) -> None:
        if text.startswith(_OF_THE_OUTPUT):
            return
        if level in ("error", "fatal") or text.startswith(_WARNINGS_OF_LOSS):
            self.complaints = [*self.complaints, text][:_MOST_COMPLAINTS]
        elif text.startswith("New audio stream"):
            self.sound_tracks += 1
        elif text.startswith(("Stream mapping", "Output #0")):
            self.has_described_input.set()
        elif not self.has_described_input.is_set():
            self._is_guessing |= bool(_WILD_GUESS.search(text))
            self.knows_format |= text.startswith("Input #0") and not self._is_guessing
            if found := _NO_CLOCK.match(text):
                self.clockless_format = found[1]
            self.sound_tracks += bool(_SOUND_TRACK.match(text))
            self.has_other_tracks |= bool(_OTHER_TRACK.match(text))
            self._is_length_stated &= not _NO_STATED_LENGTH.match(text)
            if (found := _DURATION.match(text)) and self._is_length_stated:
                self.duration_s = 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3])
