"""Each player's part of the sound."""

from dataclasses import dataclass

import numpy as np

from timbrel.arrays import Floats
from timbrel.settings.ranges import bounded


@dataclass(frozen=True, slots=True)
class LevelSettings:
    hedge: float = bounded(0.0, 0, 1)
    """The part that is shared out by the scores, so that one misnamed note puts no light out."""


def player_powers(
    settings: LevelSettings, heard: Floats | None, scores: Floats, mix_power: float
) -> Floats:
    """Mean squares. `heard` holds the recogniser's own, if it has any."""
    if heard is not None and not settings.hedge:
        return heard
    hedge = 1.0 if heard is None else settings.hedge
    shared = scores * np.float32(hedge * mix_power / max(1.0, sum(scores.tolist())))
    return shared if heard is None else shared + np.float32(1 - hedge) * heard
