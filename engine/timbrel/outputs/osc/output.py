"""Events and state as OSC. docs/osc-midi.md lists the addresses."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np

from timbrel.arrays import Doubles, Flags, Floats, packed
from timbrel.jit import kernel
from timbrel.outputs.interface import Health, Lineups, Output, Report
from timbrel.outputs.meanings import MEANINGS, TRIGGERS
from timbrel.outputs.osc.routes import OscTarget, Route, Routes
from timbrel.outputs.osc.sender import OscSocket, osc_message
from timbrel.outputs.shaping import FAINTEST_TRIGGER, Shape, Shaper
from timbrel.outputs.values import InputValues

_BAND_SEMITONES, _BANDS = 6, 22
_NO_BANDS = [0.0] * _BANDS

_Owner = tuple[str, str, str | None]
"""Whose value it is: the input, the name of the value, and the instrument."""


class OscOutput(Output):
    """Sends changes at once, and the whole state again with each heartbeat."""

    may_block = False
    """Handing Python's lock to and fro for every packet would cost more than sending it."""

    def __init__(
        self,
        target: OscTarget,
        routes: Routes,
        lineups: Lineups,
        say: Callable[[str], None],
        asked: Collection[str] = (),
    ) -> None:
        """`asked` names the values of the whole band that the run gives."""
        self.name = f"OSC to {target.to}"
        self._target, self._routes = target, routes
        self._socket = OscSocket(target.to, say, target.bundles)
        self._values = {
            name: InputValues(lineup, partial(self._value, name), () if name else asked)
            for name, lineup in {"": (), **lineups}.items()
        }
        self._bands: dict[tuple[str, str], list[float]] = {}
        self._sharers: dict[str, dict[object, tuple[float, float]]] = defaultdict(dict)
        """The values that go to each address, raw and scaled. The highest is sent."""
        self._last_sent: dict[str, float] = {}
        self._shapers: dict[tuple[Route, _Owner], Shaper] = {}
        self._is_music, self._time_s = False, 0.0
        self._heartbeats = 0
        self._due: list[bytes] = []
        _in_bands(np.zeros((0, 0), np.float32), np.zeros((0, 0)))  # compiles before the audio flows

    def on_report(self, report: Report) -> None:
        name, values, self._time_s = report.input, self._values[report.input], report.time_s
        if report.beat:
            self._standard(name, "beat", report.beat.position or 0)
            values.follow_beat(report.beat)
        for event in report.events:
            values.follow_event(event)
            if announcement := MEANINGS[type(event)].announcement:
                instrument, path, arguments = announcement(event)
                if instrument is not None:
                    path = f"{self._routes.parts[instrument]}/{path}"
                self._standard(name, path, *arguments)
        self._send_due()  # what is urgent does not wait for the levels to be encoded
        before = values.lineup
        values.follow_levels(report)
        if report.meters or report.is_last:
            self._move_shapes(name, report.is_last)
        if report.picture and report.picture.instrogram is not None and self._target.standard:
            self._instrogram(name, report.instruments, report.picture.instrogram)
        if report.is_last or before != values.lineup:
            self._rest_bands(name, [i for i in before if report.is_last or i not in values.lineup])
        self._send_due()

    def on_health(self, health: Health) -> None:
        self._heartbeats += 1
        self._standard("", "heartbeat", self._heartbeats)
        self._standard("", "status/connected", int(health.is_connected))
        self._standard("", "status/load", health.load)
        self._standard("", "status/dropouts", health.dropouts)
        self._standard("", "status/xruns", health.xruns)
        self._standard("", "status/refused", health.refused_packets)
        for name, values in self._values.items():
            values.repeat(health.is_connected)
            self._repeat_pulses(name)
            for instrument in values.lineup:
                if bands := self._bands.get((name, instrument)):
                    self._set_bands(name, instrument, bands)
            self._send_due()

    def close(self) -> None:
        # The last stops may have been lost on the way, and no heartbeat will follow.
        for name, values in self._values.items():
            values.rest()
            self._move_shapes(name, is_last=True)
            self._rest_bands(name, values.lineup)
        self._standard("", "status/connected", 0)
        self._send_due()
        self._socket.close()

    def _send_due(self) -> None:
        due, self._due = self._due, []
        self._socket.send(due)

    def _instrogram(self, name: str, instruments: tuple[str, ...], instrogram: Floats) -> None:
        levels = np.empty((len(instrogram), _BANDS))
        is_heard = _in_bands(packed(instrogram), levels).tolist()
        for place, instrument in enumerate(instruments):
            bands = levels[place].tolist() if is_heard[place] else _NO_BANDS
            if bands != self._bands.get((name, instrument)):
                self._set_bands(name, instrument, bands)

    def _set_bands(self, name: str, instrument: str, bands: list[float]) -> None:
        self._bands[name, instrument] = bands
        self._standard(name, f"{self._routes.parts[instrument]}/instrogram", *bands)

    def _rest_bands(self, name: str, instruments: Sequence[str]) -> None:
        for instrument in instruments:
            if self._bands.get((name, instrument), _NO_BANDS) != _NO_BANDS:
                self._set_bands(name, instrument, _NO_BANDS)

    def _value(self, name: str, kind: str, value: float, instrument: str | None) -> None:
        if kind == "music" and self._is_music != bool(value):
            self._is_music = bool(value)
            for key, shaper in self._shapers.items():
                earlier = shaper.amount
                shaper.follow_music(self._is_music, self._time_s)
                if shaper.amount != earlier:
                    self._set(*key, shaper.amount)
        owner, is_trigger = (name, kind, instrument), kind in TRIGGERS
        for route in self._routes.of(*owner):
            if route.shape and (route.shape.has_envelope or not is_trigger):
                shaper = self._shaper(route, owner)
                shaper.take(value or FAINTEST_TRIGGER * is_trigger, self._is_music, self._time_s)
                self._set(route, owner, shaper.amount)
            elif not is_trigger:
                self._set(route, owner, value)
            elif not route.shape:
                self._due.append(osc_message(route.address, route.struck(value)))
            elif passed := route.shape.passed(value or FAINTEST_TRIGGER, self._is_music):
                self._due.append(
                    osc_message(route.address, route.struck(route.shape.curved(passed)))
                )

    def _shaper(self, route: Route, owner: _Owner) -> Shaper:
        if (shaper := self._shapers.get((route, owner))) is None:
            shaper = self._shapers[route, owner] = Shaper(
                route.shape or Shape(), owner[1] in TRIGGERS
            )
        return shaper

    def _move_shapes(self, name: str, is_last: bool) -> None:
        for (route, owner), shaper in self._shapers.items():
            if owner[0] in (name, "") and (shaper.is_moving or is_last):
                earlier = shaper.amount
                shaper.rest() if is_last else shaper.move(self._time_s)
                if shaper.amount != earlier:
                    self._set(route, owner, shaper.amount)

    def _repeat_pulses(self, name: str) -> None:
        """One lost packet must not leave a lamp lit."""
        for (route, owner), shaper in self._shapers.items():
            if owner[0] == name and owner[1] in TRIGGERS:
                self._set(route, owner, shaper.amount)

    def _set(self, route: Route, owner: _Owner, value: float) -> None:
        scaled = route.scaled(value)
        sharers = self._sharers[route.address]
        sharers[owner] = value, scaled
        if len(sharers) > 1:
            _, scaled = max(sharers.values())
        if route.repeat or self._last_sent.get(route.address) != scaled:
            self._last_sent[route.address] = scaled
            self._due.append(osc_message(route.address, scaled))

    def _standard(self, name: str, path: str, *arguments: int | float | str) -> None:
        if self._target.standard:
            self._due.append(osc_message(f"{self._routes.prefixes[name]}/{path}", *arguments))


@kernel
def _in_bands(instrogram: Floats, levels: Doubles) -> Flags:
    """Each band gets its likeliest pitch, in hundredths. Gives who has any."""
    is_heard = np.zeros(len(levels), np.bool_)
    for own in range(len(levels)):
        for band in range(_BANDS):
            highest = 0.0
            for probability in instrogram[own, band * _BAND_SEMITONES :][:_BAND_SEMITONES]:
                highest = max(highest, probability)
            levels[own, band] = np.floor(100 * highest + 0.5) / 100
            is_heard[own] |= levels[own, band] > 0
    return is_heard
