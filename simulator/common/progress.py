"""Long loops: their progress bars, on standard error, and where Ctrl-C may stop them."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress, TimeElapsedColumn

Item = TypeVar("Item")


def tracked(
    items: Iterable[Item], label: str, total: int, shown: bool, stays: bool = True
) -> Iterator[Item]:
    console = Console(stderr=True)
    if not (shown and (stays or console.is_terminal)):
        yield from items
        return
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=not stays, redirect_stdout=False
    ) as progress:
        yield from progress.track(items, total, description=escape(label))


@contextmanager
def ctrl_c_held() -> Iterator[Callable[[], None]]:
    """A first Ctrl-C acts when the yielded function is called, or at the end; a second at once."""
    presses = 0

    def note(*_: object) -> None:
        nonlocal presses
        presses += 1
        if presses > 1:
            raise KeyboardInterrupt

    def allow() -> None:
        if presses:
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield allow  # It will not come here, or the program has its own use for it.
        return
    signal.signal(signal.SIGINT, note)
    try:
        yield allow
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    allow()
