"""Houses in the weather, heat pumps, hot water, and loads with parameters of their own."""

import numpy as np
import pandas as pd
import pytest

import simulator
from simulator.fleets.registry import LOADS
from simulator.fleets.tcl.conditions import CURVES, draw_rate_at, sun_on_windows
from simulator.fleets.tcl.kernel import LEAVE
from simulator.fleets.tcl.physics import WaterDraws
from simulator.scenario.loading import load_scenario
from tests.studies import cohort, day, drive, engine, figures, outdoors, thermostats, wave

EVERY = slice(None)
QUICK = {"broadcast": "60s", "gamma": 1, "physics_step": "20s"}


def mean_kw(loads, steps=240):
    return drive(engine("compiled", loads), np.zeros(steps)).mean() * loads.load.nameplate_kw


def in_weather(low_c, high_c, duration="1h", **fleet):
    return thermostats(duration, **fleet) | {"weather": {"low_c": low_c, "high_c": high_c}}


@pytest.mark.parametrize(
    ("name", "heats", "outdoor_c", "capacity", "cop"),
    [
        ("ochre", False, 25, 1.08, 1.33),
        ("ochre", False, 45, 0.89, 0.70),
        ("ochre", True, -15, 0.51, 0.64),
        ("ochre", True, 8.3, 1.00, 1.01),
        ("gridlabd", False, 35, 1, 1),
        ("gridlabd", False, 45, 0.91, 0.84),
        ("gridlabd", True, -8.3, 0.53, 0.67),
    ],
)
def test_the_curves_give_their_sources_values(name, heats, outdoor_c, capacity, cop):
    heat, power = CURVES[name, heats].at(outdoor_c)
    assert (heat, heat / power) == pytest.approx((capacity, cop), abs=0.006)


@pytest.mark.parametrize("keys", [{}, {"mass_capacitance_kwh_per_c": 4}, {"internal_gain_kw": 1}])
def test_a_house_draws_the_heat_that_leaks_in_over_the_cop_of_the_day(keys):
    loads = outdoors("air_conditioner", day(40, 40), count=2000, **QUICK, **keys)
    cop = 2.5 / (0.6981 - 0.015397 * 40 + 0.0007 * 40**2)
    heat_kw = (40 - 20) / 2 + keys.get("internal_gain_kw", 0)
    assert mean_kw(loads) == pytest.approx(heat_kw / cop, rel=0.005)


@pytest.mark.parametrize(
    ("load", "outdoor_c", "sign"), [("air_conditioner", 32, 1), ("heat_pump", 0, -1)]
)
@pytest.mark.parametrize("keys", [{}, {"mass_capacitance_kwh_per_c": 4}])
def test_a_day_of_sun_adds_its_heat(load, outdoor_c, sign, keys):
    around = day(outdoor_c, outdoor_c, 800)
    sun_kw = (
        5
        * np.mean([sun_on_windows(w) for w in around.weather.sun_at(np.arange(0, 86_400, 60))])
        / 1000
    )
    keys = keys | QUICK | {"count": 300, "curves": "flat", "cop": 2}
    dark, sunny = (
        mean_kw(outdoors(load, day(outdoor_c, outdoor_c, sun), **keys), 1440) for sun in (0, 800)
    )
    assert sunny - dark == pytest.approx(sign * sun_kw / 2, rel=0.02)


@pytest.mark.parametrize(("outdoor_c", "capacity", "cop"), [(-15, 0.5097, 0.6412), (-22, 0, 1)])
def test_backup_heat_gives_what_the_compressor_cannot(outdoor_c, capacity, cop):
    """The house settles x °C below its band, where 15 x kW of backup closes the balance."""
    loads = outdoors("heat_pump", day(outdoor_c, outdoor_c), count=100, **QUICK)
    below_c = ((20 - outdoor_c) / 3.2 - 10.5 * capacity) / (15 + 1 / 3.2)
    expected_kw = 10.5 * capacity / (3.5 * cop) + 15 * below_c
    assert mean_kw(loads) == pytest.approx(expected_kw, rel=0.005)
    assert loads.mean_field().baseline * (3 + 15) == pytest.approx(expected_kw, rel=0.005)


