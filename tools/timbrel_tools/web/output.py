"""The monitor as one of a run's outputs."""

from dataclasses import asdict
from typing import Any

from timbrel.events import DRUMS, Hit
from timbrel.live.changes import Changes
from timbrel.live.listener import PICTURES_PER_S
from timbrel.outputs.interface import Health, Lineups, Message, Output, Picture, Report
from timbrel.outputs.state import CLIPPING_PEAK, InputState
from timbrel.system.addresses import Endpoint
from timbrel_models.groups import Vocabulary
from timbrel_models.vocabulary import standard_name
from timbrel_tools.colours import colour_among
from timbrel_tools.messages import printable
from timbrel_tools.views.band import Band
from timbrel_tools.web.feed import EventFeed, encode
from timbrel_tools.web.remote import Remote
from timbrel_tools.web.server import MonitorServer

WINDOW_S = 12
"""How much the page shows, and so how much is kept for a page that opens late."""


class WebOutput(Output):
    name = "the web monitor"

    def __init__(
        self, at: Endpoint, vocabulary: Vocabulary, lineups: Lineups, changes: Changes | None = None
    ) -> None:
        """With `changes`, the page is a remote control too."""
        names = vocabulary.names
        self._numbers = {name: number for number, name in enumerate(names)}
        self._views = {name: _View(lineup) for name, lineup in lineups.items()}
        remote = Remote(vocabulary, list(lineups), changes) if changes else None
        greeting = {
            "labels": [printable(name).replace("_", " ") for name in names],
            "words": [_word_for(name, vocabulary) for name in names] if remote else None,
            "first_group": len(vocabulary.labels),
            "drummers": [n for n, name in enumerate(names) if standard_name(name) == "drums"],
            "inputs": [printable(name) for name in lineups],
            "window_s": WINDOW_S,
            "step_s": 1 / PICTURES_PER_S,
        }
        length = (WINDOW_S + 1) * (PICTURES_PER_S * len(lineups) + 1)
        self._feed = EventFeed(encode("hello", greeting), length)
        self._server = MonitorServer(at, self._feed, remote)
        self.url = self._server.url

    def send(self, message: Message) -> None:
        if isinstance(message, Report):
            self._views[message.input].apply(message)
            if message.picture:
                self._feed.put(encode("frame", self._frame(message, message.picture)))
        elif isinstance(message, Health):
            self._feed.put(encode("health", asdict(message)))
        else:
            self._feed.put(encode("notice", printable(message.text)))

    def close(self) -> None:
        self._feed.close()
        self._server.close()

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
            "sensitivity": picture.sensitivity,
            "lineup": [numbers[name] for name in report.instruments],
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

    def apply(self, report: Report) -> None:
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


def _word_for(name: str, vocabulary: Vocabulary) -> str | None:
    """What a lineup calls it by. A group with one member is that member, and has no button."""
    word = "horn section" if name == "horns" and name in vocabulary.groups else name
    return word if vocabulary.name(word) == name else None
