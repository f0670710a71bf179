"""Levels for lights: from 0 to 1 at a quiet gig as at a loud one, with an attack and a release."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from timbrel.arrays import Floats
from timbrel.dsp.conditioner import MAX_SAMPLE
from timbrel.dsp.loudness import SILENT_DB, decibels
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


class MeterBank:
    """Each meter shows the top 30 dB under its own recent peak."""

    def __init__(self, attack_s: float, release_s: float) -> None:
        self._time_constants_s = attack_s, release_s
        self._tops_db: dict[str, float] = {}
        self._values: dict[str, float] = {}

    def step(
        self, levels_db: Mapping[str, float], elapsed_s: float, is_music: bool
    ) -> dict[str, float]:
        """The peaks hold between songs, so that the room's noise does not grow into a light."""
        fall_db = _TOP_FALL_DB_PER_S * elapsed_s * is_music
        tops = self._tops_db = {
            name: max(level_db, self._tops_db.get(name, _FIRST_TOP_DB) - fall_db)
            for name, level_db in levels_db.items()
        }
        least_top_db = max(tops.values()) + _FAINTEST_TOP_DB
        rising, falling = (
            math.exp(-elapsed_s / seconds) if seconds else 0.0 for seconds in self._time_constants_s
        )
        values = {}
        for name, level_db in levels_db.items():
            under_db = max(tops[name], least_top_db) - level_db
            aim = max(0.0, 1 - under_db / _RANGE_DB) if level_db > SILENT_DB else 0.0
            last = self._values.get(name, 0.0)
            value = aim + (last - aim) * (rising if aim > last else falling)
            values[name] = value if value > _AT_REST else 0.0
        self._values = values
        return values


class InputMeters:
    """Those of one input: its players, and three plain bands of all that it hears."""

    def __init__(self, attack_s: float, release_s: float, rate_hz: int) -> None:
        self._players, self._bands = MeterBank(attack_s, release_s), MeterBank(attack_s, release_s)
        size = 1 << round(math.log2(_WINDOW_S * rate_hz))
        window = np.hanning(size)
        self._window = (window * math.sqrt(2 / size / (window @ window))).astype(np.float32)
        self._starts = np.ceil(np.array(_CROSSOVERS_HZ) * size / rate_hz).astype(int)
        self._recent: list[Floats] = []

    def hear(self, samples: Floats) -> None:
        """Take [sample, channel] audio."""
        self._recent.append(samples.copy())

    def read(
        self, levels_db: Mapping[str, float], lit: Collection[str], is_music: bool, elapsed_s: float
    ) -> Meters:
        """The meters now. Only those players move who are `lit`."""
        shown = {name: level if name in lit else SILENT_DB for name, level in levels_db.items()}
        bands_db = dict(zip(BAND_NAMES, map(decibels, self._band_powers()), strict=True))
        players = self._players.step(shown, elapsed_s, is_music)
        return Meters(players, self._bands.step(bands_db, elapsed_s, is_music))

    def _band_powers(self) -> list[float]:
        size = len(self._window)
        latest = self._recent[-1] if self._recent else np.zeros((0, 1), np.float32)
        # A device that comes back may have other channels.
        audio = np.concatenate(
            [x for x in self._recent if x.shape[1] == latest.shape[1]] or [latest]
        )
        self._recent = [audio := audio[-size:]]
        windowed = (
            np.where(abs(audio.T) <= MAX_SAMPLE, audio.T, 0) * self._window[size - len(audio) :]
        )
        spectra = np.fft.rfft(windowed, size)
        powers: list[float] = np.add.reduceat((abs(spectra) ** 2).mean(0), self._starts).tolist()
        return powers
