"""Goto's PreFEst-core: a spectrum as a mixture of harmonic tones, one for each fundamental."""

import math
from functools import lru_cache

import numpy as np

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.dsp.temperament import to_midi
from timbrel.jit import kernel
from timbrel.recognisers.kitahara.settings import TOP_HZ, Analysis

TONES_PER_SEMITONE = 5
"""A partial is 17 cents wide, so one tone for each semitone would miss any that is out of tune."""
PLACES_PER_SEMITONE = 20
_HARMONICS = 16
_PARTIAL_SEMITONES = 0.17
_ROLL_OFF_HARMONICS = 5.5
_FRESH_SHARE = 0.05
"""EM never revives a weight of zero, so each frame spreads this much evenly."""


@lru_cache(maxsize=2)
def tone_models(lowest_pitch: int, pitches: int) -> Floats:
    """[place, tone]: p(place | tone). The first place lies a semitone under the lowest pitch."""
    top = to_midi(TOP_HZ)
    places = np.arange(lowest_pitch - 1, top, 1 / PLACES_PER_SEMITONE)
    steps = np.arange(pitches * TONES_PER_SEMITONE) - TONES_PER_SEMITONE // 2
    intervals = places[:, None] - (lowest_pitch + steps / TONES_PER_SEMITONE)
    models = np.zeros_like(intervals)
    for harmonic in range(1, _HARMONICS + 1):
        deviations = (intervals - 12 * math.log2(harmonic)) / _PARTIAL_SEMITONES
        near = abs(deviations) < 6  # further tails would be denormal, which is slow
        models[near] += np.exp(
            -0.5 * (deviations[near] ** 2 + ((harmonic - 1) / _ROLL_OFF_HARMONICS) ** 2)
        )
    normalised: Floats = (models / models.sum(axis=0)).astype(np.float32)
    return normalised


class Prefest:
    """Each frame's EM starts from the weights of the last."""

    def __init__(self, settings: Analysis) -> None:
        self._settings = settings
        self._models = tone_models(settings.lowest_pitch, settings.pitches)
        self._weights = np.zeros(self._models.shape[1], np.float32)

    def step(self, peak_pitches: Doubles, peak_heights: Doubles) -> Floats:
        """[semitone, tone]: weights that sum to 1, or to 0 if there is nothing to explain."""
        settings = self._settings
        places = (peak_pitches - (settings.lowest_pitch - 1)) * PLACES_PER_SEMITONE
        start = (1 - _FRESH_SHARE) * self._weights + _FRESH_SHARE / len(self._weights)
        self._weights = maximise(
            self._models,
            np.rint(places).astype(np.int64),
            peak_heights**settings.exponent,
            start,
            settings.iterations,
        )
        return self._weights.reshape(-1, TONES_PER_SEMITONE)


@kernel
def maximise(
    models: Floats, places: Ints, masses: Doubles, start: Floats, iterations: int
) -> Floats:
    """EM on the weights alone. A mass that no tone can explain is left out."""
    weights, tones = start.copy(), len(start)
    total = masses.sum()
    for _ in range(iterations):
        gains = np.zeros(tones, np.float32)
        explained = 0.0
        for peak in range(len(places)):
            if not 0 <= places[peak] < len(models):
                continue
            model = models[places[peak]]
            density = np.float32(0)
            for tone in range(tones):
                density += weights[tone] * model[tone]
            if density > 1e-20:
                explained += masses[peak] / total
                ratio = np.float32(masses[peak] / total / density)
                for tone in range(tones):
                    gains[tone] += ratio * model[tone]
        for tone in range(tones):
            weight = weights[tone] * gains[tone] / explained if explained else 0.0
            weights[tone] = weight if weight > 1e-15 else 0.0
    return weights
