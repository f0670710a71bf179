"""The neural method's front end: level-independent spectra on a semitone axis."""

from functools import cache
from math import log10

import numpy as np

from timbrel.arrays import Floats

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
_HISTORY_SAMPLES = LONG_WINDOW_SAMPLES - HOP_SAMPLES


class _Analysis:
    """Power in triangular bands on a pitch axis, from one window length."""

    def __init__(self, window_samples: int, bins_per_semitone: int) -> None:
        window = np.hanning(window_samples + 2)[1:-1]
        self._window = (window / window.sum()).astype(np.float32)
        steps = np.arange(SEMITONES * bins_per_semitone) - bins_per_semitone // 2
        centres_hz = 440 * 2 ** ((LOWEST_SEMITONE + steps / bins_per_semitone - 69) / 12)
        centres = centres_hz[:, None] * window_samples / RATE_HZ
        # Low bands are narrower than an FFT bin, and there the triangle interpolates.
        half_widths = np.maximum(1, centres * (2 ** (1 / 12 / bins_per_semitone) - 1))
        weights = np.maximum(0, 1 - abs(np.arange(window_samples // 2) - centres) / half_widths)
        bands, self._fft_bins = np.nonzero(weights)
        self._weights = weights[bands, self._fft_bins].astype(np.float32)
        self._band_starts = np.searchsorted(bands, np.arange(len(weights)))

    def __call__(self, windows: Floats) -> Floats:
        power = np.square(np.abs(np.fft.rfft(windows * self._window)))
        weighted = power.take(self._fft_bins, axis=-1) * self._weights
        bands: Floats = np.add.reduceat(weighted, self._band_starts, axis=-1)
        return bands


@cache
def _analyses() -> tuple[_Analysis, _Analysis]:
    return _Analysis(LONG_WINDOW_SAMPLES, BINS_PER_SEMITONE), _Analysis(SHORT_WINDOW_SAMPLES, 1)


class PitchSpectrum:
    """Turns whole hops into frames, in dB relative to the recent peak level."""

    def __init__(self, level_db: float = _QUIETEST_LEVEL_DB) -> None:
        self._fine, self._coarse = _analyses()
        self._history: Floats = np.zeros(_HISTORY_SAMPLES, np.float32)
        self._level_db = level_db

    def process(self, hops: Floats) -> Floats:
        """Return [frame, FRAME_SIZE] for samples that fill one or more hops."""
        count = len(hops) // HOP_SAMPLES
        audio = np.concatenate((self._history, hops), dtype=np.float32)
        self._history = audio[-_HISTORY_SAMPLES:]
        long = _windows(audio, count, LONG_WINDOW_SAMPLES, HOP_SAMPLES)
        short = _windows(audio, 2 * count, SHORT_WINDOW_SAMPLES, HOP_SAMPLES // 2)
        coarse = self._coarse(short).reshape(count, -1)
        power = np.concatenate((self._fine(long), coarse), axis=1)
        frames: Floats = 10 * np.log10(power + 1e-20)
        for frame, total in zip(frames, coarse.sum(axis=1).tolist(), strict=True):
            released_db = max(self._level_db - _LEVEL_RELEASE_DB_PER_FRAME, _QUIETEST_LEVEL_DB)
            self._level_db = max(released_db, 10 * log10(total + 1e-20))
            frame -= self._level_db
        return frames


def _windows(audio: Floats, count: int, size: int, stride: int) -> Floats:
    """View the last `count` windows, the last of which ends with the audio."""
    item = audio.itemsize
    first = len(audio) - size - (count - 1) * stride
    return np.ndarray((count, size), np.float32, audio, first * item, (stride * item, item))
