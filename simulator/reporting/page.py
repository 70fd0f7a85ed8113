"""What every report is made of, as HTML and as plain text. All text is escaped.

A page is an `Answer`, which is also what a terminal or a notebook shows, followed by `Section`s.
It is one file, with no script and nothing to fetch.
"""

import base64
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

from jinja2 import Environment, PackageLoader, StrictUndefined

from simulator.reporting.words import cell, counted

Finding = tuple[str, str]
"""A topic, and what was found."""

WIDTH, SCREEN_LINES = 100, 40
"""The size of the terminal for which an answer is shortened."""

_MOST_OPEN_PICTURES, _MOST_COLUMNS = 8, 8


@dataclass(frozen=True)
class TextTable:
    caption: str
    header: Sequence[str]
    """Empty for a list of facts."""
    rows: Sequence[Sequence[str]]
    footnote: str = ""
    """Defines its terms. A terminal leaves it out."""
    labels: int = 1
    """How many columns name the row. They are aligned left, and the others right."""

    def pieces(self) -> list[Self]:
        """Tables that are narrow enough to print, each of which repeats the labels."""
        figures = len(self.header) - self.labels
        if figures <= (room := max(_MOST_COLUMNS - self.labels, 3)):
            return [self]
        step = -(-figures // -(-figures // room))  # Pieces of nearly equal width.
        pieces: list[Self] = []
        for first in range(self.labels, len(self.header), step):
            header, *rows = (
                [*row[: self.labels], *row[first:][:step]] for row in (self.header, *self.rows)
            )
            caption = "Continued." if pieces else self.caption
            pieces.append(replace(self, caption=caption, header=header, rows=rows, footnote=""))
        return [*pieces[:-1], replace(pieces[-1], footnote=self.footnote)]

    def lines(self, width: int = WIDTH) -> Iterator[str]:
        """Headings are wrapped until the table fits the `width`, or cannot be narrower."""
        header = self.header or [""] * len(self.rows[0])
        least = [
            max(1, *map(len, [*heading.split(), *cells]))
            for heading, *cells in zip(header, *self.rows, strict=True)
        ]
        sizes = [max(size, len(heading)) for size, heading in zip(least, header, strict=True)]
        while sum(sizes) + 2 * len(sizes) > width and sizes != least:
            sizes[max(range(len(sizes)), key=lambda at: sizes[at] - least[at])] -= 1
        wrapped = [textwrap.wrap(*each) for each in zip(header, sizes, strict=True)]
        depth = max(map(len, wrapped))
        top = zip(*([""] * (depth - len(each)) + each for each in wrapped), strict=True)
        for row in (*top, *self.rows):
            aligns = [str.ljust] * self.labels + [str.rjust] * len(row)
            cells = (
                align(text, size) for align, text, size in zip(aligns, row, sizes, strict=False)
            )
            yield "  ".join(["", *cells]).rstrip()


def table_of(
    caption: str, columns: Mapping[str, str], rows: Iterable[Mapping[Any, Any]]
) -> TextTable:
    """`columns` gives the heading for each key of the `rows` that is to be shown."""
    cells = [[cell(row.get(key)) for key in columns] for row in rows]
    return TextTable(caption, list(columns.values()), cells)


@dataclass(frozen=True)
class Answer:
    """The opening of a report."""

    title: str
    headline: str
    parts: Sequence[str | TextTable] = ()
    """Paragraphs and tables. Those that are empty are left out."""
    notices: Sequence[str] = ()
    """The gravest first."""
    warnings: Sequence[str] = ()
    """Reasons to distrust the whole result. They come before the headline."""
    is_good: bool = True

    def lines(self, width: int = WIDTH) -> Iterator[str]:
        """As plain text, without the title. Only tables are laid out to the `width`."""
        yield from (f"Warning: {warning}" for warning in self.warnings)
        yield self.headline
        for part in self.parts:
            if isinstance(part, str):
                yield from ("", part) if part else ()
            elif part.rows:
                yield from ("", *part.lines(width))
        yield from [""] * bool(self.notices) + [f"Note: {notice}" for notice in self.notices]

    def shortened(self) -> Self:
        """To about one screen. The last notes and rows go first, and the reader is told so."""
        notices = list(self.notices)
        rows = {at: list(p.rows) for at, p in enumerate(self.parts) if isinstance(p, TextTable)}
        short, left_out = self, 0
        for least_notices, least_rows in ((5, 20), (3, 10), (1, 4)):
            lists: list[tuple[list[Any], int]] = [(notices, least_notices)]
            for items, least in (*lists, *((each, least_rows) for each in rows.values())):
                # Far more rows than fit are dropped at once, since each trial lays them all out.
                while len(items) > least and short.height > SCREEN_LINES:
                    kept = min(len(items) - 1, SCREEN_LINES)
                    left_out += len(items) - kept
                    del items[kept:]
                    parts = [
                        part if isinstance(part, str) else replace(part, rows=list(rows[at]))
                        for at, part in enumerate(self.parts)
                    ]
                    rest = f"The report has {counted(left_out, 'more line')}."
                    short = replace(self, parts=parts, notices=[*notices, rest])
        return short

    @property
    def height(self) -> int:
        """In lines of a terminal, with the title."""
        return 2 + sum(len(textwrap.wrap(line, WIDTH)) or 1 for line in self.lines())


@dataclass(frozen=True)
class Picture:
    name: str
    """For its file; safe in a path."""
    caption: str
    png: bytes
    is_wide: bool = True

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Section:
    heading: str
    text: str = ""
    pictures: Sequence[Picture] = ()
    tables: Sequence[TextTable] = ()
    findings: Sequence[Finding] = ()
    code: str = ""
    is_open: bool = True
    """On a screen. Everything is printed."""


def page_files(answer: Answer, sections: Iterable[Section]) -> dict[str, bytes]:
    """``report.html``, and each of its pictures as its own file. Empty sections are dropped."""
    shown = [s for s in sections if s.text or s.pictures or s.tables or s.findings or s.code]
    html = _render("page.html", answer=answer, sections=shown, most_open=_MOST_OPEN_PICTURES)
    pictures = {f"plots/{p.name}.png": p.png for section in shown for p in section.pictures}
    return {"report.html": html.encode(errors="replace"), **pictures}


def answer_html(answer: Answer, findings: Sequence[Finding] = ()) -> str:
    """For a notebook: the answer, with the `findings` folded away."""
    return _render("notebook.html", answer=answer, findings=findings)


def _render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("simulator.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
