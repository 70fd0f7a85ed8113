"""Timed values as a file has them, their repairs, and the evenly spaced series that they become."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import format_duration
from simulator.signals.signal import DOUBT
from simulator.signals.tables.zones import HOUR, SECOND, commonest_step, shown, to_local
from simulator.signals.units import check_samples

FOREVER = 2**62

# All are our assumptions.
_JITTER = 0.05  # The share of a step by which a stamp may miss its place.
_GAP_SAMPLES, _LONGEST_GAP = 12, 2 * HOUR
_RUN_OF_ANOTHER_STEP = 3  # Equal gaps in a row.

_NINES = [
    sign * (10**digits - last)
    for digits in range(2, 11)
    for last in (1, 0.1, 0.01, 0.001)
    for sign in (1, -1)
]
_LOGGERS = (-888, -6999, -7777, -7999, -8888, 8888, 88888, -88888, -9900, -9990, -9998)
_LIMITS = [limit for n in (2**15, 2**31) for limit in (-n, 1 - n, n - 1, 2 * n - 1)]
_MARKERS = np.round([*_NINES, *_LOGGERS, *_LIMITS], 3)
_SMALL_MARKERS = (0, -1)
_BEYOND_ANY_GRID = 1e19
# Our assumptions: how many times the series' own large steps a marker is from its neighbours.
_LEAP, _LEAP_OF_A_SMALL_MARKER = 3, 5
# A spike is so many large steps from both neighbours, and this share of the series' size.
_LEAP_OF_A_SPIKE, _LEAST_SPIKE = 3, 0.08
_ROWS_AROUND_A_FILLER = 15
_AROUND_A_SPIKE = np.array([-3 * HOUR, 3 * HOUR + 1])
_MOST_STRAYS, _LONGEST_RUN_OF_STRAYS = 0.1, 3


@dataclass(frozen=True, eq=False)
class Samples:
    """One column's values and times. Times are microseconds in UTC; missing values are NaN."""

    utc: Integers
    values: Floats
    zone: str
    label: str

    def at(self, kept: np.ndarray) -> "Samples":
        if kept.dtype == bool and kept.all():
            return self
        return replace(self, utc=self.utc[kept], values=self.values[kept])

    def when(self, utc: int) -> str:
        return shown(int(utc), self.zone)


@dataclass(frozen=True)
class Span:
    """A span of time, from `start` up to but excluding `end`, in microseconds of UTC."""

    start: int
    end: int

    def holds(self, utc: Integers) -> np.ndarray:
        return (self.start <= utc) & (utc < self.end)

    def cut(self, utc: Integers) -> Integers:
        return utc if (is_inside := self.holds(utc)).all() else utc[is_inside]


def in_order(samples: Samples, span: Span, notes: list[str]) -> Samples:
    """The samples sorted by time, without blanks or duplicates. Conflicting values are refused."""
    samples = samples.at(~np.isnan(samples.values))
    if not samples.utc.size:
        raise InputError(f"the column {samples.label!r} has no values")
    if (samples.utc[1:] > samples.utc[:-1]).all():
        return samples
    samples = samples.at(np.argsort(samples.utc, kind="stable"))
    repeats = np.r_[False, np.diff(samples.utc) == 0]
    conflicts = repeats & np.r_[False, np.diff(samples.values) != 0] & span.holds(samples.utc)
    for row in np.flatnonzero(conflicts)[:1]:
        raise InputError(
            f"{samples.label!r} has two values at {samples.when(samples.utc[row])}: "
            f"{samples.values[row - 1]:g} and {samples.values[row]:g}. If that hour is repeated "
            "for daylight saving, set signal.time_zone; if the file holds several series, "
            "signal.where or signal.sheet; otherwise remove one, or cut it out with signal.start "
            "or signal.end"
        )
    notes.append(
        f"Rows that repeated another were dropped: {repeats.sum():,}."
        if repeats.any()
        else "The rows were out of order, and were sorted by time."
    )
    return samples.at(~repeats)


