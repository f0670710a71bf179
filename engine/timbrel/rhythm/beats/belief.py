"""A Bayesian filter over tempo and phase, after the bar pointer of Whiteley and others (2006).

Each state moves through the beat at its own tempo, and is weighed by what the network says.
The network's answers already draw on the past, so each step counts for only part of its word.
"""

import math
from typing import NamedTuple

import numpy as np

from timbrel.arrays import Floats
from timbrel.jit import kernel, part
from timbrel.rhythm.beats import metre

ROWS, COLUMNS = 96, 2 * metre.PHASE_BINS
BPMS = np.geomspace(metre.SLOWEST_BPM, metre.FASTEST_BPM, ROWS)
_ADVANCES = (BPMS / 60 * metre.STEP_S * COLUMNS).astype(np.float32)
_ROW_NEPERS = math.log(BPMS[1] / BPMS[0])
_TEMPO_BINS = len(metre.TEMPO_BPMS)
_FIRST_TEMPO, _PULSE = metre.TEMPI.start, metre.PULSE
_NEAR_ROWS, _NEAR_COLUMNS = 4, 7
STRAY = 0.03
"""The share of the network's answers that are taken for no better than chance."""


class Trust(NamedTuple):
    """The filter's constants, each for one step."""

    phase: float = 0.3
    tempo: float = 0.05
    drift: float = 0.02
    """The chance of moving to the next tempo up, and to the next down."""
    jump: float = 1e-5
    """The chance of any other tempo and phase, as when a new song begins."""


class Pulse(NamedTuple):
    """The likeliest state."""

    phase: float
    """From 0 at one beat to 1 at the next."""
    bpm: float
    sureness: float
    """The share of the belief that lies near it."""


class Belief:
    """`odds` is [tempo, phase]. Going `backward`, it takes the answers last first."""

    def __init__(self, trust: Trust, backward: bool = False) -> None:
        self._trust, self._advances = trust, -_ADVANCES if backward else _ADVANCES
        self.odds: Floats = np.full((ROWS, COLUMNS), 1 / (ROWS * COLUMNS), np.float32)
        self._moved = np.empty_like(self.odds)

    def advance(self) -> None:
        """Move one step on, without having heard it."""
        _advance(self.odds, self._advances, self._trust.drift, self._trust.jump, self._moved)

    def weigh(self, answers: Floats) -> None:
        """Take in the network's logits for this step."""
        _weigh(self.odds, answers, self._trust.phase, self._trust.tempo)


def likeliest(odds: Floats, phase: float = 0, bpm: float = 120, loyalty: float = 1) -> Pulse:
    """The mean of the states around the highest, which is finer than their grid.

    Those near this phase and tempo count `loyalty` times as much.
    """
    near = round(math.log(bpm / metre.SLOWEST_BPM) / _ROW_NEPERS), round(phase * COLUMNS)
    column, row, sureness = _peak(odds, int(odds.argmax()), *near, float(loyalty))
    return Pulse(column / COLUMNS % 1, metre.SLOWEST_BPM * math.exp(row * _ROW_NEPERS), sureness)


@kernel
def _advance(odds: Floats, advances: Floats, drift: float, jump: float, moved: Floats) -> None:
    """A quadratic spline blurs every tempo alike, whatever fraction of a column it moves by."""
    twice = np.empty(2 * COLUMNS + 2, np.float32)
    for row in range(ROWS):
        for column in range(COLUMNS):
            twice[column] = twice[column + COLUMNS] = odds[row, column]
        twice[-2], twice[-1] = odds[row, 0], odds[row, 1]
        whole = round(advances[row])
        rest = advances[row] - whole
        more, less = np.float32((0.5 + rest) ** 2 / 2), np.float32((0.5 - rest) ** 2 / 2)
        same, source = np.float32(1) - more - less, twice[(-whole - 1) % COLUMNS :]
        for column in range(COLUMNS):
            moved[row, column] = (
                more * source[column] + same * source[column + 1] + less * source[column + 2]
            )
    stays, drifts, jumps = (
        np.float32(1 - 2 * drift),
        np.float32(drift),
        np.float32(jump / odds.size),
    )
    for row in range(ROWS):
        slower, faster = moved[max(row - 1, 0)], moved[min(row + 1, ROWS - 1)]
        for column in range(COLUMNS):
            beside = slower[column] + faster[column]
            odds[row, column] = stays * moved[row, column] + drifts * beside + jumps


@part
def _tempered(logits: Floats, power: float) -> Floats:
    shares = np.exp(logits - logits.max())
    weights: Floats = (shares / shares.sum() + np.float32(STRAY / len(logits))) ** np.float32(power)
    return weights


@kernel
def _weigh(odds: Floats, answers: Floats, phase_trust: float, tempo_trust: float) -> None:
    """Where there is no beat, the other answers mean nothing, and the belief fades."""
    has_beat = 1 / (1 + math.exp(-answers[_PULSE]))
    phases = _tempered(answers[:_FIRST_TEMPO], phase_trust * has_beat)
    tempi = _tempered(answers[_FIRST_TEMPO : _FIRST_TEMPO + _TEMPO_BINS], tempo_trust * has_beat)
    columns = np.empty(COLUMNS, np.float32)
    for index, weight in enumerate(phases):
        columns[2 * index] = weight
        columns[2 * index + 1] = (weight + phases[(index + 1) % len(phases)]) / 2
    total = np.float32(0)
    for row in range(ROWS):
        place = row * (_TEMPO_BINS - 1) / (ROWS - 1)
        below = min(int(place), _TEMPO_BINS - 2)
        tempo = np.float32(tempi[below] + (place - below) * (tempi[below + 1] - tempi[below]))
        for column in range(COLUMNS):
            odds[row, column] *= tempo * columns[column]
            total += odds[row, column]
    scale, faded = np.float32(1 / total), np.float32(0.01 * (1 - has_beat) ** 4 / odds.size)
    for row in range(ROWS):
        for column in range(COLUMNS):
            odds[row, column] = scale * odds[row, column] + faded


@kernel
def _peak(
    odds: Floats, highest: int, held_row: int, held_column: int, loyalty: float
) -> tuple[float, float, float]:
    top_row, top_column = divmod(highest, COLUMNS)
    best = odds[top_row, top_column] / loyalty
    for row in range(max(0, held_row - _NEAR_ROWS), min(ROWS, held_row + _NEAR_ROWS + 1)):
        for column in range(held_column - _NEAR_COLUMNS, held_column + _NEAR_COLUMNS + 1):
            if odds[row, column % COLUMNS] > best:
                best, top_row, top_column = odds[row, column % COLUMNS], row, column
    near = rows = columns = 0.0
    for row in range(max(0, top_row - _NEAR_ROWS), min(ROWS, top_row + _NEAR_ROWS + 1)):
        for column in range(top_column - _NEAR_COLUMNS, top_column + _NEAR_COLUMNS + 1):
            own = odds[row, column % COLUMNS]
            near, rows, columns = near + own, rows + own * row, columns + own * column
    return columns / near, rows / near, near / odds.sum()
