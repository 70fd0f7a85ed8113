"""Where a study's weather comes from, and which part of a record the run feels.

Times are integer microseconds since 1970.
"""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import format_duration, validate_table
from simulator.signals import tables
from simulator.signals.settings import WeatherSettings, find_zone
from simulator.signals.signal import DOUBT, Signal
from simulator.signals.source import SignalData, SignalSource, checked_source
from simulator.signals.tables import (
    DAY,
    HOUR,
    SECOND,
    TYPICAL_LEAP_YEAR,
    TYPICAL_YEAR,
    WeatherRecord,
    frame_zone,
    shown,
    standard_offset,
)
from simulator.signals.weather import WARM_UP_S, Weather, synthetic_weather

WeatherSource = SignalSource
"""A weather file, files that make one record, or a pandas object such as `read_weather` returns."""

_KEPT_WITH_A_FRAME = ("time_zone", "typical", "sun_stamps")

_WARM_UP = WARM_UP_S * SECOND
_SUN_SHIFT_IN_STEPS = {"instant": 0.0, "begin": 0.5, "end": -0.5}


def read_weather(source: WeatherSource, **settings: Any) -> pd.DataFrame:
    """Read a weather file as ``temperature_c`` and ``sun_w_per_m2``, indexed in UTC.

    The `settings` are the keys of a scenario's ``[weather]``. Each time is the instant of its
    temperature. Short gaps are interpolated, and the sun is NaN if the file has none. ``attrs``
    holds what was understood, with a note on each assumption.
    """
    given = {key: value for key, value in settings.items() if value is not None}
    checked = validate_table(WeatherSettings, given, "weather")
    record, about = _read(checked_weather(source), checked, None)
    measured = record.measured()
    gaps_s = np.diff(measured.utc, prepend=measured.utc[0]) / SECOND - record.step_s
    is_short = gaps_s[np.searchsorted(measured.utc, record.utc)] <= checked.max_gap_s
    record = record.at(is_short | ~np.isnan(record.temperature_c))
    frame = pd.DataFrame(
        {"temperature_c": record.temperature_c, "sun_w_per_m2": record.sun_w_per_m2},
        pd.to_datetime(record.utc, unit="us", utc=True).rename("time"),
    ).interpolate("time", limit_area="inside")
    frame.attrs = {
        "source": about["source"],
        "format": record.format_name,
        "column": record.column,
        "time_zone": record.zone,
        "typical": record.is_typical,
        "sun_stamps": record.sun_stamps,
        "samples": len(frame),
        "filled": len(frame) - measured.utc.size,
        "start": frame.index[0].isoformat(),
        "end": frame.index[-1].isoformat(),
        "step_s": record.step_s,
        "min_c": float(measured.temperature_c.min()),
        "mean_c": float(measured.temperature_c.mean()),
        "max_c": float(measured.temperature_c.max()),
        "has_sun": bool(frame["sun_w_per_m2"].notna().any()),
        "checksum": about["checksum"],
        "notes": about["notes"],
    }
    return frame


def load_weather(
    settings: WeatherSettings, signal: Signal, data: SignalData | None = None
) -> Weather:
    """The weather of a run: that in `data` if given, else in `settings.file`, else synthetic."""
    if (source := settings.file if data is None else data) is None:
        return _synthetic(settings, signal)
    record, about = _read(source, settings, signal.time_zone)
    notes = about["notes"]
    if settings.low_c is not None:
        notes.append("weather.low_c and weather.high_c are not used, as the weather is a file's.")
    try:
        readings = matched(record, settings, signal, notes)
    except InputError as error:
        raise InputError(f"Cannot use {about['source']}: {error}.") from None
    return Weather(*readings, about["source"], checksum=about["checksum"], notes=tuple(notes))


def checked_weather(source: WeatherSource) -> tables.Given:
    return checked_source(source, "Weather")


def settings_of(data: SignalData) -> dict[str, Any]:
    """The keys that a pandas object implies, and that a plain file of it would not."""
    zone = frame_zone(data)
    kept = {key: data.attrs[key] for key in _KEPT_WITH_A_FRAME if key in data.attrs}
    return ({"time_zone": zone} if zone else {}) | kept


