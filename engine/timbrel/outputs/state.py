"""The present, as it follows from the reports so far."""

from collections import defaultdict
from collections.abc import Set
from typing import Any

from timbrel.events import Beat, Event, Scores
from timbrel.outputs.interface import Report
from timbrel.outputs.meanings import MEANINGS

CLIPPING_PEAK = 0.99


class InputState:
    """Who plays what on one input."""

    def __init__(self, instruments: tuple[str, ...]) -> None:
        self.scores = dict.fromkeys(instruments, 0.0)
        """In lineup order."""
        self.levels = dict(self.scores)
        self.standing: dict[str, dict[Any, Event]] = defaultdict(dict)
        """By topic, the events that have been neither ended nor replaced."""
        self.active: Set[str] = self.standing["players"].keys()
        self.notes: Set[tuple[str, int]] = self.standing["notes"].keys()
        self.time_s = self.peak = 0.0
        self.beat: Beat | None = None
        """The last that fell."""

    def latest(self, topic: str) -> Any:
        """The one event that stands in a topic such as "lead" or "piece", or None."""
        return self.standing[topic].get(None)

    def apply(self, report: Report) -> None:
        """Bring the state up to date."""
        for event in report.events:
            meaning = MEANINGS[type(event)]
            if meaning.role == "ends":
                self.standing[meaning.topic].pop(meaning.which(event), None)
            elif meaning.role != "passes":
                self.standing[meaning.topic][meaning.which(event)] = event
            elif isinstance(event, Scores):
                self.scores = event.scores
        self.beat = None if report.is_last else report.beat or self.beat
        if report.is_last:
            self.scores = dict.fromkeys(report.instruments, 0.0)
            self.levels = dict(self.scores)
        elif not tuple(self.scores) == tuple(self.levels) == report.instruments:
            self.scores = {name: self.scores.get(name, 0.0) for name in report.instruments}
            self.levels = {name: self.levels.get(name, 0.0) for name in report.instruments}
        if report.meters:
            self.levels = report.meters.players
        if report.picture:
            self.time_s, self.peak = report.picture.time_s, report.picture.peak
