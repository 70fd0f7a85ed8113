import numpy as np
import pandas as pd
import pytest

import simulator
from tests.studies import series

HOURS = np.arange(288) / 12
DUCK_MW = (
    3000 - 1200 * np.exp(-(((HOURS - 13) / 3) ** 2)) + 900 * np.exp(-(((HOURS - 19) / 2) ** 2))
)
RAMP = "steepest_ramp_mw_per_h"


def study(dispatch, kind="net_load", generator=None, **fleet):
    pools = {"load": "pool", "count": 10**6, "engine": "mean_field"}
    return {
        "signal": {"kind": kind},
        "authority": {"dispatch": dispatch, "horizon": "12h", "replan": "30min"},
        "resources": {"g": {"kind": "generator"} | (generator or {})},
        "fleets": {"loads": pools | fleet},
    }


def run(scenario, need_mw=DUCK_MW, **authority):
    overrides = {f"authority.{key}": value for key, value in authority.items()}
    return simulator.run(scenario, overrides, signal=series(need_mw, name="net load (MW)"))


def both(result, key):
    return result.summary["grid"][key], result.summary["grid_without_loads"][key]


@pytest.mark.parametrize("dispatch", ["coordinated", "planned"])
@pytest.mark.parametrize("seed", range(10))
def test_loads_never_do_harm(dispatch, seed):
    rng = np.random.default_rng(seed)
    count, kind = int(10 ** (3 + 4 * seed / 9)), ("wind", "net_load")[seed % 2]
    limit = {"ramp_mw_per_min": rng.uniform(1, 2) * {"wind": 10, "net_load": 60}[kind]}
    scenario = study(dispatch, kind, limit, count=count, engine="counts")
    result = simulator.run(scenario, {"signal.seed": seed, "signal.duration": "1d", "seed": seed})
    # No step's noise exceeds the standard deviation of the fleet's power: √(N/4) kW.
    noise_mw = np.sqrt(count / 4) / 1000
    miss, bare_miss = both(result, "left_over_rms_mw")
    ramp, bare_ramp = both(result, RAMP)
    assert miss <= bare_miss + noise_mw
    assert ramp <= bare_ramp + 4 * noise_mw
    assert result.summary["grid_best_possible"][RAMP] < ramp


@pytest.mark.parametrize("dispatch", ["bands", "coordinated", "planned"])
@pytest.mark.parametrize("has_forecast", [False, True])
def test_a_later_need_changes_nothing_earlier(dispatch, has_forecast):
    def deliveries(need_mw):
        frame = series(need_mw, name="net load (MW)").to_frame()
        if has_forecast:
            frame["net load forecast (MW)"] = 1.02 * DUCK_MW
        result = simulator.run(study(dispatch, engine="counts"), signal=frame)
        return result.deliveries.pivot(index="time", columns="name", values="delivered_mw")

    usual, changed = deliveries(DUCK_MW), deliveries(DUCK_MW + 500 * (HOURS >= 15))
    pd.testing.assert_frame_equal(usual[:180], changed[:180], check_exact=True)
    assert not usual[180:181].equals(changed[180:181])


def test_perfect_foresight_is_declared_and_nearly_reaches_the_bound():
    result = run(study("planned"), without_forecast="perfect")
    summary = result.summary
    assert (summary["foresight"], summary["authority"]["forecast"]) == ("perfect", "perfect")
    for key in (RAMP, "peak_mw"):
        found, bare = both(result, key)
        assert 0.8 <= (bare - found) / (bare - summary["grid_best_possible"][key]) <= 1
    battery = summary["equivalent_battery"]
    assert bare - found <= battery["power_mw"] * 1.001 <= 501  # Half of the pumps run.
    assert 0 < battery["energy_mwh"] <= summary["fleets"]["loads"]["energy_swing_mwh"]


def test_each_aim_does_best_at_its_own_figure():
    scenario = study("planned", count=300_000, load="water_heater", broadcast="1min")
    ramp, peak = (run(scenario, aim=aim, without_forecast="perfect") for aim in ("ramp", "peak"))
    assert both(ramp, RAMP)[0] < both(peak, RAMP)[0]
    # Here the peak's whole cut costs the ramp nothing, so both aims take it.
    assert both(peak, "peak_mw")[0] - 1 < both(ramp, "peak_mw")[0] < DUCK_MW.max() - 95


def test_when_the_solver_fails_the_dispatch_is_coordinated(monkeypatch):
    monkeypatch.setattr("simulator.dispatch.planned.smoothest", lambda *_: None)
    failed, coordinated = (
        simulator.run(study(name, "wind"), signal=series(DUCK_MW))
        for name in ("planned", "coordinated")
    )
    assert failed.summary["authority"]["failed_plans"] == failed.summary["authority"]["plans"] == 48
    np.testing.assert_allclose(
        failed.timeseries["power_mw"], coordinated.timeseries["power_mw"], 1e-4
    )


