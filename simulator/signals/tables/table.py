"""A table among a sheet's titles and footers, and the search of a file for the one wanted."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError, suggest
from simulator.signals.tables import vocabulary
from simulator.signals.tables.cells import (
    MISSING,
    Hints,
    TextCells,
    Texts,
    blocks,
    cut_short,
    decimal_mark,
    is_number,
    joined,
    matching,
    read_numbers,
)
from simulator.signals.tables.files import SPACES
from simulator.signals.tables.layouts import Head, NoTable, find_head, heads_in, lines_of
from simulator.signals.tables.stamps import Order, Stamps, unpacked
from simulator.signals.tables.time_columns import read_times
from simulator.signals.tables.vocabulary import find_label, labels_like, labels_of, spaced
from simulator.signals.tables.zones import Mention, zone_named_in

_SAMPLED_CELLS, _CELLS_FOR_THE_DECIMAL_MARK = 2_000, 200_000

SUMMARY_ROW = re.compile(r"(sub)?total|sum|average|mean|m(in|ax)", re.IGNORECASE)

Given = TypeVar("Given")
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class TimeTable:
    """A table in a sheet, with its time stamps parsed and its values still as text."""

    cells: TextCells
    title: list[str]
    """The lines above the header."""
    footer: list[str]
    labels: list[str]
    """The label of every column, including those of the times."""
    time_label: str
    zone_text: str
    """What the stamps, or a column beside them, say of their zone."""
    columns: dict[str, int]
    """Every column but those of the times, by label."""
    rows: Integers
    """Those of `cells` that have a time stamp."""
    stamps: Stamps
    local_label: str = ""
    """The label of a column of local times beside stamps in UTC, if there is one."""

    @property
    def captions(self) -> list[list[str]]:
        """What is written around the table, from the nearest to the furthest."""
        return [self.title, list(self.cells.preamble), self.footer]

    def texts(self, label: str, most: int | None = None) -> Texts:
        """The cells of a column, or an evenly spread sample of at most `most` of them."""
        every = self.rows.size // most + 1 if most else 1
        return self.cells.at(self.rows[::every], self.columns[label])

    def written(self, label: str) -> list[str]:
        """The distinct texts of a sample of the column, without those that mean a blank."""
        texts = self.texts(label, _SAMPLED_CELLS).unique()
        return list(texts.filter(~matching(texts, MISSING)).to_pylist())

    def place(self, row: int) -> str:
        return self.cells.place(int(self.rows[row]))

    def numeric_labels(self) -> list[str]:
        return self._numeric_labels

    def numbers(
        self,
        label: str,
        decimal: str | None = None,
        notes: list[str] | None = None,
        largest: float = 1000,
    ) -> Floats:
        """Parse a column as numbers, with NaN for missing values.

        `largest`, the largest likely value, helps to tell thousands from decimals. An ambiguous
        decimal mark is reported in `notes`, or refused if there are none to add to.
        """
        if decimal is None:
            others = (self.texts(other, _SAMPLED_CELLS) for other in self._numeric_labels)
            largest *= not self.cells.has_typed_numbers
            hints = Hints(self.cells.separator, self._mark_of_dates, largest)
            texts = self.texts(label, _CELLS_FOR_THE_DECIMAL_MARK)
            decimal = decimal_mark(texts, others, hints, notes)

        def read(rows: Integers) -> Floats:
            texts, place = self.cells.at(rows, self.columns[label]), self.cells.place
            return read_numbers(texts, decimal, lambda at: f"{place(rows[at])}, under {label!r},")

        values = np.empty(self.rows.size)
        for block in blocks(values.size):
            values[block] = read(self.rows[block])
        return values

    def where(self, wanted: Mapping[str, str]) -> "TimeTable":
        """The table with only the rows that have the `wanted` value under each label."""
        table = self
        for name, value in wanted.items():
            texts = table.texts(find_label(name, table.columns, "signal.where"))
            literal = re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", value)
            if not (kept := np.flatnonzero(matching(texts, literal))).size:
                found = ", ".join(texts.unique().to_pylist()[:12])
                raise InputError(f"no row has {value!r} under {name!r}. The values are: {found}")
            table = replace(table, rows=table.rows[kept], stamps=table.stamps[kept])
        return table

    def without_text(self) -> "TimeTable":
        """A copy that can read the times and name a row, but lets a large file's text be freed."""
        nothing = np.zeros(0, int)
        return replace(
            self, cells=replace(self.cells, texts=joined([]), starts=nothing, lengths=nothing)
        )

    @cached_property
    def _numeric_labels(self) -> list[str]:
        def is_numeric(label: str) -> bool:
            texts = self.texts(label, _SAMPLED_CELLS)
            written = texts.filter(~matching(texts, MISSING))[:50].to_pylist()
            return 2 * sum(map(is_number, written)) > len(written)

        return list(filter(is_numeric, self.columns))

    @property
    def _mark_of_dates(self) -> str:
        if re.search(r"\d ?[ap]\.?m\b", " ".join(self.cells.row(int(self.rows[0]))), re.IGNORECASE):
            return "."
        return "," if unpacked(self.stamps.dates[:1])[0, 0] == Order.DOTTED else ""


