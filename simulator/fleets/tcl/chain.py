"""The paper's Markov chain for a thermostatic load: the nominal rule R₀, and nature's Q₀.

State ``mode * LATTICE_POINTS + k`` is a load in that mode (0 off, 1 on) whose stored strain is the
k-th point of the lattice.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.fleets.tcl.physics import LATTICE_POINTS, ThermalPhysics
from simulator.signals import tables
from simulator.signals.settings import FileSettings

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


# The paper's switching distribution (section 4.2), with σ as a share of the deadband.
_SIGMA, _RHO = 0.02, 0.75
# The paper's air conditioner crosses its deadband in 20 samples while off, and 15 while on.
_PAPER_SAMPLES_PER_CROSSING = (20, 15)
_TRIALS_PER_STATE = 20_000  # Our assumption: a standard error under 0.004 on each entry of Q₀.


def nominal_rule(physics: ThermalPhysics, gamma: float) -> Floats:
    """R₀: for each state, the probabilities of being off and on after the next sample.

    The paper's probabilities are per sample. A load that samples more often on its way across the
    deadband gets a smaller one each time, so that it still switches at the same temperatures.
    """
    distance = np.linspace(1, 0, LATTICE_POINTS)
    switched_by = np.exp(-((distance / _SIGMA) ** _RHO) / 2)
    holding = (1 - switched_by) / np.r_[1, 1 - switched_by[:-1]]
    steps_per_sample = physics.steps_per_broadcast / gamma
    stay_off, stay_on = (
        holding ** (samples * steps_per_sample * abs(physics.mean_drift_c(on)) / physics.deadband_c)
        for on, samples in enumerate(_PAPER_SAMPLES_PER_CROSSING)
    )
    stay_on = stay_on[::-1]  # Switching off mirrors switching on about the setpoint.
    return np.column_stack([np.r_[stay_off, 1 - stay_on], np.r_[1 - stay_off, stay_on]])


def nature_from_physics(physics: ThermalPhysics, gamma: float) -> Floats:
    """Q₀, computed for a load that is anywhere in its lattice cell with equal probability."""
    mesh = build_mesh(physics)
    in_cell = mesh.lattice_index[:, None] == np.arange(LATTICE_POINTS)
    within_reach = np.abs(mesh.strain_c) < physics.edge_c + physics.lattice_step_c / 2
    starts = (in_cell & within_reach[:, None]).astype(float)
    blocks = []
    for on in (0, 1):
        broadcast = mesh.water_draw() @ repeat(mesh.physics_step(on), physics.steps_per_broadcast)
        blocks.append(until_next_sample(broadcast, gamma, starts).T @ in_cell)
    return _normalized(np.vstack(blocks))


def nature_by_monte_carlo(physics: ThermalPhysics, gamma: float) -> Floats:
    """Q₀, estimated by simulating loads from one sample to the next.

    The seed is fixed, since Q₀ belongs to the design and must not vary between replicates.
    """
    rng = np.random.default_rng(0)
    steps, draws = physics.steps_per_broadcast, physics.draws
    weights = physics.decay ** np.arange(steps)
    noise_c = physics.noise_c * np.sqrt(weights @ weights)
    blocks = []
    for on in (0, 1):
        strain_c = _spread_over_cells(physics, rng, _TRIALS_PER_STATE).ravel()
        waiting = np.arange(strain_c.size)
        while waiting.size:
            now_c = strain_c[waiting]
            drawn = rng.random(waiting.size) < draws.chance_per_broadcast
            now_c += drawn * draws.tank_share * (draws.inlet_strain_c - now_c)
            mean_c = physics.decay**steps * now_c + physics.drift_c(on) * weights.sum()
            strain_c[waiting] = rng.normal(mean_c, noise_c)
            waiting = waiting[rng.random(waiting.size) >= gamma]
        blocks.append(_tally(physics, strain_c.reshape(LATTICE_POINTS, -1)))
    return _normalized(np.vstack(blocks))


def nature_from_paths(
    physics: ThermalPhysics, gamma: float, paths: list[tuple[Floats, Floats]]
) -> Floats:
    """Q₀ from measured paths, off then on, each given as elapsed seconds and temperatures.

    Changes over geometric waiting times are drawn from the path and applied to every lattice cell.
    """
    rng = np.random.default_rng(0)
    broadcast_s = physics.step_s * physics.steps_per_broadcast
    blocks = []
    for elapsed_s, temperature_c in paths:
        begin_s = rng.uniform(0, elapsed_s[-1], _TRIALS_PER_STATE)
        end_s = begin_s + broadcast_s * rng.geometric(gamma, _TRIALS_PER_STATE)
        laps, end_s = np.divmod(end_s, elapsed_s[-1])  # The path repeats, so no wait is cut short.
        change_c = (
            laps * (temperature_c[-1] - temperature_c[0])
            + np.interp(end_s, elapsed_s, temperature_c)
            - np.interp(begin_s, elapsed_s, temperature_c)
        )
        starts_c = _spread_over_cells(physics, rng, _TRIALS_PER_STATE)
        blocks.append(_tally(physics, starts_c + physics.degrees_per_strain * change_c))
    return _normalized(np.vstack(blocks))


def _spread_over_cells(physics: ThermalPhysics, rng: np.random.Generator, trials: int) -> Floats:
    position = np.arange(LATTICE_POINTS)[:, None] + rng.uniform(-0.5, 0.5, (LATTICE_POINTS, trials))
    return position * physics.lattice_step_c - physics.edge_c


def _tally(physics: ThermalPhysics, ends_c: Floats) -> Floats:
    ends = nearest_lattice_point(physics, ends_c)
    return np.array([np.bincount(row, minlength=LATTICE_POINTS) for row in ends], dtype=float)


def _normalized(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


_FEWEST_STEPS = 20  # In each mode. Our assumption.
_GAP_IN_STEPS = 3  # A longer pause between rows may hide a switch. Our assumption.


def read_paths(log_file: str, physics: ThermalPhysics) -> list[tuple[Floats, Floats]]:
    """Elapsed seconds and temperatures, off then on: each mode's stretches joined end to end."""
    elapsed_s, temperature_c, on = tables.read(
        log_file, tables.THERMOSTAT_LOG, FileSettings()
    ).values
    step_s, change_c = np.diff(elapsed_s), np.diff(temperature_c)
    unbroken = (step_s <= _GAP_IN_STEPS * np.median(step_s)) & (on[:-1] == on[1:])
    paths = []
    for mode, name in enumerate(("off", "on")):
        kept = unbroken & (on[:-1] == mode)
        if kept.sum() < _FEWEST_STEPS:
            raise InputError(
                f"{log_file} has {kept.sum()} steps with the load {name}, and needs at least "
                f"{_FEWEST_STEPS}. Give a longer log."
            )
        path_s, path_c = (np.r_[0, np.cumsum(steps[kept])] for steps in (step_s, change_c))
        if path_c[-1] * physics.degrees_per_strain * physics.drift_c(mode) <= 0:
            raise InputError(
                f"In {log_file} the temperature does not {'fall' if path_c[-1] >= 0 else 'rise'} "
                f"while the load is {name}, as a {'heater' if physics.heats else 'cooler'}'s must. "
                "Check the mode column, and the fleet's `load`."
            )
        paths.append((path_s, path_c))
    return paths
