"""A daily shape: a row for each of the 24 hours, with the hour and its share of the energy."""

import re

import numpy as np

from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.signals.settings import FileSettings
from simulator.signals.tables.cells import Hints, TextCells, decimal_mark, read_numbers
from simulator.signals.tables.files import Source

_HOUR = re.compile(r"([0-9]{1,2})(?:[.,]0+|(?::00){1,2})?")
_MOST_ROWS = 200


def read_daily_shape(source: Source, settings: FileSettings) -> Floats:
    """Each hour's share, from midnight. Values in any one unit will do, since they are rescaled."""
    return source.extract(lambda sheets, _: [_shape(sheets, source.notes)])[0]


def _shape(sheets: list[TextCells], notes: list[str]) -> Floats:
    for cells in (each for sheet in sheets for each in (sheet, sheet.transposed())):
        rows = cells.rows(range(min(cells.shape[0], _MOST_ROWS)))
        filled = [[column for column, text in enumerate(row) if text] for row in rows]
        hour_of_row = {
            index: int(match[1])
            for index, (row, columns) in enumerate(zip(rows, filled, strict=True))
            if columns and (match := _HOUR.fullmatch(row[columns[0]]))
        }
        hours = sorted(hour_of_row.values())
        if hours not in (list(range(24)), list(range(1, 25))):
            continue
        if hours[0]:
            notes.append("Its daily shape's hours, 1 to 24, were read as the ends of the hours.")
        ordered = sorted(hour_of_row, key=hour_of_row.__getitem__)
        if len(columns := {column for row in ordered for column in filled[row]}) != 2:
            raise InputError("a daily shape needs just one column of values beside its hours")
        return _shares(cells, np.array(ordered), max(columns))
    raise InputError("a daily shape needs one row for each hour from 0 to 23, with the hour first")


def _shares(cells: TextCells, rows: np.ndarray, column: int) -> Floats:
    texts = cells.at(rows, column)
    decimal = decimal_mark(texts, (), Hints(cells.separator, "", largest=1), None)
    values = read_numbers(texts, decimal, lambda at: cells.place(int(rows[at])))
    for row in rows[~(values >= 0)][:1]:
        raise InputError(f"{cells.place(int(row))} needs a value of zero or more")
    if not values.any():
        raise InputError("every value of the daily shape is zero")
    return np.asarray(values / values.sum())
