"""Which of the paper's systems a model is. docs/papers/donnelly.md describes each key."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from timbrel.recognisers.features.frames import FrontEnd
from timbrel.settings.ranges import bounded

Classifier: TypeAlias = Literal[
    "naive", "bn-f", "bn-t", "bn-ft", "svm-linear", "svm-quadratic", "nearest"
]
NETWORKS = ("naive", "bn-f", "bn-t", "bn-ft")


@dataclass(frozen=True)
class Settings:
    front_end: FrontEnd = field(default_factory=FrontEnd)
    """For finding onsets. The top band ends at its bandwidth."""
    first_edge_hz: float = bounded(43.07, 20, 500)
    """Where the lowest band ends. The other edges are evenly spaced in octaves."""
    range_db: float = bounded(80.0, 20, 120)
    task: Literal["instrument", "family"] = "instrument"
    classifier: Classifier = "bn-ft"
    smoothing: float = bounded(0.5, 1e-6, 100)
    backoff: float = bounded(0.0, 0, 10000)
    """Above 0, the network with a parent fewer smooths each table, and counts as so many notes."""
    amplitudes: Literal["db", "linear"] = "db"
    """What the SVMs and the nearest neighbour compare. The networks' bins are the same in both."""
    cost: float = bounded(1.0, 0.001, 10000)
    max_notes: int = bounded(2000, 2, 100_000)
    """For each label."""
    horizon_s: float = bounded(2.0, 0, 30)
    """Notes that ended this recently count beside the present one."""
    sharpness: float = bounded(1.0, 0.001, 1000)
