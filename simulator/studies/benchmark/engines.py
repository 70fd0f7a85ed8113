"""The engines alone, against vectorized NumPy and against the least that Mesa can do.

Each speed is a ratio of two processor times, taken in turns on one thread. The NumPy versions keep
the same records as the engines, and are tested to behave alike.
"""

import math
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import mesa
import numpy as np

from simulator.common.fields import DAY_S
from simulator.fleets.core.engines import NEVER, IndividualLoads
from simulator.fleets.core.model import LoadModel
from simulator.fleets.core.threads import Threads, one_blas_thread
from simulator.fleets.design import design_fleet
from simulator.fleets.extensions import Extensions
from simulator.fleets.markov.model import CompiledChains, chain_states
from simulator.fleets.registry import LOADS
from simulator.fleets.surroundings import TIMELESS, Surroundings
from simulator.fleets.tcl.engines import opening_states
from simulator.fleets.tcl.mean_field import switch_probabilities
from simulator.fleets.tcl.model import TclModel
from simulator.fleets.tcl.physics import LATTICE_POINTS
from simulator.signals.weather import synthetic_weather
from simulator.studies.benchmark import BenchmarkRun, Measure

Advance = Callable[[float], float]

_TURNS, _TURN_S = 15, 0.1
_HOMES_WEIGHED = 1_000_000
# As in the study duck_curve.
_GUARDS: dict[str, Any] = {"min_hours_per_day": 6, "max_hours_per_day": 18}
# Each ratio of speeds: what it is, its two contenders, and the least that it should be.
_RATIOS = {
    "pools_against_numpy": ("10⁶ pools, one thread, against NumPy", "pools", "pools, NumPy", 10),
    "vector_gain": (
        "The same, against the kernel without its vector instructions", "pools", "pools, plain", 1.5
    ),
    "guarded_against_numpy": (
        "10⁶ guarded pools, one thread, against NumPy", "guarded pools", "guarded pools, NumPy", 6
    ),
    "guarded_against_plain_numpy": (
        "The same, against NumPy with no guards", "guarded pools", "pools, NumPy", None
    ),
    "thermostats_against_numpy": (
        "10⁵ air conditioners, one thread, against NumPy",
        "air conditioners", "air conditioners, NumPy", 12,
    ),
    "agents_against_bare_mesa": (
        "The agents engine against a bare Mesa loop", "pools, agents", "bare Mesa", 0.5
    ),
}  # fmt: skip


def engines(trial: BenchmarkRun) -> Iterator[Measure]:
    """The trial's scale multiplies the number of loads in the engines that hold each one."""
    million = round(1e6 * trial.scale)
    with one_blas_thread():
        two_days, week = _peak_bytes_per_pool(million)
        per_home, rates = _peak_bytes_per_home(), _rates(million)
    trial.load_steps_per_s.update(rates)
    for key, (text, ours, other, least) in _RATIOS.items():
        yield Measure(key, text, rates[ours] / rates[other], at_least=least)
    counts = (1e9 / rates["counts, 10⁹"]) / (1e3 / rates["counts, 10³"])
    homes = rates["air conditioners"] / rates["air conditioners in homes"]
    slowdown = rates["pools"] / rates["10 × pools"]
    for key, text, value, most in (
        ("counts_growth", "counts: time at 10⁹ loads over time at 10³", counts, 2),
        ("large_fleet_slowdown", "Time per load-step at 10⁷ pools over that at 10⁶", slowdown, 1.5),
        ("homes_cost", "Time per load-step with weather and each, over that without", homes, 2),
        ("bytes_per_home", "Peak bytes for each of those air conditioners", per_home, 120),
        ("bytes_per_pool", "Peak bytes per pool over a week", week, 40),
        ("bytes_per_pool_growth", "That peak over the first two days'", week / two_days, 1.01),
    ):
        yield Measure(key, text, value, at_most=most)


def _cohort(load: str, count: int, around: Surroundings = TIMELESS, **keys: object) -> LoadModel:
    table = LOADS[load].model_validate({"load": load, "count": count, "feedback": "none", **keys})
    return design_fleet(load, table, 1, Extensions(), around).cohorts[0]


