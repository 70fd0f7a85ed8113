"""The compiled loop that advances cars. `car_agent.Car` is the same, written out for reading."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.common.arrays import Floats, Integers
from simulator.common.compiling import inlined, kernel
from simulator.fleets.core.draws import word
from simulator.fleets.ev.timetable import WHOLE, Visits

BLOCK = 1024

STATE = ("session", "need", "slack", "wait", "on", "share", "paused")
RECORD = ("on_ticks", "switches", "sessions", "withheld", "most_paused")
ENERGIES = ("wanted_kwh", "unreachable_kwh", "spare")
CAR_TYPE = np.dtype(
    [(name, np.float64) for name in ENERGIES] + [(name, np.int32) for name in STATE + RECORD],
    align=True,
)

Arrivals = tuple[float, int, int]
"""The chance that a car which is away plugs in now, and the sessions that it picks from."""


@kernel
def advance_cars(
    cars: NDArray[np.void],
    stay: Integers,
    busy: NDArray[np.bool_],
    visits: Visits,
    arrivals: Arrivals,
    charging: Floats,
    slot: int,
    key: np.uint64,
    first: int,
    last: int,
) -> Integers:
    """Advance cars `first` to `last` - 1 by one broadcast. Returns their power, in `WHOLE`s.

    Most cars are away or full. `stay` and `busy` lie apart, so their records are never fetched.
    """
    chance, first_session, last_session = arrivals
    total = 0
    for index in range(first, last):
        uniform = _uniform(key, index)
        arrives = (stay[index] == 0) & (uniform < chance)
        if arrives | busy[index] | (stay[index] == 1):
            car = cars[index]
            if arrives:
                session = first_session + int(uniform / chance * (last_session - first_session))
                _plug_in(car, visits, session, slot)
                stay[index] = visits.stay[session]
            else:
                _charge_or_pause(car, charging, uniform, slot)
            car.need -= car.on
            car.on_ticks += car.on
            car.wait -= 1
            total += car.share
            if stay[index] == 1:
                _leave(car, visits)
            busy[index] = car.on + car.need > 0
        stay[index] = max(stay[index] - 1, 0)
    return np.array([total])


@kernel
def uniforms(key: np.uint64, count: int) -> Floats:
    """Each car's one random number of a broadcast: for its arrival, or else for its choice."""
    return np.array([_uniform(key, index) for index in range(count)])


@inlined
def _uniform(key: np.uint64, index: int) -> float:
    return float(np.int64(word(key, index) >> np.uint64(11))) * 2.0**-53


@inlined
def _plug_in(car: Any, visits: Visits, session: int, slot: int) -> None:
    car.session, car.need, car.slack = session, visits.need[session], visits.slack[session]
    car.wait, car.paused, car.share = (car.need - 1) % slot + 1, 0, visits.first_share[session]
    _switch(car, True)


@inlined
def _charge_or_pause(car: Any, charging: Floats, uniform: float, slot: int) -> None:
    if not car.need:
        _switch(car, False)
    elif not car.wait:
        _switch(car, uniform < charging[car.on, car.slack])
        car.slack -= 1 - car.on
        car.paused += 1 - car.on
        car.wait = slot
    car.share = car.on * int(WHOLE * min(max(car.need - car.spare, 0), 1))


@inlined
def _leave(car: Any, visits: Visits) -> None:
    car.sessions += 1
    car.wanted_kwh += visits.wanted_kwh[car.session]
    car.unreachable_kwh += visits.unreachable_kwh[car.session]
    car.withheld += car.need
    car.most_paused = max(car.most_paused, car.paused)
    car.need = car.slack = car.spare = 0


@inlined
def _switch(car: Any, on: bool) -> None:
    car.switches += on != car.on
    car.on = on
