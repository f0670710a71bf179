"""Which instruments are playing in live audio, and at what pitch."""

from timbrel.engine import Engine
from timbrel.events import Ensemble, Event, NoteOff, NoteOn, Onset, Scores, Start, Stop, Unit
from timbrel_models.errors import TimbrelError

__all__ = [
    "Engine",
    "Ensemble",
    "Event",
    "NoteOff",
    "NoteOn",
    "Onset",
    "Scores",
    "Start",
    "Stop",
    "TimbrelError",
    "Unit",
]
