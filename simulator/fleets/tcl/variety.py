"""Loads that each have their own parameters, drawn evenly and independently from ranges."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from simulator.common.arrays import Floats
from simulator.fleets.tcl.physics import ThermalPhysics

_STAND_INS = 16  # Our assumption. More follow a cool night better, and cost in proportion.
_HYPERCUBES_TRIED = 2000


@dataclass(frozen=True, eq=False)
class Variety:
    """They all follow one rule, designed for the middle of the ranges, as a product's would be."""

    middle: Mapping[str, float]
    ranges: Mapping[str, tuple[float, float]]
    physics_from: Callable[[Mapping[str, Any]], ThermalPhysics]

    def physics(self, own_values: Mapping[str, Any]) -> ThermalPhysics:
        """Of one load, or of many if the values are arrays."""
        return self.physics_from({**self.middle, **own_values})

    @cached_property
    def stand_ins(self) -> tuple[ThermalPhysics, ...]:
        """The classes by which the mean field approximates them."""
        lows, highs = np.transpose(list(self.ranges.values()))
        points = lows + (highs - lows) * _hypercube(len(self.ranges))
        return tuple(
            self.physics(dict(zip(self.ranges, row, strict=True))) for row in points.tolist()
        )

    @property
    def corners(self) -> ThermalPhysics:
        """Of the loads at every combination of the ranges' ends."""
        ends = np.meshgrid(*self.ranges.values())
        return self.physics({key: end.ravel() for key, end in zip(self.ranges, ends, strict=True)})


@lru_cache
def _hypercube(dimensions: int) -> Floats:
    """Of many Latin hypercubes, the one whose coordinates are least correlated."""
    levels = (np.arange(_STAND_INS) + 0.5) / _STAND_INS - 0.5
    tried = np.random.default_rng(0).permuted(
        np.tile(levels, (_HYPERCUBES_TRIED, dimensions, 1)), axis=2
    )
    best = ((tried @ tried.transpose(0, 2, 1)) ** 2).sum(axis=(1, 2)).argmin()
    return np.asarray(tried[best].T + 0.5)
