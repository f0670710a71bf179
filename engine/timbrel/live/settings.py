"""What an engine is built from, kept so that it can be built again at another rate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

from timbrel.decisions.fusion import FusionRule
from timbrel.engine import Engine
from timbrel.live.meters import MAX_TIME_CONSTANT_S
from timbrel.settings.ranges import NEUTRAL_SENSITIVITY, is_within
from timbrel_models.bundle import Bundle
from timbrel_models.errors import UsageError


@dataclass(frozen=True, slots=True)
class EngineSettings:
    instruments: str | tuple[str, ...] | None = None
    sensitivity: float = NEUTRAL_SENSITIVITY
    horizon_s: float | None = None
    fusion: str = "log_sum"
    groups: Mapping[str, str | tuple[str, ...]] | None = None
    tuning_hz: float | None = None
    hits: bool = False
    attack_s: float = 0.01
    """Of the levels that go to the outputs."""
    release_s: float = 0.15

    def __post_init__(self) -> None:
        if not all(is_within(s, 0, MAX_TIME_CONSTANT_S) for s in (self.attack_s, self.release_s)):
            raise UsageError(f"attack and release are from 0 to {MAX_TIME_CONSTANT_S:g} seconds")

    def overridden(self, **changes: Any) -> Self:
        """A copy with those of the changes that are not None."""
        return replace(self, **{key: value for key, value in changes.items() if value is not None})

    def build(self, rate_hz: int, bundle: Bundle) -> Engine:
        """A new engine, which checks the settings."""
        return Engine(
            rate_hz,
            bundle,
            self.instruments,
            horizon_s=self.horizon_s,
            fusion=cast(FusionRule, self.fusion),
            sensitivity=self.sensitivity,
            groups=self.groups,
            tuning_hz=self.tuning_hz,
            hits=self.hits,
        )


@dataclass(frozen=True, slots=True)
class InputSettings:
    """Channels that are heard together, and apart from the rest."""

    name: str = ""
    channels: tuple[int, ...] = ()
    """Counted from 1. With none, all are heard."""
    engine: EngineSettings = EngineSettings()
    prefix: str | None = None
    """Stands for the OSC prefix and the name."""
