"""The compiled kernel that advances TCLs, and the arrays on which it works.

In most broadcast intervals a load only drifts. So a block of loads first *coasts* through the
interval in loops that the compiler vectorizes, as if none could switch. The few that chose to
switch, drew hot water or met an edge of the deadband are then *replayed* tick by tick, with the
same noise. `agents.ThermostatLoad` is the plain statement of the same behaviour.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.compiling import in_place, inlined, kernel
from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.draws import NOISE_MEAN, Words, fill_words, word
from simulator.fleets.core.instructions import greater, lesser, prefetch_row
from simulator.fleets.tcl.physics import LATTICE_POINTS, Conditions, Traits
from simulator.fleets.tcl.transport import (
    about_setpoint,
    backup_use,
    is_overpowered,
    last_safe_strain_c,
    next_mass_c,
    pace,
    traits_at,
)

Singles = NDArray[np.float32]

RULE, LEAVE, OFF, ON = range(4)
"""Orders: decide by the rule that ζ selects, be a plain thermostat, stop, or start."""

BLOCK = 256
UNITS_PER_C = 2**15
"""Temperatures are summed in whole units, so that the sum does not depend on its order.

A block's sum fits 32 bits for mean strains of up to 256 °C.
"""

_PER_BIT = 2.0**-32  # Turns 32 random bits into a uniform number.
_PER_LINE = 16  # Numbers in one line of the cache.
_MEASURES = (
    *("strain_c", "mass_c", "power_kw", "discomfort_c_steps"),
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

# A block's working values in one interval. The setpoint's offset goes from `start_c` to `end_c`.
_WORKING = (
    *("strain_c", "least_c", "most_c", "drift_c", "off_c", "on_c", "leak", "backup_kw"),
    *("start_c", "end_c"),
)
_JOURNEY_TYPE = np.dtype(
    [(name, np.float32, BLOCK) for name in _WORKING]
    + [(name, np.int32, BLOCK) for name in ("on_ticks", "is_eventful", "is_blocked")]
)


class Commands(NamedTuple):
    """Inputs to single loads, with one entry for each. An entry stands until it is changed.

    Only `setpoint_c` and `blocked` can take a load out of its owner's deadband. A load ignores any
    other command that would start a lockout long enough to do that.
    """

    order: NDArray[np.int8]
    """Obeyed at each broadcast, unless the load is locked."""
    offset_c: Singles
    """Moves one edge of the deadband inward, in strain. The other edge stays."""
    held: NDArray[np.bool_]
    """Stop even within `min_on`, and stay off. The load clears this itself when it has to run."""
    setpoint_c: Singles
    """Moves the whole deadband, in strain, so that a positive value saves power.

    The setpoint ramps to this offset through the coming interval.
    """
    blocked: NDArray[np.bool_]
    """Stay off whatever the temperature, backup heat included. Both lockouts hold."""
    overridden: NDArray[np.bool_]
    """Be a plain thermostat, and ignore all the above except `held`."""
    imposed_c: Singles
    """The offset of `setpoint_c` that each load has reached. Only the engine writes this."""

    @classmethod
    def none(cls, count: int) -> "Commands":
        """Commands under which `count` loads follow the randomized rule."""
        kinds = (np.float32, bool, np.float32, bool, bool, np.float32)
        return cls(np.full(count, RULE, np.int8), *(np.zeros(count, kind) for kind in kinds))


class LoadBlocks(NamedTuple):
    """The loads' states and parameters. A parameter that all share takes no memory for each."""

    blocks: NDArray[np.void]
    common_traits: Singles
    """A row for each of `Traits`, and a column for each load of a block."""
    own_traits: Singles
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
    allowance_c: np.float32
    """How far beyond its owner's deadband a load may be before that is recorded."""
    units_per_kw: np.float32
    """Power is summed in whole units too."""


