"""Tables in the terminal. Users' text is never read as markup."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path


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
