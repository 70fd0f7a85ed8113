import numpy as np
import pytest

from simulator.studies.benchmark.engines import NumpyThermostats
from tests.studies import cohort, drive, engine, wave

KINDS = ["air_conditioner", "refrigerator", "water_heater"]


@pytest.mark.parametrize(
    ("load", "keys"),
    [
        ("air_conditioner", {}),
        ("air_conditioner", {"thermal": "drift", "min_on": "2min", "min_off": "5min"}),
        ("water_heater", {"draws_per_day": 60}),
    ],
)
def test_agents_and_compiled_are_the_same_loads_but_for_rounding(load, keys):
    """The kernel is in single precision, so now and then a load meets an edge one step apart."""
    loads, zetas = cohort(load, count=300, **keys), wave(150, 5)
    agents, compiled = engine("agents", loads), engine("compiled", loads)
    np.testing.assert_allclose(drive(agents, zetas), drive(compiled, zetas), atol=3 / loads.count)
    records = agents.service(slice(None)), compiled.service(slice(None))
    assert records[0]["switches"].sum() > 100
    for name in records[0]:
        is_same = np.isclose(records[0][name], records[1][name], 0, 1e-4, equal_nan=True)
        assert is_same.mean() > 0.97, name


def test_results_do_not_depend_on_threads():
    loads, zetas = cohort("air_conditioner", count=70_001), wave(30, 8)
    one, three = engine("compiled", loads, 1), engine("compiled", loads, 3)
    assert np.array_equal(drive(one, zetas), drive(three, zetas))
    for name, values in one.service(slice(None)).items():
        np.testing.assert_array_equal(values, three.service(slice(None))[name])


@pytest.mark.parametrize("broadcast", ["20s", "4s"])
def test_air_conditioners_start_settled_at_a_duty_of_three_sevenths(broadcast):
    loads = cohort("air_conditioner", count=40_000, broadcast=broadcast)
    limit = loads.mean_field()
    powers = drive(engine("compiled", loads), np.zeros(round(4400 / loads.broadcast_s)))
    assert limit.baseline == pytest.approx(3 / 7, abs=0.003)
    assert powers.mean() == pytest.approx(3 / 7, abs=0.003)
    assert np.abs(powers - limit.baseline).max() < 4.5 * np.sqrt(limit.variance / loads.count)


@pytest.mark.parametrize("load", KINDS)
def test_the_density_predicts_real_temperatures(load):
    loads = cohort(load, count=30_000)
    zetas = wave(300, 0.3 * loads.family.zeta_range[1], period=60)
    powers, limit = (drive(engine(name, loads), zetas) for name in ("compiled", "mean_field"))
    assert np.ptp(limit) > 0.05
    assert np.abs(powers - limit).max() < 4.5 * np.sqrt(0.25 / loads.count)


@pytest.mark.parametrize("load", KINDS)
def test_a_larger_zeta_raises_power(load):
    loads = cohort(load, count=20_000)
    low, still, high = (drive(engine("compiled", loads), [z] * 8)[-1] for z in (-3.0, 0.0, 3.0))
    assert low < still < high


def test_a_fleet_conserves_heat():
    """The heat pumped out is what leaked in, less what was stored."""
    loads = engine("compiled", cohort("air_conditioner", count=2000))
    strains_c, powers = [loads.field("strain_c", slice(None)).mean()], []
    for _ in range(540):
        powers.append(loads.advance(20.0))
        strains_c.append(loads.field("strain_c", slice(None)).mean())
    leaked_kwh = 3 * (12 - np.mean(strains_c)) / 2
    stored_kwh = 2 * (strains_c[-1] - strains_c[0])
    noise_kwh = 2 * 1e-3 * np.sqrt(5400 / 2000)
    assert 14 * 3 * np.mean(powers) == pytest.approx(leaked_kwh - stored_kwh, abs=4.5 * noise_kwh)


def test_the_benchmarks_numpy_thermostats_do_the_same_job():
    loads, zetas = cohort("air_conditioner", count=20_000), wave(100, 5)
    rival, compiled = NumpyThermostats(loads), engine("compiled", loads)
    noise = np.sqrt(0.5 / loads.count)
    np.testing.assert_allclose(drive(rival, zetas), drive(compiled, zetas), atol=4.5 * noise)
    switches = compiled.service(slice(None))["switches"]
    standard_error = switches.std() * np.sqrt(2 / loads.count)
    assert abs(rival.records.switches.mean() - switches.mean()) < 4.5 * standard_error


@pytest.mark.parametrize("load", ["air_conditioner", "water_heater"])
def test_loads_left_alone_in_stretches_are_those_left_alone_step_by_step(load):
    loads = cohort(load, count=700, preset="home", broadcast="1min")
    stepwise, at_once = engine("compiled", loads), engine("compiled", loads, threads=2)
    powers = np.concatenate([at_once.advance_alone(steps) for steps in (3, 0, 1500)])
    assert np.array_equal(powers, drive(stepwise, np.zeros(1503)))
    np.testing.assert_equal(at_once.service(slice(None)), stepwise.service(slice(None)))
