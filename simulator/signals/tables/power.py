"""A record of power, or a regulation signal, from its tables to an evenly spaced `Signal`."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S, format_duration
from simulator.signals.settings import Kind, SignalSettings, find_zone, resolve_moment
from simulator.signals.signal import DOUBT, Signal
from simulator.signals.tables.cells import TextCells
from simulator.signals.tables.files import Source
from simulator.signals.tables.operators import recognize
from simulator.signals.tables.power_columns import (
    PowerColumns,
    check_is_power,
    choose_columns,
    stated_unit,
    taken_as_wind,
)
from simulator.signals.tables.samples import (
    FOREVER,
    Samples,
    Span,
    even_times,
    filled_in,
    in_order,
    is_placeholder,
    joined_samples,
    longest_gap,
    note_spikes,
    without_markers,
    without_spring_fillers,
    without_strays,
)
from simulator.signals.tables.stamps import read_stamp
from simulator.signals.tables.table import TableSearch, TimeTable
from simulator.signals.tables.timeline import TimeReader
from simulator.signals.tables.vocabulary import find_label, listed
from simulator.signals.tables.zones import DAY, SECOND, commonest_step, to_local, zone_with_offsets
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

_MOST_FILLERS = 1 / 20  # An hour of a day, and a stamp at each end of it.
_LONG_RECORD = 14 * DAY
_LARGEST_SHARE = 1.001  # Rounding may take a regulation signal just past 1.
_LARGEST_MW = 1e9


@dataclass(frozen=True, eq=False)
class Extract:
    """The numbers and times taken from one table, so that its text can be freed."""

    times: TimeReader
    columns: list[tuple[str, Floats]]
    """Labels and values: the signal, then its forecast and subtracted columns; or one per day."""
    kind: Kind | None
    unit: str | None
    """The signal's unit, as the file or else its operator gives it."""
    chosen: PowerColumns | None = None
    units: dict[str, str | None] = field(default_factory=dict)
    """The units of the other columns, where their labels give one."""
    days: dict[str, int] = field(default_factory=dict)
    """The day that heads each column, if days do."""


@dataclass(frozen=True, eq=False)
class _Term:
    """A column that goes with the signal: its forecast, or one to subtract."""

    samples: Samples
    unit: str | None
    """The column's own unit, or None if it shares the signal's."""


@dataclass(frozen=True, eq=False)
class TimedPower:
    """One table's signal, forecast and subtracted columns, with their times in UTC."""

    values: Samples
    forecast: list[_Term]
    """The forecast, and then what is subtracted from it. Empty if there is none."""
    less: list[_Term]
    kind: Kind | None
    unit: str | None
    is_whole_date: bool
    """Whether the rows have no dates, so that `signal.date` dates them and selects no day."""
    sheet: str


def extract_from(
    table: TimeTable,
    settings: SignalSettings,
    kind: Kind | None,
    file_name: str,
    notes: list[str],
    takes_any_name: bool,
) -> Extract:
    """Choose a table's columns, and read their numbers and units.

    With `takes_any_name`, a table's only numeric column is the signal, whatever its label.
    """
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
        if settings.less:
            raise InputError("it has a column for each day, and so none for signal.less")
        unit = unit_of(table.time_label)
        return Extract(times, [(day, numbers(day, unit)) for day in days], kind, unit, days=days)
    choice = choose_columns(table, settings, kind, operator, file_name, notes, takes_any_name)
    unit = unit_of(choice.column)
    if not settings.unit:
        check_is_power(table, choice, unit, notes)
    others = filter(None, (choice.forecast, *choice.less, *choice.forecast_less))
    units = {label: unit_of(label) if units_in(label) else None for label in others}
    for label in choice.less if not settings.unit else ():
        check_is_power(table, replace(choice, column=label), units[label] or unit, notes)
    columns = [(choice.column, numbers(choice.column, unit))]
    columns += [(label, numbers(label, own or unit)) for label, own in units.items()]
    return Extract(times, columns, choice.kind, unit, choice, units)


