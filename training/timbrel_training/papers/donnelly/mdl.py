"""Fayyad and Irani's discretisation: cut where entropy falls most, while the cut pays its way."""

import math

import numpy as np

from timbrel.arrays import Doubles, Ints


def mdl_cuts(values: Ints, classes: Ints) -> list[float]:
    """In rising order, each halfway between two values that occur."""
    levels, places = np.unique(values, return_inverse=True)
    count = classes.max() + 1
    table = np.bincount(places * count + classes, minlength=len(levels) * count).reshape(-1, count)
    cuts, parts = [], [(0, len(levels))]
    while parts:
        first, end = parts.pop()
        if size := _best_cut(table[first:end]):
            cuts.append(float(levels[first + size - 1] + levels[first + size]) / 2)
            parts += [(first, first + size), (first + size, end)]
    return sorted(cuts)


def _best_cut(table: Ints) -> int:
    """How many rows of the counts [value, class] lie under the cut, or 0 if none is worth it."""
    if len(table) < 2:
        return 0
    whole, under = table.sum(axis=0), table.cumsum(axis=0)[:-1]
    best = int((_bits(under) + _bits(whole - under)).argmin())
    parts = np.stack((whole, under[best], whole - under[best]))
    bits, sizes, kinds = _bits(parts), parts.sum(axis=1), np.count_nonzero(parts, axis=1)
    signs = np.array([1, -1, -1])
    price = math.log2((int(sizes[0]) - 1) * (3 ** int(kinds[0]) - 2)) - signs @ (
        kinds * bits / sizes
    )
    return best + 1 if signs @ bits > price + 1e-9 else 0


def _bits(counts: Ints) -> Doubles:
    """For each row: the entropy of its classes, times its size."""
    sizes = counts.sum(axis=1)
    bits: Doubles = sizes * np.log2(sizes) - (counts * np.log2(np.maximum(counts, 1))).sum(axis=1)
    return bits
