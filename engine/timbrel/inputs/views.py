"""Readers that give another's audio in some other order."""

from collections.abc import Callable

from timbrel.arrays import Floats
from timbrel.inputs.errors import InputError
from timbrel.inputs.reader import AudioReader


class Looped(AudioReader):
    """A file again and again, without a gap."""

    def __init__(self, open_reader: Callable[[], AudioReader]) -> None:
        self._open, self._inner = open_reader, open_reader()
        super().__init__(self._inner.name, self._inner.rate_hz, self._inner.channels, None)

    def close(self) -> None:
        self._inner.close()

    def _read(self, most_samples: int) -> Floats:
        if len(block := self._inner._read(most_samples)):
            return block
        self._inner.close()
        self._inner = self._open()
        if (self._inner.rate_hz, self._inner.channels) != (self.rate_hz, self.channels):
            raise InputError(f"{self.name} was replaced by audio of another format")
        return self._inner._read(most_samples)

    def _fault(self) -> str | None:
        return self._inner._fault()
