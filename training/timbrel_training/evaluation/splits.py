"""Folds that never part a group."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from timbrel_training.datasets.clips import LABEL_JOINER, DataError
from timbrel_training.datasets.recordings import Recording


def folds_by_group(
    recordings: Sequence[Recording], count: int, seed: int = 0
) -> list[tuple[list[Recording], list[Recording]]]:
    """Up to `count` (training, test) pairs. Each recording is tested once, and every class is
    in every training set."""
    classes: dict[str, Counter[tuple[str, ...]]] = defaultdict(Counter)
    for recording in recordings:
        classes[recording.group][recording.labels] += 1
    spread = Counter(labels for sizes in classes.values() for labels in sizes)
    if lone := sorted(LABEL_JOINER.join(labels) for labels, n in spread.items() if n < 2):
        raise DataError(
            f"cannot split by group, with only one group or file of {', '.join(lone)}; "
            "add another, or evaluate on other recordings"
        )
    groups = sorted(classes)
    np.random.default_rng(seed).shuffle(groups)
    loads: list[Counter[tuple[str, ...]]] = [Counter() for _ in range(count)]
    totals = Counter(recording.labels for recording in recordings)
    fold_of = {}
    for group in sorted(groups, key=lambda name: -classes[name].total()):
        own = classes[group]
        costs = [
            (
                any(load[labels] + size == totals[labels] for labels, size in own.items()),
                sum(load[labels] / totals[labels] for labels in own),
                load.total(),
            )
            for load in loads
        ]
        if min(costs)[0]:
            raise DataError(f"these groups cannot be split into {count} folds; ask for more")
        fold_of[group] = costs.index(min(costs))
        loads[fold_of[group]] += own
    return [
        (
            [recording for recording in recordings if fold_of[recording.group] != fold],
            [recording for recording in recordings if fold_of[recording.group] == fold],
        )
        for fold in sorted(set(fold_of.values()))
    ]
