"""Dates and times as they are written: one cell, a whole column, and the order of day and month."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S
from simulator.signals.tables.cells import Texts, blocks, plain_numbers
from simulator.signals.tables.vocabulary import REPEAT_MARK
from simulator.signals.tables.zones import ZONE_OFFSETS_H

_MONTH_NAMES = (
    "jan,ene,gen feb,fév,fev mar,mär,mrz,maa,mrt apr,avr,abr may,mai,mag,mei jun,juin,giu "
    "jul,juil,lug aug,aoû,aou,ago sep,set oct,okt,ott,out nov dec,dez,déc,dic"
)
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split(), 1)
    for name in names.split(",")
}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zäç]*\.?"
_NO_YEAR = 9999
# Rarer spellings, and the common one that each is turned into.
_RESPELLINGS = {
    r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일] ?(?:\(.\) ?)?": r"\1-\2-\3 ",
    r"(?<=\d) ?\((?:mon|tue|wed|thu|fri|sat|sun|[\u2e80-\uffef])[a-z]*\) ?": " ",
    r"^(\d+)\. ?(\d\d?)\. ?(\d+)\.(?!\S)": r"\1.\2.\3",
    r"^(\d\d?:[\d:]+(?: ?[ap]m)?),? (\d+[-/.]\w+[-/.]\d+)$": r"\2 \1",
    r"^([a-z]{3} [a-z]{3} \d\d?) (\d\d:[\d:]+(?: [a-z]+)?) (\d{4})$": r"\1 \3 \2",
    r"/\d{4}-\d\d-\d\dt\d\d:\S+$": "",
    r"(?:오전|午前|上午) ?([\d:]+)$": r"\1 am",
    r"(?:오후|午後|下午) ?([\d:]+)$": r"\1 pm",
    r"(\d) ?[時时] ?(\d\d)分?": r"\1:\2",
    r"(\d) ?[時时]": r"\1:00",
    r"^((?:19|20)\d\d[01]\d[0-3]\d)[-:]?([0-2]\d[0-5]\d(?:[0-5]\d)?)\b": r"\1 \2",
    r"^(\d{4} \d\d? \d\d?|\d\d? \d\d? \d{4}) (\d\d?) (\d\d) ?(\d\d)?$": r"\1 \2:\3\4",
    r"^(\d\d?)([-/.])(\d\d?)\.?[ t](?=\d\d?:\d\d)": rf"\1\2\3\g<2>{_NO_YEAR} ",
    r"\b(\d\d?)([ab])(:[\d:]+)": r"\1\3 \2",
}
_NEEDS_RESPELLING = re.compile("|".join(_RESPELLINGS))
_DATE = rf"""(?:
    (?P<y1>\d{{4}})(?P<mark1>[-/._ ])(?P<m1>\d\d?|{_MONTH})(?P=mark1)(?P<d1>\d\d?)
  | (?P<y2>(?:19|20)\d\d)(?P<m2>\d\d)(?P<d2>\d\d)
  | (?P<d3>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?:de\ )?(?P<m3>{_MONTH})[-/, ]*(?:de\ )?
    (?P<y3>\d{{4}}|\d\d)
  | (?P<m4>{_MONTH})[-/ ]*(?P<d4>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<y4>\d{{4}}|\d\d)
  | (?P<d5>\d\d?)(?P<mark>[-/.])\ ?(?P<m5>\d\d?)(?P=mark)\ ?(?P<y5>\d{{4}}|\d\d)
  | (?P<d6>\d\d?)\ (?P<m6>\d\d?)\ (?P<y6>(?:19|20)\d\d)
)"""
_CLOCK = r"""(?:
    (?P<hour>\d\d?)(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?
    \ ?(?:(?P<half>[ap])\.?\ ?m\b\.?|h(?:rs)?\b|uhr\b)?
    (?P<remark>
      \ ?(?:\(?(?P<zone>ZONES)(?![a-z/])\)?)?
      \ ?(?:(?P<sign>[+-])(?P<zone_h>\d\d?)(?::?(?P<zone_min>[0-5]\d))?(?:\)|(?![\d./:-])))?
      (?P<range>\ ?(?:[-–—~〜]|to|bis|à)\ ?\d[-\d./:t ]*(?:[ap]m\b)?)?
      (?:\ ?MARK|\ ?[(\[][a-z][^()]{1,40}[)\]]|\ [a-z]{2,5}(?:/[\w/]+)?|\ [a-z]+/[\w/]+
        |\ [a-z ]{2,30}\ time|(?(range)\ ?(?:utc|z|[+-][\d:]+)|(?!)))?
    )
)""".replace("ZONES", "|".join(ZONE_OFFSETS_H)).replace("MARK", REPEAT_MARK)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )"
_DAYS_END = r"(?:\ (?:[-–]|to|bis)\ \d.*)"
_STAMP = re.compile(
    rf"'?{_WEEKDAY}?(?:{_DATE}(?:[t_:-]|,?\ +(?:-\ (?=\d+:))?|$))?{_CLOCK}?{_DAYS_END}?", re.VERBOSE
)
_DATE_IN_TEXT = re.compile(rf"(?<!\d){_DATE}(?!\d)", re.VERBOSE)
_SURELY_NO_STAMP = re.compile(r"\D*|-?\d{1,7}([.,]\d*)?")
_LONGEST = 100

TYPICAL_YEAR, TYPICAL_LEAP_YEAR = 2001, 2000
"""The year of dates that have none, or whose months come from several."""

_ELAPSED_UNITS_S = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hours?": HOUR_S}
_SPREADSHEET_DAYS, _SPREADSHEET_DAY_OF_1970 = (20_000, 80_000), 25_569
_UNIX_SECONDS = (1e8, 1e10)
_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"

_INVALID = np.iinfo(np.int32).min
_YEARS = (1900, 2200)

MANGLED = (
    "A spreadsheet has probably misread the day and month of some dates, and saved them changed. "
    "No setting can undo that: download the file again, and do not save it from a spreadsheet"
)


class Order(IntEnum):
    """What a date's own spelling says of the order of its day and month."""

    NO_DATE = 0
    YEAR_FIRST = 1
    NAMED_MONTH = 2
    DOTTED = 3
    EITHER = 4


