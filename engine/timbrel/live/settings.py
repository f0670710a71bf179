"""What an engine is built from, kept so that it can be built again at another rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from timbrel.decisions.players.fusion import MAX_HORIZON_S, MIN_HORIZON_S, FusionRule
from timbrel.engine import MAX_TUNING_HZ, MIN_TUNING_HZ, Engine
from timbrel.live.meters import MAX_TIME_CONSTANT_S
from timbrel.rhythm.beats.tracker import BeatSettings
from timbrel.settings.ranges import NEUTRAL_SENSITIVITY, bounded, is_within
from timbrel.settings.schema import given, setting
from timbrel_models.bundle import Bundle
from timbrel_models.errors import UsageError
from timbrel_models.groups import Vocabulary


@dataclass(frozen=True, slots=True)
class EngineSettings:
    instruments: str | tuple[str, ...] | None = None
    sensitivity: float = bounded(NEUTRAL_SENSITIVITY, 0, 1)
    horizon_s: float | None = bounded(None, MIN_HORIZON_S, MAX_HORIZON_S, key="horizon")
    fusion: FusionRule = "log_sum"
    groups: Mapping[str, str | tuple[str, ...]] | None = None
    tuning_hz: float | None = bounded(None, MIN_TUNING_HZ, MAX_TUNING_HZ, key="tuning")
    hits: bool = False
    pieces: bool = False
    lead: bool = False
    beats: bool = False
    tempo_range: tuple[float, float] | None = setting(None, key="tempo")
    beat_factor: float = 1
    beat_offset_s: float = setting(0.0, key="beat_offset")
    attack_s: float = bounded(0.01, 0, MAX_TIME_CONSTANT_S, key="attack")
    """Of the levels that go to the outputs."""
    release_s: float = bounded(0.15, 0, MAX_TIME_CONSTANT_S, key="release")

    def __post_init__(self) -> None:
        if not all(is_within(s, 0, MAX_TIME_CONSTANT_S) for s in (self.attack_s, self.release_s)):
            raise UsageError(f"attack and release are from 0 to {MAX_TIME_CONSTANT_S:g} seconds")
        self.beat_settings()

    def beat_settings(self) -> BeatSettings:
        """Those about the beat, checked."""
        return BeatSettings(self.tempo_range, self.beat_factor, self.beat_offset_s)

    @property
    def hears_whole_band(self) -> bool:
        """Whether it asks for anything that no split can tell alone."""
        return self.pieces or self.lead or self.beats

    def for_players_alone(self) -> Self:
        """A copy that asks for none of that."""
        return replace(self, pieces=False, lead=False, beats=False)

    def overridden(self, **changes: Any) -> Self:
        """A copy with those of the changes that are not None."""
        return replace(self, **given(**changes))

    def build(self, rate_hz: int, bundle: Bundle, onsets: bool = True) -> Engine:
        """A new engine, which checks the settings."""
        return Engine(
            rate_hz,
            bundle,
            self.instruments,
            horizon_s=self.horizon_s,
            fusion=self.fusion,
            sensitivity=self.sensitivity,
            groups=self.groups,
            tuning_hz=self.tuning_hz,
            hits=self.hits,
            pieces=self.pieces,
            lead=self.lead,
            onsets=onsets,
            beats=self.beats,
            tempo_range=self.tempo_range,
            beat_factor=self.beat_factor,
            beat_offset_s=self.beat_offset_s,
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
    is_overview: bool = False
    """Whether it hears all the splits together, and reports only what is about the whole band."""


def with_overview(
    splits: Sequence[InputSettings], shared: EngineSettings, vocabulary: Vocabulary
) -> tuple[InputSettings, ...]:
    """The splits, and last one input that hears them all, for what is about the whole band."""
    lineups = [split.engine.instruments for split in splits]
    lineup = None
    if None not in lineups:
        names = dict.fromkeys(name for own in lineups for name in vocabulary.seats(own))
        lineup = vocabulary.words(names)
        try:
            vocabulary.seats(lineup)
        except UsageError:  # a group, all of whose members have splits of their own
            lineup = tuple(dict.fromkeys(m for name in lineup for m in vocabulary.members([name])))
    channels = tuple(sorted({channel for split in splits for channel in split.channels}))
    whole = InputSettings("", channels, replace(shared, instruments=lineup), is_overview=True)
    return (
        *(replace(s, engine=s.engine.for_players_alone()) for s in splits),
        whole,
    )
