"""Sharing one step of a fleet among threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from itertools import pairwise
from typing import TypeVar

from loky import cpu_count
from threadpoolctl import threadpool_limits

from simulator.errors import InputError

Part = TypeVar("Part")

_LEAST_TICKS_PER_THREAD = 200_000  # About 100 µs of work, twice the cost of waking a thread.


class Threads:
    """The threads of one run. Kernels return integers, so no result depends on the split."""

    def __init__(self, count: int | None = None) -> None:
        if count is not None and count < 1:
            raise InputError(f"threads = {count} must be at least 1.")
        self._count = count = count or cpu_count()
        # Its threads start when first needed, and end when it is dropped.
        self._pool = ThreadPoolExecutor(max(count - 1, 1))

    def share(
        self, work: Callable[[int, int], Part], loads: int, block: int, ticks_per_load: int = 1
    ) -> list[Part]:
        """Call ``work(first, last)`` on runs of whole blocks that together cover the loads."""
        blocks = -(-loads // block)
        parts = min(self._count, blocks, loads * ticks_per_load // _LEAST_TICKS_PER_THREAD)
        if parts <= 1:
            return [work(0, loads)]
        edges = [min(blocks * part // parts * block, loads) for part in range(parts + 1)]
        own, *others = pairwise(edges)
        futures = [self._pool.submit(work, *run) for run in others]
        return [work(*own), *(future.result() for future in futures)]


def one_blas_thread() -> AbstractContextManager[object]:
    """Threaded linear algebra rounds differently on each machine, and is slower at our sizes."""
    limit: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limit
