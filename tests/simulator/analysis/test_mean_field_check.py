from dataclasses import replace

import numpy as np
import pytest

import simulator
from controllers import build_family, pool_model
from simulator.analysis.trace import degrees_of_freedom
from simulator.fleets.markov.model import ChainModel, CompiledChains
from tests.studies import figures, pools, thermostats


def test_the_check_fails_when_the_loads_are_not_those_of_the_model(monkeypatch):
    assert figures(simulator.run(pools(count=100_000)))["mean_field_verdict"] == "agrees"
    longer = build_family(pool_model(hours_per_day=12.5))

    def with_longer_runs(cohort, threads):
        load = replace(cohort.load, model=longer.model)
        return CompiledChains(replace(cohort, load=load, family=longer), threads)

    monkeypatch.setattr(ChainModel, "compiled", with_longer_runs)
    result = simulator.run(pools(count=100_000))
    assert figures(result)["mean_field_verdict"] == "disagrees"
    assert "DISAGREES" in repr(result)


def test_over_many_seeds_the_gap_is_the_sampling_noise():
    runs = [figures(simulator.run(pools(engine="counts"), {"seed": seed})) for seed in range(60)]
    ratios = np.array([run["mean_field_gap"] / run["sampling_noise"] for run in runs]) ** 2
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / np.sqrt(ratios.size)
    assert {run["mean_field_verdict"] for run in runs} == {"agrees"}


def test_physical_loads_in_closed_loop_follow_the_density_and_not_the_chain():
    fleet = figures(simulator.run(thermostats("4h", count=20_000)))
    assert fleet["mean_field_gap"] < 20_000**-0.5 < fleet["paper_chain_gap"]
    assert fleet["mean_field_verdict"] == "agrees"


def test_a_mean_field_is_not_checked_against_itself():
    fleet = figures(simulator.run(pools(engine="mean_field")))
    assert fleet["mean_field_verdict"] == "not_applicable"


def test_degrees_of_freedom_of_a_first_order_process():
    rows, memory = 100_000, 0.9
    expected = rows * (1 - memory**2) / (1 + memory**2)
    for noisy_share in (1, 0.25):  # Rows without noise are no looks at it.
        found = degrees_of_freedom(
            memory ** np.arange(500), 1.0 * (np.arange(rows) < noisy_share * rows)
        )
        assert found == pytest.approx(noisy_share * expected, rel=1e-3)
