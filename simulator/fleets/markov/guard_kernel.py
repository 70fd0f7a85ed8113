"""The compiled loops for on/off chain loads that overrule a draw which would break a guard.

Few loads switch in a step. So their windows all slide on as if none did, in one pass that the
compiler can vectorize, and those that switch or meet a bound are then put right one by one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.common.arrays import Floats, Integers
from simulator.common.compiling import in_place, kernel
from simulator.fleets.core.draws import fill_words
from simulator.fleets.core.load_class import ChainGuards
from simulator.fleets.markov.chain_kernel import (
    BLOCK,
    UNDECIDED,
    Bytes,
    Chains,
    Keys,
    Scratch,
    move_marked,
    move_most,
    new_scratch,
    note_switches,
    pick,
)

FREE = 2
"""What the guards require of a load that may be off, 0, or on, 1."""

WINDOW_FIELDS = ("on_steps_in_window", "fewest_in_window", "most_in_window")
"""A load's steps on in the latest window, and the fewest and most in any."""

_GOLDEN_TURN = 0x9E3779B9  # 2³² over the golden ratio, whose multiples spread most evenly.
_BITS = np.uint8(1) << np.arange(8, dtype=np.uint8)  # A shift would widen the loop to 64 bits.
_REPLAYED_AT_ONCE = 256  # Few enough loads that their paths stay in the cache.


class Guarded(NamedTuple):
    """`ChainGuards`, with what each load must remember to keep them."""

    overruled: Integers
    min_on_steps: int
    min_off_steps: int
    window_steps: int
    fewest_on_steps: int
    most_on_steps: int
    on: Bytes
    locked_steps: NDArray[np.int32]
    """For how many more steps a load must keep its mode."""
    history: Bytes
    """Its mode in step t is bit ``j % 8`` of row ``j // 8``, where j is t modulo the window."""
    window_on_steps: Integers
    """A row for each of `WINDOW_FIELDS`. The extremes lack the latest window."""


