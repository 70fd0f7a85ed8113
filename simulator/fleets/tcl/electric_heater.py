"""Electric resistance heating, such as baseboards."""

from typing import Annotated, Literal

from simulator.common.fields import AnyCase
from simulator.fleets.tcl.appliances import House
from simulator.fleets.tcl.thermostat import Ambient, Celsius, Cop, Deadband, PhysicsStep, Positive

# Our ranges. Elements have no compressor to protect, and so no lockouts.
_HOME = {
    "classes": "each",
    "setpoint_c": (19.5, 21.5),
    "resistance_c_per_kw": (5.0, 9.0),
    "capacitance_kwh_per_c": (1.5, 3.0),
    "heat_kw": (10.0, 15.0),
    "solar_aperture_m2": (3.0, 7.0),
    "internal_gain_kw": (0.3, 0.9),
}

# Our calibration to 195 Montréal homes in the winter of 2023-24, from Hydro-Québec's open data
# (docs/validation.md). The setpoints' range stands for rooms as well as homes.
_COLD_CLIMATE = {
    "classes": "each",
    "setpoint_c": (13.0, 23.0),
    "resistance_c_per_kw": 9.6,
    "capacitance_kwh_per_c": (0.17, 0.28),
    "mass_capacitance_kwh_per_c": 10.0,
    "mass_conductance_kw_per_c": 1.4,
    "heat_kw": 8.3,
    "solar_aperture_m2": 3.2,
    "internal_gain_kw": 0.4,
    "lagged_share": 0.72,
    "weather_lag": "13.5h",
}


class ElectricHeater(House):
    """The defaults are our assumptions: a cold climate's house, heated under one thermostat."""

    heats = True
    presets = {"home": _HOME, "cold_climate": _COLD_CLIMATE}  # noqa: RUF012

    preset: Annotated[Literal["home", "cold_climate"], AnyCase] | None = None  # type: ignore[assignment]
    """Other defaults: `home` is a variety of houses, and `cold_climate` is
    [fitted to homes in Montréal](validation.md#a-real-fleet-under-control)."""
    setpoint_c: Celsius = 20.5
    deadband_c: Deadband = 1.0
    ambient_c: Ambient = -10.0
    resistance_c_per_kw: Positive = 7.0
    capacitance_kwh_per_c: Positive = 2.2
    heat_kw: Positive = 12.0
    cop: Cop = 1.0
    physics_step_s: PhysicsStep = 10
    curves: Annotated[Literal["flat"], AnyCase] = "flat"
    """An element gives the same heat in any weather."""
