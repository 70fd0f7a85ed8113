"""Thermostats as Mesa agents: the paper's local control, written out one load at a time.

The compiled kernel does the same with the same random numbers, and is tested against these.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import mesa

from simulator.fleets.core.engines import Agents, Broadcast, Load
from simulator.fleets.tcl.density import switch_probabilities
from simulator.fleets.tcl.engines import Thermostats, opening_states
from simulator.fleets.tcl.kernel import OFF, ON, RULE, Commands
from simulator.fleets.tcl.physics import (
    LATTICE_POINTS,
    Conditions,
    ThermalPhysics,
    backup_use,
    is_overpowered,
    next_mass_c,
    pace,
)

if TYPE_CHECKING:
    from simulator.fleets.tcl.model import TclModel


@dataclass(slots=True)
class Interval:
    """What the thermostats of one class meet in a step, besides the broadcast."""

    may_be_overpowered: bool
    now: Conditions
    water_uniforms: list[float] = field(default_factory=list)
    noise: list[list[float]] = field(default_factory=list)
    commands: Commands | None = None


class ThermostatLoad(Load):
    """A load with a real temperature, whose thermostat overrides the randomized rule."""

    def __init__(
        self,
        model: mesa.Model,
        broadcast: Broadcast,
        index: int,
        physics: ThermalPhysics,
        interval: Interval,
        opening: tuple[float, float, int, int, int],
    ) -> None:
        self.strain_c, self.mass_c, on, self.stored, last_switch = opening
        super().__init__(model, broadcast, index, bool(on))
        self.physics, self.traits, self.interval = physics, physics.traits, interval
        self.last_switch = last_switch
        self.power_kw = on * interval.now.running_power * physics.nameplate_kw
        """Its mean over the latest broadcast, or before the first its present power."""
        self.is_excused = interval.may_be_overpowered or physics.draws.chance_per_broadcast > 0
        self.ticks_out_of_band = self.ticks_excused = 0
        self.least_strain_c, self.most_strain_c = math.inf, -math.inf
        self.furthest_c = self.furthest_excused_c = 0.0

    @property
    def temperature_c(self) -> float:
        return self.physics.setpoint_c + self.physics.degrees_per_strain * self.strain_c

    def step(self) -> None:
        physics, interval, ticks = self.physics, self.interval, self.physics.steps_per_broadcast
        backup_kw = self.feel_the_weather(interval.now)
        wants_on = self.decide(self.broadcast.uniforms[self.index])
        self.draw_hot_water(interval.water_uniforms[self.index])
        (leak, *drifts_c), first_tick, ran = self.pace, self.broadcast.step * ticks, 0
        for tick, noise in enumerate(interval.noise[self.index], first_tick):
            self.note_temperature()
            if commands := interval.commands:
                wants_on = self.obey(commands, wants_on, is_broadcast=tick == first_tick)
            if abs(self.strain_c) > self.traits.edge_c:
                wants_on = self.strain_c > 0
            min_on_ticks = 0 if commands and commands.held[self.index] else physics.min_on_steps
            if wants_on != self.on and not self.is_locked(
                tick, min_on_ticks, physics.min_off_steps
            ):
                self.switch(tick, wants_on)
            if commands and self.on:
                commands.held[self.index] = False
            wants_on = self.on
            ran += self.on
            self.strain_c += drifts_c[self.on] - leak * self.strain_c + physics.noise_c * noise
        self.power_kw = ran / ticks * interval.now.running_power * physics.nameplate_kw + backup_kw

    def feel_the_weather(self, now: Conditions) -> float:
        """Sets the pace of this interval, and moves the mass. Returns the kW of backup heat."""
        traits, backup = self.traits, backup_use(self.traits, now, self.strain_c)
        leak, off_c, on_c = pace(traits, now, self.mass_c)
        self.pace = leak, off_c - backup * traits.backup_c, on_c - backup * traits.backup_c
        self.window_c = self.physics.switching_window_c(*self.pace)
        if self.physics.has_mass:
            self.mass_c = next_mass_c(traits, now, self.strain_c, self.mass_c)
        return backup * traits.backup_kw

    def decide(self, uniform: float) -> bool:
        """With chance γ: draw a mode from R_ζ by the stored strain, and store the present one."""
        gamma = self.broadcast.cohort.load.model.gamma
        if uniform >= gamma:
            return self.on
        switches = uniform < gamma * self.broadcast.rule[self.on][self.stored]
        point = round((self.strain_c + self.traits.edge_c) / self.physics.lattice_step_c)
        self.stored = min(max(point, 0), LATTICE_POINTS - 1)
        return self.on != (switches and self.is_safe_to_switch())

    def obey(self, commands: Commands, wants_on: bool, is_broadcast: bool) -> bool:
        """The mode that it wants at one tick, given its commands."""
        order, offset_c, held = (entries.item(self.index) for entries in commands)
        if is_broadcast and order != RULE:
            wants_on = order == ON or (self.on and order != OFF)
        if abs(self.strain_c - offset_c) > self.traits.edge_c:
            wants_on = self.strain_c > offset_c
        return (wants_on and not held) if self.is_safe_to_switch() else self.on

    def is_safe_to_switch(self) -> bool:
        """Whether the lockout that follows would end within the deadband."""
        start_above_c, stop_below_c = self.window_c
        return self.strain_c <= stop_below_c if self.on else self.strain_c >= start_above_c

    def draw_hot_water(self, uniform: float) -> None:
        """One number decides whether there is a draw, and its size."""
        draws = self.physics.draws
        chance = min(draws.chance_per_broadcast * self.interval.now.draw_rate, 1)
        for share, size in draws.sizes:
            if 0 <= uniform < share * chance:
                replaced = min(size * draws.tank_share, 1)
                self.strain_c += replaced * (draws.inlet_strain_c - self.strain_c)
                self.is_excused = True
            uniform -= share * chance

    def note_temperature(self) -> None:
        """An excursion that a hot-water draw or the weather caused is recorded apart."""
        strain_c, edge_c = self.strain_c, self.traits.edge_c
        self.least_strain_c = min(self.least_strain_c, strain_c)
        self.most_strain_c = max(self.most_strain_c, strain_c)
        if abs(strain_c) <= edge_c:
            self.is_excused = False
            return
        if self.interval.may_be_overpowered and not self.is_excused:
            self.is_excused = is_overpowered(
                edge_c, self.pace, self.window_c, self.physics.noise_c, strain_c > 0
            )
        if self.is_excused:
            self.ticks_excused += 1
            self.furthest_excused_c = max(self.furthest_excused_c, abs(strain_c))
        else:
            self.ticks_out_of_band += 1
            self.furthest_c = max(self.furthest_c, abs(strain_c))


class ThermostatAgents(Agents, Thermostats):
    """The `agents` engine's loads with real temperatures."""

    def __init__(self, cohort: "TclModel", model: mesa.Model) -> None:
        super().__init__(cohort)
        self._interval = interval = Interval(self._may_be_overpowered, self.conditions)
        openings = zip(
            *(part.tolist() for part in opening_states(cohort, slice(None))), strict=True
        )
        self.loads = [
            ThermostatLoad(model, self._broadcast, index, physics, interval, opening)
            for index, (physics, opening) in enumerate(
                zip(_physics_of_each(cohort), openings, strict=True)
            )
        ]

    def move(self, zeta: float) -> float:
        cohort, broadcast, interval = self.cohort, self._broadcast, self._interval
        step, ticks = self.steps_done, self._ticks_per_step
        sampling, water = cohort.draws.sampling_and_water(step, cohort.count)
        broadcast.rule = switch_probabilities(cohort.family.decision(zeta)).tolist()
        broadcast.uniforms, interval.water_uniforms = sampling.tolist(), water.tolist()
        interval.now, interval.commands = self.conditions, self._commands
        interval.noise = cohort.draws.noise(step, ticks, cohort.count).tolist()
        self._step_loads()
        return sum(load.power_kw for load in self.present) / (
            cohort.load.nameplate_kw * cohort.count
        )


def _physics_of_each(cohort: "TclModel") -> Iterator[ThermalPhysics]:
    values, variety = cohort.own_values(slice(None)), cohort.load.variety
    for index in range(cohort.count):
        own = {key: column.item(index) for key, column in values.items()}
        yield variety.physics(own) if variety else cohort.own_physics(slice(None))
