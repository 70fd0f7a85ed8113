"""Loads that are Markov chains, as a `LoadModel`: their agents, engines and relays.

`ChainLoad` is the paper's local control, written out for one load. The kernels do the same with
the same random numbers, and are tested against it.
"""

import math
from abc import abstractmethod
from array import array
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass

import mesa
import numpy as np

from controllers import ChainMeanField, MeanField, NominalModel
from simulator.common.arrays import Floats, Integers
from simulator.common.fields import HOUR_S
from simulator.fleets.core.draws import Draws, Purpose
from simulator.fleets.core.engines import (
    NEVER,
    Agents,
    Broadcast,
    Columns,
    Engine,
    IndividualLoads,
    Load,
    short_cycle_ticks,
)
from simulator.fleets.core.fleet_table import ChainGuards
from simulator.fleets.core.instructions import LANES, MOST_STATES, can_age_lanes
from simulator.fleets.core.model import LoadModel
from simulator.fleets.core.relays import SETTINGS, Cut, Flags, LoadCut, RelayInterval, settings_of
from simulator.fleets.core.threads import Threads, Work
from simulator.fleets.markov.guards import (
    WINDOW_FIELDS,
    Guarded,
    GuardedMeanField,
    advance_guarded_chains,
    settled_paths,
    strike,
    window_field,
)
from simulator.fleets.markov.kernel import (
    BLOCK,
    LEDGER_FIELDS,
    PENDING_SHAPE,
    Chains,
    MoveTable,
    advance_chains,
    fill_on_ticks,
    guide_shelves,
    guide_table,
    power_levels,
    settle,
    state_type,
)

_OPENING_RECORD = {"last_switch": -NEVER, "shortest_on": NEVER, "shortest_off": NEVER}
_CHUNK = 1 << 16  # Loads drawn at once, so that the temporary arrays stay small.


class ChainModel(LoadModel):
    """One class of loads whose whole state is that of their chain, and of any guards."""

    has_steady_state = True

    def mean_field(self) -> MeanField:
        if self.load.guards:
            return GuardedMeanField(self.load, self.family, self.count)
        return ChainMeanField(self.family)

    def compiled(self, threads: Threads) -> "CompiledChains":
        return CompiledChains(self, threads)

    def agents(self, model: mesa.Model) -> "ChainAgents":
        return ChainAgents(self, model)

    def counts(self) -> Engine:
        return ChainCounts(self)

    def cut(self, loads: Engine | MeanField) -> Cut:
        if isinstance(loads, ChainLoads):
            return ChainCut(loads)
        if isinstance(loads, GuardedMeanField):
            return StandInCut(loads)
        return EvenCut(loads)

    @property
    def is_exact(self) -> bool:
        return self.load.guards is None

    @property
    def knows_baseline(self) -> bool:
        return True

    @property
    def least_trip_s(self) -> float:
        return self.load.guards.min_off_steps * self.broadcast_s if self.load.guards else 0.0


def chain_states(cohort: LoadModel) -> tuple[Integers, Guarded | None]:
    """Each load's state, drawn from the stationary one, and what it remembers if it has guards."""
    if cohort.load.guards:
        uniforms = cohort.draws.uniforms(Purpose.START, 0, cohort.count)
        return settled_paths(cohort.load, cohort.count).loads(uniforms)
    stationary = cohort.load.model.stationary
    return _sample(cohort, stationary, state_type(stationary.size)), None


def _sample(cohort: LoadModel, distribution: Floats, dtype: type[np.integer]) -> Integers:
    thresholds, states = distribution.cumsum(), np.empty(cohort.count, dtype)
    thresholds /= thresholds[-1]
    for first in range(0, cohort.count, _CHUNK):
        chunk = states[first : first + _CHUNK]
        uniforms = cohort.draws.uniforms(Purpose.START, first, chunk.size)
        chunk[:] = np.searchsorted(thresholds, uniforms, side="right")
    return states


