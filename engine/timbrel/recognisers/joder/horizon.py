"""Decision fusion: the sum of log probabilities over the last frames."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from timbrel.arrays import Doubles
from timbrel.recognisers.classifiers.probability import log_softmax
from timbrel.recognisers.features.segments import Span

_INDEPENDENT_FRAMES = 30
"""Successive verdicts share their errors. This many frames count as one observation."""


class Verdict(NamedTuple):
    span: Span
    log_probabilities: Doubles


def fuse(verdicts: Iterable[Verdict], first: int, end: int) -> Doubles | None:
    """Probabilities for these frames. Each verdict weighs as many of them as it covers."""
    total, frames, reached = np.zeros(1), 0, first
    for span, logs in verdicts:
        if (weight := min(span.end, end) - max(span.first, reached)) > 0:
            total, frames, reached = total + weight * logs, frames + weight, span.end
    if not frames:
        return None
    probabilities: Doubles = np.exp(log_softmax(total / min(frames, _INDEPENDENT_FRAMES)))
    return probabilities
