"""Which columns of a table hold its times: stamps, numbered hours or periods, and zones."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S
from simulator.signals.tables import vocabulary
from simulator.signals.tables.cells import TextCells, Texts, blocks, matching, plain_numbers
from simulator.signals.tables.stamps import (
    Counting,
    Stamp,
    Stamps,
    compact_clock_s,
    dates_of_any_year,
    dates_of_the_year,
    numeric_dates,
    numeric_stamps,
    read_long_column,
    read_stamp,
    read_stamps,
    split_dates,
    stamps_of,
)
from simulator.signals.tables.vocabulary import find_label, spaced_words
from simulator.signals.tables.zones import (
    NEVER_A_WORD,
    ZONE_OFFSETS_H,
    offset_h,
    zone_named_in,
)

# Such as 7, 07, HE07, "Hour 7", 7h, 02X, or the range 06-07.
COUNT = re.compile(
    rf"(?P<name>[^\W\d]{{1,10}}(?: ending)?)?[ _.]?(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)"
    rf" ?[h時时시]?(?P<range> ?[-–~〜] ?\d\d? ?[h時时시]?)?"
    rf" ?(?P<mark>{vocabulary.REPEAT_MARK}|[ecmp][sd]t)?",
    re.IGNORECASE,
)
_PERIODS_IN_AN_HOUR = (1, 2, 4, 6, 12)
_LAST_SMALL_HOUR, _MOST_COUNTS = 4, 100_000

_NEVER_A_REGION = rf"cet|mez|{NEVER_A_WORD.pattern}|(utc|gmt)?[-+]\d\d?:\d\d|(utc|gmt)[-+]\d\d?"

TIME_LABEL = re.compile(
    r"(?<![a-z])(time|date|datum|zeit|hour|elapsed|epoch|unix|seconds|minutes)|^(t|minute|second)(\W|_|$)|"
    + "|".join([vocabulary.TIME, r"\b(fecha|heure|hora|mess datum)\b"]),
    re.IGNORECASE,
)

_SAMPLED_ROWS, _MOST_COLUMNS = 60, 1_000
_HOURS_OF_A_YEAR = (8760, 8784)
_WESTMOST_S = -10.5 * HOUR_S  # From Hawaii to New Zealand's summer, a time of day fixes the offset.
_YEAR_MONTH_DAY = r"(19|20)\d\d (0?[1-9]|1[0-2]) (0?[1-9]|[12]\d|3[01])"


@dataclass(frozen=True, eq=False)
class CountedClock:
    """Times of day, in seconds, read from columns that number hours, minutes or periods."""

    columns: list[int]
    clock_s: Floats
    counting: Counting = Counting.CLOCK
    position: str = ""
    """ "ending" or "beginning", if the numbers themselves say which."""


def counted_clock(
    texts_of: Callable[[int], Texts], labels: Mapping[int, str], dates: Integers
) -> CountedClock | None:
    """Find the times of day in columns of numbered hours, minutes or periods, or return None.

    `labels` are the `words` of the columns to consider. `dates` are 0 where none is given.
    """

    def named(pattern: str, most: float, must_change: bool = False) -> tuple[int, Floats] | None:
        """The first column, and its numbers, whose label fits and whose maximum is at most `most`.

        `must_change` skips one that is constant within each day, such as a period's length or a
        quarter of the year.
        """
        for column, label in labels.items():
            if re.search(pattern, label):
                numbers = _counts(texts_of(column))
                if must_change and not (np.abs(np.diff(numbers))[_same_day(dates)] > 0).any():
                    continue
                is_plain = re.fullmatch(pattern, label) or _counts_on(numbers) or most > 1000
                if is_plain and not np.isnan(numbers).all() and np.nanmax(numbers) <= most:
                    return column, numbers
        return None

    if not dates.any():
        hours = named(vocabulary.HOUR, np.inf)
        return _hours(*hours, texts_of) if hours and _are_whole(hours[1]) else None
    hours = named(f"{vocabulary.HOUR}|{vocabulary.TIME}", 25)
    periods = named(vocabulary.PERIOD, 300, must_change=True)
    if hours and hours[0] == (periods or [-1])[0]:  # Such as "Time period".
        hours = hours if re.search(vocabulary.HOUR, labels[hours[0]]) else None
        periods = None if hours else periods
    if hours and _are_whole(hours[1]):
        minutes = named(rf"^({vocabulary.MINUTE}|mm|mn)( \w+)?$", 60)
        is_a_minimum = any(re.match(r"max\b", label) for label in labels.values())
        if minutes and np.nanmax(minutes[1]) and not is_a_minimum:
            return _hours_and_minutes(hours, minutes, named(f"^({vocabulary.SECOND})$", 60))
        is_divided = np.mean(np.diff(hours[1]) == 0) > 0.25
        if not periods or not is_divided:
            return _hours(*hours, texts_of)
        if np.nanmax(periods[1]) in _PERIODS_IN_AN_HOUR:
            return _hours_and_periods(hours, periods)
    if periods and _are_whole(periods[1]):
        return _periods(*periods, labels[periods[0]], dates)
    if times := named(f"{vocabulary.TIME}|{vocabulary.HOUR}|{vocabulary.MINUTE}", 240_000):
        return _numeric_clock(*times, labels[times[0]], dates)
    for column in list(labels)[:4]:
        if _restarts_daily(numbers := _counts(texts_of(column)), dates):
            if np.nanmax(numbers) <= 25:
                return _hours(column, numbers, texts_of)
            return _periods(column, numbers, "", dates)
    return None


def _counts(texts: Texts) -> Floats:
    distinct = texts.dictionary_encode()
    if len(distinct.dictionary) > _MOST_COUNTS:
        return np.full(len(texts), np.nan)
    found = map(COUNT.fullmatch, distinct.dictionary.to_pylist())
    numbers = [float(each["number"].replace(",", ".")) if each else np.nan for each in found]
    return np.asarray(np.array(numbers, float)[distinct.indices.to_numpy()])


def _are_whole(numbers: Floats) -> bool:
    return not np.nan_to_num(numbers % 1).any()


def _counts_on(numbers: Floats) -> bool:
    """Whether the numbers mostly move by one fixed step, as a counter's do."""
    changes = np.diff(numbers[~np.isnan(numbers)][:10_000])
    _, counts = np.unique(changes[changes != 0], return_counts=True)
    return bool(not counts.size or counts.max() >= counts.sum() / 2)


