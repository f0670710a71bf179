"""One engine on its own channels, reporting to the outputs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from timbrel.arrays import Floats
from timbrel.engine import Engine
from timbrel.events import BandEvent, Beat, Event, PieceStart, PieceStop, Start, Stop
from timbrel.live.meters import METERS_PER_S, InputMeters
from timbrel.live.settings import InputSettings
from timbrel.outputs.interface import Meters, Picture, Report
from timbrel_models.bundle import Bundle

PICTURES_PER_S = 20


class Listener:
    def __init__(
        self,
        settings: InputSettings,
        bundle: Bundle,
        rate_hz: int,
        publish: Callable[[Report], None],
    ) -> None:
        self.name, self._is_overview = settings.name, settings.is_overview
        self._settings = replace(settings.engine, hits=not settings.is_overview)
        self._bundle, self._publish = bundle, publish
        self._columns = np.array(settings.channels) - 1 if settings.channels else None
        self._engine = self._new_engine(rate_hz)
        self._pieces = 0
        self._peak = 0.0
        self._is_resting = True
        self._picture_number = self._meters_number = 0
        self._playing: set[str] = set()
        self._meters = self._new_meters()

    @property
    def time_s(self) -> float:
        """The stream position."""
        return self._engine.time

    def set_rate(self, rate_hz: int) -> None:
        """Get ready for audio at this rate. The clock and the settings carry over."""
        if rate_hz != self._engine.sample_rate:
            time_s = self._engine.time
            self._engine = self._new_engine(rate_hz)
            self._engine.skip(round(time_s * rate_hz))
            self._meters = self._new_meters()

    def hear(self, samples: Floats) -> None:
        """Analyse [sample, channel] audio."""
        self._is_resting = False
        own = samples.copy() if self._columns is None else samples.take(self._columns, axis=1)
        self._peak = max(self._peak, self._meters.hear(own))
        self._report(self._engine.process(own))

    def skip(self, lost_s: float) -> None:
        """Move the clock over audio that was lost."""
        self._report(self._engine.skip(round(lost_s * self._engine.sample_rate)))

    def change(self, setting: str, value: object) -> None:
        """Set one field of the engine's settings, to a value that is known to be valid."""
        changes: dict[str, Any] = {setting: value}
        self._engine.configure(**changes)
        self._settings = replace(self._settings, **changes)
        if self._is_resting:
            self._picture_number = -1  # no audio will bring the displays their next picture
        self.skip(0)  # brings out the stops of those who were dropped

    def tap_downbeat(self) -> None:
        """A bar began just now."""
        self._engine.tap_downbeat()

    def flash(self, beat: Beat) -> None:
        """Publish that a beat which was foreseen falls now."""
        instruments = () if self._is_overview else self._engine.instruments
        self._publish(Report(self.name, instruments, (), time_s=beat.at, beat=beat))

    def finish(self) -> None:
        """End all that plays, and forget the audio. More may follow."""
        self._peak, self._playing, self._meters = 0.0, set(), self._new_meters()
        self._is_resting = True
        self.announce(self._engine.flush(), self._picture(), is_last=True)

    def announce(
        self,
        events: list[Event],
        picture: Picture | None = None,
        meters: Meters | None = None,
        is_last: bool = False,
    ) -> None:
        """Publish news of this input."""
        if self._settings.pieces:
            events = [self._renumbered(event) for event in events]
        if not self._is_overview:
            instruments = self._engine.instruments
            report = Report(self.name, instruments, events, picture, is_last, meters, self.time_s)
            self._publish(report)
        elif events := [event for event in events if isinstance(event, BandEvent)]:
            self._publish(Report(self.name, (), events, time_s=self.time_s))

    def _renumbered(self, event: Event) -> Event:
        """An engine for a new rate counts from 1 again, but the night goes on."""
        if not isinstance(event, PieceStart | PieceStop):
            return event
        self._pieces += isinstance(event, PieceStart)
        return replace(event, number=self._pieces)

    def _new_engine(self, rate_hz: int) -> Engine:
        engine = self._settings.build(rate_hz, self._bundle, onsets=not self._is_overview)
        engine.warm_up()
        return engine

    def _report(self, events: list[Event]) -> None:
        time_s = self._engine.time
        number = int(time_s * PICTURES_PER_S)
        picture = self._picture() if number != self._picture_number else None
        self._picture_number = number
        for event in events:
            if isinstance(event, Start | Stop):
                self._playing ^= {event.instrument}
        meters = self._read_meters(time_s)
        if events or picture or meters:
            self.announce(events, picture, meters)

    def _new_meters(self) -> InputMeters:
        settings = self._settings
        return InputMeters(settings.attack_s, settings.release_s, self._engine.sample_rate)

    def _read_meters(self, time_s: float) -> Meters | None:
        earlier, self._meters_number = self._meters_number, int(time_s * METERS_PER_S)
        if self._meters_number == earlier:
            return None
        levels_db = self._engine.levels
        # A stranger's light waits for its start, but a member's need not.
        lit = self._playing if self._settings.instruments is None else levels_db
        elapsed_s = abs(self._meters_number - earlier) / METERS_PER_S
        return self._meters.read(levels_db, lit, bool(self._playing), elapsed_s)

    def _picture(self) -> Picture:
        peak, self._peak = self._peak, 0.0
        return Picture(self._engine.time, peak, self._engine.instrogram, self._engine.sensitivity)