def _homes(count: int) -> LoadModel:
    """From noon of a day of 27 to 39 °C, with as many steps of physics as the plain ones take."""
    noon = TIMELESS.start.replace(hour=12)
    around = Surroundings(noon, DAY_S, synthetic_weather(27, 39, 800, noon, DAY_S))
    keys = {"preset": "home", "ambient_c": "weather", "physics_step": "2s"}
    return _cohort("air_conditioner", count, around, **keys)


def _close_a_day(cohort: LoadModel) -> None:
    """Set up these loads and take a day's last step, which calls every kernel that they have."""
    loads = cohort.compiled(Threads(1))
    assert isinstance(loads, IndividualLoads)
    loads.steps_done = round(DAY_S / cohort.broadcast_s) - 1
    loads.advance(0.0)


def _engine(name: str, cohort: LoadModel) -> tuple[Advance, int]:
    if name == "compiled":
        _close_a_day(cohort)  # So that no compiling is timed.
    return cohort.engine(name, mesa.Model(rng=0), Threads(1)).advance, cohort.count


def _rates(million: int) -> dict[str, float]:
    """Load-steps a second, over all of a contender's turns. A step is one broadcast."""
    pools, coolers = _cohort("pool", million), _cohort("air_conditioner", million // 10)
    few, many = _cohort("pool", million // 100), _cohort("pool", 10 * million)
    guarded = _cohort("pool", million, **_GUARDS)
    contenders = {
        "pools": _engine("compiled", pools),
        "10 × pools": _engine("compiled", many),
        "pools, plain": (CompiledChains(pools, Threads(1), vectorized=False).advance, pools.count),
        "pools, NumPy": (NumpyPools(pools).advance, pools.count),
        "guarded pools": _engine("compiled", guarded),
        "guarded pools, NumPy": (NumpyGuardedPools(guarded).advance, guarded.count),
        "pools, agents": _engine("agents", few),
        "bare Mesa": (BareMesa(few.count).advance, few.count),
        "air conditioners": _engine("compiled", coolers),
        "air conditioners in homes": _engine("compiled", _homes(coolers.count)),
        "air conditioners, NumPy": (
            NumpyThermostats(coolers).advance,
            coolers.count,
        ),
        "counts, 10³": _engine("counts", _cohort("pool", 10**3)),
        "counts, 10⁹": _engine("counts", _cohort("pool", 10**9)),
    }
    steps, spent_s = dict.fromkeys(contenders, 0), dict.fromkeys(contenders, 0.0)
    for _ in range(_TURNS):
        for name, (advance, _) in contenders.items():
            steps[name], turn_s = _turn(advance, steps[name], _TURN_S * min(1, million / 1e5))
            spent_s[name] += turn_s
    return {name: count * steps[name] / spent_s[name] for name, (_, count) in contenders.items()}


def _zeta(step: int) -> float:
    """It changes at every step, as in a run, so that no table can be kept from one to the next."""
    return 0.1 * math.sin(step / 4)


def _turn(advance: Advance, step: int, duration_s: float) -> tuple[int, float]:
    """Go on from `step` for about that long. Returns the step reached, and the time taken."""
    if not step:
        advance(0.0)  # Fills the caches.
    began = time.process_time()
    while (elapsed_s := time.process_time() - began) < duration_s:
        advance(_zeta(step))
        step += 1
    return step, elapsed_s


def _peak_bytes_per_home() -> float:
    """Set-up and the close of a day included; the density, which does not grow, left out."""
    cohort = _homes(_HOMES_WEIGHED)
    _close_a_day(cohort)  # Compiling would otherwise be counted.
    tracemalloc.start()
    _close_a_day(cohort)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / cohort.count


def _peak_bytes_per_pool(count: int) -> tuple[float, float]:
    """Over the first two days, set-up included, and over the whole week."""
    cohort, peaks = _cohort("pool", count), []
    _close_a_day(cohort)
    tracemalloc.start()
    advance = cohort.compiled(Threads(1)).advance
    for days in (2, 5):
        for step in range(288 * days):
            advance(_zeta(step))
        peaks.append(tracemalloc.get_traced_memory()[1] / count)
    tracemalloc.stop()
    return peaks[0], peaks[1]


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

    def __init__(self, cohort: LoadModel) -> None:
        assert isinstance(cohort, TclModel)
        self._cohort, self._physics = cohort, cohort.physics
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
