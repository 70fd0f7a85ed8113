"""The promise to owners."""

from dataclasses import replace

import numpy as np
import pytest

import simulator
from simulator.fleets.markov.settings import Pool
from simulator.reporting.run import findings
from tests.studies import cohort, engine, figures, pools, thermostats


@pytest.mark.parametrize("limit", ["min", "max"])
@pytest.mark.parametrize(
    ("load", "most_c"),
    # One step's drift and 3.5 σ of noise, doubled for the refrigerator's slow return.
    [("air_conditioner", 0.01), ("refrigerator", 0.015), ("water_heater", 0.07)],
)
def test_no_load_leaves_its_deadband_while_zeta_is_pinned(load, most_c, limit):
    pin = {"zeta": limit, "duration": "3h"}
    result = simulator.run(thermostats("4h", load=load, pin=pin, feedback="none", peak_share=0))
    fleet, deviation_mw = figures(result), result.timeseries["deviation_mw"]
    assert result.timeseries["zeta"][0] == fleet["zeta_range"][limit == "max"]
    assert 0 < result.loads["excursion_c"].max() <= most_c
    assert fleet["loads_out_of_bounds"] == 0
    assert ("draw_excursion_c" in result.loads) == (load == "water_heater")
    push = 1 if limit == "max" else -1
    assert push * deviation_mw[:10].mean() > 0
    assert fleet["pin_rebound_mw"] == pytest.approx((-push * deviation_mw[540:]).max())


@pytest.mark.parametrize("model", ["physical", "chain"])
def test_a_lockout_holds_whatever_is_asked_and_its_cost_is_reported(model):
    greedy = {"model": model, "peak_share": 0.6}
    locked = simulator.run(thermostats(min_on="2min", min_off="5min", **greedy))
    free = simulator.run(thermostats(**greedy))
    assert free.loads["shortest_off_s"].min() < 60
    assert locked.loads["shortest_on_s"].min() >= 120
    assert locked.loads["shortest_off_s"].min() >= 300
    assert figures(locked)["loads_out_of_bounds"] == 0
    verdict = "agrees" if model == "physical" else "outside_model"
    assert figures(locked)["mean_field_verdict"] == verdict
    assert figures(locked)["nrmse_without_guards"] == figures(free)["nrmse"]


@pytest.mark.parametrize("window_h", [24, 6, 9])
def test_pools_keep_their_bounds_in_every_window(window_h):
    keys = {"min_hours_per_day": 8, "max_hours_per_day": 16, "opt_out_window": f"{window_h}h"}
    loads, on = engine("compiled", cohort(count=500, **keys)), []
    for zeta in np.repeat([2.0, -2.0, 0.0], 400):
        loads.advance(zeta)
        on.append(loads.states >= 48)
    steps, totals = 12 * window_h, np.cumsum(np.r_[[np.zeros(500)], on], axis=0)
    hours_per_day = 24 * (totals[steps:] - totals[:-steps]) / steps
    assert (hours_per_day.min(), hours_per_day.max()) == (8, 16)
    record = loads.service(slice(None))  # It also counts the windows that began before the run.
    assert (record["least_window_hours"] <= hours_per_day.min(axis=0)).all()
    assert (record["most_window_hours"] >= hours_per_day.max(axis=0)).all()
    assert (record["least_window_hours"].min(), record["most_window_hours"].max()) == (8, 16)


@pytest.mark.parametrize("window", ["7h", "36h"])
def test_a_guard_that_is_one_step_too_lax_is_noticed_in_any_window(window):
    class Lax(Pool):
        def load_class(self, values):
            load = super().load_class(values)
            guards = load.guards
            lax = guards and replace(guards, most_on_steps=guards.most_on_steps + 1)
            return replace(load, guards=lax)

    def run(load):
        scenario = pools(load=load, count=200, max_hours_per_day=14, opt_out_window=window)
        return simulator.run(scenario, extensions=simulator.Extensions(loads={"lax": Lax}))

    kept, broken = run("pool"), run("lax")
    assert figures(kept)["loads_out_of_bounds"] == 0
    assert figures(broken)["loads_out_of_bounds"] == (broken.loads["most_window_hours"] > 14).sum()
    assert "No load broke" in dict(findings(kept))["Pools: owners"]
    assert "BROKE THEIR BOUNDS" in repr(broken)


