"""The engines of TCLs: what they share, how their loads start, and the `compiled` one."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.common.arrays import Floats, Integers
from simulator.common.fields import HOUR_S
from simulator.fleets.core.draws import NOISE_DEVIATION, Purpose
from simulator.fleets.core.engines import (
    NEVER,
    Columns,
    Engine,
    IndividualLoads,
    MeanFieldEngine,
    short_cycle_ticks,
)
from simulator.fleets.core.threads import Threads
from simulator.fleets.tcl.kernel import (
    BLOCK,
    BLOCK_TYPE,
    LEAVE,
    RULE,
    UNITS_PER_C,
    Commands,
    Constants,
    LoadBlocks,
    advance_thermostats,
)
from simulator.fleets.tcl.mean_field import BaselineDensity, ThermalMeanField, switch_probabilities
from simulator.fleets.tcl.physics import Conditions, ThermalPhysics, about_setpoint, pace
from simulator.fleets.tcl.setpoints import OffsetReceiver, Overrides
from simulator.fleets.tcl.transport import FIRST_SLOT

if TYPE_CHECKING:
    from simulator.fleets.tcl.model import TclModel

_EVERY = slice(None)
# Bins in the histogram of power that a meter samples. Each has its loads' true mean.
_LEVELS_PER_NAMEPLATE = 120
_BLOCKS_AT_ONCE = 64  # In setting up, so that the temporary arrays stay small.
_STEPS_AT_ONCE = 64
_OTHER_TICKS = 12  # What a load's broadcast costs besides its ticks, in ticks.


class ThermostatStates(NamedTuple):
    """Each load as the next broadcast will find it."""

    strain_c: Floats
    """Degrees from the present setpoint, in the direction that calls for power."""
    on: NDArray[np.bool_]
    locked: NDArray[np.bool_]
    """Whether it is within its `min_on` or `min_off`."""
    safe: NDArray[np.bool_]
    """Whether it could switch without leaving its deadband, at once or in the ensuing lockout."""
    running_kw: Floats | float
    """What it draws while it runs, in the present weather. One number if all are alike."""
    edge_c: Floats | float
    """Half its deadband."""


class Thermostats(IndividualLoads):
    """The base of the engines that hold single TCLs, which can be commanded and overridden.

    Time outside the deadband and the allowance is recorded. It is *excused*, and recorded apart, if
    a hot-water draw, the weather or the owner's own schedule caused it.
    """

    cohort: "TclModel"

    def __init__(self, cohort: "TclModel") -> None:
        super().__init__(cohort)
        self._alone, load = cohort.baseline_density(), cohort.load
        self.physics = physics = self._alone.design
        self.allowance_c = load.allowance_c
        """How far beyond its owner's deadband a load may be taken."""
        self.strains_c: list[float] = []
        """The loads' mean strain at the end of each interval so far."""
        self._offsets_c: list[float] = []
        self._overriding: list[float] = []
        self._commands: Commands | None = None
        self._may_be_overpowered = bool(load.variety) or not physics.is_steady
        self._may_be_excused = self._may_be_overpowered or physics.draws.chance_per_broadcast > 0
        self._receiver = OffsetReceiver(load.allowance_c, cohort.broadcast_s)
        self._losses = cohort.draws.generator(Purpose.OFFSET_LOSS)
        self._overrides: Overrides | None = None

    @property
    def commands(self) -> Commands:
        """The loads' `Commands`, made on first use so that a fleet without any pays nothing."""
        if self._commands is None:
            self._commands = Commands.none(self.cohort.count)
            self._commands.overridden[:] = not self.cohort.responds
        return self._commands

    @property
    def conditions(self) -> Conditions:
        """The weather and schedule of the coming interval."""
        return self._alone.conditions(self.steps_done)

    def make_plain(self, allowance_c: float = 0.0) -> None:
        self.commands.order[:], self.allowance_c = LEAVE, allowance_c

    def obey_programme(self, held_off: np.ndarray | bool, offset_c: Floats | float) -> None:
        self.commands.blocked[:], self.commands.setpoint_c[:] = held_off, offset_c

    def hear_offset(self, sent_c: float | None) -> None:
        heard: float | np.ndarray = 1.0
        if sent_c is not None and (loss := self.cohort.family.loss):
            heard = self._losses.random(self.cohort.count) >= loss
        self._receiver.step(sent_c, heard)
        self.commands.setpoint_c[:] = self._receiver.offset_c

    def review(self, alone: Engine) -> None:
        """Let owners opt out, by the strain that they feel beyond the counterfactual's."""
        assert isinstance(alone, Thermostats)
        cohort, hours = self.cohort, self.cohort.review_steps * self.cohort.broadcast_s / HOUR_S
        if self._overrides is None:
            rng = cohort.draws.generator(Purpose.OVERRIDE)
            self._overrides = Overrides(cohort.load.opt_out_per_c_hour, cohort.count, rng)
        imposed_c = np.maximum(self.felt_c() - np.maximum(alone.felt_c(), 0), 0)
        hour = cohort.surroundings.hour_at(self.steps_done * cohort.broadcast_s)
        self.commands.overridden[:] = self._overrides.review(imposed_c, hours, hour)

    def felt_c(self) -> Floats:
        """Each load's strain from its owner's setpoint, without the thermostat's own cycle.

        A load that is cycling counts as being in the middle of its deadband.
        """
        own_c = self.field("strain_c", _EVERY) - np.float32(self.conditions.setpoint_c)
        imposed_c = self._commands.imposed_c if self._commands else np.float32(0)
        return np.where(np.abs(own_c - imposed_c) > self._cycling_within_c, own_c, imposed_c)

    def owners(self, alone: Callable[[], Engine]) -> tuple[Columns, dict[str, float]]:
        twin = alone()
        assert isinstance(twin, Thermostats)
        shift_c = np.subtract(self.strains_c, twin.strains_c[: self.steps_done])
        series, figures = _owners(self.cohort, shift_c, np.array(self._offsets_c))
        series["opted_out_share"] = np.array(self._overriding)
        figures["opted_out_share"] = float(self._overrides.ever.mean()) if self._overrides else 0.0
        return series, figures

    def states(self) -> ThermostatStates:
        physics, now = self._own_physics, self.conditions
        setpoint_c: Any = now.setpoint_c  # One number, while it can be, is much faster.
        if self._commands and self._commands.imposed_c.any():
            setpoint_c = setpoint_c + self._commands.imposed_c
        strain_c = self.field("strain_c", _EVERY).astype(float) - setpoint_c
        on, edge_c = self.field("on", _EVERY).astype(bool), physics.edge_c
        stretch = self.steps_done * self._ticks_per_step - self.field("last_switch", _EVERY)
        mass_c = self.field("mass_c", _EVERY) if physics.has_mass else 0.0
        pacing = about_setpoint(pace(physics.traits, now, mass_c), setpoint_c)  # type: ignore[arg-type]
        start_above_c, stop_below_c = physics.switching_window_c(*pacing)
        return ThermostatStates(
            strain_c,
            on,
            locked=stretch < np.where(on, physics.min_on_steps, physics.min_off_steps),
            safe=np.where(
                on,
                strain_c <= np.minimum(stop_below_c, edge_c),
                strain_c >= np.maximum(start_above_c, -edge_c),
            ),
            running_kw=physics.rated_kw * now.running_power,
            edge_c=edge_c,
        )

    def power_histogram(self) -> tuple[Floats, Integers]:
        shares = self.field("power_kw", _EVERY) / self.cohort.load.nameplate_kw
        levels = np.rint(shares * _LEVELS_PER_NAMEPLATE).astype(np.intp)
        counts = np.bincount(levels)
        return np.bincount(levels, shares) / np.maximum(counts, 1), counts

    def service(self, loads: slice) -> Columns:
        def field(name: str) -> Floats:
            return self.field(name, loads).astype(float)

        physics = self.cohort.own_physics(loads)
        strains_c = np.array([field("least_strain_c"), field("most_strain_c")])
        ends_c = physics.setpoint_c + physics.degrees_per_strain * strains_c
        columns = super().service(loads) | {
            "coldest_c": ends_c.min(axis=0),
            "warmest_c": ends_c.max(axis=0),
            "discomfort_c_h": field("discomfort_c_steps") * (physics.broadcast_s / HOUR_S),
            "out_of_band_s": field("ticks_out_of_band") * physics.step_s,
            "excursion_c": np.maximum(field("furthest_c") - physics.edge_c, 0),
        }
        if self._may_be_excused:
            cause = "draw" if self.physics.draws.chance_per_broadcast else "weather"
            excursion_c = np.maximum(field("furthest_excused_c") - physics.edge_c, 0)
            lowest_c = min((offset_c for _, offset_c in physics.schedule), default=0.0)
            unmet_c = strains_c[1] - lowest_c - physics.edge_c - self.allowance_c
            columns[f"{cause}_out_of_band_s"] = field("ticks_excused") * physics.step_s
            columns[f"{cause}_excursion_c"] = excursion_c
            columns["unmet_c"] = np.clip(unmet_c, 0, excursion_c)
        return columns

    def _note(self, strains_c: list[float]) -> None:
        """Record the mean strain, offset and opt-out share of the intervals just run."""
        offset_c = overriding = 0.0
        if self._commands:
            offset_c = float(self._commands.imposed_c.mean())
        if self._commands and self._overrides:
            overriding = np.count_nonzero(self._commands.overridden) / self.cohort.count
        self.strains_c += strains_c
        self._offsets_c += [offset_c] * len(strains_c)
        self._overriding += [overriding] * len(strains_c)

    @cached_property
    def _own_physics(self) -> ThermalPhysics:
        return self.cohort.own_physics(_EVERY)

    @cached_property
    def _cycling_within_c(self) -> NDArray[np.float32]:
        physics = self.cohort.own_physics(_EVERY)
        return np.asarray(physics.edge_c + physics.overshoot_in_any_weather_c, np.float32)


