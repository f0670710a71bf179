"""Powers, which are mean squares with full scale at 1, on the scales that users see."""

import math

from timbrel.arrays import Floats
from timbrel.jit import kernel

SILENT_DB = -100.0
_SOFTEST_DB, _LOUDEST_DB = -70.0, -10.0


@kernel
def mean_square(samples: Floats) -> float:
    """numpy's would wake BLAS, which is dear for a few samples in a cold cache."""
    total = 0.0
    for index in range(len(samples)):
        total += samples[index] * samples[index]
    return total / len(samples)


def decibels(power: float) -> float:
    """In dBFS, and SILENT_DB at the least."""
    return max(SILENT_DB, 10 * math.log10(power)) if power > 0 else SILENT_DB


def loudness(power: float) -> float:
    """From 0 to 1, in equal steps of decibels."""
    return min(1.0, max(0.0, (decibels(power) - _SOFTEST_DB) / (_LOUDEST_DB - _SOFTEST_DB)))