class Stamp(NamedTuple):
    """One cell's date and time, as written."""

    date: int = 0
    """As `packed` gives it, or 0 for a time without a date."""
    hour: int = -1
    """Negative for a date without a time."""
    second: float = 0.0
    """Within the hour."""
    half: int = -1
    """0 for a.m., 1 for p.m., and negative on a 24-hour clock."""
    offset_s: float = float("nan")
    remark: str = ""
    """Any words after the time that could name its zone."""


def packed(order: Order, year: int, month: int, day: int) -> int:
    """A date as one integer: a digit for `order`, then yyyymmdd.

    If the order of day and month is in doubt, `day` is the number that was written first.
    """
    return ((order * 10_000 + year) * 100 + month) * 100 + day


@lru_cache(maxsize=20_000)
def read_stamp(text: str) -> Stamp | None:
    """Parse a date, a time or both, or return None. A range gives its beginning."""
    if not 2 < len(text) <= _LONGEST or _SURELY_NO_STAMP.fullmatch(text):
        return None
    text = _respelt(text).strip()
    if text.isdecimal() or not (parts := _STAMP.fullmatch(text)):
        return None
    date = _date(parts)
    if parts["hour"] is None:
        return Stamp(date) if date else None
    if not (date or parts["half"] or re.match(r"\D*\d\d?(:|h\d)", text)):  # 12.30 is a number.
        return None
    remark = parts["remark"].replace(parts["range"] or "\0", " ")
    return Stamp(
        date,
        hour=int(parts["hour"]),
        second=60 * int(parts["minute"] or 0) + float((parts["second"] or "0").replace(",", ".")),
        half="ap".find(parts["half"] or "-"),
        offset_s=_offset_s(parts),
        remark=re.sub(rf"^ ?([+-][\d:]+|{REPEAT_MARK}$)", "", remark).strip(),
    )


def dates_in(text: str) -> list[int]:
    """The dates that a title or a file's name mentions."""
    return list(dict.fromkeys(map(_date, _DATE_IN_TEXT.finditer(_respelt(text)))))


def _respelt(text: str) -> str:
    text = " ".join(text.casefold().split())
    if _NEEDS_RESPELLING.search(text):
        for pattern, usual in _RESPELLINGS.items():
            text = re.sub(pattern, usual, text)
    return text


