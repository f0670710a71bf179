"""Who is playing: the stages that lead from a frame's scores to starts and stops."""

import math
from collections.abc import Collection

import numpy as np

from timbrel.arrays import Floats
from timbrel.decisions.calibration import Calibration
from timbrel.decisions.lineup import carry_over
from timbrel.decisions.players.activity import ActivityTracker
from timbrel.decisions.players.continuity import Continuity
from timbrel.decisions.players.roster import Roster
from timbrel.decisions.players.stand_in import StandIn
from timbrel.events import Start, Stop
from timbrel_models.groups import Seats


class Players:
    """Takes scores every `frame_s`, which describe the audio of `latency_s` earlier."""

    def __init__(self, frame_s: float, latency_s: float) -> None:
        self._frame_s = frame_s
        self._instruments: tuple[str, ...] = ()
        self._continuity, self._roster = Continuity(frame_s), Roster(frame_s)
        self._stand_in = StandIn(frame_s)
        self._activity = ActivityTracker(Calibration().activity, (), frame_s, latency_s)
        self.named: set[str] = set()
        """Those who have started, and not stopped."""
        self._guessed: set[str] = set()
        """Those of them who stood in, and are not yet members."""
        self.latest: Floats = np.zeros(0, np.float32)
        self.scores = self.latest
        """The latest ones, smoothed if the model asks for that."""
        self.admitted = self.latest
        """The latest ones as the ensemble should take them: nothing for strangers."""

    def configure(
        self, calibration: Calibration, seats: Seats, sensitivity: float, time_s: float
    ) -> list[Stop]:
        """Change the rules. Those who stay keep their state, and those dropped are stopped."""
        old, new = self._instruments, tuple(seats)
        self._instruments, self._places = new, {name: place for place, name in enumerate(new)}
        self.latest = carry_over(self.latest, old, new)
        self.scores = carry_over(self.scores, old, new)
        self.named.intersection_update(new)
        self._guessed.intersection_update(new)
        smoothing_s = calibration.scores.smoothing_s
        self._keep = math.exp(-self._frame_s / smoothing_s) if smoothing_s else 0.0
        self._continuity.configure(calibration.continuity, new)
        self._roster.configure(calibration.roster, new, sensitivity)
        self._stand_in.configure(calibration.stand_in, new, sensitivity)
        activity = calibration.activity.for_seats(seats)
        self.thresholds = {name: activity.thresholds(name, sensitivity) for name in new}
        """Each one's scores for starting and for stopping."""
        return self._activity.configure(activity, new, sensitivity, time_s)

    def step(self, scores: Floats | None, music: float, time_s: float) -> list[Start | Stop]:
        """Take new scores, if there are any, and the probability that the sound is music."""
        if scores is not None:
            self.latest = scores.astype(np.float32)
            self._continuity.step(self.latest)
        if self._keep:
            self.scores = self.latest + self._keep * (self.scores - self.latest)
        else:
            self.scores = self.latest
        self._roster.step(self.scores)
        members = self._roster.members
        self.admitted = self.latest * members
        self._guessed = {name for name in self._guessed if not members[self._places[name]]}
        guess = self._stand_in.step(self.scores, music, self._has_name(), self.named)
        forced = dict.fromkeys(self._guessed, False)
        if guess is not None:
            forced[guess] = True
            place = self._places[guess]
            self.admitted[place] = max(self.latest[place], (1 + self.thresholds[guess][0]) / 2)
        changes = self._activity.step(self.scores, time_s, members, forced)
        for change in changes:
            if change.type == "stop":
                self.named.remove(change.instrument)
                self._guessed.discard(change.instrument)
            else:
                self.named.add(change.instrument)
                self._guessed |= {change.instrument} & {guess}
        return changes

    @property
    def sure(self) -> set[str]:
        """Those who are named, and score well enough to start."""
        return {n for n in self.named if self.scores[self._places[n]] >= self.thresholds[n][0]}

    def begin_afresh(self, familiar: Collection[str]) -> None:
        """Between two pieces, forget who was in the band, but favour the `familiar`."""
        self._roster.begin_afresh(self.named, familiar)

    def flush(self, time_s: float) -> list[Stop]:
        """Stop all who still play."""
        self.named.clear()
        self._guessed.clear()
        return self._activity.flush(time_s)

    def _has_name(self) -> bool:
        own = self.named - self._guessed
        return any(self.scores[self._places[name]] >= self.thresholds[name][1] for name in own)
