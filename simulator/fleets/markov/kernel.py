"""The compiled loops that advance chain loads.

A load's next state is the first whose cumulative probability exceeds its uniform number. That
number's leading byte nearly always decides, so a quick pass moves most loads by that byte alone. It
marks the rest, and those that change power, and they are finished one by one. Each pass is a small
function of its own, because the compiler vectorizes only simple loops.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from controllers.compiling import in_place, inlined, kernel
from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.draws import Words, fill_words, with_detail
from simulator.fleets.core.instructions import LANES, SHELF, age_lanes

BLOCK = 8192
"""Loads in one pass: few enough that its buffers stay in the first-level cache."""

PENDING_SHAPE = (BLOCK // 4, 2)
"""The shape of a block's queue of switches. They are batched, as the ledger outgrows the caches."""

UNDECIDED = 255
"""A leading byte that the quick pass never decides, so that its load is finished one by one."""

LEDGER_FIELDS = (
    "on_ticks",
    "switches",
    "last_switch",
    "shortest_on",
    "shortest_off",
    "short_cycles",
)
_ON_TICKS, _SWITCHES, _LAST_SWITCH, _SHORTEST_ON, _SHORTEST_OFF, _SHORT_CYCLES = range(6)

Bytes = NDArray[np.uint8]
Keys = tuple[np.uint64, np.uint64]


class Chains(NamedTuple):
    """The arrays of one class of loads."""

    states: Integers
    """Padded to a whole number of `LANES`."""
    ledger: NDArray[np.int32]
    """A row of `LEDGER_FIELDS` for each load. While it runs, `on_ticks` lacks the present tick."""
    pending: NDArray[np.int32]
    """For each block, the switches not yet in the ledger. Its first row counts them."""
    targets: Integers
    level: Integers
    """Each state's power level."""
    short_cycle_steps: int
    """A shorter stay in one mode is a short cycle. If none can be, the ledger omits that column."""


class MoveTable:
    """A compact table of a sparse chain's moves.

    Row x of `targets` lists the states that x can move to, counting upwards from x itself and
    wrapping round. Short rows are padded with moves to x that never happen.
    """

    def __init__(self, origins: Integers, destinations: Integers) -> None:
        """Takes the support of a transition matrix, sorted by row."""
        widths = np.bincount(origins)
        order = np.lexsort(((destinations - origins) % widths.size, origins))
        columns = np.argsort(order) - (np.cumsum(widths) - widths)[origins]
        self.targets = np.repeat(np.arange(widths.size)[:, None], widths.max(), axis=1)
        self._cells = np.ravel_multi_index((origins, columns), self.targets.shape)
        self.targets.put(self._cells, destinations)

    def chances(self, probabilities: Floats) -> Floats:
        """The `probabilities` on the support, laid out like `targets`."""
        return _laid_out(probabilities, self._cells, self.targets.shape)

    def cumulative(self, probabilities: Floats) -> Floats:
        """Each row's cumulative probabilities. They end at exactly 1, so no draw falls past."""
        return _running_shares(probabilities, self._cells, self.targets.shape)


@kernel
def _laid_out(probabilities: Floats, cells: Integers, shape: tuple[int, ...]) -> Floats:
    table = np.zeros(shape)
    for index in range(cells.size):
        table.flat[cells[index]] = probabilities[index]
    return table


@kernel
def _running_shares(probabilities: Floats, cells: Integers, shape: tuple[int, ...]) -> Floats:
    table = _laid_out(probabilities, cells, shape)
    for row in table:
        for column in range(1, row.size):
            row[column] += row[column - 1]
        for column in range(row.size):
            row[column] /= row[-1]
    return table


def power_levels(power: Floats) -> tuple[Floats, Integers]:
    """The distinct powers, rising, and each state's index among them. Level 0 counts as off."""
    return np.unique(power, return_inverse=True)


def state_type(states: int) -> type[np.integer]:
    return np.uint8 if states <= 128 else np.uint16  # The kernels borrow the top bit.


class Scratch(NamedTuple):
    """The buffers of one block."""

    leading_bytes: Bytes
    entries: NDArray[np.uint32]
    """Room for the quick pass. Afterwards, the states that the marked loads were in."""
    marked: NDArray[np.uint32]
    """The loads that the quick pass has left."""
    levels: NDArray[np.uint16]
    """Their power levels, before and after."""


