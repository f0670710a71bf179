"""Kernels that numba compiles once, and that from then on run without it.

Loading even a cached function through numba takes about a second and 80 MB, which is more than all
the rest of a launch. So the few kernels that every model needs are compiled to C functions, whose
machine code is kept and loaded directly. Wherever that fails, they are ordinary kernels.
"""

import platform
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from timbrel.jit import kernel

P = ParamSpec("P")
R = TypeVar("R")

IS_SUPPORTED = (
    sys.platform == "linux"
    and platform.machine() in ("x86_64", "aarch64")
    and object.__basicsize__ == 16  # not a 32-bit or free-threaded Python
)
"""Where this has been run. A fault in loading machine code could not be caught."""
C_LIBRARY = frozenset(
    ("exp", "expf", "log", "logf", "sqrt", "sqrtf", "memcpy", "memmove", "memset")
)
"""All that a lean kernel may call."""
REFUSED = -1.2345e300
"""What the C function gives, without running, for arrays unlike those it was compiled for."""


def lean_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """For a function of arrays, ints and floats that neither allocates nor raises.

    It is called with positional arguments, and returns an int, a float or None, as annotated.
    """
    ordinary = kernel(function)
    if not IS_SUPPORTED:
        return ordinary
    as_result: Callable[[float], Any] = function.__annotations__["return"] or (lambda _: None)
    entry: Callable[..., float] | None = None

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal entry
        if entry is None:
            from timbrel.lean.loading import load

            entry = load(function, args)
        number = entry(*args)
        result: R = ordinary(*args, **kwargs) if number == REFUSED else as_result(number)
        return result

    return call
