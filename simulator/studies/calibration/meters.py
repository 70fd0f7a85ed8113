"""A record of many homes' meters: reading it, finding its events, and judging if it can be used."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.ndimage import find_objects, label

from simulator.common.arrays import Floats
from simulator.common.errors import InputError, suggest
from simulator.common.fields import DAY_S, HOUR_S, AnyCase, Number, format_duration, validate_table
from simulator.signals import tables
from simulator.signals.settings import (
    COLDEST_C,
    HOTTEST_C,
    ColumnSettings,
    Label,
    Moment,
    WeatherSettings,
    find_zone,
    resolve_moment,
)
from simulator.signals.signal import DOUBT
from simulator.signals.source import SignalSource, checked_source
from simulator.signals.units import is_share, scale_of
from simulator.signals.weather_source import read_weather

COLUMNS = ["power_kw", "temperature_c", "sun_w_per_m2", "setpoint_c", "indoor_c", "event"]
BEFORE_H, AFTER_H = 3, 4
"""The hours before and after an event that count as around it."""
LEAST_SETBACK_C = 0.5

# Our assumptions, all.
_FINEST_S, _LONGEST_WEATHER_GAP_H, _SETTLING_H, _LONGEST_EVENT_H = 900, 6, 12, 12
_FEWEST_DAYS, _FEW_DAYS, _MOST_YEARS = 14, 42, 30
_HOME_KW = (0.02, 50.0)
_LEAST_CORRELATION, _FAIR_CORRELATION = 0.45, 0.7
_STEP_DAYS, _STEP_SCORE, _LARGE_STEP, _SMALL_STEP = 14, 7, 1.5, 1.25
_MILD_C, _OTHER_SEASON_C = {-1: 15, 1: 17}, {-1: 20, 1: 10}
_NAMES = {
    "homes": r"^((n|no|num|number)( of)? )?(homes|houses|households|customers|clients|meters)\b",
    "setpoint_c": r"set ?point|consigne",
    "indoor_c": r"indoor|inside|\broom",
    "event": r"\bevents?\b",
}
_PER_HOME = r"\b(per|a|mean|average|avg) (home|house|household|customer|meter)|^power kw$"


class MeterSettings(ColumnSettings):
    """How to read a meter's table, and what to assume of its homes."""

    column: Label | None = None
    """The column of power or energy. By default the only one with such a unit."""
    homes: Number | None = Field(default=None, ge=1, le=1e10)
    """The number of homes that the power is the total of. By default a column's, or else 1."""
    start: Moment | None = None
    end: Moment | None = None
    """The first local time to use, and the first to leave out."""
    nodes: Literal[1, 2] | None = None
    """By default two if they explain the events clearly better."""
    cop: Number | None = Field(default=None, ge=0.5, le=10)
    curves: Annotated[Literal["ochre", "gridlabd", "flat"], AnyCase] | None = None
    setback_c: Number | None = Field(default=None, ge=LEAST_SETBACK_C, le=15)
    """The events' set-back, if the record has no setpoints."""


class MeterEvent(NamedTuple):
    """A set-back as ``control = "setback"`` gives it. Without setpoints its degrees are unknown."""

    start: int
    end: int
    """The first row of the set-back, and the first after it."""
    lead: int
    """The rows of pre-heating or pre-cooling."""
    setback_c: float | None = None
    precondition_c: float | None = None


