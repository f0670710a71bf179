"""Typed values from a TOML table, with errors that say where."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from timbrel.settings.ranges import is_within
from timbrel.settings.schema import suggestion
from timbrel_models.errors import UsageError

T = TypeVar("T")


class Table:
    """Each getter gives None for a key that is absent, and raises UsageError for a bad value."""

    def __init__(self, values: dict[str, Any]) -> None:
        self._values = values
        self._asked: list[str] = []

    def read(self, build: Callable[["Table"], T], required: Sequence[str] = ()) -> T:
        """Build something from the table, and refuse any key that was not asked for."""
        for key in required:
            if key not in self._values:
                raise UsageError(f"'{key}' is missing")
        built = build(self)
        for key in self._values:
            if key not in self._asked:
                raise UsageError(f"unknown key '{key[:80]}'; {suggestion(key, self._asked)}")
        return built

    def get(self, key: str, fits: Callable[[Any], bool], wanted: str) -> Any:
        """The value, which must fit what `wanted` describes."""
        self._asked.append(key)
        value = self._values.get(key)
        if value is not None and not fits(value):
            raise UsageError(f"'{key}' must be {wanted}, not {_shown(value)}")
        return value

    def text(self, key: str) -> Any:
        return self.get(key, _is_text, "text in quotes")

    def texts(self, key: str) -> Any:
        """One text as it is, or several as a tuple."""
        value = self.get(key, lambda v: all(map(_is_text, _listed(v))), "a list of texts")
        return tuple(value) if isinstance(value, list) else value

    def name_or_number(self, key: str) -> Any:
        """As text, just as on the command line."""
        value = self.get(key, _is_word, "text in quotes or a whole number")
        return None if value is None else str(value)

    def joined(self, key: str) -> Any:
        """A list of numbers or ranges, with commas between them as on the command line."""
        value = self.get(key, lambda v: all(map(_is_word, _listed(v))), "a list such as [1, 2]")
        return None if value is None else ",".join(map(str, _listed(value)))

    def choice(self, key: str, choices: Sequence[str]) -> Any:
        return self.get(key, lambda value: value in choices, f"one of {', '.join(choices)}")

    def switch(self, key: str) -> Any:
        return self.get(key, lambda value: isinstance(value, bool), "true or false")

    def number(self, key: str, low: float, high: float) -> Any:
        return self.get(key, lambda v: is_within(v, low, high), f"a number from {low} to {high}")

    def whole(self, key: str, low: int, high: int) -> Any:
        wanted = f"a whole number from {low} to {high}"
        return self.get(key, lambda v: isinstance(v, int) and is_within(v, low, high), wanted)

    def tables(
        self, key: str, build: Callable[["Table"], T], required: Sequence[str]
    ) -> tuple[T, ...]:
        """Each [[key]], or the one [key]. A bare value is short for the first required key."""
        found = self.get(
            key, lambda v: all(isinstance(e, dict) or _is_word(e) for e in _listed(v)), "tables"
        )
        built = []
        for number, entry in enumerate([] if found is None else _listed(found), 1):
            try:
                table = Table(entry if isinstance(entry, dict) else {required[0]: entry})
                built.append(table.read(build, required))
            except UsageError as error:
                raise UsageError(f"{key} {number}: {error}") from None
        return tuple(built)


def given(**fields: Any) -> dict[str, Any]:
    """Those that are not None, so that the rest keep their defaults."""
    return {name: value for name, value in fields.items() if value is not None}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and "\0" not in value


def _is_word(value: Any) -> bool:
    return _is_text(value) or (isinstance(value, int) and is_within(value, 0, 2**63))


def _shown(value: Any) -> str:
    try:
        return f"{value!r:.40}"
    except (ValueError, RecursionError):  # too many digits, or too deep
        return "that"
