"""Python's work on several cores, for jobs too short to pay for a new interpreter's imports."""

import atexit
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar, cast

may_fork = ContextVar("may_fork", default=False)
"""Only a command sets this: a program that imports us may hold things that must not be copied."""

_LEAST_JOBS_PER_PROCESS, _MOST_PROCESSES = 3, 6
_LONGEST_JOB_S, _PATIENCE_MS = 60, 300

_Given = TypeVar("_Given")
_Made = TypeVar("_Made")


def side_by_side(jobs: Sequence[Callable[[], bytes]]) -> list[bytes]:
    """What each job returns. Jobs must change nothing, since one may be done twice.

    Copies of this process work from the last job back, while it works from the first. It never
    waits for them, so one that fails or hangs costs only its help.
    """
    with ExitStack() as cleaning:
        places: list[Path] = []
        with suppress(OSError):
            if helpers := _helpers(min(len(jobs) // _LEAST_JOBS_PER_PROCESS, _MOST_PROCESSES)):
                folder = cleaning.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
                places = [Path(folder, str(index)) for index in range(len(jobs))]
            for helper in range(helpers):
                own = slice(-1 - helper, None, -helpers)
                cleaning.callback(_dismiss, _fork(partial(_write, jobs[own], places[own])))
        return [
            places[index].read_bytes() if places and places[index].exists() else job()
            for index, job in enumerate(jobs)
        ]


@contextmanager
def standing_by(
    get_ready: Callable[[], object], job: Callable[[_Given], _Made]
) -> Iterator[Callable[[_Given], _Made]]:
    """Gives `job`, done once by a copy of this process that meanwhile calls `get_ready`.

    If the copy is not ready in time, fails or hangs, the job is done here.
    """
    from multiprocessing import Pipe

    def serve() -> None:
        ours.close()
        get_ready()
        theirs.send("ready")
        theirs.send(job(theirs.recv()))

    def delegated(given: _Given) -> _Made:
        with suppress(OSError, EOFError, MemoryError):
            if ours.poll() and ours.recv():
                ours.send(given)
                if ours.poll(_LONGEST_JOB_S):
                    return cast(_Made, ours.recv())
        return job(given)

    with ExitStack() as cleaning:
        ours, theirs = map(cleaning.enter_context, Pipe())
        with suppress(OSError):
            if _helpers(2):
                cleaning.callback(_dismiss, _fork(serve))
        theirs.close()
        yield delegated


def _helpers(most_processes: int) -> int:
    if sys.platform != "linux" or not may_fork.get():  # Other systems' libraries forbid a fork.
        return 0
    from loky import cpu_count

    return max(int(min(cpu_count(), most_processes)) - 1, 0)


def _fork(work: Callable[[], None]) -> int:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # Of hanging.
        if child := os.fork():
            return child
    try:
        with ExitStack() as leaving:
            atexit._clear()  # As in multiprocessing: it tidies what it has made, and nothing else.
            leaving.callback(atexit._run_exitfuncs)
            work()
    finally:
        os._exit(0)


def _write(jobs: Sequence[Callable[[], bytes]], places: Sequence[Path]) -> None:
    for job, place in zip(jobs, places, strict=True):
        (draft := place.with_suffix(".draft")).write_bytes(job())
        draft.rename(place)


def _dismiss(child: int) -> None:
    """It is asked first, so that it can dismiss its own helpers and remove their files."""
    with suppress(OSError):  # It may be gone already if this process ignores SIGCHLD.
        for request in (signal.SIGTERM, *[0] * _PATIENCE_MS, signal.SIGKILL):
            if os.waitpid(child, os.WNOHANG)[0]:
                return
            os.kill(child, request)
            time.sleep(1e-3)
        os.waitpid(child, 0)
