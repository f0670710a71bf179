"""Fits any of Joder's systems."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from timbrel.arrays import Floats
from timbrel.recognisers.classifiers.gmm import Mixtures
from timbrel.recognisers.classifiers.hmm import Hmms
from timbrel.recognisers.classifiers.kernels import KernelBank, Sequences
from timbrel.recognisers.classifiers.scaling import Scaler
from timbrel.recognisers.features.catalogue import expand
from timbrel.recognisers.features.segments import ONSET_FEATURE, Span, segment
from timbrel.recognisers.joder.classifier import SUPPORT_STEP
from timbrel.recognisers.joder.settings import Settings
from timbrel_models.bundle import Bundle
from timbrel_training.datasets.clips import DataError
from timbrel_training.datasets.extraction import Arrays, Example, FrameFeatures
from timbrel_training.fitting.gmm import fit_mixture
from timbrel_training.fitting.hmm import fit_left_right
from timbrel_training.fitting.job import Job
from timbrel_training.fitting.svm import fit_pairwise_svm
from timbrel_training.papers.joder.fisher import select_by_fisher
from timbrel_training.recipes import RecipeError
from timbrel_training.recipes.methods import Method

_MOST_VALUES = 2**26
_WIDEST_FULL_COVARIANCE = 400
_CALIBRATION = {"fusion": {"exclusive": True, "horizon_s": 0.5}}


class Piece(NamedTuple):
    """One segment."""

    rows: Floats
    group: str


def fit(settings: Settings, job: Job) -> Bundle:
    """Extract every feature, select, and fit the classifier."""
    settings = replace(settings, front_end=job.narrowed(settings.front_end))
    _check_size(settings)
    examples = job.workers.extract(extractor(settings), job.solos())
    with job.workers.progress("Fitting", 1):
        fitted, arrays = fit_examples(settings, examples, job.labels, job.seed)
    how = fitted.kernel + " SVM" if fitted.classifier == "svm" else fitted.classifier.upper()
    description = f"One player at a time: {how} on {fitted.segments}"
    return Bundle(
        "", description, "temporal", job.labels, asdict(fitted), _CALIBRATION, arrays=arrays
    )


METHOD = Method(Settings, fit)


def extractor(settings: Settings) -> FrameFeatures:
    """For the features to select from, and the one that onsets are found in."""
    names = expand((*settings.features, ONSET_FEATURE), settings.front_end)
    return FrameFeatures(settings.front_end, names)


def spans_of(settings: Settings, example: Example) -> list[Span]:
    """The segments of an example from `extractor(settings)`."""
    errors = example.arrays["values"][:, _onset_column(settings)]
    return segment(settings, errors, example.arrays["sounding"])


@dataclass(frozen=True)
class Selection:
    """The chosen features, and their scaling before and after integration."""

    columns: list[int]
    frame_scaler: Scaler
    scaler: Scaler

    def summarised(self, settings: Settings, piece: Piece) -> Piece:
        """A segment's frames as the sequence that the classifier sees."""
        rows = settings.summarise(self.frame_scaler(piece.rows[:, self.columns]))
        return Piece(self.scaler(rows), piece.group)


def fit_examples(
    settings: Settings, examples: Sequence[Example], labels: Sequence[str], seed: int
) -> tuple[Settings, Arrays]:
    """The settings with the selected features in them, and the classifier's arrays."""
    selection, classes = prepare(settings, examples, labels, seed)
    arrays = selection.frame_scaler.to_arrays("frames") | selection.scaler.to_arrays("summaries")
    if settings.classifier == "svm":
        arrays |= _fit_svm(settings, classes)
    else:
        arrays |= _fit_densities(settings, [[p.rows for p in pieces] for pieces in classes], seed)
    names = expand(settings.features, settings.front_end)
    return replace(settings, features=tuple(names[n] for n in selection.columns)), arrays


