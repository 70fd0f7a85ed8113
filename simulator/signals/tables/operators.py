"""Publishers' conventions that their files do not state: time zones, units and stamp positions.

A new grid operator is one more entry in `OPERATORS`, and a new weather format one in `FORMATS`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import pyarrow.compute as pc

from simulator.common.fields import HOUR_S
from simulator.signals.tables.cells import TextCells, Texts, plain_numbers
from simulator.signals.tables.layouts import Head
from simulator.signals.tables.table import TimeTable
from simulator.signals.tables.vocabulary import words
from simulator.signals.tables.zones import offset_h, standard_offset, zone_named_in
from simulator.signals.units import MW, PER_UNIT


@dataclass(frozen=True)
class Operator:
    """How to recognize a grid operator's files, and the defaults with which to read them."""

    name: str = ""
    signature: tuple[str, ...] = ()
    """Patterns that its files all match, in the `words` of a title or a label, or of their name.

    A phrase that anyone might write, such as "current demand", is not enough alone.
    """
    time_zone: str | None = None
    unit: str | None = None
    day_first: bool | None = None
    stamps: Literal["begin", "end"] = "begin"
    net_load: str | None = None
    """A pattern for the column that stands in for net load, where the operator gives none."""
    price_unit: str | None = None
    emission_unit: str | None = None


_AVERT_REGIONS = "ca|cent|fl|midw|ma|ncsc|ne|nw|ny|rm|se|sw|te|tn"
_PACIFIC = "America/Los_Angeles"

OPERATORS = (
    Operator("BPA", (r"\bbpa (control|balancing)|baltwg",), _PACIFIC, MW, day_first=False),
    Operator("CAISO", (r"\bcaiso\b",), _PACIFIC, MW, day_first=False),
    Operator(
        "CAISO",
        (r"^hour ahead forecast", r"^(current|net) demand( 5 min avg)?$"),
        _PACIFIC,
        MW,
        day_first=False,
    ),
    Operator(
        "PJM",
        (r"\breg[ad](test)?\b|^(pjm )?reg [ad]( test| signal)?( \d+| csv| xlsx?)*$",),
        "America/New_York",
        PER_UNIT,
        day_first=False,
    ),
    Operator(
        "SMARD",
        (r"\bsmard\b|originalaufl|berechnete aufl|(original|calculated) resolutions",),
        "Europe/Berlin",
    ),
    Operator("SMARD", (r"^datum", r"(residuallast|netzlast) mwh$"), "Europe/Berlin"),
    Operator(
        "ENTSO-E",
        (r"^actual total load", r"^day ahead total load forecast|^mtu|^time (cet|eet|wet|utc)"),
        day_first=True,
        net_load=r"total load",
    ),
    Operator("ENTSO-E", (r"^mtu\b",), day_first=True),
    Operator("EIA", (r"^timestamp hour ending",), day_first=False, stamps="end", net_load="demand"),
    Operator("EIA", (r"^period$", r"^(respondent|fromba|subba)( code)?$"), "UTC", stamps="end"),
    Operator("EIA", (r"^ba$", r"^utc time$", r"^local date$"), "UTC", MW, False, "end"),
    Operator("AEMO", (r"\bnemp world\b",), "UTC+10:00", MW, True, "end"),
    Operator(
        "AEMO",
        (r"^settlementdate$", r"^totaldemand$"),
        "UTC+10:00",
        MW,
        True,
        "end",
        price_unit="AUD/MWh",
    ),
    Operator(
        "ERCOT",
        (r"^settlement ?point ?price$", r"^delivery ?date$"),
        "America/Chicago",
        day_first=False,
        price_unit="USD/MWh",
    ),
    # EPA's marginal rates, by region and hour of the year, as NREL's REopt tabulates them.
    Operator("AVERT", (r"\bavert\b",), emission_unit="lb/kWh"),
    Operator(
        "AVERT", (r"^month$", r"^timestamp$", rf"^({_AVERT_REGIONS})$"), emission_unit="lb/kWh"
    ),
)
_ANY_OPERATOR = r"\b(bpa|caiso|ercot|pjm|miso|spp|nyiso|iso ?ne|ieso|aeso)\b"