class ThermostatDensity(MeanFieldEngine):
    """The `mean_field` engine: infinitely many TCLs."""

    mean_field: ThermalMeanField

    def __init__(self, cohort: "TclModel") -> None:
        super().__init__(cohort)
        self._cohort = cohort
        self._shifts_c: list[float] = []
        self._offsets_c: list[float] = []

    def hear_offset(self, sent_c: float | None) -> None:
        self.mean_field.hear_offset(sent_c)

    def advance(self, zeta: float) -> float:
        self._shifts_c.append(self.mean_field.shift_c)
        power = super().advance(zeta)
        self._offsets_c.append(self.mean_field.offset_c)
        return power

    def owners(self, alone: Callable[[], Engine]) -> tuple[Columns, dict[str, float]]:
        shifts_c = np.array([*self._shifts_c[1:], self.mean_field.shift_c])
        return _owners(self._cohort, shifts_c, np.array(self._offsets_c))


def _owners(
    cohort: "TclModel", shift_c: Floats, offset_c: Floats
) -> tuple[Columns, dict[str, float]]:
    """The series and totals of what owners feel.

    `shift_c` is the mean strain less the counterfactual's, and `offset_c` the mean setpoint offset,
    in each interval.
    """
    degrees = cohort.physics.degrees_per_strain
    series = {
        "temperature_shift_c": degrees * shift_c + 0.0,
        "setpoint_offset_c": degrees * offset_c + 0.0,
        "opted_out_share": np.zeros(shift_c.size),
    }
    return series, {
        "imposed_c_h": math.fsum(shift_c.clip(0)) * cohort.broadcast_s / HOUR_S,
        "largest_offset_c": float(np.abs(offset_c).max(initial=0)),
        "opted_out_share": 0.0,
    }


