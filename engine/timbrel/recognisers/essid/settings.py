"""What a taxonomy model is made of. docs/papers/essid.md describes each key."""

from dataclasses import dataclass, field
from typing import Any

from timbrel.recognisers.essid.tree import read_taxonomy
from timbrel.recognisers.features.catalogue import expand
from timbrel.recognisers.features.frames import FrontEnd
from timbrel.settings.ranges import bounded


@dataclass(frozen=True)
class Settings:
    taxonomy: tuple[Any, ...]
    front_end: FrontEnd = field(default_factory=FrontEnd)
    features: tuple[str, ...] = ("essid",)
    """In a recipe, those to select from. In a model, those that some pair selected."""
    epsilon: float = bounded(1e-3, 0, 1)
    select: int = bounded(52, 1, 500)
    components: int = bounded(64, 1, 256)
    max_frames: int = bounded(6000, 100, 1_000_000)
    window_s: float = bounded(2.0, 0.1, 30)

    def __post_init__(self) -> None:
        read_taxonomy(self.taxonomy)
        if not expand(self.features, self.front_end):
            raise ValueError("'features' is empty")
