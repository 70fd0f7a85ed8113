"""Real operators' files, and the studies' targets on them."""

import numpy as np
import pandas as pd
import pytest

import simulator
from simulator import InputError, read_signal
from simulator.signals.signal import DOUBT
from simulator.studies.inputs import prepare
from tests.studies import figures, thermostats

WEEK, HOT_DAY = "bpa/week_2014-11-18.csv", "caiso/CAISO-netdemand-20240908.csv"
RAMP, MILEAGE = "steepest_ramp_mw_per_h", "mileage_every_tick_mw"


# Counts, and the least, mean and most in MW, were taken from the files by other means.
@pytest.mark.parametrize(
    ("file", "measured", "filled", "start", "values"),
    [
        (WEEK, 2016, 0, "2014-11-18 08:00", (2, 1203.2, 4260)),
        ("bpa/WindGenTotalLoadYTD_2014_1.csv", 52_115, 1, "2014-01-01 08:00", (0, 1410.32, 4319)),
        ("bpa/WindGenTotalLoadYTD_2014_2.csv", 53_002, 2, "2014-07-01 07:00", (0, 1133.82, 4339)),
        ("bpa/baltwg_excerpt.txt", 12, 0, None, (3675, 3697.83, 3732)),
        ("caiso/netdemand_20190310.csv", 276, 0, "2019-03-10 08:00", (9903, 17520.6, 24994)),
        ("caiso/netdemand_20191103.csv", 288, 12, "2019-11-03 07:00", (9179, 17393.2, 25550)),
        ("caiso/CAISO-netdemand-20240908.csv", 289, 0, "2024-09-08 07:00", (12978, 25127.5, 40206)),
        ("caiso/CAISO-netdemand-20180403.csv", 187, 0, "2018-04-03 07:00", (12004, 15539.5, 21310)),
        ("pjm/regd_2020-07-22.csv", 43_200, 0, "2020-07-22 04:00", (-1, -0.015481, 1)),
        ("pjm/regd_test_40min.csv", 1201, 0, None, (-1, 0.0680577, 0.99846)),
        ("other/smard_2024.csv", 35_136, 0, "2023-12-31 23:00", (-8899, 30068.84, 67338)),
        ("other/entsoe_total_load_2022.csv", 35_040, 0, "2021-12-31 23:00", (5350, 11459.7, 17786)),
        ("other/930-data-export.csv", 182, 0, "2022-04-09 06:00", (21436, 26895.5, 32681)),
    ],
)
def test_a_file_reads_with_no_options(operator_data, file, measured, filled, start, values):
    found = read_signal(operator_data / file).describe()
    assert (found["samples"] - found["filled"], found["filled"]) == (measured, filled)
    assert (found["min"], found["mean"], found["max"]) == pytest.approx(values, rel=5e-5)
    assert start is None or pd.Timestamp(found["start"]) == pd.Timestamp(start, tz="UTC")


def test_dates_that_a_spreadsheet_mangled_are_refused(operator_data):
    with pytest.raises(InputError, match="spreadsheet has probably misread"):
        read_signal(operator_data / "bpa/mangled_dates.csv")


SHEETS = [{"sheet": name, "max_gap": "200d"} for name in ("January-June", "July-December")]
DAYS = [{"date": day} for day in ("2017-08-01", "2017-08-02")]


@pytest.mark.parametrize(
    ("file", "parts", "means"),
    [
        ("bpa/WindGenTotalLoadYTD_2014_short.xls", SHEETS, (881.58, 1394.54)),
        ("pjm/rega_2017-08-01.csv", DAYS, (-0.463978, -0.539824)),
    ],
)
def test_a_file_with_a_long_gap_is_read_only_in_parts(operator_data, file, parts, means):
    with pytest.raises(InputError, match=r"has a gap from.*signal.start"):
        read_signal(operator_data / file)
    found = [read_signal(operator_data / file, **part).describe()["mean"] for part in parts]
    assert found == pytest.approx(means, rel=1e-5)


def wind_pools(path, **fleet):
    fleet = {"engine": "compiled", "count": 100_000} | fleet
    overrides = {f"fleets.pools.{key}": value for key, value in fleet.items()}
    return figures(simulator.run("wind_pools", overrides, signal=path))


