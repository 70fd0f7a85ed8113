"""A table of generating units: each row's capacity, forced outage rate and, optionally, count."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.signals.settings import FileSettings
from simulator.signals.signal import DOUBT
from simulator.signals.tables.cells import (
    Hints,
    TextCells,
    decimal_mark,
    matching,
    read_numbers,
)
from simulator.signals.tables.files import Source
from simulator.signals.tables.vocabulary import listed, words

# For each column, patterns of its label's words. The first that fits any label decides.
_SIZE = (r"\bp ?max\b", r"\b(capacity|size|rating|nameplate|icap|max(imum)?)\b", r"\b[kmg]w\b")
_NOT_A_SIZE = r"\b(min(imum)?|inj|ramp|mvar?|[kmg]wh|factor|total|cost)\b"
_RATE = (r"\b(e?for ?d?|forced outages?|unavailability)\b", r"\boutage (rate|probability)\b")
_NOT_A_RATE = r"\b(planned|scheduled|maintenance|hours|duration)\b"
_COUNT = (r"^(unit )?count$|^((number|num|no|n) (of )?)?units$|^(number|n|quantity|qty)$",)
_KIND = r"\b(fuel|type|category|technology|resource|carrier)\b"
_NOT_FIRM = r"(.*[^a-z])?(wind|[a-z]*solar|(rt)?pv|photovoltaics?|csp|storage|battery)([^a-z].*)?"
_MW_IN = {"kw": 1e-3, "gw": 1e3}
_TITLE_ROWS, _MOST_UNITS = 30, 100_000
_LARGEST_MW, _HIGHEST_USUAL_RATE = 10_000, 0.4  # Our assumptions, which tell units from percent.


class GeneratingUnits(NamedTuple):
    """An entry for each unit."""

    sizes_mw: Floats
    outage_rates: Floats


def read_generating_units(source: Source, settings: FileSettings) -> GeneratingUnits:
    """Wind, solar and storage are left out, since a forced outage rate does not describe them."""
    ((cells, header_row),) = source.extract(lambda sheets, _: [_header(sheets)])
    labels, notes = cells.row(header_row), source.notes
    notes += cells.notes
    rows = np.arange(header_row + 1, cells.shape[0])
    size, rate = _column(labels, _SIZE, _NOT_A_SIZE), _column(labels, _RATE, _NOT_A_RATE)
    assert size is not None
    assert rate is not None
    rows = rows[~matching(cells.at(rows, 0), r"#.*|(grand )?totals?:?|sum")]
    rows = rows[~(matching(cells.at(rows, size), "") & matching(cells.at(rows, rate), ""))]
    rows = rows[~matching(cells.at(rows, size), rf"[(\[]?[kmg]w[)\]]?|{re.escape(labels[size])}")]

    def numbers(column: int, rows: Integers) -> Floats:
        texts, rates = (pc.utf8_rtrim(cells.at(rows, at), "% ") for at in (column, rate))
        hints = Hints(cells.separator, "", _LARGEST_MW)
        mark = settings.decimal or decimal_mark(texts, [rates], hints, notes)
        return read_numbers(
            texts, mark, lambda at: f"{cells.place(rows[at])}, under {labels[column]!r},"
        )

    def refuse(is_wrong: np.ndarray, column: int, need: str) -> None:
        for row in rows[is_wrong][:1]:
            found = cells.at(np.array([row]), column)[0].as_py()
            raise InputError(
                f"{cells.place(row)} has {found[:40]!r} under {labels[column]!r}, {need}"
            )

    is_left_out = np.zeros(rows.size, bool)
    for column, label in enumerate(labels):
        if re.search(_KIND, words(label)):
            is_left_out |= matching(cells.at(rows, column), _NOT_FIRM)
    if is_left_out.any():
        notes.append(
            f"{is_left_out.sum():,} rows of wind, solar or storage were left out of the generating "
            "units. Subtract wind and solar from the load (signal.less)."
        )
    rows = rows[~is_left_out]
    unit = next((_MW_IN[word] for word in words(labels[size]).split() if word in _MW_IN), 1)
    sizes_mw, rates, counts = unit * numbers(size, rows), numbers(rate, rows), np.ones(rows.size)
    refuse(~(sizes_mw >= 0), size, "where a capacity is needed")
    if (count := _column(labels, _COUNT, "^$")) is not None:
        counts = numbers(count, rows)
        refuse(~((counts >= 0) & (counts % 1 == 0)), count, "where a whole number is needed")
    is_percent = matching(cells.at(rows, rate), ".*%")
    is_percent |= bool(re.search(r"%|pct|percent", labels[rate], re.IGNORECASE))
    if not is_percent.any() and np.median(np.r_[rates[rates > 0], 0]) > _HIGHEST_USUAL_RATE:
        notes.append(f"{DOUBT}{labels[rate]!r} is too high to be a share, and was read as percent.")
        is_percent[:] = True
    rates = np.where(is_percent, rates / 100, rates)
    refuse(
        ~((rates >= 0) & (rates <= 1)) & (sizes_mw > 0), rate, "where a rate from 0 to 1 is needed"
    )
    counts = np.where(sizes_mw > 0, counts, 0)
    if not 0 < counts.sum() <= _MOST_UNITS:
        raise InputError(f"it has {counts.sum():,.0f} units, and needs from 1 to {_MOST_UNITS:,}")
    notes.append(
        f"The {counts.sum():,.0f} generating units have {counts @ sizes_mw:,.0f} MW, by "
        f"{labels[size]!r}, and fail at the rates under {labels[rate]!r}."
    )
    return GeneratingUnits(*(np.repeat(each, counts.astype(int)) for each in (sizes_mw, rates)))


def _header(sheets: list[TextCells]) -> tuple[TextCells, int]:
    widest: list[str] = []
    for cells in sheets:
        for row, labels in enumerate(cells.rows(range(cells.shape[0])[:_TITLE_ROWS])):
            widest = max(widest, list(filter(None, labels)), key=len)
            size, rate = _column(labels, _SIZE, _NOT_A_SIZE), _column(labels, _RATE, _NOT_A_RATE)
            if size is not None and rate is not None and size != rate:
                return cells, row
    raise InputError(
        "it needs a column of capacity and one of forced outage rate, such as 'mw' and "
        f"'forced_outage_rate', and has {listed(widest)}"
    )


def _column(labels: list[str], patterns: tuple[str, ...], unless: str) -> int | None:
    for pattern in patterns:
        found = {
            at: label
            for at, label in enumerate(labels)
            if re.search(pattern, words(label)) and not re.search(unless, words(label))
        }
        if len(found) > 1:
            raise InputError(f"{listed(found.values())} could be the same thing. Keep only one")
        if found:
            return next(iter(found))
    return None