@dataclass(frozen=True, eq=False)
class Record:
    """Evenly spaced rows, on the homes' clock. Offsets are positive where they save power."""

    rows: pd.DataFrame
    """The `COLUMNS` that the record has. Only the weather is free of blanks."""
    step_s: float
    sign: int
    """1 for a cooler, and −1 for a heater."""
    schedule_c: Floats | None = None
    """The usual setpoint at each hour of the day, if it is known."""

    @classmethod
    def of(cls, frame: pd.DataFrame, sign: int, finest_s: float = _FINEST_S) -> Self:
        """Resample a frame to even rows.

        Rows in a long gap of the weather lose their power, and so are not fitted.
        """
        times = pd.DatetimeIndex(frame.index).unique().sort_values()
        step_s = times.to_series().diff().mode()[0].total_seconds() if len(times) > 1 else HOUR_S
        if step_s > HOUR_S or HOUR_S % (step_s := max(step_s, finest_s)):
            raise InputError(
                f"The meter's step is {format_duration(step_s)}. It must be an hour, or divide one."
            )
        if (times[-1] - times[0]).days > 366 * _MOST_YEARS:
            raise InputError(f"The meter runs from {times[0]} to {times[-1]}. Check its dates.")
        rows = frame.resample(pd.Timedelta(seconds=step_s), origin="start").mean()
        is_blank = rows["temperature_c"].isna()
        blank_s = is_blank.groupby((~is_blank).cumsum()).transform("sum") * step_s
        if "power_kw" in rows:
            is_lost = is_blank & (blank_s > _LONGEST_WEATHER_GAP_H * HOUR_S)
            rows["power_kw"] = rows["power_kw"].mask(is_lost)
        weather = rows.columns.intersection(["temperature_c", "sun_w_per_m2"])
        rows[weather] = rows[weather].interpolate(limit_direction="both")
        return cls(rows, step_s, sign)

    def with_own_schedule(self) -> Self:
        """The record with `schedule_c` set to each hour's median setpoint outside events."""
        if "setpoint_c" not in self.rows:
            return self
        setpoints_c = self.rows["setpoint_c"].mask(self.column("event", 0) > 0.5)
        by_hour = setpoints_c.groupby(self.hour).median().reindex(range(24))
        return replace(self, schedule_c=by_hour.fillna(by_hour.median()).round(2).to_numpy())

    def column(self, name: str, default: float) -> Floats:
        values = self.rows.get(name, pd.Series(default, self.rows.index))
        return np.asarray(values.fillna(default), float)

    def rows_in(self, hours: float) -> int:
        return round(hours * HOUR_S / self.step_s)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.rows.index)

    @cached_property
    def hour(self) -> np.ndarray:
        return self.times.hour.to_numpy()

    @cached_property
    def day(self) -> np.ndarray:
        """Each row's day, counted from the first."""
        days = self.times.tz_localize(None).to_numpy().astype("datetime64[D]").astype(int)
        return np.asarray(days - days[0])

    @cached_property
    def is_measured(self) -> np.ndarray:
        return self.rows["power_kw"].notna().to_numpy()

    def mean_c(self, hours: float) -> Floats:
        """For each row, the mean outdoor temperature over the latest `hours`."""
        return self.rows["temperature_c"].rolling(self.rows_in(hours), 1).mean().to_numpy()

    @cached_property
    def usual_c(self) -> Floats:
        """The offsets of the owners' schedule from its mean."""
        if self.schedule_c is None:
            return np.zeros(len(self.rows))
        return np.asarray(self.sign * (self.schedule_c - self.schedule_c.mean())[self.hour])

    @cached_property
    def _departure_c(self) -> Floats | None:
        """The recorded setpoint's offset from the schedule."""
        if self.schedule_c is None or "setpoint_c" not in self.rows:
            return None
        departure_c = self.sign * (self.rows["setpoint_c"] - self.schedule_c[self.hour])
        return np.asarray(departure_c.interpolate(limit=self.rows_in(1)).fillna(0))

    @cached_property
    def events(self) -> list[MeterEvent]:
        """The flagged events or, with no such column, short set-backs of over a degree."""
        is_event, departure_c = self.column("event", 0) > 0.5, self._departure_c
        if "event" not in self.rows and departure_c is not None:
            is_event = departure_c > 2 * LEAST_SETBACK_C
        spans = [span for (span,) in find_objects(label(is_event)[0])]
        if "event" not in self.rows:
            spans = [s for s in spans if s.stop - s.start <= self.rows_in(_LONGEST_EVENT_H)]
        if departure_c is None:
            return [MeterEvent(s.start, s.stop, min(self.rows_in(2), s.start)) for s in spans]
        return [self._measured(span, departure_c) for span in spans]

    def _measured(self, span: slice, departure_c: Floats) -> MeterEvent:
        """An event's start, set-back and preconditioning, as square steps fitted to its setpoints.

        Thermostats report late, and a flag may come early.
        """
        setback_c = float(np.median(departure_c[span]))
        if setback_c < LEAST_SETBACK_C:
            return MeterEvent(span.start, span.stop, 0, setback_c, 0.0)
        before_c = departure_c[max(span.start - self.rows_in(1), 0) : span.start + 1].min()
        start = span.start + int(np.argmax(departure_c[span] >= (3 * before_c + setback_c) / 4))
        earlier_c = -departure_c[max(start - self.rows_in(_SETTLING_H), 0) : start][::-1]
        precondition_c = float(earlier_c[: self.rows_in(1)].max(initial=0))
        lead = int(np.argmin(np.r_[earlier_c > 0.49 * precondition_c, False]))
        lead *= precondition_c >= LEAST_SETBACK_C
        setback_c = float(np.median(departure_c[start : span.stop]))
        return MeterEvent(start, span.stop, lead, setback_c, precondition_c * bool(lead))

    @cached_property
    def setbacks(self) -> list[MeterEvent]:
        """The events in which setpoints did move, as far as is known, and power was measured."""
        return [
            each
            for each in self.events
            if (each.setback_c is None or each.setback_c >= LEAST_SETBACK_C)
            and self.is_measured[each.start : each.end].any()
        ]

    def offsets_c(self, with_events: bool, setback_c: float, precondition_c: float) -> Floats:
        """The setpoint offset in each row, in °C, of the homes that respond.

        `setback_c` and `precondition_c` are used for events that have no recorded setpoints.
        """
        offsets_c = np.zeros(len(self.rows)) if self._departure_c is None else self._departure_c
        if not with_events:
            return self.usual_c + np.where(self.near_events(BEFORE_H + 1, 1), 0, offsets_c)
        offsets_c, late = offsets_c.copy(), self.rows_in(1)
        for _, end, *_ in self.events:
            offsets_c[end : end + late] = offsets_c[min(end + late, offsets_c.size - 1)]
        for start, _, lead, _, own_c in self.events:
            offsets_c[start - lead : start] = -(precondition_c if own_c is None else own_c)
        for start, end, _, own_c, _ in self.events:
            offsets_c[start:end] = setback_c if own_c is None else own_c
        return self.usual_c + offsets_c

    def near_events(self, before_h: float, after_h: float) -> np.ndarray:
        is_near = np.zeros(len(self.rows), bool)
        for start, end, lead, *_ in self.events:
            first = start - max(lead, self.rows_in(before_h))
            is_near[max(first, 0) : end + self.rows_in(after_h)] = True
        return is_near

    @cached_property
    def is_quiet(self) -> np.ndarray:
        """Whether each row is clear of events, and of the hours of recovery after them."""
        return ~self.near_events(BEFORE_H + 1, _SETTLING_H)

    @cached_property
    def other_terms(self) -> Floats:
        """The regressors for the rest of a home's load.

        They are the hour of a weekday or a weekend, and the degrees of the opposite season, such as
        winter's for a fleet of air conditioners.
        """
        hours = np.eye(48)[self.hour + 24 * (self.times.day_of_week.to_numpy() >= 5)]
        opposite_c = np.maximum(self.sign * (_OTHER_SEASON_C[self.sign] - self.mean_c(24)), 0)
        return np.column_stack([hours, opposite_c])

    def regression(self, used: np.ndarray, with_history: bool, column: str = "power_kw") -> Floats:
        """Load regressed on hour of the week and a piecewise-linear function of temperature, over
        the quiet rows `used` (Mathieu, Price, Kiliccote and Piette, 2011).

        `with_history` adds the sun, and the mean temperatures of the last 6 and 24 hours.
        """
        used = used & self.is_quiet & self.rows[column].notna().to_numpy()
        if not used.any():
            return np.full(used.size, np.nan)
        of_week = self.hour + 24 * self.times.day_of_week.to_numpy()
        has_each = np.bincount(of_week[used], minlength=168).min() >= 2 * self.rows_in(1)
        groups = of_week if has_each else self.hour
        outdoor_c = self.column("temperature_c", 0)
        knots_c = np.quantile(outdoor_c[used], [0.2, 0.4, 0.6, 0.8])
        terms = [outdoor_c, *(np.maximum(outdoor_c - knot_c, 0) for knot_c in knots_c)]
        if with_history:
            terms += [self.mean_c(6), self.mean_c(24), self.column("sun_w_per_m2", 0)]
        # Taking each hour's mean from every column leaves the slopes (Frisch and Waugh, 1933).
        table = pd.DataFrame(np.column_stack([self.rows[column], *terms]))
        means = table[used].groupby(groups[used]).mean().reindex(groups).fillna(table[used].mean())
        centred = table.to_numpy() - means.to_numpy()
        slopes = np.linalg.lstsq(centred[used, 1:], centred[used, 0])[0]
        return np.asarray(means[0].to_numpy() + centred[:, 1:] @ slopes)