def _same_day(dates: Integers) -> np.ndarray:
    """Whether each row shares its day with the next. A row without a date has the one above."""
    return np.asarray((np.diff(dates) == 0) | (dates[1:] == 0))


def _restarts_daily(numbers: Floats, dates: Integers) -> bool:
    """Whether a column counts 1, 2, 3 anew with each date, and so numbers periods."""
    adds_one = np.abs(np.diff(numbers))[_same_day(dates)] == 1
    return bool(adds_one.mean() > 0.8 and np.nanmin(numbers) <= 1 and np.nanmax(numbers) <= 300)


def _hours(column: int, numbers: Floats, texts_of: Callable[[int], Texts]) -> CountedClock:
    example = COUNT.fullmatch(texts_of(column)[int(np.nanargmax(numbers))].as_py())
    assert example
    position = "beginning" if example["range"] else ""
    if re.search(vocabulary.ENDING, (example["name"] or "").casefold()):
        position = "ending"
    return CountedClock([column], HOUR_S * _with_25_in_place(numbers), Counting.HOURS, position)


def _with_25_in_place(hours: Floats) -> Floats:
    """Renumber an hour 25 that is listed among the small hours: it is autumn's repeated hour."""
    hours, others = hours.copy(), np.flatnonzero(hours < 25)
    for row in np.flatnonzero(hours == 25):
        after = np.searchsorted(others, row)
        neighbours = hours[others[max(after - 1, 0) : after + 1]]
        if neighbours.size == 2 and neighbours.max() <= _LAST_SMALL_HOUR:
            hours[row] = neighbours.min()
    return hours


def _hours_and_minutes(
    hours: tuple[int, Floats], minutes: tuple[int, Floats], seconds: tuple[int, Floats] | None
) -> CountedClock:
    ends = np.nanmax(minutes[1]) == 60
    from_one = np.nanmin(hours[1]) >= 1 and (ends or (minutes[1][hours[1] == 24] > 0).any())
    clock_s = HOUR_S * (hours[1] - from_one) + 60 * minutes[1] + (seconds[1] if seconds else 0)
    columns = [part[0] for part in (hours, minutes, seconds) if part]
    return CountedClock(
        columns, clock_s, position="ending" if ends else "beginning" * bool(from_one)
    )


