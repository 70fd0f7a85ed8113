"""A record of power, or a regulation signal, from its tables to an evenly spaced `Signal`."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S, format_duration
from simulator.signals.settings import Kind, SignalSettings, find_zone, resolve_moment
from simulator.signals.signal import DOUBT, Signal
from simulator.signals.tables.cells import Cells
from simulator.signals.tables.files import Source
from simulator.signals.tables.operators import recognize
from simulator.signals.tables.power_columns import (
    check_is_power,
    choose_columns,
    stated_unit,
    taken_as_wind,
)
from simulator.signals.tables.samples import (
    Samples,
    Span,
    even_times,
    filled_in,
    in_order,
    without_markers,
    without_strays,
)
from simulator.signals.tables.stamps import read_stamp
from simulator.signals.tables.table import Search, TimeTable
from simulator.signals.tables.timeline import TimeReader
from simulator.signals.tables.vocabulary import find_label, listed
from simulator.signals.tables.zones import SECOND, commonest_step
from simulator.signals.units import (
    MW,
    PER_UNIT,
    is_energy,
    is_share,
    multiple_in,
    scale_of,
    units_in,
)

_LARGEST_LIKELY_MW = 200_000  # Our assumption: about the peak of the largest operators.

_FOREVER = 2**62
_LARGEST_SHARE = 1.001  # Rounding may take a regulation signal just past 1.
_LARGEST_MW = 1e9


@dataclass(frozen=True, eq=False)
class Extract:
    """What is needed of a table, without its text."""

    times: TimeReader
    columns: list[tuple[str, Floats]]
    """The signal, and then any forecast; or else a column for each day."""
    kind: Kind | None
    unit: str | None
    """As the file, or else its operator, gives it."""
    forecast_unit: str | None = None
    days: dict[str, int] = field(default_factory=dict)
    """The day that heads each column, if days do."""


@dataclass(frozen=True, eq=False)
class TimedPower:
    values: Samples
    forecast: Samples | None
    kind: Kind | None
    unit: str | None
    forecast_unit: str | None
    is_whole_date: bool
    """Whether `signal.date` has been used up, and so is not a day to cut out."""
    sheet: str


def extract_from(
    table: TimeTable,
    settings: SignalSettings,
    kind: Kind | None,
    file_name: str,
    notes: list[str],
    takes_any_name: bool,
) -> Extract:
    """With `takes_any_name`, a table's only numbers are the signal, whatever they are called."""
    table = table.where(settings.where or {})
    operator = recognize(table, file_name)
    times = TimeReader(table.without_text(), settings, operator, file_name, notes)

    def unit_of(label: str) -> str | None:
        if not settings.unit:
            return stated_unit(table, label, notes) or operator.unit
        _note_overruled_unit(label, settings.unit, notes)
        return None

    def numbers(label: str, unit: str | None) -> Floats:
        size = scale_of(settings.unit or unit or MW, HOUR_S)
        largest = 0 if is_share(settings.unit or unit or MW) else _LARGEST_LIKELY_MW / max(size, 1)
        return table.numbers(label, settings.decimal, notes, largest)

    if days := _days_across(times):
        unit = unit_of(table.time_label)
        return Extract(times, [(day, numbers(day, unit)) for day in days], kind, unit, days=days)
    choice = choose_columns(table, settings, kind, operator, notes, takes_any_name)
    unit, forecast_unit = unit_of(choice.column), None
    if not settings.unit:
        check_is_power(table, choice, unit, notes)
    columns = [(choice.column, numbers(choice.column, unit))]
    if choice.forecast:
        forecast_unit = unit_of(choice.forecast) if units_in(choice.forecast) else None
        columns.append((choice.forecast, numbers(choice.forecast, forecast_unit or unit)))
    return Extract(times, columns, choice.kind, unit, forecast_unit)


def timed(extract: Extract) -> TimedPower:
    table, forecast = extract.times.table, None
    if extract.days:
        samples = _day_by_day(extract)
    else:
        (label, values), *others = extract.columns
        line = extract.times.timeline(_has_value(values), any_day=extract.kind == "regulation")
        samples = Samples(line.utc, values[line.rows], line.zone, label)
        for label, values in others:
            forecast = replace(samples, values=values[line.rows], label=label)
    about = extract.kind, extract.unit, extract.forecast_unit
    return TimedPower(samples, forecast, *about, not table.stamps.dates.any(), table.cells.sheet)