class MeterTable(NamedTuple):
    frame: pd.DataFrame
    """The `COLUMNS` that the meter has, on the homes' clock."""
    homes: int | None
    source: str
    notes: list[str]


def read_meter(
    source: SignalSource,
    weather: SignalSource | None,
    settings: MeterSettings,
    keys: dict[str, object],
) -> MeterTable:
    """A meter's table, with the weather from `weather` if that is given, read by its `keys`."""
    given, notes = checked_source(source, "A meter"), list[str]()
    if isinstance(given, pd.Series):
        given = given.to_frame("power_kw" if given.name is None else given.name)
    is_plain = isinstance(given, pd.DataFrame) and isinstance(given.index, pd.DatetimeIndex)
    if isinstance(given, pd.DataFrame) and is_plain and "power_kw" in given and not settings.column:
        name, table = "the meter's frame", numbers_of(given)
        if settings.time_zone:
            table = _in_zone(table, settings.time_zone)
        power_kw, is_total, homes = table["power_kw"], False, None
    else:
        parsed = tables.read(given, tables.METER, settings)
        name, read = parsed.source, parsed.values
        notes += parsed.notes
        if not isinstance(read.index, pd.DatetimeIndex):
            raise InputError(f"Cannot read {name}: its times have no dates.")
        table = read.tz_convert(find_zone(read.attrs["time_zone"]))
        is_local = read.attrs["zone_is_assumed"] and read.attrs["time_zone"] == "UTC"
        table = table.tz_localize(None) if is_local else table
        power_kw, is_total = _power_kw(table, settings, name, notes)
        table = _named_columns(table, notes)
        homes, is_plain = table.get("homes"), False
    if settings.homes:
        power_kw = power_kw / settings.homes
    elif is_total and homes is not None:
        power_kw = power_kw / homes.where(homes > 0)
    else:
        homes = None
    frame = table.reindex(columns=table.columns.intersection(COLUMNS)).assign(power_kw=power_kw)
    if weather is not None:
        frame = _with_weather(frame, weather, keys, notes)
    elif not is_plain:
        same = settings.model_dump(include=set(WeatherSettings.model_fields), exclude_none=True)
        own = {k: v for k, v in same.items() if k not in ("column", "unit", "start", "max_gap_s")}
        if not pd.DatetimeIndex(frame.index).tz:
            own["time_zone"] = "UTC"
        try:
            frame = _with_weather(frame, given, own | keys, notes, is_own=True)
        except InputError as error:
            raise InputError(f"{error} The weather may also be a file of its own.") from None
    frame = _cut(frame, settings)
    count = settings.homes or (None if homes is None else homes[frame.index].median())
    check_frame(frame)
    if not (count and count >= 1):
        return MeterTable(frame, None, name, notes)
    notes.append(f"The power is taken as the total of {count:,.0f} homes.")
    return MeterTable(frame, round(count), name, notes)