class ChainLoads(IndividualLoads):
    """The base of the engines that hold every chain load."""

    @property
    @abstractmethod
    def states(self) -> Integers:
        """Each load's state in the chain."""

    @abstractmethod
    def strike_last_step(self, loads: Integers) -> None:
        """Have these guarded loads count the latest step as not run."""

    def service(self, loads: slice) -> Columns:
        columns = super().service(loads)
        if (guards := self.cohort.load.guards) and guards.window_steps:
            for column, name in ("least", "fewest"), ("most", "most"):
                on_steps = self.field(f"{name}_in_window", loads).astype(float)
                columns[f"{column}_window_hours"] = on_steps * 24 / guards.window_steps
        return columns


@dataclass(frozen=True, slots=True)
class ChainClass:
    """What chain loads of one class share."""

    targets: list[list[int]]
    level: list[int]
    """Each state's power level; 0 is off."""
    at_level: list[int]
    """How many loads are at each level, which is what a meter sees."""
    states: list[int]
    """Each load's state. It is kept here because a write to a load is checked, and so is slower."""


class ChainLoad(Load):
    """A load that draws its next state from its own row of P_ζ."""

    def __init__(
        self, model: mesa.Model, broadcast: Broadcast, index: int, kind: ChainClass, state: int
    ) -> None:
        super().__init__(model, broadcast, index, on=kind.level[state] > 0)
        self.kind = kind
        kind.states.append(state)
        kind.at_level[kind.level[state]] += 1

    @property
    def state(self) -> int:
        return self.kind.states[self.index]

    @property
    def power_kw(self) -> float:
        load = self.broadcast.cohort.load
        return float(load.nameplate_kw * load.model.power[self.state])

    @property
    def hours_in_mode(self) -> float:
        """Since its last switch. Before the first, what its state implies, if anything."""
        broadcast, cohort = self.broadcast, self.broadcast.cohort
        if self.last_switch >= 0:
            return (broadcast.step + 1 - self.last_switch) * cohort.broadcast_s / HOUR_S
        ages_h = cohort.load.ages_h
        return math.nan if ages_h is None else float(ages_h[self.state])

    def remove(self) -> None:
        self.kind.at_level[self.kind.level[self.state]] -= self.index not in self.broadcast.removed
        super().remove()

    def step(self) -> None:
        if self.broadcast.may_move[self.index]:
            broadcast, state = self.broadcast, self.kind.states[self.index]
            move = bisect_right(broadcast.rule[state], broadcast.uniforms[self.index])
            self.enter(self.kind.targets[state][move])

    def enter(self, state: int) -> None:
        kind = self.kind
        old, new = kind.level[kind.states[self.index]], kind.level[state]
        if new != old:
            self.switch(self.broadcast.step, on=new > 0)
            kind.at_level[old] -= 1
            kind.at_level[new] += 1
        kind.states[self.index] = state


class GuardedChainLoad(ChainLoad):
    """A load that overrules its draw rather than break its lockout or its bounds on run hours."""

    guards: ChainGuards
    recent: deque[int]
    """Whether it ran in each step of the window, oldest first."""

    def guard(self, guards: ChainGuards, recent: list[int], locked_steps: int) -> None:
        self.guards, self.recent, self.locked_steps = guards, deque(recent), locked_steps
        self.on_steps_in_window = self.fewest_in_window = self.most_in_window = sum(recent)

    def enter(self, state: int) -> None:
        guards, drew_on = self.guards, self.kind.level[state] > 0
        on = self.on if self.locked_steps else drew_on
        if self.recent:
            others = self.on_steps_in_window - self.recent.popleft()
            on = others < guards.fewest_on_steps or (on and others < guards.most_on_steps)
            self.recent.append(on)
            self.on_steps_in_window = others + on
            self.fewest_in_window = min(self.fewest_in_window, self.on_steps_in_window)
            self.most_in_window = max(self.most_in_window, self.on_steps_in_window)
        if on != self.on:
            self.locked_steps = guards.min_on_steps if on else guards.min_off_steps
        self.locked_steps = max(self.locked_steps - 1, 0)
        super().enter(state if on == drew_on else int(guards.overruled[self.state, state]))


