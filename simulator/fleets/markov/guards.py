"""Chain loads with lockouts or bounds on run time: their kernels, steady state and mean field.

Few loads switch in a step. So their windows all slide on as if none did, in one pass that the
compiler can vectorize, and those that switch or meet a bound are then put right one by one.

What a guard requires depends on a load's whole recent past, and there are too many pasts to list.
So the distribution is carried by *stand-ins*: model loads that keep the same guards, but share no
random number with the real ones.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers import Family, NominalModel, autocovariance
from controllers.compiling import in_place, kernel
from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.draws import fill_words
from simulator.fleets.core.fleet_table import ChainGuards, LoadClass
from simulator.fleets.markov.kernel import (
    BLOCK,
    UNDECIDED,
    Bytes,
    Chains,
    Keys,
    MoveTable,
    Scratch,
    move_marked,
    move_most,
    new_scratch,
    note_switches,
    pick,
    state_type,
)

FREE = 2
"""The required mode of a load that no constraint binds. The others are 0 (off) and 1 (on)."""

WINDOW_FIELDS = ("on_steps_in_window", "fewest_in_window", "most_in_window")
"""A load's steps on in the latest window, and the fewest and most in any."""

_GOLDEN_TURN = 0x9E3779B9  # 2³² over the golden ratio, whose multiples spread most evenly.
_BITS = np.uint8(1) << np.arange(8, dtype=np.uint8)  # A shift would widen the loop to 64 bits.
_REPLAYED_AT_ONCE = 256  # Few enough loads that their paths stay in the cache.

_SPANS_PER_ROUND = 7  # A span is a nominal cycle, or the guards' memory if that is longer.
_FEWEST_PATHS, _MOST_PATHS, _MOST_PATH_STATES = 1 << 10, 1 << 13, 1 << 24
# The work spent on the settled power: it leaves an error well within the fleet's own noise.
_STEPS_PER_LOAD, _MOST_LOAD_STEPS = 128, 1 << 28
_FEWEST_STAND_INS, _MOST_STAND_INS = 1 << 12, 1 << 17


class Guarded(NamedTuple):
    """The lockouts and run-time bounds of `ChainGuards`, with each load's state under them."""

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
    """The mode in step t is bit ``j % 8`` of row ``j // 8``, where j is t modulo the window."""
    window_on_steps: Integers
    """A row for each of `WINDOW_FIELDS`. The extremes do not yet count the latest window."""


def guarded(guards: ChainGuards, mode: Integers, paths: Integers, ends: Integers) -> Guarded:
    """The `Guarded` state of loads that have followed `paths`, up to flat indices `ends`."""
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
    _replay(loads, mode, paths.ravel(), ends, guards.memory_steps)
    loads.window_on_steps[1:] = loads.window_on_steps[0]
    return loads


def window_field(guards: Guarded, name: str, loads: slice) -> Integers:
    """A new array of one of `WINDOW_FIELDS`."""
    rows, row = guards.window_on_steps[:, loads], WINDOW_FIELDS.index(name)
    extreme = np.minimum if name == "fewest_in_window" else np.maximum
    return np.asarray(extreme(rows[0], rows[row]))


def strike(guards: Guarded, step: int, loads: Integers) -> None:
    """Count `step`, in which these loads ran, as off in their run-time windows."""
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
    """`advance_chains` under constraints. A load that must switch skips the quick pass."""
    change, scratch = np.zeros(chains.level.max() + 1, np.int64), new_scratch()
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
        _put_right(guards, step, start, marked, scratch, states, chains.level)
        _count_down(guards, start, on)
        note_switches(chains, step, start, marked, scratch.levels, change)
    return change


