"""The Mesa model of one run."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from mesa.agent import AgentSet

from simulator.common.errors import InputError, fleet_among
from simulator.common.mesa_base import PortableModel
from simulator.common.progress import tracked
from simulator.fleets.core.fleet_table import Fleet
from simulator.fleets.core.threads import Threads
from simulator.grid.authority import BalancingAuthority
from simulator.grid.fleet_agent import FleetAgent
from simulator.grid.frequency import FrequencyModel
from simulator.grid.resources import GeneratorAgent, build_resource
from simulator.grid.setup import GridSetup
from simulator.grid.tripping import Tripping

if TYPE_CHECKING:
    from simulator.feeder.agent import FeederAgent

_STEP_WITHOUT_FLEETS_S = 300


class GridModel(PortableModel):
    """An authority, its fleets, and the other resources on one bus."""

    def __init__(self, setup: GridSetup, threads: Threads) -> None:
        # Mesa's generators serve only the user: the loads draw from `engines.draws`.
        super().__init__(setup.scenario.seed)
        clock, scenario = setup.clock, setup.scenario
        self.setup, self.tick, self._is_mid_step = setup, 0, False
        self.periods = {each.name: clock.ticks_in(each.table.broadcast_s) for each in setup.fleets}
        self._strides = set(self.periods.values()) or {clock.ticks_in(_STEP_WITHOUT_FLEETS_S) or 1}
        self.fleets = {
            each.name: FleetAgent(self, each, clock.broadcasts(each.table.broadcast_s), threads)
            for each in setup.fleets
        }
        self.resources = {
            name: build_resource(self, table, clock) for name, table in scenario.resources.items()
        }
        self.generators = [r for r in self.resources.values() if isinstance(r, GeneratorAgent)]
        self.authority = BalancingAuthority(self, setup, self.fleets, self.resources)
        self.trippings = self.authority.trippings
        self.given_dip_hz: float | None = None
        """How far below nominal frequency is, while that is given from outside."""
        self.curtailed_mw = np.zeros(clock.ticks)
        self.frequency = None
        if scenario.frequency:
            self.frequency = FrequencyModel(scenario.frequency, clock.tick_s, clock.ticks)
        self.feeder = self._connect_feeder(threads)
        for each in setup.fleets:
            self.load_settings |= type(each.table).model_fields.keys() - Fleet.model_fields.keys()
        self.locks_loads = True

    def step(self) -> None:
        """The paper's loop, tick by tick until the next broadcast to any fleet."""
        self.check_whole()
        self._is_mid_step, self.locks_loads = True, False
        for _ in range(self._ticks_to_next_broadcast()):
            self.authority.balance(self.need_mw)  # Filters the need, and broadcasts ζ.
            if self.feeder:
                self.feeder.protect(self.tick)
            for name, fleet in self.fleets.items():
                if self.is_due(name):
                    fleet.step()  # Each load draws its next state from P_ζ.
            for name in self.authority.programmes:
                self.authority.net_out(name, self.delivering_mw(name))
            for resource in self.resources.values():
                resource.step()
            self._balance()
            self.tick += 1
        self.running, self._is_mid_step = self.tick < self.setup.clock.ticks, False
        self.locks_loads = True

    def check_whole(self) -> None:
        if self._is_mid_step:
            raise InputError(
                "A step was interrupted with only some of the loads moved. Start the study again."
            )

    @property
    def need_mw(self) -> float:
        """What the grid is short of in this tick, before anyone delivers."""
        return self.setup.need_mw.item(self.tick)

    def loads(self, fleet: str | None = None) -> AgentSet:
        """The agents of a fleet whose engine is ``agents``; by default, of the first fleet."""
        return AgentSet(self.fleets[fleet_among(self.fleets, fleet)].loads(), random=self.random)

    def is_due(self, fleet: str) -> bool:
        """Whether one of a fleet's broadcasts begins in this tick."""
        return self.tick % self.periods[fleet] == 0

    def baseline_error_mw(self, name: str) -> float:
        """A fleet's latest declared baseline less its counterfactual; 0 if the model is exact."""
        fleet = self.fleets[name]
        if fleet.design.knows_baseline or not fleet.rows_done:
            return 0.0
        row, loop = fleet.rows_done - 1, self.authority.loops[name]
        error = loop.baseline.item(row) - fleet.alone(loop.model_baseline, row).item()
        return float(error * fleet.nameplate_mw.item(row))

    def delivering_mw(self, name: str) -> float:
        """How much less a fleet draws at this moment than it would have."""
        tripped_mw = self.trippings[name].unbooked_mw if name in self.trippings else 0.0
        return tripped_mw - (self.authority.deviation_mw(name) + self.baseline_error_mw(name))

    def steps_until(
        self, tick: int, label: str, progress: bool, stays: bool = False
    ) -> Iterator[int]:
        """Counts the steps that remain before `tick`, with a progress bar if one is wanted."""
        is_due = np.zeros(tick, bool)
        for each in self._strides:
            is_due[::each] = True
        steps = int(is_due[self.tick :].sum())
        return tracked(range(steps), label, steps, progress, stays)

    def _connect_feeder(self, threads: Threads) -> "FeederAgent | None":
        scenario, clock, start = self.setup.scenario, self.setup.clock, self.setup.start
        if scenario.feeder is None:
            return None
        # Imported here because they need an optional extra.
        from simulator.feeder.agent import FeederAgent, FeederLoads
        from simulator.feeder.homes import load_homes

        homes, loads = load_homes(scenario.feeder, str(start.tz)), []
        for name, fleet in self.fleets.items():
            fleet.on_feeder = FeederLoads(
                fleet.design, fleet.engines, self.periods[name], homes, scenario.seed, threads
            )
            loads.append(fleet.on_feeder)
        times = start + pd.to_timedelta(np.arange(clock.ticks) * clock.tick_s, unit="s")
        return FeederAgent(homes, loads, times, clock.tick_s)

    def _ticks_to_next_broadcast(self) -> int:
        left = self.setup.clock.ticks - self.tick
        return min(left, *(each - self.tick % each for each in self._strides))

    def _balance(self) -> None:
        """Spill what nobody can make room for, and let the imbalance then move frequency."""
        if spillable_mw := self.authority.dispatch.spillable_mw:
            renewable_mw = self.setup.demand_mw - self.need_mw
            surplus_mw = min(-self._imbalance_mw(), spillable_mw, renewable_mw)
            self.curtailed_mw[self.tick] = max(surplus_mw, 0)
        if self.frequency or self.trippings:
            self._move_frequency(list(self.trippings.values()))
        self.authority.meter(self._imbalance_mw(), self.curtailed_mw.item(self.tick))

    def _move_frequency(self, trippings: list[Tripping]) -> None:
        if self.frequency and self.given_dip_hz is None:
            imbalance_mw = self._imbalance_mw() + sum(each.cut_mw for each in trippings)
            change_mw = self.frequency.advance(self.tick, imbalance_mw, trippings)
            for generator in self.generators:
                generator.correct(change_mw / len(self.generators))
        else:
            dip_hz = self.given_dip_hz or 0.0
            for each in trippings:
                each.pass_tick(dip_hz)
            if self.frequency:
                self.frequency.overwrite(self.tick, -dip_hz)
        for each in trippings:
            each.end_tick()

    def _imbalance_mw(self) -> float:
        delivered_mw = math.fsum(resource.output_mw for resource in self.resources.values())
        delivered_mw += sum(map(self.delivering_mw, self.fleets))
        return self.need_mw + self.curtailed_mw.item(self.tick) - delivered_mw
