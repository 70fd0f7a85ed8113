"""The mean field of physical thermostats."""

from functools import lru_cache

import numpy as np

from controllers import Family
from simulator.common.arrays import Floats
from simulator.fleets.surroundings import TIMELESS
from simulator.fleets.tcl.course import Course, course_of
from simulator.fleets.tcl.density import Density, switch_probabilities
from simulator.fleets.tcl.motion import Conditions
from simulator.fleets.tcl.physics import ThermalPhysics

_FORGOTTEN = 1e-3  # Correlations below this add nothing that matters to a sum of their squares.


class ThermalMeanField:
    """The limit of many physical thermostats, behind the `controllers.MeanField` protocol."""

    def __init__(self, course: Course, family: Family) -> None:
        self._course, self._family = course, family
        self._density, self._step = course.opening.copy(), 0
        self._surveyed: tuple[int, int] | None = None
        self.power = self.baseline
        self.variance = self.density.copy().advance(course.switching)

    @property
    def baseline(self) -> float:
        return self._course.power(self._step)

    @property
    def density(self) -> Density:
        """Surveyed for the coming interval, in the weather as it is known by now."""
        if self._surveyed != (moment := (self._step, len(self._course.surroundings.told))):
            self._density.survey(self._course.conditions(self._step))
            self._surveyed = moment
        return self._density

    def refill(self, shares: Floats) -> None:
        self._density.fill(shares)
        self._surveyed = None

    def next_power(self, zeta: float) -> float:
        return self.density.next_power(switch_probabilities(self._family.decision(zeta)))

    def advance(self, zeta: float) -> None:
        density, switching = self.density, switch_probabilities(self._family.decision(zeta))
        self.power, self.variance = density.next_power(switching), density.advance(switching)
        self._step += 1

    def autocovariance(self, lags: int) -> Floats:
        """On the design day."""
        return _autocovariance(self._course.design.on_design_day(), self._family.model.gamma, lags)


@lru_cache(maxsize=32)
def _autocovariance(physics: ThermalPhysics, gamma: float, lags: int) -> Floats:
    """Follows the loads that are running at one instant, and scales to an interval's variance."""
    course = course_of(physics, (), gamma, TIMELESS)
    density, duty = course.opening.copy(), course.power(0)
    density.survey(Conditions())
    variance = density.advance(course.switching)
    running = density.shares * np.array([0, 1])[:, None, None]
    density.fill(running / running.sum())
    excess = np.zeros(lags)
    for lag in range(lags):
        density.survey(Conditions())
        excess[lag] = density.next_power(course.switching) - duty
        density.advance(course.switching)
        if lag % 64 == 63 and np.abs(density.shares - course.opening.shares).sum() < _FORGOTTEN:
            break
    return excess * (variance / float(excess[0]))
