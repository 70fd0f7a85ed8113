"""A relay stops a thermostat even within `min_on`, and holds it off until it closes.

The deadband still holds: a load whose `min_off` would take it out of the band does not stop, and
one that reaches the edge restarts. Its temperature and lockout count from the next broadcast.
"""

import numpy as np

from simulator.common.arrays import Floats
from simulator.fleets.core.relays import Cut, Flags, Interval, LoadCut
from simulator.fleets.tcl.engines import Thermostats
from simulator.fleets.tcl.mean_field import ThermalMeanField
from simulator.fleets.tcl.physics import LATTICE_POINTS

_NEGLIGIBLE = 1e-9


class ThermostatCut(LoadCut):
    _engine: Thermostats

    def stoppable(self) -> Floats:
        states, nameplate_kw = self._engine.states(), self._engine.cohort.load.nameplate_kw
        return np.asarray((states.on & states.safe) * (states.running_kw / nameplate_kw))

    def acting(self, interval: Interval) -> Flags:
        return interval.has_tripped

    def stop(self, interval: Interval) -> Flags:
        held = self._engine.commands.held
        held &= interval.stays_held[self._settings]
        if not interval.has_tripped.any():
            return np.zeros_like(held)
        tripped = interval.has_tripped[self._settings]
        held |= tripped
        return tripped & (self.stoppable() > 0)


class DensityCut(Cut):
    """The held loads have a density of their own, and the mean field keeps that of the others."""

    def __init__(self, mean_field: ThermalMeanField) -> None:
        self._free, self._held = mean_field, mean_field.density.copy()
        self._held.fill(np.zeros_like(self._held.shares))
        self._held_share = self._held_power = 0.0
        self._stoppable_power: float | None = None

    def power(self, interval: Interval) -> float:
        held = self._held_share * self._free.power - self._held_power
        if not (tripping := self._tripping(interval)):
            return held
        if self._stoppable_power is None:
            self._stoppable_power = self._free.density.stoppable_power
        return held + tripping * (1 - self._held_share) * self._stoppable_power

    def settle(self, interval: Interval) -> None:
        density, held = self._free.density, self._held.shares
        caught = self._tripping(interval) * (1 - self._held_share)
        stopped, running_on = density.stopped()
        # Held loads return when their relay closes, or once their thermostat has restarted them.
        kept = (interval.was_held & interval.is_open).sum() / max(interval.was_held.sum(), 1)
        staying = held * np.array([kept, 0])[:, None, None]
        free = (1 - self._held_share - caught) * density.shares + caught * running_on
        free += held - staying
        self._held.fill(staying + caught * stopped)
        self._held_share = min(float(self._held.shares.sum()) / len(held), 1 - _NEGLIGIBLE)
        self._free.refill(free / (1 - self._held_share))
        self._advance_held()

    def _tripping(self, interval: Interval) -> float:
        """The share of the loads not yet held whose relays have opened."""
        return float(interval.has_tripped.sum() / max((~interval.was_held).sum(), 1))

    def _advance_held(self) -> None:
        """Through the coming interval, in which ζ cannot reach them."""
        never = np.zeros((2, LATTICE_POINTS))
        self._held.sheets.mass_c[:] = self._free.density.sheets.mass_c
        self._held.survey(self._free.density.conditions)
        self._held_power, self._stoppable_power = self._held.next_power(never), None
        self._held.advance(never)