def timed(extract: Extract) -> TimedPower:
    """Place an extract's columns on the UTC timeline."""
    table, chosen = extract.times.table, extract.chosen
    forecast, less = [], []
    if chosen is None:
        samples = _day_by_day(extract)
    else:
        (label, values), *others = extract.columns
        line = extract.times.timeline(_has_value(values), any_day=extract.kind == "regulation")
        samples = Samples(line.utc, values[line.rows], line.zone, label)
        terms = {
            label: _Term(Samples(line.utc, each[line.rows], line.zone, label), extract.units[label])
            for label, each in others
        }
        less = [terms[label] for label in chosen.less]
        if chosen.forecast:
            forecast = [terms[label] for label in (chosen.forecast, *chosen.forecast_less)]
    is_whole_date, sheet = not table.stamps.dates.any(), table.cells.sheet
    return TimedPower(samples, forecast, less, extract.kind, extract.unit, is_whole_date, sheet)


def _has_value(values: Floats) -> np.ndarray:
    """Which rows hold real values, for inferring the clock's daylight saving.

    Rare zeros and markers such as −9999 do not count: they may fill the hour that spring skips.
    """
    has_value, is_filler = ~np.isnan(values), is_placeholder(values)
    return has_value & ~is_filler if is_filler.mean() <= _MOST_FILLERS else has_value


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
    """Join a column for each day into one series. At midnight, the later day's value wins."""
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
    """Read a power signal, whose kind is inferred unless set. The caller adds source and notes."""
    kind = settings.kind if "kind" in settings.model_fields_set else None
    if settings.less and kind is None:
        kind = "net_load"
    settings = settings.model_copy(update={"time_zone": settings.time_zone or source.zone})
    search, notes = TableSearch(settings.sheet, settings.time_column, settings.column), source.notes

    def extracts_in(sheets: list[TextCells], file_name: str) -> list[Extract]:
        def extract(table: TimeTable, takes_any_name: bool) -> Extract:
            return extract_from(table, settings, kind, file_name, notes, takes_any_name)

        finds = [partial(extract, takes_any_name=any_name) for any_name in (False, True)]
        return search.in_each_table(sheets, finds, notes)

    return _signal_of(source.extract(extracts_in), settings, notes)


def _signal_of(extracts: list[Extract], settings: SignalSettings, notes: list[str]) -> Signal:
    """Join, repair and resample the extracts into one `Signal`.

    Empties `extracts`, so that a long record is not held twice.
    """
    parts = [timed(extracts.pop(0)) for _ in range(len(extracts))]
    _check_one_series(parts)
    first, values = parts[0], joined_samples([part.values for part in parts])
    values = replace(values, zone=settings.local_time_zone or _common_zone(parts))
    span = _span(settings, values, first.is_whole_date)
    row_times = span.cut(values.utc)
    values = in_order(_without_placeholders(values, settings, notes), span, notes)
    kind, unit = _kind_and_unit(first, values, settings, notes)
    values = values if is_energy(unit) else without_strays(values, notes)
    if kind in ("wind", "net_load") and settings.missing != []:
        note_spikes(values, span, notes)
    times, step = even_times(values, span, is_energy(unit), notes)
    _check_sparse(commonest_step(row_times), step, unit, notes)
    series, is_filled = filled_in(values, times, settings.max_gap_s)
    series *= scale_of(unit, step / SECOND)

    def tidied(terms: tuple[_Term, ...]) -> Samples:
        """One column of every part, in MW."""
        each = []
        for term in terms:
            samples = _without_placeholders(term.samples, settings, notes)
            in_mw = scale_of(term.unit or unit, step / SECOND) * samples.values
            each.append(replace(samples, values=in_mw, zone=values.zone))
        samples = joined_samples(each)
        if np.isnan(samples.values).all():
            return samples.at(np.zeros(0, int))
        samples = in_order(samples, span, [])
        return samples if is_energy(unit) else without_strays(samples, [])

    for terms in zip(*(part.less for part in parts), strict=True):
        if not (column := tidied(terms)).utc.size:
            raise InputError(f"the column {column.label!r} has no values")
        subtracted, is_guessed = filled_in(column, times, settings.max_gap_s)
        series, is_filled = series - subtracted, is_filled | is_guessed
    _check_size(series, unit)
    if -FOREVER < span.start <= times[0] - step or times[-1] + step < span.end < FOREVER:
        covered = " to ".join(values.when(time) for time in times[[0, -1]])
        notes.append(f"Of the span that was asked for, the signal covers only {covered}.")
    forecasts = zip(*(part.forecast for part in parts if part.forecast), strict=False)
    expected = [tidied(terms) for terms in forecasts]
    forecast, unforecast = _forecast(expected, times, series, settings, notes)
    return Signal(
        kind=kind,
        values=series,
        forecast=forecast,
        start=pd.Timestamp(int(times[0]), unit="us", tz="UTC"),
        step_s=step / SECOND,
        time_zone=values.zone,
        source="",
        column=" − ".join([values.label, *(term.samples.label for term in first.less)]),
        forecast_column=None if forecast is None else " − ".join(each.label for each in expected),
        unit=unit,
        interpolated=np.flatnonzero(is_filled),
        unforecast=unforecast,
    )


