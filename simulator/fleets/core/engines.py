"""The bases of the engines, which hold a class of loads and advance it by one broadcast.

Those that hold single loads keep each owner's record of service, in constant memory.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import mesa
import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.common.fields import DAY_S, HOUR_S
from simulator.common.mesa_base import GuardedAgent

if TYPE_CHECKING:
    from simulator.fleets.core.model import LoadModel


NEVER = 1 << 30
"""The shortest stretch of a load that has finished none; its last switch was this long ago."""

SHORT_CYCLE_S = 180
"""A run or rest shorter than this is a short cycle: our assumption of what wears a compressor."""

Columns = dict[str, Floats]


def short_cycle_ticks(tick_s: float) -> int:
    """The fewest ticks that are not a short cycle."""
    return math.ceil(round(SHORT_CYCLE_S / tick_s, 9))


class Engine(ABC):
    """Holds the loads of one class, and advances them one broadcast at a time.

    A `LoadModel` makes its engines, with the loads in their uncontrolled steady state. A subclass
    must define `advance` and `power_histogram`. The other methods serve utility programmes,
    sliding setpoints and owners who override, and are called only for loads that have those.
    """

    @abstractmethod
    def advance(self, zeta: float) -> float:
        """Move the loads through one broadcast interval.

        Parameters
        ----------
        zeta
            The broadcast. A positive ζ raises consumption.

        Returns
        -------
        float
            The interval's mean power, as a share of nameplate.
        """

    @abstractmethod
    def power_histogram(self) -> tuple[Floats, Integers]:
        """The distribution of the loads' power in the latest interval, for a sampled meter.

        Returns
        -------
        powers : numpy.ndarray
            The distinct powers that loads drew, in shares of nameplate.
        counts : numpy.ndarray
            The number of loads that drew each.
        """

    def advance_alone(self, steps: int) -> Floats:
        """Move the loads through several intervals at ζ = 0.

        Parameters
        ----------
        steps
            The number of intervals.

        Returns
        -------
        numpy.ndarray
            The mean power in each, as a share of nameplate, of shape (steps,).
        """
        return np.array([self.advance(0.0) for _ in range(steps)])

    def make_plain(self, allowance_c: float = 0.0) -> None:
        """From now on ignore ζ, as ordinary thermostats or chargers do.

        This and `obey_programme` are needed only where the fleet's table lists `programmes`.

        Parameters
        ----------
        allowance_c
            How far the owners let a programme move their setpoints, in °C.
        """
        raise NotImplementedError

    def obey_programme(self, held_off: np.ndarray | bool, offset_c: Floats | float) -> None:
        """Follow a utility programme's commands, until the next call.

        Parameters
        ----------
        held_off
            Whether each load must stay off, or one value for all.
        offset_c
            How far each setpoint moves, in °C. It is positive in the direction that saves power.
        """
        raise NotImplementedError

    def hear_offset(self, sent_c: float | None) -> None:
        """Take the slow broadcast of `LoadModel.setpoint_law`, before each `advance`.

        Parameters
        ----------
        sent_c
            The setpoint offset in °C, positive to save power, or None if none was sent.
        """
        raise NotImplementedError

    def review(self, alone: "Engine") -> None:
        """Let the owners react to their discomfort, every `LoadModel.review_steps` broadcasts.

        Parameters
        ----------
        alone
            The same loads, uncontrolled until now.
        """
        raise NotImplementedError

    def owners(self, alone: "Callable[[], Engine]") -> tuple[Columns, dict[str, float]]:
        """Report what the mean owner has felt.

        Parameters
        ----------
        alone
            Returns the same loads, uncontrolled until now.

        Returns
        -------
        columns : dict of numpy.ndarray
            For the result's time series, with a value for each broadcast.
        figures : dict of float
            For the fleet's summary.
        """
        return {}, {}


class MeanFieldEngine(Engine):
    """Infinitely many loads."""

    def __init__(self, cohort: "LoadModel") -> None:
        self._count, self.mean_field = cohort.count, cohort.mean_field()

    def advance(self, zeta: float) -> float:
        self.mean_field.advance(zeta)
        return self.mean_field.power

    def power_histogram(self) -> tuple[Floats, Integers]:
        return np.array([self.mean_field.power]), np.array([self._count])


class IndividualLoads(Engine):
    """The base of the engines that hold every load, and so can report on each.

    Records count *ticks*: physics steps for physical loads, and broadcasts for chains.
    """

    def __init__(self, cohort: "LoadModel") -> None:
        self.cohort = cohort
        self.steps_done = 0
        self._ticks_per_step = cohort.ticks_per_step
        self._steps_per_day = round(DAY_S / cohort.broadcast_s)
        self._on_ticks_before_today: Integers = np.zeros(cohort.count, np.int32)
        self._fewest_daily_ticks = np.full(cohort.count, NEVER, np.int32)
        self._most_daily_ticks = np.zeros(cohort.count, np.int32)
        self.trips: Integers | None = None
        """How often each load's relay has stopped it; None until any relay has opened."""
        self.first_loads: IndividualLoads | None = None
        """An engine that runs the first loads in this one's place, as on a protected feeder."""
        self._unpowered_ticks: Floats | None = None

    @abstractmethod
    def move(self, zeta: float) -> float:
        """Advance every load, and return their mean power as a share of nameplate."""

    @abstractmethod
    def field(self, name: str, loads: slice) -> np.ndarray:
        """A new array of one entry of the records of those `loads`."""

    def powers_kw(self, loads: slice = slice(None)) -> Floats:
        """Each load's mean power in the latest interval."""
        return self.field("power_kw", loads).astype(float)

    def advance(self, zeta: float) -> float:
        power = self.move(zeta)
        self._count_steps(1)
        return power

    def note_trips(self, stopped: np.ndarray) -> None:
        self.trips = stopped.astype(np.int32) + (0 if self.trips is None else self.trips)

    def note_unpowered(self, ticks: Floats) -> None:
        """Note the ticks that each load's record counts as run, though its relay was open."""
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
        return columns

    def records(self, loads: slice) -> Columns:
        """The `service` of those `loads`, taken from `first_loads` for the ones that it runs."""
        columns, (first, last, _) = self.service(loads), loads.indices(self.cohort.count)
        if self.first_loads and first < self.first_loads.cohort.count:
            for name, own in self.first_loads.service(slice(first, last)).items():
                columns[name] = np.r_[own, columns[name][own.size :]]
        return columns

    def _run_ticks(self, loads: slice) -> np.ndarray:
        ticks = self.field("on_ticks", loads)
        if self._unpowered_ticks is not None:
            ticks -= np.rint(self._unpowered_ticks[loads]).astype(ticks.dtype)
        return ticks

    def _count_steps(self, steps: int) -> None:
        """Count finished steps. They may end a day, which closes its record, but not pass it."""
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


