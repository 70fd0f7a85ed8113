"""Each piece of advice that a report gives is followed here, and must mend what it promises."""

import numpy as np
import pytest

import simulator
from simulator.analysis.metrics import effects
from simulator.reporting.run import answer_of, findings
from tests.studies import figures, pools, series, thermostats

HOURS = np.arange(144) / 6
EVENING_PEAK = 3000 + 500 * np.exp(-(((HOURS - 18) / 2) ** 2))
GRID = {
    "signal": {"kind": "net_load"},
    "authority": {"without_forecast": "perfect", "replan": "6h"},
    "bands": {"periods": {"mid": "12h"}},
    "resources": {"plant": {"kind": "generator"}},
    "fleets": {
        "pools": {"load": "pool", "count": 10**6, "engine": "mean_field", "feedback": "inverse"}
    },
}
OUTAGE = {"fleets.ac.simulated": 1000, "signal.duration": "60s", "signal.outage_at": "21s"}
GUARDED = {"engine": "compiled", "min_hours_per_day": 1, "count": 10**6, "simulated": 20}


def said(result):
    return " ".join([*answer_of(result).lines(), *(text for _, text in findings(result))])


@pytest.mark.parametrize(
    ("fleet", "advice", "followed"),
    [
        ({"peak_share": 3}, "try a smaller fleets.pools.peak_share", {"peak_share": 0.1}),
        ({"feedback": "none"}, 'try fleets.pools.feedback = "inverse"', {"feedback": "inverse"}),
        ({"count": 20, "peak_share": 0.03}, "try a larger fleets.pools.count", {"count": 20_000}),
        (GUARDED, "try a larger fleets.pools.simulated", {"simulated": 2000}),
        (
            {"broadcast": "2h", "feedback": "inverse", "count": 10**6, "peak_share": 0.02},
            "try a shorter fleets.pools.broadcast",
            {"broadcast": "10min"},
        ),
    ],
)
def test_advice_to_a_fleet_lowers_its_error(fleet, advice, followed):
    before, after = (
        simulator.run(pools(**{"engine": "counts"} | fleet | change)) for change in ({}, followed)
    )
    assert advice in said(before)
    assert figures(after)["nrmse_every_tick"] < 0.7 * figures(before)["nrmse_every_tick"]


@pytest.mark.parametrize(
    ("settings", "key", "advice"),
    [
        ({"fleets.pools.count": 20_000}, "unserved_mwh", ("authority.dispatch", "coordinated")),
        ({"fleets.pools.count": 10**7}, "peak_mw", ("authority.dispatch", "planned")),
        ({"authority.dispatch": "coordinated"}, "peak_mw", ("authority.dispatch", "planned")),
    ],
)
def test_advice_to_a_grid_mends_the_figure_that_failed(settings, key, advice):
    signal = series(EVENING_PEAK, "10min", "net load (MW)")
    before, after = (
        simulator.run(GRID, settings | change, signal=signal) for change in ({}, dict([advice]))
    )
    assert 'try {} = "{}"'.format(*advice) in said(before)
    assert not effects(before)[key].is_better
    assert not effects(after)[key].is_worse
    assert after.summary["grid"][key] < before.summary["grid"][key]


def test_loads_that_sense_frequency_lift_the_nadir_that_broadcasts_could_not():
    deaf = simulator.run("contingency", OUTAGE | {"fleets.ac.frequency_response": None})
    assert "try fleets.ac.frequency_response" in said(deaf)
    assert effects(simulator.run("contingency", OUTAGE))["nadir_hz"].is_better


def test_an_outage_just_after_a_broadcast_is_not_flattered():
    before, after = (
        simulator.run("contingency", OUTAGE | {"signal.outage_at": at}) for at in ("20s", "21s")
    )
    assert "Move signal.outage_at to just after a broadcast" in said(before)
    assert "flattered" not in said(after)
    assert after.summary["grid"]["nadir_hz"] < before.summary["grid"]["nadir_hz"]


def test_an_overshoot_is_blamed_on_shedding_too_much_and_not_on_the_bands():
    result = simulator.run("contingency", OUTAGE | {"frequency.base_mw": 20_000})
    assert "more than the 1,000 MW that was lost" in said(result)
    assert "try authority.dispatch" not in said(result)


def test_loads_whose_limits_are_not_known_are_never_said_to_be_unable_to_help():
    fleet = {"load": "air_conditioner", "count": 200, "control": "setpoint", "broadcast": "5min"}
    study = GRID | {"fleets": {"ac": fleet}, "authority": {"dispatch": "coordinated"}}
    result = simulator.run(study, signal=series(EVENING_PEAK[84:], "10min", "net load (MW)"))
    assert not answer_of(result).is_good
    assert "could not" not in said(result)


def test_a_finer_tick_shows_the_swings_of_frequency_that_a_coarse_one_hid():
    """Over a coarse tick, the generator seems to meet each step of the need at once."""
    study = GRID | {"bands": {"periods": {}}, "frequency": {"base_mw": 50_000}, "fleets": {}}
    study["resources"] = {"plant": {"kind": "generator", "ramp_mw_per_min": 20}}
    signal = series(EVENING_PEAK[90:102], "10min", "net load (MW)")
    coarse, fine = (
        simulator.run(study, change, signal=signal) for change in ({}, {"frequency.tick": "1s"})
    )
    assert 'Set frequency.tick = "1s"' in said(coarse)
    assert "hide its swings" not in said(fine)
    assert fine.summary["grid"]["nadir_hz"] < coarse.summary["grid"]["nadir_hz"] - 0.001


def test_real_temperatures_store_less_than_the_leaky_chain():
    def shedding(model):
        fleet = {"model": model, "engine": "mean_field", "feedback": "none", "peak_share": 0}
        fleet["pin"] = {"zeta": "min", "duration": "2h"}
        result = simulator.run(thermostats(**fleet), {"signal.duration": "2h"})
        return said(result), -result.timeseries["deviation_mw"].sum()

    (warned, by_chain), (mended, by_physics) = map(shedding, ("chain", "physical"))
    assert 'model = "physical"' in warned
    assert "lose heat" not in mended
    assert by_chain > 2 * by_physics > 0


def test_the_inverse_law_lifts_the_limit_that_a_linear_law_sets():
    def absorbing(law):
        fleet = {"load": "water_heater", "engine": "mean_field", "broadcast": "1min"}
        simulation = simulator.start(thermostats(**fleet, feedback=law))
        for _ in range(10):
            simulation.step(reference_mw=8.0)
        return simulation.result()

    linear, inverse = map(absorbing, ("two_dof", "inverse"))
    assert 'feedback = "inverse" lifts it' in said(linear)
    assert inverse.timeseries["deviation_mw"].sum() > 1.2 * linear.timeseries["deviation_mw"].sum()


def test_simulating_every_load_settles_a_rise_that_the_sample_could_explain():
    signal = series(EVENING_PEAK, "10min", "net load (MW)")
    fleet = GRID["fleets"]["pools"] | GUARDED | {"count": 50_000}
    settings = {"authority.dispatch": "planned", "fleets.pools": fleet}
    few, every = (
        simulator.run(GRID, settings | {"fleets.pools.simulated": simulated}, signal=signal)
        for simulated in (500, 50_000)
    )
    assert "Set simulated to count" in said(few)
    assert "Set simulated to count" not in said(every)
    assert every.summary["grid"]["unserved_mwh"] < few.summary["grid"]["unserved_mwh"] / 3
