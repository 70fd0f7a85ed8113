"""Tables of temperature: outdoor weather with its sun, and a thermostat's log."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S
from simulator.signals.settings import (
    COLDEST_C,
    HOTTEST_C,
    FileSettings,
    SignalSettings,
    WeatherSettings,
)
from simulator.signals.signal import DOUBT
from simulator.signals.tables.cells import MISSING, TextCells, matching, read_numbers
from simulator.signals.tables.files import Source
from simulator.signals.tables.operators import (
    Operator,
    WeatherFormat,
    format_of,
    head_of,
    longitude_of,
    stated_sun_offset_h,
)
from simulator.signals.tables.stamps import TYPICAL_LEAP_YEAR, TYPICAL_YEAR, split_dates
from simulator.signals.tables.table import (
    NoColumn,
    TableSearch,
    TimeTable,
    find_table,
    names_a_zone,
    says,
    table_under,
    zone_in_captions,
)
from simulator.signals.tables.timeline import TimeReader
from simulator.signals.tables.vocabulary import (
    STANDARD_TIME,
    find_label,
    labels_like,
    listed,
    spaced_words,
    words,
)
from simulator.signals.tables.zones import (
    DAY,
    HOUR,
    SECOND,
    commonest_step,
    fixed_zone,
    shown,
    standard_offset,
    standard_zone,
)

_TEMPERATURE = (
    r"temp|dry ?bulb|^t( |$)|\b(t2m|tt (tu|10)"
    r"|tamb|tdry|ta|tair|tout|tmp[cf]?|oat|tt|degrees|celsius"
    r"|fahrenheit)\b|\b(outdoor|outside|ambient)( air)?( deg)?( ?[cf])?$|気温"
)
_OUTDOORS = r"out|ambient|\bair\b|2 ?m\b|dry ?bulb|außen|aussen|ext[eé]r|luft|\boat\b"
_OF_SOMETHING_ELSE = (
    r"dew|wet|indoor|inside|innen|room|^t in$|soil|ground|water|surface|module|cell|set ?point|"
    r"\bzone (mean|air|operative)|apparent|feels|chill|index|ressenti|gefühlt|"
    r"\b(min|max|source|uncert|flag|quality|units?|id)\b"
)
_SUN = r"\b(ghi|sun|g h|allsky sfc sw dwn)\b|global|shortwave|solar ?rad|irradiance|^solar( w|$)"
_OTHER_SUN = (
    r"clear|direct|diffuse|tilt|illum|source|uncert|flag|duration|hours|rise|set\b|shine"
    r"|\bh sun\b|height|elev|altitude|angle|zenith|azimuth|\bdeg|extraterr"
)
# Joules per m² in each unit of sun that is an energy, in the order in which they are sought.
_SUN_ENERGIES_J = {
    r"\bmj\b": 1e6,
    r"\bkj\b": 1e3,
    r"\bj ?cm": 1e4,
    r"\bj\b": 1.0,
    r"\bkw ?hr?\b": 3.6e6,
    r"\bw ?hr?\b": 3.6e3,
    r"\blangleys?\b": 41_840.0,
}
_UNITS = {
    "F": r"fahrenheit|[°º˚] ?f\b|\bdeg(rees?)?[ _.]?f\b|(^|[ _(\[]|te?mp)f([)\]]|$)",
    "C": r"celsius|centigrade|\bgrad ?c\b|"
    r"[°º˚] ?c\b|\bdeg(rees?)?[ _.]?c\b|(^|[ _(\[]|te?mp)c([)\]]|$)",
    "K": r"kelvin|[_(\[]k([)\]]|$)",
}
_MARKERS = (-99, -99.9, -999, -999.9, -6999, -7999, -9900, -9999, -9999.9)
_MARKERS_ABOVE = (999, 999.9, 9999, 9999.9, 99999)
_IN_TENTHS = r"\b0[.,]1 ?(°|deg|grad)|\btenths\b"
# Our assumptions: a sensor's offset at night, and the most that clouds' edges add to full sun.
_DARKEST, _BRIGHTEST = -50, 2000
_DIMMEST_NOON = 6  # Our assumption: a record that never passes this is in MJ or kWh, not W/m².
# Our assumptions: outdoor air never departs from its running median by more than this many °C, plus
# this many for each hour of the step. Longer steps are not checked.
_DROPOUT_C, _DROPOUT_C_PER_H, _LONGEST_JUDGED_STEP_H = 10, 2, 3

_INDOORS, _MODE = r"temp|theta|θ", r"\b(mode|state|status|on|running|compressor)\b"
_NOT_THE_LOADS_OWN = r"outdoor|outside|ambient|set ?point|target"
_ON, _OFF = r"1([.,]0*)?|on|true|yes|cool(ing)?|heat(ing)?", r"0([.,]0*)?|off|false|no|idle"


@dataclass(frozen=True, eq=False)
class WeatherRecord:
    """Outdoor temperature and irradiance at increasing instants, in microseconds of UTC."""

    utc: Integers
    temperature_c: Floats
    """NaN in a row that should have one, and does not."""
    sun_w_per_m2: Floats
    zone: str
    column: str
    format_name: str
    is_typical: bool
    sun_stamps: str
    sun_offset_h: float | None
    """Hours from each stamp to its reading of irradiance. If given, it overrides `sun_stamps`."""
    is_zone_stated: bool
    """Whether the file or its provider, rather than the signal, settles the instants."""
    site_offset_h: float | None
    """The UTC offset of the site's standard time, where the file states it."""
    longitude: float | None
    last_row: int
    """The time of the last row, which may be blank."""

    @property
    def step_s(self) -> float:
        return commonest_step(self.utc) / SECOND

    def measured(self) -> "WeatherRecord":
        return self.at(~np.isnan(self.temperature_c))

    def at(self, kept: np.ndarray) -> "WeatherRecord":
        readings = {"temperature_c": self.temperature_c, "sun_w_per_m2": self.sun_w_per_m2}
        changes: dict[str, Any] = {name: values[kept] for name, values in readings.items()}
        return replace(self, utc=self.utc[kept], **changes)


