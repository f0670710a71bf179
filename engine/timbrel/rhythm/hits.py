"""The drum hits of a model that has its own, from the probability that each drum was struck."""

from dataclasses import dataclass

from timbrel.arrays import Floats
from timbrel.dsp.loudness import loudness
from timbrel.events import DRUMS, Hit
from timbrel.settings.ranges import bounded, shifted


@dataclass(frozen=True, slots=True)
class HitSettings:
    threshold: float = bounded(0.5, 0.001, 1)
    lag_s: float = bounded(0.03, 0, 1)
    """How long before the end of its frame a typical hit lies."""
    needs_start: bool = False
    """Whether the drums must be playing. Without a lineup, a strum can pass for a snare."""
    shared: bool = False
    """Whether the network that all models share stands in for the model's own hits."""


class HitPicker:
    """Fires as a probability crosses the threshold. The frame after a hit may show it again."""

    def __init__(self) -> None:
        self._struck: set[str] = set()
        self.configure(HitSettings(), 0.5, 0.0)

    def configure(self, settings: HitSettings, sensitivity: float, time_s: float) -> None:
        """Change the rules. No hit is dated before `time_s`."""
        self._threshold = shifted(settings.threshold, sensitivity)
        self._settings, self._earliest_s = settings, time_s

    def step(
        self, probabilities: Floats, power: float, is_playing: bool, time_s: float
    ) -> list[Hit]:
        """Take one frame, and the drummer's power in it."""
        over = zip(DRUMS, probabilities.tolist(), strict=True)
        drums = [drum for drum, p in over if p >= self._threshold and drum not in self._struck]
        self._struck = set(drums)
        if self._settings.needs_start and not is_playing:
            return []
        at_s = max(self._earliest_s, time_s - self._settings.lag_s)
        return [Hit(time_s, drum, loudness(power), at_s) for drum in drums]
