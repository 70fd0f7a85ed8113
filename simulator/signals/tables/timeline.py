"""The instant, in UTC, at which each row of a table begins. Times are microseconds."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S, format_duration
from simulator.signals.settings import SignalSettings, find_zone
from simulator.signals.signal import DOUBT, STAND_IN_DATE
from simulator.signals.tables import vocabulary
from simulator.signals.tables.cells import blocks
from simulator.signals.tables.operators import Operator
from simulator.signals.tables.stamps import (
    MANGLED,
    Counting,
    are_swapped,
    dates_in,
    read_days,
    unpacked,
)
from simulator.signals.tables.table import (
    TimeTable,
    about_the_data,
    says,
    zone_in_captions,
    zone_of_the_times,
)
from simulator.signals.tables.vocabulary import spaced, spaced_words
from simulator.signals.tables.zones import (
    DAY,
    HOUR,
    NONEXISTENT,
    SECOND,
    by_clock_or_count,
    by_either_clock,
    commonest_step,
    day_length,
    shown,
    skipped_hour,
    to_local,
    to_utc,
    zone_named_in,
    zone_with_offsets,
)

# Our assumptions: what stamps may be rounded to, and by how much.
_ROUNDINGS = ((300 * SECOND, 10 * SECOND), (60 * SECOND, SECOND), (SECOND, SECOND // 50))

_LOCAL_TIMES = r"\blocal (date|hour|time(?! zone))|\b(date|hour|time) local\b"
_UTC_ASSUMED = "No time zone is given, so UTC is assumed; signal.time_zone sets one."
_SET_ZONE = 'Set signal.time_zone, such as "Europe/Berlin" or "UTC"'
_USUAL_CLOCKS = {"pst": "pdt", "mst": "mdt", "cst": "cdt", "est": "edt"}

_OF_DATES = rf"date|datum|fecha|yy(yy)?mm(dd)?|{vocabulary.DATE_PARTS['year']}"
# "The period ending 31 March" is the file's span, and says nothing of its stamps.
_SAYS_END = (
    r"(hour|interval) ending|(period ending|end of (the |each )?(hour|interval|period))"
    r"(?!\W*([a-z]+ )?\d)"
)


def clock_times(clock_s: Floats) -> Integers:
    """Times of day in microseconds, with a spreadsheet's rounding errors removed.

    01:59:59.997 becomes 02:00, if nearly every stamp is as near a round time.
    """
    clock = np.empty(clock_s.size, np.int64)
    for block in blocks(clock.size):
        clock[block] = 1000 * np.round(1000 * clock_s[block].astype(float).clip(-1e10, 1e10))
    early = clock[:10_000]
    for size, slack in _ROUNDINGS:
        is_coarse = early.size > 1 and np.median(np.abs(np.diff(early))) > size / 2
        if is_coarse and np.mean((early + slack) % size <= 2 * slack) > 0.9:
            for block in blocks(clock.size):
                error = (clock[block] + slack) % size - slack
                clock[block] -= np.where(error <= slack, error, 0)
            break
    return clock


def runs_backwards(days: Integers, clock: Integers) -> bool:
    later = np.where(days[1:] == days[:-1], clock[1:] > clock[:-1], days[1:] > days[:-1])
    earlier = np.where(days[1:] == days[:-1], clock[1:] < clock[:-1], days[1:] < days[:-1])
    return bool(np.count_nonzero(earlier) > np.count_nonzero(later))


def past_midnights(days: Integers, clock: Integers, is_dated: np.ndarray) -> Integers:
    """`days`, moved on where the clock passes midnight and the date does not.

    That happens in rows without a date, at a 00:00 that closes its day, and in a trading day
    that begins in the morning.
    """
    if are_swapped(days):
        raise InputError(f"its days run in order only with day and month exchanged. {MANGLED}")
    same_day = days[1:] == days[:-1]
    wraps = 1 + np.flatnonzero(same_day & (np.diff(clock) < -DAY // 2))
    if not wraps.size:
        return days
    firsts = np.r_[0, 1 + np.flatnonzero(~same_day), days.size]
    of_wrap = np.searchsorted(firsts, wraps, "right")
    opens, ends = clock[firsts[of_wrap - 1]], firsts[of_wrap]
    closes_day = (clock[wraps] == 0) & (ends == wraps + 1)
    is_trading_day = (clock[ends - 1] <= opens) & (opens > HOUR) & (opens < DAY // 2)
    is_next_day = ~is_dated[wraps] | closes_day | is_trading_day.all()
    changes = np.zeros(days.size + 1, np.int32)
    np.add.at(changes, wraps[is_next_day], 1)
    np.add.at(changes, ends[is_next_day], -1)
    return days + np.cumsum(changes[:-1], dtype=np.int32)


@dataclass(frozen=True, eq=False)
class LocalTimes:
    """The rows' days since 1970 and local times in microseconds, from oldest to newest."""

    order: slice
    """The slice that puts the table's rows in that order."""
    days: Integers
    local: Integers
    shift: int
    """How long after the beginning of its interval each stamp is."""


