"""What makes a run long is counted, and named, before any of it is done."""

import json
import re

import numpy as np
import pytest

import controllers
import simulator
from simulator.studies import limits
from simulator.studies.inputs import prepare
from simulator.studies.sweeps.sweeping import plan_sweep
from tests.studies import pools, thermostats

GRID = {"resources.hydro": {"kind": "generator"}}
PLANNED = {"dispatch": "planned", "horizon": "7d", "replan": "1min"}
SLOW_TO_SETTLE = {"load": "air_conditioner", "capacitance_kwh_per_c": [90, 110], "classes": 32}


@pytest.fixture(autouse=True)
def nothing_is_designed(monkeypatch):
    monkeypatch.delattr("simulator.studies.inputs.Study.design")


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        (
            {"fleets.pools": {"load": "pool", "gamma": 1, "hours_per_day": [8, 16], "classes": 32}},
            "lower its classes or gamma",
        ),
        (GRID | {"frequency": {"base_mw": 1e4, "tick": "0.02s"}}, "4,320,000 ticks of 0.02s"),
        (GRID | {"signal.duration": "7d", "authority": PLANNED}, "authority.replan"),
        (GRID | {"signal.duration": "400d"}, "perfect-foresight"),
        ({"signal.duration": "2000d"}, "lengthen fleets.pools.broadcast"),
        ({"fleets.pools.engine": "agents", "fleets.pools.count": 10**6}, 'engine = "compiled"'),
        ({"fleets.pools": SLOW_TO_SETTLE}, "Designing.*lengthen its broadcast"),
    ],
)
def test_a_long_run_is_refused_for_its_longest_part(changes, remedy):
    with pytest.raises(simulator.InputError, match=f"more than time_limit = 1min.*{remedy}"):
        simulator.start(pools() | {"time_limit": "1min"}, changes)


def test_a_sweep_counts_each_of_its_designs():
    over = {"fleets.pools.hours_per_day": list(range(2, 22))}
    with pytest.raises(simulator.InputError, match="sweep of 20 runs would take about"):
        simulator.sweep(pools(gamma=1) | {"time_limit": "1min"}, over, workers=1)


def test_a_sweep_of_too_many_runs_is_refused_before_they_are_planned(monkeypatch):
    monkeypatch.delattr("simulator.studies.sweeps.sweeping.plan_runs")
    with pytest.raises(simulator.InputError, match="sweep of 20,000 runs would take about"):
        simulator.sweep(pools() | {"time_limit": "1h"}, replicates=20_000, workers=1)


def own_chain(states):
    chain = controllers.nominal_model(np.full((states, states), 1 / states), np.arange(states) % 2)
    return simulator.Extensions(loads={"own": chain})


def test_the_design_of_a_large_chain_is_counted():
    """One like this was measured to take 55 s."""
    with pytest.raises(simulator.InputError, match=r"Designing.*chain's 800 states"):
        simulator.start(pools(load="own") | {"time_limit": "30s"}, extensions=own_chain(800))


def test_a_chain_with_more_states_than_the_kernels_hold_is_refused(monkeypatch):
    monkeypatch.setattr("simulator.fleets.core.fleet_table.MOST_CHAIN_STATES", 9)
    with pytest.raises(simulator.InputError, match=r"fleets.pools: the chain has 10 states"):
        simulator.start(pools(load="own"), extensions=own_chain(10))


def check(scenario, changes):
    study = prepare(scenario, changes, None, None)
    limits.check_run(study.scenario, study.signal)


@pytest.mark.parametrize(
    ("scenario", "advised"),
    [
        (pools(engine="agents", count=90_000), ["compiled", "counts", 10_000]),
        (pools(engine="agents", count=10**7, simulated=90_000), ["compiled", "counts", 10_000]),
        (pools(count=3 * 10**7, min_hours_per_day=6), [10**6]),
        (pools(count=10**12), ["counts", 10**5]),
        (thermostats(count=3 * 10**6), ["mean_field", 10**6]),
        (thermostats(count=3 * 10**6, meter={"share": 0.5}), [10**5]),
        (thermostats(count=2 * 10**6, control="priority"), [10**6]),
    ],
)
def test_each_setting_that_is_advised_lets_the_run_start(scenario, advised, monkeypatch):
    monkeypatch.setattr(limits, "usable_memory_bytes", lambda: 8e9)
    scenario = scenario | {"time_limit": "10s"}
    with pytest.raises(simulator.InputError) as refusal:
        check(scenario, {})
    settings = re.findall(r"(fleets\.\S+) = (\S+),", str(refusal.value))
    assert [json.loads(value) for _, value in settings] == advised
    for key, value in settings:
        check(scenario, {key: json.loads(value)})


def test_a_sweep_of_whole_years_takes_the_workers_that_fit_in_memory(monkeypatch):
    """Such a run was measured to take 1.4 GB."""
    monkeypatch.setattr(limits, "usable_memory_bytes", lambda: 4e9)
    monkeypatch.setattr("simulator.studies.sweeps.sweeping.check_designs", lambda _: None)
    plan = plan_sweep(
        pools(), replicates=8, overrides=GRID | {"signal.duration": "365d"}, workers=8
    )
    assert plan.runs[0].memory_bytes == pytest.approx(1.4e9, rel=0.3)
    assert plan.workers == 2
