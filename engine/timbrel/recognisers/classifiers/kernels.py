"""SVM kernels between sequences of vectors. The static ones take sequences of one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.jit import kernel

KernelName: TypeAlias = Literal["rbf", "xi", "gdtw", "dtak", "k_xi", "k_chi"]
STATIC_KERNELS = ("rbf", "xi")

_CELLS_AT_ONCE = 2**20
_FLOAT32_EXPONENT, _FLOAT64_EXPONENT = 80.0, 650.0


@dataclass(frozen=True, eq=False)
class Sequences:
    """Sequences of any lengths, end to end."""

    rows: Floats
    edges: Ints
    """Sequence k is rows[edges[k]:edges[k + 1]], and is not empty."""

    def __post_init__(self) -> None:
        edges = self.edges
        is_sound = edges.ndim == 1 and edges.dtype == np.int64 and self.rows.ndim == 2
        if not (is_sound and edges[0] == 0 and edges[-1] == len(self.rows)):
            raise ValueError("the sequences do not match their edges")
        if (edges[1:] <= edges[:-1]).any():
            raise ValueError("a sequence is empty")

    @classmethod
    def of(cls, sequences: Sequence[Floats]) -> Self:
        """From one or more [step, feature] arrays."""
        return cls(np.concatenate(sequences), np.cumsum([0, *map(len, sequences)], dtype=np.int64))

    def __len__(self) -> int:
        return len(self.edges) - 1

    def part(self, first: int, end: int) -> "Sequences":
        """A run of them."""
        edges = self.edges[first : end + 1]
        return Sequences(self.rows[edges[0] : edges[-1]], edges - edges[0])

    @cached_property
    def squares(self) -> Floats:
        """The squared length of each row."""
        squares: Floats = np.vecdot(self.rows, self.rows)
        return squares


class KernelBank:
    """Compares sequences with a fixed set of others, on k0 = exp(-|x - y|² / (D * sigma2)).

    K-xi is divided by the geometric mean of each side's value with itself. It would otherwise
    grow with the number of paths, and so with length.
    """

    def __init__(self, name: KernelName, sigma2: float, others: Sequences) -> None:
        self._name, self._others = name, others
        self._scale = np.float32(1 / (sigma2 * others.rows.shape[1]))
        self._own_logs = self._self_logs(others)

    def __call__(self, sequences: Sequences) -> Floats:
        """[sequence, other]"""
        values = np.empty((len(sequences), len(self._others)), np.float32)
        logs, step = self._self_logs(sequences), self._step(sequences)
        for first in range(0, len(sequences), step):
            rows = slice(first, first + step)
            raw = self.raw(sequences.part(first, first + step), self._others)
            values[rows] = self._finish(raw, logs[rows], self._own_logs)
        return values

    def warm_up(self) -> None:
        """Compile the recursion that only unusual input takes, so that it cannot stall a stream."""
        if self._name in ("k_xi", "k_chi"):
            edges = np.arange(2, dtype=np.int64)
            for recursion in (_path_sum, _log_path_sum):
                recursion(np.ones((1, 1), np.float32), edges, edges)

    def gram(self) -> Floats:
        """The others against themselves, at half the cost."""
        others, logs, step = self._others, self._own_logs, self._step(self._others)
        values = np.empty((len(others), len(others)), np.float32)
        for first in range(0, len(others), step):
            end = first + step
            raw = self.raw(others.part(first, end), others.part(0, end))
            values[first:end, :end] = self._finish(raw, logs[first:end], logs[:end])
            values[:first, first:end] = values[first:end, :first].T
        return values

    def raw(self, these: Sequences, those: Sequences) -> Doubles | Floats:
        """The paper's values, but the logarithm of K-xi."""
        logs: Floats = these.rows * (2 * self._scale) @ those.rows.T
        logs -= these.squares[:, None] * self._scale
        logs -= those.squares * self._scale
        np.minimum(logs, 0, out=logs)
        if self._name == "gdtw":
            geometric_means: Doubles = np.exp(_best_mean(logs, these.edges, those.edges))
            return geometric_means
        gaussian: Floats = np.exp(np.maximum(logs, -_FLOAT32_EXPONENT))
        if self._name == "dtak":
            return _best_mean(gaussian, these.edges, those.edges)
        if self._name in STATIC_KERNELS:
            return gaussian if self._name == "rbf" else gaussian / (2 - gaussian)
        steps = np.diff(these.edges).max() + np.diff(those.edges).max()
        # Products are much quicker than sums of logarithms, but only safe within range.
        if self._name == "k_chi":
            if 2 * steps < _FLOAT64_EXPONENT:
                return _by_products(np.exp(gaussian), these, those)
            return _log_path_sum(gaussian, these.edges, those.edges)
        deepest = 1 - logs.min()
        if deepest < _FLOAT32_EXPONENT and deepest * steps < _FLOAT64_EXPONENT:
            return _by_products(gaussian / (2 - gaussian), these, those)
        return _log_path_sum(logs - np.log(2 - gaussian), these.edges, those.edges)

    def _finish(self, raw: Doubles | Floats, these: Doubles, those: Doubles) -> Doubles | Floats:
        return np.exp(raw - (these[:, None] + those) / 2) if self._name == "k_xi" else raw

    def _self_logs(self, sequences: Sequences) -> Doubles:
        if self._name != "k_xi":
            return np.zeros(len(sequences))
        parts = (sequences.part(first, first + 16) for first in range(0, len(sequences), 16))
        return np.concatenate([self.raw(part, part).diagonal() for part in parts])

    def _step(self, sequences: Sequences) -> int:
        cells = len(sequences.rows) * len(self._others.rows)
        return max(4, _CELLS_AT_ONCE * len(sequences) // cells)


def _by_products(local: Floats, these: Sequences, those: Sequences) -> Doubles:
    logs: Doubles = np.log(_path_sum(local, these.edges, those.edges))
    return logs


@kernel
def _best_mean(local: Floats, these: Ints, those: Ints) -> Doubles:
    """The largest mean along a path. A diagonal step weighs 2, so all paths weigh the same."""
    values = np.empty((len(these) - 1, len(those) - 1))
    line = np.empty(np.diff(those).max())
    for this in range(len(these) - 1):
        for that in range(len(those) - 1):
            first, width = those[that], those[that + 1] - those[that]
            line[:width] = -1e300
            for row in range(these[this], these[this + 1]):
                left, corner = -1e300, 0.0 if row == these[this] else -1e300
                for column in range(width):
                    cell, above = local[row, first + column], line[column]
                    left = max(left, max(above, corner + cell)) + cell
                    line[column], corner = left, above
            values[this, that] = line[width - 1] / (width + these[this + 1] - these[this])
    return values


@kernel
def _path_sum(local: Floats, these: Ints, those: Ints) -> Doubles:
    """The sum over all paths of the product along each."""
    values = np.empty((len(these) - 1, len(those) - 1))
    line = np.empty(local.shape[1])
    for this in range(len(these) - 1):
        line[:] = 0
        for row in range(these[this], these[this + 1]):
            # Row by row across all the others, whose recursions the processor can then overlap.
            for that in range(len(those) - 1):
                left, corner = 0.0, 1.0 if row == these[this] else 0.0
                for column in range(np.uint64(those[that]), np.uint64(those[that + 1])):
                    above = line[column]
                    left = (left + (above + corner)) * local[row, column]
                    line[column], corner = left, above
        values[this] = line[those[1:] - 1]
    return values


@kernel
def _log_path_sum(local: Floats, these: Ints, those: Ints) -> Doubles:
    """The same, from logarithms to a logarithm."""
    values = np.empty((len(these) - 1, len(those) - 1))
    line = np.empty(local.shape[1])
    for this in range(len(these) - 1):
        line[:] = -math.inf
        for row in range(these[this], these[this + 1]):
            for that in range(len(those) - 1):
                left, corner = -math.inf, 0.0 if row == these[this] else -math.inf
                for column in range(those[that], those[that + 1]):
                    above = line[column]
                    top = max(left, above, corner)
                    total = math.exp(left - top) + math.exp(above - top) + math.exp(corner - top)
                    left = top + math.log(total) + local[row, column]
                    line[column], corner = left, above
        values[this] = line[those[1:] - 1]
    return values
