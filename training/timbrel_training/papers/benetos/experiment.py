"""Benetos's Figure 1: eight systems on six instruments, split 70/30 seven times."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from sklearn.model_selection import StratifiedShuffleSplit

from timbrel.arrays import Floats
from timbrel.recognisers.benetos.interface import WindowSettings
from timbrel.recognisers.benetos.recogniser import SYSTEMS
from timbrel.recognisers.features.frames import FrontEnd
from timbrel_training.datasets.clips import DataError
from timbrel_training.datasets.extraction import FrameFeatures
from timbrel_training.datasets.recordings import Recording
from timbrel_training.evaluation.listening import Decision
from timbrel_training.evaluation.report import Report
from timbrel_training.papers.benetos.fitting import FITTERS, windows_of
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
from timbrel_training.recipes import load_recipe

_RECIPES = ("nmf", "nmf-local", "nmf-sparse", "nmf-discriminant", "gmm-3", "gmm", "gmm-40", "hmm")
_FRONT_END = FrontEnd(rate_hz=32000)  # up to 16 kHz, as in the paper
_REPEATS, _TEST_SHARE = 7, 0.3
_NOTES_PER_RUN = 8
_NOTES_PER_ORIGIN = 20


def run(lab: Lab) -> Iterator[Table]:
    """Each note's first window is an example."""
    wanted = load_recipe("nmf").render.instruments
    notes = [note for note in lab.recordings("notes") if note.labels[0] in wanted]
    library = thinned(_one_library(notes), lab.scaled(130, FEWEST_NOTES))
    many = thinned(notes, lab.scaled(_NOTES_PER_ORIGIN, 2))
    systems: dict[str, tuple[str, WindowSettings]] = {}
    for name in _RECIPES:
        recipe = load_recipe(name)
        systems[name] = recipe.method, replace(recipe.fitter()[1], front_end=_FRONT_END)
    columns = tuple(dict.fromkeys(name for _, own in systems.values() for name in own.names))
    heard = list(dict.fromkeys([*library, *many]))
    examples = lab.workers.extract(FrameFeatures(_FRONT_END, columns), heard)
    found = (windows_of(systems["nmf"][1], example) for example in examples)
    windows = {note: own[0] for note, own in zip(heard, found, strict=True) if own}
    splitter = StratifiedShuffleSplit(_REPEATS, test_size=_TEST_SHARE, random_state=lab.seed)
    mixed = random_splits([note for note in library if note in windows], splitter)
    apart = origin_splits([note for note in many if note in windows], lab.seed)
    rows = []
    for name, (method, settings) in systems.items():
        places = [columns.index(column) for column in settings.names]
        own = {note: frames[:, places] for note, frames in windows.items()}
        rates = [_rates(method, settings, own, splits, lab.seed) for splits in (mixed, apart)]
        rows.append((name, *rates[0], *rates[1]))
    lengths = ("one note", f"{_NOTES_PER_RUN} notes")
    header = [f"{split}, {length}" for split in ("70/30", "origins held out") for length in lengths]
    title = f"{len(library)} notes split 70/30, and {len(many)} notes split by origin"
    yield Table(title, ("recipe", *header), rows)


def _one_library(notes: Sequence[Recording]) -> list[Recording]:
    """Iowa's notes. An instrument of which it has too few comes from its largest other origin."""
    chosen = []
    for own in by_label(notes).values():
        origins = [note.group for note in own]
        origin = IOWA if origins.count(IOWA) >= FEWEST_NOTES else max(origins, key=origins.count)
        if origins.count(origin) >= FEWEST_NOTES:
            chosen += [note for note in own if note.group == origin]
    if len(by_label(chosen)) < 2:
        raise DataError(f"the corpus needs {FEWEST_NOTES} notes each of two of the six instruments")
    return chosen


def _rates(
    method: str,
    settings: WindowSettings,
    windows: Mapping[Recording, Floats],
    splits: Sequence[Split],
    seed: int,
) -> list[str]:
    """For single notes, and for the summed scores of a run about as long as the paper's files."""
    singles, runs = [], []
    for training, test in splits:
        classes = by_label(training)
        arrays = FITTERS[method](
            settings, [[windows[n] for n in own] for own in classes.values()], seed
        )
        classifier, labels = SYSTEMS[method][1](settings, arrays), list(classes)
        for label, origin in dict.fromkeys((note.labels[0], note.group) for note in test):
            own = [note for note in test if (note.labels[0], note.group) == (label, origin)]
            scores = np.array([classifier.scores(windows[note]) for note in own])
            for note, row in zip(own, scores, strict=True):
                singles.append(Decision(label, labels[row.argmax()], str(note.path)))
            for first in range(0, max(1, len(own) - _NOTES_PER_RUN + 1), _NOTES_PER_RUN):
                total = scores[first : first + _NOTES_PER_RUN].sum(axis=0)
                runs.append(Decision(label, labels[total.argmax()], f"{origin} {first}"))
    return [str(Report.of(decisions).mean) for decisions in (singles, runs)]
