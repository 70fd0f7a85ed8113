"""Calibration against fleets that the engines simulate load by load, and against faulty records."""

import json
import time
import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import simulator
from simulator.cli import main
from simulator.common.fields import HOUR_S
from simulator.fleets.surroundings import Surroundings
from simulator.fleets.tcl.conditions import conditions_at
from simulator.signals.weather import Weather
from tests.studies import cohort, day, engine, outdoors

FLEETS = {
    "electric_heater": {
        "resistance_c_per_kw": 8.0,
        "capacitance_kwh_per_c": (0.6, 0.8),
        "mass_capacitance_kwh_per_c": 9.0,
        "mass_conductance_kw_per_c": 0.8,
        "heat_kw": 8.0,
        "solar_aperture_m2": 3.0,
        "lagged_share": 0.5,
        "weather_lag": "8h",
        "setpoint_c": (18.0, 22.0),
    },
    "air_conditioner": {
        "resistance_c_per_kw": 2.5,
        "capacitance_kwh_per_c": (1.6, 2.4),
        "heat_kw": 12.0,
        "cop": 2.8,
        "solar_aperture_m2": 5.0,
        "setpoint_c": (21.0, 25.0),
    },
    "heat_pump": {
        "resistance_c_per_kw": 3.5,
        "capacitance_kwh_per_c": (2.0, 3.0),
        "heat_kw": 10.0,
        "cop": 3.2,
        "backup_kw": 10.0,
        "solar_aperture_m2": 5.0,
        "setpoint_c": (19.0, 22.0),
    },
}
MEAN_C = {"electric_heater": -6, "air_conditioner": 28, "heat_pump": -1}


def weather(mean_c, days=45, seed=1):
    """Hourly, with fronts that last some days, and clouds."""
    rng, times = (
        np.random.default_rng(seed),
        pd.date_range("2023-01-02", periods=24 * days, freq="h"),
    )
    fronts_c = lfilter([1], [1, -0.98], rng.normal(0, 0.7, times.size))
    height = np.sin((times.hour.to_numpy() - 6) * np.pi / 12)
    outdoor_c = mean_c + fronts_c + 4 * np.sin((times.hour.to_numpy() - 9) * np.pi / 12)
    sun = 600 * height.clip(0) * rng.uniform(0.1, 1, days).repeat(24)
    return pd.DataFrame({"temperature_c": outdoor_c, "sun_w_per_m2": sun}, times)


def with_events(frame, load, setpoint_c=20.0):
    """Every third day: two hours of 1.5 °C the costly way, and four of 3 °C the other."""
    hour = frame.index.hour - (13 if load == "air_conditioner" else 6)
    is_called = frame.index.day_of_year % 3 == 1
    event = is_called & (hour >= 0) & (hour < 4)
    offset_c = 3.0 * event - 1.5 * (is_called & (hour >= -2) & (hour < 0))
    sign = 1 if load == "air_conditioner" else -1
    return frame.assign(event=event, offset_c=offset_c, setpoint_c=setpoint_c + sign * offset_c)


def surroundings_of(frame):
    elapsed_s = np.arange(len(frame)) * float(HOUR_S)
    columns = (frame[name].to_numpy() for name in ("temperature_c", "sun_w_per_m2"))
    start = frame.index[0].tz_localize("UTC").to_pydatetime()
    return Surroundings(start, elapsed_s[-1], Weather(elapsed_s, *columns, "test"))


def single_loads_kw(frame, keys, count=256, seed=1):
    """The hourly mean of so many plain thermostats, of which a share follows `offset_c`."""
    keys = {**keys, "classes": "each", "count": count, "gamma": 1, "broadcast": "1min"}
    responds = np.arange(count) < keys.pop("responding", 1) * count
    some = outdoors(keys.pop("load"), surroundings_of(frame), seed=seed, **keys)
    loads, shares = engine("compiled", some), []
    loads.make_plain(4)
    for offset_c in frame["offset_c"]:
        loads.obey_programme(False, offset_c * responds)
        shares.append(loads.advance_alone(60).mean())
    return some.load.nameplate_kw * np.array(shares)


