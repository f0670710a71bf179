"""Ranks networks on scenes of the origins, rooms and real music that training never hears."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from sklearn.metrics import average_precision_score

from timbrel.arrays import Flags, Floats
from timbrel.recognisers.neural.front_end import HOP_S
from timbrel_training.neural.layers import Memory
from timbrel_training.neural.network import Network
from timbrel_training.neural.shards import STEPS_PER_DB, Clips, to_clips
from timbrel_training.neural.targets import random_lineups
from timbrel_training.rendering.palette import Palette
from timbrel_training.rendering.renderer import Renderer
from timbrel_training.rendering.scene import ABSENT, DOUBTFUL, NOBODY, PLAYING

SCENES = 500
_FRAMES = round(10 / HOP_S)
_BATCH_CLIPS = 8
_NAMED_FRAMES = round(1 / HOP_S)
_PROMPT_FRAMES = round(0.45 / HOP_S)
_LET_GO_FRAMES = round(0.8 / HOP_S)
"""After the last frame of playing, which itself lies a moment after the last sound."""


@dataclass
class Verdicts:
    """What a network said, [clip, frame, label], without a lineup and with one."""

    presence: Clips
    scores: Floats
    lineup_scores: Floats
    lineups: Flags
    """[clip, label]"""

    def mean_average_precision(self) -> float:
        """Of the scores, over the labels that play at all."""
        precisions = []
        for label in np.flatnonzero((self.presence == PLAYING).any(axis=(0, 1))):
            known = self.presence[..., label] != DOUBTFUL
            truth = self.presence[..., label][known] == PLAYING
            precisions.append(average_precision_score(truth, self.scores[..., label][known]))
        return float(np.mean(precisions))

    def open_figures(self, said: Flags) -> dict[str, float]:
        """What a stage would show of these starts and stops, with no lineup given."""
        playing, absent = self.presence == PLAYING, self.presence == ABSENT
        is_music, is_stranger = ~absent.all(axis=(1, 2)), absent.all(axis=1)
        named, present = said.sum(axis=1) >= _NAMED_FRAMES, playing.sum(axis=1) >= _NAMED_FRAMES
        hits, false = (np.sum(said & truth, axis=(0, 1)) for truth in (playing, absent))
        right, ghosts = np.sum(named & present), named & is_stranger
        return {
            "frame_f1": float(np.mean(2 * hits / (hits + false + playing.sum(axis=(0, 1)) + 1))),
            "clip_f1": float(2 * right / (right + ghosts.sum() + present.sum())),
            "ghost_clips": float(ghosts[is_music].any(axis=1).mean()),
            "false_alarms": float(said[~is_music].any(axis=2).mean()),
            "false_starts": _false_starts(said, absent),
            "drops_per_minute": _drops_per_minute(said, playing),
        }

    def lineup_figures(self, said: Flags) -> dict[str, float]:
        """The same with the lineup given, where entries and exits are cues."""
        playing, absent = self.presence == PLAYING, self.presence == ABSENT
        # A lone player's silent bandmates are easy, and would pull the thresholds down.
        resting = absent & self.lineups[:, None] & (playing.sum(axis=2, keepdims=True) >= 2)
        # An exit is an entry heard backwards.
        entries, exits = _entries(playing), _entries(playing[:, ::-1])
        before, after = _around(said, entries, -_PROMPT_FRAMES // 2, _PROMPT_FRAMES)
        later, leaving = _around(said[:, ::-1], exits, -_LET_GO_FRAMES, _PROMPT_FRAMES // 2)
        return {
            "accuracy": float(said[playing].mean() + 1 - said[resting].mean()) / 2,
            "prompt_entries": float(np.mean(~before & after)),
            "false_starts": _false_starts(said, absent),
            "prompt_exits": float(np.sum(leaving & ~later) / max(1, leaving.sum())),
            "drops_per_minute": _drops_per_minute(said, playing),
        }


def held_out_scenes(bank: Path, count: int = SCENES) -> Clips:
    """The same for the same bank and renderer. A fifth lie over real music."""
    renderer = Renderer(Palette(bank, held_out=True), 0, _FRAMES)
    return to_clips((renderer.scene() for _ in range(count)), np.random.default_rng(0))


def labelled_ensembles(scenes: Clips) -> Clips:
    """Those of two or more players in which every note is known."""
    nobody = scenes["presence"].shape[2]
    is_known = np.isin(scenes["unlabelled"], (NOBODY, nobody)).all(axis=1)
    chosen: Clips = scenes[is_known & ((scenes["presence"] == PLAYING).any(axis=1).sum(axis=1) > 1)]
    return chosen


def listen(network: Network, clips: Clips) -> Verdicts:
    """Hear each clip from a reset. Labels that the network lacks score 0."""
    presence, lineups = clips["presence"], random_lineups(clips, np.random.default_rng(0))
    scores = np.zeros((2, *presence.shape), np.float32)
    known = len(network.heads.lineup)
    for rows, heard in hear(network, clips["levels"], lineups[:, :known]):
        scores[:, rows, :, :known] = heard
    return Verdicts(presence, scores[0], scores[1] * lineups[:, None], lineups)


def hear(network: Network, levels: Clips, lineups: Flags) -> Iterator[tuple[slice, Floats]]:
    """Some of the clips at a time, and their scores: [untold or told, clip, frame, label]."""
    network.eval()
    for start in range(0, len(levels), _BATCH_CLIPS):
        rows = slice(start, start + _BATCH_CLIPS)
        frames_db = torch.from_numpy(levels[rows] / np.float32(-STEPS_PER_DB))
        masks = torch.from_numpy(lineups[rows].repeat(levels.shape[1], 0))
        with torch.no_grad():
            hearing = network.body(frames_db, Memory())
            logits = torch.stack([network.heads(hearing, mask).presence for mask in (None, masks)])
        yield rows, logits.sigmoid().view(2, *frames_db.shape[:2], -1).numpy()


def _drops_per_minute(said: Flags, playing: Flags) -> float:
    drops = np.sum(said[:, :-1] & ~said[:, 1:] & playing[:, 1:])
    return float(drops * 60 / HOP_S / playing.sum())


def _false_starts(said: Flags, absent: Flags) -> float:
    """The share of all starts that name someone who is not playing."""
    starts = np.diff(said, axis=1, prepend=False) & said
    return float(np.sum(starts & absent) / max(1, starts.sum()))


def _entries(playing: Flags) -> tuple[Clips, ...]:
    """The clip, frame and label of each start after a long rest, well inside its clip."""
    margin, played = 2 * _LET_GO_FRAMES, playing.cumsum(axis=1)
    has_rested = played[:, margin - 1 : -margin - 1] == played[:, : -2 * margin]
    clips, frames, labels = np.nonzero(has_rested & playing[:, margin:-margin])
    return clips, frames + margin, labels


def _around(said: Flags, places: tuple[Clips, ...], *offsets: int) -> list[Flags]:
    clips, frames, labels = places
    return [said[clips, frames + offset, labels] for offset in offsets]
