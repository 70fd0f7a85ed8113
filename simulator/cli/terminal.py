"""What a command prints, and how it outlives its terminal. Users' text is never read as markup."""

import atexit
import errno
import gc
import os
import shutil
import signal
import sys
import textwrap
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Any, TextIO, cast

if TYPE_CHECKING:
    from simulator.reporting.page import Answer

_WIDEST = 100
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def tell(answer: "Answer") -> None:
    short = answer.shortened()
    width = min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST)
    for line in map(_printable, [short.title, "", *replace(short, notices=()).lines(width), ""]):
        is_of_a_table = line.startswith(" ")
        print(line if is_of_a_table else textwrap.fill(line, width, break_on_hyphens=False))
    sys.stdout.flush()
    warn(short.notices)


def show(title: str, rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    columns = [Column(_printable(name), overflow="fold") for name in header or ("", "")]
    columns[0].style = "bold"
    table = Table(*columns, show_header=bool(header), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*map(_printable, row))
    console = Console(
        markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 110
    )
    if title:
        console.print(_printable(title), style="bold underline")
    console.print(table)


def warn(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"Note: {_printable(notice)}", file=sys.stderr)


def saved(path: Path) -> None:
    print(f"Saved {path}", file=sys.stderr)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


class _Unbreakable:
    """A stream that may fail without ending the study: a closed pipe or terminal, a full disk."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None
        if hasattr(stream, "reconfigure"):  # Nor must a console that has no ζ end it.
            stream.reconfigure(errors="backslashreplace")

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        self.flush()
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EIO):  # Those mean that nobody is reading.
                self.failure = error
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


def take_the_process() -> None:
    """Liberties that save time, and that only a process of our own allows.

    The libraries make half a million objects that live to the end. Searching them for garbage, as
    they load and again at exit, took a second of every command.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    if hasattr(signal, "SIGHUP"):  # A study outlives its terminal, and saves its result.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)


def end_with_the_terminal() -> None:
    """For a command that has nothing to save, and would otherwise never end."""
    if _owns_the_process() and hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, _as_ctrl_c)


def _owns_the_process() -> bool:
    return gc.get_threshold()[0] == _OBJECTS_BETWEEN_COLLECTIONS


@contextmanager
def importing() -> Iterator[None]:
    """In a process of our own, what is made within is never searched for garbage."""
    if not _owns_the_process():
        yield
        return
    gc.collect()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def outliving_readers() -> Iterator[None]:
    """The work is finished whatever becomes of the output. If that was lost, the status is 1."""
    with Path(os.devnull).open("w", encoding="utf-8") as nowhere:
        out, err = (_Unbreakable(stream or nowhere) for stream in (sys.stdout, sys.stderr))
        with redirect_stdout(cast(TextIO, out)), redirect_stderr(cast(TextIO, err)):
            try:
                yield
            except SystemExit as leaving:
                if leaving.code or not out.failure:
                    raise
                print(f"Error: cannot write the output: {out.failure.strerror}.", file=sys.stderr)
                sys.exit(1)


@contextmanager
def tidy_when_terminated() -> Iterator[None]:
    """SIGTERM, which a cluster's queue sends first, is taken as Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, _as_ctrl_c)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _as_ctrl_c(number: int, frame: FrameType | None) -> None:
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(number, frame)
