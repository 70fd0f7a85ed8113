"""Annual studies, mostly of batteries and spikes of load, whose ELCC has a closed form."""

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from scipy import optimize, stats

import simulator
from simulator import InputError
from simulator.cli import main
from simulator.studies.annual.runs import SpellRun
from tests.simulator.studies.annual.ercot import net_load

HOMES = {"load": "air_conditioner", "count": 100_000, "simulated": 300, "allowance_c": 2}
ONE_EVENING = {"adequacy.shortage_hours_per_year": 0.8}  # So that one spike holds all the risk.
JULY = {"season": "year", "start": "2015-07-20", "duration": "3d"}


def battery(power_mw=50, energy_mwh=200, **tables):
    store = {"kind": "battery", "power_mw": power_mw, "energy_mwh": energy_mwh}
    return {"authority": {"without_forecast": "perfect"}, "resources": {"store": store}} | tables


def spiky(days=365, start="2021-01-01", spikes=(20, 21, 26), zone="America/Chicago"):
    """Flat, but for two hours on each of a few evenings."""
    times = pd.date_range(start, periods=24 * days, freq="h", tz=zone)
    is_high = np.isin(times.day_of_year, spikes) & np.isin(times.hour, (18, 19))
    return pd.Series(1000.0 + 1000 * is_high, times, name="net load (MW)")


@pytest.mark.usefixtures("jobs_done")
@pytest.mark.parametrize(("energy_mwh", "relief_mw"), [(200, 50), (60, 30 * 0.85**0.5)])
def test_a_battery_that_levels_equal_spikes_is_worth_what_it_gives_in_them(energy_mwh, relief_mw):
    result = simulator.annual(battery(energy_mwh=energy_mwh), signal=spiky())
    (year,) = result.years.itertuples()
    assert (year.year, year.peak_mw, year.days_simulated) == (2021, 2000, 3)
    assert (year.lolh, year.lole_days) == pytest.approx((2.4, 1.2), rel=1e-5)
    z = stats.norm.ppf(2.4 / 6)
    assert year.eue_mwh == pytest.approx(6 * 60 * (stats.norm.pdf(z) + z * 0.4), rel=1e-5)
    assert (year.elcc_mw, year.elcc_best_mw, year.battery_mw) == pytest.approx(
        [relief_mw] * 3, rel=0.01
    )
    assert result.days["date"].dt.day.tolist() == [20, 21, 26]
    assert len(result.hourly) == 8760
    assert not result.summary["warnings"]


@pytest.mark.usefixtures("jobs_done")
def test_the_pooled_elcc_can_be_recomputed_from_the_tables():
    load = spiky(730) * np.repeat([1, 3], 8760)
    load.iloc[8760 + 19 * 24 + 12 : 8760 + 19 * 24 + 22] = 6000  # Too long for the battery.
    result = simulator.annual(battery(), signal=load)
    hourly, years, case = result.hourly, result.years, result.summary["cases"]["base"]
    mean_mw, peak_mw = (np.repeat(years[key], 8760) for key in ("mean_capacity_mw", "peak_mw"))

    def unserved_mwh(load_mw):
        z = (load_mw.to_numpy() - mean_mw) / (0.03 * peak_mw)
        return np.sum(0.03 * peak_mw * (stats.norm.pdf(z) + z * stats.norm.cdf(z)))

    net_mw, base_mwh = hourly.eval("net_load_mw - relief_mw"), unserved_mwh(hourly["net_load_mw"])
    pooled_mw = optimize.brentq(lambda x: unserved_mwh(net_mw + x) - base_mwh, 0, 50)
    assert case["elcc_mw"] == pytest.approx(pooled_mw)
    assert years["elcc_mw"][1] < pooled_mw < years["elcc_mw"][0]
    assert (case["worst_year"], case["worst_year_elcc_mw"]) == (2022, years["elcc_mw"][1])


@pytest.mark.usefixtures("jobs_done")
def test_a_year_may_start_in_july_and_a_part_of_one_is_warned_of():
    load = spiky(365 + 190, spikes=(20, 200))
    result = simulator.annual(battery(adequacy={"year_starts": "7-1"}), ONE_EVENING, signal=load)
    assert result.years["year"].tolist() == [2020, 2021]
    (warning,) = result.summary["warnings"]
    assert "part of the year 2020: 2021-01-01 to 2021-06-30" in warning
    assert any("2022-07-01 to 2022-07-10 are too few" in each for each in result.summary["notes"])


