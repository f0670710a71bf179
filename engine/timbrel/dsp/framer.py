"""Cutting a resampled stream into frames, on the clock of the input."""

import numpy as np

from timbrel.arrays import Floats
from timbrel.dsp.resampler import Resampler


class Framer:
    """Frames of `size` samples, one every `hop`. The first ends after one hop."""

    def __init__(self, source: Resampler, size: int, hop: int) -> None:
        self.source = source
        self._size, self._hop = size, hop
        self._parts: list[Floats] = [np.zeros(size - hop, np.float32)]
        self._frame_end = hop
        self.due = source.inputs_needed(hop)
        """The count of input samples that completes the next frame."""

    def push(self, samples: Floats) -> None:
        """Add what came out of `source`."""
        self._parts.append(samples)

    def pop(self) -> Floats:
        """Take the next frame, once the input has reached `due`. It is never overwritten."""
        samples = np.concatenate(self._parts) if len(self._parts) > 1 else self._parts[0]
        self._parts = [samples[self._hop :]]
        self._frame_end += self._hop
        self.due = self.source.inputs_needed(self._frame_end)
        return samples[: self._size]
