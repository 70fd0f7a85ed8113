"""The board on which threads share out a job, all without the GIL.

Each thread has its own run of blocks, the same at every step so that it stays in that core's cache.
It claims them from the front, half of what is left at a time, and then helps the others from the
back. So a thread that is slow, or asleep, holds up no block that it has not begun.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.common.arrays import Integers
from simulator.common.compiling import in_place, kernel
from simulator.fleets.core.instructions import CAN_PAUSE, add_to, pause, read_afresh, swap_if
from simulator.fleets.core.parcels import PARCEL_WORDS, deliver, pack

_APART = 16  # Words, so that what one thread writes shares no line of the cache.
_MOST_SUMS = 1 << 15  # A chain has at most so many states, and so levels of power.
_ONE, _ANY_NUMBER = np.int64(1), np.int64(1 << 32)  # For each plain constant numba compiles anew.
_RELAY, _WORK, _LOADS, _BLOCK = range(4)
_BLOCKS_LEFT, _FAILURES, _SUMS = range(_APART, _APART + 3)

# To wake a thread can take as long as a step, so they watch for about a millisecond first.
_GLANCES = 50_000 if CAN_PAUSE else 1_000_000


class Board(NamedTuple):
    """A job is read only by a thread that holds a claim, so none sees it change."""

    job: Integers
    parcel: Integers
    unclaimed: Integers
    """For each thread, its first block and the end of its last, as the halves of one word."""
    totals: Integers


def new_board(threads: int) -> Board:
    sizes = (3 * _APART, PARCEL_WORDS, threads * _APART, _MOST_SUMS)
    return Board(*(np.zeros(size, np.int64) for size in sizes))


@kernel
def lend(parcel: Integers, arguments: tuple[Any, ...]) -> int:
    return pack(parcel, arguments)  # type: ignore[no-any-return]


@in_place
def post(board: Board, relay: int, work: int, loads: int, block: int, threads: int) -> None:
    """The job before must be done, and this one's arguments lent."""
    job, blocks = board.job, -(-loads // block)
    board.totals[: job[_SUMS]] = 0
    job[_RELAY], job[_WORK], job[_LOADS], job[_BLOCK] = relay, work, loads, block
    job[_BLOCKS_LEFT], job[_FAILURES], job[_SUMS] = blocks, 0, 0
    for thread in range(threads):
        first, last = blocks * thread // threads, blocks * (thread + 1) // threads
        add_to(board.unclaimed, thread * _APART, first << 32 | last)


@kernel
def lead(board: Board) -> Integers | None:
    """Do all that is unclaimed. Returns the totals, or None if another thread is slow to end."""
    while _work_once(board, 0, _ANY_NUMBER):
        pass
    for _ in range(_GLANCES):
        if not read_afresh(board.job, _BLOCKS_LEFT):
            if board.job[_FAILURES]:
                board.job[_FAILURES] = 0
                raise MemoryError("A compiled loop could not get its buffers.")
            return board.totals[: board.job[_SUMS]].copy()
        pause()
    return None


@kernel
def assist(board: Board, errand: Board, thread: int) -> None:
    """Work on every job that is posted, until none has come for a while.

    Between jobs it does the `errand`, a block at a time so as to be back soon.
    """
    glances = 0
    while glances < _GLANCES:
        glances += 1
        pause()
        if read_afresh(board.unclaimed, thread * _APART):
            while _work_once(board, thread, _ANY_NUMBER):
                glances = 0
        elif read_afresh(errand.job, _BLOCKS_LEFT) and _work_once(errand, thread, _ONE):
            glances = 0


def is_done(board: Board) -> bool:
    return not board.job[_BLOCKS_LEFT]


@kernel
def _work_once(board: Board, thread: int, most_blocks: np.int64) -> bool:
    job, (first, last) = board.job, _claim(board.unclaimed, thread, most_blocks)
    if first == last:
        return False
    loads = first * job[_BLOCK], min(last * job[_BLOCK], job[_LOADS])
    failed, sums = deliver(job[_RELAY], job[_WORK], board.parcel, *loads)
    for index in range(min(sums.size, _MOST_SUMS)):
        add_to(board.totals, index, sums[index])
    swap_if(job, _SUMS, 0, sums.size)
    add_to(job, _FAILURES, np.int64(failed))
    add_to(job, _BLOCKS_LEFT, first - last)
    return True


@in_place
def _claim(unclaimed: Integers, thread: int, most: np.int64) -> tuple[int, int]:
    for turn in range(0, unclaimed.size, _APART):
        place = (thread * _APART + turn) % unclaimed.size
        run = read_afresh(unclaimed, place)
        while run:
            first, last = run >> 32, run & 0xFFFFFFFF
            half = min((last - first + 1) // 2, most)
            cut = last - half if turn else first + half
            left = first << 32 | cut if turn else cut << 32 | last
            if swap_if(unclaimed, place, run, left if half < last - first else 0):
                return (cut, last) if turn else (first, cut)
            run = read_afresh(unclaimed, place)
    return 0, 0
