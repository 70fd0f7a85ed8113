"""What a plan expects of the need, at ticks of the grid, in MW."""

import math
from typing import Protocol

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.common.fields import DAY_S, HOUR_S
from simulator.dispatch.rule import KnownGrid


class Forecast(Protocol):
    doubt: float
    """The range that its error may cover, as a share of the need's (our assumption)."""
    memory_h: float
    """The time over which its present error is expected to fade (our assumption)."""

    def now(self, tick: int, need_mw: float) -> float:
        """What it expected of this tick, in which the need has just been measured."""

    def ahead(self, ticks: Integers) -> Floats:
        """What it expects of these, the first of which is now."""


class Declared:
    """The signal's own forecast, or perfect foresight. It is smoothed, since a plan is coarse."""

    def __init__(self, values_mw: Floats, window: int, doubt: float, memory_h: float) -> None:
        # Tukey's twicing: one pass alone would flatten the peak and the steepest ramp.
        once_mw = _moving_mean(values_mw, window // 2)
        self._values_mw = 2 * once_mw - _moving_mean(once_mw, window // 2)
        self.doubt, self.memory_h = doubt, memory_h

    def now(self, tick: int, need_mw: float) -> float:
        return float(self._values_mw[tick])

    def ahead(self, ticks: Integers) -> Floats:
        return np.asarray(self._values_mw.take(ticks, mode="clip"))


def _moving_mean(values: Floats, half: int) -> Floats:
    sums = np.cumsum(np.r_[0, np.pad(values, half, "edge")])
    return np.asarray((sums[2 * half + 1 :] - sums[: -2 * half - 1]) / (2 * half + 1))


class Persistence:
    """The need stays where it is. Net load moves on as it did a day before, once that is known."""

    doubt, memory_h = 1.0, math.inf

    def __init__(self, ticks: int, day: int | None) -> None:
        self._seen_mw, self._day = np.zeros(ticks), day

    def now(self, tick: int, need_mw: float) -> float:
        self._seen_mw[tick] = need_mw
        return self._seen_mw.item(max(tick - self._day, 0) if self._day else 0)

    def ahead(self, ticks: Integers) -> Floats:
        earlier = np.clip(ticks - self._day, 0, ticks[0]) if self._day else np.zeros_like(ticks)
        return np.asarray(self._seen_mw[earlier])


def forecast_of(grid: KnownGrid, step: int) -> Forecast:
    """For a plan whose knots are `step` ticks apart."""
    if grid.forecast_mw is None:
        is_daily = grid.signal_kind == "net_load"
        return Persistence(grid.ticks, grid.ticks_in(DAY_S) if is_daily else None)
    if grid.foresight == "perfect":
        return Declared(grid.forecast_mw, 2 * step, 0.0, step * grid.tick_s / HOUR_S)
    return Declared(grid.forecast_mw, grid.ticks_in(HOUR_S), 0.1, 1.0)
