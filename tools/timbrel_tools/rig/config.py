"""The config file. docs/config.md describes it."""

from functools import partial
from pathlib import Path
from typing import Any, get_args

from timbrel.decisions.fusion import MAX_HORIZON_S, MIN_HORIZON_S, FusionRule
from timbrel.dsp.pcm import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ
from timbrel.engine import MAX_TUNING_HZ, MIN_TUNING_HZ
from timbrel.inputs.device import parse_channels
from timbrel.inputs.raw_format import ENCODINGS
from timbrel.live.meters import MAX_TIME_CONSTANT_S
from timbrel.live.settings import EngineSettings, InputSettings
from timbrel.outputs.midi_routes import CC_VALUES, MODES, VELOCITIES, MidiMap, MidiTarget
from timbrel.outputs.osc_routes import OscMap, OscTarget, check_address
from timbrel.settings.ranges import is_within
from timbrel.settings.toml_text import MAX_BYTES, parse_toml
from timbrel.system.addresses import Endpoint, parse_endpoint
from timbrel_models.bundle import shipped_models
from timbrel_models.errors import TimbrelError, UsageError
from timbrel_tools.rig.settings import STDIN, Rig, Source
from timbrel_tools.rig.table import Table, given

VERSION = 1

_MAX_RANGE = 1e9


class ConfigError(TimbrelError):
    """A config file cannot be read, or says something wrong."""


def read_config(path: Path | None) -> Rig:
    """The rig that a file describes; without one, the defaults."""
    if path is None:
        return Rig()
    try:
        with path.open("rb") as file:
            values = parse_toml(file.read(MAX_BYTES + 1))
        return Table(values).read(partial(_rig, folder=path.parent))
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from error
    except UsageError as error:
        raise ConfigError(f"{path}: {error}") from error


def _rig(table: Table, folder: Path) -> Rig:
    version = table.whole("version", 1, 2**31)
    if version is None:
        raise UsageError(f"it must begin with the line: version = {VERSION}")
    if version > VERSION:
        raise UsageError(f"it is of version {version}, newer than {VERSION}; upgrade timbrel")
    engine = _engine(table, EngineSettings(groups=_groups(table), hits=bool(table.switch("hits"))))
    source = Source(
        table.name_or_number("device"),
        _beside(folder, table.text("input"), STDIN),
        table.whole("rate", MIN_RATE_HZ, MAX_RATE_HZ),
        table.choice("encoding", ENCODINGS),
        table.whole("channels", 1, MAX_CHANNELS),
        bool(table.switch("loop")),
        bool(table.switch("loopback")),
    )
    fields = given(
        wait=table.switch("wait"),
        model=_beside(folder, table.text("model"), *shipped_models()),
        use_channels=_channels(table, "use_channels"),
        splits=table.tables("split", partial(_split, shared=engine), ("name", "channels")),
        osc=table.tables("osc", _osc, ("to",)),
        midi=table.tables("midi", _midi, ("port",)),
        web=_server(table, "web"),
        control=_server(table, "control"),
        jsonl=table.switch("jsonl"),
        quiet=table.switch("quiet"),
        remote=table.switch("remote"),
    )
    return Rig(source, engine=engine, **fields)


def _beside(folder: Path, name: str | None, *not_paths: str) -> str | None:
    """A service starts in any folder, so paths count from the config's own."""
    if name is None or name in not_paths:
        return name
    return str(Path.home() / name[2:] if name.startswith("~/") else folder / name)


def _channels(table: Table, key: str) -> tuple[int, ...]:
    text = table.joined(key)
    return () if text is None else parse_channels(text)


def _server(table: Table, key: str) -> Endpoint | None:
    text = table.name_or_number(key)
    return None if text is None else parse_endpoint(text, to_bind=True)


def _engine(table: Table, shared: EngineSettings) -> EngineSettings:
    return shared.overridden(
        instruments=table.texts("instruments"),
        sensitivity=table.number("sensitivity", 0, 1),
        horizon_s=table.number("horizon", MIN_HORIZON_S, MAX_HORIZON_S),
        fusion=table.choice("fusion", get_args(FusionRule)),
        tuning_hz=table.number("tuning", MIN_TUNING_HZ, MAX_TUNING_HZ),
        attack_s=table.number("attack", 0, MAX_TIME_CONSTANT_S),
        release_s=table.number("release", 0, MAX_TIME_CONSTANT_S),
    )


def _groups(table: Table) -> dict[str, Any] | None:
    groups = table.get("groups", lambda value: isinstance(value, dict), "a table")
    return groups and {name: Table(groups).texts(name) for name in groups}


def _split(table: Table, shared: EngineSettings) -> InputSettings:
    if (prefix := table.text("prefix")) is not None:
        check_address(prefix)
    channels = _channels(table, "channels")
    return InputSettings(table.text("name"), channels, _engine(table, shared), prefix)


def _osc(table: Table) -> OscTarget:
    fields = given(
        prefix=table.text("prefix"),
        bundles=table.switch("bundles"),
        standard=table.switch("standard"),
        maps=table.tables("map", _osc_map, ("address", "value")),
    )
    return OscTarget(parse_endpoint(table.name_or_number("to")), **fields)


def _osc_map(table: Table) -> OscMap:
    ends = table.get("range", _is_range, "two numbers, as in [0, 127]")
    fields = given(
        instrument=table.text("instrument"),
        input=table.text("input"),
        range=ends and tuple(ends),
        type=table.text("type"),
        repeat=table.switch("repeat"),
    )
    return OscMap(table.text("value"), table.text("address"), **fields)


def _is_range(ends: Any) -> bool:
    is_pair = isinstance(ends, list) and len(ends) == 2
    return is_pair and all(is_within(end, -_MAX_RANGE, _MAX_RANGE) for end in ends)


def _midi(table: Table) -> MidiTarget:
    fields = given(
        mode=table.choice("mode", MODES),
        channel=table.whole("channel", 1, 16),
        cc=table.choice("cc", CC_VALUES),
        velocity=table.choice("velocity", VELOCITIES),
        maps=table.tables("map", _midi_map, ("instrument",)),
    )
    return MidiTarget(table.text("port"), **fields)


def _midi_map(table: Table) -> MidiMap:
    return MidiMap(
        table.text("instrument"),
        table.text("input"),
        table.whole("channel", 1, 16),
        table.whole("note", 0, 127),
        table.whole("cc", 0, 119),  # from 120 on they are commands, such as all notes off
        table.whole("level_cc", 0, 119),
    )
