"""What every source of labelled audio gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from timbrel.arrays import Floats
from timbrel.dsp.resampler import resample
from timbrel_models.errors import TimbrelError, abridged

LABEL_JOINER = "+"


class DataError(TimbrelError):
    """The data cannot be used. `problems` has a line for each bad row or file."""

    def __init__(self, summary: str, problems: Sequence[str] = ()) -> None:
        super().__init__(summary, problems)
        self.summary, self.problems = summary, tuple(problems)

    def __str__(self) -> str:
        listed = ": " + "; ".join(abridged(self.problems)) if self.problems else ""
        return " ".join((self.summary + listed).splitlines())


class Note(NamedTuple):
    label: str
    midi: int
    start_s: float
    end_s: float


@dataclass(frozen=True, eq=False)
class Clip:
    """Mono audio in which all of `labels` play throughout."""

    audio: Floats
    rate_hz: int
    labels: tuple[str, ...]
    notes: tuple[Note, ...] = ()
    """Those that are known, which may be none."""

    def at(self, rate_hz: int) -> Floats:
        """The samples that the engine would give a recogniser of this rate."""
        return resample(self.audio, self.rate_hz, rate_hz)


class Source(Protocol):
    """The promise of a clip: small, and fit to be sent to another process."""

    @property
    def group(self) -> str:
        """Clips of one group are too alike to stand on both sides of a split."""

    @property
    def key(self) -> str:
        """Changes whenever the clip would."""

    def clip(self) -> Clip:
        """Read or render it."""
