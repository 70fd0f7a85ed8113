"""Tables of charging sessions: plug-in time, plug-out time and energy."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S, parse_duration
from simulator.signals.sessions import USUAL_PER_WEEK, Sessions
from simulator.signals.settings import SessionSettings, find_zone
from simulator.signals.signal import DOUBT
from simulator.signals.tables.cells import MISSING, TextCells, Texts, matching
from simulator.signals.tables.files import Source
from simulator.signals.tables.layouts import NoTable, find_head, lines_of, with_units_in_labels
from simulator.signals.tables.power_columns import stated_unit
from simulator.signals.tables.stamps import (
    Stamps,
    exchanged,
    read_days,
    read_numeric_stamps,
    read_stamp,
    read_stamps,
    stamps_of,
)
from simulator.signals.tables.table import (
    SUMMARY_ROW,
    NoColumn,
    TimeTable,
    check_widths,
    sheets_named,
    where_possible,
    zone_in_captions,
)
from simulator.signals.tables.vocabulary import (
    ZONE_COLUMN,
    find_label,
    labels_of,
    listed,
    spaced,
    words,
)
from simulator.signals.tables.zones import zone_named_in
from simulator.signals.units import is_energy, scale_of, units_in

_LEAST_USUAL_KWH = 0.1  # Our assumption: a median session below this is in another unit.
_THURSDAY = 3  # The first day of 1970.

MOST_KWH = 300
"""Our assumption: more than any car holds."""

# The surest names come first: charging may start after the car is plugged in, and end before.
_START = r"start|begin|initial|\b(from|in)\b"
_END = r"\bend|stop|leav|finish|final|\b(to|out)\b"
_TIMES = {
    "arrival": (rf"^(?!.*({_END})).*((?<!un)plug(ged)? ?in|arriv|(?<!dis)connect)", _START),
    "departure": (rf"plug(ged)? ?out|unplug|depart|disconnect|(connect|plug).*({_END})", _END),
}
# Of several columns for one time, those with these words give way, in this order.
_LESSER_TIMES = (
    r"estimat|expect|request|plan|sched|desir|predict|user",
    r"charg",
    r"\b(utc|gmt)\b",
)
_DURATION = (
    r"dura|dauer|durée|elapsed|length|dwell|sojourn|\bstay\b|\b(hours|hrs|minutes|mins)\b"
    r"|\b(total|charg\w+|park\w*|connected|connection|plugged( in)?|idle|session) ?time\b"
    r"|\btime (connected|plugged|parked)"
)
_PART_OF_A_STAY = r"charg|idle|active|lade"
_DURATION_UNITS_S = {
    r"\b(h|hrs?|hours?|std)\b": HOUR_S,
    r"\b(m|mins?|minutes?)\b": 60,
    r"\b(s|secs?|seconds?)\b": 1,
    r"\b(d|days?)\b": DAY_S,
}
_CLOCK_DURATION = re.compile(
    r"(?:(\d+)(?: ?d(?:ays?)?,? ?|[.:](?=\d+:\d+:)))?(\d+):(\d\d)(?::([\d.]+))?"
)
_METER = r"meter|reading|register|zähler|[eé]nerg|wh\b"
_LONG_STAY_S = 20 * DAY_S  # Our assumption: few cars stay longer, but exchanged dates do.
_AN_ID = r"\b(id|no|nr|number|card)\b"
# What names an energy; and among several, the session's own.
_ENERGY = (r"[eé]nerg", r"deliver|charged|consum", r"")
_NOT_THE_ENERGY = rf"request|batter|capacity|price|cost|\bper\b|meter|saving|\bsoc\b|dura|{_AN_ID}"
_MARKERS = (9999, 9999.9, 99999)
_MOST_COLUMNS, _SAMPLED_CELLS = 300, 20
_CAR = (r"\b(car|vehicle|ev|vin)( ?(id|no|number|name))?$", r"\b(user|driver|customer)( ?id)?$")


def read_sessions(source: Source, settings: SessionSettings) -> Sessions:
    """Impossible sessions are left out, counted, and named in the notes."""

    def first_in(sheets: list[TextCells], _: str) -> list[Sessions]:
        sheets = sheets_named(settings.sheet, sheets)
        found = where_possible(partial(_sessions, settings=settings), sheets)
        (cells, sessions), *others = found.items()
        of_sheets = f"{DOUBT}only the sheet {cells.sheet!r} was read; signal.sheet names another."
        source.notes += [*cells.notes, *[of_sheets] * bool(others), *sessions.notes]
        return [sessions]

    sessions, *others = source.extract(first_in)
    if others:
        raise InputError("sessions are read from one file. Join the files first")
    return sessions


def _sessions(cells: TextCells, settings: SessionSettings) -> Sessions:
    notes: list[str] = []
    table, departures = _times(_table_in(cells), settings, notes)
    arrival_s, stay_s = _arrivals_and_stays(table, departures, settings, notes)
    if not table.stamps.has_year:
        notes.append(f"{DOUBT}the dates have no year, so weekdays and weekends are not known.")
    energy_kwh, car = _energies_kwh(table, settings, notes), _cars(table, settings)
    faults = {
        "lack a time or an energy": np.isnan(stay_s + energy_kwh),
        "end no later than they begin": stay_s <= 0,
        "have a negative energy": energy_kwh < 0,
    }
    kept = ~np.any(list(faults.values()), axis=0)
    if car is not None:
        faults["overlap an earlier one of the same car"] = _overlaps(car, arrival_s, stay_s, kept)
    kept, left_out, told = np.ones_like(kept), {}, []
    for fault, found in faults.items():
        if (rows := np.flatnonzero(found & kept)).size:
            left_out[fault], kept = rows.size, kept & ~found
            told.append(f"{rows.size:,} that {fault} (first in {table.place(rows[0])})")
    if told:
        notes.append(f"Of {kept.size:,} sessions, these were left out: {'; '.join(told)}.")
    if not (energy_kwh[kept] > 0).any():
        raise InputError(" ".join(["it has no possible session with any energy.", *notes]))
    usual_kwh = np.median(energy_kwh[kept & (energy_kwh > 0)])
    if not _LEAST_USUAL_KWH <= usual_kwh <= MOST_KWH:
        raise InputError(
            f"its median session takes {usual_kwh:,g} kWh, which no car "
            f"{'holds' if usual_kwh > 1 else 'plugs in for'}. Set sessions.unit or sessions.energy"
        )
    day, clock_s = np.divmod(arrival_s[kept], DAY_S)
    covered = np.bincount(_on_weekend(np.arange(day.min(), day.max() + 1)), minlength=2)
    return Sessions(
        _on_weekend(day),
        clock_s,
        stay_s[kept],
        energy_kwh[kept],
        days=(int(covered[0]), int(covered[1])),
        per_week=USUAL_PER_WEEK if car is None else _per_week(car[kept], day),
        left_out=left_out,
        notes=tuple(notes),
        day=day,
    )


def _arrivals_and_stays(
    table: TimeTable, ending: Stamps | Floats, settings: SessionSettings, notes: list[str]
) -> tuple[Floats, Floats]:
    """Arrivals in seconds since 1970 on the homes' clock, and stays in seconds. NaN if blank."""
    arrivals = table.stamps
    departures = ending if isinstance(ending, Stamps) else arrivals
    arrival_s, departure_s = _as_written_s(table, arrivals, departures, settings, notes)
    stay_s = departure_s - arrival_s - np.nan_to_num(departures.offset_s - arrivals.offset_s)
    stay_s = stay_s if isinstance(ending, Stamps) else stay_s + ending
    is_marked = ~np.isnan(arrivals.offset_s + arrival_s)
    if settings.time_zone:
        utc_s = (arrival_s - arrivals.offset_s)[is_marked].astype(np.int64)
        local = pd.to_datetime(utc_s, unit="s", utc=True).tz_convert(find_zone(settings.time_zone))
        arrival_s[is_marked] = local.tz_localize(None).as_unit("s").to_numpy().astype(np.int64)
    elif is_marked.any() and not arrivals.offset_s[is_marked].any():
        notes.append(
            f"{DOUBT}the sessions' times are in UTC, which was taken to be the homes' clock. "
            "If it is not, set sessions.time_zone."
        )
    return arrival_s, stay_s


