"""How the temperature of a thermostatically controlled load (TCL) moves (the paper's section 4.2).

Coolers and heaters share one coordinate, the *strain*: the temperature's deviation from the usual
setpoint in the direction that calls for power, so warmer for a cooler and colder for a heater.
Running lowers it. The thermostat starts the load half a deadband above the present setpoint, and
stops it half a deadband below.

The functions here take numbers or arrays and call nothing else, so that every engine shares them
and numba can compile each as it stands.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from simulator.common.arrays import Floats

_LOCKOUT_MARGIN_SIGMAS = 4  # Our assumption: noise then rarely takes a locked load out of band.
BACKUP_SPAN_C = 1.0  # Our assumption: backup heat is staged in over this much below the band.

FEEBLE_DRIFT_SIGMAS = 0.25
"""A drift under this share of a step's noise cannot hold a load at an edge. Our assumption."""


class Traits(NamedTuple):
    """What may differ from load to load. Drifts are for one physics step, on the design day."""

    rated_kw: float
    """The power of the compressor or element at its rating, without backup heat."""
    edge_c: float
    leak: float
    """The share of its strain that a load loses to the ambient."""
    off_drift_c: float
    on_drift_c: float
    sun_c: float
    """The drift from each W/m² of sun."""
    coupling: float
    """The share of its difference from the mass that a load loses to the mass."""
    mass_rate: float
    """The share of that difference that the mass makes up in a broadcast."""
    backup_kw: float
    backup_c: float
    """The drift that full backup heat takes away."""
    draw_chance: float
    tank_share: float
    inlet_strain_c: float


class Conditions(NamedTuple):
    """How one broadcast interval differs from the design day."""

    ambient_c: float = 0.0
    """The change in the ambient temperature, in the direction of strain."""
    sun_w_per_m2: float = 0.0
    """The irradiance on the windows."""
    extra_capacity: float = 0.0
    """Heat moved while running, over that on the design day, less one."""
    running_power: float = 1.0
    """The power while running, as a share of the rated power."""
    backup: float = 0.0
    """1 if it is cold enough for backup heat."""
    setpoint_c: float = 0.0
    """The setpoint's offset as the interval begins, in strain."""
    slide_c: float = 0.0
    """The change in that offset through the interval."""
    is_rescheduled: float = 0.0
    """1 if the owner has changed the setpoint within the last lockout."""
    inlet_c: float = 0.0
    """How much colder the water is that refills a tank."""
    draw_rate: float = 1.0
    """Hot-water draws, as a multiple of their daily mean."""


def pace(load: Traits, now: Conditions, mass_c: float) -> tuple[float, float, float]:
    """The coefficients (leak, drift off, drift on) of strain <- strain + drift - leak * strain."""
    shift_c = load.leak * now.ambient_c + load.sun_c * now.sun_w_per_m2 + load.coupling * mass_c
    extra_pull_c = (load.off_drift_c - load.on_drift_c) * now.extra_capacity
    leak = load.leak + load.coupling
    return leak, load.off_drift_c + shift_c, load.on_drift_c + shift_c - extra_pull_c


def about_setpoint(
    pacing: tuple[float, float, float], offset_c: float
) -> tuple[float, float, float]:
    """The same `pace`, for a strain that is measured from a setpoint with that offset."""
    leak, off_c, on_c = pacing
    return leak, off_c - leak * offset_c, on_c - leak * offset_c


def next_mass_c(load: Traits, now: Conditions, strain_c: float, mass_c: float) -> float:
    """The mass's strain a broadcast later. It takes half of the sun's heat, as in GridLAB-D."""
    sunlit_c = load.sun_c * now.sun_w_per_m2 / load.coupling
    return mass_c + load.mass_rate * (strain_c + sunlit_c - mass_c)


def backup_use(load: Traits, now: Conditions, in_band_c: float) -> float:
    """The share of its backup heat that a load runs, at that strain from its present setpoint."""
    return now.backup * min(max((in_band_c - load.edge_c) / BACKUP_SPAN_C, 0.0), 1.0)


def last_safe_strain_c(
    far_edge_c: float, leak: float, drift_c: float, noise_c: float, locked_steps: int, side: int
) -> float:
    """The furthest strain at which a lockout can begin and still end inside the deadband.

    `side`, +1 or -1, is the edge towards which the locked load drifts.
    """
    if not locked_steps:
        return side * math.inf
    margin_c = _LOCKOUT_MARGIN_SIGMAS * noise_c * math.sqrt(locked_steps)
    leak = leak + 1e-9  # So that constant drift is a case of the same formula.
    kept = (1 - leak) ** locked_steps + 1e-200
    return (side * (far_edge_c - margin_c) - drift_c * (1 - kept) / leak) / kept


