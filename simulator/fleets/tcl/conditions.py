"""What the weather and the hour do to a TCL: its capacity, sun, hot water and schedule."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from simulator.common.arrays import Floats
from simulator.common.fields import DAY_S
from simulator.fleets.tcl.physics import Conditions, ThermalPhysics

if TYPE_CHECKING:
    from simulator.fleets.surroundings import Surroundings

BACKUP_BELOW_C = 4.4  # OCHRE 0.9.2's default.
# Share, hour and width of the morning's, the day's and the evening's hot water: our fit to the
# fixtures' hourly schedule in ANSI/RESNET/ICC 301-2022, Addendum C.
_DRAW_PEAKS = ((0.203, 7.19, 1.31), (0.345, 10.3, 2.6), (0.452, 19.44, 2.98))
# The mains' temperature for a mean outdoor one. Our assumption: the water is at 14.4 °C, as in
# the US DOE's test of tanks, in a climate of 11 °C, and follows half of the air's swing.
MAINS_C, _MAINS_CLIMATE_C, _MAINS_SWING, _COLDEST_MAINS_C = 14.4, 11.0, 0.5, 1.0
_MAINS_MEMORY_S = np.linspace(-2 * DAY_S, 0, 48, endpoint=False)

LAG_AGES = -np.log1p(-(np.arange(32) + 0.5) / 32)
"""The quantiles of an exponential memory, in time constants. A first-order lag is the plain mean of
its input at these ages."""


@dataclass(frozen=True)
class Curves:
    """Capacity and 1 / COP over their ratings, as polynomials in the outdoor temperature."""

    capacity: tuple[float, ...] = (1.0,)
    input_ratio: tuple[float, ...] = (1.0,)
    valid_c: tuple[float, float] = (-math.inf, math.inf)
    """Beyond these, both keep their last values."""
    stops_below_c: float = -math.inf
    in_fahrenheit: bool = False

    def at(self, outdoor_c: float) -> tuple[float, float]:
        """The heat moved and the power drawn while running, over their ratings."""
        if outdoor_c < self.stops_below_c:
            return 0.0, 0.0
        held_c = min(max(outdoor_c, self.valid_c[0]), self.valid_c[1])
        degrees = 1.8 * held_c + 32 if self.in_fahrenheit else held_c
        capacity, input_ratio = (
            sum(factor * degrees**order for order, factor in enumerate(polynomial))
            for polynomial in (self.capacity, self.input_ratio)
        )
        return capacity, capacity * input_ratio


# Single-speed units, rated at 35 °C for cooling and 8.3 °C for heating. OCHRE 0.9.2's curves are
# taken at indoor air of 19.4 °C wet bulb or 21.1 °C dry. The others are GridLAB-D's. The ranges
# for heating, and the upper end of GridLAB-D's for cooling, are our assumptions.
CURVES: Mapping[tuple[str, bool], Curves] = {
    ("flat", False): Curves(),
    ("flat", True): Curves(),
    ("ochre", False): Curves((1.2635, -0.005959, -5e-5), (0.6981, -0.015397, 7e-4), (18.3, 51.7)),
    ("ochre", True): Curves(
        (0.8017, 0.021925, 1.64e-4), (1.1388, -0.021208, 4.56e-4), (-17.8, 20), stops_below_c=-17.8
    ),
    ("gridlabd", False): Curves(
        (1.48924533, -0.00514995), (-0.01363961, 0.01066989), (4.4, 55), in_fahrenheit=True
    ),
    ("gridlabd", True): Curves(
        (0.34148808, 0.00894102, 0.00010787),
        (2.03914613, -0.03906753, 0.00045617, -0.00000203),
        (-30, 26.7),
        in_fahrenheit=True,
    ),
}
"""By name, and by whether the load heats."""


def conditions_at(physics: ThermalPhysics, surroundings: "Surroundings", step: float) -> Conditions:
    """The conditions of one broadcast interval, taken at its middle. Step 0 is the run's first."""
    elapsed_s, draws, now = (step + 0.5) * physics.broadcast_s, physics.draws, Conditions()
    if draws.is_daily:
        now = now._replace(draw_rate=draw_rate_at(surroundings.hour_at(elapsed_s)))
    if physics.schedule:
        locked_s = max(physics.min_on_steps, physics.min_off_steps) * physics.step_s
        earlier_c, before_c, after_c = (
            _scheduled_c(physics, surroundings.hour_at(elapsed_s - ago_s))
            for ago_s in (2 * physics.broadcast_s + locked_s, physics.broadcast_s, 0)
        )
        has_moved = float(not earlier_c == before_c == after_c)
        now = now._replace(
            setpoint_c=before_c, slide_c=after_c - before_c, is_rescheduled=has_moved
        )
    if surroundings.weather is None:
        return now
    if draws.design_inlet_c is not None:
        recent_c = surroundings.weather.temperature_at(elapsed_s + _MAINS_MEMORY_S).mean()
        now = now._replace(inlet_c=draws.design_inlet_c - mains_c(float(recent_c)))
    if physics.design_c is None:
        return now
    outdoor_c, sun_w_per_m2 = surroundings.outdoors_at(elapsed_s)
    curves = CURVES[physics.curves, physics.heats]
    capacity, running_power = curves.at(outdoor_c)
    felt_c = outdoor_c
    if physics.lagged_share:
        lagged_c = surroundings.mean_outdoor_c(elapsed_s - physics.weather_lag_s * LAG_AGES)
        felt_c += physics.lagged_share * (lagged_c - outdoor_c)
    return now._replace(
        ambient_c=physics.degrees_per_strain * (felt_c - physics.design_c),
        sun_w_per_m2=sun_on_windows(sun_w_per_m2),
        extra_capacity=capacity / curves.at(physics.design_c)[0] - 1,
        running_power=running_power,
        backup=float(physics.heats and outdoor_c < BACKUP_BELOW_C),
    )


