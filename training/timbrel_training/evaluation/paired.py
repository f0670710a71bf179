"""How far one system leads another, when both judged the same stretches."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from timbrel_training.evaluation.listening import Decision

_DRAWS = 4000


def paired_difference(
    ours: Sequence[Decision], theirs: Sequence[Decision]
) -> tuple[float, float, float]:
    """The lead in the mean over classes, and its 95% interval.

    Whole groups are drawn again within each class, so a class of one group adds no doubt.
    """
    tallies: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for one, other in zip(ours, theirs, strict=True):
        tallies[one.truth][one.group].append((one.said == one.truth) - (other.said == one.truth))
    rng, leads, drawn = np.random.default_rng(0), [], []
    for groups in tallies.values():
        gains, sizes = np.array([(sum(own), len(own)) for own in groups.values()]).T
        picks = rng.integers(len(sizes), size=(_DRAWS, len(sizes)))
        leads.append(gains.sum() / sizes.sum())
        drawn.append(gains[picks].sum(axis=1) / sizes[picks].sum(axis=1))
    low, high = np.percentile(np.mean(drawn, axis=0), (2.5, 97.5))
    return float(np.mean(leads)), float(low), float(high)
