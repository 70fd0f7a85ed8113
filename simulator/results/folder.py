"""Writing a set of files into a folder: all of them or none, and never over what must stay.

A writer works in a hidden folder. It writes into ``new``, moves the earlier files into ``old``,
renames ``new`` to ``ready``, and moves those files out. Whoever next finds the hidden folder
abandoned brings out ``ready`` if there is one, and otherwise ``old``.
So a kill cannot mix two results.
"""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from simulator.common.errors import InputError

SUMMARY = "summary.json"
"""It leaves first and arrives last, so a folder that has it is whole."""

_HIDDEN = ".writing-demand-dispatch-"
_LONGEST_TURN_S = 60


class TakenError(InputError):
    """A file of that name is there already."""


@dataclass(frozen=True)
class Earlier:
    """What overwriting may do to the files that a folder holds."""

    outdated: Collection[str] = ()
    """Removed, even if nothing takes their place."""
    is_ours: Callable[[str], bool] = lambda _: True
    """Whether we wrote the file of that name. No other is replaced."""
    inputs: Collection[Path] = ()
    """Neither removed nor replaced."""

    def is_input(self, path: Path) -> bool:
        return path.exists() and any(each.exists() and each.samefile(path) for each in self.inputs)


ANY_OF_THE_SAME_NAME = Earlier()


def fresh_folder(parent: Path, name: str) -> Path:
    """``parent/name``, or ``name-2``, ``name-3`` and so on if that is taken."""
    candidates = (parent / (f"{name}-{number}" if number > 1 else name) for number in count(1))
    return next(path for path in candidates if not os.path.lexists(path))


def check_folder(
    folder: Path, names: Collection[str], overwrite: bool, earlier: Earlier = ANY_OF_THE_SAME_NAME
) -> None:
    """Refuse a folder that cannot take those files. This leaves nothing behind."""
    with explaining_write_errors(folder):
        recover(folder)
        _refuse_collisions(folder, names, overwrite, earlier)
        nearest = next(filter(os.path.lexists, (folder, *folder.absolute().parents)))
        tempfile.TemporaryFile(dir=nearest).close()


@contextmanager
def staged(
    folder: Path, overwrite: bool, earlier: Earlier = ANY_OF_THE_SAME_NAME
) -> Iterator[Path]:
    """A scratch folder, whose files move into `folder` only if the block ends well."""
    with explaining_write_errors(folder), ExitStack() as stack:
        if not os.path.lexists(folder):
            folder.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(taking_turns(folder.parent))
        if not os.path.lexists(folder):  # Another writer may have made it while we waited.
            yield (scratch := stack.enter_context(scratch_in(folder.parent)))
            scratch.rename(folder)
            return
        stack.enter_context(taking_turns(folder))
        yield (scratch := stack.enter_context(scratch_in(folder)))
        names = files_in(scratch)
        _refuse_collisions(folder, names, overwrite, earlier)
        leaving = {*names, *(earlier.outdated if overwrite else ())}
        present = (name for name in leaving if os.path.lexists(folder / name))
        swap(scratch, [name for name in present if not earlier.is_input(folder / name)])


def save_files(
    files: Mapping[str, bytes],
    folder: Path,
    overwrite: bool,
    earlier: Earlier = ANY_OF_THE_SAME_NAME,
) -> None:
    with staged(folder, overwrite, earlier) as scratch:
        write_files(scratch, files)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)


def _refuse_collisions(
    folder: Path, names: Collection[str], overwrite: bool, earlier: Earlier
) -> None:
    for name in names:
        if not os.path.lexists(path := folder / name):
            continue
        if path.is_dir():
            raise InputError(f"{path} is a folder. Choose another place with --out.")
        if earlier.is_input(path):
            raise InputError(f"{path} is an input, so it is never replaced. Choose another place.")
        if not earlier.is_ours(name):
            raise TakenError(
                f"{path} already exists, and is no part of a saved result, so it is never "
                "replaced. Choose another place, or move that file."
            )
        if not overwrite:
            raise TakenError(
                f"{path} already exists. Choose another place, or replace it with "
                "--overwrite (in Python, overwrite=True)."
            )


@contextmanager
def explaining_write_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"Cannot write to {folder}: {reason}. Earlier results are intact. Make room, or "
            "choose another folder with --out."
        ) from error


@contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """Wait for any other writer in `folder`, and clear up after one that was killed."""
    with ExitStack() as stack:
        is_alone = _lock(folder, stack)
        for hidden in folder.glob(f"{_HIDDEN}*"):
            with suppress(OSError):  # It may be another user's.
                if is_alone or time.time() - hidden.stat().st_mtime > 10 * _LONGEST_TURN_S:
                    _close(hidden)
        yield


def recover(folder: Path) -> None:
    """Make whole a folder whose writer was killed."""
    with suppress(OSError):
        if any(folder.glob(f"{_HIDDEN}*")):
            with taking_turns(folder):
                return


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    hidden = Path(tempfile.mkdtemp(prefix=_HIDDEN, dir=folder))
    try:
        (hidden / "new").mkdir()
        yield hidden / "new"
    finally:
        _close(hidden)


def swap(scratch: Path, leaving: Collection[str]) -> None:
    """Replace the `leaving` files of the folder that holds `scratch`, or else change nothing."""
    folder, ready, names = scratch.parents[1], scratch.with_name("ready"), files_in(scratch)
    for name in sorted(leaving, key=lambda name: name != SUMMARY):
        _move(name, folder, scratch.with_name("old"))
    try:
        scratch.rename(ready)
        _bring_out(ready, folder)
    except BaseException:
        if ready.exists():
            for name in sorted(names, key=lambda name: name != SUMMARY):
                if not (ready / name).exists():
                    _move(name, folder, ready)
            ready.rename(scratch)
        raise


def files_in(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _close(hidden: Path) -> None:
    ready, old = hidden / "ready", hidden / "old"
    if any(path.is_symlink() for path in (hidden, ready, old)):
        return
    _bring_out(ready if ready.exists() else old, hidden.parent)
    shutil.rmtree(old, ignore_errors=True)  # First, or a kill here would bring it back.
    shutil.rmtree(hidden)


def _bring_out(source: Path, folder: Path) -> None:
    for name in sorted(files_in(source), key=lambda name: name == SUMMARY):
        if not os.path.lexists(folder / name):
            _move(name, source, folder)


def _move(name: str, source: Path, target: Path) -> None:
    (target / name).parent.mkdir(parents=True, exist_ok=True)
    (source / name).replace(target / name)


def _lock(folder: Path, stack: ExitStack) -> bool:
    """False where a folder cannot be locked, as on Windows and on some network drives."""
    if sys.platform == "win32":
        return False
    import fcntl

    deadline = time.monotonic() + _LONGEST_TURN_S
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return True
            time.sleep(0.05)
    return False
