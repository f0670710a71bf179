"""What the engine asks of every recognition method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from timbrel.arrays import Floats

MIDI_PITCHES = 128
BAND_EDGES_HZ = (0, 90, 180, 360, 720, 1400, 2800, 5000, 8000)
"""Of the bands whose power is shared out among the players."""
BANDS = len(BAND_EDGES_HZ) - 1
KINDS = ("music", "speech", "applause", "other")
"""Of sound. The last covers silence."""


@dataclass(slots=True)
class PitchEvidence:
    """The instrogram of one frame, as its two factors."""

    sounding: Floats
    """[MIDI pitch]: the probability that anything sounds at this pitch."""
    shares: Floats
    """[lineup, MIDI pitch]: who plays it, if it sounds. A column sums to at most 1."""
    attacks: Floats | None = None
    """[MIDI pitch]: the probability that a note has just begun, which tells repeats apart."""
    powers: Floats | None = None
    """[MIDI pitch]: the mean square of a note there."""


@dataclass(slots=True)
class Evidence:
    """What a recogniser believes after one frame."""

    scores: Floats
    """[lineup]: the probability that each instrument is playing."""
    pitches: PitchEvidence | None = None
    powers: Floats | None = None
    """[lineup]: the mean square of each one's part of the hop. Else the scores share it out."""
    hits: Floats | None = None
    """[drum]: the probability that each of `events.DRUMS` has just been struck."""
    kinds: Floats | None = None
    """[kind]: the probability that the sound is each of `KINDS`."""

    @property
    def music(self) -> float:
        """The probability that the sound is music: 0 from a model that cannot tell."""
        return 0.0 if self.kinds is None else self.kinds.item(0)

    @property
    def is_break(self) -> bool:
        """Whether it is probably talk or applause."""
        return self.kinds is not None and self.kinds.item(1) + self.kinds.item(2) > 0.5


class Recogniser(Protocol):
    """A causal method, built from a model bundle and fed one hop of audio at a time."""

    rate_hz: int
    hop_samples: int
    latency_s: float
    """How far the evidence lags the newest sample of its hop."""
    has_pitch: bool

    def set_lineup(self, label_indices: Sequence[int]) -> None:
        """From now on give evidence for these of the model's labels, in this order."""

    def step(self, hop: Floats) -> Evidence | None:
        """Take the next mono samples, at any level. None means no news since the last evidence."""

    def reset(self) -> None:
        """Forget all audio, and keep the lineup."""


@runtime_checkable
class Tunable(Protocol):
    """A recogniser with pitch that can name its notes from another A."""

    def set_tuning(self, semitones: float) -> None:
        """Take A to lie this far over 440 Hz, from the next `reset` on."""
