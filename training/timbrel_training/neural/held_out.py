"""Runs the network on clips rendered from the origins that training never hears."""

from dataclasses import dataclass

import numpy as np
import torch
from sklearn.metrics import average_precision_score

from timbrel.arrays import Flags, Floats
from timbrel_training.neural.fit import BATCH_CLIPS, mixed_precision
from timbrel_training.neural.layers import Memory
from timbrel_training.neural.losses import Batch
from timbrel_training.neural.network import Network
from timbrel_training.neural.shards import Clips
from timbrel_training.neural.targets import random_lineups
from timbrel_training.rendering.scene import DOUBTFUL, PLAYING


@dataclass
class Verdicts:
    """What the network said, [clip, frame, label], without a lineup and with one."""

    clips: Clips
    scores: Floats
    lineup_scores: Floats
    lineups: Flags
    """[clip, label]"""
    owner_accuracy: float

    def mean_average_precision(self) -> float:
        """Of the scores, over the labels that play at all."""
        presence = self.clips["presence"]
        precisions = []
        for label in np.flatnonzero((presence == PLAYING).any(axis=(0, 1))):
            known = presence[..., label] != DOUBTFUL
            truth = presence[..., label][known] == PLAYING
            precisions.append(average_precision_score(truth, self.scores[..., label][known]))
        return float(np.mean(precisions))


def listen(network: Network, clips: Clips) -> Verdicts:
    """Hear each clip from a reset."""
    network.eval()
    scores, lineup_scores, hits = [], [], []
    lineups = random_lineups(clips, np.random.default_rng(0))
    with torch.no_grad(), mixed_precision():
        for start in range(0, len(clips), BATCH_CLIPS):
            batch = Batch(clips[start : start + BATCH_CLIPS])
            hearing = network.body(batch.frames_db, Memory())
            masks = torch.from_numpy(lineups[start : start + BATCH_CLIPS])
            masks = masks.repeat_interleave(batch.presence.shape[1], 0)
            presence, owners, _ = network.heads(hearing)
            scores.append(presence.view(batch.presence.shape))
            lineup_scores.append(network.heads(hearing, masks)[0].view(batch.presence.shape))
            targets = batch.owners(hearing)[:, :-1]
            named = targets.gather(1, owners[:, :-1].argmax(1, keepdim=True)) > 0
            hits.append(named[targets.sum(1) == 1])
    return Verdicts(
        clips,
        torch.cat(scores).sigmoid().numpy(),
        torch.cat(lineup_scores).sigmoid().numpy(),
        lineups,
        torch.cat(hits).float().mean().item(),
    )
