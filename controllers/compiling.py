"""Compilation with numba, cached on disk wherever that is possible.

numba's own cache has three faults, which are avoided by choosing its folder with care. It watches
only a kernel's own file, and so misses an edit to what the kernel takes from another. It raises if
one of its files is damaged. And it raises if it cannot write.
"""

import hashlib
import inspect
import os
import pickle
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_LEAST_FREE_BYTES = 50e6  # Several times what all the kernels take.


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

    options |= {"nogil": True, "error_model": "numpy", "_nrt": counts_references}
    config: Any = numba.config
    chosen = config.CACHE_DIR
    folder = _cache_folder(sys.modules[function.__module__], chosen)
    config.CACHE_DIR = str(folder or "")  # numba reads it only as the kernel is declared.
    try:
        return cast(Function, numba.njit(cache=folder is not None, **options)(function))
    finally:
        config.CACHE_DIR = chosen


@cache
def _cache_folder(module: ModuleType, chosen: str) -> Path | None:
    """A sound, writable folder, whose name changes with all that the module's kernels can use."""
    with suppress(OSError, TypeError, RuntimeError):  # There may be no source file, or no home.
        source = Path(inspect.getfile(module))
        texts = [np.__version__, Path(__file__).read_text("utf-8"), *_sources(module, set())]
        version = _digest("\n".join(texts))
        name = f"{module.__name__}.{_digest(str(source))}"  # Installations may share a place.
        with suppress(OSError):
            return _prepared(Path(chosen or source.parent / "__pycache__", name, version))
        return _prepared(Path.home() / ".cache" / "numba" / name / version)
    return None


def _prepared(folder: Path) -> Path:
    """Make it, and remove the folders of other versions, and its own files if any is damaged."""
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK) or shutil.disk_usage(folder).free < _LEAST_FREE_BYTES:
        raise OSError(f"{folder} cannot be written.")
    for other in folder.parent.iterdir():
        if other != folder:
            shutil.rmtree(other, ignore_errors=True)
    files = list(folder.rglob("*.nb[ic]"))
    if not all(map(_is_whole, files)):
        for path in files:
            path.unlink(missing_ok=True)
    return folder


def _is_whole(path: Path) -> bool:
    """A power cut leaves a file empty or cut short. A whole one ends as a pickle does."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1, 0))
        return file.read() == pickle.STOP


def _sources(module: ModuleType, seen: set[ModuleType]) -> Iterator[str]:
    """Its text, its constants, and the same for each module of ours that it takes code from."""
    seen.add(module)
    yield Path(inspect.getfile(module)).read_text("utf-8")
    package = module.__name__.partition(".")[0]
    for name, value in list(vars(module).items()):
        if name.startswith("__"):
            continue
        yield from _constants(value)
        code = getattr(value, "__wrapped__", value)  # A kernel or an intrinsic wraps a function.
        if inspect.ismodule(code) or inspect.isfunction(code):
            home = inspect.getmodule(code)
            if home and home not in seen and home.__name__.partition(".")[0] == package:
                yield from _sources(home, seen)


def _constants(value: object) -> Iterator[str]:
    """What numba would freeze into machine code."""
    if isinstance(value, int | float | str | np.generic | np.dtype):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, tuple):
        for each in value:
            yield from _constants(each)
    elif isinstance(value, type) and issubclass(value, tuple):
        yield repr(getattr(value, "_fields", ()))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
