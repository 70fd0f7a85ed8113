"""The physics as sparse transition matrices on a fine mesh of strains."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simulator.common.arrays import Floats, Integers
from simulator.fleets.tcl.physics import LATTICE_POINTS, ThermalPhysics

_CELLS = 1000  # Across the strains in use: 0.001 °C each for the paper's air conditioner.
_NEGLIGIBLE = 1e-13
_DEEPEST_DRAWS = 5  # A tank more draws than this below its deadband is held at the mesh's end.


@dataclass(frozen=True, eq=False)
class Mesh:
    """Equal cells whose borders include the deadband's edges and those of the lattice's cells."""

    physics: ThermalPhysics
    strain_c: Floats
    """The centre of each cell."""
    cell_c: float

    @property
    def size(self) -> int:
        return self.strain_c.size

    @property
    def lattice_index(self) -> Integers:
        return nearest_lattice_point(self.physics, self.strain_c)

    def physics_step(self, on: int) -> sparse.csr_array:
        """One physics step in a fixed mode, with the true mean and, if it can, the true variance.

        Sharing a move between two cells already adds some variance; diffusion adds the rest.
        """
        physics = self.physics
        move, variance = self._move_to(physics.decay * self.strain_c + physics.drift_c(on))
        missing = np.maximum((physics.noise_c / self.cell_c) ** 2 - variance, 0)
        diffusion = self._diffusion()
        passes = max(1, math.ceil(3 * missing.max()))  # A third a pass has Gaussian kurtosis.
        for _ in range(passes):
            move = move + sparse.diags_array(missing / passes / 2) @ move @ diffusion
        return move

    def water_draw(self) -> sparse.csr_array:
        """The chance of a hot-water draw at the start of a broadcast interval."""
        draws = self.physics.draws
        mixed_c = self.strain_c + draws.tank_share * (draws.inlet_strain_c - self.strain_c)
        chance = draws.chance_per_broadcast
        return chance * self._move_to(mixed_c)[0] + (1 - chance) * sparse.eye_array(self.size)

    def _move_to(self, target_c: Floats) -> tuple[sparse.csr_array, Floats]:
        position = np.clip((target_c - self.strain_c[0]) / self.cell_c, 0, self.size - 1)
        below = np.minimum(position.astype(int), self.size - 2)
        share = position - below
        rows = np.arange(self.size)
        entries = np.r_[1 - share, share], (np.r_[rows, rows], np.r_[below, below + 1])
        return sparse.csr_array(entries, shape=(self.size, self.size)), share * (1 - share)

    def _diffusion(self) -> sparse.csr_array:
        centre = np.r_[-1.0, np.full(self.size - 2, -2.0), -1.0]
        sides = np.ones(self.size - 1)
        return sparse.diags_array([sides, centre, sides], offsets=[-1, 0, 1], format="csr")


def build_mesh(physics: ThermalPhysics) -> Mesh:
    """A mesh over the deadband, the overshoot beyond it, and the reach of hot-water draws."""
    slowest_c, fastest_c = sorted(abs(physics.drift_c(on)) for on in (0, 1))
    # A walk pushed back at speed v strays an exponential distance of mean noise² / 2v.
    overshoot_c = fastest_c + 8 * physics.noise_c + 6 * physics.noise_c**2 / slowest_c
    margin_c = min(max(overshoot_c, physics.lattice_step_c / 2), physics.deadband_c)
    draws = physics.draws
    depth_c = (draws.inlet_strain_c - physics.edge_c) * (
        1 - (1 - draws.tank_share) ** _DEEPEST_DRAWS
    )
    wanted_cell_c = max((physics.deadband_c + depth_c) / _CELLS, physics.noise_c / 2)
    half_step_c = physics.lattice_step_c / 2
    cell_c = half_step_c / max(1, round(half_step_c / wanted_cell_c))
    below = math.ceil((physics.edge_c + margin_c) / cell_c)
    above = math.ceil((physics.edge_c + margin_c + depth_c) / cell_c)
    return Mesh(physics, (np.arange(-below, above) + 0.5) * cell_c, cell_c)


def nearest_lattice_point(physics: ThermalPhysics, strain_c: Floats) -> Integers:
    position = np.rint((strain_c + physics.edge_c) / physics.lattice_step_c)
    return np.asarray(np.clip(position, 0, LATTICE_POINTS - 1), dtype=np.int64)


def repeat(step: sparse.csr_array, times: int) -> sparse.csr_array:
    """The transition matrix of `times` steps, kept sparse by dropping negligible entries."""
    if times == 1:
        return step
    half = repeat(step, times // 2)
    whole = sparse.csr_array(half @ half @ step if times % 2 else half @ half)
    whole.data[whole.data < _NEGLIGIBLE] = 0
    whole.eliminate_zeros()
    return sparse.csr_array(sparse.diags_array(1 / whole.sum(axis=1)) @ whole)


def until_next_sample(broadcast: sparse.csr_array, gamma: float, starts: Floats) -> Floats:
    """Where each column of `starts` is after a geometric number n >= 1 of broadcasts.

    That is the sum of γ (1 - γ)^(n-1) Φ^n, or γ Φ (I - (1 - γ) Φ)^-1.
    """
    forward = sparse.csc_array(broadcast.T)
    waiting = sparse.eye_array(forward.shape[0], format="csc") - (1 - gamma) * forward
    ends: Floats = gamma * sparse.linalg.splu(waiting).solve(forward @ starts)
    return np.where(ends > _NEGLIGIBLE, ends, 0.0)
