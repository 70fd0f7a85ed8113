"""The `compiled` engine: every load held in arrays, and advanced by a numba kernel."""

import numpy as np

from controllers import NominalModel
from simulator.common.arrays import Floats, Integers
from simulator.fleets.core import instructions
from simulator.fleets.core.protocol import Cohort
from simulator.fleets.core.records import NEVER, IndividualLoads, short_cycle_ticks
from simulator.fleets.core.threads import Threads, Work
from simulator.fleets.markov import chain_kernel, start
from simulator.fleets.markov.chain_kernel import (
    BLOCK,
    LEDGER_FIELDS,
    Chains,
    advance_chains,
    settle,
)
from simulator.fleets.markov.guard_kernel import (
    WINDOW_FIELDS,
    advance_guarded_chains,
    strike,
    window_field,
)
from simulator.fleets.markov.moves import MoveTable, power_levels
from simulator.fleets.tcl.engines import CompiledThermostats

_OPENING_RECORD = {"last_switch": -NEVER, "shortest_on": NEVER, "shortest_off": NEVER}
_TURNS_TO_SETTLE = 24  # A block of pools takes about 36 steps to fill.


def compiled_engine(cohort: Cohort, threads: Threads) -> IndividualLoads:
    if cohort.load.physics:
        return CompiledThermostats(cohort, threads)
    return CompiledChains(cohort, threads)


class CompiledChains(IndividualLoads):
    """Loads that are Markov chains."""

    def __init__(self, cohort: Cohort, threads: Threads) -> None:
        super().__init__(cohort)
        self._threads = threads
        self._moves = MoveTable(*cohort.family.support)
        self._powers, level = power_levels(cohort.load.model.power)
        states, self._guarded = start.chain_states(cohort)
        short_steps = short_cycle_ticks(cohort.broadcast_s)
        self._fields = LEDGER_FIELDS if short_steps > 1 else LEDGER_FIELDS[:-1]
        ledger = np.empty((cohort.count, len(self._fields)), np.int32)
        ledger[:] = [_OPENING_RECORD.get(name, 0) for name in self._fields]
        padded = np.pad(states, (0, -cohort.count % instructions.LANES))
        blocks = -(-cohort.count // BLOCK)
        pending = np.zeros((blocks, *chain_kernel.PENDING_SHAPE), np.int32)
        self._chains = Chains(padded, ledger, pending, self._moves.targets, level, short_steps)
        self._at_level = np.zeros(self._powers.size, np.int64)
        for part in np.array_split(states, 16):  # In parts, to keep the temporary array small.
            self._at_level += np.bincount(level[part], minlength=self._powers.size)
        self._kernel: Work = advance_guarded_chains if self._guarded else advance_chains
        self._loads = (self._chains, self._guarded) if self._guarded else (self._chains,)
        in_lanes = _mostly_ages(cohort.load.model) and instructions.can_age_lanes()
        self._guide = chain_kernel.guide_shelves if in_lanes else chain_kernel.guide_table

    @property
    def states(self) -> Integers:
        return self._chains.states[: self.cohort.count]

    def move(self, zeta: float) -> float:
        cohort, step = self.cohort, self.steps_done
        thresholds = self._moves.cumulative(cohort.family.probabilities(zeta))
        guide = self._guide(self._chains, thresholds)
        arguments = (*self._loads, guide, thresholds, cohort.draws.move_keys(step), step)
        self._at_level += self._threads.share(self._kernel, arguments, cohort.count, BLOCK)
        # Other threads would idle until the next step. Without them, a full block settles itself.
        self._threads.meanwhile(settle, (self._chains, step, _TURNS_TO_SETTLE), cohort.count, BLOCK)
        return float(self._powers @ self._at_level) / cohort.count

    def strike_last_step(self, loads: Integers) -> None:
        """Have these guarded loads count the latest step as not run."""
        assert self._guarded is not None
        strike(self._guarded, self.steps_done - 1, loads)

    def power_histogram(self) -> tuple[Floats, Integers]:
        return self._powers, self._at_level

    def field(self, name: str, loads: slice) -> np.ndarray:
        if self._guarded and name in WINDOW_FIELDS:
            return window_field(self._guarded, name, loads)
        self._threads.share(settle, (self._chains, 0, 1), self.cohort.count, BLOCK)
        if name == "on_ticks":
            first, last, _ = loads.indices(self.cohort.count)
            totals = np.empty(last - first, np.int32)
            arguments = (self._chains, self.steps_done, first, totals)
            self._threads.share(chain_kernel.fill_on_ticks, arguments, totals.size, BLOCK)
            return totals
        ledger = self._chains.ledger[loads]
        if name == "short_cycles" and name not in self._fields:
            return np.zeros(len(ledger), np.int32)
        return ledger[:, self._fields.index(name)].copy()


def _mostly_ages(model: NominalModel) -> bool:
    """Whether nine moves in ten stay or go up by one state, as a pool's do."""
    chain = model.transition
    ageing = model.stationary @ (chain.diagonal() + np.append(chain.diagonal(1), 0))
    return len(chain) <= instructions.MOST_STATES and bool(ageing > 0.9)
