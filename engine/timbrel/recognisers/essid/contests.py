"""One against one: each pair of classes has its own features and its own two mixtures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Floats
from timbrel.recognisers.classifiers.gmm import Mixtures
from timbrel.recognisers.classifiers.scaling import Scaler
from timbrel.recognisers.classifiers.stored import require_shape


class Contests:
    def __init__(self, arrays: Mapping[str, NDArray[Any]], count: int, features: int) -> None:
        self._scaler = Scaler.from_arrays(arrays, "frames")
        require_shape("frames.mean", self._scaler.mean, features)
        require_shape("frames.deviation", self._scaler.deviation, features)
        self.columns = [np.arange(features)[arrays[f"pair{n}.columns"]] for n in range(count)]
        self._mixtures = [Mixtures.from_arrays(arrays, f"pair{n}") for n in range(count)]
        for columns, pair in zip(self.columns, self._mixtures, strict=True):
            require_shape("a pair's means", pair.means, 2, pair.weights.shape[1], *columns.shape)

    def first_wins(self, frames: Floats, places: Sequence[int]) -> Floats:
        """[frame, contest] for these contests: 1 where the first class is the likelier, else 0."""
        scaled = self._scaler(frames)
        wins = np.zeros((len(frames), len(places)), np.float32)
        for index, place in enumerate(places if len(frames) else ()):
            logs = self._mixtures[place].log_likelihoods(scaled[:, self.columns[place]])
            wins[:, index] = logs[:, 0] > logs[:, 1]
        return wins
