"""Loads as Mesa agents: the paper's local control, written out one load at a time.

The compiled kernels do the same with the same random numbers, and are tested against these.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import mesa

from simulator.common.fields import HOUR_S
from simulator.fleets.core.load_class import ChainGuards
from simulator.fleets.core.protocol import Cohort
from simulator.fleets.core.records import NEVER


@dataclass(slots=True)
class Broadcast:
    """What the loads of one class know at a step: the rule that ζ selects, and their own dice."""

    cohort: Cohort
    short_cycle_ticks: int
    step: int = 0
    rule: list[list[float]] = field(default_factory=list)
    uniforms: Sequence[float] = ()
    may_move: Sequence[bool] = ()
    """False for a chain load whose die would keep it where it is, whatever its state."""
    removed: set[int] = field(default_factory=set)
    """The indices of the loads that have left the fleet."""


@dataclass(frozen=True, slots=True)
class ChainClass:
    """What chain loads of one class share."""

    targets: list[list[int]]
    level: list[int]
    """Each state's power level; 0 is off."""
    at_level: list[int]
    """How many loads are at each level, which is what a meter sees."""


class Load(mesa.Agent):  # type: ignore[misc]
    """What every load does: it keeps a record of its own switching, in ticks."""

    def __init__(self, model: mesa.Model, broadcast: Broadcast, index: int, on: bool) -> None:
        super().__init__(model)
        self.broadcast, self.index, self.on = broadcast, index, on
        self.switches = self.short_cycles = self.on_ticks_before_last_switch = 0
        self.last_switch, self.shortest_on, self.shortest_off = -NEVER, NEVER, NEVER

    @property
    def fleet(self) -> str:
        return self.broadcast.cohort.fleet

    def remove(self) -> None:
        """Leave the fleet, and the model."""
        self.broadcast.removed.add(self.index)
        super().remove()

    def on_ticks(self, tick: int) -> int:
        return self.on_ticks_before_last_switch + self.on * (tick - max(self.last_switch, 0))

    def is_locked(self, tick: int, min_on_ticks: int, min_off_ticks: int) -> bool:
        return tick - self.last_switch < (min_on_ticks if self.on else min_off_ticks)

    def switch(self, tick: int, on: bool) -> None:
        """Note a change of power, which need not be a change between on and off."""
        self.switches += 1
        if on == self.on:
            return
        if self.last_switch >= 0:  # A stretch that began before the run is not recorded.
            stretch = tick - self.last_switch
            self.short_cycles += stretch < self.broadcast.short_cycle_ticks
            if self.on:
                self.shortest_on = min(self.shortest_on, stretch)
            else:
                self.shortest_off = min(self.shortest_off, stretch)
        self.on_ticks_before_last_switch = self.on_ticks(tick)
        self.on, self.last_switch = on, tick


class ChainLoad(Load):
    """A load that draws its next state from its own row of P_ζ."""

    def __init__(
        self, model: mesa.Model, broadcast: Broadcast, index: int, kind: ChainClass, state: int
    ) -> None:
        super().__init__(model, broadcast, index, on=kind.level[state] > 0)
        self.kind, self.state = kind, state
        kind.at_level[kind.level[state]] += 1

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
            broadcast, state = self.broadcast, self.state
            move = bisect_right(broadcast.rule[state], broadcast.uniforms[self.index])
            self.enter(self.kind.targets[state][move])

    def enter(self, state: int) -> None:
        kind = self.kind
        old, new = kind.level[self.state], kind.level[state]
        self.state = state
        if new != old:
            kind.at_level[old] -= 1
            kind.at_level[new] += 1
            self.switch(self.broadcast.step, on=new > 0)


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
