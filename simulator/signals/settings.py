"""The scenario's tables for time series: the signal, weather, prices, emissions and sessions."""

import datetime as dt
import re
from functools import cache
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from simulator.common.errors import suggest
from simulator.common.fields import DAY_S, HOUR_S, AnyCase, Number, Seconds, Table, Whole
from simulator.signals.units import emission_scale, parse_unit, price_scale

Kind = Literal["wind", "net_load", "regulation", "outage"]

_FIXED_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)


@cache
def find_zone(name: str) -> dt.tzinfo:
    """The zone with this name, in any letter case, or a fixed offset such as "UTC-08:00"."""
    if name.upper() == "UTC":
        return dt.UTC
    if (offset := _FIXED_OFFSET.fullmatch(name)) and int(offset[2]) < 24:
        size = dt.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        if not size:
            return dt.UTC
        return dt.timezone(-size if offset[1] == "-" else size)
    try:
        zone = ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {key.casefold(): key for key in available_timezones()}
        if name.casefold() in known:
            return ZoneInfo(known[name.casefold()])
        advice = suggest(name, sorted(zone for zone in known.values() if "/" in zone))
        raise ValueError(
            'must be a time zone, such as "America/Los_Angeles", "UTC" or "UTC-08:00"'
            + (f". {advice}" if advice.endswith("?") else "")
        ) from None
    return zone


def _name_zone(name: str) -> str:
    return str(find_zone(name.strip()))


def _spell_moment(value: object) -> str:
    """Only year-first dates are taken, since no other order means the same to everyone."""
    text = re.sub(r"^(\d{4})[/.](\d+)[/.]", r"\1-\2-", str(value).strip().upper())
    text = re.sub(r"(?<![\d.])\d(?!\d)", r"0\g<0>", re.sub(r"(?<=\d)T", " ", text))
    try:
        if re.fullmatch(r"\d\d:\d\d(:\d\d)?", text):
            return text if text.startswith("24:00") else dt.time.fromisoformat(text).isoformat()
        moment = dt.datetime.fromisoformat(text.replace(" 24:00", " 00:00"))
        if not 1900 <= moment.year <= 2200:
            raise ValueError
    except ValueError:
        raise ValueError(
            'must be a date or a time with the year first, such as "2014-11-18" or '
            '"2014-11-18 06:00"'
        ) from None
    return (moment + dt.timedelta(days=" 24:00" in text)).isoformat(" ")


def resolve_moment(moment: str, day: str, zone: dt.tzinfo) -> dt.datetime:
    """A `start` or `end` in UTC. A bare time of day falls on `day`."""
    local = dt.datetime.fromisoformat(
        _spell_moment(moment if "-" in moment[:5] else f"{day} {moment}")
    )
    return (local if local.tzinfo else local.replace(tzinfo=zone)).astimezone(dt.UTC)


def _spell_day(value: object) -> str:
    day, _, time_of_day = _spell_moment(value).partition(" ")
    if time_of_day != "00:00:00":
        raise ValueError('must be a date without a time, such as "2019-03-10"')
    return day


def _check_encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, UnicodeError):
        raise ValueError('must name a text encoding, such as "utf-8" or "cp1250"') from None
    return name


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _check_files(value: object) -> object:
    if isinstance(value, list | tuple):
        if not value or not all(isinstance(each, str) for each in value):
            raise ValueError("must be a path, or a list of paths")
        return value[0] if len(value) == 1 else list(value)
    return value


def _fold_kind(value: object) -> object:
    return re.sub(r"[ -]", "_", value.strip().casefold()) if isinstance(value, str) else value


Label = Annotated[str, Field(coerce_numbers_to_str=True, min_length=1)]
Zone = Annotated[str, AfterValidator(_name_zone)]
Encoding = Annotated[str, AfterValidator(_check_encoding)]
Moment = Annotated[str, BeforeValidator(_spell_moment)]


Files = Annotated[str | list[str], BeforeValidator(_check_files)]


