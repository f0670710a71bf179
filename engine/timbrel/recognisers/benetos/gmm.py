"""A Gaussian mixture for each label, on selected long-term statistics."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.benetos.interface import ModelArrays, WindowSettings
from timbrel.recognisers.classifiers.gmm import Mixtures
from timbrel.recognisers.classifiers.scaling import Scaler
from timbrel.settings.ranges import bounded


@dataclass(frozen=True)
class GmmSettings(WindowSettings):
    features: tuple[str, ...] = ("benetos",)
    select: int = bounded(20, 1, 400)
    components: int = bounded(3, 1, 256)
    covariance: Literal["diag", "full"] = "full"
    variance_floor: float = bounded(0.1, 1e-4, 10)


def long_term_statistics(frames: Floats) -> Floats:
    """The mean and deviation of each feature, and then those of its change from frame to frame."""
    changes = np.diff(frames, axis=0) if len(frames) > 1 else np.zeros_like(frames)
    return np.concatenate(
        [f(rows, axis=0) for rows in (frames, changes) for f in (np.mean, np.std)]
    )


class GmmClassifier:
    def __init__(self, settings: GmmSettings, arrays: ModelArrays) -> None:
        self._columns = arrays["columns"]
        self._scaler = Scaler.from_arrays(arrays, "statistics")
        self._mixtures = Mixtures.from_arrays(arrays, "gmm")

    def scores(self, frames: Floats) -> Doubles:
        """Log likelihoods."""
        row = self._scaler(long_term_statistics(frames)[self._columns])
        scores: Doubles = self._mixtures.log_likelihoods(row[None])[0]
        return scores
