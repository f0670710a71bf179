"""A streaming polyphase resampler with a short, constant delay.

soxr's stream holds back tens of milliseconds and releases them in bursts, which live onsets
cannot afford. Here output sample n stands for the instant n / rate, and is given as soon as
the input reaches half a filter length beyond that instant.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from timbrel.arrays import Floats
from timbrel.jit import kernel

PASSBAND = 0.8875
"""The flat share of the lower Nyquist frequency: 7.1 kHz at 16 kHz. The stopband starts at 1."""

_ATTENUATION_DB = 82.0
_MAX_PHASES = 640  # exact between all usual rates; odd ones interpolate between phases
_TAPS_MULTIPLE = 32  # whole vector registers


class Resampler:
    """Mono float32 in and out, bit-identical however the input is cut into blocks."""

    def __init__(self, from_hz: int, to_hz: int) -> None:
        common = math.gcd(from_hz, to_hz)
        self._up, self._down = to_hz // common, from_hz // common
        self._filters = _design(self._up, self._down) if from_hz != to_hz else None
        self._reach = 0 if self._filters is None else self._filters.shape[1] // 2
        self.delay_s = self._reach / from_hz
        self._history: Floats = np.zeros(max(0, 2 * self._reach - 1), np.float32)
        self._place = self._reach * self._up
        """Where in the history the next output's filter begins, in samples times `_up`."""

    def inputs_needed(self, outputs: int) -> int:
        """How many samples must have gone in before this many (one or more) have come out."""
        return (outputs - 1) * self._down // self._up + self._reach + 1

    def process(self, samples: Floats) -> Floats:
        """Take the next samples, and return all the output that they complete."""
        if self._filters is None:
            return samples
        up, down, place = self._up, self._down, self._place
        count = max(0, -((place - len(samples) * up) // down))
        output = np.empty(count, np.float32)
        _convolve(self._history, samples, self._filters, up, down, place, output)
        self._place += count * down - len(samples) * up
        return output


def resample(samples: ArrayLike, from_hz: int, to_hz: int) -> Floats:
    """Resample a whole mono signal just as a stream would be, with no shift in time."""
    audio = np.array(samples, np.float32)
    resampler = Resampler(from_hz, to_hz)
    count = -(-len(audio) * to_hz // from_hz)
    padding = np.zeros(max(0, resampler.inputs_needed(count) - len(audio)), np.float32)
    return np.concatenate((resampler.process(audio), resampler.process(padding)))[:count]


@lru_cache(maxsize=16)
def _design(up: int, down: int) -> Floats:
    """A Kaiser-windowed sinc as [phase, tap], with one more phase to interpolate toward."""
    nyquist = 0.5 * min(1, up / down)
    length = (_ATTENUATION_DB - 7.95) / (2.285 * 2 * math.pi * nyquist * (1 - PASSBAND))
    reach = math.ceil(length / _TAPS_MULTIPLE) * _TAPS_MULTIPLE // 2
    phases = min(up, _MAX_PHASES)
    distance = np.arange(1 - reach, reach + 1) - np.arange(phases + 1)[:, None] / phases
    window = np.i0(0.1102 * (_ATTENUATION_DB - 8.7) * np.sqrt(1 - (distance / reach) ** 2))
    filters = np.sinc(nyquist * (1 + PASSBAND) * distance) * window
    normalised: Floats = (filters / filters.sum(axis=1, keepdims=True)).astype(np.float32)
    return normalised


@kernel
def _convolve(
    history: Floats,
    samples: Floats,
    filters: Floats,
    up: int,
    down: int,
    place: int,
    output: Floats,
) -> None:
    """Also moves the history on. Indices are unsigned, or numba would check for negative ones."""
    audio = np.empty(len(history) + len(samples), np.float32)
    for index, sample in enumerate(history):
        audio[index] = sample
    for index, sample in enumerate(samples):
        audio[np.uint64(len(history) + index)] = sample
    for index in range(len(history)):
        history[index] = audio[np.uint64(len(samples) + index)]
    phases, taps = len(filters) - 1, np.uint64(filters.shape[1])
    for index in range(len(output)):
        first, remainder = divmod(np.uint64(place + index * down), np.uint64(up))
        phase, excess = np.int64(remainder), np.int64(0)
        if phases != up:
            phase, excess = divmod(phase * phases, up)
        total = np.float32(0)
        for tap in range(taps):
            total += audio[first + tap] * filters[phase, tap]
        if excess:
            following = np.float32(0)
            for tap in range(taps):
                following += audio[first + tap] * filters[phase + 1, tap]
            total += (following - total) * np.float32(excess / up)
        output[index] = total
