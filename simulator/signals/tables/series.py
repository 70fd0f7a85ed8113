"""Series other than the signal: prices, emission rates, daily shapes, and whole tables."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import format_duration
from simulator.signals.settings import (
    ColumnSettings,
    EmissionSettings,
    FileSettings,
    PriceSettings,
    RateSettings,
    SignalSettings,
)
from simulator.signals.signal import DOUBT, Rates, Signal
from simulator.signals.tables import vocabulary
from simulator.signals.tables.cells import Hints, TextCells, decimal_mark, matching, read_numbers
from simulator.signals.tables.files import Source
from simulator.signals.tables.operators import Operator, recognize
from simulator.signals.tables.power_columns import stated_unit
from simulator.signals.tables.samples import (
    FOREVER,
    Samples,
    Span,
    even_times,
    filled_in,
    in_order,
    joined_samples,
    longest_gap,
    without_markers,
)
from simulator.signals.tables.stamps import TYPICAL_LEAP_YEAR, TYPICAL_YEAR, Counting
from simulator.signals.tables.table import NoColumn, TableSearch, TimeTable, names_a_zone
from simulator.signals.tables.timeline import TimeReader
from simulator.signals.tables.vocabulary import find_label, labels_like, listed, spaced_words
from simulator.signals.tables.zones import (
    DAY,
    HOUR,
    SECOND,
    commonest_step,
    day_start,
    shown,
    standard_zone,
    to_local,
)
from simulator.signals.units import currency_in, emission_scale, price_scale

_PRICE = (
    r"price|preis|prix|precio|prezzo|pre[cç]o|prijs|\bpris\b|\bcena\b|tariff|"
    r"\b(lb?mp|spp|rrp|mcp)\b"
)
_PART_OF_A_PRICE = r"congestion|loss|energy (price|component)|system energy|\b(id|node|type)\b"
_EMISSION = r"\bco ?2|carbon|emission|intensity|\b(moer|aoer|mef|aef|[ls]rmer|ghg)\b"
_OTHER_GAS = r"\b(nox|so ?2|pm ?2|ch ?4|n ?2 ?o)\b|percent|\bfree\b|price"
_KINDS = {"marginal": r"margin|\b(moer|mef|[ls]rmer|avert)\b", "average": r"average|\b(aoer|aef)\b"}
_ANOTHER_QUANTITY = re.compile(
    "|".join([_PRICE, _EMISSION, *vocabulary.SUBJECTS.values(), r"temp|(?<![a-z])[km]w(?![a-z])"]),
    re.IGNORECASE,
)
_YES = "true|yes|y"
_MARKERS = (-9999.0, -99999.0, 99999.0)
_NEIGHBOURS = 4  # Rows on each side of a study, which show the step.
# Our assumptions: medians outside these are probably in another unit.
_USUAL_PRICE_PER_MWH, _USUAL_KG_PER_MWH = (2.0, np.inf), (5.0, 1_300.0)

_HOUR = re.compile(r"([0-9]{1,2})(?:[.,]0+|(?::00){1,2})?")
_MOST_ROWS = 200


class _Unit(NamedTuple):
    factor: float
    """The factor that converts to a currency per MWh, or to kg/MWh."""
    is_assumed: bool
    currency: str | None = None
    kind: str | None = None


@dataclass(frozen=True, eq=False)
class _Column:
    samples: Samples
    """The values, already converted by `unit.factor`."""
    unit: _Unit
    is_dated: bool
    """Whether its times have a year. If not, they are clock times, for any year or day."""


def read_prices(source: Source, settings: PriceSettings, signal: Signal) -> Rates:
    """Read prices per MWh, over the span of `signal`."""

    def unit_of(table: TimeTable, label: str, operator: Operator) -> _Unit:
        texts = [settings.unit or "", *_descriptions(table, label)]
        factor = next(filter(None, map(price_scale, texts)), None)
        currency = next(filter(None, map(currency_in, [*texts, operator.price_unit or ""])), None)
        factor = factor or price_scale(operator.price_unit or "")
        return _Unit(factor or 1.0, factor is None, settings.currency or currency)

    def is_a_price(label: str) -> bool:
        name = spaced_words(label)
        is_named = re.search(_PRICE, name) or (currency_in(label) and price_scale(label))
        return bool(is_named) and not re.search(_PART_OF_A_PRICE, name)

    rates, unit = _rates(source, settings, signal, "price", is_a_price, unit_of)
    _note_unit(rates, unit, "a price per MWh", _USUAL_PRICE_PER_MWH, source.notes)
    return replace(rates, currency=unit.currency)


def read_emission_rates(source: Source, settings: EmissionSettings, signal: Signal) -> Rates:
    """Read emission rates in kg of CO₂ per MWh, over the span of `signal`."""

    def unit_of(table: TimeTable, label: str, operator: Operator) -> _Unit:
        texts = [settings.unit or "", *_descriptions(table, label), operator.emission_unit or ""]
        factor = next(filter(None, map(emission_scale, texts)), None)
        if operator.emission_unit and not any(map(emission_scale, texts[:-1])):
            source.notes.append(f"The file is read as {operator.name}'s, in {texts[-1]}.")
        named = (spaced_words(text) for text in (*texts, operator.name))
        kinds = ([k for k, pattern in _KINDS.items() if re.search(pattern, n)] for n in named)
        kind = next((found[0] for found in kinds if len(found) == 1), None)
        return _Unit(factor or 1.0, factor is None, kind=settings.kind or kind)

    def is_a_rate(label: str) -> bool:
        name = spaced_words(label)
        is_named = re.search(_EMISSION, name) or emission_scale(label)
        return bool(is_named) and not re.search(_OTHER_GAS, name)

    rates, unit = _rates(source, settings, signal, "emission rate", is_a_rate, unit_of)
    _note_unit(rates, unit, "kg/MWh", _USUAL_KG_PER_MWH, source.notes)
    if unit.kind is None:
        source.notes.append(
            f"{DOUBT}the emission rates may be marginal or average, and only marginal ones say "
            "what moving a load changes. Set emissions.kind."
        )
    return replace(rates, kind=unit.kind)


def read_columns(source: Source, settings: ColumnSettings, is_meter: bool = False) -> pd.DataFrame:
    """Every numeric column as written, at evenly spaced times that each begin an interval.

    The index is in UTC if the file has dates, and else the time since its start or since midnight.
    ``attrs`` has ``time_zone``, ``zone_is_assumed`` and ``units``, each column's unit of power.
    A meter's gaps are left as NaN, and its columns of yes and no are read as 1 and 0.
    """
    notes, span = source.notes, Span(-FOREVER, FOREVER)
    about: dict[str, object] = {}
    units: dict[str, str | None] = {}

    def columns_of(table: TimeTable, file_name: str) -> list[Samples]:
        table = table.where(settings.where or {})
        if not (labels := table.numeric_labels()):
            raise NoColumn("it has no column of numbers beside its times")
        is_assumed = not (settings.time_zone or source.zone or names_a_zone(table))
        clock = settings
        if is_meter and is_assumed:  # Only the homes' clock matters, so a lost hour is a gap.
            clock = settings.model_copy(update={"time_zone": "UTC"})
        reader = _time_reader(table, clock, Operator(), file_name, source, None)
        values = {label: table.numbers(label, settings.decimal, notes) for label in labels}
        values |= _flags(table) if is_meter else {}
        line = reader.timeline(np.asarray(~np.isnan([*values.values()]).all(axis=0)), any_day=True)
        utc = line.utc
        if not reader.has_date:
            utc = utc - utc[0] // DAY * DAY
            counts_from_one = table.stamps.counting is Counting.ELAPSED and not settings.stamps
            utc = utc - utc[0] * (counts_from_one and utc[0] == commonest_step(utc))
        is_assumed &= reader.has_date
        about.update(time_zone=line.zone, zone_is_assumed=is_assumed, is_dated=reader.has_date)
        for label in labels:
            units[label] = settings.unit or _power_unit(table, label, notes)
        return [Samples(utc, each[line.rows], line.zone, label) for label, each in values.items()]

    def in_file(sheets: list[TextCells], file_name: str) -> list[Samples]:
        search = TableSearch(settings.sheet, settings.time_column, None)
        found = search.in_each_table(sheets, [lambda table: columns_of(table, file_name)], notes)
        return [column for columns in found for column in columns]

    parts: dict[str, list[Samples]] = {}
    for column in source.extract(in_file):
        parts.setdefault(column.label, []).append(column)
    columns = [in_order(joined_samples(each), span, notes) for each in parts.values()]
    times, _ = even_times(max(columns, key=lambda each: each.utc.size), span, False, notes)
    max_gap_s = FOREVER if is_meter else settings.max_gap_s
    filled = {each.label: filled_in(each, times, max_gap_s) for each in columns}
    if is_meter:
        for values, is_filled in filled.values():
            values[is_filled] = np.nan
    elif count := sum(int(is_filled.sum()) for _, is_filled in filled.values()):
        notes.append(f"Missing values were interpolated: {count:,}.")
    is_dated = about.pop("is_dated")
    index = pd.to_datetime(times, unit="us", utc=True) if is_dated else pd.to_timedelta(times, "us")
    frame = pd.DataFrame({label: each[0] for label, each in filled.items()}, index.rename("time"))
    frame.attrs.update(about.items(), units=units)
    return frame


def _flags(table: TimeTable) -> dict[str, Floats]:
    """The columns that hold only words for yes and no."""
    words = {label: " ".join(table.written(label)) for label in table.columns}
    return {
        label: matching(table.texts(label), _YES).astype(float)
        for label, written in words.items()
        if re.fullmatch(rf"(({_YES}|false|no?)\b ?)+", written, re.IGNORECASE)
    }


def _power_unit(table: TimeTable, label: str, notes: list[str]) -> str | None:
    try:
        return stated_unit(table, label, notes)
    except InputError:  # The column may hold any quantity.
        return None


def _time_reader(
    table: TimeTable,
    settings: RateSettings | ColumnSettings,
    operator: Operator,
    file_name: str,
    source: Source,
    local_zone: str | None,
) -> TimeReader:
    """A reader of the table's times.

    Times without dates stay on their own clock. Dated ones that name no zone are in `local_zone`.
    """
    clock = SignalSettings(time_zone="UTC", stamps=settings.stamps, day_first=settings.day_first)
    reader = TimeReader(table, clock, operator, file_name, [])
    if not reader.has_date:
        return reader
    zone = settings.time_zone or source.zone
    if local_zone and not (zone or names_a_zone(table) or operator.time_zone):
        zone = local_zone
        source.notes.append(f"The file names no zone, so it is taken to keep the signal's, {zone}.")
    in_zone = clock.model_copy(update={"time_zone": zone})
    return replace(reader, settings=in_zone, notes=source.notes)


def _descriptions(table: TimeTable, label: str) -> list[str]:
    """The texts that may give a column's unit, from the nearest to the furthest."""
    others = (each for each in table.columns if each not in table.numeric_labels())
    constant = [written[0] for each in others if len(written := table.written(each)) == 1]
    return [label, *constant, *(line[:1000] for lines in table.captions for line in lines)]


