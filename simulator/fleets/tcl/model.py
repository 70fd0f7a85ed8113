"""Thermostatically controlled loads with real temperatures, as a `LoadModel`."""

from dataclasses import replace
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
from simulator.fleets.core.relays import Cut
from simulator.fleets.core.threads import Threads
from simulator.fleets.tcl.agents import ThermostatAgents
from simulator.fleets.tcl.cuts import DensityCut, ThermostatCut
from simulator.fleets.tcl.density import Room
from simulator.fleets.tcl.engines import CompiledThermostats, Thermostats
from simulator.fleets.tcl.kernel import LEAVE
from simulator.fleets.tcl.mean_field import Course, ThermalMeanField, course_of
from simulator.fleets.tcl.physics import ThermalPhysics

_MOST_WEIGHED = 100_000  # Loads whose nameplates give the mean: to 0.1%, if there are more.


class TclModel(LoadModel):
    """One class of TCLs. Its chain serves only for the design."""

    has_steady_state = True

    @property
    def physics(self) -> ThermalPhysics:
        """Of every load, or of the middle one where they differ."""
        assert self.load.physics is not None
        return self.load.physics

    def course(self) -> Course:
        """What the loads do if they are left alone."""
        load = self.load
        stand_ins = load.variety.stand_ins if load.variety else ()
        return course_of(self.physics, stand_ins, load.model.gamma, self.surroundings)

    def mean_field(self) -> ThermalMeanField:
        return ThermalMeanField(self.course(), self.family)

    def compiled(self, threads: Threads) -> CompiledThermostats:
        return CompiledThermostats(self, threads)

    def agents(self, model: mesa.Model) -> ThermostatAgents:
        return ThermostatAgents(self, model)

    def cut(self, loads: Engine | MeanField) -> Cut:
        if isinstance(loads, Thermostats):
            return ThermostatCut(loads)
        assert isinstance(loads, ThermalMeanField)
        return DensityCut(loads)

    def battery(self, zetas: tuple[float, float]) -> VirtualBattery:
        """A push on the design day shows how much of their room the loads give. They give the same
        part of the room that they have at each hour. A thermal mass is not counted on.
        """
        if self.physics.is_steady:
            return super().battery(zetas)
        on_design_day = replace(self.load, physics=self.physics.on_design_day(), variety=None)
        steady = replace(self, load=on_design_day)
        pushed, (times_h, rooms) = steady.battery(zetas), self.course().rooms()
        parts = zip(Room._fields, (rooms / steady.course().rooms()[1]).T, strict=True)
        limits = {key: getattr(pushed, key) * part for key, part in parts}
        return replace(pushed, times_h=times_h, **limits)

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
        """Of those loads, with an array for each field in which they differ."""
        variety = self.load.variety
        return variety.physics(self.own_values(loads)) if variety else self.physics

    def with_mean_nameplate(self) -> Self:
        if not self.load.variety:
            return self
        mean_kw = float(np.mean(self.own_physics(slice(_MOST_WEIGHED)).nameplate_kw))
        return replace(self, load=replace(self.load, nameplate_kw=mean_kw))

    @property
    def is_exact(self) -> bool:
        return self.course().is_exact()

    @property
    def is_compared_with_chain(self) -> bool:
        """The chain knows no weather."""
        return self.physics.is_steady

    @property
    def leak_per_h(self) -> float:
        """Heat escapes through the walls, and with the hot water that is drawn."""
        physics = self.physics
        drawn = physics.draws.chance_per_broadcast * physics.draws.tank_share
        return HOUR_S * ((1 - physics.decay) / physics.step_s + drawn / self.broadcast_s)

    @property
    def ticks_per_step(self) -> int:
        return self.physics.steps_per_broadcast