@pytest.mark.parametrize(("weather", "share"), [((10, 12), 0), ((54, 56), 1)])
def test_a_cool_night_or_a_heat_wave_is_not_blamed_on_the_control(weather, share):
    result = simulator.run(in_weather(*weather, count=200))
    loads, fleet = result.loads, figures(result)
    assert np.allclose(loads["run_hours_per_day"], 24 * share)
    assert (loads["weather_out_of_band_s"] == 3600).all()
    assert loads["weather_excursion_c"].min() > 3
    assert loads["excursion_c"].max() == fleet["loads_out_of_bounds"] == 0
    assert fleet["mean_field_verdict"] == "outside_model"


@pytest.mark.parametrize("load", ["air_conditioner", "heat_pump", "water_heater", "refrigerator"])
def test_homes_pushed_hard_through_a_harsh_day_keep_their_promises(load):
    around = day(*((-20, 15) if load == "heat_pump" else (15, 46)), 800)
    keys = {"preset": "home", "count": 300, "broadcast": "60s", "gamma": 1}
    loads = outdoors(load, around, **keys)
    fleet = engine("compiled", loads)
    drive(fleet, wave(1440, loads.family.zeta_range[1], 37))
    record = fleet.service(EVERY)
    assert record["switches"].min() > 5
    for key, (low, high) in loads.load.bounds.items():
        assert low <= np.nanmin(record[key]) <= np.nanmax(record[key]) <= high, key


@pytest.mark.parametrize(
    ("load", "weather", "keys"),
    [
        (
            "air_conditioner",
            (20, 44),
            {"deadband_c": [0.8, 1.4], "mass_capacitance_kwh_per_c": [1, 3]},
        ),
        ("heat_pump", (-5, 5), {"backup_kw": [5, 15]}),
        ("water_heater", (5, 25), {"draws_per_day": [50, 90]}),
    ],
)
def test_agents_and_compiled_are_the_same_homes(load, weather, keys):
    loads = outdoors(load, day(*weather, 800, hour=7), preset="home", count=150, **keys)
    agents, compiled = engine("agents", loads), engine("compiled", loads)
    zetas = wave(150, 5)
    np.testing.assert_allclose(drive(agents, zetas), drive(compiled, zetas), atol=3 / loads.count)
    records = agents.service(EVERY), compiled.service(EVERY)
    assert records[0]["switches"].sum() > 50
    for name in records[0]:
        assert np.isclose(*(each[name] for each in records), 0, 1e-3, True).mean() > 0.95, name


def test_each_load_cycles_by_its_own_parameters():
    """A plain thermostat rests for RC ln((ΔT + edge) / (ΔT − edge))."""
    ranges = {"resistance_c_per_kw": [1.5, 2.5], "setpoint_c": [19, 24], "deadband_c": [0.5, 1.5]}
    loads = cohort("air_conditioner", classes="each", count=300, noise_c=0, **ranges)
    fleet, own = engine("compiled", loads), loads.own_values(EVERY)
    fleet.commands.order[:] = LEAVE
    drive(fleet, np.zeros(700))
    lift_c, edge_c = 32 - own["setpoint_c"], own["deadband_c"] / 2
    rest_s = own["resistance_c_per_kw"] * 2 * 3600 * np.log((lift_c + edge_c) / (lift_c - edge_c))
    record = fleet.service(EVERY)
    assert np.isclose(record["shortest_off_s"], rest_s, rtol=0.02).mean() > 0.95
    np.testing.assert_allclose(record["warmest_c"], own["setpoint_c"] + edge_c, atol=0.01)


def test_each_load_is_listed_with_its_own_values_which_make_up_the_nameplate():
    ranges = {"heat_kw": [10, 18], "cop": [2, 4]}
    result = simulator.run(thermostats("10min", classes="each", count=3000, **ranges))
    loads = result.loads
    assert loads["cop"].nunique() == 3000
    assert loads["cop"].between(2, 4).all()
    assert abs(loads["cop"].corr(loads["heat_kw"])) < 4.5 / np.sqrt(3000)
    nameplate_mw = (loads["heat_kw"] / loads["cop"]).sum() / 1000
    assert figures(result)["nameplate_mw"] == pytest.approx(nameplate_mw)


def test_homes_do_not_depend_on_threads():
    loads, zetas = cohort("air_conditioner", preset="home", count=210_001), wave(5, 8)
    assert np.array_equal(*(drive(engine("compiled", loads, threads), zetas) for threads in (1, 2)))


