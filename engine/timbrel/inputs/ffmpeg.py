"""The first sound track of whatever ffmpeg can decode: m4a, video and more."""

import re
import subprocess
import tempfile
from pathlib import Path

from timbrel.inputs.pipe import PipeReader

_DECODE = ("-map", "0:a:0", "-map_metadata", "-1", "-f", "wav", "-c:a", "pcm_f32le", "-")
# A stream that is cut short earns only a warning.
_COMPLAINT = re.compile(r"\[(?:error\] |fatal\] |warning\] (?=Packet corrupt))(.*\S)")
_CAUSES = {
    "moov atom not found": "is truncated: its index is missing",
    "matches no streams": "is not audio, or has no sound track",
}


class FfmpegReader(PipeReader):
    def __init__(self, program: str, path: Path) -> None:
        # A file, because a pipe that nobody reads would fill and stall the decoder.
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        # The whitelist keeps a playlist from reaching the network.
        source = ("-protocol_whitelist", "file", "-i", f"file:{path}")
        self._process = subprocess.Popen(
            [program, "-v", "level+warning", "-threads", "1", *source, *_DECODE],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C is for timbrel to handle
        )
        assert self._process.stdout is not None
        self._output = self._process.stdout
        try:
            super().__init__(self._output.fileno(), str(path))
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
        if complaints := self._complaints():
            return f"truncated or damaged (ffmpeg says: {complaints[0]})"
        return "not readable to its end by ffmpeg" if self._process.returncode else None

    def _complaints(self) -> list[str]:
        self._process.wait()
        self._log.seek(0)
        return _COMPLAINT.findall(self._log.read(2**16).decode(errors="replace"))
