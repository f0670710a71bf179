"""The harmonic structure that each semitone would have, if it were a fundamental."""

import math

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.jit import kernel
from timbrel.recognisers.kitahara.prefest import TONES_PER_SEMITONE

HARMONICS = 10
LEVEL_DB, CENTS = HARMONICS, HARMONICS + 1
COLUMNS = HARMONICS + 2
"""A structure is the power of each harmonic, their sum in dB, and the tuning."""
_REACH = 2 ** (25 / 1200)
_INTERVALS = 12 * np.log2(np.arange(1, HARMONICS + 1))


@kernel
def measure_harmonics(
    magnitudes: Doubles,
    bin_hz: float,
    peak_pitches: Doubles,
    peak_heights: Doubles,
    tone_weights: Floats,
    lowest_pitch: int,
    structures: Doubles,
) -> None:
    """Fill [semitone, column]. Harmonics are sought round the semitone's heaviest tone."""
    for semitone in range(len(tone_weights)):
        heaviest = TONES_PER_SEMITONE // 2
        for tone in range(TONES_PER_SEMITONE):
            if tone_weights[semitone, tone] > tone_weights[semitone, heaviest]:
                heaviest = tone
        tuning = (heaviest - TONES_PER_SEMITONE // 2) / TONES_PER_SEMITONE
        pitch = lowest_pitch + semitone + tuning
        fundamental_bins = 440 * 2 ** ((pitch - 69) / 12) / bin_hz
        total, pull, pulling, peak = 1e-30, 0.0, 1e-30, 0
        for harmonic in range(HARMONICS):
            centre = (harmonic + 1) * fundamental_bins
            end = min(int(centre * _REACH + 1.5), len(magnitudes))
            height = 0.0
            for index in range(int(centre / _REACH + 0.5), end):
                height = max(height, magnitudes[index])
            structures[semitone, harmonic] = height * height
            total += height * height
            aim = pitch + _INTERVALS[harmonic]
            while peak < len(peak_pitches) and peak_pitches[peak] < aim + 0.5:
                if peak_pitches[peak] > aim - 0.5:
                    pull += peak_heights[peak] * (peak_pitches[peak] - aim)
                    pulling += peak_heights[peak]
                peak += 1
        structures[semitone, LEVEL_DB] = 10 * math.log10(total)
        structures[semitone, CENTS] = 100 * (tuning + pull / pulling)
