"""Under-frequency relays, and the power that they cut.

Thresholds and waits are spread evenly over `SETTINGS` settings, of which each load has one for
life. So the fleet acts as a droop, with no messages, and its relays cost the same for any N.

An engine or a mean field advances a whole broadcast at once, while a relay acts within it. So a
`Cut` subtracts the relay's effect as it happens, and tells the loads of it at the next broadcast.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.draws import Draws, Purpose
from simulator.fleets.core.engines import Agents, IndividualLoads
from simulator.fleets.core.fleet_table import FrequencyResponse

SETTINGS = 4096

Flags = NDArray[np.bool_]

_STRIDE = 2531  # Odd, and near `SETTINGS` over the golden ratio: any run of loads spreads evenly.
_ROUNDING_S = 1e-9


def settings_of(draws: Draws, count: int) -> Integers:
    """The index of each load's relay setting, which fixes its threshold and its wait."""
    first = int(replace(draws, fleet=f"{draws.fleet}/relays").key(Purpose.START)) % SETTINGS
    return np.resize((first + _STRIDE * np.arange(SETTINGS)) % SETTINGS, count)


class Relays:
    """The under-frequency relays, one for each setting.

    `least_open_s` enforces a lockout that the loads cannot keep themselves.
    """

    def __init__(self, table: FrequencyResponse, least_open_s: float = 0.0) -> None:
        self._table, self._least_open_s = table, least_open_s
        spread = (np.arange(SETTINGS) + 0.5) / SETTINGS
        self._thresholds_hz = table.start_hz + (table.full_hz - table.start_hz) * spread
        self._waits_s = table.return_within_s * spread[_STRIDE * np.arange(SETTINGS) % SETTINGS]
        self.is_open: Flags = np.zeros(SETTINGS, bool)
        self.is_idle = True
        """Whether none is open, or about to open."""
        self.opens_beyond_hz = self._thresholds_hz.item(0)
        """How far frequency must fall for one more to open; −∞ while one is about to."""
        self._opens_s = np.full(SETTINGS, math.inf)
        self._wait_left_s = self._waits_s.copy()
        self._now_s = 0.0

    def sense(self, dip_hz: float, step_s: float) -> None:
        """Set the relays for a step, at whose start frequency is so far below nominal."""
        table, now_s = self._table, self._now_s + _ROUNDING_S
        is_done = (self._wait_left_s <= 0) & (self._opens_s + self._least_open_s <= now_s)
        self._opens_s[is_done], self._wait_left_s[is_done] = math.inf, self._waits_s[is_done]
        passed = self._opens_s[: np.searchsorted(self._thresholds_hz, dip_hz, side="right")]
        np.minimum(passed, self._now_s + table.delay_s, out=passed)
        self.is_open, is_armed = self._opens_s <= now_s, self._opens_s == math.inf
        if dip_hz < table.start_hz:  # The waits stand still if returning loads drag it down again.
            self._wait_left_s -= step_s * self.is_open
        self._now_s += step_s
        self.is_idle = bool(is_armed.all())
        nearest_hz = float(self._thresholds_hz.min(where=is_armed, initial=math.inf))
        self.opens_beyond_hz = nearest_hz if (is_armed | self.is_open).all() else -math.inf


@dataclass(eq=False)
class RelayInterval:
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
        """Which settings keep a TCL off at the next broadcast, including those that reclosed."""
        return self.is_open | self.has_tripped


class Cut(ABC):
    """The under-frequency response of one class of loads, in shares of its nameplate."""

    @abstractmethod
    def power(self, interval: RelayInterval) -> float:
        """What the relays withhold at this moment."""

    @abstractmethod
    def settle(self, interval: RelayInterval) -> None:
        """Tell the loads what happened in the interval that has ended."""


class LoadCut(Cut):
    """The under-frequency response of an engine that holds every load."""

    def __init__(self, engine: IndividualLoads) -> None:
        self._engine, self._summed_at = engine, -1
        self._settings = settings_of(engine.cohort.draws, engine.cohort.count)

    @abstractmethod
    def stoppable(self) -> Floats:
        """Each load's power, or 0 if a promise to its owner keeps it running."""

    @abstractmethod
    def stop(self, interval: RelayInterval) -> Flags:
        """Pass the interval on to the loads. Returns which of them it stopped."""

    def acting(self, interval: RelayInterval) -> Flags:
        """The relays whose effect the engine has not allowed for."""
        return interval.is_open

    def power(self, interval: RelayInterval) -> float:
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

    def settle(self, interval: RelayInterval) -> None:
        if (stopped := self.stop(interval)).any():
            self._engine.note_trips(stopped & interval.has_tripped[self._settings])
