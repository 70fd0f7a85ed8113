"""One fleet of a `StudyModel` under the page's controls, with what the plots need of its past."""

import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import mesa
import numpy as np
import pandas as pd

from simulator.common.arrays import Floats
from simulator.common.errors import InputError, fleet_among
from simulator.fleets.core.engines import IndividualLoads
from simulator.scenario.loading import load_scenario, scenario_tables
from simulator.scenario.overrides import overridden, parse_value
from simulator.studies.simulation import Reading, reading_of
from simulator.studies.study_model import StudyModel

LOADS_SHOWN, STEPS_SHOWN = 80, 300
_LONGEST_DRAWING_S = 10


@dataclass(frozen=True)
class Subject:
    """A study, and the fleet of it that is shown."""

    title: str
    tables: Mapping[str, Any]
    fleet: str
    settings: Mapping[str, str]
    """What each control begins with."""


def subject_of(scenario: str, overrides: Mapping[str, Any], fleet: str | None) -> Subject:
    tables = scenario_tables(scenario, overrides)
    checked = load_scenario(tables)
    name = fleet_among(checked.fleets, fleet)
    table = checked.fleets[name]
    settings = {"count": str(table.count), "design": table.design, "feedback": table.feedback}
    if gamma := getattr(table, "gamma", None):
        settings["gamma"] = str(Fraction(gamma).limit_denominator())
    return Subject(checked.title, tables, name, settings)


class Frame(NamedTuple):
    """One of the fleet's broadcasts."""

    start: pd.Timestamp
    reading: Reading
    running: Floats
    """The share of the interval for which each of the loads shown ran."""


class Watch(mesa.Model):  # type: ignore[misc]
    """What `SolaraViz` steps and resets. An error is kept in `error`, for the page to show."""

    subject: ClassVar[Subject]
    """`SolaraViz` builds each model from the controls alone."""
    is_served: ClassVar[bool] = True
    """Play's thread outlives the server, and holds the process, for as long as a model runs."""

    def __init__(self, scenario: object = None, **kwargs: str) -> None:
        """Mesa looks for the name `kwargs`. From 3.5, Reset adds an empty `scenario` of its own."""
        super().__init__(rng=0)
        self.frames: deque[Frame] = deque(maxlen=STEPS_SHOWN)
        self.error: str | None = None
        self.running: bool = True
        self._stepping, self.is_shown = threading.Lock(), threading.Event()
        self.is_shown.set()
        try:
            self.study = StudyModel(self._tables(kwargs))
        except InputError as error:
            self.error, self.running = str(error), False
            return
        self.fleet = self.study.fleets[self.subject.fleet]
        self._on_ticks = self._ticks_run()

    def step(self) -> None:
        # Solara starts drawing again at each step, so steps that outran it would freeze the page.
        self.is_shown.wait(_LONGEST_DRAWING_S)
        with self._stepping:  # Play has its own thread, which may still be in a step after Pause.
            self.running &= self.is_served
            if self.running:
                self._advance()

    def _advance(self) -> None:
        """To the fleet's next broadcast, which may be several of another fleet's."""
        study, name = self.study, self.subject.fleet
        start = study.inputs.signal.start + pd.Timedelta(
            seconds=study.tick * study.setup.clock.tick_s
        )
        try:
            study.step()
            while study.running and not study.is_due(name):
                study.step()
        except InputError as error:
            self.error, self.running = str(error), False
            return
        before, self._on_ticks = self._on_ticks, self._ticks_run()
        running = (self._on_ticks - before) / max(self.fleet.design.table.physics_steps, 1)
        self.frames.append(Frame(start, reading_of(study, name), running))
        self.running = study.running

    def _tables(self, controls: Mapping[str, str]) -> dict[str, Any]:
        subject, fleets = self.subject, self.subject.tables["fleets"]
        changes = {
            key: parse_value(text)
            for key, text in controls.items()
            if text != subject.settings[key]
        }
        changed = {subject.fleet: overridden(fleets[subject.fleet], changes)}
        return {**subject.tables, "fleets": {**fleets, **changed}}

    def _ticks_run(self) -> Floats:
        """By some loads of each class; by none if the engine holds no single loads."""
        engines = [each for each in self.fleet.engines if isinstance(each, IndividualLoads)]
        first = slice(max(1, LOADS_SHOWN // max(len(engines), 1)))
        return np.concatenate([np.zeros(0), *(each.field("on_ticks", first) for each in engines)])
