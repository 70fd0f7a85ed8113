"""What the weather and the hour do to a thermostatic load."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from simulator.common.arrays import Floats
from simulator.fleets.tcl.physics import Conditions, ThermalPhysics

if TYPE_CHECKING:
    from simulator.fleets.surroundings import Surroundings

_BACKUP_BELOW_C = 4.4  # OCHRE 0.9.2's default.
# Share, hour and width of the morning's, the day's and the evening's hot water: our fit to the
# fixtures' hourly schedule in ANSI/RESNET/ICC 301-2022, Addendum C.
_DRAW_PEAKS = ((0.203, 7.19, 1.31), (0.345, 10.3, 2.6), (0.452, 19.44, 2.98))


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


def conditions_at(physics: ThermalPhysics, surroundings: "Surroundings", step: int) -> Conditions:
    """Those in the middle of a broadcast interval hold through it. Step 0 is the run's first."""
    elapsed_s = (step + 0.5) * physics.broadcast_s
    daily = physics.draws.is_daily
    draw_rate = draw_rate_at(surroundings.hour_at(elapsed_s)) if daily else 1.0
    if physics.design_c is None or surroundings.weather is None:
        return Conditions(draw_rate=draw_rate)
    outdoor_c, sun_w_per_m2 = surroundings.outdoors_at(elapsed_s)
    curves = CURVES[physics.curves, physics.heats]
    capacity, running_power = curves.at(outdoor_c)
    return Conditions(
        ambient_c=physics.degrees_per_strain * (outdoor_c - physics.design_c),
        sun_w_per_m2=sun_on_windows(sun_w_per_m2),
        extra_capacity=capacity / curves.at(physics.design_c)[0] - 1,
        running_power=running_power,
        backup=float(physics.heats and outdoor_c < _BACKUP_BELOW_C),
        draw_rate=draw_rate,
    )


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
