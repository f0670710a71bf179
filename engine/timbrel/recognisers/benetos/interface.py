"""What the three classifiers have in common. docs/papers/benetos.md describes each key."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.features.catalogue import expand
from timbrel.recognisers.features.frames import FrontEnd
from timbrel.settings.ranges import bounded

ModelArrays: TypeAlias = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class WindowSettings:
    front_end: FrontEnd = field(default_factory=FrontEnd)
    features: tuple[str, ...] = ()
    window_s: float = bounded(2.0, 0.2, 30)
    max_windows: int = bounded(1000, 2, 20000)
    """For each label."""
    sharpness: float = bounded(1.0, 0.001, 1000)
    """Turns the classifier's scores into log odds. It changes no ranking."""

    def __post_init__(self) -> None:
        if not expand(self.features, self.front_end):
            raise ValueError("'features' is empty")

    @property
    def names(self) -> tuple[str, ...]:
        """The columns of a window."""
        return expand(self.features, self.front_end)


class WindowClassifier(Protocol):
    def scores(self, frames: Floats) -> Doubles:
        """[label] for one or more [frame, feature]. The highest wins."""
