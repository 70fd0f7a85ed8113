"""Generators, fans and batteries. Each delivers what it can of what it is asked, tick by tick."""

import math
from abc import ABC, abstractmethod
from typing import NoReturn

import mesa
import numpy as np

from simulator.common.arrays import clip
from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S
from simulator.grid.setup import Clock
from simulator.scenario.grid_tables import Battery, Fans, Generator, Resource


class Fixture(mesa.Agent):  # type: ignore[misc]
    """An agent that cannot be removed from the model: the authority, a fleet or a resource."""

    @property
    def on(self) -> NoReturn:
        raise AttributeError(
            f"A {type(self).__name__} is not a load. model.agents also holds the authority, fleets "
            "and resources: take the loads alone from model.loads() or Simulation.agents()."
        )

    power_kw = temperature_c = hours_in_mode = on

    def remove(self) -> None:
        raise InputError(
            f"A {type(self).__name__} cannot leave a running study, whose accounts cover it to the "
            "end. Only single loads can: change the scenario instead."
        )


class ResourceAgent(Fixture, ABC):
    """A generator, battery or fans. Delivery is in MW, and positive when it relieves the grid."""

    def __init__(self, model: mesa.Model, clock: Clock) -> None:
        super().__init__(model)
        self.tick_s, self.delivered_mw = clock.tick_s, np.zeros(clock.ticks)
        self.request_mw = self.output_mw = 0.0

    @abstractmethod
    def respond(self, request_mw: float) -> float:
        """The output that this request would give over the coming tick. It changes nothing."""

    def miss_mw(self, request_mw: float) -> float:
        """How far it would fall short of this request."""
        return request_mw - self.respond(request_mw)

    def step(self) -> None:
        self.delivered_mw[self.model.tick] = self.output_mw = self.respond(self.request_mw)


class GeneratorAgent(ResourceAgent):
    """Follows its request and secondary control, within its range and its ramp limit."""

    def __init__(self, model: mesa.Model, table: Generator, clock: Clock) -> None:
        super().__init__(model, clock)
        self.min_mw, self.max_mw = table.min_mw, table.capacity_mw or math.inf
        self.ramp_mw = (table.ramp_mw_per_min or math.inf) * clock.tick_s / 60
        self.secondary_mw = 0.0

    @property
    def reach_mw(self) -> tuple[float, float]:
        """The least and most that it can give in the coming tick. It starts where it is asked."""
        ramp_mw = self.ramp_mw if self.model.tick else math.inf
        return max(self.min_mw, self.output_mw - ramp_mw), min(
            self.max_mw, self.output_mw + ramp_mw
        )

    def respond(self, request_mw: float) -> float:
        return clip(request_mw + self.secondary_mw, *self.reach_mw)

    def miss_mw(self, request_mw: float) -> float:
        return super().miss_mw(request_mw) + self.secondary_mw

    def correct(self, change_mw: float) -> None:
        """Take a step of secondary control, unless that would wind up against a limit."""
        if change_mw * (self.request_mw + self.secondary_mw - self.output_mw) <= 0:
            self.secondary_mw += change_mw


class FansAgent(ResourceAgent):
    """Fans that follow their request with a first-order lag, within a share of their power."""

    def __init__(self, model: mesa.Model, table: Fans, clock: Clock) -> None:
        super().__init__(model, clock)
        self.limit_mw = table.flexibility * table.power_mw
        lags = clock.tick_s / table.lag_s if table.lag_s else math.inf
        # The share of an error that remains at the end of a tick, and on average over it.
        self._kept, self._kept_on_average = math.exp(-lags), -math.expm1(-lags) / lags
        self._now_mw = 0.0

    def respond(self, request_mw: float) -> float:
        target_mw = clip(request_mw, -self.limit_mw, self.limit_mw)
        return target_mw + self._kept_on_average * (self._now_mw - target_mw)

    def step(self) -> None:
        super().step()
        target_mw = clip(self.request_mw, -self.limit_mw, self.limit_mw)
        self._now_mw = target_mw + self._kept * (self._now_mw - target_mw)


class BatteryAgent(ResourceAgent):
    """A battery with limits on power and energy, and losses in charging and discharging."""

    def __init__(self, model: mesa.Model, table: Battery, clock: Clock) -> None:
        super().__init__(model, clock)
        self.table = table
        self.stored_mwh = table.initial_charge * table.energy_mwh

    def respond(self, request_mw: float) -> float:
        table, hours, one_way = self.table, self.tick_s / HOUR_S, math.sqrt(self.table.efficiency)
        most_out_mw = min(table.power_mw, self.stored_mwh * one_way / hours)
        most_in_mw = min(table.power_mw, (table.energy_mwh - self.stored_mwh) / one_way / hours)
        return clip(request_mw, -most_in_mw, most_out_mw)

    def step(self) -> None:
        super().step()
        one_way, out_mwh = math.sqrt(self.table.efficiency), self.output_mw * self.tick_s / HOUR_S
        self.stored_mwh -= out_mwh / one_way if out_mwh > 0 else out_mwh * one_way


_AGENTS = {"generator": GeneratorAgent, "fans": FansAgent, "battery": BatteryAgent}


def build_resource(model: mesa.Model, table: Resource, clock: Clock) -> ResourceAgent:
    agent: ResourceAgent = _AGENTS[table.kind](model, table, clock)
    return agent