def find_table(cells: TextCells, time_column: str | None = None) -> TimeTable:
    return table_under(find_head(cells), time_column)


def table_under(head: Head, time_column: str | None = None) -> TimeTable:
    cells, count = head.cells, head.cells.shape[0]
    labels = labels_of(head.header, cells.shape[1])
    body = np.arange(head.first_data_row, count, dtype=np.int32)
    times = read_times(cells, body, labels, time_column) if body.size else None
    if times is None or (is_untimed := np.isnan(times.stamps.clock_s)).all():
        raise NoTable(
            "no column or row holds dates or times. A column of plain numbers needs its unit in "
            "its name, as in time_s"
        )
    timed = body.size - np.count_nonzero(is_untimed)
    # A slice copies nothing.
    kept = np.flatnonzero(~is_untimed) if is_untimed[:timed].any() else slice(int(timed))
    rows = body[kept]
    check_other_rows(cells, body[is_untimed], int(rows[-1]), head.header, times.read)
    check_widths(cells, rows, len(head.header))
    return TimeTable(
        cells,
        title=lines_of(cells, range(head.title_rows)),
        footer=lines_of(cells, range(rows[-1] + 1, count)),
        labels=labels,
        time_label=times.label,
        zone_text=times.zone_text,
        columns={label: at for at, label in enumerate(labels) if at not in times.columns},
        rows=rows,
        stamps=times.stamps[kept],
        local_label=times.local_label,
    )


def check_other_rows(
    cells: TextCells, rows: Integers, last_timed: int, header: list[str], time_columns: list[int]
) -> None:
    """Refuse a row that has data but no readable time. Blanks, headers and footers may pass."""
    time_column = time_columns[0]
    is_suspect = (rows < last_timed) | matching(cells.at(rows, time_column), r"\d.*")
    for row in rows[is_suspect].tolist():
        texts = cells.row(row)
        written = "".join(texts[time_column:][:1])
        if _repeats(texts, header):
            continue
        if any(map(is_number, texts[:time_column] + texts[time_column + 1 :])):
            if not any(map(SUMMARY_ROW.match, [written, texts[0]])):
                stamp = " ".join(texts[c] for c in sorted(time_columns) if c < len(texts))
                raise InputError(f"{cells.place(row)} has {stamp[:40]!r}, which is not a time")
        elif row == cells.shape[0] - 1 and cells.ends_mid_line and len(texts) == 1 < len(header):
            raise InputError(cut_short(cells))
        elif written and written in header[time_column:][:1]:
            raise InputError(
                f"{cells.place(row)} begins a table with other columns. Split the file"
            )


def check_widths(cells: TextCells, rows: Integers, header_width: int) -> None:
    """Refuse rows that do not line up with the header, and a last row that was cut short."""
    if cells.is_transposed:
        return
    lengths = cells.lengths[rows]
    if cells.ends_mid_line and rows[-1] == cells.shape[0] - 1 and rows.size > 1:
        has_values = sum(map(bool, cells.row(int(rows[-1])))) > 1
        if has_values and lengths[-1] < lengths[:-1].min():
            raise InputError(cut_short(cells))
    if not header_width:
        return
    is_misaligned = lengths > header_width
    is_misaligned[is_misaligned] = matching(cells.at(rows[is_misaligned], header_width), r".*\d.*")
    if cells.separator == SPACES:
        is_misaligned |= (lengths != header_width) & (lengths > 1)
    for row in np.flatnonzero(is_misaligned)[:1]:
        raise InputError(
            f"{cells.place(int(rows[row]))} has {lengths[row]} cells and the header has "
            f"{header_width}, so labels and values do not line up. Save it with a separator that "
            "no cell contains"
        )


def _repeats(texts: list[str], header: list[str]) -> bool:
    pairs = zip(texts, header, strict=False)
    return bool(header) and any(texts[:2]) and all(h.startswith(t) for t, h in pairs)