class FileSettings(Table):
    """What any table that is read from a file may leave in doubt."""

    sheet: Label | None = None
    """The workbook's sheet to read. By default, those that have the column."""

    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February, if the file fits both orders."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark, if every number fits both, as 1,234 does."""

    encoding: Encoding | None = None
    """Of text that is not UTF-8, UTF-16, UTF-32 or cp1252."""


class SeriesSettings(FileSettings):
    """What any time series that is read from a file may leave in doubt."""

    time_column: Label | None = None
    """The column of times. By default one in UTC, else the first."""

    where: dict[str, Label] | None = None
    """The rows to keep in a file that stacks several series, such as `{ region = "CAL" }`."""


class SignalSettings(SeriesSettings):
    """What the grid needs over time, and where that record comes from."""

    kind: Annotated[Kind, BeforeValidator(_fold_kind)] = "wind"
    """The grid needs `demand_mw` minus `wind`, a `net_load` or an `outage`
    as it stands, and a `regulation` signal times `regulation_mw`."""

    demand_mw: Number = Field(default=4000.0, ge=0)
    """The constant demand that wind is set against (the paper's)."""

    regulation_mw: Number = Field(default=1.0, gt=0)
    """The power that a regulation signal of 1 asks for (our assumption)."""

    scale: Number = Field(default=1.0, gt=0, le=10**9)
    """Multiplies the series and its forecast, but not `demand_mw`, to fit them to your system."""
    scale_to_mw: Number | None = Field(default=None, ge=1e-3, le=1e7)
    """Instead of `scale`: the round factor that brings the series' peak nearest to this."""

    outage_mw: Number = 1000.0
    """The generation lost in the synthetic outage (our assumption)."""

    outage_at_s: Seconds = Field(default=601.0, alias="outage_at")
    """When it begins (our assumption: just after a broadcast, so loads learn of it late)."""

    duration_s: Seconds | None = Field(default=None, alias="duration", gt=0)
    """How much to use, from `start`. By default all of a file, or 7d of synthetic wind, 1d of net
    load or regulation, and 3h around an outage."""

    season: Annotated[Literal["spring", "summer", "winter", "year"], AnyCase] = "spring"
    """Of synthetic net load: a day, or an hourly year whose weather an empty `[weather]` takes."""
    seed: Whole = Field(default=1, ge=0, le=2**63 - 1)
    """Decides a synthetic signal."""

    file: Files | None = None
    """An operator's file, relative to the scenario file, or a list of files that make one record.
    Without it the signal is synthetic."""

    column: Label | None = None
    """A column's name, or a part that no other has. By default the one of this `kind`."""

    less: Annotated[list[Label], BeforeValidator(_as_list)] | None = None
    """Columns to subtract from `column`, such as `["wind_mw", "solar_mw"]`, giving net load."""

    forecast_column: Label | None = None
    """The column that forecasts `column`, or "none". By default the operator's own, if any."""

    unit: Annotated[str, AfterValidator(parse_unit)] | None = None
    """W to TW; Wh to TWh for energy per interval; pu or % for regulation; or a multiple, such as
    "10 MW". By default what the file says."""

    time_zone: Zone | None = None
    """The zone of the file's clock, such as "Europe/Berlin", or "UTC-08:00" for a clock without
    daylight saving. By default what the file says, else the operator's zone, else UTC.
    Where the stamps carry UTC or an offset, this is the homes' local zone."""

    local_time_zone: Zone | None = None
    """The homes' zone, if the file's clock is not theirs. Their habits, the peak day, plots,
    `date`, `start` and `end` keep it. By default `time_zone`, or the file's own local column."""

    date: Annotated[str, BeforeValidator(_spell_day)] | None = None
    """The day of a file that gives only times of day. By default, a date in its title or name.
    Of a file with dates, only this day is read."""

    start: Moment | None = None
    """The first time to use, on the local clock: "2014-11-18" or "2014-11-18 06:00"."""

    end: Moment | None = None
    """The first time to leave out: a week from "2014-11-18" ends at "2014-11-25"."""

    peak_day: bool = False
    """Of a file longer than two weeks, use the day of its peak, unless a span is chosen."""

    stamps: Annotated[Literal["begin", "end"], AnyCase] | None = None
    """Where a stamp lies in its interval. By default `end` only if the file says so."""

    missing: Annotated[list[Number], BeforeValidator(_as_list)] | None = None
    """The numbers that mark a missing value. By default, any such as −9999 that is out of place."""

    max_gap_s: Seconds | None = Field(default=None, alias="max_gap")
    """The longest gap that is interpolated (our assumption: 12 samples, but at most 2h)."""


