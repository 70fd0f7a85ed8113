"""Which columns hold a power and in what unit: in a time series, or a table of generating units."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.signals.settings import FileSettings, Kind, SignalSettings
from simulator.signals.signal import DOUBT, TOO_GOOD
from simulator.signals.tables import vocabulary
from simulator.signals.tables.cells import (
    Hints,
    TextCells,
    decimal_mark,
    matching,
    read_numbers,
)
from simulator.signals.tables.files import Source
from simulator.signals.tables.operators import Operator
from simulator.signals.tables.table import NoColumn, TimeTable
from simulator.signals.tables.vocabulary import (
    GROSS_LOAD,
    find_label,
    labels_like,
    listed,
    spaced_words,
    words,
)
from simulator.signals.units import Multiple, is_share, multiple_in, units_in, with_multiple

_KINDS: tuple[Kind, ...] = ("wind", "net_load", "regulation", "outage")
_KIND_OF: dict[str, Kind] = {**{kind: kind for kind in _KINDS}, GROSS_LOAD: "net_load"}
_VALUE, _UNNAMED = r"(values?|wert|valeur|valor)( [kmg]wh?)?", r"column \d+"

_REMEDY = "Name one with --set signal.column=NAME (for the command `signal`, --column)"

_AN_AMOUNT = re.compile(r"\d[\d.,]* ?-?([kmg]wh?\b|%)|/ ?[kmg]wh?\b", re.IGNORECASE)
_IN_BRACKETS = re.compile(r"[(\[]([kMG]Wh?)[)\]]$")
_INTRODUCED = re.compile(
    r"(?:\b(?:in|en|as|units?|einheit)\b|[(\[]|単位)\W*(?:[\w^'’,.]+ ){0,3}?"
    r"[\w^'’,.]{0,20}?(?:[kmgt]wh?\b|watt(?:[ -]?hour)?\w*)"
    r"|(?:\bin |\bas |[(\[])%|% of",
    re.IGNORECASE,
)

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


@dataclass(frozen=True)
class PowerColumns:
    """The labels of the columns chosen for a signal, its forecast and what is subtracted."""

    column: str
    forecast: str | None
    kind: Kind | None
    """None if neither the user nor the label says."""
    less: tuple[str, ...] = ()
    forecast_less: tuple[str, ...] = ()
    """What to subtract from the forecast, if that too is of gross demand."""


def choose_columns(
    table: TimeTable,
    settings: SignalSettings,
    kind: Kind | None,
    operator: Operator,
    file_name: str,
    notes: list[str],
    takes_any_name: bool,
) -> PowerColumns:
    less = tuple(find_label(name, table.columns, "signal.less") for name in settings.less or ())
    others = replace(table, columns={k: at for k, at in table.columns.items() if k not in less})
    if len(set(less)) < len(less) or (settings.column or "").casefold() in map(str.casefold, less):
        raise InputError("signal.less names one column twice, or names signal.column itself")
    chosen = _chosen(others, settings, kind, operator, notes, takes_any_name)
    subject = _subject_in(table, chosen.column)
    if less:
        if subject == "net_load":
            notes.append(f"{DOUBT}{chosen.column!r} looks net already, yet signal.less is set.")
        return replace(chosen, less=less, forecast_less=_forecast_less(table, chosen, less, notes))
    titles = words(" ".join([file_name, table.time_label, *table.title])[:2000])
    is_titled_net = re.search(vocabulary.SUBJECTS["net_load"], titles)
    if is_titled_net and subject == GROSS_LOAD and not settings.column:
        raise InputError(
            f"its title or name says net demand, but it holds only {chosen.column!r}, which looks "
            f"like total demand. To use that all the same, set signal.column = {chosen.column!r}"
        )
    return chosen


def _forecast_less(
    table: TimeTable, chosen: PowerColumns, less: tuple[str, ...], notes: list[str]
) -> tuple[str, ...]:
    """The columns to subtract from a gross forecast: each of `less`'s own forecast, else itself."""
    if not chosen.forecast or _subject(chosen.forecast) == "net_load":
        return ()

    def stem(label: str) -> set[str]:
        return {
            w
            for w in words(label).split()
            if not (_is_forecast(w) or re.fullmatch(r"actual|day|[kmg]?wh?", w))
        }

    def forecast_of(label: str) -> str:
        own = [f for f in table.numeric_labels() if _is_forecast(f) and stem(f) == stem(label)]
        return own[0] if len(own) == 1 else label

    labels = tuple(map(forecast_of, less))
    if foreseen := [label for label in labels if label in less]:
        notes.append(
            f"The file has no forecast of {listed(foreseen)}, so their true values are subtracted "
            f"from {chosen.forecast!r}. {TOO_GOOD}"
        )
    return labels


