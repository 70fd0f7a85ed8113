"""HTML pages: one file each, with no script and nothing to fetch. All text is escaped."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from simulator.reporting.words import cell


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
class Grid:
    """A table."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Section:
    heading: str
    text: str = ""
    pictures: Sequence[Picture] = ()
    grids: Sequence[Grid] = ()
    code: str = ""


def grid_of(caption: str, columns: Mapping[str, str], rows: Iterable[Mapping[Any, Any]]) -> Grid:
    """`columns` gives the heading for each key to show."""
    cells = [[cell(row.get(key)) for key in columns] for row in rows]
    return Grid(caption, list(columns.values()), cells)


def page_files(
    title: str,
    notices: Sequence[str],
    findings: Sequence[tuple[str, str]],
    sections: Sequence[Section],
) -> dict[str, bytes]:
    """``report.html``, and each of its pictures as a file of its own."""
    template = _environment().get_template("page.html")
    html = template.render(title=title, notices=notices, findings=findings, sections=sections)
    pictures = {f"plots/{p.name}.png": p.png for section in sections for p in section.pictures}
    return {"report.html": html.encode(errors="replace"), **pictures}


def findings_html(title: str, notices: Sequence[str], findings: Sequence[tuple[str, str]]) -> str:
    template = _environment().get_template("findings.html")
    return template.render(title=title, notices=notices, findings=findings)


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("simulator.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
