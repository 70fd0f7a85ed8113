"""The air conditioner of the paper's table 1."""

from simulator.fleets.tcl.house import HOME, House
from simulator.fleets.tcl.thermostat import Ambient, Celsius, Cop, Deadband, PhysicsStep, Positive


class AirConditioner(House):
    """The defaults are the paper's, except `cop`, which is our assumption."""

    presets = {"home": {**HOME, "setpoint_c": (23.0, 26.0), "cop": (3.0, 3.8)}}  # noqa: RUF012

    setpoint_c: Celsius = 20.0
    deadband_c: Deadband = 1.0
    ambient_c: Ambient = 32.0
    resistance_c_per_kw: Positive = 2.0
    capacitance_kwh_per_c: Positive = 2.0
    heat_kw: Positive = 14.0
    cop: Cop = 2.5
    physics_step_s: PhysicsStep = 2