@in_place
def _hold_back(guards: Guarded, first: int, leading_bytes: Bytes, held_back: Bytes) -> None:
    """Copy the leading bytes, with `UNDECIDED` for loads that a run-time bound makes switch."""
    on_steps = guards.window_on_steps[0, first:]
    counter = on_steps.dtype.type
    fewest, most = counter(guards.fewest_on_steps), counter(guards.most_on_steps)
    for load in range(held_back.size):
        breaks = (on_steps[load] < fewest) | (on_steps[load] > most)
        held_back[load] = leading_bytes[load] | UNDECIDED * breaks


@in_place
def _put_right(
    guards: Guarded,
    step: int,
    first: int,
    marked: Integers,
    scratch: Scratch,
    states: Integers,
    level: Integers,
) -> None:
    """Overrule the marked loads as `require` would, and update their lockouts and windows."""
    row, bit = divmod(step % max(guards.window_steps, 1), 8)
    old_states, levels = scratch.entries, scratch.levels
    for index in range(marked.size):
        offset = marked[index]
        was_on, drawn = np.int64(levels[index, 0] > 0), np.int64(levels[index, 1] > 0)
        load, on = np.uint64(first + offset), drawn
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
            levels[index, 1] = level[states[offset]]
        guards.on[load] = on


@kernel
def advance_stand_ins(
    states: Integers,
    guards: Guarded,
    moves: tuple[Integers, Floats, Integers],
    dials: NDArray[np.uint32],
    required: Bytes,
    step: int,
) -> Integers:
    """Advance the stand-ins by one step, with low-discrepancy numbers in place of random ones.

    Loads with the same `required` mode and state share one of the `dials`, a golden-ratio sequence,
    so their moves match the probabilities closely. Returns the count of loads in each such case for
    the next step, and leaves that step's required modes in `required`.
    """
    (targets, thresholds, mode), overruled = moves, guards.overruled
    on = np.empty(states.size, np.uint8)
    for load in range(states.size):
        old, needed = states[load], required[load]
        dials[needed, old] = turned = np.uint32(dials[needed, old] + _GOLDEN_TURN)
        new = np.uint32(pick(targets, thresholds, old, turned * 2.0**-32))
        if needed + mode[new] == 1:
            new = np.uint32(overruled[old, new])
        states[load], on[load] = new, mode[new]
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
    """Start the lockout of each load that switched, and count every lockout down by one step."""
    locked_steps, was_on = guards.locked_steps[first:], guards.on[first:]
    off_steps, on_steps = np.int32(guards.min_off_steps), np.int32(guards.min_on_steps)
    for load in range(on.size if off_steps or on_steps else 0):
        lockout, left = on_steps if on[load] else off_steps, locked_steps[load]
        left = np.int32(lockout if on[load] != was_on[load] else left)
        locked_steps[load] = left - (left > 0)


@in_place
def _slide(guards: Guarded, step: int, first: int, on: Bytes) -> None:
    """Slide each load's run-time window on by one step: the newest mode replaces the oldest."""
    row, place = divmod(step % guards.window_steps, 8)
    history, bit, window = guards.history[row, first:], _BITS[place], guards.window_on_steps
    on_steps, fewest, most = window[0, first:], window[1, first:], window[2, first:]
    for load in range(on.size):
        past, now, total = history[load], on[load], on_steps[load]
        history[load] = (past & ~bit) | (np.uint8(-np.int8(now)) & bit)
        on_steps[load] = total + np.int8(np.int8(now) - np.int8(np.uint8(past & bit) != 0))
        fewest[load], most[load] = min(fewest[load], total), max(most[load], total)


@kernel
def _replay(guards: Guarded, mode: Integers, paths: Integers, ends: Integers, steps: int) -> None:
    """Fill in the loads' lockouts and windows by replaying the last `steps` of their paths."""
    for first in range(0, ends.size, _REPLAYED_AT_ONCE):
        some = ends[first : first + _REPLAYED_AT_ONCE]
        on = np.empty(some.size, np.uint8)
        for step in range(-steps, 0):
            for load in range(some.size):
                on[load] = mode[paths[np.uint64(some[load] + step + 1)]]
            remember(guards, step, first, on)


