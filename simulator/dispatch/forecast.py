"""What a plan expects of the need at the grid's ticks, in MW, and how far that can be trusted."""

import math
from itertools import accumulate
from typing import Protocol

import numpy as np
import scipy

from simulator.common.arrays import Floats, Integers, clip
from simulator.common.fields import DAY_S, HOUR_S
from simulator.dispatch.coordinated import PowerHistory
from simulator.dispatch.rule import KnownGrid

_HOURLY_CORRELATION = 0.95  # Of the errors of ERCOT's day-ahead load forecast, 2016–20 (EIA-930).
_TREND_CORRELATION = 0.3  # Of those errors' hourly changes, from one to the next, in summer.
_NOISE_STREAM = 0x464F52  # Keeps the forecast's draws apart from others of the same seed.
# Our assumptions.
_SEAM_FADES_S = 3 * HOUR_S
_MEMORY_H = (1.0, 24.0)  # The range of the time over which a forecast's error fades.
_STATED_WEIGHT = 0.25  # Of the error that a forecast should have, beside its record.
# A rise that is only forecast counts in part, and only beyond a multiple of its worst error.
_CREDIBLE_SHARE, _MARGIN_ERRORS = 0.5, 2.0


def noisy_forecast(need_mw: Floats, step_s: float, error: float, seed: int) -> Floats:
    """A stand-in for a day-ahead forecast: the truth, with a seeded and autocorrelated error.

    Parameters
    ----------
    need_mw
        Samples `step_s` apart.
    error
        The error's standard deviation, as a share of the need. That share is a stationary
        first-order autoregression from hour to hour, and is linear within each hour.
    seed
        A longer record with the same seed begins with the same errors.
    """
    hours = np.arange(need_mw.size) * step_s / HOUR_S
    shocks = np.random.default_rng([_NOISE_STREAM, seed]).normal(size=int(hours[-1]) + 2)
    shocks[1:] *= math.sqrt(1 - _HOURLY_CORRELATION**2)
    hourly = list(accumulate(shocks, lambda last, shock: _HOURLY_CORRELATION * last + shock))
    return np.asarray(need_mw * (1 + error * np.interp(hours, np.arange(shocks.size), hourly)))


class Forecast(Protocol):
    """The need as it was expected beforehand. The plan corrects it by its present error."""

    doubt: float
    """The range that its error may cover, as a share of the need's (our assumption)."""
    memory_h: float | None
    """The time over which its present error is expected to fade; None to learn it."""

    def now(self, tick: int, need_mw: float) -> float:
        """What it expected to be measured in this tick, in which the need has just been."""

    def ahead(self, ticks: Integers) -> Floats:
        """What it expects at these ticks, the first of which is now."""

    def as_measured(self, ticks: Integers) -> Floats:
        """The same, with the jumps of a signal that is held between its samples."""


class DeclaredForecast:
    """The signal's own forecast, a noisy one, or perfect foresight.

    It is the derivative of a cubic spline through the cumulative energy at the ends of blocks of
    ticks. That keeps each block's energy, and recovers a peak that an hourly staircase flattens.
    """

    def __init__(self, grid: KnownGrid, step: int, is_held: bool, is_for_peak: bool) -> None:
        assert grid.forecast_mw is not None
        is_perfect = grid.foresight == "perfect"
        self.doubt = 0.0 if is_perfect else 0.1
        self.memory_h = step * grid.tick_s / HOUR_S if is_perfect else None
        block = max(step if is_perfect else grid.ticks_in(HOUR_S), grid.sample_ticks)
        first = 0
        if not is_perfect and block > grid.sample_ticks:  # Forecasts are for the clock's hours.
            first = round(-(60 * grid.start.minute + grid.start.second) % HOUR_S / grid.tick_s)
        ends = np.unique(np.r_[0, np.arange(first, grid.ticks, block), grid.ticks])
        energy = np.r_[0, np.cumsum(grid.forecast_mw)]
        smooth_mw = np.diff(scipy.interpolate.CubicSpline(ends, energy[ends])(range(energy.size)))
        self._measured_mw = smooth_mw
        if grid.bands.resample == "hold":
            means_mw = smooth_mw.reshape(-1, grid.sample_ticks).mean(axis=1)
            self._measured_mw = np.repeat(means_mw, grid.sample_ticks)
            if is_for_peak and block == grid.sample_ticks:
                # No higher peak hides in a held sample. A knot at a jump takes the value before it,
                # or the plan would taper off too soon, and run out just before the need falls.
                smooth_mw = np.r_[means_mw[0], self._measured_mw[:-1]]
        elif block == grid.sample_ticks:  # It already ramps between samples, as the need will.
            self._measured_mw = smooth_mw = grid.forecast_mw
        self._ahead_mw = self._measured_mw if is_held else _continued(smooth_mw, grid)

    def now(self, tick: int, need_mw: float) -> float:
        return float(self._measured_mw.item(tick))

    def ahead(self, ticks: Integers) -> Floats:
        return np.asarray(self._ahead_mw.take(ticks, mode="clip"))

    def as_measured(self, ticks: Integers) -> Floats:
        return np.asarray(self._measured_mw.take(ticks, mode="clip"))


def _continued(values_mw: Floats, grid: KnownGrid) -> Floats:
    """Past the record's end, net load repeats its last day, joined on without a jump."""
    if grid.signal_kind != "net_load" or values_mw.size < (day := grid.ticks_in(DAY_S)):
        return values_mw
    last_day_mw, fading = values_mw[-day:], np.exp(-np.arange(day) * grid.tick_s / _SEAM_FADES_S)
    return np.concatenate([values_mw, last_day_mw + (values_mw[-1] - last_day_mw[0]) * fading])


