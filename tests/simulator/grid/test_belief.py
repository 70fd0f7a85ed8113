"""An authority that is wrong about its loads, and what the loads would have drawn if left alone."""

import numpy as np
import pytest

import simulator
from controllers.prediction import DriftPredictor
from simulator.reporting.run import findings
from simulator.reporting.tracking import LIMITS
from tests.studies import figures, pools, thermostats

WRONG = {"resistance_c_per_kw": 2.3, "capacitance_kwh_per_c": 1.7}


@pytest.mark.parametrize(
    "scenario",
    [
        pools(engine="agents", count=200),
        pools(engine="compiled", count=300, max_hours_per_day=14),
        pools(engine="counts", count=10**6),
        pools(engine="mean_field"),
        pools(count=10**6, simulated=1000),
        thermostats("20min", count=500, believed=WRONG),
        thermostats("20min", engine="mean_field", believed=WRONG, baseline="learnt"),
    ],
    ids=["agents", "guarded", "counts", "mean field", "sample", "believed", "learnt"],
)
def test_alone_is_what_the_same_loads_draw_without_feedback(scenario):
    served = simulator.run(scenario).timeseries
    idle = simulator.run(scenario, {"fleets.*.feedback": "none"}).timeseries
    np.testing.assert_allclose(served["alone_mw"], idle["power_mw"], rtol=1e-6)
    np.testing.assert_allclose(served["deviation_mw"], served["power_mw"] - served["baseline_mw"])
    assert not np.allclose(served["alone_mw"], served["power_mw"])


def test_a_wrong_baseline_drains_the_loads_and_a_learnt_one_does_not():
    scenario = thermostats("2h", count=10_000, peak_share=0.05, believed=WRONG)
    trusting = simulator.run(scenario)
    learning = simulator.run(scenario, {"fleets.ac.baseline": "learnt"})
    nameplate_mw = figures(trusting)["nameplate_mw"]
    # The duty is (ambient − setpoint) / (R × heat).
    assert figures(trusting)["baseline_mw"] / nameplate_mw == pytest.approx(12 / 32.2, abs=2e-3)
    assert figures(learning)["baseline_mw"] / nameplate_mw == pytest.approx(12 / 28, abs=0.01)
    assert figures(trusting)["score"] < 0.75 < 0.9 < figures(learning)["score"]
    assert 0.85 < figures(learning)["counterfactual_score"] < figures(learning)["score"]
    assert figures(learning)["mean_field_verdict"] == "outside_model"
    given_mw = learning.timeseries["power_mw"] - learning.timeseries["alone_mw"]
    np.testing.assert_allclose(learning.deliveries["delivered_mw"][::10], -given_mw)


def test_a_filtered_meter_does_not_keep_the_baseline_from_being_learnt():
    keys = {"believed": WRONG, "baseline": "learnt", "meter": {"share": 0.1}}
    fleet = figures(simulator.run(thermostats("1h", count=5000, peak_share=0, **keys)))
    assert fleet["baseline_mw"] / fleet["nameplate_mw"] == pytest.approx(12 / 28, abs=0.01)


def test_inverse_allows_for_a_wrong_models_drift(monkeypatch):
    scenario = thermostats("2h", engine="mean_field", believed=WRONG, baseline="learnt")
    allowing = figures(simulator.run(scenario))["nrmse"]
    monkeypatch.setattr(DriftPredictor, "predict", lambda *_: 0.0)
    assert allowing < figures(simulator.run(scenario))["nrmse"]


def test_a_learnt_baseline_cannot_hide_a_shed_that_was_not_given():
    keys = {"engine": "mean_field", "believed": {"capacitance_kwh_per_c": 4}, "baseline": "learnt"}
    simulation = simulator.start(thermostats("2h", count=10_000, **keys))
    while not simulation.finished:
        simulation.step(reference_mw=-2.0)
    result = simulation.result()
    fleet, series = figures(result), result.timeseries
    declared_mwh = -series["deviation_mw"].sum() / 180
    given_mwh = (series["alone_mw"] - series["power_mw"]).sum() / 180
    assert fleet["final_debt_mwh"] == pytest.approx(given_mwh)
    assert given_mwh < 0.9 * declared_mwh
    assert fleet["counterfactual_nrmse"] > fleet["nrmse"]


def test_a_believed_count_scales_the_baseline():
    result = simulator.run(pools(engine="mean_field", feedback="inverse", believed={"count": 1100}))
    assert figures(result)["baseline_mw"] == pytest.approx(0.55)
    assert figures(result)["nameplate_mw"] == 1


def test_a_loss_that_the_authority_does_not_know_of_costs_more_than_one_that_it_does():
    keys = {"engine": "mean_field", "feedback": "inverse", "channel": {"loss": 0.3}}
    known, unknown = (
        figures(simulator.run(pools(**keys, believed={"Channel": {"loss": loss}})))
        for loss in (0.3, 0)
    )
    assert known["believed"] is None
    assert known["nrmse"] < 1e-3 < unknown["nrmse"]


@pytest.mark.parametrize(
    ("believed", "cause"),
    [
        ({"hours": 3}, r"fleets\.pools\.believed\.hours is not a key"),
        ({"hours_per_day": 30}, r"believed\.hours_per_day = 30 must be between"),
        ({"broadcast": "1min"}, r"believed\.broadcast is not something"),
        ({"design": "best"}, r"believed\.design = 'best' is not known"),
        ({"channel": {"outage_duration": "1h"}}, "cannot change an outage"),
    ],
)
def test_a_bad_belief_is_named(believed, cause):
    with pytest.raises(simulator.InputError, match=cause):
        simulator.run(pools(believed=believed))


def test_a_sample_gives_the_grid_the_noise_of_the_whole_fleet():
    idle = {"feedback": "none", "peak_share": 0}
    sample = simulator.run(pools(count=10**7, simulated=1000, **idle))
    small = simulator.run(pools(count=1000, **idle))
    noise_mw = 100 * small.timeseries["deviation_mw"]  # √(N/n), where plain scaling gives N/n.
    np.testing.assert_allclose(sample.timeseries["deviation_mw"], noise_mw, atol=1e-6)
    assert figures(sample)["mean_field_gap"] == pytest.approx(figures(small)["mean_field_gap"])
    assert figures(sample)["noise_of_count"] == 10**7


def test_a_sample_keeps_its_noise_where_the_model_is_not_exact():
    fleet = figures(simulator.run(pools(count=10**7, simulated=300, max_hours_per_day=14)))
    assert fleet["noise_of_count"] == 300


@pytest.mark.parametrize(
    ("keys", "rule", "high"),
    [
        ({"feedback": "inverse"}, "gain", 31.7),
        ({"feedback": "two_dof"}, "law", 6.4),
        ({"feedback": "two_dof", "zeta_range": [-3, 9]}, "given", 9),
    ],
)
def test_a_saturated_run_names_the_limit_that_binds(keys, rule, high):
    heaters = {"load": "water_heater", "engine": "mean_field", "broadcast": "1min"}
    simulation = simulator.start(thermostats(**heaters, **keys))
    zetas = [simulation.step(reference_mw=8.0)["ac"].zeta for _ in range(10)]
    assert max(zetas) == pytest.approx(high, abs=0.1)
    result = simulation.result()
    assert figures(result)["binding_limit"] == rule
    assert LIMITS[rule] in dict(findings(result))["Water heaters: limits"]
