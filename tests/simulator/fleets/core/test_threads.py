import threading

import numpy as np
import pytest

import simulator
from simulator.common.compiling import kernel
from simulator.fleets.core import instructions
from simulator.fleets.core.instructions import add_to, read_afresh
from simulator.fleets.core.threads import Threads
from tests.studies import cohort, drive, engine, wave


@kernel
def visit(visits, amount, block, first, last):
    visits[first:last] += amount
    return np.array([last - first, first % block, np.arange(first, last).sum()])


@kernel
def meet(arrived, party, failing, first, last):
    """Each of the `party` blocks waits for the others, for some tens of seconds at most."""
    add_to(arrived, 0, 1)
    for _ in range(1 << 35):
        if read_afresh(arrived, 0) >= party:
            return np.ones(1 << 59 if first == failing else 1, np.int64)
    return np.zeros(1, np.int64)


def together(threads, party, failing=-1):
    return threads.share(meet, (np.zeros(1, np.int64), party, failing), party, 1, 10**6).item()


@pytest.mark.parametrize("count", [1, 2, 5])
def test_each_load_is_visited_once_in_whole_blocks_whatever_the_types(count):
    rng, threads = np.random.default_rng(count), Threads(count)
    for _ in range(300):
        loads, block, ticks = (int(rng.integers(1, most)) for most in (10**5, 10**3, 40))
        visits, amount = (np.zeros(loads, np.int8), 3) if ticks % 2 else (np.zeros(loads), 0.5)
        sums = threads.share(visit, (visits, amount, block), loads, block, ticks)
        assert sums.tolist() == [loads, 0, loads * (loads - 1) // 2]
        assert (visits == amount).all()


def test_the_threads_work_at_the_same_time():
    assert together(Threads(3), 3) == 3


def test_a_chore_is_done_before_the_next_job_even_a_small_one():
    threads, visits = Threads(2), np.zeros(10**6)
    for done in range(1, 20):
        threads.meanwhile(visit, (visits, 1.0, 64), visits.size, 64)
        threads.share(visit, (np.zeros(1), 1.0, 1), 1, 1)
        assert (visits[::-1] == done).all()


def test_an_errand_is_done_by_a_helper_among_other_jobs_and_reported_once():
    threads, visits, sums = Threads(2), np.zeros(10**6), []
    assert not threads.take_errands()  # No helper has been needed yet.
    together(threads, 2)
    threads.start_errand(visit, (visits, 1.0, 64), visits.size, 64, sums.append)
    while not threads.take_errands():
        assert threads.share(visit, (np.zeros(10**5), 1.0, 64), 10**5, 64)[0] == 10**5
    threads.end_errand()
    assert [each[0] for each in sums] == [10**6]
    assert (visits == 1).all()


def test_loads_that_idle_threads_have_taken_ahead_end_as_all_others():
    loads = cohort("water_heater", count=5000, broadcast="5min")
    stepped, early = engine("compiled", loads), engine("compiled", loads, threads=2)
    expected, powers = drive(stepped, np.zeros(700)), [early.advance_alone(10)]
    while early.steps_done < 500:  # Past the end of a day.
        early.advance_early((done := threading.Event()).set)
        while not done.is_set():
            early._threads.take_errands()
    early.advance_early(done.clear)
    powers.append(early.advance_alone(690))
    assert not done.is_set()
    assert np.array_equal(np.concatenate(powers), expected)
    np.testing.assert_equal(early.service(slice(None)), stepped.service(slice(None)))


def test_a_grid_study_is_the_same_on_any_number_of_threads():
    one, three = (simulator.run("wind_full", {"signal.duration": "8h"}, threads=n) for n in (1, 3))
    assert one.summary["equivalent_battery"]["power_mw"] > 0
    assert one.summary == three.summary
    assert one.timeseries.equals(three.timeseries)
    assert one.loads.equals(three.loads)


def test_a_run_ends_though_no_helper_ever_comes(monkeypatch):
    """As in a process that was forked, which has none of its parent's threads."""
    monkeypatch.setattr(threading.Thread, "start", lambda thread: None)
    assert Threads(4).share(visit, (np.zeros(10**6), 1.0, 64), 10**6, 64)[0] == 10**6


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_in_either_thread_reaches_the_caller_and_spoils_no_later_job(failing):
    threads = Threads(2)
    with pytest.raises(MemoryError):
        together(threads, 2, failing)
    assert together(threads, 2) == 2


def test_a_kernel_that_returns_anything_else_is_refused():
    with pytest.raises(TypeError, match="64-bit integers"):
        Threads(2).share(kernel(lambda first, last: last - first), (), 10**6, 64)


def test_helpers_end_with_their_run():
    before, threads = set(threading.enumerate()), Threads(3)
    together(threads, 3)
    helpers = set(threading.enumerate()) - before
    assert len(helpers) == 2
    del threads
    for helper in helpers:
        helper.join(30)
        assert not helper.is_alive()


def test_guarded_pools_do_not_depend_on_threads_or_on_the_processor(monkeypatch):
    loads = cohort(count=200_001, min_hours_per_day=11, max_hours_per_day=13)
    engines = [engine("compiled", loads, threads) for threads in (1, 2)]
    monkeypatch.setattr(instructions, "can_age_lanes", lambda: False)
    engines.append(engine("compiled", loads))
    expected, record = drive(engines[0], wave(40, 0.5)), engines[0].service(slice(None))
    for other in engines[1:]:
        assert np.array_equal(drive(other, wave(40, 0.5)), expected)
        np.testing.assert_equal(other.service(slice(None)), record)
