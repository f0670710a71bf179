"""What the engine's starts and stops would say of scores that are already known."""

import numpy as np
from scipy import signal

from timbrel.arrays import Flags, Floats
from timbrel.decisions.activity import ActivityTracker
from timbrel.decisions.calibration import Calibration
from timbrel.decisions.continuity import Continuity
from timbrel.decisions.roster import Roster
from timbrel.recognisers.neural.front_end import HOP_S
from timbrel.settings.ranges import NEUTRAL_SENSITIVITY
from timbrel_models.vocabulary import INSTRUMENTS


def decided(scores: Floats, calibration: Calibration) -> Flags:
    """Both are [clip, frame, label]. All labels share their thresholds."""
    names, scores = INSTRUMENTS[: scores.shape[2]], scores.copy()
    for clip in scores if calibration.continuity.weight else ():
        continuity = Continuity(HOP_S)
        continuity.configure(calibration.continuity, names)
        for row in clip:
            continuity.step(row)
    smoothing_s = calibration.scores.smoothing_s
    keep = np.exp(-HOP_S / smoothing_s) if smoothing_s else 0.0
    smoothed = signal.lfilter([1 - keep], [1, -keep], scores, axis=1).astype(np.float32)
    members = np.ones(scores.shape, bool)
    for clip, own in zip(smoothed, members, strict=True) if calibration.roster.evidence_s else ():
        roster = Roster(HOP_S)
        roster.configure(calibration.roster, names, NEUTRAL_SENSITIVITY)
        for frame, row in enumerate(clip):
            roster.step(row)
            own[frame] = roster.members
    start, _ = calibration.activity.thresholds("", NEUTRAL_SENSITIVITY)
    clips, labels = np.nonzero((members & (smoothed >= start)).any(axis=1))
    # Each label of each clip that could start at all is one player of a very large band.
    tracker = ActivityTracker(calibration.activity, list(map(str, range(len(clips)))), HOP_S)
    said = np.zeros(scores.shape, bool)
    for frame in range(scores.shape[1]):
        at = clips, frame, labels
        for event in tracker.step(smoothed[at], frame * HOP_S, members[at]):
            player = int(event.instrument)
            said[clips[player], frame:, labels[player]] = event.type == "start"
    return said