def _date(parts: re.Match[str]) -> int:
    form = next((form for form in "123456" if parts[f"y{form}"]), None)
    if form is None:
        return 0
    year, month = int(parts[f"y{form}"]), parts[f"m{form}"]
    if year < 100:
        year += 1900 if year >= 70 else 2000
    order = Order.YEAR_FIRST if form in "12" else Order.NAMED_MONTH
    if form in "56":
        order = Order.DOTTED if parts["mark"] == "." else Order.EITHER
    number = _MONTHS.get(month[:4]) or _MONTHS.get(month[:3]) or int(month)
    return packed(order, year, number, int(parts[f"d{form}"]))


def _offset_s(parts: re.Match[str]) -> float:
    if not parts["zone"] and not parts["sign"]:
        return float("nan")
    hours = int(parts["zone_h"] or 0) + int(parts["zone_min"] or 0) / 60
    return HOUR_S * (
        ZONE_OFFSETS_H.get(parts["zone"], 0) + hours * (-1 if parts["sign"] == "-" else 1)
    )


class Counting(Enum):
    """What the times of day count."""

    CLOCK = auto()
    ELAPSED = auto()
    """Time since a record began."""
    HOURS = auto()
    """The number of an hour, which may start from 0 or 1 and may or may not follow the clock."""
    PERIODS = auto()
    """The beginning of a numbered part of a day or an hour."""


@dataclass(frozen=True, eq=False)
class Stamps:
    """A column's dates and times as written, with one entry for each row."""

    dates: Integers
    """Each date as `packed` gives it, or 0 for none."""
    clock_s: Floats
    """Seconds since midnight, or NaN in a row that has no stamp."""
    offset_s: Floats
    counting: Counting = Counting.CLOCK
    has_year: bool = True
    local_offset_s: Floats | None = None
    """The local clock's UTC offset, where a second column gives it beside stamps in UTC."""

    def __getitem__(self, rows: Integers | slice) -> "Stamps":
        local = None if self.local_offset_s is None else self.local_offset_s[rows]
        return replace(
            self,
            dates=self.dates[rows],
            clock_s=self.clock_s[rows],
            offset_s=self.offset_s[rows],
            local_offset_s=local,
        )


def stamps_of(dates: Any, clock_s: Floats, counting: Counting = Counting.CLOCK) -> Stamps:
    """Build `Stamps` with no UTC offsets. A single date, such as 0, applies to every row."""
    everywhere = np.broadcast_to(np.asarray(dates, np.int32), clock_s.size)
    return Stamps(everywhere, clock_s, np.broadcast_to(np.nan, clock_s.size), counting)


def read_stamps(texts: Texts) -> Stamps:
    stamps = read_long_column(texts.__getitem__, len(texts))
    return replace(stamps, clock_s=stamps.clock_s.astype(float))


def read_long_column(texts_of: Callable[[slice], Texts], count: int) -> Stamps:
    """Parse a column of stamps a block at a time, to save memory.

    Times of day are held in single precision for as long as that is exact, as for whole seconds.
    """
    dates = np.empty(count, np.int32)
    clock_s: Any = np.zeros(count, np.float32)
    offset_s: Any = np.broadcast_to(np.float32("nan"), count)
    for block in blocks(count):
        dates[block], seconds, offsets = _read_block(texts_of(block))
        if not np.array_equal(seconds, seconds.astype(np.float32), equal_nan=True):
            clock_s = np.asarray(clock_s, float)
        clock_s[block] = seconds
        if not block.start:
            offset_s = np.broadcast_to(np.float32(offsets[0]), count)
        stamped = ~np.isnan(clock_s[block])
        if not np.array_equal(offset_s[block][stamped], offsets[stamped], equal_nan=True):
            offset_s = np.require(offset_s, requirements=["W", "C"])
            offset_s[block] = offsets
    return _in_a_typical_year(_without_range_ends(Stamps(dates, clock_s, offset_s)))


def read_numeric_stamps(texts: Texts) -> Stamps | None:
    """Parse numbers that are known to be times or dates, though not necessarily sorted."""
    values = plain_numbers(texts)
    return numeric_stamps(values, "", is_a_series=False) or numeric_dates(values, False)


