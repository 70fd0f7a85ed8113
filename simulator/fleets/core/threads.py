"""Sharing one step of a fleet among threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from itertools import pairwise
from typing import Any

from loky import cpu_count
from threadpoolctl import threadpool_limits

from simulator.common.arrays import Integers
from simulator.common.errors import InputError

Work = Callable[..., Integers]
"""A kernel whose last two arguments are the first of some loads, and the end of them."""

Arguments = tuple[Any, ...]


class Threads:
    """How many threads a run may use. Kernels return integers, so no result depends on the split.

    No thread outlives a call, so a run can be copied, forked or dropped between any two steps.

    Parameters
    ----------
    count
        By default, one for each core.
    least_ticks
        The least work, in ticks of single loads, that pays for starting a thread: about 1 ms.
    """

    def __init__(self, count: int | None = None, least_ticks: int = 1_000_000) -> None:
        if count is not None and count < 1:
            raise InputError(f"threads = {count} must be at least 1.")
        self.count: int = count or cpu_count()
        self._least_ticks = least_ticks

    def share(
        self, work: Work, arguments: Arguments, loads: int, block: int, ticks_per_load: int = 1
    ) -> Integers:
        """The sum of ``work(*arguments, first, last)``, over runs of whole blocks of the loads."""
        blocks = -(-loads // block)
        parts = min(self.count, blocks, loads * ticks_per_load // self._least_ticks)
        if parts < 2:
            return work(*arguments, 0, loads)
        own, *others = pairwise(min(blocks * k // parts * block, loads) for k in range(parts + 1))
        with ThreadPoolExecutor(len(others)) as executor:
            futures = [executor.submit(work, *arguments, *span) for span in others]
            total = work(*arguments, *own)
        return sum((future.result() for future in futures), total)


def one_blas_thread() -> AbstractContextManager[object]:
    """Threaded linear algebra rounds differently on each machine, and is slower at our sizes."""
    limit: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limit