COLDEST_C, HOTTEST_C = -90.0, 60.0
"""Just beyond the extremes that have been measured on Earth."""


def _spell_month_and_day(value: object) -> str:
    found = re.fullmatch(r"(?:(\d{4})[-/.])?(\d\d?)[-/](\d\d?)", str(value).strip())
    try:
        day = dt.date(int(found[1] or 2000), int(found[2]), int(found[3])) if found else None
    except ValueError:
        day = None
    if not found or not day:
        raise ValueError('must be a month and a day, as in "07-14", or a date, as in "2023-07-14"')
    return day.isoformat()[0 if found[1] else 5 :]


def _spell_unit(value: object) -> object:
    name = re.sub(r"°|º|deg(rees?)?|[\s_]", "", str(value).casefold())
    return name[0].upper() if name in ("c", "f", "k", "celsius", "fahrenheit", "kelvin") else value


class WeatherSettings(SeriesSettings):
    """Outdoor temperature and sun."""

    file: Files | None = None
    """A weather file, relative to the scenario file, or a list of files that make one record.
    Without it the weather is synthetic."""

    start: Annotated[str, BeforeValidator(_spell_month_and_day)] | None = None
    """The file's day on which the run begins, such as "07-14". By default the signal's own."""

    low_c: Number | None = Field(default=None, ge=COLDEST_C, le=HOTTEST_C)
    """The synthetic day's lowest temperature, at 05:00 on the signal's clock."""

    high_c: Number | None = Field(default=None, ge=COLDEST_C, le=HOTTEST_C)
    """The synthetic day's highest temperature, at 15:00."""

    noon_sun_w_per_m2: Number = Field(default=800.0, ge=0, le=1400)
    """The synthetic day's sun at noon, on level ground (our assumption: a clear day)."""

    column: Label | None = None
    """The column of outdoor temperature, if its name does not make that plain."""

    sun_column: Label | None = None
    """The column of global horizontal irradiance, or "none"."""

    unit: Annotated[Literal["C", "F", "K"], BeforeValidator(_spell_unit)] | None = None
    """Of the temperatures. By default, what the file says."""

    time_zone: Zone | None = None
    """The zone of the file's clock. By default what the file says, else the signal's."""

    local_time_zone: Zone | None = None
    """The zone of the place where the weather was measured, if the file is stamped in another."""

    typical: bool | None = None
    """Whether the file stands for any year. By default EPW, TMY3 and files of mixed years do."""

    sun_stamps: Annotated[Literal["instant", "begin", "end"], AnyCase] | None = None
    """Where a stamp lies in the interval that its sun is the mean of. By default the format's."""

    sun_offset_h: Number | None = Field(default=None, ge=-3, le=3)
    """Instead of `sun_stamps`: how long after its stamp the sun is measured, as PVGIS states."""

    max_gap_s: Seconds = Field(default=6 * HOUR_S, alias="max_gap", le=366 * DAY_S)
    """The longest time without a temperature that is interpolated (our assumption)."""

    @model_validator(mode="after")
    def _check_day(self) -> Self:
        if (self.low_c is None) != (self.high_c is None):
            raise ValueError("needs both low_c and high_c, or neither")
        if self.low_c is not None and self.high_c is not None and self.low_c > self.high_c:
            raise ValueError("needs low_c to be at most high_c")
        return self


