"""A fleet's twin: the same loads, with the same random numbers, left alone at ζ = 0."""

from dataclasses import replace
from functools import cached_property

import mesa
import numpy as np

from simulator.common.arrays import Floats
from simulator.fleets.core.engines import Engine
from simulator.fleets.core.threads import Threads
from simulator.fleets.design import FleetDesign

MOST_LOADS = 100_000
"""A larger fleet is shown by its first so many loads. Loads are alike, so that is a fair sample."""


class Twin:
    """The counterfactual baseline. It is simulated lazily, and in part if its mean is known."""

    def __init__(self, model: mesa.Model, design: FleetDesign, rows: int, threads: Threads) -> None:
        self._model, self._design, self._threads = model, design, threads
        self._cohorts, self._power, self._rows_done = design.cohorts, np.empty(rows), 0
        if design.knows_baseline and design.table.engine != "counts":
            most = MOST_LOADS // len(design.cohorts)
            self._cohorts = [replace(each, count=min(each.count, most)) for each in design.cohorts]
        self.count = sum(cohort.count for cohort in self._cohorts)
        self._is_moving = False

    @cached_property
    def engines(self) -> list[Engine]:
        name = self._design.table.engine.replace("agents", "compiled")  # The same, far sooner.
        engines = [each.engine(name, self._model, self._threads) for each in self._cohorts]
        for engine in engines if self._design.table.has_programme else ():
            engine.make_plain()
        return engines

    def power(self, rows: int) -> Floats:
        """In the first so many rows, as shares of nameplate."""
        if self._is_moving:  # It was interrupted, and its loads are at no one step.
            vars(self).pop("engines", None)
            self._rows_done = 0
        if (steps := rows - self._rows_done) > 0:
            self._is_moving = True
            powers = [engine.advance_alone(steps) for engine in self.engines]
            self._power[self._rows_done : rows] = self._design.power_shares @ powers
            self._rows_done = rows
        self._is_moving = False
        return self._power[:rows]
