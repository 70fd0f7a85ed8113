"""What an engine is given, and what it must do."""

from dataclasses import dataclass, replace
from typing import Protocol

from controllers import ChainMeanField, Family, MeanField
from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.draws import Draws, Purpose
from simulator.fleets.core.load_class import LoadClass
from simulator.fleets.markov.guarded_mean_field import GuardedMeanField
from simulator.fleets.surroundings import TIMELESS, Surroundings
from simulator.fleets.tcl.mean_field import Course, ThermalMeanField, course_of
from simulator.fleets.tcl.physics import ThermalPhysics


@dataclass(frozen=True, eq=False)
class Cohort:
    """The loads of one class of a fleet. They are identical, unless the class has variety."""

    load: LoadClass
    family: Family
    count: int
    broadcast_s: float
    draws: Draws
    surroundings: Surroundings = TIMELESS
    fleet: str = ""

    def mean_field(self) -> MeanField:
        """The limit of many such loads, as the run begins."""
        if self.load.guards:
            return GuardedMeanField(self.load, self.family, self.count)
        if self.load.physics is None:
            return ChainMeanField(self.family)
        return ThermalMeanField(self.course(), self.family)

    def course(self) -> Course:
        """What loads with real temperatures do if they are left alone."""
        load = self.load
        assert load.physics is not None
        stand_ins = load.variety.stand_ins if load.variety else ()
        return course_of(load.physics, stand_ins, load.model.gamma, self.surroundings)

    def own_values(self, loads: slice) -> dict[str, Floats]:
        """Of the parameters in which those loads differ. Each key has draws of its own."""
        first, last, _ = loads.indices(self.count)
        values = {}
        for key, (low, high) in self.load.variety.ranges.items() if self.load.variety else ():
            draws = replace(self.draws, fleet=f"{self.draws.fleet}/{key}")
            values[key] = low + (high - low) * draws.uniforms(Purpose.START, first, last - first)
        return values

    def own_physics(self, loads: slice) -> ThermalPhysics:
        """Of those loads, with an array for each field in which they differ."""
        physics, variety = self.load.physics, self.load.variety
        assert physics is not None
        return variety.physics(self.own_values(loads)) if variety else physics


class Engine(Protocol):
    """Holds a cohort, which starts in its nominal stationary state."""

    def advance(self, zeta: float) -> float:
        """Move the loads under ζ. Returns the interval's mean power, as a share of nameplate."""

    def power_histogram(self) -> tuple[Floats, Integers]:
        """The shares of nameplate that loads drew in that interval, and how many drew each."""