def _hours_and_periods(hours: tuple[int, Floats], periods: tuple[int, Floats]) -> CountedClock:
    hour = _with_25_in_place(hours[1]) - (np.nanmin(hours[1]) >= 1)
    period = periods[1] - (np.nanmin(periods[1]) >= 1)
    clock_s = HOUR_S * (hour + period / (np.nanmax(period) + 1))
    return CountedClock([hours[0], periods[0]], clock_s, Counting.PERIODS)


def _periods(column: int, numbers: Floats, label: str, dates: Integers) -> CountedClock:
    """The times of day at which numbered periods begin.

    A period's length is inferred from the count in a whole day, or else from the market's term for
    it in `label`.
    """
    numbers = numbers + (np.nanmin(numbers) == 0)
    most, has_whole_day = np.nanmax(numbers), np.unique(dates[dates > 0]).size > 1
    lengths_s = [HOUR_S / each for each in _PERIODS_IN_AN_HOUR if most / each in (23, 24, 25)]
    for pattern, minutes in vocabulary.PERIOD_MINUTES.items():
        if re.search(pattern, label) and most * minutes <= 25 * 60:
            lengths_s.insert(len(lengths_s) * has_whole_day, 60 * minutes)
    if not lengths_s:
        raise InputError(
            f"its periods are numbered up to {most:g}, which is no whole day, so their length is "
            "unknown. Give it a whole day, or a column of times and signal.time_column"
        )
    return CountedClock([column], (numbers - 1) * lengths_s[0], Counting.PERIODS)


def _numeric_clock(
    column: int, numbers: Floats, label: str, dates: Integers
) -> CountedClock | None:
    """Read times as minutes of the day, fractions of a day, hours, hhmm, hhmmss or periods."""
    most = np.nanmax(numbers)
    if re.search(vocabulary.MINUTE, label):
        return CountedClock([column], 60 * numbers) if 60 < most <= DAY_S / 60 else None
    if not _are_whole(numbers):
        if most <= 1:
            return CountedClock([column], np.round(DAY_S * numbers))
        is_dotted = (np.nan_to_num(numbers % 1) < 0.6).all()
        if not is_dotted or np.isin(numbers % 1, (0, 0.5)).all():
            return CountedClock([column], np.round(HOUR_S * numbers)) if most <= 24 else None
        numbers, most = np.round(100 * numbers), 100 * most
    if (numbers % 100 >= 60).any() or (most <= 50 and _restarts_daily(numbers, dates)):
        return _periods(column, numbers, label, dates) if most <= 300 else None
    if most < 100:
        return None
    return CountedClock([column], compact_clock_s(numbers * (100 if most <= 2400 else 1)))


class ZoneColumn(NamedTuple):
    column: int
    offset_s: Floats
    """NaN where the zone is a name whose offset depends on the date."""
    text: str


def zone_column(
    cells: TextCells,
    rows: Integers,
    labels: list[str],
    sample: Mapping[int, list[str]],
    beside: int,
) -> ZoneColumn | None:
    """The column of time zones nearest to `beside`, recognized by its label or its cells."""
    for column in sorted(sample, key=lambda column: abs(column - beside - 0.5)):
        written = set(sample[column]) - {"", labels[column]}
        is_named = re.search(vocabulary.ZONE_COLUMN, spaced_words(labels[column]))
        are_zones = {text.casefold() for text in written} <= ZONE_OFFSETS_H.keys()
        if written and (
            is_named or (are_zones and len(written) > 1) or all(map(_is_zone, written))
        ):
            names = cells.at(rows, column).dictionary_encode()
            hours = np.array(list(map(offset_h, names.dictionary.to_pylist())))
            offset_s = HOUR_S * hours[names.indices.to_numpy()]
            return ZoneColumn(column, offset_s, " ".join(sorted(written)))
    return None


def _is_zone(text: str) -> bool:
    if "/" in text and (mention := zone_named_in(text)):
        return mention.zone == text
    return bool(re.fullmatch(_NEVER_A_REGION, text.casefold()))


@dataclass(frozen=True)
class TimeColumns:
    read: list[int]
    """The columns that were read, that of the time of day first."""
    columns: list[int]
    """Those, and every other that holds times and so is not data."""
    label: str
    stamps: Stamps
    zone_text: str = ""
    """What the stamps, or a column beside them, say of their zone."""
    local_label: str = ""