def _as_written_s(
    table: TimeTable,
    arrivals: Stamps,
    departures: Stamps,
    settings: SessionSettings,
    notes: list[str],
) -> Floats:
    """Arrivals and departures as two rows of seconds since 1970, on the clock as written.

    Their dates are parsed together, since either column may show the order of day and month.
    """
    times_s = np.column_stack([arrivals.clock_s, departures.clock_s])
    dates = np.column_stack([arrivals.dates, departures.dates])
    is_dated = ~np.isnan(times_s) & (dates > 0)
    if not is_dated[:, 0].any():
        raise InputError("its plug-in times have no dates")
    rows = np.nonzero(is_dated)[0]
    days = read_days(
        dates[is_dated], settings.day_first, None, lambda at: table.place(rows[at]), notes
    )

    def on(days: Integers) -> Floats:
        dated_s = times_s.copy()
        dated_s[is_dated] += DAY_S * days.astype(float)
        arrival_s = np.where(is_dated[:, 0], dated_s[:, 0], np.nan)
        next_time_of_day_s = arrival_s + (dated_s[:, 1] - arrival_s) % DAY_S
        return np.array([arrival_s, np.where(is_dated[:, 1], dated_s[:, 1], next_time_of_day_s)])

    return _with_day_and_month_in_order(on(days), on(exchanged(days)), notes)