@dataclass(slots=True)
class Broadcast:
    """What the loads of one class know at a step: the rule that ζ selects, and their own draws."""

    cohort: "LoadModel"
    short_cycle_ticks: int
    step: int = 0
    rule: list[list[float]] = field(default_factory=list)
    uniforms: Sequence[float] = ()
    may_move: Sequence[bool] = ()
    """False for a chain load whose draw would keep it where it is, whatever its state."""
    removed: set[int] = field(default_factory=set)
    """The indices of the loads that have left the fleet."""


class Load(GuardedAgent):
    """The base of all load agents. It records its own switching, in ticks."""

    def __init__(self, model: mesa.Model, broadcast: Broadcast, index: int, on: bool) -> None:
        super().__init__(model)
        self.broadcast, self.index, self.on = broadcast, index, on
        self.switches = self.short_cycles = self.on_ticks_before_last_switch = 0
        self.last_switch, self.shortest_on, self.shortest_off = -NEVER, NEVER, NEVER

    @property
    def fleet(self) -> str:
        return self.broadcast.cohort.fleet

    def remove(self) -> None:
        """Leave the fleet, and the model."""
        self.broadcast.removed.add(self.index)
        super().remove()

    def on_ticks(self, tick: int) -> int:
        return self.on_ticks_before_last_switch + self.on * (tick - max(self.last_switch, 0))

    def is_locked(self, tick: int, min_on_ticks: int, min_off_ticks: int) -> bool:
        return tick - self.last_switch < (min_on_ticks if self.on else min_off_ticks)

    def switch(self, tick: int, on: bool) -> None:
        """Note a change of power, which need not be a change between on and off."""
        self.switches += 1
        if on == self.on:
            return
        if self.last_switch >= 0:  # A stretch that began before the run is not recorded.
            stretch = tick - self.last_switch
            self.short_cycles += stretch < self.broadcast.short_cycle_ticks
            if self.on:
                self.shortest_on = min(self.shortest_on, stretch)
            else:
                self.shortest_off = min(self.shortest_off, stretch)
        self.on_ticks_before_last_switch = self.on_ticks(tick)
        self.on, self.last_switch = on, tick


class Agents(IndividualLoads):
    """The base of the `agents` engines, which hold one Mesa agent for each load."""

    loads: Sequence[Load]

    def __init__(self, cohort: "LoadModel") -> None:
        super().__init__(cohort)
        tick_s = cohort.broadcast_s / self._ticks_per_step
        self._broadcast = Broadcast(cohort, short_cycle_ticks(tick_s))

    @property
    def present(self) -> Sequence[Load]:
        """The loads that have not been removed."""
        removed = self._broadcast.removed
        return [each for each in self.loads if each.index not in removed] if removed else self.loads

    @property
    def removed(self) -> set[int]:
        return self._broadcast.removed

    @property
    def removed_share(self) -> float:
        return len(self._broadcast.removed) / self.cohort.count

    def powers_kw(self, loads: slice = slice(None)) -> Floats:
        return np.where(self.is_removed(loads), 0.0, super().powers_kw(loads))

    def service(self, loads: slice) -> Columns:
        """The records of those `loads`. A load that was removed has none."""
        is_gone = self.is_removed(loads)
        return {
            key: np.where(is_gone, np.nan, each) for key, each in super().service(loads).items()
        }

    def field(self, name: str, loads: slice) -> np.ndarray:
        if name == "on_ticks":
            tick = self.steps_done * self._ticks_per_step
            return np.array([load.on_ticks(tick) for load in self.loads[loads]], np.int32)
        return np.array([getattr(load, name) for load in self.loads[loads]])

    def is_removed(self, loads: slice) -> np.ndarray:
        return np.isin(np.arange(self.cohort.count)[loads], list(self.removed))

    def _step_loads(self) -> None:
        self._broadcast.step = self.steps_done
        for load in self.present:
            load.step()
