"""The compiled loops that advance physical thermostats.

In most intervals a load just drifts. So a block of loads first *coasts* through the interval in
vector instructions, as if none could switch. The few that chose to switch, drew hot water or met an
edge of the deadband are then replayed one by one, with the same noise.

Where `commands` is None, numba compiles the loops without the branches that read it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.common.arrays import Floats, Integers
from simulator.common.compiling import in_place, inlined, kernel
from simulator.fleets.core.draws import NOISE_DEVIATION, NOISE_MEAN, Words, fill_words, word
from simulator.fleets.core.engines import short_cycle_ticks
from simulator.fleets.core.instructions import greater, lesser, prefetch_row
from simulator.fleets.tcl.physics import LATTICE_POINTS, Conditions, ThermalPhysics, Traits
from simulator.fleets.tcl.transport import (
    backup_use,
    is_overpowered,
    last_safe_strain_c,
    next_mass_c,
    pace,
    traits_at,
)

RULE, LEAVE, OFF, ON = range(4)
"""Orders: decide by the rule that ζ selects, be a plain thermostat, stop, or start."""


class Commands(NamedTuple):
    """One entry for each load. Write into the arrays: an entry stands until it is changed."""

    order: NDArray[np.int8]
    """Obeyed at each broadcast, unless the load is locked."""
    offset_c: NDArray[np.float32]
    """Shifts the thermostat's band, in strain. The edge that would move outward stays."""
    held: NDArray[np.bool_]
    """Stop even within `min_on`, and stay off. The load clears this itself when it has to run."""

    @classmethod
    def none(cls, count: int) -> "Commands":
        return cls(
            np.full(count, RULE, np.int8), np.zeros(count, np.float32), np.zeros(count, bool)
        )


class ThermostatStates(NamedTuple):
    """Each load as the next broadcast will find it."""

    strain_c: Floats
    """Degrees from the setpoint, in the direction that calls for power."""
    on: NDArray[np.bool_]
    locked: NDArray[np.bool_]
    """Whether it is within its `min_on` or `min_off`."""
    safe: NDArray[np.bool_]
    """Whether it could switch without leaving its deadband, at once or in the ensuing lockout."""
    running_kw: Floats | float
    """What it draws while it runs, in the present weather. One number if all are alike."""
    edge_c: Floats | float
    """Half its deadband."""


BLOCK = 256

PER_BIT = 2.0**-32
"""Turns 32 random bits into a uniform number."""

_MEASURES = (
    *("strain_c", "mass_c", "power_kw"),
    *("least_strain_c", "most_strain_c", "furthest_c", "furthest_excused_c"),
)
_COUNTERS = (
    *("last_switch", "on_ticks", "switches", "shortest_on", "shortest_off", "short_cycles"),
    *("ticks_out_of_band", "ticks_excused"),
)
BLOCK_TYPE = np.dtype(
    [(name, np.float32, BLOCK) for name in _MEASURES]
    + [(name, np.int32, BLOCK) for name in _COUNTERS]
    + [(name, np.uint8, BLOCK) for name in ("on", "stored", "is_excused")]
)
"""One record for a block, so that the compiler knows that no two of its arrays overlap."""

_ALONG_THE_WAY = ("strain_c", "least_c", "most_c", "drift_c", "off_c", "on_c", "leak", "backup_kw")
JOURNEY_TYPE = np.dtype(
    [(name, np.float32, BLOCK) for name in _ALONG_THE_WAY]
    + [("on_ticks", np.int32, BLOCK), ("is_eventful", np.int32, BLOCK)]
)
"""A block on its way through one broadcast."""


class Loads(NamedTuple):
    """A trait that is the same in all loads takes no memory for each."""

    blocks: NDArray[np.void]
    common_traits: NDArray[np.float32]
    """A row for each of `Traits`, and a column for each load of a block."""
    own_traits: NDArray[np.float32]
    """For each block, the rows that differ from load to load."""
    own_rows: NDArray[np.intp]


class Constants(NamedTuple):
    """What all the loads share, in single precision where that doubles the speed."""

    noise_c: float
    noise_per_unit_c: np.float32
    min_on_ticks: int
    min_off_ticks: int
    short_cycle_ticks: int
    ticks_per_broadcast: int
    gamma: float
    draw_shares: tuple[float, float]
    """Of the smallest draws, and of all but the largest."""
    draw_sizes: tuple[float, float, float]
    has_mass: bool
    may_be_overpowered: bool
    units_per_kw: np.float32
    """Power is summed in whole units, so that the sum does not depend on its order."""


