"""A fleet as a leaky battery, after Hao, Sanandaji, Poolla and Vincent (2015).

Its power p is relief: consuming less, or discharging. Its state d is how far it is *discharged*
below where it would be if left alone, and ḋ = −a d + p. Where it has losses, charging (p < 0)
counts only η p. Any unit of power will do; energy is in that unit times hours.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from controllers.arrays import Floats
from controllers.dispatch.program import Program, Variables

_LIMITS = ("shed", "absorb", "shed_h", "absorb_h")


@dataclass(frozen=True, eq=False)
class VirtualBattery:
    """A battery's limits at each of `times_h`: −absorb ≤ p ≤ shed, and −absorb_h ≤ d ≤ shed_h."""

    times_h: Floats
    shed: Floats
    absorb: Floats
    shed_h: Floats
    absorb_h: Floats
    leak_per_h: float = 0.0
    """a, the rate of self-discharge."""
    tapers_h: tuple[float, float] = (0.0, 0.0)
    """Times τ, for shedding and for absorbing: power is at most the remaining energy divided by τ.

    Ever fewer loads can move as an energy limit nears.
    """
    efficiency: float = 1.0
    """η, for the round trip."""
    has_owners: bool = True
    """False for a real battery, whose limits are exact and whose use is no discomfort."""

    @property
    def sides(self) -> list[tuple[int, Floats, float]]:
        """For shedding and for absorbing: the sign of d, its limit, and the taper."""
        return [(1, self.shed_h, self.tapers_h[0]), (-1, self.absorb_h, self.tapers_h[1])]

    def at(self, times_h: Floats) -> Self:
        """The battery with its limits interpolated at `times_h`, and constant beyond the ends."""
        limits = {key: np.interp(times_h, self.times_h, getattr(self, key)) for key in _LIMITS}
        return replace(self, times_h=times_h, **limits)

    def over(self, middles_h: Floats, ends_h: Floats) -> Self:
        """Its limits for steps: on power at their middles, and on energy at their ends."""
        middle = self.at(middles_h)
        return replace(self.at(ends_h), shed=middle.shed, absorb=middle.absorb)

    def scaled(self, factor: float) -> Self:
        """The battery with its power and energy limits multiplied by `factor`."""
        return replace(self, **{key: factor * getattr(self, key) for key in _LIMITS})

    def retention(self, step_h: float | Floats) -> tuple[Floats, Floats]:
        """The coefficients (k, h) of the exact step at constant power: d' = k · d + h · p."""
        leaks = np.maximum(self.leak_per_h * step_h, 1e-12)
        return np.exp(-leaks), -np.expm1(-leaks) / leaks * step_h

    def add_to(
        self,
        program: Program,
        steps_h: Floats,
        discharged_h: float = 0.0,
        power_now: float | None = None,
    ) -> tuple[Variables, Variables]:
        """Add its power limits and dynamics to a program, with one step for each of `times_h`.

        Returns the variables p and d at the end of each step. Power is constant over a step, or,
        given `power_now`, linear from that. The caller adds the limits on d.
        """
        power = program.variables(steps_h.size, -self.absorb, self.shed)
        flows = [(1.0, power, power_now or 0.0)]
        if loss := 1 - self.efficiency:
            flows.append((loss, program.excess([(-1, power)]), max(-(power_now or 0.0), 0)))
        return power, self.add_state(program, steps_h, flows, discharged_h, power_now is not None)

    def add_state(
        self,
        program: Program,
        steps_h: Floats,
        flows: Sequence[tuple[float, Variables, float]],
        discharged_h: float,
        is_linear: bool,
    ) -> Variables:
        """Add the state d that `flows` drive, and return its variables.

        Each flow is a weight, the variables of its power in each step, and its power now.
        """
        discharged, (kept, hours) = program.variables(steps_h.size), self.retention(steps_h)
        is_later = np.arange(steps_h.size) > 0
        terms = [(np.ones(steps_h.size), discharged), (-kept * is_later, _before(discharged))]
        opening_h = kept[0] * discharged_h
        for share, flow, flow_now in flows:
            if not is_linear:
                terms.append((-share * hours, flow))
            else:
                half_h = share * hours / 2
                terms += [(-half_h, flow), (-half_h * is_later, _before(flow))]
                opening_h += half_h[0] * flow_now
        program.equal(terms, opening_h * ~is_later)
        return discharged


def _before(variables: Variables) -> Variables:
    """The variables shifted one step later. The first has no predecessor, and is repeated."""
    return np.concatenate([variables[:1], variables[:-1]])


def steady_battery(
    shed: float,
    absorb: float,
    shed_h: float,
    absorb_h: float,
    leak_per_h: float = 0,
    tapers_h: tuple[float, float] = (0, 0),
) -> VirtualBattery:
    """A battery whose limits never change."""
    times_h, *limits = np.array([[0.0], [shed], [absorb], [shed_h], [absorb_h]])
    return VirtualBattery(
        times_h, **dict(zip(_LIMITS, limits, strict=True)), leak_per_h=leak_per_h, tapers_h=tapers_h
    )


def real_battery(
    power: float, energy_h: float, efficiency: float = 0.85, initial_charge: float = 0.5
) -> VirtualBattery:
    """A physical battery of capacity `energy_h`, with its round-trip loss split evenly."""
    deliverable_h = energy_h * math.sqrt(efficiency)
    limits_h = initial_charge * deliverable_h, (1 - initial_charge) * deliverable_h
    return replace(steady_battery(power, power, *limits_h), efficiency=efficiency, has_owners=False)


def combined(batteries: Sequence[VirtualBattery], weights: Floats) -> VirtualBattery:
    """The sum of similar batteries, such as the classes of one fleet."""
    times_h = np.unique(np.concatenate([each.times_h for each in batteries]))
    parts = [each.at(times_h) for each in batteries]
    return VirtualBattery(
        times_h,
        **{key: weights @ np.array([getattr(each, key) for each in parts]) for key in _LIMITS},
        leak_per_h=float(np.average([each.leak_per_h for each in parts], weights=weights)),
        tapers_h=tuple(np.average([each.tapers_h for each in parts], 0, weights).tolist()),
    )