class Opening(NamedTuple):
    """The loads' state as a run begins, in arrays with an entry for each."""

    strain_c: Floats
    mass_c: Floats
    on: Integers
    stored: Integers
    last_switch: Integers
    """The tick, before the run, at which a locked load switched."""


def opening_states(cohort: "TclModel", loads: slice) -> Opening:
    """Draw the loads from the baseline's density, so that a run has no opening transient."""
    alone, physics = cohort.baseline_density(), cohort.own_physics(loads)
    density, cells = alone.opening, alone.opening.cells
    first, last, _ = loads.indices(cohort.count)
    choice, offset = (
        cohort.draws.uniforms(purpose, first, last - first)
        for purpose in (Purpose.START, Purpose.START_OFFSET)
    )
    kind = np.broadcast_to(_nearest_class(alone, physics), choice.shape)
    thresholds = density.shares.cumsum()
    thresholds *= len(density.classes) / thresholds[-1]
    state = np.minimum(np.searchsorted(thresholds, kind + choice, "right"), thresholds.size - 1)
    kind, on, cell, column = np.unravel_index(state, density.shares.shape)
    lockout_ticks = np.where(on, physics.min_on_steps, physics.min_off_steps)
    free_at = (column - FIRST_SLOT) * physics.steps_per_broadcast
    is_locked = column >= FIRST_SLOT
    strain_c = (cells.centre[cell] + (offset - 0.5) * cells.width[cell]) * physics.edge_c
    if physics.is_steady and not cohort.load.variety:
        # The cells spread the density a little further past an edge than any load can stray.
        reach_c = physics.edge_c + physics.overshoot_c / 2
        strain_c = strain_c.clip(-reach_c, None if physics.draws.chance_per_broadcast else reach_c)
    return Opening(
        strain_c=strain_c + alone.conditions(0).setpoint_c,
        mass_c=density.sheets.mass_c[kind],
        on=on,
        stored=np.where(is_locked, cells.lattice_point[cell], column),
        last_switch=np.where(is_locked, np.minimum(free_at - lockout_ticks, -1), -NEVER),
    )


