"""From audio to what the HMMs judge. Training and stage both run this."""

import math
from typing import NamedTuple

import numpy as np

from timbrel.arrays import Floats, Ints
from timbrel.dsp.silence import RecentPeak, SilenceSettings
from timbrel.recognisers.kitahara.features import describe
from timbrel.recognisers.kitahara.harmonics import COLUMNS, LEVEL_DB, measure_harmonics
from timbrel.recognisers.kitahara.prefest import Prefest
from timbrel.recognisers.kitahara.settings import HOP_S, SPAN_FRAMES, Analysis
from timbrel.recognisers.kitahara.spectrum import Spectrum, find_peaks
from timbrel.settings.ranges import frames_in

_HOLD_FRAMES = 5
"""A pitch stays in play through a dip this long, so that its HMMs keep their place."""


class Frame(NamedTuple):
    weights: Floats
    """[semitone]: the nonspecific probability."""
    semitones: Ints
    """Those in play, counted from the lowest pitch."""
    features: Floats
    """[semitone in play, feature]"""


class Analyser:
    """Each hop gives the frame of `lag_s` ago."""

    def __init__(self, settings: Analysis, tuning_semitones: float = 0.0) -> None:
        self._settings = settings
        self._spectrum, self._prefest = Spectrum(settings.window_s), Prefest(settings)
        self._bin_hz = self._spectrum.bin_hz / 2 ** (tuning_semitones / 12)
        self._delay_frames = frames_in(settings.lookahead_s, HOP_S) - 1
        self.lag_s = self._spectrum.lag_s + self._delay_frames * HOP_S
        self._structures = np.zeros((SPAN_FRAMES, settings.pitches, COLUMNS))
        self._structures[..., LEVEL_DB] = -math.inf
        self._weights = np.zeros((SPAN_FRAMES, settings.pitches), np.float32)
        self._levels_db = [-math.inf] * SPAN_FRAMES
        self._peak = RecentPeak(SilenceSettings(), HOP_S)
        self._held_until = np.zeros(settings.pitches, np.int64)
        self._frames = 0

    def step(self, hop: Floats) -> Frame:
        lowest_pitch, bin_hz = self._settings.lowest_pitch, self._bin_hz
        newest = self._frames % SPAN_FRAMES
        magnitudes = self._spectrum.step(hop)
        pitches, heights = find_peaks(magnitudes, bin_hz)
        tones = self._prefest.step(pitches, heights)
        measure_harmonics(
            magnitudes, bin_hz, pitches, heights, tones, lowest_pitch, self._structures[newest]
        )
        self._weights[newest] = tones.sum(axis=1)
        self._levels_db[newest] = 10 * math.log10(heights @ heights + 1e-30)
        silence_db = self._peak.follow(self._levels_db[newest])

        due = newest - self._delay_frames
        # Weights sum to 1 in the faintest hiss too, so a silent frame gets none.
        weights = self._weights[due] * (self._levels_db[due] > silence_db)
        self._frames += 1
        self._held_until[weights >= self._settings.least_weight] = self._frames + _HOLD_FRAMES
        semitones = (self._held_until >= self._frames).nonzero()[0]
        features = describe(self._structures, newest + 1, semitones, lowest_pitch)
        return Frame(weights, semitones, features)
