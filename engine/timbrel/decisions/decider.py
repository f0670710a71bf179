"""All the decisions that follow from a recogniser's evidence, taken in a fixed order."""

from dataclasses import dataclass, replace

import numpy as np

from timbrel.arrays import Floats
from timbrel.decisions.calibration import Calibration
from timbrel.decisions.lineup import carry_over
from timbrel.decisions.naming import Players
from timbrel.decisions.notes.lines import LineKeeper
from timbrel.decisions.notes.tracker import NoteTracker
from timbrel.decisions.notes.units import UnitTracker
from timbrel.decisions.overview import Overview
from timbrel.decisions.pieces.tracker import PieceTracker
from timbrel.decisions.players.fusion import EnsembleFuser, FusionRule
from timbrel.decisions.players.levels import player_powers
from timbrel.dsp.loudness import decibels
from timbrel.events import DRUMS, Event, PieceStop, Scores
from timbrel.recognisers.interface import MIDI_PITCHES, Evidence, PitchEvidence
from timbrel.rhythm.beats.tracker import BeatSettings
from timbrel.rhythm.hits import HitPicker
from timbrel_models.groups import Seats
from timbrel_models.instruments import UNPITCHED
from timbrel_models.vocabulary import standard_name

_UPRIGHT, _BUT_THE_KICK = "double_bass", tuple(drum for drum in DRUMS if drum != "kick")
"""For its first 30 ms, the pluck of a double bass is much like a kick."""


@dataclass(frozen=True, slots=True)
class Controls:
    """What a user may change while the engine runs, with the calibration that goes with it."""

    seats: Seats
    calibration: Calibration
    sensitivity: float
    horizon_s: float
    reports_hits: bool = False
    reports_onsets: bool = True
    reports_lead: bool = False
    beats: BeatSettings | None = None
    has_lineup: bool = False

    @property
    def instruments(self) -> tuple[str, ...]:
        return tuple(self.seats)