def _with_day_and_month_in_order(
    written_s: Floats, exchanged_s: Floats, notes: list[str]
) -> Floats:
    """The times as written, or with day and month exchanged if a spreadsheet has swapped them.

    A spreadsheet may do so wherever the day is 12 or less. A night's stay then seems to last a
    month, and a few weeks' sessions to be spread over a year.
    """
    stays_s = [departure_s - arrival_s for arrival_s, departure_s in (written_s, exchanged_s)]
    absurd, absurd_if_exchanged = (int((np.abs(each) > _LONG_STAY_S).sum()) for each in stays_s)
    if absurd > 1 + 4 * absurd_if_exchanged:
        notes.append(
            f"{DOUBT}day and month were exchanged wherever the day is 12 or less, as a spreadsheet "
            f"does, so that {absurd:,} sessions seemed to last for weeks. They were changed back."
        )
        return exchanged_s
    spans_s = [np.nanmax(each[0]) - np.nanmin(each[0]) for each in (written_s, exchanged_s)]
    days = np.unique(written_s[0] // DAY_S).size
    if days > 5 and spans_s[0] > 2 * spans_s[1] and absurd >= absurd_if_exchanged:
        notes.append(
            f"{DOUBT}the dates would lie much closer together with day and month exchanged "
            "wherever the day is 12 or less. If a spreadsheet did that, download the file again."
        )
    return written_s


def _overlaps(car: Integers, arrival_s: Floats, stay_s: Floats, kept: np.ndarray) -> np.ndarray:
    """Which of the `kept` sessions begin before the same car's previous one has ended."""
    found, free_s = np.zeros_like(kept), dict[int, float]()
    for row in np.flatnonzero(kept & (car >= 0))[np.argsort(arrival_s[kept & (car >= 0)])]:
        found[row] = arrival_s[row] < free_s.get(car[row], -np.inf)
        if not found[row]:
            free_s[car[row]] = arrival_s[row] + stay_s[row]
    return found


def _per_week(car: Integers, day: Floats) -> float:
    """The mean number of sessions per car per week.

    Cars join and leave a record, so each counts only from its first session to its last. That
    stretch holds one gap fewer than it has sessions.
    """
    days = pd.Series(day[car >= 0]).groupby(car[car >= 0])
    gaps, covered = float((days.size() - 1).sum()), float((days.max() - days.min()).sum())
    return 7 * gaps / covered if covered >= 7 else USUAL_PER_WEEK


def _on_weekend(day: Floats) -> np.ndarray:
    return np.asarray((day + _THURSDAY) % 7 >= 5)


def _table_in(cells: TextCells) -> TimeTable:
    """The sheet's table of sessions, with placeholder stamps. Rows without a time are kept."""
    head = find_head(with_units_in_labels(cells))
    cells, labels = head.cells, labels_of(head.header, head.cells.shape[1])
    rows = np.arange(head.first_data_row, cells.shape[0])
    filled = sum(
        ~matching(cells.at(rows, at), MISSING) for at in range(len(labels))[:_MOST_COLUMNS]
    )
    not_data = rf"({SUMMARY_ROW.pattern})s?\W*"
    repeats_header = np.asarray(cells.at(rows, 0)) == next(filter(None, head.header[:1]), None)
    rows = rows[(filled > 1) & ~matching(cells.at(rows, 0), not_data) & ~repeats_header]
    if not rows.size:
        raise NoTable("it has no sessions")
    check_widths(cells, rows, len(head.header))
    title, columns = lines_of(cells, range(head.title_rows)), dict(zip(labels, count()))
    return TimeTable(
        cells, title, [], labels, "", "", columns, rows, stamps_of(0, np.zeros(rows.size))
    )


def _times(
    table: TimeTable, settings: SessionSettings, notes: list[str]
) -> tuple[TimeTable, Stamps | Floats]:
    """The table, stamped with its plug-in times; and its plug-out times, or stays in seconds."""
    stamps = {label: _stamps(table, label, settings) for label in table.labels[:_MOST_COLUMNS]}
    found = {label: each for label, each in stamps.items() if each is not None}
    durations = _duration_labels(table, found, settings)
    found = {label: each for label, each in found.items() if label not in durations}
    labels = {key: _time_labels(found, key, getattr(settings, key)) for key in _TIMES}
    is_unnamed = not (all(labels.values()) or settings.arrival or settings.departure)
    if is_unnamed and len(found) == 2 and not (durations and _are_a_date_and_a_time(found)):
        labels = {key: [label] for key, label in zip(_TIMES, found, strict=True)}
        may_be_a_stay = not found[labels["departure"][0]].dates.any()
        notes.append(
            f"{DOUBT * may_be_a_stay}{listed(found)} were taken for the times of plugging in and "
            "out; sessions.departure and sessions.duration change that."
        )
    elif is_unnamed and durations and not labels["arrival"] and len(found) <= 2:
        labels["arrival"] = [k for k, each in found.items() if np.nanmax(each.clock_s) > 0]
    arrival = _only(labels["arrival"], table, "arrival")
    by_duration = bool(settings.duration or (durations and not labels["departure"]))
    departure = arrival if by_duration else _only(labels["departure"], table, "departure")
    is_timed = ~np.isnan(found[arrival].clock_s) | ~np.isnan(found[departure].clock_s)
    body = slice(np.flatnonzero(is_timed)[-1] + 1)  # What follows is a footer.
    others = {k: at for k, at in table.columns.items() if k not in (*found, *durations)}
    table = replace(table, rows=table.rows[body], columns=others, time_label=arrival)
    found = {label: each[body] for label, each in found.items()}
    table = replace(table, stamps=_time(table, found, arrival, "arrival"))
    if by_duration:
        return table, _stays_s(table, durations, settings, notes)
    return table, _time(table, found, departure, "departure")


def _are_a_date_and_a_time(found: dict[str, Stamps]) -> bool:
    return any(each.dates.any() and not np.nanmax(each.clock_s) for each in found.values())


def _duration_labels(
    table: TimeTable, found: dict[str, Stamps], settings: SessionSettings
) -> list[str]:
    """The labels of columns of durations, which look like times of day if written as 03:58:00."""
    if settings.duration:
        return [find_label(settings.duration, table.labels, "sessions.duration")]
    named = [
        find_label(name, table.labels, f"sessions.{key}")
        for key in _TIMES
        if (name := getattr(settings, key)) and name in table.labels
    ]
    starts, ends = (
        [each.clock_s for label, each in found.items() if re.search(pattern, _words(label))]
        for pattern in (_START, _END)
    )

    def is_a_duration(label: str) -> bool:
        name, stamps = _words(label), found.get(label)
        if label in named or (stamps is not None and stamps.dates.any()):
            return False
        if re.search(r"dura", name) or (
            re.search(_DURATION, name)
            and not re.search(f"{_START}|{_END}", name.replace("plugged in", ""))
        ):
            is_a_plug_in = re.search("connection", name) and not starts and stamps is not None
            return not (is_a_plug_in and "dura" not in name) and any(
                re.search(r"\d", t) for t in table.written(label)
            )
        if stamps is None or re.search(r"start|begin|\bend|stop", name):
            return False
        errors_s = ((end - start - stamps.clock_s + 90) % DAY_S for start in starts for end in ends)
        return any(np.mean(each <= 180) > 0.8 for each in errors_s)

    return list(filter(is_a_duration, table.labels[:_MOST_COLUMNS]))


def _stays_s(
    table: TimeTable, durations: list[str], settings: SessionSettings, notes: list[str]
) -> Floats:
    whole = [label for label in durations if not re.search(_PART_OF_A_STAY, _words(label))]
    label = _only(whole or durations, table, "duration")
    if not (whole or settings.duration):
        notes.append(
            f"{DOUBT}there is no departure, so {label!r} was taken for the stay. If cars stay "
            "plugged in after charging, they are more flexible than that. sessions.duration "
            "confirms it."
        )
    table = replace(table, columns={label: table.labels.index(label)})
    if label not in table.numeric_labels():
        texts = table.texts(label)
        stays_s = np.array([_duration_s(text) for text in texts.to_pylist()])
        for row in np.flatnonzero(np.isnan(stays_s) & ~matching(texts, MISSING))[:1]:
            raise InputError(
                f"{table.place(row)} has {texts[row].as_py()[:40]!r} under {label!r}, which is not "
                "a duration. Correct it, or leave it blank"
            )
        return stays_s
    values, name = (
        table.numbers(label, settings.decimal, notes),
        settings.duration_unit or _words(label),
    )
    size_s = next((s for unit, s in _DURATION_UNITS_S.items() if re.search(unit, name)), None)
    if size_s is None:  # A usual stay is between half an hour and 30 hours.
        middle = np.nanmedian(values)
        unit, size_s = ("h", HOUR_S) if middle < 30 else ("min", 60) if middle < 1800 else ("s", 1)
        notes.append(
            f"{DOUBT}{label!r} has no unit, and was read in {unit}. Set sessions.duration_unit."
        )
    return size_s * values


def _duration_s(text: str) -> float:
    """Seconds in a duration such as 27:10:00, 1 day 03:10, 3h 10min or PT3H10M; else NaN."""
    if found := _CLOCK_DURATION.fullmatch(text):
        with suppress(ValueError):
            return float(
                np.dot([float(part or 0) for part in found.groups()], [DAY_S, HOUR_S, 60, 1])
            )
    with suppress(ValueError):
        return parse_duration(re.sub(r"^PT?|(?<=D)T|,", "", text))
    return np.nan


def _energies_kwh(table: TimeTable, settings: SessionSettings, notes: list[str]) -> Floats:
    readings = _meter_labels(table, settings)
    if settings.energy:
        label = find_label(settings.energy, table.columns, "sessions.energy")
    else:
        possible = [each for each in table.columns if not re.search(_NOT_THE_ENERGY, _words(each))]
        possible = [each for each in possible if each not in readings]
        energies = [
            label
            for label in possible
            if re.search(_ENERGY[0], _words(label)) or any(map(is_energy, _units(label)))
        ]
        if readings and (settings.meter_start or not energies):
            return _metered_kwh(table, readings, settings, notes)
        numeric = [label for label in possible if label in table.numeric_labels()]
        label = _only(_best(energies, _ENERGY[1:]) or numeric, table, "energy")
        notes += [f"{DOUBT}{label!r} was taken for sessions.energy."] * (not energies)
    unit = settings.unit or stated_unit(table, label, notes) or min(_units(label), default="kWh")
    if not is_energy(unit):
        raise InputError(f"the column {label!r} must be an energy, in Wh, kWh or MWh")
    size_kwh = 1000 * scale_of(unit, HOUR_S)
    values = table.numbers(label, settings.decimal, notes, MOST_KWH / size_kwh)
    return np.where(np.isin(values * size_kwh, _MARKERS), np.nan, values * size_kwh)


def _meter_labels(table: TimeTable, settings: SessionSettings) -> list[str]:
    """The columns of the meter's readings at plug-in and at plug-out; or none."""
    if settings.meter_start or settings.meter_stop:
        if not (settings.meter_start and settings.meter_stop):
            raise InputError("set both sessions.meter_start and sessions.meter_stop, or neither")
        return [
            find_label(settings.meter_start, table.columns, "sessions.meter_start"),
            find_label(settings.meter_stop, table.columns, "sessions.meter_stop"),
        ]
    meters = [
        label
        for label in table.numeric_labels()
        if re.search(_METER, _words(label)) and not re.search(r"batter|\bsoc\b|odo", _words(label))
    ]
    starts, stops = (_best(meters, (each,)) for each in (f"{_START}|before", f"{_END}|after"))
    return [*starts, *stops] if len(starts) == len(stops) == 1 and starts != stops else []


def _metered_kwh(
    table: TimeTable, labels: list[str], settings: SessionSettings, notes: list[str]
) -> Floats:
    start, stop = (table.numbers(label, settings.decimal, notes, np.inf) for label in labels)
    units = {settings.unit} if settings.unit else _units(labels[0]) | _units(labels[1])
    if len(units) > 1 or not all(map(is_energy, units)):
        raise InputError(f"{listed(labels)} must be in one unit of energy. Set sessions.unit")
    unit = min(units, default="Wh" if np.nanmedian(stop - start) > MOST_KWH else "kWh")
    notes.append(f"Each energy is {labels[1]!r} less {labels[0]!r}, in {unit}.")
    return 1000 * scale_of(unit, HOUR_S) * (stop - start)


def _cars(table: TimeTable, settings: SessionSettings) -> Integers | None:
    """A number for each car, and −1 where none is named. None if no column names them."""
    if settings.car:
        labels = [find_label(settings.car, table.labels, "sessions.car")]
    elif not (labels := _best(table.labels, _CAR)):
        return None
    texts = _texts(table, labels[0])
    return np.where(matching(texts, MISSING), -1, texts.dictionary_encode().indices.to_numpy())


def _time_labels(found: dict[str, Stamps], key: str, wanted: str | None) -> list[str]:
    """The candidate columns for the arrival or departure time (`key`).

    A column with both date and time is preferred, then one of times of day, then one of dates.
    """
    if wanted:
        return [find_label(wanted, found, f"sessions.{key}")]
    dated = [label for label, each in found.items() if each.dates.any()]
    whole = [label for label in dated if np.nanmax(found[label].clock_s) > 0]
    clocks = [label for label in found if label not in dated]
    for candidates in (whole, clocks, dated):
        actual = [label for label in candidates if not re.search(_LESSER_TIMES[0], _words(label))]
        if labels := _best(actual, _TIMES[key]) or _best(candidates, _TIMES[key]):
            for lesser in _LESSER_TIMES[1:]:
                labels = [each for each in labels if not re.search(lesser, _words(each))] or labels
            return labels
    return []


def _time(table: TimeTable, found: dict[str, Stamps], label: str, key: str) -> Stamps:
    """The stamps under `label`, completed with a separate column's dates and any stated UTC."""
    stamps, texts = found[label], _texts(table, label)
    for row in np.flatnonzero(np.isnan(stamps.clock_s) & ~matching(texts, MISSING))[:1]:
        raise InputError(
            f"{table.place(row)} has {texts[row].as_py()[:40]!r} under {label!r}, which is not a "
            "time. Correct it, or leave it blank"
        )
    dated = [label for label, each in found.items() if each.dates.any()]
    if label not in dated and (dates := _best(dated, _TIMES[key]) or dated * (key == "arrival")):
        days = found[_only(dates, table, key)]
        clock_s = np.where(np.isnan(days.clock_s), np.nan, stamps.clock_s)
        stamps = replace(stamps, dates=days.dates, clock_s=clock_s, has_year=days.has_year)
    zones = [table.written(each) for each in table.columns if re.search(ZONE_COLUMN, _words(each))]
    said = zone_named_in(spaced(label)) or zone_in_captions(table)
    is_utc = said.zone == "UTC" if said else zones[:1] in ([["UTC"]], [["GMT"]])
    return replace(stamps, offset_s=np.nan_to_num(stamps.offset_s)) if is_utc else stamps


def _stamps(table: TimeTable, label: str, settings: SessionSettings) -> Stamps | None:
    """A column's stamps, or None unless most cells are times. Plain numbers need a time's label."""
    texts = _texts(table, label)
    written = texts.filter(~matching(texts, MISSING))
    is_named = label in (settings.arrival, settings.departure) or (
        any(_best([label], names) for names in _TIMES.values())
        and not re.search(f"{_AN_ID}|{_METER}", _words(label))
    )
    if any(map(read_stamp, written[:_SAMPLED_CELLS].to_pylist())):
        stamps: Stamps | None = read_stamps(texts)
    else:
        stamps = read_numeric_stamps(texts) if is_named else None
    return stamps if stamps and 2 * (~np.isnan(stamps.clock_s)).sum() > len(written) else None


def _best(labels: Collection[str], patterns: tuple[str, ...]) -> list[str]:
    """The labels that match the earliest of `patterns` to match any."""
    fitting = ([label for label in labels if re.search(p, _words(label))] for p in patterns)
    return next(filter(None, fitting), [])


def _only(labels: list[str], table: TimeTable, key: str) -> str:
    if len(labels) != 1:
        problem = "several columns could be" if labels else "no column is named as"
        raise NoColumn(
            f"{problem} the {key}. Set sessions.{key} to one of {listed(labels or table.labels)}"
        )
    return labels[0]


def _texts(table: TimeTable, label: str) -> Texts:
    return table.cells.at(table.rows, table.labels.index(label))


def _words(label: str) -> str:
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])(?!W(h|\b))|(?<=UTC)", " ", label))


def _units(label: str) -> set[str]:
    return units_in(label) or units_in(_words(label))
