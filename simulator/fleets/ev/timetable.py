"""When cars arrive and with what needs, and the rule by which they then charge or pause.

Time is counted in broadcasts of a week that repeats. A car that is away plugs in with a chance
that depends on the time, and takes one of the sessions that began at that time of day. Cars are
therefore independent, and ζ changes no arrival.
"""

from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controllers import nominal_model
from simulator.common.arrays import Floats, Integers
from simulator.common.fields import DAY_S, HOUR_S
from simulator.signals.sessions import Sessions

WHOLE = 1 << 24
"""A broadcast at full power, in the integers that kernels add up."""

SLOT_S = 300
"""A car holds each choice for about this long (our assumption), however fast the broadcasts."""

MOST_SLACK_S = DAY_S
"""No car puts off its charge for longer than this, however long it stays (our assumption)."""

_IS_WEEKEND = (0, 0, 0, 0, 0, 1, 1)
_PAUSES, _RESUMES = 0.002, 0.5  # Left alone, a car is paused for 0.4% of its charging time.
_FULL_WEIGHT_S = 12 * HOUR_S

MODES = nominal_model([[1 - _RESUMES, _RESUMES], [_PAUSES, 1 - _PAUSES]], [0, 1])
"""Paused, and charging."""

ZETA_RANGE = (-40.0, 20.0)
"""At its lower end, a car with 20 minutes to spare is more likely to pause than not."""


class Visits(NamedTuple):
    """Each session as one kind of charger serves it, in order of kind of day and of arrival."""

    stay: Integers
    need: Integers
    """Broadcasts of charging."""
    first_share: Integers
    """The first broadcast's power, out of `WHOLE`. The energy's odd remainder is taken first."""
    slack: Integers
    """Slots that the car can pause for and still be done in time."""
    wanted_kwh: Floats
    unreachable_kwh: Floats
    """What the charger could not give even if it ran for the whole stay."""


class Week(NamedTuple):
    """The arrivals in each broadcast of the week, from Monday's first."""

    first: Integers
    last: Integers
    """Sessions `first` to `last` - 1 can begin then."""
    weight: Floats
    """The share of all cars that begin each of them."""
    chance: Floats
    """The probability that a car which is away plugs in."""


@dataclass(frozen=True, eq=False)
class Timetable:
    """The sessions of one kind of charger, and when in the week they begin."""

    visits: Visits
    week: Week
    broadcast_s: float
    slot: int
    """Broadcasts between a car's choices."""
    most_slack: int
    per_week: float
    """Sessions of one car: fewer than were asked for, if that many could not fit."""

    def place_of(self, time: datetime) -> int:
        """The index in the week of the broadcast in which `time` falls."""
        clock_s = time.hour * HOUR_S + time.minute * 60 + time.second
        return int((time.weekday() * DAY_S + clock_s) / self.broadcast_s + 1e-6)

    def plugged_in(self, place: int) -> tuple[Integers, Integers, Floats]:
        """Just before that broadcast: each session under way, its age, and its share of cars."""
        arrival, session = _arrivals(self.week)
        age = (place - 1 - arrival) % self.week.weight.size + 1
        present = age < self.visits.stay[session]
        return session[present], age[present], self.week.weight[arrival[present]]

    def share_within(self, begin: Integers | int, end: Integers) -> Floats:
        """Through the week, the share of cars whose session's age is from `begin` to `end` - 1."""
        return _share_within(self.week, np.broadcast_to(begin, end.shape), end)

    def mean_per_broadcast(self, values: Integers) -> float:
        """The mean of `values`, one for each session, that arrives per car and per broadcast."""
        arrival, session = _arrivals(self.week)
        return float(self.week.weight[arrival] @ values[session]) / self.week.weight.size


