"""Gaussian mixtures by k-means and EM."""

import warnings
from typing import Literal, TypeAlias

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from timbrel.arrays import Floats
from timbrel.recognisers.classifiers.gmm import Mixtures

Covariance: TypeAlias = Literal["diag", "full"]
_ROWS_PER_COMPONENT = 4


def fit_mixture(
    rows: Floats,
    components: int,
    covariance: Covariance,
    seed: int,
    *,
    variance_floor: float = 1e-2,
    iterations: int = 30,
) -> Mixtures:
    """One mixture on standard scores. Components that the rows are too few for get no weight."""
    used = min(components, max(1, len(rows) // _ROWS_PER_COMPONENT))
    fitted = GaussianMixture(
        used,
        covariance_type=covariance,
        reg_covar=variance_floor,
        max_iter=iterations,
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted.fit(np.repeat(rows, 2 if len(rows) == 1 else 1, axis=0).astype(np.float64))
    return export_mixture(fitted, components)


def export_mixture(fitted: GaussianMixture, components: int) -> Mixtures:
    """The runtime form, padded to this many components."""
    places = np.arange(components)
    weights = np.where(places < fitted.n_components, fitted.weights_.take(places, mode="wrap"), 0)
    means, whiteners = (
        array.take(places, axis=0, mode="wrap")
        for array in (fitted.means_, fitted.precisions_cholesky_)
    )
    return Mixtures(*(array[None].astype(np.float32) for array in (weights, means, whiteners)))
