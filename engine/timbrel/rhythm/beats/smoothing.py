"""The beats of a recording that has been heard to its end: the same filter, run both ways."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats
from timbrel.rhythm.beats import metre
from timbrel.rhythm.beats.bars import RIVALS, bar_evidence, weighed
from timbrel.rhythm.beats.belief import Belief, Trust, likeliest

_TRUST = Trust(phase=0.2, tempo=0.02, drift=0.015, jump=1e-12)
_CHANGE = 1e-4
_CHUNK_STEPS, _OVERLAP_STEPS = 1000, 750
"""The backward pass goes a chunk at a time, so that memory does not grow with the length."""
_LEAST_GAP = 0.6


class Grid(NamedTuple):
    """One entry for each beat."""

    times_s: Doubles
    bar_lengths: NDArray[np.int64]
    positions: NDArray[np.int64]
    """From 1."""
    bar_sureness: Doubles


def smoothed_grid(answers: Floats) -> Grid:
    """Take [step, answer]. Times count from the start of the first step."""
    phases, bpms = _smoothed_pulses(answers).T
    advances = bpms * metre.STEP_S / 60
    advances += (np.diff(phases, prepend=phases[0] - advances[0]) - advances + 0.5) % 1 - 0.5
    counts = np.maximum.accumulate(phases[0] - advances[0] + np.cumsum(advances))
    ends_s = (np.arange(len(counts)) + 1) * metre.STEP_S
    times_s: list[float] = []
    for time_s in np.interp(np.arange(np.ceil(counts[0]), counts[-1]), counts, ends_s):
        if (
            not times_s
            or (time_s - times_s[-1]) * np.interp(time_s, ends_s, bpms) > 60 * _LEAST_GAP
        ):
            times_s.append(time_s)
    return _with_bars(np.array(times_s), answers)


def _smoothed_pulses(answers: Floats) -> Doubles:
    """[step, 2]: the phase and the tempo."""
    forward, pulses = Belief(_TRUST), []
    for first in range(0, len(answers), _CHUNK_STEPS):
        backward, later = Belief(_TRUST, backward=True), []
        heard = answers[first : first + _CHUNK_STEPS + _OVERLAP_STEPS]
        for step in reversed(range(len(heard))):
            backward.advance()
            if step < _CHUNK_STEPS:
                later.append(backward.odds.copy())
            backward.weigh(heard[step])
        for own, odds in zip(heard, reversed(later), strict=False):
            forward.advance()
            forward.weigh(own)
            pulses.append(likeliest(forward.odds * odds)[:2])
    return np.array(pulses)


def _with_bars(times_s: Doubles, answers: Floats) -> Grid:
    middles = [int((a + b) / 2 / metre.STEP_S) for a, b in pairwise([*times_s, *times_s[-1:]])]
    evidence = [
        bar_evidence(answers[min(step, len(answers) - 1)], beat)
        for beat, step in enumerate(middles)
    ]
    odds = np.ones((len(evidence), len(RIVALS)))
    for beats in (range(len(evidence)), reversed(range(len(evidence)))):
        running = np.ones(len(RIVALS))
        for beat in beats:
            running = weighed(running, evidence[beat], _CHANGE)
            odds[beat] *= running
    lengths, firsts = np.array(RIVALS, np.int64)[odds.argmax(1)].T
    positions = (np.arange(len(odds)) - firsts) % lengths + 1
    return Grid(times_s, lengths, positions, odds.max(1) / odds.sum(1))
