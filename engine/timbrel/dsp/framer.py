"""Cutting a resampled stream into frames, on the clock of the input."""

import numpy as np

from timbrel.arrays import Floats
from timbrel.dsp.resampler import Resampler

_SPARE_SAMPLES = 8192


class Framer:
    """Frames of `size` samples, one every `hop`. The first ends after one hop."""

    def __init__(self, source: Resampler, size: int, hop: int) -> None:
        self.source = source
        self._size, self._hop = size, hop
        self._store: Floats = np.zeros(size - hop, np.float32)
        self._start, self._end = 0, size - hop
        self._frame_end = hop
        self.due = source.inputs_needed(hop)
        """The count of input samples that completes the next frame."""

    def push(self, samples: Floats) -> None:
        """Add what came out of `source`."""
        end = self._end + len(samples)
        if end <= len(self._store):
            self._store[self._end : end] = samples
        else:
            kept, spare = self._store[self._start : self._end], np.empty(_SPARE_SAMPLES, np.float32)
            self._store = np.concatenate((kept, samples, spare))
            self._start, end = 0, end - self._start
        self._end = end

    def pop(self) -> Floats:
        """Take the next frame, once the input has reached `due`. It is never overwritten."""
        start = self._start
        self._start += self._hop
        self._frame_end += self._hop
        self.due = self.source.inputs_needed(self._frame_end)
        return self._store[start : start + self._size]
