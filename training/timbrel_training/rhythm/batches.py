"""Draws stretches of clips, and changes each so that it is never heard the same twice."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from timbrel.arrays import Floats
from timbrel.rhythm.bands import BANDS, CENTRES_HZ, FLOOR_DB, BandCues
from timbrel_training.music.chance import log_uniform, pick, wander
from timbrel_training.rhythm.material.clips import Frames, levels_db

_LINEAR_BANDS = 16
_CUT_LEAD_BEATS = 0.05


class Batch(NamedTuple):
    cues: Tensor
    """[clip, frame, cue, band]"""
    frames: Frames
    """[clip, frame]: the labels."""


def stretch_of(rng: np.random.Generator, clip: Frames, frames: int, speed: float = 1) -> Frames:
    """So many frames from anywhere in it, at this speed."""
    places = (np.arange(frames) * min(speed, (len(clip) - 1) / frames)).round().astype(int)
    stretch: Frames = clip[places + rng.integers(len(clip) - places[-1])]
    return stretch


def in_three(rng: np.random.Generator, clip: Frames) -> Frames:
    """A clip in four with one beat cut from each bar, since few songs are in three. Or as it is."""
    known = clip[np.isfinite(clip["beats"])]
    if len(known) < 0.9 * len(clip) or not np.isin(known["places"], (1, 2, 4, 8)).all():
        return clip
    clip = known
    lost = pick(rng, (2, 2, 3, 1))
    beats = clip["beats"] - np.floor(clip["beats"][0]) + int(clip["places"][0]).bit_length() - 1
    # The cuts come just before the attacks.
    cuts, within = np.divmod(beats + _CUT_LEAD_BEATS - lost, 4)
    cut: Frames = clip[within >= 1]
    beats = (beats - cuts - 1)[within >= 1]
    cut["beats"], cut["places"] = beats, 16 << (np.floor(beats).astype(int) % 3)
    return cut


def recoloured(
    rng: np.random.Generator, frames: Frames, spread_db: float, most_bands: int = 1
) -> Floats:
    """The levels with another tuning, equalisation and gain."""
    bands, shift = np.arange(BANDS), rng.integers(-most_bands, most_bands + 1)
    bands = (
        (bands + shift * np.minimum(1, bands / _LINEAR_BANDS))
        .round()
        .astype(int)
        .clip(0, BANDS - 1)
    )
    curve_db = spread_db * (wander(rng, BANDS, 30) + 0.7 * wander(rng, BANDS, 7))
    changed: Floats = levels_db(frames)[:, bands] + (curve_db + rng.uniform(-20, 6)).astype("f4")
    return changed


def narrowed(rng: np.random.Generator, levels: Floats) -> Floats:
    """As through a small microphone, or at a low sample rate."""
    lows_db = 10 * np.log10(1 + (log_uniform(rng, 20, 250) / CENTRES_HZ) ** 4)
    highs_db = 10 * np.log10(1 + (CENTRES_HZ / rng.uniform(3800, 14000)) ** rng.uniform(4, 60))
    cut: Floats = np.maximum(levels - (lows_db + highs_db).astype(np.float32), FLOOR_DB)
    return cut


def overlaid(levels: Floats, other: Floats, gain_db: float) -> Floats:
    """Both at once, with the other's peak `gain_db` over that of the first."""
    other = other + np.float32(levels.max() - other.max() + gain_db)
    per_db = np.float32(np.log(10) / 10)
    both: Floats = np.log(np.exp(levels * per_db) + np.exp(other * per_db)) / per_db
    return both


def to_batch(levels: list[Floats], frames: list[Frames]) -> Batch:
    """With the engine's own cues."""
    cues = [BandCues().follow(np.ascontiguousarray(own)) for own in levels]
    return Batch(torch.from_numpy(np.array(cues)), np.array(frames))
