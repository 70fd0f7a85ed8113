"""A relay cuts a chain load's supply, while its own timer runs on."""

from collections.abc import Callable

import numpy as np

from simulator.common.arrays import Floats
from simulator.fleets.core.agents import ChainAgents
from simulator.fleets.core.cuts import Cut, Interval, LoadCut
from simulator.fleets.core.draws import Draws
from simulator.fleets.core.relays import SETTINGS, Flags, settings_of
from simulator.fleets.markov.compiled import CompiledChains
from simulator.fleets.markov.guarded_mean_field import GuardedMeanField


class ChainCut(LoadCut):
    """A load that has no run time to spare in its window keeps running."""

    _engine: CompiledChains | ChainAgents

    def stoppable(self) -> Floats:
        engine, load = self._engine, self._engine.cohort.load
        shares: Floats = load.model.power[engine.states] - load.model.power.min()
        if load.guards and load.guards.window_steps:
            shares *= engine.field("on_steps_in_window", slice(None)) > load.guards.fewest_on_steps
        return shares

    def stop(self, interval: Interval) -> Flags:
        """Its guard counts the whole step as not run."""
        engine, guards = self._engine, self._engine.cohort.load.guards
        lost = interval.open_share[self._settings] * (self.stoppable() > 0)
        engine.note_unpowered(lost)
        if guards and guards.window_steps:
            engine.strike_last_step(np.flatnonzero(lost))
        return lost > 0


class StandInCut(Cut):
    """For the mean field of guarded chain loads, whose stand-ins have relays as real ones do."""

    def __init__(self, mean_field: GuardedMeanField) -> None:
        self._mean_field, self._stand_ins = mean_field, mean_field.stand_ins
        self._settings = settings_of(Draws(0, ""), self._stand_ins.states.size)
        self._summed_at = -1

    def power(self, interval: Interval) -> float:
        stand_ins = self._stand_ins
        if self._summed_at != stand_ins.steps_done:
            stoppable = np.bincount(self._settings, stand_ins.may_stop(), SETTINGS)
            self._shares = stoppable / max(stand_ins.guards.on.sum(), 1)
            self._summed_at = stand_ins.steps_done
        return self._mean_field.power * float(self._shares @ interval.is_open)

    def settle(self, interval: Interval) -> None:
        stopped = self._stand_ins.may_stop() & (interval.open_share > 0)[self._settings]
        self._stand_ins.strike_last_step(np.flatnonzero(stopped))
        self._summed_at = -1


class EvenCut(Cut):
    """For chain loads that are only counted. Their relays are independent of their states."""

    def __init__(self, power: Callable[[], float]) -> None:
        self._power = power

    def power(self, interval: Interval) -> float:
        return self._power() * float(interval.is_open.mean())

    def settle(self, interval: Interval) -> None:
        """The chain goes on as it would have."""
