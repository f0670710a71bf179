"""Opening an ONNX graph in the way that live use needs."""

import ctypes
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from timbrel_models.errors import ModelError
from timbrel_models.onnx_guard import require_self_contained

if TYPE_CHECKING:
    from onnxruntime import InferenceSession


def open_session(graph: bytes) -> "InferenceSession":
    """A CPU session on the caller's thread, which neither spins nor reads other files."""
    try:
        import onnxruntime
    except ImportError as error:
        raise ModelError(f"cannot load onnxruntime ({error}); pip install onnxruntime") from error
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


def _release_freed_memory() -> None:
    """Loading leaves copies of the weights as holes in the heap, which glibc would keep."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