def _nearest_class(alone: BaselineDensity, physics: ThermalPhysics) -> Integers:
    """For each load with its own parameters, the class of nearest duty, whose state it takes."""
    now = alone.conditions(0)
    duties = np.array([_duty(each, now) for each in alone.opening.classes])
    order = np.argsort(duties)
    borders = (duties[order][1:] + duties[order][:-1]) / 2
    return np.asarray(order[np.searchsorted(borders, _duty(physics, now))])


def _duty(physics: ThermalPhysics, now: Conditions) -> float:
    """Roughly the duty that holds the setpoint: below 0 on a cool night, over 1 in a heat wave."""
    draws_c = physics.mean_drift_c(0) - physics.drift_c(0)
    return (pace(physics.traits, now, 0.0)[1] + draws_c * now.draw_rate) / physics.pull_c


class CompiledThermostats(Thermostats):
    """The `compiled` engine: TCLs held in blocks of arrays, and advanced by `kernel`."""

    def __init__(self, cohort: "TclModel", threads: Threads) -> None:
        super().__init__(cohort)
        self._threads, physics, ticks = threads, self.physics, self._ticks_per_step
        # A multiple of the ticks in a broadcast, so that loads which are alike need no rounding.
        self._units_per_nameplate = ticks * max(1, 2**18 // ticks)
        (few, small), (more, middling), (_, large) = physics.draws.sizes
        self._constants = Constants(
            noise_c=float(physics.noise_c),
            noise_per_unit_c=np.float32(physics.noise_c / NOISE_DEVIATION),
            min_on_ticks=physics.min_on_steps,
            min_off_ticks=physics.min_off_steps,
            short_cycle_ticks=short_cycle_ticks(physics.step_s),
            ticks_per_broadcast=ticks,
            gamma=float(cohort.load.model.gamma),
            draw_shares=(few, few + more),
            draw_sizes=(small, middling, large),
            has_mass=physics.has_mass,
            may_be_overpowered=self._may_be_overpowered,
            allowance_c=np.float32(self.allowance_c),
            units_per_kw=np.float32(self._units_per_nameplate / cohort.load.nameplate_kw),
        )
        self._no_commands = Commands.none(0)
        self.loads = _opening_loads(cohort, physics)
        self.loads.blocks["is_excused"] = self._may_be_excused

    def move(self, zeta: float) -> float:
        return float(self._move_through(zeta, 1)[0])

    def advance_alone(self, steps: int) -> Floats:
        end, powers = self.steps_done + steps, [np.empty(0)]
        while left := end - self.steps_done:
            left_today = self._steps_per_day - self.steps_done % self._steps_per_day
            powers.append(self._move_through(0.0, min(left, left_today, _STEPS_AT_ONCE)))
            self._count_steps(powers[-1].size)
        return np.concatenate(powers)

    def _move_through(self, zeta: float, count: int) -> Floats:
        """The power in each of `count` broadcasts of that ζ."""
        cohort, steps = self.cohort, range(self.steps_done, self.steps_done + count)
        switching, key = (
            switch_probabilities(cohort.family.decision(zeta)).ravel(),
            cohort.draws.key,
        )
        if self._commands and not (self._commands.order == RULE).any():
            switching[:] = 0  # Every choice would be replayed, only to be overruled.
        if self._constants.allowance_c != (allowance_c := np.float32(self.allowance_c)):
            self._constants = self._constants._replace(allowance_c=allowance_c)
        arguments = (
            self.loads,
            self._constants,
            np.array([self._alone.conditions(step) for step in steps], np.float32),
            switching,
            self._commands or self._no_commands,
            np.array([(key(Purpose.MOVE, step), key(Purpose.NOISE, step)) for step in steps]),
            self.steps_done,
        )
        cost = count * (self._ticks_per_step + _OTHER_TICKS)
        totals = self._threads.share(advance_thermostats, arguments, cohort.count, BLOCK, cost)
        self._note((totals[:, 1] / (UNITS_PER_C * cohort.count)).tolist())
        return np.asarray(totals[:, 0] / (self._units_per_nameplate * cohort.count))

    def field(self, name: str, loads: slice) -> np.ndarray:
        first, last, _ = loads.indices(self.cohort.count)
        values: np.ndarray = self.loads.blocks[name][first // BLOCK : last // BLOCK + 1].flatten()
        return values[first % BLOCK :][: last - first]


def _opening_loads(cohort: "TclModel", physics: ThermalPhysics) -> LoadBlocks:
    blocks = np.zeros(-(-cohort.count // BLOCK), BLOCK_TYPE)
    blocks["shortest_on"] = blocks["shortest_off"] = NEVER
    blocks["least_strain_c"], blocks["most_strain_c"] = np.inf, -np.inf
    own_rows = np.flatnonzero([np.ndim(trait) for trait in cohort.own_physics(slice(1)).traits])
    own_traits = np.empty((blocks.size, own_rows.size, BLOCK), np.float32)
    for first in range(0, blocks.size, _BLOCKS_AT_ONCE):
        part = slice(first, first + _BLOCKS_AT_ONCE)
        loads = slice(part.start * BLOCK, part.stop * BLOCK)
        for name, values in opening_states(cohort, loads)._asdict().items():
            blocks[name][part] = _in_blocks(values)
        traits = cohort.own_physics(loads).traits
        for place, row in enumerate(own_rows):
            own_traits[part, place] = _in_blocks(np.asarray(traits[row]))
    common = np.repeat(np.array(physics.traits, np.float32)[:, None], BLOCK, axis=1)
    return LoadBlocks(blocks, common, own_traits, own_rows)


def _in_blocks(values: np.ndarray) -> np.ndarray:
    return np.pad(values, (0, -values.size % BLOCK), "edge").reshape(-1, BLOCK)
