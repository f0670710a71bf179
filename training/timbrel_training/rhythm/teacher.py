"""Labels real music with the network's own hindsight, where that comes out steady and sure."""

from collections.abc import Iterator

import numpy as np
import torch

from timbrel.arrays import Floats
from timbrel.rhythm.bands import HOP_S, BandCues
from timbrel.rhythm.beats import metre
from timbrel.rhythm.beats.smoothing import Grid, smoothed_grid
from timbrel_training.rendering.scene import PLAYING
from timbrel_training.rhythm.material.clips import CLIP_S, Frames, levels_db
from timbrel_training.rhythm.material.songs import ANY_PLACE
from timbrel_training.rhythm.network import RhythmNet

_STRETCH_S, _MARGIN_S = 1.5 * CLIP_S, 10.0
_STEADY_S = 0.015
"""How far the beats may lie from one even tempo, as a root mean square."""
_LEAST_PULSE = 0.5
_SURE_BAR = 0.9


def answers_of(net: RhythmNet, frames: Frames) -> Floats:
    """[step, answer] for a whole recording."""
    whole = len(frames) // net.shape.frames_per_step * net.shape.frames_per_step
    with torch.no_grad():
        cues = torch.from_numpy(BandCues().follow(levels_db(frames[:whole])))
        answers: Floats = net(cues[None])[0][0].numpy()
    return answers


def labelled_stretches(net: RhythmNet, track: Frames) -> Iterator[Frames]:
    """Most produced music keeps one tempo, so beats that keep one for long are seldom wrong."""
    answers = answers_of(net, track)
    grid, length_s = smoothed_grid(answers), len(track) * HOP_S
    for start_s in np.arange(0, length_s - CLIP_S, CLIP_S):
        end_s = start_s + _STRETCH_S
        near = np.flatnonzero(
            (grid.times_s > start_s - _MARGIN_S) & (grid.times_s < end_s + _MARGIN_S)
        )
        if len(near) < 16:
            continue
        period_s, zero_s = np.polyfit(near, grid.times_s[near], 1)
        frames = track[round(start_s / HOP_S) : round(end_s / HOP_S)].copy()
        beats = (start_s + (np.arange(len(frames)) + 1) * HOP_S - zero_s) / period_s
        pulse = answers[round(start_s / metre.STEP_S) : round(end_s / metre.STEP_S), metre.PULSE]
        is_steady = np.std(grid.times_s[near] - period_s * near) < _STEADY_S
        if is_steady and (pulse > 0).mean() > _LEAST_PULSE:
            frames["beats"], frames["pulse"] = beats, PLAYING
            frames["places"] = _places(grid)[
                np.floor(beats).astype(int).clip(0, len(grid.times_s) - 1)
            ]
            yield frames


def _places(grid: Grid) -> np.typing.NDArray[np.int64]:
    pairs = zip(grid.bar_lengths.tolist(), grid.positions.tolist(), strict=True)
    bits = 1 << np.array([metre.PLACES.index(pair) for pair in pairs])
    return np.asarray(np.where(grid.bar_sureness > _SURE_BAR, bits, ANY_PLACE), np.int64)