@dataclass(frozen=True, eq=False)
class Placing:
    """Converts a table's local times to UTC, and works out their time zone."""

    table: TimeTable
    settings: SignalSettings
    operator: Operator
    notes: list[str]

    def in_utc(self, times: LocalTimes, has_value: np.ndarray) -> tuple[Integers, str]:
        """When each row's interval begins, or `NONEXISTENT`; and the zone of the local clock."""
        utc, zone = self._placed(times, has_value)
        offset_s = self.table.stamps.local_offset_s
        if self.settings.time_zone or self.settings.local_time_zone:
            return utc, zone
        if offset_s is None:
            local = [
                each for each in self.table.labels if re.search(_LOCAL_TIMES, spaced_words(each))
            ]
            if zone == "UTC" and local and local[0] not in self.table.time_label:
                self.notes.append(
                    f"{DOUBT * (not self.operator.name)}UTC was taken for the local clock, though "
                    f"the file also has {local[0]!r}. Set signal.local_time_zone."
                )
            return utc, zone
        offset_s, label = offset_s[times.order], self.table.local_label
        known, named = ~np.isnan(offset_s), zone_named_in(spaced(label).replace("_", " "))
        likely = named.zone if named else self.operator.time_zone
        zone = zone_with_offsets(utc[known] + times.shift, offset_s[known], likely)
        self.notes.append(f"The local clock is that of the column {label!r}: {zone}.")
        return utc, zone

    def _placed(self, times: LocalTimes, has_value: np.ndarray) -> tuple[Integers, str]:
        offset_s, own = self.table.stamps.offset_s[times.order], zone_of_the_times(self.table)
        is_bare = np.isnan(offset_s)
        if is_bare.all() and own and own.zone == "UTC":
            return times.local - times.shift, self.settings.time_zone or "UTC"
        if not is_bare.any():
            if placed := self._by_offsets(times, own.zone if own else None):
                return placed
            is_bare[:] = True
        elif not is_bare.all() and not (own or self.settings.time_zone):
            row = self._place(times, int(is_bare.argmax()))
            raise InputError(f"{row} lacks the zone that other rows have. {_SET_ZONE}")
        zone = self._zone(times, has_value)
        utc = self._by_zone(times, zone, has_value)
        offsets = np.round(offset_s[~is_bare]).astype(np.int64) * SECOND
        utc[~is_bare] = times.local[~is_bare] - times.shift - offsets
        self._check(times, utc, has_value, zone)
        return utc, zone

    def _by_offsets(self, times: LocalTimes, own: str | None) -> tuple[Integers, str] | None:
        """The UTC times and the zone, from the offsets that the stamps carry.

        Returns None if the stamps' abbreviation is also the user's zone's, with another offset.
        """
        offset_s, given = self.table.stamps.offset_s[times.order], self.settings.time_zone
        letters = self.table.zone_text.strip("()")
        utc = offset_s.astype(np.int64)
        utc *= -SECOND
        utc += times.local
        usual = zone_named_in(_USUAL_CLOCKS.get(letters, ""))
        likely = usual.zone if usual else own or self.operator.time_zone
        zone = given or zone_with_offsets(utc, offset_s, likely)
        ends = [0, utc.size // 2, -1]
        expected = given or (own if letters.isalpha() else None) or zone
        if offset_s.any() and (to_local(utc[ends], expected) != times.local[ends]).any():
            if given and letters.upper() in _names_of(given):
                return None
            remedy = (
                f"signal.time_zone = {zone!r} sets only the clock that is shown"
                if given
                else f"If they follow daylight saving, set signal.time_zone = {expected!r}"
            )
            self.notes.append(
                f"{DOUBT}the stamps carry their own zone, read as UTC{offset_s[0] / 3600:+g}. "
                f"{remedy}."
            )
        utc -= times.shift
        return utc, zone

    def _zone(self, times: LocalTimes, has_value: np.ndarray) -> str:
        """The zone of the stamps: the user's, else the file's, else the operator's, else UTC."""
        if given := self.settings.time_zone:
            if self.operator.time_zone == "UTC" != given:
                self.notes.append(
                    f"{DOUBT}{self.operator.name} stamps its files in UTC, but signal.time_zone "
                    f"reads this one in {given}. For the homes' zone, set signal.local_time_zone."
                )
            return given
        if mention := zone_of_the_times(self.table) or zone_in_captions(self.table):
            if not mention.is_sure:
                self.notes.append(
                    f"{DOUBT}{mention.words!r} was taken for the zone of the times, "
                    f"{mention.zone}. If it is not, set signal.time_zone."
                )
            return mention.zone
        if self.table.zone_text:
            raise InputError(f"its zone, {self.table.zone_text[:40]!r}, is unknown. {_SET_ZONE}")
        if zone := self.operator.time_zone:
            self.notes.append(f"The file is read as {self.operator.name}'s, in {zone} time.")
            return zone
        counting = self.table.stamps.counting
        if counting is not Counting.ELAPSED and self.table.stamps.dates.any():
            begins = times.local[has_value] - times.shift
            before = skipped_hour(begins, counting is not Counting.CLOCK)
            if before is not None:
                raise InputError(
                    f"its clock skips an hour after {shown(before, 'UTC')}, as for daylight "
                    f"saving. {_SET_ZONE}"
                )
        is_local = says(self.table, vocabulary.LOCAL_TIME)
        doubt = f"{DOUBT}its zone is not known, so UTC is assumed. Set signal.time_zone."
        self.notes.append(doubt if is_local else _UTC_ASSUMED)
        return "UTC"

    def _by_zone(self, times: LocalTimes, zone: str, has_value: np.ndarray) -> Integers:
        stamps = self.table.stamps
        if stamps.counting is Counting.CLOCK:
            return by_either_clock(times.local, times.shift, zone, has_value)
        midnight = times.days * np.int64(DAY)
        if stamps.counting is Counting.ELAPSED:
            return np.asarray(to_utc(midnight, zone) + (times.local - midnight - times.shift))
        is_dated = bool(stamps.dates.any())
        return by_clock_or_count(times.local, midnight, times.shift, zone, is_dated, has_value)

    def _check(self, times: LocalTimes, utc: Integers, has_value: np.ndarray, zone: str) -> None:
        """Refuse times that contradict the zone's daylight saving.

        They show that the zone is wrong, or that the stamps end their intervals.
        """
        skipped = np.flatnonzero((utc == NONEXISTENT) & has_value)
        if not (times.shift or self.settings.stamps) and not _exist_once(utc, has_value):
            step = commonest_step(times.local)
            if _exist_once(by_either_clock(times.local, step, zone, has_value), has_value):
                raise InputError(
                    f"its clock changes as that of {zone} does only if each stamp ends its "
                    'interval. If they do, set signal.stamps = "end"'
                )
        if self.table.stamps.counting is not Counting.CLOCK and self.table.stamps.dates.any():
            midnight = times.days * np.int64(DAY)
            is_25th = has_value & (times.local - midnight - times.shift > DAY - (times.shift > 0))
            for row in np.flatnonzero(is_25th & (day_length(midnight, zone) <= DAY))[:1]:
                raise InputError(
                    f"{self._place(times, row)} is in the 25th hour of a day that has only 24 in "
                    f"{zone}. {_SET_ZONE}"
                )
        for row in skipped[:1]:
            raise InputError(
                f"{self._place(times, row)} has a value at a time that {zone} skipped for daylight "
                'saving. If the clock keeps none, set signal.time_zone to one like "UTC-08:00"'
            )

    def _place(self, times: LocalTimes, row: int) -> str:
        return self.table.place(range(times.local.size)[times.order][row])


def _names_of(zone: str) -> set[str | None]:
    return {dt.datetime(2020, month, 1, tzinfo=find_zone(zone)).tzname() for month in (1, 7)}


def _exist_once(utc: Integers, has_value: np.ndarray) -> bool:
    """Whether every row with a value has a time that exists and that no other such row has."""
    timed = utc if has_value.all() else utc[has_value]
    if not (timed[1:] > timed[:-1]).all():  # Some files list their days newest first.
        timed = np.sort(timed)
    return bool((timed[:1] != NONEXISTENT).all() and (timed[1:] > timed[:-1]).all())


@dataclass(frozen=True, eq=False)
class Timeline:
    rows: Integers
    """The table's rows, from oldest to newest, without those whose time does not exist."""
    utc: Integers
    zone: str


@dataclass(frozen=True, eq=False)
class TimeReader:
    """Reads the times of one table, and adds each assumption that it makes to `notes`."""

    table: TimeTable
    settings: SignalSettings
    operator: Operator
    file_name: str
    notes: list[str]

    def timeline(
        self, has_value: np.ndarray, day: int | None = None, any_day: bool = False
    ) -> Timeline:
        """The UTC time at which each row's interval begins.

        Times without dates fall on `day`; by default, on the date that the settings or the file
        give. With `any_day`, a stand-in date is used if there is none.
        """
        order, days, local = self._local_times(day, any_day)
        ends = self._position(local) == "end"
        if ends:
            self.notes.append(
                "The time stamps end their intervals, so each was moved back one step."
            )
        times = LocalTimes(order, days, local, commonest_step(local) if ends else 0)
        utc, zone = Placing(self.table, self.settings, self.operator, self.notes).in_utc(
            times, has_value[order]
        )
        rows, exists = np.arange(utc.size, dtype=np.int32)[order], utc != NONEXISTENT
        del times, days, local
        return (
            Timeline(rows, utc, zone) if exists.all() else Timeline(rows[exists], utc[exists], zone)
        )

    @property
    def has_date(self) -> bool:
        """Whether the rows, a title or the file's name place the times in a known year."""
        stamps = self.table.stamps
        return stamps.has_year and bool(stamps.dates.any() or self._date_in_titles())

    def days(self, dates: Integers) -> Integers:
        settings, usual = self.settings, self.operator.day_first
        return read_days(dates, settings.day_first, usual, self.table.place, self.notes)

    def _local_times(self, day: int | None, any_day: bool) -> tuple[slice, Integers, Integers]:
        """The order that puts the oldest row first; and in that order, the days and the times."""
        stamps = self.table.stamps
        clock, is_dated = clock_times(stamps.clock_s), stamps.dates != 0
        if not stamps.has_year:
            year = unpacked(stamps.dates[:1])[0, 1]
            self.notes.append(f"The dates have no year: {year} stands in.")
        if is_dated.all():
            days = self.days(stamps.dates)
        elif is_dated.any():  # A date may be given only in the first row of its day.
            days = self.days(stamps.dates[np.maximum.accumulate(np.arange(clock.size) * is_dated)])
        else:
            only = self._only_day(any_day or stamps.counting is Counting.ELAPSED, day)
            days = np.full(clock.size, only, np.int32)
        order = slice(None, None, -1 if runs_backwards(days, clock) else 1)
        days = past_midnights(days[order], clock[order], is_dated[order])
        local = days * np.int64(DAY)
        local += clock[order]
        return order, days, local

    def _only_day(self, any_day: bool, day: int | None) -> int:
        if day is not None:
            return day
        if self.settings.date:
            return _day_number(self.settings.date)
        if found := self._date_in_titles():
            day, text = self._day_of(found[0]), found[1]
            self.notes.append(f"The date, {np.datetime64(day, 'D')}, is from {text[:80]!r}.")
            return day
        counts_on = self.table.stamps.clock_s.max() > 25 * HOUR_S  # As the hours of a year do.
        for label in self.table.columns:
            if re.fullmatch(_OF_DATES, spaced_words(label)) and not (any_day or counts_on):
                raise InputError(
                    f"its dates, under {label!r}, are not understood. Write them as 2019-03-10, "
                    "or set signal.date if it has only one day"
                )
        if not any_day and self.table.stamps.counting is not Counting.HOURS:
            raise InputError(
                'it gives times of day but no date. Set signal.date, such as "2019-03-10"'
            )
        self.notes.append(f"No date is given: {STAND_IN_DATE} stands in for signal.date.")
        return _day_number(STAND_IN_DATE)

    def _date_in_titles(self) -> tuple[int, str] | None:
        titles = [" ".join(about_the_data(lines)).strip() for lines in self.table.captions[:2]]
        for text in (self.table.time_label, self.file_name, *titles):
            if len(dates := dates_in(text)) == 1:
                return dates[0], text
        return None

    def _day_of(self, date: int) -> int:
        order = self.settings.day_first, self.operator.day_first
        return int(
            read_days(np.array([date]), *order, lambda _: "its title or name", self.notes)[0]
        )

    def _position(self, local: Integers) -> Literal["begin", "end"]:
        """Where in its interval each stamp is."""
        counting, label = self.table.stamps.counting, spaced_words(self.table.time_label)
        if counting is Counting.PERIODS:
            length = format_duration(commonest_step(local) / SECOND)
            self.notes.append(f"Each numbered period was taken to last {length}.")
            return "begin"
        if self.settings.stamps:
            return self.settings.stamps
        if re.search(vocabulary.BEGINNING, label):
            return "begin"
        if re.search(vocabulary.ENDING, label) or says(self.table, _SAYS_END):
            return "end"
        if self.operator.stamps == "end":
            return "end"
        if counting is Counting.HOURS:
            return self._position_of_numbered_hours(local)
        first, second, last = local[[0, min(1, local.size - 1), -1]] % DAY
        clock_s = self.table.stamps.clock_s
        closes_days = counting is Counting.CLOCK and clock_s.max() == DAY_S and clock_s.min() > 0
        counts_hours = re.search(vocabulary.HOUR, label) and clock_s.min() == HOUR_S
        if closes_days or (0 < first == second - first and (last == 0 or counts_hours)):
            self.notes.append(
                f"{DOUBT}the stamps begin one step after midnight. If each ends "
                'its interval, set signal.stamps = "end".'
            )
        return "begin"

    def _position_of_numbered_hours(self, local: Integers) -> Literal["begin", "end"]:
        """Whether numbered hours begin or end their intervals.

        Hour 1 is the first of a day that has no hour 0. Part of a day may not show which.
        """
        numbers = self.table.stamps.clock_s * 1e6 / HOUR
        least, most = numbers.min(), numbers.max()
        if least == 0:
            return "begin"
        is_sunday = local[-1] // DAY % 7 == 3  # As spring's day of 23 hours is.
        if most >= 24 or (least, most, is_sunday) == (1, 23, True):
            return "end"
        position, other = ("end", "begin") if least == 1 else ("begin", "end")
        self.notes.append(
            f"{DOUBT}the hours run from {least:g} to {most:g}, and hour {least:g} was taken to "
            f'{position} at {least:02.0f}:00. If it does not, set signal.stamps = "{other}".'
        )
        return "end" if least == 1 else "begin"


def _day_number(date: str) -> int:
    return int(np.datetime64(date, "D").astype(int))