@pytest.mark.parametrize("duration", ["2d", "20h"])
def test_the_count_of_loads_out_of_bounds_notices_a_guard_that_fails(duration):
    class Careless(Pool):
        def load_class(self, values):
            return replace(super().load_class(values), guards=None)

    def broken(load):
        scenario = pools(load=load, peak_share=2, min_hours_per_day=10, max_hours_per_day=14)
        own = simulator.Extensions(loads={"careless": Careless})
        result = simulator.run(scenario, {"signal.duration": duration}, extensions=own)
        return figures(result)["loads_out_of_bounds"]

    assert broken("pool") == 0
    assert broken("careless") > 100


def test_the_fleet_left_alone_is_the_fleet_without_feedback():
    served, idle = (simulator.run(pools(feedback=law)).loads for law in ("two_dof", "none"))
    assert served["switches_alone"].equals(idle["switches"])
    assert served["switches"].sum() > idle["switches"].sum()


def test_a_huge_fleet_lists_a_sample_and_summarizes_all():
    result = simulator.run(pools(count=150_000))
    fleet = figures(result)
    assert len(result.loads) == fleet["loads_listed"] == 100_000
    mean_hours = 24 * result.timeseries["power_mw"].mean() / fleet["nameplate_mw"]
    assert fleet["service"]["run_hours_per_day"]["mean"] == pytest.approx(mean_hours)


def test_a_spread_of_hours_makes_classes_that_the_mean_field_follows():
    result = simulator.run(pools(count=60_000, hours_per_day=[8, 14], classes=3, gamma="1/12"))
    hours = result.loads.groupby("hours_per_day")["run_hours_per_day_alone"].mean()
    assert hours.index.tolist() == [9, 11, 13]
    np.testing.assert_allclose(hours, hours.index, atol=0.3)  # Runs end on whole hours here.
    assert figures(result)["mean_field_verdict"] == "agrees"


def test_spread_thermostats_each_keep_their_own_deadband():
    spread = {"setpoint_c": [19, 25], "heat_kw": [12, 16], "classes": 2, "count": 20_000}
    result = simulator.run(thermostats(**spread))
    loads, fleet = result.loads, figures(result)
    assert (loads["warmest_c"] - loads["setpoint_c"]).max() == pytest.approx(0.5, abs=0.01)
    assert fleet["nameplate_mw"] == pytest.approx(20_000 * 14 / 2.5 / 1000)
    assert fleet["mean_field_verdict"] == "agrees"


def test_short_cycles_are_counted_beside_a_plain_thermostat():
    result = simulator.run(thermostats("6h", count=500, peak_share=0.2))
    fleet, loads = figures(result), result.loads
    for side in ("", "_alone"):
        shortest_s = loads[[f"shortest_on_s{side}", f"shortest_off_s{side}"]].min(axis=1)
        assert fleet[f"short_cycled_share{side}"] == pytest.approx((shortest_s < 180).mean())
    assert fleet["short_cycled_share"] > 0.5 > 0.05 > fleet["short_cycled_share_alone"]
    assert fleet["short_cycled_share_plain"] == 0
    # RC is 4 h. A rest warms from 12.5 to 11.5 °C below ambient; a run cools from 16.5 to 15.5
    # above where it would settle.
    rest_h, run_h = 4 * np.log([12.5 / 11.5, 16.5 / 15.5])
    assert fleet["switches_per_day_plain"] == pytest.approx(48 / (rest_h + run_h), rel=0.01)
    assert fleet["service_plain"]["shortest_on_s"]["min"] > 0.85 * run_h * 3600
    assert "plain thermostat" in result._repr_html_()


def test_a_guard_with_no_bound_to_check_is_not_said_to_be_kept():
    class Unbounded(Pool):
        def load_class(self, values):
            return replace(super().load_class(values), bounds={})

    scenario = pools(load="own", count=50, max_hours_per_day=14)
    result = simulator.run(scenario, extensions=simulator.Extensions(loads={"own": Unbounded}))
    assert figures(result)["bounds_checked"] == []
    (owners,) = (text for topic, text in findings(result) if topic.endswith(": owners"))
    assert "No load broke" not in owners
