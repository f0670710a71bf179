"""Additive notes for the instruments of which few recordings are free: organs and accordions."""

from collections.abc import Iterator

import numpy as np

from timbrel.arrays import Doubles
from timbrel.dsp.temperament import to_hz
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.bank.sounds import Sound, note_sound
from timbrel_training.music.instruments import TRAITS

_TIME_S = np.arange(int(1.6 * RATE_HZ)) / RATE_HZ
_DRAWBAR_RATIOS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 8])
_PATCHES = 10


def additive_notes() -> Iterator[Sound]:
    """Tonewheel registrations, and reed sets with their beating."""
    rng = np.random.default_rng(0)
    for patch in range(_PATCHES):
        drawbars = rng.random(9) ** 2 * (rng.random(9) < 0.7) * [0.5, 0, 0.5, 1, 1, 1, 0.5, 0.5, 1]
        drawbars[1] = 1
        percussion = rng.choice([0, 1.5]) * np.exp(-_TIME_S / 0.15)
        for midi in _keys("organ"):
            wave = _partials(rng, midi, _DRAWBAR_RATIOS, drawbars)
            wave += percussion * _partials(rng, midi, np.array([3.0]), np.ones(1))
            yield _sound(wave, 0.004, "organ", patch, midi)

        harmonics = np.arange(1.0, 41)
        reed = harmonics ** -rng.uniform(0.3, 0.9) * 10 ** rng.normal(0, 0.2, 40)
        detunings = rng.uniform(0.04, 0.2) * np.array([0, 1, -1])[: rng.integers(1, 4)]
        for midi in _keys("accordion"):
            levels = reed * 10 ** rng.normal(0, 0.15, 40)
            ranks = [_partials(rng, midi + shift, harmonics, levels) for shift in detunings]
            yield _sound(np.sum(ranks, axis=0), 0.04, "accordion", patch, midi)


def _keys(instrument: str) -> range:
    return range(TRAITS[instrument].lowest + 1, TRAITS[instrument].highest + 2, 4)


def _partials(rng: np.random.Generator, midi: float, ratios: Doubles, levels: Doubles) -> Doubles:
    frequencies_hz = to_hz(midi) * ratios
    kept = frequencies_hz < 0.48 * RATE_HZ
    cycles = frequencies_hz[kept, None] * _TIME_S + rng.random((kept.sum(), 1))
    wave: Doubles = levels[kept] @ np.sin(2 * np.pi * cycles)
    return wave


def _sound(wave: Doubles, attack_s: float, instrument: str, patch: int, midi: int) -> Sound:
    audio = (wave * (1 - np.exp(-_TIME_S / attack_s))).astype(np.float32)
    return note_sound(audio, "additive synthesis", "MIT", instrument, str(patch), "sustain", midi)