class SessionSettings(FileSettings):
    """How often cars plug in, and what `sessions_file` may leave in doubt."""

    per_week: Number | None = Field(default=None, ge=0.01, le=50)
    """Sessions of one car: by default the file's if it names cars, or else 3.25 (Norway's)."""
    arrival: str | None = None
    """The column of plug-in times."""
    departure: str | None = None
    """The column of plug-out times."""
    duration: str | None = None
    """Instead of `departure`: the column of the time for which each car stays plugged in."""
    duration_unit: Literal["s", "min", "h"] | None = None
    """Of durations that are plain numbers. By default what their label says."""
    energy: str | None = None
    """The column of energies."""
    meter_start: str | None = None
    """Instead of `energy`: the column of the meter's reading at plug-in."""
    meter_stop: str | None = None
    """The column of its reading at plug-out."""
    unit: Literal["Wh", "kWh", "MWh"] | None = None
    """By default what the file says, else kWh."""
    car: str | None = None
    """The column that tells cars apart."""
    time_zone: Zone | None = None
    """The homes' zone, for times that are marked as UTC or with an offset."""


def _check_price_unit(unit: str) -> str:
    if price_scale(unit) is None:
        raise ValueError('must be a price of energy, such as "EUR/MWh", "$/kWh" or "ct/kWh"')
    return unit


def _check_emission_unit(unit: str) -> str:
    if emission_scale(unit) is None:
        raise ValueError('must be g, kg, t, lb or "short ton" per kWh or MWh, such as "lb/MWh"')
    return unit


class RateSettings(SeriesSettings):
    """A series of so much per MWh."""

    file: Files | None = None
    """A file, relative to the scenario file, or a list of files that make one record."""

    column: Label | None = None
    """A column's name, or a part that no other has. By default the only one that fits."""

    time_zone: Zone | None = None
    """The zone of the file's clock. By default what the file says, else the signal's."""

    start: Annotated[str, BeforeValidator(_spell_day)] | None = None
    """The file's day on which the run begins, such as "2023-08-17". By default the signal's own."""

    stamps: Annotated[Literal["begin", "end"], AnyCase] | None = None
    """As in `[signal]`."""

    missing: Annotated[list[Number], BeforeValidator(_as_list)] | None = None
    """The numbers that mark a missing value. By default −9999 and ±99999."""

    max_gap_s: Seconds | None = Field(default=None, alias="max_gap")
    """As in `[signal]`."""


class PriceSettings(RateSettings):
    """The price of energy, which may be negative. Loads are price takers."""

    unit: Annotated[str, AfterValidator(_check_price_unit)] | None = None
    """Such as "EUR/MWh", "$/kWh" or "ct/kWh". By default what the file says, else per MWh."""

    currency: Label | None = None
    """The name that results give to money. By default what the file says. Nothing is exchanged."""


class EmissionSettings(RateSettings):
    """The CO₂ emitted for each MWh drawn from the grid."""

    unit: Annotated[str, AfterValidator(_check_emission_unit)] | None = None
    """g, kg, t, lb or "short ton", per kWh or MWh. By default what the file says, else kg/MWh."""

    kind: Annotated[Literal["marginal", "average"], AnyCase] | None = None
    """Whether the rate is that of one more MWh, or of all generation. By default as labelled."""


class ColumnSettings(SeriesSettings):
    """How to read a table of which every column is wanted."""

    unit: Annotated[str, AfterValidator(parse_unit)] | None = None
    """Of every column. By default what the file says."""

    time_zone: Zone | None = None
    """As in `[signal]`."""

    stamps: Annotated[Literal["begin", "end"], AnyCase] | None = None
    """As in `[signal]`."""

    max_gap_s: Seconds | None = Field(default=None, alias="max_gap")
    """As in `[signal]`."""
