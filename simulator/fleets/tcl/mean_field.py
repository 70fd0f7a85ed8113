"""The mean field of TCLs: their density, its baseline, and its response to control.

The paper's chain loses heat at the edges of its lattice, so it mispredicts real temperatures. The
density here is over mode, strain, stored strain and lockout. It keeps the strain in fine cells, and
includes the thermostat's override. `transport` moves it afresh at each broadcast, so the weather
and the setpoint may be anything.
"""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self
from weakref import WeakValueDictionary

import numpy as np

from controllers import Family
from simulator.common.arrays import Floats
from simulator.common.fields import HOUR_S
from simulator.fleets.core.instructions import ROW_LANES
from simulator.fleets.surroundings import TIMELESS, Surroundings
from simulator.fleets.tcl import transport
from simulator.fleets.tcl.chain import nominal_rule
from simulator.fleets.tcl.conditions import conditions_at
from simulator.fleets.tcl.physics import (
    BACKUP_SPAN_C,
    LATTICE_POINTS,
    Conditions,
    ThermalPhysics,
    Traits,
    about_setpoint,
    last_safe_strain_c,
    pace,
)
from simulator.fleets.tcl.setpoints import HeatBalance, OffsetReceiver
from simulator.fleets.tcl.transport import (
    FEWEST_CELLS,
    FIRST_SLOT,
    NOTE_TYPE,
    PATH_TYPE,
    Sheets,
    Timing,
    build_cells,
    carries_noise,
    cells_across,
    slot_after,
    table_of,
)
from simulator.signals.weather import WARM_UP_S

