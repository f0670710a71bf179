"""Follows a band that is tuned away from A = 440 Hz, by up to a quarter tone."""

import math

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.jit import kernel

_MEMORY_S = 10.0
_LOWEST_HZ, _HIGHEST_HZ = 180.0, 2000.0
"""Lower partials are not resolved. Higher ones are often the 5th or 7th, which lie off the grid."""
_PEAK_RANGE = 0.003
_LEAST_AGREEMENT, _FULL_AGREEMENT = 0.12, 0.3
_TOLERATED_SEMITONES = 0.1
_FIRST_SHARPEST_SEMITONES, _LEEWAY_SEMITONES = 0.38, 0.08
_SETTLING_FRAMES = 10
_COSINES, _SINES, _WEIGHT, _OFFSET, _SETTLED = range(5)


class TuningFollower:
    """Takes the mean, round the circle of a semitone, of how far each partial lies off the grid."""

    def __init__(self, bin_hz: float, frame_s: float) -> None:
        self._rules = bin_hz, math.exp(-frame_s / _MEMORY_S)
        self._state = np.zeros(5)

    def follow(self, spectra: Floats) -> Doubles:
        """For [frame, bin] powers under a Hann window: by how many semitones to move the grid."""
        shifts = np.empty(len(spectra))
        _follow(spectra, *self._rules, self._state, shifts)
        return shifts


@kernel
def _follow(spectra: Floats, bin_hz: float, keep: float, state: Doubles, shifts: Doubles) -> None:
    first, end = int(_LOWEST_HZ / bin_hz), int(_HIGHEST_HZ / bin_hz)
    powers = np.empty(end + 1)
    for frame in range(len(spectra)):
        least = 1e-16
        for index in range(first - 1, end + 1):
            powers[index] = spectra[frame, index] + 1e-30
            least = max(least, _PEAK_RANGE * powers[index])
        for total in range(_OFFSET):
            state[total] = keep * state[total] + 1e-30 * (total == _WEIGHT)
        for index in range(first, end):
            left, top, right = powers[index - 1], powers[index], powers[index + 1]
            if top > least and top > left and top >= right:
                rise, fall = math.log(top / left), math.log(top / right)
                peak_hz = (index + 0.5 * (rise - fall) / (rise + fall)) * bin_hz
                angle, weight = 24 * math.pi * math.log2(peak_hz / 440), math.sqrt(top)
                state[_COSINES] += weight * math.cos(angle)
                state[_SINES] += weight * math.sin(angle)
                state[_WEIGHT] += weight
        agreement = math.hypot(state[_COSINES], state[_SINES]) / state[_WEIGHT]
        trust = (agreement - _LEAST_AGREEMENT) / (_FULL_AGREEMENT - _LEAST_AGREEMENT)
        offset = math.atan2(state[_SINES], state[_COSINES]) / (2 * math.pi)
        # A quarter tone sharp is as far flat of the next note. Notes begin flat, so that reading
        # is preferred at first. Once settled it keeps to its side, or all the notes would jump.
        settled = state[_SETTLED] = min(1.0, state[_SETTLED] + 1 / _SETTLING_FRAMES) * (trust > 0)
        sharpest = _FIRST_SHARPEST_SEMITONES + settled * (0.5 - _FIRST_SHARPEST_SEMITONES)
        if settled == 1 and abs(state[_OFFSET]) > 0.25:
            sharpest += math.copysign(_LEEWAY_SEMITONES, state[_OFFSET])
        offset = state[_OFFSET] = sharpest - (sharpest - offset) % 1
        beyond = math.copysign(max(0.0, abs(offset) - _TOLERATED_SEMITONES), offset)
        shifts[frame] = min(1.0, max(0.0, trust)) * beyond / (1 - 2 * _TOLERATED_SEMITONES)
