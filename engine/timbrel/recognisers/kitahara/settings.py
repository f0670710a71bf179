"""What a recipe may choose, and a model remembers. The defaults are the paper's, if it has one."""

from dataclasses import dataclass, field
from typing import Literal

from timbrel.recognisers.interface import MIDI_PITCHES
from timbrel.settings.ranges import bounded

RATE_HZ = 16000
HOP_SAMPLES = 160
HOP_S = HOP_SAMPLES / RATE_HZ
TOP_HZ = 7000.0
SPAN_FRAMES = 50
"""The stretch of a trajectory that one feature vector describes."""
BAND_SEMITONES = 6
_TOP_PITCH = 108


@dataclass(frozen=True)
class Analysis:
    """All that features depend on."""

    window_s: float = bounded(0.186, 0.032, 0.5)
    lowest_pitch: int = bounded(36, 21, MIDI_PITCHES)
    bands: int = bounded(10, 1, MIDI_PITCHES // BAND_SEMITONES)
    exponent: float = bounded(2.0, 0.25, 2)
    """The tone models explain the magnitudes raised to this power."""
    iterations: int = bounded(5, 1, 100)
    least_weight: float = bounded(0.02, 0.001, 0.5)
    """A lighter pitch is silent, and costs no features and no HMMs."""
    lookahead_s: float = bounded(0.5, HOP_S, SPAN_FRAMES * HOP_S)

    def __post_init__(self) -> None:
        if self.lowest_pitch + self.pitches > _TOP_PITCH:
            raise ValueError(
                f"{self.bands} bands from pitch {self.lowest_pitch} reach past pitch "
                f"{_TOP_PITCH - 1}; lower 'bands' or 'lowest_pitch'"
            )

    @property
    def pitches(self) -> int:
        return self.bands * BAND_SEMITONES


@dataclass(frozen=True)
class Events:
    """How a band's probabilities become notes."""

    threshold: float = bounded(0.05, 0.005, 1)
    """The probability at which an instrument explains a frame as well as silence does."""
    evidence_weight: float = bounded(3.0, 0.1, 100)
    lag_s: float = bounded(0.2, HOP_S, 5)


@dataclass(frozen=True)
class Voices:
    """Exponents of two priors on who plays a pitch. At 0 they do nothing."""

    continuity: float = bounded(0.0, 0, 4)
    """For an instrument that lately played near it."""
    rivalry: float = bounded(0.0, 0, 4)
    """Against one that is playing another pitch."""


@dataclass(frozen=True)
class Settings:
    analysis: Analysis = field(default_factory=Analysis)
    events: Events = field(default_factory=Events)
    voices: Voices = field(default_factory=Voices)
    variance_kept: float = bounded(0.95, 0.1, 1)
    states: int = bounded(15, 1, 50)
    components: int = bounded(1, 1, 16)
    covariance: Literal["diag", "full"] = "diag"
    rounds: int = bounded(5, 0, 100)
    """Of Baum-Welch."""
    players: int = bounded(3, 1, 6)
    """The most that play together in training."""
    max_frames: int = bounded(60_000, 100, 1_000_000)
    """That each HMM is fitted to."""
    evidence_weight: float = bounded(1.0, 0.001, 1)
    """Scales log likelihoods, since a frame shares 98% of its audio with the last."""
    register_weight: float = bounded(0.0, 0, 10)
    """Scales the log probability of the pitch itself, given the instrument."""
    even_share: float = bounded(0.1, 0.001, 1)
    """An instrument that has this much of the instrogram scores one half."""