@kernel
def advance_chains(
    chains: Chains,
    guide: Integers,
    thresholds: Floats,
    keys: Keys,
    step: int,
    first: int,
    last: int,
) -> Integers:
    """Move loads `first` to `last` - 1. Returns the change in the number at each power level."""
    change, scratch = np.zeros(chains.level.max() + 1, np.int64), new_scratch()
    leading_bytes, levels = scratch.leading_bytes, scratch.levels
    for start in range(first, last, BLOCK):
        loads = min(BLOCK, last - start)
        fill_words(leading_bytes.view(np.uint64)[: (loads + 7) // 8], keys[0], start // 8)
        marked = move_most(
            guide, chains.states[start : start + BLOCK], leading_bytes[:loads], scratch
        )
        move_marked(chains, thresholds, keys[1], start, marked, scratch)
        note_switches(chains, step, start, marked, levels, change)
    return change


@kernel
def new_scratch() -> Scratch:
    return Scratch(
        np.empty(BLOCK, np.uint8),
        np.empty(BLOCK, np.uint32),
        np.empty(BLOCK + 2, np.uint32),
        np.empty((BLOCK, 2), np.uint16),
    )


@kernel
def move_most(
    guide: Integers, states: Integers, leading_bytes: Bytes, scratch: Scratch
) -> Integers:
    """Move a block's loads by their leading bytes. Returns the indices of those left undecided.

    `guide` comes from `guide_table` or `guide_shelves`.
    """
    loads, entries, marked = leading_bytes.size, scratch.entries, scratch.marked
    if guide.ndim == 1:
        _index(states[:loads], leading_bytes, entries)
        _look_up(guide, entries, states[:loads])
        found = _find_marked(states, entries, marked)
    else:
        others = entries.view(np.uint64)[: states.size // LANES]
        for group in range(others.size):
            others[group] = age_lanes(guide, leading_bytes, states, group * LANES)
        found = _list_bits(others, marked)
        while found and marked[found - 1] >= loads:  # The padding is no load.
            found -= 1
    return marked[:found]


@in_place
def settle(chains: Chains) -> None:
    """Enter every pending switch in the ledger."""
    pending, ledger = chains.pending, chains.ledger
    for block in range(len(pending)):
        _settle_block(pending[block], ledger[block * BLOCK :], chains.short_cycle_steps)


@in_place
def fill_on_ticks(chains: Chains, ticks: int, first: int, totals: NDArray[np.int32]) -> None:
    """Set ``totals[i]`` to the number of ticks for which load `first` + i has been on."""
    states, ledger, level = chains.states[first:], chains.ledger[first:], chains.level
    for load in range(totals.size):
        totals[load] = ledger[load, _ON_TICKS] + (level[states[load]] > 0) * ticks


@inlined
def pick(targets: Integers, thresholds: Floats, state: int, uniform: float) -> int:
    """The next state: the first target whose cumulative probability exceeds `uniform`."""
    row, passed = np.uint32(state), np.uint32(0)
    if thresholds.shape[1] == 3:  # As for pools. A loop this short costs more than its body.
        passed += np.uint32((thresholds[row, 0] <= uniform) + (thresholds[row, 1] <= uniform))
    else:
        for column in range(thresholds.shape[1] - 1):  # Counting has no branch to mispredict.
            passed += np.uint32(thresholds[row, column] <= uniform)
    return int(targets[row, passed])


@in_place
def move_marked(
    chains: Chains,
    thresholds: Floats,
    detail_key: np.uint64,
    start: int,
    marked: Integers,
    scratch: Scratch,
) -> None:
    """Move these loads of one block by their whole uniform numbers."""
    leading_bytes, left, _, levels = scratch
    states, targets, level = chains.states[start:], chains.targets, chains.level
    unmarked = (1 << (8 * states.itemsize - 1)) - 1
    for index in range(marked.size):
        offset = marked[index]
        left[index] = old = states[offset] & unmarked
        uniform = with_detail(leading_bytes[offset], detail_key, start + offset)
        states[offset] = new = pick(targets, thresholds, old, uniform)
        levels[index, 0], levels[index, 1] = level[np.uint32(old)], level[np.uint32(new)]


@in_place
def note_switches(
    chains: Chains, step: int, start: int, marked: Integers, levels: Integers, change: Integers
) -> None:
    """Queue the marked loads whose power level changed for the ledger, and update `change`."""
    switches = 0
    for index in range(marked.size):  # Each is written, since a branch would be mispredicted.
        was, now, row = levels[index, 0], levels[index, 1], np.uint32(switches)
        marked[row], levels[row, 0], levels[row, 1] = marked[index], was, now
        switches += was != now
    pending, done = chains.pending[start // BLOCK], 0
    while done < switches:
        if pending[0, 0] + switches - done >= len(pending):
            _settle_block(pending, chains.ledger[start:], chains.short_cycle_steps)
        free = pending[pending[0, 0] + 1 :][: switches - done]
        for entry in range(len(free)):
            kept = np.uint32(done + entry)
            was, now = levels[kept, 0], levels[kept, 1]
            free[entry, 0], free[entry, 1] = 4 * marked[kept] + 2 * (was > 0) + (now > 0), step
            change[was] -= 1
            change[now] += 1
        pending[0, 0] += len(free)
        done += len(free)


@in_place
def _settle_block(pending: NDArray[np.int32], ledger: NDArray[np.int32], short: int) -> None:
    for row in range(1, pending[0, 0] + 1):
        switch = pending[row, 0]
        _enter(ledger, switch >> 2, (switch >> 1) & 1, switch & 1, pending[row, 1], short)
    pending[0, 0] = 0


@inlined
def _enter(
    ledger: NDArray[np.int32], load: int, was_on: int, on: int, step: int, short: int
) -> None:
    """Record one switch in a load's row of the ledger."""
    row = np.uint64(load)
    ledger[row, _SWITCHES] += 1
    if was_on != on:
        shortest = np.uint32(_SHORTEST_OFF - was_on)
        stretch = step - ledger[row, _LAST_SWITCH]
        ledger[row, shortest] = min(ledger[row, shortest], stretch)
        if stretch < short:
            ledger[row, _SHORT_CYCLES] += 1
        ledger[row, _ON_TICKS] += step * (2 * was_on - 1)
        ledger[row, _LAST_SWITCH] = step


@kernel
def guide_shelves(chains: Chains, thresholds: Floats) -> Bytes:
    """The lookup table for the AVX2 quick pass, `age_lanes`.

    It suits small chains whose loads mostly stay in their state or go up by one.
    """
    targets, level = chains.targets, chains.level
    limits = np.zeros((level.size + 2 * SHELF, 2), np.uint8)  # It begins with an empty shelf.
    for state in range(level.size):
        if targets[state, 0] == state:
            limits[SHELF + state, 0] = min(int(256 * thresholds[state, 0]), UNDECIDED)
            if targets[state, 1] == state + 1 and level[state + 1] == level[state]:
                limits[SHELF + state, 1] = min(int(256 * thresholds[state, 1]), UNDECIDED)
    shelves = np.empty((-(-level.size // SHELF), 2, 2 * SHELF), np.uint8)
    for shelf, limit, place in np.ndindex(shelves.shape):
        before = shelf * SHELF + place % SHELF
        shelves[shelf, limit, place] = limits[before, limit] ^ limits[before + SHELF, limit]
    return shelves


@in_place
def _list_bits(words: Words, places: Integers) -> int:
    """List the set bits. Each word's first two are taken without a branch to mispredict."""
    found = 0
    for index in range(words.size):
        bits = words[index]
        while True:
            for _ in range(2):
                places[np.uint32(found)] = 64 * index + np.int64(trailing_zeros(bits))
                found += bits != 0
                bits &= bits - np.uint64(1)
            if not bits:
                break
    return found


@kernel
def guide_table(chains: Chains, thresholds: Floats) -> Integers:
    """The quick pass's lookup table, indexed by state and leading byte.

    An entry is the next state. If the byte does not decide that, or the power level would change,
    it is the present state with its top bit set as a mark.
    """
    states, targets, level = chains.states, chains.targets, chains.level
    guide, mark = np.empty(256 * level.size, states.dtype), 1 << (8 * states.itemsize - 1)
    for state in range(level.size):
        row = guide[256 * state : 256 * (state + 1)]
        row[:] = state + mark
        begin = 0
        for column in range(thresholds.shape[1]):
            target, end = targets[state, column], 256 * thresholds[state, column]
            if level[target] == level[state]:
                row[begin : min(int(end), UNDECIDED)] = target
            begin = int(np.ceil(end))
    return guide


@in_place
def _index(states: Integers, leading_bytes: Bytes, entries: Integers) -> None:
    for load in range(states.size):
        entries[load] = (states[load] << 8) | leading_bytes[load]


@in_place
def _look_up(guide: Integers, entries: Integers, states: Integers) -> None:
    for load in range(states.size):
        states[load] = guide[entries[load]]


@in_place
def _find_marked(states: Integers, scratch: Integers, marked: Integers) -> int:
    """List the marked states, testing a whole word of them at a time."""
    narrow = states.itemsize == 1
    lanes, shift = (8, 3) if narrow else (4, 4)
    top_bits = np.uint64(0x8080808080808080) if narrow else np.uint64(0x8000800080008000)
    words: Words = states.view(np.uint64)
    hits = 0
    for index in range(words.size):
        scratch[np.uint32(hits)] = index
        hits += (words[index] & top_bits) != 0
    found = 0
    for hit in scratch[:hits]:
        bits = words[hit] & top_bits
        while bits:
            marked[np.uint32(found)] = hit * lanes + (np.int64(trailing_zeros(bits)) >> shift)
            found += 1
            bits &= bits - np.uint64(1)
    return found
