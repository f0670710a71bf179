"""From a Python function to object code that needs nothing of numba."""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.extending import intrinsic

from timbrel.jit import OPTIONS
from timbrel.lean import C_LIBRARY, REFUSED
from timbrel.lean.linking import ENTRY, host_machine, shared_library

# numba counts references even to arrays that it does not own. It never gets to free one of them.
_NO_DESTRUCTOR = "define void @NRT_MemInfo_call_dtor(ptr %array) { ret void }"
# Where numpy's C interface has an array's fields, in 64-bit words.
_CLASS, _DATA, _NDIM, _SHAPE, _DTYPE, _FLAGS = 1, 2, 3, 4, 7, 8
_CONTIGUOUS_AND_ALIGNED = 0x101


def compile_kernel(function: Callable[..., Any], kinds: tuple[Any, ...]) -> bytes:
    """A C function that takes the array objects themselves, and checks them before it runs.

    Its first argument lists the address of the ndarray class, and that of each argument's dtype.
    """
    module = llvm.parse_assembly(_NO_DESTRUCTOR)
    wrapper = _c_function(function, kinds)
    module.link_in(llvm.parse_assembly(wrapper.inspect_llvm()))
    module.get_function(wrapper.native_name).name = ENTRY
    needed = {s.name for s in (*module.functions, *module.global_variables) if s.is_declaration}
    if missing := {n for n in needed - C_LIBRARY if not n.startswith("llvm.")}:
        raise LookupError(f"{function.__name__} needs numba's run time for {sorted(missing)}")
    movable = host_machine(reloc="pic", codemodel="small").emit_object(module.clone())
    code: bytes = shared_library(movable) or host_machine(jit=True).emit_object(module)
    return code


def _c_function(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    jit: Any = numba
    words = jit.types.CPointer(jit.int64)
    # Inlined, all is seen never to fail, and the code that would tell Python so falls away.
    inlined = jit.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
    names = {"body": inlined(function), "fits": inlined(_fits), "carray": jit.carray}
    names |= {"pointer": intrinsic(_pointer), "int64": jit.int64}
    types, checks, arguments = [], [], []
    for place, kind in enumerate(kinds):
        name = f"argument{place}"
        if isinstance(kind, tuple):
            dtype, ndim = kind
            names[dtype.name] = jit.from_dtype(dtype)
            shape = "".join(f"pointer({name}[{_SHAPE}], int64)[{axis}], " for axis in range(ndim))
            types.append(words)
            checks.append(f"fits({name}, expected[0], expected[{place + 1}], {ndim})")
            arguments.append(f"carray(pointer({name}[{_DATA}], {dtype.name}), ({shape}))")
        else:
            types.append(jit.int64 if kind is int else jit.float64)
            arguments.append(name)
    parameters = ", ".join(f"argument{place}" for place in range(len(kinds)))
    call = f"body({', '.join(arguments)})"
    number = call if function.__annotations__["return"] else f"({call}, 0)[1]"
    source = f"lambda expected, {parameters}: {number} if {' and '.join(checks)} else {REFUSED}"
    return jit.cfunc(jit.float64(words, *types), forceinline=True, **OPTIONS)(eval(source, names))


def _fits(array: Any, array_class: int, dtype: int, ndim: int) -> Any:
    return (
        array[_CLASS] == array_class
        and array[_DTYPE] == dtype
        and array[_NDIM] & 0xFFFFFFFF == ndim
        and array[_FLAGS] & _CONTIGUOUS_AND_ALIGNED == _CONTIGUOUS_AND_ALIGNED
    )


def _pointer(_typing: Any, address: Any, element: Any) -> Any:
    """A cast from an integer, which numba lacks."""
    types: Any = numba.types
    result = types.CPointer(element.instance_type)

    def cast(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(result))

    return result(address, element), cast
