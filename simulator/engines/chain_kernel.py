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

from simulator.arrays import Floats, Integers
from simulator.compiling import kernel
from simulator.engines.draws import Words, fill_words, move_uniform
from simulator.engines.instructions import LANES, MOST_STATES, SHELF, age_lanes, prefetch_row

BLOCK = 8192
"""Loads in one pass: few enough that its buffers stay in the first-level cache."""

LEDGER_FIELDS = ("on_ticks", "switches", "last_switch", "shortest_on", "shortest_off")
_ON_TICKS, _SWITCHES, _LAST_SWITCH, _SHORTEST_ON, _SHORTEST_OFF = range(len(LEDGER_FIELDS))

Keys = tuple[np.uint64, np.uint64]


class Chains(NamedTuple):
    """The arrays of one class of loads."""

    states: Integers
    """Padded to a whole number of `LANES`."""
    ledger: NDArray[np.int32]
    """A row of `LEDGER_FIELDS` for each load. `on_ticks` lacks the present tick while it runs."""
    targets: Integers
    level: Integers
    """Each state's power level."""


class Guarded(NamedTuple):
    """`ChainGuards`, with what each load must remember to keep them."""

    overruled: Integers
    min_on_steps: int
    min_off_steps: int
    window_steps: int
    fewest_on_steps: int
    most_on_steps: int
    history: NDArray[np.uint8]
    recent_on_steps: NDArray[np.int32]


