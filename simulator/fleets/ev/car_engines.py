"""A cohort of cars, and the engines that hold each of them."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import mesa
import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.common.fields import DAY_S, HOUR_S
from simulator.fleets.core.agents import Agents
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.own import OwnCohort, OwnLoad
from simulator.fleets.core.records import Columns, IndividualLoads
from simulator.fleets.core.threads import Threads
from simulator.fleets.ev.backlog import CarMeanField
from simulator.fleets.ev.car_agent import Car, Street
from simulator.fleets.ev.car_kernel import BLOCK, CAR_TYPE, Arrivals, advance_cars, uniforms
from simulator.fleets.ev.rule import Rule
from simulator.fleets.ev.timetable import WHOLE, Timetable


@dataclass(frozen=True, eq=False, kw_only=True)
class CarLoad(OwnLoad):
    timetable: Timetable


class CarCohort(OwnCohort):
    """Cars with one kind of charger."""

    load: CarLoad

    @cached_property
    def rule(self) -> Rule:
        timetable = self.load.timetable
        return Rule(timetable.slot * self.broadcast_s, timetable.most_slack, self.family.loss)

    @cached_property
    def place(self) -> int:
        """The run's first broadcast, in the week."""
        return self.load.timetable.place_of(self.surroundings.start)

    def mean_field(self) -> CarMeanField:
        return CarMeanField(
            self.load.timetable, self.rule, self.place, self.surroundings.duration_s
        )

    def compiled(self, threads: Threads) -> IndividualLoads:
        return CompiledCars(self, threads)

    def agents(self, model: mesa.Model) -> Agents:
        return CarAgents(self, model)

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


class Cars(IndividualLoads):
    """What both engines share. Energies and delays are of the sessions that have ended."""

    cohort: CarCohort

    @abstractmethod
    def put(self, name: str, values: np.ndarray) -> None:
        """Set one entry of every car's state."""

    def make_up(self, lost: Floats) -> None:
        """Add so many broadcasts to each car's need. It takes whole slots, from the slack."""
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


class CompiledCars(Cars):
    def __init__(self, cohort: CarCohort, threads: Threads) -> None:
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
            cohort.rule.charging(zeta),
            cohort.load.timetable.slot,
            cohort.draws.key(Purpose.MOVE, step),
        )
        wholes: int = self._threads.share(advance_cars, arguments, cohort.count, BLOCK).item()
        return wholes / (WHOLE * cohort.count)

    def field(self, name: str, loads: slice) -> np.ndarray:
        return self._cars[name][loads].copy()

    def put(self, name: str, values: np.ndarray) -> None:
        self._cars[name] = values


class CarAgents(Agents, Cars):
    cohort: CarCohort

    def __init__(self, cohort: CarCohort, model: mesa.Model) -> None:
        super().__init__(cohort)
        self._street = Street(cohort.load.timetable)
        self.loads = [
            Car(model, self._broadcast, index, self._street, opening)
            for index, opening in enumerate(cohort.opening().T.tolist())
        ]

    def move(self, zeta: float) -> float:
        cohort, step = self.cohort, self.steps_done
        key = cohort.draws.key(Purpose.MOVE, step)
        self._street.arrivals = cohort.arrivals(step)
        self._broadcast.rule = cohort.rule.charging(zeta).tolist()
        self._broadcast.uniforms = uniforms(key, cohort.count).tolist()
        self._step_loads()
        return float(sum(car.share for car in self.present)) / (WHOLE * cohort.count)

    def put(self, name: str, values: np.ndarray) -> None:
        for car, value in zip(self.loads, values.tolist(), strict=True):
            setattr(car, name, value)
