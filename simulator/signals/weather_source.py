"""Where a study's weather comes from, and which part of a record the run feels.

Times are integer microseconds since 1970.
"""

import datetime as dt
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S, format_duration, validate_table
from simulator.signals import tables
from simulator.signals.settings import WeatherSettings, find_zone
from simulator.signals.signal import DOUBT, STAND_IN_DATE, Signal
from simulator.signals.source import SignalData, SignalSource, checked_source
from simulator.signals.tables import (
    DAY,
    HOUR,
    SECOND,
    TYPICAL_LEAP_YEAR,
    TYPICAL_YEAR,
    WeatherRecord,
    fixed_zone,
    frame_zone,
    shown,
    standard_offset,
)
from simulator.signals.weather import WARM_UP_S, Weather, synthetic_weather

WeatherSource = SignalSource
"""A weather file, files that make one record, or a pandas object such as `read_weather` returns."""

_KEPT_WITH_A_FRAME = ("time_zone", "local_time_zone", "typical", "sun_stamps", "sun_offset_h")

_WARM_UP = WARM_UP_S * SECOND
# Our assumptions, from here to the end. In standard time, the middle of the day's sun and the
# peak of the daily cycle of temperature fall between these hours wherever clocks follow the sun.
_SUNNIEST_HOURS, _WARMEST_HOURS = (9.5, 14.75), (10.5, 19.0)
_NEAR_THE_SUN_H = 2.25  # Zones are seldom further than this from solar time.
_JUDGED_DAYS = 30  # On each side of a run, for its daily cycle and for a peak day's weather.
_COOLING_C, _HEATING_C = 18, 10  # Mean temperatures at which heat, or cold, drives the peak.
_SAME_SEASON_DAYS = 75
_HOT_C, _COLD_C = 30, 10  # Daily highs that a winter, or a summer, does not have.
_SOUTHERN_ZONE = (
    r"Australia|Auckland|Santiago|Sao_Paulo|Argentina|Buenos|Montevideo|Asuncion|Johannesburg"
    r"|UTC\+(09:30|1[0-3])"
)
_SUN_SHIFT_IN_STEPS = {"instant": 0.0, "begin": 0.5, "end": -0.5}


def read_weather(source: WeatherSource, **settings: Any) -> pd.DataFrame:
    """Read a record of outdoor temperature and sun.

    Parameters
    ----------
    source
        A file such as EPW, TMY3, NSRDB or NOAA's, a list of files, or a pandas object.
    **settings
        The keys of a scenario's ``[weather]``, such as ``column``, ``unit`` and ``time_zone``.

    Returns
    -------
    pandas.DataFrame
        ``temperature_c``, and the global horizontal irradiance ``sun_w_per_m2``, which is NaN if
        the file has none. The index is the instant of each temperature, in UTC. Short gaps are
        interpolated. ``attrs`` holds what was understood, with a note on each assumption.

    Raises
    ------
    InputError
        If the file cannot be read, or is ambiguous.

    Examples
    --------
    >>> import pandas as pd
    >>> hours = pd.date_range("2024-07-01", periods=3, freq="h", tz="UTC")
    >>> weather = read_weather(pd.Series([77.0, 78.8, 80.6], hours, name="Temperature (°F)"))
    >>> weather["temperature_c"].round(1).tolist()
    [25.0, 26.0, 27.0]
    """
    given = {key: value for key, value in settings.items() if value is not None}
    source = checked_weather(source)
    checked = _with_implied(validate_table(WeatherSettings, given, "weather"), source)
    record, about = _read(source, checked, None)
    measured = record.measured()
    if (site_h := _stated_offset_h(record, checked)) is not None:
        _check_daily_cycle(measured, round(site_h * HOUR), "the place's", about["notes"])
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
        "local_time_zone": checked.local_time_zone or _zone_of_the_site(record),
        "typical": record.is_typical,
        "sun_stamps": record.sun_stamps,
        "sun_offset_h": record.sun_offset_h,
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
    settings = _with_implied(settings, source)
    record, about = _read(source, settings, signal.time_zone)
    notes = about["notes"]
    if settings.low_c is not None:
        notes.append("weather.low_c and weather.high_c are not used, as the weather is a file's.")
    try:
        begins = _first_instant(record.measured(), settings, signal, notes)
        readings = _felt(record, begins, settings, signal, notes)
    except InputError as error:
        raise InputError(f"Cannot use {about['source']}: {error}.") from None
    day = _day_felt(record, begins, signal)
    return Weather(*readings, about["source"], False, about["checksum"], tuple(notes), day)


