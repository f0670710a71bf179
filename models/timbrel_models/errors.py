"""The errors that a user can cause and put right."""

from collections.abc import Sequence


class TimbrelError(Exception):
    """The base of every user-facing error. Its message is one line that names the cause."""

    def __str__(self) -> str:
        # A message may quote a library or a file, and neither promises a single line.
        return " ".join(super().__str__().splitlines())


class ModelError(TimbrelError):
    """A model cannot be found, read, written or run."""


class UsageError(TimbrelError, ValueError):
    """An argument is wrong: an unknown instrument, a rate out of range, a block's shape."""


def abridged(items: Sequence[str], most: int = 20) -> list[str]:
    """A list for a message. A long one ends with "and N more"."""
    if len(items) <= most + 1:
        return list(items)
    return [*items[:most], f"and {len(items) - most} more"]
