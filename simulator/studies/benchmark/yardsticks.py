"""What the engines are measured against: vectorized NumPy, and the least that Mesa can do.

The NumPy versions keep the same records as the engines, and are tested to behave alike.
"""

import mesa
import numpy as np

from simulator.fleets.core.engines import NEVER
from simulator.fleets.core.model import LoadModel
from simulator.fleets.markov.model import chain_states
from simulator.fleets.tcl.density import switch_probabilities
from simulator.fleets.tcl.engines import opening_states
from simulator.fleets.tcl.physics import LATTICE_POINTS, ThermalPhysics


class _Switches:
    """Records that are touched only where a load switches."""

    def __init__(self, count: int) -> None:
        self.switches, self.on_ticks = np.zeros((2, count), np.int32)
        self.last_switch = np.full(count, -NEVER, np.int32)
        self.shortest = np.full((2, count), NEVER, np.int32)

    def note(self, loads: np.ndarray, was_on: np.ndarray, tick: int) -> None:
        mode = was_on.astype(np.intp)
        self.switches[loads] += 1
        self.on_ticks[loads] += (2 * mode - 1) * tick
        stretch = tick - self.last_switch[loads]
        self.shortest[mode, loads] = np.minimum(self.shortest[mode, loads], stretch)
        self.last_switch[loads] = tick


class NumpyPools:
    """Uses what is special to pools: each stays, grows one step older, or switches."""

    def __init__(self, cohort: LoadModel) -> None:
        self._cohort, self._rng, self._tick = cohort, np.random.default_rng(0), 0
        self._states, self._remembered = chain_states(cohort)
        self.records = _Switches(cohort.count)

    def advance(self, zeta: float) -> float:
        transition, states = self._cohort.family.transition(zeta), self._states
        half = len(transition) // 2
        switching = np.r_[transition[:half, half], transition[half:, 0]].astype(np.float32)
        moving = (1 - transition.diagonal()).astype(np.float32)
        uniforms = self._rng.random(states.size, dtype=np.float32)
        switches, moves = uniforms < switching.take(states), uniforms < moving.take(states)
        self._overrule(switches, moves, half)
        switched = np.flatnonzero(switches)
        was_on = states[switched] >= half
        states += moves
        states[switched] = np.where(was_on, 0, half)
        self.records.note(switched, was_on, self._tick)
        self._tick += 1
        return np.count_nonzero(states >= half) / states.size

    def _overrule(self, switches: np.ndarray, moves: np.ndarray, half: int) -> None:
        """Plain pools do as they draw."""


class NumpyGuardedPools(NumpyPools):
    """With bounds on the run hours of a sliding window."""

    def __init__(self, cohort: LoadModel) -> None:
        super().__init__(cohort)
        assert self._remembered
        self._guards = guards = self._remembered
        modes = np.unpackbits(guards.history, axis=0, bitorder="little")
        self._history = modes[: guards.window_steps].view(bool)
        self._on_steps, self.fewest, self.most = guards.window_on_steps

    def _overrule(self, switches: np.ndarray, moves: np.ndarray, half: int) -> None:
        guards, on_steps = self._guards, self._on_steps
        on, was_on = self._history[self._tick % guards.window_steps], self._states >= half
        on_steps -= on
        np.logical_and(was_on ^ switches, on_steps < guards.most_on_steps, out=on)
        on |= on_steps < guards.fewest_on_steps
        on_steps += on
        np.minimum(self.fewest, on_steps, out=self.fewest)
        np.maximum(self.most, on_steps, out=self.most)
        moves &= ~switches  # A pool that may not switch stays as it is.
        np.not_equal(on, was_on, out=switches)


class NumpyThermostats:
    """In single precision and in place, like the kernel."""

    def __init__(self, cohort: LoadModel, physics: ThermalPhysics) -> None:
        self._cohort, self._physics = cohort, physics
        self._rng, self._tick = np.random.default_rng(0), 0
        strain_c, _, on, self._stored, _ = opening_states(cohort, slice(None))
        self._strain_c, self._on = strain_c.astype(np.float32), on.astype(bool)
        self._least_c, self._most_c = self._strain_c.copy(), self._strain_c.copy()
        self._ticks_out_of_band = np.zeros(cohort.count, np.int32)
        self.records = _Switches(cohort.count)

    def advance(self, zeta: float) -> float:
        physics, strain_c, ran = self._physics, self._strain_c, 0
        wants_on = self._decide(zeta)
        for _ in range(physics.steps_per_broadcast):
            above, below = strain_c > physics.edge_c, strain_c < -physics.edge_c
            self._ticks_out_of_band += above | below
            np.minimum(self._least_c, strain_c, out=self._least_c)
            np.maximum(self._most_c, strain_c, out=self._most_c)
            wants_on = above | (wants_on & ~below)
            switched = np.flatnonzero(wants_on != self._on)
            self.records.note(switched, self._on[switched], self._tick)
            self._on, self._tick = wants_on, self._tick + 1
            ran += int(np.count_nonzero(wants_on))
            strain_c *= np.float32(physics.decay)
            strain_c += np.float32(physics.rise_c) - np.float32(physics.pull_c) * wants_on
            strain_c += np.float32(physics.noise_c) * self._rng.standard_normal(
                strain_c.size, np.float32
            )
        return ran / (physics.steps_per_broadcast * strain_c.size)

    def _decide(self, zeta: float) -> np.ndarray:
        gamma, physics = self._cohort.load.model.gamma, self._physics
        switching = gamma * switch_probabilities(self._cohort.family.decision(zeta))
        uniforms = self._rng.random(self._on.size, dtype=np.float32)
        wants_on = self._on ^ (uniforms < switching.take(self._on * LATTICE_POINTS + self._stored))
        sampled = np.flatnonzero(uniforms < gamma)
        points = np.rint((self._strain_c[sampled] + physics.edge_c) / physics.lattice_step_c)
        self._stored[sampled] = points.clip(0, LATTICE_POINTS - 1)
        return np.asarray(wants_on)


class _Switch(mesa.Agent):  # type: ignore[misc]
    on = False

    def step(self) -> None:
        if self.random.random() < self.model.chance:
            self.on = not self.on


class BareMesa(mesa.Model):  # type: ignore[misc]
    """Two-state agents that flip at random, and keep no record."""

    chance = 0.01

    def __init__(self, count: int) -> None:
        super().__init__(rng=0)
        _Switch.create_agents(self, count)

    def advance(self, zeta: float) -> float:
        self.agents.do("step")
        return sum(agent.on for agent in self.agents) / len(self.agents)
