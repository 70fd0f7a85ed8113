import numpy as np
import pytest
from scipy import stats

import controllers
from simulator.fleets.core.draws import Draws
from simulator.fleets.core.fleet_table import LoadClass
from simulator.fleets.markov.model import ChainModel
from simulator.studies.benchmark.engines import NumpyPools
from tests.chains import family
from tests.studies import cohort, drive, engine, wave


def cohort_of(some_family, count, seed=1):
    return ChainModel(
        LoadClass(some_family.model, 1.0), some_family, count, 300, Draws(seed, "own")
    )


def assert_same_loads(one, other):
    for name, values in one.service(slice(None)).items():
        np.testing.assert_array_equal(values, other.service(slice(None))[name], err_msg=name)


COHORTS = {
    "pool": lambda: cohort(count=301),
    "pool of 192 states": lambda: cohort(count=101, gamma=1 / 3),
    "pool that opts out": lambda: cohort(count=101, min_hours_per_day=10, max_hours_per_day=13),
    "thermostat chain": lambda: cohort("air_conditioner", count=101, model="chain"),
    "with a lockout": lambda: cohort("air_conditioner", count=101, model="chain", min_off="3min"),
    "seven levels": lambda: cohort_of(family("random"), 101),
}


@pytest.mark.parametrize("kind", COHORTS)
def test_agents_and_compiled_are_the_same_loads(kind):
    loads = COHORTS[kind]()
    agents, compiled = engine("agents", loads), engine("compiled", loads)
    zetas = wave(600, 0.2 * loads.family.zeta_range[1])
    assert np.array_equal(drive(agents, zetas), drive(compiled, zetas))
    assert [load.state for load in agents.loads] == compiled.states.tolist()
    assert_same_loads(agents, compiled)


def test_they_stay_the_same_when_a_whole_block_switches_at_once():
    loads, zetas = cohort(count=8200), [2.0] * 4 + [-2.0] * 4 + [2.0] * 4
    agents, compiled = engine("agents", loads), engine("compiled", loads)
    powers = drive(compiled, zetas)
    assert np.abs(np.diff(powers)).max() > 0.25  # More than the list of pending switches holds.
    assert np.array_equal(drive(agents, zetas), powers)
    assert_same_loads(agents, compiled)


def test_results_do_not_depend_on_threads_or_on_the_processor(monkeypatch):
    loads, zetas = cohort(count=700_001), wave(60, 0.3)
    engines = [engine("compiled", loads, threads) for threads in (1, 2, 3)]
    monkeypatch.setattr("simulator.fleets.markov.model.can_age_lanes", lambda: False)
    engines.append(engine("compiled", loads, 2))
    expected = drive(engines[0], zetas)
    for other in engines[1:]:
        assert np.array_equal(drive(other, zetas), expected)
        assert_same_loads(other, engines[0])


def test_records_are_what_the_path_of_each_load_shows():
    loads = engine("compiled", cohort(count=50))
    path = [loads.states >= 48]
    for zeta in wave(3 * 288 + 10, 0.3):
        loads.advance(zeta)
        path.append(loads.states >= 48)
    on, record = np.array(path), loads.service(slice(None))
    daily_hours = on[1:-10].reshape(3, 288, -1).sum(axis=1) / 12
    np.testing.assert_allclose(record["least_daily_hours"], daily_hours.min(axis=0))
    np.testing.assert_allclose(record["most_daily_hours"], daily_hours.max(axis=0))
    np.testing.assert_allclose(record["run_hours_per_day"], 24 * on[1:].mean(axis=0))
    for load, modes in enumerate(on.T):
        switches = np.flatnonzero(np.diff(modes))
        stretches_s, was_on = 300 * np.diff(switches), modes[switches[1:]]
        assert record["switches"][load] == switches.size
        assert record["shortest_on_s"][load] == stretches_s[was_on].min()
        assert record["shortest_off_s"][load] == stretches_s[~was_on].min()


def test_short_cycles_are_the_stretches_of_under_three_minutes():
    loads = engine("compiled", cohort("air_conditioner", count=50, model="chain"))
    path = [loads.states > 20]
    for zeta in wave(300, 15):
        loads.advance(zeta)
        path.append(loads.states > 20)
    expected = [(20 * np.diff(np.flatnonzero(np.diff(on))) < 180).sum() for on in np.array(path).T]
    assert loads.service(slice(None))["short_cycles"].tolist() == expected
    assert sum(expected) > loads.cohort.count


@pytest.mark.parametrize("name", ["compiled", "counts"])
@pytest.mark.parametrize("chance", [1e-3, 2e-6])
def test_rare_moves_happen_as_often_as_they_should(name, chance):
    model = controllers.nominal_model([[1 - chance, chance], [1, 0]], [0, 1])
    rare = controllers.build_family(model, "myopic", zeta_range=(-1, 1))
    count, steps = 1_000_000, 200
    visits = drive(engine(name, cohort_of(rare, count)), [0.0] * steps).sum() * count
    expected = count * steps * chance / (1 + chance)
    assert abs(visits - expected) < 4.5 * np.sqrt(expected)


def test_counts_has_the_distribution_of_compiled():
    """Each load is on with the mean field's probability, so the number that is on is binomial."""
    count, zetas, samples = 200, wave(12, 0.5, period=9), {}
    limit = drive(engine("mean_field", cohort(count=count)), zetas)[-1]
    for name in ("counts", "compiled"):
        paths = [
            drive(engine(name, cohort_of(family("pool"), count, s)), zetas) for s in range(600)
        ]
        samples[name] = count * np.array(paths)
        errors = (samples[name][:, -1] - count * limit) / np.sqrt(count * limit * (1 - limit))
        assert abs(errors.mean()) < 4.5 / np.sqrt(600)
        assert abs(errors.var() - 1) < 4.5 * np.sqrt(2 / 600)
    changes = [(paths[:, -1] - paths[:, -2]).round() for paths in samples.values()]
    assert stats.ks_2samp(*changes, method="asymp").pvalue > 1e-4


def test_counts_holds_a_trillion_loads():
    zetas = wave(50, 1.0)
    powers = [drive(engine(name, cohort(count=10**12)), zetas) for name in ("counts", "mean_field")]
    np.testing.assert_allclose(*powers, atol=4.5 * 0.5e-6)


def test_the_benchmarks_numpy_pools_do_the_same_job():
    loads, zetas = cohort(count=100_000), wave(100, 0.2)
    rival, compiled = NumpyPools(loads), engine("compiled", loads)
    np.testing.assert_allclose(drive(rival, zetas), drive(compiled, zetas), atol=4.5 * 5e-6**0.5)
    switches = compiled.service(slice(None))["switches"]
    standard_error = switches.std() * np.sqrt(2 / loads.count)
    assert abs(rival.records.switches.mean() - switches.mean()) < 4.5 * standard_error
