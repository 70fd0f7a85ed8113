"""The mean field of guarded chain loads."""

import numpy as np

from controllers import Family, autocovariance
from simulator.common.arrays import Floats
from simulator.fleets.core.load_class import LoadClass
from simulator.fleets.markov.guard_kernel import FREE
from simulator.fleets.markov.settling import StandIns, settled_paths, settled_power

_FEWEST_STAND_INS, _MOST_STAND_INS = 1 << 12, 1 << 17


class GuardedMeanField:
    """Carried by `StandIns` that hear the fleet's ζ, and so true only to within their own noise.

    Its power is their expected power, given where they were a step before.
    """

    def __init__(self, load: LoadClass, family: Family, count: int) -> None:
        self._family, self._count = family, min(max(count, _FEWEST_STAND_INS), _MOST_STAND_INS)
        self.stand_ins = StandIns(settled_paths(load, count), self._count)
        self._origins, targets = family.support
        self._target_power = load.model.power[targets]
        self._off_and_on = np.unique(load.model.power)
        self.baseline = settled_power(load, count)
        self.power = float(load.model.power[self.stand_ins.states].mean())

    @property
    def variance(self) -> float:
        off, on = self._off_and_on
        return float((self.power - off) * (on - self.power))

    def next_power(self, zeta: float) -> float:
        cases = self.stand_ins.cases
        flow = cases[FREE, self._origins] * self._family.probabilities(zeta)
        overruled = self._off_and_on @ cases[:FREE].sum(axis=1)
        return float(flow @ self._target_power + overruled) / self._count

    def advance(self, zeta: float) -> None:
        self.power = self.next_power(zeta)
        self.stand_ins.advance(self._family.probabilities(zeta))

    def autocovariance(self, lags: int) -> Floats:
        """That of the chain without its guards."""
        return autocovariance(self._family.model.transition, self._family.model.power, lags)
