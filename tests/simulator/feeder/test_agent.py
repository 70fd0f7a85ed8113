"""Fleets on a feeder: their power at its homes, protection, and the bundled street."""

import copy

import numpy as np
import pandas as pd
import pytest

import simulator
from simulator import InputError
from tests.feeders import OHMS, VOLTS, end_voltage_pu, pgm_file, run

EVENING = {"start": "18:00", "duration": "3h"}
POOLS = {"load": "pool", "count": 60, "peak_share": 0.3}
CARS = {"load": "electric_vehicle", "count": 120, "peak_share": 0.3}
AC = {"load": "air_conditioner", "count": 30, "broadcast": "1min", "feedback": "inverse"}
PUSHED = {"pin": {"zeta": "max", "duration": "3h"}}


def whole_fleets_kw(result, column):
    by_fleet = result.timeseries.pivot(index="time", columns="fleet", values=column)
    return 1000 * by_fleet.reindex(result.feeder.time).ffill().sum(axis=1).to_numpy()


@pytest.mark.parametrize("protect", [False, True])
def test_the_source_supplies_the_fleets_the_homes_and_the_losses_at_every_tick(protect):
    fleets = {
        "pools": POOLS | {"engine": "agents", "nameplate_kw": [1, 2], "classes": 2},
        "cars": CARS,
        "ac": AC | {"peak_share": 0.2, "heat_kw": [12, 16], "classes": "each"},
    }
    result = run(fleets, EVENING, protect=protect, max_transformer_loading=0.7)
    table, other_kw = result.feeder, np.repeat(run(signal=EVENING).feeder.load_kw, 5).to_numpy()
    for ending, column in {"": "power_mw", "_alone": "alone_mw"}.items():
        loads_kw = other_kw + whole_fleets_kw(result, column)
        losses_kw = table[f"line_losses_kw{ending}"] + table[f"transformer_losses_kw{ending}"]
        assert table[f"source_kw{ending}"].tolist() == pytest.approx(loads_kw + losses_kw, abs=1e-3)
    assert (table.fleets_kw != table.fleets_kw_alone).any()
    assert (result.summary["feeder"]["fleets"]["cars"].get("held_back_kwh", 0) > 0) == protect


def test_an_unprotected_feeder_changes_nothing_else():
    scenario = {"signal": {"duration": "2h"}, "fleets": {"pools": POOLS | {"count": 500}}}
    without, result = (simulator.run(scenario | more) for more in ({}, {"feeder": {}}))
    pd.testing.assert_frame_equal(result.timeseries, without.timeseries)
    assert result.summary["feeder"]["fleets"]["pools"]["loads"] == 144
    assert without.feeder.empty
    assert "feeder" not in without.summary


@pytest.mark.parametrize("engine", ["compiled", "counts", "mean_field"])
def test_a_few_loads_of_a_huge_fleet_are_on_the_feeder_at_their_own_size(tmp_path, engine):
    pools = POOLS | PUSHED | {"count": 10**6, "engine": engine}
    pools |= {"simulated": 100} if engine == "compiled" else {}
    keys = {"loads": {"Pools": 30}, "power_factors": {"pools": 1}}
    table = run({"pools": pools}, file=pgm_file(tmp_path), **keys).feeder
    assert table.fleets_kw_alone.iloc[-1] < table.fleets_kw.iloc[-1] <= 30
    assert table.min_voltage_pu.tolist() == pytest.approx(end_voltage_pu(20 + table.fleets_kw))


def test_a_kind_s_power_factor_adds_to_the_current(tmp_path):
    table = run({"pools": POOLS}, file=pgm_file(tmp_path), loads={"pools": 60}, load_scale=0).feeder
    amps = 1000 * table.fleets_kw / 0.85 / (np.sqrt(3) * VOLTS * table.min_voltage_pu)
    assert table.line_losses_kw.tolist() == pytest.approx(3 * amps**2 * OHMS.real / 1000, rel=1e-5)


def test_three_phase_loads_are_balanced():
    one, three = (
        run({"cars": CARS}, EVENING, load_scale=0, three_phase=names) for names in ([], ["cars"])
    )
    assert three.feeder_nodes.groupby("node").voltage_pu.std().max() < 1e-9
    assert three.summary["feeder"]["line_loading"] < one.summary["feeder"]["line_loading"]


