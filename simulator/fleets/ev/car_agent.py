"""A car as a Mesa agent. The compiled kernel does the same, and is tested against it."""

from dataclasses import dataclass

import mesa

from simulator.common.fields import HOUR_S
from simulator.fleets.core.load_agents import Broadcast, Load
from simulator.fleets.ev.car_kernel import Arrivals
from simulator.fleets.ev.timetable import WHOLE, Timetable


@dataclass(slots=True)
class Street:
    """What cars of one class share."""

    timetable: Timetable
    arrivals: Arrivals = (0.0, 0, 0)


class Car(Load):
    """It counts in broadcasts, except that `slack` and `paused` are in slots."""

    def __init__(
        self,
        model: mesa.Model,
        broadcast: Broadcast,
        index: int,
        street: Street,
        opening: tuple[int, int, int, int, int],
    ) -> None:
        self.session, self.stay, self.need, self.slack, self.wait = opening
        super().__init__(model, broadcast, index, on=self.need > 0)
        self.street, self.share = street, WHOLE * self.on
        self.paused = self.most_paused = self.sessions = self.withheld = 0
        self.wanted_kwh = self.unreachable_kwh = 0.0
        self.spare = 0.0
        """The part of `need` that was set aside to make up for a trip, beyond what was lost."""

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
        chance, first, last = self.street.arrivals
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
        visits, slot = self.street.timetable.visits, self.street.timetable.slot
        self.session, self.paused = session, 0
        self.stay, self.need, self.share, self.slack = (each.item(session) for each in visits[:4])
        self.wait = (self.need - 1) % slot + 1
        self.turn(on=True)

    def charge_or_pause(self, uniform: float) -> None:
        """Once a slot, draw a mode from P_ζ. A pause uses up a slot of slack."""
        if not self.need:
            self.turn(on=False)
        elif not self.wait:
            self.turn(on=uniform < self.broadcast.rule[self.on][self.slack])
            self.slack -= not self.on
            self.paused += not self.on
            self.wait = self.street.timetable.slot
        self.share = self.on * int(WHOLE * min(max(self.need - self.spare, 0), 1))

    def leave(self) -> None:
        visits = self.street.timetable.visits
        self.sessions += 1
        self.wanted_kwh += visits.wanted_kwh.item(self.session)
        self.unreachable_kwh += visits.unreachable_kwh.item(self.session)
        self.withheld += self.need
        self.most_paused = max(self.most_paused, self.paused)
        self.need, self.slack, self.spare = 0, 0, 0.0

    def turn(self, on: bool) -> None:
        if on != self.on:
            self.switch(self.broadcast.step, on)