def _without_placeholders(samples: Samples, settings: SignalSettings, notes: list[str]) -> Samples:
    if settings.missing is None:
        samples = without_spring_fillers(samples, notes)
    return without_markers(samples, settings.missing, notes)


def _forecast(
    terms: list[Samples], times: Integers, truth: Floats, settings: SignalSettings, notes: list[str]
) -> tuple[Floats | None, Integers]:
    """The forecast at `times`, which is the first term less the others, and its long gaps.

    The gaps are returned as indices, and are filled with the true values of the day before.
    """
    step, nowhere = int(times[1] - times[0]), np.empty(0, int)
    if not terms:
        return None, nowhere
    if not all(Span(int(times[0]), int(times[-1]) + step).holds(t.utc).any() for t in terms):
        doubt = DOUBT * bool(settings.forecast_column)
        notes.append(f"{doubt}{terms[0].label!r} is blank in this span, so no forecast is used.")
        return None, nowhere
    # A few days' study would mean little without its forecast, but years of it always have gaps.
    max_gap_s = FOREVER if times[-1] - times[0] > _LONG_RECORD else settings.max_gap_s
    remedy = ', or set signal.forecast_column = "none"'
    filled = [filled_in(term, times, max_gap_s, remedy) for term in terms]
    forecast = filled[0][0] - sum(values for values, _ in filled[1:])
    is_guessed = np.any([is_filled for _, is_filled in filled], axis=0)
    runs = np.cumsum(~is_guessed)
    gaps = np.bincount(runs, is_guessed)[runs] * step
    unforecast = np.flatnonzero(is_guessed & (gaps > longest_gap(step, settings.max_gap_s)))
    if unforecast.size:
        forecast[unforecast] = truth[(unforecast - max(DAY // step, 1)).clip(0)]
        notes.append(
            f"The forecast lacks {unforecast.size:,} samples, first at "
            f"{terms[0].when(times[unforecast[0]])}. The day before stands in for those."
        )
    if count := int(is_guessed.sum()) - unforecast.size:
        notes.append(f"Missing samples of the forecast were interpolated: {count:,}.")
    return forecast, unforecast


def _common_zone(parts: list[TimedPower]) -> str:
    """The one time zone that fits every part.

    A file of winter and one of summer may each show only one of that zone's two offsets.
    """
    zones = [part.values.zone for part in parts]
    if len(set(zones)) == 1:
        return zones[0]
    parts = sorted(parts, key=lambda part: part.values.utc[:1].tolist())
    ends = [(part.values.utc[[0, -1]], part.values.zone) for part in parts]
    offset_s = np.concatenate([(to_local(utc, zone) - utc) / SECOND for utc, zone in ends])
    named = next((zone for zone in zones if "/" in zone), None)
    zone = zone_with_offsets(np.concatenate([utc for utc, _ in ends]), offset_s, named)
    if "/" not in zone:
        raise InputError(
            f"its parts keep different clocks: {listed(dict.fromkeys(zones))}. Set signal.time_zone"
        )
    return zone


def _check_one_series(parts: list[TimedPower]) -> None:
    labels = {part.values.label.casefold(): part.values.label for part in parts}
    if len({(part.kind, part.unit) for part in parts}) > 1 or (
        len(labels) > 1 and not parts[0].is_whole_date
    ):
        if len(sheets := dict.fromkeys(part.sheet for part in parts)) > 1:
            names = ", ".join(sheets)
            raise InputError(f"its sheets hold different series. Set signal.sheet: {names}")
        raise InputError(
            f"its tables hold different series. Set signal.column: {listed(labels.values())}"
        )


def _span(settings: SignalSettings, samples: Samples, is_whole_date: bool) -> Span:
    """The span of UTC time that the settings' date, start, end and duration select."""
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
    start = moment(start_text) if start_text else -FOREVER
    end = moment(end_text) if end_text else FOREVER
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
    """Note a column with values in only some rows, as hourly data among quarter hours has.

    A column of energy is refused, since it could be for either interval.
    """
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
