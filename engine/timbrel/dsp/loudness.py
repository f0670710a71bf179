"""Powers, which are mean squares with full scale at 1, on the scales that users see."""

import math

SILENT_DB = -100.0
_SOFTEST_DB, _LOUDEST_DB = -70.0, -10.0


def decibels(power: float) -> float:
    """In dBFS, and SILENT_DB at the least."""
    return max(SILENT_DB, 10 * math.log10(power)) if power > 0 else SILENT_DB


def loudness(power: float) -> float:
    """From 0 to 1, in equal steps of decibels."""
    return min(1.0, max(0.0, (decibels(power) - _SOFTEST_DB) / (_LOUDEST_DB - _SOFTEST_DB)))
