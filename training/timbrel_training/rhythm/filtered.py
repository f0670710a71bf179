"""The engine's filter as a layer, so that the network learns to say what the filter needs.

A network that is judged alone repeats itself from step to step, and a filter would count each
repeat as news. Judged through the filter, it learns how much to say, and when.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from timbrel.arrays import Doubles, Floats
from timbrel.jit import kernel
from timbrel.rhythm.beats import metre
from timbrel.rhythm.beats.belief import BPMS, COLUMNS, ROWS, STRAY, Belief, Trust

_PHASE_REACH_S, _TEMPO_REACH = 0.03, 0.03
"""Belief this near the truth is right. The tempo's is in nepers."""
_LEAST_MASS = 1e-5


def filtered_surprise(logits: Tensor, beats: Tensor, bpms: Tensor, weights: Tensor) -> Tensor:
    """Minus the log of the belief that lies near the truth, summed by `weights`: [clip, step]."""
    trust, has_beat = Trust(), logits[..., metre.PULSE, None].detach().sigmoid()

    def tempered(answers: slice, power: float) -> Tensor:
        shares = logits[..., answers].softmax(2)
        return ((shares + STRAY / shares.shape[2]).log() * power * has_beat).exp()

    phases = tempered(metre.PHASES, trust.phase)
    columns = torch.stack((phases, (phases + phases.roll(-1, 2)) / 2), 3).flatten(2)
    rows = functional.interpolate(
        tempered(metre.TEMPI, trust.tempo), ROWS, mode="linear", align_corners=True
    )
    bpms = bpms.nan_to_num(120).clamp(metre.SLOWEST_BPM, metre.FASTEST_BPM)[..., None]
    turns = (beats.nan_to_num()[..., None] - torch.arange(COLUMNS) / COLUMNS + 0.5) % 1 - 0.5
    ratios = (bpms / torch.tensor(BPMS, dtype=torch.float32)).log()
    near_columns = (-0.5 * (turns * 60 / bpms / _PHASE_REACH_S).square().clamp(max=50)).exp()
    near_rows = (-0.5 * (ratios / _TEMPO_REACH).square().clamp(max=50)).exp()
    surprise: Tensor = _Filter.apply(rows, columns, near_rows, near_columns, weights)  # type: ignore[no-untyped-call]
    return surprise


class _Filter(torch.autograd.Function):
    """Works out the gradients along with the loss, a clip at a time, while it is in the cache."""

    @staticmethod
    def forward(context: Any, *tensors: Tensor) -> Tensor:
        rows, columns, near_rows, near_columns, weights = (
            own.detach().float().contiguous().numpy() for own in tensors
        )
        to_rows, to_columns, total = np.zeros_like(rows), np.zeros_like(columns), 0.0
        steps = weights.shape[1]
        posteriors, sums = np.empty((steps, ROWS, COLUMNS), np.float32), np.empty((steps, 2))
        for clip in np.flatnonzero(weights.any(axis=1)):
            said, near = (rows[clip], columns[clip]), (near_rows[clip], near_columns[clip])
            belief = Belief(Trust())
            for step in range(steps):
                belief.advance()
                _weigh(step, belief.odds, *said, *near, posteriors, sums)
            total -= float(weights[clip] @ np.log(sums[:, 1]))
            # Moving the belief backward is the transpose of moving it forward.
            slopes = Belief(Trust(jump=0), backward=True)
            slopes.odds[:] = 0
            for step in reversed(range(steps)):
                out = to_rows[clip, step], to_columns[clip, step]
                _unweigh(step, slopes.odds, *said, *near, posteriors, sums, weights[clip], *out)
                slopes.advance()
        context.save_for_backward(torch.from_numpy(to_rows), torch.from_numpy(to_columns))
        return torch.tensor(total)

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> tuple[Tensor | None, ...]:
        return *(slopes[0] * own for own in context.saved_tensors), None, None, None


@kernel
def _weigh(
    step: int,
    odds: Floats,
    rows: Floats,
    columns: Floats,
    near_rows: Floats,
    near_columns: Floats,
    posteriors: Floats,
    sums: Doubles,
) -> None:
    """`sums` gets what the odds were divided by, and their mass near the truth."""
    total = near = np.float32(0)
    for row in range(ROWS):
        for column in range(COLUMNS):
            odds[row, column] *= rows[step, row] * columns[step, column]
            total += odds[row, column]
            near += odds[row, column] * near_rows[step, row] * near_columns[step, column]
    scale = np.float32(1) / total
    for row in range(ROWS):
        for column in range(COLUMNS):
            posteriors[step, row, column] = odds[row, column] = scale * odds[row, column]
    sums[step, 0], sums[step, 1] = total, near / total + _LEAST_MASS


@kernel
def _unweigh(
    step: int,
    slopes: Floats,
    rows: Floats,
    columns: Floats,
    near_rows: Floats,
    near_columns: Floats,
    posteriors: Floats,
    sums: Doubles,
    weights: Floats,
    to_rows: Floats,
    to_columns: Floats,
) -> None:
    """From the loss's slopes after this step's weighing to those before it."""
    pull, mean = np.float32(weights[step] / sums[step, 1]), np.float32(0)
    for row in range(ROWS):
        for column in range(COLUMNS):
            slopes[row, column] -= pull * near_rows[step, row] * near_columns[step, column]
            mean += slopes[row, column] * posteriors[step, row, column]
    for row in range(ROWS):
        gain, total = np.float32(rows[step, row] / sums[step, 0]), np.float32(0)
        for column in range(COLUMNS):
            slope = slopes[row, column] - mean
            total += slope * posteriors[step, row, column]
            to_columns[column] += slope * posteriors[step, row, column]
            slopes[row, column] = slope * gain * columns[step, column]
        to_rows[row] = total / rows[step, row]
    for column in range(COLUMNS):
        to_columns[column] /= columns[step, column]
