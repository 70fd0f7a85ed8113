"""Cars as a `LoadModel`: their mean field, battery limits and under-frequency response."""

from dataclasses import dataclass, replace
from functools import cached_property

import mesa
import numpy as np

from controllers import MeanField
from controllers.compiling import kernel
from controllers.dispatch.battery import VirtualBattery
from simulator.common.arrays import Floats, Integers
from simulator.common.fields import DAY_S, HOUR_S
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.engines import Engine
from simulator.fleets.core.fleet_table import LoadClass
from simulator.fleets.core.model import LoadModel
from simulator.fleets.core.relays import Cut, Flags, LoadCut, RelayInterval
from simulator.fleets.core.threads import Threads
from simulator.fleets.ev.engines import Arrivals, CarAgents, Cars, CompiledCars
from simulator.fleets.ev.timetable import WHOLE, ZETA_RANGE, ChargingRule, Timetable

_NEGLIGIBLE = 1e-30  # Shares far below this become subnormal numbers, which are very slow.

# Our assumptions. With them the fleet can follow its limits from noon to midnight.
_ENERGY_MARGIN, _TAPER_H = 0.75, 2.0
_LEAST_SLACK_S = HOUR_S  # A car with less to spare is not counted on to shed.
_EVERY_S = 900


@dataclass(frozen=True, eq=False, kw_only=True)
class CarLoad(LoadClass):
    timetable: Timetable


class CarModel(LoadModel):
    """Cars with one kind of charger."""

    zeta_range = ZETA_RANGE
    limited_by = ("slack", "backlog")

    load: CarLoad

    @cached_property
    def rule(self) -> ChargingRule:
        timetable = self.load.timetable
        return ChargingRule(
            timetable.slot * self.broadcast_s, timetable.most_slack, self.family.loss
        )

    @cached_property
    def place(self) -> int:
        """The index in the week of the run's first broadcast."""
        return self.load.timetable.place_of(self.surroundings.start)

    def mean_field(self) -> "CarMeanField":
        return CarMeanField(self.load.timetable, self.rule, self.place)

    def compiled(self, threads: Threads) -> CompiledCars:
        return CompiledCars(self, threads)

    def agents(self, model: mesa.Model) -> CarAgents:
        return CarAgents(self, model)

    def cut(self, loads: Engine | MeanField) -> Cut:
        if isinstance(loads, Cars):
            return CarCut(loads)
        assert isinstance(loads, CarMeanField)
        return BacklogCut(loads)

    def battery(self, zetas: tuple[float, float]) -> VirtualBattery:
        return battery_of_cars(self.load.timetable, self.place, self.surroundings.duration_s)

    def physical_battery(self, slide_c: float) -> VirtualBattery:
        """The battery without margins: any car may pause until it must charge to leave full."""
        offered, timetable = self.battery((0, 0)), self.load.timetable
        charging = timetable.share_within(0, timetable.visits.need)
        steps = np.round(offered.times_h * HOUR_S / self.broadcast_s).astype(int)
        shed = charging[(self.place + steps) % charging.size]
        return replace(offered, shed=shed, shed_h=offered.shed_h / _ENERGY_MARGIN, tapers_h=(0, 0))

    @property
    def is_exact(self) -> bool:
        return True

    def arrivals(self, step: int) -> Arrivals:
        week = self.load.timetable.week
        place = (self.place + step) % week.chance.size
        return week.chance.item(place), week.first.item(place), week.last.item(place)

    def opening(self) -> Integers:
        """Rows of session, stay, need, slack and wait, for cars that have not yet paused."""
        visits, (sessions, ages, shares) = (
            self.load.timetable.visits,
            self.load.timetable.plugged_in(self.place),
        )
        need = np.maximum(visits.need[sessions] - ages, 0)
        states = [sessions, visits.stay[sessions] - ages, need, visits.slack[sessions]]
        with_away = np.pad([*states, need % self.load.timetable.slot], ((0, 0), (0, 1))).astype(
            np.int32
        )
        uniforms = self.draws.uniforms(Purpose.START, 0, self.count)
        return with_away[:, np.searchsorted(shares.cumsum(), uniforms, side="right")]


