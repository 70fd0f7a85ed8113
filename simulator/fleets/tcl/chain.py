"""The paper's Markov chain for a thermostatic load: the nominal rule R₀, and nature's Q₀.

State ``mode * LATTICE_POINTS + k`` is a load in that mode (0 off, 1 on) whose stored strain is the
k-th point of the lattice.
"""

import numpy as np

from simulator.common.arrays import Floats
from simulator.fleets.tcl.mesh import (
    build_mesh,
    nearest_lattice_point,
    repeat,
    until_next_sample,
)
from simulator.fleets.tcl.physics import LATTICE_POINTS, ThermalPhysics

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
