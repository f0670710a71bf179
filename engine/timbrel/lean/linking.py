"""Two ways to make object code callable. A shared library spares the 55 MB of llvmlite too."""

import ctypes
import os
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from timbrel.lean import C_LIBRARY

ENTRY = "timbrel_kernel"

_SHARED_LIBRARY = 3  # as the type in an ELF header
_LINK = ("cc", "-shared", "-Wl,-z,defs,-z,noexecstack,-Bsymbolic", "-o", "k.so", "k.o", "-lm")
_linkers: list[object] = []
"""Each owns the memory of its code."""


def host_machine(**options: Any) -> Any:
    """LLVM's description of this processor."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return llvm.Target.from_default_triple().create_target_machine(cpu, features, 3, **options)


def shared_library(code: bytes) -> bytes | None:
    """From position-independent code, if the system has a linker."""
    try:
        with TemporaryDirectory() as folder:
            Path(folder, "k.o").write_bytes(code)
            subprocess.run(_LINK, cwd=folder, capture_output=True, check=True, timeout=60)
            return Path(folder, "k.so").read_bytes()
    except (OSError, subprocess.SubprocessError):
        return None


def entry_address(code: bytes) -> int:
    """Load a shared library or plain object code, for as long as the process lives."""
    is_library = code[16] == _SHARED_LIBRARY
    address = _open_library(code) if is_library else _link_in_memory(code)
    if not address:
        raise LookupError(ENTRY)
    return int(address)


def _open_library(code: bytes) -> int | None:
    # Left open: the loader knows a library by its path, so no other may get this number.
    descriptor = os.memfd_create(ENTRY)
    os.write(descriptor, code)
    return _address_of(ctypes.CDLL(f"/proc/self/fd/{descriptor}"), ENTRY)


def _link_in_memory(code: bytes) -> Any:
    import llvmlite.binding as llvm

    for name in C_LIBRARY:  # this linker would abort if it could not find one
        llvm.add_symbol(name, _address_of(ctypes.CDLL(None), name))
    linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host_machine(jit=True))
    _linkers.append(linker)
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    return linker.get_function_address(ENTRY)


def _address_of(library: ctypes.CDLL, name: str) -> int | None:
    return ctypes.cast(library[name], ctypes.c_void_p).value
