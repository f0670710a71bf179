"""All that a live run can be told."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self, TypeVar

from timbrel.dsp.pcm import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ
from timbrel.inputs.devices.device import parse_channels
from timbrel.inputs.pipes.raw_format import ENCODINGS
from timbrel.inputs.ring import USUAL_BLOCK_S
from timbrel.live.settings import EngineSettings, InputSettings, with_overview
from timbrel.outputs.dmx.fixtures import Fixture
from timbrel.outputs.dmx.looks import rule_of
from timbrel.outputs.meanings import BEAT_VALUES
from timbrel.outputs.midi.routes import MidiMap
from timbrel.outputs.osc.routes import OscMap
from timbrel.settings.ranges import bounded
from timbrel.settings.schema import Written, setting
from timbrel_models.bundle import Bundle
from timbrel_models.errors import UsageError
from timbrel_models.groups import Vocabulary, numbering_of
from timbrel_tools.cli.doubts import say_doubts
from timbrel_tools.cli.messages import say
from timbrel_tools.cli.span import Span
from timbrel_tools.listen.rig.cast import Cast
from timbrel_tools.listen.rig.lights import resolved_fixture
from timbrel_tools.listen.rig.outputs import Destinations, Server

STDIN = "-"
MAX_SPLITS = 64
MAX_BLOCK_MS = 100
"""Longer ones would bring a beat too late to be foreseen."""

_Map = TypeVar("_Map", OscMap, MidiMap)


def _channels(parts: Any) -> tuple[int, ...]:
    return parse_channels(",".join(map(str, parts)) if isinstance(parts, tuple) else str(parts))


Channels = Annotated[
    tuple[int, ...], Written(str | int | tuple[str | int, ...], _channels, "a list such as [1, 2]")
]


@dataclass(frozen=True, slots=True)
class Source:
    """Where the audio comes from: a file, stdin, or else a device."""

    device: Annotated[str, Written(str | int, str)] | None = None
    input: str | None = None
    rate_hz: int | None = bounded(None, MIN_RATE_HZ, MAX_RATE_HZ, key="rate")
    encoding: str | None = setting(None, choices=ENCODINGS)
    channels: int | None = bounded(None, 1, MAX_CHANNELS)
    loop: bool = False
    loopback: bool = False
    span: Span = field(default_factory=Span, metadata={"key": None})

    def __post_init__(self) -> None:
        if self.span != Span() and self.input is None:
            raise UsageError("--start and --duration are for a file; name one")
        if (self.device is not None or self.loopback) and self.input is not None:
            raise UsageError("give either a device or an input, not both")
        if self.loop and self.input in (None, STDIN):
            raise UsageError("only a file can be looped; name one with --input")
        if self.input != STDIN and (self.rate_hz, self.encoding, self.channels) != (None,) * 3:
            raise UsageError(
                "rate, encoding and channels describe raw audio on --input -; "
                "to choose among a device's channels there is --use-channels"
            )


@dataclass(frozen=True)
class Rig(Destinations):
    source: Source = field(default_factory=Source, metadata={"key": None})
    wait: bool = False
    block_ms: float = bounded(1000 * USUAL_BLOCK_S, 1, MAX_BLOCK_MS, key="block")
    model: str = "default"
    engine: EngineSettings = field(default_factory=EngineSettings, metadata={"key": None})
    use_channels: Channels = ()
    splits: tuple[InputSettings, ...] = setting((), key=None)
    control: Server | None = None
    setlist: str | None = None
    record: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.splits and self.use_channels:
            raise UsageError("each split has its own channels, so use-channels cannot go with it")
        if len(self.splits) > MAX_SPLITS:
            raise UsageError(f"there may be {MAX_SPLITS} splits at most")
        names = [split.name for split in self.splits]
        if not all(map(str.strip, names)) or len(set(names)) < len(names):
            raise UsageError("each split needs a name of its own")

    @property
    def inputs(self) -> tuple[InputSettings, ...]:
        """What is analysed apart: the splits, or else the whole."""
        return self.splits or (self.whole,)

    @property
    def whole(self) -> InputSettings:
        """The input of a run without splits."""
        return InputSettings("", self.use_channels, self.engine)

    @property
    def band_values(self) -> tuple[str, ...]:
        """The names of those values of the whole band that the run gives."""
        of_pieces = ("music", "speech", "applause", "piece") * self.engine.pieces
        return (*of_pieces, *("song",) * bool(self.setlist), *("lead",) * self.engine.lead)

    def completed(self) -> Self:
        """A copy that also asks for what its wishes rest on."""
        values = {value for value, _ in self.followed}
        reasons = (
            self.setlist is not None or self.record is not None or self.fixtures,
            values & {"music", "speech", "applause", "piece"},
            any(shape.music_only for _, shape in self.followed),
        )
        pieces, lead = self.engine.pieces or any(reasons), self.engine.lead or "lead" in values
        beats = self.engine.beats or any((values & {*BEAT_VALUES}, *(t.clock for t in self.midi)))
        return replace(self, engine=replace(self.engine, pieces=pieces, lead=lead, beats=beats))

    def heard(self, cast: Cast) -> tuple[InputSettings, ...]:
        """The inputs. For what is about the whole band, splits are also heard as one."""
        if not (self.splits and self.engine.hears_whole_band):
            return self.inputs
        return with_overview(self.splits, self.engine, cast.vocabulary)

    def cast(self, bundle: Bundle) -> Cast:
        """Who may play, as this model calls them. A misspelt name is refused."""
        vocabulary = Vocabulary(bundle.instruments, self.engine.groups)
        numbering = numbering_of(bundle)
        asked = {settings.name: settings.engine.instruments for settings in self.inputs}
        seats = {name: vocabulary.seats(names) for name, names in asked.items()}
        seating = {name: numbering if asked[name] is None else tuple(seats[name]) for name in asked}
        prefixes = {split.name: split.prefix for split in self.splits if split.prefix}
        return Cast(vocabulary, seats, numbering, seating, prefixes)

    def say_doubts(self) -> None:
        """Warn of each word in a lineup or a group that could mean two things."""
        say_doubts(self.model, (own.engine.instruments for own in self.inputs), self.engine.groups)

    def resolved(self, cast: Cast) -> Self:
        """A copy whose maps name instruments as the model does. It warns of idle ones."""
        return replace(
            self,
            osc=tuple(replace(t, maps=self._resolved(t.maps, cast)) for t in self.osc),
            midi=tuple(replace(t, maps=self._resolved(t.maps, cast)) for t in self.midi),
            fixtures=tuple(self._resolved_fixture(own, cast) for own in self.fixtures),
        )

    def _resolved_fixture(self, fixture: Fixture, cast: Cast) -> Fixture:
        if fixture.input is not None:
            self.check_input(fixture.input)
        rule = rule_of(fixture := resolved_fixture(fixture, cast))
        if absence := cast.absence(rule.input, rule.instrument, rule.value):
            say(f"warning: the fixture '{fixture.title}' stays dark for now: {absence}")
        return fixture

    def check_input(self, name: str) -> None:
        """Raise UsageError unless a split has this name."""
        names = [split.name for split in self.splits]
        if name not in names:
            there = f"there are {', '.join(names)}" if names else "there are none"
            raise UsageError(f"no split is named '{name}'; {there}")

    def _resolved(self, maps: tuple[_Map, ...], cast: Cast) -> tuple[_Map, ...]:
        resolved = []
        for rule in maps:
            if rule.input is not None:
                self.check_input(rule.input)
            name = None if rule.instrument is None else cast.name(rule.instrument)
            if absence := cast.absence(rule.input, name, rule.value):
                kind = f"OSC map to {rule.address}" if isinstance(rule, OscMap) else "MIDI map"
                say(f"warning: the {kind} does nothing for now: {absence}")
            resolved.append(replace(rule, instrument=name))
        return tuple(resolved)
