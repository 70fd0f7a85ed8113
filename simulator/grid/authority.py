"""The balancing authority."""

from typing import TYPE_CHECKING

import numpy as np

from controllers.prediction import ReferencePredictor
from simulator.grid.control_loop import ControlLoop
from simulator.grid.dispatch.registry import DISPATCHES
from simulator.grid.resources import Fixture
from simulator.grid.rival_link import RivalLink

if TYPE_CHECKING:
    from simulator.grid.model import GridModel


class BalancingAuthority(Fixture):
    """Acts on what it has measured so far, and sends each fleet only one number, ζ."""

    model: "GridModel"

    def __init__(self, model: "GridModel") -> None:
        super().__init__(model)
        setup, ticks = model.setup, model.setup.clock.ticks
        self.loops = {
            name: ControlLoop(fleet.design, fleet.power.size)
            for name, fleet in model.fleets.items()
        }
        self.links = {
            name: RivalLink(fleet, rival)
            for name, fleet in model.fleets.items()
            if (rival := fleet.design.rival)
        }
        self.dispatch = DISPATCHES[setup.scenario.authority.dispatch](setup, model.resources)
        self.bands_mw = np.zeros((ticks, len(setup.scenario.bands.names)))
        self.asked_mw = {name: np.zeros(ticks) for name in (*model.fleets, *model.resources)}
        self.predictors = {
            name: ReferencePredictor(self.asked_mw[name], model.periods[name], table.delay_steps)
            for name, fleet in model.fleets.items()
            if (table := fleet.design.known.table).reference == "predicted"
        }
        self.spillable_mw = 0.0
        """The surplus in this tick for which nobody can make room."""
        self.is_driven = False
        self._given: dict[str, tuple[float | None, float | None]] = {}

    def step(self) -> None:
        """Measure the need, filter it into bands, and share those out."""
        model = self.model
        self.bands_mw[model.tick] = bands_mw = self.dispatch.split(model.need_mw)
        # It sees that the grid is out of balance, but not that a baseline is to blame.
        stray_mw = sum(map(model.baseline_error_mw, model.fleets))
        self.spillable_mw = self.dispatch.share(bands_mw, stray_mw, self.ask)

    def ask(self, name: str, asked_mw: float) -> float:
        """Ask a member to relieve the grid, and return what it is expected to deliver.

        A fleet hears of it only as ζ, and only at its broadcasts.
        """
        model, zeta = self.model, None
        if name in self._given:
            reference_mw, zeta = self._given[name]
            asked_mw = asked_mw if reference_mw is None else -reference_mw
            if (model.tick + 1) % model.periods[name] == 0:
                del self._given[name]
        self.asked_mw[name][model.tick] = asked_mw
        if name in model.resources:
            model.resources[name].request_mw = asked_mw
            return model.resources[name].respond(asked_mw)
        if model.is_due(name):  # A fleet relieves the grid by consuming less.
            if predictor := self.predictors.get(name):
                asked_mw = predictor.predict(model.tick)
            return -self._broadcast(name, 0.0 - asked_mw, zeta)
        # What it draws until its next broadcast has already shown in the grid's imbalance.
        return model.delivering_mw(name) + model.baseline_error_mw(name)

    def _broadcast(self, name: str, reference_mw: float, zeta: float | None) -> float:
        """Returns the change in consumption that it expects."""
        fleet, loop = self.model.fleets[name], self.loops[name]
        nameplate_mw = fleet.design.nameplate_mw * fleet.enrolled
        link, reading = self.links.get(name), fleet.reading()
        lesson = link.lesson(reading) if link else reading
        reference, tripping = reference_mw / nameplate_mw, self.model.trippings.get(name)
        if tripping:
            reference, lesson = tripping.untripped(reference, lesson)
        zeta = loop.decide(reference, lesson, zeta)
        if link:
            felt_row = fleet.rows_done + fleet.design.known.table.delay_steps
            link.exchange(loop.baseline.item(felt_row), zeta * loop.scale, reading)
        fleet.receive(0.0 if link else zeta, loop.prediction.item(fleet.rows_done))
        expected_mw = loop.expected_deviation * nameplate_mw
        return expected_mw - (tripping.modelled_cut_mw if tripping else 0)

    def overrule(self, name: str, reference_mw: float | None, zeta: float | None) -> None:
        """Take a fleet's reference or ζ from outside for one broadcast, if one is due."""
        if self.model.is_due(name):
            self._given[name], self.is_driven = (reference_mw, zeta), True
