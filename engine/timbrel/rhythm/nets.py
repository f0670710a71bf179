"""The two networks that every model shares: one hears drums struck, and one hears the metre.

Each has two layers along the spectrum, one over all of it, and then LSTMs. They are so small that
onnxruntime would spend most of each call on fetching its own code, so one kernel runs them.
"""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Floats
from timbrel.jit import kernel, part
from timbrel.rhythm.bands import BANDS

Job = Literal["hits", "beats"]
Weights: TypeAlias = Mapping[str, NDArray[Any]]
"""By their names in training."""

NEAR_BANDS, NEAR_GROUPS = 4, 3
"""The widths of the first two layers' windows. Each moves by two."""
GROUPS = (BANDS - NEAR_BANDS) // 2 + 1
REGIONS = (GROUPS - NEAR_GROUPS) // 2 + 1

_Bytes: TypeAlias = NDArray[np.int8]


class _Layers(NamedTuple):
    """All of a network, in the order of its use. A byte for each weight spares the caches."""

    steps: _Bytes
    units: Floats
    """[unit, 2]: the size of its steps, and its bias."""
    norm: Floats
    """[2, width]: the gains and the biases."""
    channels: int
    lstms: int
    answers: int


def weights_file(job: Job) -> Path:
    """Where the shipped network lies."""
    return Path(__file__).with_name(f"{job}.npz")


class Net:
    """Runs the shipped network for a job, or else these weights."""

    def __init__(self, job: Job, weights: Weights | None = None) -> None:
        self._layers = layers = _packed(weights) if weights else _shipped(job)
        self._state = np.zeros((2, layers.lstms, layers.norm.shape[1]), np.float32)

    def step(self, cues: Floats) -> Floats:
        """The contiguous [frame, cue, band] of one step, to logits."""
        answers = np.empty(self._layers.answers, np.float32)
        _run(cues, *self._layers[:4], self._state, answers)
        return answers


@cache
def _shipped(job: Job) -> _Layers:
    with np.load(weights_file(job)) as file:
        return _packed(file)


def _packed(weights: Weights) -> _Layers:
    own = {name: array.astype(np.float32) for name, array in weights.items()}
    lstms = [
        (
            np.hstack((own[f"lstm.weight_ih_l{n}"], own[f"lstm.weight_hh_l{n}"])),
            own[f"lstm.bias_ih_l{n}"] + own[f"lstm.bias_hh_l{n}"],
        )
        for n in range(sum(name.startswith("lstm.bias_ih") for name in own))
    ]
    near, far, whole, answer = (
        (own[f"{name}.weight"], own[f"{name}.bias"]) for name in ("near", "far", "whole", "answer")
    )
    steps, units = [], []
    for matrix, bias in (near, far, whole, *lstms, answer):
        sizes = abs(matrix).max(axis=1) / 127 + np.float32(1e-12)
        steps.append((matrix / sizes[:, None]).round().astype(np.int8).ravel())
        units.append(np.column_stack((sizes, bias)))
    norm = np.stack((own["norm.weight"], own["norm.bias"]))
    counts = len(near[1]), len(lstms), len(answer[1])
    return _Layers(np.concatenate(steps), np.concatenate(units), norm, *counts)


@part
def _layer(inputs: Floats, steps: _Bytes, units: Floats, least: float, outputs: Floats) -> None:
    """With the weights at the front of `steps` and `units`."""
    size = np.uint64(len(inputs))  # unsigned, or numba would check for negative indices
    for unit in range(len(outputs)):
        total, first = np.float32(0), np.uint64(unit) * size
        for index in range(size):
            total += np.float32(steps[first + np.uint64(index)]) * inputs[index]
        outputs[unit] = max(least, total * units[unit, 0] + units[unit, 1])


@part
def _sigmoid(logit: float) -> float:
    return 1 / (1 + math.exp(-logit))


@kernel
def _run(
    cues: Floats,
    steps: _Bytes,
    units: Floats,
    norm: Floats,
    channels: int,
    state: Floats,
    answers: Floats,
) -> None:
    width, depth = norm.shape[1], cues.shape[0] * cues.shape[1]
    values = cues.reshape(depth, BANDS).T.flatten()
    for count, window, stride in (
        (GROUPS, NEAR_BANDS * depth, 2 * depth),
        (REGIONS, NEAR_GROUPS * channels, 2 * channels),
    ):
        found = np.empty(count * channels, np.float32)
        for place in range(count):
            outputs = found[place * channels : (place + 1) * channels]
            _layer(values[place * stride : place * stride + window], steps, units, 0.0, outputs)
        values, steps, units = found, steps[channels * window :], units[channels:]

    heard = np.empty(width, np.float32)
    _layer(values, steps, units, -math.inf, heard)
    steps, units = steps[width * len(values) :], units[width:]
    mean, spread = heard.mean(), math.sqrt(heard.var() + 1e-5)
    both, gates = np.empty(2 * width, np.float32), np.empty(4 * width, np.float32)
    for unit in range(width):
        normal = (heard[unit] - mean) / spread * norm[0, unit] + norm[1, unit]
        both[unit] = heard[unit] = max(0.0, normal)

    for lstm in range(state.shape[1]):
        hidden, cell = state[0, lstm], state[1, lstm]
        for unit in range(width):
            both[width + unit] = hidden[unit]
        _layer(both, steps, units, -math.inf, gates)
        steps, units = steps[len(gates) * len(both) :], units[len(gates) :]
        for unit in range(width):
            content = _sigmoid(gates[unit]) * (2 * _sigmoid(2 * gates[2 * width + unit]) - 1)
            cell[unit] = _sigmoid(gates[width + unit]) * cell[unit] + content
            shown = _sigmoid(gates[3 * width + unit]) * (2 * _sigmoid(2 * cell[unit]) - 1)
            both[unit] = hidden[unit] = shown
    for unit in range(width):
        both[unit], both[width + unit] = heard[unit], both[unit]
    _layer(both, steps, units, -math.inf, answers)