@pytest.mark.parametrize(
    ("limit", "column"),
    [({"max_line_loading": 2}, "line_overload_s"), ({"min_voltage_pu": 0.91}, "undervoltage_s")],
)
def test_protection_keeps_each_kind_of_limit_and_shows_its_cost(tmp_path, limit, column):
    keys = {"file": pgm_file(tmp_path), "loads": {"pools": 600}, "margin": 0.1, "load_scale": 0}
    keys |= {"max_line_loading": 9, "min_voltage_pu": 0.5} | limit
    pools = {"pools": POOLS | PUSHED | {"count": 600, "nameplate_kw": 0.25}}
    free, held = (run(pools, EVENING, protect=protect, **keys) for protect in (False, True))
    assert free.summary["feeder"][column] > 3600
    assert held.summary["feeder"][column] == 0
    # The pin sends both runs the same ζ, so their difference is what protection took.
    taken_kw = 1000 * (free.timeseries.power_mw - held.timeseries.power_mw)
    cost = held.summary["feeder"]["fleets"]["pools"]
    assert cost["held_back_kwh"] == pytest.approx(taken_kw.clip(lower=0).sum() / 12)
    assert cost["most_held_back_kw"] == pytest.approx(taken_kw.max())
    assert held.summary["fleets"]["pools"]["mean_field_verdict"] == "agrees"
    # The owners' records are of the loads as they were held back.
    run_kwh = held.loads.run_hours_per_day.sum() * 3 / 24 * 0.25
    assert run_kwh == pytest.approx(held.feeder.fleets_kw.sum() / 12)


def test_a_run_that_never_converges_is_saved_without_a_voltage(tmp_path):
    result = run({"pools": POOLS}, file=pgm_file(tmp_path), load_scale=50, protect=True)
    reopened = simulator.load_result(result.save(tmp_path / "run"))
    figures = reopened.summary["feeder"]
    assert figures["min_voltage_pu"] is None
    assert (figures["unsolved_ticks"], figures["beyond_limits_s"]) == (24, 7200)
    assert reopened.feeder.min_voltage_pu.isna().all()
    assert len(reopened.timeseries) == 24
    assert "did not converge" in repr(reopened)


def test_a_result_is_saved_reported_and_branched(tmp_path):
    scenario = {"signal": EVENING, "fleets": {"cars": CARS}, "feeder": {"protect": True}}
    simulation = simulator.start(scenario)
    for _ in range(10):
        simulation.step()
    assert len(simulation.result().feeder) == 10
    branch, result = copy.deepcopy(simulation).finish(), simulation.finish()
    reopened = simulator.load_result(folder := result.save(tmp_path / "run", csv=True))
    for other in (branch, reopened, simulator.run(folder / "scenario.toml")):
        pd.testing.assert_frame_equal(other.feeder, result.feeder)
        pd.testing.assert_frame_equal(other.feeder_nodes, result.feeder_nodes)
        assert other.summary["feeder"] == result.summary["feeder"]
    assert {"feeder.png", "feeder_voltage.png"} <= {p.name for p in (folder / "plots").iterdir()}
    assert result.feeder_nodes.voltage_pu.min() == result.feeder.min_voltage_pu.min()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"loads": {"pool": 3}}, "feeder.loads: .*Did you mean 'pools'"),
        ({"loads": {"pools": 61}}, "more than the 60 loads"),
        ({"min_voltage_pu": 1.2}, "below max_voltage_pu"),
        ({"file": "nowhere.json"}, "nowhere.json.*no such file"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        run({"pools": POOLS}, **keys)


def test_on_the_street_the_timer_overloads_and_protected_dispatch_does_not():
    rows = simulator.sweep("street", overrides={"sweep.replicates": 1}, workers=1).set_index("case")
    loading = rows["feeder.transformer_loading"]
    assert loading["timer"] > 1.5
    assert loading["protected"] < min(loading["dispatch"], 1)
    assert (rows["service.sessions.mean"] > 0.5).all()
    assert (rows["service.energy_short_kwh.max"] == 0).all()


def test_protection_that_never_acts_changes_nothing():
    """The protected loads run in an engine of their own, which must repeat the fleet's first."""
    ac = AC | {"count": 400, "peak_share": 0.2, "allowance_c": 1, "responding": 0.8}
    fleets = {"ac": ac, "pools": POOLS | {"count": 400}, "cars": CARS | {"count": 400}}
    keys = {"loads": dict.fromkeys(fleets, 5), "load_scale": 0}
    free, held = (run(fleets, protect=protect, **keys) for protect in (False, True))
    pd.testing.assert_frame_equal(free.feeder, held.feeder)
    pd.testing.assert_frame_equal(free.loads, held.loads)
