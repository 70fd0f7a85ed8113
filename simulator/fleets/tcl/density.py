"""A density of physical thermostats over mode, strain, stored strain and lockout.

The paper's chain loses heat at the edges of its lattice, so it mispredicts real temperatures. This
density keeps the strain in fine cells, and includes the thermostat's override. It is moved afresh
at each broadcast, so the weather may be anything.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from simulator.common.arrays import Floats
from simulator.common.fields import HOUR_S
from simulator.fleets.core.instructions import ROW_LANES
from simulator.fleets.tcl import transport
from simulator.fleets.tcl.physics import (
    BACKUP_SPAN_C,
    LATTICE_POINTS,
    Conditions,
    ThermalPhysics,
    Traits,
    about_setpoint,
    pace,
)
from simulator.fleets.tcl.transport import (
    FIRST_SLOT,
    NOTE_TYPE,
    PATH_TYPE,
    Sheets,
    Timing,
    build_cells,
    slot_after,
    table_of,
)


def switch_probabilities(decision: Floats) -> Floats:
    """From R_ζ, the probability of choosing the other mode, by mode and stored strain."""
    return np.array([decision[:LATTICE_POINTS, 1], decision[LATTICE_POINTS:, 0]])


class Density:
    """Equally many loads of each class, under one rule. Powers are shares of their nameplate.

    Each step is `survey`, any number of `next_power`, and then `advance`. It begins with the loads
    spread evenly over the band, at the duty of the design day.
    """

    def __init__(self, classes: Sequence[ThermalPhysics], gamma: float, across: int) -> None:
        self.classes, first = classes, classes[0]
        self.cells = cells = build_cells(across, min(each.edge_c for each in classes))
        ticks, lockout_ticks = first.steps_per_broadcast, (first.min_off_steps, first.min_on_steps)
        self._timing = Timing(ticks, lockout_ticks, float(first.noise_c), float(gamma))
        self._table = table_of(classes)
        self._edges_c = np.array([[each.edge_c] for each in classes])
        self._total_kw = sum(each.nameplate_kw for each in classes)
        self._inlet_c, self._draws = 0.0, self._draw_tables(0.0)

        slots = max(lockout_ticks) and (max(lockout_ticks) + ticks - 2) // ticks + 1
        rows = len(classes), 2 * cells.centre.size
        held = np.zeros((*rows, FIRST_SLOT + -(-slots // ROW_LANES) * ROW_LANES))
        notes, paths = np.zeros(rows, NOTE_TYPE), np.zeros((*rows, 2), PATH_TYPE)
        self.sheets = Sheets(held, held.copy(), notes, paths, np.zeros(len(classes)))
        self._now = Conditions()
        self.strain_c = self.in_band_c = 0.0
        """As surveyed: the mean strain, and the part that loads within the deadband add to the mean
        strain from the present setpoint."""
        self.fill(self._spread_evenly())

    @property
    def shares(self) -> Floats:
        """Of each class's loads: by class, mode, cell, and the columns that `transport` gives."""
        held = self.sheets.held
        return held.reshape(len(held), 2, -1, held.shape[2])

    def fill(self, shares: Floats) -> None:
        self.shares[:] = shares
        self.sheets.notes["is_held"] = self.sheets.held.any(axis=2)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.sheets = copy.deepcopy(self.sheets)
        return twin

    def survey(self, now: Conditions) -> None:
        """Prepare for a broadcast interval in those conditions."""
        if now[:-1] != self._now[:-1] or self.classes[0].has_mass:  # Draws change no path.
            self.sheets.notes["is_charted"] = False
        self._now = now
        inlet_c = round(now.inlet_c - now.setpoint_c, 1)
        if inlet_c != self._inlet_c and self.classes[0].draws.chance_per_broadcast:
            self._inlet_c, self._draws = inlet_c, self._draw_tables(inlet_c)
        self._idle_kw, slopes_kw, strain_c, in_band_c = transport.survey(
            self.sheets, self._table, *self._draws, self.cells, self._timing, now
        )
        self.strain_c = strain_c / len(self.classes) + now.setpoint_c
        self.in_band_c = in_band_c / len(self.classes)
        self._slopes_kw = slopes_kw[:, :LATTICE_POINTS].ravel()

    def next_power(self, switching: Floats) -> float:
        return (self._idle_kw + float(self._slopes_kw @ switching.ravel())) / self._total_kw

    def advance(self, switching: Floats) -> float:
        """Returns the variance of one load's power in the interval."""
        total = transport.carry(
            self.sheets, self._table, self.cells, self._timing, self._now, switching
        )
        return max(total, 0.0) * len(self.classes) / self._total_kw**2

    @property
    def conditions(self) -> Conditions:
        """Those that were surveyed."""
        return self._now

    @property
    def mass_c(self) -> float:
        """The mean strain of the thermal masses."""
        return float(self.sheets.mass_c.sum()) / len(self.classes)

    def storage(self) -> tuple[float, float, float, float]:
        """The first four of `setpoints.HeatBalance`, in the interval that was surveyed.

        A load holds its setpoint by cycling within its deadband, or by staging its backup heat.
        """
        load, now, first = Traits(*self._table), self._now, self.classes[0]
        shares, centre, tick_h = self.surveyed.sum(axis=1), self.cells.centre, first.step_s / HOUR_S
        _, off_c, on_c = pace(load, now, 0.0)
        cycling = tick_h * load.rated_kw * now.running_power / np.maximum(off_c - on_c, 1e-12)
        staging = tick_h * load.backup_kw * now.backup / np.maximum(load.backup_c, 1e-12)
        is_staged = (centre > 1) & (centre < 1 + BACKUP_SPAN_C / self._edges_c)
        staged = (shares * is_staged).sum(axis=1) * (staging > 0)
        regulating = cycling @ shares[:, np.abs(centre) < 1].sum(axis=1) + staging @ staged
        whole = cycling @ (1 - staged) + np.sum(staging * (staged if now.running_power else 1))
        drawn = load.draw_chance * now.draw_rate * load.tank_share / first.steps_per_broadcast
        return (
            float(regulating) / self._total_kw,
            float(whole) / self._total_kw,
            float(np.mean(load.leak + drawn)) / tick_h,
            float(np.mean(load.coupling)) / tick_h,
        )

    @property
    def stoppable_power(self) -> float:
        """Of the running loads whose `min_off` would end within the band."""
        running_kw = Traits(*self._table).rated_kw * self._now.running_power
        return float(running_kw @ self._stoppable().sum(axis=(1, 2))) / self._total_kw

    def stopped(self) -> tuple[Floats, Floats]:
        """`shares` in two parts, were those loads to stop now: those then off, and the rest."""
        off, on, stopping = self.shares.copy(), np.zeros(self.shares.shape), self._stoppable()
        on[:, 1], off[:, 1] = off[:, 1] - stopping, 0
        slot, cells = slot_after(self._timing, 0, 0), np.arange(self.cells.centre.size)
        columns = self.cells.lattice_point if slot < 0 else FIRST_SLOT + slot
        off[:, 0, cells, columns] += stopping.sum(axis=2)
        return off, on

    def _stoppable(self) -> Floats:
        may_choose = self.sheets.notes["may_choose"].reshape(self.shares.shape[:3])[:, 1, :, None]
        return np.asarray(self.shares[:, 1] * may_choose / self._timing.gamma)

    @property
    def surveyed(self) -> Floats:
        """The share of each class's loads in each mode and cell."""
        notes = self.sheets.notes
        return np.asarray(notes["free"] + notes["locked"]).reshape(len(notes), 2, -1)

    def _draw_tables(self, inlet_c: float) -> tuple[Floats, Floats]:
        """The fractional cell to which a draw takes a load, by class, size and cell; and the share
        of each size. The inlet is `inlet_c` further from the setpoint than on the design day.
        """
        shares, sizes = np.transpose([kind for kind in self.classes[0].draws.sizes if kind[0]])
        centre, load = self.cells.centre, Traits(*self._table[:, :, None, None])
        replaced = np.minimum(sizes[:, None] * load.tank_share, 1)
        mixed = centre + replaced * ((load.inlet_strain_c + inlet_c) / load.edge_c - centre)
        return np.interp(mixed, centre[:-1], np.arange(centre.size - 1)), shares.copy()

    def _spread_evenly(self) -> Floats:
        inside, shares = np.flatnonzero(np.abs(self.cells.centre) < 1), np.zeros(self.shares.shape)
        for own, physics in zip(shares, self.classes, strict=True):
            duty = min(max(physics.mean_drift_c(0) / physics.pull_c, 0), 1)
            own[:, inside, self.cells.lattice_point[inside]] = [[1 - duty], [duty]]
        return shares / inside.size