def _note_unit(
    rates: Rates, unit: _Unit, assumed: str, usual: tuple[float, float], notes: list[str]
) -> None:
    middle = float(np.median(np.abs(rates.values)))
    if unit.is_assumed:
        is_odd = middle > 0 and not usual[0] <= middle <= usual[1]
        notes.append(
            f"{DOUBT * is_odd}{rates.column!r} has no unit, and its median of {middle:,.4g} was "
            f"read as {assumed}; signal.unit changes that."
        )


def _label(table: TimeTable, wanted: str | None, what: str, fits: Callable[[str], bool]) -> str:
    """The label of the column `wanted`, or else of the one numeric column that `fits`."""
    if wanted:
        if not labels_like(wanted, table.columns):
            raise NoColumn(f"it has no column {wanted!r}, only {listed(table.columns)}")
        return find_label(wanted, table.columns, "signal.column")
    numeric = [
        label
        for label in table.numeric_labels()
        if table.written(label) and not re.fullmatch(vocabulary.CALENDAR, spaced_words(label))
    ]
    found = list(filter(fits, numeric))
    if not found and len(numeric) == 1 and not re.search(_ANOTHER_QUANTITY, numeric[0]):
        found = numeric
    if len(found) != 1:
        raise NoColumn(
            f"{'several columns could be' if found else 'no column is clearly'} the {what}. Set "
            f"signal.column to one of: {listed(found or numeric)}"
        )
    return found[0]


