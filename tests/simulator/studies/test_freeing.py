"""A finished run is freed at once, with no help from the garbage collector."""

import gc
import weakref

import pytest

import simulator
from simulator.fleets.core.engines import IndividualLoads
from simulator.fleets.tcl.mean_field import BaselineDensity
from tests.studies import pools, thermostats

WEATHER = {"weather": {"low_c": 26, "high_c": 36}}


@pytest.fixture
def alive(monkeypatch):
    """The engines and densities that are still held, and how many were as each was made."""
    held, counts = weakref.WeakSet(), []
    for kind in (IndividualLoads, BaselineDensity):

        def noting(self, *arguments, make=kind.__init__):
            make(self, *arguments)
            if not (isinstance(self, BaselineDensity) and self.design.is_steady):
                held.add(self)
                counts.append(len(held))

        monkeypatch.setattr(kind, "__init__", noting)
    gc.disable()
    yield held, counts
    gc.enable()


@pytest.mark.parametrize(
    "scenario",
    [
        pools(count=50, engine="agents", min_hours_per_day=6, meter={"noise": 0.01}),
        pools(count=50, load="electric_vehicle"),
        thermostats("10min", count=50, frequency_response={}) | WEATHER,
    ],
)
def test_a_result_holds_none_of_its_loads(scenario, alive):
    held, counts = alive
    simulator.run(scenario)  # Compiling and importing leave tracebacks, which hold their callers.
    held.clear()
    result = simulator.run(scenario)
    assert counts
    assert not list(held)
    assert len(result.loads) == 50


def test_a_search_for_capacity_holds_only_its_best_trial_and_the_present_one(alive):
    held, counts = alive
    simulator.run(pools())
    held.clear()
    counts.clear()
    answer = simulator.capacity(pools(count=20_000), max_nrmse=0.1)
    assert len(answer["trials"]) > 5
    assert max(counts) == 2
    assert not list(held)
