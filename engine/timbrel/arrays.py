"""Short names for the array types that pass between modules."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def packed(values: ArrayLike) -> Floats:
    """In one type and layout. For another, a kernel would stop the show to compile again."""
    return np.ascontiguousarray(values, np.float32)
