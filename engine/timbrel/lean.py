"""The earlier name of `timbrel.jit.kernel`."""

from timbrel.jit import kernel as lean_kernel

__all__ = ["lean_kernel"]
