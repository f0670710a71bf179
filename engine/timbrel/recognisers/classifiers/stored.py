"""Keeping a dataclass of arrays in a model."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Stored:
    """Every field of a subclass is an array."""

    def to_arrays(self, prefix: str) -> dict[str, NDArray[Any]]:
        """The arrays for a bundle."""
        return {f"{prefix}.{item.name}": getattr(self, item.name) for item in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], prefix: str) -> Self:
        """The reverse of `to_arrays`."""
        own = {item.name: arrays[f"{prefix}.{item.name}"] for item in fields(cls)}
        for name, array in own.items():
            if not np.isfinite(array).all():
                raise ValueError(f"{prefix}.{name} is not finite")
        return cls(**own)


def require_shape(name: str, array: NDArray[Any], *shape: int) -> None:
    """Compiled kernels check no bounds, so a model's arrays are checked as it loads."""
    if array.shape != shape:
        raise ValueError(f"{name} has the shape {array.shape}, not {shape}")
