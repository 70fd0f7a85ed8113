"""Time zones: how files name them, and conversion to UTC through daylight saving.

Times are integer microseconds since 1970.
"""

import datetime as dt
import math
import re
from contextlib import suppress
from functools import cache
from typing import NamedTuple
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.signals.settings import find_zone
from simulator.signals.tables.vocabulary import STANDARD_TIME

ZONE_OFFSETS_H = {
    **{"z": 0, "utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1},
    **{"mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7},
    **{"mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10, "aest": 10, "aedt": 11},
    **{"acst": 9.5, "acdt": 10.5, "awst": 8, "nzst": 12, "nzdt": 13, "jst": 9, "kst": 9},
    **{"sgt": 8, "hkt": 8, "msk": 3, "sast": 2, "brt": -3},
}
# Headers write CET for the clock that also keeps summer time, but EST only for one that does not.
_ABBREVIATED = {
    "Europe/Berlin": "cet|cest|mez|mesz",
    "Europe/Athens": "eet|eest",
    "Europe/London": "wet|bst",
    "America/Los_Angeles": "p[pd]?t",
    "America/Denver": "m[pd]?t",
    "America/Chicago": "c[pd]?t",
    "America/New_York": "e[pd]?t",
    "America/Anchorage": "akdt",
    "Australia/Sydney": "aedt|aet",
    "Australia/Adelaide": "acdt",
    "Pacific/Auckland": "nzdt|nzt",
}
CHANGING_ZONES = (*_ABBREVIATED, "America/Mexico_City", "America/Sao_Paulo", "America/Santiago")
"""Between them, these have nearly every rule for daylight saving."""

_LOCAL = r"(?: (?:prevailing|daylight(?: savings?)?|summer|local))? time"
# In order: the first that is found is taken.
_SPELT_OUT = {
    rf"central europe(?:an)?(?: standard)?{_LOCAL}|mitteleuropäische\w* \w*zeit": "Europe/Berlin",
    rf"german{_LOCAL}|deutsche\w* (?:orts)?zeit": "Europe/Berlin",
    rf"(?:austrian|belgian|czech|danish|dutch|norwegian|polish|swedish|swiss){_LOCAL}": (
        "Europe/Berlin"
    ),
    rf"ora italiana|italian{_LOCAL}": "Europe/Rome",
    rf"(?:finnish|estonian|greek){_LOCAL}": "Europe/Helsinki",
    rf"(?:turkey|turkish){_LOCAL}": "Europe/Istanbul",
    rf"hora (?:peninsular|española)|spanish{_LOCAL}": "Europe/Madrid",
    rf"heure (?:légale )?française|french{_LOCAL}": "Europe/Paris",
    rf"eastern european(?: standard)?{_LOCAL}": "Europe/Athens",
    rf"(?:western european|british|uk|gb|irish|portuguese){_LOCAL}": "Europe/London",
    r"gmt ?/ ?bst|bst ?/ ?gmt": "Europe/London",
    r"australian eastern standard time|nem time": "UTC+10",
    r"australian central standard time": "UTC+09:30",
    r"australian western(?: standard)? time|western australian?(?: standard)? time": "UTC+8",
    rf"australian eastern{_LOCAL}": "Australia/Sydney",
    rf"australian central{_LOCAL}": "Australia/Adelaide",
    r"new zealand standard time": "UTC+12",
    rf"new zealand{_LOCAL}": "Pacific/Auckland",
    r"indian? standard time": "Asia/Kolkata",
    r"(?:japan|korea)(?: standard)? time|日本時間": "Asia/Tokyo",
    r"(?:china|beijing)(?: standard)? time|北京时间": "Asia/Shanghai",
    r"(?:horário|hora) de brasília": "America/Sao_Paulo",
    r"hora (?:oficial )?de chile": "America/Santiago",
    r"south african?(?: standard)? time": "UTC+2",
    r"singapore standard time": "UTC+8",
    r"hawaii(?:an|-aleutian)?(?: standard)? time": "UTC-10",
    r"alaska standard time": "UTC-9",
    r"pacific standard time": "UTC-8",
    r"mountain standard time|arizona time": "UTC-7",
    r"central standard time": "UTC-6",
    r"eastern standard time": "UTC-5",
    r"atlantic standard time": "UTC-4",
    rf"pacific{_LOCAL}|us pacific": "America/Los_Angeles",
    rf"mountain{_LOCAL}|us mountain": "America/Denver",
    rf"central{_LOCAL}|us central": "America/Chicago",
    rf"eastern{_LOCAL}|us eastern|heure de l.est": "America/New_York",
    rf"atlantic{_LOCAL}": "America/Halifax",
    rf"newfoundland{_LOCAL}": "America/St_Johns",
    rf"alaska{_LOCAL}": "America/Anchorage",
    r"greenwich mean time|universal time|koordinierte weltzeit": "UTC",
}
_REGION_ALONE = r"\W*(?:(?:are|in|us)\W+)*(?:eastern|central|mountain|pacific)(?=\W*$|\))"
NEVER_A_WORD = re.compile(r"utc|gmt|[ce]est|mesz|[ecmp]dt|a[eckw][sd]t|nz[sd]t|jst")
_OF_TIME = r"(?:\b(?:time\w*|hours?|hourly|clock|tz|\w*zeit\w*|heures?|horas?)\b|\d:\d\d)"
_OFFSET = r"\b(?:utc|gmt) ?[+-] ?(?:1[0-4]|0?\d)(?::?[0-5]\d|[.,]7?5)?\b"

SECOND = 10**6
HOUR, DAY = 3_600 * SECOND, 86_400 * SECOND
NONEXISTENT = np.iinfo(np.int64).min

_MOST_STEPS = 1_000_000


class Mention(NamedTuple):
    """A time zone that a text names, and the words that name it."""

    zone: str
    words: str
    is_sure: bool = True
    """False for letters that may as well stand for something else."""


def zone_named_in(text: str, is_about_time: bool = True) -> Mention | None:
    """The time zone that `text` names, or None.

    Set `is_about_time` false for a title, where Grand Est is a region and PT may be Portugal.
    """
    mention = _mention_in(text.replace("−", "-"), is_about_time)
    if mention and re.search(STANDARD_TIME, text.casefold()):
        return mention._replace(zone=standard_zone(mention.zone))
    return mention


def standard_offset(zone: str, year: int) -> dt.timedelta:
    offsets = [dt.datetime(year, month, 1, tzinfo=find_zone(zone)).utcoffset() for month in (1, 7)]
    return min(offset or dt.timedelta() for offset in offsets)


def standard_zone(zone: str) -> str:
    """The fixed-offset zone of `zone`'s standard time, as it was in 2020."""
    return fixed_zone(standard_offset(zone, 2020) / dt.timedelta(hours=1))


def _mention_in(text: str, is_about_time: bool) -> Mention | None:
    for name in re.findall(r"\b[A-Za-z]+(?:/[A-Za-z][\w+-]*)+", text):
        if zone := _zones_by_name().get(name.casefold()):
            return Mention(zone, name)
    text = text.replace("_", " ")
    folded = re.sub(r"time[ -]?(series|step|stamp|of[ -]use)", r"time\1", text.casefold())
    if "daylight time" in folded:  # A clock with both names changes between them.
        folded = re.sub(r"standard(?: ?/ ?| or | and | )", "", folded)
    leading = r"(?<!real.)\b(?:times?|time ?zone|tz|timestamp|ending)" + "|^" * is_about_time
    folded = re.sub(rf"(?:{leading}){_REGION_ALONE}", r"\g<0> time", folded)
    for pattern, zone in _SPELT_OUT.items():
        if found := re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", folded):
            return Mention(str(find_zone(zone)), found[0])
    return _city_in(folded) or _abbreviation_in(text, is_about_time)


def fixed_zone(hours: float) -> str:
    whole, minutes = divmod(abs(round(60 * hours)), 60)
    return str(find_zone(f"UTC{'-' if hours < 0 else '+'}{whole % 24:02}:{minutes:02}"))


def offset_h(text: str) -> float:
    """The UTC offset in hours of a cell such as EDT, +01:00 or -5. NaN for any other text."""
    name = text.casefold().replace(" ", "").replace("−", "-")
    with suppress(ValueError):
        if re.fullmatch(r"(utc|gmt)?[-+]\d\d?:?\d\d|(utc|gmt)[-+]\d\d?", name):
            offset = find_zone(name).utcoffset(None)
            return offset.total_seconds() / 3600 if offset else 0.0
        if name not in ZONE_OFFSETS_H:
            hours = float(re.sub("^(utc|gmt)", "", name).replace(",", "."))
            return hours if abs(hours) <= 14 else float("nan")
    return ZONE_OFFSETS_H.get(name, float("nan"))


def _city_in(folded: str) -> Mention | None:
    """A zone named by a city: "Berlin time", "heure de Paris", "(UTC+01:00) Amsterdam, Berlin"."""
    name = r"((?:new |los |sao |hong )?[a-z]+)"
    for pattern in (
        rf"\b{name}(?: local)? time\b",
        rf"(?:\b(?:heure|hora) de |{_OFFSET}\) |\btime ?zone\W+(?!utc|gmt)|\btime\w* \(){name}",
    ):
        for found in re.finditer(pattern, folded):
            if zone := _zones_by_name().get(f"/{found[1].replace(' ', '_')}"):
                return Mention(zone, found[0])
    return None


def _abbreviation_in(text: str, is_about_time: bool) -> Mention | None:
    if offset := re.search(_OFFSET, text, re.IGNORECASE):
        return Mention(fixed_zone(offset_h(offset[0])), offset[0])
    if bare := re.search(r"time ?zone[:= ]+([-+]\d\d?([.:]\d\d?)?)(?![\d.:])", text, re.IGNORECASE):
        return (
            None if math.isnan(hours := offset_h(bare[1])) else Mention(fixed_zone(hours), bare[0])
        )
    fixed = [
        (fixed_zone(h), name) for name, h in ZONE_OFFSETS_H.items() if name not in ("z", "west")
    ]
    mentions = []
    for zone, names in [*_ABBREVIATED.items(), *fixed]:
        for found in re.finditer(rf"\b(?:{names})\b", text, re.IGNORECASE):
            if (is_sure := _means_a_zone(found, is_about_time)) is not None:
                mentions.append(Mention(zone, found[0], is_sure))
    return max(mentions, key=lambda mention: mention.is_sure, default=None)


def _means_a_zone(found: re.Match[str], is_about_time: bool) -> bool | None:
    """True if an abbreviation surely names a zone, False if it may, None if it is a plain word."""
    word, before, after = found[0], found.string[: found.start()], found.string[found.end() :]
    if re.search(r"\bnot (in )?$", before, re.IGNORECASE):
        return None
    if NEVER_A_WORD.fullmatch(word.casefold()):
        return True
    if word.casefold() == "est" and not word.isupper() and after.startswith("."):  # Estimated.
        return None
    is_last = not re.match(r" *[^\W\d]", after)
    if is_about_time:
        return True if is_last or (word.isupper() and len(word) > 2) else None
    is_near_time = re.search(rf"{_OF_TIME}(?:\W+(?:are|is|in|en|given|shown|zone|local|ending|"
                             r"beginning|[ap]m))*\W*$", before, re.IGNORECASE)  # fmt: skip
    begins_a_name = len(word) == 2 and re.match(r" [A-Z][a-z]", after)  # Such as MT Mercer.
    if is_near_time and (is_last or (word.isupper() and not begins_a_name)):
        return True
    if not word.isupper():
        return None
    if re.match(r"\W*time\b(?! ?series)", after, re.IGNORECASE):
        return True
    return False if len(word) > 2 else None


@cache
def _zones_by_name() -> dict[str, str]:
    """IANA zones, keyed by their lower-case names and also by a slash and the city alone."""
    zones = sorted(zone for zone in available_timezones() if "/" in zone)
    cities = (z for z in zones if z.startswith(("Africa", "America", "Asia", "Austr", "Europe")))
    by_city = {zone[zone.rfind("/") :].casefold(): zone for zone in cities}
    return {zone.casefold(): zone for zone in zones} | {
        city: zone for city, zone in by_city.items() if city not in ("/center", "/north", "/south")
    }


def zone_with_offsets(utc: Integers, offset_s: Floats, likely: str | None) -> str:
    """A zone with these UTC offsets at these times, trying `likely` first; else a fixed offset.

    It is the clock in which the stamps are shown, and `start` and `end` are read.
    """
    changes = np.flatnonzero(offset_s[1:] != offset_s[:-1]) + 1
    at = np.union1d(changes, [0, utc.size - 1])[:100]
    for zone in filter(None, [likely, *(CHANGING_ZONES if changes.size else ())]):
        if np.array_equal((to_local(utc[at], zone) - utc[at]) // SECOND, offset_s[at]):
            return zone
    return fixed_zone(float(offset_s[0]) / 3600)


def to_local(utc: Integers, zone: str) -> Integers:
    times = pd.DatetimeIndex(utc.astype("datetime64[us]"), tz="UTC").tz_convert(find_zone(zone))
    return times.tz_localize(None).to_numpy().astype(np.int64)


def to_utc(local: Integers, zone: str) -> Integers:
    """Convert local times to UTC, giving `NONEXISTENT` in the hour that spring skips.

    The order of the rows tells apart the two occurrences of autumn's repeated hour.
    """
    half_hours = local // (HOUR // 2)
    runs = np.flatnonzero(np.r_[True, half_hours[1:] != half_hours[:-1]])[: local.size]
    lengths, begins = np.diff(runs, append=local.size), half_hours[runs] * (HOUR // 2)
    del half_hours
    naive = pd.DatetimeIndex(begins.astype("datetime64[us]"))
    summer, winter = (
        naive.tz_localize(find_zone(zone), np.full(runs.size, is_summer), "NaT")
        .tz_convert(None)
        .to_numpy()
        .astype(np.int64)
        for is_summer in (True, False)
    )
    earlier, later = np.minimum(summer, winter), np.maximum(summer, winter)
    utc = np.repeat(earlier - begins, lengths)
    utc += local
    utc[np.repeat(earlier == NONEXISTENT, lengths)] = NONEXISTENT
    twice = np.flatnonzero(np.repeat(earlier != later, lengths))
    for day in np.unique((local[twice] + DAY // 2) // DAY):
        rows = twice[(local[twice] + DAY // 2) // DAY == day]
        went_back = np.cumsum(np.diff(local[rows], prepend=local[rows[0]]) < 0) > 0
        is_second = went_back if went_back.any() else pd.Index(local[rows]).duplicated()
        utc[rows] += is_second * (later - earlier)[np.searchsorted(runs, rows, "right") - 1]
    return utc


def day_start(midnight: Integers, zone: str) -> Integers:
    """The UTC time of each local midnight, or of 01:00 where the clock skips midnight."""
    utc = to_utc(midnight, zone)
    is_skipped = utc == NONEXISTENT
    return np.where(is_skipped, to_utc(midnight + HOUR, zone), utc) if is_skipped.any() else utc


def day_length(midnight: Integers, zone: str) -> Integers:
    """The length, in microseconds, of the day that begins at each local midnight."""
    return day_start(midnight + DAY, zone) - day_start(midnight, zone)


def shown(utc: int, zone: str) -> str:
    """Format a time on the zone's clock, in the form that `start` and `end` take."""
    local = to_local(np.array([utc]), zone).astype("datetime64[us]").astype("datetime64[s]")
    return str(local[0]).replace("T", " ").removesuffix(":00")


def commonest_step(times: Integers) -> int:
    every = (times.size // _MOST_STEPS) | 1
    steps = np.abs(times[1::every] - times[:-1:every])
    sizes, counts = np.unique(steps[steps > 0], return_counts=True)
    if not sizes.size:
        raise InputError("it has values at fewer than two times, so it has no step")
    return int(sizes[counts.argmax()])


def by_either_clock(local: Integers, shift: int, zone: str, has_value: np.ndarray) -> Integers:
    """The UTC start of each interval, from stamps that are `shift` after it.

    A stamp that ends its interval at a clock change may be on the old clock or the new, so the
    reading with fewer faults is taken.

    Where spring's day has a row for every hour, the one that holds no value is the one skipped.
    """
    if not shift:
        return to_utc(local, zone)
    ends = to_utc(local, zone)
    np.subtract(ends, shift, out=ends, where=ends != NONEXISTENT)

    def misfits(utc: Integers) -> tuple[int, int]:
        return int(np.count_nonzero(has_value & (utc == NONEXISTENT))), faults(utc, shift)

    return min(to_utc(local - shift, zone), ends, key=misfits)


def by_clock_or_count(
    local: Integers,
    midnight: Integers,
    shift: int,
    zone: str,
    is_dated: bool,
    has_value: np.ndarray,
) -> Integers:
    """The UTC start of numbered hours or periods.

    The numbers either follow the clock or count on from midnight, and the better fit is taken.
    """
    by_clock = by_either_clock(local, shift, zone, has_value)
    elapsed = local - midnight - shift
    counted = day_start(midnight, zone)
    overflows = is_dated and (elapsed >= day_length(midnight, zone)).any()
    if overflows:
        return by_clock
    begins_a_day_early = NONEXISTENT < by_clock[0] < counted[0]
    counted += elapsed
    step = shift or (commonest_step(local) if np.ptp(local) else HOUR)

    def misfits(utc: Integers) -> int:
        """Count the irregular steps, expecting a last 24th hour to end at the next midnight."""
        closes = is_dated and elapsed[-1] + step == DAY
        return faults(np.r_[utc, day_start(midnight[-1:] + DAY, zone)] if closes else utc, step)

    return (
        counted if begins_a_day_early and elapsed[0] >= 0 else min(by_clock, counted, key=misfits)
    )


def faults(utc: Integers, step: int) -> int:
    """The number of steps that differ from `step`. A nonexistent time breaks two of them."""
    steps = np.diff(utc)
    if (steps < 0).any() and utc.min() != NONEXISTENT:  # The repeated hour may be listed last.
        steps = np.diff(np.sort(utc))
    return int(np.count_nonzero(steps != step))


def skipped_hour(begins: Integers, is_numbered: bool) -> int | None:
    """The time before a one-hour gap where some zone starts daylight saving, or None."""
    if begins.size < 3 or not np.ptp(begins):
        return None
    step = commonest_step(begins)
    before = begins[np.flatnonzero(np.diff(begins) == HOUR + step)]
    if is_numbered and begins[-1] % DAY + step == DAY - HOUR:
        before = np.r_[before, begins[-1]]
    for zone in CHANGING_ZONES if before.size else ():
        # A stamp that ends its interval is skipped up to one step later than one that begins it.
        fits = (to_utc(before + step, zone) == NONEXISTENT) | (to_utc(before, zone) == NONEXISTENT)
        if is_numbered:
            fits |= day_length(before - before % DAY, zone) == DAY - HOUR
        if fits.any():
            return int(before[fits][0])
    return None