def _synthetic(settings: WeatherSettings, signal: Signal) -> Weather:
    if settings.low_c is None or settings.high_c is None:
        raise InputError("[weather] needs a file, or low_c and high_c for a synthetic day.")
    for key in ("column", "sun_column", "unit", "time_column", "where", "sheet"):
        if getattr(settings, key) is not None:
            raise InputError(f"weather.{key} describes a file, but weather.file is not set.")
    start = signal.start.tz_convert(find_zone(signal.time_zone)).to_pydatetime()
    day = settings.low_c, settings.high_c, settings.noon_sun_w_per_m2
    return synthetic_weather(*day, start, signal.values.size * signal.step_s)


def _read(
    source: tables.Given, settings: WeatherSettings, homes_zone: str | None
) -> tuple[WeatherRecord, dict[str, Any]]:
    """The record, and its source, checksum and notes."""
    implied = settings_of(source) if isinstance(source, SignalData) else {}
    implied["local_time_zone"] = homes_zone
    unset = {key: value for key, value in implied.items() if getattr(settings, key) is None}
    parsed = tables.read(source, tables.WEATHER, settings.model_copy(update=unset))
    return parsed.values, {
        "source": parsed.source,
        "checksum": parsed.checksum,
        "notes": list(parsed.notes),
    }


def matched(
    record: WeatherRecord, settings: WeatherSettings, signal: Signal, notes: list[str]
) -> tuple[Floats, Floats, Floats]:
    """Seconds since the run began, and the temperature and sun then.

    A measured signal and dated weather are matched instant by instant. Otherwise their standard
    times are, so that noon falls at noon.
    """
    step, whole = round(record.step_s * SECOND), record.measured()
    start = signal.start.value // 1000
    duration = round(signal.values.size * signal.step_s * SECOND)
    begins = start + _shift(whole, settings.start, signal, notes)
    record = _in_the_years_of(whole, begins, duration) if whole.is_typical else whole
    _check_covered(record, whole, begins, duration, step, settings)
    window = slice(
        max(int(np.searchsorted(record.utc, begins - _WARM_UP, "right")) - 1, 0),
        int(np.searchsorted(record.utc, begins + duration + step)) + 1,
    )
    record = _with_warm_up(record.at(np.arange(record.utc.size)[window]), begins, step, notes)
    elapsed_s = (record.utc - begins) / SECOND
    has_sun = ~np.isnan(record.sun_w_per_m2)
    if not has_sun.any():
        notes.append("The weather has no sun, so houses gain no heat from it.")
        return elapsed_s, record.temperature_c, np.zeros(elapsed_s.size)
    sun_s = elapsed_s[has_sun] + _SUN_SHIFT_IN_STEPS[record.sun_stamps] * step / SECOND
    if (
        np.diff(np.r_[elapsed_s[0], sun_s, elapsed_s[-1]]).max()
        > settings.max_gap_s + step / SECOND
    ):
        notes.append(
            f"{DOUBT}the sun is missing for longer than weather.max_gap, and interpolated."
        )
    instants_s = np.union1d(elapsed_s, sun_s)
    return (
        instants_s,
        np.interp(instants_s, elapsed_s, record.temperature_c),
        np.interp(instants_s, sun_s, record.sun_w_per_m2[has_sun]),
    )


def _shift(record: WeatherRecord, first_day: str | None, signal: Signal, notes: list[str]) -> int:
    """From an instant of the run to the instant of the record that it feels."""
    local = signal.start.tz_convert(find_zone(signal.time_zone))
    apart = _standard_offset(signal.time_zone, local.year) - _standard_offset(
        record.zone, local.year
    )
    by_clock = bool(first_day or record.is_typical or signal.synthetic)
    if abs(apart) > HOUR and signal.time_zone == "UTC" and not signal.synthetic:
        notes.append(
            f"{DOUBT}the weather keeps {record.zone} and the signal UTC, and their "
            f"{'clocks' if by_clock else 'instants'} were matched. If the signal is not from "
            "where UTC is the local time, set signal.time_zone."
        )
    elif apart and by_clock:
        notes.append(f"The weather's clock, {record.zone}, is laid on the signal's standard time.")
    days = (_date(record, first_day) - local.date()).days if first_day else 0
    return days * DAY + apart * by_clock