def is_overpowered(
    edge_c: float,
    pacing: tuple[float, float, float],
    window_c: tuple[float, float],
    noise_c: float,
    calls_for_power: bool,
) -> bool:
    """Whether a load that is past an edge would be there under a plain thermostat too.

    Either it cannot push back, as on a cool night or in a heat wave, or its lockout outlasts the
    time that it takes to cross the band.
    """
    (leak, off_c, on_c), (start_above_c, stop_below_c) = pacing, window_c
    feeble_c = FEEBLE_DRIFT_SIGMAS * noise_c - leak * edge_c
    if calls_for_power:
        return -on_c <= feeble_c or stop_below_c < -edge_c
    return off_c <= feeble_c or start_above_c > edge_c


LATTICE_POINTS = 21
"""Temperatures that a load tells apart: 0.05 °C apart in the paper's deadband of 1 °C."""

# Taps, sinks and showers: the share of draws, and their size over the mean. Our assumption, chosen
# so that at a mean of 10 litres, draws of over 30 carry 54% of the water. The US DOE's day has 60%.
_HOME_DRAWS = ((0.62, 0.2), (0.26, 1.3), (0.12, 0.538 / 0.12))
_EQUAL_DRAWS = ((1.0, 1.0), (0.0, 1.0), (0.0, 1.0))


@dataclass(frozen=True)
class WaterDraws:
    """Hot-water draws: each replaces `tank_share` of the tank by water of `inlet_strain_c`."""

    chance_per_broadcast: float = 0.0
    tank_share: float = 0.0
    inlet_strain_c: float = 0.0
    is_daily: bool = False
    """Whether they follow homes' hours and vary in size. The values above are then means."""
    design_inlet_c: float | None = None
    """The inlet's temperature on the design day. None if it does not follow the weather."""

    @property
    def sizes(self) -> tuple[tuple[float, float], ...]:
        """The share of draws of each of three kinds, and their size over the mean."""
        return _HOME_DRAWS if self.is_daily else _EQUAL_DRAWS

    @property
    def jump_c(self) -> float:
        """What one draw adds to the strain of a tank at its setpoint."""
        return self.tank_share * self.inlet_strain_c