@lru_cache(maxsize=32)
def build_timetable(
    sessions: Sessions, per_week: float, charger_kw: float, broadcast_s: float
) -> Timetable:
    per_day, slot = round(DAY_S / broadcast_s), max(round(SLOT_S / broadcast_s), 1)
    most_slack = max(int(MOST_SLACK_S / (slot * broadcast_s)), 1)
    cell = sessions.on_weekend * per_day + (sessions.arrival_s // broadcast_s).astype(int) % per_day
    order = np.argsort(cell, kind="stable")
    stay_s = np.minimum(sessions.stay_s[order], 7 * DAY_S)
    visits = _visits(stay_s, sessions.energy_kwh[order], charger_kw, broadcast_s, slot, most_slack)

    # A record with no weekend, or nothing else, serves for every day.
    kinds = np.array(_IS_WEEKEND) if all(sessions.days) else np.full(7, sessions.days[1] > 0, int)
    cells = (kinds[:, None] * per_day + np.arange(per_day)).ravel()
    first, last = (np.searchsorted(cell[order], cells + end) for end in (0, 1))
    weight = np.repeat(1 / np.take(sessions.days, kinds), per_day)
    weight *= per_week / (weight @ (last - first))
    arriving = weight * (last - first)
    week = Week(first, last, weight, arriving)
    plugged = _share_within(week, np.zeros_like(visits.stay), visits.stay)
    fits = min(1.0, 1 / float(plugged.max()))
    away = 1 - fits * (plugged - arriving)
    chance = np.minimum(fits * arriving / np.maximum(away, 1e-12), 1)
    week = week._replace(weight=fits * weight, chance=chance)
    return Timetable(visits, week, broadcast_s, slot, most_slack, fits * per_week)


def _visits(
    stay_s: Floats,
    wanted_kwh: Floats,
    charger_kw: float,
    broadcast_s: float,
    slot: int,
    most_slack: int,
) -> Visits:
    reachable_kwh = np.minimum(wanted_kwh, charger_kw * stay_s / HOUR_S)
    units = np.rint(reachable_kwh / (charger_kw * broadcast_s / HOUR_S) * WHOLE).astype(np.int64)
    need = np.maximum(-(-units // WHOLE), 1)
    stay = np.maximum((stay_s // broadcast_s).astype(np.int64), need)
    slack = np.minimum((stay - need) // slot, most_slack)
    unreachable_kwh = np.round(wanted_kwh - reachable_kwh, 9)
    return Visits(stay, need, units - (need - 1) * WHOLE, slack, wanted_kwh, unreachable_kwh)


def _arrivals(week: Week) -> tuple[Integers, Integers]:
    """Every broadcast of the week, paired with every session that can begin then."""
    counts = week.last - week.first
    arrival = np.repeat(np.arange(counts.size), counts)
    return arrival, np.arange(arrival.size) + (week.last - np.cumsum(counts))[arrival]


def _share_within(week: Week, begin: Integers, end: Integers) -> Floats:
    (arrival, session), size = _arrivals(week), week.weight.size
    entering, leaving = (
        np.bincount(arrival + age[session], week.weight[arrival], 2 * size) for age in (begin, end)
    )
    return np.asarray(np.cumsum(entering - leaving).reshape(2, size).sum(axis=0).clip(min=0))


class ChargingRule:
    """The chance of charging in the coming slot, by present mode and by slots of slack.

    The choice is a chain of two states, tilted as in the paper's myopic design. A car draws from
    P_ζ with ζ weighted by its own slack, so those with most time to spare are the first to pause.
    With no slack it charges, whatever ζ is. The chain and the weights are our assumptions.
    """

    def __init__(self, slot_s: float, most_slack: int, loss: float) -> None:
        self._weight = np.sqrt(np.arange(most_slack + 1) * slot_s / _FULL_WEIGHT_S)
        self._log_odds = np.log(MODES.transition[:, 1:] / MODES.transition[:, :1])
        self._loss = loss

    def charging(self, zeta: float) -> Floats:
        """Equation (4), with h° = ζ × weight × 𝒰. A car that misses the broadcast takes ζ = 0."""
        heard = (1 + np.tanh((self._log_odds + zeta * self._weight) / 2)) / 2
        chance: Floats = (1 - self._loss) * heard + self._loss * MODES.transition[:, 1:]
        chance[:, 0] = 1
        return chance
