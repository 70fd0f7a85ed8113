"""The engines that hold every car.

`Car` is the Mesa agent. The kernel does the same in arrays, and is tested against it.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np
from numpy.typing import NDArray

from controllers.compiling import inlined, kernel
from simulator.common.arrays import Floats, Integers
from simulator.common.fields import DAY_S, HOUR_S
from simulator.fleets.core.draws import Purpose, word
from simulator.fleets.core.engines import Agents, Broadcast, Columns, IndividualLoads, Load
from simulator.fleets.core.threads import Threads
from simulator.fleets.ev.timetable import WHOLE, Timetable, Visits

if TYPE_CHECKING:
    from simulator.fleets.ev.model import CarModel


BLOCK = 1024
_TICKS_PER_CAR = 5  # What a car's broadcast costs, in those of a chain load.

STATE = ("session", "need", "slack", "wait", "on", "share", "paused", "is_waiting")
RECORD = ("on_ticks", "switches", "sessions", "withheld", "most_paused")
ENERGIES = ("wanted_kwh", "unreachable_kwh", "spare")
CAR_TYPE = np.dtype(
    [(name, np.float64) for name in ENERGIES] + [(name, np.int32) for name in STATE + RECORD],
    align=True,
)

Arrivals = tuple[float, int, int]
"""The chance that a car which is away plugs in now, and the sessions that it picks from."""


@dataclass(slots=True)
class CarClass:
    """What cars of one class share."""

    timetable: Timetable
    arrivals: Arrivals = (0.0, 0, 0)


class Car(Load):
    """One car, as a Mesa agent. It counts in broadcasts, but `slack` and `paused` in slots."""

    def __init__(
        self,
        model: mesa.Model,
        broadcast: Broadcast,
        index: int,
        kind: CarClass,
        opening: tuple[int, int, int, int, int],
    ) -> None:
        self.session, self.stay, self.need, self.slack, self.wait = opening
        super().__init__(model, broadcast, index, on=self.need > 0)
        self.kind, self.share = kind, WHOLE * self.on
        self.paused = self.most_paused = self.sessions = self.withheld = 0
        self.wanted_kwh = self.unreachable_kwh = 0.0
        self.is_waiting = False
        """Whether a timer holds it back, for as long as it has slack."""
        self.spare = 0.0
        """The part of `need` added to make up for an under-frequency trip, beyond what was lost."""

    @property
    def power_kw(self) -> float:
        return self.broadcast.cohort.load.nameplate_kw * self.share / WHOLE

    @property
    def plugged_in(self) -> bool:
        return self.stay > 0

    @property
    def energy_needed_kwh(self) -> float:
        cohort = self.broadcast.cohort
        return (
            max(self.need - self.spare, 0) * cohort.load.nameplate_kw * cohort.broadcast_s / HOUR_S
        )

    def step(self) -> None:
        uniform = self.broadcast.uniforms[self.index]
        chance, first, last = self.kind.arrivals
        if not self.stay and uniform < chance:
            self.plug_in(first + int(uniform / chance * (last - first)))
        elif self.need or self.on:
            self.charge_or_pause(uniform)
        self.need -= self.on
        self.wait -= 1
        if self.stay == 1:
            self.leave()
        self.stay = max(self.stay - 1, 0)

    def plug_in(self, session: int) -> None:
        visits, slot = self.kind.timetable.visits, self.kind.timetable.slot
        self.session, self.paused = session, 0
        self.stay, self.need, self.share, self.slack = (each.item(session) for each in visits[:4])
        self.wait = (self.need - 1) % slot + 1
        self.turn(on=True)

    def charge_or_pause(self, uniform: float) -> None:
        """Once a slot, draw a mode from P_ζ. A pause uses up a slot of slack."""
        if not self.need:
            self.turn(on=False)
        elif not self.wait:
            waits = self.is_waiting and self.slack > 0
            self.turn(on=uniform < self.broadcast.rule[self.on][self.slack] and not waits)
            self.slack -= not self.on
            self.paused += not self.on
            self.wait = self.kind.timetable.slot
        self.share = self.on * int(WHOLE * min(max(self.need - self.spare, 0), 1))

    def leave(self) -> None:
        visits = self.kind.timetable.visits
        self.sessions += 1
        self.wanted_kwh += visits.wanted_kwh.item(self.session)
        self.unreachable_kwh += visits.unreachable_kwh.item(self.session)
        self.withheld += self.need
        self.most_paused = max(self.most_paused, self.paused)
        self.need, self.slack, self.spare = 0, 0, 0.0

    def turn(self, on: bool) -> None:
        if on != self.on:
            self.switch(self.broadcast.step, on)


class Cars(IndividualLoads):
    """The base of both engines of cars. Energies and delays count only sessions that have ended."""

    cohort: "CarModel"
    _is_plain = False

    def make_plain(self, allowance_c: float = 0.0) -> None:
        self._is_plain = True

    def obey_programme(self, held_off: np.ndarray | bool, offset_c: Floats | float) -> None:
        self.put("is_waiting", np.broadcast_to(held_off & self.cohort.responds, self.cohort.count))

    def _charging(self, zeta: float) -> Floats:
        """The chance of charging, by mode and slack. A plain charger always does."""
        chances = self.cohort.rule.charging(zeta)
        return np.ones_like(chances) if self._is_plain else chances

    @abstractmethod
    def put(self, name: str, values: np.ndarray) -> None:
        """Set one entry of every car's state."""

    def make_up(self, lost: Floats) -> None:
        """Add `lost` broadcasts to each car's need, in whole slots taken from its slack."""
        slot, spare = self.cohort.load.timetable.slot, self.field("spare", slice(None)) - lost
        slots = np.ceil(np.maximum(-spare, 0) / slot).astype(int)
        self.put("spare", spare + slot * slots)
        for name, change in {"need": slot * slots, "slack": -slots, "paused": slots}.items():
            self.put(name, self.field(name, slice(None)) + change)

    def power_histogram(self) -> tuple[Floats, Integers]:
        shares = self.field("share", slice(None))
        levels, counts = np.unique(shares[shares > 0], return_counts=True)
        return np.r_[0, levels / WHOLE], np.r_[shares.size - counts.sum(), counts]

    def service(self, loads: slice) -> Columns:
        def field(name: str) -> Floats:
            return self.field(name, loads).astype(float)

        cohort = self.cohort
        withheld_kwh = field("withheld") * cohort.load.nameplate_kw * cohort.broadcast_s / HOUR_S
        per_day = DAY_S / (self.steps_done * cohort.broadcast_s)
        return {
            "run_hours_per_day": field("on_ticks") * 24 / self.steps_done,
            "switches": field("switches"),
            "switches_per_day": field("switches") * per_day,
            "sessions": field("sessions"),
            "energy_wanted_kwh": field("wanted_kwh"),
            "energy_short_kwh": field("unreachable_kwh") + withheld_kwh,
            "energy_withheld_kwh": withheld_kwh,
            "longest_delay_s": field("most_paused")
            * cohort.load.timetable.slot
            * cohort.broadcast_s,
        }