def numeric_stamps(values: Floats, label: str, is_a_series: bool = True) -> Stamps | None:
    """Parse Unix times, spreadsheet day numbers, yyyymmddhh… or elapsed times; else None."""
    early = values[~np.isnan(values)][:1000]
    if not early.size:
        return None
    middle = float(np.sort(early)[early.size // 2])
    if found := re.fullmatch(rf"{_COMPACT_DATE}(?P<clock>\d\d|\d{{4}}|\d{{6}})", f"{middle:.0f}"):
        dates, clock = np.divmod(values, 10 ** len(found["clock"]))
        return _dated(dates, compact_clock_s(clock * 10 ** (6 - len(found["clock"]))))
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] < middle / per_second < _UNIX_SECONDS[1]:
            stamps = _from_unix(values / per_second)
            return replace(stamps, offset_s=np.broadcast_to(0.0, values.size))
    for names, size_s in _ELAPSED_UNITS_S.items():
        if re.search(rf"(?<![a-z])({names})(?![a-z])", label.casefold()):
            return stamps_of(0, size_s * values, Counting.ELAPSED)
    is_fine = not is_a_series or (early.size > 1 and np.median(np.abs(np.diff(early))) <= 1)
    if _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1] and is_fine:
        return _from_unix(np.round((values - _SPREADSHEET_DAY_OF_1970) * DAY_S))
    return None


