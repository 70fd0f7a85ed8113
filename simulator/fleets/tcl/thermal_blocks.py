"""How the compiled engine holds physical thermostats."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.fleets.core.draws import NOISE_DEVIATION
from simulator.fleets.core.records import short_cycle_ticks
from simulator.fleets.tcl.physics import ThermalPhysics

BLOCK = 256

PER_BIT = 2.0**-32
"""Turns 32 random bits into a uniform number."""

_MEASURES = (
    *("strain_c", "mass_c", "power_kw"),
    *("least_strain_c", "most_strain_c", "furthest_c", "furthest_excused_c"),
)
_COUNTERS = (
    *("last_switch", "on_ticks", "switches", "shortest_on", "shortest_off", "short_cycles"),
    *("ticks_out_of_band", "ticks_excused"),
)
BLOCK_TYPE = np.dtype(
    [(name, np.float32, BLOCK) for name in _MEASURES]
    + [(name, np.int32, BLOCK) for name in _COUNTERS]
    + [(name, np.uint8, BLOCK) for name in ("on", "stored", "is_excused")]
)
"""One record for a block, so that the compiler knows that no two of its arrays overlap."""

_ALONG_THE_WAY = ("strain_c", "least_c", "most_c", "drift_c", "off_c", "on_c", "leak", "backup_kw")
JOURNEY_TYPE = np.dtype(
    [(name, np.float32, BLOCK) for name in _ALONG_THE_WAY]
    + [("on_ticks", np.int32, BLOCK), ("is_eventful", np.int32, BLOCK)]
)
"""A block on its way through one broadcast."""


class Loads(NamedTuple):
    """A trait that is the same in all loads takes no memory for each."""

    blocks: NDArray[np.void]
    common_traits: NDArray[np.float32]
    """A row for each of `Traits`, and a column for each load of a block."""
    own_traits: NDArray[np.float32]
    """For each block, the rows that differ from load to load."""
    own_rows: NDArray[np.intp]


class Constants(NamedTuple):
    """What all the loads share, in single precision where that doubles the speed."""

    noise_c: float
    noise_per_unit_c: np.float32
    min_on_ticks: int
    min_off_ticks: int
    short_cycle_ticks: int
    ticks_per_broadcast: int
    gamma: float
    draw_shares: tuple[float, float]
    """Of the smallest draws, and of all but the largest."""
    draw_sizes: tuple[float, float, float]
    has_mass: bool
    may_be_overpowered: bool
    units_per_kw: np.float32
    """Power is summed in whole units, so that the sum does not depend on its order."""


def constants_of(
    physics: ThermalPhysics, gamma: float, nameplate_kw: float, may_be_overpowered: bool
) -> Constants:
    (few, small), (more, middling), (_, large) = physics.draws.sizes
    ticks = physics.steps_per_broadcast
    return Constants(
        noise_c=float(physics.noise_c),
        noise_per_unit_c=np.float32(physics.noise_c / NOISE_DEVIATION),
        min_on_ticks=physics.min_on_steps,
        min_off_ticks=physics.min_off_steps,
        short_cycle_ticks=short_cycle_ticks(physics.step_s),
        ticks_per_broadcast=ticks,
        gamma=float(gamma),
        draw_shares=(few, few + more),
        draw_sizes=(small, middling, large),
        has_mass=physics.has_mass,
        may_be_overpowered=may_be_overpowered,
        units_per_kw=np.float32(units_per_nameplate(ticks) / nameplate_kw),
    )


def units_per_nameplate(ticks: int) -> int:
    """A multiple of the ticks in a broadcast, so that loads which are alike need no rounding."""
    return ticks * max(1, 2**18 // ticks)