def _chosen(
    table: TimeTable,
    settings: SignalSettings,
    kind: Kind | None,
    operator: Operator,
    notes: list[str],
    takes_any_name: bool,
) -> PowerColumns:
    """Choose the signal's column, its forecast's column and its kind."""
    numeric = table.numeric_labels()
    if settings.column:
        if not labels_like(settings.column, table.columns):
            raise NoColumn(
                f"it has no column {settings.column!r}, only {listed(table.columns)}"
                + _advice_on_rows(table, settings.column)
            )
        column = find_label(settings.column, table.columns, "signal.column")
    else:
        column = _default_column(table, numeric, kind, operator, bool(settings.less))
    subject = _subject_in(table, column)
    if not (subject in _KINDS or settings.column or takes_any_name):
        raise NoColumn(f"{column!r} is not named as a signal")
    kind = kind or _KIND_OF.get(subject)
    if kind == "net_load" and subject == GROSS_LOAD and not settings.less:
        notes.append(f"The column {column!r} is taken as net load, though it may be total demand.")
    elif kind and _KIND_OF.get(subject, kind) != kind:
        notes.append(
            f"{DOUBT}{column!r} looks like {_KIND_OF[subject]}, but was read as {kind}. "
            "signal.kind changes that."
        )
    elif kind == "wind" and not subject:
        notes.append(taken_as_wind(column))
    if settings.forecast_column:
        if words(settings.forecast_column) == "none":
            return PowerColumns(column, None, kind)
        forecast = find_label(settings.forecast_column, table.columns, "signal.forecast_column")
        return PowerColumns(column, forecast, kind)
    peers = [label for label in numeric if subject and _subject(label) == subject]
    forecasts = [label for label in peers if _is_forecast(label) and label != column]
    if len(forecasts) == 1 and len(peers) == 2 and not _is_forecast(column):
        return PowerColumns(column, forecasts[0], kind)
    if forecasts and not _is_forecast(column):
        notes.append(f"No forecast is used. signal.forecast_column could name {listed(forecasts)}.")
    return PowerColumns(column, None, kind)


def taken_as_wind(label: str) -> str:
    return f"{label!r} is taken as wind, which lowers the need. If it is demand, set signal.kind."


def check_is_power(
    table: TimeTable, choice: PowerColumns, unit: str | None, notes: list[str]
) -> None:
    remedy = "Name another with signal.column, or set signal.unit if it is power"
    label = choice.column
    if has_other_unit(label):
        raise InputError(f"the column {label!r} is not in a unit of power. {remedy}")
    described = _description(table, label)
    if described and not _subject_in(table, label):
        described += " ".join(table.title)
    if unit is None and (is_not_power(label) or is_not_power(described)):
        notes.append(f"{DOUBT}{label!r} does not look like power. {remedy}.")
    is_among_weather = any(re.search(vocabulary.WEATHER, words(each)) for each in table.columns)
    if unit is None and is_among_weather and _subject(label) == "wind":
        notes.append(f"{DOUBT}among columns of weather, {label!r} may be a speed. {remedy}.")