def checked_weather(source: WeatherSource) -> tables.Given:
    return checked_source(source, "Weather")


def settings_of(data: SignalData) -> dict[str, Any]:
    """The keys that a pandas object implies, and that a plain file of it would not."""
    zone = frame_zone(data)
    kept = {key: data.attrs[key] for key in _KEPT_WITH_A_FRAME if data.attrs.get(key) is not None}
    return ({"time_zone": zone} if zone else {}) | kept


def _synthetic(settings: WeatherSettings, signal: Signal) -> Weather:
    if settings.low_c is None or settings.high_c is None:
        raise InputError("[weather] needs a file, or low_c and high_c for a synthetic day.")
    for key in ("column", "sun_column", "unit", "time_column", "where", "sheet"):
        if getattr(settings, key) is not None:
            raise InputError(f"weather.{key} describes a file, but weather.file is not set.")
    start = signal.start.tz_convert(find_zone(signal.time_zone)).to_pydatetime()
    day = settings.low_c, settings.high_c, settings.noon_sun_w_per_m2
    weather = synthetic_weather(*day, start, signal.values.size * signal.step_s)
    is_northern = not re.search(_SOUTHERN_ZONE, signal.time_zone)
    month = start.month if is_northern else (start.month + 5) % 12 + 1
    is_too_hot = settings.high_c >= _HOT_C and month in (11, 12, 1, 2, 3)
    is_too_cold = settings.high_c <= _COLD_C and month in (5, 6, 7, 8, 9)
    if _has_a_season(signal) and (is_too_hot or is_too_cold):
        doubt = (
            f"{DOUBT}the synthetic weather reaches {settings.high_c:g} °C, but the signal's day is "
            f"{start.day} {start:%B %Y}, in {'winter' if is_too_hot else 'summer'}. Give that "
            "day's weather with weather.file, or set weather.low_c and weather.high_c."
        )
        return replace(weather, notes=(*weather.notes, doubt))
    return weather


def _has_a_season(signal: Signal) -> bool:
    """Whether it is demand measured on a known date, and so shaped by that day's weather."""
    is_dated = f"{signal.start:%Y-%m-%d}" != STAND_IN_DATE
    return signal.kind == "net_load" and is_dated and not signal.synthetic


def _with_implied(settings: WeatherSettings, source: tables.Given) -> WeatherSettings:
    implied = settings_of(source) if isinstance(source, SignalData) else {}
    unset = {key: value for key, value in implied.items() if getattr(settings, key) is None}
    return settings.model_copy(update=unset)


def _read(
    source: tables.Given, settings: WeatherSettings, homes_zone: str | None
) -> tuple[WeatherRecord, dict[str, Any]]:
    """The record, and its source, checksum and notes."""
    local = {"local_time_zone": settings.local_time_zone or homes_zone}
    parsed = tables.read(source, tables.WEATHER, settings.model_copy(update=local))
    return parsed.values, {
        "source": parsed.source,
        "checksum": parsed.checksum,
        "notes": list(parsed.notes),
    }


def _felt(
    record: WeatherRecord, begins: int, settings: WeatherSettings, signal: Signal, notes: list[str]
) -> tuple[Floats, Floats, Floats]:
    """Seconds since the run began, and the temperature and sun then, from the record's `begins`."""
    step, whole = round(record.step_s * SECOND), record.measured()
    duration = round(signal.values.size * signal.step_s * SECOND)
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
    sun_s = elapsed_s[has_sun] + _sun_shift(record, step) / SECOND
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


def _sun_shift(record: WeatherRecord, step: int) -> float:
    """From a stamp to the instant that its sun stands for."""
    if record.sun_offset_h is not None:
        return record.sun_offset_h * HOUR
    return _SUN_SHIFT_IN_STEPS[record.sun_stamps] * step


