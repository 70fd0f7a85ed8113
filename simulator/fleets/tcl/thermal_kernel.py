"""The compiled loops that advance physical thermostats.

In most intervals a load just drifts. So a block of loads first *coasts* through the interval in
vector instructions, as if none could switch. The few that chose to switch, drew hot water or met an
edge of the deadband are then replayed one by one, with the same noise.

Where `commands` is None, numba compiles the loops without the branches that read it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.common.arrays import Floats, Integers
from simulator.common.compiling import in_place, inlined, kernel
from simulator.fleets.core.draws import Words, fill_words
from simulator.fleets.core.instructions import greater, lesser, prefetch_row
from simulator.fleets.tcl.commands import OFF, ON, Commands
from simulator.fleets.tcl.compiled_motion import backup_use, next_mass_c, pace, traits_at
from simulator.fleets.tcl.motion import Conditions
from simulator.fleets.tcl.physics import LATTICE_POINTS
from simulator.fleets.tcl.thermal_blocks import BLOCK, JOURNEY_TYPE, PER_BIT, Constants, Loads
from simulator.fleets.tcl.thermal_replay import drawn_share, drifted, replay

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
