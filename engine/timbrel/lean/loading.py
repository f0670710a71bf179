"""Finding a lean kernel's object code, or having it made, and making it callable."""

import ctypes
import hashlib
import os
import platform
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from timbrel import jit
from timbrel.lean import REFUSED
from timbrel.lean.linking import entry_address
from timbrel_models.atomic import atomic_write

_C_TYPES: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_DIGEST_BYTES = 32
_PROCESSOR_FACT = re.compile(r"^(?:model name|flags|CPU part|Features)\b.*", re.MULTILINE)

_lock = threading.Lock()


def load(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Callable[..., float]:
    """The C function for arguments like these; or, if there can be none, one that refuses all."""
    try:
        kinds = tuple(
            (np.dtype(given.dtype.name), given.ndim)
            if isinstance(given, np.ndarray)
            else type(given)
            for given in arguments
        )
        c_types = [ctypes.py_object if isinstance(k, tuple) else _C_TYPES[k] for k in kinds]
        with _lock:
            address = entry_address(_machine_code(function, kinds))
    except Exception:  # the ordinary kernel does the same, and reports any fault that is real
        return lambda *_: REFUSED
    expected = [id(np.ndarray), *(id(kind[0]) if isinstance(kind, tuple) else 0 for kind in kinds)]
    # This prototype keeps the interpreter's lock, which is cheaper than to win it back.
    prototype = ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_void_p, *c_types)
    return partial(prototype(address), (ctypes.c_int64 * len(expected))(*expected))


def _machine_code(function: Callable[..., Any], kinds: tuple[Any, ...]) -> bytes:
    import llvmlite

    source = Path(function.__code__.co_filename)
    variant = hashlib.sha256(repr((str(source), kinds, _processor())).encode()).hexdigest()[:16]
    places = [folder / f"{function.__name__}-{variant}.kernel" for folder in _cache_folders(source)]
    makers = source, Path(jit.__file__), *sorted(Path(__file__).parent.glob("*.py"))
    origin = b"".join(path.read_bytes() for path in makers) + llvmlite.__version__.encode()
    code = _read(places, origin)
    if code is None:
        from timbrel.lean.compiling import compile_kernel

        code = compile_kernel(function, kinds)
        _write(places, origin, code)
    return code


@cache
def _processor() -> tuple[str, ...]:
    """Code uses all that its processor can do, and a cache may be copied to another."""
    facts = _PROCESSOR_FACT.findall(Path("/proc/cpuinfo").read_text(errors="replace"))
    return platform.machine(), *sorted(set(facts))


def _cache_folders(source: Path) -> list[Path]:
    """Those that numba would use."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    folders = [source.parent / "__pycache__"]
    with suppress(RuntimeError):  # a user without a home
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numba"))
    return folders


def _read(places: list[Path], origin: bytes) -> bytes | None:
    """One digest shows that the code is whole, and that its sources have not changed."""
    for place in places:
        with suppress(OSError):
            data = place.read_bytes()
            if data[:_DIGEST_BYTES] == hashlib.sha256(origin + data[_DIGEST_BYTES:]).digest():
                return data[_DIGEST_BYTES:]
    return None


def _write(places: list[Path], origin: bytes, code: bytes) -> None:
    for place in places:
        with suppress(OSError):
            place.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(place) as file:
                file.write(hashlib.sha256(origin + code).digest() + code)
            return
