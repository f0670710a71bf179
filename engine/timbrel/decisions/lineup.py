"""Carrying per-instrument state across a change of lineup."""

from collections.abc import Sequence

import numpy as np

from timbrel.arrays import Floats


def carry_over(rows: Floats, old: Sequence[str], new: Sequence[str]) -> Floats:
    """Rearrange a row for each of `old` into one for each of `new`. Newcomers get zeros."""
    carried = np.zeros((len(new), *rows.shape[1:]), np.float32)
    for index, name in enumerate(new):
        if name in old:
            carried[index] = rows[old.index(name)]
    return carried