def recognize(table: TimeTable, file_name: str) -> Operator:
    """The operator that published a table, judged by its content first and then its file name.

    A table that matches none, or whose labels name several, gets the blank `Operator()`.
    """
    held = [words(text[:1000]) for text in (*table.title, *table.cells.preamble, *table.labels)]
    if (
        len({name for label in table.labels for name in re.findall(_ANY_OPERATOR, words(label))})
        > 1
    ):
        return Operator()
    for texts in (held, [words(file_name)]):
        for operator in OPERATORS:
            if all(any(re.search(part, text) for text in texts) for part in operator.signature):
                return operator
    return Operator()


_TOP_ROWS = 50
_MOST_INCHES_OF_MERCURY = 40


@dataclass(frozen=True)
class WeatherFormat:
    """How to recognize a weather provider's files, and the conventions with which to read them."""

    name: str = "a table"
    signature: str = ""
    """A pattern for the `words` of its first rows, one to a line."""
    cell: str = ""
    """A pattern that some cell of those rows matches too."""
    temperature: str | None = None
    sun: str | None = None
    time_column: str | None = None
    unit: Callable[[TimeTable], Literal["C", "F"] | None] = lambda _: None
    utc_offset_h: Callable[[TimeTable], float] | None = None
    """Reads the time stamps' offset from UTC, in hours."""
    local_offset_h: Callable[[TimeTable], float] | None = None
    """Reads the UTC offset of the site's standard time, in hours, if the header states it."""
    time_zone: str | None = None
    """The zone of the provider's time stamps, where its files do not state it."""
    in_tenths: bool = False
    missing: tuple[float, ...] = ()
    suspect: str = ""
    """A pattern for a value that the provider has flagged as doubtful."""
    flags: str = ""
    """A pattern for letters that follow a value, or stand in for a missing one."""
    sun_stamps: Literal["instant", "begin", "end"] = "instant"
    day_first: bool | None = None
    is_typical: bool = False
    has_rows_of_other_kinds: bool = False
    """Whether some rows are other kinds of report, so that one without a temperature is no gap."""
    header: tuple[str, ...] = ()
    """Column labels, for a format that has no header row."""


def _top(cells: TextCells) -> list[list[str]]:
    rows = cells.rows(range(cells.shape[0])[:_TOP_ROWS], 200)
    above = [line.split() for line in cells.preamble]  # Of a later table in the same file.
    return [texts for texts in (*rows, *above) if "".join(texts).strip("-")]


def _field(pattern: str, place: int) -> Callable[[TimeTable], float]:
    """A reader of the UTC offset, in hours, from cell `place` of the first row to match."""

    def offset(table: TimeTable) -> float:
        rows = (row for row in _top(table.cells) if re.match(pattern, words(" ".join(row))))
        return _hours("".join(next(rows, [])[place:][:1]))

    return offset


def _under(name: str, per_hour: float = 1) -> Callable[[TimeTable], float]:
    """A reader of the UTC offset, in hours, from the metadata cell below the label `name`."""

    def offset(table: TimeTable) -> float:
        rows = _top(table.cells)
        for names, values in pairwise(rows):
            if (value := dict(zip(map(words, names), values, strict=False)).get(name)) is not None:
                return _hours(value, per_hour)
        return np.nan

    return offset


def _offset_in_seconds(table: TimeTable) -> float:
    """The UTC offset in hours, from the header's seconds or else its abbreviation, like GMT-7."""
    hours = _under("utc offset seconds", per_hour=HOUR_S)(table)
    return _under("timezone abbreviation")(table) if np.isnan(hours) else hours


def _offset_of_named_zone(table: TimeTable) -> float:
    """The standard UTC offset, in hours, of the header's named zone, even in a file of summer."""
    named = zone_named_in(
        " ".join(cell for row in _top(table.cells) for cell in row if "/" in cell)
    )
    return standard_offset(named.zone, 2020).total_seconds() / HOUR_S if named else np.nan


def _hours(text: str, per_hour: float = 1) -> float:
    text = re.sub(r"(?<=\d)[,. ](?=\d{3}$)", "", text.replace("−", "-"))  # Thousands of seconds.
    is_number = re.fullmatch(r"[-+]?\d+([.,]\d*)?", text)
    return offset_h(f"{float(text.replace(',', '.')) / per_hour}" if is_number else text)


