"""Thermostatically controlled loads with real temperatures, as a `LoadModel`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import mesa
import numpy as np

from controllers import MeanField
from controllers.dispatch.battery import VirtualBattery
from simulator.common.arrays import Floats
from simulator.common.fields import HOUR_S
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.engines import Engine
from simulator.fleets.core.model import LoadModel
from simulator.fleets.core.relays import Cut, Flags, LoadCut, RelayInterval
from simulator.fleets.core.threads import Threads
from simulator.fleets.tcl.agents import ThermostatAgents
from simulator.fleets.tcl.battery import IdealThermostats
from simulator.fleets.tcl.engines import CompiledThermostats, ThermostatDensity, Thermostats
from simulator.fleets.tcl.kernel import LEAVE
from simulator.fleets.tcl.mean_field import (
    BaselineDensity,
    Room,
    ThermalMeanField,
    baseline_density,
)
from simulator.fleets.tcl.physics import LATTICE_POINTS, ThermalPhysics
from simulator.fleets.tcl.setpoints import SetpointLaw
from simulator.fleets.tcl.thermostat import TclClass

_MOST_WEIGHED = 100_000  # Loads whose nameplates give the mean: to 0.1%, if there are more.
_REVIEW_S = 300  # How often owners consider overriding: short beside any event.
_NEGLIGIBLE = 1e-9
_WORTH_A_NOTE = 0.1


class TclModel(LoadModel):
    """One class of TCLs. Its chain serves only for the design."""

    has_steady_state = True
    load: TclClass

    def __post_init__(self) -> None:
        """A user's own table may give its `physics` in a plain `LoadClass`."""
        if not isinstance(self.load, TclClass):
            object.__setattr__(self, "load", TclClass(**vars(self.load)))

    @property
    def physics(self) -> ThermalPhysics:
        """Of every load, or of the middle one where they differ."""
        assert self.load.physics is not None
        return self.load.physics

    def baseline_density(self) -> BaselineDensity:
        """What the loads do if they are left alone."""
        return self._baseline_density

    @cached_property
    def _baseline_density(self) -> BaselineDensity:
        load = self.load
        stand_ins = load.variety.stand_ins if load.variety else ()
        return baseline_density(self.physics, stand_ins, load.model.gamma, self.surroundings)

    def mean_field(self) -> ThermalMeanField:
        return ThermalMeanField(self.baseline_density(), self.family, self.allowance_c)

    def compiled(self, threads: Threads) -> CompiledThermostats:
        return CompiledThermostats(self, threads)

    def agents(self, model: mesa.Model) -> ThermostatAgents:
        return ThermostatAgents(self, model)

    def engine(self, name: str, model: mesa.Model, threads: Threads) -> Engine:
        if name == "mean_field":
            return ThermostatDensity(self)
        return super().engine(name, model, threads)

    @property
    def allowance_c(self) -> float:
        return self.load.allowance_c

    def setpoint_law(self, models: Sequence[MeanField], shares: Floats) -> SetpointLaw | None:
        if not self.allowance_c:
            return None
        densities = [each for each in models if isinstance(each, ThermalMeanField)]
        return SetpointLaw(densities, shares, self.allowance_c, self.broadcast_s)

    @property
    def review_steps(self) -> int:
        can_override = self.load.opt_out_per_c_hour and self.responds
        return max(int(_REVIEW_S / self.broadcast_s), 1) if can_override else 0

    def cut(self, loads: Engine | MeanField) -> Cut:
        if isinstance(loads, Thermostats):
            return ThermostatCut(loads)
        assert isinstance(loads, ThermalMeanField)
        return DensityCut(loads)

    def battery(self, zetas: tuple[float, float]) -> VirtualBattery:
        """The deadband's storage, from the baseline's density, plus the allowance's."""
        if self.physics.is_steady:
            return self._with_allowance(super().battery(zetas))
        steady, (times_h, rooms) = self._on_design_day(), self.baseline_density().rooms()
        parts = rooms / steady.baseline_density().rooms()[1]
        return self._with_allowance(_scaled(steady.battery(zetas), times_h, parts))

    def quick_battery(self, zetas: tuple[float, float]) -> VirtualBattery:
        """The same, with ideal thermostats in place of the density."""
        if self.physics.is_steady:
            return self.battery(zetas)
        steady, ideal = self._on_design_day(), self._ideal_thermostats()
        parts = ideal.rooms() / np.maximum(steady._ideal_thermostats().rooms(), _NEGLIGIBLE)
        return self._with_allowance(_scaled(steady.battery(zetas), ideal.times_h, parts), ideal)

    def physical_battery(self, slide_c: float) -> VirtualBattery:
        return self._ideal_thermostats().physical_battery(slide_c)

    def _on_design_day(self) -> Self:
        physics = self.physics.on_design_day()
        return replace(self, load=replace(self.load, physics=physics, variety=None, allowance_c=0))

    def _ideal_thermostats(self) -> IdealThermostats:
        classes = self.load.variety.stand_ins if self.load.variety else [self.physics]
        return IdealThermostats(classes, self.surroundings)

    def _with_allowance(
        self, deadband: VirtualBattery, ideal: IdealThermostats | None = None
    ) -> VirtualBattery:
        if not self.allowance_c:
            return deadband
        return (ideal or self._ideal_thermostats()).with_allowance(deadband, self.allowance_c)

    def notes(self) -> list[str]:
        physics = self.physics
        if self.allowance_c or physics.nameplate_kw == physics.rated_kw:
            return []
        if (share := self._ideal_thermostats().overpowered_share) < _WORTH_A_NOTE:
            return []
        return [
            f"For {share:.0%} of the time it is too cold for a compressor to keep up, and backup "
            "heat does the rest. That follows only the setpoint, so only allowance_c or a "
            "programme can move it."
        ]

    def without_rule(self, count: int, steps: int, threads: Threads) -> Engine:
        """Under ordinary thermostats, which switch only at the edges of the deadband."""
        plain = replace(self, count=min(count, self.count)).compiled(threads)
        plain.commands.order[:] = LEAVE
        plain.advance_alone(steps)
        return plain

    def own_values(self, loads: slice) -> dict[str, Floats]:
        """Each key has draws of its own."""
        first, last, _ = loads.indices(self.count)
        values = {}
        for key, (low, high) in self.load.variety.ranges.items() if self.load.variety else ():
            draws = replace(self.draws, fleet=f"{self.draws.fleet}/{key}")
            values[key] = low + (high - low) * draws.uniforms(Purpose.START, first, last - first)
        return values

    def own_physics(self, loads: slice) -> ThermalPhysics:
        """The physics of those loads, with an array for each field in which they differ."""
        variety = self.load.variety
        return variety.physics(self.own_values(loads)) if variety else self.physics

    def with_mean_nameplate(self) -> Self:
        if not self.load.variety:
            return self
        mean_kw = float(np.mean(self.own_physics(slice(_MOST_WEIGHED)).nameplate_kw))
        return replace(self, load=replace(self.load, nameplate_kw=mean_kw))

    @property
    def is_exact(self) -> bool:
        """The mean field knows neither who overrides, nor how lost messages spread the offsets."""
        has_spread = self.allowance_c and self.family.loss
        return self.knows_baseline and not has_spread

    @property
    def knows_baseline(self) -> bool:
        return not self.load.opt_out_per_c_hour and self.baseline_density().is_exact()

    @property
    def is_compared_with_chain(self) -> bool:
        """The chain knows no weather, and no sliding setpoint."""
        return self.physics.is_steady and not self.allowance_c

    @property
    def leak_per_h(self) -> float:
        """Heat escapes through the walls, and with the hot water that is drawn."""
        physics = self.physics
        drawn = physics.draws.chance_per_broadcast * physics.draws.tank_share
        return HOUR_S * ((1 - physics.decay) / physics.step_s + drawn / self.broadcast_s)

    @property
    def ticks_per_step(self) -> int:
        return self.physics.steps_per_broadcast