def _rates(
    source: Source,
    settings: RateSettings,
    signal: Signal,
    what: str,
    fits: Callable[[str], bool],
    unit_of: Callable[[TimeTable, str, Operator], _Unit],
) -> tuple[Rates, _Unit]:
    """Read a series of prices or emission rates that covers the span of `signal`, and its unit."""
    notes = source.notes

    def column_of(table: TimeTable, file_name: str) -> _Column:
        table = table.where(settings.where or {})
        label, operator = _label(table, settings.column, what, fits), recognize(table, file_name)
        values, unit = (
            table.numbers(label, settings.decimal, notes),
            unit_of(table, label, operator),
        )
        reader = _time_reader(table, settings, operator, file_name, source, signal.time_zone)
        line = reader.timeline(~np.isnan(values), any_day=True)
        samples = Samples(line.utc, values[line.rows], line.zone, label)
        # A price may leap or be 0, so unlike power it is never judged by its neighbours.
        markers = [*_MARKERS] if settings.missing is None else settings.missing
        samples = without_markers(samples, markers, notes)
        return _Column(replace(samples, values=unit.factor * samples.values), unit, reader.has_date)

    def in_file(sheets: list[TextCells], file_name: str) -> list[_Column]:
        search = TableSearch(settings.sheet, settings.time_column, settings.column)
        return search.in_each_table(sheets, [lambda table: column_of(table, file_name)], notes)

    columns = source.extract(in_file)
    first = columns[0]
    if len({(c.samples.label.casefold(), c.unit.currency, c.is_dated) for c in columns}) > 1:
        labels = listed(dict.fromkeys(each.samples.label for each in columns))
        raise InputError(f"its tables hold different series. Set signal.column: {labels}")
    samples = joined_samples([each.samples for each in columns])
    begins = signal.start.value // 1000
    study = Span(begins, begins + round(signal.values.size * signal.step_s * SECOND))
    shift = _days_moved(settings.start, begins, signal.time_zone)
    needed = Span(study.start + shift, study.end + shift)
    if first.is_dated:
        samples = in_order(replace(samples, zone=signal.time_zone), needed, notes)
    else:
        samples = in_order(samples, Span(-FOREVER, FOREVER), notes)
        samples = _repeated(samples, needed, settings.time_zone or signal.time_zone, notes)
        _check_year_in_name(source, samples, needed)
    times, step, values = _covering(samples, needed, settings.max_gap_s, notes)
    start = pd.Timestamp(int(times[0]) - shift, unit="us", tz="UTC")
    return Rates(values, start, step / SECOND, samples.label), first.unit


