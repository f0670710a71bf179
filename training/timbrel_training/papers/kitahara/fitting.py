"""Fits Kitahara's HMMs: one for each instrument's notes, and one for pitches that nobody plays."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from sklearn.decomposition import PCA

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.recognisers.classifiers.hmm import Hmms
from timbrel.recognisers.classifiers.scaling import Scaler
from timbrel.recognisers.kitahara.analyser import Analyser
from timbrel.recognisers.kitahara.chain import Links
from timbrel.recognisers.kitahara.recogniser import NOTE_CALIBRATION
from timbrel.recognisers.kitahara.settings import HOP_S, HOP_SAMPLES, RATE_HZ, Analysis, Settings
from timbrel_models.bundle import Bundle
from timbrel_training.datasets.clips import Clip, DataError, Source
from timbrel_training.datasets.extraction import Arrays, Example
from timbrel_training.fitting.hmm import fit_left_right
from timbrel_training.fitting.job import Bank, Job
from timbrel_training.papers.kitahara.chorales import chorale_or_solos
from timbrel_training.recipes.methods import Method

NOBODY, UNKNOWN = -1, -2
_MOST_LINEUPS = 20
"""Of one size, unless there are more labels than this."""
_SHORTEST_FRAMES = 3
_LONGEST_FRAMES = 300
_REGISTER_BLUR_SEMITONES = 2.0
_STRAY_SHARE = 0.02
"""Of an instrument's notes, that are expected anywhere at all."""


