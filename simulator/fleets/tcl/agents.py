"""Thermostats as Mesa agents: the paper's local control, written out one load at a time.

The compiled kernel does the same with the same random numbers, and is tested against these.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import mesa

from simulator.fleets.core.engines import Agents, Broadcast, Load
from simulator.fleets.tcl.engines import Thermostats, opening_states
from simulator.fleets.tcl.kernel import LEAVE, OFF, ON, RULE, Commands
from simulator.fleets.tcl.mean_field import switch_probabilities
from simulator.fleets.tcl.physics import (
    LATTICE_POINTS,
    Conditions,
    ThermalPhysics,
    about_setpoint,
    backup_use,
    is_overpowered,
    next_mass_c,
    pace,
)

if TYPE_CHECKING:
    from simulator.fleets.tcl.model import TclModel


@dataclass(slots=True)
class StepInputs:
    """What the thermostats of one class meet in a step, besides the broadcast."""

    may_be_overpowered: bool
    now: Conditions
    water_uniforms: list[float] = field(default_factory=list)
    noise: list[list[float]] = field(default_factory=list)
    commands: Commands | None = None
    allowance_c: float = 0.0


class ThermostatLoad(Load):
    """A load with a real temperature, whose thermostat overrides the randomized rule."""

    def __init__(
        self,
        model: mesa.Model,
        broadcast: Broadcast,
        index: int,
        physics: ThermalPhysics,
        interval: StepInputs,
        opening: tuple[float, float, int, int, int],
    ) -> None:
        self.strain_c, self.mass_c, on, self.stored, last_switch = opening
        super().__init__(model, broadcast, index, bool(on))
        self.physics, self.traits, self.interval = physics, physics.traits, interval
        self.last_switch = last_switch
        self.power_kw = on * interval.now.running_power * physics.rated_kw
        """Its mean over the latest broadcast, or before the first its present power."""
        self.is_excused = interval.may_be_overpowered or physics.draws.chance_per_broadcast > 0
        self.ticks_out_of_band = self.ticks_excused = 0
        self.least_strain_c, self.most_strain_c = math.inf, -math.inf
        self.furthest_c = self.furthest_excused_c = self.discomfort_c_steps = 0.0
        self.setpoint_offset_c = interval.now.setpoint_c
        """The setpoint's present offset in strain: its owner's, plus any that is imposed."""

    @property
    def temperature_c(self) -> float:
        return self.physics.setpoint_c + self.physics.degrees_per_strain * self.strain_c

    @property
    def in_band_c(self) -> float:
        """Its strain from the present setpoint."""
        return self.strain_c - self.setpoint_offset_c

    def step(self) -> None:
        physics, interval, ticks = self.physics, self.interval, self.physics.steps_per_broadcast
        now, (order, edge_offset_c, is_blocked, slide_c) = interval.now, self.take_commands()
        held = interval.commands.held if interval.commands else None
        backup_kw = self.feel_the_weather(now, is_blocked)
        wants_on = self.decide(self.broadcast.uniforms[self.index])
        if order != RULE:
            wants_on = order == ON or (self.on and order != OFF)
        self.draw_hot_water(interval.water_uniforms[self.index])
        (leak, *drifts_c), first_tick, ran = self.pace, self.broadcast.step * ticks, 0
        for tick, noise in enumerate(interval.noise[self.index], first_tick):
            self.note_temperature(now.setpoint_c + now.slide_c * (tick - first_tick) / ticks)
            in_band_c, is_held = self.in_band_c, held is not None and held.item(self.index)
            if held is not None:
                if abs(in_band_c - edge_offset_c) > self.traits.edge_c:
                    wants_on = in_band_c > edge_offset_c
                wants_on = (wants_on and not is_held) if self.is_safe_to_switch() else self.on
            if abs(in_band_c) > self.traits.edge_c:
                wants_on = in_band_c > 0
            if (wants_on and not is_blocked) != self.on and not self.is_locked(
                tick, 0 if is_held else physics.min_on_steps, physics.min_off_steps
            ):
                self.switch(tick, not self.on)
            if held is not None and self.on:
                held[self.index] = False
            wants_on = self.on
            ran += self.on
            self.strain_c += drifts_c[self.on] - leak * self.strain_c + physics.noise_c * noise
            self.setpoint_offset_c += slide_c / ticks
        self.power_kw = ran / ticks * now.running_power * physics.rated_kw + backup_kw
        beyond_c = self.strain_c - (now.setpoint_c + now.slide_c) - self.traits.edge_c
        self.discomfort_c_steps += max(beyond_c, 0)

    def take_commands(self) -> tuple[int, float, bool, float]:
        """Its order, its edge's offset, whether it is blocked, and how far its setpoint slides."""
        now, commands, index = self.interval.now, self.interval.commands, self.index
        self.setpoint_offset_c = now.setpoint_c
        if not commands:
            return RULE, 0.0, False, now.slide_c
        order, edge_offset_c, _, target_c, is_blocked, is_overridden, imposed_c = (
            entries.item(index) for entries in commands
        )
        if is_overridden:
            order, edge_offset_c, target_c, is_blocked = LEAVE, 0.0, 0.0, False
        self.setpoint_offset_c += imposed_c
        commands.imposed_c[index] = target_c
        return int(order), edge_offset_c, bool(is_blocked), now.slide_c + target_c - imposed_c

    def feel_the_weather(self, now: Conditions, is_blocked: bool) -> float:
        """Set the pace of this interval, and move the mass. Returns the kW of backup heat."""
        traits = self.traits
        backup = 0.0 if is_blocked else backup_use(traits, now, self.in_band_c)
        leak, off_c, on_c = pace(traits, now, self.mass_c)
        self.pace = leak, off_c - backup * traits.backup_c, on_c - backup * traits.backup_c
        self.pace_in_band = about_setpoint(self.pace, self.setpoint_offset_c)
        self.window_c = self.physics.switching_window_c(*self.pace_in_band)
        if self.physics.has_mass:
            self.mass_c = next_mass_c(traits, now, self.strain_c, self.mass_c)
        return backup * traits.backup_kw

    def decide(self, uniform: float) -> bool:
        """With chance γ: draw a mode from R_ζ by the stored strain, and store the present one."""
        gamma = self.broadcast.cohort.load.model.gamma
        if uniform >= gamma:
            return self.on
        switches = uniform < gamma * self.broadcast.rule[self.on][self.stored]
        point = round((self.in_band_c + self.traits.edge_c) / self.physics.lattice_step_c)
        self.stored = min(max(point, 0), LATTICE_POINTS - 1)
        return self.on != (switches and self.is_safe_to_switch())

    def is_safe_to_switch(self) -> bool:
        """Whether the lockout that follows would end within the deadband."""
        start_above_c, stop_below_c = self.window_c
        return self.in_band_c <= stop_below_c if self.on else self.in_band_c >= start_above_c

    def draw_hot_water(self, uniform: float) -> None:
        """One number decides whether there is a draw, and its size."""
        draws = self.physics.draws
        chance = min(draws.chance_per_broadcast * self.interval.now.draw_rate, 1)
        for share, size in draws.sizes:
            if 0 <= uniform < share * chance:
                replaced = min(size * draws.tank_share, 1)
                inlet_c = draws.inlet_strain_c + self.interval.now.inlet_c
                self.strain_c += replaced * (inlet_c - self.strain_c)
                self.is_excused = True
            uniform -= share * chance

    def note_temperature(self, scheduled_c: float) -> None:
        """Record any excursion beyond the deadband and the allowance, and whether it is excused."""
        interval, in_band_c, edge_c = self.interval, self.in_band_c, self.traits.edge_c
        self.least_strain_c = min(self.least_strain_c, self.strain_c)
        self.most_strain_c = max(self.most_strain_c, self.strain_c)
        if abs(in_band_c) <= edge_c:
            self.is_excused = False
            return
        self.is_excused = self.is_excused or bool(interval.now.is_rescheduled)
        if interval.may_be_overpowered and not self.is_excused:
            self.is_excused = is_overpowered(
                edge_c, self.pace_in_band, self.window_c, self.physics.noise_c, in_band_c > 0
            )
        if (distance_c := abs(self.strain_c - scheduled_c) - interval.allowance_c) <= edge_c:
            return
        if self.is_excused:
            self.ticks_excused += 1
            self.furthest_excused_c = max(self.furthest_excused_c, distance_c)
        else:
            self.ticks_out_of_band += 1
            self.furthest_c = max(self.furthest_c, distance_c)


class ThermostatAgents(Agents, Thermostats):
    """The `agents` engine's loads with real temperatures."""

    cohort: "TclModel"

    def __init__(self, cohort: "TclModel", model: mesa.Model) -> None:
        super().__init__(cohort)
        self._interval = interval = StepInputs(self._may_be_overpowered, self.conditions)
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
        interval.allowance_c = self.allowance_c
        self._step_loads()
        self._note([sum(load.strain_c for load in self.loads) / cohort.count])
        return sum(load.power_kw for load in self.present) / (
            cohort.load.nameplate_kw * cohort.count
        )


def _physics_of_each(cohort: "TclModel") -> Iterator[ThermalPhysics]:
    values, variety = cohort.own_values(slice(None)), cohort.load.variety
    for index in range(cohort.count):
        own = {key: column.item(index) for key, column in values.items()}
        yield variety.physics(own) if variety else cohort.own_physics(slice(None))