def _date(record: WeatherRecord, first_day: str) -> dt.date:
    """A month and day fall in the first year in which the record has them."""
    first, last = (shown(record.utc[at], record.zone)[:10] for at in (0, -1))
    years = range(int(first[:4]), int(last[:4]) + 1)
    dates = [first_day] if len(first_day) > 5 else [f"{year}-{first_day}" for year in years]
    if record.is_typical:
        year = TYPICAL_LEAP_YEAR if first_day.endswith("02-29") else TYPICAL_YEAR
        dates = [f"{year}-{first_day[-5:]}"]
    real = pd.to_datetime(pd.Series(dates), format="%Y-%m-%d", errors="coerce").dropna()
    if real.empty:
        raise InputError(f"it runs from {first} to {last}, and has no weather.start = {first_day}")
    day: dt.date = next((date for date in real if date >= pd.Timestamp(first)), real.iloc[0]).date()
    return day


def _standard_offset(zone: str, year: int) -> int:
    return standard_offset(zone, year) // dt.timedelta(microseconds=1)


def _in_the_years_of(record: WeatherRecord, begins: int, duration: int) -> WeatherRecord:
    """Each day around the run takes the readings of its month and day. 29 February repeats 28."""
    offset = _standard_offset(record.zone, TYPICAL_YEAR)
    own_days = (record.utc + offset - 1) // DAY  # A midnight closes its day.
    first, last = (begins + offset - _WARM_UP) // DAY - 1, (begins + offset + duration) // DAY + 1
    days, own = np.arange(first, last + 1), _month_and_day(own_days)
    wanted = _month_and_day(days)
    wanted[(wanted == 229) & (229 not in own)] = 228
    rows = [np.flatnonzero(own == each) for each in wanted]
    taken, of_day = np.concatenate(rows), np.repeat(days, [each.size for each in rows])
    utc, firsts = np.unique(record.utc[taken] + (of_day - own_days[taken]) * DAY, return_index=True)
    return replace(record.at(taken[firsts]), utc=utc)


def _month_and_day(days: Integers) -> Integers:
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    return np.array(100 * dates.month + dates.day)


def _check_covered(
    record: WeatherRecord,
    whole: WeatherRecord,
    begins: int,
    duration: int,
    step: int,
    settings: WeatherSettings,
) -> None:
    """A record may stop one step short at either end, as one that opens at 01:00 does."""

    def span(first: int, last: int) -> str:
        ends = (shown(each, whole.zone)[5 * whole.is_typical :] for each in (first, last))
        return " to ".join(ends)

    slack, ends = max(step, HOUR), begins + duration
    if not record.utc.size or record.utc[0] > begins + slack or record.utc[-1] < ends - slack:
        raise InputError(
            f"the weather runs from {span(whole.utc[0], whole.utc[-1])}, and the study needs "
            f"{span(begins, ends)} ({whole.zone}). Set weather.start to a day that it has, or "
            "shorten the signal"
        )
    is_gap = np.diff(record.utc) > settings.max_gap_s * SECOND + min(step, HOUR)
    for row in np.flatnonzero(is_gap & (record.utc[1:] > begins) & (record.utc[:-1] < ends))[:1]:
        raise InputError(
            f"the weather has no temperature from {span(*record.utc[row : row + 2])}, and the "
            f"study needs {span(begins, ends)} ({whole.zone}). Set weather.start, or raise "
            f"weather.max_gap above {format_duration(settings.max_gap_s)}"
        )


def _with_warm_up(record: WeatherRecord, begins: int, step: int, notes: list[str]) -> WeatherRecord:
    """Where the record does not reach back, its first day stands in for the days before."""
    if record.utc[0] <= begins - _WARM_UP + step:
        return record
    notes.append("The weather does not cover the days before the run: its first day stands in.")
    first_day = np.flatnonzero(record.utc < record.utc[0] + DAY)
    copies = range(-(_WARM_UP // DAY) - 1, 0)
    earlier = [record.utc[first_day] + days * DAY for days in copies]
    rows = np.concatenate([*(first_day for _ in copies), np.arange(record.utc.size)])
    return replace(record.at(rows), utc=np.concatenate([*earlier, record.utc]))
