"""Standard scores."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from timbrel.arrays import Floats
from timbrel.recognisers.classifiers.stored import Stored

LIMIT = 6.0
"""Standard scores are clipped here, so that one wild feature cannot outweigh the rest."""


@dataclass(frozen=True, eq=False)
class Scaler(Stored):
    mean: Floats
    deviation: Floats

    @classmethod
    def fit(cls, rows: Floats) -> Self:
        """From [row, feature]. A constant feature is left unscaled."""
        mean, deviation = rows.mean(axis=0, dtype=np.float64), rows.std(axis=0, dtype=np.float64)
        deviation[deviation <= 1e-6 * abs(mean) + 1e-12] = 1
        return cls(mean.astype(np.float32), deviation.astype(np.float32))

    def __call__(self, rows: Floats) -> Floats:
        scores: Floats = ((rows - self.mean) / self.deviation).clip(-LIMIT, LIMIT)
        return scores