def _default_column(
    table: TimeTable,
    numeric: list[str],
    kind: Kind | None,
    operator: Operator,
    is_gross_wanted: bool,
) -> str:
    """The signal's column where the user names none. Raises unless exactly one is plausible."""
    measured = [label for label in table.columns if not _is_forecast(label)]
    for wanted in [kind] if kind else _KINDS:
        found = [label for label in measured if _subject(label) == wanted]
        if not found and wanted == "net_load" and operator.net_load:
            found = [label for label in measured if re.search(operator.net_load, words(label))]
        found = [label for label in found if label in numeric] or found
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"several columns could hold {wanted}: {listed(found)}. {_REMEDY}")
    lone = [label for label in numeric if label in measured]
    loads = [label for label in lone if _subject(label) == GROSS_LOAD]
    has_wind = re.search(vocabulary.SUBJECTS["wind"], words(" ".join(table.columns)))
    if len(loads) == 1 and kind in (None, "net_load") and (is_gross_wanted or not has_wind):
        return loads[0]
    if len(values := [label for label in lone if re.fullmatch(_VALUE, words(label))]) == 1:
        return values[0]
    if len(lone) == 1 and (not kind or (not _subject(lone[0]) and not operator.name)):
        is_a_share = "%" in lone[0] and (kind or "regulation") != "regulation"
        is_of_power = "%" in lone[0] and _subject(lone[0].replace("%", ""))
        if not (_is_no_output(lone[0]) or is_a_share or is_of_power):
            return lone[0]
    wanted_text = f"signal.kind = {kind!r}" if kind else "a signal"
    others = {_KIND_OF.get(_subject(label)) for label in lone} - {None, kind}
    other_kind = f", or set signal.kind = {others.pop()!r}" if kind and len(others) == 1 else ""
    raise NoColumn(
        f"no column is clearly the one for {wanted_text}. Those with numbers: {listed(numeric)}. "
        + _REMEDY
        + (", and any to subtract from it with signal.less" if loads and has_wind else "")
        + other_kind
    )


def _description(table: TimeTable, label: str) -> str:
    """For a column with no name of its own, the text that all rows share."""
    if not re.fullmatch(f"{_VALUE}|{_UNNAMED}", words(label)):
        return ""
    texts = (table.written(each) for each in table.columns if each not in table.numeric_labels())
    return " ".join(written[0] for written in texts if len(written) == 1) or " "


def _subject_in(table: TimeTable, label: str) -> str:
    if description := _description(table, label):
        return _subject(description) or _subject(" ".join(table.title))
    return _subject(label)


def _subject(label: str) -> str:
    """The key of `vocabulary.SUBJECTS` that a label names, such as "wind", or "" for none."""
    text = words(label)
    found = (name for name, pattern in vocabulary.SUBJECTS.items() if re.search(pattern, text))
    subject = next(found, "")
    is_a_share = "%" in label and subject != "regulation"
    return "" if is_a_share or _is_no_output(label) else subject


def _is_no_output(label: str) -> bool:
    return is_not_power(label) or bool(re.search(vocabulary.NOT_THE_OUTPUT, words(label)))


def _is_forecast(label: str) -> bool:
    return bool(re.search(vocabulary.FORECAST, words(label)))


def _advice_on_rows(table: TimeTable, name: str) -> str:
    """A hint to set signal.where, if `name` is a value in some rows instead of a column label."""
    for label in (label for label in table.columns if label not in table.numeric_labels()):
        for text in labels_like(name, table.written(label)):
            return f". To keep its rows, set signal.where = {{ {label!r} = {text!r} }}"
    return ""


def has_other_unit(label: str) -> bool:
    return bool(re.search(vocabulary.OTHER_UNITS, label.casefold().replace("_", " ")))


def is_not_power(label: str) -> bool:
    """Whether a label names another quantity, or has the unit of one."""
    if has_other_unit(label):
        return True
    has_power_unit = any(not is_share(unit) for unit in units_in(label))
    return not has_power_unit and bool(re.search(vocabulary.NOT_POWER, spaced_words(label)))


def stated_unit(table: TimeTable, label: str, notes: list[str]) -> str | None:
    """The unit that the file states for a column, with any multiple ("1000 kW"), or None."""
    _check_no_multiplier(table)
    texts = [label, *_beside(table, label), *map(_in_caption, table.captions)]
    for text in texts:
        if len(units := units_in(text)) > 1:  # One may be a size, as in Wind over 100 MW (MWh).
            units = units_in(_AN_AMOUNT.sub("", text.replace("_", " "))) or units
        if len(units) > 1:
            where = f"the column {label!r}" if text == label else f"for {label!r}, {text[:60]!r}"
            raise InputError(f"{where} names several units. Set signal.unit")
        if units:
            unit = units.pop()
            multiple = _multiple(table, text, label, unit)
            if not multiple.is_sure:
                notes.append(
                    f"{DOUBT}{label!r} was read in units of {multiple.factor:,g} {unit}. If that "
                    f'is wrong, set signal.unit, such as "{unit}".'
                )
            return with_multiple(unit, multiple.factor)
    if any(_multiple(table, text, label, "").factor != 1 for text in texts):
        raise InputError(f'{label!r} is in multiples of no unit. Set signal.unit, as in "1000 kW"')
    return None


