"""The compiled loops that advance physical thermostats.

Loads are stored in blocks, each a record of short arrays. The compiler then knows that no two
arrays overlap, and turns every loop over a block into vector instructions.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.arrays import Floats
from simulator.compiling import kernel
from simulator.engines.draws import NOISE_DEVIATION, NOISE_MEAN, fill_words, word
from simulator.thermal.physics import LATTICE_POINTS, ThermalPhysics

BLOCK = 256

_STRAINS = ("strain_c", "least_strain_c", "most_strain_c", "most_strain_after_draw_c")
_COUNTERS = (
    *("on", "wants_on", "stored", "after_draw", "last_switch", "interval_on_ticks", "on_ticks"),
    *("switches", "shortest_on", "shortest_off", "ticks_out_of_band", "ticks_after_draw"),
)
BLOCK_TYPE = np.dtype(
    [(name, np.float32, BLOCK) for name in _STRAINS]
    + [(name, np.int32, BLOCK) for name in _COUNTERS]
    + [("bits", np.uint32, BLOCK)]
)


class Constants(NamedTuple):
    """`ThermalPhysics` as a kernel takes it, in single precision where that doubles the speed."""

    leak: np.float32
    off_drift_c: np.float32
    on_drift_c: np.float32
    noise_per_unit_c: np.float32
    edge_c: np.float32
    min_on_ticks: np.int32
    min_off_ticks: np.int32
    ticks_per_broadcast: int
    gamma: float
    start_above_c: float
    stop_below_c: float
    draw_chance: float
    tank_share: np.float32
    inlet_strain_c: np.float32


def constants_of(physics: ThermalPhysics, gamma: float) -> Constants:
    start_above_c, stop_below_c = physics.switching_window_c()
    return Constants(
        leak=np.float32(1 - physics.decay),
        off_drift_c=np.float32(physics.drift_c(0)),
        on_drift_c=np.float32(physics.drift_c(1)),
        noise_per_unit_c=np.float32(physics.noise_c / NOISE_DEVIATION),
        edge_c=np.float32(physics.edge_c),
        min_on_ticks=np.int32(physics.min_on_steps),
        min_off_ticks=np.int32(physics.min_off_steps),
        ticks_per_broadcast=physics.steps_per_broadcast,
        gamma=float(gamma),
        start_above_c=start_above_c,
        stop_below_c=stop_below_c,
        draw_chance=float(physics.draws.chance_per_broadcast),
        tank_share=np.float32(physics.draws.tank_share),
        inlet_strain_c=np.float32(physics.draws.inlet_strain_c),
    )


@kernel
def advance_thermostats(
    blocks: NDArray[np.void],
    constants: Constants,
    switching: Floats,
    keys: tuple[np.uint64, np.uint64],
    step: int,
    first: int,
    last: int,
) -> int:
    """Advance loads `first` to `last` - 1 by one broadcast. Returns the ticks that they ran."""
    move_key, noise_key = keys
    words = np.empty(BLOCK, np.uint64)
    halves, ran = words.view(np.uint32), 0
    for start in range(first, last, BLOCK):
        block = blocks[start // BLOCK]
        fill_words(words, move_key, start)
        _decide(block, constants, switching, halves)
        if constants.draw_chance:
            _draw_water(block, constants, halves)
        for tick in range(constants.ticks_per_broadcast):
            fill_words(words[: BLOCK // 2], word(noise_key, tick), start // 2)
            _copy(halves, block["bits"])
            _tick(block, constants, np.int32(step * constants.ticks_per_broadcast + tick))
        ran += _close_interval(block, min(BLOCK, last - start))
    return ran


@kernel
def _decide(block: Any, constants: Constants, switching: Floats, bits: NDArray[np.uint32]) -> None:
    """A load that samples draws its mode by the strain it stored, then stores the present one."""
    points_per_c = np.float32(LATTICE_POINTS - 1) / (np.float32(2) * constants.edge_c)
    for load in range(BLOCK):
        uniform = bits[2 * load] * 2.0**-32
        on, strain_c, stored = block.on[load], block.strain_c[load], block.stored[load]
        chance = constants.gamma * switching[np.uint32(on * LATTICE_POINTS + stored)]
        safe = strain_c <= constants.stop_below_c if on else strain_c >= constants.start_above_c
        block.wants_on[load] = on ^ ((uniform < chance) & safe)
        point = np.int32((strain_c + constants.edge_c) * points_per_c + np.float32(0.5))
        point = min(max(point, np.int32(0)), np.int32(LATTICE_POINTS - 1))
        block.stored[load] = point if uniform < constants.gamma else stored
        block.interval_on_ticks[load] = 0


@kernel
def _draw_water(block: Any, constants: Constants, bits: NDArray[np.uint32]) -> None:
    for load in range(BLOCK):
        if bits[2 * load + 1] * 2.0**-32 < constants.draw_chance:
            strain_c = block.strain_c[load]
            block.strain_c[load] += constants.tank_share * (constants.inlet_strain_c - strain_c)
            block.after_draw[load] = 1


@kernel
def _copy(source: NDArray[np.uint32], target: NDArray[np.uint32]) -> None:
    for load in range(BLOCK):
        target[load] = source[load]


@kernel
def _tick(block: Any, constants: Constants, tick: np.int32) -> None:
    """One physics step: the record, the thermostat's override, the lockout, then the drift."""
    edge_c, even_bytes = constants.edge_c, np.uint32(0x00FF00FF)
    for load in range(BLOCK):
        strain_c, was_on = block.strain_c[load], block.on[load] != 0
        above, below = strain_c > edge_c, strain_c < -edge_c

        after_draw = above & (block.after_draw[load] != 0)
        block.after_draw[load] = after_draw
        block.ticks_after_draw[load] += after_draw
        block.ticks_out_of_band[load] += (above | below) & (not after_draw)
        least_c, most_c = block.least_strain_c[load], block.most_strain_c[load]
        deepest_c = block.most_strain_after_draw_c[load]
        block.least_strain_c[load] = strain_c if strain_c < least_c else least_c
        block.most_strain_c[load] = strain_c if (strain_c > most_c) & (not after_draw) else most_c
        deeper = (strain_c > deepest_c) & after_draw
        block.most_strain_after_draw_c[load] = strain_c if deeper else deepest_c

        wants_on = above | ((block.wants_on[load] != 0) & (not below))
        last_switch = block.last_switch[load]
        stretch = np.int32(tick - last_switch)
        free = stretch >= (constants.min_on_ticks if was_on else constants.min_off_ticks)
        switches = (wants_on != was_on) & free
        on = was_on != switches
        block.on[load] = block.wants_on[load] = on
        block.interval_on_ticks[load] += on
        block.switches[load] += switches
        block.last_switch[load] = tick if switches else last_switch
        run, rest = block.shortest_on[load], block.shortest_off[load]
        block.shortest_on[load] = stretch if switches & was_on & (stretch < run) else run
        block.shortest_off[load] = stretch if switches & on & (stretch < rest) else rest

        bits = block.bits[load]
        pairs = np.uint32(np.uint32(bits & even_bytes) + np.uint32((bits >> 8) & even_bytes))
        noise = np.float32(np.int32((pairs & 0xFFFF) + (pairs >> 16))) - np.float32(NOISE_MEAN)
        drift_c = (
            constants.on_drift_c if on else constants.off_drift_c
        ) - constants.leak * strain_c
        block.strain_c[load] = strain_c + (drift_c + noise * constants.noise_per_unit_c)


@kernel
def _close_interval(block: Any, loads: int) -> int:
    ran = 0
    for load in range(loads):
        block.on_ticks[load] += block.interval_on_ticks[load]
        ran += block.interval_on_ticks[load]
    return ran