# Our assumptions, all.
_CELLS_PER_STAND_IN = FEWEST_CELLS // 8  # Their blur fills the gap between two classes.
_SHORTEST_WARM_UP_S, _TIME_CONSTANTS = 12 * HOUR_S, 3
_SETTLED, _MOST_ROUNDS, _LOOKS_PER_ROUND, _LONGEST_STRIDE = 1e-6, 12, 64, 128
_STRAYED_BEYOND, _STRAYED_SHARE = 1.5, 0.01  # In edges; of the loads.
_NOTE_EVERY_S = 600
_STEPS_REMEMBERED = 10_000
_FORGOTTEN = 1e-3  # Correlations below this add nothing that matters to a sum of their squares.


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
        self.table = table_of(classes)
        self._edges_c = np.array([[each.edge_c] for each in classes])
        self.total_kw = sum(each.nameplate_kw for each in classes)
        self._inlet_c, self._draws = 0.0, self._draw_tables(0.0)

        slots = max(lockout_ticks) and (max(lockout_ticks) + ticks - 2) // ticks + 1
        rows = len(classes), 2 * cells.centre.size
        held = np.zeros((*rows, FIRST_SLOT + -(-slots // ROW_LANES) * ROW_LANES))
        notes, paths = np.zeros(rows, NOTE_TYPE), np.zeros((*rows, 2), PATH_TYPE)
        self.sheets = Sheets(held, held.copy(), notes, paths, np.zeros(len(classes)))
        self._now = Conditions()
        self.strain_c = self.in_band_c = 0.0
        """From `survey`: the mean strain; and its mean from the present setpoint, with any load
        outside the deadband counted at the edge.
        """
        self.fill(self._spread_evenly())

    @property
    def shares(self) -> Floats:
        """The share of each class's loads, by class, mode, cell, and the columns of `transport`."""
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
            self.sheets, self.table, *self._draws, self.cells, self._timing, now
        )
        self.strain_c = strain_c / len(self.classes) + now.setpoint_c
        self.in_band_c = in_band_c / len(self.classes)
        self._slopes_kw = slopes_kw[:, :LATTICE_POINTS].ravel()

    def next_power(self, switching: Floats) -> float:
        return (self._idle_kw + float(self._slopes_kw @ switching.ravel())) / self.total_kw

    def advance(self, switching: Floats) -> float:
        """Move on by the surveyed interval. Returns the variance of one load's power in it."""
        total = transport.carry(
            self.sheets, self.table, self.cells, self._timing, self._now, switching
        )
        return max(total, 0.0) * len(self.classes) / self.total_kw**2

    @property
    def conditions(self) -> Conditions:
        """The conditions that were given to `survey`."""
        return self._now

    @property
    def mass_c(self) -> float:
        """The mean strain of the thermal masses."""
        return float(self.sheets.mass_c.sum()) / len(self.classes)

    def storage(self) -> tuple[float, float, float, float]:
        """The first four fields of `setpoints.HeatBalance`, in the interval that was surveyed.

        A load holds its setpoint by cycling within its deadband, or by staging its backup heat.
        """
        load, now, first = Traits(*self.table), self._now, self.classes[0]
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
            float(regulating) / self.total_kw,
            float(whole) / self.total_kw,
            float(np.mean(load.leak + drawn)) / tick_h,
            float(np.mean(load.coupling)) / tick_h,
        )

    @property
    def stoppable_power(self) -> float:
        """The power of the running loads that could rest for `min_off` within the deadband."""
        running_kw = Traits(*self.table).rated_kw * self._now.running_power
        return float(running_kw @ self._stoppable().sum(axis=(1, 2))) / self.total_kw

    def stopped(self) -> tuple[Floats, Floats]:
        """Split `shares` as if the stoppable loads stopped now: those then off, and the rest."""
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
        centre, load = self.cells.centre, Traits(*self.table[:, :, None, None])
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
    """The fleet's power and energy limits as a virtual battery, in shares of its nameplate."""

    shed: float
    """The power of the running loads that could sit out a lockout."""
    absorb: float
    """The power of the resting loads that could run through one."""
    shed_h: float
    """The energy that all would save by drifting to the edge that calls for power."""
    absorb_h: float
    """The energy that would take them to the other edge, less what lockouts there give back."""


def room_of(density: Density) -> Room:
    """A density's `Room`, in the interval that was surveyed."""
    now, first, inside = density.conditions, density.classes[0], np.abs(density.cells.centre) < 1
    if not now.running_power:
        return Room(0.0, 0.0, 0.0, 0.0)
    load, mass_c = Traits(*density.table[:, :, None]), density.sheets.mass_c[:, None]
    resting, running = density.surveyed[:, :, inside].transpose(1, 0, 2)
    edge_c, strain_c = load.edge_c, density.cells.centre[inside] * load.edge_c
    leak, off_c, on_c = about_setpoint(pace(load, now, mass_c), now.setpoint_c)  # type: ignore[arg-type]
    start_above_c = last_safe_strain_c(edge_c, leak, on_c, first.noise_c, first.min_on_steps, -1)
    stop_below_c = last_safe_strain_c(edge_c, leak, off_c, first.noise_c, first.min_off_steps, 1)
    hours_per_c = (resting + running) * first.step_s / (off_c - on_c) / HOUR_S
    lowest_c = np.maximum(off_c, 0) * first.min_off_steps / 2 - edge_c
    by_class = np.sum(
        [
            running * (strain_c <= stop_below_c),
            resting * (strain_c >= start_above_c),
            hours_per_c * (edge_c - strain_c),
            hours_per_c * (strain_c - lowest_c),
        ],
        axis=2,
    )
    return Room(*by_class.clip(0) @ np.ravel(load.rated_kw) * now.running_power / density.total_kw)


class BaselineDensity:
    """The density of loads under ζ = 0, which gives their opening state and their baseline.

    It is advanced lazily, only as far as it is asked about. The loads follow the rule designed for
    `design`. They are that class, or else the `stand_ins` for a heterogeneous one.
    """

    def __init__(
        self,
        design: ThermalPhysics,
        stand_ins: Sequence[ThermalPhysics],
        gamma: float,
        surroundings: Surroundings,
    ) -> None:
        self.design, self.surroundings = design, surroundings
        self._conditions: dict[tuple[int, int], Conditions] = {}
        self.switching = switch_probabilities(nominal_rule(design, gamma))
        across = _CELLS_PER_STAND_IN * len(stand_ins) or cells_across(design)
        self._is_resolved = not (stand_ins or design.has_mass) and carries_noise(design, across)
        self.opening = Density(stand_ins or [design], gamma, across)
        """The density as the run begins. Copy it before advancing it."""
        self.is_constant = design.is_steady and _settle(self.opening, self.switching)
        for step in range(0 if design.is_steady else -_warm_up_steps(design), 0):
            self.opening.survey(self.conditions(step))
            self.opening.advance(self.switching)
        self._steps_per_note = math.ceil(_NOTE_EVERY_S / design.broadcast_s)
        self._restart()

    def conditions(self, step: int) -> Conditions:
        """That interval's `Conditions`, cached because every engine and model asks for them."""
        moment = (0 if self.design.is_steady else step, len(self.surroundings.told))
        if (known := self._conditions.get(moment)) is None:
            if len(self._conditions) >= _STEPS_REMEMBERED:
                self._conditions.clear()
            known = conditions_at(self.design, self.surroundings, moment[0])
            self._conditions[moment] = known
        return known

    def power(self, step: int) -> float:
        """The baseline power in that interval, as a share of nameplate."""
        if self.is_constant:
            return self._powers[0]
        if self._told != len(self.surroundings.told):
            self._forget_since(self.surroundings.told[self._told][0])
        while len(self._powers) <= step:
            self._density.advance(self.switching)
            self._note()
        return self._powers[step]

    def strains_c(self, step: int) -> tuple[float, float, float]:
        """As that interval begins: the density's `strain_c`, `in_band_c` and `mass_c`."""
        self.power(step)
        return self._strains_c[0 if self.is_constant else step]

    def is_exact(self) -> bool:
        """Whether many loads would follow the density, to within their sampling noise.

        Far from the band the cells are coarse. They blur loads that the weather has taken there
        together, and that will come back together.
        """
        if self._is_resolved and (self.design.design_c is not None or self.design.schedule):
            self._run_to_the_end()
            return self._strayed <= _STRAYED_SHARE or bool(self.design.draws.chance_per_broadcast)
        return self._is_resolved

    def rooms(self) -> tuple[Floats, Floats]:
        """Hours from the start, and a row of `Room` for each: only one if the loads are steady."""
        if not self.design.is_steady:
            self._run_to_the_end()
        rooms = np.array(
            [room for step, room in self._rooms.items() if step == 0 or not self.design.is_steady]
        )
        return np.arange(
            len(rooms)
        ) * self._steps_per_note * self.design.broadcast_s / HOUR_S, rooms

    def _run_to_the_end(self) -> None:
        self.power(math.ceil(self.surroundings.duration_s / self.design.broadcast_s))

    def _restart(self) -> None:
        self._density, self._told = self.opening.copy(), len(self.surroundings.told)
        self._powers: list[float] = []
        self._strains_c: list[tuple[float, float, float]] = []
        self._rooms: dict[int, Room] = {}
        self._strayed = 0.0
        self._note()

    def _forget_since(self, elapsed_s: float) -> None:
        """Recompute what depends on outdoor temperatures newly supplied from `elapsed_s` on."""
        self._told, latest = len(self.surroundings.told), len(self._powers) - 1
        if elapsed_s <= (latest - 0.5) * self.design.broadcast_s:
            self._restart()
        else:
            del self._powers[-1], self._strains_c[-1]
            self._note()

    def _note(self) -> None:
        """Survey the next interval, and record its power, its strains and at times its `Room`."""
        density, step = self._density, len(self._powers)
        density.survey(self.conditions(step))
        self._powers.append(density.next_power(self.switching))
        self._strains_c.append((density.strain_c, density.in_band_c, density.mass_c))
        if step % self._steps_per_note == 0:
            self._rooms[step] = room_of(density)
            far = np.abs(density.cells.centre) > _STRAYED_BEYOND
            self._strayed = max(self._strayed, density.surveyed[0, :, far].sum())


def baseline_density(
    design: ThermalPhysics,
    stand_ins: tuple[ThermalPhysics, ...],
    gamma: float,
    surroundings: Surroundings,
) -> BaselineDensity:
    """The `BaselineDensity` of these loads, shared by a study's engines, authority and reruns.

    A time-invariant one is cached for later studies. Any other is freed with its last user.
    """
    if design.is_steady:
        return _steady_baseline(design, stand_ins, gamma, TIMELESS)
    key = design, stand_ins, gamma, surroundings
    return _baselines.get(key) or _baselines.setdefault(key, BaselineDensity(*key))


_steady_baseline = lru_cache(maxsize=64)(BaselineDensity)
_baselines: WeakValueDictionary[tuple[object, ...], BaselineDensity] = WeakValueDictionary()


def _warm_up_steps(physics: ThermalPhysics) -> int:
    """The broadcasts needed to forget the initial state. Draws make a tank forget it sooner."""
    memory_s = 0.0
    if physics.decay < 1 and not physics.draws.chance_per_broadcast:
        memory_s = physics.step_s / (1 - physics.decay)
    if physics.has_mass:
        memory_s *= 1 + physics.coupling * physics.steps_per_broadcast / physics.mass_rate
    warm_up_s = min(max(_TIME_CONSTANTS * memory_s, _SHORTEST_WARM_UP_S), WARM_UP_S)
    return int(warm_up_s / physics.broadcast_s)


def _settle(density: Density, switching: Floats) -> bool:
    """Bring a density to its stationary state. Returns whether it got there.

    Thermostats ring for many cycles. A mean over two cycles, under a Hann window, all but cancels
    the ringing and keeps the stationary part, so a few such means in turn leave only that.
    """
    cycle_steps = max(
        sum(each.deadband_c / max(abs(each.mean_drift_c(on)), 1e-12) for on in (0, 1))
        / each.steps_per_broadcast
        for each in density.classes
    )
    stride = min(math.ceil(2 * cycle_steps / _LOOKS_PER_ROUND), _LONGEST_STRIDE)
    weights = np.hanning(_LOOKS_PER_ROUND + 2)[1:-1]
    for _ in range(_MOST_ROUNDS):
        mean, powers = np.zeros(density.shares.shape), []
        for weight in weights / weights.sum():
            for _ in range(stride):
                density.survey(Conditions())
                powers.append(density.next_power(switching))
                density.advance(switching)
            mean += weight * density.shares
        density.fill(mean)
        if np.ptp(powers) < _SETTLED:
            return True
    return False


class ThermalMeanField:
    """The limit of many TCLs, behind the `controllers.MeanField` protocol.

    Parameters
    ----------
    alone
        The same loads left alone.
    family
        Their randomized rule.
    allowance_c
        How far their setpoint may slide. Where messages are lost, it follows the mean offset.
    """

    def __init__(self, alone: BaselineDensity, family: Family, allowance_c: float = 0.0) -> None:
        self._alone, self._family = alone, family
        self._density, self._step = alone.opening.copy(), 0
        self._surveyed: tuple[int, int] | None = None
        self._latest_survey = 0
        self._receiver = OffsetReceiver(allowance_c, alone.design.broadcast_s)
        self.offset_c = 0.0
        """The setpoint's offset as the coming interval begins, in strain."""
        self.power = self.baseline
        self.variance = self.density.copy().advance(alone.switching)

    @property
    def baseline(self) -> float:
        return self._alone.power(self._step)

    @property
    def density(self) -> Density:
        """The density, surveyed for the coming interval in the weather as it is known by now."""
        if self._surveyed != (moment := (self._step, len(self._alone.surroundings.told))):
            now, end_c = self._alone.conditions(self._step), self._receiver.offset_c
            if self.offset_c or end_c:
                slide_c = now.slide_c + end_c - self.offset_c
                now = now._replace(setpoint_c=now.setpoint_c + self.offset_c, slide_c=slide_c)
            self._density.survey(now)
            self._surveyed, self._latest_survey = moment, self._step
        return self._density

    def hear_offset(self, sent_c: float | None) -> None:
        """Receive the broadcast setpoint offset, or None if none is sent, before each interval."""
        self._receiver.step(sent_c, 1 - self._family.loss)
        self._surveyed = None

    @property
    def shift_c(self) -> float:
        """The loads' mean strain as the coming interval begins, less that in the baseline."""
        return self.density.strain_c - self._alone.strains_c(self._step)[0]

    def heat_balance(self) -> HeatBalance:
        """The `HeatBalance` at the last survey, a broadcast ago. A new one doubles the cost."""
        density, (_, in_band_c, _) = self._density, self._alone.strains_c(self._latest_survey)
        mass_c = self._alone.strains_c(self._step)[2]
        return HeatBalance(
            *density.storage(),
            mass_shift_c=density.mass_c - mass_c,
            off_centre_c=density.in_band_c - in_band_c,
            offset_c=self.offset_c,
        )

    def refill(self, shares: Floats) -> None:
        self._density.fill(shares)
        self._surveyed = None

    def next_power(self, zeta: float) -> float:
        return self.density.next_power(switch_probabilities(self._family.decision(zeta)))

    def advance(self, zeta: float) -> None:
        density, switching = self.density, switch_probabilities(self._family.decision(zeta))
        self.power, self.variance = density.next_power(switching), density.advance(switching)
        self._step, self.offset_c = self._step + 1, self._receiver.offset_c

    def autocovariance(self, lags: int) -> Floats:
        """The autocovariance of one load's power at ζ = 0, in the design day's weather."""
        return _autocovariance(self._alone.design.on_design_day(), self._family.model.gamma, lags)


@lru_cache(maxsize=32)
def _autocovariance(physics: ThermalPhysics, gamma: float, lags: int) -> Floats:
    """The autocovariance of one load's power, found by following the loads that are on at lag 0.

    It is scaled so that lag 0 equals the variance of the power in an interval.
    """
    alone = baseline_density(physics, (), gamma, TIMELESS)
    density, duty = alone.opening.copy(), alone.power(0)
    density.survey(Conditions())
    variance = density.advance(alone.switching)
    running = density.shares * np.array([0, 1])[:, None, None]
    density.fill(running / running.sum())
    excess = np.zeros(lags)
    for lag in range(lags):
        density.survey(Conditions())
        excess[lag] = density.next_power(alone.switching) - duty
        density.advance(alone.switching)
        if lag % 64 == 63 and np.abs(density.shares - alone.opening.shares).sum() < _FORGOTTEN:
            break
    return excess * (variance / float(excess[0]))
