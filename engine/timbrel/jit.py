"""Numba kernels that cost nothing until they are first called."""

from collections.abc import Callable
from functools import wraps
from pickle import UnpicklingError
from typing import Any, ParamSpec, TypeVar

from timbrel_models.errors import TimbrelError

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered into vector lanes, but NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_new_parts: list[Callable[..., Any]] = []


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, and keep the machine code on disk where that is possible."""
    compiled: Callable[P, R] | None = None

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal compiled
        if compiled is not None:
            return compiled(*args, **kwargs)
        try:
            candidate = _compile(function, cache=True)
            result = candidate(*args, **kwargs)
        except (RuntimeError, OSError, EOFError, UnpicklingError):
            # A read-only install, a full disk, or a cache that a power cut left half written.
            candidate = _compile(function, cache=False)
            result = candidate(*args, **kwargs)
        compiled = candidate
        if function.__globals__.get(function.__name__) is call:
            function.__globals__[function.__name__] = compiled  # spares its module this detour
        return result

    return call


def part(function: Callable[P, R]) -> Callable[P, R]:
    """Let the kernels of the same file call it. Their cache would miss a change in another file."""
    _new_parts.append(function)
    return function


def _compile(function: Callable[P, R], cache: bool) -> Callable[P, R]:
    try:
        import numba
    except ImportError as error:
        raise TimbrelError(f"cannot load numba ({error}); pip install numba") from error
    while _new_parts:
        numba.extending.register_jitable(**OPTIONS)(_new_parts.pop())
    compiled: Callable[P, R] = numba.njit(cache=cache, **OPTIONS)(function)
    return compiled