@pytest.mark.usefixtures("jobs_done")
def test_a_second_battery_is_worth_less_when_it_is_added_last():
    scenario = battery(550, 2400)
    scenario["resources"]["other"] = scenario["resources"]["store"]
    case = simulator.annual(scenario, ONE_EVENING, signal=spiky(3, spikes=[2])).summary["cases"][
        "base"
    ]
    added_mw = [each["added_last_mw"] for each in case["members"].values()]
    assert added_mw == pytest.approx([case["elcc_mw"] - 550] * 2, rel=0.02)
    assert added_mw[0] < 0.9 * 550


def test_a_failed_day_is_listed_and_warned_of_and_the_same_call_resumes(
    jobs_done, monkeypatch, tmp_path
):
    def study():
        return simulator.annual(battery(), signal=spiky(40), out=tmp_path)

    def fails_late(job, real=SpellRun.__call__):
        return 1 / 0 if job.study.inputs["signal"].start.day > 24 else real(job)

    with monkeypatch.context() as patch:
        patch.setattr(SpellRun, "__call__", fails_late)
        broken = study()
    assert broken.days["error"].notna().tolist() == [False, False, True]
    assert broken.hourly["relief_mw"].isna().sum() == 24
    assert broken.years[["days_simulated", "days_failed"]].to_numpy().tolist() == [[2, 1]]
    assert "ZeroDivisionError" in broken.summary["failures"][0]["error"]
    assert "hold 33.3% of the risk" in repr(broken)
    whole = study()
    assert broken.summary["elcc_mw"] < whole.summary["elcc_mw"] == pytest.approx(50, rel=0.01)
    jobs_done.clear()
    assert study().summary == whole.summary == simulator.load_annual(tmp_path).summary
    assert not jobs_done
    pd.testing.assert_frame_equal(simulator.load_annual(tmp_path).hourly, whole.hourly)
    with pytest.raises(InputError, match="already exists"):
        simulator.annual(battery(60), signal=spiky(40), out=tmp_path)
    again = simulator.annual(tmp_path / "scenario.toml")
    assert again.summary["elcc_mw"] == pytest.approx(whole.summary["elcc_mw"])


def test_the_result_is_the_same_on_one_worker_two_or_dask():
    def study(**where):
        pools = {"load": "pool", "count": 100_000, "simulated": 200}
        return simulator.annual(
            {"fleets": {"pools": pools}}, signal=spiky(9, spikes=[3, 7]), **where
        )

    one, two = study(workers=1), study(workers=2)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        on_dask = study(scheduler=cluster.scheduler_address)
    for other in two, on_dask:
        assert one.summary == other.summary
        pd.testing.assert_frame_equal(one.hourly, other.hourly, check_exact=True)
    assert 0 < one.summary["elcc_mw"] <= one.years["elcc_best_mw"].item()


@pytest.mark.usefixtures("jobs_done")
def test_the_command_compares_cases_of_real_homes(tmp_path, capsys):
    settings = [f"signal.{key}={value}" for key, value in JULY.items()]
    settings += ["fleets.cars=", "fleets.water_heaters=", "fleets.ac.simulated=300"]
    settings += ['fleets.ac.notes=["Its capacitance is assumed."]']
    arguments = [f"--set={each}" for each in (*settings, "adequacy.risk_covered=0.5")]
    over = "--over=fleets.ac.allowance_c=0,2"
    with pytest.raises(SystemExit) as leaving:
        main(["annual", "capacity_value", *arguments, over, "--csv", f"--out={tmp_path}"])
    assert leaving.value.code == 0
    assert "synthetic" in capsys.readouterr().err
    result = simulator.load_annual(tmp_path)
    tight, loose = result.summary["cases"].values()
    assert 0 < tight["elcc_mw"] < loose["elcc_mw"] < loose["elcc_best_mw"]
    assert 0 < loose["elcc_error_mw"] < 0.1 * loose["elcc_mw"]
    assert tight["members"]["ac"]["degree_hours"] < loose["members"]["ac"]["degree_hours"]
    assert loose["members"]["ac"]["overrides"] > 0
    stored_mwh = result.limits.groupby("case", sort=False)["shed_mwh"].max()
    assert stored_mwh.iloc[1] > 2 * stored_mwh.iloc[0]
    assert len(pd.read_csv(tmp_path / "limits.csv")) == 2 * 3 * 24
    assert (tmp_path / "plots" / "cases.png").exists()
    assert "fleets.ac: Its capacitance is assumed." in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("jobs_done")
