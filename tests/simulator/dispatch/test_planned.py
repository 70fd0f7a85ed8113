"""The plan under bad forecasts, and its aims of risk, money and carbon."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simulator
from controllers.adequacy import NormalCapacity, elcc_mw
from controllers.dispatch.battery import real_battery
from controllers.dispatch.plan import Account, least_cost
from simulator.analysis.counterfactuals import _size_for_whole_gain
from simulator.dispatch.forecast import noisy_forecast
from tests.studies import series

HOURS = np.arange(96) / 4
POOLS = {"load": "pool", "count": 10**6, "engine": "mean_field", "broadcast": "15min"}
BATTERY = {"kind": "battery", "power_mw": 300, "energy_mwh": 600}


def day_mw(rng):
    """A day with a trough at noon and a peak of any hour, height and width."""
    peak = np.exp(-(((HOURS - rng.uniform(8, 21)) / rng.uniform(1.5, 5)) ** 2))
    trough = np.exp(-(((HOURS - 13) / 3) ** 2))
    return 3000 + rng.uniform(300, 1200) * peak - rng.uniform(0, 1200) * trough


def run(need_mw, forecast_mw=None, fleet=None, step="15min", rates=(), battery=(), **authority):
    """A battery, or else that fleet."""
    frame = series(need_mw, step, name="net load (MW)").to_frame()
    if forecast_mw is not None:
        frame["net load forecast (MW)"] = forecast_mw
    scenario = {
        "signal": {"kind": "net_load"},
        "bands": {"periods": {}},
        "authority": {"dispatch": "planned", "replan": "1h"} | authority,
        "resources": {"g": {"kind": "generator"}}
        | ({} if fleet else {"b": BATTERY | dict(battery)}),
        "fleets": {"loads": fleet} if fleet else {},
    }
    return simulator.run(scenario, signal=frame, **dict(rates))


def relief_mw(result, name="b"):
    return result.deliveries.query("name == @name")["delivered_mw"].to_numpy()


@pytest.mark.parametrize("seed", range(24))
def test_a_bad_forecast_never_raises_the_peak(seed):
    rng = np.random.default_rng(seed)
    need_mw = day_mw(rng)
    forecast_mw = rng.uniform(0.6, 1.4) * np.interp(HOURS - rng.uniform(-3, 3), HOURS, need_mw)
    if seed % 4 == 2:
        forecast_mw = noisy_forecast(need_mw, 900, rng.uniform(0.02, 0.15), seed)
    elif seed % 8 == 3:
        forecast_mw = np.full(96, forecast_mw.mean())
    aim, fleet = ("peak", "both", "risk")[seed % 3], POOLS if seed % 5 == 0 else None
    result = run(need_mw, forecast_mw, fleet, aim=aim)
    assert result.summary["grid"]["peak_mw"] <= 1.003 * need_mw.max()


def test_an_hourly_staircase_serves_nearly_as_well_as_the_truth():
    need_mw = 3000 + 900 * np.exp(-(((HOURS - 19) / 2) ** 2))
    hourly_mw = need_mw.reshape(24, 4).mean(axis=1).repeat(4)
    stairs, truth = (
        3900 - run(need_mw, each, aim="peak", without_forecast="perfect").summary["grid"]["peak_mw"]
        for each in (hourly_mw, None)
    )
    assert stairs > 0.97 * truth > 250


def test_a_square_peak_of_held_hours_is_not_taken_for_a_higher_one():
    """A spline through those hours would overshoot them by a tenth of the step."""
    need_mw = 3000 + 1000 * np.isin(np.arange(12), (5, 6, 7))
    pools = POOLS | {"count": 200_000, "feedback": "inverse"}
    result = run(need_mw, need_mw, pools, "1h", aim="peak", forecast_error=0, replan="15min")
    limit_mw = result.flexibility["shed_mw"].max()
    assert 4000 - result.summary["grid"]["peak_mw"] > 0.7 * limit_mw


def test_homes_begin_to_shed_before_an_hourly_signal_jumps():
    """They take a few broadcasts to move, and a peak counts however brief it is."""
    need_mw = np.array([30, 30, 31, 33, 35, 36, 35, 32]) * 1000
    homes = {"load": "air_conditioner", "count": 10**6, "engine": "mean_field", "allowance_c": 2}
    homes |= {"broadcast": "1min", "min_on": "3min", "min_off": "5min"}
    result = run(need_mw, None, homes, "1h", aim="peak", without_forecast="perfect", replan="15min")
    generation_mw = result.balance["generation_needed_mw"].to_numpy()
    hourly_cut_mw = 36_000 - generation_mw.reshape(8, 60).mean(axis=1).max()
    assert 36_000 - generation_mw.max() > 0.9 * hourly_cut_mw > 1000


def test_the_peak_is_no_reason_to_work_all_day_or_to_repay_by_midnight():
    need_mw = 3000 + 900 * np.exp(-(((HOURS - 21) / 2) ** 2))
    power_mw = relief_mw(run(need_mw, None, POOLS, aim="peak", without_forecast="perfect"), "loads")
    assert np.abs(power_mw[HOURS < 8]).max() < 0.03 * power_mw.max()
    assert power_mw.sum() > 0.3 * power_mw.clip(0).sum()


def test_a_morning_peak_is_cut_though_the_evening_is_forecast_higher():
    morning, evening = (np.exp(-(((HOURS - hour) / 1.5) ** 2)) for hour in (8, 19))
    need_mw, forecast_mw = (
        3000 + 1200 * morning + 900 * evening,
        3000 + 1200 * (morning + 1.3 * evening),
    )
    assert run(need_mw, forecast_mw, aim="peak").summary["grid"]["peak_mw"] < 4200 - 250


def test_a_noisy_forecast_has_the_error_that_was_asked_for():
    hours = 200_000
    errors = noisy_forecast(np.full(hours, 500.0), 3600, 0.04, seed=3) / 500 - 1
    independent = hours * (1 - 0.95**2) / (1 + 0.95**2)
    assert errors.std() == pytest.approx(0.04, rel=4 / np.sqrt(2 * independent))
    assert np.corrcoef(errors[1:], errors[:-1])[0, 1] == pytest.approx(0.95, abs=0.003)


def test_a_noisy_forecast_is_declared_and_costs_some_of_the_cut():
    need_mw = day_mw(np.random.default_rng(1))
    slight, gross = (
        run(need_mw, aim="peak", without_forecast="noisy", forecast_error=error).summary
        for error in (0.001, 0.2)
    )
    assert (gross["foresight"], gross["authority"]["forecast"]) == ("noisy", "noisy")
    assert slight["grid"]["peak_mw"] < gross["grid"]["peak_mw"]


def test_risk_comes_near_its_bound_and_needs_no_generator():
    need_mw = np.concatenate([day_mw(np.random.default_rng(seed))[::4] for seed in range(3)])
    scenario = {
        "signal": {"kind": "net_load"},
        "bands": {"periods": {}},
        "authority": {"aim": "risk", "without_forecast": "perfect"},
        "resources": {"b": BATTERY},
    }
    result = simulator.run(scenario, signal=series(need_mw, "1h", name="net load (MW)"))
    capacity = NormalCapacity(0.03 * need_mw.max()).meeting(2.4, need_mw)
    (best_mw,) = least_cost(need_mw, 1.0, [Account(real_battery(300, 600))], lolp=capacity.lolp)
    found, bound = (elcc_mw([capacity], [need_mw], [mw]) for mw in (relief_mw(result), best_mw))
    assert found == pytest.approx(bound, rel=0.01)
    grid = result.summary["grid"]
    assert grid["eue_mwh"] == pytest.approx(capacity.eue_mw(need_mw - relief_mw(result)).sum())
    assert grid["unserved_mwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("aim", ["cost", "peak"])
def test_flat_prices_give_no_saving(aim):
    """Under `peak` the run ends with energy owed, which is charged."""
    need_mw = 3000 + 900 * np.exp(-(((HOURS - 21) / 2) ** 2))
    rates = {"prices": series(np.full(96, 40.0), "15min", name="price ($/MWh)")}
    summary = run(need_mw, need_mw, POOLS, rates=rates, aim=aim).summary
    with_loads, without = (summary[key]["energy_cost"] for key in ("grid", "grid_without_loads"))
    assert without == pytest.approx(40 * need_mw.sum() / 4)
    assert with_loads == pytest.approx(without, abs=1)


def test_carbon_follows_emissions_and_both_are_counted():
    wave = np.sin(2 * np.pi * HOURS / 24)
    rates = {
        "prices": series(40 + 20 * wave, "15min", name="price ($/MWh)"),
        "emissions": series(500 - 200 * wave, "15min", name="CO2 (kg/MWh)"),
    }
    for aim, lower, higher in (
        ("cost", "energy_cost", "co2_t"),
        ("carbon", "co2_t", "energy_cost"),
    ):
        summary = run(np.full(96, 3000), None, POOLS, rates=rates, aim=aim).summary
        grid, bare = summary["grid"], summary["grid_without_loads"]
        assert bare["co2_t"] == pytest.approx(0.5 * 3000 * 24)
        assert grid[lower] < bare[lower]
        assert grid[higher] > bare[higher]


def test_prices_are_seen_only_a_day_ahead():
    def relief_under(late_price):
        prices = np.r_[40 + np.arange(47.0) % 24, late_price]
        rates = {"prices": series(prices, "1h", name="price ($/MWh)")}
        return relief_mw(run(np.full(48, 3000), None, None, "1h", rates, aim="cost", horizon="2d"))

    usual, spiked = relief_under(0), relief_under(5000)
    np.testing.assert_array_equal(usual[:24], spiked[:24])
    assert spiked[-1] > 0 > usual[-1]


def test_an_aim_without_its_table_is_refused():
    with pytest.raises(simulator.InputError, match=r"needs emissions. Add a table \[emissions\]"):
        run(np.full(96, 3000), aim="carbon")


@pytest.mark.skipif("DEMAND_DISPATCH_DATA" not in os.environ, reason="needs ERCOT's prices")
def test_a_battery_earns_nearly_its_optimum_on_ercots_prices():
    path = Path(os.environ["DEMAND_DISPATCH_DATA"], "years/ercot/ercot_2021_2024.csv")
    prices = pd.read_csv(path, index_col=0).loc["2023-08-10":"2023-08-20", "price_da_usd_mwh"].array
    rates = {"prices": series(prices, "1h", name="price ($/MWh)")}
    result = run(np.full(240, 3000), None, None, "1h", rates, aim="cost")
    battery, prices = Account(real_battery(300, 600)), prices.to_numpy()
    (best_mw,) = least_cost(np.zeros(240), 1.0, [battery], prices=prices, is_bound=True)
    assert 0.99 <= (prices @ relief_mw(result)) / (prices @ best_mw) <= 1.00001


def test_a_battery_in_the_loads_place_does_as_well_at_the_matching_size():
    need_mw = 3000 + 900 * np.exp(-(((HOURS - 19) / 4) ** 2))
    settings = {"aim": "peak", "without_forecast": "noisy"}
    summary = run(need_mw, None, POOLS, **settings).summary
    size = summary["matching_battery"]
    assert size["energy_mwh"] == 4 * size["power_mw"]
    cuts_mw = [
        3900
        - run(need_mw, battery={k: f * v for k, v in size.items()}, **settings).summary["grid"][
            "peak_mw"
        ]
        for f in (0.9, 1)
    ]
    assert cuts_mw[1] == pytest.approx(3900 - summary["grid"]["peak_mw"], rel=0.02)
    assert cuts_mw[0] < 0.97 * cuts_mw[1]


def test_the_bound_is_the_same_under_any_law_or_dispatch_and_is_never_reached():
    need_mw = 3000 + 900 * np.exp(-(((HOURS[:32] - 5) / 1.5) ** 2))
    heaters = {"load": "water_heater", "count": 10**6, "engine": "mean_field", "broadcast": "1min"}
    summaries = [
        run(need_mw, need_mw, heaters | {"feedback": law}, dispatch=dispatch, aim="peak").summary
        for law, dispatch in (("inverse", "planned"), ("pi", "planned"), ("pi", "coordinated"))
    ]
    for summary in summaries:
        assert summary["grid_best_possible"] == pytest.approx(summaries[0]["grid_best_possible"])
        assert summary["grid_best_possible"]["peak_mw"] < summary["grid"]["peak_mw"] - 1


@pytest.mark.parametrize(
    ("share_of_gain", "expected"),
    [
        (lambda mw: mw / 130, 130),
        (lambda mw: mw / 60, 60),
        (lambda mw: (mw / 300) ** 0.5, 300),
        (lambda mw: min((mw / 200) ** 0.25, 0.99), 192),
        (lambda mw: min(mw / 200, 0.9), None),
    ],
)
def test_the_matching_battery_is_no_larger_than_it_need_be(share_of_gain, expected):
    assert _size_for_whole_gain(share_of_gain, 100) == (expected and pytest.approx(expected, 0.1))


def test_a_lossy_battery_is_not_planned_to_burn_energy():
    """It would be full before the trough's end, and stop charging all at once."""
    need_mw = (
        3000 - 1500 * np.exp(-(((HOURS - 13) / 3) ** 2)) + 900 * np.exp(-(((HOURS - 19) / 2) ** 2))
    )
    battery = {"power_mw": 1000, "energy_mwh": 4000}
    summary = run(need_mw, None, battery=battery, aim="ramp", without_forecast="perfect").summary
    assert summary["grid"]["steepest_ramp_mw_per_h"] < np.abs(need_mw[4:] - need_mw[:-4]).max() / 2