def test_the_sun_on_windows_is_near_gridlabds(operator_data):
    """Theirs comes from the file's beam and sky, and the sun's true place; ours from their sum."""
    homes = operator_data / "homes"
    theirs = pd.read_csv(homes / "reference/gridlabd_fleet_1min.csv")["solar_gain_kw_mean"][::60]
    year = pd.read_csv(homes / "weather/tucson_tmy3.csv", skiprows=1)["GHI (W/m^2)"]
    ours = 8.145 * np.array([sun_on_windows(w) for w in year[194 * 24 - 1 :][:48]]) / 1000
    assert ours.mean() == pytest.approx(theirs.mean(), rel=0.15)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.95


def test_draws_follow_resnets_hours_and_mostly_come_in_showers(operator_data):
    shares = pd.read_csv(operator_data / "homes/draws/hourly_shares.csv")["resnet_fixtures"]
    ours = np.array([draw_rate_at(hour + 0.5) for hour in range(24)]) / 24
    np.testing.assert_allclose(ours, shares, atol=0.007)
    share, size = np.transpose(WaterDraws(is_daily=True).sizes)
    assert 0.49 < share @ (size * (10 * size > 30)) < 0.60


def test_the_home_pattern_keeps_the_litres_of_a_day():
    share, size = np.transpose(WaterDraws(is_daily=True).sizes)
    assert (share.sum(), share @ size) == pytest.approx((1, 1))
    assert np.mean([draw_rate_at(hour) for hour in np.arange(0, 24, 0.1)]) == pytest.approx(1, 1e-3)


def test_a_preset_gives_way_to_any_key_and_reruns_from_its_saved_scenario():
    result = simulator.run(in_weather(27, 39, "10min", preset="Home", COP=3, min_off="4min"))
    saved = result.scenario
    assert (saved["fleets"]["ac"]["cop"], saved["fleets"]["ac"]["min_off"]) == (3, "4min")
    assert (saved["fleets"]["ac"]["classes"], saved["fleets"]["ac"]["ambient_c"]) == (
        "each",
        "weather",
    )
    pd.testing.assert_frame_equal(simulator.run(saved).timeseries, result.timeseries)


def test_the_hourly_limits_are_nothing_on_a_cool_night_and_survive_saving(tmp_path):
    pin = {"zeta": "min", "start": "11.25h", "duration": "30min"}
    keys = {"count": 5000, "preset": "home", "feedback": "none", "pin": pin, **QUICK}
    result = simulator.run(in_weather(14, 36, "12h", **keys))
    offers, pinned = result.flexibility, result.timeseries.query("zeta != 0")
    assert len(offers) == 12
    assert offers.loc[4, ["baseline_mw", "shed_mw", "absorb_mw"]].max() < 1e-6
    shed_mw = (pinned["alone_mw"] - pinned["power_mw"]).max()
    assert offers.loc[11, "shed_mw"] == pytest.approx(shed_mw, rel=0.25)
    folder = result.save(tmp_path / "run")
    pd.testing.assert_frame_equal(simulator.load_result(folder).flexibility, offers)
    assert list(folder.glob("plots/*flexibility.png"))


@pytest.mark.parametrize("hour", [10, 15])
def test_an_hours_limit_is_what_the_loads_shed_when_pushed_then(hour):
    around = day(24, 40, 800, hour=hour, hours=1)
    loads = outdoors("air_conditioner", around, preset="home", count=5000)
    lowest = loads.family.zeta_range[0]
    pushed, alone = (drive(engine("compiled", loads), [zeta] * 60) for zeta in (lowest, 0.0))
    battery = loads.battery(loads.family.zeta_range)
    assert 0.75 < battery.shed[0] / (alone - pushed).max() < 1
    assert battery.shed_h[0] == pytest.approx((alone - pushed).cumsum().max() / 180, rel=0.2)


