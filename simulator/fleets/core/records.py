"""Each load's record of the service that its owner got, kept in constant memory."""

import math
from abc import ABC, abstractmethod

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.common.fields import DAY_S, HOUR_S
from simulator.fleets.core.protocol import Cohort

NEVER = 1 << 30
"""The shortest stretch of a load that has finished none; its last switch was this long ago."""

SHORT_CYCLE_S = 180
"""A run or rest shorter than this is a short cycle: our assumption of what wears a compressor."""

Columns = dict[str, Floats]


def short_cycle_ticks(tick_s: float) -> int:
    """The fewest ticks that are not a short cycle."""
    return math.ceil(round(SHORT_CYCLE_S / tick_s, 9))


class IndividualLoads(ABC):
    """The base of the engines that hold every load, and so can report on each.

    Records count *ticks*: physics steps for physical loads, and broadcasts for chains.
    """

    def __init__(self, cohort: Cohort) -> None:
        self.cohort = cohort
        self.steps_done = 0
        physics = cohort.load.physics
        self._ticks_per_step = physics.steps_per_broadcast if physics else 1
        self._steps_per_day = round(DAY_S / cohort.broadcast_s)
        self._on_ticks_before_today: Integers = np.zeros(cohort.count, np.int32)
        self._fewest_daily_ticks = np.full(cohort.count, NEVER, np.int32)
        self._most_daily_ticks = np.zeros(cohort.count, np.int32)
        self.trips: Integers | None = None
        """How often each load's relay has stopped it; None until any relay has opened."""
        self._unpowered_ticks: Floats | None = None

    @abstractmethod
    def move(self, zeta: float) -> float:
        """Advance every load, and return their mean power as a share of nameplate."""

    @abstractmethod
    def field(self, name: str, loads: slice) -> np.ndarray:
        """A new array of one entry of the records of those `loads`."""

    @abstractmethod
    def power_histogram(self) -> tuple[Floats, Integers]:
        """As in `Engine`."""

    def advance(self, zeta: float) -> float:
        power = self.move(zeta)
        self._count_steps(1)
        return power

    def note_trips(self, stopped: np.ndarray) -> None:
        self.trips = stopped.astype(np.int32) + (0 if self.trips is None else self.trips)

    def note_unpowered(self, ticks: Floats) -> None:
        """Time that each load's record has as run, though its relay had cut its supply."""
        self._unpowered_ticks = (
            ticks if self._unpowered_ticks is None else self._unpowered_ticks + ticks
        )

    def service(self, loads: slice) -> Columns:
        """The records of those `loads` in users' units. NaN stands for what has not happened."""

        def field(name: str) -> Floats:
            return self.field(name, loads).astype(float)

        ticks = self.steps_done * self._ticks_per_step
        tick_s = self.cohort.broadcast_s / self._ticks_per_step
        whole_days = self.steps_done >= self._steps_per_day
        hours_per_tick = 24 / (self._steps_per_day * self._ticks_per_step) if whole_days else np.nan
        switches = field("switches")
        columns: dict[str, np.ndarray] = {
            "run_hours_per_day": self._run_ticks(loads) * (DAY_S / HOUR_S / ticks),
            "least_daily_hours": self._fewest_daily_ticks[loads] * hours_per_tick,
            "most_daily_hours": self._most_daily_ticks[loads] * hours_per_tick,
            "switches": switches,
            "switches_per_day": switches * (DAY_S / (ticks * tick_s)),
            "short_cycles": field("short_cycles"),
        }
        for name in ("shortest_on", "shortest_off"):
            shortest = field(name)
            columns[f"{name}_s"] = np.where(shortest < NEVER, shortest * tick_s, np.nan)
        if (guards := self.cohort.load.guards) and guards.window_steps:
            columns["least_window_hours"] = field("fewest_in_window") * 24 / guards.window_steps
            columns["most_window_hours"] = field("most_in_window") * 24 / guards.window_steps
        return columns

    def _run_ticks(self, loads: slice) -> np.ndarray:
        ticks = self.field("on_ticks", loads)
        if self._unpowered_ticks is not None:
            ticks -= np.rint(self._unpowered_ticks[loads]).astype(ticks.dtype)
        return ticks

    def _count_steps(self, steps: int) -> None:
        """They may end a day, but must not pass its end."""
        self.steps_done += steps
        if self.steps_done % self._steps_per_day == 0:
            self._close_day()

    def _close_day(self) -> None:
        so_far = self._run_ticks(slice(None))
        today = self._on_ticks_before_today
        np.subtract(so_far, today, out=today)
        np.minimum(self._fewest_daily_ticks, today, out=self._fewest_daily_ticks)
        np.maximum(self._most_daily_ticks, today, out=self._most_daily_ticks)
        self._on_ticks_before_today = so_far