def _offset_of_reports(table: TimeTable) -> float:
    """The UTC offset of a NOAA LCD file, in hours.

    Each report is stamped in standard time, and quotes its METAR's day and time in UTC.
    """
    quoted = pc.extract_regex(_column(table, "rem"), r"\b\d\d(?P<hhmm>\d{4})Z\b")
    hhmm = plain_numbers(pc.struct_field(quoted, "hhmm").fill_null(""))
    hours = table.stamps.clock_s / HOUR_S - hhmm // 100 - hhmm % 100 / 60
    hours = np.round(4 * hours[~np.isnan(hours)]) / 4
    # From Samoa to Guam, which is where the stations are.
    return float(np.median((hours + 11.5) % 24 - 11.5)) if hours.size else np.nan


def _unit_of_reports(table: TimeTable) -> Literal["C", "F"] | None:
    """The temperature unit of a NOAA LCD file, inferred from its pressures or its station's name.

    Version 1 is in °F and inches of mercury. Version 2 is metric, and names stations USW….
    """
    for name in ("hourlyaltimetersetting", "hourlystationpressure", "hourlysealevelpressure"):
        if not np.isnan(pressures := plain_numbers(_column(table, name))).all():
            return "F" if np.nanmedian(pressures) < _MOST_INCHES_OF_MERCURY else "C"
    station = _column(table, "station")[0].as_py()
    return None if not station else "C" if re.match(r"[A-Z]{2}", station) else "F"


def _column(table: TimeTable, name: str) -> Texts:
    """The cells of the column called `name`, or empty cells if there is none."""
    places = (at for label, at in table.columns.items() if words(label) == name)
    return table.cells.at(table.rows, next(places, len(table.labels)))


_EPW_COLUMNS = (
    *("year", "month", "day", "hour", "minute", "sources", "dry bulb", "dew point", "humidity"),
    *("pressure", "extraterrestrial", "extraterrestrial direct", "infrared", "global horizontal"),
)

# Sources: EnergyPlus's Auxiliary Programs; NREL/TP-581-43156 (TMY3); the providers' own files.
FORMATS = (
    WeatherFormat(
        "EPW",
        r"^location\b.*(\n.*)*\ndata periods\b",
        temperature="dry bulb",
        sun="global horizontal",
        unit=lambda _: "C",
        utc_offset_h=_field("location", 8),
        local_offset_h=_field("location", 8),
        missing=(99.9, 9999),
        sun_stamps="end",
        is_typical=True,
        header=_EPW_COLUMNS,
    ),
    WeatherFormat(
        "TMY3",
        r"^(?=.*\bdate mm dd yyyy\b).*\bdry bulb c\b",
        temperature="Dry-bulb (C)",
        sun="GHI (W/m^2)",
        utc_offset_h=_field(r"\d{6}\b", 3),
        local_offset_h=_field(r"\d{6}\b", 3),
        missing=(-9900,),
        sun_stamps="end",
        day_first=False,
        is_typical=True,
    ),
    WeatherFormat(
        "NSRDB",
        r"^(?=.*\blocation id\b).*\blocal time zone\b|^source location id\b",
        sun="GHI",
        unit=lambda _: "C",
        utc_offset_h=_under("time zone"),
        local_offset_h=_under("local time zone"),
    ),
    WeatherFormat(
        "NOAA LCD",
        r"\bhourlydrybulbtemperature\b",
        temperature="HourlyDryBulbTemperature",
        time_column="DATE",
        unit=_unit_of_reports,
        utc_offset_h=_offset_of_reports,
        flags=r"[sVM*]+",
        suspect=r".*\d[vm*]*s[vm*]*",
        day_first=False,
        has_rows_of_other_kinds=True,
    ),
    WeatherFormat(
        "Open-Meteo",
        r"\butc offset seconds\b",
        utc_offset_h=_offset_in_seconds,
        local_offset_h=_offset_of_named_zone,
        sun_stamps="end",
    ),
    WeatherFormat(
        "NOAA ISD",
        r"\b(tmp|wnd)\b",
        cell=r"[-+]0\d{3},[0-9A-Z]",
        unit=lambda _: "C",
        time_zone="UTC",
        in_tenths=True,
        missing=(9999,),
        flags=r",\w",  # A quality code, of which these mean suspect or erroneous.
        suspect=r".*,[2367]",
        has_rows_of_other_kinds=True,
    ),
    WeatherFormat(
        "NOAA ISD-Lite",
        r"\A((19|20)\d\d [01]\d [0-3]\d [0-2]\d( \d+){8}(\n|\Z)){2}",
        temperature="air",
        unit=lambda _: "C",
        time_zone="UTC",
        in_tenths=True,
        header=("year", "month", "day", "hour", "air", *[""] * 7),
    ),
    WeatherFormat(
        "PVGIS", r"^time\b.*\bt2m\b.*\b(ws10m|h sun)\b", unit=lambda _: "C", time_zone="UTC"
    ),
    WeatherFormat(
        "NASA POWER", r"\bnasa power\b", unit=lambda _: "C", sun_stamps="begin", missing=(-999,)
    ),
    WeatherFormat(
        "ERA5",
        r"^(?=.*\bt2m\b)(.*\bvalid time\b|(?=.*\b(latitude|expver|d2m|ssrd|u10)\b).*\btime\b)",
        time_zone="UTC",
        sun_stamps="end",
    ),
    WeatherFormat(
        "Meteostat", r"\btemp\b.*\bdwpt\b.*\brhum\b", unit=lambda _: "C", time_zone="UTC"
    ),
    WeatherFormat("IEM ASOS", r"^station valid\b.*\btmp[fc]\b", time_zone="UTC"),
    WeatherFormat("DWD", r"\bmess datum\b.*\btt (tu|10)\b", unit=lambda _: "C", time_zone="UTC"),
    WeatherFormat(
        "DWD TRY",
        r"^rw hw mm dd hh t\b",
        temperature="t",
        unit=lambda _: "C",
        time_zone="UTC+01:00",
        is_typical=True,
    ),
    WeatherFormat(
        "KNMI", r"^stn yyyymmdd hh\b", unit=lambda _: "C", time_zone="UTC", in_tenths=True
    ),
    WeatherFormat("MIDAS", r"^ob time\b.*\bair temperature\b", unit=lambda _: "C", time_zone="UTC"),
)


