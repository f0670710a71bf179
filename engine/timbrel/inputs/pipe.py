"""Raw PCM or WAV from a stream that cannot seek, given as soon as it arrives.

libsndfile would believe the header's length, which a program that writes to a pipe cannot know.
"""

import os
import re
import struct

from timbrel.arrays import Floats
from timbrel.inputs.errors import InputError
from timbrel.inputs.raw_format import ENCODINGS, RawFormat
from timbrel.inputs.reader import AudioReader
from timbrel_models.errors import UsageError

MAX_HEADER_BYTES = 16 * 2**20

_WAV_MARKS = (b"RIFF", b"RF64", b"BW64")
_OTHER_MARKS = (b"fLaC", b"OggS", b"FORM", b"caff", b"RIFX", b"ID3\x03", b"ID3\x04")
_WEAK_MARK = re.compile(rb"\xff[\xe2-\xfb]|....ftyp|\x1aE\xdf\xa3|ID3|riff", re.DOTALL)
"""Of MP3, AAC, MP4, Matroska and W64. Raw audio may begin in the same way."""
_CHUNKS_AFTER_AUDIO = (b"LIST", b"id3 ", b"ID3 ", b"cue ", b"bext", b"iXML", b"smpl", b"JUNK")
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


class NotPcmError(InputError):
    """The stream needs a decoder. `head` is what has been taken from it."""

    def __init__(self, message: str, head: bytes = b"") -> None:
        super().__init__(message)
        self.head = head


class PipeReader(AudioReader):
    """Reads a descriptor to its end. Without a WAV header, the audio must be described by `raw`."""

    def __init__(self, descriptor: int, name: str, raw: RawFormat | None = None) -> None:
        self._descriptor, self.name = descriptor, name
        self._pending = b""
        self._declared_bytes = -1
        mark = self._peek(4)
        if not mark:
            raise InputError(f"{name} {self._why_empty()}")
        if mark in _WAV_MARKS:
            raw = self._read_header()
        elif mark in _OTHER_MARKS or (raw is None and _WEAK_MARK.match(self._peek(8))):
            raise NotPcmError(f"{name} is neither WAV nor raw PCM", self._pending)
        elif raw is None:
            raise UsageError(
                f"{name} has no WAV header; describe raw audio with --rate, --encoding, --channels"
            )
        super().__init__(name, raw.rate_hz, raw.channels, None)
        self._format = raw

    def close(self) -> None:
        """The descriptor belongs to the caller."""

    def _read(self, most_samples: int) -> Floats:
        frame_bytes = self._format.frame_bytes
        wanted = most_samples * frame_bytes
        if self._declared_bytes == 0:
            # If the length was true after all, what follows is a tag, and would be a click.
            if self._peek(5).removeprefix(b"\0")[:4] in _CHUNKS_AFTER_AUDIO:
                return self._format.decode(b"")
        elif self._declared_bytes >= frame_bytes:
            wanted = min(wanted, self._declared_bytes)
        self._peek(frame_bytes, ahead=wanted)
        count = min(wanted, len(self._pending)) // frame_bytes * frame_bytes
        self._declared_bytes -= count
        return self._format.decode(self._take(count))

    def _why_empty(self) -> str:
        return "is empty"

    def _fault(self) -> str | None:
        return None

    def _peek(self, count: int, ahead: int = 0) -> bytes:
        """Wait for `count` bytes or the end, and take in up to `ahead` if they are there."""
        while len(self._pending) < count:
            try:
                data = os.read(self._descriptor, max(count, ahead) - len(self._pending))
            except OSError as error:
                raise InputError(f"cannot read {self.name}: {error.strerror}") from error
            if not data:
                break
            self._pending += data
        return self._pending[:count]

    def _take(self, count: int) -> bytes:
        data = self._peek(count)
        self._pending = self._pending[count:]
        return data

    def _read_header(self) -> RawFormat:
        header_bytes = len(self._take(12))
        raw = None
        while len(heading := self._take(8)) == 8:
            kind, size = struct.unpack("<4sI", heading)
            if kind == b"data" and raw is not None:
                self._declared_bytes = size
                return raw
            header_bytes += 8 + size
            if header_bytes > MAX_HEADER_BYTES or not kind.strip(b"\0"):
                break
            body = self._take(size + size % 2)
            if kind == b"fmt " and len(body) >= 16:
                raw = self._parse_format(body)
        raise InputError(f"{self.name} has a truncated or damaged WAV header")

    def _parse_format(self, body: bytes) -> RawFormat:
        tag, channels, rate_hz, _, frame_bytes, _ = struct.unpack_from("<HHIIHH", body)
        if tag == _EXTENSIBLE:
            tag = int.from_bytes(body[24:26], "little")
        bits = 8 * frame_bytes // max(1, channels)
        names = {_INTEGER: "u8" if bits == 8 else f"s{bits}le", _FLOAT: f"f{bits}le"}
        if names.get(tag) not in ENCODINGS:
            raise InputError(f"{self.name} is a WAV that is not PCM; give the file by its name")
        return RawFormat(rate_hz, channels, names[tag])
