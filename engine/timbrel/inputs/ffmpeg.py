"""The first sound track of whatever ffmpeg can decode: m4a, video and more."""

import os
import re
import subprocess
import tempfile
import threading
import warnings
from contextlib import suppress
from typing import IO

from timbrel.inputs.pipe import PipeReader
from timbrel.system.children import APART

_DECODE = ("-map", "0:a:0", "-map_metadata", "-1", "-f", "wav", "-c:a", "pcm_f32le")
_KEEP_TIME = ("-af", "aresample=async=1:first_pts=0:min_hard_comp=0.02")
"""Silence stands for a late start and for gaps, so that times are those of the picture."""
_KEEP_PICTURE = ("-map", "0:v:0?", "-map", "0:a:0", "-c", "copy", "-f", "null", os.devnull)
"""In a transport stream, time would else begin with the first of the tracks in use."""
# A stream that is cut short earns only a warning.
_COMPLAINT = re.compile(
    r"^(?:\[[^]]* @ \w+\] )*\[(?:error\] |fatal\] |warning\] (?=Packet corrupt))(.*\S)",
    re.MULTILINE,
)
_SOUND_TRACK = re.compile(r"^\[info\] +Stream #0:\d+\S*: Audio", re.MULTILINE)
_MOST_LOG_BYTES = 2**20
_CAUSES = {
    "moov atom not found": "is truncated: its index is missing",
    "matches no streams": "is not audio, or has no sound track",
}


class FfmpegReader(PipeReader):
    def __init__(self, program: str, name: str, stream: tuple[bytes, int] | None = None) -> None:
        """Decode the file of this name; or a `stream`, as its first bytes and its descriptor."""
        # A file, because a pipe that nobody reads would fill and stall the decoder.
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        # The whitelist keeps a playlist from reaching the network.
        source = ["-protocol_whitelist", "file", "-i", f"file:{name}"]
        if stream:
            source = ["-probesize", "4096", "-protocol_whitelist", "pipe", "-i", "pipe:0"]
        quiet = ("-hide_banner", "-nostats", "-v", "level+info", "-threads", "1")
        self._process = subprocess.Popen(
            [program, *quiet, *source, *_KEEP_TIME, *_DECODE, "-", *_KEEP_PICTURE],
            stdin=subprocess.PIPE if stream else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._log,
            **APART,
        )
        if stream:
            arguments = *stream, self._process.stdin
            threading.Thread(target=_pass_on, args=arguments, daemon=True).start()
        assert self._process.stdout is not None
        self._output = self._process.stdout
        try:
            super().__init__(self._output.fileno(), name)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._output.close()
        self._log.close()

    def _why_empty(self) -> str:
        complaints = " ".join(self._complaints())
        causes = (cause for sign, cause in _CAUSES.items() if sign in complaints)
        return next(causes, "is not audio, or is truncated or damaged")

    def _fault(self) -> str | None:
        if (tracks := len(_SOUND_TRACK.findall(self._report().partition("Output #0")[0]))) > 1:
            warnings.warn(
                f"{self.name} has {tracks} sound tracks; the first was read", stacklevel=2
            )
        if complaints := self._complaints():
            return f"truncated or damaged (ffmpeg says: {complaints[0]})"
        return "not readable to its end by ffmpeg" if self._process.returncode else None

    def _complaints(self) -> list[str]:
        return _COMPLAINT.findall(self._report())

    def _report(self) -> str:
        self._process.wait()
        self._log.seek(0)
        return self._log.read(_MOST_LOG_BYTES).decode(errors="replace")


def _pass_on(data: bytes, descriptor: int, decoder: IO[bytes]) -> None:
    with suppress(OSError), decoder:
        while data:
            decoder.write(data)
            decoder.flush()
            data = os.read(descriptor, 2**16)
