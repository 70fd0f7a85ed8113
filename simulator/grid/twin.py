"""A fleet's twin: the same loads, with the same random numbers, left alone at ζ = 0."""

from dataclasses import replace
from functools import cached_property

import mesa
import numpy as np

from simulator.common.arrays import Floats
from simulator.fleets.core.engines import build_engine
from simulator.fleets.core.protocol import Engine
from simulator.fleets.core.threads import Threads
from simulator.fleets.design import FleetDesign
from simulator.fleets.tcl.engines import CompiledThermostats

MOST_LOADS = 100_000
"""A larger fleet is shown by its first so many loads. Loads are alike, so that is a fair sample."""


class Twin:
    """It costs nothing until it is asked. Where only its noise is in doubt, a sample serves."""

    def __init__(self, model: mesa.Model, design: FleetDesign, rows: int, threads: Threads) -> None:
        self._model, self._design, self._threads = model, design, threads
        self._cohorts, self._power, self._rows_done = design.cohorts, np.empty(rows), 0
        if design.knows_baseline and design.table.engine != "counts":
            most = MOST_LOADS // len(design.cohorts)
            self._cohorts = [replace(each, count=min(each.count, most)) for each in design.cohorts]
        self.count = sum(cohort.count for cohort in self._cohorts)
        has_loads = design.table.engine in ("agents", "compiled")
        self._is_thermal = has_loads and design.cohorts[0].load.physics is not None
        self._is_moving = False

    @cached_property
    def engines(self) -> list[Engine]:
        name = self._design.table.engine.replace("agents", "compiled")  # The same, far sooner.
        return [build_engine(name, each, self._model, self._threads) for each in self._cohorts]

    def keep_up(self, rows: int) -> None:
        """Let idle threads work towards the `power` of these rows, which will be asked for."""
        if not (self._is_thermal and self._threads.take_errands()) or self._is_moving:
            return
        for engine in self.engines:
            assert isinstance(engine, CompiledThermostats)
            if engine.steps_done + engine.stretch < rows:  # The last row's weather may yet be told.
                self._is_moving = True
                engine.advance_early(self._come_to_rest)
                return

    def power(self, rows: int) -> Floats:
        """In the first so many rows, as shares of nameplate."""
        self._threads.end_errand()
        if self._is_moving:  # It was interrupted, and its loads are at no one step.
            vars(self).pop("engines", None)
            self._rows_done = 0
        if (steps := rows - self._rows_done) > 0:
            self._is_moving = True
            powers = [_advance_alone(engine, steps) for engine in self.engines]
            self._power[self._rows_done : rows] = self._design.power_shares @ powers
            self._rows_done = rows
        self._come_to_rest()
        return self._power[:rows]

    def _come_to_rest(self) -> None:
        self._is_moving = False


def _advance_alone(engine: Engine, steps: int) -> Floats:
    if isinstance(engine, CompiledThermostats):
        return engine.advance_alone(steps)
    return np.array([engine.advance(0.0) for _ in range(steps)])
