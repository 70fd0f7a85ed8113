"""The under-frequency relays of a fleet.

Thresholds and waits are spread evenly over `SETTINGS` settings, of which each load has one for
life. So the fleet acts as a droop, with no messages, and its relays cost the same for any N.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simulator.common.arrays import Integers
from simulator.fleets.core.draws import Draws, Purpose
from simulator.fleets.core.trip_settings import FrequencyResponse

SETTINGS = 4096

Flags = NDArray[np.bool_]

_STRIDE = 2531  # Odd, and near `SETTINGS` over the golden ratio: any run of loads spreads evenly.
_ROUNDING_S = 1e-9


def settings_of(draws: Draws, count: int) -> Integers:
    """Each load's setting."""
    first = int(replace(draws, fleet=f"{draws.fleet}/relays").key(Purpose.START)) % SETTINGS
    return np.resize((first + _STRIDE * np.arange(SETTINGS)) % SETTINGS, count)


class Relays:
    """One for each setting. `least_open_s` is a lockout that the loads cannot keep themselves."""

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