class Room(NamedTuple):
    """In shares of the fleet's nameplate."""

    shed: float
    """The power of the running loads that could sit out a lockout."""
    absorb: float
    """The power of the resting loads that could run through one."""
    shed_h: float
    """The energy that all would save by drifting to the edge that calls for power."""
    absorb_h: float
    """The energy that would take them to the other, less what their rests there give back."""


def room_of(density: Density) -> Room:
    """In the interval that was surveyed."""
    now, inside, total = density.conditions, np.abs(density.cells.centre) < 1, np.zeros(4)
    by_class = zip(
        density.classes, density.surveyed[:, :, inside], density.sheets.mass_c, strict=True
    )
    for physics, (resting, running), mass_c in by_class if now.running_power else ():
        edge_c, strain_c = physics.edge_c, density.cells.centre[inside] * physics.edge_c
        leak, off_c, on_c = about_setpoint(pace(physics.traits, now, mass_c), now.setpoint_c)
        start_above_c, stop_below_c = physics.switching_window_c(leak, off_c, on_c)
        hours_per_c, loads = physics.step_s / (off_c - on_c) / HOUR_S, resting + running
        lowest_c = max(off_c, 0) * physics.min_off_steps / 2 - edge_c
        total += physics.rated_kw * np.array([
            running @ (strain_c <= stop_below_c),
            resting @ (strain_c >= start_above_c),
            hours_per_c * loads @ (edge_c - strain_c),
            hours_per_c * max(loads @ (strain_c - lowest_c), 0),
        ])  # fmt: skip
    return Room(*total * now.running_power / sum(each.nameplate_kw for each in density.classes))
