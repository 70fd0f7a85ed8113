import threading
from contextlib import suppress

import pytest

from simulator.common.aside import working_aside


@pytest.mark.parametrize("threads", [1, 2])
def test_a_second_thread_is_used_only_if_allowed_and_errors_reach_the_caller(threads):
    with working_aside(threads) as aside:
        worker, failing = aside(threading.get_ident), aside(lambda: 1 / 0)
        assert (worker() == threading.get_ident()) == (threads == 1)
        with pytest.raises(ZeroDivisionError):
            failing()


def test_jobs_not_yet_begun_are_dropped_when_the_caller_is_interrupted():
    done = []
    with suppress(KeyboardInterrupt), working_aside(2) as aside:
        aside(lambda: threading.Event().wait(1))
        aside(lambda: done.append("begun"))
        raise KeyboardInterrupt
    assert not done