def read_times(
    cells: TextCells, rows: Integers, labels: list[str], wanted: str | None
) -> TimeColumns | None:
    """Find and parse a table's columns of times, or return None.

    Unless `wanted` names one, UTC is preferred to a local clock, and interval starts to ends.
    """
    chosen = labels.index(find_label(wanted, labels, "signal.time_column")) if wanted else None
    sheet = _Sheet(cells, rows, labels, chosen)
    if (times := sheet.times()) is None:
        return None
    if wanted is None:
        times = sheet.in_utc_beside(times) or times
    remarks = {stamp.remark for stamp in sheet.found.get(times.read[0], ())}
    is_utc = re.search(r"\b(utc|gmt)\b", spaced_words(times.label))
    if not is_utc and np.isnan(times.stamps.offset_s).all():
        others = {c: texts for c, texts in sheet.sample.items() if c not in times.columns}
        if zones := zone_column(cells, rows, labels, others, times.read[0]):
            stamps = replace(times.stamps, offset_s=zones.offset_s)
            return TimeColumns(
                times.read, [*times.columns, zones.column], times.label, stamps, zones.text
            )
    if (is_utc or not times.stamps.offset_s.any()) and not times.local_label:
        times = sheet.with_local_clock(times)
    return replace(times, zone_text=" ".join(sorted(remarks)).strip())


