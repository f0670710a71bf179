"""What each event means to the outputs, and the values that a map can follow."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Generic, Literal, TypeAlias, TypeVar

from timbrel.events import (
    DRUMS,
    Beat,
    Cue,
    Ensemble,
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
from timbrel.outputs.interface import BAND_NAMES
from timbrel_models.errors import UsageError

E = TypeVar("E")
_KINDS = ("music", "speech", "applause")

Reading: TypeAlias = tuple[str, float, str | None]
"""The name of a value, its amount, and its instrument if it has one."""
Announcement: TypeAlias = tuple[str | None, str, tuple[int | float | str, ...]]
"""An OSC message: the instrument whose address it lies under, if any; its path; its arguments."""


@dataclass(frozen=True, slots=True)
class Value:
    kind: Literal["level", "state", "trigger"]
    """A level comes many times a second, a state holds until it changes, a trigger is a moment."""
    path: str
    """The end of its standard OSC address. Without one, only a map sends it."""
    is_per_instrument: bool = False
    is_whole: bool = False


VALUES = {
    "score": Value("level", "score", is_per_instrument=True),
    "active": Value("state", "active", is_per_instrument=True, is_whole=True),
    "player_level": Value("level", "level", is_per_instrument=True),
    "pitch": Value("state", "", is_per_instrument=True),
    "onset": Value("trigger", "onset"),
    "count": Value("state", "count", is_whole=True),
    "level": Value("level", "level"),
    **{band: Value("level", f"band/{band}") for band in BAND_NAMES},
    **{drum: Value("trigger", f"drums/{drum}") for drum in DRUMS},
    **{kind: Value("state", kind, is_whole=True) for kind in (*_KINDS, "piece", "song")},
    "lead": Value("state", "lead", is_per_instrument=True, is_whole=True),
    "beat": Value("trigger", ""),
    "bar": Value("trigger", ""),
    "bpm": Value("state", "bpm"),
}
BEAT_VALUES = ("beat", "bar", "bpm")
INSTRUMENT_VALUES = tuple(name for name, value in VALUES.items() if value.is_per_instrument)
TRIGGERS = tuple(name for name, value in VALUES.items() if value.kind == "trigger")
INPUT_VALUES = tuple(name for name in VALUES if name not in INSTRUMENT_VALUES)


@dataclass(frozen=True, slots=True)
class Meaning(Generic[E]):
    event: type[E]
    role: Literal["passes", "begins", "ends", "replaces"] = "passes"
    """One that begins stands until one ends it. One that replaces stands until the next."""
    topic: str = ""
    """What it begins, ends or replaces."""
    which: Callable[[E], Hashable] = lambda _: None
    """Tells apart those that can stand together in one topic."""
    readings: Callable[[E], Sequence[Reading]] = lambda _: ()
    """The states and triggers that it sets. If it replaces, the last one's others go to 0."""
    announcement: Callable[[E], Announcement] | None = None


_PLAYER, _NOTE = attrgetter("instrument"), attrgetter("instrument", "pitch")
_MEANINGS = (
    Meaning(
        Start,
        "begins",
        "players",
        _PLAYER,
        readings=lambda e: [("active", 1, e.instrument)],
        announcement=lambda e: (None, "event/start", (e.instrument, e.confidence)),
    ),
    Meaning(
        Stop,
        "ends",
        "players",
        _PLAYER,
        readings=lambda e: [("active", 0, e.instrument)],
        announcement=lambda e: (None, "event/stop", (e.instrument, e.confidence)),
    ),
    Meaning(
        NoteOn,
        "begins",
        "notes",
        _NOTE,
        readings=lambda e: [("pitch", e.pitch / 127, e.instrument)],
        announcement=lambda e: (e.instrument, "note", (e.pitch, e.confidence)),
    ),
    Meaning(
        NoteOff,
        "ends",
        "notes",
        _NOTE,
        announcement=lambda e: (e.instrument, "note", (e.pitch, 0.0)),
    ),
    Meaning(
        Ensemble,
        "replaces",
        "ensemble",
        readings=lambda e: [("count", e.count, None)],
        announcement=lambda e: (None, "event/ensemble", (e.count, *e.instruments)),
    ),
    Meaning(
        Hearing,
        "replaces",
        "hearing",
        readings=lambda e: [(kind, int(kind == e.kind), None) for kind in _KINDS],
    ),
    Meaning(PieceStart, "begins", "piece", readings=lambda e: [("piece", e.number, None)]),
    Meaning(PieceStop, "ends", "piece", readings=lambda _: [("piece", 0, None)]),
    Meaning(
        Lead,
        "replaces",
        "lead",
        readings=lambda e: [("lead", 1, e.instrument)] if e.instrument else [],
    ),
    Meaning(
        Cue,
        "replaces",
        "cue",
        readings=lambda e: [("song", e.song, None)],
        announcement=lambda e: (None, "title", (e.title,)),
    ),
    Meaning(Onset, readings=lambda e: [("onset", e.strength, None)]),
    Meaning(Hit, readings=lambda e: [(e.drum, e.strength, None)]),
    Meaning(
        Unit, announcement=lambda e: (None, "event/unit", (e.instrument, e.confidence, e.duration))
    ),
    Meaning(Beat),  # it counts when it falls, as a report's `beat`
    Meaning(Scores),  # they go with the levels, after all that is urgent
)
MEANINGS: dict[type, Meaning[Any]] = {meaning.event: meaning for meaning in _MEANINGS}


def check_value(value: str, instrument: str | None) -> None:
    """Raise UsageError unless a map can follow this."""
    if value not in VALUES:
        choices = ", ".join(INSTRUMENT_VALUES + INPUT_VALUES)
        raise UsageError(f"value must be one of {choices}, not '{value}'")
    if instrument is not None and value not in INSTRUMENT_VALUES:
        raise UsageError(f"'{value}' belongs to no instrument")
