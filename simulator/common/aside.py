"""Work done by a second thread while this one goes on. It pays where the GIL is released."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

Later = Callable[[], Any]
"""Returns a job's answer, or raises its error."""

Aside = Callable[[Later], Later]


@contextmanager
def working_aside(threads: int) -> Iterator[Aside]:
    """Jobs are done one at a time, to bound their memory. With one thread, each waits its call."""
    executor = ThreadPoolExecutor(1)
    try:
        yield lambda job: executor.submit(job).result if threads > 1 else job
    finally:
        executor.shutdown(cancel_futures=True)