def numbers_of(frame: pd.DataFrame) -> pd.DataFrame:
    """Those `COLUMNS` that a frame has values in, as floats."""
    if not isinstance(frame, pd.DataFrame) or not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("The frame must be a pandas DataFrame that is indexed by time.")
    if frame.index.hasnans or frame.columns.has_duplicates:
        raise InputError("The frame has a row without a time, or two columns of one name.")
    columns = {}
    for name in frame.columns.intersection(COLUMNS):
        try:
            values = frame[name].astype("Float64").astype(float)
        except (TypeError, ValueError):
            raise InputError(f"The column {name!r} must hold numbers.") from None
        if np.isfinite(values).any():
            columns[name] = values.where(np.isfinite(values))
        elif name == "temperature_c":
            raise InputError(f"The column {name!r} has no values.")
    return pd.DataFrame(columns, frame.index).reindex(
        columns=[*dict.fromkeys(["power_kw", *columns])]
    )


def check_frame(frame: pd.DataFrame) -> None:
    """Refuse weather and setpoints that cannot be in °C and W/m²."""
    if "temperature_c" not in frame or frame["temperature_c"].isna().all():
        raise InputError(
            "There is no outdoor temperature for the meter's times. Give a column temperature_c, "
            "or weather that covers them."
        )
    limits = {"temperature_c": (COLDEST_C, HOTTEST_C), "sun_w_per_m2": (-50, 1600)}
    for name, (low, high) in (limits | {"setpoint_c": (3, 40), "indoor_c": (-10, 50)}).items():
        if name in frame and (odd := frame[name][(frame[name] < low) | (frame[name] > high)]).size:
            raise InputError(
                f"{name} is {odd.iloc[0]:g} at {odd.index[0]:%Y-%m-%d %H:%M}, outside {low:g} to "
                f"{high:g}. Convert it to {'W/m²' if 'sun' in name else '°C'}, or blank that value."
            )