def guarded(guards: ChainGuards, level: Integers, paths: Integers, ends: Integers) -> Guarded:
    """Loads that have just come along `paths`, each up to its own flat index in `ends`."""
    count = ends.size
    in_window = count if guards.window_steps else 0
    counter = np.int16 if guards.window_steps < 1 << 15 else np.int32  # Narrower is faster.
    loads = Guarded(
        **vars(guards),
        on=np.zeros(count, np.uint8),
        locked_steps=np.zeros(count, np.int32),
        history=np.zeros(((guards.window_steps + 7) // 8, count), np.uint8),
        window_on_steps=np.zeros((len(WINDOW_FIELDS), in_window), counter),
    )
    _replay(loads, level, paths.ravel(), ends, guards.memory_steps)
    loads.window_on_steps[1:] = loads.window_on_steps[0]
    return loads


def window_field(guards: Guarded, name: str, loads: slice) -> Integers:
    """A new array of one of `WINDOW_FIELDS`."""
    rows, row = guards.window_on_steps[:, loads], WINDOW_FIELDS.index(name)
    extreme = np.minimum if name == "fewest_in_window" else np.maximum
    return np.asarray(extreme(rows[0], rows[row]))


def strike(guards: Guarded, step: int, loads: Integers) -> None:
    """Take a step that these loads ran out of their windows."""
    row, bit = divmod(step % guards.window_steps, 8)
    guards.history[row, loads] ^= 1 << bit
    on_steps, _, most = guards.window_on_steps
    np.maximum(most, on_steps, out=most)
    on_steps[loads] -= 1


@kernel
def advance_guarded_chains(
    chains: Chains,
    guards: Guarded,
    guide: Integers,
    thresholds: Floats,
    keys: Keys,
    step: int,
    first: int,
    last: int,
) -> Integers:
    """As `advance_chains`. Loads that must switch join those whose leading byte is not enough."""
    change, scratch = np.zeros(2, np.int64), new_scratch()
    leading_bytes = scratch.leading_bytes
    held_back = np.empty(BLOCK, np.uint8) if guards.window_steps else leading_bytes
    for start in range(first, last, BLOCK):
        loads, states = min(BLOCK, last - start), chains.states[start : start + BLOCK]
        on = guards.on[start : start + loads]
        fill_words(leading_bytes.view(np.uint64)[: (loads + 7) // 8], keys[0], start // 8)
        if guards.window_steps:
            _slide(guards, step, start, on)
            _hold_back(guards, start, leading_bytes, held_back[:loads])
        marked = move_most(guide, states, held_back[:loads], scratch)
        move_marked(chains, thresholds, keys[1], start, marked, scratch)
        _put_right(guards, step, start, marked, scratch, states)
        _count_down(guards, start, on)
        note_switches(chains, step, start, marked, scratch.levels, change)
    return change


@in_place
def _hold_back(guards: Guarded, first: int, leading_bytes: Bytes, held_back: Bytes) -> None:
    """Keep the loads that would break a bound by staying out of the quick pass."""
    on_steps = guards.window_on_steps[0, first:]
    counter = on_steps.dtype.type
    fewest, most = counter(guards.fewest_on_steps), counter(guards.most_on_steps)
    for load in range(held_back.size):
        breaks = (on_steps[load] < fewest) | (on_steps[load] > most)
        held_back[load] = leading_bytes[load] | UNDECIDED * breaks


@in_place
def _put_right(
    guards: Guarded, step: int, first: int, marked: Integers, scratch: Scratch, states: Integers
) -> None:
    """Overrule the marked loads as `require` would, and have those that switch remember it."""
    row, bit = divmod(step % max(guards.window_steps, 1), 8)
    old_states, levels = scratch.entries, scratch.levels
    for index in range(marked.size):
        offset, was_on, drawn = marked[index], np.int64(levels[index, 0]), levels[index, 1]
        load, on = np.uint64(first + offset), np.int64(drawn)
        if guards.min_on_steps or guards.min_off_steps:
            on = was_on if guards.locked_steps[load] else on
        if guards.window_steps:
            others = guards.window_on_steps[0, load] - was_on
            on = (on & (others < guards.most_on_steps)) | (others < guards.fewest_on_steps)
            guards.window_on_steps[0, load] = others + on
            guards.history[row, load] ^= (on ^ was_on) << bit
        if (guards.min_on_steps or guards.min_off_steps) and on != was_on:
            guards.locked_steps[load] = guards.min_on_steps if on else guards.min_off_steps
        if on != drawn:
            states[offset] = guards.overruled[old_states[index], states[offset]]
        guards.on[load] = levels[index, 1] = on


@kernel
def advance_stand_ins(
    states: Integers,
    guards: Guarded,
    moves: tuple[Integers, Floats, Integers],
    dials: NDArray[np.uint32],
    required: Bytes,
    step: int,
) -> Integers:
    """Move loads that share out their moves evenly, where real ones draw them independently.

    Those in the same case, of `required` mode and state, take turns at one of the `dials`. Returns
    how many are in each case for the next step, and leaves that step's needs in `required`.
    """
    (targets, thresholds, level), overruled = moves, guards.overruled
    on = np.empty(states.size, np.uint8)
    for load in range(states.size):
        old, needed = states[load], required[load]
        dials[needed, old] = turned = np.uint32(dials[needed, old] + _GOLDEN_TURN)
        new = np.uint32(pick(targets, thresholds, old, turned * 2.0**-32))
        if needed + level[new] == 1:
            new = np.uint32(overruled[old, new])
        states[load], on[load] = new, level[new]
    remember(guards, step, 0, on)
    return count_cases(states, guards, step + 1, required)


@kernel
def count_cases(states: Integers, guards: Guarded, step: int, required: Bytes) -> Integers:
    """Fill `required`, and count the loads by it and by state."""
    require(guards, step, 0, required)
    counts = np.zeros((FREE + 1, len(guards.overruled)), np.int64)
    for load in range(states.size):
        counts[required[load], states[load]] += 1
    return counts


@in_place
def require(guards: Guarded, step: int, first: int, required: Bytes) -> None:
    """The mode that each load from `first` on must have in this step, or `FREE`."""
    on, locked_steps = guards.on[first:], guards.locked_steps[first:]
    required[:] = FREE
    if guards.min_on_steps or guards.min_off_steps:
        for load in range(required.size):
            required[load] -= (locked_steps[load] > 0) * (FREE - on[load])
    if guards.window_steps:
        row, bit = divmod(step % guards.window_steps, 8)
        history, on_steps = guards.history[row, first:], guards.window_on_steps[0, first:]
        counter, mask = on_steps.dtype.type, np.uint8(1 << bit)
        fewest, most = counter(guards.fewest_on_steps), counter(guards.most_on_steps)
        for load in range(required.size):
            others = counter(on_steps[load] - counter(np.uint8(history[load] & mask) != 0))
            within = required[load] & np.uint8(-np.int8(others < most))
            required[load] = np.uint8(1) if others < fewest else np.uint8(within)


@in_place
def remember(guards: Guarded, step: int, first: int, on: Bytes) -> None:
    """Note the modes that the loads from `first` on had in this step."""
    _count_down(guards, first, on)
    if guards.window_steps:
        _slide(guards, step, first, on)
    was_on = guards.on[first:]
    for load in range(on.size):
        was_on[load] = on[load]


@in_place
def _count_down(guards: Guarded, first: int, on: Bytes) -> None:
    locked_steps, was_on = guards.locked_steps[first:], guards.on[first:]
    off_steps, on_steps = np.int32(guards.min_off_steps), np.int32(guards.min_on_steps)
    for load in range(on.size if off_steps or on_steps else 0):
        lockout, left = on_steps if on[load] else off_steps, locked_steps[load]
        left = np.int32(lockout if on[load] != was_on[load] else left)
        locked_steps[load] = left - (left > 0)


@in_place
def _slide(guards: Guarded, step: int, first: int, on: Bytes) -> None:
    """The newest mode takes the place of the oldest."""
    row, place = divmod(step % guards.window_steps, 8)
    history, bit, window = guards.history[row, first:], _BITS[place], guards.window_on_steps
    on_steps, fewest, most = window[0, first:], window[1, first:], window[2, first:]
    for load in range(on.size):
        past, now, total = history[load], on[load], on_steps[load]
        history[load] = (past & ~bit) | (np.uint8(-np.int8(now)) & bit)
        on_steps[load] = total + np.int8(np.int8(now) - np.int8(np.uint8(past & bit) != 0))
        fewest[load], most[load] = min(fewest[load], total), max(most[load], total)


@kernel
def _replay(guards: Guarded, level: Integers, paths: Integers, ends: Integers, steps: int) -> None:
    for first in range(0, ends.size, _REPLAYED_AT_ONCE):
        some = ends[first : first + _REPLAYED_AT_ONCE]
        on = np.empty(some.size, np.uint8)
        for step in range(-steps, 0):
            for load in range(some.size):
                on[load] = level[paths[np.uint64(some[load] + step + 1)]]
            remember(guards, step, first, on)
