"""The density against single loads, and against the balance of energy."""

import numpy as np
import pytest

from simulator.analysis.trace import degrees_of_freedom
from tests.studies import cohort, day, drive, engine, outdoors, wave

LOCKOUTS = {"min_on": "3min", "min_off": "5min"}
TEN_SECONDS = {"physics_step": "10s"}


def gap_over_noise(loads, zetas):
    """The largest, in standard deviations of that step's sampling noise."""
    model, expected, variance = loads.mean_field(), [], []
    for zeta in zetas:
        promised = model.next_power(zeta)
        model.advance(zeta)
        assert model.power == promised
        expected.append(model.power)
        variance.append(model.variance)
    assert np.ptp(expected) > 0.05
    gaps = drive(engine("compiled", loads), zetas) - expected
    return np.abs(gaps / np.sqrt(np.array(variance) / loads.count)).max()


@pytest.mark.parametrize(
    "keys", [LOCKOUTS, {"min_off": "50s"}, {"min_on": "7s", "broadcast": "30s", "gamma": 1}]
)
def test_it_predicts_loads_with_lockouts(keys):
    assert gap_over_noise(cohort("air_conditioner", count=30_000, **keys), wave(250, 10, 40)) < 4.5


def test_one_that_ignored_the_lockouts_would_fail_that_test():
    locked, free = (cohort("air_conditioner", count=30_000, **keys) for keys in (LOCKOUTS, {}))
    zetas = wave(250, 10, 40)
    gaps = drive(engine("compiled", locked), zetas) - drive(engine("mean_field", free), zetas)
    assert np.abs(gaps).max() > 4.5 * np.sqrt(0.25 / 30_000)


@pytest.mark.parametrize(
    ("load", "weather", "keys"),
    [
        ("air_conditioner", (27, 39, 800), LOCKOUTS),
        ("heat_pump", (-2, 8, 400), LOCKOUTS),
        ("water_heater", (10, 20, 0), {"draw_pattern": "home"}),
    ],
)
def test_it_follows_the_weather_and_the_hour(load, weather, keys):
    loads = outdoors(load, day(*weather, hour=6, hours=4), count=20_000, **TEN_SECONDS, **keys)
    assert gap_over_noise(loads, wave(720, 4, 90)) < 4.5
    assert loads.baseline_density().is_exact()


def test_left_alone_it_is_its_own_baseline_and_loses_no_load():
    model = outdoors("air_conditioner", day(17, 44, 800), broadcast="60s", gamma=1).mean_field()
    for _ in range(1440):
        baseline = model.baseline
        model.advance(0.0)
        assert model.power == pytest.approx(baseline, abs=1e-12)
    assert model.density.shares.sum() == pytest.approx(1, abs=1e-9)
    assert model.density.shares.min() >= 0


@pytest.mark.parametrize("keys", [{}, LOCKOUTS])
def test_a_steady_one_starts_stationary(keys):
    powers = drive(engine("mean_field", cohort("air_conditioner", **keys)), np.zeros(200))
    assert np.ptp(powers) < 1e-6


@pytest.mark.parametrize(
    ("weather", "keys"),
    [
        ((12, 30), {}),
        ((30, 55), {}),
        ((27, 39), {"mass_capacitance_kwh_per_c": 4}),
        ((27, 39), {"classes": "each", "setpoint_c": [19, 21]}),
    ],
    ids=["cool night", "heat wave", "mass", "each"],
)
def test_it_claims_nothing_where_it_is_approximate(weather, keys):
    assert (
        not outdoors("air_conditioner", day(*weather), broadcast="60s", gamma=1, **keys)
        .baseline_density()
        .is_exact()
    )


def test_its_autocovariance_is_that_of_single_loads():
    loads = cohort("air_conditioner", count=4000, **LOCKOUTS)
    fleet, powers = engine("compiled", loads), []
    for _ in range(200):
        fleet.advance(0.0)
        powers.append(fleet.field("power_kw", slice(None)) / loads.load.nameplate_kw)
    expected = loads.mean_field().autocovariance(200)
    np.testing.assert_allclose(np.cov(powers)[0], expected, atol=4.5 * 0.25 / np.sqrt(4000))
    assert 1 < degrees_of_freedom(expected, np.ones(200)) < 10
