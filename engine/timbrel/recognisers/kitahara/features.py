"""The paper's 28 features of half a second of a harmonic trajectory.

| column | feature |
|---|---|
| 0 | centroid, as a MIDI pitch |
| 1-9 | power up to harmonic 1 to 9, against the rest, in dB |
| 10 | odd harmonics against even, in dB |
| 11-19 | harmonics that last 10 to 90% as long as the longest |
| 20 | slope of the envelope, in dB/s |
| 21-23 | its mean derivative over one, two and three thirds |
| 24, 25 | depth (log of dB) and rate (Hz) of amplitude modulation |
| 26, 27 | depth (log of cents) and rate (Hz) of frequency modulation |

Ratios and depths are logarithms, which Gaussians fit far better. None depends on the level.
"""

import math

import numpy as np

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.jit import kernel
from timbrel.recognisers.kitahara.harmonics import CENTS, HARMONICS, LEVEL_DB
from timbrel.recognisers.kitahara.settings import HOP_S, SPAN_FRAMES

FEATURES = 28
_LEAST_SHARE = 1e-5
_PRESENT_SHARE = 1e-3
"""A harmonic lasts while it has this much of the strongest power in the span."""
_ENVELOPE_RANGE_DB = 40.0
_TREND_FRAMES = 9
"""Modulation is what departs from the mean of this many frames either way: a cycle of vibrato."""
_LEAST_DEPTHS = (0.02, 0.2)


@kernel
def describe(ring: Doubles, oldest: int, semitones: Ints, lowest_pitch: int) -> Floats:
    """[chosen semitone, feature], from a ring of structures [frame, semitone, column]."""
    rows = np.empty((len(semitones), FEATURES), np.float32)
    powers, durations = np.empty(HARMONICS), np.empty(HARMONICS)
    curves, sums = np.empty((2, SPAN_FRAMES)), np.zeros(SPAN_FRAMES + 1)
    loudness, envelope = np.empty(SPAN_FRAMES), curves[0]
    for number in range(len(semitones)):
        row, semitone = rows[number], semitones[number]
        powers[:] = 0
        durations[:] = 0
        strongest, top_db = 0.0, -math.inf
        for frame in range(SPAN_FRAMES):
            structure = ring[(oldest + frame) % SPAN_FRAMES, semitone]
            envelope[frame], curves[1, frame] = structure[LEVEL_DB], structure[CENTS]
            top_db = max(top_db, structure[LEVEL_DB])
            for harmonic in range(HARMONICS):
                powers[harmonic] += structure[harmonic]
                strongest = max(strongest, structure[harmonic])
        for frame in range(SPAN_FRAMES):
            envelope[frame] = max(envelope[frame] - top_db, -_ENVELOPE_RANGE_DB)
            loudness[frame] = math.exp(envelope[frame] * (math.log(10) / 10))
            for harmonic in range(HARMONICS):
                durations[harmonic] += ring[frame, semitone, harmonic] > _PRESENT_SHARE * strongest

        total, floor = powers.sum(), _LEAST_SHARE * powers.sum() + 1e-300
        below, odd, moment, mass, longest = 0.0, 0.0, 0.0, 0.0, 0.0
        for harmonic in range(HARMONICS):
            below += powers[harmonic]
            odd += powers[harmonic] * (1 - harmonic % 2)
            amplitude = math.sqrt(powers[harmonic] + 1e-300)
            moment, mass = moment + (harmonic + 1) * amplitude, mass + amplitude
            longest = max(longest, durations[harmonic])
            if harmonic < HARMONICS - 1:
                row[1 + harmonic] = 10 * math.log10((below + floor) / (total - below + floor))
        row[0] = lowest_pitch + semitone + 12 * math.log2(moment / mass)
        row[10] = 10 * math.log10((odd + floor) / (total - odd + floor))
        for tenths in range(1, 10):
            row[10 + tenths] = 0
            for harmonic in range(HARMONICS):
                row[10 + tenths] += 10 * durations[harmonic] >= tenths * longest

        tilt = 0.0
        for frame in range(SPAN_FRAMES):
            tilt += (frame - (SPAN_FRAMES - 1) / 2) * envelope[frame]
        row[20] = 12 * tilt / (SPAN_FRAMES**3 - SPAN_FRAMES) / HOP_S
        for thirds in range(1, 4):
            last = thirds * (SPAN_FRAMES - 1) // 3
            row[20 + thirds] = (envelope[last] - envelope[0]) / (last * HOP_S)

        # Frames count by their power, as the span may reach past either end of the note.
        heard = loudness.sum()
        for kind in range(2):
            for frame in range(SPAN_FRAMES):
                sums[frame + 1] = sums[frame] + curves[kind, frame]
            depth, crossings, previous = 0.0, 0.0, 0.0
            for frame in range(SPAN_FRAMES):
                reach = min(_TREND_FRAMES, frame, SPAN_FRAMES - 1 - frame)
                trend = (sums[frame + reach + 1] - sums[frame - reach]) / (2 * reach + 1)
                swing = curves[kind, frame] - trend
                depth += loudness[frame] * abs(swing)
                if abs(swing) > 0.1 * _LEAST_DEPTHS[kind]:
                    crossings += loudness[frame] * (swing * previous < 0)
                    previous = swing
            row[24 + 2 * kind] = math.log(depth / heard + _LEAST_DEPTHS[kind])
            row[25 + 2 * kind] = crossings / heard / (2 * HOP_S)
    return rows
