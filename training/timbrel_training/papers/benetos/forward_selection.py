"""Sequential forward selection of the features that best separate the classes."""

from collections.abc import Sequence

import numpy as np

from timbrel.arrays import Floats

_RIDGE = 1e-3


def select_forward(rows_by_class: Sequence[Floats], count: int) -> list[int]:
    """Columns of standard scores, each the one that adds most to trace(inv(Sw) Sb).

    The ratio of determinants would be zero with as many features as classes. Classes weigh alike.
    """
    means = np.array([rows.mean(axis=0, dtype=np.float64) for rows in rows_by_class])
    centred = [rows - mean for rows, mean in zip(rows_by_class, means, strict=True)]
    within = np.mean([rows.T @ rows / len(rows) for rows in centred], axis=0)
    within += _RIDGE * np.eye(len(within))
    means -= means.mean(axis=0)
    chosen: list[int] = []
    for _ in range(min(count, len(within))):
        # What a column adds is its own ratio, once the chosen ones are regressed out of it.
        gains = (means**2).mean(axis=0) / np.maximum(within.diagonal(), _RIDGE / 2)
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        slopes = within[best] / within[best, best]
        means -= np.outer(means[:, best], slopes)
        within -= np.outer(within[:, best], slopes)
    return chosen
