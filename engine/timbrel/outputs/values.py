"""Turns the reports of one input into named values, for any output that maps them."""

from collections.abc import Callable, Collection, Sequence

from timbrel.events import Beat, Event, Scores
from timbrel.outputs.interface import BAND_NAMES, Meters, Report
from timbrel.outputs.meanings import MEANINGS, VALUES, Reading

_MOST_STEADY_LEVELS = 12
"""With more instruments, a level that stays at 0 is only given by `repeat`."""


class InputValues:
    """Calls `give` with each reading. Give it a report's events first, and then its levels."""

    def __init__(
        self,
        lineup: tuple[str, ...],
        give: Callable[[str, float, str | None], None],
        asked: Collection[str] = (),
    ) -> None:
        """`asked` names the states that come only on request, and are known from the start."""
        self.lineup, self._give = lineup, give
        self._states: dict[str, dict[str | None, float]] = {
            name: {} for name in (*(("count", "active") if lineup else ()), *asked)
        }
        """By name and instrument."""
        self._has_bands = bool(lineup)
        self._bpm = 0.0
        """It is never given as 0, which would stop a receiver's own clock."""
        self._replaceable: dict[str, Sequence[Reading]] = {}
        self._scores: dict[str, float] = {}
        self._levels: dict[str, float] = {}

    def follow_event(self, event: Event) -> None:
        """Give the states and triggers that it sets."""
        meaning = MEANINGS[type(event)]
        readings = meaning.readings(event)
        if meaning.role == "replaces":
            readings = self._with_zeros(meaning.topic, readings)
        for name, amount, instrument in readings:
            if VALUES[name].kind == "state":
                self._states.setdefault(name, {})[instrument] = amount
            self._give(name, amount, instrument)

    def follow_beat(self, beat: Beat) -> None:
        """Give the triggers and the tempo of a beat that falls now."""
        self._give("beat", 1.0, None)
        if beat.position == 1:
            self._give("bar", 1.0, None)
        self._bpm = round(beat.bpm, 1)
        self._give("bpm", self._bpm, None)

    def follow_levels(self, report: Report) -> None:
        """Give the levels, and zeros for whoever has left the lineup."""
        for event in report.events:
            if isinstance(event, Scores):
                self._scores = event.scores
                for instrument, score in event.scores.items():
                    self._give("score", score, instrument)
        if report.meters:
            self._follow_meters(report.meters)
        elif report.is_last:
            self._rest_bands()
        if report.picture:
            self._give("level", report.picture.peak, None)
        if report.is_last or report.instruments != self.lineup:
            kept = () if report.is_last else report.instruments
            self._rest_players([name for name in self.lineup if name not in kept])
            self._scores = {name: self._scores.get(name, 0.0) for name in kept}
            self._levels = {name: self._levels.get(name, 0.0) for name in kept}
            self.lineup = report.instruments

    def repeat(self, is_connected: bool) -> None:
        """Give again what audio will not soon bring, for a receiver that has missed it."""
        for name, amounts in self._states.items():
            players = [*(self.lineup or amounts)]  # an overview has no lineup of its own
            for owner in players if VALUES[name].is_per_instrument else (None,):
                self._give(name, amounts.get(owner, 0), owner)
        if self._bpm:
            self._give("bpm", self._bpm, None)
        for instrument in self.lineup:
            if not self._levels.get(instrument):
                self._give("player_level", 0, instrument)
            if not is_connected:
                self._give("score", self._scores.get(instrument, 0.0), instrument)

    def rest(self) -> None:
        """Give zeros, at the end of the run."""
        self._rest_players(self.lineup)
        for name in self._states:
            if not VALUES[name].is_per_instrument:
                self._give(name, 0, None)
        self._rest_bands()

    def _with_zeros(self, topic: str, readings: Sequence[Reading]) -> list[Reading]:
        earlier, self._replaceable[topic] = self._replaceable.get(topic, ()), readings
        kept = [(name, owner) for name, _, owner in readings]
        zeros = [(name, 0, owner) for name, _, owner in earlier if (name, owner) not in kept]
        return [*zeros, *readings]

    def _follow_meters(self, meters: Meters) -> None:
        earlier, self._levels = self._levels, meters.players
        is_band = len(meters.players) <= _MOST_STEADY_LEVELS
        for instrument, level in meters.players.items():
            if is_band or level or earlier.get(instrument):
                self._give("player_level", level, instrument)
        for band, level in meters.bands.items():
            self._give(band, level, None)

    def _rest_players(self, instruments: Sequence[str]) -> None:
        states = [name for name in self._states if VALUES[name].is_per_instrument]
        for instrument in instruments:
            for name in (*states, "score", "player_level"):
                self._give(name, 0, instrument)

    def _rest_bands(self) -> None:
        for band in BAND_NAMES if self._has_bands else ():
            self._give(band, 0, None)