class Decider:
    """Holds the latest evidence, so that the stages see a steady frame rate from any method."""

    def __init__(
        self,
        controls: Controls,
        rule: FusionRule,
        frame_s: float,
        latency_s: float,
        time_s: float,
        pieces: PieceTracker | None = None,
    ) -> None:
        calibration = controls.calibration
        self._instruments: tuple[str, ...] = ()
        self._powers: Floats = np.zeros(0, np.float32)
        self._music, self.is_break = 0.0, False
        """A break is talk or applause."""
        self._players = Players(frame_s, latency_s)
        self._has_own_hits = False
        self._hits, self._lines = HitPicker(), LineKeeper(frame_s)
        self._pitches: PitchEvidence | None = None
        self._notes = NoteTracker(calibration.notes, (), frame_s, latency_s)
        self._fuser = EnsembleFuser(calibration.fusion, rule, frame_s)
        self.units = UnitTracker(calibration.units, (), latency_s)
        self._pieces, self._overview = pieces, None
        if pieces or controls.reports_lead:
            self._overview = Overview(pieces, controls.reports_lead, time_s)
        self.configure(controls, time_s)
        if pieces:
            self._players.begin_afresh(pieces.familiar)

    def configure(self, controls: Controls, time_s: float) -> list[Event]:
        """Apply new controls, and return the events that see off those who were dropped."""
        old, new = self._instruments, controls.instruments
        calibration, sensitivity = controls.calibration, controls.sensitivity
        self._instruments = new
        self._powers = carry_over(self._powers, old, new)
        if self._pitches is not None:
            self._pitches = replace(
                self._pitches, shares=carry_over(self._pitches.shares, old, new)
            )
        self._drummer = _seat_of_drums(controls.seats) if controls.reports_hits else None
        self._has_lineup = controls.has_lineup
        self._double_basses = [
            seat for seat, own in controls.seats.items() if [*map(standard_name, own)] == [_UPRIGHT]
        ]
        self._keeps_own_hits = not calibration.hits.shared
        self._unpitched = _unpitched_seats(controls.seats)
        self._level_settings = calibration.levels
        self._lines.configure(calibration.lines, new)
        self._hits.configure(calibration.hits, sensitivity, time_s)
        nothing = np.zeros((len(new), MIDI_PITCHES), np.float32)
        self.nothing = Evidence(nothing[:, 0], PitchEvidence(nothing[0], nothing))
        self.units.configure(calibration.units, new)
        return [
            *self._notes.configure(calibration.notes, new, sensitivity, time_s),
            *self._players.configure(calibration, controls.seats, sensitivity, time_s),
            *self._fuser.configure(self._players.thresholds, controls.horizon_s, time_s),
            *(self._overview.configure(controls.seats, time_s) if self._overview else ()),
        ]

    @property
    def wants_shared_hits(self) -> bool:
        """Whether drums may play, and their hits are not the model's to give."""
        return self._drummer is not None and not self._has_own_hits

    @property
    def expected_drums(self) -> tuple[str, ...]:
        """All, if the model or the user has named the kit."""
        if not (self._hears_drums or self._has_lineup):
            return ()
        return DRUMS if self._players.named.isdisjoint(self._double_basses) else _BUT_THE_KICK

    @property
    def is_music(self) -> bool:
        """A model that cannot tell the kind of sound shows it by naming a player."""
        return self._music > 0.5 or bool(self._players.named)

    @property
    def _hears_drums(self) -> bool:
        return self._drummer is not None and self._instruments[self._drummer] in self._players.named

    def scores(self) -> dict[str, float]:
        """The probability that each instrument is playing."""
        return dict(zip(self._instruments, self._players.scores.tolist(), strict=True))

    def levels(self) -> dict[str, float]:
        """Each one's own part of the last hop, in dBFS."""
        return dict(zip(self._instruments, map(decibels, self._powers.tolist()), strict=True))

    def instrogram(self) -> Floats:
        """[instrument, MIDI pitch]: the probability that it is playing that pitch."""
        if self._pitches is None:
            return np.zeros((len(self._instruments), MIDI_PITCHES), np.float32)
        instrogram: Floats = np.multiply(
            self._pitches.shares, self._pitches.sounding, dtype=np.float32
        )
        return instrogram

    def step(self, evidence: Evidence | None, power: float, time_s: float) -> list[Event]:
        """Take one hop's evidence and mean square. A player's start and stop frame its notes."""
        players = self._players
        if evidence is not None:
            self._music, self.is_break = evidence.music, evidence.is_break
        changes = players.step(None if evidence is None else evidence.scores, self._music, time_s)
        if evidence is not None and evidence.pitches is not None:
            self._pitches = self._lines.step(evidence.pitches, players.latest, self._unpitched)
        self._powers = player_powers(self._level_settings, evidence, players.latest, power)
        self._fuser.add(players.admitted)
        fresh = None if evidence is None else players.latest
        events: list[Event] = [*self.units.step(fresh, time_s)]
        if changes:
            events += (change for change in changes if change.type == "start")
        if self._pitches is not None:
            events += self._notes.step(self._pitches, time_s, power)
        if self._keeps_own_hits and evidence is not None and evidence.hits is not None:
            self._has_own_hits = True
            if self._drummer is not None:
                kit_power = self._powers.item(self._drummer)
                events += self._hits.step(evidence.hits, kit_power, self._hears_drums, time_s)
        if changes:
            events += (change for change in changes if change.type == "stop")
        if self._overview:
            self._overview.step(evidence, self._powers, events)
        return events

    def report(self, time_s: float) -> list[Event]:
        """The periodic events: the scores, and whatever slow decision has changed."""
        events: list[Event] = [Scores(time_s, self.scores()), *self._fuser.decide(time_s)]
        if self._overview:
            events += self._overview.report(self._players.named, self._players.sure, time_s)
            if self._pieces and any(isinstance(event, PieceStop) for event in events):
                self._players.begin_afresh(self._pieces.familiar)
        return events

    def flush(self, time_s: float) -> list[Event]:
        """End all that is under way."""
        stages = (self.units, self._notes, self._players, self._fuser, self._overview)
        return [event for stage in stages if stage for event in stage.flush(time_s)]


def _seat_of_drums(seats: Seats) -> int | None:
    kits = ("drums" in map(standard_name, members) for members in seats.values())
    return next((seat for seat, has_kit in enumerate(kits) if has_kit), None)


def _unpitched_seats(seats: Seats) -> list[int]:
    kinds = ({standard_name(label) for label in members} for members in seats.values())
    return [seat for seat, own in enumerate(kinds) if own.issubset(UNPITCHED)]