def even_times(
    samples: Samples, span: Span, is_energy: bool, notes: list[str]
) -> tuple[Integers, int]:
    """Evenly spaced times over the part of the span that the file covers, and their step."""
    inside = span.cut(samples.utc)
    if inside.size < 2:
        raise InputError(
            f"it has {'only one value' if inside.size else 'no value'} in the span to read. It "
            f"runs from {samples.when(samples.utc[0])} to {samples.when(samples.utc[-1])}: check "
            "signal.start and signal.end"
        )
    step = commonest_step(inside)
    if abs(step - round(step, -6)) < _JITTER * step / 10:  # A spreadsheet's rounding.
        step = round(step, -6)
    origin = _origin(inside, step)
    _check_one_step(samples, inside, origin, step, is_energy, notes)
    slack = round(_JITTER * step)
    first = -((origin - max(span.start, int(samples.utc[0]) - slack)) // step)
    last = (min(span.end - 1, int(samples.utc[-1]) + slack) - origin) // step
    check_samples(last - first + 1, "Cut it with signal.start and signal.end.")
    return np.arange(origin + step * first, origin + step * last + 1, step), step


def joined_samples(parts: list[Samples]) -> Samples:
    if len(parts) == 1:
        return parts[0]
    parts = sorted(parts, key=lambda part: part.utc[:1].tolist())
    utc, values = (np.concatenate([getattr(p, name) for p in parts]) for name in ("utc", "values"))
    return replace(parts[0], utc=utc, values=values)


def longest_gap(step: int, max_gap_s: float | None) -> float:
    """The longest gap that is interpolated, in microseconds."""
    return min(_GAP_SAMPLES * step, _LONGEST_GAP) if max_gap_s is None else max_gap_s * SECOND


def filled_in(
    samples: Samples, times: Integers, max_gap_s: float | None, remedy: str = ""
) -> tuple[Floats, np.ndarray]:
    """The values at those even times, and whether each had to be interpolated."""
    step = int(times[1] - times[0])
    places = _places(samples.utc, int(times[0]), step)
    longest = longest_gap(step, max_gap_s)
    inner = np.flatnonzero(np.diff(places) > 1)
    lasts = np.r_[min(places[0] - 1, -1), places[inner], places[-1]]
    nexts = np.r_[places[0], places[inner + 1], max(places[-1] + 1, times.size)]
    touches = (nexts > 0) & (lasts < times.size - 1)
    for gap in np.flatnonzero(touches & ((nexts - lasts - 1) * step > longest))[:1]:
        begins, ends = (samples.when(times[0] + step * at) for at in (lasts[gap] + 1, nexts[gap]))
        raise InputError(
            f"{samples.label!r} has a gap from {begins} until {ends} ({samples.zone}), longer than "
            f"the {format_duration(longest / SECOND)} that is filled. Read one side of it, with "
            f'signal.end = "{begins}" or signal.start = "{ends}", or raise signal.max_gap{remedy}'
        )
    inside = slice(*np.searchsorted(places, [0, times.size]))
    values = np.full(times.size, np.nan)
    values[places[inside]] = samples.values[inside]
    is_filled = np.isnan(values)
    edges = np.unique(np.r_[0, inner, inner + 1, places.size - 1])
    values[is_filled] = np.interp(np.flatnonzero(is_filled), places[edges], samples.values[edges])
    return values, is_filled


def _places(utc: Integers, origin: int, step: int) -> Integers:
    """The index of the nearest grid time to each of `utc`, counting steps from `origin`."""
    places = utc - (origin - step // 2)
    places //= step
    return places


def _origin(inside: Integers, step: int) -> int:
    """A time on the regular grid that the stamps follow, taken from their median phase."""
    phases = (inside[:: inside.size // 100_000 + 1] - inside[0] + step // 2) % step - step // 2
    return int(inside[0] + np.sort(phases)[phases.size // 2])


def _check_one_step(
    samples: Samples, inside: Integers, origin: int, step: int, is_energy: bool, notes: list[str]
) -> None:
    """Refuse stamps that fit no single regular grid, or have a long run of coarser steps."""
    slack = round(_JITTER * step)
    is_off = (inside - (origin - slack)) % step > 2 * slack
    strides = np.diff(_places(inside, origin, step))
    runs = np.flatnonzero(np.r_[True, strides[1:] != strides[:-1]])
    lengths, missing = np.diff(runs, append=strides.size), strides[runs] - 1
    is_coarse = (lengths >= _RUN_OF_ANOTHER_STEP) & (missing > 0)
    is_long = is_energy | (lengths * missing >= _GAP_SAMPLES)

    def change(row: int) -> str:
        usual, other = (format_duration(s / SECOND) for s in (step, inside[row + 1] - inside[row]))
        return f"its step is mostly {usual}, but is {other} from {samples.when(inside[row])}"

    remedy = "Read a part with one resolution, using signal.start and signal.end"
    odd = np.r_[
        np.flatnonzero(is_off[1:] | is_off[:-1] | (strides == 0)), runs[is_coarse & is_long]
    ]
    if odd.size:
        raise InputError(f"{change(odd.min())}. {remedy}")
    for row in runs[is_coarse | ((lengths > 1) & (missing > 1))][:1]:
        notes.append(f"For a while the resolution changes, and is interpolated: {change(row)}.")


def is_placeholder(values: Floats) -> np.ndarray:
    """Whether each is a number that files write where they have none, as in spring's lost hour."""
    return pd.Series(values, copy=False).isin([*_MARKERS, *_SMALL_MARKERS]).to_numpy()


def without_markers(samples: Samples, missing: list[float] | None, notes: list[str]) -> Samples:
    """Replace missing-value markers by NaN: `missing`, or else implausible ones such as −9999."""
    values = samples.values
    markers = _markers_in(samples, notes) if missing is None else missing
    for marker in markers:
        if (is_marked := values == marker).any():
            notes.append(
                f"In {samples.label!r}, {marker:g} was taken to mark a missing value, in "
                f"{is_marked.sum():,} of the rows; signal.missing changes that."
            )
            values = np.where(is_marked, np.nan, values)
    return replace(samples, values=values)


def without_spring_fillers(samples: Samples, notes: list[str]) -> Samples:
    """Drop zeros that fill spring's skipped hour and spill over its edge."""
    zeros, is_kept = np.flatnonzero(samples.values == 0), np.ones(samples.utc.size, bool)
    before, after = (samples.utc[zeros] + side * HOUR for side in (-1, 1))
    jump = to_local(after, samples.zone) - to_local(before, samples.zone) - (after - before)
    for row in zeros[jump > 0]:
        near = slice(max(row - _ROWS_AROUND_A_FILLER, 0), row + _ROWS_AROUND_A_FILLER + 1)
        others = samples.values[near][np.abs(samples.values[near]) > 0]
        is_kept[row] = not (others.size > 2 and others.min() > np.ptp(others) / 2)
    if not is_kept.all():
        notes.append(
            f"In {samples.label!r}, zeros at spring's change of the clock were taken for missing "
            f"values: {np.count_nonzero(~is_kept):,}; signal.missing = [] keeps them."
        )
    return samples.at(is_kept)


def without_strays(samples: Samples, notes: list[str]) -> Samples:
    """Drop occasional extra readings between the regular times. The samples must be sorted."""
    if samples.utc.size < 1 / _MOST_STRAYS:
        return samples
    step = commonest_step(samples.utc)
    first_regular = samples.utc[np.argmax(np.diff(samples.utc) == step)]
    offsets = samples.utc - first_regular
    offsets %= step
    strays = np.flatnonzero(offsets)
    if not 0 < strays.size <= _MOST_STRAYS * offsets.size:
        return samples
    before = np.unique(samples.utc[strays] - offsets[strays])
    run = _LONGEST_RUN_OF_STRAYS - 1
    is_finer_stretch = (before[run:] - before[:-run] == run * step).any()
    if is_finer_stretch or not np.isin([before, before + step], samples.utc).all():
        return samples
    notes.append(f"Extra rows between the regular times were dropped: {strays.size:,}.")
    return samples.at(offsets == 0)


def note_spikes(samples: Samples, span: Span, notes: list[str]) -> None:
    """Warn of a lone sample that stands out from the hours around it, since it may set a peak."""
    samples = samples.at(span.holds(samples.utc))
    values, steps = samples.values, np.diff(samples.values)
    if values.size < 1 / _MOST_STRAYS:
        return
    sizes = np.abs(steps)
    large_step = np.quantile(sizes[:1_000_000], min(0.99, 1 - 4 / sizes.size))
    least = max(_LEAP_OF_A_SPIKE * large_step, _LEAST_SPIKE * np.abs(values).max())
    turns = np.flatnonzero((sizes[:-1] > least) & (sizes[1:] > least))
    spikes = []
    for row in 1 + turns[np.abs(steps[turns] + steps[turns + 1]) < sizes[turns] / 3]:
        around = values[slice(*np.searchsorted(samples.utc, samples.utc[row] + _AROUND_A_SPIKE))]
        is_doubted = any(f"{samples.label!r}, {values[row]:g} is far" in note for note in notes)
        if values[row] in (around.min(), around.max()) and not is_doubted:
            spikes.append(row)
    if spikes:
        row = max(spikes, key=values.__getitem__)
        before, spike, after = (f"{value:.10g}" for value in values[row - 1 : row + 2])
        notes.append(
            f"{DOUBT}{samples.label!r} has a spike of one sample at "
            f"{samples.when(samples.utc[row])}: {before}, {spike}, {after}"
            f"{f', and {len(spikes) - 1:,} more' if spikes[1:] else ''}. If it is a fault, set "
            f"signal.missing = [{spike}]; if not, to []."
        )


def _markers_in(samples: Samples, notes: list[str]) -> list[float]:
    """The values, such as −9999, that mark missing data in this series. Doubtful ones are noted."""
    values, markers = samples.values, list[float]()
    is_large = pd.Series(values, copy=False).isin(_MARKERS).to_numpy()
    is_large = is_large | (np.abs(values) > _BEYOND_ANY_GRID)
    is_left_out = is_large | np.isnan(values)
    usual = [*np.unique(values[is_large]).tolist(), *_SMALL_MARKERS]
    for value in dict.fromkeys([*usual, *_lone_extremes(values, ~is_left_out)]):
        is_suspect = values == value
        if not (count := np.count_nonzero(is_suspect)):
            continue
        # A value that real series do reach is suspect only if it is rare, or pads the last day.
        is_reached = -99 < value < 9999 or value not in usual
        pads = value in _SMALL_MARKERS and is_suspect[-count:].all()
        if is_reached and count > _MOST_STRAYS * values.size and not pads:
            continue
        is_marker, is_odd = _judge(value, values, is_suspect, ~(is_left_out | is_suspect))
        if is_marker and value in usual:
            markers.append(value)
        elif is_marker or is_odd:
            notes.append(
                f"{DOUBT}in {samples.label!r}, {value:g} is far from the values around it. If it "
                f"marks a missing one, set signal.missing = [{value:g}]; if not, to []."
            )
    return markers


def _lone_extremes(values: Floats, is_kept: np.ndarray) -> list[float]:
    """The minimum and the maximum, each only if it is a whole number far beyond all the others."""
    ends = [values.min(where=is_kept, initial=np.inf), values.max(where=is_kept, initial=-np.inf)]
    is_inner = is_kept & (values > ends[0]) & (values < ends[1])
    if np.count_nonzero(is_inner) < 1 / _MOST_STRAYS:
        return []
    low, high = values.min(where=is_inner, initial=np.inf), values.max(where=is_inner, initial=0)
    is_below = low - ends[0] > high - low or (low >= 0 and ends[0] % 100 == 0)
    is_lone = (is_below and ends[0] < 0, ends[1] - high > _LEAP * max(high - low, high))
    pairs = zip(ends, is_lone, strict=True)
    return [float(end) for end, lone in pairs if lone and end % 1 == 0 and abs(end) >= 99]


def _judge(
    value: float, values: Floats, is_suspect: np.ndarray, is_ordinary: np.ndarray
) -> tuple[bool, bool]:
    """Whether the value is surely a marker, and whether it is at least odd."""
    ordinary = values[is_ordinary]
    if ordinary.size < 2 or (value in _SMALL_MARKERS and ordinary.min() <= 1):
        return False, False
    low, high, size = ordinary.min(), ordinary.max(), np.abs(ordinary).max()
    large_step = np.quantile(np.abs(np.diff(ordinary[:1_000_000])), 0.99)
    after = np.cumsum(is_ordinary, dtype=np.int32)[is_suspect]
    sides = ordinary[np.clip([after - 1, after], 0, ordinary.size - 1)]
    leap = np.median(np.abs(sides - value).min(axis=0))
    if value in _SMALL_MARKERS:
        is_odd = (value < 0 or after[-1] > 0) and 0 < _LEAP_OF_A_SMALL_MARKER * large_step < leap
        return is_odd and value < 0, is_odd
    is_far = not low - size <= value <= high + size or value < 0 <= low
    is_odd = abs(value) > 900 and not low <= value <= high and leap > large_step > 0
    return is_far or 0 < _LEAP * large_step < leap, is_odd
