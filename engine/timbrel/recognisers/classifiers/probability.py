"""Sums of probabilities that are kept as logarithms."""

import numpy as np

from timbrel.arrays import Doubles


def log_sum_exp(logs: Doubles) -> Doubles:
    """Over the last axis."""
    top = np.maximum(logs.max(axis=-1, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        total: Doubles = np.log(np.exp(logs - top).sum(axis=-1)) + top[..., 0]
    return total


def log_softmax(logs: Doubles) -> Doubles:
    """Log posteriors from log likelihoods, over the last axis."""
    return logs - log_sum_exp(logs)[..., None]
