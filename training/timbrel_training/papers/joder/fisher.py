"""Feature selection by Fisher's ratio, for each pair of classes."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from timbrel.arrays import Floats


def select_by_fisher(rows_by_class: Sequence[Floats], count: int) -> list[int]:
    """Columns, in rounds: every pair names its best, then its second best, and so on.

    Within a round, the pairs that are hardest to tell apart come first.
    """
    means = np.array([rows.mean(axis=0, dtype=np.float64) for rows in rows_by_class])
    variances = np.array([rows.var(axis=0, dtype=np.float64) for rows in rows_by_class])
    first, second = np.array(list(combinations(range(len(means)), 2))).T
    ratios = (means[first] - means[second]) ** 2 / (variances[first] + variances[second] + 1e-20)
    rankings = np.argsort(-ratios, axis=1, kind="stable")[ratios.max(axis=1).argsort(kind="stable")]
    return list(dict.fromkeys(rankings.T.ravel().tolist()))[:count]
