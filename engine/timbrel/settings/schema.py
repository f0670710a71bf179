"""Reads a table of plain values into a dataclass, going by its annotations and ranges."""

from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields, is_dataclass
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from timbrel.settings.ranges import is_within

T = TypeVar("T")
_ANY_NUMBER = (-1e15, 1e15)


def read_table(kind: type[T], table: object, path: str = "") -> T:
    """Build `kind`, or raise ValueError naming the key. Its `__post_init__` may raise one too."""
    if not isinstance(table, Mapping):
        raise ValueError(f"'{path}' must be a table")
    prefix = f"{path}." if path else ""
    known = {item.name: item for item in fields(kind)}  # type: ignore[arg-type]
    hints = get_type_hints(kind)
    values = {}
    for key, value in table.items():
        if key not in known:
            raise ValueError(f"unknown key '{prefix}{key}'; {suggestion(key, known)}")
        limits = known[key].metadata.get("range", _ANY_NUMBER)
        values[key] = _read(hints[key], value, prefix + key, limits)
    for key, item in known.items():
        if key not in values and item.default is MISSING and item.default_factory is MISSING:
            raise ValueError(f"the key '{prefix}{key}' is missing")
    return kind(**values)


def suggestion(word: object, known: Collection[str]) -> str:
    """What to say after refusing `word`."""
    spellings = {name.lower(): name for name in known}
    close = get_close_matches(str(word).lower()[:100], spellings, n=1)
    return f"did you mean '{spellings[close[0]]}'?" if close else f"choose from {', '.join(known)}"


def _read(kind: Any, value: Any, path: str, limits: tuple[float, float]) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return value
    if origin in (Union, UnionType):
        (only,) = (option for option in arguments if option is not NoneType)
        return None if value is None else _read(only, value, path, limits)
    if isinstance(kind, type) and is_dataclass(kind):
        return read_table(kind, value, path)
    if origin is Literal:
        if value not in arguments:
            options = [str(option) for option in arguments]
            raise ValueError(f"'{path}' cannot be {value!r:.40}; {suggestion(value, options)}")
        return value
    if origin is tuple and isinstance(value, list | tuple):
        return tuple(_read(arguments[0], v, f"{path}[{i}]", limits) for i, v in enumerate(value))
    if origin is dict and isinstance(value, Mapping):
        return {k: _read(arguments[1], v, f"{path}.{k}", limits) for k, v in value.items()}
    if kind in (bool, str) and isinstance(value, kind):
        return value
    if kind in (int, float) and is_within(value, *limits) and kind(value) == value:
        return kind(value)
    span = "" if limits == _ANY_NUMBER else f" from {limits[0]} to {limits[1]}"
    wanted = {
        tuple: "a list",
        dict: "a table",
        bool: "true or false",
        str: "text in quotes",
        int: f"a whole number{span}",
        float: f"a number{span}",
    }[origin or kind]
    raise ValueError(f"'{path}' must be {wanted}, not {value!r:.40}")
