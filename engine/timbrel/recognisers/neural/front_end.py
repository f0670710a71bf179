"""The neural method's front end: level-independent spectra on a semitone axis."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.jit import kernel

RATE_HZ = 16000
HOP_SAMPLES = 640
HOP_S = HOP_SAMPLES / RATE_HZ
LONG_WINDOW_SAMPLES = 2048
SHORT_WINDOW_SAMPLES = 512
LOWEST_SEMITONE = 22
SEMITONES = 96
BINS_PER_SEMITONE = 3
FINE_BINS = SEMITONES * BINS_PER_SEMITONE
FRAME_SIZE = FINE_BINS + 2 * SEMITONES
"""A frame is one fine spectrum for pitch, then an early and a late coarse one for attacks."""

_LEVEL_RELEASE_DB_PER_FRAME = 3.0 * HOP_S
_QUIETEST_LEVEL_DB = -90.0
_DB_PER_LOG_POWER = 10 / math.log(10)
_HISTORY_SAMPLES = LONG_WINDOW_SAMPLES - HOP_SAMPLES


class _Bands(NamedTuple):
    """Triangular bands on a pitch axis, over a hop's long spectrum and its two short ones."""

    starts: Ints
    """[band + 1]: where each one's terms begin."""
    bins: Ints
    weights: Floats


def _triangles(window_samples: int, bins_per_semitone: int) -> Doubles:
    """[band, FFT bin]"""
    steps = np.arange(SEMITONES * bins_per_semitone) - bins_per_semitone // 2
    centres_hz = 440 * 2 ** ((LOWEST_SEMITONE + steps / bins_per_semitone - 69) / 12)
    centres = centres_hz[:, None] * window_samples / RATE_HZ
    # Low bands are narrower than an FFT bin, and there the triangle interpolates.
    half_widths = np.maximum(1, centres * (2 ** (1 / 12 / bins_per_semitone) - 1))
    weights: Doubles = 1 - abs(np.arange(window_samples // 2) - centres) / half_widths
    return np.maximum(0, weights)


@cache
def _bands() -> _Bands:
    fine = _triangles(LONG_WINDOW_SAMPLES, BINS_PER_SEMITONE)
    coarse = _triangles(SHORT_WINDOW_SAMPLES, 1)
    rows = [*fine, *coarse, *coarse]
    bins = [np.flatnonzero(row) for row in rows]
    weights = np.concatenate([row[own] for row, own in zip(rows, bins, strict=True)])
    return _Bands(np.cumsum([0, *map(len, bins)]), np.concatenate(bins), weights.astype(np.float32))


@cache
def _hann(samples: int) -> Floats:
    window = np.hanning(samples + 2)[1:-1]
    normalised: Floats = (window / window.sum()).astype(np.float32)
    return normalised


class PitchSpectrum:
    """Turns whole hops into frames, in dB relative to the recent peak level."""

    def __init__(self, level_db: float = _QUIETEST_LEVEL_DB) -> None:
        self._history: Floats = np.zeros(_HISTORY_SAMPLES, np.float32)
        self._level_db = float(level_db)

    def process(self, hops: Floats) -> Floats:
        """Return [frame, FRAME_SIZE] for samples that fill one or more hops."""
        count = len(hops) // HOP_SAMPLES
        audio = np.concatenate((self._history, hops), dtype=np.float32)
        self._history = audio[-_HISTORY_SAMPLES:]
        long = _spectra(audio, count, LONG_WINDOW_SAMPLES, HOP_SAMPLES)
        short = _spectra(audio, 2 * count, SHORT_WINDOW_SAMPLES, HOP_SAMPLES // 2)
        frames = np.empty((count, FRAME_SIZE), np.float32)
        self._level_db = _measure(long, short, *_bands(), self._level_db, frames)
        return frames


@kernel
def _measure(
    long: NDArray[np.complex64],
    short: NDArray[np.complex64],
    starts: Ints,
    bins: Ints,
    weights: Floats,
    level_db: float,
    frames: Floats,
) -> float:
    """Fill the frames, and return the peak level after the last."""
    for frame in range(len(frames)):
        total = 0.0
        for band in range(FRAME_SIZE):
            is_fine = band < FINE_BINS
            row = 2 * frame + (band >= FINE_BINS + SEMITONES)
            power = 0.0
            for term in range(starts[band], starts[band + 1]):
                value = long[frame, bins[term]] if is_fine else short[row, bins[term]]
                power += weights[term] * (value.real * value.real + value.imag * value.imag)
            frames[frame, band] = _DB_PER_LOG_POWER * math.log(power + 1e-20)
            total += 0.0 if is_fine else power
        level_db = max(level_db - _LEVEL_RELEASE_DB_PER_FRAME, _QUIETEST_LEVEL_DB)
        level_db = max(level_db, _DB_PER_LOG_POWER * math.log(total + 1e-20))
        for band in range(FRAME_SIZE):
            frames[frame, band] -= level_db
    return level_db


def _spectra(audio: Floats, count: int, size: int, stride: int) -> NDArray[Any]:
    """Those of the last `count` windows, the last of which ends with the audio."""
    item = audio.itemsize
    first = len(audio) - size - (count - 1) * stride
    windows = np.ndarray((count, size), np.float32, audio, first * item, (stride * item, item))
    return np.fft.rfft(windows * _hann(size))
