"""The config file. Its keys are the fields of `Rig`, and docs/config.md describes them."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from timbrel.live.changes import BEAT_SETTINGS
from timbrel.live.settings import EngineSettings, InputSettings
from timbrel.outputs.osc.routes import check_address
from timbrel.settings.ranges import bounded
from timbrel.settings.schema import check_version, read_each, read_values
from timbrel.settings.toml_text import MAX_BYTES, parse_toml
from timbrel_models.bundle import shipped_models
from timbrel_models.errors import TimbrelError
from timbrel_tools.listen.rig.settings import STDIN, Channels, Rig, Source

VERSION = 1

_SAME_FOR_EVERY_SPLIT = ("groups", "hits", "pieces", "lead", "beats", *BEAT_SETTINGS)


class ConfigError(TimbrelError):
    """A config file cannot be read, or says something wrong."""


@dataclass(frozen=True)
class _FileKeys:
    version: int = bounded(VERSION, 1, 2**31)
    split: Any = None
    """It is read last, since each split inherits the engine's settings."""


@dataclass(frozen=True)
class _SplitKeys:
    name: str
    channels: Channels
    prefix: str | None = None


def read_config(path: Path | None) -> Rig:
    """The rig that a file describes; without one, the defaults."""
    if path is None:
        return Rig()
    try:
        with path.open("rb") as file:
            return _rig(parse_toml(file.read(MAX_BYTES + 1)), path.parent)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from error


def _rig(table: dict[str, Any], folder: Path) -> Rig:
    if "version" not in table:
        raise ValueError(f"it must begin with the line: version = {VERSION}")
    check_version(table, VERSION)
    file, source, engine, rest = read_values(table, _FileKeys, Source, EngineSettings, Rig)
    if source.get("input", STDIN) != STDIN:
        source["input"] = _beside(folder, source["input"])
    if "model" in rest and rest["model"] not in shipped_models():
        rest["model"] = _beside(folder, rest["model"])
    rest |= {key: _beside(folder, rest[key]) for key in ("setlist", "record") if key in rest}
    shared = EngineSettings(**engine)
    splits = read_each(partial(_split, shared), file.get("split", []), "split", "name")
    return Rig(Source(**source), engine=shared, splits=splits, **rest)


def _split(shared: EngineSettings, table: Any) -> InputSettings:
    own, engine = read_values(table, _SplitKeys, EngineSettings, without=_SAME_FOR_EVERY_SPLIT)
    if "prefix" in own:
        check_address(own["prefix"])
    return InputSettings(**own, engine=replace(shared, **engine))


def _beside(folder: Path, name: str) -> str:
    """A service starts in any folder, so paths count from the config's own."""
    return str(Path.home() / name[2:] if name.startswith("~/") else folder / name)
