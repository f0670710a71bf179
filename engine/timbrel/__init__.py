"""Which instruments are playing in live audio, and at what pitch."""

from typing import TYPE_CHECKING

from timbrel.events import (
    Beat,
    Ensemble,
    Event,
    Hearing,
    Hit,
    Lead,
    NoteOff,
    NoteOn,
    Onset,
    PieceStart,
    PieceStop,
    Scores,
    Start,
    Stop,
    Unit,
)
from timbrel.system.privacy import forbid_telemetry
from timbrel_models.errors import TimbrelError

forbid_telemetry()

if TYPE_CHECKING:
    from timbrel.engine import Engine
else:

    def __getattr__(name: str) -> type:
        # The process that captures audio imports this package, and should not pay for numpy.
        if name != "Engine":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from timbrel.engine import Engine

        return Engine


__all__ = [
    "Beat",
    "Engine",
    "Ensemble",
    "Event",
    "Hearing",
    "Hit",
    "Lead",
    "NoteOff",
    "NoteOn",
    "Onset",
    "PieceStart",
    "PieceStop",
    "Scores",
    "Start",
    "Stop",
    "TimbrelError",
    "Unit",
]