@pytest.mark.parametrize(("law", "most_nrmse"), [("two_dof", 0.03), ("inverse", 0.008)])
def test_100_000_pools_track_the_week(operator_data, law, most_nrmse):
    fleet = wind_pools(operator_data / WEEK, feedback=law)
    assert fleet["nrmse"] <= most_nrmse
    assert fleet["phase_margin_deg"] >= 45
    assert fleet["gain_margin_db"] >= 6
    assert fleet["mean_field_gap"] < 100_000**-0.5


def test_1000_pools_agree_with_their_mean_field(operator_data):
    assert wind_pools(operator_data / WEEK, count=1000)["mean_field_gap"] < 1000**-0.5


@pytest.mark.parametrize("design", ["ipd", "spd", "ipd0", "spd0", "myopic"])
def test_every_design_closes_a_stable_loop(operator_data, design):
    fleet = wind_pools(operator_data / WEEK, design=design, peak_share=0.05)
    assert fleet["stable"]
    assert fleet["nrmse"] < 0.1


@pytest.mark.parametrize(
    ("half", "start", "end", "hours"), [(1, "03-08", "03-10", 47), (2, "11-01", "11-03", 49)]
)
def test_pools_run_through_a_daylight_saving_weekend(operator_data, half, start, end, hours):
    overrides = {
        "signal.start": f"2014-{start}",
        "signal.end": f"2014-{end}",
        "fleets.pools.engine": "compiled",
    }
    file = operator_data / f"bpa/WindGenTotalLoadYTD_2014_{half}.csv"
    result = simulator.run("wind_pools", overrides, signal=file)
    assert len(result.timeseries) == 12 * hours
    assert figures(result)["nrmse"] < 0.1


def test_air_conditioners_score_on_a_day_of_regd(operator_data):
    fleet = figures(
        simulator.run("regulation_ac", signal=operator_data / "pjm/regd_2020-07-22.csv")
    )
    assert (fleet["hours_scored"], fleet["loads_out_of_bounds"]) == (24, 0)
    assert fleet["score"] >= 0.93
    assert fleet["mean_field_gap"] < 1.3 * fleet["sampling_noise"]
    assert (fleet["has_guards"], fleet["mean_field_verdict"]) == (True, "agrees")


def ratio(summary, key):
    return summary["grid"][key] / summary["grid_without_loads"][key]


def loads_out_of_bounds(summary):
    return sum(fleet["loads_out_of_bounds"] for fleet in summary["fleets"].values())


@pytest.mark.slow
def test_coordinated_loads_better_every_figure_of_bpas_week(operator_data):
    summary = simulator.run("wind_full", signal=operator_data / WEEK).summary
    most = {"left_over_rms_mw": 0.2, "unserved_mwh": 0.5, "curtailed_mwh": 0.2}
    for key, limit in (most | {RAMP: 0.7, MILEAGE: 0.8}).items():
        assert ratio(summary, key) <= limit, key
    assert loads_out_of_bounds(summary) == 0


def test_a_fair_bare_grid_asks_the_peaker_in_the_pools_place(operator_data):
    """An independent prototype left 71 MWh unserved with the pools, and 61 without."""
    coal = {"kind": "generator", "capacity_mw": 5000, "ramp_mw_per_min": 10, "min_mw": -2000}
    peaker = {"kind": "generator", "band": "mid", "capacity_mw": 2000, "min_mw": -2000}
    pools = {"load": "pool", "count": 4 * 10**6, "engine": "mean_field", "feedback": "inverse"}
    scenario = {
        "bands": {"periods": {"mid": "12h"}},
        "resources": {"coal": coal, "peaker": peaker},
        "fleets": {"pools": pools | {"band": "mid"}},
    }
    summary = simulator.run(scenario, signal=operator_data / WEEK).summary
    assert summary["grid_without_loads"]["unserved_mwh"] == pytest.approx(61, abs=1)


