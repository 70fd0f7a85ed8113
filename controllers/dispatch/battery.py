"""A fleet as a leaky battery, after Hao, Sanandaji, Poolla and Vincent (2015).

Its *debt* d is energy that it has put off: ḋ = −a d + p, where p is the power that it delivers by
consuming less. Any unit of power will do; energy is in that unit times hours.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from controllers.arrays import Floats

_LIMITS = ("shed", "absorb", "shed_h", "absorb_h")


@dataclass(frozen=True, eq=False)
class VirtualBattery:
    """Its limits at each of `times_h`: −absorb ≤ p ≤ shed, and −absorb_h ≤ d ≤ shed_h."""

    times_h: Floats
    shed: Floats
    absorb: Floats
    shed_h: Floats
    absorb_h: Floats
    leak_per_h: float = 0.0
    """a."""
    tapers_h: tuple[float, float] = (0.0, 0.0)
    """Ever fewer loads can move as a limit nears: power is at most the energy left, over the first
    of these times when shedding, and over the second when absorbing."""

    @property
    def sides(self) -> list[tuple[int, Floats, float]]:
        """For lending and for storing: the debt's sign, its limit, and the taper."""
        return [(1, self.shed_h, self.tapers_h[0]), (-1, self.absorb_h, self.tapers_h[1])]

    def at(self, times_h: Floats) -> Self:
        """Its limits at other times, held beyond the first and the last."""
        limits = {key: np.interp(times_h, self.times_h, getattr(self, key)) for key in _LIMITS}
        return replace(self, times_h=times_h, **limits)

    def scaled(self, factor: float) -> Self:
        return replace(self, **{key: factor * getattr(self, key) for key in _LIMITS})


def steady_battery(
    shed: float,
    absorb: float,
    shed_h: float,
    absorb_h: float,
    leak_per_h: float = 0,
    tapers_h: tuple[float, float] = (0, 0),
) -> VirtualBattery:
    """One whose limits never change."""
    times_h, *limits = np.array([[0.0], [shed], [absorb], [shed_h], [absorb_h]])
    return VirtualBattery(
        times_h, **dict(zip(_LIMITS, limits, strict=True)), leak_per_h=leak_per_h, tapers_h=tapers_h
    )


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
