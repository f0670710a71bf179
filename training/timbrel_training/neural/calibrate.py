"""Chooses when a player is said to start and stop, on the yardstick's scenes.

`python -m timbrel_training.neural.calibrate` does so for any neural models, and so compares them.
All instruments share their thresholds: with one or two held-out libraries for each, thresholds
of their own would fit those libraries and not the instrument.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import torch
import typer

from timbrel.arrays import Flags, Floats
from timbrel.decisions.calibration import read_calibration
from timbrel_models.bundle import Bundle, load_bundle, save_bundle
from timbrel_training.extras import as_command
from timbrel_training.neural.decide import decided
from timbrel_training.neural.export import from_bundle
from timbrel_training.neural.shards import Clips
from timbrel_training.neural.yardstick import held_out_scenes, listen

_ACTIVITY: dict[str, Sequence[float]] = {
    "start": (0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7),
    "stop_ratio": (0.4, 0.5, 0.65, 0.8),
    "attack_s": (0.04, 0.08, 0.16),
    "release_s": (0.16, 0.24, 0.4, 0.56, 0.8),
}
# Scenes are too short to show a member's false returns, so these are bounded here: an entry must
# be likelier than not, and a player's first needs two sure frames.
_LINEUP = _ACTIVITY | {"start": (0.5, 0.55, 0.6, 0.7), "bar": (0.7,), "evidence_s": (0.02,)}
_ROSTER: dict[str, Sequence[float]] = {
    "bar": (0.5, 0.6, 0.7, 0.8),
    "evidence_s": (0.03, 0.06, 0.1, 0.15, 0.25),
    "rivalry": (0, 0.25, 0.5, 0.75),
}
_REST_AFTER_S = 2.0
# What each figure is worth. On stage a wrong name is worse than a missed or a late one.
_OPEN_WORTH = {
    "frame_f1": 1,
    "clip_f1": 1,
    "ghost_clips": -0.6,
    "false_alarms": -2,
    "false_starts": -0.25,
    "drops_per_minute": -0.02,
}
_LINEUP_WORTH = {
    "accuracy": 2,
    "prompt_entries": 0.6,
    "prompt_exits": 0.2,
    "false_starts": -0.4,
    "drops_per_minute": -0.02,
}

_log = logging.getLogger(__name__)


def calibrated(model: Bundle, scenes: Clips) -> Bundle:
    """The model with its best thresholds, and with its figures in its provenance."""
    verdicts = listen(from_bundle(model), scenes)
    table, untold = _search(
        verdicts.scores, _ROSTER | _ACTIVITY, verdicts.open_figures, _OPEN_WORTH
    )
    lineup, told = _search(verdicts.lineup_scores, _LINEUP, verdicts.lineup_figures, _LINEUP_WORTH)
    figures = {
        "map": round(verdicts.mean_average_precision(), 3),
        "without_lineup": untold,
        "with_lineup": told,
    }
    _log.info("%s on the yardstick: %s", model.name, figures)
    table |= {"hits": {"needs_start": True}, "lineup": lineup | {"hits": {"needs_start": False}}}
    table["silence"] = {"rest_after_s": _REST_AFTER_S}
    return replace(model, calibration=table, provenance=model.provenance | {"yardstick": figures})


def _search(
    scores: Floats,
    choices: dict[str, Sequence[float]],
    figures_of: Callable[[Flags], dict[str, float]],
    worth: dict[str, float],
) -> tuple[dict[str, Any], dict[str, float]]:
    """Improve one setting at a time. Give the table, and its figures."""
    tried: dict[tuple[float, ...], dict[str, float]] = {}

    def figures(trial: dict[str, float]) -> dict[str, float]:
        if (key := tuple(trial.values())) not in tried:
            own = figures_of(decided(scores, read_calibration(_table(trial), ())))
            tried[key] = own | {"merit": sum(worth[name] * own[name] for name in worth)}
        return tried[key]

    best = {name: values[len(values) // 2] for name, values in choices.items()}
    for name in (*choices, *list(choices)[:2]):
        merits = [figures(best | {name: value})["merit"] for value in choices[name]]
        best[name] = choices[name][int(np.argmax(merits))]
    return _table(best), {name: round(value, 3) for name, value in figures(best).items()}


def _table(trial: dict[str, float]) -> dict[str, Any]:
    activity = {name: trial[name] for name in _ACTIVITY if name != "stop_ratio"}
    activity["stop"] = round(trial["start"] * trial["stop_ratio"], 3)
    roster = {name: trial[name] for name in _ROSTER if name in trial}
    return {"activity": activity, "roster": roster}


def main(
    bank: Annotated[Path, typer.Argument(help="The sound bank.", exists=True)],
    models: Annotated[list[str], typer.Argument(help="Shipped names or files.")],
    folder: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for calibrated copies.")
    ] = None,
) -> None:
    """Calibrate neural models on the held-out scenes, and print how each does there."""
    with as_command("neural"):
        torch.set_num_threads(1)
        bundles = [load_bundle(model) for model in models]
        scenes = held_out_scenes(bank)
        for model, bundle in zip(models, bundles, strict=True):
            best = calibrated(bundle, scenes)
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
                save_bundle(best, folder / f"{Path(model).stem}.timbrel")


if __name__ == "__main__":
    typer.run(main)
