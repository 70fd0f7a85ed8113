import threading

import numpy as np
import pytest

import simulator
from simulator.fleets.core.threads import Threads
from tests.studies import cohort, drive, engine, wave


def visit(visits, block, first, last):
    assert first % block == 0
    visits[first:last] += 1
    return np.array([last - first, 1])


@pytest.mark.parametrize("count", [1, 2, 5])
def test_every_load_is_visited_once_in_whole_blocks(count):
    rng, threads = np.random.default_rng(count), Threads(count, least_ticks=1)
    for loads, block in rng.integers(1, [3000, 900], (30, 2)).tolist():
        visits = np.zeros(loads)
        total, parts = threads.share(visit, (visits, block), loads, block)
        assert (total, parts) == (loads, min(count, -(-loads // block)))
        assert (visits == 1).all()


def test_parts_run_at_once_and_no_thread_outlives_the_call():
    before, meeting = threading.active_count(), threading.Barrier(3, timeout=30)
    places = Threads(3, least_ticks=1).share(lambda *_: np.array([meeting.wait()]), (), 3, 1)
    assert places == [0 + 1 + 2]
    assert threading.active_count() == before


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_in_either_thread_reaches_the_caller(failing):
    with pytest.raises(ZeroDivisionError):
        Threads(2, least_ticks=1).share(lambda first, _: 1 // (first - failing), (), 2, 1)


def test_a_grid_study_is_the_same_on_any_number_of_threads():
    one, three = (simulator.run("wind_full", {"signal.duration": "8h"}, threads=n) for n in (1, 3))
    assert one.summary["equivalent_battery"]["power_mw"] > 0
    assert one.summary == three.summary
    assert one.timeseries.equals(three.timeseries)
    assert one.loads.equals(three.loads)


def test_guarded_pools_do_not_depend_on_threads_or_on_the_processor(monkeypatch):
    loads = cohort(count=200_001, min_hours_per_day=11, max_hours_per_day=13)
    engines = [engine("compiled", loads, threads) for threads in (1, 2)]
    monkeypatch.setattr("simulator.fleets.markov.model.can_age_lanes", lambda: False)
    engines.append(engine("compiled", loads))
    expected, record = drive(engines[0], wave(40, 0.5)), engines[0].service(slice(None))
    for other in engines[1:]:
        assert np.array_equal(drive(other, wave(40, 0.5)), expected)
        np.testing.assert_equal(other.service(slice(None)), record)
