"""Random choices that keep their types."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from math import exp, log
from typing import TypeVar

import numpy as np

from timbrel.arrays import Doubles

T = TypeVar("T")


def pick(rng: np.random.Generator, options: Sequence[T]) -> T:
    """One option, all equally likely."""
    return options[int(rng.random() * len(options))]


def pick_weighted(rng: np.random.Generator, weights: Mapping[T, float]) -> T:
    """One key, in proportion to its weight."""
    totals = list(accumulate(weights.values()))
    drawn = rng.random() * totals[-1]
    return next(key for key, total in zip(weights, totals, strict=True) if total >= drawn)


def log_uniform(rng: np.random.Generator, lowest: float, highest: float) -> float:
    """A value whose logarithm is uniform."""
    return exp(rng.uniform(log(lowest), log(highest)))


def wander(rng: np.random.Generator, count: int, knot_spacing: float) -> Doubles:
    """A smooth random curve of about unit spread."""
    knots = rng.normal(size=int(count / knot_spacing) + 2)
    return np.interp(np.arange(count) / knot_spacing, np.arange(len(knots)), knots)
