"""The first sound track of whatever ffmpeg can decode, with each sample at the file's own time."""

import os
import subprocess
import threading
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

from timbrel.inputs.errors import InputError, UnknownFormatError
from timbrel.inputs.files.ffmpeg import matroska, survey
from timbrel.inputs.files.ffmpeg.log import FfmpegLog
from timbrel.inputs.files.ffmpeg.placement import LONGEST_GAP_S, in_time
from timbrel.inputs.files.losses import Losses
from timbrel.inputs.reader import GeneratedReader
from timbrel.system.children import APART

_QUIET = ("-hide_banner", "-nostats", "-v", "level+info", "-threads", "1")
_KEEP_GAPS = ("-dts_delta_threshold", str(LONGEST_GAP_S), "-max_error_rate", "1")
_DECODE = ("-map", "0:a:0", "-map_metadata", "-1", "-map_chapters", "-1", "-c:a", "pcm_f32le")
_AT_ONCE = ("-f", "matroska", "-cluster_size_limit", "0", "-flush_packets", "1", "-")
_KEEP_PICTURE = ("-map", "0:v:0?", "-map", "0:a:0", "-c", "copy", "-f", "null", os.devnull)
"""In a transport stream, time would else begin with the first of the tracks in use."""
_PADDING_S = 0.25
"""A stated length may include this much that an encoder added."""
_CAUSES = {
    "moov atom not found": "is truncated: its index is missing",
    "matches no streams": "is not audio, or has no sound track",
}
_NO_AUDIO = "is not audio, or is truncated or damaged"


class Stream(NamedTuple):
    """A pipe, and what has already been taken from it."""

    head: bytes
    descriptor: int


class FfmpegReader(GeneratedReader):
    """Silence stands for a late start and for gaps. A change of format is converted."""

    def __init__(
        self,
        program: str,
        source: Path | Stream,
        losses: Losses,
        rate_hz: int | None = None,
        options: Sequence[str] = (),
        is_surely_audio: bool = False,
    ) -> None:
        """`options` are ffmpeg's, for how it reads the source."""
        # The whitelist keeps a playlist from reaching the network.
        opening = ["-protocol_whitelist", "file", "-i", f"file:{source}"]
        if isinstance(source, Stream):
            probe = "-probesize", "4096", "-formatprobesize", str(len(source.head) + 2**15)
            opening = [*probe, "-protocol_whitelist", "pipe", "-i", "pipe:0"]
        self._process = subprocess.Popen(
            [
                *(program, *_QUIET, *_KEEP_GAPS, *survey.BY_INDEX, *options, *opening),
                *(*_DECODE, *(("-ar", str(rate_hz)) if rate_hz else ()), *_AT_ONCE, *_KEEP_PICTURE),
            ],
            stdin=subprocess.PIPE if isinstance(source, Stream) else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            **APART,
        )
        if isinstance(source, Stream):
            arguments = *source, self._process.stdin
            threading.Thread(target=_pass_on, args=arguments, daemon=True).start()
        assert self._process.stdout is not None and self._process.stderr is not None
        self._output, self._log = self._process.stdout, FfmpegLog(self._process.stderr)
        self._losses, self._has_fault, self._held = losses, False, ExitStack()
        try:
            packets = matroska.packets(self._output)
            if (first := next(packets, None)) is None:
                raise self._why_empty()
            self._log.has_described_input.wait()
            if not (is_surely_audio or self._log.knows_format):  # it would make noise of raw PCM
                raise UnknownFormatError(f"{losses.name} {_NO_AUDIO}")
            shape = first.rate_hz, first.samples.shape[1], self._log.duration_s
            packets = chain([first], packets)
            if self._log.clockless_format and isinstance(source, Path):
                clocked = survey.clocked_by_bytes(
                    packets, source, self._log.clockless_format == "avi"
                )
                packets = self._held.enter_context(closing(clocked))
            super().__init__(losses.name, *shape, in_time(packets, losses))
        except BaseException:
            self._end()
            raise

    def close(self) -> None:
        self._end()
        if self._log.complaints and not (self._has_fault or self._losses.gaps):
            heard = f"{self._samples_read / self.rate_hz:.1f} s were read"
            self._losses.remark(f"is damaged (ffmpeg says: {self._log.complaints[0]}); {heard}")
        if self._log.clockless_format and (self._log.complaints or self._losses.gaps):
            self._losses.remark("has no clock of its own, so times after the damage may be off")
        if (tracks := self._log.sound_tracks) > 1:
            self._losses.remark(f"has {tracks} sound tracks; the first was read")

    def _end(self) -> None:
        self._held.close()
        self._process.kill()
        self._process.wait()
        self._output.close()
        self._log.wait()

    def _why_empty(self) -> InputError:
        self._log.wait()
        complaints = " ".join(self._log.complaints)
        causes = (cause for sign, cause in _CAUSES.items() if sign in complaints)
        cause = next(causes, None)
        kind = InputError if cause or self._log.knows_format else UnknownFormatError
        return kind(f"{self._losses.name} {cause or _NO_AUDIO}")

    def _fault(self) -> str | None:
        status, log = self._process.wait(), self._log
        log.wait()
        if self.duration_s is None:
            is_short = bool(log.complaints) and not self._losses.gaps
        else:  # though a picture may outlast its sound
            is_short = self._samples_read / self.rate_hz < self.duration_s - _PADDING_S
            is_short &= bool(log.complaints) or not (log.has_other_tracks or log.sound_tracks > 1)
        self._has_fault = is_short or status != 0
        if self._has_fault and log.complaints:
            return f"truncated or damaged (ffmpeg says: {log.complaints[0]})"
        return "truncated" if is_short else "not readable to its end by ffmpeg" if status else None


def _pass_on(data: bytes, descriptor: int, decoder: IO[bytes]) -> None:
    with suppress(OSError), decoder:
        while data:
            decoder.write(data)
            decoder.flush()
            data = os.read(descriptor, 2**16)