def test_a_programme_chooses_its_days_from_the_forecast_even_when_that_is_wrong():
    truth, forecast = spiky(9, spikes=[3]), spiky(9, spikes=[7])
    load = pd.DataFrame({"net load (MW)": truth, "net load forecast (MW)": forecast})
    homes = HOMES | {"allowance_c": 0, "control": "setback", "events": {"per_year": 1}}
    scenario = {"fleets": {"ac": homes}, "sweep": {"replicates": 1}}
    result = simulator.annual(scenario, ONE_EVENING, signal=load)
    assert result.days.set_index(result.days["date"].dt.day)["called"].to_dict() == {
        3: False,
        7: True,
    }
    assert result.summary["elcc_mw"] == pytest.approx(0, abs=0.01)
    assert result.hourly["relief_mw"].max() > 50
    assert any("There is no weather" in each for each in result.summary["warnings"])


@pytest.mark.usefixtures("jobs_done")
def test_events_that_miss_the_risk_are_warned_of_and_the_advice_mends_them():
    def study(start):
        homes = HOMES | {"control": "setback", "events": {"start": start, "duration": "2h"}}
        scenario = {"fleets": {"ac": homes}, "sweep": {"replicates": 1}}
        foresight = ONE_EVENING | {"authority.without_forecast": "perfect"}
        return simulator.annual(scenario, foresight, signal=spiky(3, spikes=[2])).summary

    early, timed = study("17:00"), study("auto")
    assert "50% of the risk falls outside" in " ".join(early["warnings"])
    assert "fixed time" not in " ".join(timed["warnings"])
    assert early["elcc_mw"] < timed["elcc_mw"]


def temperatures(load):
    hours = load.index.hour.to_numpy()
    return pd.Series(25 + 5 * np.cos((hours - 15) * np.pi / 12), load.index, name="temperature_c")


@pytest.mark.usefixtures("jobs_done")
@pytest.mark.parametrize(
    ("changes", "spoil", "words"),
    [
        (
            {"weather.start": "2020-01-01"},
            lambda w: w.shift(-366 * 24, "h"),
            "moved to other dates",
        ),
        ({"weather.typical": True}, lambda w: w, "typical year"),
        ({}, lambda w: w.drop(w.index[1000:1100]), "no weather from 2021-02-11"),
        ({}, lambda w: w + np.random.default_rng(0).normal(0, 2, 300).repeat(24), "explains only"),
    ],
)
def test_weather_that_is_not_the_loads_own_is_warned_of(changes, spoil, words):
    load = spiky(300, spikes=[20])
    result = simulator.annual(
        battery(), changes | ONE_EVENING, signal=load, weather=spoil(temperatures(load))
    )
    assert any(words in each for each in result.summary["warnings"])


@pytest.mark.usefixtures("jobs_done")
@pytest.mark.parametrize(
    ("scenario", "inputs", "words"),
    [
        (battery(), {"signal": spiky(1)}, "needs a year of net load"),
        (battery(), {"signal": spiky().resample("1D").mean()}, "hourly|step"),
        (battery(signal={"kind": "wind"}), {}, 'kind = "net_load"'),
        (battery(adequacy={"shortage_hours_per_year": "none"}), {}, "units_file"),
        ({"resources": {"g": {"kind": "generator"}}}, {"signal": spiky(9)}, "no fleet or battery"),
        (battery(), {"signal": spiky(), "weather": temperatures(spiky(start="2019"))}, "2019"),
        ({"fleets": {"p": {"load": "pool", "count": 10**8}}}, {"signal": spiky(9)}, "larger than"),
    ],
)
def test_inputs_that_cannot_give_an_answer_are_refused(scenario, inputs, words):
    with pytest.raises(InputError, match=words):
        simulator.annual(scenario, **inputs)


