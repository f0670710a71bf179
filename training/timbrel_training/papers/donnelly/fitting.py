"""Fits any of Donnelly's systems to the notes that a stream would be cut into."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timbrel.recognisers.donnelly.baselines import padded, svm_kernel, vectors
from timbrel.recognisers.donnelly.network import Tables, table_places
from timbrel.recognisers.donnelly.peaks import (
    BANDS,
    LEVELS,
    NOTE_RULES,
    WINDOW_S,
    WINDOWS,
    Grid,
    peak_grid,
)
from timbrel.recognisers.donnelly.settings import NETWORKS, Settings
from timbrel.recognisers.features.frames import FrontEnd
from timbrel.recognisers.features.segments import ONSET_FEATURE, segment
from timbrel.recognisers.features.stream import FeatureStream
from timbrel_models.bundle import Bundle
from timbrel_training.datasets.clips import Clip, DataError
from timbrel_training.datasets.extraction import Arrays
from timbrel_training.fitting.job import Job
from timbrel_training.fitting.svm import fit_pairwise_svm
from timbrel_training.papers.donnelly.families import family_of
from timbrel_training.papers.donnelly.mdl import mdl_cuts
from timbrel_training.recipes import RecipeError
from timbrel_training.recipes.methods import Method

_MOST_SVM_NOTES = 20000
_CALIBRATION = {"fusion": {"exclusive": True, "horizon_s": 0.5}}


class Played(NamedTuple):
    """One note."""

    grid: Grid
    label: int
    group: str


@dataclass(frozen=True)
class NoteGrids:
    """Extracts `grids` [note, window, band], and the number of `windows` that each note fills."""

    front_end: FrontEnd
    first_edge_hz: float
    range_db: float

    def __call__(self, clip: Clip) -> Arrays:
        settings = Settings(self.front_end, self.first_edge_hz, self.range_db)
        audio, hop = clip.at(self.front_end.rate_hz), self.front_end.hop_samples
        errors, sounding = FeatureStream(self.front_end, [ONSET_FEATURE]).push(audio)
        spans = segment(NOTE_RULES, errors[:, 0], sounding)
        grids = [peak_grid(settings, audio[first * hop : end * hop]) for first, end in spans]
        return {"grids": padded(grids), "windows": np.array([len(grid) for grid in grids], int)}


def fit(settings: Settings, job: Job) -> Bundle:
    """Cut the solos into notes, and fit the classifier."""
    settings = replace(settings, front_end=job.narrowed(settings.front_end))
    names = {
        label: family_of(label) if settings.task == "family" else label for label in job.labels
    }
    labels, sources = tuple(dict.fromkeys(names.values())), job.solos()
    if len(labels) < 2:
        raise DataError(f"a model needs two families or more, and has only {labels[0]}")
    extractor = NoteGrids(settings.front_end, settings.first_edge_hz, settings.range_db)
    examples = job.workers.extract(extractor, sources)
    rng, notes = np.random.default_rng(job.seed), []
    for number, label in enumerate(labels):
        own = [
            Played(grid[:windows], number, example.group)
            for example in examples
            if names[example.labels[0]] == label
            for grid, windows in zip(
                example.arrays["grids"], example.arrays["windows"], strict=True
            )
            if windows
        ]
        if not own:
            raise DataError(f"no recording of '{label}' has a note of {WINDOW_S} s or more")
        notes += [own[n] for n in np.sort(rng.permutation(len(own))[: settings.max_notes])]
    with job.workers.progress("Fitting", 1):
        arrays = fit_notes(settings, notes)
    description = f"One {settings.task} at a time: {settings.classifier} on each note's peaks"
    return Bundle("", description, "grid", labels, asdict(settings), _CALIBRATION, arrays=arrays)


METHOD = Method(Settings, fit)


def fit_notes(settings: Settings, notes: Sequence[Played]) -> Arrays:
    """The classifier's arrays, from notes in order of label."""
    if settings.classifier in NETWORKS:
        return count_tables(settings, discretise(notes), notes).to_arrays("tables")
    grids, numbers = padded([note.grid for note in notes]), np.array([n.label for n in notes])
    if settings.classifier == "nearest":
        return {"grids": grids, "sizes": np.bincount(numbers)}
    if len(notes) > _MOST_SVM_NOTES:
        raise RecipeError(
            f"an SVM takes {_MOST_SVM_NOTES:,} notes at most, not {len(notes):,}; lower 'max_notes'"
        )
    rows, groups = (
        vectors(settings, grids),
        np.unique([n.group for n in notes], return_inverse=True),
    )
    gram = svm_kernel(settings, rows, rows)
    machines, support = fit_pairwise_svm(gram, numbers, groups[1], settings.cost)
    return machines.to_arrays("svm") | {"grids": grids[support]}


def discretise(notes: Sequence[Played]) -> NDArray[np.uint8]:
    """[window, band, level]: each cell's bins, from the notes that last that long."""
    grids, numbers = padded([note.grid for note in notes]), np.array([n.label for n in notes])
    lengths = np.array([len(note.grid) for note in notes])
    bins = np.zeros((WINDOWS, BANDS, LEVELS), np.uint8)
    for window, band in np.ndindex(lengths.max(), BANDS):
        lasts = lengths > window
        cuts = mdl_cuts(grids[lasts, window, band].astype(np.int64), numbers[lasts])
        bins[window, band] = np.searchsorted(cuts, np.arange(LEVELS))
    return bins


def count_tables(settings: Settings, bins: NDArray[np.uint8], notes: Sequence[Played]) -> Tables:
    """How often each bin occurs with each label and each setting of its parents."""
    labels, keys = max(note.label for note in notes) + 1, []
    for note in notes:
        places, values = table_places(settings, bins, note.grid)
        keys.append((places * labels + note.label) * LEVELS + values)
    distinct, counts = np.unique(np.concatenate(keys), return_counts=True)
    return Tables(bins, np.diff(distinct, prepend=0), counts)