def _multiple(table: TimeTable, text: str, label: str, unit: str) -> Multiple:
    """The multiple of a column's unit, such as thousands.

    One from a caption is marked unsure, since it may not be meant for this column.
    """
    for own in (multiple_in(text), multiple_in(label)):
        if own.factor != 1:
            return own
    for line in (line for lines in table.captions for line in lines):
        multiple = multiple_in(line[:1000])
        if multiple.factor != 1 and multiple.is_sure and units_in(line) <= {unit}:
            return multiple._replace(is_sure=False)
    return Multiple()


def _beside(table: TimeTable, label: str) -> list[str]:
    """The unit that another column gives for each row of this one."""
    numeric, at = table.numeric_labels(), table.columns.get(label, 0)
    found = {}
    for other in table.columns:
        written = [] if other in numeric else table.written(other)
        is_named = re.search(vocabulary.UNIT_COLUMN, spaced_words(other))
        are_units = [_is_a_unit(text, bool(is_named)) for text in written]
        if any(are_units) and (is_named or all(are_units)):
            found[other] = written
        elif len(written) == 1 and (described := _IN_BRACKETS.search(written[0])):
            found[other] = [described[1]]
    if not found:
        return []
    other = min(found, key=lambda o: (words(label) not in words(o), (table.columns[o] - at) % 999))
    if len({text.casefold() for text in found[other]}) > 1:
        raise InputError(
            f"its rows are in several units, {listed(found[other])}. Keep those of one with "
            "signal.where, or set signal.unit"
        )
    if is_not_power(text := f"({found[other][0]})") and not units_in(label):
        raise InputError(
            f"{label!r} is in {found[other][0]}, which is no unit of power. Name another with "
            "signal.column, or set signal.unit"
        )
    return [text]


def _is_a_unit(text: str, is_in_a_column_of_units: bool) -> bool:
    if is_in_a_column_of_units:
        return bool(units_in(f"({text})") or has_other_unit(text))
    return bool(re.fullmatch(r"[kmg]wh?|(kilo|mega|giga)watt ?(hour)?s?", text, re.IGNORECASE))


def _in_caption(lines: list[str]) -> str:
    """The words that give the table's unit, and not a plant's size or a price."""
    text = "; ".join(line[:1000] for line in lines)
    introduced = [each for each in _INTRODUCED.findall(text) if _is_no_amount(each)]
    of_power = [each for each in introduced if "%" not in each]
    plain = _AN_AMOUNT.sub("", text).replace("%", "")
    if not introduced:
        return plain if units_in(plain) - {"pu"} else ""
    return "; ".join(of_power or introduced)


def _is_no_amount(phrase: str) -> bool:
    return not _AN_AMOUNT.search(phrase) or multiple_in(phrase).factor != 1


def _check_no_multiplier(table: TimeTable) -> None:
    for label in table.columns:
        is_named = re.search(vocabulary.MULTIPLE_COLUMN, spaced_words(label))
        if is_named and (factors := sorted(set(table.written(label)) - {"0", "1"})):
            raise InputError(
                f"its column {label!r} gives a multiple of the unit, {listed(factors)}. Set "
                'signal.unit, as in "1000 kW"'
            )


class GeneratingUnits(NamedTuple):
    """Each generating unit's capacity and forced outage rate."""

    sizes_mw: Floats
    outage_rates: Floats


def read_generating_units(source: Source, settings: FileSettings) -> GeneratingUnits:
    """Read the capacities and forced outage rates of a table of generating units.

    Wind, solar and storage are left out, since a forced outage rate does not describe them.
    """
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
    """The sheet and row of the header that labels both a capacity and an outage rate."""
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
    """The index of the one label that fits the earliest of `patterns` and not `unless`, or None."""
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
