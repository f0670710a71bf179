"""How well a model tells the players apart, on the parts of their takes that it did not fit."""

from dataclasses import dataclass

import numpy as np

from timbrel.arrays import Floats
from timbrel.recognisers.neural.front_end import HOP_SAMPLES
from timbrel.recognisers.neural.recogniser import NeuralRecogniser
from timbrel_models.bundle import Bundle
from timbrel_training.rendering.scene import ABSENT, PLAYING, label, playing_power
from timbrel_training.rendering.stem import Stem
from timbrel_training.soundcheck.remix import Remixer

_MIXES = 40
_SETTLING_FRAMES = 8


@dataclass(frozen=True)
class PlayerReport:
    """Shares of frames, from 0 to 1."""

    label: str
    named_alone: float
    """Playing alone, it has the highest score, and one over a half."""
    heard_in_mixes: float
    false_in_mixes: float
    """It is said to play while it rests."""
    mistaken_for: str
    """Who most often wins while it plays alone, if that is a tenth of the time."""


def measure(bundle: Bundle, held_out: list[Stem], room: Floats | None) -> list[PlayerReport]:
    """Stream the held-out stems, alone and remixed, through the model."""
    recogniser, labels = NeuralRecogniser(bundle), bundle.instruments

    def scores(audio: Floats) -> Floats:
        recogniser.reset()
        return np.array([recogniser.step(hop).scores for hop in audio.reshape(-1, HOP_SAMPLES)])

    remixer = Remixer(held_out, room, seed=1, reach_semitones=0)
    scenes = [remixer.scene() for _ in range(_MIXES)]
    said = np.concatenate([scores(scene.audio)[_SETTLING_FRAMES:] for scene in scenes]) > 0.5
    truth = np.concatenate([scene.truth.presence[_SETTLING_FRAMES:] for scene in scenes])
    reports = []
    for index, stem in enumerate(held_out):
        playing = label([stem], [playing_power(stem.audio)], labels, len(stem.roll)).presence
        playing[:_SETTLING_FRAMES] = ABSENT
        alone = scores(stem.audio)[playing[:, index] == PLAYING]
        wins = np.bincount(alone[alone.max(axis=1) > 0.5].argmax(axis=1), minlength=len(labels))
        shares = wins / max(1, len(alone))
        named, shares[index] = float(shares[index]), 0
        heard, false = (
            float(
                said[truth[:, index] == state, index].sum() / max(1, sum(truth[:, index] == state))
            )
            for state in (PLAYING, ABSENT)
        )
        rival = labels[int(shares.argmax())] if shares.max() >= 0.1 else ""
        reports.append(PlayerReport(stem.instrument, named, heard, false, rival))
    return reports