def _power_kw(
    table: pd.DataFrame, settings: MeterSettings, name: str, notes: list[str]
) -> "tuple[pd.Series[float], bool]":
    """The power in kW, and whether it may be a total over many homes."""
    units: dict[str, str | None] = table.attrs["units"]
    others = "|".join([*_NAMES.values(), r"\b(sun|solar|ghi|temp\w*|outdoor|wind|m2)\b|m²|°"])
    found = [each for each in units if not re.search(others, _words(each))]
    found = [each for each in found if units[each] and not is_share(str(units[each]))] or found
    if wanted := settings.column:
        found = [each for each in units if each.casefold() == wanted.casefold()]
        if not found:
            raise InputError(f"{name} has no column {wanted!r}. {suggest(wanted, units)}")
    if len(found) != 1:
        raise InputError(
            f"In {name}, {'several columns could be' if found else 'no column is clearly'} the "
            f"power. Set meter.column to one of: {', '.join(found or units)}."
        )
    (column,) = found
    if not (unit := units[column]) or is_share(unit):
        raise InputError(
            f'In {name}, {column!r} has no unit. Set meter.unit, such as "kW" or "kWh".'
        )
    notes.append(f"The power is {column!r}, in {unit}.")
    step_s = (table.index[1] - table.index[0]).total_seconds()
    return table[column] * 1000 * scale_of(unit, step_s), not re.search(_PER_HOME, _words(column))


def _words(column: str) -> str:
    return re.sub(r"[\s_()\[\]/-]+", " ", column.casefold()).strip()