def read_weather(source: Source, settings: WeatherSettings) -> WeatherRecord:
    """Read a weather record. A file that names no zone is in `settings.local_time_zone`, if set."""
    notes, forms = source.notes, []

    def records_in(sheets: list[TextCells], file_name: str) -> list[WeatherRecord]:
        forms.append(form := format_of(sheets[0]) if sheets else WeatherFormat())

        def record(table: TimeTable) -> WeatherRecord:
            table = table.where(settings.where or {})
            zone = _zone(table, form, settings, notes)
            on_the_clock = SignalSettings(
                time_zone=zone,
                stamps="begin",  # A temperature is that of the instant at which it is stamped.
                day_first=form.day_first if settings.day_first is None else settings.day_first,
            )
            # Stamps whose offsets are those of the homes' zone are taken to keep its rules too.
            likely = Operator(time_zone=None if zone else settings.local_time_zone)
            times = TimeReader(table, on_the_clock, likely, file_name, notes)
            return _record(times, settings, form)

        if form.header:
            return [record(table_under(head_of(sheets[0], form.header)))]
        search = TableSearch(
            settings.sheet, settings.time_column or form.time_column, settings.column
        )
        return _finest(search.in_each_table(sheets, [record], notes), notes)

    parts = source.extract(records_in)
    if len(labels := dict.fromkeys(part.column for part in parts)) > 1:
        notes.append(f"{DOUBT}the columns {listed(labels)} were joined as one place's weather.")
    return _with_leap_days(_without_dropouts(_in_order(parts, forms[0]), notes), notes)


