"""What open relays take from the power that an engine or a mean field has computed.

Those advance a whole broadcast at once, and a relay acts within it. So its effect is subtracted as
it happens, and the loads are told of it at the next broadcast.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from simulator.common.arrays import Floats
from simulator.fleets.core.agents import Agents
from simulator.fleets.core.records import IndividualLoads
from simulator.fleets.core.relays import SETTINGS, Flags, settings_of


@dataclass(eq=False)
class Interval:
    """What the relays have done since the last broadcast. Each array is by setting."""

    is_open: Flags
    was_held: Flags
    """What `stays_held` was as this interval began."""
    open_share: Floats = field(default_factory=lambda: np.zeros(SETTINGS))
    """Of the whole interval."""

    @property
    def has_tripped(self) -> Flags:
        return (self.is_open | (self.open_share > 0)) & ~self.was_held

    @property
    def stays_held(self) -> Flags:
        """Even a relay that has closed again has stopped its thermostat, for one broadcast."""
        return self.is_open | self.has_tripped


class Cut(ABC):
    """For one class of loads. Powers are in shares of its nameplate."""

    @abstractmethod
    def power(self, interval: Interval) -> float:
        """What the relays withhold at this moment."""

    @abstractmethod
    def settle(self, interval: Interval) -> None:
        """Tell the loads what happened in the interval that has ended."""


class LoadCut(Cut):
    """For an engine that holds every load."""

    def __init__(self, engine: IndividualLoads) -> None:
        self._engine, self._summed_at = engine, -1
        self._settings = settings_of(engine.cohort.draws, engine.cohort.count)

    @abstractmethod
    def stoppable(self) -> Floats:
        """Each load's power, or 0 if a promise to its owner keeps it running."""

    @abstractmethod
    def stop(self, interval: Interval) -> Flags:
        """Pass the interval on to the loads. Returns which of them it stopped."""

    def acting(self, interval: Interval) -> Flags:
        """The relays whose effect the engine has not allowed for."""
        return interval.is_open

    def power(self, interval: Interval) -> float:
        engine, acting = self._engine, self.acting(interval)
        if not acting.any():
            return 0.0
        if self._summed_at != engine.steps_done:
            shares = self.stoppable()
            if isinstance(engine, Agents):
                shares[list(engine.removed)] = 0
            self._by_setting = np.bincount(self._settings, shares, SETTINGS) / shares.size
            self._summed_at = engine.steps_done
        return float(self._by_setting @ acting)

    def settle(self, interval: Interval) -> None:
        if (stopped := self.stop(interval)).any():
            self._engine.note_trips(stopped & interval.has_tripped[self._settings])
