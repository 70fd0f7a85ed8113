"""The appliances that are TCLs: air conditioners, heat pumps, refrigerators and water heaters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from simulator.common.fields import DAY_S, HOUR_S, AnyCase, Number, Ranged, Seconds, ranged
from simulator.fleets.core.events import PROGRAMMES
from simulator.fleets.tcl.conditions import CURVES, MAINS_C
from simulator.fleets.tcl.physics import ThermalPhysics, WaterDraws
from simulator.fleets.tcl.thermostat import (
    WEATHER,
    Ambient,
    Celsius,
    Cop,
    Deadband,
    PhysicsStep,
    Positive,
    Thermostat,
    settled_share,
)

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
    lagged_share: Number = Field(default=0, ge=0, le=1)
    """The share of the heat exchanged with the outdoors that is delayed, as by heavy walls."""
    weather_lag_s: Seconds = Field(default=10 * HOUR_S, alias="weather_lag", le=DAY_S)
    """The time constant of that delay (our assumption). It is not the house's RC."""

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
            weather_lag_s=self.weather_lag_s,
            lagged_share=self.lagged_share,
            sun_c=gained_c * values["solar_aperture_m2"] / 1000 / (1 + has_mass),
            nameplate_kw=physics.rated_kw + backup_kw * (design_c is not None),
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


class HeatPump(House):
    """The defaults are our assumptions: a three-ton unit, in GridLAB-D's mean house."""

    heats = True
    longest_broadcast_for_years_s = 100  # Backup heat, staged once a broadcast, would hunt.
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
    """Resistance heat for weather under 4.4 °C, staged in over the degree below the deadband.
    With weather it is part of the nameplate."""


# Our ranges about the eight cycling refrigerators of the tracebase data set (docs/validation.md).
_HOME_REFRIGERATOR = {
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

    presets = {"home": _HOME_REFRIGERATOR}  # noqa: RUF012

    setpoint_c: Celsius = 4.0
    deadband_c: Deadband = 2.0
    ambient_c: Ambient = 20.0
    resistance_c_per_kw: Positive = 200.0
    capacitance_kwh_per_c: Positive = 0.03
    heat_kw: Positive = 0.24
    cop: Cop = 2.0
    physics_step_s: PhysicsStep = 5


_WATER_KWH_PER_LITRE_C = 4.186 / 3600  # The specific heat of water, 4.186 kJ/(kg K).
_BUSIEST_HOUR = 2.3  # Homes' draws then, over their daily mean.

# Our ranges about OCHRE's tank, and about the 208 litres a day at 14.4 °C of the US DOE's test.
_HOME_TANK = {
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
    programmes = PROGRAMMES
    presets = {"home": _HOME_TANK}  # noqa: RUF012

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
    inlet_c: Ambient = 12.0
    """The temperature of the water that replaces it, or `weather`, the default given [weather]."""

    @property
    def follows_weather(self) -> bool:
        return super().follows_weather or self._has_seasonal_inlet

    @property
    def _has_seasonal_inlet(self) -> bool:
        """The paper's chain and its constant drifts know no seasons."""
        is_physical = self.model == "physical" and self.thermal == "exponential"
        return self.inlet_c == WEATHER and is_physical

    @classmethod
    def defaults_with_weather(cls) -> dict[str, Any]:
        return {"inlet_c": WEATHER}

    def water_draws(self, values: Mapping[str, Any]) -> WaterDraws:
        tank_litres = values["capacitance_kwh_per_c"] / _WATER_KWH_PER_LITRE_C
        inlet_c = values.get("inlet_c", MAINS_C)
        return WaterDraws(
            chance_per_broadcast=values["draws_per_day"] * self.broadcast_s / DAY_S,
            tank_share=values["draw_litres"] / tank_litres,
            inlet_strain_c=values["setpoint_c"] - inlet_c,
            design_inlet_c=inlet_c if self._has_seasonal_inlet else None,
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