@kernel
def advance_chains(
    chains: Chains, thresholds: Floats, keys: Keys, step: int, first: int, last: int
) -> Integers:
    """Move loads `first` to `last` - 1. Returns the change in the number at each power level."""
    states, level = chains.states, chains.level
    mark = 1 << (8 * states.itemsize - 1)
    guide = _guide_table(chains, thresholds, mark)
    change = np.zeros(level.max() + 1, np.int64)
    words, entries = np.empty(BLOCK // 8, np.uint64), np.empty(BLOCK, np.uint32)
    marked, switched = np.empty(BLOCK + 1, np.uint32), np.empty((BLOCK, 3), np.int64)
    for start in range(first, last, BLOCK):
        block = states[start : min(start + BLOCK, last)]
        fill_words(words[: (block.size + 7) // 8], keys[0], start // 8)
        _index(block, words.view(np.uint8), entries)
        _look_up(guide, entries, block)
        found = _find_marked(states[start : start + BLOCK], entries, marked)
        switches = _move_marked(chains, thresholds, keys, start, marked[:found], switched)
        _note_switches(chains.ledger, switched[:switches], step, change)
    return change


@kernel
def advance_ageing_chains(
    chains: Chains, thresholds: Floats, keys: Keys, step: int, first: int, last: int
) -> Integers:
    """As `advance_chains`, with AVX2, for small chains that mostly stay or go up by one state."""
    shelves, change = _shelves(chains, thresholds), np.zeros(chains.level.max() + 1, np.int64)
    words, others = np.empty(BLOCK // 8, np.uint64), np.empty(BLOCK // LANES, np.uint64)
    marked, switched = np.empty(BLOCK + 2, np.uint32), np.empty((BLOCK, 3), np.int64)
    leading_bytes, switches = words.view(np.uint8), 0
    for start in range(first, last, BLOCK):
        block = chains.states[start : start + BLOCK]
        fill_words(words[: block.size // 8], keys[0], start // 8)
        for group in range(block.size // LANES):
            others[group] = age_lanes(shelves, leading_bytes, block, group * LANES)
        found = _list_bits(others[: block.size // LANES], marked)
        while found and start + marked[found - 1] >= last:  # The padding is no load.
            found -= 1
        # The last block's records have had time to arrive from memory.
        _note_switches(chains.ledger, switched[:switches], step, change)
        switches = _move_marked(chains, thresholds, keys, start, marked[:found], switched)
    _note_switches(chains.ledger, switched[:switches], step, change)
    return change


@kernel
def advance_guarded_chains(
    chains: Chains,
    guards: Guarded,
    thresholds: Floats,
    keys: Keys,
    step: int,
    first: int,
    last: int,
) -> Integers:
    """As `advance_chains`, for on/off loads that overrule a draw which would break a guard."""
    states, ledger, targets, level = chains
    change = np.zeros(2, np.int64)
    row, bit = divmod(step % max(guards.window_steps, 1), 8)
    for load in range(first, last):
        old = states[load]
        new = _pick(targets, thresholds, old, move_uniform(keys[0], keys[1], load))
        was_on, on = level[old], level[new]
        shortest = guards.min_on_steps if was_on else guards.min_off_steps
        if shortest and step - ledger[load, _LAST_SWITCH] < shortest:
            on = was_on
        if guards.window_steps:
            leaving = (guards.history[row, load] >> bit) & 1
            others = guards.recent_on_steps[load] - leaving
            if others < guards.fewest_on_steps:
                on = 1
            elif others >= guards.most_on_steps:
                on = 0
            guards.history[row, load] ^= (leaving ^ on) << bit
            guards.recent_on_steps[load] = others + on
        states[load] = new if on == level[new] else guards.overruled[old, new]
        if on != was_on:
            _note_switch(ledger, load, was_on, on, step, change)
    return change


@kernel
def draw_moves(states: Integers, targets: Integers, thresholds: Floats, keys: Keys) -> None:
    """Move every load, keeping no record."""
    for load in range(states.size):
        uniform = move_uniform(keys[0], keys[1], load)
        states[load] = _pick(targets, thresholds, states[load], uniform)


@kernel
def on_ticks(chains: Chains, ticks: int, first: int, last: int) -> NDArray[np.int32]:
    totals = np.empty(last - first, np.int32)
    for load in range(first, last):
        running = chains.level[chains.states[load]] > 0
        totals[load - first] = chains.ledger[load, _ON_TICKS] + running * ticks
    return totals


@kernel
def _pick(targets: Integers, thresholds: Floats, state: int, uniform: float) -> int:
    row, passed = np.uint32(state), np.uint32(0)
    for column in range(thresholds.shape[1] - 1):  # Counting has no branch to mispredict.
        passed += np.uint32(thresholds[row, column] <= uniform)
    return int(targets[row, passed])


@kernel
def _note_switch(
    ledger: NDArray[np.int32], load: int, old: int, new: int, step: int, change: Integers
) -> None:
    change[old] -= 1
    change[new] += 1
    ledger[load, _SWITCHES] += 1
    if (old > 0) != (new > 0):
        shortest = _SHORTEST_OFF - (old > 0)
        ledger[load, shortest] = min(ledger[load, shortest], step - ledger[load, _LAST_SWITCH])
        ledger[load, _ON_TICKS] += step * (2 * (old > 0) - 1)
        ledger[load, _LAST_SWITCH] = step


@kernel
def _move_marked(
    chains: Chains, thresholds: Floats, keys: Keys, start: int, marked: Integers, switched: Integers
) -> int:
    """List in `switched` each load that changed power, with its old and new level."""
    states, ledger, targets, level = chains
    unmarked, switches = (1 << (8 * states.itemsize - 1)) - 1, np.uint32(0)
    for offset in marked:
        load = start + offset
        old = states[np.uint64(load)] & unmarked
        new = _pick(targets, thresholds, old, move_uniform(keys[0], keys[1], load))
        states[np.uint64(load)] = new
        was, now, row = level[np.uint32(old)], level[np.uint32(new)], switched[switches]
        row[0], row[1], row[2] = load, was, now
        switches += np.uint32(was != now)
    for index in range(switches):
        prefetch_row(ledger, switched[index, 0])
    return int(np.int64(switches))


@kernel
def _note_switches(
    ledger: NDArray[np.int32], switched: Integers, step: int, change: Integers
) -> None:
    """A pass of its own, so that the ledger's cache misses overlap."""
    for row in range(len(switched)):
        _note_switch(ledger, switched[row, 0], switched[row, 1], switched[row, 2], step, change)


@kernel
def _shelves(chains: Chains, thresholds: Floats) -> NDArray[np.uint8]:
    """The limits on the leading byte, as `age_lanes` takes them."""
    targets, level = chains.targets, chains.level
    shelves = np.zeros((MOST_STATES // SHELF, 2, SHELF), np.uint8)
    for state in range(level.size):
        if targets[state, 0] == state:
            limits = shelves[state // SHELF, :, state % SHELF]
            limits[0] = min(int(256 * thresholds[state, 0]), 255)
            if targets[state, 1] == state + 1 and level[state + 1] == level[state]:
                limits[1] = min(int(256 * thresholds[state, 1]), 255)
    entries = shelves.reshape(-1)
    for entry in range(entries.size - 1, 2 * SHELF - 1, -1):
        entries[entry] ^= entries[entry - 2 * SHELF]
    return shelves


@kernel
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
def _guide_table(chains: Chains, thresholds: Floats, mark: int) -> Integers:
    """By state and leading byte: the next state, or the same one with its top bit as a mark."""
    states, _, targets, level = chains
    guide = np.empty(256 * level.size, states.dtype)
    for state in range(level.size):
        row = guide[256 * state : 256 * (state + 1)]
        row[:] = state + mark
        begin = 0
        for column in range(thresholds.shape[1]):
            target, end = targets[state, column], 256 * thresholds[state, column]
            if level[target] == level[state]:
                row[begin : int(end)] = target
            begin = int(np.ceil(end))
    return guide


@kernel
def _index(states: Integers, leading_bytes: NDArray[np.uint8], entries: Integers) -> None:
    for load in range(states.size):
        entries[load] = (states[load] << 8) | leading_bytes[load]


@kernel
def _look_up(guide: Integers, entries: Integers, states: Integers) -> None:
    for load in range(states.size):
        states[load] = guide[entries[load]]


@kernel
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