class ChainAgents(Agents, ChainLoads):
    """One Mesa agent for each load."""

    def __init__(self, cohort: LoadModel, model: mesa.Model) -> None:
        super().__init__(cohort)
        self._moves = MoveTable(*cohort.family.support)
        self._powers, level = power_levels(cohort.load.model.power)
        self._kind = ChainClass(
            self._moves.targets.tolist(), level.tolist(), [0] * self._powers.size, []
        )
        (states, memory), guards = chain_states(cohort), cohort.load.guards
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
        return np.array(self._kind.states)

    def strike_last_step(self, loads: Integers) -> None:
        for load in (self.loads[index] for index in loads.tolist()):
            load.recent[-1] = 0
            load.on_steps_in_window -= 1
            load.fewest_in_window = min(load.fewest_in_window, load.on_steps_in_window)

    def power_histogram(self) -> tuple[Floats, Integers]:
        return self._powers, np.array(self._kind.at_level)


class CompiledChains(ChainLoads):
    """Every load in arrays, advanced by a kernel. `vectorized` changes only the speed."""

    def __init__(self, cohort: LoadModel, threads: Threads, vectorized: bool = True) -> None:
        super().__init__(cohort)
        self._threads = threads
        self._moves = MoveTable(*cohort.family.support)
        self._powers, level = power_levels(cohort.load.model.power)
        states, self._guarded = chain_states(cohort)
        short_steps = short_cycle_ticks(cohort.broadcast_s)
        self._fields = LEDGER_FIELDS if short_steps > 1 else LEDGER_FIELDS[:-1]
        ledger = np.empty((cohort.count, len(self._fields)), np.int32)
        ledger[:] = [_OPENING_RECORD.get(name, 0) for name in self._fields]
        padded = np.pad(states, (0, -cohort.count % LANES))
        blocks = -(-cohort.count // BLOCK)
        pending = np.zeros((blocks, *PENDING_SHAPE), np.int32)
        self._chains = Chains(padded, ledger, pending, self._moves.targets, level, short_steps)
        self._at_level = np.zeros(self._powers.size, np.int64)
        for part in np.array_split(states, 16):  # In parts, to keep the temporary array small.
            self._at_level += np.bincount(level[part], minlength=self._powers.size)
        self._kernel: Work = advance_guarded_chains if self._guarded else advance_chains
        self._loads = (self._chains, self._guarded) if self._guarded else (self._chains,)
        in_lanes = vectorized and _mostly_ages(cohort.load.model) and can_age_lanes()
        self._guide = guide_shelves if in_lanes else guide_table

    @property
    def states(self) -> Integers:
        return self._chains.states[: self.cohort.count]

    def move(self, zeta: float) -> float:
        cohort, step = self.cohort, self.steps_done
        thresholds = self._moves.cumulative(cohort.family.probabilities(zeta))
        guide = self._guide(self._chains, thresholds)
        arguments = (*self._loads, guide, thresholds, cohort.draws.move_keys(step), step)
        self._at_level += self._threads.share(self._kernel, arguments, cohort.count, BLOCK)
        return float(self._powers @ self._at_level) / cohort.count

    def strike_last_step(self, loads: Integers) -> None:
        assert self._guarded is not None
        strike(self._guarded, self.steps_done - 1, loads)

    def power_histogram(self) -> tuple[Floats, Integers]:
        return self._powers, self._at_level

    def powers_kw(self, loads: slice = slice(None)) -> Floats:
        load = self.cohort.load
        return (load.nameplate_kw * load.model.power)[self.states[loads]]

    def field(self, name: str, loads: slice) -> np.ndarray:
        if self._guarded and name in WINDOW_FIELDS:
            return window_field(self._guarded, name, loads)
        settle(self._chains)
        if name == "on_ticks":
            first, last, _ = loads.indices(self.cohort.count)
            totals = np.empty(last - first, np.int32)
            fill_on_ticks(self._chains, self.steps_done, first, totals)
            return totals
        ledger = self._chains.ledger[loads]
        if name == "short_cycles" and name not in self._fields:
            return np.zeros(len(ledger), np.int32)
        return ledger[:, self._fields.index(name)].copy()


def _mostly_ages(model: NominalModel) -> bool:
    """Whether nine moves in ten stay or go up by one state, as a pool's do."""
    chain = model.transition
    ageing = model.stationary @ (chain.diagonal() + np.append(chain.diagonal(1), 0))
    return len(chain) <= MOST_STATES and bool(ageing > 0.9)


class ChainCounts(Engine):
    """The number of chain loads in each state.

    Loads in one state move independently and alike, so their destinations are multinomial: this
    has exactly the distribution of the individual engines, at one cost for any number of loads.
    """

    def __init__(self, cohort: LoadModel) -> None:
        self._cohort = cohort
        self._moves = MoveTable(*cohort.family.support)
        self._rng = cohort.draws.generator(Purpose.COUNTS)
        self._in_state = self._rng.multinomial(cohort.count, cohort.load.model.stationary)

    def advance(self, zeta: float) -> float:
        cohort = self._cohort
        chances = self._moves.chances(cohort.family.probabilities(zeta))
        # The last column takes what rounding leaves over, so that must be a real move.
        moved = self._rng.multinomial(self._in_state, chances[:, ::-1])[:, ::-1]
        self._in_state = np.zeros_like(self._in_state)
        np.add.at(self._in_state, self._moves.targets, moved)
        return float(cohort.load.model.power @ self._in_state) / cohort.count

    def power_histogram(self) -> tuple[Floats, Integers]:
        return self._cohort.load.model.power, self._in_state


class ChainCut(LoadCut):
    """A relay cuts the supply while the timer runs on, unless the load has no time to spare."""

    _engine: ChainLoads

    def stoppable(self) -> Floats:
        engine, load = self._engine, self._engine.cohort.load
        shares: Floats = load.model.power[engine.states] - load.model.power.min()
        if load.guards and load.guards.window_steps:
            shares *= engine.field("on_steps_in_window", slice(None)) > load.guards.fewest_on_steps
        return shares

    def stop(self, interval: RelayInterval) -> Flags:
        """Stop the loads. A bound on run hours counts the whole step as not run."""
        engine, guards = self._engine, self._engine.cohort.load.guards
        lost = interval.open_share[self._settings] * (self.stoppable() > 0)
        engine.note_unpowered(lost)
        if guards and guards.window_steps:
            engine.strike_last_step(np.flatnonzero(lost))
        return lost > 0


class StandInCut(Cut):
    """The under-frequency response of a particle mean field, whose model loads have relays too."""

    def __init__(self, mean_field: GuardedMeanField) -> None:
        self._mean_field, self._stand_ins = mean_field, mean_field.stand_ins
        self._settings = settings_of(Draws(0, ""), self._stand_ins.states.size)
        self._summed_at = -1

    def power(self, interval: RelayInterval) -> float:
        stand_ins = self._stand_ins
        if self._summed_at != stand_ins.steps_done:
            stoppable = np.bincount(self._settings, stand_ins.may_stop(), SETTINGS)
            self._shares = stoppable / max(stand_ins.guards.on.sum(), 1)
            self._summed_at = stand_ins.steps_done
        return self._mean_field.power * float(self._shares @ interval.is_open)

    def settle(self, interval: RelayInterval) -> None:
        stopped = self._stand_ins.may_stop() & (interval.open_share > 0)[self._settings]
        self._stand_ins.strike_last_step(np.flatnonzero(stopped))
        self._summed_at = -1


class EvenCut(Cut):
    """The under-frequency response of loads that are only counted. Relays ignore their states."""

    def __init__(self, loads: Engine | MeanField) -> None:
        self._loads = loads

    def power(self, interval: RelayInterval) -> float:
        if isinstance(self._loads, Engine):
            levels, counts = self._loads.power_histogram()
            power = float(levels @ counts / counts.sum())
        else:
            power = self._loads.power
        return power * float(interval.is_open.mean())

    def settle(self, interval: RelayInterval) -> None:
        """Do nothing, since a load's chain runs on while its supply is cut."""
