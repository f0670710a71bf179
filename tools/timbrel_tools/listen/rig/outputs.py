"""Every kind of output that a live run can have: its config key, and how it is opened."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated

from timbrel.live.changes import Changes
from timbrel.live.settings import InputSettings
from timbrel.outputs.dmx.fixtures import Fixture, Lights, check_patch
from timbrel.outputs.dmx.looks import rule_of
from timbrel.outputs.dmx.streams import ArtnetTarget, SacnTarget
from timbrel.outputs.interface import Output
from timbrel.outputs.lines import LineOutput, json_lines
from timbrel.outputs.midi.clashes import clashes
from timbrel.outputs.midi.output import MidiOutput
from timbrel.outputs.midi.routes import MidiTarget
from timbrel.outputs.osc.output import OscOutput
from timbrel.outputs.osc.routes import OscTarget
from timbrel.outputs.shaping import Shape
from timbrel.settings.schema import Written, setting
from timbrel.system.addresses import Endpoint, parse_endpoint
from timbrel_models.errors import UsageError
from timbrel_tools.listen.rig.cast import Cast
from timbrel_tools.listen.rig.lights import open_lights
from timbrel_tools.listen.views.plain import Notices, own_stream, plain_lines

MAX_DESTINATIONS = 16

Server = Annotated[Endpoint, Written(str | int, lambda at: parse_endpoint(str(at), to_bind=True))]


@dataclass(frozen=True, slots=True)
class Show:
    """What an output may need to know of the run."""

    cast: Cast
    inputs: tuple[InputSettings, ...]
    changes: Changes
    say: Callable[[str], None]
    notices: Notices
    wait: bool
    hits: bool
    band_values: tuple[str, ...] = ()
    beat_factor: float | None = None
    """None without beats."""


@dataclass(frozen=True, kw_only=True)
class Destinations:
    """The outputs that were asked for. Each field is a key of the config."""

    osc: tuple[OscTarget, ...] = ()
    midi: tuple[MidiTarget, ...] = ()
    sacn: tuple[SacnTarget, ...] = ()
    artnet: tuple[ArtnetTarget, ...] = ()
    fixtures: tuple[Fixture, ...] = setting((), key="fixture")
    lights: Lights = field(default_factory=Lights)
    web: Server | None = None
    remote: bool = False
    jsonl: bool = False
    quiet: bool = False

    def __post_init__(self) -> None:
        if max(map(len, (self.osc, self.midi, self.sacn, self.artnet))) > MAX_DESTINATIONS:
            raise UsageError(f"there may be {MAX_DESTINATIONS} destinations of each kind")
        check_patch(self.fixtures)

    @property
    def followed(self) -> list[tuple[str, Shape]]:
        """Each value that a map or a fixture follows, with its shape."""
        return [
            *((own.value, own) for target in self.osc for own in target.maps),
            *((str(own.value), own) for target in self.midi for own in target.value_maps),
            *((rule.value, rule.shape) for rule in map(rule_of, self.fixtures)),
        ]

    @property
    def dmx_targets(self) -> tuple[SacnTarget | ArtnetTarget, ...]:
        return (*self.sacn, *self.artnet)

    def check_complete(self) -> None:
        """Raise UsageError for what neither the config nor the flags have supplied."""
        if self.remote and not self.web:
            raise UsageError("the remote control is part of the monitor; add --web")

    def open_outputs(self, show: Show) -> Iterator[Output]:
        """One at a time, so that the earlier ones can be closed if a later one fails."""
        for opener in (self._open_osc, self._open_midi, self._open_stage, self._open_stdout):
            yield from opener(show)

    def _open_osc(self, show: Show) -> Iterator[Output]:
        for target in self.osc:
            routes = show.cast.osc_routes(target)
            yield OscOutput(target, routes, show.cast.lineups, show.say, show.band_values)

    def _open_midi(self, show: Show) -> Iterator[Output]:
        for asked in self.midi:
            target = replace(asked, hits=asked.hits or show.hits)
            routes, lineups = show.cast.midi_routes(target), show.cast.lineups
            for clash in clashes(target, routes, lineups) if target.standard else ():
                show.say(f"warning: on the MIDI port '{target.port}', {clash}")
            yield MidiOutput(target, routes, lineups, show.say, wait=show.wait)

    def _open_stage(self, show: Show) -> Iterator[Output]:
        """The monitor, and the lights whose frames it shows."""
        targets, monitor = self.dmx_targets, None
        lamps = self.fixtures if targets or self.fixtures else None
        if self.web:
            from timbrel_tools.listen.web.output import WebOutput

            vocabulary = show.cast.vocabulary
            asked = self.remote, lamps, show.beat_factor
            monitor = WebOutput(self.web, vocabulary, show.inputs, show.changes, *asked)
            for url in monitor.urls:
                show.say(f"the monitor is at {url}")
            yield monitor
        if targets or (monitor and self.fixtures):
            shown = monitor.show_stage if monitor else lambda *_: None
            yield open_lights(
                self.fixtures, self.lights, targets, show.cast, show.changes, show.say, shown
            )
        elif self.fixtures:
            show.say("warning: the fixtures get no frames; add --sacn, --artnet or --web")

    def _open_stdout(self, show: Show) -> Iterator[Output]:
        if self.jsonl:
            lines = partial(json_lines, with_hits=show.hits)
            yield LineOutput("JSON lines", own_stream(sys.stdout), lines)
        elif not self.quiet and sys.stdout.isatty():
            from timbrel_tools.listen.views.terminal import open_view

            yield open_view(show.cast.lineups, show.notices, bool(show.beat_factor))
        elif not self.quiet:
            yield LineOutput("stdout", own_stream(sys.stdout), plain_lines)
