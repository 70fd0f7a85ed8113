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
from simulator.fleets.core.board import assist, is_done, lead, lend, new_board, post
from simulator.fleets.core.parcels import address_of

Work = Callable[..., Integers]
"""A kernel whose last two arguments are the first of some loads, and the end of them."""

Arguments = tuple[Any, ...]

_TICKS_PER_THREAD = 50_000
_NAP_S = 1e-4


class _Desk:
    """A board, as Python sees it."""

    def __init__(self, threads: int) -> None:
        self.board = new_board(threads)
        self.lent: Arguments | None = None
        self._addresses: dict[tuple[Work, int], int] = {}

    def post(self, work: Work, arguments: Arguments, loads: int, block: int, threads: int) -> None:
        relay = lend(self.board.parcel, arguments)
        if (work, relay) not in self._addresses:  # There is a relay for each type of arguments.
            self._addresses[work, relay] = address_of(work, arguments)
        self.lent = arguments
        post(self.board, relay, self._addresses[work, relay], loads, block, threads)

    def finish(self) -> Integers:
        while (totals := lead(self.board)) is None:
            time.sleep(_NAP_S)  # The other thread has lost its core, and may have this one.
        self.lent = None
        return totals


class Threads:
    """The threads of one run. Kernels return integers, so no result depends on the split."""

    def __init__(self, count: int | None = None) -> None:
        if count is not None and count < 1:
            raise InputError(f"threads = {count} must be at least 1.")
        self.count: int = count or cpu_count()
        self._job, self._errand = _Desk(self.count), _Desk(self.count)
        self._after_errand: Callable[[Integers], None] | None = None
        self._bells: list[SimpleQueue[bool]] = []

    def __reduce__(self) -> tuple[type["Threads"], tuple[int]]:
        """A copy has threads of its own. Whoever gives a chore or an errand holds this before all
        that it changes, which is thus copied only once the work has ended.
        """
        self._end_chore()
        self.end_errand()
        return Threads, (self.count,)

    def share(
        self, work: Work, arguments: Arguments, loads: int, block: int, ticks_per_load: int = 1
    ) -> Integers:
        """The sum of ``work(*arguments, first, last)``, over runs of whole blocks of the loads."""
        self._end_chore()
        if not (threads := self._worth(loads, block, ticks_per_load)):
            return work(*arguments, 0, loads)
        self._job.post(work, arguments, loads, block, threads)
        self._ring(threads - 1)
        return self._job.finish()

    def meanwhile(self, work: Work, arguments: Arguments, loads: int, block: int) -> None:
        """Give the other threads a chore until the next call. If there are none, it is not done."""
        self._end_chore()
        if (threads := self._worth(loads, block, 1)) > 1:
            self._job.post(work, arguments, loads, block, threads)
            self._ring(threads - 1)

    def take_errands(self) -> bool:
        """Whether other threads are at hand, with no errand left to do."""
        if is_free := bool(self._bells) and is_done(self._errand.board):
            self.end_errand()
        return is_free

    def start_errand(
        self,
        work: Work,
        arguments: Arguments,
        loads: int,
        block: int,
        then: Callable[[Integers], None],
    ) -> None:
        """A job for the moments between all others. Once it is ended, `then` is given its sum."""
        self.end_errand()
        self._errand.post(work, arguments, loads, block, 1)
        self._after_errand = then
        self._ring(len(self._bells))

    def end_errand(self) -> None:
        """If this fails or is interrupted, the errand's sum is never given."""
        then, self._after_errand = self._after_errand, None
        if self._errand.lent is not None:
            totals = self._errand.finish()
            if then:
                then(totals)

    def _end_chore(self) -> None:
        if self._job.lent is not None:
            self._job.finish()

    def _worth(self, loads: int, block: int, ticks_per_load: int) -> int:
        """How many threads. Even one is faster with lent arrays, unless the job is small."""
        return min(self.count, -(-loads // block), loads * ticks_per_load // _TICKS_PER_THREAD)

    def _ring(self, helpers: int) -> None:
        while len(self._bells) < helpers:
            self._hire()
        for bell in self._bells[:helpers]:
            if bell.empty():
                bell.put(True)

    def _hire(self) -> None:
        """A thread starts when it is first needed, and ends when this object is dropped."""
        self._bells.append(bell := SimpleQueue[bool]())
        arguments = (self._job, self._errand, len(self._bells), bell)
        Thread(target=_serve, args=arguments, daemon=True).start()
        weakref.finalize(self, bell.put, False)


def _serve(job: _Desk, errand: _Desk, thread: int, bell: SimpleQueue[bool]) -> None:
    """It holds the desks, so that what is lent lives for as long as it may be in use."""
    while bell.get():
        assist(job.board, errand.board, thread)


def one_blas_thread() -> AbstractContextManager[object]:
    """Threaded linear algebra rounds differently on each machine, and is slower at our sizes."""
    limit: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limit