def _first_instant(
    record: WeatherRecord, settings: WeatherSettings, signal: Signal, notes: list[str]
) -> int:
    """The instant of the record that the run feels first.

    A measured signal and dated weather are matched instant by instant. Otherwise the standard time
    of the weather's site is laid on the homes', so that noon falls at noon.
    """
    local = signal.start.tz_convert(find_zone(signal.time_zone))
    homes = _standard_offset(signal.time_zone, local.year)
    first_day = settings.start or _peak_day(record, signal, local.date(), notes)
    by_clock = bool(first_day or record.is_typical or signal.synthetic)
    site = _site_offset(record, settings, homes, local.year)
    if abs(homes - site) > HOUR and signal.time_zone == "UTC" and not signal.synthetic:
        notes.append(
            f"{DOUBT}the weather keeps {fixed_zone(site / HOUR)} and the signal UTC, and their "
            f"{'clocks' if by_clock else 'instants'} were matched. If the signal is not from "
            "where UTC is the local time, set signal.time_zone."
        )
    elif homes != site and by_clock:
        notes.append(
            f"The weather's local time, {fixed_zone(site / HOUR)}, is laid on the signal's "
            "standard time; weather.local_time_zone changes that."
        )
    days = (_date(record, first_day) - local.date()).days if first_day else 0
    apart = abs((days + 182) % 365.25 - 182)
    if settings.start and _has_a_season(signal) and apart > _SAME_SEASON_DAYS:
        notes.append(
            f"{DOUBT}weather.start = {settings.start} is in another season than the signal's day, "
            f"{local:%Y-%m-%d}, so the loads do not feel the weather that made that demand."
        )
    begins = signal.start.value // 1000 + days * DAY + (homes - site) * by_clock
    near = record.is_typical | (np.abs(record.utc - begins) < _JUDGED_DAYS * DAY)
    _check_daily_cycle(record.at(near), site if by_clock else homes, "the homes'", notes)
    return begins