def constants_of(
    physics: ThermalPhysics, gamma: float, nameplate_kw: float, may_be_overpowered: bool
) -> Constants:
    (few, small), (more, middling), (_, large) = physics.draws.sizes
    ticks = physics.steps_per_broadcast
    return Constants(
        noise_c=float(physics.noise_c),
        noise_per_unit_c=np.float32(physics.noise_c / NOISE_DEVIATION),
        min_on_ticks=physics.min_on_steps,
        min_off_ticks=physics.min_off_steps,
        short_cycle_ticks=short_cycle_ticks(physics.step_s),
        ticks_per_broadcast=ticks,
        gamma=float(gamma),
        draw_shares=(few, few + more),
        draw_sizes=(small, middling, large),
        has_mass=physics.has_mass,
        may_be_overpowered=may_be_overpowered,
        units_per_kw=np.float32(units_per_nameplate(ticks) / nameplate_kw),
    )


def units_per_nameplate(ticks: int) -> int:
    """A multiple of the ticks in a broadcast, so that loads which are alike need no rounding."""
    return ticks * max(1, 2**18 // ticks)


Table = NDArray[np.float32]

_PER_LINE = 16  # Numbers in one line of the cache.


@kernel
def advance_thermostats(
    loads: Loads,
    constants: Constants,
    conditions: Table,
    switching: Floats,
    commands: Commands | None,
    keys: Words,
    first_step: int,
    first: int,
    last: int,
) -> Integers:
    """Advance loads `first` to `last` - 1 by a broadcast for each row of `conditions` and `keys`.

    Returns their power in each, in units. A block goes through them all while it is in the cache.
    """
    dice, noise = np.empty(BLOCK, np.uint64), np.empty(BLOCK // 2, np.uint64)
    dice_halves, noise_halves = dice.view(np.uint32), noise.view(np.uint32)
    journeys, eventful = np.empty(1, JOURNEY_TYPE), np.empty(BLOCK + 1, np.uint32)
    table, units = loads.common_traits.copy(), np.zeros(len(keys), np.int64)
    noise_keys = np.empty((len(keys), constants.ticks_per_broadcast), np.uint64)
    for step in range(len(keys)):
        fill_words(noise_keys[step], keys[step, 1], 0)
    choosing_below = np.empty(switching.size, np.int64)
    for state, chance in enumerate(switching):
        choosing_below[state] = math.ceil(constants.gamma * chance / PER_BIT)
    for start in range(first, last, BLOCK):
        block, count = loads.blocks[start // BLOCK], min(BLOCK, last - start)
        coming = min(start + BLOCK, last - 1) // BLOCK
        _take_own_traits(table, loads.own_traits, loads.own_rows, start // BLOCK)
        for step in range(len(keys)):
            journey = journeys[0]  # Taken here, or numba would free the array while it is in use.
            now, tick_keys = _conditions_at(conditions, step), noise_keys[step]
            _set_out(block, journey, table, constants, now)
            for tick, key in enumerate(tick_keys):
                if step == len(keys) - 1:
                    _prefetch_block(loads, coming, tick, tick_keys.size)
                fill_words(noise, key, start // 2)
                _coast(journey, constants, noise_halves)
            fill_words(dice, keys[step, 0], start)
            any_excused = _mark_eventful(block, journey, table, now, dice)
            if commands is not None:
                _mark_commanded(block, journey, table, commands, start, count)
            found = _list_eventful(block, journey, choosing_below, dice_halves, eventful, count)
            for load in eventful[:found]:
                traits, state = traits_at(table, load), block.on[load] * LATTICE_POINTS
                chooses = dice_halves[2 * load] < choosing_below[state + block.stored[load]]
                drawn = drawn_share(traits, constants, now, dice_halves[2 * load + 1])
                place = (first_step + step, start, load)
                replay(
                    block, journey, traits, constants, commands, tick_keys, place, chooses, drawn
                )
            _store_strain(block, table, constants, dice)
            if any_excused:
                _note_excused(block, journey, constants)
            units[step] += _arrive(block, journey, table, constants, now, count)
    return units


@inlined
def _conditions_at(conditions: Table, step: int) -> Conditions:
    row = conditions[step]
    return Conditions(row[0], row[1], row[2], row[3], row[4], row[5])


@in_place
def _take_own_traits(table: Table, own: Table, rows: NDArray[np.intp], block: int) -> None:
    for place, row in enumerate(rows):
        for load in range(BLOCK):
            table[row, load] = own[block, place, load]


@in_place
def _set_out(block: Any, journey: Any, table: Table, constants: Constants, now: Conditions) -> None:
    for load in range(BLOCK):
        mass_c: Any = block.mass_c[load] if constants.has_mass else np.float32(0)
        pacing = pace(traits_at(table, load), now, mass_c)
        journey.leak[load], journey.off_c[load], journey.on_c[load] = pacing
        journey.backup_kw[load] = 0
    for load in range(BLOCK if now.backup else 0):
        traits = traits_at(table, load)
        use = np.float32(backup_use(traits, now, block.strain_c[load]))
        journey.off_c[load] -= use * traits.backup_c
        journey.on_c[load] -= use * traits.backup_c
        journey.backup_kw[load] = use * traits.backup_kw
    for load in range(BLOCK if constants.has_mass else 0):
        traits = traits_at(table, load)
        block.mass_c[load] = next_mass_c(traits, now, block.strain_c[load], block.mass_c[load])
    for load in range(BLOCK):
        on, off_c, on_c = block.on[load], journey.off_c[load], journey.on_c[load]
        journey.strain_c[load] = journey.least_c[load] = journey.most_c[load] = block.strain_c[load]
        journey.drift_c[load] = on_c if on else off_c
        journey.on_ticks[load] = on * constants.ticks_per_broadcast


@in_place
def _coast(journey: Any, constants: Constants, noise: NDArray[np.uint32]) -> None:
    for load in range(BLOCK):
        strain_c, drift_c, leak = journey.strain_c[load], journey.drift_c[load], journey.leak[load]
        journey.least_c[load] = lesser(journey.least_c[load], strain_c)
        journey.most_c[load] = greater(journey.most_c[load], strain_c)
        journey.strain_c[load] = drifted(strain_c, drift_c, leak, noise[load], constants)


@in_place
def _mark_eventful(
    block: Any, journey: Any, table: Table, now: Conditions, dice: NDArray[np.uint64]
) -> bool:
    """An excused load that stays beyond an edge, doing all that it can, has no event.

    Returns whether any load is excused.
    """
    any_excused = False
    for load in range(BLOCK):
        traits, least_c, most_c = (
            traits_at(table, load),
            journey.least_c[load],
            journey.most_c[load],
        )
        on, edge_c = block.on[load] != 0, traits.edge_c
        stays_out = (on & (least_c > edge_c)) | ((not on) & (most_c < -edge_c))
        leaves_band = (most_c > edge_c) | (least_c < -edge_c)
        is_excused = block.is_excused[load] != 0
        water_die = np.float32(np.int32(dice[load] >> np.uint64(40))) * np.float32(2.0**-24)
        journey.is_eventful[load] = (
            (water_die < traits.draw_chance * now.draw_rate)
            | (is_excused & (not stays_out))
            | ((not is_excused) & leaves_band)
        )
        any_excused |= is_excused
    return any_excused


@in_place
def _mark_commanded(
    block: Any, journey: Any, table: Table, commands: Commands, start: int, count: int
) -> None:
    orders, offsets_c, held = (
        commands.order[start:],
        commands.offset_c[start:],
        commands.held[start:],
    )
    for load in range(count):  # With no branch, so that it is vectorized.
        on, order, offset_c = block.on[load] != 0, orders[load], offsets_c[load]
        edge_c = traits_at(table, load).edge_c
        may_stop = (order == OFF) | held[load] | (journey.least_c[load] < offset_c - edge_c)
        may_start = (order == ON) | (journey.most_c[load] > offset_c + edge_c)
        journey.is_eventful[load] |= (on & may_stop) | ((not on) & may_start)


@in_place
def _list_eventful(
    block: Any,
    journey: Any,
    choosing_below: NDArray[np.int64],
    dice: NDArray[np.uint32],
    eventful: NDArray[np.uint32],
    count: int,
) -> int:
    """Those that are marked, and those that choose to switch."""
    found = 0
    for load in range(np.uint64(count)):
        below = choosing_below[np.uint32(block.on[load] * LATTICE_POINTS + block.stored[load])]
        if journey.is_eventful[load] or dice[load + load] < below:
            journey.is_eventful[load], eventful[np.uint32(found)] = 1, load
            found += 1
            _prefetch_record(block, load)
    return found


@inlined
def _prefetch_record(block: Any, load: int) -> None:
    """What a switch or a stray will touch, which no other pass keeps in the cache."""
    for counts in (block.last_switch, block.switches, block.short_cycles):
        prefetch_row(counts, load)
    for ticks, furthest_c in (
        (block.ticks_out_of_band, block.furthest_c),
        (block.ticks_excused, block.furthest_excused_c),
    ):
        prefetch_row(ticks, load)
        prefetch_row(furthest_c, load)
    prefetch_row(block.shortest_on if block.on[load] else block.shortest_off, load)


@inlined
def _prefetch_block(loads: Loads, index: int, part: int, parts: int) -> None:
    """One part of what every step reads. Its rows are too short for the processor to foresee."""
    block, own_traits = loads.blocks[index], loads.own_traits[index]
    for load in range(part * _PER_LINE, BLOCK, parts * _PER_LINE):
        for row in (block.strain_c, block.power_kw, block.least_strain_c, block.most_strain_c):
            prefetch_row(row, load)
        prefetch_row(block.on_ticks, load)
        for trait in range(len(own_traits)):
            prefetch_row(own_traits[trait], load)


@in_place
def _store_strain(block: Any, table: Table, constants: Constants, dice: NDArray[np.uint64]) -> None:
    """Each load that samples stores its present strain, as a point of the lattice."""
    sampling_below, last = np.int64(np.ceil(constants.gamma / PER_BIT)), LATTICE_POINTS - 1
    for load in range(BLOCK):
        edge_c = traits_at(table, load).edge_c
        place = (block.strain_c[load] + edge_c) * (np.float32(last / 2) / edge_c) + np.float32(0.5)
        point = np.int32(lesser(greater(place, np.float32(0)), np.float32(last)))
        samples = np.int64(np.uint32(dice[load])) < sampling_below
        block.stored[load] += samples * (point - block.stored[load])


@in_place
def _note_excused(block: Any, journey: Any, constants: Constants) -> None:
    """The records of the excused loads that were not replayed."""
    for load in range(BLOCK):
        stayed_out = (block.is_excused[load] != 0) & (journey.is_eventful[load] == 0)
        furthest_c = np.float32(stayed_out) * greater(journey.most_c[load], -journey.least_c[load])
        block.furthest_excused_c[load] = greater(block.furthest_excused_c[load], furthest_c)
        block.ticks_excused[load] += stayed_out * constants.ticks_per_broadcast


@in_place
def _arrive(
    block: Any, journey: Any, table: Table, constants: Constants, now: Conditions, count: int
) -> int:
    units, per_tick = 0, now.running_power / np.float32(constants.ticks_per_broadcast)
    for load in range(count):
        block.strain_c[load] = journey.strain_c[load]
        block.least_strain_c[load] = lesser(block.least_strain_c[load], journey.least_c[load])
        block.most_strain_c[load] = greater(block.most_strain_c[load], journey.most_c[load])
        block.on_ticks[load] += journey.on_ticks[load]
        running = np.float32(journey.on_ticks[load]) * per_tick
        power_kw = running * traits_at(table, load).nameplate_kw + journey.backup_kw[load]
        block.power_kw[load] = power_kw
        units += int(np.int32(power_kw * constants.units_per_kw + np.float32(0.5)))
    return units


@inlined
def drifted(
    strain_c: np.float32,
    drift_c: np.float32,
    leak: np.float32,
    bits: np.uint32,
    constants: Constants,
) -> np.float32:
    """One step of the physics. Its noise is the centred sum of the four bytes in `bits`."""
    even_bytes = np.uint32(0x00FF00FF)
    pairs = np.uint32(np.uint32(bits & even_bytes) + np.uint32((bits >> 8) & even_bytes))
    noise = np.float32(np.int32((pairs & 0xFFFF) + (pairs >> 16))) - np.float32(NOISE_MEAN)
    return strain_c + ((drift_c - leak * strain_c) + noise * constants.noise_per_unit_c)


@inlined
def drawn_share(traits: Traits, constants: Constants, now: Conditions, die: int) -> np.float32:
    """Of the tank, by a draw of hot water. One die decides whether there is one, and its size."""
    chance, uniform = min(traits.draw_chance * now.draw_rate, 1.0), die * PER_BIT
    if uniform >= chance:
        return np.float32(0)
    few, most = constants.draw_shares
    size = constants.draw_sizes[(uniform >= few * chance) + (uniform >= most * chance)]
    return np.float32(min(size * traits.tank_share, 1.0))


@inlined
def replay(
    block: Any,
    journey: Any,
    traits: Traits,
    constants: Constants,
    commands: Commands | None,
    tick_keys: NDArray[np.uint64],
    place: tuple[int, int, int],
    chooses_to_switch: bool,
    drawn: np.float32,
) -> None:
    """Each tick: the record, commands, the thermostat's override, the lockout, and the drift.

    `place` is the step, the index of the block's first load, and this load's place in the block.
    """
    step, start, load = place
    leak, off_c, on_c = pacing = journey.leak[load], journey.off_c[load], journey.on_c[load]
    strain_c, on, edge_c = block.strain_c[load], block.on[load] != 0, traits.edge_c
    noise_c, index, held, ran = constants.noise_c, start + load, False, 0
    window_c = (
        last_safe_strain_c(edge_c, leak, on_c, noise_c, constants.min_on_ticks, -1),
        last_safe_strain_c(edge_c, leak, off_c, noise_c, constants.min_off_ticks, 1),
    )
    wants_on = on != (chooses_to_switch and _is_safe(window_c, on, strain_c))
    is_excused = bool(drawn > 0 or block.is_excused[load] != 0)
    strain_c += drawn * (traits.inlet_strain_c - strain_c)
    least_c = most_c = strain_c
    for offset, key in enumerate(tick_keys):
        least_c, most_c = min(least_c, strain_c), max(most_c, strain_c)
        if commands is not None:
            wants_on = _obeying(commands, index, edge_c, strain_c, on, wants_on, offset == 0)
            wants_on = wants_on if _is_safe(window_c, on, strain_c) else on
            held = commands.held[index]
        if abs(strain_c) > edge_c:
            wants_on = strain_c > 0
            if constants.may_be_overpowered and not is_excused:
                is_excused = is_overpowered(edge_c, pacing, window_c, noise_c, wants_on)
            _note_out_of_band(block, load, abs(strain_c), is_excused)
        else:
            is_excused = False
        if wants_on != on:
            on = wants_on = _switched(block, constants, load, step * tick_keys.size + offset, held)
        if commands is not None:
            commands.held[index] = held and not on
        ran += on
        bits = word(key, index >> 1) >> np.uint64(32 * (load & 1))
        strain_c = drifted(strain_c, on_c if on else off_c, leak, np.uint32(bits), constants)
    block.is_excused[load], journey.on_ticks[load] = is_excused, ran
    journey.strain_c[load], journey.least_c[load], journey.most_c[load] = strain_c, least_c, most_c


@inlined
def _is_safe(window_c: tuple[float, float], on: bool, strain_c: np.float32) -> bool:
    """Whether the lockout that follows a switch would end within the deadband."""
    return bool(strain_c <= window_c[1] if on else strain_c >= window_c[0])


@inlined
def _obeying(
    commands: Commands,
    index: int,
    edge_c: float,
    strain_c: np.float32,
    on: bool,
    wants_on: bool,
    is_broadcast: bool,
) -> bool:
    """The mode that a load wants at one tick, given its commands."""
    order, shifted_c = commands.order[index], strain_c - commands.offset_c[index]
    if is_broadcast and order != RULE:
        wants_on = order == ON or (on and order != OFF)
    if abs(shifted_c) > edge_c:
        wants_on = bool(shifted_c > 0)
    return wants_on and not commands.held[index]


@inlined
def _note_out_of_band(block: Any, load: int, distance_c: np.float32, is_excused: bool) -> None:
    if is_excused:
        block.ticks_excused[load] += 1
        block.furthest_excused_c[load] = max(block.furthest_excused_c[load], distance_c)
    else:
        block.ticks_out_of_band[load] += 1
        block.furthest_c[load] = max(block.furthest_c[load], distance_c)


@inlined
def _switched(block: Any, constants: Constants, load: int, tick: int, held: bool) -> bool:
    """Switch unless the lockout forbids it. Returns whether the load is then on."""
    was_on, stretch = bool(block.on[load] != 0), tick - block.last_switch[load]
    if stretch < (constants.min_on_ticks * (not held) if was_on else constants.min_off_ticks):
        return was_on
    if block.last_switch[load] >= 0:  # A stretch that began before the run is not recorded.
        shortest = block.shortest_on if was_on else block.shortest_off
        shortest[load] = min(shortest[load], stretch)
        block.short_cycles[load] += stretch < constants.short_cycle_ticks
    block.switches[load] += 1
    block.on[load], block.last_switch[load] = not was_on, tick
    return not was_on