def other_kw(frame, seed):
    """A daily habit, and noise that lasts some hours."""
    noise = lfilter([1], [1, -0.7], np.random.default_rng([seed, 1]).normal(0, 0.04, len(frame)))
    return 0.9 + 0.3 * np.sin((frame.index.hour.to_numpy() - 12) * np.pi / 12) + noise


@cache
def simulated(load, seed=1):
    keys = FLEETS[load] | {"load": load, "responding": 0.8, "physics_step": "20s"}
    frame = with_events(weather(MEAN_C[load], 30, seed), load, np.mean(keys["setpoint_c"]))
    meter = frame.assign(power_kw=single_loads_kw(frame, keys, seed=seed) + other_kw(frame, seed))
    return meter, simulator.calibrate(meter, load)


def misses(load, seed=1):
    """For each known parameter, whether it is outside its interval."""
    table, keys = simulated(load, seed)[1].parameters, FLEETS[load]
    true = {key: np.mean(value) for key, value in keys.items() if key in table.index}
    true["kw_per_c"] = 1 / (keys["resistance_c_per_kw"] * keys.get("cop", 1))
    true |= {"responding": 0.8, "balance_c": true.pop("setpoint_c")}
    true["lagged_share"] = keys.get("lagged_share", 0)
    return {
        key: not table["low"][key] <= value <= table["high"][key] for key, value in true.items()
    }


@pytest.mark.parametrize("load", FLEETS)
def test_a_simulated_fleets_parameters_are_recovered(load):
    assert not [key for key, is_outside in misses(load).items() if is_outside]
    result = simulated(load)[1]
    assert result.summary["nodes"] == 1 + ("mass_capacitance_kwh_per_c" in FLEETS[load])
    slope = result.parameters.loc["kw_per_c"]
    assert slope["identified"]
    assert slope["high"] < 1.5 * slope["low"]
    assert result.parameters["identified"]["capacitance_kwh_per_c"]


@pytest.mark.parametrize("load", FLEETS)
def test_the_fitted_fleet_draws_what_predict_gives(load):
    result = simulated(load)[1]
    setpoint_c = result.parameters["estimate"]["setpoint_c"]
    frame = with_events(weather(MEAN_C[load], 5, seed=7), load, setpoint_c)
    frame["setpoint_c"] += simulated(load)[0]["setpoint_c"].median() - setpoint_c
    drawn_kw = single_loads_kw(frame, result.fleet, 2048)[48:]
    predicted_kw = result.predict(frame, other_load=False)[48:]
    # Which 2,048 setpoints are drawn moves the mean by under 1%.
    assert drawn_kw.mean() == pytest.approx(predicted_kw.mean(), rel=0.03)
    assert np.sqrt(np.mean((drawn_kw - predicted_kw) ** 2)) < 0.08 * drawn_kw.mean()


def test_the_lag_is_that_of_a_first_order_filter():
    frame = weather(0, 5).assign(temperature_c=5 * np.sin(np.arange(120) * np.pi / 24))
    keys = {"lagged_share": 0.6, "weather_lag": "6h", "broadcast": "1min", "gamma": 1}
    around = surroundings_of(frame)
    physics = outdoors("electric_heater", around, **keys).load.physics
    hours = np.arange(72, 110)
    felt_c = [-10 - conditions_at(physics, around, 60 * hour - 0.5).ambient_c for hour in hours]
    gain = 0.4 + 0.6 / (1 + 6j * np.pi / 24)
    assert felt_c == pytest.approx((5 * gain * np.exp(1j * np.pi * hours / 24)).imag, abs=0.08)


@cache
def quiet_meter():
    """Heating of 0.11 kW/°C below 17 °C, in closed form."""
    frame = weather(-5).drop(columns="sun_w_per_m2")
    outdoor_c = frame["temperature_c"].rolling(2).mean().shift(-1).ffill()
    return frame.assign(power_kw=0.11 * (17 - outdoor_c) + other_kw(frame, 3))


@cache
def quiet_fit():
    return simulator.calibrate(quiet_meter(), "electric_heater")