def joined_samples(parts: list[Samples]) -> Samples:
    if len(parts) == 1:
        return parts[0]
    parts = sorted(parts, key=lambda part: part.utc[:1].tolist())
    utc, values = (np.concatenate([getattr(p, name) for p in parts]) for name in ("utc", "values"))
    return replace(parts[0], utc=utc, values=values)


def _has_value(values: Floats) -> np.ndarray:
    """As evidence of the clock. Some operators fill the hour that spring skips with zeros."""
    has_value = ~np.isnan(values)
    is_filler = values == 0
    return has_value & ~is_filler if is_filler.mean() <= 1 / 24 else has_value


def _note_overruled_unit(label: str, unit: str, notes: list[str]) -> None:
    multiple = multiple_in(label)
    if multiple.factor != 1 and multiple.is_sure and " " not in unit:
        notes.append(
            f"{DOUBT}{label!r} is in multiples of {multiple.factor:,g}, but signal.unit = {unit!r} "
            "overrules that. Leave it out to use the file's own."
        )


def _days_across(times: TimeReader) -> dict[str, int]:
    """The wanted columns of a table that has one for each day."""
    table, settings = times.table, times.settings
    dates = {label: s.date for label in table.columns if (s := read_stamp(label)) and s.date}
    if not dates or table.stamps.dates.any():
        return {}
    days = dict(zip(dates, times.days(np.array(list(dates.values()))).tolist(), strict=True))
    if settings.column:
        label = find_label(settings.column, days, "signal.column")
        return {label: days[label]}
    if settings.date:
        days = {k: day for k, day in days.items() if str(np.datetime64(day, "D")) == settings.date}
        if not days:
            raise InputError(f"it has no column for signal.date = {settings.date}")
    return days


def _day_by_day(extract: Extract) -> Samples:
    """A day's closing midnight yields to the next's first."""
    labels = sorted(extract.days, key=extract.days.__getitem__)
    name = " to ".join(dict.fromkeys([labels[0], labels[-1]]))
    columns, parts = dict(extract.columns), list[Samples]()
    for label in labels:
        values = columns[label]
        line = extract.times.timeline(_has_value(values), extract.days[label])
        part = Samples(line.utc, values[line.rows], line.zone, name)
        part = part.at(~np.isnan(part.values))
        if parts and part.utc.size:
            parts[-1] = parts[-1].at(parts[-1].utc != part.utc[0])
        parts.append(part)
    return joined_samples(parts)


def read_power(source: Source, settings: SignalSettings) -> Signal:
    """Unless `settings.kind` was set, the file decides it. The caller adds source and notes."""
    kind = settings.kind if "kind" in settings.model_fields_set else None
    settings = settings.model_copy(update={"time_zone": settings.time_zone or source.zone})
    search, notes = Search(settings.sheet, settings.time_column, settings.column), source.notes

    def extracts_in(sheets: list[Cells], file_name: str) -> list[Extract]:
        def extract(table: TimeTable, takes_any_name: bool) -> Extract:
            return extract_from(table, settings, kind, file_name, notes, takes_any_name)

        finds = [partial(extract, takes_any_name=any_name) for any_name in (False, True)]
        return search.in_each_table(sheets, finds, notes)

    return _signal_of(source.extract(extracts_in), settings, notes)


def _signal_of(extracts: list[Extract], settings: SignalSettings, notes: list[str]) -> Signal:
    """Empties `extracts`, so that a long record is not held twice."""
    parts = [timed(extracts.pop(0)) for _ in range(len(extracts))]
    _check_one_series(parts)
    first, values = parts[0], joined_samples([part.values for part in parts])
    span = _span(settings, values, first.is_whole_date)
    row_times = span.cut(values.utc)
    values = in_order(without_markers(values, settings.missing, notes), span, notes)
    kind, unit = _kind_and_unit(first, values, settings, notes)
    values = values if is_energy(unit) else without_strays(values, notes)
    times, step = even_times(values, span, is_energy(unit), notes)
    _check_sparse(commonest_step(row_times), step, unit, notes)
    series, is_filled = filled_in(values, times, settings.max_gap_s)
    series *= scale_of(unit, step / SECOND)
    _check_size(series, unit)
    if -_FOREVER < span.start <= times[0] - step or times[-1] + step < span.end < _FOREVER:
        covered = " to ".join(values.when(time) for time in times[[0, -1]])
        notes.append(f"Of the span that was asked for, the signal covers only {covered}.")
    forecast = None
    if forecasts := [part.forecast for part in parts if part.forecast]:
        remedy = ', or set signal.forecast_column = "none"'
        expected = without_markers(joined_samples(forecasts), settings.missing, notes)
        expected = in_order(expected, span, [])
        expected = expected if is_energy(unit) else without_strays(expected, [])
        forecast, is_guessed = filled_in(expected, times, settings.max_gap_s, remedy)
        forecast *= scale_of(first.forecast_unit or unit, step / SECOND)
        if is_guessed.any():
            notes.append(
                f"Missing samples of the forecast were interpolated: {is_guessed.sum():,}."
            )
    return Signal(
        kind=kind,
        values=series,
        forecast=forecast,
        start=pd.Timestamp(int(times[0]), unit="us", tz="UTC"),
        step_s=step / SECOND,
        time_zone=values.zone,
        source="",
        column=values.label,
        forecast_column=forecasts[0].label if forecasts else None,
        unit=unit,
        interpolated=np.flatnonzero(is_filled),
    )


