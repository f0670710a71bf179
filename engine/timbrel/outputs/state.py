"""The present, as it follows from the reports so far."""

from timbrel.events import Ensemble, NoteOff, NoteOn, Scores, Start, Stop
from timbrel.outputs.interface import Report

CLIPPING_PEAK = 0.99


class InputState:
    """Who plays what on one input."""

    def __init__(self, instruments: tuple[str, ...]) -> None:
        self.scores = dict.fromkeys(instruments, 0.0)
        """In lineup order."""
        self.levels = dict(self.scores)
        self.active: set[str] = set()
        self.notes: set[tuple[str, int]] = set()
        self.ensemble: tuple[str, ...] = ()
        self.time_s = self.peak = 0.0

    def apply(self, report: Report) -> None:
        """Bring the state up to date."""
        for event in report.events:
            match event:
                case Scores():
                    self.scores = event.scores
                case Start():
                    self.active.add(event.instrument)
                case Stop():
                    self.active.discard(event.instrument)
                case NoteOn():
                    self.notes.add((event.instrument, event.pitch))
                case NoteOff():
                    self.notes.discard((event.instrument, event.pitch))
                case Ensemble():
                    self.ensemble = event.instruments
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
