import numpy as np
import pytest

from timbrel.decisions.levels import LevelSettings, player_powers

SCORES, HEARD = np.float32([1, 1, 0]), np.float32([2, 0, 0])


@pytest.mark.parametrize(
    ("hedge", "heard", "powers"),
    [(0, HEARD, [2, 0, 0]), (0.2, HEARD, [1.8, 0.2, 0]), (0, None, [1, 1, 0])],
)
def test_only_those_who_play_share_the_hedged_part(hedge, heard, powers):
    assert player_powers(LevelSettings(hedge), heard, SCORES, 2) == pytest.approx(powers)
