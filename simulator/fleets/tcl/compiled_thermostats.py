"""The `compiled` engine's loads with real temperatures."""

from collections.abc import Callable

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.protocol import Cohort
from simulator.fleets.core.records import NEVER
from simulator.fleets.core.threads import Arguments, Threads
from simulator.fleets.tcl.commands import RULE
from simulator.fleets.tcl.density import switch_probabilities
from simulator.fleets.tcl.physics import ThermalPhysics
from simulator.fleets.tcl.thermal_blocks import (
    BLOCK,
    BLOCK_TYPE,
    Loads,
    constants_of,
    units_per_nameplate,
)
from simulator.fleets.tcl.thermal_kernel import advance_thermostats
from simulator.fleets.tcl.thermostat_records import Thermostats
from simulator.fleets.tcl.thermostat_start import opening_states

_BLOCKS_AT_ONCE = 64  # In setting up, so that the temporary arrays stay small.
_STEPS_AT_ONCE = 64
_OTHER_TICKS = 12  # What a load's broadcast costs besides its ticks, in ticks.


class CompiledThermostats(Thermostats):
    """Held in blocks, and advanced by `thermal_kernel`."""

    def __init__(self, cohort: Cohort, threads: Threads) -> None:
        super().__init__(cohort)
        self._threads = threads
        load, physics = cohort.load, self.physics
        self._constants = constants_of(
            physics, load.model.gamma, load.nameplate_kw, self._may_be_overpowered
        )
        self.loads = _opening_loads(cohort, physics)
        self.loads.blocks["is_excused"] = self._may_be_excused
        self._early_powers: list[Floats] = []

    def move(self, zeta: float) -> float:
        return float(self._as_powers(self._move_through(zeta, 1))[0])

    def advance_alone(self, steps: int) -> Floats:
        """The powers of so many calls of ``advance(0)``, at less cost. They include all that
        `advance_early` has made.
        """
        self._threads.end_errand()
        end = self.steps_done + steps - sum(map(len, self._early_powers))
        while left := end - self.steps_done:
            self._keep(self._move_through(0.0, min(left, self.stretch)))
        powers, self._early_powers = self._early_powers, []
        return np.concatenate([np.empty(0), *powers])

    def advance_early(self, when_done: Callable[[], None]) -> None:
        """Have idle threads do the next `stretch` of `advance_alone`, as their errand."""

        def end(units: Integers) -> None:
            self._keep(units)
            when_done()

        arguments = self._arguments(0.0, self.stretch)
        self._threads.start_errand(advance_thermostats, arguments, self.cohort.count, BLOCK, end)

    @property
    def stretch(self) -> int:
        """The most steps that the next call of the kernel may take."""
        return min(_STEPS_AT_ONCE, self._steps_per_day - self.steps_done % self._steps_per_day)

    def _keep(self, units: Integers) -> None:
        self._early_powers.append(self._as_powers(units))
        self._count_steps(units.size)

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


def _opening_loads(cohort: Cohort, physics: ThermalPhysics) -> Loads:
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
