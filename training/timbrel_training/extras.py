"""Modules that need more than the base install."""

from importlib import import_module
from typing import Any

from timbrel_models.errors import TimbrelError


def load(target: str, extra: str = "train") -> Any:
    """Import `module` or `module:name`, or say which extra is missing."""
    module, _, name = target.partition(":")
    try:
        loaded = import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").startswith("timbrel"):
            raise
        raise TimbrelError(f'{error.name} is missing: pip install ".[{extra}]"') from error
    return getattr(loaded, name) if name else loaded
