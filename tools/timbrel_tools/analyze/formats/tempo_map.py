"""A MIDI file's grid: which beat each moment falls on, and the tempi and bars that say so."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from timbrel_tools.analyze.findings import Pulse

USUAL_BPM = 120.0

_USUAL_BAR, _LONGEST_BAR = 4, 7
_SHORTEST_BEAT_S = 0.15
_AT_ONCE_S = 0.03
"""A first beat this near the start is taken to fall on it, as it does in a DAW's export."""
_ROOMY_BEATS = 4


class TempoMap:
    """Quarter notes that follow the pulses. Between them, whole bars fill the time."""

    def __init__(self, pulses: Sequence[Pulse], bpm: float = USUAL_BPM) -> None:
        times_s, self._downbeats = [0.0], [0]
        for pulse in pulses:
            self._add(pulse, times_s)
        last_bpm = pulses[-1].bpm if pulses else bpm
        self._tempi_us = _steadied([*np.diff(times_s).tolist(), 60 / last_bpm])
        self._times_s = np.cumsum([0, *self._tempi_us[:-1]]) / 1e6

    def beats_at(self, time_s: float) -> float:
        """By the tempi as the file states them, so that no rounding adds up."""
        beat = max(0, int(np.searchsorted(self._times_s, time_s, "right")) - 1)
        return beat + (time_s - float(self._times_s[beat])) * 1e6 / self._tempi_us[beat]

    def tempi(self) -> Iterator[tuple[int, int]]:
        """The beat at which each begins, and its microseconds for a beat."""
        return _changes(enumerate(self._tempi_us))

    def bars(self) -> Iterator[tuple[int, int]]:
        """The beat at which each metre begins, and the beats in its bar."""
        return _changes(self._each_bar())

    def _each_bar(self) -> Iterator[tuple[int, int]]:
        for first, following in pairwise(self._downbeats):
            if (length := following - first) > _LONGEST_BAR:
                yield first, _USUAL_BAR
                length = length % _USUAL_BAR or _USUAL_BAR
            yield following - length, length

    def _add(self, pulse: Pulse, times_s: list[float]) -> None:
        has_begun = False
        for number, time_s in enumerate(pulse.times_s):
            gap_s = time_s - times_s[-1]
            if gap_s < _SHORTEST_BEAT_S:
                has_begun |= len(times_s) == 1 and abs(gap_s) < _AT_ONCE_S
                continue
            beats = 1 if has_begun else max(1, round(gap_s * pulse.bpm / 60))
            if beats >= _ROOMY_BEATS and 1 in pulse.positions[number:]:
                pickup = pulse.positions[number:].index(1)
                odd = len(times_s) - 1 - self._downbeats[-1] + beats + pickup
                beats += (1 - odd) % _USUAL_BAR - 1
            times_s += np.linspace(times_s[-1], time_s, beats + 1)[1:].tolist()
            has_begun = True
            if pulse.positions[number] == 1:
                self._downbeats.append(len(times_s) - 1)


def _steadied(gaps_s: Sequence[float]) -> list[int]:
    """In microseconds. Gaps that differ only by rounding become the same."""
    tempi_us: list[int] = []
    for gap_s in gaps_s:
        is_same = tempi_us and abs(gap_s * 1e6 - tempi_us[-1]) < 1
        tempi_us.append(tempi_us[-1] if is_same else round(gap_s * 1e6))
    return tempi_us


def _changes(values: Iterator[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    last = None
    for beat, value in values:
        if value != last:
            yield beat, (last := value)
