"""Events as MIDI: gates and controllers, or the notes themselves."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from timbrel.events import Beat, Hit, NoteOff, NoteOn, Start, Stop
from timbrel.outputs.followers import Followers, Rule
from timbrel.outputs.interface import Health, Lineups, Output, OutputError, Report
from timbrel.outputs.meanings import TRIGGERS
from timbrel.outputs.midi.channels import NoteChannels
from timbrel.outputs.midi.clock import BEAT, Due
from timbrel.outputs.midi.general_midi import DRUM_CHANNEL, DRUM_NOTES, note_velocity, velocity
from timbrel.outputs.midi.port import AbsentPortError, MidiPort
from timbrel.outputs.midi.routes import MidiMap, MidiRoute, MidiTarget, Player, title_of
from timbrel.outputs.state import InputState
from timbrel_models.errors import abridged

_RETRY_S = 1.5
_HIT_S = 0.03
"""A receiver that looks once a video frame would miss a shorter note."""
_MOST_NAMED = 5


class MidiOutput(Output):
    """Outlasts its port: when that is back, it is told what is sounding by then."""

    def __init__(
        self,
        target: MidiTarget,
        routes: Mapping[Player, MidiRoute],
        lineups: Lineups,
        say: Callable[[str], None],
        *,
        wait: bool = False,
    ) -> None:
        self._port: MidiPort | None = None
        self._port_name = target.port
        try:
            self._port = MidiPort(target.port)
            self._port_name = self._port.lasting_name
        except AbsentPortError as error:
            if not wait:
                raise
            say(f"{error}; waiting for it")
        self.name = f"MIDI to '{self._port_name}'"
        self._retry_due_s = 0.0
        self._channels = NoteChannels(target, routes, lineups)
        self._routes, self._say = self._channels.routes, say
        self._sends_clock = target.clock
        self._sends_gates = target.mode == "gates"
        self._handlers: dict[type, Callable[[str, Any], None]] = (
            {Start: self._open_gate, Stop: self._close_gate}
            if self._sends_gates
            else {NoteOn: self._begin_note, NoteOff: self._end_note}
        )
        """What plays each kind of event."""
        if target.hits or not self._sends_gates:
            self._handlers[Hit] = self._strike
        self._maps = [(own, (own.channel or target.channel) - 1) for own in target.value_maps]
        rules = [Rule(str(own.value), own.instrument, own.input, own) for own, _ in self._maps]
        self._followers = Followers(rules, lineups)
        self._map_amounts = [0.0] * len(rules)
        self._sends_loudness = target.velocity == "loudness"
        self._sends_levels = any(route.level_cc is not None for route in routes.values())
        self._strokes: dict[tuple[int, int], float] = {}
        """The drum notes among those held, and when each ends."""
        self._note_channels: dict[tuple[Player, int], int] = {}
        """Where each player's notes began, since the player may move before they end."""
        self._states = {
            name: InputState(lineup) for name, lineup in lineups.items() if target.standard
        }
        self._holders: Counter[tuple[int, int]] = Counter()
        """How many players hold each (channel, note), since they may share a channel."""
        self._sounding: set[tuple[int, int]] = set()
        """The notes that the receiver believes to be on."""
        self._velocities: dict[tuple[int, int], int] = {}
        self._controllers: dict[tuple[int, int], int] = {}

    def on_report(self, report: Report) -> None:
        if self._sends_clock:
            for beat in (event for event in report.events if isinstance(event, Beat)):
                due = Due(report.zero_s + beat.at, 60 / beat.bpm, beat.position)
                self._send(BEAT, **due._asdict())
        if self._maps:
            self._follow_maps(report)
        if report.input not in self._states:  # the splits' overview, or only maps are wanted
            return
        self._states[report.input].apply(report)
        if not self._sends_gates:
            self._follow_lineup(report)
        for event in report.events:
            if handler := self._handlers.get(type(event)):
                handler(report.input, event)
        if report.events or report.is_last or (report.meters and self._sends_levels):
            self._send_controllers()

    def on_health(self, health: Health) -> None:
        self._check_port()

    def keep_time(self) -> float | None:
        now_s = time.monotonic()
        for key in [key for key, end_s in self._strokes.items() if end_s <= now_s]:
            self._end_stroke(key)
        return min(self._strokes.values()) - now_s if self._strokes else None

    def close(self) -> None:
        while (wait_s := self.keep_time()) is not None:
            time.sleep(wait_s)
        self._holders.clear()
        self._states.clear()
        self._map_amounts = [0.0] * len(self._maps)
        self._send_notes()
        self._send_controllers()
        if self._port:
            self._port.close()

    def _follow_maps(self, report: Report) -> None:
        """A map's note is held while its value is over 0, and struck anew by each pulse."""
        self._followers.follow(report)
        for number, (rule, channel) in enumerate(self._maps):
            earlier, amount = self._map_amounts[number], self._followers.amount(number)
            self._map_amounts[number] = amount
            if rule.note is not None:
                is_struck = amount > earlier and (rule.pulse or rule.value in TRIGGERS)
                if earlier and (is_struck or not amount):
                    self._release((channel, rule.note))
                if amount and (is_struck or not earlier):
                    self._hold((channel, rule.note), max(1, _scaled(rule, amount)))
        self._send_controllers()

    def _follow_lineup(self, report: Report) -> None:
        if changed := self._channels.follow(report.input, report.instruments):
            places = [f"{title_of(p)} is on channel {self._routes[p].channel + 1}" for p in changed]
            self._say(
                f"on the MIDI port '{self._port_name}', {', '.join(abridged(places, _MOST_NAMED))}"
            )

    def _open_gate(self, input_name: str, event: Start) -> None:
        self._hold(self._routes[input_name, event.instrument][:2], velocity(event.confidence))

    def _close_gate(self, input_name: str, event: Stop) -> None:
        self._release(self._routes[input_name, event.instrument][:2])

    def _begin_note(self, input_name: str, event: NoteOn) -> None:
        player = input_name, event.instrument
        channel = self._note_channels[player, event.pitch] = self._routes[player].channel
        self._hold((channel, event.pitch), note_velocity(event, self._sends_loudness))

    def _end_note(self, input_name: str, event: NoteOff) -> None:
        player = input_name, event.instrument
        channel = self._note_channels.get((player, event.pitch), self._routes[player].channel)
        self._release((channel, event.pitch))

    def _strike(self, _input_name: str, event: Hit) -> None:
        key = DRUM_CHANNEL, DRUM_NOTES[event.drum]
        if key in self._strokes:
            self._end_stroke(key)
        self._hold(key, velocity(event.strength))
        self._strokes[key] = time.monotonic() + _HIT_S

    def _end_stroke(self, key: tuple[int, int]) -> None:
        del self._strokes[key]
        self._release(key)

    def _hold(self, key: tuple[int, int], loudness: int) -> None:
        self._holders[key] += 1
        self._velocities[key] = loudness
        self._send_notes()

    def _release(self, key: tuple[int, int]) -> None:
        self._holders[key] -= 1
        self._send_notes()

    def _send_notes(self) -> None:
        self._holders = +self._holders
        for channel, note in self._sounding - self._holders.keys():
            if self._send("note_off", channel=channel, note=note, velocity=0):
                self._sounding.remove((channel, note))
        for channel, note in self._holders.keys() - self._sounding:
            loudness = self._velocities[channel, note]
            if self._send("note_on", channel=channel, note=note, velocity=loudness):
                self._sounding.add((channel, note))

    def _send_controllers(self) -> None:
        values = dict.fromkeys(self._controllers, 0)
        for input_name, state in self._states.items():
            for instrument, score in state.scores.items():
                channel, _, score_cc, level_cc = self._routes[input_name, instrument]
                for cc, value in ((score_cc, score), (level_cc, state.levels.get(instrument, 0))):
                    if cc is not None:
                        values[channel, cc] = max(values.get((channel, cc), 0), round(127 * value))
        mapped: dict[tuple[int, int], int] = {}
        for (rule, channel), amount in zip(self._maps, self._map_amounts, strict=True):
            if rule.cc is not None:
                mapped[channel, rule.cc] = max(
                    _scaled(rule, amount), mapped.get((channel, rule.cc), 0)
                )
        for (channel, cc), value in (values | mapped).items():
            is_news = self._controllers.get((channel, cc)) != value
            if is_news and self._send("control_change", channel=channel, control=cc, value=value):
                self._controllers[channel, cc] = value

    def _send(self, kind: str, **fields: float | None) -> bool:
        if self._port:
            try:
                self._port.send(kind, **fields)
            except OutputError:
                self._lose_port(self._port)
        return self._port is not None

    def _check_port(self) -> None:
        if self._port and not self._port.is_present():
            self._lose_port(self._port)
        elif not self._port and time.monotonic() >= self._retry_due_s:
            with suppress(OutputError):
                self._port = MidiPort(self._port_name)
                self._port_name = self._port.lasting_name
                self._say(f"the MIDI port '{self._port_name}' is connected")
                # It may be a synthesiser that never forgot, or a program that has just started.
                self._sounding -= self._holders.keys()
                self._controllers = dict.fromkeys(self._controllers, -1)
                self._send_notes()
            self._retry_due_s = time.monotonic() + _RETRY_S

    def _lose_port(self, port: MidiPort) -> None:
        self._port = None
        self._say(f"the MIDI port '{self._port_name}' is gone; waiting for it")
        port.close()


def _scaled(rule: MidiMap, amount: float) -> int:
    low, high = rule.range
    return round(min(max(low + amount * (high - low), 0), 127))
