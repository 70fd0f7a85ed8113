"""Finding each table in a sheet: its header, and layouts that are stacked, side by side or wide."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress, groupby, pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S
from simulator.signals.tables import vocabulary
from simulator.signals.tables.cells import MISSING, TextCells, cut_short, is_number, matching
from simulator.signals.tables.stamps import read_stamp
from simulator.signals.tables.time_columns import COUNT, TIME_LABEL
from simulator.signals.tables.vocabulary import spaced_words
from simulator.signals.units import check_samples

SAMPLED_COLUMNS = 300

_SAMPLED_ROWS, _TITLE_ROWS = 120, 100
_OF_TIMES = "|".join([vocabulary.DATE, vocabulary.HOUR, vocabulary.PERIOD, r"^(year|jahr)$"])

VALUE = "value"

_HIGHEST_HEADER, _MOST_TIMES, _LEAST_TIMES = 120, 1_500, 12
_NUMBERED = f"{vocabulary.HOUR}|{vocabulary.PERIOD}|^(p|q|qh|hh|t|hour ending)$"
_UNIT = re.compile(r"[ _]?[(\[]?[kmg]wh?[)\]]?$", re.IGNORECASE)
_WHOLE_DAYS = (23, 24, 25, 48, 50, 96, 100, 288)

_LIKE_DATA = r"[-+−.]?\d[^_]*|[^(+]*\d(:\d|, \d\d\d)\d.*"
_MONEY = r"(?:[$€£¥]|USD|EUR|GBP)(?: ?/ ?[kM]Wh)?"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+−(]?)(?P<before>{_MONEY})? ?(?P<number>-?\d[\d.,]*\)?) ?"
    rf"(?(before)|(?P<after>(?i:[kmg]wh?)|Wh?|[°o]? ?[CF]|W/m2|{_MONEY}))"
)
_MOST_STACKED_ROWS, _MOST_WORDY_ROWS = 2_000_000, 20_000
_LEAST_ROWS, _LEADING_ROWS, _LEADING_COLUMNS = 2, 50, 16


class NoTable(InputError):
    """The sheet holds nothing like a time series."""


@dataclass(frozen=True, eq=False)
class Head:
    """A table's header, and where its title ends and its data begin."""

    cells: TextCells
    """Transposed, if the times ran across."""
    header: list[str]
    title_rows: int
    first_data_row: int


def find_head(cells: TextCells) -> Head:
    sample = sampled_rows(cells)
    if _runs_across(sample):
        cells = cells.transposed()
        sample = sampled_rows(cells)
    first = _first_data_row(cells, sample)
    return Head(cells, *_header(cells, first), first)


def lines_of(cells: TextCells, rows: range) -> list[str]:
    """The rows of a title or a footer, as text."""
    return [" ".join(texts).strip() for texts in cells.rows(rows[:_TITLE_ROWS], 20)]


def names_times(label: str) -> bool:
    return bool(TIME_LABEL.search(label) or re.search(_OF_TIMES, spaced_words(label)))


