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


class ElectricHeater(House):
    """The defaults are our assumptions: a cold climate's house, heated under one thermostat."""

    heats = True
    presets = {"home": _HOME}  # noqa: RUF012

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
