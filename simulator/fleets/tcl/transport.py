"""The compiled loops that carry a density of TCLs through one broadcast interval.

Strain (temperature deviation; see `physics`) is measured from the present setpoint, so a sliding
setpoint is one more drift. A row of a density is a mode and a cell of strain. Its first columns
hold the free loads, by the point of the lattice that they stored. The others hold the locked loads,
by the broadcasts that they must wait. A step is split at the broadcast: `survey` does all that ζ
cannot change, and `carry` the rest.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.compiling import inlined, kernel
from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.instructions import ROW_LANES, add_row, dot_rows, set_row
from simulator.fleets.tcl import physics
from simulator.fleets.tcl.physics import LATTICE_POINTS, Conditions, ThermalPhysics, Traits

pace = inlined(physics.pace)
about_setpoint = inlined(physics.about_setpoint)
next_mass_c = inlined(physics.next_mass_c)
backup_use = inlined(physics.backup_use)
last_safe_strain_c = inlined(physics.last_safe_strain_c)
is_overpowered = inlined(physics.is_overpowered)


def table_of(classes: Sequence[ThermalPhysics]) -> Floats:
    """A row for each trait, and a column for each class."""
    return np.ascontiguousarray(np.transpose([each.traits for each in classes]), float)


@inlined
def traits_at(table: np.ndarray, at: int) -> Traits:
    """The `Traits` in column `at` of a table. The compiler drops the reads that are not used."""
    return Traits(
        table[0, at], table[1, at], table[2, at], table[3, at], table[4, at], table[5, at],
        table[6, at], table[7, at], table[8, at], table[9, at], table[10, at], table[11, at],
        table[12, at],
    )  # fmt: skip


FEWEST_CELLS = 2 * (LATTICE_POINTS - 1)
"""The fewest cells across the deadband. With any multiple, none straddles two lattice points."""

_MOST_CELLS = 1000
_GROWTH = 1.06
_REACH_C = 80
# Moving mass between cells blurs it. These bound the blur in one crossing of the band: as a share
# of the band, and of the spread that hot-water draws cause. Our assumptions, checked on 10⁶ loads.
_BLUR_OF_BAND, _BLUR_OF_DRAWS = 0.02, 0.06


class StrainCells(NamedTuple):
    """The cells into which strain is divided, in units of half the deadband."""

    centre: Floats
    width: Floats
    lattice_point: Integers


def build_cells(across: int, edge_c: float) -> StrainCells:
    """`across` equal cells within the deadband, and ever wider ones on each side of it."""
    step = 2 / across
    beyond = math.ceil(math.log1p(_REACH_C / edge_c * (_GROWTH - 1) / step) / math.log(_GROWTH))
    tail = 1 + step * np.cumsum(_GROWTH ** np.arange(beyond))
    borders = np.r_[-tail[::-1], np.linspace(-1, 1, across + 1), tail]
    centre = (borders[1:] + borders[:-1]) / 2
    point = np.clip(np.rint((centre + 1) * (LATTICE_POINTS - 1) / 2), 0, LATTICE_POINTS - 1)
    return StrainCells(centre, np.diff(borders), point.astype(np.int64))


def cells_across(physics: ThermalPhysics) -> int:
    """The fewest cells across the deadband whose numerical diffusion is small beside the noise."""
    across = 4 * FEWEST_CELLS
    while across < _MOST_CELLS and _blurs(physics, across):
        across += FEWEST_CELLS
    while across > FEWEST_CELLS and not carries_noise(physics, across):
        across -= FEWEST_CELLS
    return across


def carries_noise(physics: ThermalPhysics, across: int) -> bool:
    """Whether a broadcast's noise fits in three neighbouring cells."""
    variance = physics.noise_c**2 * physics.steps_per_broadcast
    return variance <= 0.75 * (physics.deadband_c / across) ** 2


