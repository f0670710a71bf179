"""Scores a network on held-out clips, through the engine's own kernel and decisions."""

from collections.abc import Sequence

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.events import DRUMS
from timbrel.rhythm.bands import HOP_S, BandCues
from timbrel.rhythm.beats import metre
from timbrel.rhythm.beats.tracker import BeatSettings, BeatTracker
from timbrel.rhythm.nets import Net, Weights
from timbrel.rhythm.strokes import FRAMES_PER_STEP, StrokePicker
from timbrel.settings.ranges import NEUTRAL_SENSITIVITY
from timbrel_training.rendering.scene import ABSENT, DOUBTFUL, PLAYING
from timbrel_training.rhythm.material.clips import Frames, levels_db

_HIT_S, _BEAT_S = 0.05, 0.07
_FREE_S = 5.0
"""A tracker is given this long to find the beat."""


def hit_figures(
    weights: Weights, clips: Sequence[Frames], sensitivity: float = NEUTRAL_SENSITIVITY
) -> dict[str, float]:
    """Each drum's F1 where there are drums, and the false hits where there are none."""
    counts, false, drumless_s = np.zeros((len(DRUMS), 2)), 0, 1e-9
    for clip in clips:
        picker, levels = StrokePicker(0.0, 0.0, weights), levels_db(clip)
        picker.set_sensitivity(sensitivity)
        has_drums, cues = bool((clip["hits"] != ABSENT).any()), BandCues().follow(levels)
        hits = []
        for end in range(FRAMES_PER_STEP, len(clip) + 1, FRAMES_PER_STEP):
            step = slice(end - FRAMES_PER_STEP, end)
            hits += picker.step(cues[step], levels[step], DRUMS * has_drums, end * HOP_S)
        if not has_drums:
            false, drumless_s = false + len(hits), drumless_s + len(clip) * HOP_S
            continue
        for drum, name in enumerate(DRUMS):
            said_s = np.array([hit.at for hit in hits if hit.drum == name])
            true_s, unsure_s = (
                np.flatnonzero(clip["hits"][:, drum] == mark).astype(float) * HOP_S
                for mark in (PLAYING, DOUBTFUL)
            )
            is_judged = _is_near(said_s, true_s, _HIT_S) | ~_is_near(said_s, unsure_s, _HIT_S)
            counts[drum] += _tally(said_s[is_judged], true_s, _HIT_S)
    scores = dict(zip(DRUMS, (counts[:, 0] / counts[:, 1].clip(1)).tolist(), strict=True))
    return scores | {"false_hits_per_minute": 60 * false / drumless_s}


def beat_answers(weights: Weights, clip: Frames) -> Floats:
    """[step, answer]"""
    net, size = Net("beats", weights), metre.FRAMES_PER_STEP
    cues = BandCues().follow(levels_db(clip))
    return np.array([net.step(cues[at : at + size]) for at in range(0, len(cues) - size + 1, size)])


def beat_figures(answers: Sequence[Floats], clips: Sequence[Frames]) -> dict[str, float]:
    """Means over the clips that have a beat, and the false beats in those that have none."""
    beat_f1s, downbeat_f1s, false, pulseless_s = [], [], 0, 1e-9
    for own, clip in zip(answers, clips, strict=True):
        tracker = BeatTracker(BeatSettings(), 0.0)
        steps = (tracker.step(step, (n + 1) * metre.STEP_S) for n, step in enumerate(own))
        said = [beat for beat in steps if beat]
        if (clip["pulse"] == ABSENT).all():
            false, pulseless_s = false + len(said), pulseless_s + len(clip) * HOP_S
        elif len(known := np.flatnonzero(clip["pulse"] == PLAYING)):
            span_s = known[0] * HOP_S + _FREE_S - 1, known[-1] * HOP_S
            frames = np.flatnonzero(np.diff(np.floor(clip["beats"])) > 0) + 1
            true_s, places = (frames + 0.5) * HOP_S, clip["places"][frames]
            beat_f1s.append(_f1([max(b.at, b.time) for b in said], true_s, span_s))
            if (np.bitwise_count(places) == 1).all():
                firsts_s = [beat.at for beat in said if beat.position == 1]
                downbeat_f1s.append(_f1(firsts_s, true_s[places & metre.DOWNBEATS > 0], span_s))
    return {
        "beat_f1": float(np.mean(beat_f1s or 0)),
        "downbeat_f1": float(np.mean(downbeat_f1s or 0)),
        "false_beats_per_minute": 60 * false / pulseless_s,
    }


def _f1(said_s: Sequence[float], true_s: Doubles, span_s: tuple[float, float]) -> float:
    inside = (own[(own > span_s[0]) & (own < span_s[1])] for own in (np.array(said_s), true_s))
    matched, both = _tally(next(inside), next(inside), _BEAT_S)
    return matched / max(1, both)


def _tally(said_s: Doubles, true_s: Doubles, within_s: float) -> tuple[int, int]:
    """The two terms of F1."""
    found = min(_is_near(said_s, true_s, within_s).sum(), _is_near(true_s, said_s, within_s).sum())
    return 2 * int(found), len(said_s) + len(true_s)


def _is_near(times_s: Doubles, others_s: Doubles, within_s: float) -> np.typing.NDArray[np.bool_]:
    return np.asarray((abs(times_s[:, None] - others_s) <= within_s).any(axis=1))