def numeric_dates(values: Floats, is_named_a_date: bool) -> Stamps | None:
    """Parse dates as yyyymmdd; if labelled as dates, also as day numbers or with the year last."""
    early = values[~np.isnan(values)][:1000]
    if not early.size or (early % 1).any():
        return None
    midnight_s = 0 * values

    def are_written(pattern: str) -> bool:
        return bool(np.mean([bool(re.fullmatch(pattern, f"{v:08.0f}")) for v in early]) > 0.8)

    if are_written(_COMPACT_DATE):
        return _dated(values, midnight_s)
    if is_named_a_date and _SPREADSHEET_DAYS[0] < np.median(early) < _SPREADSHEET_DAYS[1]:
        changes = np.abs(np.diff(early))  # A forecast that is held for an hour repeats too.
        is_by_day = (changes == 1).sum() >= 0.5 * np.count_nonzero(changes)
        return _from_unix((values - _SPREADSHEET_DAY_OF_1970) * DAY_S) if is_by_day else None
    if is_named_a_date and are_written(r"([0-3]\d){2}(19|20)\d\d"):
        rest, year = np.divmod(values, 10_000)
        return _dated(year * 10_000 + rest % 100 * 100 + rest // 100, midnight_s, Order.EITHER)
    return None


def split_dates(year: Floats, month: Floats, day: Floats) -> Stamps:
    year = np.where(year < 100, year + np.where(year >= 70, 1900, 2000), year)
    fits = (month < 100) & (day < 100) & (np.minimum(month, day) >= 0) & ((month + day) % 1 == 0)
    return _dated(np.where(fits, year * 10_000 + month * 100 + day, np.nan), 0 * day)


def dates_of_any_year(month: Floats, day: Floats) -> Stamps:
    year = TYPICAL_LEAP_YEAR if ((month == 2) & (day == 29)).any() else TYPICAL_YEAR
    return replace(split_dates(np.full(day.size, year), month, day), has_year=False)


def dates_of_the_year(year: Floats, day_of_year: Floats) -> Stamps:
    years = np.nan_to_num(year - 1970).clip(-99, 999).astype(int).astype("datetime64[Y]")
    first_day = years.astype("datetime64[D]").astype(int)
    return _from_unix((first_day + day_of_year - 1 + 0 * year) * DAY_S)


def compact_clock_s(hhmmss: Floats) -> Floats:
    hours, minutes, seconds = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    exists = (hours <= 24) & (minutes < 60) & (seconds < 60)
    return np.where(exists, HOUR_S * hours + 60 * minutes + seconds, np.nan)


def _read_block(texts: Texts) -> tuple[Floats, Floats, Floats]:
    """Parse stamps into packed dates, seconds since midnight and UTC offsets in seconds.

    Each text is cut at the colon after its hour, and only distinct halves are parsed. Even 2-second
    data has few of those.
    """
    halves = pc.split_pattern(texts, ":", max_splits=1)
    is_cut = pc.list_value_length(halves).to_numpy() == 2
    first = halves.offsets.to_numpy()[:-1]
    heads, tails = (halves.values.take(at).dictionary_encode() for at in (first, first + is_cut))
    early = _parsed(f"{text}:59" for text in heads.dictionary.to_pylist())
    head, tail = heads.indices.to_numpy(), tails.indices.to_numpy()
    late = _parsed(f"1:{text}" for text in tails.dictionary.to_pylist())
    # Some languages put p.m. before the hour, or the date after it.
    is_cut &= ((early[2] == 59 * 60) & (early[3] < 0))[head] & ~(late[0] > 0)[tail]
    fields = [*(field[head] for field in early[:2]), *(field[tail] for field in late[2:])]
    if not is_cut.all():
        others = texts.filter(~is_cut).dictionary_encode()
        for field, whole in zip(fields, _parsed(others.dictionary.to_pylist()), strict=True):
            field[~is_cut] = whole[others.indices.to_numpy()]
    date, hour, second, half, offset_s = fields
    hour = np.where(half >= 0, np.where(hour <= 12, hour % 12 + 12 * half, np.nan), hour.clip(0))
    hour[(hour > 24) & (date > 0)] = np.nan
    return np.nan_to_num(date), HOUR_S * hour + second, offset_s


def _parsed(texts: Iterable[str]) -> Floats:
    """A row for each of `Stamp`'s five numbers, which are NaN where the text is no stamp."""
    stamps = [stamp[:5] if (stamp := read_stamp(text)) else (np.nan,) * 5 for text in texts]
    return np.array(stamps, float).reshape(-1, 5).T


def _dated(yyyymmdd: Floats, clock_s: Floats, order: Order = Order.YEAR_FIRST) -> Stamps:
    is_date = (yyyymmdd > 0) & (yyyymmdd < 1e8)
    dates = np.where(is_date, packed(order, 0, 0, 0) + yyyymmdd, 0)
    return stamps_of(dates, np.where(is_date, clock_s, np.nan))


def _from_unix(seconds: Floats) -> Stamps:
    dates, clock_s = np.empty(seconds.size, np.int32), np.empty(seconds.size)
    for block in blocks(seconds.size):
        within = np.where(np.abs(seconds[block]) < 9e9, seconds[block], np.nan)
        days, clock_s[block] = np.divmod(within, DAY_S)
        distinct, of_row = np.unique(np.nan_to_num(days), return_inverse=True)
        when = pd.to_datetime(distinct, unit="D")
        yyyymmdd = (when.year * 10_000 + when.month * 100 + when.day).to_numpy()[of_row]
        dates[block] = np.where(np.isnan(days), 0, packed(Order.YEAR_FIRST, 0, 0, 0) + yyyymmdd)
    return stamps_of(dates, clock_s)


def _in_a_typical_year(stamps: Stamps) -> Stamps:
    """Give a typical year to stamps that have none, such as EnergyPlus's "07/18 01:00:00"."""
    if not (stamps.dates[:1000] // 10_000 % 10_000 == _NO_YEAR).any():
        return stamps
    has_leap_day = np.isin(stamps.dates % 10_000, (229, 2902)).any()
    year = TYPICAL_LEAP_YEAR if has_leap_day else TYPICAL_YEAR
    lacks_year = stamps.dates // 10_000 % 10_000 == _NO_YEAR
    dates = np.where(lacks_year, stamps.dates + 10_000 * (year - _NO_YEAR), stamps.dates)
    return replace(stamps, dates=dates, has_year=False)


def _without_range_ends(stamps: Stamps) -> Stamps:
    """Drop UTC offsets that are really the ends of ranges, as in 00:00-00:15.

    Those advance with the clock, as no true offset does.
    """
    known = np.flatnonzero(~np.isnan(stamps.offset_s[:1000] + stamps.clock_s[:1000]))[:100]
    if np.unique(stamps.offset_s[known]).size < 2:
        return stamps
    lengths_s = (-stamps.offset_s[known] - stamps.clock_s[known]) % DAY_S
    if np.mean(lengths_s == lengths_s[0]) < 0.9:
        return stamps
    return stamps_of(stamps.dates, stamps.clock_s)


def read_days(
    dates: Integers,
    day_first: bool | None,
    usual_day_first: bool | None,
    place: Callable[[int], str],
    notes: list[str],
) -> Integers:
    """Convert packed dates to days since 1970, settling the order of day and month.

    `usual_day_first`, the operator's custom, counts only if both orders fit.
    """
    changes = np.flatnonzero(np.r_[True, dates[1:] != dates[:-1]])
    distinct = unpacked(dates[changes])
    readings = {first: _days(distinct, first) for first in (True, False)}
    if day_first is not None:
        readings = {day_first: readings[day_first]}
    valid = {first: days for first, days in readings.items() if (days != _INVALID).all()}
    if not valid:
        row = max(int(changes[days.argmin()]) for days in readings.values())
        order = "the other dates have" if day_first is None else "signal.day_first gives"
        raise InputError(
            f"{place(row)} has a date that does not exist, in the order of day and month that "
            f"{order}"
        )
    if len(valid) == 2 and not np.array_equal(valid[True], valid[False]):
        chosen = _likelier_order(distinct, valid, usual_day_first, notes)
        valid = {chosen: valid[chosen]}
    days = next(iter(valid.values()))
    respelt = (np.diff(distinct[:, 0]) != 0) & (np.abs(np.diff(days)) > 1)
    for row in changes[1:][respelt][:1]:
        at = int(np.searchsorted(changes, row))
        before, after = days[at - 1 : at + 1].astype("datetime64[D]")
        raise InputError(
            f"at {place(row)} the dates change their spelling, and jump from {before} to {after}. "
            + MANGLED
        )
    return np.repeat(days.astype(np.int32), np.diff(changes, append=len(dates)))


def unpacked(dates: Integers) -> Integers:
    """Split packed dates into columns of order, year, month and day."""
    leading = dates.astype(np.int64)[:, None] // np.array([10**8, 10**4, 100, 1])
    return np.asarray(leading % np.array([10, 10**4, 100, 100]), np.int64)


def exchanged(days: Integers) -> Integers:
    """Days since 1970, with day and month exchanged wherever the day is 12 or less."""
    when = days.astype("datetime64[D]")
    months = when.astype("datetime64[M]")
    year, month = np.divmod(months.astype(int), 12)
    day = (when - months).astype(int)
    firsts = (12 * year + day).astype("datetime64[M]").astype("datetime64[D]").astype(int)
    return np.where(day < 12, firsts + month, days)


def are_swapped(days: Integers) -> bool:
    """Whether days that are out of order would be in order with day and month exchanged."""
    days = days[np.r_[True, np.diff(days) != 0]]
    return bool((np.diff(exchanged(days)) > 0).all() and (np.diff(days) < 0).any())


def _days(dates: Integers, day_first: bool) -> Integers:
    order, year, month, day = dates.T
    if not day_first:
        month, day = np.where(order >= Order.DOTTED, [day, month], [month, day])
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(exists & (_YEARS[0] <= year) & (year <= _YEARS[1]), days.astype(int), _INVALID)


def _likelier_order(
    dates: Integers, readings: dict[bool, Integers], usual: bool | None, notes: list[str]
) -> bool:
    """Whether to read the day first, when the dates are valid in both orders."""
    unbroken = [first for first, days in readings.items() if (np.diff(np.unique(days)) == 1).all()]
    if len(unbroken) == 1:
        return unbroken[0]
    is_dotted = (dates[:, 0] == Order.DOTTED).any()
    if is_dotted or usual is not None:
        first = bool(is_dotted or usual)
        notes.append(
            f"The dates fit both orders, and were read {'day' if first else 'month'} first, as "
            f"{'dates with dots are' if is_dotted else 'this operator writes them'}; "
            "signal.day_first changes that."
        )
        return first
    at = int(np.argmax(readings[True] != readings[False]))
    as_day_first, as_month_first = (np.datetime64(int(days[at]), "D") for days in readings.values())
    raise InputError(
        f"its dates fit both day first ({as_day_first}) and month first ({as_month_first}). Set "
        "signal.day_first to true or false"
    )
