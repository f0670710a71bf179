"""The nearest neighbour by cosine, in a subspace found by non-negative matrix factorisation."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.recognisers.benetos.interface import ModelArrays, WindowSettings
from timbrel.recognisers.classifiers.stored import Stored, require_shape
from timbrel.recognisers.features.catalogue import expand
from timbrel.recognisers.features.frames import TINY
from timbrel.settings.ranges import bounded

Variant: TypeAlias = Literal["standard", "local", "sparse", "discriminant"]
ENVELOPE = "spectrum_envelope"
_NEGLIGIBLE = 1e-3
"""Of the largest singular value. At too high a rank, columns of W become copies of each other."""


@dataclass(frozen=True)
class NmfSettings(WindowSettings):
    features: tuple[str, ...] = ("zcr", "flux", "rolloff")
    """Those besides the AudioSpectrumProjection."""
    projections: int = bounded(12, 1, 20)
    variant: Variant = "standard"
    rank: int = bounded(24, 1, 200)
    penalty: float = bounded(0.1, 0.001, 2)
    tolerance: float = bounded(1e-3, 0, 1)
    """Fitting stops once a hundred rounds move the divergence by less than this share."""
    iterations: int = bounded(20_000, 1, 100_000)
    """At most."""

    @property
    def names(self) -> tuple[str, ...]:
        """The envelope comes first."""
        return expand((ENVELOPE, *self.features), self.front_end)


def normalised_envelopes(frames: Floats, bands: int) -> tuple[Floats, Floats]:
    """Each frame's envelope at unit length, and [frame, 1] of the length that it had."""
    lengths = np.linalg.norm(frames[:, :bands], axis=1, keepdims=True)
    return frames[:, :bands] / (lengths + TINY), lengths


def describe(frames: Floats, spectrum_basis: Floats) -> Floats:
    """The mean and deviation of the AudioSpectrumProjection and of the other features."""
    envelopes, lengths = normalised_envelopes(frames, len(spectrum_basis))
    rows = np.hstack((lengths, envelopes @ spectrum_basis, frames[:, len(spectrum_basis) :]))
    return np.concatenate((rows.mean(axis=0), rows.std(axis=0)))


@dataclass(frozen=True, eq=False)
class Subspace(Stored):
    spectrum_basis: Floats
    """[band, projection]: MPEG-7's AudioSpectrumBasis."""
    lowest: Floats
    spans: Floats
    """With `lowest`, brings what `describe` gave in training to between 0 and 1."""
    basis: Floats
    """[value, rank]: W."""
    encodings: Floats
    """[training window, rank]: H, transposed, and in order of label."""
    sizes: Ints
    """[label]: how many of those it has."""


class NmfClassifier:
    def __init__(self, settings: NmfSettings, arrays: ModelArrays) -> None:
        self._space = space = Subspace.from_arrays(arrays, "nmf")
        bands = len(expand([ENVELOPE], settings.front_end))
        require_shape("spectrum_basis", space.spectrum_basis, bands, settings.projections)
        require_shape("encodings", space.encodings, int(space.sizes.sum()), space.basis.shape[1])
        if (space.sizes < 1).any() or (space.spans <= 0).any():
            raise ValueError("a label has no encoding, or a feature has no range")
        self._inverse = np.linalg.pinv(space.basis.astype(np.float64), _NEGLIGIBLE)
        lengths = np.linalg.norm(space.encodings, axis=1, keepdims=True)
        self._directions = space.encodings.astype(np.float64) / (lengths + TINY)
        self._firsts = (space.sizes.cumsum() - space.sizes).astype(np.int64)

    def scores(self, frames: Floats) -> Doubles:
        """Minus the logarithm of the cosine distance to each label's nearest encoding."""
        space = self._space
        vector = (describe(frames, space.spectrum_basis) - space.lowest) / space.spans
        encoding = self._inverse @ vector.clip(0)
        cosines = self._directions @ encoding / (np.linalg.norm(encoding) + TINY)
        scores: Doubles = -np.log(np.maximum(1 - np.maximum.reduceat(cosines, self._firsts), 1e-6))
        return scores