def _check_one_series(parts: list[TimedPower]) -> None:
    labels = {part.values.label.casefold(): part.values.label for part in parts}
    if len({(part.kind, part.unit, part.values.zone) for part in parts}) > 1 or (
        len(labels) > 1 and not parts[0].is_whole_date
    ):
        if len(sheets := dict.fromkeys(part.sheet for part in parts)) > 1:
            names = ", ".join(sheets)
            raise InputError(f"its sheets hold different series. Set signal.sheet: {names}")
        raise InputError(
            f"its tables hold different series. Set signal.column: {listed(labels.values())}"
        )


def _span(settings: SignalSettings, samples: Samples, is_whole_date: bool) -> Span:
    if np.isnan(samples.values).all():
        raise InputError(f"the column {samples.label!r} has no values")
    first = int(samples.utc[~np.isnan(samples.values)].min())
    day = settings.date or samples.when(first)[:10]

    def moment(text: str) -> int:
        when = resolve_moment(text, day, find_zone(samples.zone))
        return (when - dt.datetime.fromtimestamp(0, dt.UTC)) // dt.timedelta(microseconds=1)

    cuts_a_day = settings.date and not is_whole_date
    start_text = settings.start or ("00:00" if cuts_a_day else None)
    end_text = settings.end or ("24:00" if cuts_a_day and not settings.duration_s else None)
    start = moment(start_text) if start_text else -_FOREVER
    end = moment(end_text) if end_text else _FOREVER
    if settings.duration_s:
        end = min(end, (start if start_text else first) + round(settings.duration_s * SECOND))
    if end <= start:
        raise InputError("signal.end must be after signal.start: the end itself is left out")
    return Span(start, end)


def _kind_and_unit(
    series: TimedPower, values: Samples, settings: SignalSettings, notes: list[str]
) -> tuple[Kind, str]:
    kind, unit = series.kind, settings.unit or series.unit
    is_small = np.abs(values.values).max() <= _LARGEST_SHARE
    if kind is None:
        is_like_regulation = is_share(unit) if unit else is_small and values.values.min() < 0
        kind = "regulation" if is_like_regulation else "wind"
        notes += [taken_as_wind(values.label)] * (kind == "wind")
    if unit is None:
        unit = PER_UNIT if kind == "regulation" else MW
        notes.append(f"No unit is given, so {unit} is assumed; signal.unit sets one.")
    if is_share(unit) and kind != "regulation":
        raise InputError(
            f"its unit is {unit}, which only a regulation signal can have, and signal.kind is "
            f"{kind!r}. Change signal.kind or signal.column, or set signal.unit to a unit of power"
        )
    return kind, unit


def _check_sparse(row_step: int, step: int, unit: str, notes: list[str]) -> None:
    """A column may have a value in only some rows, as an hourly one has among quarter hours."""
    if step < 1.5 * row_step:
        return
    rows, values = (format_duration(each / SECOND) for each in (row_step, step))
    if is_energy(unit):
        raise InputError(
            f"it has a row every {rows} but a value only every {values}, so its {unit} could be "
            "for either interval. Fill the blank rows, or remove them"
        )
    notes.append(f"There is a row every {rows} but a value only every {values}, which is the step.")


def _check_size(values: np.ndarray, unit: str) -> None:
    largest = float(np.abs(values).max())
    if is_share(unit) and largest > _LARGEST_SHARE:
        raise InputError(
            f"a regulation signal runs from −1 to 1, and this one reaches {largest:g}. Set "
            'signal.unit, to "MW" or "%"'
        )
    if largest > _LARGEST_MW:
        raise InputError(
            f"it reaches {largest:g} MW, more than any grid. Check it, or set signal.unit"
        )
