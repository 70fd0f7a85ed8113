"""Sharing one step of a fleet among threads."""

import time
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager
from queue import SimpleQueue
from threading import Thread
from typing import Any

from loky import cpu_count
from threadpoolctl import threadpool_limits

from simulator.common.arrays import Integers
from simulator.common.errors import InputError
from simulator.fleets.engines.board import Board, assist, lead, lend, new_board, post
from simulator.fleets.engines.parcels import address_of

Work = Callable[..., Integers]
"""A kernel whose last two arguments are the first of some loads, and the end of them."""

Arguments = tuple[Any, ...]

_TICKS_PER_THREAD = 50_000
_NAP_S = 1e-4


class Threads:
    """The threads of one run. Kernels return integers, so no result depends on the split."""

    def __init__(self, count: int | None = None) -> None:
        if count is not None and count < 1:
            raise InputError(f"threads = {count} must be at least 1.")
        self._count = count or cpu_count()
        self._board = new_board(self._count)
        self._addresses: dict[tuple[Work, int], int] = {}
        self._lent: list[object] = []
        self._bells: list[SimpleQueue[object]] = []

    def __reduce__(self) -> tuple[type["Threads"], tuple[int]]:
        """A copy has threads of its own. An engine holds this before its arrays, so that a chore
        has ended by the time that they are copied.
        """
        if self._lent:
            self._finish()
        return Threads, (self._count,)

    def share(
        self, work: Work, arguments: Arguments, loads: int, block: int, ticks_per_load: int = 1
    ) -> Integers:
        """The sum of ``work(*arguments, first, last)``, over runs of whole blocks of the loads."""
        if self._lent:
            self._finish()
        if not (threads := self._worth(loads, block, ticks_per_load)):
            return work(*arguments, 0, loads)
        self._post(work, arguments, loads, block, threads)
        return self._finish()

    def meanwhile(self, work: Work, arguments: Arguments, loads: int, block: int) -> None:
        """Give the other threads a chore until the next call. If there are none, it is not done."""
        if self._lent:
            self._finish()
        if (threads := self._worth(loads, block, 1)) > 1:
            self._post(work, arguments, loads, block, threads)

    def _worth(self, loads: int, block: int, ticks_per_load: int) -> int:
        """How many threads. Even one is faster with lent arrays, unless the job is small."""
        return min(self._count, -(-loads // block), loads * ticks_per_load // _TICKS_PER_THREAD)

    def _post(self, work: Work, arguments: Arguments, loads: int, block: int, threads: int) -> None:
        relay = lend(self._board.parcel, arguments)
        if (work, relay) not in self._addresses:  # There is a relay for each type of arguments.
            self._addresses[work, relay] = address_of(work, arguments)
        while len(self._bells) < threads - 1:
            self._hire()
        self._lent.append(arguments)
        post(self._board, relay, self._addresses[work, relay], loads, block, threads)
        for bell in self._bells[: threads - 1]:
            if bell.empty():
                bell.put(self._lent)

    def _finish(self) -> Integers:
        while (totals := lead(self._board)) is None:
            time.sleep(_NAP_S)  # The other thread has lost its core, and may have this one.
        self._lent.clear()
        return totals

    def _hire(self) -> None:
        """A thread starts when it is first needed, and ends when this object is dropped."""
        self._bells.append(bell := SimpleQueue[object]())
        Thread(target=_serve, args=(self._board, len(self._bells), bell), daemon=True).start()
        weakref.finalize(self, bell.put, None)


def _serve(board: Board, thread: int, bell: SimpleQueue[object]) -> None:
    """Each ring brings what has been lent, so that it lives for as long as it may be in use."""
    for _lent in iter(bell.get, None):
        assist(board, thread)


def one_blas_thread() -> AbstractContextManager[object]:
    """Threaded linear algebra rounds differently on each machine, and is slower at our sizes."""
    limit: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limit
