"""Clips as the networks learn from them: band levels and labels for every 10 ms."""

from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Floats
from timbrel.events import DRUMS
from timbrel.rhythm.bands import BANDS, FLOOR_DB, HOP_S, HOP_SAMPLES
from timbrel_training.rendering.scene import DOUBTFUL
from timbrel_training.rhythm.material.songs import ANY_PLACE

CLIP_FRAMES = 2000
CLIP_S, CLIP_SAMPLES = CLIP_FRAMES * HOP_S, CLIP_FRAMES * HOP_SAMPLES
FRAME_ENDS_S = (np.arange(CLIP_FRAMES) + 1) * HOP_S
FRAME = np.dtype(
    [
        ("levels", np.uint8, BANDS),
        ("beats", np.float32),  # how many have passed, with their fraction; NaN if not known
        ("places", np.uint8),  # of the last beat, as in Song.places
        ("pulse", np.int8),  # whether there is a beat: PLAYING, ABSENT or DOUBTFUL
        ("hits", np.int8, len(DRUMS)),  # the same, in the first frame that could hear a stroke
    ]
)
Frames: TypeAlias = NDArray[Any]
"""Records of FRAME."""
_STEP_DB = 0.5


def unlabelled(levels_db: Floats) -> Frames:
    """Frames of which nothing is known yet."""
    frames = np.zeros(len(levels_db), FRAME)
    frames["levels"] = ((levels_db - FLOOR_DB) / _STEP_DB).round().clip(0, 255)
    frames["beats"], frames["places"] = np.nan, ANY_PLACE
    frames["pulse"], frames["hits"] = DOUBTFUL, DOUBTFUL
    return frames


def levels_db(frames: Frames) -> Floats:
    """[..., band]"""
    decibels: Floats = frames["levels"] * np.float32(_STEP_DB) + np.float32(FLOOR_DB)
    return decibels


def load_clips(folder: Path) -> list[Frames]:
    """Every clip of every shard, left on the disk."""
    return [
        clip for path in sorted(folder.glob("*.npy")) for clip in np.asarray(np.load(path, "r"))
    ]
