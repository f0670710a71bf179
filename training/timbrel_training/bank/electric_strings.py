"""Notes of modelled electric guitars, straight from the pickup. Few clean recordings are free."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles
from timbrel.dsp.temperament import to_hz
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.bank.sounds import Sound, note_sound
from timbrel_training.music.instruments import TRAITS

_TIME_S = np.arange(int(2.5 * RATE_HZ), dtype=np.float32) / RATE_HZ
_OPEN_STRINGS = np.array([38, 45, 50, 55, 59, 64])
_PICKUPS = ((0.065,), (0.155,), (0.25,), (0.065, 0.25), (0.065, 0.155), (0.05, 0.08), (0.22, 0.25))
"""The coils that are switched on, as shares of the open string from the bridge."""
_PATCHES = 28
_KEY_STEP = 3

_Phasors = NDArray[np.complex128]


def electric_guitar_notes() -> Iterator[Sound]:
    """Each patch is one guitar, switch position and touch. One in five is palm-muted."""
    traits = TRAITS["electric_guitar"]
    for patch in range(_PATCHES):
        coils, is_muted = _PICKUPS[patch % len(_PICKUPS)], patch % 5 == 4
        technique = "muted" if is_muted else "sustain"
        for midi in range(traits.lowest + patch % _KEY_STEP, traits.highest + 1, _KEY_STEP):
            audio = _note(patch, midi, coils, is_muted).astype(np.float32)
            yield note_sound(
                audio, "string model", "MIT", "electric_guitar", str(patch), technique, midi
            )


def _note(patch: int, midi: int, coils: tuple[float, ...], is_muted: bool) -> Doubles:
    """A solid body adds no resonances: the places of pick and pickup alone comb the partials."""
    guitar, touch = np.random.default_rng(patch), np.random.default_rng((patch, midi))
    string = max(0, int(np.searchsorted(_OPEN_STRINGS, midi - guitar.integers(8), "right")) - 1)
    length = 2 ** ((_OPEN_STRINGS[string] - midi) / 12)
    orders = np.arange(1.0, 80)
    stiffness = guitar.uniform(1e-5, 5e-5) / length**2
    partials_hz = to_hz(midi) * orders * np.sqrt(1 + stiffness * orders**2)
    kept = partials_hz < 0.48 * RATE_HZ
    orders, khz = orders[kept], partials_hz[kept] / 1000

    def comb(place: float) -> _Phasors:
        # A real bridge gives a little, so no partial vanishes.
        swings: _Phasors = np.sin(np.pi * orders * min(0.6, place / length)) + 0.08j
        return swings

    levels = comb(guitar.uniform(0.08, 0.22) * touch.uniform(0.9, 1.1)) / orders
    levels *= np.sum([comb(coil) for coil in coils], axis=0)
    levels /= 1 + 1j * khz / np.exp(guitar.uniform(-1, 1.8))
    above = khz / guitar.uniform(2, 5.5)
    levels /= 1 - above**2 + 1j * above / guitar.uniform(0.8, 3)
    decays_per_s = guitar.uniform(0.3, 1.2) + guitar.uniform(0.6, 3) * khz * (1 + 0.4 * khz)
    decays_per_s = (decays_per_s + is_muted * (5 + 25 * khz)) * touch.lognormal(0, 0.25, len(khz))
    # The string also swings along the body, more faintly, for longer and a little out of tune.
    wave = _ringing(levels, khz, decays_per_s)
    wave += 0.3 * _ringing(levels, khz * (1 + touch.normal(0, 4e-4, len(khz))), decays_per_s / 2)
    click = np.convolve(touch.normal(size=len(wave)), np.hanning(guitar.integers(3, 12)), "same")
    wave += guitar.uniform(0, 0.08) * abs(wave).max() * click * np.exp(-_TIME_S / 0.006)
    return wave


def _ringing(levels: _Phasors, khz: Doubles, decays_per_s: Doubles) -> Doubles:
    phases = 2000 * np.pi * khz[:, None] * _TIME_S + np.angle(levels)[:, None]
    wave: Doubles = abs(levels) @ (np.sin(phases) * np.exp(-decays_per_s[:, None] * _TIME_S))
    return wave
