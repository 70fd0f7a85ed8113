"""HTML pages: one file each, with no script and nothing to fetch. All text is escaped."""

import base64
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from simulator.reporting.answer import OWNERS, Answer, Finding, Grid
from simulator.reporting.words import cell

__all__ = ["Grid", "Picture", "Section", "answer_html", "grid_of", "page_files"]

MOST_OPEN_PICTURES = 8


@dataclass(frozen=True)
class Picture:
    name: str
    """For its file; safe in a path."""
    caption: str
    png: bytes | Callable[[], bytes]
    """Or what will draw it."""
    is_wide: bool = True

    def drawn(self) -> bytes:
        return self.png() if callable(self.png) else self.png

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.drawn()).decode()


@dataclass(frozen=True)
class Section:
    heading: str
    text: str = ""
    pictures: Sequence[Picture] = ()
    grids: Sequence[Grid] = ()
    code: str = ""
    findings: Sequence[Finding] = ()
    is_open: bool = True


def grid_of(caption: str, columns: Mapping[str, str], rows: Iterable[Mapping[Any, Any]]) -> Grid:
    """`columns` gives the heading for each key to show."""
    cells = [[cell(row.get(key)) for key in columns] for row in rows]
    return Grid(caption, list(columns.values()), cells)


def page_files(
    title: str,
    notices: Sequence[str],
    findings: Sequence[Finding],
    sections: Sequence[Section],
    answer: Answer | None = None,
) -> dict[str, bytes]:
    """``report.html``, and each of its pictures as a file of its own."""
    sections = [
        replace(section, pictures=[replace(p, png=p.drawn()) for p in section.pictures])
        for section in sections
    ]
    html = _render(
        "page.html",
        title=title,
        answer=answer,
        notices=notices,
        findings=findings,
        sections=sections,
        most_open=MOST_OPEN_PICTURES,
    )
    pictures = {f"plots/{p.name}.png": p.drawn() for section in sections for p in section.pictures}
    return {"report.html": html.encode(errors="replace"), **pictures}


def answer_html(answer: Answer, findings: Sequence[Finding]) -> str:
    """For a notebook: the short answer, and the rest folded away."""
    short = answer.shortened()
    rest = [notice for notice in answer.notices if notice not in short.notices]
    table = replace(short.table, footnote="")
    values = {"notices": rest, "findings": findings, "terms": short.table.footnote}
    return _render("notebook.html", answer=replace(short, table=table), **values)


def _render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("simulator.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["owners_heading"] = OWNERS
    return environment
