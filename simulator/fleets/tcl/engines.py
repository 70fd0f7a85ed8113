"""What the engines of physical thermostats share: their commands and their records."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.engines import NEVER, Columns, IndividualLoads
from simulator.fleets.core.threads import Arguments, Threads
from simulator.fleets.tcl.density import switch_probabilities
from simulator.fleets.tcl.kernel import (
    BLOCK,
    BLOCK_TYPE,
    RULE,
    Commands,
    Loads,
    ThermostatStates,
    advance_thermostats,
    constants_of,
    units_per_nameplate,
)
from simulator.fleets.tcl.mean_field import Course
from simulator.fleets.tcl.physics import Conditions, ThermalPhysics, pace
from simulator.fleets.tcl.transport import FIRST_SLOT

if TYPE_CHECKING:
    from simulator.fleets.tcl.model import TclModel

_EVERY = slice(None)
_LEVELS_PER_NAMEPLATE = 120  # Of the histogram that a meter samples. Each is its loads' true mean.


class Thermostats(IndividualLoads):
    """The base of the engines whose loads have real temperatures, and can be commanded.

    Time out of the band is *excused* if a hot-water draw or the weather caused it.
    """

    def __init__(self, cohort: "TclModel") -> None:
        super().__init__(cohort)
        self._course = cohort.course()
        self.physics = physics = self._course.design
        self._commands: Commands | None = None
        self._may_be_overpowered = bool(cohort.load.variety) or not physics.is_steady
        self._may_be_excused = self._may_be_overpowered or physics.draws.chance_per_broadcast > 0

    @property
    def commands(self) -> Commands:
        """Made on first use, so that a fleet which takes none pays nothing for them."""
        if self._commands is None:
            self._commands = Commands.none(self.cohort.count)
        return self._commands

    @property
    def conditions(self) -> Conditions:
        """Of the coming interval."""
        return self._course.conditions(self.steps_done)

    def states(self) -> ThermostatStates:
        physics, strain_c = self._own_physics, self.field("strain_c", _EVERY).astype(float)
        on, edge_c = self.field("on", _EVERY).astype(bool), physics.edge_c
        stretch = self.steps_done * self._ticks_per_step - self.field("last_switch", _EVERY)
        mass_c = self.field("mass_c", _EVERY) if physics.has_mass else 0.0
        pacing = pace(physics.traits, self.conditions, mass_c)  # type: ignore[arg-type]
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
            running_kw=physics.nameplate_kw * self.conditions.running_power,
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
            "out_of_band_s": field("ticks_out_of_band") * physics.step_s,
            "excursion_c": np.maximum(field("furthest_c") - physics.edge_c, 0),
        }
        if self._may_be_excused:
            cause = "draw" if self.physics.draws.chance_per_broadcast else "weather"
            excused_c = field("furthest_excused_c") - physics.edge_c
            columns[f"{cause}_out_of_band_s"] = field("ticks_excused") * physics.step_s
            columns[f"{cause}_excursion_c"] = np.maximum(excused_c, 0)
        return columns

    @cached_property
    def _own_physics(self) -> ThermalPhysics:
        return self.cohort.own_physics(_EVERY)


class Opening(NamedTuple):
    """One entry for each load."""

    strain_c: Floats
    mass_c: Floats
    on: Integers
    stored: Integers
    last_switch: Integers
    """The tick, before the run, at which a locked load switched."""


def opening_states(cohort: "TclModel", loads: slice) -> Opening:
    course, physics = cohort.course(), cohort.own_physics(loads)
    density, cells = course.opening, course.opening.cells
    first, last, _ = loads.indices(cohort.count)
    choice, offset = (
        cohort.draws.uniforms(purpose, first, last - first)
        for purpose in (Purpose.START, Purpose.START_OFFSET)
    )
    kind = np.broadcast_to(_nearest_class(course, physics), choice.shape)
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
        strain_c=strain_c,
        mass_c=density.sheets.mass_c[kind],
        on=on,
        stored=np.where(is_locked, cells.lattice_point[cell], column),
        last_switch=np.where(is_locked, np.minimum(free_at - lockout_ticks, -1), -NEVER),
    )


def _nearest_class(course: Course, physics: ThermalPhysics) -> Integers:
    """A load of its own starts as the class whose duty is most like its own."""
    now = course.conditions(0)
    duties = np.array([_duty(each, now) for each in course.opening.classes])
    order = np.argsort(duties)
    borders = (duties[order][1:] + duties[order][:-1]) / 2
    return np.asarray(order[np.searchsorted(borders, _duty(physics, now))])


def _duty(physics: ThermalPhysics, now: Conditions) -> float:
    """Roughly what would hold the setpoint: below 0 on a cool night, above 1 in a heat wave."""
    draws_c = physics.mean_drift_c(0) - physics.drift_c(0)
    return (pace(physics.traits, now, 0.0)[1] + draws_c * now.draw_rate) / physics.pull_c


_BLOCKS_AT_ONCE = 64  # In setting up, so that the temporary arrays stay small.
_STEPS_AT_ONCE = 64
_OTHER_TICKS = 12  # What a load's broadcast costs besides its ticks, in ticks.


class CompiledThermostats(Thermostats):
    """Held in blocks, and advanced by `thermal_kernel`."""

    def __init__(self, cohort: "TclModel", threads: Threads) -> None:
        super().__init__(cohort)
        self._threads = threads
        load, physics = cohort.load, self.physics
        self._constants = constants_of(
            physics, load.model.gamma, load.nameplate_kw, self._may_be_overpowered
        )
        self.loads = _opening_loads(cohort, physics)
        self.loads.blocks["is_excused"] = self._may_be_excused

    def move(self, zeta: float) -> float:
        return float(self._as_powers(self._move_through(zeta, 1))[0])

    def advance_alone(self, steps: int) -> Floats:
        end, powers = self.steps_done + steps, [np.empty(0)]
        while left := end - self.steps_done:
            powers.append(self._as_powers(self._move_through(0.0, min(left, self.stretch))))
            self._count_steps(powers[-1].size)
        return np.concatenate(powers)

    @property
    def stretch(self) -> int:
        """The most steps that the next call of the kernel may take."""
        return min(_STEPS_AT_ONCE, self._steps_per_day - self.steps_done % self._steps_per_day)

    def _as_powers(self, units: Integers) -> Floats:
        return np.asarray(units / (units_per_nameplate(self._ticks_per_step) * self.cohort.count))

    def _move_through(self, zeta: float, count: int) -> Integers:
        arguments = self._arguments(zeta, count)
        cost = count * (self._ticks_per_step + _OTHER_TICKS)
        return self._threads.share(advance_thermostats, arguments, self.cohort.count, BLOCK, cost)

    def _arguments(self, zeta: float, count: int) -> Arguments:
        steps, key = range(self.steps_done, self.steps_done + count), self.cohort.draws.key
        switching = switch_probabilities(self.cohort.family.decision(zeta)).ravel()
        if self._commands is not None and not (self._commands.order == RULE).any():
            switching[:] = 0  # Every choice would be replayed, only to be overruled.
        return (
            self.loads,
            self._constants,
            np.array([self._course.conditions(step) for step in steps], np.float32),
            switching,
            self._commands,
            np.array([(key(Purpose.MOVE, step), key(Purpose.NOISE, step)) for step in steps]),
            self.steps_done,
        )

    def field(self, name: str, loads: slice) -> np.ndarray:
        first, last, _ = loads.indices(self.cohort.count)
        values: np.ndarray = self.loads.blocks[name][first // BLOCK : last // BLOCK + 1].flatten()
        return values[first % BLOCK :][: last - first]


def _opening_loads(cohort: "TclModel", physics: ThermalPhysics) -> Loads:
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
    return Loads(blocks, common, own_traits, own_rows)


def _in_blocks(values: np.ndarray) -> np.ndarray:
    return np.pad(values, (0, -values.size % BLOCK), "edge").reshape(-1, BLOCK)
