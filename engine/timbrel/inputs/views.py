"""Readers that give another's audio in another way."""

import math
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from timbrel.arrays import Floats
from timbrel.inputs.errors import InputError
from timbrel.inputs.reader import AudioReader


class _View(AudioReader):
    def __init__(self, inner: AudioReader, duration_s: float | None) -> None:
        super().__init__(inner.name, inner.rate_hz, inner.channels, duration_s)
        self._inner = inner

    def close(self) -> None:
        self._inner.close()

    def _read(self, most_samples: int) -> Floats:
        block = self._inner._read(most_samples)
        self._inner._samples_read += len(block)
        return block

    def _fault(self) -> str | None:
        return self._inner._fault()


class Holding(_View):
    """The same audio. It takes over what is on the stack, and releases that as it closes."""

    def __init__(self, inner: AudioReader, stack: ExitStack) -> None:
        super().__init__(inner, inner.duration_s)
        self._held = stack.pop_all()

    def close(self) -> None:
        with self._held:
            super().close()


class Excerpt(_View):
    """A stretch of the audio. What lies before it is decoded, so that any format will do."""

    def __init__(self, inner: AudioReader, start_s: float, duration_s: float | None) -> None:
        super().__init__(inner, duration_s or (inner.duration_s and inner.duration_s - start_s))
        self.start_s = start_s
        self._before = round(start_s * self.rate_hz)
        self._left = math.inf if duration_s is None else round(duration_s * self.rate_hz)

    def _read(self, most_samples: int) -> Floats:
        while self._before and len(block := super()._read(min(self._before, 2**15))):
            self._before -= len(block)
        if not self._left:
            return np.zeros((0, self.channels), np.float32)
        block = super()._read(int(min(most_samples, self._left)))
        if not len(block) and not self._samples_read:
            end_s = self._inner._samples_read / self.rate_hz
            raise InputError(f"{self.name} ends at {end_s:.1f} s, before the start that was given")
        self._left -= len(block)
        return block

    def _fault(self) -> str | None:
        return super()._fault() if self._left else None


class Looped(_View):
    """A file again and again, without a gap."""

    def __init__(self, open_reader: Callable[[], AudioReader]) -> None:
        super().__init__(open_reader(), None)
        self._open = open_reader

    def _read(self, most_samples: int) -> Floats:
        if len(block := super()._read(most_samples)):
            return block
        self._inner.close()
        self._inner = self._open()
        if (self._inner.rate_hz, self._inner.channels) != (self.rate_hz, self.channels):
            raise InputError(f"{self.name} was replaced by audio of another format")
        return super()._read(most_samples)
