"""The cells of strain on which a density lives, in units of the deadband's edge.

They are even within the band, and grow beyond it, where nights and draws take loads far away.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.fleets.tcl.physics import LATTICE_POINTS, ThermalPhysics

FEWEST_CELLS = 2 * (LATTICE_POINTS - 1)
"""Across the band. With any multiple of this, no cell straddles two points of the lattice."""

_MOST_CELLS = 1000
_GROWTH = 1.06
_REACH_C = 80
# Moving mass between cells blurs it. These bound the blur in one crossing of the band: as a share
# of the band, and of the spread that hot-water draws cause. Our assumptions, checked on 10⁶ loads.
_BLUR_OF_BAND, _BLUR_OF_DRAWS = 0.02, 0.06


class Cells(NamedTuple):
    centre: Floats
    width: Floats
    lattice_point: Integers


def build_cells(across: int, edge_c: float) -> Cells:
    step = 2 / across
    beyond = math.ceil(math.log1p(_REACH_C / edge_c * (_GROWTH - 1) / step) / math.log(_GROWTH))
    tail = 1 + step * np.cumsum(_GROWTH ** np.arange(beyond))
    borders = np.r_[-tail[::-1], np.linspace(-1, 1, across + 1), tail]
    centre = (borders[1:] + borders[:-1]) / 2
    point = np.clip(np.rint((centre + 1) * (LATTICE_POINTS - 1) / 2), 0, LATTICE_POINTS - 1)
    return Cells(centre, np.diff(borders), point.astype(np.int64))


def cells_across(physics: ThermalPhysics) -> int:
    """The fewest cells that blur little more than the load's own noise does."""
    across = 4 * FEWEST_CELLS
    while across < _MOST_CELLS and _blurs(physics, across):
        across += FEWEST_CELLS
    while across > FEWEST_CELLS and not carries_noise(physics, across):
        across -= FEWEST_CELLS
    return across


def carries_noise(physics: ThermalPhysics, across: int) -> bool:
    """Whether a broadcast's noise fits in three neighbouring cells."""
    variance = physics.noise_c**2 * physics.steps_per_broadcast
    return variance <= 0.75 * (physics.deadband_c / across) ** 2


def _blurs(physics: ThermalPhysics, across: int) -> bool:
    """Sharing a move of v between cells h apart adds a variance of v (h - v), at most h² / 4."""
    band_c, steps = physics.deadband_c, physics.steps_per_broadcast
    cell_c, excess = band_c / across, 0.0
    for on in (0, 1):
        move_c = min(abs(physics.drift_c(on)) * steps, cell_c / 2)
        added = move_c * (cell_c - move_c) - physics.noise_c**2 * steps
        excess = max(excess, added * band_c / abs(physics.mean_drift_c(on) * steps))
    drawn = physics.draws.jump_c * band_c * (1 - physics.drift_c(0) / physics.mean_drift_c(0))
    return excess > (_BLUR_OF_BAND * band_c) ** 2 + _BLUR_OF_DRAWS**2 * drawn
