"""Naive Bayes, and the networks in which a cell also depends on those under it and before it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Ints
from timbrel.recognisers.classifiers.stored import Stored, require_shape
from timbrel.recognisers.donnelly.peaks import BANDS, LEVELS, WINDOWS, Grid
from timbrel.recognisers.donnelly.settings import Settings

_CELLS = np.arange(WINDOWS * BANDS).reshape(WINDOWS, BANDS)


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
    if settings.classifier in ("bn-f", "bn-ft"):
        under[:, 1:] = values[:, :-1]
    if settings.classifier in ("bn-t", "bn-ft"):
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
        self._keys = tables.key_steps.cumsum(dtype=np.int64)
        self._totals = np.concatenate(([0], tables.counts.cumsum(dtype=np.float64)))

    def scores(self, grids: Sequence[Grid]) -> Doubles:
        """[note, label]: log likelihoods. Parents come earlier, so they are exact at any length."""
        return np.array([self._log_likelihoods(grid) for grid in grids])

    def _log_likelihoods(self, grid: Grid) -> Doubles:
        places, values = table_places(self._settings, self._bins, grid)
        rows = (places[:, None] * len(self._labels) + self._labels) * LEVELS
        own, alpha = rows + values[:, None], self._settings.smoothing
        bounds = np.stack((rows, own, own + 1, rows + LEVELS), axis=2)
        first, below, above, last = self._totals[self._keys.searchsorted(bounds)].transpose(2, 0, 1)
        chances = (above - below + alpha) / (last - first + alpha * self._sizes[: len(own), None])
        logs: Doubles = np.log(chances).sum(axis=0)
        return logs
