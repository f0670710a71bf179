"""One-against-one support vector machines on any kernel, with Platt's probabilities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.classifiers.stored import Stored, require_shape

_SUREST = 1e-4


@dataclass(frozen=True, eq=False)
class PairwiseSvm(Stored):
    """Pairs run (0, 1), (0, 2) ... (1, 2) ..., and a positive decision is for the first class.

    The caller keeps the support vectors, which all pairs share, and computes the kernel.
    """

    weights: Floats
    """[support vector, pair]"""
    biases: Floats
    """[pair]"""
    sigmoids: Floats
    """[2, pair]: the slope and offset that turn a decision into log odds."""

    def __post_init__(self) -> None:
        pairs = self.classes * (self.classes - 1) // 2
        require_shape("biases", self.biases, pairs)
        require_shape("weights", self.weights, len(self.weights), pairs)
        require_shape("sigmoids", self.sigmoids, 2, pairs)

    @property
    def classes(self) -> int:
        return round((1 + math.sqrt(1 + 8 * len(self.biases))) / 2)

    def decisions(self, kernel_values: Floats) -> Floats:
        """[row, pair] from [row, support vector]."""
        return kernel_values @ self.weights + self.biases

    def probabilities(self, kernel_values: Floats, among: Sequence[int] | None = None) -> Doubles:
        """[row, class], or for the classes `among` alone, in that order."""
        log_odds = self.decisions(kernel_values) * self.sigmoids[0] + self.sigmoids[1]
        wins = (0.5 + 0.5 * np.tanh(log_odds / 2, dtype=np.float64)).clip(_SUREST, 1 - _SUREST)
        first, second = np.triu_indices(self.classes, 1)
        table = np.zeros((len(wins), self.classes, self.classes))
        table[:, first, second], table[:, second, first] = wins, 1 - wins
        return couple(table if among is None else table[:, among][:, :, among])


def couple(wins: Doubles) -> Doubles:
    """[row, class] from [row, i, j] = P(i | i or j), by Wu, Lin and Weng's second method."""
    rows, classes, _ = wins.shape
    system = np.ones((rows, classes + 1, classes + 1))
    system[:, :-1, :-1] = -wins * wins.transpose(0, 2, 1)
    system[:, range(classes), range(classes)] = (wins * wins).sum(axis=1)
    system[:, -1, -1] = 0
    target = np.eye(classes + 1)[-1]
    probabilities: Doubles = np.linalg.solve(system, target)[:, :-1].clip(1e-12, 1)
    return probabilities