def _days_moved(first_day: str | None, begins: int, zone: str) -> int:
    """The microseconds from the study's first local midnight to that of `first_day`."""
    if first_day is None:
        return 0
    days = np.array([shown(begins, zone)[:10], first_day], "datetime64[us]").astype(np.int64)
    return int(np.diff(day_start(days, zone))[0])


def _repeated(samples: Samples, needed: Span, zone: str, notes: list[str]) -> Samples:
    """Repeat an undated series over the span: a day on the local clock, a year in standard time."""
    step = commonest_step(samples.utc)
    is_a_day = np.ptp(samples.utc) < DAY
    zone = zone if is_a_day else standard_zone(zone)
    offset = int(to_local(np.array([needed.start]), zone)[0]) - needed.start
    first = needed.start - (needed.start + offset - int(samples.utc[0])) % step
    utc = np.arange(first - _NEIGHBOURS * step, needed.end + _NEIGHBOURS * step, step)
    local = to_local(utc, zone)
    if is_a_day:
        own, wanted = samples.utc % DAY, local % DAY
    else:
        new_year = np.datetime64(samples.when(samples.utc[0])[:4], "us").astype(np.int64)
        own = samples.utc - new_year
        wanted = _time_of_year(local, has_leap_day=own[-1] >= 365 * DAY + HOUR)
    values = np.asarray(pd.Series(samples.values, own).reindex(wanted), np.float64)
    notes.append(
        f"The file gives no {'date' if is_a_day else 'year'}, so it stands for any "
        f"{'day' if is_a_day else 'year'}, in {zone} time."
    )
    laid = Samples(utc, values, zone, samples.label).at(~np.isnan(values))
    return laid if laid.utc.size > 1 else samples