class Persistence:
    """The need stays where it is. Net load moves on as it did a day before, once that is known."""

    doubt = 1.0
    memory_h: float | None = math.inf

    def __init__(self, grid: KnownGrid) -> None:
        self._seen_mw = np.zeros(grid.ticks)
        self._day = grid.ticks_in(DAY_S) if grid.signal_kind == "net_load" else None

    def now(self, tick: int, need_mw: float) -> float:
        self._seen_mw[tick] = need_mw
        return self._seen_mw.item(max(tick - self._day, 0) if self._day else 0)

    def ahead(self, ticks: Integers) -> Floats:
        earlier = np.clip(ticks - self._day, 0, ticks[0]) if self._day else np.zeros_like(ticks)
        return np.asarray(self._seen_mw[earlier])

    as_measured = ahead


class ForecastErrors:
    """A forecast's record so far. Its error is the need less the forecast."""

    def __init__(self, forecast: Forecast, grid: KnownGrid) -> None:
        self._memory_h, self._history = forecast.memory_h, PowerHistory(grid.ticks_in(HOUR_S))
        self._count, self.now_mw = 0, 0.0
        self._squares = self._squared_rises = self._squared_need_rises = 0.0

    def add(self, error_mw: float, need_rise_mw: float) -> None:
        """Record this tick's error, and the need's change over the past hour."""
        self._history.add(error_mw)
        self._count, self.now_mw = self._count + 1, error_mw
        self._squares += error_mw**2
        self._squared_rises += self._history.rise_mw**2
        self._squared_need_rises += need_rise_mw**2

    @property
    def rms_mw(self) -> float:
        return math.sqrt(self._squares / self._count)

    @property
    def rms_per_h_mw(self) -> float:
        """Of the error's change over an hour."""
        return math.sqrt(self._squared_rises / self._count)

    def likely_per_h_mw(self, stated_mw: float) -> float:
        """The same for the hours to come, given the standard deviation that the error should have.

        The record alone would understate it, since errors are smaller at night than at a peak.
        """
        stated = 2 * (1 - _HOURLY_CORRELATION) * stated_mw**2
        return math.sqrt(_STATED_WEIGHT * stated + (1 - _STATED_WEIGHT) * self.rms_per_h_mw**2)

    @property
    def margin_mw(self) -> float:
        """How much of a rise within the next hour could be the forecast's mistake."""
        return max(_MARGIN_ERRORS * self._history.steepest_mw, self.rms_mw)

    @property
    def skill(self) -> float:
        """The share of the variance of the need's hourly changes that it has explained."""
        variation = self._squared_need_rises
        return 1 - self._squared_rises / variation if variation else 0.0

    def ahead_mw(self, times_h: Floats) -> Floats:
        """The present error as it is expected to fade.

        An autoregression e that fades over τ has E[(Δe)²] ≈ 2 E[e²] / τ, with Δ over an hour.
        """
        learnt_h = clip(2 * self._squares / (self._squared_rises or 1e-9), *_MEMORY_H)
        return np.asarray(self.now_mw * np.exp(-times_h / (self._memory_h or learnt_h)))

    def trend_mw(self, lead_h: float) -> float:
        """How much further the error is expected to move, if its hourly changes are an AR(1)."""
        kept = _TREND_CORRELATION
        return float(self._history.rise_mw * kept * (1 - kept**lead_h) / (1 - kept))


class PeakGuard:
    """Keeps recharging from setting a new peak, however wrong the forecast.

    Generation may always reach the highest need so far. It may pass the present need only by the
    *headroom*: a part of the further rise that the forecast's record makes sure.
    """

    def __init__(self, grid: KnownGrid, need: PowerHistory, errors: ForecastErrors) -> None:
        self._grid, self._need, self._errors = grid, need, errors
        self._share = 1.0 if grid.foresight == "perfect" else _CREDIBLE_SHARE
        self._ticks, self._credible_mw = np.zeros(1, int), np.zeros(1)

    def ceilings_mw(self, ticks: Integers, need_mw: Floats, errors_mw: Floats) -> Floats:
        """Take up a new outlook, of which `errors_mw` is a part, and return its ceilings."""
        # No rise is credited to the mere fading of the present error.
        self._ticks = ticks
        self._credible_mw = need_mw - np.maximum(errors_mw - self._errors.now_mw, 0)
        highest_mw = np.maximum(np.maximum.accumulate(need_mw), self._need.highest_mw)
        return np.asarray(np.maximum(highest_mw, need_mw + self._headroom_mw(ticks)))

    def limit(self, target_mw: float, tick: int, need_mw: float) -> float:
        """The generators' target, held under the ceiling for the need just measured."""
        if target_mw <= self._need.highest_mw:
            return target_mw
        ceiling_mw = need_mw + self._headroom_mw(np.array([tick])).item()
        return min(target_mw, max(self._need.highest_mw, ceiling_mw))

    def _headroom_mw(self, ticks: Integers) -> Floats:
        later, later_mw = self._ticks, self._credible_mw
        leads_h = (later - ticks[:, None]) * self._grid.tick_s / HOUR_S
        rises_mw = later_mw - np.interp(ticks, later, later_mw)[:, None]
        rises_mw -= self._errors.margin_mw * np.sqrt(np.maximum(leads_h, 1))
        counts = (leads_h > 0) & (later < self._grid.ticks)
        return np.asarray(self._share * np.max(rises_mw, axis=1, initial=0, where=counts))
