"""The state in which guarded chain loads settle when they are left alone.

What a guard requires depends on a load's whole recent past, and there are too many pasts to list.
So a distribution is carried by *stand-ins*: model loads that keep the same guards, but share no
random number with the real ones.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controllers import NominalModel
from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.load_class import ChainGuards, LoadClass
from simulator.fleets.markov import guard_kernel
from simulator.fleets.markov.chain_kernel import state_type
from simulator.fleets.markov.guard_kernel import FREE, Guarded
from simulator.fleets.markov.moves import MoveTable, power_levels

_SPANS_PER_ROUND = 7  # A span is a nominal cycle, or the guards' memory if that is longer.
_FEWEST_PATHS, _MOST_PATHS, _MOST_PATH_STATES = 1 << 10, 1 << 13, 1 << 24
# The work spent on the settled power: it leaves an error well within the fleet's own noise.
_STEPS_PER_LOAD, _MOST_LOAD_STEPS = 128, 1 << 28


@dataclass(frozen=True, eq=False)
class Paths:
    """Where some loads have been. Each point on a path, with the past behind it, is a load."""

    model: NominalModel
    guards: ChainGuards
    states: Integers
    """A row for each path, and a column for each step."""

    def loads(self, uniforms: Floats) -> tuple[Integers, Guarded]:
        """The load that each uniform number picks: its state, and what it remembers."""
        (paths, steps), skipped = self.states.shape, self.guards.memory_steps - 1
        points = (uniforms * (paths * (steps - skipped))).astype(np.int64)
        points += skipped * (1 + points // (steps - skipped))
        level = power_levels(self.model.power)[1].astype(np.uint8)
        remembered = guard_kernel.guarded(self.guards, level, self.states, points)
        return self.states.take(points), remembered


class StandIns:
    """Model loads, taken evenly from some `paths`."""

    def __init__(self, paths: Paths, count: int, seed: int = 0) -> None:
        rng, model = np.random.default_rng(seed), paths.model
        self.states, self.guards = paths.loads((np.arange(count) + rng.random(count)) / count)
        self._table, self._level = MoveTable(*model.stepped.support), power_levels(model.power)[1]
        self._nominal = self._table.cumulative(model.transition[model.stepped.support])
        self._dials = rng.integers(2**32, size=(FREE + 1, model.power.size), dtype=np.uint32)
        self._required, self.steps_done = np.empty(count, np.uint8), 0
        self.cases = guard_kernel.count_cases(self.states, self.guards, 0, self._required)
        """How many are in each state, in a row for each mode that guards require next."""

    def advance(self, probabilities: Floats | None = None) -> None:
        """Move by these probabilities on the chain's support, or by the nominal ones."""
        table = self._table
        thresholds = self._nominal if probabilities is None else table.cumulative(probabilities)
        moves = table.targets, thresholds, self._level
        self.cases = guard_kernel.advance_stand_ins(
            self.states, self.guards, moves, self._dials, self._required, self.steps_done
        )
        self.steps_done += 1

    def may_stop(self) -> np.ndarray:
        """Which are running, with run time to spare."""
        guards = self.guards
        has_spare = (
            guards.window_on_steps[0] > guards.fewest_on_steps if guards.window_steps else True
        )
        return np.asarray((guards.on > 0) & has_spare)

    def strike_last_step(self, loads: Integers) -> None:
        """Have these count the latest step as not run."""
        if self.guards.window_steps:
            guard_kernel.strike(self.guards, self.steps_done - 1, loads)
            self.cases = guard_kernel.count_cases(
                self.states, self.guards, self.steps_done, self._required
            )


def settled_paths(load: LoadClass, count: int) -> Paths:
    """Paths of loads that have long been left alone, enough for a fleet of `count`."""
    assert load.guards is not None
    paths = min(max(_power_of_two(count), _FEWEST_PATHS), _MOST_PATHS)
    return _settled_paths(load.model, load.guards, paths)


def settled_power(load: LoadClass, count: int) -> float:
    """The mean power of such loads, as a share of nameplate."""
    load_steps = min(_power_of_two(count) * _STEPS_PER_LOAD, _MOST_LOAD_STEPS)
    return _settled_power(settled_paths(load, count), load_steps)


def _power_of_two(count: int) -> int:
    """Sizes are rounded up, so that a sweep over the count finds most of them in the caches."""
    return 1 << (count - 1).bit_length()


@lru_cache(maxsize=32)
def _settled_paths(model: NominalModel, guards: ChainGuards, count: int) -> Paths:
    """Each round sets out from random points of the last.

    Tight guards can make a load's cycle exactly periodic. Time alone would then never spread the
    loads over its phases. More paths have less noise to hide what remains, so take more rounds.
    """
    on = model.power > model.power.min()
    cycle_steps = round(1 / float(model.stationary[on] @ model.transition[on][:, ~on].sum(axis=1)))
    steps = _SPANS_PER_ROUND * max(cycle_steps, guards.memory_steps)
    rounds = 3 + (count // _FEWEST_PATHS).bit_length()
    count = max(min(count, _MOST_PATH_STATES // steps), 1)
    paths = _lawful_path(model, guards, on)
    for seed in range(1, rounds + 1):
        stand_ins = StandIns(paths, count, seed)
        states = np.empty((steps, count), paths.states.dtype)
        for row in states:
            stand_ins.advance()
            row[:] = stand_ins.states
        paths = Paths(model, guards, np.ascontiguousarray(states.T))
    return paths


def _lawful_path(model: NominalModel, guards: ChainGuards, on: np.ndarray) -> Paths:
    """Somewhere to begin: one run in each memory, in the likeliest state of each mode."""
    period = 2 * guards.memory_steps
    on_steps = round(period * float(model.stationary @ on))
    if guards.window_steps:
        period = guards.window_steps
        on_steps = min(max(on_steps // 2, guards.fewest_on_steps), guards.most_on_steps)
    modes = np.arange(period + guards.memory_steps - 1) % period < on_steps
    states = np.where(modes, (model.stationary * on).argmax(), (model.stationary * ~on).argmax())
    return Paths(model, guards, states[None].astype(state_type(on.size)))


@lru_cache(maxsize=64)
def _settled_power(paths: Paths, load_steps: int) -> float:
    """The mean over the paths, and over as many more steps as make up `load_steps`."""
    power, count = paths.model.power, len(paths.states)
    visits = sum(np.bincount(path, minlength=power.size) for path in paths.states)
    if (steps := (load_steps - paths.states.size) // count) > 0:
        stand_ins = StandIns(paths, count)
        for _ in range(steps):
            stand_ins.advance()
            visits += stand_ins.cases.sum(axis=0)
    return float(np.average(power, weights=visits))