def test_a_temperature_given_at_each_step_acts_as_that_weather_would():
    keys = {"engine": "mean_field", "feedback": "none", "curves": "flat", **QUICK}
    simulation = simulator.start(in_weather(30, 30, "6h", solar_aperture_m2=0, **keys))
    readings = [simulation.step(outdoor_c=38)["ac"] for _ in range(360)]
    assert max(abs(each.deviation_mw) for each in readings) < 1e-9
    late_kw = np.mean([each.power_mw for each in readings[180:]]) * 1000 / 2000
    assert late_kw == pytest.approx((38 - 20) / 2 / 2.5, rel=0.01)
    with pytest.raises(simulator.InputError, match="needs a fleet that follows the weather"):
        simulator.start(thermostats()).step(outdoor_c=38)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (thermostats(ambient_c="weather"), "follows the weather, and the scenario has none"),
        (thermostats(ambient_c="hot"), 'or "weather"'),
        (thermostats(classes="all"), 'or "each"'),
        (thermostats(classes="each", model="chain", cop=[2, 3]), "real temperatures"),
        (in_weather(27, 39, model="chain"), "give ambient_c a number"),
        (in_weather(27, 39, design_c=15), "design_c must be above"),
        (thermostats(mass_capacitance_kwh_per_c=0.01), "make them one capacitance"),
        (thermostats(load="water_heater", classes="each", draw_litres=[5, 250]), "189 litres"),
    ],
)
def test_what_cannot_be_simulated_is_refused(scenario, message):
    with pytest.raises(simulator.InputError, match=message):
        simulator.run(scenario)


def test_an_electric_heater_draws_the_heat_that_leaks_out():
    loads = outdoors("electric_heater", day(-20, -20), count=2000, **QUICK)
    assert mean_kw(loads) == pytest.approx((20.5 + 20) / 7, rel=0.005)


@pytest.mark.parametrize(("outdoor_c", "inlet_c"), [(-25, 1), (1, 9.4), (31, 24.4)])
def test_inlet_water_follows_the_weather_unless_it_is_given(outdoor_c, inlet_c):
    def tanks(**keys):
        scenario = in_weather(outdoor_c, outdoor_c, load="water_heater", **QUICK, **keys)
        keys = load_scenario(scenario).fleets["ac"].model_dump(by_alias=True)
        return cohort(**keys, surroundings=day(outdoor_c, outdoor_c))

    following, given = tanks(count=20_000), tanks(count=20_000, inlet_c=inlet_c)
    assert given.physics.is_steady
    assert following.mean_field().baseline == pytest.approx(given.mean_field().baseline, rel=0.005)
    assert mean_kw(following) == pytest.approx(mean_kw(given), rel=0.02)


def test_a_run_says_when_it_is_too_cold_for_compressors_and_the_remedy_works():
    def notes_and_error(outdoor_c, **keys):
        keys |= {"load": "heat_pump", "count": 200, "peak_share": 0.02, **QUICK}
        scenario = in_weather(outdoor_c, outdoor_c, **keys)
        scenario["signal"] = {"kind": "wind", "duration": "3h"}
        fleet = figures(simulator.run(scenario))
        return " ".join(fleet.get("notes", ())), fleet["nrmse"]

    notes, error = notes_and_error(-22)
    assert "too cold" in notes
    assert error > 0.9
    assert notes_and_error(-22, allowance_c=2)[1] < 0.4
    assert not notes_and_error(3)[0]


def test_backup_heat_that_is_idle_changes_nothing_for_a_rival():
    def power_mw(backup_kw):
        keys = {"load": "heat_pump", "control": "probability", "backup_kw": backup_kw, "count": 300}
        scenario = in_weather(6, 6, "20min", peak_share=0.3 / (3 + backup_kw), **keys)
        return simulator.run(scenario).timeseries["power_mw"]

    np.testing.assert_allclose(power_mw(15), power_mw(0), atol=0.004)


@pytest.mark.parametrize(
    ("load", "keys"),
    [("air_conditioner", {"allowance_c": 2}), ("water_heater", {"draw_pattern": "even"})],
)
def test_the_coarse_settings_for_years_store_what_the_fine_ones_do(load, keys):
    keys = {"preset": "home", "count": 10, **keys}
    coarse_keys = LOADS[load].model_validate({"load": load, **keys}).defaults_for_years()[0]
    fine, coarse = (
        each.battery(each.family.zeta_range)
        for each in (cohort(load, **keys, **QUICK), cohort(load, **keys, **coarse_keys))
    )
    for limit in ("shed", "shed_h", "absorb_h"):
        assert getattr(coarse, limit) == pytest.approx(getattr(fine, limit), rel=0.15), limit