def _scheduled_c(physics: ThermalPhysics, hour: float) -> float:
    """The day's last entry holds overnight, until the first."""
    return physics.schedule[bisect_right(physics.schedule, (hour, math.inf)) - 1][1]


def mains_c(recent_outdoor_c: float) -> float:
    """The water that refills a tank, to a tenth of a degree, after two days of that mean."""
    water_c = MAINS_C + _MAINS_SWING * (recent_outdoor_c - _MAINS_CLIMATE_C)
    return round(max(water_c, _COLDEST_MAINS_C), 1)


def sun_on_windows(horizontal_w_per_m2: float) -> float:
    """Irradiance on upright glass that faces all ways equally, if the sky is clear.

    It is greatest in mid-morning and mid-afternoon. Under cloud it is overstated, up to twofold.
    """
    return float(np.interp(horizontal_w_per_m2, *_clear_sky()))


@cache
def _clear_sky() -> tuple[Floats, Floats]:
    """Horizontal and upright irradiance as the sun rises, with Meinel and Meinel's (1976) beam.

    The sky adds a tenth of the beam, and the ground reflects a fifth. A window sees half of each.
    """
    height = np.radians(np.arange(0.01, 90))
    beam = 1353 * 0.7 ** (np.sin(height) ** -0.678)
    horizontal = beam * (np.sin(height) + 0.1)
    return horizontal, beam * (np.cos(height) / np.pi + 0.1 / 2) + horizontal * 0.2 / 2


def draw_rate_at(hour: float) -> float:
    """Homes' hot-water draws at that hour of the day, as a multiple of their mean."""
    return (24 / math.sqrt(math.tau)) * sum(
        share / width * math.exp(-((math.remainder(hour - peak, 24) / width) ** 2) / 2)
        for share, peak, width in _DRAW_PEAKS
    )