@dataclass(frozen=True)
class _Sheet:
    """A search of a table's columns for its times. `chosen` is the column that the user named."""

    cells: TextCells
    rows: Integers
    labels: list[str]
    chosen: int | None

    @cached_property
    def names(self) -> dict[int, str]:
        """The `words` of each column, from the likeliest to hold the times."""
        names = dict(enumerate(map(spaced_words, self.labels[:_MOST_COLUMNS])))
        ranked = sorted(names, key=lambda column: (column != self.chosen, _rank(names[column])))
        return {column: names[column] for column in ranked}

    @cached_property
    def sample(self) -> dict[int, list[str]]:
        rows = np.union1d(
            self.rows[:: self.rows.size // _SAMPLED_ROWS + 1], self.rows[:_SAMPLED_ROWS]
        )
        return {column: self.cells.at(rows, column).to_pylist() for column in self.names}

    @cached_property
    def found(self) -> dict[int, list[Stamp]]:
        """The stamps in the sample of each column that has any."""
        stamps = {c: list(filter(None, map(read_stamp, texts))) for c, texts in self.sample.items()}
        return {column: each for column, each in stamps.items() if each}

    def times(self) -> TimeColumns | None:
        whole = self._first(lambda stamps: _has_dates(stamps) and _has_clocks(stamps))
        if whole is not None and self.chosen in (None, whole):
            return self._times(self._stamps(whole), whole)
        clock = self._first(lambda stamps: _has_clocks(stamps) and not _has_dates(stamps))
        date_columns, days = self._dates(clock)
        if self.chosen is not None and self.chosen not in (clock, *date_columns):
            clock = None
        if clock is not None:
            return self._on_days(self._stamps(clock), days, clock, *date_columns)
        if counted := self._counted(days, date_columns):
            stamps = stamps_of(0, counted.clock_s, counted.counting)
            times = self._on_days(stamps, days, *counted.columns, *date_columns)
            return replace(times, label=f"{times.label} {counted.position}".strip())
        if days is not None and self.chosen in (None, *date_columns):
            return self._times(days, *date_columns)
        for column, name in self.names.items():
            is_named = TIME_LABEL.search(name) if self.chosen is None else column == self.chosen
            if is_named and (numeric := numeric_stamps(self._numbers(column), name)):
                return self._times(numeric, column)
            if is_named and self.rows.size in _HOURS_OF_A_YEAR:
                hours = self._numbers(column)
                if hours[0] in (0, 1) and (np.diff(hours) == 1).all():
                    return self._times(stamps_of(0, HOUR_S * hours, Counting.HOURS), column)
        return None

    def in_utc_beside(self, local: TimeColumns) -> TimeColumns | None:
        """The times in UTC that go with the zoneless stamps `local`, or None.

        They are a column of Unix times, or of stamps marked as UTC. Or they are `local` itself, if
        it is plainly named and another column is named as local.
        """
        if (
            not np.isnan(local.stamps.offset_s[:_SAMPLED_ROWS]).all()
            or not _rank(spaced_words(local.label))[1]
        ):
            return None
        if re.fullmatch(r"(date ?)?time(stamp)?", spaced_words(local.label)):
            marked = replace(local.stamps, offset_s=np.broadcast_to(0.0, self.rows.size))
            paired = self.with_local_clock(replace(local, stamps=marked))
            if "local" in spaced_words(paired.local_label).split():
                return paired
        for column, name in self.names.items():
            if column in local.read or _rank(name) != (False, True, False):
                continue
            if column in self.found:
                is_marked = all(stamp.offset_s == 0 for stamp in self.found[column])
                stamps = self._stamps(column) if is_marked else None
            else:
                is_unix = TIME_LABEL.search(name) and re.fullmatch(
                    r"1\d{9}(000)?", self.sample[column][0]
                )
                stamps = numeric_stamps(self._numbers(column), name) if is_unix else None
            times = self.with_local_clock(self._times(stamps, column)) if stamps else None
            if times and times.local_label == self.labels[local.read[0]]:
                return times
        return None

    def with_local_clock(self, utc: TimeColumns) -> TimeColumns:
        """`utc` with local offsets, if another column has the same instants in local time."""
        name = spaced_words(utc.label)
        for column, stamps in self.found.items():
            is_about_the_file, is_local, _ = _rank(self.names[column])
            if column in utc.read or is_about_the_file or not is_local or not _has_clocks(stamps):
                continue
            local = self._stamps(column)
            apart_s = local.clock_s.astype(float) - utc.stamps.clock_s
            ends = [bool(re.search(vocabulary.ENDING, n)) for n in (name, self.names[column])]
            if ends[0] != ends[1] and (
                ends[1] or re.search(vocabulary.BEGINNING, self.names[column])
            ):
                step_s = np.nanmedian(np.abs(np.diff(utc.stamps.clock_s[:1000])))
                apart_s += step_s if ends[0] else -step_s
            offset_s = (apart_s - _WESTMOST_S) % DAY_S + _WESTMOST_S
            offset_s = np.where(np.isnan(local.offset_s), offset_s, local.offset_s)
            seen = np.unique(offset_s[~np.isnan(offset_s)])
            if seen.any() and not (seen % 900).any() and np.ptp(seen) in (0, HOUR_S):
                stamped = replace(utc.stamps, local_offset_s=offset_s)
                return replace(utc, stamps=stamped, local_label=self.labels[column])
        return utc

    def _first(self, fits: Callable[[list[Stamp]], bool]) -> int | None:
        """The first column whose stamps fit, skipping sparse ones (footers, side tables)."""
        most = max(map(len, self.found.values()), default=0)
        often = (column for column, stamps in self.found.items() if 2 * len(stamps) > most)
        return next((column for column in often if fits(self.found[column])), None)

    def _dates(self, clock: int | None) -> tuple[list[int], Stamps | None]:
        """The columns that give each row's date, and those dates."""
        for column, stamps in self.found.items():
            is_full = 4 * len(stamps) > len(self.sample[column])
            is_given_once_a_day = read_stamp(self.sample[column][0]) and column <= (clock or 0) + 1
            if _has_dates(stamps) and not _has_clocks(stamps) and (is_full or is_given_once_a_day):
                return [column], self._stamps(column)
        parts = {
            part: column
            for part, pattern in vocabulary.DATE_PARTS.items()
            for column in sorted(self.names, reverse=True)
            if re.fullmatch(rf"(\w+ )?({pattern})( column \d+)?", self.names[column])
        }
        parts = self._unnamed_date_parts() | parts
        for needed, join in _SPLIT_DATES.items():
            if parts.keys() >= set(needed):
                columns = [parts[part] for part in needed]
                return columns, join(*map(self._numbers, columns))
        for column, name in self.names.items():
            is_named = bool(re.search(vocabulary.DATE, name))
            is_likely = is_named or re.fullmatch(r"(19|20)\d{6}", self.sample[column][0])
            if is_likely and (days := numeric_dates(self._numbers(column), is_named)):
                return [column], days
        if parts.keys() >= {"month", "day"}:
            columns = [parts["month"], parts["day"]]
            return columns, dates_of_any_year(*map(self._numbers, columns))
        return [], None

    def _unnamed_date_parts(self) -> dict[str, int]:
        """The columns of year, month and day, recognized by their values in adjacent columns."""
        firsts = [self.sample[column][:3] for column in sorted(self.sample)[:8]]
        for at in range(len(firsts) - 2):
            dates = {" ".join(row) for row in zip(*firsts[at : at + 3], strict=True)}
            if len(dates) < 3 and all(re.fullmatch(_YEAR_MONTH_DAY, date) for date in dates):
                return {"year": at, "month": at + 1, "day": at + 2}
        return {}

    def _counted(self, days: Stamps | None, date_columns: list[int]) -> CountedClock | None:
        if days is not None and not (np.diff(days.dates) == 0).any():
            return None  # A row for each day.
        names = {c: n for c, n in self.names.items() if c not in (*date_columns, *self.found)}
        dates = np.zeros(self.rows.size, np.int32) if days is None else days.dates
        is_no_row = self._is_unreadable(days, date_columns)  # A row of totals counts nothing.
        return counted_clock(lambda c: pc.if_else(is_no_row, "", self._texts(c)), names, dates)

    def _on_days(self, clock: Stamps, days: Stamps | None, *columns: int) -> TimeColumns:
        clock.clock_s[self._is_unreadable(days, columns)] = np.nan
        if days is not None:
            clock = replace(clock, dates=days.dates, has_year=days.has_year)
        return self._times(clock, *columns)

    def _is_unreadable(self, days: Stamps | None, columns: Sequence[int]) -> np.ndarray:
        """Whether each row's date, in the last of `columns`, is unreadable. A blank is not."""
        if days is None:
            return np.zeros(self.rows.size, bool)
        is_undated = np.isnan(days.clock_s)
        is_undated[is_undated] = ~matching(self.cells.at(self.rows[is_undated], columns[-1]), "")
        return is_undated

    def _times(self, stamps: Stamps, *columns: int) -> TimeColumns:
        label = " ".join(self.labels[column] for column in columns)
        return TimeColumns([*columns], [*columns, *self.found], label, stamps)

    def _texts(self, column: int) -> Texts:
        return self.cells.at(self.rows, column)

    def _stamps(self, column: int) -> Stamps:
        if all(map(str.isdecimal, self.sample[column][:_SAMPLED_ROWS])):  # Quicker as numbers.
            return numeric_stamps(self._numbers(column), "") or read_stamps(self._texts(column))
        return read_long_column(lambda at: self.cells.at(self.rows[at], column), self.rows.size)

    def _numbers(self, column: int) -> Floats:
        """A column's numbers, with the names of months converted to 1 to 12."""
        parts = [
            plain_numbers(self.cells.at(self.rows[at], column)) for at in blocks(self.rows.size)
        ]
        if np.isnan(parts[0]).all() and re.search(
            vocabulary.DATE_PARTS["month"], self.names[column]
        ):
            names = self._texts(column).dictionary_encode()
            dates = (read_stamp(f"1 {name} 2000") for name in names.dictionary.to_pylist())
            months = [date.date // 100 % 100 if date else np.nan for date in dates]
            return np.asarray(np.array(months, float)[names.indices.to_numpy()])
        return np.concatenate(parts)


_SPLIT_DATES: dict[tuple[str, ...], Callable[..., Stamps]] = {
    ("year", "month", "day"): split_dates,
    ("year", "day_of_year"): dates_of_the_year,
}


def _rank(name: str) -> tuple[bool, bool, bool]:
    """A sort key for time labels: about the file, not in UTC, ends an interval. False is better."""
    is_about_the_file = bool(re.search(r"publish|creat|issued|updated|export", name))
    is_utc = bool(re.search(r"\b(utc|gmt)\b", name))
    return is_about_the_file, not is_utc, bool(re.search(vocabulary.ENDING, name))


def _has_dates(stamps: list[Stamp]) -> bool:
    return 2 * sum(bool(stamp.date) for stamp in stamps) > len(stamps)


def _has_clocks(stamps: list[Stamp]) -> bool:
    """Whether the stamps have times of day. If every time is midnight, they are only dates."""
    hours = (
        stamp.hour % 12 + 12 * stamp.half if stamp.half >= 0 else stamp.hour for stamp in stamps
    )
    return max(hours) > 0 or any(s.second or (s.hour >= 0 and not s.date) for s in stamps)
