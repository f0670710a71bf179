"""What the networks are compared with. These hear a note as if silence followed it."""

from collections.abc import Sequence

import numpy as np

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.recognisers.classifiers.stored import require_shape
from timbrel.recognisers.classifiers.svm import PairwiseSvm
from timbrel.recognisers.donnelly.peaks import BANDS, STEP_DB, WINDOWS, Grid
from timbrel.recognisers.donnelly.settings import Settings


def padded(grids: Sequence[Grid]) -> Grid:
    """[note, window, band]"""
    whole = np.zeros((len(grids), WINDOWS, BANDS), np.uint8)
    for target, grid in zip(whole, grids, strict=True):
        target[: len(grid)] = grid
    return whole


def vectors(settings: Settings, whole: Grid) -> Floats:
    """[note, cell] from 0 to 1."""
    require_shape("the grids", whole, len(whole), WINDOWS, BANDS)
    over_floor_db = whole.reshape(len(whole), -1).astype(np.float32) * STEP_DB
    if settings.amplitudes == "linear":
        return np.power(10, (over_floor_db - settings.range_db) / 20, dtype=np.float32)
    return over_floor_db / np.float32(settings.range_db)


def svm_kernel(settings: Settings, these: Floats, those: Floats) -> Floats:
    """x.y, or (x.y + 1) squared."""
    products = these @ those.T
    return products if settings.classifier == "svm-linear" else np.square(products + 1)


class Svm:
    def __init__(self, settings: Settings, support: Grid, machines: PairwiseSvm) -> None:
        self._settings, self._machines = settings, machines
        self._support = vectors(settings, support)

    def scores(self, grids: Sequence[Grid]) -> Doubles:
        """[note, label]: log probabilities."""
        values = svm_kernel(self._settings, vectors(self._settings, padded(grids)), self._support)
        return np.log(self._machines.probabilities(values))


class Nearest:
    def __init__(self, settings: Settings, known: Grid, sizes: Ints) -> None:
        """The known notes are in order of label, and `sizes` says how many each has."""
        if (sizes < 1).any() or sizes.sum() != len(known):
            raise ValueError("its notes do not match its labels")
        self._settings, self._known = settings, vectors(settings, known)
        self._squares = np.vecdot(self._known, self._known)
        self._firsts = (sizes.cumsum() - sizes).astype(np.int64)

    def scores(self, grids: Sequence[Grid]) -> Doubles:
        """[note, label]: minus the logarithm of the squared distance to its nearest note."""
        rows = vectors(self._settings, padded(grids))
        distances = np.vecdot(rows, rows)[:, None] - 2 * rows @ self._known.T + self._squares
        nearest = np.minimum.reduceat(distances, self._firsts, axis=1)
        scores: Doubles = -np.log(np.maximum(nearest, 1e-4), dtype=np.float64)
        return scores