def _blurs(physics: ThermalPhysics, across: int) -> bool:
    """Whether `across` cells add too much numerical diffusion in one crossing of the deadband.

    Sharing a move of v between cells h apart adds a variance of v (h - v), at most h² / 4.
    """
    band_c, steps = physics.deadband_c, physics.steps_per_broadcast
    cell_c, excess = band_c / across, 0.0
    for on in (0, 1):
        move_c = min(abs(physics.drift_c(on)) * steps, cell_c / 2)
        added = move_c * (cell_c - move_c) - physics.noise_c**2 * steps
        excess = max(excess, added * band_c / abs(physics.mean_drift_c(on) * steps))
    drawn = physics.draws.jump_c * band_c * (1 - physics.drift_c(0) / physics.mean_drift_c(0))
    return excess > (_BLUR_OF_BAND * band_c) ** 2 + _BLUR_OF_DRAWS**2 * drawn


PATH_TYPE = np.dtype(
    [("row", np.int32), ("slot", np.int32), ("below", float), ("above", float), ("power", float)]
)
"""Where a row's loads go in one broadcast: the nearest row, and the shares for its neighbours.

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
    """How one class's strain moves in one broadcast, and the strains at which it may switch."""

    leak: float
    drift_c: tuple[float, float]
    ticks_felt: float
    """The broadcast moves a load by this many times what its first tick does."""
    start_above_c: float
    stop_below_c: float


@inlined
def motion_of(load: Traits, now: Conditions, mass_c: float, timing: Timing) -> Motion:
    leak, off_c, on_c = about_setpoint(pace(load, now, mass_c), now.setpoint_c)
    rest_ticks, run_ticks = timing.lockout_ticks
    sliding_c = now.slide_c * (1 / timing.ticks + leak / 2)
    return Motion(
        leak,
        (off_c - sliding_c, on_c - sliding_c),
        (1 - (1 - leak) ** timing.ticks) / leak if leak > 1e-9 else float(timing.ticks),
        last_safe_strain_c(load.edge_c, leak, on_c, timing.noise_c, run_ticks, -1),
        last_safe_strain_c(load.edge_c, leak, off_c, timing.noise_c, rest_ticks, 1),
    )


@inlined
def slot_after(timing: Timing, tick: int, on: int) -> int:
    """The lockout slot of a load that switches to `on` at `tick`, or -1 if there is no lockout.

    The slot is the number of broadcasts, after the next one, until the load is free.
    """
    locked_ticks = timing.lockout_ticks[on]
    return (tick + locked_ticks - 1) // timing.ticks if locked_ticks else -1


@inlined
def may_choose(load: Traits, motion: Motion, cells: StrainCells, cell: int, on: int) -> float:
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
    cells: StrainCells,
    cell: int,
) -> None:
    """Work out where a cell's loads go in one broadcast, and their mean power on the way.

    Fills in ``paths[row, LOCKED or FREE]`` for both of the cell's rows, off and on.
    """
    size, ticks, edge_c = cells.centre.size, timing.ticks, load.edge_c
    strain_c, variance = cells.centre[cell] * edge_c, ticks * (timing.noise_c / edge_c) ** 2
    backup = backup_use(load, now, strain_c)
    running_kw, backup_kw = now.running_power * load.rated_kw, backup * load.backup_kw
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
def _land(path: Any, cells: StrainCells, cell: int, on: int, end: float, variance: float) -> None:
    """Split a move to `end` among three cells, matching its mean and, if possible, its variance."""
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