def test_without_events_capacitance_is_assumed_and_a_run_says_so():
    result = quiet_fit()
    assert result.kw_per_c == pytest.approx(0.11, rel=0.04)
    assert result.summary["warnings"] == []
    row = result.parameters.loc["capacitance_kwh_per_c"]
    assert (row["identified"], row["basis"]) == (False, "assumed")
    assert row["high"] > 10 * row["low"]
    scenario = {
        "signal": {"kind": "regulation", "duration": "10min"},
        "fleets": {
            "homes": result.fleet | {"count": 100, "feedback": "inverse", "peak_share": 0.02}
        },
    }
    assert "capacitance is assumed" in repr(simulator.run(scenario, threads=1))


def test_events_without_setpoints_leave_capacitance_resting_on_the_setback():
    meter = simulated("air_conditioner")[0].drop(columns="setpoint_c")
    guessed = simulator.calibrate(meter, "air_conditioner", nodes=1, cop=2.8)
    assert "capacitance is assumed" in guessed.fleet["notes"][0]
    told = simulator.calibrate(meter, "air_conditioner", nodes=1, cop=2.8, setback_c=3).parameters
    assert told["identified"]["capacitance_kwh_per_c"]
    assert told["estimate"]["capacitance_kwh_per_c"] == pytest.approx(2, rel=0.2)
    assert told["estimate"]["precondition_c"] == pytest.approx(1.5, abs=0.3)


def test_late_setpoints_and_missing_flags_give_the_same_events():
    meter, result = simulated("air_conditioner")
    late = meter.assign(setpoint_c=meter["setpoint_c"].rolling(2, 1).mean())
    assert result.predict(late).to_numpy() == pytest.approx(result.predict(meter), abs=0.01)
    assert result.predict(meter.drop(columns="event")).equals(result.predict(meter))


def test_without_sun_predict_takes_the_records_mean_day():
    meter, result = simulated("electric_heater")
    mean_kw = result.predict(meter.drop(columns="sun_w_per_m2")).mean()
    assert mean_kw == pytest.approx(result.predict(meter).mean(), rel=0.01)
    assert mean_kw < 0.98 * result.predict(meter.assign(sun_w_per_m2=0)).mean()


def test_predict_keeps_the_frames_own_rows():
    meter, result = quiet_meter(), quiet_fit()
    shuffled = meter.drop(meter.index[100:103]).sample(frac=1, random_state=1)
    whole = result.predict(meter)[shuffled.index]
    assert result.predict(shuffled).index.equals(shuffled.index)
    assert result.predict(shuffled).to_numpy() == pytest.approx(whole, rel=0.03)


def test_spikes_are_left_out_with_a_warning():
    meter = quiet_meter().copy()
    meter.iloc[[200, 500, 700], meter.columns.get_loc("power_kw")] = [400, 12, -9999]
    result = simulator.calibrate(meter, "electric_heater")
    assert "left out: 3." in result.summary["warnings"][0]
    assert result.kw_per_c == pytest.approx(quiet_fit().kw_per_c, rel=0.01)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda m: m[: 24 * 9], "too short: 9 days"),
        (lambda m: m[:0], "no values|no rows"),
        (lambda m: m.resample("D").mean(), "step is 1d"),
        (lambda m: m.assign(power_kw=m["power_kw"] * 200), "number of homes"),
        (lambda m: m.assign(power_kw=-m["power_kw"]), "its sign"),
        (lambda m: m.assign(power_kw=2.0), "does not explain"),
        (lambda m: m.assign(temperature_c=m["temperature_c"] + 273), "Convert it to °C"),
        (
            lambda m: m.assign(temperature_c=weather(-5, seed=9)["temperature_c"]),
            "does not explain",
        ),
        (lambda m: m.assign(event="soon"), "must hold numbers"),
        (lambda m: m.drop(columns="temperature_c"), "no outdoor temperature"),
        (
            lambda m: m.assign(power_kw=m["power_kw"] * np.where(m.index < "2023-01-25", 1, 1.9)),
            r"steps up by a factor of about (1\.[89]|2\.0) on 2023-01-25",
        ),
    ],
)
def test_a_useless_record_is_refused(spoil, cause):
    with pytest.raises(simulator.InputError, match=cause):
        simulator.calibrate(spoil(quiet_meter()), "electric_heater")