@kernel
def advance_thermostats(
    loads: LoadBlocks,
    constants: Constants,
    conditions: Singles,
    switching: Floats,
    commands: Commands,
    keys: Words,
    first_step: int,
    first: int,
    last: int,
) -> Integers:
    """Advance loads `first` to `last` - 1 by a broadcast for each row of `conditions` and `keys`.

    A block goes through all the broadcasts while it is in the cache. The arrays of `commands` are
    empty if there are none. Returns a row for each broadcast: the loads' total power and their
    total strain at its end, in whole units.
    """
    dice, noise = np.empty(BLOCK, np.uint64), np.empty(BLOCK // 2, np.uint64)
    dice_halves, noise_halves = dice.view(np.uint32), noise.view(np.uint32)
    journeys, eventful = np.zeros(1, _JOURNEY_TYPE), np.empty(BLOCK + 1, np.uint32)
    table, totals = loads.common_traits.copy(), np.zeros((len(keys), 2), np.int64)
    noise_keys = np.empty((len(keys), constants.ticks_per_broadcast), np.uint64)
    for step in range(len(keys)):
        fill_words(noise_keys[step], keys[step, 1], 0)
    choosing_below = np.empty(switching.size, np.int64)
    for state, chance in enumerate(switching):
        choosing_below[state] = math.ceil(constants.gamma * chance / _PER_BIT)
    for start in range(first, last, BLOCK):
        block, count = loads.blocks[start // BLOCK], min(BLOCK, last - start)
        coming = min(start + BLOCK, last - 1) // BLOCK
        commanded = count if commands.order.size else 0
        _take_own_traits(table, loads.own_traits, loads.own_rows, start // BLOCK)
        for step in range(len(keys)):
            journey = journeys[0]  # Taken here, or numba would free the array while it is in use.
            now, tick_keys = _conditions_at(conditions, step), noise_keys[step]
            _move_setpoints(journey, now, commands, start, commanded)
            _set_out(block, journey, table, constants, now)
            for tick, key in enumerate(tick_keys):
                if step == len(keys) - 1:
                    _prefetch_block(loads, coming, tick, tick_keys.size)
                fill_words(noise, key, start // 2)
                _coast(journey, constants, noise_halves)
            fill_words(dice, keys[step, 0], start)
            any_excused = _mark_eventful(block, journey, table, now, dice)
            _mark_commanded(block, journey, table, commands, start, commanded)
            found = _list_eventful(block, journey, choosing_below, dice_halves, eventful, count)
            for load in eventful[:found]:
                traits, state = traits_at(table, load), block.on[load] * LATTICE_POINTS
                chooses = dice_halves[2 * load] < choosing_below[state + block.stored[load]]
                drawn = _drawn_share(traits, constants, now, dice_halves[2 * load + 1])
                place, chances = (first_step + step, start, load), (chooses, drawn)
                _replay(block, journey, traits, constants, now, commands, tick_keys, place, chances)
            _store_strain(block, journey, table, constants, dice)
            if any_excused:
                _note_excused(block, journey, table, constants, now)
            power, strain = _arrive(block, journey, table, constants, now, count)
            totals[step, 0] += power
            totals[step, 1] += strain
    return totals


@inlined
def _conditions_at(conditions: Singles, step: int) -> Conditions:
    row = conditions[step]
    return Conditions(
        row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9]
    )


@in_place
def _take_own_traits(table: Singles, own: Singles, rows: NDArray[np.intp], block: int) -> None:
    for place, row in enumerate(rows):
        for load in range(BLOCK):
            table[row, load] = own[block, place, load]


@in_place
def _move_setpoints(
    journey: Any, now: Conditions, commands: Commands, start: int, count: int
) -> None:
    """Set each load's setpoint offset at the interval's start and end: schedule plus command."""
    for load in range(BLOCK):
        journey.start_c[load], journey.end_c[load] = now.setpoint_c, now.setpoint_c + now.slide_c
    asked_c, imposed_c = commands.setpoint_c[start:], commands.imposed_c[start:]
    blocked, overridden = commands.blocked[start:], commands.overridden[start:]
    for load in range(count):
        obeys = not overridden[load]
        target_c = asked_c[load] * np.float32(obeys)
        journey.start_c[load] += imposed_c[load]
        journey.end_c[load] += target_c
        imposed_c[load], journey.is_blocked[load] = target_c, blocked[load] & obeys


@in_place
def _set_out(
    block: Any, journey: Any, table: Singles, constants: Constants, now: Conditions
) -> None:
    """Work out each load's drifts for the interval, and move its thermal mass."""
    for load in range(BLOCK):
        mass_c: Any = block.mass_c[load] if constants.has_mass else np.float32(0)
        pacing = pace(traits_at(table, load), now, mass_c)
        journey.leak[load], journey.off_c[load], journey.on_c[load] = pacing
        journey.backup_kw[load] = 0
    for load in range(BLOCK if now.backup else 0):
        traits, in_band_c = traits_at(table, load), block.strain_c[load] - journey.start_c[load]
        use = np.float32(backup_use(traits, now, in_band_c) * (1 - journey.is_blocked[load]))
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


@inlined
def _drifted(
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


@in_place
def _coast(journey: Any, constants: Constants, noise: NDArray[np.uint32]) -> None:
    """Advance every load of a block by one tick in its present mode, tracking its extremes."""
    for load in range(BLOCK):
        strain_c, drift_c, leak = journey.strain_c[load], journey.drift_c[load], journey.leak[load]
        journey.least_c[load] = lesser(journey.least_c[load], strain_c)
        journey.most_c[load] = greater(journey.most_c[load], strain_c)
        journey.strain_c[load] = _drifted(strain_c, drift_c, leak, noise[load], constants)


@inlined
def _range_in_band(journey: Any, load: int) -> tuple[np.float32, np.float32]:
    """Bounds on how far below and above its moving setpoint a coasting load has been."""
    start_c, end_c = journey.start_c[load], journey.end_c[load]
    return (
        journey.least_c[load] - greater(start_c, end_c),
        journey.most_c[load] - lesser(start_c, end_c),
    )


@in_place
def _mark_eventful(
    block: Any, journey: Any, table: Singles, now: Conditions, dice: NDArray[np.uint64]
) -> bool:
    """Mark the loads that draw water or meet an edge. Returns whether any load is excused.

    A load is *excused* while a draw, the weather or its owner's schedule keeps it outside its
    deadband. One that stays beyond an edge, doing all that it can, has no event.
    """
    any_excused = False
    for load in range(BLOCK):
        traits, (least_c, most_c) = traits_at(table, load), _range_in_band(journey, load)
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
    block: Any, journey: Any, table: Singles, commands: Commands, start: int, count: int
) -> None:
    """Mark the loads that a command may switch in this interval."""
    orders, offsets_c = commands.order[start:], commands.offset_c[start:]
    held = commands.held[start:]
    for load in range(count):  # With no branch, so that it is vectorized.
        on, order, offset_c = block.on[load] != 0, orders[load], offsets_c[load]
        edge_c, (least_c, most_c) = traits_at(table, load).edge_c, _range_in_band(journey, load)
        is_stopped = (order == OFF) | held[load] | (journey.is_blocked[load] != 0)
        may_stop = is_stopped | (least_c < offset_c - edge_c)
        may_start = (order == ON) | (most_c > offset_c + edge_c)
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
    """List the loads that are marked, and those that choose to switch. Returns their number."""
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
    """Fetch what a switch or an excursion will touch, which no other pass keeps in the cache."""
    for counts in (block.last_switch, block.switches, block.short_cycles, block.ticks_out_of_band):
        prefetch_row(counts, load)
    prefetch_row(block.furthest_c, load)
    prefetch_row(block.shortest_on if block.on[load] else block.shortest_off, load)


@inlined
def _prefetch_block(loads: LoadBlocks, index: int, part: int, parts: int) -> None:
    """Fetch a part of the next block. Its rows are too short for the processor to foresee."""
    block, own_traits = loads.blocks[index], loads.own_traits[index]
    for load in range(part * _PER_LINE, BLOCK, parts * _PER_LINE):
        for row in (block.strain_c, block.power_kw, block.least_strain_c, block.most_strain_c):
            prefetch_row(row, load)
        prefetch_row(block.discomfort_c_steps, load)
        prefetch_row(block.on_ticks, load)
        for states in (block.on, block.stored, block.is_excused):
            prefetch_row(states, load)
        for trait in range(len(own_traits)):
            prefetch_row(own_traits[trait], load)


@inlined
def _drawn_share(traits: Traits, constants: Constants, now: Conditions, die: int) -> np.float32:
    """The share of the tank that a draw replaces, or 0. One random number decides draw and size."""
    chance, uniform = min(traits.draw_chance * now.draw_rate, 1.0), die * _PER_BIT
    if uniform >= chance:
        return np.float32(0)
    few, most = constants.draw_shares
    size = constants.draw_sizes[(uniform >= few * chance) + (uniform >= most * chance)]
    return np.float32(min(size * traits.tank_share, 1.0))


@inlined
def _replay(
    block: Any,
    journey: Any,
    traits: Traits,
    constants: Constants,
    now: Conditions,
    commands: Commands,
    tick_keys: NDArray[np.uint64],
    place: tuple[int, int, int],
    chances: tuple[bool, np.float32],
) -> None:
    """Take one load through each tick: commands, the thermostat, the lockout, and the drift.

    `place` is the step, the index of the block's first load, and this load's place in the block.
    `chances` says whether the rule chose a switch, and what share of the tank is drawn.
    """
    (step, start, load), (chooses_to_switch, drawn) = place, chances
    leak, off_c, on_c = journey.leak[load], journey.off_c[load], journey.on_c[load]
    strain_c, on, edge_c = block.strain_c[load], block.on[load] != 0, traits.edge_c
    noise_c, index, ran = constants.noise_c, start + load, 0
    start_c, per_tick = journey.start_c[load], np.float32(1 / tick_keys.size)
    slide_c, is_blocked = journey.end_c[load] - start_c, journey.is_blocked[load] != 0
    pacing = about_setpoint((leak, off_c, on_c), start_c)
    window_c = (
        last_safe_strain_c(edge_c, leak, pacing[2], noise_c, constants.min_on_ticks, -1),
        last_safe_strain_c(edge_c, leak, pacing[1], noise_c, constants.min_off_ticks, 1),
    )
    is_commanded, order, offset_c, held = commands.order.size > 0, RULE, np.float32(0), False
    if is_commanded:
        order, offset_c, held = LEAVE, np.float32(0), commands.held[index]
        if not commands.overridden[index]:
            order, offset_c = commands.order[index], commands.offset_c[index]
    wants_on = on != (chooses_to_switch and _is_safe(window_c, on, strain_c - start_c))
    if order != RULE:
        wants_on = order == ON or (on and order != OFF)
    is_excused = bool(drawn > 0 or block.is_excused[load] != 0)
    strain_c += drawn * (traits.inlet_strain_c + now.inlet_c - strain_c)
    least_c = most_c = strain_c
    for tick, key in enumerate(tick_keys):
        least_c, most_c = min(least_c, strain_c), max(most_c, strain_c)
        elapsed = np.float32(tick) * per_tick
        in_band_c = strain_c - (start_c + elapsed * slide_c)
        if is_commanded:
            if abs(in_band_c - offset_c) > edge_c:
                wants_on = in_band_c > offset_c
            wants_on = (wants_on and not held) if _is_safe(window_c, on, in_band_c) else on
        if abs(in_band_c) > edge_c:
            wants_on, is_excused = in_band_c > 0, is_excused or now.is_rescheduled != 0
            if constants.may_be_overpowered and not is_excused:
                is_excused = is_overpowered(edge_c, pacing, window_c, noise_c, wants_on)
            own_c = strain_c - (now.setpoint_c + elapsed * now.slide_c)
            distance_c = abs(own_c) - constants.allowance_c
            if distance_c > edge_c:
                _note_out_of_band(block, load, distance_c, is_excused)
        else:
            is_excused = False
        if (wants_on and not is_blocked) != on:
            on = _switched(block, constants, load, step * tick_keys.size + tick, held)
        wants_on, held = on, held and not on
        ran += on
        bits = word(key, index >> 1) >> np.uint64(32 * (load & 1))
        strain_c = _drifted(strain_c, on_c if on else off_c, leak, np.uint32(bits), constants)
    if is_commanded:
        commands.held[index] = held
    block.is_excused[load], journey.on_ticks[load] = is_excused, ran
    journey.strain_c[load], journey.least_c[load], journey.most_c[load] = strain_c, least_c, most_c


@inlined
def _is_safe(window_c: tuple[float, float], on: bool, in_band_c: np.float32) -> bool:
    """Whether the lockout that follows a switch would end within the deadband."""
    return bool(in_band_c <= window_c[1] if on else in_band_c >= window_c[0])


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


@in_place
def _store_strain(
    block: Any, journey: Any, table: Singles, constants: Constants, dice: NDArray[np.uint64]
) -> None:
    """Each load that samples stores its place in the deadband, as a point of the lattice."""
    sampling_below, last = np.int64(np.ceil(constants.gamma / _PER_BIT)), LATTICE_POINTS - 1
    for load in range(BLOCK):
        edge_c = traits_at(table, load).edge_c
        in_band_c = block.strain_c[load] - journey.start_c[load]
        place = (in_band_c + edge_c) * (np.float32(last / 2) / edge_c) + np.float32(0.5)
        point = np.int32(lesser(greater(place, np.float32(0)), np.float32(last)))
        samples = np.int64(np.uint32(dice[load])) < sampling_below
        block.stored[load] += samples * (point - block.stored[load])


@in_place
def _note_excused(
    block: Any, journey: Any, table: Singles, constants: Constants, now: Conditions
) -> None:
    """Record the time and distance outside the deadband of excused loads that were not replayed."""
    for load in range(BLOCK):
        least_c, most_c = journey.least_c[load], journey.most_c[load]
        away_c = greater(most_c - now.setpoint_c, now.setpoint_c - least_c) - constants.allowance_c
        coasted = (block.is_excused[load] != 0) & (journey.is_eventful[load] == 0)
        stayed_out = coasted & (away_c > traits_at(table, load).edge_c)
        furthest_c = np.float32(stayed_out) * away_c
        block.furthest_excused_c[load] = greater(block.furthest_excused_c[load], furthest_c)
        block.ticks_excused[load] += stayed_out * constants.ticks_per_broadcast


@in_place
def _arrive(
    block: Any, journey: Any, table: Singles, constants: Constants, now: Conditions, count: int
) -> tuple[int, int]:
    """Write the interval's end back to the block. Returns its total power and strain, in units."""
    power, strain = 0, np.int32(0)
    per_tick = now.running_power / np.float32(constants.ticks_per_broadcast)
    for load in range(count):
        traits, strain_c = traits_at(table, load), journey.strain_c[load]
        block.strain_c[load] = strain_c
        block.least_strain_c[load] = lesser(block.least_strain_c[load], journey.least_c[load])
        block.most_strain_c[load] = greater(block.most_strain_c[load], journey.most_c[load])
        beyond_c = strain_c - (now.setpoint_c + now.slide_c) - traits.edge_c
        block.discomfort_c_steps[load] += greater(beyond_c, np.float32(0))
        block.on_ticks[load] += journey.on_ticks[load]
        running = np.float32(journey.on_ticks[load]) * per_tick
        block.power_kw[load] = power_kw = running * traits.rated_kw + journey.backup_kw[load]
        power += int(np.int32(power_kw * constants.units_per_kw + np.float32(0.5)))
        strain = np.int32(strain + np.int32(strain_c * np.float32(UNITS_PER_C)))
    return power, int(strain)
