"""Turning whatever a caller passes as audio into float32 frames."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from timbrel.arrays import Doubles, Floats
from timbrel_models.errors import UsageError

MIN_RATE_HZ, MAX_RATE_HZ = 8000, 192000
MAX_CHANNELS = 256


def as_frames(block: ArrayLike) -> NDArray[Any]:
    """View a block as [sample, channel], or raise UsageError if it cannot be audio."""
    try:
        frames = np.asarray(block)
    except ValueError as error:
        raise UsageError(f"a block must be an array of samples: {error}") from error
    if frames.dtype.kind not in "fiu":
        raise UsageError(f"samples must be floats or integers, not {frames.dtype.name}")
    if frames.ndim == 1:
        return frames[:, None]
    if frames.ndim != 2 or (len(frames) and not 1 <= frames.shape[1] <= MAX_CHANNELS):
        raise UsageError(
            f"a block must have the shape (samples,) or (samples, channels) with 1 to "
            f"{MAX_CHANNELS} channels, not {frames.shape}"
        )
    return frames


def to_float(frames: NDArray[Any]) -> Floats:
    """As float32 with full scale at 1. An integer type's range is full scale."""
    if frames.dtype == np.float32:
        return frames
    if frames.dtype.kind == "f":
        with np.errstate(all="ignore"):  # what overflows is dropped by the conditioner
            return frames.astype(np.float32, order="C")
    scaled: Doubles = frames * 2.0 ** (1 - 8 * frames.dtype.itemsize)
    if frames.dtype.kind == "u":
        scaled -= 1
    return scaled.astype(np.float32, order="C")
