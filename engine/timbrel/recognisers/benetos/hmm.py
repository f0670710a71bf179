"""A left-right hidden Markov model for each label, scored along its best path."""

from dataclasses import dataclass
from typing import Literal

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.benetos.interface import ModelArrays, WindowSettings
from timbrel.recognisers.classifiers.hmm import Hmms, viterbi
from timbrel.recognisers.classifiers.scaling import Scaler
from timbrel.settings.ranges import bounded


@dataclass(frozen=True)
class HmmSettings(WindowSettings):
    features: tuple[str, ...] = ("log_energy", "mfcc23.1-5")
    states: int = bounded(3, 1, 20)
    components: int = bounded(4, 1, 256)
    covariance: Literal["diag", "full"] = "full"


class HmmClassifier:
    def __init__(self, settings: HmmSettings, arrays: ModelArrays) -> None:
        self._scaler = Scaler.from_arrays(arrays, "frames")
        self._models = Hmms.from_arrays(arrays, "hmm")

    def scores(self, frames: Floats) -> Doubles:
        """Viterbi's log probability for each frame, so that a longer window is no surer."""
        emissions = self._models.log_emissions(self._scaler(frames))
        return viterbi(emissions, self._models.log_transitions)[0] / len(frames)
