"""Notes of random synthesiser patches: leads, pads, basses and plucks."""

from collections.abc import Callable, Iterator

import numpy as np
import soxr

from timbrel.arrays import Doubles
from timbrel.dsp.temperament import to_hz
from timbrel.jit import kernel
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.bank.sounds import Sound, note_sound
from timbrel_training.music.instruments import TRAITS

_RATE_HZ = 6 * RATE_HZ
"""High enough that the plain waveforms fold little back."""
_TIME_S = np.arange(int(1.5 * _RATE_HZ)) / _RATE_HZ
_PATCHES = 120
_KEY_STEP = 6


def synthesiser_notes() -> Iterator[Sound]:
    """Detuned oscillators through a swept resonant filter."""
    traits = TRAITS["synth"]
    for patch in range(_PATCHES):
        for midi in range(traits.lowest + patch % _KEY_STEP, traits.highest, _KEY_STEP):
            wave, is_plucked = _note(np.random.default_rng(patch), midi)
            audio = soxr.resample(wave.astype(np.float32), _RATE_HZ, RATE_HZ)
            technique = "pizz" if is_plucked else "sustain"
            yield note_sound(
                audio, "subtractive synthesis", "MIT", "synth", str(patch), technique, midi
            )


def _note(rng: np.random.Generator, midi: int) -> tuple[Doubles, bool]:
    pitch_hz = to_hz(midi)
    shape, voices = _shape(rng), rng.choice([1, 1, 2, 2, 3, 5])
    semitones = rng.uniform(0.03, 0.25) * np.linspace(-1, 1, voices) * (voices > 1)
    wave = np.sum(
        [shape((pitch_hz * 2 ** (s / 12) * _TIME_S + rng.random()) % 1) for s in semitones], axis=0
    )
    wave += rng.choice([0, 0, 0.5]) * shape(2.003 * pitch_hz * _TIME_S % 1)
    sweep = rng.choice([0, 1, 2, 3.5, -2]) * np.exp(-_TIME_S / rng.uniform(0.03, 0.6))
    wobble = rng.choice([0, 0, 0.8]) * np.sin(2 * np.pi * rng.uniform(0.7, 7) * _TIME_S)
    corner_hz = rng.choice([400, 800, 1500, 3000, 9000]) * (pitch_hz / 260) ** rng.random()
    corners_hz = (corner_hz * 2 ** (sweep + wobble)).clip(1.2 * pitch_hz, 11000)
    steps = 2 * np.sin(np.pi * corners_hz / _RATE_HZ)
    for damping in (rng.uniform(0.2, 1.3), 1.3)[: rng.integers(1, 3)]:
        _low_pass(wave, steps, damping)
    is_plucked = rng.random() < 0.3
    envelope = 1 - np.exp(-_TIME_S / (0.002 if is_plucked else rng.choice([0.002, 0.01, 0.12])))
    envelope *= np.exp(-_TIME_S / rng.uniform(0.08, 0.5)) if is_plucked else 1
    return np.tanh(rng.choice([0.1, 0.1, 1.5]) * wave / wave.std()) * envelope, is_plucked


def _shape(rng: np.random.Generator) -> Callable[[Doubles], Doubles]:
    """A waveform, as a function of phases from 0 to 1."""
    width = rng.uniform(0.15, 0.5) + rng.choice([0, 0.12]) * np.sin(rng.uniform(3, 20) * _TIME_S)
    index = rng.uniform(0.5, 5) * np.exp(-_TIME_S * rng.uniform(0, 2))
    ratio, sync = rng.choice([1, 2, 3]), rng.uniform(1.3, 4) + rng.uniform(0, 2) * _TIME_S
    shapes: list[Callable[[Doubles], Doubles]] = [
        lambda phase: 2 * phase - 1,
        lambda phase: np.where(phase < 0.5, 1.0, -1.0),
        lambda phase: 2 * ((phase < width) - width),
        lambda phase: abs(4 * phase - 2) - 1,
        lambda phase: np.sin(2 * np.pi * phase + index * np.sin(2 * np.pi * ratio * phase)),
        lambda phase: 2 * (phase * sync % 1) - 1,
    ]
    return shapes[rng.choice(len(shapes), p=[0.45, 0.14, 0.18, 0.06, 0.11, 0.06])]


@kernel
def _low_pass(wave: Doubles, steps: Doubles, damping: float) -> None:
    """Chamberlin's state-variable filter, in place."""
    low = band = 0.0
    for index in range(len(wave)):
        low += steps[index] * band
        band += steps[index] * (wave[index] - low - damping * band)
        wave[index] = low
