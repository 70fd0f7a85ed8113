"""Compilation with numba, cached on disk wherever that is possible."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It runs without the GIL, so threads can share the work."""
    return _compiled(function)


def in_place(function: Function) -> Function:
    """A kernel that makes and returns no array, and so is spared counting references to them."""
    return _compiled(function, counts_references=False)


def inlined(function: Function) -> Function:
    """The same, called for each load, where passing its arrays would cost more than it."""
    return _compiled(function, counts_references=False, forceinline=True)


def deferred_kernel(function: Function) -> Function:
    """A kernel that no other calls, so that even numba's slow import can wait for its first use."""
    compiled = cache(lambda: _compiled(function))
    return cast(Function, wraps(function)(lambda *arguments: compiled()(*arguments)))


def _compiled(function: Function, counts_references: bool = True, **options: Any) -> Function:
    import numba

    from controllers.kernel_cache import KernelCache

    options |= {"nogil": True, "error_model": "numpy", "_nrt": counts_references}
    dispatcher = numba.njit(**options)(function)
    if dispatcher is not function:  # As it is under NUMBA_DISABLE_JIT.
        with suppress(RuntimeError):  # Neither the package's folder nor the user's is writable.
            dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)