def _record(times: TimeReader, settings: WeatherSettings, form: WeatherFormat) -> WeatherRecord:
    table, notes = times.table, times.notes
    label, temperature_c = _temperatures_c(table, settings, form, notes)
    in_one_year = _in_one_year(times, form) if settings.typical is not False else None
    line = (in_one_year or times).timeline(~np.isnan(temperature_c), any_day=True)
    if form.has_rows_of_other_kinds:
        is_reading = ~np.isnan(temperature_c) | _is_suspect(table, label, form)
        line = replace(
            line, rows=line.rows[is_reading[line.rows]], utc=line.utc[is_reading[line.rows]]
        )
    is_one_year = np.ptp(line.utc) <= 366 * DAY
    if settings.typical and not is_one_year:
        raise InputError("it is longer than a year, so weather.typical cannot be true")
    is_typical = bool(in_one_year or (form.is_typical and is_one_year) or not table.stamps.has_year)
    sun_label = _sun_label(table, settings, form, notes)
    sun = _irradiance(table, sun_label, line.utc, settings, form, notes)
    is_instant = "instant" in (sun_label or "").casefold()
    sun_offset_h = None if settings.sun_stamps else stated_sun_offset_h(table)
    return WeatherRecord(
        line.utc,
        temperature_c[line.rows],
        sun[line.rows],
        line.zone,
        label,
        form.name,
        is_typical if settings.typical is None else settings.typical,
        settings.sun_stamps or ("instant" if is_instant else form.sun_stamps),
        sun_offset_h if settings.sun_offset_h is None else settings.sun_offset_h,
        bool(settings.time_zone or form.time_zone or form.utc_offset_h or names_a_zone(table)),
        _site_offset_h(table, form, line.zone),
        longitude_of(table),
        int(line.utc.max()),
    )


def _zone(
    table: TimeTable, form: WeatherFormat, settings: WeatherSettings, notes: list[str]
) -> str | None:
    """The zone of the file's clock. None leaves it to what the stamps and titles say."""
    hours = form.utc_offset_h(table) if form.utc_offset_h else np.nan
    if given := settings.time_zone:
        is_utc = hours == 0 or (form.time_zone == "UTC" and not names_a_zone(table))
        if is_utc and given != "UTC":
            notes.append(
                f"{DOUBT}this {form.name} file is stamped in UTC, but weather.time_zone reads it "
                f"in {given}. For the place's own zone, set weather.local_time_zone."
            )
        return given
    if not np.isnan(hours):
        return fixed_zone(hours)
    if form.time_zone and (form.time_zone != "UTC" or not names_a_zone(table)):
        notes.append(
            f"The file is read as {form.name}'s, in {form.time_zone}; "
            "weather.time_zone changes that."
        )
        return form.time_zone
    said = zone_in_captions(table)
    if names_a_zone(table) and not (form.utc_offset_h and said and not said.is_sure):
        return None
    if form.utc_offset_h:
        notes.append(f"{DOUBT}this {form.name} file lacks its zone. Set weather.time_zone.")
    if zone := settings.local_time_zone:
        if form.utc_offset_h or says(table, STANDARD_TIME):
            zone = standard_zone(zone)
        notes.append(f"The weather names no zone, so it is taken to keep the signal's, {zone}.")
    return zone


def _site_offset_h(table: TimeTable, form: WeatherFormat, zone: str) -> float | None:
    if form.local_offset_h and not np.isnan(hours := form.local_offset_h(table)):
        return hours
    if table.local_label:
        return standard_offset(zone, TYPICAL_YEAR) / dt.timedelta(hours=1)
    return None


def _finest(parts: list[WeatherRecord], notes: list[str]) -> list[WeatherRecord]:
    """The records without any that only summarize another, like daily means beside hourly data."""
    series = [part for part in parts if np.ptp(part.utc)] or parts[:1]
    if len(series) < 2:
        return series

    def summarizes(coarse: WeatherRecord, fine: WeatherRecord) -> bool:
        overlaps = coarse.utc.min() <= fine.utc.max() and fine.utc.min() <= coarse.utc.max()
        return coarse.step_s > fine.step_s and (overlaps or coarse.step_s >= DAY_S)

    kept = [part for part in series if not any(summarizes(part, other) for other in series)]
    if len(kept) < len(series):
        notes.append("A coarser table of the same days was left out.")
    return kept