class Backlog:
    """The share of the cars in each mode, with each need and each slack.

    Charging uses up need, pausing uses up slack, and arrivals refill the table. Where a slot lasts
    several broadcasts, cars take turns to choose, and each turn has a table of its own. It starts
    as if every car had charged from the moment that it arrived.
    """

    def __init__(self, timetable: Timetable, place: int) -> None:
        self._timetable, self._place = timetable, place
        visits, slot = timetable.visits, timetable.slot
        needs = int(visits.need.max()) // slot + 3
        self.tables = np.zeros((slot, 2, needs, timetable.most_slack + 1))
        """By turn, mode, slots of need and slots of slack, as a car's next choice finds them."""
        self.running = np.zeros(slot)
        """By turn, the share of cars that charge until their next choice."""
        session, age, share = timetable.plugged_in(place)
        self._admit(visits.need[session] - age, visits.slack[session], share)
        self._look_ahead()

    def next_power(self, charging: Floats) -> float:
        return self._unsteered + float(np.vdot(self._choosing, charging))

    def advance(self, charging: Floats) -> tuple[float, float]:
        """Move on by one broadcast. Returns the mean and the variance of a car's power."""
        power, visits = self.next_power(charging), self._timetable.visits
        turn, (begun, weight) = self._place % self._timetable.slot, self._arriving()
        self.running[turn] = _choose(self.tables[turn], charging)
        self._place += 1
        self._admit(visits.need[begun] - 1, visits.slack[begun], weight)
        first = visits.first_share[begun] / WHOLE
        self._look_ahead()
        return power, power * (1 - power) - float(weight @ (first * (1 - first)))

    @property
    def stoppable(self) -> float:
        """The share of cars that are charging, and have slack."""
        return float(self.tables[:, 1, :-2, 1:].sum())

    def make_up(self, lost: float) -> None:
        """Move the energy of `lost` of a broadcast from the stoppable cars' slack to their need."""
        moved = self.tables[:, 1, :-2, 1:] * (lost / self._timetable.slot)
        self.tables[:, 1, :-2, 1:] -= moved
        self.tables[:, 1, 1:-1, :-1] += moved
        self._look_ahead()

    def _arriving(self) -> tuple[slice, Floats]:
        week = self._timetable.week
        place = self._place % week.weight.size
        first, last = week.first[place], week.last[place]
        return slice(first, last), np.full(last - first, week.weight[place])

    def _admit(self, need: Integers, slack: Integers, share: Floats) -> None:
        """Add charging cars to the tables. Each first chooses when it needs whole slots."""
        _enter(self.tables, self.running, self._place, need, slack, share)

    def _look_ahead(self) -> None:
        turn, (begun, weight) = self._place % self._timetable.slot, self._arriving()
        self._choosing = self.tables[turn, :, 1:].sum(axis=1)
        arriving = weight @ self._timetable.visits.first_share[begun] / WHOLE
        self._unsteered = float(self.running.sum() - self.running[turn] + arriving)


@kernel
def _enter(
    tables: Floats, running: Floats, place: int, need: Integers, slack: Integers, share: Floats
) -> None:
    slot = running.size
    for car in range(need.size):
        if need[car] > 0:
            slots, odd = divmod(need[car], slot)
            turn = (place + odd) % slot
            running[turn] += share[car] * (odd > 0)
            tables[turn, 1, slots, slack[car]] += share[car]


@kernel
def _choose(table: Floats, charging: Floats) -> float:
    """Move one turn's cars on by a slot, in place. Returns the share that charge in it."""
    charged = np.zeros(table.shape[2])
    for need in range(1, table.shape[1]):
        paused, running, nearer = table[0, need], table[1, need], table[1, need - 1]
        for slack in range(charged.size):
            nearer[slack] = paused[slack] * charging[0, slack] + running[slack] * charging[1, slack]
            charged[slack] += nearer[slack]
        for slack in range(1, charged.size):
            waiting = paused[slack] + running[slack] - nearer[slack]
            paused[slack - 1] = waiting if waiting > _NEGLIGIBLE else 0.0
        paused[-1] = 0
    table[1, -1] = 0
    return float(charged.sum())


