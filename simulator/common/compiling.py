"""Compilation with numba, which the simulator shares with the mathematics."""

from controllers.compiling import deferred_kernel, in_place, inlined, kernel

__all__ = ["deferred_kernel", "in_place", "inlined", "kernel"]
