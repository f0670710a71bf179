"""What files and pipes have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np

from timbrel.arrays import Floats
from timbrel.dsp.pcm import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ
from timbrel.inputs.errors import InputError, TruncatedError


class AudioReader(ABC):
    """Audio that is read once, from start to end, in constant memory."""

    def __init__(self, name: str, rate_hz: int, channels: int, duration_s: float | None) -> None:
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"{name} has a sample rate of {rate_hz} Hz; "
                f"timbrel takes {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz, so resample it"
            )
        if not 1 <= channels <= MAX_CHANNELS:
            raise InputError(f"{name} has {channels} channels; timbrel takes 1 to {MAX_CHANNELS}")
        self.name, self.rate_hz, self.channels = name, rate_hz, channels
        self.duration_s = duration_s
        """The length that the audio claims, if it does."""
        self.start_s = 0.0
        """Where in its file the first sample lies."""
        self._samples_read = 0

    def blocks(self, most_samples: int = 8192) -> Iterator[Floats]:
        """Yield [sample, channel] blocks. Raises InputError at the end if any audio was missing."""
        yield from self._counted(most_samples)
        fault = self._fault()
        if not self._samples_read:
            raise InputError(f"{self.name} holds no audio" + (f": it is {fault}" if fault else ""))
        if fault:
            read_s = self._samples_read / self.rate_hz
            raise TruncatedError(f"{self.name} is {fault}; {read_s:.1f} s could be read")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _counted(self, most_samples: int = 8192) -> Iterator[Floats]:
        while len(block := self._read(most_samples)):
            self._samples_read += len(block)
            yield block

    @abstractmethod
    def close(self) -> None:
        """Release what was opened."""

    @abstractmethod
    def _read(self, most_samples: int) -> Floats:
        """The next samples, or none at the end."""

    @abstractmethod
    def _fault(self) -> str | None:
        """At the end: what was wrong, in words that follow "it is"."""


class GeneratedReader(AudioReader):
    """Audio that a generator makes, in blocks of any size."""

    def __init__(
        self,
        name: str,
        rate_hz: int,
        channels: int,
        duration_s: float | None,
        blocks: Iterator[Floats],
    ) -> None:
        super().__init__(name, rate_hz, channels, duration_s)
        self._blocks, self._pending = blocks, np.zeros((0, channels), np.float32)

    def close(self) -> None:
        """It has opened nothing itself."""

    def _fault(self) -> str | None:
        return None

    def _read(self, most_samples: int) -> Floats:
        while not len(self._pending) and (block := next(self._blocks, None)) is not None:
            self._pending = block
        block, self._pending = self._pending[:most_samples], self._pending[most_samples:]
        return block
