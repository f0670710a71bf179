"""Choosing what a model may fairly be scored on."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace

from timbrel.settings.ranges import is_within
from timbrel_models.bundle import Bundle, load_bundle
from timbrel_models.errors import UsageError, abridged
from timbrel_models.groups import Seats, Vocabulary
from timbrel_models.vocabulary import listed_names
from timbrel_training.datasets.clips import LABEL_JOINER, DataError
from timbrel_training.datasets.extraction import Progress, Workers, default_cache, no_progress
from timbrel_training.datasets.recordings import Recording, folded, load_recordings
from timbrel_training.evaluation.listening import Decision, listen
from timbrel_training.evaluation.report import Report
from timbrel_training.evaluation.splits import folds_by_group
from timbrel_training.fitting.job import Job
from timbrel_training.fitting.trainer import FINGERPRINTS, fit, named_groups
from timbrel_training.recipes import Recipe, load_recipe

DEFAULT_FOLDS, MOST_FOLDS = 3, 100


def evaluate(
    model: str | os.PathLike[str] | Bundle,
    data: str | os.PathLike[str],
    *,
    instruments: Iterable[str] | None = None,
    window_s: float = 2.0,
    folds: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
    progress: Progress = no_progress,
) -> Report:
    """Score a model on the groups of `data` that it has not been trained on.

    If it has seen them all, or with `folds`, its recipe is cross-validated by group.
    """
    if not is_within(window_s, 0.1, 3600):
        raise UsageError(f"the window must be from 0.1 to 3600 s, not {window_s!r:.40}")
    if folds is not None and not (isinstance(folds, int) and is_within(folds, 2, MOST_FOLDS)):
        raise UsageError(f"folds must be a whole number from 2 to {MOST_FOLDS}, not {folds!r:.40}")
    bundle = model if isinstance(model, Bundle) else load_bundle(model)
    lineup = None if instruments is None else listed_names(instruments, bundle.instruments)
    seats = Vocabulary(bundle.instruments).seats(lineup)
    recordings = _known(load_recordings(data), bundle.instruments, seats, warns=lineup is None)
    workers = Workers(jobs, scheduler, default_cache() if cache else None, progress)
    unseen = _unseen(bundle, recordings)
    if unseen and folds is None:
        decisions = listen(
            bundle, unseen, workers, window_s=window_s, lineup=lineup, as_sets=_has_sets(unseen)
        )
        how = f"{len(unseen)} recordings"
        if left_out := len(recordings) - len(unseen):
            how += f", leaving out {left_out} from groups that the model was trained on"
    else:
        if not isinstance(table := bundle.provenance.get("recipe"), dict):
            raise UsageError(f"model '{bundle.name}' holds no recipe to cross-validate")
        splits = folds_by_group(recordings, folds or DEFAULT_FOLDS)
        decisions = cross_validate(load_recipe(table), splits, workers, window_s)
        how = f"the model's recipe, trained anew on {len(splits)} folds by group"
        how += "" if unseen else ", since the model has heard all these groups"
    report = Report.of(decisions, f"{how}; a decision every {window_s:g} s")
    heard = unseen if unseen and folds is None else recordings
    return replace(report, untested=_untested(report, seats, recordings, heard))


def _untested(
    report: Report, seats: Seats, recordings: Sequence[Recording], heard: Sequence[Recording]
) -> dict[str, str]:
    listed, tried = ({LABEL_JOINER.join(r.labels) for r in some} for some in (recordings, heard))
    named = {label for recording in recordings for label in recording.labels}
    reasons = dict.fromkeys(sorted(tried), "since the audio is silent")
    reasons |= dict.fromkeys(sorted(listed - tried), "since the model was trained on all groups")
    reasons |= {name: "for lack of recordings" for name in seats if name not in named}
    return {name: reason for name, reason in reasons.items() if name not in report.classes}


def cross_validate(
    recipe: Recipe,
    splits: Iterable[tuple[Sequence[Recording], Sequence[Recording]]],
    workers: Workers,
    window_s: float = 2.0,
) -> list[Decision]:
    """Fit the recipe on each training set, and stream its test set through the engine."""
    decisions = []
    for training, test in splits:
        model = fit(Job(recipe, training, workers))
        as_sets = _has_sets([*training, *test])
        decisions += listen(model, test, workers, window_s=window_s, as_sets=as_sets)
    return decisions


def _has_sets(recordings: Iterable[Recording]) -> bool:
    return any(len(recording.labels) > 1 for recording in recordings)


def _known(
    recordings: Sequence[Recording], labels: Sequence[str], seats: Seats, warns: bool
) -> list[Recording]:
    """Those that the model could get right, in its own spelling."""
    spelling: dict[str, str] = {}
    seat_of = {label: name for name, members in seats.items() for label in members}
    unknown = []
    for name in sorted({label for recording in recordings for label in recording.labels}):
        try:
            meant = Vocabulary(labels).name(name, seats)
            spelling[name] = seat_of.get(meant, meant)
            if meant not in (*labels, *seats):
                unknown.append(name)
        except UsageError:
            unknown.append(name)
    known = [
        replace(recording, labels=tuple(sorted({spelling[name] for name in recording.labels})))
        for recording in recordings
        if all(spelling.get(name) in seats for name in recording.labels)
    ]
    if not known:
        raise DataError(f"the data have none of these labels: {', '.join(seats)}")
    if unknown and warns:
        message = f"left out, since the model has no such label: {', '.join(abridged(unknown))}"
        warnings.warn(message, stacklevel=3)
    return known


def _unseen(model: Bundle, recordings: Sequence[Recording]) -> list[Recording]:
    if FINGERPRINTS not in model.arrays:
        return list(recordings)
    prints, names = set(model.arrays[FINGERPRINTS].ravel().tolist()), model.provenance.get("groups")
    seen = {recording.group for recording in recordings if recording.fingerprint() in prints}
    heard = {folded(str(name)) for name in names} if isinstance(names, list) else set()
    seen |= {group for group in named_groups(recordings) if folded(group) in heard}
    return [recording for recording in recordings if recording.group not in seen]
