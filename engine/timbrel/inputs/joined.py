"""Files that were joined end to end, read as one at the rate and channels of the first."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from timbrel.arrays import Floats
from timbrel.inputs.errors import InputError
from timbrel.inputs.reader import AudioReader

_COPY_BYTES = 2**20


class Joined(AudioReader):
    """Each part in turn is copied out, since decoders want a file of their own."""

    def __init__(
        self, path: Path, parts: Iterable[tuple[int, int]], open_file: Callable[[Path], AudioReader]
    ) -> None:
        self._path, self._parts, self._open_file = path, iter(parts), open_file
        self._folder = TemporaryDirectory(prefix="timbrel-", ignore_cleanup_errors=True)
        try:
            self._part = self._open(*next(self._parts))
        except (InputError, OSError) as error:
            self._folder.cleanup()
            raise InputError(f"{path} begins with a part that is damaged or cut short") from error
        super().__init__(str(path), self._part.rate_hz, self._part.channels, None)
        self._first_fault: str | None = None
        self._blocks, self._pending = self._all_parts(), np.zeros((0, self.channels), np.float32)

    def close(self) -> None:
        self._part.close()
        self._folder.cleanup()

    def _read(self, most_samples: int) -> Floats:
        while not len(self._pending) and (block := next(self._blocks, None)) is not None:
            self._pending = block
        block, self._pending = self._pending[:most_samples], self._pending[most_samples:]
        return block

    def _fault(self) -> str | None:
        return self._first_fault

    def _all_parts(self) -> Iterator[Floats]:
        yield from self._converted()
        for start, end in self._parts:
            self._part.close()
            try:
                self._part = self._open(start, end)
            except (InputError, OSError):
                self._first_fault = f"followed at byte {start} by something that cannot be read"
                return
            yield from self._converted()

    def _converted(self) -> Iterator[Floats]:
        import soxr

        part = self._part
        stream = soxr.ResampleStream(part.rate_hz, self.rate_hz, self.channels)
        is_last = False
        while not is_last:
            is_last = not len(block := part._read(8192))
            part._samples_read += len(block)
            if part.channels != self.channels:
                block = block.mean(axis=1, keepdims=True).repeat(self.channels, axis=1)
            yield block if part.rate_hz == self.rate_hz else stream.resample_chunk(block, is_last)
        self._first_fault = self._first_fault or part._fault()

    def _open(self, start: int, end: int) -> AudioReader:
        copy = Path(self._folder.name, "part")
        with self._path.open("rb") as source, copy.open("wb") as target:
            source.seek(start)
            for place in range(start, end, _COPY_BYTES):
                target.write(source.read(min(_COPY_BYTES, end - place)))
        return self._open_file(copy)
