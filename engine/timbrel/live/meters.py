"""Levels for lights: from 0 to 1 at a quiet gig as at a loud one, with an attack and a release."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.decisions.lineup import carry_over
from timbrel.dsp.conditioner import MAX_SAMPLE
from timbrel.dsp.loudness import SILENT_DB, decibels
from timbrel.dsp.power_spectrum import PowerSpectra
from timbrel.jit import kernel
from timbrel.outputs.interface import BAND_NAMES, Meters

METERS_PER_S = 30
MAX_TIME_CONSTANT_S = 10.0

_RANGE_DB = 30.0
_FIRST_TOP_DB, _TOP_FALL_DB_PER_S = -45.0, 1.0
_FAINTEST_TOP_DB = -15.0
"""Against the loudest of its kind. Else what leaks from the others would fill a resting meter."""
_CROSSOVERS_HZ = (20, 250, 2500)
_WINDOW_S = 0.04
_AT_REST = 0.002
_TOP, _VALUE = range(2)


class MeterBank:
    """Each meter shows the top 30 dB under its own recent peak."""

    def __init__(self, attack_s: float, release_s: float) -> None:
        self._time_constants_s = float(attack_s), float(release_s)
        self._names: tuple[str, ...] = ()
        self._state: Doubles = np.zeros((0, 2))

    def step(
        self, levels_db: Mapping[str, float], elapsed_s: float, is_music: bool
    ) -> dict[str, float]:
        """The peaks hold between songs, so that the room's noise does not grow into a light."""
        names = tuple(levels_db)
        if names != self._names:
            self._state, self._names = carry_over(self._state, self._names, names), names
        levels = np.fromiter(levels_db.values(), np.float64)
        fall_db = _TOP_FALL_DB_PER_S * elapsed_s * is_music
        _move(levels, fall_db, float(elapsed_s), *self._time_constants_s, self._state)
        return dict(zip(names, self._state[:, _VALUE].tolist(), strict=True))


@kernel
def _move(
    levels_db: Doubles,
    fall_db: float,
    elapsed_s: float,
    attack_s: float,
    release_s: float,
    state: Doubles,
) -> None:
    """Tops count from _FIRST_TOP_DB, so that a new meter is all zeros."""
    least_top_db = -math.inf
    for own, level_db in enumerate(levels_db):
        state[own, _TOP] = max(level_db - _FIRST_TOP_DB, state[own, _TOP] - fall_db)
        least_top_db = max(least_top_db, state[own, _TOP] + _FAINTEST_TOP_DB)
    rising = math.exp(-elapsed_s / attack_s) if attack_s else 0.0
    falling = math.exp(-elapsed_s / release_s) if release_s else 0.0
    for own, level_db in enumerate(levels_db):
        under_db = max(state[own, _TOP], least_top_db) - (level_db - _FIRST_TOP_DB)
        aim = max(0.0, 1 - under_db / _RANGE_DB) if level_db > SILENT_DB else 0.0
        last = state[own, _VALUE]
        value = aim + (last - aim) * (rising if aim > last else falling)
        state[own, _VALUE] = value if value > _AT_REST else 0.0


class InputMeters:
    """Those of one input: its players, and three plain bands of all that it hears."""

    def __init__(self, attack_s: float, release_s: float, rate_hz: int) -> None:
        self._players, self._bands = MeterBank(attack_s, release_s), MeterBank(attack_s, release_s)
        self._size = size = 1 << round(math.log2(_WINDOW_S * rate_hz))
        window = np.hanning(size)
        self._spectra = PowerSpectra(window * math.sqrt(2 / size / (window @ window)), size)
        self._starts = np.ceil(np.array(_CROSSOVERS_HZ) * size / rate_hz).astype(int)
        self._rings: Floats = np.zeros((0, 0), np.float32)
        self._oldest = 0
        # The kernels compile now, and not on the first audio.
        self.hear(np.zeros((0, 1), np.float32))
        self.read({}, (), False, 0.0)

    def hear(self, samples: Floats) -> float:
        """Take contiguous [sample, channel] audio, and return its peak."""
        if samples.shape[1] != len(self._rings):  # a device may come back with other channels
            self._rings = np.zeros((samples.shape[1], 2 * self._size), np.float32)
        peak = _keep(samples, self._oldest, self._rings)
        self._oldest = (self._oldest + len(samples)) % self._size
        return peak

    def read(
        self, levels_db: Mapping[str, float], lit: Collection[str], is_music: bool, elapsed_s: float
    ) -> Meters:
        """The meters now. Only those players move who are `lit`."""
        shown = {name: level if name in lit else SILENT_DB for name, level in levels_db.items()}
        bands_db = dict(zip(BAND_NAMES, map(decibels, self._band_powers()), strict=True))
        players = self._players.step(shown, elapsed_s, is_music)
        return Meters(players, self._bands.step(bands_db, elapsed_s, is_music))

    def _band_powers(self) -> list[float]:
        channels, end = len(self._rings), self._oldest + self._size
        spectrum = self._spectra.last(self._rings[0, :end], 1)[0]
        for channel in range(1, channels):
            spectrum += self._spectra.last(self._rings[channel, :end], 1)[0]
        return [power / channels for power in np.add.reduceat(spectrum, self._starts).tolist()]


@kernel
def _keep(samples: Floats, oldest: int, rings: Floats) -> float:
    """A ring holds its samples twice, so that the last window is always in one piece."""
    size, peak = rings.shape[1] // 2, 0.0
    for channel in range(len(rings)):
        for index in range(len(samples)):
            sample, place = samples[index, channel], (oldest + index) & (size - 1)
            if abs(sample) > peak:  # which NaN never is
                peak = abs(sample)
            kept = sample if abs(sample) <= MAX_SAMPLE else 0.0
            rings[channel, place] = rings[channel, place + size] = kept
    return min(peak, MAX_SAMPLE)
