"""The authority's books on those who can only shift energy: fleets, fans and batteries."""

import math
from collections.abc import Iterator

import numpy as np

from controllers.dispatch.battery import VirtualBattery, steady_battery
from simulator.common.arrays import clip
from simulator.common.fields import HOUR_S
from simulator.grid.setup import GridSetup
from simulator.scenario import grid_tables

_FANS_LAST_H = 0.25  # Our assumption: what buildings can bear before their air changes.
_LEAST_TAPER_BROADCASTS = 2  # Any less, and one broadcast could carry a store past its limit.


class Store:
    """Its limits, and its debt: the energy that it has delivered and not yet had back."""

    def __init__(
        self, name: str, band: int, period: int, battery: VirtualBattery, tick_h: float
    ) -> None:
        self.name, self.band, self.period, self.battery = name, band, period, battery
        self.debt_mwh = self.owed_mwh = 0.0
        """What is owed is the debt, had nothing leaked."""
        self._tick_h, self._kept = tick_h, math.exp(-battery.leak_per_h * tick_h)
        least_h = _LEAST_TAPER_BROADCASTS * period * tick_h
        self.tapers_h = [max(each, least_h) for each in battery.tapers_h]
        self.look_up(0)

    def look_up(self, time_h: float) -> None:
        """Bring its limits up to date."""
        now = self.battery.at(np.array([time_h]))
        self.shed_mw, self.absorb_mw = now.shed.item(), now.absorb.item()
        self.lend_mwh, self.store_mwh = now.shed_h.item(), now.absorb_h.item()
        self.size_mwh = (self.lend_mwh + self.store_mwh) / 2

    def within_limits(self, asked_mw: float) -> float:
        low_mw = -(self.store_mwh + self.debt_mwh) / self.tapers_h[1]
        high_mw = (self.lend_mwh - self.debt_mwh) / self.tapers_h[0]
        return clip(clip(asked_mw, low_mw, high_mw), -self.absorb_mw, self.shed_mw)

    def enter(self, delivered_mw: float) -> None:
        self.debt_mwh = self._kept * self.debt_mwh + delivered_mw * self._tick_h
        self.owed_mwh += delivered_mw * self._tick_h


def stores_of(setup: GridSetup) -> list[Store]:
    """From the slowest to the fastest: by band, then by broadcast, then by size."""
    names, tick_h = setup.scenario.bands.names, setup.clock.tick_s / HOUR_S
    stores = [
        Store(name, names.index(str(band)), period, battery, tick_h)
        for name, band, period, battery in _members(setup)
    ]
    return sorted(stores, key=lambda each: (each.band, -each.period, -each.size_mwh))


def _members(setup: GridSetup) -> Iterator[tuple[str, str | None, int, VirtualBattery]]:
    for fleet in setup.fleets:
        period = setup.clock.ticks_in(fleet.table.broadcast_s)
        yield fleet.name, fleet.table.band, period, setup.batteries[fleet.name]
    for name, table in setup.scenario.resources.items():
        if isinstance(table, grid_tables.Fans):
            most_mw = table.flexibility * table.power_mw
            most_mwh = most_mw * _FANS_LAST_H
            yield name, table.band, 1, steady_battery(most_mw, most_mw, most_mwh, most_mwh)
        elif isinstance(table, grid_tables.Battery):
            one_way, held_mwh = math.sqrt(table.efficiency), table.initial_charge * table.energy_mwh
            limits_mwh = held_mwh * one_way, (table.energy_mwh - held_mwh) / one_way
            yield name, table.band, 1, steady_battery(table.power_mw, table.power_mw, *limits_mwh)
