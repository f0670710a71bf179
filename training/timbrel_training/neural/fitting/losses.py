"""Batches, their augmentation, and what the network is asked to learn from them."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from timbrel.recognisers.interface import KINDS
from timbrel.recognisers.neural.front_end import BINS_PER_SEMITONE, FINE_BINS, SEMITONES
from timbrel_models.instruments import INSTRUMENTS
from timbrel_training.neural.fitting.shards import SILENT_STEPS, STEPS_PER_DB, Clips
from timbrel_training.neural.fitting.targets import owner_targets, random_lineups
from timbrel_training.neural.network.layers import FLOOR_DB
from timbrel_training.neural.network.whole import Heads, Hearing
from timbrel_training.rendering.scene import ABSENT, DOUBTFUL, NOBODY, PLAYING
from timbrel_training.rendering.stem import ATTACK, SOUNDING, UNSURE

_PLAYING_WEIGHT = 1.6
_NON_MUSIC_WEIGHT = 2.5
_ENTRY_WEIGHT = 3.0
_ENTRY_FRAMES = 12
_UNTOLD_ENTRY_WEIGHT, _UNTOLD_ENTRY_FRAMES = 2.0, 25
_ENTRANT_WEIGHT = 1.5
_LEAVER_WEIGHT, _LEAVER_FRAMES = 2.5, 50
_LONE_WEIGHT = 1.5
_TALK_WEIGHT = 0.3
_SMOOTHING = 0.02
_HIT_WEIGHT = 1.5
_LEVEL_FLOOR = 0.003
"""A part under this share of the mix need only be called quiet."""
_FOLLOWED_SHARE = 0.01
_STEADY_VARIANCE = 0.05
"""Of a log power: swings of 1 dB or so are not worth following."""
_MASKED_LOGIT = -30.0


class Batch:
    """Frames in dB, and the labels of `rendering.scene.Truth`, each with clips first."""

    def __init__(self, clips: Clips) -> None:
        self.clips = clips
        levels, self.presence, self.marks, self.unlabelled, self.hits, parts = (
            torch.from_numpy(clips[name].copy())
            for name in ("levels", "presence", "marks", "unlabelled", "hits", "parts")
        )
        self.band_powers = 10 ** (parts / -STEPS_PER_DB / 10) * (parts < SILENT_STEPS)
        self.kinds = torch.from_numpy(clips["kinds"].copy())
        self.frames_db = levels / -STEPS_PER_DB
        self.before = self.presence[:, :1].clone()
        """Who played just before each clip, as far as the network can have heard."""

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
        # A notch, so that no one region of the spectrum is relied on.
        semitones = torch.arange(SEMITONES) - SEMITONES * torch.rand(clips, 1, 1)
        notch = (-((semitones / 4) ** 2)).exp() * 10 * spread_db * torch.rand(clips, 1, 1) ** 3
        self.frames_db -= torch.cat(
            (notch.repeat_interleave(BINS_PER_SEMITONE, 2), notch, notch), 2
        )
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


def rivalry_loss(logits: Tensor, presence: Tensor) -> Tensor:
    """Every player should outscore everyone absent, a look-alike above all."""
    states = presence.view_as(logits)
    absent = logits.masked_fill(states != ABSENT, _MASKED_LOGIT).logsumexp(1, keepdim=True)
    return (functional.softplus(absent - logits) * (states == PLAYING)).sum(1).mean()


def stranger_loss(owners: Tensor, hearing: Hearing, targets: Tensor, presence: Tensor) -> Tensor:
    """A note whose owner is not known still belongs to nobody who is absent from the clip."""
    absent = functional.pad((presence == ABSENT).all(1), (0, 1))
    absent = absent[hearing.notes.frames // presence.shape[1]]
    surprise = owners.logsumexp(1) - owners.masked_fill(absent, -1e4).logsumexp(1)
    return (surprise * (targets.sum(1) == 0)).sum() / (len(owners) + 1)


def kind_loss(logits: Tensor, kinds: Tensor) -> Tensor:
    """Cross-entropy of the kind of sound, where any of a set is right."""
    is_right = (kinds.view(-1, 1) >> torch.arange(len(KINDS))) & 1 > 0
    return (logits.logsumexp(1) - logits.masked_fill(~is_right, -1e4).logsumexp(1)).mean()


def hit_loss(logits: Tensor, hits: Tensor) -> Tensor:
    """A hit is best told in its first frame, and still good in the next."""
    logits = logits.float().view(hits.shape)
    soon = torch.maximum(logits, functional.pad(logits[:, 1:], (0, 0, 0, 1), value=_MASKED_LOGIT))
    missed = _HIT_WEIGHT * (functional.softplus(-logits) + functional.softplus(-soon)) / 2
    loss = missed * (hits == PLAYING) + functional.softplus(logits) * (hits == ABSENT)
    return loss.sum(2).mean()


def level_loss(band_shares: Tensor, band_powers: Tensor) -> Tensor:
    """The error in each player's level, and in its shares of the bands that carry the sound."""
    true = band_powers.flatten(0, 1)
    bands = true.sum(1, keepdim=True)
    mix = bands.sum(2, keepdim=True) + 1e-9
    said_level, true_level = (
        ((powers / mix).sum(2) + _LEVEL_FLOOR).log() for powers in (band_shares * bands, true)
    )
    level = functional.smooth_l1_loss(said_level, true_level, reduction="sum", beta=0.5)
    shares = -(true / (bands * mix + 1e-18).sqrt() * (band_shares + 1e-4).log()).sum()
    return (level + shares) / len(true)


