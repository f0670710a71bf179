"""Carrying per-instrument state across a change of lineup."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T", bound=np.generic)


def carry_over(rows: NDArray[T], old: Sequence[str], new: Sequence[str]) -> NDArray[T]:
    """Rearrange a row for each of `old` into one for each of `new`. Newcomers get zeros."""
    carried = np.zeros((len(new), *rows.shape[1:]), rows.dtype)
    for index, name in enumerate(new):
        if name in old:
            carried[index] = rows[old.index(name)]
    return carried
