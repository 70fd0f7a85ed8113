"""Our houses against 200 of GridLAB-D's, on 14 and 15 July in Tucson. Nothing is fitted.

Run this file as a module to print the figures of docs/validation.md.
"""

import os
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from simulator.fleets.surroundings import Surroundings
from simulator.fleets.tcl import conditions
from simulator.fleets.tcl.kernel import LEAVE
from simulator.fleets.tcl.model import TclModel
from simulator.signals.weather import Weather
from tests.studies import engine, outdoors

DAY, STEPS_PER_MINUTE = 1440, 6
STEP_AT = DAY + 15 * 60  # The minute at which every setpoint rises by 1 °C, for an hour.


@dataclass(frozen=True, eq=False)
class ListedHouses(TclModel):
    listed: dict = field(default_factory=dict)

    def own_values(self, loads):
        return {key: values[loads] for key, values in self.listed.items()}


def parameters(houses, weather):
    """GridLAB-D spends part of its capacity on drying the air, and adds a fan's power and heat.

    We have no humidity. Its mean is weighted by cooling degrees: units rest through humid nights.
    """
    latent = 1.1 + 0.3 / (1 + np.exp(4 - 10 * weather.outdoor_rh))
    cooling_c = np.maximum(weather.outdoor_c - houses.setpoint_c.mean(), 0)
    heat_kw = houses.rated_cooling_kw / np.average(latent, weights=cooling_c) - houses.fan_kw
    columns = {
        "setpoint_c": houses.setpoint_c,
        "resistance_c_per_kw": houses.resistance_c_per_kw,
        "capacitance_kwh_per_c": houses.air_capacitance_kwh_per_c,
        "mass_capacitance_kwh_per_c": houses.mass_capacitance_kwh_per_c,
        "mass_conductance_kw_per_c": houses.air_mass_conductance_kw_per_c,
        "solar_aperture_m2": houses.solar_aperture_m2,
        "heat_kw": heat_kw,
        "cop": heat_kw / (houses.rated_cooling_kw / houses.rated_cop + houses.fan_kw),
    }
    return {key: column.to_numpy() for key, column in columns.items()}


def our_kw(data, case, sun="theirs"):
    """By the minute, under plain thermostats, after a day of warming up."""
    theirs, houses = reference(data), pd.read_csv(data / "homes/reference/gridlabd_houses.csv")
    listed = parameters(houses, theirs)
    year = pd.read_csv(data / "homes/weather/tucson_tmy3.csv", skiprows=1)
    minutes = np.arange(3 * DAY)
    since_13_july = (np.arange(1, 8761) - 193 * 24) * 60
    outdoor_c = np.interp(minutes, since_13_july, year["Dry-bulb (C)"])
    sun_w_per_m2 = np.interp(minutes, since_13_july - 30, year["GHI (W/m^2)"])
    on_windows = conditions.sun_on_windows
    if sun == "theirs":  # As it fell on their windows. The first day stands in for the one before.
        gain_kw = np.r_[theirs.solar_gain_kw_mean[:DAY], theirs.solar_gain_kw_mean]
        sun_w_per_m2 = 1000 * gain_kw / houses.solar_aperture_m2.mean() * (case != "nosun")
        on_windows = float
    is_raised = int(case == "step") * ((minutes - DAY - STEP_AT) // 60 == 0)
    weather = Weather(minutes * 60.0, outdoor_c, sun_w_per_m2, "TMY3")
    around = Surroundings(datetime(2001, 7, 13, tzinfo=UTC), 3 * 86_400, weather)
    keys = {key: (values.min(), values.max()) for key, values in listed.items()}
    keys |= {"deadband_c": 1.1111, "curves": "gridlabd", "min_on": "2min", "min_off": "2min"}
    keys |= {"broadcast": "10s", "physics_step": "10s", "classes": "each", "count": len(houses)}
    with patch.object(conditions, "sun_on_windows", on_windows):
        return _run(outdoors("air_conditioner", around, **keys), listed, is_raised)[DAY:]


def _run(drawn, listed, is_raised):
    around, outdoor_c = drawn.surroundings, drawn.surroundings.weather.temperature_c
    fleet = engine("compiled", ListedHouses(**vars(drawn), listed=listed))
    fleet.commands.order[:] = LEAVE
    power_kw = np.zeros(is_raised.size)
    for minute, rise_c in enumerate(np.diff(is_raised, prepend=0)):
        if is_raised[: minute + 1].any():
            # A setpoint 1 °C higher is the same as air, mass and outdoors all 1 °C lower.
            around.told.append((minute * 60, outdoor_c[minute] - is_raised[minute]))
            for name in ("strain_c", "mass_c"):
                fleet.loads.blocks[name] -= rise_c
        shares = [fleet.advance(0.0) for _ in range(STEPS_PER_MINUTE)]
        power_kw[minute] = np.mean(shares) * drawn.load.nameplate_kw * drawn.count
    return power_kw


def reference(data):
    return pd.read_csv(data / "homes/reference/gridlabd_fleet_1min.csv")


def errors(ours_kw, theirs_kw):
    """Of each day's energy, and the RMS error of hourly power over its mean."""
    ours, theirs = (np.reshape(kw, (2, 24, 60)).mean(axis=2) for kw in (ours_kw, theirs_kw))
    hourly = np.sqrt(np.mean((ours - theirs) ** 2)) / theirs.mean()
    return ours.sum(axis=1) / theirs.sum(axis=1) - 1, hourly


def shed_and_returned_kwh(step_kw, base_kw):
    change_kwh = np.reshape((step_kw - base_kw)[STEP_AT : STEP_AT + 120], (2, 60)).mean(axis=1)
    return change_kwh * [-1, 1]


@pytest.fixture(scope="module")
def base_kw(operator_data):
    return our_kw(operator_data, "base")


@pytest.mark.parametrize("sun", ["theirs", "ours"])
def test_daily_energy_and_hourly_power(operator_data, base_kw, sun):
    power_kw = base_kw if sun == "theirs" else our_kw(operator_data, "base", sun)
    daily, hourly = errors(power_kw, reference(operator_data).base_hvac_kw)
    assert np.abs(daily).max() < 0.05
    assert hourly < 0.10


def test_the_energy_that_a_step_of_one_degree_sheds_and_returns(operator_data, base_kw):
    theirs = reference(operator_data)
    expected = shed_and_returned_kwh(theirs.step_hvac_kw, theirs.base_hvac_kw)
    found = shed_and_returned_kwh(our_kw(operator_data, "step"), base_kw)
    np.testing.assert_allclose(found, expected, rtol=0.2)


if __name__ == "__main__":
    folder = Path(os.environ["DEMAND_DISPATCH_DATA"])
    gridlabd, base = reference(folder), our_kw(folder, "base")
    print("Their sun:", errors(base, gridlabd.base_hvac_kw))
    print("No sun:", errors(our_kw(folder, "nosun"), gridlabd.nosun_hvac_kw))
    print("Our sun:", errors(our_kw(folder, "base", "ours"), gridlabd.base_hvac_kw))
    print("Our step:", shed_and_returned_kwh(our_kw(folder, "step"), base))
    print("Their step:", shed_and_returned_kwh(gridlabd.step_hvac_kw, gridlabd.base_hvac_kw))