def _without_dropouts(record: WeatherRecord, notes: list[str]) -> WeatherRecord:
    """Blank a reading or two that are far from the median of the five around them."""
    measured, step_h = record.measured(), record.step_s / HOUR_S
    if step_h > _LONGEST_JUDGED_STEP_H:
        return record
    air = pd.Series(measured.temperature_c)
    stretch = np.cumsum(np.diff(measured.utc, prepend=0) > _LONGEST_JUDGED_STEP_H * HOUR)
    usual = air.groupby(stretch).rolling(5, min_periods=3, center=True).median().to_numpy()
    faulty = np.flatnonzero(np.abs(air - usual) > _DROPOUT_C + _DROPOUT_C_PER_H * step_h)
    if not faulty.size:
        return record
    notes.append(
        f"{DOUBT}in {record.column!r}, readings far from those around them were left out as a "
        f"sensor's faults: {faulty.size:,}, first {air[faulty[0]]:.1f} °C at "
        f"{shown(measured.utc[faulty[0]], record.zone)}."
    )
    is_faulty = np.isin(record.utc, measured.utc[faulty])
    repaired = replace(record, temperature_c=np.where(is_faulty, np.nan, record.temperature_c))
    return _in_order([repaired], WeatherFormat())


def _with_leap_days(record: WeatherRecord, notes: list[str]) -> WeatherRecord:
    """Fill a missing 29 February, which NSRDB and others leave out, with the day before."""
    measured, step = record.measured(), round(record.step_s * SECOND)
    added = []
    for row in np.flatnonzero(np.diff(measured.utc) == DAY + step):
        last = measured.utc[row]
        if step < DAY and shown(last + DAY // 2, record.zone)[5:10] == "02-29":
            added.append(measured.at((last - DAY < measured.utc) & (measured.utc <= last)))
    if not added:
        return record
    notes.append("The weather lacks 29 February, so the day before stands in for it.")
    return _in_order([record, *(replace(day, utc=day.utc + DAY) for day in added)], WeatherFormat())


def _in_one_year(times: TimeReader, form: WeatherFormat) -> TimeReader | None:
    """The times redated to one year if the months come from several, as in a TMY; else None."""
    stamps = times.table.stamps
    if not stamps.dates.all():
        return None
    days = pd.DatetimeIndex(replace(times, notes=[]).days(stamps.dates).astype("datetime64[D]"))
    year, month, day = (part.to_numpy(float) for part in (days.year, days.month, days.day))
    closes_the_year = (np.arange(day.size) == day.size - 1) & (month + day == 2) & (day.size > 1)
    runs_through = (np.diff((100 * month + day)[~closes_the_year]) >= 0).all()
    if not runs_through or np.unique(year[~closes_the_year]).size < (2 if form.is_typical else 3):
        return None
    # In a month that ends on 28 February, 29 February is only its closing midnight.
    is_leap_day = (month == 2) & (day == 29)
    if is_leap_day.sum() == 1 and stamps.clock_s[is_leap_day] == 0:
        month[is_leap_day], day[is_leap_day] = 3, 1
    typical = TYPICAL_LEAP_YEAR if is_leap_day.sum() > 1 else TYPICAL_YEAR
    times.notes.append(f"The months come from several years, and are dated {typical}.")
    redated = replace(stamps, dates=split_dates(typical + closes_the_year * 1.0, month, day).dates)
    return replace(times, table=replace(times.table, stamps=redated))


def _in_order(parts: list[WeatherRecord], form: WeatherFormat) -> WeatherRecord:
    """Merge records in order of time, averaging readings that share an instant.

    Only a format with several kinds of report may have readings there that differ. In any other,
    that means two stations or a wrong zone, and is refused.
    """
    readings = pd.concat(
        pd.DataFrame({"air": part.temperature_c, "sun": part.sun_w_per_m2}, part.utc)
        for part in parts
    )
    by_time = readings.groupby(level=0)
    spread = by_time["air"].max() - by_time["air"].min()
    if len(twice := spread.index[spread > 0]) > form.has_rows_of_other_kinds * len(spread) / 4:
        raise InputError(
            f"{parts[0].column!r} has two values at {shown(twice[0], parts[0].zone)}. If that hour "
            "is repeated for daylight saving, set weather.time_zone; if the file holds several "
            "places, weather.where or weather.sheet"
        )
    means = by_time.mean()
    if means["air"].count() < 2:
        raise InputError("it has fewer than two temperatures")
    means = means.loc[means["air"].first_valid_index() : means["air"].last_valid_index()]
    return replace(
        parts[0],
        utc=means.index.to_numpy(),
        temperature_c=means["air"].to_numpy(),
        sun_w_per_m2=means["sun"].to_numpy(),
        last_row=max(part.last_row for part in parts),
    )


def _temperatures_c(
    table: TimeTable, settings: WeatherSettings, form: WeatherFormat, notes: list[str]
) -> tuple[str, Floats]:
    """The temperature column's label, and its values in °C, with NaN where there is none."""
    label = _temperature_label(table, settings.column or form.temperature)
    values = _numbers(table, label, settings, form, notes)
    if np.isnan(values).all():
        raise InputError(f"the column {label!r} has no values")
    if form.in_tenths or re.search(_IN_TENTHS, " ".join(_about(table, label)).casefold()):
        values = values / 10
    unit = settings.unit or form.unit(table) or _stated_unit(table, label)
    if unit is None:
        middle = np.nanmedian(values)
        unit = "K" if middle > 200 else "F" if np.nanquantile(values, 0.9) > HOTTEST_C else "C"
        notes.append(
            f"{DOUBT * (unit == 'C')}{label!r} has no unit, and was read as "
            f"{'K' if unit == 'K' else '°' + unit}; weather.unit changes that."
        )
    in_c = {"C": values, "F": (values - 32) / 1.8, "K": values - 273.15}[unit]
    in_c = np.where(np.isin(values, (99, 99.9)) & (unit == "C"), np.nan, in_c)
    for row in np.flatnonzero((in_c < COLDEST_C) | (in_c > HOTTEST_C))[:1]:
        raise InputError(
            f"{table.place(row)} has {values[row]:g} under {label!r}, and outdoor air is never "
            f"{in_c[row]:.0f} °C. Set weather.unit or weather.column, or leave the cell blank"
        )
    return label, in_c


def _about(table: TimeTable, label: str) -> list[str]:
    """The label, and the lines above or below the table that describe its column."""
    lines = (line for lines in table.captions for line in lines)
    name = words(label)
    return [label, *(line for line in lines if name and f" {name} " in f" {words(line)} ")]


def _sun_label(
    table: TimeTable, settings: WeatherSettings, form: WeatherFormat, notes: list[str]
) -> str | None:
    if wanted := settings.sun_column:
        is_none = wanted.casefold() == "none"
        return None if is_none else find_label(wanted, table.columns, "weather.sun_column")
    if form.sun:
        found = [label for label in table.columns if label.casefold() == form.sun.casefold()]
    else:
        found = [
            each for each in _named(table.numeric_labels(), _SUN, _OTHER_SUN) if "°" not in each
        ]
        found = _named(found, "", "instant") or found
    if len(found) > 1:
        notes.append(f"{DOUBT}no sun is used. weather.sun_column could name {listed(found)}.")
    return found[0] if len(found) == 1 else None


def _irradiance(
    table: TimeTable,
    label: str | None,
    utc: Integers,
    settings: WeatherSettings,
    form: WeatherFormat,
    notes: list[str],
) -> Floats:
    """The irradiance in W/m² for each row of the table, or all NaN if `label` is None."""
    if label is None:
        return np.full(table.rows.size, np.nan)
    remedy = 'Convert it to W/m², or set weather.sun_column to another or to "none"'
    if re.search(r"btu|lux|mol", label.casefold()):
        raise InputError(f"{label!r} is not in W/m². {remedy}")
    sizes = (_size_in_w_per_m2(text, utc) for text in _about(table, label))
    size = next(filter(None, sizes), None)
    written = _numbers(table, label, settings, form, notes, _BRIGHTEST / (size or 1))
    values = written * (size or 1)
    for row in np.flatnonzero((values < _DARKEST) | (values > _BRIGHTEST))[:1]:
        raise InputError(
            f"{table.place(row)} has {written[row]:g} under {label!r}, which no sun gives. {remedy}"
        )
    is_named_irradiance = re.search(r"ghi|radia|global|sw dwn", spaced_words(label))
    dimmest = _DIMMEST_NOON if is_named_irradiance else 90  # "Sun" may be its height, in degrees.
    if size is None and 0 < np.nanmax(values, initial=0) <= dimmest and np.ptp(utc) > DAY / 2:
        notes.append(f"{DOUBT}{label!r} has no unit, and is too weak for W/m². {remedy}.")
    return values.clip(min=0)


def _size_in_w_per_m2(text: str, utc: Integers) -> float | None:
    """The factor to W/m² from the unit in `text`. An energy is by default that of one step."""
    name = words(re.sub(r"(?<=[jh])(?=c?m\^?-?2)", " ", text.casefold()))
    for pattern, joules in _SUN_ENERGIES_J.items():
        if re.search(pattern, name):
            per = re.search(r"(?:/|per )\W*(h|d)(?:r|our|ay)?\b", text.casefold())
            return joules / (
                {"h": HOUR_S, "d": DAY_S}[per[1]] if per else commonest_step(utc) / SECOND
            )
    return 1000.0 if re.search(r"\bkw ?m", name) else 1.0 if re.search(r"\bw ?m", name) else None


def _temperature_label(table: TimeTable, wanted: str | None) -> str:
    if wanted:
        if not labels_like(wanted, table.columns):
            raise NoColumn(f"it has no column {wanted!r}, only {listed(table.columns)}")
        return find_label(wanted, table.columns, "weather.column")
    numeric = table.numeric_labels()
    in_degrees = [label for label in numeric if re.search(r"[°º] ?[cf]\b", label.casefold())]
    found = _named(numeric, _TEMPERATURE, _OF_SOMETHING_ELSE)
    found = found or _named(in_degrees, "", _OF_SOMETHING_ELSE)
    found = _named(found, _OUTDOORS, "^$") or found
    if len({re.sub("|".join(_UNITS.values()), "", label.casefold()) for label in found}) == 1:
        found = found[:1]  # The same in several units.
    if not found and len(numeric) == 1:
        found = _named(numeric, r"^(value|column \d+|deg ?[cf]|[cf])$", "^$")
    if len(found) != 1:
        raise NoColumn(
            f"{'several columns could be' if found else 'no column is clearly'} the outdoor "
            f"temperature. Set weather.column to one of: {listed(found or numeric)}"
        )
    return found[0]


def _named(labels: list[str], pattern: str, unless: str) -> list[str]:
    names = {label: spaced_words(label) for label in labels}
    return [
        k for k, name in names.items() if re.search(pattern, name) and not re.search(unless, name)
    ]


def _stated_unit(table: TimeTable, label: str) -> str | None:
    """The temperature unit stated by the label, else by a column of units, else by a caption."""
    of_units = _named(list(table.columns), r"\bunits?\b", "^$")
    beside = " ".join(f"({text})" for other in of_units for text in table.written(other))
    titles = (re.sub(r"\b[cfk]$", "", " ".join(lines).casefold()) for lines in table.captions)
    for text in (label, spaced_words(label), beside, *titles):
        found = [unit for unit, pattern in _UNITS.items() if re.search(pattern, text.casefold())]
        if len(found) > 1:
            raise InputError(f"it gives {label!r} in several units. Set weather.unit")
        if found:
            return found[0]
    return None


def _is_suspect(table: TimeTable, label: str, form: WeatherFormat) -> np.ndarray:
    if not form.suspect:
        return np.zeros(table.rows.size, bool)
    return matching(table.texts(label), form.suspect)


def _numbers(
    table: TimeTable,
    label: str,
    settings: WeatherSettings,
    form: WeatherFormat,
    notes: list[str],
    brightest: float | None = None,
) -> Floats:
    """A column's numbers, with NaN for missing-value markers and values flagged as suspect.

    For irradiance, `brightest` is the largest plausible value in the column's unit.
    """
    texts = table.texts(label)
    if form.flags:
        bare = pc.replace_substring(
            pc.replace_substring_regex(texts, f"{form.flags}$", ""), ",", "."
        )
        values = read_numbers(bare, ".", lambda row: f"{table.place(row)}, under {label!r},")
    else:
        values = table.numbers(label, settings.decimal, notes, brightest or 400)
    is_marker = np.isin(values, [*form.missing, *_MARKERS, *_MARKERS_ABOVE])
    if brightest:
        is_marker &= (values < 0) | (values > brightest)
    if (is_suspect := _is_suspect(table, label, form) & ~is_marker).any():
        notes.append(
            f"Values that {form.name} flags as suspect were left out: {is_suspect.sum():,}."
        )
        is_marker |= is_suspect
    return np.where(is_marker, np.nan, values)


def read_thermostat_log(source: Source, _: FileSettings) -> tuple[Floats, Floats, np.ndarray]:
    """Elapsed seconds, temperatures in °C, and whether the load was on. Blank rows are dropped."""
    table, *_others = source.extract(lambda sheets, _: [find_table(sheets[0])])
    label = _only(table, _INDOORS, "temperature")
    temperature_c = table.numbers(label)
    if re.search(r"\b(f|degf|fahrenheit)\b", words(label)):
        temperature_c = (temperature_c - 32) / 1.8
    on, has_mode = _modes(table)
    # Only differences of time matter, so any zone and either order of a lone date will do.
    times = TimeReader(table, SignalSettings(time_zone="UTC"), Operator(day_first=True), "", [])
    line = times.timeline(has_mode, any_day=True)
    is_whole = (has_mode & ~np.isnan(temperature_c))[line.rows]
    rows, utc = line.rows[is_whole], line.utc[is_whole]
    if rows.size < 2:
        raise InputError("it has fewer than two rows with both a temperature and a mode")
    for row in rows[1:][np.diff(utc) <= 0][:1]:
        raise InputError(f"time does not advance at {table.place(row)}. Log one load, in UTC")
    return (utc - utc[0]) / SECOND, temperature_c[rows], on[rows]


def _modes(table: TimeTable) -> tuple[np.ndarray, np.ndarray]:
    """For each row, whether the load is on, and whether its mode is given at all."""
    texts = table.texts(_only(table, _MODE, "mode"))
    on, off = matching(texts, _ON), matching(texts, _OFF)
    for row in np.flatnonzero(~(on | off | matching(texts, MISSING)))[:1]:
        raise InputError(
            f"{table.place(row)} has the mode {texts[row].as_py()[:40]!r}. Write on and off, or 1 "
            "and 0"
        )
    return on, on | off


def _only(table: TimeTable, pattern: str, name: str) -> str:
    found = [
        label
        for label in table.columns
        if re.search(pattern, words(label)) and not re.search(_NOT_THE_LOADS_OWN, words(label))
    ]
    if len(found) != 1:
        raise InputError(
            f"it needs just one column named {name!r}, and has {listed(table.columns)}"
        )
    return found[0]