@dataclass(frozen=True)
class Trajectories:
    """Extracts a row for each frame of each pitch in play, by pitch and then by time."""

    analysis: Analysis

    def __call__(self, clip: Clip) -> Arrays:
        analyser = Analyser(self.analysis)
        audio = clip.at(RATE_HZ)
        audio = np.pad(audio, (0, round(analyser.lag_s * RATE_HZ) + HOP_SAMPLES))
        hops = audio[: len(audio) // HOP_SAMPLES * HOP_SAMPLES].reshape(-1, HOP_SAMPLES)
        frames = [analyser.step(hop) for hop in hops]
        weights = np.array([frame.weights for frame in frames])
        owners = self._owners(clip, (np.arange(len(hops)) + 1) * HOP_S - analyser.lag_s, weights)
        numbers = np.repeat(np.arange(len(frames)), [len(frame.semitones) for frame in frames])
        semitones = np.concatenate([frame.semitones for frame in frames])
        order = np.argsort(semitones, kind="stable")
        return {
            "frames": numbers[order].astype(np.int32),
            "semitones": semitones[order].astype(np.int8),
            "owners": owners[numbers, semitones][order].astype(np.int8),
            "features": np.concatenate([frame.features for frame in frames])[order].astype("f2"),
        }

    def _owners(self, clip: Clip, times_s: Doubles, weights: Floats) -> Ints:
        """[frame, semitone]: an index of the clip's labels, NOBODY or UNKNOWN."""
        owners = np.full(weights.shape, NOBODY)
        if {note.label for note in clip.notes} >= set(clip.labels):
            for note in clip.notes:
                if 0 <= (semitone := note.midi - self.analysis.lowest_pitch) < weights.shape[1]:
                    first, end = np.searchsorted(times_s, (note.start_s, note.end_s))
                    cells, owner = owners[first:end, semitone], clip.labels.index(note.label)
                    cells[:] = np.where((cells == NOBODY) | (cells == owner), owner, UNKNOWN)
        elif len(clip.labels) == 1:
            # A soloist's pitch is model-labelled: it is the heaviest.
            owners[np.arange(len(weights)), weights.argmax(axis=1)] = 0
        else:
            owners[:] = UNKNOWN
        return owners


class _Run(NamedTuple):
    """An unbroken stretch of one pitch with one owner."""

    semitone: int
    features: Floats


def fit(settings: Settings, job: Job) -> Bundle:
    """Extract trajectories from solos and mixtures, and fit PCA and the HMMs."""
    examples = job.workers.extract(Trajectories(settings.analysis), sources(settings, job))
    with job.workers.progress("Fitting", 1):
        arrays = fit_examples(settings, examples, job.labels, job.seed)
    calibration = {"notes": NOTE_CALIBRATION, "scores": {"smoothing_s": settings.events.lag_s}}
    description = "Who plays which pitch: PreFEst and chained HMMs"
    return Bundle(
        "", description, "instrogram", job.labels, asdict(settings), calibration, arrays=arrays
    )


METHOD = Method(Settings, fit)


def sources(settings: Settings, job: Job) -> list[Source]:
    """Every label alone, and in groups of up to `players` where those can be made."""
    labels, rng = job.labels, np.random.default_rng(job.seed)
    can_mix = isinstance(job.data, Bank) or job.recipe.augment.mixtures
    lineups: list[tuple[str, ...]] = []
    for size in range(2, settings.players + 1 if can_mix else 0):
        if math.comb(len(labels), size) <= _MOST_LINEUPS:
            lineups += combinations(labels, size)
        else:
            draws = (rng.permutation(labels)[:size] for _ in range(max(_MOST_LINEUPS, len(labels))))
            lineups += sorted({tuple(sorted(draw.tolist())) for draw in draws})
    return job.solos() + job.ensembles(lineups, chorale_or_solos)


def fit_examples(
    settings: Settings, examples: Sequence[Example], labels: Sequence[str], seed: int
) -> Arrays:
    """The model's arrays, from examples of `Trajectories`."""
    rng, classes = np.random.default_rng(seed), _runs(examples, labels)
    for label, runs in zip((None, *labels), classes, strict=True):
        if label and not runs:
            lowest, count = settings.analysis.lowest_pitch, settings.analysis.pitches
            raise DataError(f"'{label}' plays no note from pitch {lowest} to {lowest + count - 1}")
    if not classes[0]:
        raise DataError("no pitch is heard that nobody plays; lower settings.analysis.least_weight")
    drawn = [_draw(runs, settings.max_frames, rng) for runs in classes]
    rows = np.concatenate([features for sequences in drawn for features in sequences])
    scaler = Scaler.fit(rows)
    kept = settings.variance_kept if settings.variance_kept < 1 else None
    axes = PCA(kept, svd_solver="covariance_eigh").fit(scaler(rows)).components_.T.astype("f4")
    shape = (settings.states, settings.components, settings.covariance, seed)
    hmms = [
        fit_left_right([scaler(s) @ axes for s in sequences], *shape, iterations=settings.rounds)
        for sequences in drawn
    ]
    exits = np.array([len(runs) / sum(len(run.features) for run in runs) for runs in classes])
    registers = np.array([_register(runs, settings.analysis.pitches) for runs in classes]).T
    return (
        scaler.to_arrays("features")
        | Links(axes, exits, registers).to_arrays("links")
        | Hmms.join(hmms).to_arrays("hmm")
    )


def _runs(examples: Sequence[Example], labels: Sequence[str]) -> list[list[_Run]]:
    """Those of nobody, and then those of each label."""
    classes: list[list[_Run]] = [[] for _ in range(len(labels) + 1)]
    for example in examples:
        frames, semitones, owners = (example.arrays[k] for k in ("frames", "semitones", "owners"))
        breaks = (np.diff(frames) != 1) | (np.diff(semitones) != 0) | (np.diff(owners) != 0)
        for first, end in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(frames)]):
            if end - first >= _SHORTEST_FRAMES and (owner := owners[first]) != UNKNOWN:
                model = 0 if owner == NOBODY else labels.index(example.labels[owner]) + 1
                features = example.arrays["features"][first:end][:_LONGEST_FRAMES]
                classes[model].append(_Run(int(semitones[first]), features))
    return classes


def _draw(runs: Sequence[_Run], most_frames: int, rng: np.random.Generator) -> list[Floats]:
    shuffled = [runs[index].features for index in rng.permutation(len(runs))]
    count = np.searchsorted(np.cumsum([len(rows) for rows in shuffled]), most_frames) + 1
    return [rows.astype(np.float32) for rows in shuffled[:count]]


def _register(runs: Sequence[_Run], pitches: int) -> Doubles:
    frames = np.bincount([r.semitone for r in runs], [len(r.features) for r in runs], pitches)
    shares = gaussian_filter1d(frames / frames.sum(), _REGISTER_BLUR_SEMITONES)
    logs: Doubles = np.log((1 - _STRAY_SHARE) * shares + _STRAY_SHARE / pitches)
    return logs
