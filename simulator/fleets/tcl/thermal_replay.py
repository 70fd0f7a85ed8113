"""One compiled thermostat taken tick by tick through a broadcast in which something happens."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.common.compiling import inlined
from simulator.fleets.core.draws import NOISE_MEAN, word
from simulator.fleets.tcl.commands import OFF, ON, RULE, Commands
from simulator.fleets.tcl.compiled_motion import is_overpowered, last_safe_strain_c
from simulator.fleets.tcl.motion import Conditions, Traits
from simulator.fleets.tcl.thermal_blocks import PER_BIT, Constants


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
