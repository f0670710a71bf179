"""Opening and running an ONNX graph in the way that live use needs."""

import ctypes
import sys
from contextlib import suppress
from itertools import permutations
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Floats
from timbrel.system.privacy import forbid_telemetry
from timbrel_models.errors import ModelError
from timbrel_models.onnx_guard import require_self_contained

if TYPE_CHECKING:
    from onnxruntime import InferenceSession

_in_use: "WeakValueDictionary[bytes, InferenceSession]" = WeakValueDictionary()
"""The engines of several inputs share one copy of the weights, in memory and in the caches."""


def open_session(graph: bytes) -> "InferenceSession":
    """A CPU session on the caller's thread, which neither spins nor reads other files."""
    forbid_telemetry()
    try:
        import onnxruntime
    except ImportError as error:
        raise ModelError(f"cannot load onnxruntime ({error}); pip install onnxruntime") from error
    onnxruntime.disable_telemetry_events()  # for Windows, and for a program that loaded it first
    require_self_contained(graph)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # failures are raised, and need not be printed as well
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    # Left to guess, it would also take its own format, which the check above does not cover.
    options.add_session_config_entry("session.load_model_format", "ONNX")
    try:
        session = onnxruntime.InferenceSession(
            graph, options, providers=["CPUExecutionProvider"], enable_fallback=False
        )
    except Exception as error:  # its exceptions share no narrower base
        raise ModelError(f"onnxruntime cannot open the model's graph: {error}") from error
    _release_freed_memory()
    return session


class StatefulGraph:
    """A graph whose last outputs end with the next values of all its inputs but one.

    It runs on buffers that are bound once. Two sets of state take turns, so none is copied.
    """

    def __init__(self, graph: bytes, input_name: str, input_shape: tuple[int, ...]) -> None:
        self._session = session = _in_use[graph] = _in_use.get(graph) or open_session(graph)
        self._input = np.zeros(input_shape, np.float32)
        stateful = [item for item in session.get_inputs() if item.name != input_name]
        try:
            states = {item.name: np.zeros(item.shape, np.float32) for item in stateful}
            outputs = session.run(None, {input_name: self._input, **states})
            outputs = [np.array(output, order="C", ndmin=1) for output in outputs]
        except Exception as error:
            raise _cannot_run(error) from error
        count = max(0, len(outputs) - len(states))
        self.results: list[NDArray[Any]] = outputs[:count]
        """The outputs that are not state. Each step overwrites them."""
        self._states = outputs[count:], [output.copy() for output in outputs[count:]]
        if len(outputs) < len(states) or not all(map(_ends_with, outputs[count:], states.values())):
            raise ModelError("the model's graph does not give back the state that it takes")
        self._bindings = [session.io_binding(), session.io_binding()]
        for binding, (now, then) in zip(self._bindings, permutations(self._states), strict=True):
            binding.bind_input(input_name, *_buffer(self._input))
            for (name, state), given in zip(states.items(), now, strict=True):
                end = given.ravel()[given.size - state.size :]
                binding.bind_input(name, *_buffer(end.reshape(state.shape)))
            for item, array in zip(session.get_outputs(), self.results + then, strict=True):
                binding.bind_output(item.name, *_buffer(array))
        self.reset()

    def reset(self) -> None:
        """Set the state to zeros."""
        self._turn = 0
        for state in self._states[0]:
            state.fill(0)

    def step(self, values: Floats) -> None:
        """Run once on this input."""
        self._input[...] = values
        try:
            self._session.run_with_iobinding(self._bindings[self._turn])
        except Exception as error:
            raise _cannot_run(error) from error
        self._turn = 1 - self._turn


def _ends_with(output: NDArray[Any], state: Floats) -> bool:
    """Whether it is the state, or the state with older frames before it."""
    if output.dtype != state.dtype or output.ndim != state.ndim or output.size < state.size:
        return False
    axes = [axis for axis in range(state.ndim) if output.shape[axis] != state.shape[axis]]
    return all(state.shape[:axis] == (1,) * axis == output.shape[:axis] for axis in axes)


def _buffer(array: NDArray[Any]) -> tuple[Any, ...]:
    if array.dtype.kind not in "fi":
        raise ModelError(f"the model's graph gives {array.dtype.name} in place of numbers")
    return "cpu", 0, array.dtype.type, array.shape, array.ctypes.data


def _cannot_run(error: Exception) -> ModelError:
    return ModelError(f"onnxruntime cannot run the model's graph: {' '.join(str(error).split())}")


def _release_freed_memory() -> None:
    """Loading leaves copies of the weights as holes in the heap, which glibc would keep."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
