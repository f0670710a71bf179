"""Naive Bayes, and the networks in which a cell also depends on those under it and before it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Ints
from timbrel.recognisers.classifiers.stored import Stored, require_shape
from timbrel.recognisers.donnelly.peaks import BANDS, LEVELS, WINDOWS, Grid
from timbrel.recognisers.donnelly.settings import Classifier, Settings

_CELLS = np.arange(WINDOWS * BANDS).reshape(WINDOWS, BANDS)
_WITH_FREQUENCY, _WITH_TIME = ("bn-f", "bn-ft"), ("bn-t", "bn-ft")
_SIMPLER: dict[Classifier, tuple[Classifier, ...]] = {
    "bn-f": ("naive",),
    "bn-t": ("naive",),
    "bn-ft": ("naive", "bn-f"),
}


@dataclass(frozen=True, eq=False)
class Tables(Stored):
    """Only the counts that are not zero. In full, BN-FT's would take tens of megabytes."""

    bins: NDArray[np.uint8]
    """[window, band, level]: the bin that each level falls in."""
    key_steps: Ints
    """The differences of the sorted keys, which compress better than the keys."""
    counts: Ints


def table_places(settings: Settings, bins: NDArray[np.uint8], grid: Grid) -> tuple[Ints, Ints]:
    """For each cell: a number for the cell with its parents' bins, and its own bin.

    The key of a count is (that number * labels + the label) * LEVELS + the own bin.
    """
    cells = _CELLS[: len(grid)]
    values = bins.reshape(-1, LEVELS)[cells, grid].astype(np.int64)
    under, before = np.zeros_like(values), np.zeros_like(values)
    if settings.classifier in _WITH_FREQUENCY:
        under[:, 1:] = values[:, :-1]
    if settings.classifier in _WITH_TIME:
        before[1:] = values[:-1]
    return ((cells * LEVELS + under) * LEVELS + before).ravel(), values.ravel()


class Network:
    def __init__(self, settings: Settings, tables: Tables, labels: int) -> None:
        require_shape("bins", tables.bins, WINDOWS, BANDS, LEVELS)
        require_shape("counts", tables.counts, len(tables.key_steps))
        require_shape("key_steps", tables.key_steps, len(tables.counts))
        if (tables.counts < 0).any() or (tables.key_steps < 0).any():
            raise ValueError("its tables hold negative numbers")
        self._settings, self._labels = settings, np.arange(labels)
        self._bins = tables.bins.astype(np.uint8)
        self._sizes = self._bins.max(axis=2).ravel() + 1.0
        keys, counts = tables.key_steps.cumsum(dtype=np.int64), tables.counts
        simpler = _SIMPLER.get(settings.classifier, ()) if settings.backoff else ()
        self._chain = [
            (replace(settings, classifier=name), _Counts(_summed_out(keys, name, labels), counts))
            for name in (*simpler, settings.classifier)
        ]

    def scores(self, grids: Sequence[Grid]) -> Doubles:
        """[note, label]: log likelihoods. Parents come earlier, so they are exact at any length."""
        return np.array([self._log_likelihoods(grid) for grid in grids])

    def _log_likelihoods(self, grid: Grid) -> Doubles:
        sizes = self._sizes[: grid.size, None]
        chances, weight = 1 / sizes, self._settings.smoothing * sizes
        for settings, counts in self._chain:
            places, values = table_places(settings, self._bins, grid)
            rows = (places[:, None] * len(self._labels) + self._labels) * LEVELS
            hits, total = counts.at(rows, values[:, None])
            chances = (hits + weight * chances) / (total + weight)
            weight = np.full_like(sizes, settings.backoff)
        logs: Doubles = np.log(chances).sum(axis=0)
        return logs


class _Counts:
    def __init__(self, keys: Ints, counts: Ints) -> None:
        self._keys, places = np.unique(keys, return_inverse=True)
        self._totals = np.concatenate(([0], np.bincount(places, counts).cumsum()))

    def at(self, rows: Ints, values: Ints) -> tuple[Doubles, Doubles]:
        """How often each row has that value, and how often any."""
        bounds = np.stack((rows, rows + values, rows + values + 1, rows + LEVELS), axis=2)
        first, below, above, last = self._totals[self._keys.searchsorted(bounds)].transpose(2, 0, 1)
        return above - below, last - first


def _summed_out(keys: Ints, classifier: Classifier, labels: int) -> Ints:
    """The keys that the same counts have in a network with fewer parents."""
    before_step = labels * LEVELS
    for step, owners in ((before_step, _WITH_TIME), (before_step * LEVELS, _WITH_FREQUENCY)):
        if classifier not in owners:
            keys = keys - keys // step % LEVELS * step
    return keys