FIRST_SLOT = -(-LATTICE_POINTS // ROW_LANES) * ROW_LANES
"""The column of the locked loads that the coming broadcast frees."""

NOTE_TYPE = np.dtype(
    [("free", float), ("locked", float), ("may_choose", float)]
    + [(name, np.bool_) for name in ("is_held", "is_ready", "is_charted")],
    align=True,
)
"""A row's totals from `survey`, and whether it has loads in `held` or `ready`, and fresh paths."""

_NEGLIGIBLE = 1e-16


class Sheets(NamedTuple):
    """A density's arrays. The first axis of each is the class."""

    held: Floats
    """The density between broadcasts."""
    ready: Floats
    """The same after the coming broadcast's draws and releases."""
    notes: NDArray[np.void]
    paths: NDArray[np.void]
    mass_c: Floats
    """The mean strain of the thermal mass."""


@kernel
def survey(
    sheets: Sheets,
    table: Floats,
    drawn_to: Floats,
    draw_shares: Floats,
    cells: StrainCells,
    timing: Timing,
    now: Conditions,
) -> tuple[float, Floats, float, float]:
    """Do the part of a broadcast that ζ cannot change.

    Returns four totals over the classes: the kW if no load chooses to switch, its slope in each
    switching chance, the mean strain, and the same with each strain clipped to the deadband.
    ``drawn_to[class, size, cell]`` is the fractional cell to which a hot-water draw takes a load.
    """
    size, width = cells.centre.size, sheets.held.shape[2]
    total_kw, slopes_kw, ones = 0.0, np.zeros((2, FIRST_SLOT)), np.ones((1, width))
    strain_c = in_band_c = 0.0
    for kind in range(table.shape[1]):
        load, ready = traits_at(table, kind), sheets.ready[kind]
        notes, paths = sheets.notes[kind], sheets.paths[kind]
        motion = motion_of(load, now, sheets.mass_c[kind], timing)
        chance = min(load.draw_chance * now.draw_rate, 1.0)
        _draw_water(sheets.held[kind], ready, notes, drawn_to[kind], draw_shares, chance)
        if width > FIRST_SLOT:
            _release(ready, notes, cells, timing, motion, load.edge_c)
        for row in range(2 * size):
            note, on = notes[row], int(row >= size)
            note.free = note.locked = 0.0
            if not note.is_ready:
                continue
            cell, other = row - on * size, row + (1 - 2 * on) * size
            note.free = dot_rows(ready, row, ones, 0, (0, FIRST_SLOT))
            note.locked = dot_rows(ready, row, ones, 0, (FIRST_SLOT, width))
            weight_c = (note.free + note.locked) * load.edge_c
            strain_c += weight_c * cells.centre[cell]
            in_band_c += weight_c * min(max(cells.centre[cell], -1.0), 1.0)
            if not note.is_charted:
                chart(paths, load, now, motion, timing, cells, cell)
                note.is_charted = notes[other].is_charted = True
            own = paths[row, FREE]
            total_kw += note.free * own.power + note.locked * paths[row, LOCKED].power
            note.may_choose = timing.gamma * may_choose(load, motion, cells, cell, on)
            if note.may_choose:
                switched = paths[other, LOCKED if timing.lockout_ticks[1 - on] else FREE]
                gain_kw = note.may_choose * (switched.power - own.power)
                add_row(slopes_kw, on, ready, row, (0, FIRST_SLOT), gain_kw)
    return total_kw, slopes_kw, strain_c, in_band_c


@kernel
def _draw_water(
    held: Floats, ready: Floats, notes: Any, drawn_to: Floats, shares: Floats, chance: float
) -> None:
    """Copy `held` to `ready`, moving the share `chance` of loads as a hot-water draw would."""
    span, size = (0, held.shape[1]), len(held) // 2
    for row in range(2 * size):
        if notes[row].is_held or notes[row].is_ready:
            set_row(ready, row, held, row, span, 1 - chance)
            notes[row].is_ready = notes[row].is_held
    for row in range(2 * size if chance else 0):
        first = size * (row >= size)
        for kind in range(shares.size if notes[row].is_held else 0):
            position = first + drawn_to[kind, row - first]
            below, share = int(position), chance * shares[kind]
            add_row(ready, below, held, row, span, share * (below + 1 - position))
            add_row(ready, below + 1, held, row, span, share * (position - below))
            notes[below].is_ready = notes[below + 1].is_ready = True


@kernel
def _release(
    ready: Floats, notes: Any, cells: StrainCells, timing: Timing, motion: Motion, edge_c: float
) -> None:
    """Count the lockouts down by one broadcast, and free the loads whose lockout ends.

    A locked load goes on sampling, so it is freed with its strain of one mean wait ago.
    """
    size, last = cells.centre.size, ready.shape[1] - 1
    for on in range(2):
        ago = min(timing.ticks / timing.gamma, max(timing.lockout_ticks[on], timing.ticks))
        for cell in range(size):
            row = on * size + cell
            if not notes[row].is_ready:
                continue
            freed = ready[row, FIRST_SLOT]
            for slot in range(np.uint64(FIRST_SLOT), np.uint64(last)):
                ready[row, slot] = ready[row, slot + np.uint64(1)]
            ready[row, last] = 0.0
            then = cells.centre[cell] * (1 + ago * motion.leak) - ago * motion.drift_c[on] / edge_c
            point = min(max((then + 1) * ((LATTICE_POINTS - 1) / 2), 0.0), LATTICE_POINTS - 1.0)
            below = int(point)
            ready[row, below] += freed * (below + 1 - point)
            ready[row, below + 1] += freed * (point - below)


@kernel
def carry(
    sheets: Sheets,
    table: Floats,
    cells: StrainCells,
    timing: Timing,
    now: Conditions,
    switching: Floats,
) -> float:
    """Advance by the broadcast that was surveyed. Returns the classes' summed variance, in kW²."""
    size, width, variance = cells.centre.size, sheets.held.shape[2], 0.0
    chances = np.zeros((2, FIRST_SLOT))
    chances[:, :LATTICE_POINTS] = switching
    for kind in range(table.shape[1]):
        held, ready = sheets.held[kind], sheets.ready[kind]
        load, notes, paths = traits_at(table, kind), sheets.notes[kind], sheets.paths[kind]
        _decide(ready, notes, cells, timing, chances)
        for row in range(2 * size):
            if notes[row].is_held:
                set_row(held, row, held, row, (0, width), 0.0)
                notes[row].is_held = False
        mean_kw = square_kw = strain = 0.0
        for row in range(2 * size):
            note = notes[row]
            if note.free + note.locked < _NEGLIGIBLE:
                continue
            free, locked = paths[row, FREE], paths[row, LOCKED]
            mean_kw += note.free * free.power + note.locked * locked.power
            square_kw += note.free * free.power**2 + note.locked * locked.power**2
            strain += (note.free + note.locked) * cells.centre[row - size * (row >= size)]
            if (free.row >= size) == (row >= size):
                _send(held, notes, free, ready, row, (0, width))
                continue
            _send(held, notes, locked, ready, row, (FIRST_SLOT, width))
            if free.slot >= 0:
                set_row(ready, row, ready, row, (0, width), 0.0)
                ready[row, FIRST_SLOT + free.slot] = note.free
            _send(held, notes, free, ready, row, (0, width if free.slot >= 0 else FIRST_SLOT))
        variance += square_kw - mean_kw**2
        if load.coupling:
            air_c = strain * load.edge_c + now.setpoint_c
            sheets.mass_c[kind] = next_mass_c(load, now, air_c, sheets.mass_c[kind])
    return variance


@kernel
def _decide(ready: Floats, notes: Any, cells: StrainCells, timing: Timing, chances: Floats) -> None:
    """Apply the randomized rule: a share γ of free loads choose a mode, then store their strain.

    Each chooses by the strain that it stored before.
    """
    size, span = cells.centre.size, (0, FIRST_SLOT)
    slots = slot_after(timing, 0, 0), slot_after(timing, 0, 1)
    for cell in range(size):
        idle, running, point = notes[cell], notes[size + cell], cells.lattice_point[cell]
        if not (idle.free or running.free):
            continue
        starting = idle.may_choose * dot_rows(ready, cell, chances, 0, span)
        stopping = running.may_choose * dot_rows(ready, size + cell, chances, 1, span)
        for on in range(2):
            leaving, coming = (stopping, starting) if on else (starting, stopping)
            row, note = on * size + cell, running if on else idle
            set_row(ready, row, ready, row, span, 1 - timing.gamma)
            ready[row, point] += timing.gamma * note.free - leaving
            ready[row, point if slots[on] < 0 else FIRST_SLOT + slots[on]] += coming
            note.free += coming * (slots[on] < 0) - leaving
            note.locked += coming * (slots[on] >= 0)
            note.is_ready = True


@inlined
def _send(
    held: Floats, notes: Any, path: Any, ready: Floats, row: int, span: tuple[int, int]
) -> None:
    """Add the columns `span` of a row of `ready` to the three rows of `held` that `path` gives."""
    for offset, share in enumerate((path.below, 1 - path.below - path.above, path.above)):
        if share > 0:
            add_row(held, path.row + offset - 1, ready, row, span, share)
            notes[path.row + offset - 1].is_held = True