def about_the_data(lines: list[str]) -> list[str]:
    """The lines without clauses on when the file was made, whose zone may not be the data's."""

    def kept(line: str) -> str:
        parts = re.split(r"([;|]|[,.] (?=\D)|\((?=[^)]*\d)|(?<=\d)\)| - (?=\D))", line)
        is_about_the_file = (
            re.search(
                rf"(?:{vocabulary.ABOUT_THE_FILE})\W*(\w+\W+){{0,3}}\w*\d+[-/.:a-z]",
                part.casefold(),
            )
            for part in parts
        )
        return "".join(
            part for part, drop in zip(parts, is_about_the_file, strict=True) if not drop
        )

    return [kept(line[:1000]) for line in lines if line]


def zone_of_the_times(table: TimeTable) -> Mention | None:
    """The time zone that the stamps, their column of zones or their label name, if any."""
    return zone_named_in(table.zone_text) or zone_named_in(spaced(table.time_label))


def zone_in_captions(table: TimeTable) -> Mention | None:
    of_this_column = rf"(?<!\w){re.escape(table.time_label)} in \S+(?=.*time in )"
    for lines in table.captions:
        clauses = (re.findall(of_this_column, line) or [line] for line in about_the_data(lines))
        found = [zone_named_in(each[0], is_about_time=False) for each in clauses]
        mentions = sorted(filter(None, found), key=lambda mention: not mention.is_sure)
        if mentions:
            agree = len({mention.zone for mention in mentions if mention.is_sure}) == 1
            return mentions[0]._replace(is_sure=agree)
    return None


def names_a_zone(table: TimeTable) -> bool:
    """Whether the stamps, their label or the captions give a time zone."""
    has_offsets = not np.isnan(table.stamps.offset_s).all()
    return bool(
        has_offsets or table.zone_text or zone_of_the_times(table) or zone_in_captions(table)
    )


def says(table: TimeTable, pattern: str) -> bool:
    """Whether the time label or the captions match `pattern`."""
    lines = [table.time_label, *(line for lines in table.captions for line in lines)]
    return bool(re.search(pattern, re.sub("[-_]", " ", " ".join(lines)), re.IGNORECASE))


class NoColumn(InputError):
    """The table does not hold the series that is wanted."""


@dataclass(frozen=True)
class TableSearch:
    sheet: str | None
    time_column: str | None
    column: str | None

    def in_each_table(
        self,
        sheets: list[TextCells],
        finds: Sequence[Callable[[TimeTable], Found]],
        notes: list[str],
    ) -> list[Found]:
        """The results, for each table, of the first of `finds` that succeeds on any.

        A table that lacks the series is passed over, but one that has it and is faulty is not.
        """
        sheets = sheets_named(self.sheet, sheets)
        heads = [head for each in where_possible(heads_in, sheets).values() for head in each]
        labels = [label for head in heads for label in head.header]
        best = set(labels_like(self.column, labels) if self.column else ())
        likely = [head for head in heads if best.intersection(head.header)]
        tables = where_possible(lambda head: table_under(head, self.time_column), likely or heads)
        found: dict[TimeTable, Found] = {}
        for find in finds:
            try:
                found = where_possible(find, tables.values())
                break
            except NoColumn:
                if find is finds[-1]:
                    raise
        notes += [note for table in found for note in table.cells.notes]
        if len(sheets) > 1:
            read = ", ".join(dict.fromkeys(table.cells.sheet for table in found))
            notes.append(f"Of the file's {len(sheets)} sheets, these were read: {read}.")
        elif len(heads) > 1:
            places = ", ".join(table.place(0) for table in found)
            notes.append(f"Of the file's {len(heads)} tables, those read begin in {places}.")
        return list(found.values())


def sheets_named(name: str | None, sheets: list[TextCells]) -> list[TextCells]:
    """The sheets called `name`, or all of them if no name is given."""
    if not name:
        return sheets
    if wanted := [cells for cells in sheets if cells.sheet.casefold() == name.casefold()]:
        return wanted
    names = [cells.sheet for cells in sheets if cells.sheet]
    raise InputError(f"it has no sheet {name!r}. {suggest(name, names)}")


def where_possible(find: Callable[[Given], Found], places: Iterable[Given]) -> dict[Given, Found]:
    """Map each place to what `find` returns, skipping those that lack the table or column.

    If every place is skipped, the first one's error is raised.
    """
    found, misses = {}, []
    for place in places:
        try:
            found[place] = find(place)
        except (NoTable, NoColumn) as miss:
            misses.append((type(miss), str(miss)))  # The error itself would hold on to the text.
    if not found:
        kind, reason = misses[0] if misses else (NoTable, "it is empty")
        raise kind(reason)
    return found