def _time_of_year(local: Integers, has_leap_day: bool) -> Integers:
    """Microseconds since 1 January in a typical year. If it is not leap, 29 February repeats 28."""
    dates = pd.DatetimeIndex(local.astype("datetime64[us]"))
    year = TYPICAL_LEAP_YEAR if has_leap_day else TYPICAL_YEAR
    firsts = pd.date_range(f"{year}-01-01", periods=13, freq="MS").day_of_year.to_numpy()
    lengths = pd.date_range(f"{year}-01-01", periods=12, freq="MS").days_in_month.to_numpy()
    month = dates.month.to_numpy() - 1
    days = firsts[month] - 1 + np.minimum(dates.day.to_numpy(), lengths[month]) - 1
    return np.asarray(days.astype(np.int64) * DAY + local % DAY)


def _check_year_in_name(source: Source, samples: Samples, needed: Span) -> None:
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", re.split(r"[\\/]", source.name)[-1])
    if len(years) == 1 and years[0] != (year := samples.when((needed.start + needed.end) // 2)[:4]):
        source.notes.append(f"{DOUBT}the file's name says {years[0]}, and the study is in {year}.")


def _covering(
    samples: Samples, needed: Span, max_gap_s: float | None, notes: list[str]
) -> tuple[Integers, int, Floats]:
    """Evenly spaced times whose intervals cover the span, their step, and the values then."""
    first, last = np.searchsorted(samples.utc, [needed.start, needed.end])
    near = samples.utc[max(first - _NEIGHBOURS, 0) : last + _NEIGHBOURS]
    step = commonest_step(near)
    needs = f"the study needs {samples.when(needed.start)} to {samples.when(needed.end)}"
    if samples.utc[0] > needed.start or samples.utc[-1] + step < needed.end:
        raise InputError(
            f"it runs from {samples.when(samples.utc[0])} to {samples.when(samples.utc[-1] + step)}"
            f", and {needs} ({samples.zone}). Give a series that covers the study, or set "
            "signal.start to the day of it on which the study begins"
        )
    try:
        times, step = even_times(samples, Span(int(near[0]), int(near[-1]) + 1), False, notes)
    except InputError as error:
        raise InputError(f"{str(error).partition('. ')[0]}. Give it one resolution") from None
    is_needed = (times + step > needed.start) & (times < needed.end)
    longest = longest_gap(step, max_gap_s)
    is_gap = (np.diff(near) - step > longest) & (near[1:] > needed.start)
    for row in np.flatnonzero(is_gap & (near[:-1] + step < needed.end))[:1]:
        raise InputError(
            f"{samples.label!r} has no values from {samples.when(near[row] + step)} to "
            f"{samples.when(near[row + 1])}, and {needs} ({samples.zone}). Fill the gap, or raise "
            f"signal.max_gap above {format_duration(longest / SECOND)} to interpolate it"
        )
    values, is_filled = filled_in(samples, times, FOREVER)
    if count := int(is_filled[is_needed].sum()):
        notes.append(f"In {samples.label!r}, missing values were interpolated: {count:,}.")
    return times[is_needed], step, values[is_needed]


def read_daily_shape(source: Source, settings: FileSettings) -> Floats:
    """Each hour's share of a day's energy, from a row for each hour. Any one unit will do."""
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
