"""The compiled loops that carry a density through one broadcast.

A row of a density is a mode and a cell. Its first columns hold the free loads, by the point of the
lattice that they stored. The others hold the locked loads, by the broadcasts that they must wait.
A step is split at the broadcast: `survey` does all that ζ cannot change, and `carry` the rest.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.common.arrays import Floats
from simulator.common.compiling import inlined, kernel
from simulator.fleets.tcl.cells import Cells
from simulator.fleets.tcl.compiled_motion import next_mass_c, traits_at
from simulator.fleets.tcl.motion import Conditions
from simulator.fleets.tcl.paths import (
    FREE,
    LOCKED,
    Motion,
    Timing,
    chart,
    may_choose,
    motion_of,
    slot_after,
)
from simulator.fleets.tcl.physics import LATTICE_POINTS
from simulator.fleets.tcl.row_arithmetic import LANES, add_row, dot_rows, set_row

FIRST_SLOT = -(-LATTICE_POINTS // LANES) * LANES
"""The column of the locked loads that the coming broadcast frees."""

NOTE_TYPE = np.dtype(
    [("free", float), ("locked", float), ("may_choose", float)]
    + [(name, np.bool_) for name in ("is_held", "is_ready", "is_charted")],
    align=True,
)
"""Of a row: its surveyed loads, and whether it has any in `held`, any in `ready`, and its paths."""

_NEGLIGIBLE = 1e-16


class Sheets(NamedTuple):
    """The first axis is the class."""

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
    cells: Cells,
    timing: Timing,
    now: Conditions,
) -> tuple[float, Floats]:
    """The classes' total kW if no load chooses to switch, and its slope in each switching chance.

    ``drawn_to[class, size, cell]`` is the fractional cell to which a hot-water draw takes a load.
    """
    size, width = cells.centre.size, sheets.held.shape[2]
    total_kw, slopes_kw, ones = 0.0, np.zeros((2, FIRST_SLOT)), np.ones((1, width))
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
    return total_kw, slopes_kw


@kernel
def _draw_water(
    held: Floats, ready: Floats, notes: Any, drawn_to: Floats, shares: Floats, chance: float
) -> None:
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
    ready: Floats, notes: Any, cells: Cells, timing: Timing, motion: Motion, edge_c: float
) -> None:
    """A locked load goes on sampling, so it is freed with its strain of one mean wait ago."""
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
    sheets: Sheets, table: Floats, cells: Cells, timing: Timing, now: Conditions, switching: Floats
) -> float:
    """Move on by the broadcast that was surveyed. Returns the classes' total variance, in kW²."""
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
            sheets.mass_c[kind] = next_mass_c(load, now, strain * load.edge_c, sheets.mass_c[kind])
    return variance


@kernel
def _decide(ready: Floats, notes: Any, cells: Cells, timing: Timing, chances: Floats) -> None:
    """A share γ of the free loads choose a mode by their stored strain, then store anew."""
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
    for offset, share in enumerate((path.below, 1 - path.below - path.above, path.above)):
        if share > 0:
            add_row(held, path.row + offset - 1, ready, row, span, share)
            notes[path.row + offset - 1].is_held = True
