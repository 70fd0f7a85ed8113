"""Today's utility programmes: cycling switches, thermostat set-backs and time-of-use timers.

A programme is open-loop. Its events are fixed before the run, by the clock or from the day-ahead
forecast, and the dispatch rule neither asks the fleet for anything nor counts on it. Outside events
the loads are plain thermostats or chargers, as they are throughout the counterfactual.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.common.fields import format_duration
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.events import AUTO, CYCLING, SETBACK, Events
from simulator.fleets.design import FleetDesign
from simulator.grid.fleet_agent import FleetAgent
from simulator.grid.setup import Clock, GridSetup

_CYCLE_S = 1800  # The usual period of a cycling switch.


@dataclass(frozen=True)
class Event:
    """One event. Times are in seconds from the start of the run."""

    table: Events
    start_s: float
    lead_s: float
    """The length of the pre-cooling or pre-heating before `start_s`."""

    @property
    def first_s(self) -> float:
        return self.start_s - self.lead_s

    @property
    def end_s(self) -> float:
        return self.start_s + self.table.duration_s

    @property
    def last_s(self) -> float:
        """When the last load has been released."""
        return self.end_s + self.table.stagger_s


def schedule(fleet: FleetDesign, setup: GridSetup) -> list[Event]:
    """A fleet's events in a run, in order of time.

    Raises
    ------
    InputError
        If two events overlap, if a dated event does not start within the run, or if a daily one
        never does.
    """
    key = f"fleets.{fleet.name}.events"
    events = [each for table in fleet.table.event_tables for each in _events(table, fleet, setup)]
    events.sort(key=lambda event: event.first_s)
    for earlier, later in pairwise(events):
        if later.first_s < earlier.last_s:
            raise InputError(
                f"{key}: the events of {_local(setup, earlier.start_s)} and "
                f"{_local(setup, later.start_s)} overlap. With any stagger and precondition, the "
                f"first lasts until {_local(setup, earlier.last_s)}, and the second acts from "
                f"{_local(setup, later.first_s)}."
            )
    return events


def _events(table: Events, fleet: FleetDesign, setup: GridSetup) -> Iterator[Event]:
    run_s, lead_s = setup.clock.ticks * setup.clock.tick_s, table.lead_s(fleet.table.control)
    days, event = table.dates, None
    if days is None:
        first, last = setup.start.date(), (setup.start + pd.Timedelta(seconds=run_s)).date()
        days = [first + timedelta(days=count) for count in range((last - first).days + 1)]

    def outside(when: str) -> InputError:
        what = f"at {table.start}"
        if table.start == AUTO:
            what = f"of {format_duration(lead_s + table.duration_s)}"
        return InputError(
            f"fleets.{fleet.name}.events: an event {what}{when} is outside the run, which lasts "
            f"from {_local(setup, 0)} to {_local(setup, run_s)}, local time."
        )

    for day in days:
        start_s = None
        if table.start == AUTO:
            start_s = _best_start_s(setup, table, day, (event.last_s if event else 0) + lead_s)
        elif 0 <= (at_s := _elapsed_s(setup, day, table.start)) < run_s:
            start_s = at_s
        if start_s is not None:
            yield (event := Event(table, start_s, lead_s))
        elif table.dates:
            raise outside(f" on {day}")
    if days and not event:
        raise outside("")


def _best_start_s(setup: GridSetup, table: Events, day: date, earliest_s: float) -> float | None:
    """Of the windows that start on that day and fit in the run, the forecast's highest.

    Under ``aim = "risk"`` it is the one with the most loss-of-load probability, which is where a
    constant relief avoids the most unserved energy.
    """
    clock = setup.clock
    midnight_s = _elapsed_s(setup, day, "00:00")
    next_midnight_s = _elapsed_s(setup, day + timedelta(days=1), "00:00")
    length = max(clock.ticks_in(table.duration_s), 1)
    first = clock.ticks_in(max(midnight_s, earliest_s))
    last = min(clock.ticks_in(next_midnight_s), clock.ticks - length + 1)
    if first >= last:
        return None
    assert setup.expected_need_mw is not None
    worth = setup.expected_need_mw[first : last - 1 + length]
    if setup.capacity and (risk := setup.capacity.lolp(worth)).any():
        worth = risk
    sums = np.r_[0, np.cumsum(worth)]
    return (first + int(np.argmax(sums[length:] - sums[:-length]))) * clock.tick_s


def _elapsed_s(setup: GridSetup, day: date, clock_time: str) -> float:
    """A time that the clocks repeat is the first, and one that they skip is the next to exist."""
    naive = pd.Timestamp(f"{day}T{clock_time}")
    local = naive.tz_localize(setup.start.tz, ambiguous=True, nonexistent="shift_forward")
    return local.timestamp() - setup.start.timestamp()


def _local(setup: GridSetup, elapsed_s: float) -> str:
    return f"{setup.start + pd.Timedelta(seconds=elapsed_s):%Y-%m-%d %H:%M}"


class ProgrammeController:
    """Gives a fleet's loads their commands, a broadcast at a time.

    An event is one message. A load that misses it, with chance ``channel.loss``, sits it out.
    """

    def __init__(self, fleet: FleetAgent, events: list[Event], clock: Clock) -> None:
        self.events, self._fleet = events, fleet
        self.period = clock.ticks_in(fleet.design.table.broadcast_s)
        """The ticks between its broadcasts."""
        self._is_active = False
        self._draws_of_event: tuple[int, list[Floats]] = (-1, [])
        degrees = [max(each.table.setback_c, each.table.precondition_c) for each in events]
        for engine in fleet.engines:
            engine.make_plain(max(degrees, default=0) * (fleet.design.table.control == SETBACK))

    @property
    def messages(self) -> int:
        """Those sent so far."""
        elapsed_s = self._fleet.rows_done * self._fleet.design.table.broadcast_s
        return sum(event.first_s < elapsed_s for event in self.events)

    def command(self) -> None:
        """Set each load's switch and setpoint for the coming interval, as at its middle."""
        table = self._fleet.design.table
        now_s = (self._fleet.rows_done + 0.5) * table.broadcast_s - table.channel.delay_s
        active = [n for n, each in enumerate(self.events) if each.first_s <= now_s < each.last_s]
        if active and not table.channel.is_cut(now_s):
            for engine, uniforms in zip(self._fleet.engines, self._draws(active[0]), strict=True):
                engine.obey_programme(*self._commands(self.events[active[0]], now_s, uniforms))
            self._is_active = True
        elif self._is_active:
            for engine in self._fleet.engines:
                engine.obey_programme(False, 0.0)
            self._is_active = False

    def _commands(
        self, event: Event, now_s: float, uniforms: Floats
    ) -> tuple[np.ndarray | bool, Floats | float]:
        """Whether each load is held off, and its setpoint's offset towards saving power."""
        table, (phase, entry, release, luck) = self._fleet.design.table, uniforms
        joins_s = event.start_s + entry * event.table.ramp_in_s
        takes_part = (luck >= table.channel.loss) & (now_s >= joins_s - event.lead_s)
        takes_part &= now_s < event.end_s + release * event.table.stagger_s
        if table.control == SETBACK:
            offset_c = np.where(now_s < joins_s, -event.table.precondition_c, event.table.setback_c)
            return False, offset_c * takes_part
        if table.control == CYCLING:
            takes_part &= ((now_s - event.start_s) / _CYCLE_S + phase) % 1 < event.table.off_share
        return takes_part, 0.0

    def _draws(self, number: int) -> list[Floats]:
        """For each class, four rows of uniform numbers, which are drawn anew for each event."""
        if self._draws_of_event[0] != number:
            self._draws_of_event = (
                number,
                [
                    replace(cohort.draws, fleet=f"{cohort.draws.fleet}/event {number}")
                    .uniforms(Purpose.START, 0, 4 * cohort.count)
                    .reshape(-1, 4)
                    .T
                    for cohort in self._fleet.design.cohorts
                ],
            )
        return self._draws_of_event[1]
