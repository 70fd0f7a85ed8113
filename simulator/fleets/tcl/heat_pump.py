"""The air-source heat pump in winter, with resistance heat to back it up."""

from typing import Annotated

from simulator.common.fields import Ranged, ranged
from simulator.fleets.tcl.house import HOME, House
from simulator.fleets.tcl.thermostat import Ambient, Celsius, Cop, Deadband, PhysicsStep, Positive


class HeatPump(House):
    """The defaults are our assumptions: a three-ton unit, in GridLAB-D's mean house."""

    heats = True
    presets = {"home": {**HOME, "setpoint_c": (19.5, 21.5), "cop": (3.3, 3.8)}}  # noqa: RUF012

    setpoint_c: Celsius = 20.5
    deadband_c: Deadband = 1.0
    ambient_c: Ambient = 5.0
    resistance_c_per_kw: Positive = 3.2
    capacitance_kwh_per_c: Positive = 1.3
    heat_kw: Positive = 10.5
    cop: Cop = 3.5
    physics_step_s: PhysicsStep = 2
    backup_kw: Annotated[Ranged, ranged(0, 1000)] = 15.0
    """Resistance heat for weather under 4.4 °C, staged in over the degree below the deadband."""
