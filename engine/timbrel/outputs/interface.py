"""What an output is told, and what it must do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from timbrel.arrays import Floats
from timbrel.events import Beat, Event
from timbrel.settings.ranges import NEUTRAL_SENSITIVITY
from timbrel_models.errors import TimbrelError

Lineups: TypeAlias = Mapping[str, tuple[str, ...]]
"""The instruments of each input when the run begins. An input that is not split is named ""."""
BAND_NAMES = ("low", "mid", "high")


class OutputError(TimbrelError):
    """An output cannot be opened."""


@dataclass(frozen=True, slots=True)
class Picture:
    """The moment as a display would show it. The next one makes it worthless."""

    time_s: float
    peak: float
    """The largest sample since the last picture, where 1 is full scale."""
    instrogram: Floats | None
    sensitivity: float = NEUTRAL_SENSITIVITY


@dataclass(frozen=True, slots=True)
class Meters:
    """Levels from 0 to 1. The next ones make them worthless."""

    players: dict[str, float]
    bands: dict[str, float]
    """By BAND_NAMES."""


@dataclass(frozen=True, slots=True)
class Report:
    """News of one input."""

    input: str
    instruments: tuple[str, ...]
    events: Sequence[Event]
    picture: Picture | None = None
    is_last: bool = False
    """The audio has ended or broken off, so every level goes to rest."""
    meters: Meters | None = None
    time_s: float = 0.0
    """The stream position."""
    beat: Beat | None = None
    """One that was among earlier events, and falls now."""
    zero_s: float = 0.0
    """With a beat among the events: when the position was 0, by `time.monotonic`."""


@dataclass(frozen=True, slots=True)
class Health:
    """Sent once a second by the analysis loop, so that it is also the sign of its life."""

    source: str = ""
    is_connected: bool = False
    load: float = 0.0
    """Seconds of analysis for each second of audio."""
    dropouts: int = 0
    """How often timbrel fell behind, and threw audio away."""
    refused_packets: int = 0
    xruns: int = 0
    """How often the driver or the sound server overran, whichever program was late."""
    recording: str = ""
    """If a recording was asked for: "on", "waiting" for the next piece, or "failed"."""


@dataclass(frozen=True, slots=True)
class Notice:
    """A line for whoever runs the show."""

    text: str


Message: TypeAlias = Report | Health | Notice


class Output:
    """Runs in a thread of its own, if it may block. If it raises, it is dropped."""

    name = "output"
    is_record = False
    """Whether the run should wait at its end, however long, for all to be written."""
    may_block = True
    """If not, it is served by the analysis thread, and gets no notices."""
    is_audience = True
    """Whether the run is worth going on with for its sake alone."""

    def send(self, message: Message) -> None:
        """Hand the message to the method for its kind."""
        if isinstance(message, Report):
            self.on_report(message)
        elif isinstance(message, Health):
            self.on_health(message)
        else:
            self.on_notice(message)

    def on_report(self, report: Report) -> None:
        """Take the news of one input."""

    def on_health(self, health: Health) -> None:
        """Take the heartbeat, which comes once a second even without audio."""

    def on_notice(self, notice: Notice) -> None:
        """Take a line for whoever runs the show."""

    def keep_time(self) -> float | None:
        """Do what has fallen due, and give the seconds until more does. Only if it may block."""
        return None

    def close(self) -> None:
        """Leave the receiver at rest, and release what was opened."""
