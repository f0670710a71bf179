"""The recorded notes that Benetos's and Donnelly's experiments are run on, and their splits."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from sklearn.model_selection import BaseCrossValidator, StratifiedShuffleSplit

from timbrel_training.datasets.recordings import Recording
from timbrel_training.evaluation.splits import folds_by_group

Split: TypeAlias = tuple[list[Recording], list[Recording]]
IOWA = "Iowa MIS"
FEWEST_NOTES = 10
_ORIGIN_FOLDS = 3


def by_label(notes: Iterable[Recording]) -> dict[str, list[Recording]]:
    """In alphabetical order."""
    classes = defaultdict(list)
    for note in notes:
        classes[note.labels[0]].append(note)
    return dict(sorted(classes.items()))


def thinned(notes: Iterable[Recording], most: int) -> list[Recording]:
    """At most so many of each instrument from each origin, evenly spaced."""
    kinds = defaultdict(list)
    for note in notes:
        kinds[note.labels, note.group].append(note)
    return [
        own[place]
        for own in kinds.values()
        for place in np.linspace(0, len(own), min(most, len(own)), endpoint=False, dtype=int)
    ]


def random_splits(
    notes: Sequence[Recording], splitter: BaseCrossValidator | StratifiedShuffleSplit
) -> list[Split]:
    """As the papers split: note by note, so that one player is on both sides."""
    labels = [note.labels[0] for note in notes]
    return [
        ([notes[n] for n in sorted(training)], [notes[n] for n in sorted(test)])
        for training, test in splitter.split(labels, labels)
    ]


def origin_splits(notes: Sequence[Recording], seed: int) -> list[Split]:
    """No library is on both sides."""
    return folds_by_group(notes, _ORIGIN_FOLDS, seed)
