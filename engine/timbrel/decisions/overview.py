"""The slow decisions, which are taken only on request: the kind of sound, pieces and the lead."""

from collections.abc import Collection, Sequence

import numpy as np

from timbrel.arrays import Floats
from timbrel.decisions.pieces.hearing import HearingTracker, kinds_from
from timbrel.decisions.pieces.tracker import PieceTracker
from timbrel.decisions.players.lead import LeadTracker, role_db
from timbrel.events import Event, NoteOn
from timbrel.recognisers.interface import Evidence
from timbrel_models.groups import Seats
from timbrel_models.instruments import UNPITCHED
from timbrel_models.vocabulary import standard_name

REPORTS_PER_S = 10


class Overview:
    """Takes every hop, and decides with each report."""

    def __init__(self, pieces: PieceTracker | None, wants_lead: bool, time_s: float) -> None:
        self._pieces = pieces
        self._hearing = HearingTracker(1 / REPORTS_PER_S, time_s)
        self._lead = LeadTracker(1 / REPORTS_PER_S, time_s) if wants_lead else None
        self._kinds: Floats | None = None
        self._has_pitch = self._is_break = False

    def configure(self, seats: Seats, time_s: float) -> list[Event]:
        """Change the lineup."""
        self._names, self._powers = tuple(seats), np.zeros(len(seats), np.float32)
        self._hops = 0
        self._drummers = {name for name in seats if standard_name(name) in UNPITCHED}
        self._singers = {name for name in seats if standard_name(name) == "voice"}
        roles_db = {name: role_db(members) for name, members in seats.items()}
        return [*self._lead.configure(roles_db, time_s)] if self._lead else []

    def step(self, evidence: Evidence | None, powers: Floats, events: Sequence[Event]) -> None:
        """Take a hop's evidence, its players' powers, and the events that came of it."""
        self._powers, self._hops = self._powers + powers, self._hops + 1
        if evidence is not None:
            self._kinds, self._has_pitch = evidence.kinds, evidence.pitches is not None
            self._is_break = evidence.is_break
        if self._pieces and events:
            pitches = (event.pitch for event in events if isinstance(event, NoteOn))
            self._pieces.note(pitches, events[0].time)

    def report(self, named: Collection[str], sure: set[str], time_s: float) -> list[Event]:
        """What has changed, given who is named, and which of them have a high score now."""
        events: list[Event] = []
        if self._pieces:
            # A player is surer evidence than the kind, since a drum solo can sound like clapping.
            kinds = kinds_from(bool(named)) if sure or self._kinds is None else self._kinds
            events += self._hearing.step(kinds, time_s)
            has_beat = not (self._has_pitch and self._drummers.isdisjoint(named))
            # But in a wet room, clapping can sound like a drum solo too, and talk like singing.
            if self._is_break and sure <= self._drummers | self._singers:
                self._pieces.doubt()
            events += self._pieces.step(self._hearing.likeliest, named, has_beat, time_s)
        if self._lead and self._hops:
            is_named = np.array([name in named for name in self._names])
            events += self._lead.step(self._powers * is_named / np.float32(self._hops), time_s)
        self._powers, self._hops = np.zeros_like(self._powers), 0
        return events

    def flush(self, time_s: float) -> list[Event]:
        """End all but the piece, which may outlast a break in the audio."""
        return [*(self._lead.flush(time_s) if self._lead else ()), *self._hearing.flush(time_s)]
