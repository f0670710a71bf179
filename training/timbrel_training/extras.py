"""Modules that need more than the base install."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from timbrel_models.errors import TimbrelError


def load(target: str, extra: str = "train") -> Any:
    """Import `module` or `module:name`, or say which extra is missing."""
    module, _, name = target.partition(":")
    with _needing(extra):
        loaded = import_module(module)
    return getattr(loaded, name) if name else loaded


@contextmanager
def as_command(extra: str) -> Iterator[None]:
    """For `python -m`: progress goes to stderr, and an error ends the program with one line."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%H:%M")
    try:
        with _needing(extra):
            yield
    except (TimbrelError, OSError) as error:
        sys.exit(str(error))


@contextmanager
def _needing(extra: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or "").startswith("timbrel"):
            raise
        raise TimbrelError(f'{error.name} is missing: pip install ".[{extra}]"') from error