class CarMeanField:
    """The limit of many cars, behind the `controllers.MeanField` protocol."""

    def __init__(self, timetable: Timetable, rule: ChargingRule, place: int) -> None:
        self._timetable, self._rule, self._nominal = timetable, rule, rule.charging(0.0)
        self.backlog, self._alone = Backlog(timetable, place), Backlog(timetable, place)
        self.power = self.baseline = self._alone.next_power(self._nominal)
        self.variance = self.power * (1 - self.power)

    def next_power(self, zeta: float) -> float:
        return self.backlog.next_power(self._rule.charging(zeta))

    def advance(self, zeta: float) -> None:
        self.power, self.variance = self.backlog.advance(self._rule.charging(zeta))
        self._alone.advance(self._nominal)
        self.baseline = self._alone.next_power(self._nominal)

    def autocovariance(self, lags: int) -> Floats:
        """The autocovariance of one car's power, averaged over the week.

        It counts only correlation within a session, since the next is far off and at a random time.
        """
        need, week = self._timetable.visits.need, self._timetable.week
        charging = self._timetable.share_within(0, need)
        longer = np.cumsum(np.bincount(need, minlength=lags + 1)[::-1])[::-1][1:]
        overlap = np.cumsum(longer[::-1])[::-1][:lags]
        return np.asarray(overlap / overlap[0] * (charging @ (1 - charging)) / week.weight.size)


def battery_of_cars(timetable: Timetable, place: int, duration_s: float) -> VirtualBattery:
    """The cars' virtual battery, in shares of nameplate, from `place` until a week after the run.

    A car's energy lies between charging at once and charging as late as it can. The sum of those
    bounds overstates a fleet, since one car's slack is of no use to another, so a margin is kept.
    """
    visits, step_h = timetable.visits, timetable.broadcast_s / HOUR_S
    spare = visits.slack * timetable.slot
    need = visits.need - 1  # A car's first broadcast is not its to choose.
    at_once = timetable.share_within(1, 1 + need)
    at_last = timetable.share_within(1 + spare, 1 + spare + need)
    # The running sum lacks a constant, which its mean gives: energy times delay, for each session.
    deferred = np.cumsum(at_once - at_last)
    deferred += timetable.mean_per_broadcast(need * spare) - deferred.mean()
    can_wait = spare * timetable.broadcast_s >= _LEAST_SLACK_S
    first = (need % timetable.slot) + 1  # Its first choice.
    steps = np.arange(
        0, (duration_s + 7 * DAY_S) / timetable.broadcast_s, _EVERY_S / HOUR_S / step_h
    )
    places = (place + steps.astype(int)) % at_once.size
    return VirtualBattery(
        steps * step_h,
        shed=timetable.share_within(first, np.where(can_wait, visits.need, first))[places],
        absorb=timetable.share_within(visits.need, visits.need + spare)[places],
        shed_h=_ENERGY_MARGIN * step_h * np.maximum(deferred, 0)[places],
        absorb_h=np.zeros(steps.size),
        tapers_h=(_TAPER_H, _TAPER_H),
    )


class CarCut(LoadCut):
    """Under-frequency response of single cars. Only those with slack stop, and later catch up."""

    _engine: Cars

    def stoppable(self) -> Floats:
        share, slack = (self._engine.field(name, slice(None)) for name in ("share", "slack"))
        return np.asarray(share * (slack > 0) / WHOLE)

    def stop(self, interval: RelayInterval) -> Flags:
        lost = interval.open_share[self._settings] * self.stoppable()
        self._engine.make_up(lost)
        return lost > 0


class BacklogCut(Cut):
    """Under-frequency response of the cars' mean field."""

    def __init__(self, mean_field: CarMeanField) -> None:
        self._backlog = mean_field.backlog

    def power(self, interval: RelayInterval) -> float:
        return self._backlog.stoppable * float(interval.is_open.mean())

    def settle(self, interval: RelayInterval) -> None:
        self._backlog.make_up(float(interval.open_share.mean()))
