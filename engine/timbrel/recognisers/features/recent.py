"""The window that a decision looks back over."""

import numpy as np

from timbrel.arrays import Flags, Floats
from timbrel.settings.ranges import frames_in

LONGEST_REST_S = 0.6
SHORTEST_SOUND_S = 0.2


class RecentSound:
    """Keeps a row for each sounding frame of the last `window_s`. A long rest empties it."""

    def __init__(self, window_s: float, frame_s: float, width: int) -> None:
        self._window_frames = frames_in(window_s, frame_s)
        self._rest_frames = frames_in(LONGEST_REST_S, frame_s)
        self._least_frames = frames_in(min(SHORTEST_SOUND_S, window_s / 2), frame_s)
        self._ages = np.zeros(0, np.int64)
        self.rows: Floats = np.zeros((0, width), np.float32)

    def push(self, rows: Floats, sounding: Flags) -> None:
        """Take the next frames' flags, and a row for each that sounds."""
        fresh = len(sounding) - 1 - np.flatnonzero(sounding)
        ages = np.concatenate((self._ages + len(sounding), fresh))
        is_resting = not len(ages) or ages[-1] >= self._rest_frames
        kept = ages < (0 if is_resting else self._window_frames)
        self._ages, self.rows = ages[kept], np.concatenate((self.rows, rows))[kept]

    @property
    def is_enough(self) -> bool:
        """Whether there is enough sound to judge."""
        return len(self.rows) >= self._least_frames
