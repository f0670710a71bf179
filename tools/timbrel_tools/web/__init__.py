"""The live monitor: one page, fed by server-sent events."""

from collections.abc import Sequence
from itertools import pairwise

DEFAULT_PORT = 8750


def with_default_port(words: Sequence[str]) -> list[str]:
    """A command line with the port added to a bare --web, as typer has no optional values."""
    return [
        f"--web={DEFAULT_PORT}" if word == "--web" and following.startswith("-") else word
        for word, following in pairwise([*words, "-"])
    ]
