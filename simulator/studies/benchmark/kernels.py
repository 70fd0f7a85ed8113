"""The engines alone. Each speed is a ratio of two times taken in turns, on one machine."""

import math
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import mesa

from simulator.common.fields import DAY_S
from simulator.fleets.core.model import LoadModel
from simulator.fleets.core.threads import Threads, one_blas_thread
from simulator.fleets.design import design_fleet
from simulator.fleets.extensions import Extensions
from simulator.fleets.registry import LOADS
from simulator.fleets.surroundings import TIMELESS, Surroundings
from simulator.signals.weather import synthetic_weather
from simulator.studies.benchmark.measures import Measure, Trial
from simulator.studies.benchmark.yardsticks import (
    BareMesa,
    NumpyGuardedPools,
    NumpyPools,
    NumpyThermostats,
)

Advance = Callable[[float], float]

_TURNS, _TURN_S = 15, 0.1
_HOMES_WEIGHED = 1_000_000
# As in the study duck_curve.
_GUARDS: dict[str, Any] = {"min_hours_per_day": 6, "max_hours_per_day": 18}
# Each ratio of speeds: what it is, its two contenders, and the least that it should be.
_RATIOS = {
    "pools_against_numpy": ("10⁶ pools, one thread, against NumPy", "pools", "pools, NumPy", 10),
    "pools_against_agents": ("The same, against the agents engine", "pools", "pools, agents", 300),
    "guarded_against_numpy": (
        "10⁶ guarded pools, one thread, against NumPy", "guarded pools", "guarded pools, NumPy", 8
    ),
    "guarded_against_plain_numpy": (
        "The same, against NumPy with no guards", "guarded pools", "pools, NumPy", None
    ),
    "thermostats_against_numpy": (
        "10⁵ air conditioners, one thread, against NumPy",
        "air conditioners", "air conditioners, NumPy", 5,
    ),
    "two_threads": ("Two threads against one, 10⁶ pools", "pools, two threads", "pools", 1.6),
    "two_threads_large": (
        "Two threads against one, 10⁷ pools", "10 × pools, two threads", "10 × pools", 1.4
    ),
    "two_threads_thermostats": (
        "Two threads against one, 10⁵ air conditioners",
        "air conditioners, two threads", "air conditioners", 1.4,
    ),
    "agents_against_bare_mesa": (
        "The agents engine against a bare Mesa loop", "pools, agents", "bare Mesa", 0.5
    ),
}  # fmt: skip


def engines(trial: Trial) -> Iterator[Measure]:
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
    loads.steps_done = round(DAY_S / cohort.broadcast_s) - 1
    loads.advance(0.0)


def _engine(name: str, cohort: LoadModel, threads: int = 1) -> tuple[Advance, int]:
    if name == "compiled":
        _close_a_day(cohort)  # So that no compiling is timed.
    return cohort.engine(name, mesa.Model(rng=0), Threads(threads)).advance, cohort.count


def _rates(million: int) -> dict[str, float]:
    """Load-steps a second, over all of a contender's turns. A step is one broadcast."""
    pools, coolers = _cohort("pool", million), _cohort("air_conditioner", million // 10)
    few, many = _cohort("pool", million // 100), _cohort("pool", 10 * million)
    guarded = _cohort("pool", million, **_GUARDS)
    assert coolers.load.physics
    contenders = {
        "pools": _engine("compiled", pools),
        "pools, two threads": _engine("compiled", pools, threads=2),
        "10 × pools": _engine("compiled", many),
        "10 × pools, two threads": _engine("compiled", many, threads=2),
        "pools, NumPy": (NumpyPools(pools).advance, pools.count),
        "guarded pools": _engine("compiled", guarded),
        "guarded pools, NumPy": (NumpyGuardedPools(guarded).advance, guarded.count),
        "pools, agents": _engine("agents", few),
        "bare Mesa": (BareMesa(few.count).advance, few.count),
        "air conditioners": _engine("compiled", coolers),
        "air conditioners, two threads": _engine("compiled", coolers, threads=2),
        "air conditioners in homes": _engine("compiled", _homes(coolers.count)),
        "air conditioners, NumPy": (
            NumpyThermostats(coolers, coolers.load.physics).advance,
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
        advance(0.0)  # Starts the threads, and fills the caches.
    began = time.perf_counter()
    while (elapsed_s := time.perf_counter() - began) < duration_s:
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
