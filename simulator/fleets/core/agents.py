"""The `agents` engine: one Mesa agent for each load."""

from array import array
from collections.abc import Sequence

import mesa
import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.load_agents import (
    Broadcast,
    ChainClass,
    ChainLoad,
    GuardedChainLoad,
    Load,
)
from simulator.fleets.core.protocol import Cohort
from simulator.fleets.core.records import (
    Columns,
    IndividualLoads,
    short_cycle_ticks,
)
from simulator.fleets.markov import start
from simulator.fleets.markov.moves import MoveTable, power_levels


class Agents(IndividualLoads):
    """What both kinds share."""

    loads: Sequence[Load]

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        tick_s = cohort.broadcast_s / self._ticks_per_step
        self._broadcast = Broadcast(cohort, short_cycle_ticks(tick_s))

    @property
    def present(self) -> Sequence[Load]:
        """The loads that have not been removed."""
        removed = self._broadcast.removed
        return [each for each in self.loads if each.index not in removed] if removed else self.loads

    @property
    def removed(self) -> set[int]:
        return self._broadcast.removed

    @property
    def removed_share(self) -> float:
        return len(self._broadcast.removed) / self.cohort.count

    def service(self, loads: slice) -> Columns:
        """A removed load has no record."""
        is_gone = np.isin(np.arange(self.cohort.count)[loads], list(self._broadcast.removed))
        return {
            key: np.where(is_gone, np.nan, each) for key, each in super().service(loads).items()
        }

    def field(self, name: str, loads: slice) -> np.ndarray:
        if name == "on_ticks":
            tick = self.steps_done * self._ticks_per_step
            return np.array([load.on_ticks(tick) for load in self.loads[loads]], np.int32)
        return np.array([getattr(load, name) for load in self.loads[loads]])

    def _step_loads(self) -> None:
        self._broadcast.step = self.steps_done
        for load in self.present:
            load.step()


class ChainAgents(Agents):
    """Loads that are Markov chains."""

    def __init__(self, cohort: Cohort, model: mesa.Model) -> None:
        super().__init__(cohort)
        self._moves = MoveTable(*cohort.family.support)
        self._powers, level = power_levels(cohort.load.model.power)
        self._kind = ChainClass(
            self._moves.targets.tolist(), level.tolist(), [0] * self._powers.size
        )
        (states, memory), guards = start.chain_states(cohort), cohort.load.guards
        # A row's first move is to stay, if it can. Guards have work to do at every step.
        self._can_rest = (self._moves.targets[:, 0] == np.arange(level.size)) & (guards is None)
        agent = GuardedChainLoad if guards else ChainLoad
        self.loads = [
            agent(model, self._broadcast, index, self._kind, state)
            for index, state in enumerate(states.tolist())
        ]
        if guards and memory:
            recent = np.unpackbits(memory.history, axis=0, bitorder="little")[: guards.window_steps]
            for load, modes, locked in zip(self.loads, recent.T, memory.locked_steps, strict=True):
                load.guard(guards, modes.tolist(), int(locked))

    def move(self, zeta: float) -> float:
        cohort, broadcast = self.cohort, self._broadcast
        rule = self._moves.cumulative(cohort.family.probabilities(zeta))
        uniforms = cohort.draws.moves(self.steps_done, cohort.count)
        broadcast.rule, broadcast.uniforms = rule.tolist(), array("d", uniforms.tobytes())
        broadcast.may_move = (uniforms >= (rule[:, 0] * self._can_rest).min()).tolist()
        self._step_loads()
        return float(self._powers @ np.array(self._kind.at_level)) / cohort.count

    @property
    def states(self) -> Integers:
        return self.field("state", slice(None))

    def strike_last_step(self, loads: Integers) -> None:
        """Have these guarded loads count the latest step as not run."""
        for load in (self.loads[index] for index in loads.tolist()):
            load.recent[-1] = 0
            load.on_steps_in_window -= 1
            load.fewest_in_window = min(load.fewest_in_window, load.on_steps_in_window)

    def power_histogram(self) -> tuple[Floats, Integers]:
        return self._powers, np.array(self._kind.at_level)