@pytest.mark.usefixtures("jobs_done")
def test_the_accounts_can_be_redone_by_hand():
    load = spiky(5, spikes=[3])
    prices = pd.Series(np.where(load > 1000, 300.0, 20.0), load.index, name="price (USD/MWh)")
    rates = pd.Series(500.0, load.index, name="marginal CO2 (kg/MWh)")
    economics = {"discount_rate": 0, "years": 10, "capacity_per_kw_year": 100}
    result = simulator.annual(
        battery(economics=economics), ONE_EVENING, signal=load, prices=prices, emissions=rates
    )
    case = result.summary["cases"]["base"]
    worth, recharge_mwh = case["worth"], 100 / 0.85
    saving = 100 * 300 - recharge_mwh * 20
    cost = (50_000 * 372 + 200_000 * 241) * (0.1 + 0.04)
    assert worth["avoided_energy_cost"] == pytest.approx(saving, rel=0.01)
    assert worth["programme_cost"] == pytest.approx(cost)
    assert worth["benefit_cost_ratio"] == pytest.approx((5e6 + saving) / cost, rel=0.01)
    net_costs = worth["net_cost_per_kw_year"]
    assert net_costs["loads"] == pytest.approx((cost - saving) / 50_000, rel=0.01)
    assert net_costs["battery"] == pytest.approx(net_costs["loads"], rel=0.01)
    assert net_costs["peaker_less_earnings"] == pytest.approx(100 - 2 * 250 / 1000)
    assert case["avoided_co2_t"]["mean"] == pytest.approx((100 - recharge_mwh) / 2, rel=0.05)
    assert "Carbon dioxide rises" in repr(result)


@pytest.mark.usefixtures("jobs_done")
def test_at_flat_prices_a_fleet_is_credited_only_with_the_energy_that_it_saved():
    load = spiky(6, spikes=[3])
    prices = pd.Series(40.0, load.index, name="price (USD/MWh)")
    pools = {"load": "pool", "count": 100_000, "simulated": 300, "cost": {"per_year": 10}}
    scenario = {"fleets": {"pools": pools}, "sweep": {"replicates": 1}}
    result = simulator.annual(scenario, ONE_EVENING, signal=load, prices=prices)
    case, relief_mw = result.summary["cases"]["base"], result.hourly["relief_mw"]
    worth = case["worth"]
    assert worth["avoided_energy_cost"] == pytest.approx(40 * relief_mw.sum())
    assert relief_mw.sum() < 0.05 * relief_mw.clip(lower=0).sum()
    enrolment = 50 * 0.07 / (1 - 1.07**-15)
    assert worth["programme_cost"] == pytest.approx(100_000 * (enrolment + 10))
    benefit = worth["avoided_capacity_cost"] + worth["avoided_energy_cost"]
    assert worth["break_even_per_year"] == pytest.approx(benefit / 100_000 - enrolment)


@pytest.mark.usefixtures("jobs_done")
@pytest.mark.parametrize(
    ("year", "risk", "expected_mw"),
    [
        (2019, (68_134, 69_327.7, 2223.6), (294.6, 890.5)),
        pytest.param(2023, (70_429, 71_443.2, 2516.8), (427.7, 847.1), marks=pytest.mark.slow),
    ],
)
def test_batteries_on_ercot_have_the_elcc_of_an_independent_program(
    operator_data, year, risk, expected_mw
):
    scenario = battery(1000, signal=net_load(operator_data, year, forecast_column="none"))
    years = simulator.annual(scenario, over={"resources.store.energy_mwh": [1000, 4000]}).years
    assert tuple(years[["peak_mw", "mean_capacity_mw", "eue_mwh"]].iloc[0]) == pytest.approx(
        risk, rel=1e-4
    )
    assert years["elcc_mw"].tolist() == pytest.approx(expected_mw, rel=0.03)
    assert (years["elcc_mw"] <= years["elcc_best_mw"]).all()
    assert years["battery_mw"][1] == pytest.approx(1000, rel=0.02)


@pytest.mark.slow
@pytest.mark.usefixtures("jobs_done")
def test_a_battery_on_the_ieee_test_system(operator_data):
    folder = operator_data / "years" / "rts79"
    lines = (folder / "H1979RTS.TXT").read_text().splitlines()[2:8738]
    times = pd.date_range("1986", periods=8736, freq="h", tz="UTC")
    load = pd.Series(
        [2850 * float(line.split(",")[2]) for line in lines], times, name="net load (MW)"
    )
    adequacy = {"units_file": folder / "units.csv", "shortage_hours_per_year": "none"}
    (year,) = simulator.annual(battery(100, 400, adequacy=adequacy), signal=load).years.itertuples()
    published = (1.368863, 9.394176, 1176.30)
    assert (year.lole_days, year.lolh, year.eue_mwh) == pytest.approx(published, rel=5e-6)
    assert year.elcc_mw == pytest.approx(40.4, rel=0.03)
