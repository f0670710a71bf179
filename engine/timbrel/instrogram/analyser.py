"""From audio to what the HMMs judge. Training and stage both run this."""

import math
from typing import NamedTuple

import numpy as np

from timbrel.arrays import Floats, Ints
from timbrel.instrogram.features import describe
from timbrel.instrogram.harmonics import COLUMNS, LEVEL_DB, measure_harmonics
from timbrel.instrogram.prefest import Prefest
from timbrel.instrogram.settings import HOP_S, SPAN_FRAMES, Analysis
from timbrel.instrogram.spectrum import Spectrum, find_peaks
from timbrel.tuning import frames_in

_HOLD_FRAMES = 5
"""A pitch stays in play through a dip this long, so that its HMMs keep their place."""
_RANGE_DB = 45.0
"""Weights sum to 1 in the faintest hiss too, so a frame this far under the peak gets none."""
_RELEASE_DB_PER_FRAME = 3.0 * HOP_S


class Frame(NamedTuple):
    weights: Floats
    """[semitone]: the nonspecific probability."""
    semitones: Ints
    """Those in play, counted from the lowest pitch."""
    features: Floats
    """[semitone in play, feature]"""


class Analyser:
    """Each hop gives the frame of `lag_s` ago."""

    def __init__(self, settings: Analysis) -> None:
        self._settings = settings
        self._spectrum, self._prefest = Spectrum(settings.window_s), Prefest(settings)
        self._delay_frames = frames_in(settings.lookahead_s, HOP_S) - 1
        self.lag_s = self._spectrum.lag_s + self._delay_frames * HOP_S
        self._structures = np.zeros((SPAN_FRAMES, settings.pitches, COLUMNS))
        self._structures[..., LEVEL_DB] = -math.inf
        self._weights = np.zeros((SPAN_FRAMES, settings.pitches), np.float32)
        self._levels_db = [-math.inf] * SPAN_FRAMES
        self._peak_db = -math.inf
        self._held_until = np.zeros(settings.pitches, np.int64)
        self._frames = 0

    def step(self, hop: Floats) -> Frame:
        lowest_pitch, bin_hz = self._settings.lowest_pitch, self._spectrum.bin_hz
        newest = self._frames % SPAN_FRAMES
        magnitudes = self._spectrum.step(hop)
        pitches, heights = find_peaks(magnitudes, bin_hz)
        tones = self._prefest.step(pitches, heights)
        measure_harmonics(
            magnitudes, bin_hz, pitches, heights, tones, lowest_pitch, self._structures[newest]
        )
        self._weights[newest] = tones.sum(axis=1)
        self._levels_db[newest] = 10 * math.log10(heights @ heights + 1e-30)
        self._peak_db = max(self._levels_db[newest], self._peak_db - _RELEASE_DB_PER_FRAME)

        due = newest - self._delay_frames
        weights = self._weights[due] * (self._levels_db[due] > self._peak_db - _RANGE_DB)
        self._frames += 1
        self._held_until[weights >= self._settings.least_weight] = self._frames + _HOLD_FRAMES
        semitones = (self._held_until >= self._frames).nonzero()[0]
        features = describe(self._structures, newest + 1, semitones, lowest_pitch)
        return Frame(weights, semitones, features)
