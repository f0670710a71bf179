"""What the network is rewarded for."""

import math

import pytest

pytest.importorskip("torch")

import torch

from timbrel.recognisers.neural.front_end import HOP_S
from timbrel_training.neural.fitting.losses import following_loss, kind_loss, open_weights
from timbrel_training.rendering.kinds import MUSIC, SPEECH
from timbrel_training.rendering.scene import ABSENT, PLAYING


def test_levels_are_followed_by_their_changes_whatever_their_scale():
    swell = torch.linspace(-2, 2, 50).exp()
    # One band holds a player who grows louder, and loud noise.
    powers = torch.stack((swell, torch.full((50,), 100.0)), 1)[None, ..., None]
    shares = (powers / powers.sum(2, keepdim=True))[0]
    assert following_loss(shares, powers) == pytest.approx(0, abs=0.05)
    assert following_loss(shares / 10, powers) == pytest.approx(0, abs=0.05)
    assert following_loss(shares.flip(0), powers) == pytest.approx(2, abs=0.05)
    assert following_loss(shares, 0 * powers) == 0


def test_any_kind_of_a_set_is_a_right_answer():
    logits = torch.tensor([[0.5, 0.3, 0.1, 0.1]]).log()
    for kinds, share in ((MUSIC, 0.5), (MUSIC | SPEECH, 0.8)):
        assert kind_loss(logits, torch.tensor([kinds])) == pytest.approx(-math.log(share))


def test_a_handover_counts_more_for_the_leaver_for_two_seconds_and_the_entrant_for_one():
    presence, before = torch.full((1, 100, 3), ABSENT), torch.full((1, 1, 3), ABSENT)
    presence[..., 1] = before[..., 0] = PLAYING
    weights = open_weights(presence, before)[0]
    leaver, entrant, _ = (weights > weights[-1]).sum(0) * HOP_S
    assert (leaver, entrant) == pytest.approx((2, 1))
    assert (open_weights(presence, presence[:, :1])[0] == weights[-1]).all()
