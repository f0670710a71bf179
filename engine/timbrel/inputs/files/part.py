"""A stretch of a file's bytes that a decoder can take as a file of its own."""

from pathlib import Path
from typing import BinaryIO, NamedTuple

_COPY_BYTES = 2**20


class Patch(NamedTuple):
    """Damaged bytes, and the silent frames that take their place."""

    start: int
    end: int
    frame: bytes
    frames: int
    start_s: float
    length_s: float


class Part(NamedTuple):
    start: int
    end: int
    patches: tuple[Patch, ...] = ()
    is_bare: bool = False
    """Whether it is frames without a container, as MP3 is."""
    is_length_stated: bool = True

    def copy(self, path: Path, target: BinaryIO) -> None:
        """Write it out of the file at `path`, with its patches in place."""
        with path.open("rb") as source:
            source.seek(self.start)
            for patch in (*self.patches, Patch(self.end, self.end, b"", 0, 0, 0)):
                for place in range(source.tell(), patch.start, _COPY_BYTES):
                    target.write(source.read(min(_COPY_BYTES, patch.start - place)))
                target.writelines(patch.frame for _ in range(patch.frames))
                source.seek(patch.end)
