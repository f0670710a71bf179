"""The monitor as one of a run's outputs."""

import secrets
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from timbrel.events import DRUMS, BandEvent, Hit
from timbrel.live.changes import RESET, Change, Changes
from timbrel.live.listener import PICTURES_PER_S
from timbrel.live.settings import InputSettings
from timbrel.outputs.dmx.fixtures import Fixture
from timbrel.outputs.dmx.output import Faders
from timbrel.outputs.dmx.painter import Frames
from timbrel.outputs.dmx.wiring import from_channels
from timbrel.outputs.interface import Health, Notice, Output, Picture, Report
from timbrel.outputs.state import CLIPPING_PEAK, InputState
from timbrel.settings.ranges import NEUTRAL_SENSITIVITY
from timbrel.system.addresses import Endpoint
from timbrel_models.groups import Vocabulary
from timbrel_models.vocabulary import standard_name
from timbrel_tools.cli.messages import printable
from timbrel_tools.colours import colour_among
from timbrel_tools.listen.views.band import Band
from timbrel_tools.listen.views.billing import RECORDING, billing_of
from timbrel_tools.listen.web.feed import EventFeed, encode
from timbrel_tools.listen.web.remote import Remote, word_for
from timbrel_tools.listen.web.server import MonitorServer
from timbrel_tools.listen.web.settings import SettingsInForce

WINDOW_S = 12
"""How much the page shows, and so how much is kept for a page that opens late."""


class WebOutput(Output):
    name = "the web monitor"

    def __init__(
        self,
        at: Endpoint,
        vocabulary: Vocabulary,
        inputs: Sequence[InputSettings],
        changes: Changes,
        is_remote: bool = False,
        fixtures: Sequence[Fixture] | None = None,
        beat_factor: float | None = None,
    ) -> None:
        """The page follows `changes`. As a remote control it adds to them too.

        A run with DMX has `fixtures`, which may be none. One with beats has a `beat_factor`.
        """
        self._fixtures, self._has_beats = fixtures or (), bool(beat_factor)
        names = vocabulary.names
        self._numbers = {name: number for number, name in enumerate(names)}
        self._views = {s.name: _View(tuple(vocabulary.seats(s.engine.instruments))) for s in inputs}
        self._whole = InputState(())
        self._settings = SettingsInForce(vocabulary, inputs)
        titles = [printable(own.title).replace("_", " ") for own in self._fixtures]
        greeting = {
            "id": secrets.token_hex(8),
            "is_remote": is_remote,
            "labels": [printable(name).replace("_", " ") for name in names],
            "choices": [n for n, name in enumerate(names) if word_for(name, vocabulary)],
            "groups": {
                self._numbers[name]: [self._numbers[member] for member in members]
                for name, members in vocabulary.groups.items()
            },
            "drummers": [n for n, name in enumerate(names) if standard_name(name) == "drums"],
            "inputs": [printable(name) for name in self._views],
            "usual_sensitivity": NEUTRAL_SENSITIVITY,
            "fixtures": None if fixtures is None else titles,
            "window_s": WINDOW_S,
            "step_s": 1 / PICTURES_PER_S,
        }
        length = (WINDOW_S + 1) * PICTURES_PER_S * len(inputs)
        self._feed = EventFeed(encode("hello", greeting), length)
        for number in range(len(inputs)):
            self._show_settings(number)
        if beat_factor:
            self._show_factor(beat_factor)
        changes.watch(self._follow)
        remote = Remote(self._settings, changes) if is_remote else None
        self._server = MonitorServer(at, self._feed, remote)
        self.urls = self._server.urls

    def on_report(self, report: Report) -> None:
        if report.input in self._views:
            self._views[report.input].apply(report)
        if beat := report.beat:
            self._feed.put(encode("beat", {"bpm": beat.bpm, "position": beat.position}), "beat")
        billed = (e for e in report.events if isinstance(e, BandEvent) and e.type != "beat")
        if not report.input and any(billed):
            self._whole.apply(report)
            self._feed.put(encode("billing", billing_of(self._whole)._asdict()), "billing")
        if report.picture:
            self._feed.put(encode("frame", self._frame(report, report.picture)))

    def on_health(self, health: Health) -> None:
        shown = asdict(health) | {"recording_words": RECORDING.get(health.recording, "")}
        self._feed.put(encode("health", shown), standing_for="health")

    def on_notice(self, notice: Notice) -> None:
        self._feed.put(encode("notice", printable(notice.text)), standing_for="notice")

    def show_stage(self, frames: Frames, faders: Faders) -> None:
        """Show the fixtures as these DMX frames light them. Any thread may."""
        lights = (from_channels(own, frames[own.universe]) for own in self._fixtures)
        shown = [(255 * light).round().astype(int).tolist() for light in lights]
        self._feed.put(encode("stage", {"lights": shown, **faders._asdict()}), "stage")

    def close(self) -> None:
        self._feed.put(encode("ended", None))
        self._feed.close()
        self._server.close()

    def _follow(self, change: Change) -> None:
        (_, setting), value = change
        if setting == "beat_factor" and self._has_beats:
            self._show_factor(value)
        for number in self._settings.follow(change):
            self._show_settings(number)
            if setting == RESET:
                self._views[self._settings.inputs[number]].is_reset_due = True

    def _show_factor(self, factor: float) -> None:
        self._feed.put(encode("factor", factor), "factor")

    def _show_settings(self, number: int) -> None:
        self._feed.put(encode("settings", self._settings.shown(number)), standing_for=number)

    def _frame(self, report: Report, picture: Picture) -> dict[str, Any]:
        """The whole state of one input. Instruments go by number, and levels in percent."""
        view, numbers = self._views[report.input], self._numbers
        state, colours = view.state, view.colours()
        hits, view.hits = view.hits, []
        return {
            "input": list(self._views).index(report.input),
            "time": round(picture.time_s, 3),
            "peak": round(picture.peak, 5),
            "clipping": picture.peak >= CLIPPING_PEAK,
            "is_last": report.is_last,
            "resets": view.resets,
            "band": [(numbers[name], colour) for name, colour in colours.items()],
            "levels": {numbers[name]: round(100 * state.levels[name]) for name in colours},
            "active": [numbers[name] for name in colours if name in state.active],
            "hits": hits,
            "notes": None
            if picture.instrogram is None
            else sorted((pitch, numbers[name]) for name, pitch in state.notes if name in colours),
        }


class _View:
    """What is kept of one input between frames."""

    def __init__(self, lineup: tuple[str, ...]) -> None:
        self.state, self._band = InputState(lineup), Band()
        self._colours: dict[str, str] = {}
        self.hits: list[int] = []
        self.resets, self.is_reset_due = 0, False

    def apply(self, report: Report) -> None:
        if report.is_last and self.is_reset_due:
            self._band, self.resets, self.is_reset_due = Band(), self.resets + 1, False
        self.state.apply(report)
        self.hits += [DRUMS.index(event.drum) for event in report.events if isinstance(event, Hit)]

    def colours(self) -> dict[str, str]:
        """Of the band. A player keeps its colour for as long as it is shown."""
        self._band.follow(self.state)
        kept = {name: own for name, own in self._colours.items() if name in self._band.players}
        for name in self._band.players:
            kept[name] = kept.get(name) or colour_among(name, kept.values())
        self._colours = {name: kept[name] for name in self._band.players}
        return self._colours
