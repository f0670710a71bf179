"""Chooses when a player is said to start and stop, on clips from held-out origins.

All instruments share their thresholds: with one or two held-out libraries for each, thresholds
of their own would fit those libraries and not the instrument.
"""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import signal

from timbrel.arrays import Flags, Floats
from timbrel.decisions.activity import ActivitySettings, ActivityTracker
from timbrel.recognisers.neural.front_end import HOP_S
from timbrel_training.neural.held_out import Verdicts
from timbrel_training.rendering.scene import ABSENT, PLAYING

_CHOICES: dict[str, Sequence[float]] = {
    "start": (0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.8),
    # Clips are too short to show what a player who sticks on costs, so stop stays near start.
    "stop_ratio": (0.6, 0.7, 0.8),
    "attack_s": (0.04, 0.08, 0.12, 0.2),
    "release_s": (0.16, 0.24, 0.32, 0.4),
    "smoothing_s": (0.0, 0.06, 0.12, 0.25, 0.4),
}
_PROMPT_FRAMES = round(0.4 / HOP_S)
_FALSE_ALARM_COST = 2.0
_PROMPTNESS_WORTH = 0.4
_FLICKER_COST = 0.25

_log = logging.getLogger(__name__)


def calibrate(verdicts: Verdicts) -> dict[str, Any]:
    """A model's calibration table, with a part for when the lineup is known."""
    presence = verdicts.clips["presence"]
    playing, absent = presence == PLAYING, presence == ABSENT
    is_music = ~absent.all(axis=(1, 2))
    members = verdicts.lineups[:, None]
    # A lone player's silent bandmates are easy, and would pull the thresholds down.
    resting = absent & members & (playing.sum(axis=2, keepdims=True) >= 2)
    # Exits are a small part of a clip, but on stage a player who sticks on misses the next cue.
    gone = absent & (playing.cumsum(axis=1) > 0)

    def timing_merit(said: Flags) -> float:
        return _PROMPTNESS_WORTH * _promptness(said, playing) - _FLICKER_COST * _flicker(said)

    def open_merit(said: Flags) -> float:
        hits, false = (np.sum(said & truth, axis=(0, 1)) for truth in (playing, absent))
        f1 = 2 * hits / (hits + false + playing.sum(axis=(0, 1)) + 1)
        false_alarms = said[~is_music].any(axis=2).sum() / (said[~is_music, :, 0].size + 1)
        return float(f1.mean() - _FALSE_ALARM_COST * false_alarms + timing_merit(said))

    def lineup_merit(said: Flags) -> float:
        false_share = (said[resting].mean() + said[gone].mean()) / 2
        accuracy = (said[playing].mean() + 1 - false_share) / 2
        return float(accuracy + timing_merit(said))

    table = _search(verdicts.scores, open_merit)
    return table | {"lineup": _search(verdicts.lineup_scores * members, lineup_merit)}


def _search(scores: Floats, merit: Callable[[Flags], float]) -> dict[str, Any]:
    """Improve one setting at a time."""
    best = {name: choices[len(choices) // 2] for name, choices in _CHOICES.items()}
    for name in (*_CHOICES, "start", "attack_s"):
        trials = (_with_stop(best | {name: value}) for value in _CHOICES[name])
        merits = [merit(_decide(scores, **trial)) for trial in trials]
        best[name] = _CHOICES[name][int(np.argmax(merits))]
    best = _with_stop(best)
    _log.info("calibration %s has merit %.3f", best, max(merits))
    return {"scores": {"smoothing_s": best.pop("smoothing_s")}, "activity": best}


def _with_stop(trial: dict[str, float]) -> dict[str, float]:
    settings = {name: value for name, value in trial.items() if name != "stop_ratio"}
    return settings | {"stop": round(trial["start"] * trial["stop_ratio"], 3)}


def _decide(scores: Floats, smoothing_s: float, **activity: float) -> Flags:
    """[clip, frame, label]: what the engine's starts and stops would say."""
    keep = np.exp(-HOP_S / smoothing_s) if smoothing_s else 0.0
    smoothed = signal.lfilter([1 - keep], [1, -keep], scores, axis=1)
    clips, labels = np.nonzero(smoothed.max(axis=1) >= activity["start"])
    # Each label of each clip that could start at all is one player of a very large band.
    names = [str(index) for index in range(len(clips))]
    tracker = ActivityTracker(ActivitySettings(**activity), names, HOP_S)
    said = np.zeros(scores.shape, bool)
    for frame in range(scores.shape[1]):
        for event in tracker.step(smoothed[clips, frame, labels], frame * HOP_S):
            player = int(event.instrument)
            said[clips[player], frame:, labels[player]] = event.type == "start"
    return said


def _flicker(said: Flags) -> float:
    """How often a player who has started in a clip starts again. On stage, a light would blink."""
    starts = (said[:, 1:] & ~said[:, :-1]).sum(axis=1) + said[:, 0]
    return float((starts - 1).clip(0).sum() / max(1, np.count_nonzero(starts)))


def _promptness(said: Flags, playing: Flags) -> float:
    """The share of entries in mid-clip that are announced soon, and were not already."""
    first = playing.argmax(axis=1)
    clips, labels = np.nonzero((first > _PROMPT_FRAMES) & (first < len(said[0]) - _PROMPT_FRAMES))
    entry = first[clips, labels]
    early, late = entry - _PROMPT_FRAMES // 2, entry + _PROMPT_FRAMES
    prompt = ~said[clips, early, labels] & said[clips, late, labels]
    return float(prompt.sum() / max(1, len(prompt)))
