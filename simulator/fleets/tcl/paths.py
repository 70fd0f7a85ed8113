"""Where one broadcast of physics takes the loads of one cell, and what they draw on the way."""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.common.compiling import inlined
from simulator.fleets.tcl.cells import Cells
from simulator.fleets.tcl.compiled_motion import backup_use, last_safe_strain_c, pace
from simulator.fleets.tcl.motion import Conditions, Traits

PATH_TYPE = np.dtype(
    [("row", np.int32), ("slot", np.int32), ("below", float), ("above", float), ("power", float)]
)
"""The nearest row, and the shares for the rows on either side. A row is a mode and a cell.

`slot` is that of the lockout that a switch on the way begins, or -1. `power` is in kW.
"""

LOCKED, FREE = 0, 1
"""A locked load keeps its mode. A free one is switched by its thermostat at an edge."""


class Timing(NamedTuple):
    """What all the classes of a density share."""

    ticks: int
    """Physics steps in a broadcast."""
    lockout_ticks: tuple[int, int]
    """Off, then on."""
    noise_c: float
    gamma: float


class Motion(NamedTuple):
    """Of one class, in one broadcast."""

    leak: float
    drift_c: tuple[float, float]
    ticks_felt: float
    """The broadcast moves a load by this many times what its first tick does."""
    start_above_c: float
    stop_below_c: float


@inlined
def motion_of(load: Traits, now: Conditions, mass_c: float, timing: Timing) -> Motion:
    leak, off_c, on_c = pace(load, now, mass_c)
    rest_ticks, run_ticks = timing.lockout_ticks
    return Motion(
        leak,
        (off_c, on_c),
        (1 - (1 - leak) ** timing.ticks) / leak if leak > 1e-9 else float(timing.ticks),
        last_safe_strain_c(load.edge_c, leak, on_c, timing.noise_c, run_ticks, -1),
        last_safe_strain_c(load.edge_c, leak, off_c, timing.noise_c, rest_ticks, 1),
    )


@inlined
def slot_after(timing: Timing, tick: int, on: int) -> int:
    """A switch to `on` at that tick is free this many broadcasts after the next; -1 if no lock."""
    locked_ticks = timing.lockout_ticks[on]
    return (tick + locked_ticks - 1) // timing.ticks if locked_ticks else -1


@inlined
def may_choose(load: Traits, motion: Motion, cells: Cells, cell: int, on: int) -> float:
    """The share of a cell's loads that could leave the mode `on` by choice."""
    if abs(cells.centre[cell]) > 1:
        return 0.0
    strain_c = cells.centre[cell] * load.edge_c
    room_c = motion.stop_below_c - strain_c if on else strain_c - motion.start_above_c
    return float(min(max(0.5 + room_c / (cells.width[cell] * load.edge_c), 0.0), 1.0))


@inlined
def chart(
    paths: Any,
    load: Traits,
    now: Conditions,
    motion: Motion,
    timing: Timing,
    cells: Cells,
    cell: int,
) -> None:
    """Fills in ``paths[row, LOCKED or FREE]`` for both of the cell's rows."""
    size, ticks, edge_c = cells.centre.size, timing.ticks, load.edge_c
    strain_c, variance = cells.centre[cell] * edge_c, ticks * (timing.noise_c / edge_c) ** 2
    backup = backup_use(load, now, strain_c)
    running_kw, backup_kw = now.running_power * load.nameplate_kw, backup * load.backup_kw
    felt, common_c = motion.ticks_felt / ticks, motion.leak * strain_c + backup * load.backup_c
    for on in range(2):
        row, speed_c = on * size + cell, (motion.drift_c[on] - common_c) * felt
        locked, free = paths[row, LOCKED], paths[row, FREE]
        _land(locked, cells, cell, on, (strain_c + speed_c * ticks) / edge_c, variance)
        locked.slot, locked.power = -1, on * running_kw + backup_kw
        side = 1 - 2 * on
        gap_c = edge_c - side * strain_c
        if gap_c >= max(side * speed_c * (ticks - 1), 0.0):
            paths[row, FREE] = locked
            continue
        # The thermostat acts at the first tick past the edge: on average, half a tick late.
        before = gap_c / (side * speed_c) + 0.5 if gap_c > 0 else 0.0
        after_c = (motion.drift_c[1 - on] - common_c) * felt * (ticks - before)
        _land(free, cells, cell, 1 - on, (strain_c + speed_c * before + after_c) / edge_c, variance)
        free.slot = slot_after(timing, math.floor(before + 0.5), 1 - on)
        free.power = (before if on else ticks - before) / ticks * running_kw + backup_kw


@inlined
def _land(path: Any, cells: Cells, cell: int, on: int, end: float, variance: float) -> None:
    """Shares among three cells, with the true mean and as nearly as they can the true variance."""
    centre, last = cells.centre, cells.centre.size - 2
    end = min(max(end, centre[1]), centre[last])
    near = min(max(cell + int((end - centre[cell]) / cells.width[cell]), 1), last)
    while 2 * end > centre[near] + centre[near + 1]:
        near += 1
    while 2 * end < centre[near] + centre[near - 1]:
        near -= 1
    down, up = centre[near] - centre[near - 1], centre[near + 1] - centre[near]
    mean = end - centre[near]
    square = min(max(mean**2 + variance, up * mean, -down * mean), up * down + (up - down) * mean)
    scale = 1 / (up * down * (up + down))
    path.row = on * centre.size + near
    path.below, path.above = (
        (square - up * mean) * up * scale,
        (square + down * mean) * down * scale,
    )
