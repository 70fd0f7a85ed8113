import atexit
import os
import signal
import sys
import time
from functools import partial

import psutil
import pytest

from simulator.common.forks import may_fork, side_by_side, standing_by

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")


@pytest.fixture
def helpers(monkeypatch):
    """Allows two, and gives a function that lists them."""
    monkeypatch.setattr("loky.cpu_count", lambda: 3)
    token, before = may_fork.set(True), set(psutil.Process().children())
    yield (listed := lambda: set(psutil.Process().children()) - before)
    may_fork.reset(token)
    assert not listed()


def signed(index):
    return f"{index} {os.getpid()}".encode()


def test_a_library_never_forks():
    jobs = [partial(signed, index) for index in range(12)]
    assert side_by_side(jobs) == [job() for job in jobs]


def test_helpers_share_the_jobs_and_keep_their_order(helpers):
    parent = os.getpid()

    def wait_for_them():
        assert os.getpid() == parent  # A helper that did this job would spare us the wait.
        while any(each.status() != psutil.STATUS_ZOMBIE for each in helpers()):
            time.sleep(0.01)
        return signed(1)

    jobs = [partial(signed, index) for index in range(12)]
    jobs[1] = wait_for_them
    indices, processes = zip(*(each.split() for each in side_by_side(jobs)), strict=True)
    assert list(map(int, indices)) == list(range(12))
    assert len(set(processes[2:]) - {str(parent).encode()}) == 2


@pytest.mark.parametrize("mishap", [lambda: 1 / 0, lambda: time.sleep(600)])
def test_a_helper_that_fails_or_hangs_costs_nothing(helpers, mishap):
    parent = os.getpid()
    jobs = [lambda: b"done" if os.getpid() == parent else mishap()] * 9
    assert side_by_side(jobs) == [b"done"] * 9


def test_a_jobs_error_is_raised_here(helpers):
    with pytest.raises(ZeroDivisionError):
        side_by_side([bytes] * 8 + [lambda: 1 / 0])


def once_ready(helpers, flag):
    """Waits until the one helper has touched `flag`, and gone on to wait for its job."""
    (helper,) = helpers()
    while not (flag.exists() and helper.status() == psutil.STATUS_SLEEPING):
        time.sleep(0.01)


def test_a_helper_that_stands_by_does_the_job_once(helpers, tmp_path):
    with standing_by((flag := tmp_path / "ready").touch, signed) as job:
        once_ready(helpers, flag)
        index, process = job(7).split()
        assert (int(index), int(process)) == (7, helpers().pop().pid)
        assert job(8) == signed(8)


def test_its_error_is_raised_here(helpers, tmp_path):
    with standing_by((flag := tmp_path / "ready").touch, lambda given: 1 / given) as job:
        once_ready(helpers, flag)
        with pytest.raises(ZeroDivisionError):
            job(0)


def test_it_tidies_up_after_itself_and_not_after_us(helpers, tmp_path):
    ours, its = tmp_path / "ours", tmp_path / "its"
    atexit.register(ours.touch)
    with standing_by(lambda: (atexit.register(its.unlink), its.touch()), signed) as job:
        once_ready(helpers, its)
        job(1)
        while helpers().pop().status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.01)
    atexit.unregister(ours.touch)
    assert not ours.exists()
    assert not its.exists()


def test_one_that_hangs_in_its_job_is_not_waited_for(helpers, tmp_path, monkeypatch):
    monkeypatch.setattr("simulator.common.forks._LONGEST_JOB_S", 0.1)
    flag, parent = tmp_path / "ready", os.getpid()
    with standing_by(flag.touch, lambda _: os.getpid() == parent or time.sleep(600)) as job:
        once_ready(helpers, flag)
        assert job(None)


def deaf_and_slow():
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    time.sleep(600)


@pytest.mark.parametrize("mishap", [lambda: 1 / 0, deaf_and_slow])
def test_one_that_never_gets_ready_costs_nothing(helpers, mishap):
    with standing_by(mishap, signed) as job:
        time.sleep(0.1)
        assert job(1) == signed(1)
