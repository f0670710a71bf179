"""Gathers short blocks, so that nothing but a copy is made until some work falls due."""

import numpy as np

from timbrel.arrays import Floats

_SAMPLES = 2048


class Inbox:
    """Holds a few milliseconds of [sample, channel] audio."""

    def __init__(self) -> None:
        self._store: Floats = np.empty((0, 0), np.float32)
        self._count = 0

    @property
    def is_empty(self) -> bool:
        return not self._count

    def put(self, frames: Floats) -> bool:
        """False if they do not fit, or have other channels than those that wait."""
        end = self._count + len(frames)
        if frames.shape[1] != self._store.shape[1] and not self._count:
            self._store = np.empty((_SAMPLES, frames.shape[1]), np.float32)
        if end > _SAMPLES or frames.shape[1] != self._store.shape[1]:
            return False
        self._store[self._count : end] = frames
        self._count = end
        return True

    def take(self) -> Floats:
        """All that waits. The next `put` overwrites it."""
        count, self._count = self._count, 0
        return self._store[:count]