@pytest.mark.parametrize(
    ("load", "cause"), [("air_conditioner", "cooling on only 0"), ("pool", "Only a house's load")]
)
def test_the_wrong_load_is_refused(load, cause):
    with pytest.raises(simulator.InputError, match=cause):
        simulator.calibrate(quiet_meter(), load)


def test_the_command_reads_a_total_in_other_units_with_weather_apart(tmp_path):
    meter = quiet_meter().tz_localize("America/Toronto").rename_axis("time")
    quarters = meter["power_kw"].resample("15min").ffill() * 2000 / 4000
    table = pd.DataFrame({"Energy (MWh)": quarters, "Customers": 2000, "DR event": False})
    table.drop(table.index[500:560]).tz_localize(None).to_csv(tmp_path / "meter.csv")
    outdoor_f = (meter["temperature_c"] * 1.8 + 32).rename("Air temperature (°F)")
    outdoor_f.tz_convert("UTC").to_csv(tmp_path / "weather.csv")
    arguments = ["calibrate", str(tmp_path / "meter.csv"), "--load", "electric_heater"]
    arguments += ["--weather", str(tmp_path / "weather.csv"), "--out", str(tmp_path / "out")]
    with pytest.raises(SystemExit) as leaving:
        main([*arguments, "--set", "time_zone=America/Toronto"])
    assert leaving.value.code == 0
    saved = json.loads((tmp_path / "out/calibration.json").read_text("utf-8"))
    assert saved["kw_per_c"] == pytest.approx(quiet_fit().kw_per_c, rel=0.02)
    assert "'DR event' is taken as event." in saved["notes"]
    assert "Intervals left out, for want of sound power or weather: 60." in saved["notes"]
    scenario = tomllib.loads((tmp_path / "out/fleet.toml").read_text("utf-8"))
    assert saved["fleet"].pop("count") == 2000
    assert scenario["fleets"]["homes"].items() >= saved["fleet"].items()
    assert "capacitance is assumed" in (tmp_path / "out/report.html").read_text("utf-8")


def test_the_cold_climate_preset_has_the_measured_slope():
    """A regression on the Montréal homes gives 0.10 to 0.12 kW/°C."""
    cold, mild = (
        cohort(
            "electric_heater",
            preset="cold_climate",
            ambient_c=ambient_c,
            count=2000,
            broadcast="1min",
            gamma=1,
        )
        for ambient_c in (-20, -5)
    )
    kw = [
        engine("compiled", c).advance_alone(60).mean() * c.load.nameplate_kw for c in (cold, mild)
    ]
    assert 0.10 <= (kw[0] - kw[1]) / 15 <= 0.12


def test_the_small_steps_of_a_measured_schedule_leave_the_allowance_its_energy():
    keys = {"preset": "cold_climate", "allowance_c": 1.5, "broadcast": "1min", "gamma": 1}
    keys["setpoint_schedule"] = {"06:00": 0.3, "22:00": 0}
    some = outdoors("electric_heater", day(-15, -8), **keys)
    battery = some.quick_battery((-3, 3))
    for energy_h in (battery.shed_h, battery.absorb_h):
        assert energy_h * some.load.nameplate_kw == pytest.approx(1.5 * 10.2, rel=0.05)


if __name__ == "__main__":
    for name in FLEETS:
        table = pd.DataFrame([misses(name, seed) for seed in range(2, 7)])
        print(name, f"{1 - table.to_numpy().mean():.0%} of {table.size}", table.sum().to_dict())
    year = with_events(weather(5, 365), "heat_pump")
    year["power_kw"] = simulated("heat_pump", 2)[1].predict(year) + other_kw(year, 1)
    began_s = time.process_time()
    simulator.calibrate(year, "heat_pump")
    print(f"A year with events: {time.process_time() - began_s:.1f} s")