def _day_felt(record: WeatherRecord, begins: int, signal: Signal) -> str:
    """The record's date at the run's first instant, which has the homes' time of day."""
    local = signal.start.tz_convert(find_zone(signal.time_zone)).tz_localize(None)
    days = round((begins - signal.start.value // 1000) / DAY)
    return f"{local + pd.Timedelta(days=days):%Y-%m-%d}"[5 * record.is_typical :]


def _zone_of_the_site(record: WeatherRecord) -> str | None:
    return None if record.site_offset_h is None else fixed_zone(record.site_offset_h)


def _stated_offset_h(record: WeatherRecord, settings: WeatherSettings) -> float | None:
    """The site's standard time, as the user or the file gives it. Stamps in UTC do not."""
    zone = settings.local_time_zone or _zone_of_the_site(record)
    if zone is None and record.zone == "UTC":
        return None
    return _standard_offset(zone or record.zone, int(shown(record.utc[0], "UTC")[:4])) / HOUR


def _site_offset(record: WeatherRecord, settings: WeatherSettings, homes: int, year: int) -> int:
    """The standard time of the place where the weather was measured.

    Unless it is stated, it is the first that the sun allows of the file's zone and the homes'.
    Failing both, it is solar time.
    """
    if zone := settings.local_time_zone or _zone_of_the_site(record):
        return _standard_offset(zone, year)
    zones = [_standard_offset(record.zone, year)] * (record.zone != "UTC") + [homes]
    if record.longitude is not None:
        solar_h = record.longitude / 15
    elif record.is_zone_stated and (noon_h := _sunniest_hour(record)) is not None:
        solar_h = 12 - noon_h
    else:
        return zones[0]
    near = (z for z in zones if abs((z / HOUR - solar_h + 12) % 24 - 12) <= _NEAR_THE_SUN_H)
    return next(near, round(solar_h) * HOUR) if record.is_zone_stated else zones[0]


def _sunniest_hour(record: WeatherRecord) -> float | None:
    """In UTC, the circular mean of the time of day weighted by the sun. None without clear days."""
    sun = np.nan_to_num(record.sun_w_per_m2)
    if not sun.any() or np.ptp(record.utc) < 0.9 * DAY or record.step_s > 6 * HOUR_S:
        return None
    utc = record.utc + _sun_shift(record, round(record.step_s * SECOND))
    mean = np.average(np.exp(2j * np.pi * (utc % DAY) / DAY), weights=sun)
    return float(np.angle(mean) * 12 / np.pi % 24) if abs(mean) > 0.5 else None


def _warmest_hour(record: WeatherRecord) -> float | None:
    """In UTC, the peak of the temperature's daily harmonic. None unless that clearly shows."""
    if record.utc.size < 8 or np.ptp(record.utc) < 0.9 * DAY or record.step_s > 6 * HOUR_S:
        return None
    air = pd.Series(record.temperature_c)
    swing = (air - air.groupby((record.utc - record.utc[0]) // DAY).transform("mean")).to_numpy()
    harmonic = 2 * np.mean(swing * np.exp(2j * np.pi * (record.utc % DAY) / DAY))
    is_clear = abs(harmonic) > 1 and abs(harmonic) ** 2 / 2 > 0.4 * swing.var()
    return float(np.angle(harmonic) * 12 / np.pi % 24) if is_clear else None


def _check_daily_cycle(record: WeatherRecord, offset: int, whose: str, notes: list[str]) -> None:
    """Sun at night, or the day's heat before dawn, shows that a clock is wrong."""
    for what, utc_h, (earliest, latest) in (
        ("the sun is highest", _sunniest_hour(record), _SUNNIEST_HOURS),
        ("the air is warmest", _warmest_hour(record), _WARMEST_HOURS),
    ):
        if utc_h is not None and not earliest <= (hour := (utc_h + offset / HOUR) % 24) <= latest:
            notes.append(
                f"{DOUBT}{what} at about {round(hour) % 24:02}:00 on {whose} clock. Set "
                "weather.time_zone to the zone in which the file is stamped, and signal.time_zone "
                "or weather.local_time_zone to that of the place."
            )
            return


def _peak_day(record: WeatherRecord, signal: Signal, day: dt.date, notes: list[str]) -> str | None:
    """For a system's peak day, the typical year's hottest day of that season, or its coldest.

    The typical year's own day of that date is an ordinary one, which would not have made a peak.
    """
    if not (record.is_typical and signal.is_peak_day and _has_a_season(signal)):
        return None
    solar = round((record.longitude or 0) / 15 * HOUR)
    offset = _standard_offset(record.zone, TYPICAL_YEAR) or solar
    by_day = pd.Series(record.temperature_c).groupby((record.utc + offset - 1) // DAY)
    means = by_day.mean()[by_day.size() >= 0.9 * by_day.size().max()]
    dates = pd.to_datetime(means.index, unit="D")
    is_near = (
        np.abs((dates.day_of_year - day.timetuple().tm_yday + 182) % 365 - 182) <= _JUDGED_DAYS
    )
    season = pd.Series(means.to_numpy(), dates.strftime("%m-%d"))[is_near]
    if len(season) <= _JUDGED_DAYS or _HEATING_C < season.mean() < _COOLING_C:
        return None
    is_hot = season.mean() >= _COOLING_C
    chosen = str(season.idxmax() if is_hot else season.idxmin())
    notes.append(
        f"The signal is taken for a peak day (signal.peak_day), so it gets the typical year's "
        f"{'hottest' if is_hot else 'coldest'} day within {_JUDGED_DAYS} days of its date, "
        f"{chosen}; weather.start changes that."
    )
    return chosen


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
    """Refuse weather that does not cover the run. It may stop one step short at either end."""

    def span(first: int, last: int) -> str:
        ends = (shown(each, whole.zone)[5 * whole.is_typical :] for each in (first, last))
        return " to ".join(ends)

    slack, ends = max(step, HOUR), begins + duration
    blank_end = min(whole.last_row - int(whole.utc[-1]), round(settings.max_gap_s * SECOND))
    last = record.utc[-1:] + blank_end  # Blank rows at the end are a gap like any other.
    if not record.utc.size or record.utc[0] > begins + slack or last[0] < ends - slack:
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
