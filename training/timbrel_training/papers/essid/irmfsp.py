"""Inertia ratio maximisation with feature space projection (IRMFSP)."""

from collections.abc import Sequence

import numpy as np

from timbrel.arrays import Floats

_SPANNED = 1e-5
"""A feature with less than this share of its variance left is a sum of those chosen."""


def select_by_inertia(rows_by_class: Sequence[Floats], epsilon: float, most: int) -> list[int]:
    """Columns, best first, until the best ratio left is under `epsilon` times the first.

    Gram-Schmidt is done on the classes' means and covariances, so the rows are read only once.
    """
    shares = np.array([len(rows) for rows in rows_by_class]) / sum(map(len, rows_by_class))
    means = np.array([rows.mean(axis=0, dtype=np.float64) for rows in rows_by_class])
    centred = [rows - mean for rows, mean in zip(rows_by_class, means, strict=True)]
    spreads = np.array([rows.T @ rows / len(rows) for rows in centred])
    means -= shares @ means
    radii = spreads.sum(axis=0)
    total = np.tensordot(shares, spreads, 1) + means.T * shares @ means
    least = _SPANNED * total.diagonal() + 1e-20
    chosen: list[int] = []
    first_ratio = 0.0
    while len(chosen) < most and (is_new := total.diagonal() > least).any():
        ratios = np.where(is_new, shares @ means**2 / np.maximum(radii.diagonal(), least), -1)
        best = int(ratios.argmax())
        first_ratio = first_ratio if chosen else ratios[best]
        if ratios[best] < epsilon * first_ratio:
            break
        chosen.append(best)
        slopes = total[best] / total[best, best]
        means -= np.outer(means[:, best], slopes)
        for matrix in (total, radii):
            matrix -= np.outer(matrix[:, best], slopes)
            matrix -= np.outer(slopes, matrix[best])
    return chosen or [0]
