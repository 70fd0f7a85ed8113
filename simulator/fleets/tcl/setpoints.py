"""The setpoint that slides within its allowance, and the owners who override.

The authority sends a second, slow broadcast beside ζ: the offset that every setpoint should have
reached by the next such message. The offset follows the house's own heat balance, so the fleet
stays in the middle of its deadband, where ζ has all its authority. Offsets are in strain, so a
positive one saves power.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.common.arrays import Floats, clip
from simulator.common.fields import HOUR_S

if TYPE_CHECKING:
    from simulator.fleets.tcl.mean_field import ThermalMeanField

# Our assumptions, all.
FADE_S = 1800
"""The time constant with which the offset returns to zero in a load that hears nothing."""
_SLOW_BROADCASTS, _SLOW_S = 5, 300
_CENTRING = 0.4  # The share of the loads' distance from mid-band that one message makes up.
_CATCHING_UP = 0.5  # The share of the energy that ζ failed to give, likewise.
_LEAST_REGULATING = 0.25  # If fewer loads hold their setpoint, it slides no faster for that.
_MORNING_H = 6


def slow_period(broadcast_s: float) -> int:
    """The broadcasts from one offset to the next: five, or fewer if those exceed five minutes."""
    return max(min(_SLOW_BROADCASTS, math.floor(_SLOW_S / broadcast_s)), 1)


class OffsetReceiver:
    """What a load does with the slow broadcast. It keeps to its allowance whatever it hears.

    Parameters
    ----------
    allowance_c
        The largest offset either way.
    broadcast_s
        The time between broadcasts of ζ.
    """

    def __init__(self, allowance_c: float, broadcast_s: float) -> None:
        self._allowance_c, self._period = allowance_c, slow_period(broadcast_s)
        self._kept = math.exp(-self._period * broadcast_s / FADE_S)
        self.offset_c: Any = 0.0
        """As the coming interval ends: one number, or one for each load if they differ."""
        self._target_c: Any = 0.0
        self._steps_left = 0

    def step(self, sent_c: float | None, heard: Any = 1.0) -> None:
        """Ramp through one interval, towards the offset last heard or else towards zero.

        `heard` says which loads hear `sent_c`. For a mean field it is the share that does.
        """
        if sent_c is not None or not self._steps_left:
            self._target_c, self._steps_left = self._kept * self.offset_c, self._period
        if sent_c is not None:
            allowed_c = clip(sent_c, -self._allowance_c, self._allowance_c)
            self._target_c = heard * allowed_c + (1 - heard) * self._target_c
        self.offset_c = self.offset_c + (self._target_c - self.offset_c) / self._steps_left
        self._steps_left -= 1


class HeatBalance(NamedTuple):
    """How a class's power depends on its setpoint. Energies are in hours of its nameplate."""

    regulating_h_per_c: float
    """C / COP, summed over the loads that are holding their setpoint."""
    whole_h_per_c: float
    """The same, were all loads holding it."""
    leak_per_h: float
    """1 / RC, with a tank's draws included."""
    coupling_per_h: float
    """The conductance to the thermal mass, over C."""
    mass_shift_c: float
    """The mass's strain, less its strain in the baseline."""
    off_centre_c: float
    """How much further up their deadband the loads are than in the baseline. One that is outside it
    counts at the edge. Were it left out, the law would chase it further away."""
    offset_c: float


class SetpointLaw:
    """The authority's law for the slow broadcast.

    With p the relief asked, the offset o obeys C do/dt = COP p − o / R − H (o − m), where H is the
    conductance to a thermal mass that is m warmer than in the baseline. Two corrections keep that
    from drifting: the loads' distance from mid-band, and the relief that ζ has failed to give.

    Parameters
    ----------
    models
        The authority's mean field of each class.
    shares
        Their shares of the nameplate.
    allowance_c, broadcast_s
        As in `OffsetReceiver`.
    """

    def __init__(
        self,
        models: Sequence["ThermalMeanField"],
        shares: Floats,
        allowance_c: float,
        broadcast_s: float,
    ) -> None:
        self._models, self._shares, self._allowance_c = models, shares, allowance_c
        self._period, self._step_h = slow_period(broadcast_s), broadcast_s / HOUR_S
        self._steps, self._missed_h = 0, 0.0
        self.messages = 0

    def decide(self, relief: float, missed: float, is_heard: bool) -> float | None:
        """The offset to send with this broadcast, if one is due. The models hear it too.

        `relief` is asked of the coming interval, and `missed` was asked of the last one but not
        given, both in shares of nameplate. `is_heard` is False during an outage.
        """
        self._missed_h += missed * self._step_h * is_heard
        sent_c = None
        if is_heard and self._steps % self._period == 0:
            sent_c, self._missed_h = self._offset_c(relief), 0.0
            self.messages += 1
        for model in self._models:
            model.hear_offset(sent_c)
        self._steps += 1
        return sent_c

    def _offset_c(self, relief: float) -> float:
        fleet = HeatBalance(*self._shares @ [model.heat_balance() for model in self._models])
        period_h = self._period * self._step_h
        held_c_per_h = fleet.leak_per_h * fleet.offset_c
        held_c_per_h += fleet.coupling_per_h * (fleet.offset_c - fleet.mass_shift_c)
        slide_c = -held_c_per_h * period_h / (1 + fleet.coupling_per_h * period_h / 2)
        if size := max(fleet.regulating_h_per_c, _LEAST_REGULATING * fleet.whole_h_per_c):
            asked_c = (relief * period_h + _CATCHING_UP * self._missed_h) / size
            slide_c += asked_c / (1 + fleet.coupling_per_h * period_h / 2)
            slide_c += _CENTRING * fleet.off_centre_c * fleet.whole_h_per_c / size
        return float(clip(fleet.offset_c + slide_c, -self._allowance_c, self._allowance_c))


class Overrides:
    """The owners who have taken back their thermostats.

    Each overrides at `rate_per_c_hour` times the degrees imposed on the home. An owner returns at
    06:00 on the next day. That form is our assumption.
    """

    def __init__(self, rate_per_c_hour: float, count: int, rng: np.random.Generator) -> None:
        self._rate, self._rng = rate_per_c_hour, rng
        self._patience = rng.standard_exponential(count)  # What is left of each owner's hazard.
        self._since_yesterday = np.zeros(count, bool)
        self.ever = np.zeros(count, bool)

    def review(self, imposed_c: Floats, hours: float, hour_of_day: float) -> NDArray[np.bool_]:
        """Who is overriding, after `hours` of those degrees that end at `hour_of_day`."""
        self._patience -= (self._rate * hours) * imposed_c
        overriding = self._patience < 0
        self.ever |= overriding
        if hour_of_day < hours:
            self._since_yesterday = overriding.copy()
        if hour_of_day >= _MORNING_H and (returning := self._since_yesterday).any():
            self._patience[returning] = self._rng.standard_exponential(returning.sum())
            overriding[returning] = returning[returning] = False
        return overriding
