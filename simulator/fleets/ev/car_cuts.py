"""A relay stops a car only if it has slack, which then pays for making up what was lost."""

import numpy as np

from simulator.common.arrays import Floats
from simulator.fleets.core.cuts import Cut, Interval, LoadCut
from simulator.fleets.core.relays import Flags
from simulator.fleets.ev.backlog import CarMeanField
from simulator.fleets.ev.car_engines import Cars
from simulator.fleets.ev.timetable import WHOLE


class CarCut(LoadCut):
    _engine: Cars

    def stoppable(self) -> Floats:
        share, slack = (self._engine.field(name, slice(None)) for name in ("share", "slack"))
        return np.asarray(share * (slack > 0) / WHOLE)

    def stop(self, interval: Interval) -> Flags:
        lost = interval.open_share[self._settings] * self.stoppable()
        self._engine.make_up(lost)
        return lost > 0


class BacklogCut(Cut):
    def __init__(self, mean_field: CarMeanField) -> None:
        self._backlog = mean_field.backlog

    def power(self, interval: Interval) -> float:
        return self._backlog.stoppable * float(interval.is_open.mean())

    def settle(self, interval: Interval) -> None:
        self._backlog.make_up(float(interval.open_share.mean()))
