"""The paper's air conditioner. Check values are an independent prototype's.

Our period is 1.4% shorter than the prototype's, and our resonances are up to 3% higher.
"""

import numpy as np
import pandas as pd
import pytest

import simulator
from simulator.fleets.tcl import chain
from simulator.studies.paper.claims import resonance_rad_per_s
from tests.studies import cohort, drive, engine, figures, thermostats


@pytest.fixture(scope="module")
def cooler():
    return cohort("air_conditioner", count=1)


def test_the_42_state_chain(cooler):
    model = cooler.load.model
    eigenvalues = np.linalg.eigvals(3 * model.transition - 2 * np.eye(42))
    second = eigenvalues[np.argsort(np.abs(eigenvalues))[-2]]
    period_min = 2 * np.pi / abs(np.angle(second))  # A sample comes once a minute.
    assert model.mean_power == pytest.approx(0.435, abs=5e-4)
    assert abs(second) == pytest.approx(0.986, abs=5e-4)
    assert period_min == pytest.approx(36.7, rel=0.02)


@pytest.mark.parametrize(
    ("design", "zeta", "expected"), [("ipd", 0, 2.8e-3), ("ipd", 6, 3.2e-3), ("myopic", 6, 4.7e-3)]
)
def test_resonances(design, zeta, expected):
    assert resonance_rad_per_s(design, zeta) == pytest.approx(expected, rel=0.03)


def test_the_chain_claims_a_duty_that_energy_forbids_and_the_density_does_not(cooler):
    drifting = cohort("air_conditioner", count=1, thermal="drift")
    assert drifting.family.mean_power(20) == pytest.approx(0.67, abs=0.005)
    for zeta in (-20.0, 20.0):
        assert 11.5 / 28 < drive(engine("mean_field", cooler), [zeta] * 800)[-1] < 12.5 / 28


def test_spd_stops_before_its_equation_escapes():
    assert 1 < cohort("air_conditioner", count=1, design="spd").family.zeta_range[1] < 1.53


def test_the_nominal_rule_is_the_papers_hazard_and_its_mirror(cooler):
    rule = chain.nominal_rule(cooler.load.physics, 1 / 3)
    F = np.exp(-((20.5 - np.linspace(19.5, 20.5, 21)).clip(0) ** 0.75) / (2 * 0.02**0.75))
    hazard = np.diff(F, prepend=0) / (1 - np.r_[0, F[:-1]])
    np.testing.assert_allclose(rule[:21, 1], hazard, rtol=2e-4)
    np.testing.assert_allclose(rule[21:, 0], hazard[::-1], rtol=2e-4)


@pytest.mark.parametrize("load", ["air_conditioner", "water_heater"])
def test_nature_by_physics_and_by_monte_carlo_agree(load):
    physics = cohort(load, count=1).load.physics
    computed, simulated = (
        f(physics, 1 / 3) for f in (chain.nature_from_physics, chain.nature_by_monte_carlo)
    )
    np.testing.assert_allclose(computed, simulated, atol=4.5 * np.sqrt(0.25 / 20_000))


@pytest.mark.parametrize("gamma", [1 / 12, 1 / 2])
def test_the_physical_cycle_does_not_follow_gamma(gamma):
    loads = engine("compiled", cohort("air_conditioner", count=4000, gamma=gamma))
    drive(loads, np.zeros(1080))
    edge_to_edge = 2 * 86_400 / (1200 + 900)
    assert loads.service(slice(None))["switches_per_day"].mean() == pytest.approx(
        edge_to_edge, 0.08
    )


def measured_log(fahrenheit=False):
    """Twelve hours of the paper's air conditioner under a plain thermostat, every 10 s."""
    rng, temperature_c, on, rows = np.random.default_rng(0), 20.0, 0, []
    for _ in range(4320):
        on = int(temperature_c > 20.5 or (on and temperature_c > 19.5))
        rows.append((temperature_c, on))
        temperature_c += (32 - temperature_c - 28 * on) / 1440 + rng.normal(scale=1e-3 * 5**0.5)
    log = pd.DataFrame(rows, pd.date_range("2024-07-01", periods=4320, freq="10s", name="time"))
    if fahrenheit:
        return pd.DataFrame(
            {"Temp (°F)": log[0] * 1.8 + 32, "State": log[1].map(["OFF", "ON"].__getitem__)}
        )
    return log.set_axis(["temperature", "mode"], axis=1)


@pytest.mark.parametrize("fahrenheit", [False, True])
def test_nature_from_a_log_matches_the_physics_that_made_it(cooler, tmp_path, fahrenheit):
    measured_log(fahrenheit).to_csv(path := tmp_path / "log.csv", sep=";" if fahrenheit else ",")
    logged = cohort("air_conditioner", count=1, nature="log", log_file=str(path)).load.model
    # A log gives one drift for all temperatures, where the true one varies by ±4%.
    np.testing.assert_allclose(logged.transition, cooler.load.model.transition, atol=0.012)


def test_a_fleet_designed_from_a_log_tracks(tmp_path):
    measured_log().to_csv(path := tmp_path / "log.csv")
    result = simulator.run(thermostats(nature="log", log_file=path, count=20_000))
    assert figures(result)["nrmse"] < 0.05


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda log: log.assign(mode=1 - log["mode"]), "does not rise while the load is off"),
        (lambda log: log.head(30), "Give a longer log"),
        (lambda log: log.drop(columns="mode"), "one column named 'mode'"),
        (lambda log: log.assign(mode="auto"), "has the mode 'auto'"),
    ],
)
def test_a_bad_log_is_refused(tmp_path, spoil, message):
    spoil(measured_log()).to_csv(path := tmp_path / "log.csv")
    with pytest.raises(simulator.InputError, match=message):
        simulator.run(thermostats(nature="log", log_file=path))
