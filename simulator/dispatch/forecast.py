"""What a plan expects of the need, at the grid's ticks, in MW."""

import math
from itertools import accumulate
from typing import Protocol

import numpy as np
import scipy

from simulator.common.arrays import Floats, Integers
from simulator.common.fields import DAY_S, HOUR_S
from simulator.dispatch.rule import KnownGrid

_HOURLY_CORRELATION = 0.95  # Of the errors of ERCOT's day-ahead load forecast, 2016–20 (EIA-930).
_NOISE_STREAM = 0x464F52  # Keeps the forecast's draws apart from others of the same seed.
_SEAM_FADES_S = 3 * HOUR_S  # Our assumption.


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


class DeclaredForecast:
    """The signal's own forecast, a noisy one, or perfect foresight.

    It is the derivative of a cubic spline through the cumulative energy at the ends of blocks of
    ticks. That keeps each block's energy, and recovers a peak that an hourly staircase flattens.
    """

    def __init__(self, grid: KnownGrid, step: int, is_held: bool) -> None:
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
        elif block == grid.sample_ticks:  # It already ramps between samples, as the need will.
            self._measured_mw = smooth_mw = grid.forecast_mw
        self._ahead_mw = self._measured_mw if is_held else _continued(smooth_mw, grid)

    def now(self, tick: int, need_mw: float) -> float:
        return self._measured_mw.item(tick)

    def ahead(self, ticks: Integers) -> Floats:
        return np.asarray(self._ahead_mw.take(ticks, mode="clip"))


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
