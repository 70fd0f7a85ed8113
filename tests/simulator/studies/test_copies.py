"""A deep copy of a simulation is a branch: neither it nor the original feels the other."""

import copy

import pandas as pd
import pytest

import simulator
from tests.studies import pools, thermostats

RELAYS = {"start_hz": 0.036, "full_hz": 0.2}


def tripping(engine):
    outage = {"kind": "outage", "outage_mw": 1000, "outage_at": "601s", "duration": "1h"}
    fleet = {"load": "pool", "count": 1000, "engine": engine, "frequency_response": RELAYS}
    grid = {"base_mw": 30_000, "secondary": 0}
    return {"signal": outage, "frequency": grid, "fleets": {"pools": fleet}}


STUDIES = {
    "agents": (pools(engine="agents", count=100, min_hours_per_day=6), {}),
    "threads": (pools(engine="compiled", count=300_000), {}),
    "forecast": (pools(), {"bands.low_pass": "day_ahead"}),
    "meter": (thermostats(meter={"share": 0.1, "noise": 0.01}, channel={"delay": "20s"}), {}),
    "rival": (thermostats(control="packetized"), {}),
    "relays, counts": (tripping("counts"), {}),
    "relays, mean field": (tripping("mean_field"), {}),
    "contingency": ("contingency", {"signal.duration": "20min", "fleets.ac.count": 2000}),
    "hot_day": ("hot_day", {"signal.duration": "2h"}),
}


def assert_same(result, expected):
    assert result.summary == expected.summary
    for table in ("timeseries", "bands", "balance", "loads"):
        pd.testing.assert_frame_equal(
            getattr(result, table), getattr(expected, table), check_exact=True
        )


@pytest.mark.parametrize("name", STUDIES)
def test_a_copy_and_its_original_both_end_as_a_plain_run(name):
    original = simulator.start(*STUDIES[name], threads=2)
    for _ in range(2):
        original.step()
    branch = copy.deepcopy(original)
    expected = simulator.run(*STUDIES[name])
    assert_same(branch.finish(), expected)
    assert_same(original.finish(), expected)


def test_a_copy_is_told_its_own_weather():
    def warmed(simulation):
        readings = [simulation.step(outdoor_c=41) for _ in range(5)]
        return [each["ac"].power_mw for each in readings]

    homes = thermostats(preset="home", ambient_c="weather")
    homes["weather"] = {"low_c": 27, "high_c": 39}
    original = simulator.start(homes)
    branch = copy.deepcopy(original)
    assert warmed(branch) == warmed(simulator.start(homes))
    assert_same(original.finish(), simulator.run(homes))
