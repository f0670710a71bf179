"""The sampler's inner loop: one recording, transposed and shaped, added to a buffer."""

from math import exp, pi, sin
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.bank.sounds import OVERSAMPLING

CONTROL_SAMPLES = 32
CONTROL_RATE_HZ = RATE_HZ // CONTROL_SAMPLES


class Gesture(NamedTuple):
    """How one note is played. All fields are floats, so that numba compiles once."""

    start_s: float
    duration_s: float
    gain: float
    semitones: float = 0.0
    skip_samples: float = 0.0
    attack_s: float = 0.001
    release_s: float = 0.02
    """The time constant of the decay after the note's end."""
    glide_semitones: float = 0.0
    glide_s: float = 0.03
    vibrato_semitones: float = 0.0
    vibrato_db: float = 0.0
    vibrato_hz: float = 5.5
    vibrato_delay_s: float = 0.2
    swell_db: float = 0.0
    """How much softer the note's ends are than its middle."""
    tone_hz: float = 1000.0
    brightness: float = 1.0
    """The gain above `tone_hz`."""
    darkening: float = 0.0
    """How many dB the sound above `tone_hz` loses for each dB of softening."""


@numba.njit(fastmath=True)
def play(
    out: Floats,
    samples: NDArray[np.int16],
    loop_start: int,
    loop_end: int,
    gesture: Gesture,
    drift_semitones: Doubles,
    drift_db: Doubles,
) -> None:
    """Play back and forth in the loop, or to the end if it is empty. Drifts are at control rate."""
    g = gesture
    first = int(g.start_s * RATE_HZ)
    last = min(len(out), first + int((g.duration_s + 7 * g.release_s) * RATE_HZ))
    position, direction = 1.0 + g.skip_samples, 1.0
    smoothing = 1 - exp(-2 * pi * g.tone_hz / RATE_HZ)
    gain = low = phase = 0.0
    for block in range(first, last, CONTROL_SAMPLES):
        time_s = (block + CONTROL_SAMPLES - first) / RATE_HZ
        control = max(0, block) // CONTROL_SAMPLES
        phase += 2 * pi * g.vibrato_hz * (1 + 0.03 * drift_db[control]) / CONTROL_RATE_HZ
        vibrato = sin(phase) * min(1.0, time_s / g.vibrato_delay_s)
        semitones = g.semitones + drift_semitones[control] + g.vibrato_semitones * vibrato
        semitones += g.glide_semitones * exp(-time_s / g.glide_s)
        step = OVERSAMPLING * 2 ** (semitones / 12)
        level_db = drift_db[control] + g.vibrato_db * vibrato
        level_db -= g.swell_db * (2 * min(1.0, time_s / g.duration_s) - 1) ** 2
        envelope = 10 ** (level_db / 20) * min(1.0, time_s / g.attack_s)
        envelope *= exp(-max(0.0, time_s - g.duration_s) / g.release_s)
        brightness = g.brightness * min(2.0, envelope**g.darkening)
        gain_step = (g.gain * envelope - gain) / CONTROL_SAMPLES
        for index in range(block, min(last, block + CONTROL_SAMPLES)):
            at = int(position)
            if at + 2 >= len(samples):
                return
            gain += gain_step
            if index >= 0:
                a, b = float(samples[at - 1]), float(samples[at])
                c, d = float(samples[at + 1]), float(samples[at + 2])
                t = position - at
                cubic = (3 * (b - c) + d - a) * t + 2 * a - 5 * b + 4 * c - d
                value = b + 0.5 * t * (c - a + t * cubic)
                low += smoothing * (value - low)
                out[index] += gain * (low + brightness * (value - low))
            position += direction * step
            if loop_end > loop_start:
                if position > loop_end and direction > 0:
                    position, direction = 2 * loop_end - position, -1.0
                elif position < loop_start and direction < 0:
                    position, direction = 2 * loop_start - position, 1.0
