"""One fleet of a `StudyModel` under the page's controls, and pictures of its newest broadcasts."""

import io
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import mesa
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.common.arrays import Floats
from simulator.common.errors import InputError, fleet_among
from simulator.common.fields import DAY_S
from simulator.fleets.core.engines import IndividualLoads
from simulator.reporting import style
from simulator.scenario.loading import load_scenario, scenario_tables
from simulator.scenario.overrides import overridden, parse_value
from simulator.studies.simulation import Reading, reading_of
from simulator.studies.study_model import StudyModel

LOADS_SHOWN, STEPS_SHOWN = 80, 300
LABELS = {"count": "Loads, N", "gamma": "Sampling rate, γ", "design": "Design", "feedback": "Law"}
_LONGEST_DRAWING_S = _LONGEST_SKIP_S = 10
_MOVING = 0.25  # Of its peak. The view opens just before the reference first passes this.
_LEAD_STEPS, _FEWEST_STEPS = 12, 24
_SIZE = (4.8, 4.2)
# Fixed, so that the axes hold still from frame to frame, and each is drawn only once.
_MARGINS = {"left": 0.17, "right": 0.94, "bottom": 0.12, "top": 0.89, "hspace": 0.1}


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

    def __init__(
        self, scenario: object = None, typed: Callable[[], dict[str, str]] = dict, **kwargs: str
    ) -> None:
        """`typed` reads the text boxes, and `kwargs` are the lists, which Mesa looks for by name.

        From Mesa 3.5, Reset adds an empty `scenario` of its own.
        """
        super().__init__(rng=0)
        self.frames: deque[Frame] = deque(maxlen=STEPS_SHOWN)
        self.error: str | None = None
        self.skipped = 0
        self.running: bool = True
        self._stepping, self.is_shown = threading.Lock(), threading.Event()
        self.is_shown.set()
        try:
            self.study = StudyModel(self._tables(kwargs | typed()))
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
            if self.running and not self.frames:
                self._skip_the_quiet_start()
            if self.running:
                self._advance()

    def _skip_the_quiet_start(self) -> None:
        """While nothing is asked, power shows only noise about a flat mean field."""
        setup, name = self.study.setup, self.subject.fleet
        size_mw = np.abs(setup.whole_bands_mw[str(self.fleet.design.table.band)])
        quiet = int(np.argmax(size_mw > _MOVING * size_mw.max())) // self.study.periods[name]
        deadline = time.monotonic() + _LONGEST_SKIP_S
        while self.running and self.skipped < quiet - _LEAD_STEPS and time.monotonic() < deadline:
            self._advance()
            self.skipped += 1
        self.frames.clear()

    def _advance(self) -> None:
        """Step to this fleet's next broadcast, which may pass several of another fleet's."""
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
            key: _value_of(key, text)
            for key, text in controls.items()
            if text != subject.settings[key]
        }
        changed = {subject.fleet: overridden(fleets[subject.fleet], changes)}
        return {**subject.tables, "fleets": {**fleets, **changed}}

    def _ticks_run(self) -> Floats:
        """The ticks run by some loads of each class; none if the engine holds no single loads."""
        engines = [each for each in self.fleet.engines if isinstance(each, IndividualLoads)]
        first = slice(max(1, LOADS_SHOWN // max(len(engines), 1)))
        return np.concatenate([np.zeros(0), *(each.field("on_ticks", first) for each in engines)])


def _value_of(key: str, text: str) -> Any:
    if not (text := (text or "").strip()):
        raise InputError(f"The box “{LABELS[key]}” is empty. Type a number, and press Reset.")
    is_in_thousands = re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", text)
    return parse_value(re.sub("[, ]", "", text) if is_in_thousands else text)


def power_and_zeta(frames: Sequence[Frame], step_s: float, zone: str) -> bytes:
    figure = Figure(figsize=_SIZE)
    axes = figure.subplots(2, sharex=True, height_ratios=(2, 1), gridspec_kw=_MARGINS)
    edges = _edges(frames, step_s)
    readings = [frame.reading for frame in frames]
    asked_mw = [each.power_mw - each.deviation_mw + each.reference_mw for each in readings]
    lines = (
        ("Power", [each.power_mw for each in readings], style.BLUE, "-"),
        ("Mean field", [each.mean_field_mw for each in readings], style.ORANGE, "-"),
        ("Baseline + reference", asked_mw, style.BLACK, ":"),
    )
    for name, values, colour, dashes in lines:
        axes[0].stairs(values, edges, baseline=None, label=name, color=colour, ls=dashes, lw=1.4)
    zetas = [each.zeta for each in readings]
    axes[1].stairs(zetas, edges, baseline=None, color=style.GREEN, lw=1.4)
    axes[0].ticklabel_format(axis="y", useOffset=False)
    style.finish(axes[0], "", "MW")
    _finish(axes[1], edges, zone, "ζ")
    return _png(figure)


def switching(frames: Sequence[Frame], step_s: float, zone: str) -> bytes:
    figure = Figure(figsize=_SIZE)
    ax = figure.subplots(gridspec_kw=_MARGINS)
    edges = _edges(frames, step_s)
    running = np.array([frame.running for frame in frames]).T
    extent = (edges[0], edges[-1], 0, len(running))
    ax.imshow(
        running, cmap="Blues", vmin=0, vmax=1.2, aspect="auto", interpolation="none", extent=extent
    )
    _finish(ax, edges, zone, f"{len(running)} of the loads (dark when on)")
    ax.grid(False)
    ax.set_yticks([])
    return _png(figure)


def _png(figure: Figure) -> bytes:
    figure.savefig(image := io.BytesIO(), format="png", dpi=125)
    return image.getvalue()


def _edges(frames: Sequence[Frame], step_s: float) -> Floats:
    first = style.day_numbers(pd.Series([frames[0].start]))
    return np.asarray(first + step_s / DAY_S * np.arange(len(frames) + 1))


def _finish(ax: Axes, edges: Floats, zone: str, y_label: str) -> None:
    style.finish_in_time(ax, zone, y_label, synthetic=False)  # The page says so.
    ax.set_xlim(edges[0], max(edges[-1], edges[0] + _FEWEST_STEPS * (edges[1] - edges[0])))