def sampled_rows(cells: TextCells) -> dict[int, list[str]]:
    """Rows from the top, the bottom and between, since a title or a footer may be of any length."""
    count = cells.shape[0]
    spread = range(0, count, count // _SAMPLED_ROWS + 1)
    rows = sorted({*range(count)[:_SAMPLED_ROWS], *spread, *range(count)[-_SAMPLED_ROWS:]})
    return dict(zip(rows, cells.rows(rows, SAMPLED_COLUMNS), strict=True))


def is_units(texts: list[str]) -> bool:
    unit = r"-*|[(\[].*[)\]]|[kmg]?(wh?|var)|%|pu|hz|°?[cf]|m/s|km/h|w/m2|utc|[ymdhs:/. -]+"
    return all(re.fullmatch(unit, text, re.IGNORECASE) for text in texts)


def _runs_across(sample: Mapping[int, list[str]]) -> bool:
    """Whether the times run along a row, not down a column."""
    clocks = [
        (row, column)
        for row, texts in sample.items()
        for column, text in enumerate(texts)
        if (stamp := read_stamp(text)) and stamp.hour >= 0
    ]
    if not clocks:
        return False
    by_row, by_column = (
        Counter(places).most_common(1)[0][1] for places in zip(*clocks, strict=True)
    )
    rows_with_clocks = len({row for row, _ in clocks})
    return by_row > by_column and by_row > 2 and (by_column == 1 or by_row > 2 * rows_with_clocks)


def _first_data_row(cells: TextCells, sample: Mapping[int, list[str]]) -> int:
    """The index of the first data row, found by going up from a row that is surely data."""
    stamped = Counter(c for texts in sample.values() for c, t in enumerate(texts) if read_stamp(t))
    numeric = {
        row: columns
        for row, texts in sample.items()
        if (columns := tuple(column for column, text in enumerate(texts) if is_number(text)))
    }
    sure = []
    if stamped:
        column = stamped.most_common(1)[0][0]
        sure = [row for row in numeric if read_stamp("".join(sample[row][column:][:1]))]
    shapes = Counter(columns[:2] for columns in numeric.values() if len(columns) > 1)
    for usual, count in shapes.most_common(1):
        # The times are numbers too, and any stamp is a title's.
        if count > max(4 * len(sure), max(stamped.values(), default=0)):
            sure = [row for row, columns in numeric.items() if columns[:2] == usual]
    if not sure:
        raise NoTable("it has no row with both a time and a number")
    first = next((r for r, after in pairwise(sure) if not _is_metadata(sample, r, after)), sure[-1])
    for row in reversed(range(first)):
        texts = sample.get(row) or cells.row(row, SAMPLED_COLUMNS)
        if _is_header(texts):
            break
        if any(read_stamp(text) or is_number(text) for text in texts):
            first = row
    return first


def _is_metadata(sample: Mapping[int, list[str]], row: int, next_row: int) -> bool:
    """Whether a row that looks like data stands alone above the header of other columns."""
    between = (sample.get(each, []) for each in range(row + 1, min(next_row, row + _SAMPLED_ROWS)))
    above = [texts for each, texts in sample.items() if each < row]
    return any(
        len(texts) > 1 and texts not in above and any(map(names_times, texts)) and _is_header(texts)
        for texts in between
    )


def _is_header(texts: list[str]) -> bool:
    """Whether a row is a header or a title. Dates may be labels, with a column for each day."""
    written = [text for text in texts if not re.fullmatch(MISSING, text, re.IGNORECASE)]
    stamps = [stamp for stamp in map(read_stamp, written) if stamp]
    if stamps and not any(map(is_number, written)):
        return not read_stamp(texts[0]) and all(s.hour <= 0 and s.date for s in stamps)
    if any(map(names_times, written)) and not stamps:
        return True
    return bool(written) and not stamps and not any(map(is_number, written))


def _header(cells: TextCells, first: int) -> tuple[list[str], int]:
    """The labels, with any row of units below them joined on, and the number of rows above."""
    units: list[str] = []
    for row in reversed(range(first)):
        texts = cells.row(row)
        if not any(text.strip("-=*") for text in texts):
            continue
        if not units and row and is_units(texts) and sum(map(bool, cells.row(row - 1))) > 1:
            units = texts
            continue
        is_remark = texts[0].startswith("#") and not any(texts[1:])
        if len(texts) < 2 or is_remark or texts[0] in vocabulary.TITLE_RECORDS:
            return units, row + 1
        if row and _continues(upper := cells.row(row - 1), texts):
            return _joined(upper, texts, units), row - 1
        return _joined(texts, units), row
    return units, 0


def _continues(upper: list[str], lower: list[str]) -> bool:
    """Whether `lower` is a header's second line: it repeats the time label, or leaves it blank."""
    pairs = zip(upper, lower, strict=False)
    is_as_wide = sum(map(bool, upper)) >= max(sum(map(bool, lower)), 2)
    return is_as_wide and any(names_times(above) and below in ("", above) for above, below in pairs)


def _joined(*lines: list[str]) -> list[str]:
    columns = list(zip_longest(*lines, fillvalue=""))[: len(lines[0])]
    return [" ".join(dict.fromkeys(filter(None, parts))).strip(" -") for parts in columns]


class _Time(NamedTuple):
    """A column label that names a time of day, in a table with a row for each day."""

    column: int
    text: str
    rank: float
    """Seconds since midnight, or the number of an hour or period."""
    is_clock: bool
    is_repeat: bool


def with_a_row_for_each_time(cells: TextCells) -> TextCells:
    """Give a row for each time to a sheet whose columns are times of day. Leave any other."""
    top = cells.rows(range(cells.shape[0])[:_HIGHEST_HEADER], _MOST_TIMES)
    row, times = next(((r, t) for r, texts in enumerate(top) if (t := _times_in(texts))), (0, []))
    if not times:
        return cells
    header = top[row]
    others = sorted(set(range(len(header))) - {time.column for time in times})
    names = [spaced_words(header[column]) for column in others]
    below = [texts[c] for texts in top[row + 1 :][:3] for c in others if c < len(texts)]
    stamps = list(filter(None, map(read_stamp, below)))
    has_dates = stamps or any(re.search(vocabulary.DATE, name) for name in names)
    if any(stamp.second or stamp.hour % 12 > 0 for stamp in stamps if stamp.hour >= 0):
        return cells
    if any(re.search(_NUMBERED, name) for name in names) and not times[0].is_clock:
        if has_dates:  # The times run down, and the numbers name something else.
            return cells
        title = (*cells.preamble, *lines_of(cells, range(row)))
        return replace(cells.part(slice(row, None)), preamble=title).transposed()
    is_plain = sum(map(bool, names[1:])) == 0 and all(t.is_clock > t.is_repeat for t in times)
    if not has_dates or is_plain:  # Transposing is enough.
        return cells
    return _unpivoted(cells, row, others, _in_order_of_time(times))


def _times_in(texts: list[str]) -> list[_Time]:
    """The labels of a header that are successive times of a day, or [] if it has no such run."""
    times = [time for column, text in enumerate(texts) if (time := _time(column, text))]
    regular = [time for time in times if not time.is_repeat]
    if len(regular) < _LEAST_TIMES or len({time.is_clock for time in times}) > 1:
        return []
    if regular[0].is_clock:
        return times
    counts_up = regular[0].rank <= 1 and (np.diff([time.rank for time in regular]) == 1).all()
    return times if counts_up and len(regular) in _WHOLE_DAYS else []


def _time(column: int, text: str) -> _Time | None:
    is_repeat = bool(re.search(rf"\d ?{vocabulary.REPEAT_MARK}$", text, re.IGNORECASE))
    if (stamp := read_stamp(text)) and not stamp.date:
        hour = stamp.hour % 12 + 12 * stamp.half if stamp.half >= 0 else stamp.hour
        return _Time(column, text, HOUR_S * hour + stamp.second, True, is_repeat)
    count = COUNT.fullmatch(_UNIT.sub("", text))
    if not count or not count["number"].isdecimal():
        return None
    if count["name"] and not re.search(_NUMBERED, spaced_words(count["name"])):
        return None
    is_first_of_two = (count["mark"] or "").casefold() == "a"
    return _Time(column, count[0], int(count["number"]), False, is_repeat and not is_first_of_two)


def _in_order_of_time(times: list[_Time]) -> list[_Time]:
    """The time columns with autumn's repeated hour moved into place, and a last 0:00 as 24:00."""
    regular, repeats = ([t for t in times if t.is_repeat == marked] for marked in (False, True))
    if regular[-1].is_clock and regular[-1].rank == 0:
        regular[-1] = regular[-1]._replace(text="24:00", rank=DAY_S)
    before = sum(time.rank <= repeats[-1].rank for time in regular) if repeats else 0
    return [*regular[:before], *repeats, *regular[before:]]


def _unpivoted(
    cells: TextCells, header_row: int, others: list[int], times: list[_Time]
) -> TextCells:
    """Turn a row for each day into a row for each time.

    Blank cells are left out, as is a 0 in hour 25, since most days lack that hour.
    """
    check_samples(cells.shape[0] * len(times), "Split the file.")
    last = cells.shape[0] - 1
    if cells.ends_mid_line and 1 < cells.lengths[last] < cells.lengths[header_row:last].min():
        raise InputError(cut_short(cells))
    rows, origins = [], []
    label = "Time" if times[0].is_clock else "Hour" if times[-1].rank <= 25 else "Period"
    width = max(*others, *(time.column for time in times)) + 1
    for row, texts in enumerate(cells.rows(range(cells.shape[0]))):
        padded = texts + [""] * (width - len(texts))
        shared = [padded[column] for column in others]
        if row == header_row:
            unit = "".join(_UNIT.findall(texts[times[0].column])).strip(" _()[]")
            header, new = texts, [[*shared, label, f"{VALUE} ({unit})" if unit else VALUE]]
        elif row < header_row or not any(padded[time.column] for time in times):
            new = [texts[:1] if row > header_row else texts]
        elif texts == header:
            new = []
        else:
            is_spare = times[-1].rank == 25 and re.fullmatch(r"0[.,]?0*", padded[times[-1].column])
            used = times[:-1] if is_spare else times
            new = [[*shared, t.text, padded[t.column]] for t in used if padded[t.column]]
        rows += new
        origins += [row] * len(new)
    note = (
        f"The columns {times[0].text!r} to {times[-1].text!r} were read as the times of each day."
    )
    places, notes = cells.origin_of(np.array(origins)), (*cells.notes, note)
    return cells.rewritten(rows, origins=places, notes=notes, ends_mid_line=False)


def heads_in(cells: TextCells) -> list[Head]:
    """The `Head` of each table in a sheet, each rearranged to have a row for each time."""
    heads, misses = [], []
    for part in _stacked(with_units_in_labels(cells)):
        try:
            heads += _side_by_side(_lined_up(find_head(with_a_row_for_each_time(part))))
        except NoTable as miss:
            misses.append(miss)
    if not heads:
        raise misses[0]
    return heads


def with_units_in_labels(cells: TextCells) -> TextCells:
    """Move a unit written beside each number, as in 75 °F or $31.20, to the column's label."""
    sample = cells.rows(range(cells.shape[0])[:_LEADING_ROWS], _LEADING_COLUMNS)
    seen = Counter(
        (column, amount["before"] or amount["after"])
        for texts in sample
        for column, text in enumerate(texts)
        if (amount := _AMOUNT.fullmatch(text))
    )
    units = dict(each for each, count in seen.items() if count > max(len(sample) / 2, 1))
    if not units or cells.shape[0] > _MOST_STACKED_ROWS:
        return cells
    rows = cells.rows(range(cells.shape[0]))
    for column, unit in units.items():
        holding = [texts for texts in rows if len(texts) > column]
        is_amount = [bool(_AMOUNT.fullmatch(texts[column])) for texts in holding]
        above = reversed(holding[: is_amount.index(True)])
        labelled = (t for t in above if not re.fullmatch(MISSING, t[column], re.IGNORECASE))
        if header := next(labelled, None):
            header[column] += f" ({unit})"
            for texts in compress(holding, is_amount):
                texts[column] = texts[column].replace(unit, "").replace(" ", "")
    return cells.rewritten(rows)


def _stacked(cells: TextCells) -> list[TextCells]:
    """Split vertically stacked tables, cutting above each new header and its title."""
    count, width = cells.shape
    if count > _MOST_STACKED_ROWS:
        return [cells]
    wordy = np.arange(count)
    for column in range(min(width, _LEADING_COLUMNS)):
        wordy = wordy[~matching(cells.at(wordy, column), _LIKE_DATA)]
    wordy = wordy[:_MOST_WORDY_ROWS]
    data = np.delete(np.arange(count), wordy)
    headers: list[tuple[int, list[str]]] = []
    for row, texts in zip(wordy.tolist(), cells.rows(wordy.tolist(), SAMPLED_COLUMNS), strict=True):
        labels, below = [text for text in texts if text], data[np.searchsorted(data, row) :]
        is_new = len(labels) > 1 and not (headers and labels == headers[-1][1])
        least = 1 if headers else _LEAST_ROWS  # One row above the first table is only metadata.
        if is_new and not is_units(labels) and _heads_times(cells, row, texts, below, least):
            is_lower_line = headers and not ((headers[-1][0] < data) & (data < row)).any()
            headers[len(headers) - bool(is_lower_line) :] = [(row, labels)]
    if len(headers) < 2:
        return [cells]
    cuts = [int(data[np.searchsorted(data, row) - 1]) + 1 for row, _ in headers[1:]]
    cells = replace(cells, preamble=tuple(lines_of(cells, range(headers[0][0]))))
    return [cells.part(slice(*ends)) for ends in pairwise([0, *cuts, count])]


def _heads_times(
    cells: TextCells, row: int, texts: list[str], below: np.ndarray, least: int
) -> bool:
    """Whether a row is a header: it labels a column of times, and digits follow just below."""
    below = below[:least]
    if below.size < least or below[0] > row + 3 or np.ptp(below) >= least:
        return False
    columns = [column for column, text in enumerate(texts) if names_times(text)]
    return any(matching(cells.at(below, column), r".*\d.*").all() for column in columns)


def _lined_up(head: Head) -> Head:
    """Close up empty cells where repeated separators have shifted values from their labels."""
    cells, labelled = head.cells, [column for column, text in enumerate(head.header) if text]
    if cells.is_transposed or len(labelled) < 2:
        return head
    last = SAMPLED_COLUMNS if cells.separator == "\t" else labelled[-1]
    rows = [[at for at, text in enumerate(texts) if text] for texts in _first_rows(head)]
    astray = [row for row in rows if {c for c in row if labelled[0] < c < last} - {*labelled}]
    if 2 * len(astray) <= len(rows) or all(any(c in row for row in astray) for c in labelled):
        return head
    if not any(len(row) == len(labelled) for row in rows) and cells.separator != "\t":
        return head
    everything = cells.rows(range(cells.shape[0]))
    closed_up = [[text for text in texts if text] for texts in everything]
    for row, texts in list(enumerate(closed_up))[head.first_data_row :]:
        if len(texts) != len(labelled) and sum(map(_is_data, texts)) > 1:
            raise InputError(
                f"its labels and values do not line up: {cells.place(row)} has {len(texts)} "
                f"values for {len(labelled)} labels. Put one separator between cells"
            )
    note = "The labels were not above their values, so empty cells were closed up."
    header = [head.header[column] for column in labelled]
    return replace(
        head, cells=cells.rewritten(closed_up, notes=(*cells.notes, note)), header=header
    )


def _side_by_side(head: Head) -> list[Head]:
    """Split tables that stand side by side, between blank columns, each with its own times."""
    cells, rows = head.cells, _first_rows(head)
    if cells.is_transposed or not head.header:
        return [head]
    width = min(cells.shape[1], SAMPLED_COLUMNS)
    columns = [[texts[c] for texts in rows if any(texts[c:][:1])] for c in range(width)]
    is_used = [bool(texts) or any(head.header[c:][:1]) for c, texts in enumerate(columns)]
    groups = [list(group) for used, group in groupby(range(width), is_used.__getitem__) if used]
    firsts = [
        group[0]
        for group in groups
        if sum(bool(read_stamp(text)) for text in columns[group[0]]) > _LEAST_ROWS
        and any(is_number(text) for column in group[1:] for text in columns[column])
    ]
    if len(firsts) < 2:
        return [head]
    cells = replace(cells, preamble=(*cells.preamble, *lines_of(cells, range(head.title_rows))))
    return [
        replace(head, cells=cells.part(slice(None), left, end - left), header=head.header[left:end])
        for left, end in pairwise([0, *firsts[1:], cells.shape[1]])
    ]


def _first_rows(head: Head) -> list[list[str]]:
    rows = range(head.first_data_row, head.cells.shape[0])[:_LEADING_ROWS]
    return [texts for texts in head.cells.rows(rows, SAMPLED_COLUMNS) if any(texts)]


def _is_data(text: str) -> bool:
    return is_number(text) or bool(read_stamp(text))
