"""The mean field of cars: the share of them in each mode, with each need and each slack.

Charging uses up need, pausing uses up slack, and arrivals refill the table. Where a slot lasts
several broadcasts, cars take turns to choose, and each turn has a table of its own.
"""

import numpy as np

from controllers.dispatch.battery import VirtualBattery
from simulator.common.arrays import Floats, Integers
from simulator.common.compiling import kernel
from simulator.fleets.ev.deferral import battery_of_cars
from simulator.fleets.ev.rule import Rule
from simulator.fleets.ev.timetable import WHOLE, Timetable

_NEGLIGIBLE = 1e-30  # Shares far below this become subnormal numbers, which are very slow.


class Backlog:
    """It starts as if every car had charged from the moment that it arrived."""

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
        """Returns the mean and the variance of a car's power."""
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
        """Those cars lost that share of a broadcast. As much energy goes back into their need."""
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
        """Cars that are charging, and will first choose when they need whole slots."""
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

    def __init__(self, timetable: Timetable, rule: Rule, place: int, duration_s: float) -> None:
        self._start, self._duration_s = place, duration_s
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

    def battery(self) -> VirtualBattery:
        return battery_of_cars(self._timetable, self._start, self._duration_s)

    def autocovariance(self, lags: int) -> Floats:
        """Averaged over the week, and within one session: the next is far off, and at any time."""
        need, week = self._timetable.visits.need, self._timetable.week
        charging = self._timetable.share_within(0, need)
        longer = np.cumsum(np.bincount(need, minlength=lags + 1)[::-1])[::-1][1:]
        overlap = np.cumsum(longer[::-1])[::-1][:lags]
        return np.asarray(overlap / overlap[0] * (charging @ (1 - charging)) / week.weight.size)