def following_loss(band_shares: Tensor, band_powers: Tensor) -> Tensor:
    """One less the correlation of each player's level with the truth. Lights show its changes."""
    said = band_shares.view_as(band_powers) * band_powers.sum(2, keepdim=True)
    said, true = (powers.sum(3)[..., :-1].mT for powers in (said, band_powers))
    peaks = true.amax(2)
    is_heard = peaks > _FOLLOWED_SHARE * peaks.amax(1, keepdim=True)

    def swings(powers: Tensor) -> Tensor:
        logs = (powers + _LEVEL_FLOOR * powers.detach().amax(1, keepdim=True) + 1e-12).log()
        logs = logs - logs.mean(1, keepdim=True)
        return logs / (logs.square().mean(1, keepdim=True) + _STEADY_VARIANCE).sqrt()

    correlations = (swings(said[is_heard]) * swings(true[is_heard])).mean(1)
    return (1 - correlations).sum() / max(1, len(correlations))


def open_weights(presence: Tensor, before: Tensor) -> Tensor:
    """Without a lineup, the worst faults are a missed player, a late change and a false alarm."""
    is_non_music = (presence == ABSENT).flatten(1).all(1)[:, None, None]
    playing = presence == PLAYING
    is_new = playing & (playing.cumsum(1) <= _UNTOLD_ENTRY_FRAMES) & (before == ABSENT)
    # The whole frame counts more after an entry, or it would pay to blurt out any name.
    weight = torch.where(is_new.any(2, keepdim=True), _UNTOLD_ENTRY_WEIGHT, 1.0)
    weight = weight * torch.where(playing, _PLAYING_WEIGHT, 1.0)
    weight = weight * torch.where(is_new, _ENTRANT_WEIGHT, 1.0)
    # Without this, it pays to hold the old name when another player takes over the tune.
    history = torch.cat((before == PLAYING, playing), 1).float().mT
    history = functional.pad(history, (_LEAVER_FRAMES - 1, 0))
    has_left = (functional.max_pool1d(history, _LEAVER_FRAMES + 1, 1).mT > 0) & ~playing
    weight = torch.where(has_left, weight.clamp(min=_LEAVER_WEIGHT), weight)
    return torch.where(is_non_music, _NON_MUSIC_WEIGHT, weight)


def _lineup_weights(presence: Tensor) -> Tensor:
    """With a lineup, an entry is a cue that must come on time: neither early nor late."""
    playing = (presence == PLAYING).float()
    is_new = (playing.cumsum(1) <= _ENTRY_FRAMES) & (presence[:, :1] == ABSENT)
    is_near = functional.max_pool1d(playing.mT, 2 * _ENTRY_FRAMES + 1, 1, _ENTRY_FRAMES).mT > 0
    # Beside a lone player, a wrong light is plain for all to see.
    is_lone = (presence != ABSENT).sum(2, keepdim=True) == 1
    weight = torch.where(is_new & is_near, _ENTRY_WEIGHT, torch.where(is_lone, _LONE_WEIGHT, 1.0))
    # A singer who is lit while talking is a smaller fault than one who shouts in the dark.
    if presence.shape[2] == len(INSTRUMENTS):
        weight[(presence == ABSENT).flatten(1).all(1), :, INSTRUMENTS.index("voice")] = _TALK_WEIGHT
    return weight


def instrument_losses(
    heads: Heads, hearing: Hearing, batch: Batch, rng: np.random.Generator
) -> dict[str, Tensor]:
    """The losses of the heads, both with and without a lineup."""
    lineups = torch.from_numpy(random_lineups(batch.clips, rng).repeat(batch.presence.shape[1], 0))
    untold, told = heads(hearing), heads(hearing, lineups)
    targets, truth = batch.owners(hearing), batch.presence
    asked = _lineup_weights(truth) * lineups.view_as(truth)
    losses = {
        "presence": 0.45 * presence_loss(untold.presence, truth, open_weights(truth, batch.before)),
        "rivalry": 0.15 * rivalry_loss(untold.presence, truth),
        "lineup": 0.5 * presence_loss(told.presence, truth, asked),
        "kind": 0.5 * kind_loss(untold.kinds, batch.kinds),
        "owner": owner_loss(untold.owners, targets),
        "stranger": 0.5 * stranger_loss(untold.owners, hearing, targets, truth),
        "hits": 3 * hit_loss(hearing.hits, batch.hits),
        "level": 0.02 * level_loss(untold.band_shares, batch.band_powers)
        + 0.04 * level_loss(told.band_shares, batch.band_powers),
        "following": following_loss(untold.band_shares, batch.band_powers)
        + 2 * following_loss(told.band_shares, batch.band_powers),
    }
    if hearing.first_guess.shape == targets.shape:
        losses["guess"] = 0.5 * owner_loss(hearing.first_guess, targets)
    return losses