@pytest.mark.parametrize(
    ("file", "foresight", "least_cut"),
    [("caiso/netdemand_20190310.csv", "noisy", 0.28), (HOT_DAY, "forecast", 0.45)],
)
@pytest.mark.slow
def test_a_plan_eases_the_ducks_ramp(operator_data, file, foresight, least_cut):
    summary = simulator.run(
        "duck_curve", {"fleets.*.simulated": 10_000}, signal=operator_data / file
    ).summary
    assert (summary["foresight"], loads_out_of_bounds(summary)) == (foresight, 0)
    assert ratio(summary, RAMP) <= 1 - least_cut
    assert ratio(summary, MILEAGE) < 1
    assert summary["grid"]["left_over_rms_mw"] < 5
    assert summary["grid"]["beyond_generators_mwh"] < 1e-6


def test_homes_lower_a_real_hot_days_peak_and_ramp(operator_data):
    weather = operator_data / "homes/weather/tucson_tmy3.epw"
    overrides = {"weather.start": "07-14"}
    result = simulator.run("hot_day", overrides, signal=operator_data / HOT_DAY, weather=weather)
    summary = result.summary
    peak, bare, best = (
        summary[key]["peak_mw"] for key in ("grid", "grid_without_loads", "grid_best_possible")
    )
    assert 230 < bare - peak < bare - best  # The manual says 278 MW.
    assert summary["equivalent_battery"]["power_mw"] >= bare - peak
    assert ratio(summary, RAMP) < 1
    assert summary["grid"]["beyond_generators_mwh"] < 1e-6
    assert loads_out_of_bounds(summary) == 0
    cars = result.loads[result.loads["fleet"] == "cars"]
    assert (cars["energy_short_kwh"] <= cars["energy_short_kwh_alone"]).all()


@pytest.mark.parametrize(
    ("file", "day"),
    [
        ("caiso/netdemand_20191103.csv", None),
        ("caiso/CAISO-netdemand-20180403.csv", None),
        ("other/smard_2024.csv", "2024-05-12"),
    ],
)
@pytest.mark.slow
def test_the_duck_curve_runs_on_other_days(operator_data, file, day):
    overrides = {"signal.date": day, "fleets.*.simulated": 2000}
    result = simulator.run("duck_curve", overrides, signal=operator_data / file)
    need_mw = read_signal(operator_data / file, date=day).values
    assert np.ptp(result.bands["signal_mw"]) == pytest.approx(np.ptp(need_mw))
    assert np.ptp(result.bands["low_mw"]) < np.ptp(need_mw)
    assert np.isfinite(result.timeseries["power_mw"]).all()


@pytest.mark.slow
def test_a_learnt_baseline_scores_on_a_hot_day_of_regd_though_the_model_is_wrong(operator_data):
    homes = {"resistance_c_per_kw": [1.5, 2.5], "capacitance_kwh_per_c": [1.5, 2.5]}
    believed = {"resistance_c_per_kw": [1.725, 2.875], "capacitance_kwh_per_c": [1.275, 2.125]}
    fleet = {"count": 10_000, "peak_share": 0.05, "classes": "each", "heat_kw": [10.5, 17.5]}
    scenario = thermostats("24h", **fleet, **homes, believed=believed, baseline="learnt")
    result = simulator.run(
        scenario | {"weather": {"low_c": 27, "high_c": 39}},
        signal=operator_data / "pjm/regd_2020-07-22.csv",
    )
    assert figures(result)["score"] >= 0.92
    assert figures(result)["counterfactual_score"] >= 0.87


ERCOT = {"kind": "net_load", "column": "load_mw", "time_zone": "America/Chicago"}
GRID = {"resources": {"gas": {"kind": "generator"}}, "bands": {"periods": {}}}


def test_a_week_of_ercot_is_both_signal_and_weather(operator_data):
    path = operator_data / "years/ercot/ercot_2016_2020.csv"
    signal = ERCOT | {"start": "2019-08-12", "duration": "7d"}
    result = simulator.run(GRID | {"signal": signal}, signal=path, weather=path)
    rows = pd.read_csv(path, index_col=0).loc["2019-08-12T05:00Z":"2019-08-19T04:00Z"]
    assert result.summary["signal"]["max"] == rows["load_mw"].max() == 74_533
    assert result.summary["signal"]["forecast_column"] == "load_forecast_mw"
    assert result.summary["weather"]["max_c"] == rows["houston_temp_c"].max()
    notes = result.summary["signal"]["notes"] + result.summary["weather"]["notes"]
    assert not [note for note in notes if note.startswith(DOUBT)]


