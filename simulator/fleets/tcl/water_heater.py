"""The electric water heater: one well-mixed tank, with hot-water draws."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np

from simulator.common.fields import DAY_S, AnyCase, Ranged, ranged
from simulator.fleets.tcl.physics import ThermalPhysics, WaterDraws
from simulator.fleets.tcl.thermostat import (
    Ambient,
    Celsius,
    Cop,
    Deadband,
    PhysicsStep,
    Positive,
    Thermostat,
)

_WATER_KWH_PER_LITRE_C = 4.186 / 3600  # The specific heat of water, 4.186 kJ/(kg K).
_BUSIEST_HOUR = 2.3  # Homes' draws then, over their daily mean.

# Our ranges about OCHRE's tank, and about the 208 litres a day at 14.4 °C of the US DOE's test.
_HOME = {
    "classes": "each",
    "setpoint_c": (47.0, 51.0),
    "deadband_c": 5.6,
    "resistance_c_per_kw": (600.0, 900.0),
    "capacitance_kwh_per_c": (0.18, 0.26),
    "draws_per_day": (12.0, 28.0),
    "draw_pattern": "home",
    "inlet_c": 14.4,
}


class WaterHeater(Thermostat):
    """The defaults are our assumptions: a 190-litre tank of 4.5 kW that gives 200 litres a day."""

    heats = True
    presets = {"home": _HOME}  # noqa: RUF012

    setpoint_c: Celsius = 52.0
    deadband_c: Deadband = 6.0
    ambient_c: Ambient = 20.0
    resistance_c_per_kw: Positive = 450.0
    capacitance_kwh_per_c: Positive = 0.22
    heat_kw: Positive = 4.5
    cop: Cop = 1.0
    physics_step_s: PhysicsStep = 10
    draws_per_day: Annotated[Ranged, ranged(0, 1000)] = 20.0
    """The mean number of hot-water draws, which come at random."""
    draw_pattern: Annotated[Literal["even", "home"], AnyCase] = "even"
    """Equal draws all day, or taps, sinks and showers that peak in the morning and evening."""
    draw_litres: Positive = 10.0
    """The mean size of a draw."""
    inlet_c: Celsius = 12.0
    """The temperature of the water that replaces it."""

    def water_draws(self, values: Mapping[str, Any]) -> WaterDraws:
        tank_litres = values["capacitance_kwh_per_c"] / _WATER_KWH_PER_LITRE_C
        return WaterDraws(
            chance_per_broadcast=values["draws_per_day"] * self.broadcast_s / DAY_S,
            tank_share=values["draw_litres"] / tank_litres,
            inlet_strain_c=values["setpoint_c"] - values["inlet_c"],
            is_daily=self.draw_pattern == "home",
        )

    def check_extremes(self, physics: ThermalPhysics) -> None:
        draws = physics.draws
        if draws.is_daily:
            self.check_is_physical('draw_pattern = "home"')
        if np.any(draws.chance_per_broadcast * (_BUSIEST_HOUR if draws.is_daily else 1) > 1):
            raise ValueError("has more draws_per_day than broadcasts: shorten broadcast")
        if np.any(draws.tank_share > 1):
            litres = np.min(self.capacitance_kwh_per_c) / _WATER_KWH_PER_LITRE_C
            raise ValueError(f"needs draw_litres to be at most its tank's {litres:.0f} litres")
        if np.any(draws.inlet_strain_c <= physics.edge_c):
            raise ValueError("needs inlet_c to be below the whole deadband")
