"""From a recipe and data to a model."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from timbrel import Engine
from timbrel.decisions.calibration import read_calibration
from timbrel_models.bundle import Bundle, save_bundle
from timbrel_models.errors import ModelError, UsageError
from timbrel_models.groups import Vocabulary
from timbrel_training.datasets.extraction import Progress, Workers, default_cache, no_progress
from timbrel_training.datasets.recordings import Recording, load_recordings
from timbrel_training.extras import load
from timbrel_training.fitting.job import Bank, Job, is_bank, with_labels
from timbrel_training.recipes import RecipeError, RecipeLike, load_recipe, merged

FINGERPRINTS = "training_fingerprints"
"""The array by which a model knows the files that it has seen."""


def train(
    recipe: RecipeLike,
    data: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    instruments: Iterable[str] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
    progress: Progress = no_progress,
) -> Bundle:
    """Fit a recipe to a folder of labels, a CSV or a sound bank, and save it if told where."""
    chosen = load_recipe(recipe)
    if seed is not None:
        chosen = load_recipe(asdict(chosen) | {"seed": seed})
    if output is not None:
        check_writable(Path(output))
    material: Sequence[Recording] | Bank
    if is_bank(data):
        material = Bank(Path(data).absolute())
        if instruments is not None:
            render = replace(chosen.render, instruments=Vocabulary().members(instruments))
            chosen = replace(chosen, render=render)
    else:
        material = load_recordings(data)
        if instruments is not None:
            material = with_labels(material, instruments)
    workers = Workers(jobs, scheduler, default_cache() if cache else None, progress)
    model = fit(Job(chosen, material, workers))
    if output is not None:
        model = replace(model, name=os.fsencode(Path(output).stem).decode(errors="replace"))
        save_bundle(model, output)
    return model


def fit(job: Job) -> Bundle:
    """The job's model, which the engine has been seen to accept."""
    recipe = job.recipe
    try:
        read_calibration(recipe.calibration, job.labels)
    except ModelError as error:
        raise RecipeError(str(error).replace("the model's", "the recipe's")) from error
    method, settings = recipe.fitter()
    model = method.fit(settings, job)
    arrays = dict(model.arrays)
    if not isinstance(job.data, Bank):
        arrays[FINGERPRINTS] = np.unique([recording.fingerprint() for recording in job.data])
    model = replace(
        model,
        name=model.name or recipe.method,
        description=recipe.description or model.description,
        calibration=merged(model.calibration, recipe.calibration),
        provenance=model.provenance | _provenance(job, model.instruments),
        arrays=arrays,
    )
    Engine(48000, model)
    return model


def named_groups(recordings: Iterable[Recording]) -> set[str]:
    """The groups that the user named. A file that is its own group is known by its fingerprint."""
    return {r.group for r in recordings if not Path(r.group).is_absolute()}


def check_writable(path: Path) -> None:
    """Refuse before the work, and not after it."""
    if path.is_dir():
        raise UsageError(f"{path} is a folder; name a file")
    if not path.absolute().parent.is_dir():
        raise UsageError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.absolute().parent, os.W_OK):
        raise UsageError(f"cannot write {path}: permission denied")


def _provenance(job: Job, labels: Sequence[str]) -> dict[str, Any]:
    facts: dict[str, Any] = {"recipe": asdict(job.recipe), "timbrel": version("timbrel")}
    if isinstance(job.data, Bank):
        credits_of = load("timbrel_training.rendering.rendered:credits_of")
        return facts | {"trained_on": credits_of(job.data.folder, labels)}
    licences: dict[str, set[str]] = {}
    for columns in (recording.columns for recording in job.data):
        if columns.get("origin"):
            licences.setdefault(columns["origin"], set()).add(columns.get("licence", ""))
    if licences:
        facts["trained_on"] = {origin: sorted(names - {""}) for origin, names in licences.items()}
    return facts | {"recordings": len(job.data), "groups": sorted(named_groups(job.data))}