def test_nine_years_of_ercot_are_one_record(operator_data):
    paths = sorted((operator_data / "years/ercot").glob("ercot_*.csv"))
    signal = ERCOT | {"less": ["wind_mw", "solar_mw"]}
    study = prepare(GRID | {"signal": signal}, None, paths, None, paths)
    rows = pd.concat(map(pd.read_csv, paths))
    net_mw = (rows["load_mw"] - rows["wind_mw"] - rows["solar_mw"]).to_numpy()
    np.testing.assert_allclose(study.signal.values[~np.isnan(net_mw)], net_mw[~np.isnan(net_mw)])
    assert (study.weather.temperature_c.min(), study.weather.temperature_c.max()) == (-17.8, 42.8)


@pytest.mark.parametrize(
    ("table", "file", "zone", "values"),
    [
        ("prices", "ercot/dam_spp_hb_north_2023.csv", "America/Chicago", (1.10, 55.50, 4200)),
        ("prices", "entsoe_price_france_2023.csv", "Europe/Paris", (-134.94, 96.86, 276.12)),
        (
            "emissions",
            "ercot/avert_marginal_2023.csv",
            "America/Chicago",
            (-1143.05, 586.26, 879.97),
        ),
    ],
)
def test_a_year_of_rates_reads_with_no_options(operator_data, table, file, zone, values):
    year = pd.Series(1000.0, pd.date_range("2023", periods=8760, freq="h", tz=zone))
    scenario = GRID | {
        "signal": {"kind": "net_load"},
        table: {"file": operator_data / "years" / file},
    }
    found = getattr(prepare(scenario, None, year, None), table).describe()
    assert (found["min"], found["mean"], found["max"]) == pytest.approx(values, abs=0.005)


def test_a_forecast_that_knows_the_true_wind_is_said_to_flatter(operator_data):
    signal = ERCOT | {"less": ["wind_mw", "solar_mw"], "forecast_column": "load_forecast_mw"}
    signal |= {"kind": "net_load", "date": "2019-08-13"}
    battery = {"kind": "battery", "power_mw": 100, "energy_mwh": 100}
    scenario = {"signal": signal, "authority": {"aim": "risk"}, "resources": {"store": battery}}
    scenario["bands"] = {"periods": {}}
    path = operator_data / "years/ercot/ercot_2016_2020.csv"
    assert "better than a real one" in repr(simulator.run(scenario, signal=path))


def peak_cut_on_ercot(study, path, day, overrides):
    signal = ERCOT | {"less": ["wind_mw", "solar_mw"], "date": day, "scale": 1}
    overrides = {f"signal.{key}": value for key, value in signal.items()} | overrides
    summary = simulator.run(study, overrides, signal=path, weather=path).summary
    assert loads_out_of_bounds(summary) == 0
    return summary["grid_without_loads"]["peak_mw"] - summary["grid"]["peak_mw"], summary["fleets"]


@pytest.mark.slow
def test_dispatch_beats_the_best_setback_that_starts_everywhere_at_once(operator_data):
    day = "programmes", operator_data / "years/ercot/ercot_2016_2020.csv", "2019-08-13"
    homes = {
        "signal.forecast_column": "load_forecast_mw",
        "fleets.ac.simulated": 10_000,
        "fleets.ac.opt_out_per_c_hour": 0,
    }
    events = {"duration": "2h", "precondition_c": 2, "precondition": "4h", "stagger": "2h"}
    setback = {"fleets.ac.control": "setback", "fleets.ac.events": events}
    ours_mw, fleets = peak_cut_on_ercot(*day, homes)
    theirs_mw, _ = peak_cut_on_ercot(*day, homes | setback)
    assert ours_mw > 1.15 * theirs_mw > 0
    assert fleets["ac"]["switches_per_day"] < 1.5 * fleets["ac"]["switches_per_day_plain"]


@pytest.mark.slow
def test_homes_lower_a_real_cold_mornings_peak(operator_data):
    path = operator_data / "years/ercot/ercot_2021_2024.csv"
    cut_mw, _ = peak_cut_on_ercot("cold_snap", path, "2024-01-16", {"fleets.*.simulated": 2000})
    assert cut_mw > 1000  # The manual says 1,480, with a larger sample.
