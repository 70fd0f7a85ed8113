"""The household refrigerator."""

from simulator.fleets.tcl.thermostat import (
    Ambient,
    Celsius,
    Cop,
    Deadband,
    PhysicsStep,
    Positive,
    Thermostat,
)

# Our ranges about the eight cycling refrigerators of the tracebase data set (docs/validation.md).
_HOME = {
    "classes": "each",
    "setpoint_c": (3.0, 5.0),
    "resistance_c_per_kw": (230.0, 370.0),
    "capacitance_kwh_per_c": (0.013, 0.023),
    "heat_kw": (0.13, 0.23),
    "min_on": "3min",
    "min_off": "5min",
    "physics_step": "10s",
}


class Refrigerator(Thermostat):
    """The defaults are our assumptions: 120 W, a cycle of about an hour, and 350 kWh a year."""

    presets = {"home": _HOME}  # noqa: RUF012

    setpoint_c: Celsius = 4.0
    deadband_c: Deadband = 2.0
    ambient_c: Ambient = 20.0
    resistance_c_per_kw: Positive = 200.0
    capacitance_kwh_per_c: Positive = 0.03
    heat_kw: Positive = 0.24
    cop: Cop = 2.0
    physics_step_s: PhysicsStep = 5