@pytest.mark.parametrize("dispatch", ["coordinated", "planned"])
def test_loads_bridge_a_slow_generator_and_are_repaid(dispatch):
    need_mw = np.r_[np.full(12, 1000), np.full(2 * 288, 1300)]
    wind = series(4000 - need_mw)
    result = simulator.run(study(dispatch, "wind", {"ramp_mw_per_min": 5}), signal=wind)
    unserved, bare = both(result, "unserved_mwh")
    assert bare == pytest.approx(sum(range(25, 300, 25)) / 12)  # 25 MW more at each step.
    assert unserved < 1e-3
    fleet = result.summary["fleets"]["loads"]
    assert result.summary["grid"]["owed_mwh"] == pytest.approx(fleet["final_debt_mwh"], abs=1e-6)
    assert abs(fleet["final_debt_mwh"]) < 0.05 * fleet["peak_debt_mwh"]


def test_wind_is_spilled_only_after_the_loads_have_absorbed_what_they_can():
    wind = series(np.r_[np.full(12, 3900), np.full(6, 4300), np.full(12, 3900)])
    for count, spilled_mw in ((10**6, 0), (200_000, 200)):
        result = simulator.run(study("coordinated", "wind", count=count), signal=wind)
        assert result.balance["curtailed_mw"][17] == pytest.approx(spilled_mw, abs=1)
        assert result.balance["curtailed_mw_without_loads"][17] == pytest.approx(300)


def test_the_authority_does_not_see_this_ticks_draws():
    """What is left over is then one step's noise: a pump switches twice in 288 steps."""
    result = run(study("coordinated", engine="counts"), np.full(288, 3000))
    expected_mw = np.sqrt(10**6 * 2 / 288) / 1000
    grid = result.summary["grid"]
    assert grid["left_over_rms_mw"] == pytest.approx(expected_mw, rel=4 / np.sqrt(2 * 288))
    assert grid["beyond_generators_mwh"] == pytest.approx(0, abs=1e-9)


def test_one_generators_miss_goes_to_another():
    resources = {"resources.peaker": {"kind": "generator", "band": "mid", "min_mw": -2000}}
    scenario = study("coordinated", generator={"ramp_mw_per_min": 1}, count=1000)
    result = simulator.run(scenario, resources, signal=series(DUCK_MW, name="net load (MW)"))
    assert both(result, "left_over_rms_mw") == pytest.approx((0, 0), abs=1e-6)


def test_without_loads_their_work_goes_first_to_their_own_band():
    slow = {"ramp_mw_per_min": 1, "min_mw": -5000}
    peaker = {"kind": "generator", "band": "mid", "min_mw": -5000}
    scenario = study("bands", generator=slow) | {"bands": {"periods": {"mid": "12h"}}}
    scenario["resources"]["peaker"] = peaker
    alone = run({key: value for key, value in scenario.items() if key != "fleets"})
    bare_mw = run(scenario).balance["left_over_mw_without_loads"]
    np.testing.assert_allclose(bare_mw, alone.balance["left_over_mw"], atol=1e-9)


def test_a_dispatch_that_cannot_work_is_refused():
    with pytest.raises(simulator.InputError, match="repays the loads through generators"):
        simulator.run("wind_pools", {"authority.dispatch": "coordinated"})
    with pytest.raises(simulator.InputError, match="replan to be at most horizon"):
        run(study("planned"), replan="13h")


def test_planning_more_often_loses_nothing():
    seldom, often = (
        run(study("planned"), without_forecast="perfect", replan=every) for every in ("1h", "5min")
    )
    (ramp, bare), (often_ramp, _) = both(seldom, RAMP), both(often, RAMP)
    assert bare - often_ramp == pytest.approx(bare - ramp, rel=0.05)


def test_the_authority_keeps_its_books_by_the_baseline_that_it_declared():
    """It cannot know that a baseline is wrong. The grid shows the error, and others cover it."""
    fleet = {"load": "water_heater", "count": 10**5, "broadcast": "1min"}
    scenario = study("coordinated", **fleet, believed={"setpoint_c": 45})
    simulation = simulator.start(scenario, signal=series(np.full(12, 3000), name="net load (MW)"))
    result = simulation.finish()
    rows, (store,) = result.timeseries, simulation.model.authority.dispatch.storage
    error_mwh = (rows["alone_mw"] - rows["baseline_mw"]).sum() / 60
    assert store.payback_mwh == pytest.approx(-rows["deviation_mw"].sum() / 60, abs=0.1 * error_mwh)
    assert result.summary["grid"]["left_over_rms_mw"] < 0.3 * error_mwh