class CarAgents(Agents, Cars):
    cohort: "CarModel"

    def __init__(self, cohort: "CarModel", model: mesa.Model) -> None:
        super().__init__(cohort)
        self._kind = CarClass(cohort.load.timetable)
        self.loads = [
            Car(model, self._broadcast, index, self._kind, opening)
            for index, opening in enumerate(cohort.opening().T.tolist())
        ]

    def move(self, zeta: float) -> float:
        cohort, step = self.cohort, self.steps_done
        key = cohort.draws.key(Purpose.MOVE, step)
        self._kind.arrivals = cohort.arrivals(step)
        self._broadcast.rule = self._charging(zeta).tolist()
        self._broadcast.uniforms = uniforms(key, cohort.count).tolist()
        self._step_loads()
        return float(sum(car.share for car in self.present)) / (WHOLE * cohort.count)

    def put(self, name: str, values: np.ndarray) -> None:
        for car, value in zip(self.loads, values.tolist(), strict=True):
            setattr(car, name, value)


class CompiledCars(Cars):
    def __init__(self, cohort: "CarModel", threads: Threads) -> None:
        super().__init__(cohort)
        self._threads = threads
        self._cars = cars = np.zeros(cohort.count, CAR_TYPE)
        cars["session"], stay, cars["need"], cars["slack"], cars["wait"] = cohort.opening()
        self._stay, self._busy = stay.copy(), cars["need"] > 0
        cars["on"], cars["share"] = self._busy, WHOLE * self._busy

    def move(self, zeta: float) -> float:
        cohort, step = self.cohort, self.steps_done
        arguments = (
            self._cars,
            self._stay,
            self._busy,
            cohort.load.timetable.visits,
            cohort.arrivals(step),
            self._charging(zeta),
            cohort.load.timetable.slot,
            cohort.draws.key(Purpose.MOVE, step),
        )
        wholes: int = self._threads.share(
            advance_cars, arguments, cohort.count, BLOCK, _TICKS_PER_CAR
        ).item()
        return wholes / (WHOLE * cohort.count)

    def powers_kw(self, loads: slice = slice(None)) -> Floats:
        return np.asarray(self.field("share", loads) * (self.cohort.load.nameplate_kw / WHOLE))

    def field(self, name: str, loads: slice) -> np.ndarray:
        return self._cars[name][loads].copy()

    def put(self, name: str, values: np.ndarray) -> None:
        self._cars[name] = values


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

    Most cars are away or full. `stay` and `busy` are separate arrays, so that those cars' records
    are never fetched.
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
        waits = car.is_waiting and car.slack > 0
        _switch(car, uniform < charging[car.on, car.slack] and not waits)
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