def _scaled(pushed: VirtualBattery, times_h: Floats, parts: Floats) -> VirtualBattery:
    """A push on the design day shows how much of their room the loads give. They are taken to give
    as much of the room that they have at each hour: `parts` is that room over the design day's.
    """
    limits = {
        key: getattr(pushed, key) * part for key, part in zip(Room._fields, parts.T, strict=True)
    }
    return replace(pushed, times_h=times_h, **limits)


class ThermostatCut(LoadCut):
    """A relay stops a thermostat even within `min_on`, and holds it off until it closes.

    The deadband still holds: a load whose `min_off` would take it out of the band does not stop,
    and one that reaches the edge restarts. Its temperature and lockout count from the next
    broadcast.
    """

    _engine: Thermostats

    def stoppable(self) -> Floats:
        states, nameplate_kw = self._engine.states(), self._engine.cohort.load.nameplate_kw
        return np.asarray((states.on & states.safe) * (states.running_kw / nameplate_kw))

    def acting(self, interval: RelayInterval) -> Flags:
        return interval.has_tripped

    def stop(self, interval: RelayInterval) -> Flags:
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

    def power(self, interval: RelayInterval) -> float:
        held = self._held_share * self._free.power - self._held_power
        if not (tripping := self._tripping(interval)):
            return held
        if self._stoppable_power is None:
            self._stoppable_power = self._free.density.stoppable_power
        return held + tripping * (1 - self._held_share) * self._stoppable_power

    def settle(self, interval: RelayInterval) -> None:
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

    def _tripping(self, interval: RelayInterval) -> float:
        """The share of the loads not yet held whose relays have opened."""
        return float(interval.has_tripped.sum() / max((~interval.was_held).sum(), 1))

    def _advance_held(self) -> None:
        """Advance the tripped loads through the coming interval, in which ζ cannot reach them."""
        never = np.zeros((2, LATTICE_POINTS))
        self._held.sheets.mass_c[:] = self._free.density.sheets.mass_c
        self._held.survey(self._free.density.conditions)
        self._held_power, self._stoppable_power = self._held.next_power(never), None
        self._held.advance(never)