def prepare(
    settings: Settings,
    examples: Sequence[Example],
    labels: Sequence[str],
    seed: int,
    selection: Selection | None = None,
) -> tuple[Selection, list[list[Piece]]]:
    """Each label's sequences. Unless a selection is given, it is fitted to them."""
    rng, share = np.random.default_rng(seed), max(2, settings.max_examples // len(labels))
    classes = [_segments(settings, examples, label, share, rng) for label in labels]
    selection = selection or _select(settings, classes)
    classes = [[selection.summarised(settings, piece) for piece in own] for own in classes]
    if settings.classifier == "svm" and settings.is_static:
        classes = [_vectors(pieces, share, rng) for pieces in classes]
    return selection, classes


def _select(settings: Settings, classes: Sequence[Sequence[Piece]]) -> Selection:
    count = len(expand(settings.features, settings.front_end))
    frames = [np.concatenate([piece.rows[:, :count] for piece in pieces]) for pieces in classes]
    columns = sorted(select_by_fisher(frames, settings.select))
    frame_scaler = Scaler.fit(np.concatenate([rows[:, columns] for rows in frames]))
    pieces = (piece for own in classes for piece in own)
    summaries = [settings.summarise(frame_scaler(piece.rows[:, columns])) for piece in pieces]
    return Selection(columns, frame_scaler, Scaler.fit(np.concatenate(summaries)))


@lru_cache(maxsize=1)
def _onset_column(settings: Settings) -> int:
    return extractor(settings).names.index(f"{ONSET_FEATURE}.0")


def _check_size(settings: Settings) -> None:
    features = min(settings.select, len(expand(settings.features, settings.front_end)))
    width = settings.width(features)
    is_full = settings.classifier != "svm" and settings.covariance == "full"
    if is_full and width > _WIDEST_FULL_COVARIANCE:
        raise RecipeError(
            f"{settings.integration} gives vectors of {width} values, and full covariances take "
            f"{_WIDEST_FULL_COVARIANCE} at most; lower 'select', or set covariance = \"diag\""
        )
    if (values := width * settings.summary * settings.max_examples) > _MOST_VALUES:
        raise RecipeError(
            f"{settings.integration} would give {values:,} values, past the limit of "
            f"{_MOST_VALUES:,}; lower 'select', 'summary' or 'max_examples'"
        )


def _segments(
    settings: Settings,
    examples: Sequence[Example],
    label: str,
    most: int,
    rng: np.random.Generator,
) -> list[Piece]:
    """Drawn in proportion to their length, as they will be weighed."""
    pieces = [
        Piece(example.arrays["values"][span.first : span.end], example.group)
        for example in examples
        if example.labels == (label,)
        for span in spans_of(settings, example)
    ]
    if not pieces:
        least_s = settings.shortest_sound_frames * settings.front_end.hop_s
        raise DataError(
            f"no recording of '{label}' has {least_s:.2f} s of unbroken sound; "
            "if its sounds are that short, lower settings.shortest_sound_frames"
        )
    lengths = np.array([len(piece.rows) for piece in pieces])
    chosen = rng.choice(len(pieces), min(most, len(pieces)), False, lengths / lengths.sum())
    return [pieces[index] for index in np.sort(chosen)]


def _vectors(pieces: Sequence[Piece], most: int, rng: np.random.Generator) -> list[Piece]:
    vectors = [Piece(row[None], piece.group) for piece in pieces for row in piece.rows]
    return [vectors[index] for index in np.sort(rng.permutation(len(vectors))[:most])]


def _fit_svm(settings: Settings, classes: Sequence[Sequence[Piece]]) -> Arrays:
    pieces = [piece for members in classes for piece in members]
    # Rounded before the fit, so that the model that is kept is the one that was fitted.
    rounded = [np.round(piece.rows / SUPPORT_STEP) for piece in pieces]
    sequences = Sequences.of([rows * SUPPORT_STEP for rows in rounded])
    gram = KernelBank(settings.kernel, settings.sigma2, sequences).gram()
    numbers = np.repeat(np.arange(len(classes)), [len(members) for members in classes])
    groups = np.unique([piece.group for piece in pieces], return_inverse=True)[1]
    svm, chosen = fit_pairwise_svm(gram, numbers, groups, settings.cost)
    support = Sequences.of([rounded[index] for index in chosen])
    kept: Arrays = {"support.rows": support.rows.astype(np.int8), "support.edges": support.edges}
    return svm.to_arrays("svm") | kept


def _fit_densities(settings: Settings, classes: Sequence[Sequence[Floats]], seed: int) -> Arrays:
    shape = (settings.components, settings.covariance, seed)
    if settings.classifier == "gmm":
        mixtures = [fit_mixture(np.concatenate(sequences), *shape) for sequences in classes]
        return Mixtures.join(mixtures).to_arrays("gmm")
    models = [fit_left_right(sequences, settings.states, *shape) for sequences in classes]
    return Hmms.join(models).to_arrays("hmm")
