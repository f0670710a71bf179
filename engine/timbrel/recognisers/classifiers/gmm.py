"""Gaussian mixtures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.classifiers.probability import log_sum_exp
from timbrel.recognisers.classifiers.stored import Stored, require_shape


@dataclass(frozen=True, eq=False)
class Mixtures(Stored):
    """Several mixtures of one size, scored together. A component may have no weight."""

    weights: Floats
    """[mixture, component]"""
    means: Floats
    """[mixture, component, feature]"""
    whiteners: Floats
    """Inverse deviations, shaped as `means`; or, with one more axis, triangular factors W of
    full precision matrices, such that (x - mean) @ W is white."""

    def __post_init__(self) -> None:
        mixtures, components, features = self.means.shape
        require_shape("weights", self.weights, mixtures, components)
        last = (features,) * (2 if self.whiteners.ndim == 4 else 1)
        require_shape("whiteners", self.whiteners, mixtures, components, *last)

    @classmethod
    def join(cls, parts: Sequence["Mixtures"]) -> Self:
        """All the mixtures of `parts`, in order."""
        names = ("weights", "means", "whiteners")
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def log_likelihoods(self, rows: Floats) -> Doubles:
        """[row, mixture] from [row, feature]."""
        return log_sum_exp(self.component_log_likelihoods(rows))

    def component_log_likelihoods(self, rows: Floats) -> Doubles:
        """[row, mixture, component], with the weights included."""
        matrix, offsets, constants = self._terms
        shape = (len(rows), *self.weights.shape)
        if self.whiteners.ndim == 4:
            white = (rows @ matrix - offsets).reshape(*shape, rows.shape[1])
            distances = np.vecdot(white, white)
        else:
            precise = rows.astype(np.float64)
            distances = (np.hstack((precise * precise, precise)) @ matrix + offsets).reshape(shape)
        logs: Doubles = constants - 0.5 * distances
        return logs

    @cached_property
    def _terms(self) -> tuple[Floats | Doubles, Doubles, Doubles]:
        """The distances as one product of matrices."""
        features = self.means.shape[2]
        means, whiteners = self.means.astype(np.float64), self.whiteners.astype(np.float64)
        matrix: Floats | Doubles
        if whiteners.ndim == 4:
            scales = np.diagonal(whiteners, axis1=2, axis2=3)
            matrix = whiteners.transpose(2, 0, 1, 3).reshape(features, -1).astype(np.float32)
            offsets = np.einsum("mcf,mcfg->mcg", means, whiteners).ravel().astype(np.float32)
        else:
            scales, precisions = whiteners, whiteners**2
            matrix = np.dstack((precisions, -2 * precisions * means)).reshape(-1, 2 * features).T
            offsets = (precisions * means**2).sum(axis=2).ravel()
        with np.errstate(divide="ignore"):
            constants = np.log(self.weights, dtype=np.float64) + np.log(scales).sum(axis=2)
        return matrix, offsets, constants - features / 2 * np.log(2 * np.pi)
