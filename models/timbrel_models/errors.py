"""The errors that a user can cause and put right."""


class TimbrelError(Exception):
    """The base of every user-facing error. Its message is one line that names the cause."""

    def __str__(self) -> str:
        # A message may quote a library or a file, and neither promises a single line.
        return " ".join(super().__str__().splitlines())


class ModelError(TimbrelError):
    """A model cannot be found, read, written or run."""


class UsageError(TimbrelError, ValueError):
    """An argument is wrong: an unknown instrument, a rate out of range, a block's shape."""
