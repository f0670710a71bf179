"""Causal stand-ins for what offline systems take from a whole file: its peak and its variance.

Silence here is Joder's own rule, 30 dB under the peak sample, and not that of `dsp/silence.py`.
"""

import math

import numpy as np

from timbrel.arrays import Doubles, Flags, Floats
from timbrel.jit import kernel
from timbrel.recognisers.features.frames import FrontEnd

_MEMORY_S = 4.0
_PEAK_RELEASE_DB_PER_S = 1.0
_QUIETEST_PEAK = 1e-5
_LARGEST_RISE = 10.0
"""A frame with more than this many times the usual power starts the estimate afresh."""
_PEAK, _POWER, _COUNT = range(3)


class LevelFollower:
    """Gives each frame a gain, and says whether it is sound or silence."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._state: Doubles = np.zeros(3)
        self._rules = (
            10 ** (-_PEAK_RELEASE_DB_PER_S * front_end.hop_s / 20),
            10 ** (-front_end.silence_db / 20),
            _MEMORY_S / front_end.hop_s,
        )

    def follow(self, frames: Floats) -> tuple[Floats, Flags]:
        """Take the next [frame, sample]."""
        powers = np.vecdot(frames, frames) / frames.shape[1]
        return _follow(frames.min(axis=1), frames.max(axis=1), powers, self._state, *self._rules)


@kernel
def _follow(
    lows: Floats,
    highs: Floats,
    powers: Floats,
    state: Doubles,
    release: float,
    silent_share: float,
    memory_frames: float,
) -> tuple[Floats, Flags]:
    gains, sounding = np.empty(len(powers), np.float32), np.empty(len(powers), np.bool_)
    for index in range(len(powers)):
        peak = max(highs[index], -lows[index])
        state[_PEAK] = max(peak, state[_PEAK] * release, _QUIETEST_PEAK)
        varies = highs[index] - lows[index] > _QUIETEST_PEAK
        sounding[index] = varies and peak > state[_PEAK] * silent_share
        if sounding[index]:
            if powers[index] > _LARGEST_RISE * state[_POWER]:
                state[_COUNT] = 0
            state[_COUNT] = min(state[_COUNT] + 1, memory_frames)
            state[_POWER] += (powers[index] - state[_POWER]) / state[_COUNT]
        gains[index] = 1 / math.sqrt(state[_POWER]) if state[_POWER] else 1.0
    return gains, sounding
