"""The engines that keep no single load: `counts` and `mean_field`."""

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.protocol import Cohort
from simulator.fleets.markov.moves import MoveTable


class Counts:
    """The number of chain loads in each state.

    Loads in one state move independently and alike, so their destinations are multinomial: this
    has exactly the distribution of the individual engines, at one cost for any number of loads.
    """

    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort
        self._moves = MoveTable(*cohort.family.support)
        self._rng = cohort.draws.generator(Purpose.COUNTS)
        self._in_state = self._rng.multinomial(cohort.count, cohort.load.model.stationary)

    def advance(self, zeta: float) -> float:
        cohort = self._cohort
        chances = self._moves.chances(cohort.family.probabilities(zeta))
        # The last column takes what rounding leaves over, so that must be a real move.
        moved = self._rng.multinomial(self._in_state, chances[:, ::-1])[:, ::-1]
        self._in_state = np.zeros_like(self._in_state)
        np.add.at(self._in_state, self._moves.targets, moved)
        return float(cohort.load.model.power @ self._in_state) / cohort.count

    def power_histogram(self) -> tuple[Floats, Integers]:
        return self._cohort.load.model.power, self._in_state


class Limit:
    """Infinitely many loads: μ ← μ P_ζ, or the finer density for real temperatures."""

    def __init__(self, cohort: Cohort) -> None:
        self._count, self.mean_field = cohort.count, cohort.mean_field()

    def advance(self, zeta: float) -> float:
        self.mean_field.advance(zeta)
        return self.mean_field.power

    def power_histogram(self) -> tuple[Floats, Integers]:
        return np.array([self.mean_field.power]), np.array([self._count])