def _named_columns(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    columns = {}
    for name, pattern in _NAMES.items():
        found = [each for each in table.columns if re.search(pattern, _words(each))]
        if len(found := [name] if name in found else found) > 1:
            raise InputError(f"Several columns could be {name}: {', '.join(found)}. Name one so.")
        for column in found:
            is_fahrenheit = name.endswith("_c") and re.search(r"\b(deg ?)?f\b|fahr", _words(column))
            columns[name] = (table[column] - 32) / 1.8 if is_fahrenheit else table[column]
            notes += [f"{column!r} is taken as {name}."] * (column != name)
    return pd.DataFrame(columns, table.index)


def _in_zone(frame: pd.DataFrame, zone: str) -> pd.DataFrame:
    if pd.DatetimeIndex(frame.index).tz:
        return frame.tz_convert(find_zone(zone))
    is_first = ~frame.index.duplicated()
    placed = frame.tz_localize(find_zone(zone), ambiguous=is_first, nonexistent="NaT")
    return placed[placed.index.notna()]


def _with_weather(
    frame: pd.DataFrame,
    source: SignalSource,
    keys: dict[str, object],
    notes: list[str],
    is_own: bool = False,
) -> pd.DataFrame:
    """The frame with the weather interpolated to its stamps, and NaN within a long gap."""
    zone = pd.DatetimeIndex(frame.index).tz
    validate_table(WeatherSettings, keys, "weather")
    weather = read_weather(source, **({"local_time_zone": str(zone)} if zone else {}) | keys)
    about = weather.attrs
    notes += about["notes"]
    notes.append(f"The outdoor temperature is {about['column']!r}, of {about['source']}.")
    if about["typical"]:
        raise InputError(
            f"{about['source']} is a typical year, and not the weather that these homes had. If it "
            "is theirs, set weather.typical = false."
        )
    clock = about["local_time_zone"] or about["time_zone"]
    if not zone:
        weather = weather.tz_convert(find_zone(clock)).tz_localize(None)
        if not is_own:
            notes.append(
                f"The meter names no zone, so its clock is taken to be the weather's, {clock}; "
                "meter.time_zone changes that."
            )
    shift = {"instant": 0, "begin": 0.5, "end": -0.5}[about["sun_stamps"]] * about["step_s"]
    sun_s = shift if about["sun_offset_h"] is None else about["sun_offset_h"] * HOUR_S
    wanted_s = pd.DatetimeIndex(frame.index).as_unit("s").asi8
    frame = frame.drop(columns=["temperature_c", "sun_w_per_m2"], errors="ignore")
    for name, late_s in (("temperature_c", 0), ("sun_w_per_m2", sun_s)):
        if (known := weather[name].dropna().sort_index()).size:
            known_s = pd.DatetimeIndex(known.index).as_unit("s").asi8 + late_s
            nearest = np.rint(np.interp(wanted_s, known_s, np.arange(known.size))).astype(int)
            is_near = np.abs(known_s[nearest] - wanted_s) <= max(about["step_s"], HOUR_S)
            frame[name] = np.where(is_near, np.interp(wanted_s, known_s, known), np.nan)
    return frame.dropna(axis="columns", how="all")


def _cut(frame: pd.DataFrame, settings: MeterSettings) -> pd.DataFrame:
    if frame.empty:
        raise InputError("The meter has no rows.")
    times = pd.DatetimeIndex(frame.index)
    zone, is_kept = times.tz or find_zone("UTC"), np.ones(len(frame), bool)
    instants = times if times.tz else times.tz_localize(zone)
    if settings.start:
        is_kept &= instants >= pd.Timestamp(
            resolve_moment(settings.start, f"{times[0]:%Y-%m-%d}", zone)
        )
    if settings.end:
        is_kept &= instants < pd.Timestamp(
            resolve_moment(settings.end, f"{times[0]:%Y-%m-%d}", zone)
        )
    if not is_kept.any():
        raise InputError(
            f"The meter runs from {times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}, so meter.start "
            "and meter.end leave nothing of it."
        )
    return frame[is_kept]


def screened(record: Record) -> tuple[Record, list[str]]:
    """The record without its spikes, and reasons to doubt it. A useless one is refused."""
    _check_length(record)
    if not _HOME_KW[0] <= (mean_kw := _typical_kw(record)) <= _HOME_KW[1]:
        raise InputError(
            f"A home would draw {mean_kw:,.4g} kW. If the power is a total, give the number of "
            "homes with --homes (in Python, homes=). Otherwise check its unit and its sign."
        )
    doubts = []
    if (is_spike := _spikes(record)).any():
        spikes = record.rows["power_kw"][is_spike]
        worst = spikes.index[int(spikes.sub(mean_kw).abs().argmax())]
        doubts.append(
            f"{DOUBT}the meter has spikes or dropouts, which are left out: {spikes.size:,}. The "
            f"worst is {spikes[worst]:.3g} kW a home, at {worst:%Y-%m-%d %H:%M}."
        )
        rows = record.rows.assign(power_kw=record.rows["power_kw"].mask(is_spike))
        record = replace(record, rows=rows)
    days = _daily(record)
    return record, [*doubts, *_check_length(record), *_steps(days), *_weather_doubts(record, days)]


def _typical_kw(record: Record) -> float:
    power_kw = record.rows["power_kw"]
    return float(power_kw.clip(*power_kw.quantile([0.02, 0.98])).mean())


def _check_length(record: Record) -> list[str]:
    days = (record.is_measured & record.is_quiet).sum() * record.step_s / DAY_S
    measured = record.is_measured.sum() * record.step_s / DAY_S
    if measured < _FEWEST_DAYS - 0.1 or days < _FEWEST_DAYS / 4:
        raise InputError(
            f"The record is too short: {measured:.3g} days have both power and weather, and "
            f"{days:.3g} are clear of events. A calibration needs {_FEWEST_DAYS} and "
            f"{_FEWEST_DAYS / 4:g}, and is sound from about {_FEW_DAYS}."
        )
    doubt = f"{DOUBT}the record is short, at {measured:.0f} days, so the fit may hold only in them."
    return [doubt] * bool(measured < _FEW_DAYS)


def _spikes(record: Record) -> np.ndarray:
    """Rows far from both the hours around them and the same hour of the days around them."""
    power_kw, typical_kw = record.rows["power_kw"], _typical_kw(record)
    around = power_kw.rolling(2 * record.rows_in(3) + 1, 1, center=True).median()
    days = [power_kw.shift(record.rows_in(24 * day)) for day in (-2, -1, 0, 1, 2)]
    both = pd.concat([around, pd.concat(days, axis=1).median(axis=1)], axis=1)
    is_event = record.near_events(BEFORE_H, AFTER_H)
    is_high = power_kw > np.where(is_event, 5, 1.8) * np.maximum(both.max(axis=1), typical_kw / 2)
    is_lost = (power_kw <= 0) & (both.min(axis=1) > typical_kw / 2) & ~is_event
    return np.asarray(is_high | is_lost | (power_kw < -10 * typical_kw))


def _daily(record: Record) -> pd.DataFrame:
    """The means of each nearly whole day."""
    rows = record.rows.tz_localize(None).assign(
        sun=record.column("sun_w_per_m2", 0), earlier_c=record.mean_c(24)
    )
    by_day = rows[["power_kw", "temperature_c", "earlier_c", "sun"]].resample("D")
    days = by_day.mean()[by_day["power_kw"].count() >= record.rows_in(20)]
    return days.assign(is_weekend=1.0 * (pd.DatetimeIndex(days.index).day_of_week >= 5))


def _steps(days: pd.DataFrame) -> Iterator[str]:
    """Warn of a step in daily load that the weather does not explain, and refuse a large one.

    Around each midnight, daily load is regressed on the weather and on a step.
    """
    power_kw, outdoor_c = days["power_kw"].to_numpy(), days["temperature_c"].to_numpy()
    terms = np.column_stack([np.ones(len(days)), outdoor_c**2, days.drop(columns="power_kw")])
    found = []
    for day in range(4, len(days) - 3):
        near = np.arange(max(day - _STEP_DAYS, 0), min(day + _STEP_DAYS, len(days)))
        both = np.column_stack([power_kw[near], near >= day])
        left_kw, step = (both - terms[near] @ np.linalg.lstsq(terms[near], both)[0]).T
        size_kw = left_kw @ step / max(step @ step, 1e-9)
        noise_kw = np.std(left_kw - size_kw * step, ddof=terms.shape[1] + 1)
        score = abs(size_kw) * np.linalg.norm(step) / max(noise_kw, 1e-9)
        lower_kw = np.mean(power_kw[near] - size_kw * (near >= day)) + min(size_kw, 0)
        factor = 1 + abs(size_kw) / max(lower_kw, power_kw.mean() / 4)
        if score > _STEP_SCORE and factor > _SMALL_STEP:
            found.append((score, factor, size_kw, days.index[day]))
    if found:
        _, factor, size_kw, date = max(found, key=lambda each: (each[1] > _LARGE_STEP, each[0]))
        text = (
            f"the load steps {'up' if size_kw > 0 else 'down'} by a factor of about {factor:.1f} "
            f"on {date:%Y-%m-%d}, which the weather does not explain. The number of homes or the "
            f'metering may have changed. Use one side of it, with meter.start = "{date:%Y-%m-%d}" '
            "or meter.end."
        )
        if factor > _LARGE_STEP:
            raise InputError(f"The meter cannot be fitted: {text}")
        yield DOUBT + text


def _weather_doubts(record: Record, days: pd.DataFrame) -> Iterator[str]:
    """Warn if the weather explains the daily load poorly, and refuse it if hardly at all.

    Any two series with seasons correlate, so each day is compared with the days around it.
    """
    sign, need = record.sign, "cooling" if record.sign > 0 else "heating"
    season = days[sign * (days["temperature_c"] - _MILD_C[sign]) > 0]
    if len(season) < _FEWEST_DAYS / 2:
        raise InputError(
            f"The weather calls for {need} on only {len(season)} whole days, with a mean "
            f"{'above' if sign > 0 else 'below'} {_MILD_C[sign]} °C. Check the load, and the "
            "temperature's unit."
        )
    odd = season - season.rolling("15D", center=True).mean()
    odd -= odd.groupby(season["is_weekend"]).transform("mean")
    felt_c = sign * (odd["temperature_c"] + odd["earlier_c"]) / 2
    if felt_c.std() < 0.2:
        raise InputError("The weather hardly differs from day to day, so it can explain no load.")
    correlation = felt_c.corr(odd["power_kw"]) if odd["power_kw"].std() > 1e-9 else 0.0
    text = (
        f"from day to day, the load and the need for {need} correlate at {correlation:.2f}. Check "
        "that the weather is these homes', of the same dates, and that they have this load."
    )
    if correlation < _LEAST_CORRELATION:
        raise InputError(f"The weather does not explain the load: {text}")
    if correlation < _FAIR_CORRELATION:
        yield f"{DOUBT}the weather explains the load poorly: {text}"
