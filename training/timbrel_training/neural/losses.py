"""Batches, their augmentation, and what the network is asked to learn from them."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from timbrel.dsp.pitch_spectrum import FINE_BINS, SEMITONES
from timbrel_training.neural.layers import FLOOR_DB
from timbrel_training.neural.network import Heads, Hearing
from timbrel_training.neural.shards import STEPS_PER_DB, Clips
from timbrel_training.neural.targets import owner_targets, random_lineups
from timbrel_training.rendering.scene import ABSENT, DOUBTFUL, NOBODY, PLAYING
from timbrel_training.rendering.stem import ATTACK, SOUNDING, UNSURE

_PLAYING_WEIGHT = 2.0
_NON_MUSIC_WEIGHT = 2.5
_ENTRY_WEIGHT = 3.0
_ENTRY_FRAMES = 12
_SMOOTHING = 0.02


class Batch:
    """Frames in dB, and the labels of `rendering.scene.Truth`, each with clips first."""

    def __init__(self, clips: Clips) -> None:
        self.clips = clips
        levels, self.presence, self.marks, self.unlabelled = (
            torch.from_numpy(clips[name].copy())
            for name in ("levels", "presence", "marks", "unlabelled")
        )
        self.frames_db = levels / -STEPS_PER_DB

    def owners(self, hearing: Hearing) -> Tensor:
        """[note, label or none]: whose each note that was heard is."""
        frames, pitches, salience = (part.numpy() for part in hearing.notes[:3])
        return torch.from_numpy(owner_targets(self.clips, frames, pitches, salience > 0.5))

    def recolour(self, spread_db: float) -> None:
        """Equalise each clip anew, so that a replayed one is not the same."""
        clips = len(self.frames_db)

        def curve(knots: int) -> Tensor:
            return functional.interpolate(torch.randn(clips, 1, knots), FINE_BINS, mode="linear")

        fine = spread_db * (curve(4) + curve(12) + 0.6 * curve(40) + torch.randn(clips, 1, 1))
        coarse = fine.view(clips, 1, SEMITONES, -1).mean(3)
        self.frames_db += torch.cat((fine, coarse, coarse), 2)
        self.frames_db.clamp_(min=FLOOR_DB + 20 * torch.rand(clips, 1, 1) ** 4 - 1)


def pitch_loss(logits: Tensor, batch: Batch) -> Tensor:
    """Cross-entropy of sounding and attack, leaving out what the labels cannot know."""
    sounding, attack, unsure = ((batch.marks & mark) > 0 for mark in (SOUNDING, ATTACK, UNSURE))
    known = (batch.unlabelled == NOBODY)[..., None]
    weight = torch.where(sounding, 2.0, torch.where(unsure, 0.3, 1.0) * known)
    attack_weight = torch.where(attack, 4.0, 1.0 * known)
    attack_weight[:, 1:] *= ~attack[:, :-1]
    attack_weight[:, :-1] *= ~attack[:, 1:]
    targets = torch.stack((sounding, attack), 3).float()
    weights = torch.stack((weight, 0.5 * attack_weight), 3)
    return 40 * functional.binary_cross_entropy_with_logits(logits.float(), targets, weights)


def owner_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Cross-entropy over the notes whose owner is known."""
    smoothed = (1 - _SMOOTHING) * targets + _SMOOTHING * targets.mean(1, keepdim=True)
    return -(smoothed * logits.float().log_softmax(1)).sum() / (targets.sum() + 1)


def presence_loss(logits: Tensor, presence: Tensor, weight: Tensor) -> Tensor:
    """Cross-entropy of who is playing, summed over the labels."""
    playing, weight = (presence == PLAYING).float(), weight * (presence != DOUBTFUL)
    loss = functional.binary_cross_entropy_with_logits(logits.view_as(playing), playing, weight)
    return loss * logits.shape[1]


def _open_weights(presence: Tensor) -> Tensor:
    """Without a lineup, the worst faults are a missed player and a false alarm in a pause."""
    is_non_music = (presence == ABSENT).flatten(1).all(1)[:, None, None]
    weight = torch.where(presence == PLAYING, _PLAYING_WEIGHT, 1.0)
    return torch.where(is_non_music, _NON_MUSIC_WEIGHT, weight)


def _lineup_weights(presence: Tensor) -> Tensor:
    """With a lineup, an entry is a cue that must come on time: neither early nor late."""
    playing = (presence == PLAYING).float()
    is_new = (playing.cumsum(1) <= _ENTRY_FRAMES) & (presence[:, :1] == ABSENT)
    is_near = functional.max_pool1d(playing.mT, 2 * _ENTRY_FRAMES + 1, 1, _ENTRY_FRAMES).mT > 0
    return torch.where(is_new & is_near, _ENTRY_WEIGHT, 1.0)


def instrument_losses(
    heads: Heads, hearing: Hearing, batch: Batch, rng: np.random.Generator
) -> dict[str, Tensor]:
    """The losses of the heads, both with and without a lineup."""
    lineups = torch.from_numpy(random_lineups(batch.clips, rng).repeat(batch.presence.shape[1], 0))
    presence, owners = heads(hearing)
    targets = batch.owners(hearing)
    asked = _lineup_weights(batch.presence) * lineups.view_as(batch.presence)
    losses = {
        "presence": 0.5 * presence_loss(presence, batch.presence, _open_weights(batch.presence)),
        "lineup": 0.5 * presence_loss(heads(hearing, lineups)[0], batch.presence, asked),
        "owner": owner_loss(owners, targets),
    }
    if hearing.first_guess.shape == targets.shape:
        losses["guess"] = 0.5 * owner_loss(hearing.first_guess, targets)
    return losses
