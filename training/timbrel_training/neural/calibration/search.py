"""Chooses the constants of the engine's decisions, on the yardstick's scenes.

All instruments share their thresholds: with one or two held-out libraries for each, thresholds
of their own would fit those libraries and not the instrument.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from types import MappingProxyType
from typing import Any

from timbrel.decisions.calibration import Calibration, read_calibration
from timbrel_models.bundle import Bundle
from timbrel_training.neural.calibration.figures import (
    lineup_figures,
    mean_average_precision,
    open_figures,
)
from timbrel_training.neural.calibration.playing import Rehearsal
from timbrel_training.neural.calibration.yardstick import listen
from timbrel_training.neural.fitting.shards import Clips

Table = dict[str, Any]
Choices = list[dict[str, Sequence[float]]]
"""Settings by `section.key`. Those in one dict depend on each other, and are tried together."""

_ACTIVITY: Choices = [
    {"activity.start": (0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8)},
    {"activity.attack_s": (0.04, 0.08, 0.16)},
    {
        "activity.stop": (0.1, 0.15, 0.2, 0.3, 0.4, 0.5),
        "activity.release_s": (0.08, 0.16, 0.24, 0.32, 0.48),
    },
    {"continuity.weight": (0, 0.5, 1, 1.5, 2)},
    {"stand_in.music": (0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99)},
    {"stand_in.floor": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)},
    {"stand_in.wait_s": (0.08, 0.16, 0.32, 0.48, 0.72)},
]
_OPEN: Choices = [
    {
        "roster.bar": (0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.96),
        "roster.evidence_s": (0.003, 0.005, 0.008, 0.013, 0.02, 0.03, 0.045, 0.07, 0.12),
    },
    {"roster.patience_s": (1, 2, 4, 8, 16)},
    {"roster.rivalry": (0, 0.25, 0.5)},
    *_ACTIVITY,
]
# Scenes are too short to show all of a resting member's false starts, so a light roster stays.
_TOLD: Choices = [
    {"roster.bar": (0.5, 0.6, 0.7, 0.8), "roster.evidence_s": (0.01, 0.02, 0.04)},
    *_ACTIVITY,
]
_LINES: Choices = [{"lines.score_weight": (0, 0.5, 1, 2)}, {"lines.rounds": (0, 4, 8, 16)}]
_PLAYING: Choices = [
    *_LINES,
    {"notes.evidence_s": (0, 0.055, 0.065)},
    {"notes.off": (0.2, 0.3, 0.4)},
    {"notes.repeat": (0.4, 0.5, 0.6, 0.7)},
    {"notes.handover_margin": (0.25, 0.4, 0.6)},
    {"notes.unison_share": (0.4, 0.47, 1)},
    # On sounds like those it was trained on, the network needs no help with levels. Elsewhere it
    # does, so the notes always count.
    {"levels.hedge": (0, 0.05, 0.1, 0.2, 0.35), "levels.notes": (0.3, 0.45, 0.6)},
]
_REST_AFTER_S = 2.0
# What each figure is worth, and how large some may grow.
_OPEN_WORTH = {
    "frame_f1": 1,
    "clip_f1": 0.5,
    "exact": 0.5,
    "solo_exact": 0.3,
    "prompt_entries": 0.4,
    "dark": -1,
    "ghost_time": -0.5,
    "false_alarms": -5,  # real noises in real rooms fool it several times as often as these
    "false_starts": -0.15,
    "drops_per_minute": -0.1,  # real players are dropped about three times as often as these
}
_OPEN_BUDGETS = {"ghost_clips": 0.28, "ghost_time": 0.14, "false_alarms": 0.015, "dark": 0.03}
_TOLD_WORTH = {
    "accuracy": 2,
    "prompt_entries": 0.6,
    "prompt_exits": 0.5,
    "soloists_missed": -0.5,
    "lit_beside_a_soloist": -0.5,
    "false_alarms": -0.5,
    "false_starts": -0.6,
    "drops_per_minute": -0.02,
}
_OVER_BUDGET_WORTH = -3
_PLAYING_WORTH = {
    **dict.fromkeys(("note_f1", "owner_f1", "instrogram_f1", "level_correlation"), 1.0),
    "note_precision": 0.3,
    "note_delay_s": -1.0,
    "level_error_db": -0.01,
}

_log = logging.getLogger(__name__)


def calibrated(model: Bundle, scenes: Clips) -> Bundle:
    """The model with its best constants, and with its figures in its provenance."""
    heard = listen(model, scenes)
    figures: Table = {"map": round(mean_average_precision(heard.presence, heard.scores), 3)}

    def told_figures(own: Calibration) -> dict[str, float]:
        return lineup_figures(heard.presence, heard.lineups, heard.named(own, lineup_given=True))

    def untold_figures(own: Calibration) -> dict[str, float]:
        return open_figures(heard.presence, heard.named(own, lineup_given=False))

    told: Table = {"hits": {"shared": True}, "roster": {"rivalry": 0, "patience_s": 2}}
    told, figures["with_lineup"] = _search(told, _TOLD, told_figures, _TOLD_WORTH)
    told, figures["playing"] = _search(
        told, _PLAYING, Rehearsal(model, scenes, lineup_given=True).figures, _PLAYING_WORTH
    )
    table, figures["without_lineup"] = _search(
        told, _OPEN, untold_figures, _OPEN_WORTH, _OPEN_BUDGETS
    )
    table, _ = _search(
        table, _LINES, Rehearsal(model, scenes, lineup_given=False).figures, _PLAYING_WORTH
    )
    _log.info("%s on the yardstick: %s", model.name, figures)
    table |= {"lineup": told, "silence": {"rest_after_s": _REST_AFTER_S}}
    return replace(model, calibration=table, provenance=model.provenance | {"yardstick": figures})


def _search(
    base: Table,
    choices: Choices,
    figures_of: Callable[[Calibration], dict[str, float]],
    worth: Mapping[str, float],
    budgets: Mapping[str, float] = MappingProxyType({}),
) -> tuple[Table, dict[str, float]]:
    """Climb from the middle of each range, a group at a time. Give the table, and its figures."""
    ranges = {name: values for group in choices for name, values in group.items()}
    tried: dict[tuple[int, ...], dict[str, float]] = {}

    def table(places: dict[str, int]) -> Table:
        return _table(base, {name: ranges[name][place] for name, place in places.items()})

    def merit(places: dict[str, int]) -> float:
        if (key := tuple(places.values())) not in tried:
            tried[key] = figures_of(read_calibration(table(places), ()))
        own = tried[key]
        excess = sum(max(0, own[name] - most) for name, most in budgets.items())
        return sum(worth[name] * own[name] for name in worth) + _OVER_BUDGET_WORTH * excess

    best = {name: len(values) // 2 for name, values in ranges.items()}
    for group in (*choices, choices[0]):
        while True:
            near = [range(max(0, best[n] - 1), min(len(group[n]), best[n] + 2)) for n in group]
            trials = (best | dict(zip(group, own, strict=True)) for own in product(*near))
            if merit(better := max(trials, key=merit)) <= merit(best):
                break
            best = better
    return table(best), {name: round(float(v), 3) for name, v in tried[*best.values()].items()}


def _table(base: Table, trial: dict[str, float]) -> Table:
    table = dict(base)
    for name, value in trial.items():
        section, key = name.split(".")
        table[section] = table.get(section, {}) | {key: value}
    return table
