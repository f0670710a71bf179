"""Finding a lean kernel's object code, or having it made, and making it callable."""

import ctypes
import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from timbrel import jit
from timbrel.lean import C_LIBRARY, REFUSED
from timbrel_models.atomic import atomic_write

_ENTRY = "timbrel_kernel"
_C_TYPES: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_DIGEST_BYTES = 32

_lock = threading.Lock()
_linkers: list[object] = []
"""Each owns the memory of its code."""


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
            address = _link(function, kinds)
    except Exception:  # the ordinary kernel does the same, and reports any fault that is real
        return lambda *_: REFUSED
    expected = [id(np.ndarray), *(id(kind[0]) if isinstance(kind, tuple) else 0 for kind in kinds)]
    # This prototype keeps the interpreter's lock, which is cheaper than to win it back.
    prototype = ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_void_p, *c_types)
    return partial(prototype(address), (ctypes.c_int64 * len(expected))(*expected))


def _link(function: Callable[..., Any], kinds: tuple[Any, ...]) -> int:
    import llvmlite
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_default_triple().create_target_machine(cpu, features, 3, jit=True)
    source = Path(function.__code__.co_filename)
    variant = hashlib.sha256(repr((str(source), kinds, cpu, features)).encode()).hexdigest()[:16]
    places = [folder / f"{function.__name__}-{variant}.kernel" for folder in _cache_folders(source)]
    makers = source, Path(jit.__file__), *sorted(Path(__file__).parent.glob("*.py"))
    origin = b"".join(path.read_bytes() for path in makers) + llvmlite.__version__.encode()

    code = _read(places, origin)
    if code is None:
        from timbrel.lean.compiling import object_code

        code = object_code(function, kinds, _ENTRY, machine)
        _write(places, origin, code)
    program = ctypes.CDLL(None)
    for name in C_LIBRARY:  # the linker would abort if it could not find one
        llvm.add_symbol(name, ctypes.cast(getattr(program, name), ctypes.c_void_p).value)
    linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    _linkers.append(linker)
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    if not (address := linker.get_function_address(_ENTRY)):
        raise LookupError(_ENTRY)
    return int(address)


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
