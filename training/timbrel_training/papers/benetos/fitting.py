"""Fits Benetos's three systems to windows of solo playing."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any, TypeAlias

import numpy as np

from timbrel.arrays import Floats
from timbrel.recognisers.benetos.gmm import GmmSettings, long_term_statistics
from timbrel.recognisers.benetos.hmm import HmmSettings
from timbrel.recognisers.benetos.interface import WindowSettings
from timbrel.recognisers.benetos.nmf import (
    ENVELOPE,
    NmfSettings,
    Subspace,
    describe,
    normalised_envelopes,
)
from timbrel.recognisers.classifiers.gmm import Mixtures
from timbrel.recognisers.classifiers.hmm import Hmms
from timbrel.recognisers.classifiers.scaling import Scaler
from timbrel.recognisers.features.catalogue import expand
from timbrel.recognisers.features.recent import SHORTEST_SOUND_S
from timbrel.settings.ranges import frames_in
from timbrel_models.bundle import Bundle
from timbrel_training.datasets.clips import DataError
from timbrel_training.datasets.extraction import Arrays, Example, FrameFeatures
from timbrel_training.fitting.gmm import fit_mixture
from timbrel_training.fitting.hmm import fit_left_right
from timbrel_training.fitting.job import Job
from timbrel_training.papers.benetos.forward_selection import select_forward
from timbrel_training.papers.benetos.nmf import factorise, first_guess
from timbrel_training.recipes.methods import Method

Classes: TypeAlias = Sequence[Sequence[Floats]]
"""For each label, its windows of [frame, feature]."""
_STARTS_PER_WINDOW = 4
_CALIBRATION = {"scores": {"smoothing_s": 0.2}, "fusion": {"exclusive": True, "horizon_s": 0.5}}


def fit_nmf(settings: NmfSettings, classes: Classes, seed: int) -> Arrays:
    """The spectrum's basis by SVD, and then W and H."""
    windows = [window for own in classes for window in own]
    bands = len(expand([ENVELOPE], settings.front_end))
    envelopes = normalised_envelopes(np.concatenate(windows), bands)[0].astype(np.float64)
    directions = np.linalg.eigh(envelopes.T @ envelopes)[1][:, ::-1][:, : settings.projections]
    spectrum_basis = directions.astype(np.float32)
    vectors = np.array([describe(window, spectrum_basis) for window in windows])
    lowest, spans = vectors.min(axis=0), np.maximum(np.ptp(vectors, axis=0), 1e-6)
    data = ((vectors - lowest) / spans).T.astype(np.float64)
    data /= data.sum(axis=0).mean() + 1e-12
    sizes = np.array([len(own) for own in classes])
    numbers, start = np.repeat(range(len(sizes)), sizes), first_guess(data, settings.rank, seed)
    how = settings.variant, settings.penalty, settings.iterations, settings.tolerance
    basis, encodings = factorise(data, numbers, start, *how)
    factors = basis.astype(np.float32), encodings.T.astype(np.float32)
    return Subspace(spectrum_basis, lowest, spans, *factors, sizes).to_arrays("nmf")


def fit_gmm(settings: GmmSettings, classes: Classes, seed: int) -> Arrays:
    """Forward selection among the statistics, and a mixture for each label."""
    vectors = [np.array([long_term_statistics(window) for window in own]) for own in classes]
    scaler = Scaler.fit(np.concatenate(vectors))
    columns = np.array(select_forward([scaler(rows) for rows in vectors], settings.select))
    shape, floor = (settings.components, settings.covariance, seed), settings.variance_floor
    fitted = [
        fit_mixture(scaler(rows)[:, columns], *shape, variance_floor=floor) for rows in vectors
    ]
    kept = Scaler(scaler.mean[columns], scaler.deviation[columns]).to_arrays("statistics")
    return {"columns": columns} | kept | Mixtures.join(fitted).to_arrays("gmm")


def fit_hmm(settings: HmmSettings, classes: Classes, seed: int) -> Arrays:
    """Baum-Welch for each label."""
    scaler = Scaler.fit(np.concatenate([window for own in classes for window in own]))
    shape = settings.states, settings.components, settings.covariance, seed
    models = [fit_left_right([scaler(window) for window in own], *shape) for own in classes]
    return scaler.to_arrays("frames") | Hmms.join(models).to_arrays("hmm")


FITTERS: dict[str, Callable[[Any, Classes, int], Arrays]] = {
    "nmf": fit_nmf,
    "gmm": fit_gmm,
    "hmm": fit_hmm,
}


def fit(settings: WindowSettings, job: Job) -> Bundle:
    """Whichever of the three the job's recipe names."""
    settings, method = (
        replace(settings, front_end=job.narrowed(settings.front_end)),
        job.recipe.method,
    )
    examples = job.workers.extract(FrameFeatures(settings.front_end, settings.names), job.solos())
    rng, classes = np.random.default_rng(job.seed), []
    for label in job.labels:
        own = [w for one in examples if one.labels == (label,) for w in windows_of(settings, one)]
        if not own:
            raise DataError(f"no recording of '{label}' has {SHORTEST_SOUND_S} s of sound")
        classes.append([own[n] for n in np.sort(rng.permutation(len(own))[: settings.max_windows])])
    with job.workers.progress("Fitting", 1):
        arrays = FITTERS[method](settings, classes, job.seed)
    description = f"One player at a time: {method.upper()} on windows of {settings.window_s:g} s"
    return Bundle(
        "", description, method, job.labels, asdict(settings), _CALIBRATION, arrays=arrays
    )


NMF, GMM, HMM = (Method(kind, fit) for kind in (NmfSettings, GmmSettings, HmmSettings))


def windows_of(settings: WindowSettings, example: Example) -> list[Floats]:
    """The sounding frames of overlapping windows. A short clip is one window."""
    values, sounding = example.arrays["values"], example.arrays["sounding"]
    size = frames_in(settings.window_s, settings.front_end.hop_s)
    starts = range(0, max(1, len(values) - size + 1), max(1, size // _STARTS_PER_WINDOW))
    windows = (values[start : start + size][sounding[start : start + size]] for start in starts)
    least = min(size, frames_in(SHORTEST_SOUND_S, settings.front_end.hop_s))
    return [window for window in windows if len(window) >= least]
