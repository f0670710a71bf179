"""What the network is rewarded for."""

import pytest

pytest.importorskip("torch")

import torch

from timbrel_training.neural.losses import following_loss


def test_levels_are_followed_by_their_changes_whatever_their_scale():
    swell = torch.linspace(-2, 2, 50).exp()
    # One band holds a player who grows louder, and loud noise.
    powers = torch.stack((swell, torch.full((50,), 100.0)), 1)[None, ..., None]
    shares = (powers / powers.sum(2, keepdim=True))[0]
    assert following_loss(shares, powers) == pytest.approx(0, abs=0.05)
    assert following_loss(shares / 10, powers) == pytest.approx(0, abs=0.05)
    assert following_loss(shares.flip(0), powers) == pytest.approx(2, abs=0.05)
    assert following_loss(shares, 0 * powers) == 0
