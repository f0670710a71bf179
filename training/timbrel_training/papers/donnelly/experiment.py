"""Donnelly's four experiments: by instrument, by family, within a family, and by data size."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from sklearn.model_selection import StratifiedKFold
from sklearn.svm import SVC

from timbrel.arrays import Ints
from timbrel.recognisers.donnelly.baselines import padded, svm_kernel, vectors
from timbrel.recognisers.donnelly.network import Network
from timbrel.recognisers.donnelly.peaks import WINDOWS, Grid, peak_grid, window_samples
from timbrel.recognisers.donnelly.recogniser import load_classifier
from timbrel.recognisers.donnelly.settings import NETWORKS, Classifier, Settings
from timbrel.recognisers.features.frames import FrontEnd
from timbrel_training.datasets.clips import Clip, DataError
from timbrel_training.datasets.extraction import Arrays
from timbrel_training.datasets.recordings import Recording
from timbrel_training.evaluation.listening import Decision
from timbrel_training.evaluation.report import Report
from timbrel_training.papers.donnelly.families import family_of
from timbrel_training.papers.donnelly.fitting import Played, count_tables, discretise, fit_notes
from timbrel_training.papers.lab import Lab, Table
from timbrel_training.papers.single_notes import (
    FEWEST_NOTES,
    IOWA,
    Split,
    by_label,
    origin_splits,
    random_splits,
    thinned,
)

_PAPER = Settings(FrontEnd(rate_hz=48000, bandwidth_hz=22050))
_BACKOFF = 10
_SYSTEMS: dict[str, Settings] = {
    name: replace(_PAPER, classifier=name) for name in get_args(Classifier)
}
_SYSTEMS |= {
    f"{name}, backing off": replace(_SYSTEMS[name], backoff=_BACKOFF) for name in ("bn-f", "bn-ft")
}
_SYSTEMS |= {
    f"{name}, linear amplitudes": replace(settings, amplitudes="linear")
    for name, settings in _SYSTEMS.items()
    if settings.classifier not in NETWORKS
}
_FOLDS = 10
_NOTES_PER_ORIGIN = 20


@dataclass(frozen=True)
class _WholeNote:
    """The paper's grid: 2 s from the start of a file, with silence after a shorter note."""

    settings: Settings

    def __call__(self, clip: Clip) -> Arrays:
        audio = clip.at(self.settings.front_end.rate_hz)
        silence = np.zeros(WINDOWS * window_samples(self.settings), np.float32)
        return {"grid": peak_grid(self.settings, np.concatenate((audio, silence)))}


def run(lab: Lab) -> Iterator[Table]:
    """On the Iowa notes by ten folds, and on the same instruments with origins held out."""
    notes = lab.recordings("notes")
    classes = by_label(note for note in notes if note.group == IOWA)
    classes = {label: own for label, own in classes.items() if len(own) >= FEWEST_NOTES}
    if len(classes) < 2:
        raise DataError(
            f"the corpus needs {FEWEST_NOTES} notes each of two instruments from {IOWA}"
        )
    iowa = thinned((n for own in classes.values() for n in own), lab.scaled(130, FEWEST_NOTES))
    many = thinned((n for n in notes if n.labels[0] in classes), lab.scaled(_NOTES_PER_ORIGIN, 2))
    heard = list(dict.fromkeys([*iowa, *many]))
    examples = lab.workers.extract(_WholeNote(_PAPER), heard)
    grids = {note: example.arrays["grid"] for note, example in zip(heard, examples, strict=True)}
    folds = StratifiedKFold(_FOLDS, shuffle=True, random_state=lab.seed)
    for title, splits in (
        (f"Ten folds of {len(iowa)} Iowa notes", random_splits(iowa, folds)),
        (f"Origins held out, {len(many)} notes", origin_splits(many, lab.seed)),
    ):
        columns = {"instrument": _rates(grids, splits), "family": _rates(grids, splits, family_of)}
        for family in sorted({family_of(label) for label in classes}):
            members = [label for label in classes if family_of(label) == family]
            if len(members) > 1:
                columns[family] = _rates(grids, [_among(split, members) for split in splits])
        for words, step in (("a quarter", 4), ("half", 2)):
            fewer = [(_every(training, step), test) for training, test in splits]
            columns[f"{words} of the data"] = _rates(grids, fewer)
        rows = [(name, *(column[name] for column in columns.values())) for name in _SYSTEMS]
        yield Table(f"{title} of {len(classes)} instruments", ("classifier", *columns), rows)


def _among(split: Split, labels: Sequence[str]) -> Split:
    training, test = ([note for note in side if note.labels[0] in labels] for side in split)
    return training, test


def _every(notes: Sequence[Recording], step: int) -> list[Recording]:
    return [note for own in by_label(notes).values() for note in own[::step]]


def _rates(
    grids: Mapping[Recording, Grid], splits: Sequence[Split], name_of: Callable[[str], str] = str
) -> dict[str, str]:
    decisions: dict[str, list[Decision]] = defaultdict(list)
    for training, test in (split for split in splits if split[1]):
        labels = sorted({name_of(note.labels[0]) for note in training})
        known = [Played(grids[n], labels.index(name_of(n.labels[0])), n.group) for n in training]
        known.sort(key=lambda note: note.label)
        for name, said in _answers(known, [grids[note] for note in test], len(labels)):
            decisions[name] += [
                Decision(name_of(note.labels[0]), labels[number], str(note.path))
                for note, number in zip(test, said, strict=True)
            ]
    return {name: f"{100 * Report.of(own).mean.rate:.1f}" for name, own in decisions.items()}


def _answers(known: Sequence[Played], test: list[Grid], labels: int) -> Iterator[tuple[str, Ints]]:
    bins = discretise(known)
    for name, settings in _SYSTEMS.items():
        if settings.classifier in NETWORKS:
            network = Network(settings, count_tables(settings, bins, known), labels)
            yield name, network.scores(test).argmax(axis=1)
        elif settings.classifier == "nearest":
            nearest = load_classifier(settings, fit_notes(settings, known), labels)
            yield name, nearest.scores(test).argmax(axis=1)
        else:
            # A plain vote. Fitting the probabilities that a live model needs takes far longer.
            rows, others = (vectors(settings, padded(g)) for g in ([n.grid for n in known], test))
            machines = SVC(C=settings.cost, kernel="precomputed", class_weight="balanced")
            machines.fit(svm_kernel(settings, rows, rows), [note.label for note in known])
            yield name, machines.predict(svm_kernel(settings, others, rows))