def modes_of(model: NominalModel) -> Bytes:
    """For each state, 0 if it has the lowest power and so counts as off, and otherwise 1."""
    return np.asarray(model.power > model.power.min(), np.uint8)


@dataclass(frozen=True, eq=False)
class Paths:
    """Sample paths of loads. Any point on one, with the past behind it, can start a new load."""

    model: NominalModel
    guards: ChainGuards
    states: Integers
    """A row for each path, and a column for each step."""

    def loads(self, uniforms: Floats) -> tuple[Integers, Guarded]:
        """The states, lockouts and windows of the loads at the points that `uniforms` pick."""
        (paths, steps), skipped = self.states.shape, self.guards.memory_steps - 1
        points = (uniforms * (paths * (steps - skipped))).astype(np.int64)
        points += skipped * (1 + points // (steps - skipped))
        remembered = guarded(self.guards, modes_of(self.model), self.states, points)
        return self.states.take(points), remembered


class StandIns:
    """Model loads that carry the mean field, started from points spread evenly over `paths`."""

    def __init__(self, paths: Paths, count: int, seed: int = 0) -> None:
        rng, model = np.random.default_rng(seed), paths.model
        self.states, self.guards = paths.loads((np.arange(count) + rng.random(count)) / count)
        self._table, self._mode = MoveTable(*model.stepped.support), modes_of(model)
        self._nominal = self._table.cumulative(model.transition[model.stepped.support])
        self._dials = rng.integers(2**32, size=(FREE + 1, model.power.size), dtype=np.uint32)
        self._required, self.steps_done = np.empty(count, np.uint8), 0
        self.cases = count_cases(self.states, self.guards, 0, self._required)
        """The count of loads by the mode required of them next (rows) and by state (columns)."""

    def advance(self, probabilities: Floats | None = None) -> None:
        """Move by these probabilities on the chain's support, or by the nominal ones."""
        table = self._table
        thresholds = self._nominal if probabilities is None else table.cumulative(probabilities)
        moves = table.targets, thresholds, self._mode
        self.cases = advance_stand_ins(
            self.states, self.guards, moves, self._dials, self._required, self.steps_done
        )
        self.steps_done += 1

    def may_stop(self) -> np.ndarray:
        """Which loads are running, and have more than their minimum run time in the window."""
        guards = self.guards
        has_spare = (
            guards.window_on_steps[0] > guards.fewest_on_steps if guards.window_steps else True
        )
        return np.asarray((guards.on > 0) & has_spare)

    def strike_last_step(self, loads: Integers) -> None:
        """Count the latest step as off in these loads' run-time windows."""
        if self.guards.window_steps:
            strike(self.guards, self.steps_done - 1, loads)
            self.cases = count_cases(self.states, self.guards, self.steps_done, self._required)


def settled_paths(load: LoadClass, count: int) -> Paths:
    """Sample paths in the steady state under ζ = 0, enough of them for a fleet of `count`."""
    assert load.guards is not None
    paths = min(max(_power_of_two(count), _FEWEST_PATHS), _MOST_PATHS)
    return _settled_paths(load.model, load.guards, paths)


def settled_power(load: LoadClass, count: int) -> float:
    """The loads' mean power in the steady state under ζ = 0, as a share of nameplate."""
    load_steps = min(_power_of_two(count) * _STEPS_PER_LOAD, _MOST_LOAD_STEPS)
    return _settled_power(settled_paths(load, count), load_steps)


def _power_of_two(count: int) -> int:
    """Round up to a power of two, so that a sweep over the count mostly hits the caches."""
    return 1 << (count - 1).bit_length()


@lru_cache(maxsize=32)
def _settled_paths(model: NominalModel, guards: ChainGuards, count: int) -> Paths:
    """Reach the steady state in rounds, each starting from random points of the last one's paths.

    Tight guards can make a load's cycle exactly periodic. Time alone would then never spread the
    loads over its phases. More paths have less noise to hide what remains, so take more rounds.
    """
    on = model.power > model.power.min()
    cycle_steps = round(1 / float(model.stationary[on] @ model.transition[on][:, ~on].sum(axis=1)))
    steps = _SPANS_PER_ROUND * max(cycle_steps, guards.memory_steps)
    rounds = 3 + (count // _FEWEST_PATHS).bit_length()
    count = max(min(count, _MOST_PATH_STATES // steps), 1)
    paths = _lawful_path(model, guards, on)
    for seed in range(1, rounds + 1):
        stand_ins = StandIns(paths, count, seed)
        states = np.empty((steps, count), paths.states.dtype)
        for row in states:
            stand_ins.advance()
            row[:] = stand_ins.states
        paths = Paths(model, guards, np.ascontiguousarray(states.T))
    return paths


def _lawful_path(model: NominalModel, guards: ChainGuards, on: np.ndarray) -> Paths:
    """A periodic path that meets the constraints, in each mode's likeliest state, to start from."""
    period = 2 * guards.memory_steps
    on_steps = round(period * float(model.stationary @ on))
    if guards.window_steps:
        period = guards.window_steps
        on_steps = min(max(on_steps // 2, guards.fewest_on_steps), guards.most_on_steps)
    modes = np.arange(period + guards.memory_steps - 1) % period < on_steps
    states = np.where(modes, (model.stationary * on).argmax(), (model.stationary * ~on).argmax())
    return Paths(model, guards, states[None].astype(state_type(on.size)))


@lru_cache(maxsize=64)
def _settled_power(paths: Paths, load_steps: int) -> float:
    """The mean power over the paths, and over as many more steps as make up `load_steps`."""
    power, count = paths.model.power, len(paths.states)
    visits = sum(np.bincount(path, minlength=power.size) for path in paths.states)
    if (steps := (load_steps - paths.states.size) // count) > 0:
        stand_ins = StandIns(paths, count)
        for _ in range(steps):
            stand_ins.advance()
            visits += stand_ins.cases.sum(axis=0)
    return float(np.average(power, weights=visits))


class GuardedMeanField:
    """The mean field of loads with lockouts or run-time bounds, estimated by `StandIns`.

    They receive the fleet's ζ, so it is exact only to within their sampling noise. Its power is
    their expected power, given their states a step before.
    """

    def __init__(self, load: LoadClass, family: Family, count: int) -> None:
        self._family, self._count = family, min(max(count, _FEWEST_STAND_INS), _MOST_STAND_INS)
        self.stand_ins = StandIns(settled_paths(load, count), self._count)
        self._origins, targets = family.support
        power, overruled = load.model.power, self.stand_ins.guards.overruled[family.support]
        is_allowed = np.arange(FREE + 1)[:, None] + modes_of(load.model)[targets] != 1
        self._power_by_case = np.where(is_allowed, power[targets], power[overruled])
        """The power after each possible move, in a row for each mode that may be required."""
        self.baseline = settled_power(load, count)
        self.power = float(load.model.power[self.stand_ins.states].mean())

    @property
    def variance(self) -> float:
        """One load's variance of power: an on/off load's, less a term for levels in between."""
        power, shares = self._family.model.power, self.stand_ins.cases.sum(axis=0) / self._count
        low, high = power.min(), power.max()
        in_between = shares @ ((power - low) * (high - power))
        return float((self.power - low) * (high - self.power) - in_between)

    def next_power(self, zeta: float) -> float:
        by_move = (self.stand_ins.cases[:, self._origins] * self._power_by_case).sum(axis=0)
        return float(by_move @ self._family.probabilities(zeta)) / self._count

    def advance(self, zeta: float) -> None:
        self.power = self.next_power(zeta)
        self.stand_ins.advance(self._family.probabilities(zeta))

    def autocovariance(self, lags: int) -> Floats:
        """The autocovariance of one load's power, ignoring the lockouts and run-time bounds."""
        return autocovariance(self._family.model.transition, self._family.model.power, lags)