@dataclass(frozen=True)
class ThermalPhysics:
    """Each physics step: strain <- decay * strain + rise - pull * mode + noise.

    With decay = exp(-step / RC) this is the paper's exponential model, and with decay = 1 its
    constant-drift model. It describes the design day, without sun and with the mass as warm as the
    air; `pace` adds the rest. For loads that each have their own parameters, a field may be an
    array.
    """

    decay: float
    rise_c: float
    pull_c: float
    noise_c: float
    """The standard deviation of one step's noise."""
    step_s: float
    steps_per_broadcast: int
    deadband_c: float
    setpoint_c: float
    heats: bool
    draws: WaterDraws = WaterDraws()
    min_on_steps: int = 0
    min_off_steps: int = 0
    rated_kw: float = 1.0
    nameplate_kw: float = 1.0
    """The rated power, plus any backup heat that the weather could call on."""
    schedule: tuple[tuple[float, float], ...] = ()
    """Hours of the day in rising order, each with the owner's offset from then on, in strain."""
    design_c: float | None = None
    """The design day's outdoor temperature. None for a load that does not follow the weather."""
    curves: str = "flat"
    weather_lag_s: float = 0.0
    lagged_share: float = 0.0
    """The share of the heat exchanged with the outdoors that follows it with that lag."""
    has_mass: bool = False
    sun_c: float = 0.0
    """This and the rest are as in `Traits`."""
    coupling: float = 0.0
    mass_rate: float = 0.0
    backup_kw: float = 0.0
    backup_c: float = 0.0

    @property
    def traits(self) -> Traits:
        draws = self.draws
        return Traits(
            *(self.rated_kw, self.edge_c, 1 - self.decay, self.drift_c(0), self.drift_c(1)),
            *(self.sun_c, self.coupling, self.mass_rate, self.backup_kw, self.backup_c),
            *(draws.chance_per_broadcast, draws.tank_share, draws.inlet_strain_c),
        )

    @property
    def is_steady(self) -> bool:
        """Whether every broadcast is like the design day's."""
        follows_weather = self.design_c is not None or self.draws.design_inlet_c is not None
        return not (follows_weather or self.has_mass or self.draws.is_daily or self.schedule)

    def on_design_day(self) -> "ThermalPhysics":
        """The steady load that the rule is designed for."""
        draws = replace(self.draws, is_daily=False, design_inlet_c=None)
        return replace(self, design_c=None, draws=draws, has_mass=False, coupling=0.0, schedule=())

    @property
    def broadcast_s(self) -> float:
        return self.step_s * self.steps_per_broadcast

    @property
    def edge_c(self) -> float:
        """The strain at which the thermostat turns the load on; it turns it off at minus this."""
        return self.deadband_c / 2

    @property
    def lattice_step_c(self) -> float:
        return self.deadband_c / (LATTICE_POINTS - 1)

    @property
    def degrees_per_strain(self) -> int:
        return -1 if self.heats else 1

    def drift_c(self, on: int) -> float:
        """One step's change of strain at the setpoint, without noise or draws."""
        return self.rise_c - self.pull_c * on

    def mean_drift_c(self, on: int) -> float:
        """One step's mean change of strain at the setpoint, hot-water draws included."""
        draws_per_step = self.draws.chance_per_broadcast / self.steps_per_broadcast
        return self.drift_c(on) + draws_per_step * self.draws.jump_c

    @property
    def overshoot_c(self) -> float:
        """How far past an edge a thermostat can let a load go: one step's drift, and the noise.

        A walk pushed back at speed v strays an exponential distance of mean noise² / 2v. Fourteen
        of those means is our assumption of "never".
        """
        leak_c = (1 - self.decay) * self.edge_c
        slowest_c, fastest_c = sorted(abs(self.drift_c(on)) for on in (0, 1))
        straying_c = self.noise_c**2 / (2 * max(slowest_c - leak_c, self.noise_c / 1000, 1e-12))
        return fastest_c + leak_c + 3.5 * self.noise_c + 14 * straying_c

    @property
    def overshoot_in_any_weather_c(self) -> float:
        """`overshoot_c` in any weather, short of overpowering the load or doubling its capacity."""
        return 2 * self.pull_c + (3.5 + 14 / (2 * FEEBLE_DRIFT_SIGMAS)) * self.noise_c

    def switching_window_c(self, leak: float, off_c: float, on_c: float) -> tuple[float, float]:
        """The least strain at which a load may choose to start, and the most at which to stop.

        Beyond these its lockout, at that `pace`, would hold it past the far edge of the deadband.
        """
        return (
            last_safe_strain_c(self.edge_c, leak, on_c, self.noise_c, self.min_on_steps, -1),
            last_safe_strain_c(self.edge_c, leak, off_c, self.noise_c, self.min_off_steps, 1),
        )


_HYPERCUBES_TRIED = 2000


@dataclass(frozen=True, eq=False)
class Variety:
    """Heterogeneous loads: the ranges of their parameters, and the physics that those give.

    All follow one rule, designed for the middle of the ranges, as a product's would be.
    """

    middle: Mapping[str, float]
    ranges: Mapping[str, tuple[float, float]]
    physics_from: Callable[[Mapping[str, Any]], ThermalPhysics]
    stand_in_count: int = 16

    def physics(self, own_values: Mapping[str, Any]) -> ThermalPhysics:
        """The physics of a load with these parameters, or of many if the values are arrays."""
        return self.physics_from({**self.middle, **own_values})

    @cached_property
    def stand_ins(self) -> tuple[ThermalPhysics, ...]:
        """The classes, on a Latin hypercube, by which the mean field approximates the loads."""
        lows, highs = np.transpose(list(self.ranges.values()))
        points = lows + (highs - lows) * _hypercube(len(self.ranges), self.stand_in_count)
        return tuple(
            self.physics(dict(zip(self.ranges, row, strict=True))) for row in points.tolist()
        )

    @property
    def corners(self) -> ThermalPhysics:
        """The physics, as arrays, of the loads at every combination of the ranges' ends."""
        ends = np.meshgrid(*self.ranges.values())
        return self.physics({key: end.ravel() for key, end in zip(self.ranges, ends, strict=True)})


@lru_cache
def _hypercube(dimensions: int, points: int) -> Floats:
    """Of many Latin hypercubes, the one whose coordinates are least correlated."""
    levels = (np.arange(points) + 0.5) / points - 0.5
    tried = np.random.default_rng(0).permuted(
        np.tile(levels, (_HYPERCUBES_TRIED, dimensions, 1)), axis=2
    )
    best = ((tried @ tried.transpose(0, 2, 1)) ** 2).sum(axis=(1, 2)).argmin()
    return np.asarray(tried[best].T + 0.5)
