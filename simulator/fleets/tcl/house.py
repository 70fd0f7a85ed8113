"""What air conditioners and heat pumps share: a house that can follow the weather.

With a mass node it is the two-node model of GridLAB-D's house: air, and the walls and furniture.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np

from simulator.common.fields import HOUR_S, AnyCase, Ranged, ranged
from simulator.fleets.tcl.conditions import CURVES
from simulator.fleets.tcl.physics import ThermalPhysics
from simulator.fleets.tcl.thermostat import Positive, Thermostat, settled_share

_MOST_EXCHANGE = 0.25  # Of the gap between air and mass, in a broadcast.

# Setpoints aside, these are our ranges about the mean of 200 GridLAB-D houses and about measured
# units (docs/validation.md). Thermostats' manuals give rests of 5 minutes and runs of 2 to 6.
HOME: Mapping[str, Any] = {
    "classes": "each",
    "resistance_c_per_kw": (2.5, 4.0),
    "capacitance_kwh_per_c": (0.9, 1.7),
    "heat_kw": (9.0, 12.0),
    "solar_aperture_m2": (6.0, 10.0),
    "internal_gain_kw": (0.3, 0.9),
    "min_on": "3min",
    "min_off": "5min",
    "physics_step": "10s",
}


class House(Thermostat):
    """With weather, `heat_kw` and `cop` are ratings: at 35 °C to cool, and 8.3 °C to heat."""

    is_outdoors = True

    solar_aperture_m2: Annotated[Ranged, ranged(0, 1000)] = 5.0
    """The windows' area times the share of the sun's heat that they let in (our assumption)."""
    internal_gain_kw: Annotated[Ranged, ranged(0, 1000)] = 0.0
    """Constant heat from people and appliances."""
    curves: Annotated[Literal["ochre", "gridlabd", "flat"], AnyCase] = "ochre"
    """Whose curves vary capacity and COP with the weather."""
    mass_capacitance_kwh_per_c: Positive | None = None
    """Of a second node for walls and furniture; `capacitance_kwh_per_c` is then the air's."""
    mass_conductance_kw_per_c: Positive = 4.1
    """Between the air and that mass (GridLAB-D's mean)."""

    def physics(self, values: Mapping[str, Any]) -> ThermalPhysics:
        physics = super().physics(values)
        c_per_kw = physics.pull_c / values["heat_kw"]
        gained_c = c_per_kw * physics.degrees_per_strain
        has_mass, design_c = self.mass_capacitance_kwh_per_c is not None, physics.design_c
        capacity = 1 if design_c is None else CURVES[self.curves, self.heats].at(design_c)[0]
        backup_kw = values.get("backup_kw", 0.0)
        physics = replace(
            physics,
            rise_c=physics.rise_c + gained_c * values["internal_gain_kw"],
            pull_c=physics.pull_c * capacity,
            curves=self.curves,
            sun_c=gained_c * values["solar_aperture_m2"] / 1000 / (1 + has_mass),
            backup_kw=backup_kw,
            backup_c=c_per_kw * backup_kw,
        )
        if not has_mass:
            return physics
        conductance = values["mass_conductance_kw_per_c"]
        lag_s = values["mass_capacitance_kwh_per_c"] / conductance * HOUR_S
        mass_rate = settled_share(self.broadcast_s / lag_s)
        return replace(physics, has_mass=True, coupling=c_per_kw * conductance, mass_rate=mass_rate)

    def check_extremes(self, physics: ThermalPhysics) -> None:
        if physics.has_mass:
            self.check_is_physical("mass_capacitance_kwh_per_c")
        exchange = np.maximum(physics.coupling * physics.steps_per_broadcast, physics.mass_rate)
        if np.any(exchange > _MOST_EXCHANGE):
            raise ValueError(
                "has air and mass that even out within a few broadcasts: shorten broadcast, or "
                "make them one capacitance"
            )