def longitude_of(table: TimeTable) -> float | None:
    """The site's longitude in degrees east, from a header, a row of metadata or a column."""
    rows = _top(table.cells)
    texts = [
        *(row[7] for row in rows[:1] if words(row[0]) == "location" and len(row) > 8),  # EPW.
        *(
            value
            for names, values in pairwise(rows)
            for name, value in zip(names, values, strict=False)
            if re.fullmatch(r"lon(g|gitude)?( deg\w*| x)?", words(name))
        ),
        *re.findall(
            r"(?i)\blongitude(?: \([^)]*\))?[:=\s]+(\S+)(?!\S| °? ?W)", "\n".join(table.title)
        ),
    ]
    degrees = (float(text) for text in texts if re.fullmatch(r"[-+]?\d{1,3}(\.\d*)?(e0)?", text))
    return next(((each + 180) % 360 - 180 for each in degrees), None)


def stated_sun_offset_h(table: TimeTable) -> float | None:
    """The hours from each stamp to the satellite's reading of irradiance, which PVGIS states."""
    top = " ".join(" ".join(row) for row in _top(table.cells))
    found = re.search(r"(?i)irradiance time offset \(h\):?\s*([-+]?\d(\.\d+)?)", top)
    return float(found[1]) if found else None


def format_of(cells: TextCells) -> WeatherFormat:
    rows = _top(cells)
    top = "\n".join(words(" ".join(texts)[:4000]) for texts in rows)

    def fits(form: WeatherFormat) -> bool:
        has_cell = not form.cell or any(re.fullmatch(form.cell, t) for row in rows for t in row)
        return has_cell and bool(re.search(form.signature, top, re.MULTILINE))

    return next(filter(fits, FORMATS), WeatherFormat())


def head_of(cells: TextCells, header: tuple[str, ...]) -> Head:
    """The `Head` of a format without a header. Data begin at the first row to start with a year."""
    firsts = cells.at(np.arange(cells.shape[0])[:_TOP_ROWS], 0).to_pylist()
    first = next((row for row, text in enumerate(firsts) if text.isdecimal()), len(firsts))
    labels = [*header, *[""] * (cells.shape[1] - len(header))]
    if "minute" not in labels:
        return Head(cells, labels, 0, first)
    minutes = cells.at(np.arange(first, cells.shape[0])[:_TOP_ROWS], labels.index("minute"))
    if len(set(minutes.to_pylist()) - {""}) == 1:  # Hourly files write 0, 30 or 60, and mean none.
        labels[labels.index("minute")] = ""
    return Head(cells, labels, 0, first)
