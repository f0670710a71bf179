"""What the engine reports. Times are seconds of audio since the start of the stream."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeAlias

DRUMS = ("kick", "snare", "hihat", "tom", "cymbal")
USUAL_VELOCITY = 100


@dataclass(frozen=True, slots=True)
class _Event:
    type: ClassVar[str]
    time: float
    """The stream position at which this was decided."""

    def to_dict(self) -> dict[str, Any]:
        """The event as plain JSON values."""
        plain: dict[str, Any] = {"type": self.type}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, tuple):
                value = list(value)
            plain[field.name] = dict(value) if isinstance(value, dict) else value
        return plain


@dataclass(frozen=True, slots=True)
class Start(_Event):
    """An instrument entered at `at`. `confidence` is its score."""

    type: ClassVar[str] = "start"
    instrument: str
    confidence: float
    at: float


@dataclass(frozen=True, slots=True)
class Stop(_Event):
    """An instrument left at `at`. `confidence` is the probability that it is not playing."""

    type: ClassVar[str] = "stop"
    instrument: str
    confidence: float
    at: float


@dataclass(frozen=True, slots=True)
class Scores(_Event):
    """The probability that each instrument is playing, ten times a second."""

    type: ClassVar[str] = "scores"
    scores: dict[str, float]


@dataclass(frozen=True, slots=True)
class Onset(_Event):
    """A note or hit began at `at`. `strength` is from 0 to 1, whatever the input level."""

    type: ClassVar[str] = "onset"
    at: float
    strength: float


@dataclass(frozen=True, slots=True)
class Unit(_Event):
    """A finished stretch of sound, from an onset to the next or to silence, and who led it."""

    type: ClassVar[str] = "unit"
    at: float
    duration: float
    instrument: str
    confidence: float


@dataclass(frozen=True, slots=True)
class Ensemble(_Event):
    """The decision fused over the last window changed."""

    type: ClassVar[str] = "ensemble"
    instruments: tuple[str, ...]
    count: int


@dataclass(frozen=True, slots=True)
class NoteOn(_Event):
    """A note began at `at`. `pitch` is a MIDI note number, and `velocity` its loudness."""

    type: ClassVar[str] = "note_on"
    instrument: str
    pitch: int
    confidence: float
    at: float
    velocity: int = USUAL_VELOCITY


@dataclass(frozen=True, slots=True)
class NoteOff(_Event):
    """A note ended at `at`. `confidence` is the instrogram's mean over the whole note."""

    type: ClassVar[str] = "note_off"
    instrument: str
    pitch: int
    confidence: float
    at: float


@dataclass(frozen=True, slots=True)
class Hit(_Event):
    """A drum was struck at `at`. `strength`, from 0 to 1, is how loud the kit was just then."""

    type: ClassVar[str] = "hit"
    drum: str
    strength: float
    at: float


@dataclass(frozen=True, slots=True)
class Beat(_Event):
    """A beat falls at `at`, mostly a little after `time`. `position` in its bar counts from 1."""

    type: ClassVar[str] = "beat"
    at: float
    bpm: float
    position: int | None


SILENT_BEATS = 2.5
"""After this many beats' time without one, the beat has ended. The monitor's metre.js agrees."""


@dataclass(frozen=True, slots=True)
class Hearing(_Event):
    """Since `at` the sound is of this `kind`: music, speech, applause or other."""

    type: ClassVar[str] = "hearing"
    kind: str
    at: float


@dataclass(frozen=True, slots=True)
class PieceStart(_Event):
    """A piece began at `at`. The first has the `number` 1."""

    type: ClassVar[str] = "piece_start"
    number: int
    at: float


@dataclass(frozen=True, slots=True)
class PieceStop(_Event):
    """That piece ended at `at`."""

    type: ClassVar[str] = "piece_stop"
    number: int
    at: float


@dataclass(frozen=True, slots=True)
class Lead(_Event):
    """Since `at` this instrument stands out. With None, nobody does."""

    type: ClassVar[str] = "lead"
    instrument: str | None
    at: float


@dataclass(frozen=True, slots=True)
class Cue(_Event):
    """A live run's set list points at this song, of so many. Past its end, `song` is 0."""

    type: ClassVar[str] = "cue"
    song: int
    songs: int
    title: str
    is_stepped: bool
    """Whether the operator chose it."""


BandEvent: TypeAlias = Beat | Hearing | PieceStart | PieceStop | Lead | Cue
"""These are about the whole band, however its channels are split."""
Event: TypeAlias = (
    Start | Stop | Scores | Onset | Unit | Ensemble | NoteOn | NoteOff | Hit | BandEvent
)
