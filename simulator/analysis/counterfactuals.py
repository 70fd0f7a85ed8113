"""The same run with one thing taken away, to show what that thing cost or gave."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from simulator.analysis.balance import Balance, balance_of
from simulator.analysis.trace import Figures, trace_of
from simulator.fleets.core.fleet_table import Channel, Fleet, Meter
from simulator.fleets.core.threads import Threads
from simulator.fleets.design import FleetDesign
from simulator.grid.model import GridModel


@dataclass(frozen=True)
class Reruns:
    """Of as much of a `model` as has been run."""

    model: GridModel
    redesign: Callable[[str, Fleet], FleetDesign]
    threads: Threads
    progress: bool

    def costs(self, design: FleetDesign) -> Figures:
        """The tracking error without the fleet's guards, and without the faults of its link."""
        table, figures = design.table, dict[str, float | None]()
        if table.has_programme:  # It tracks nothing.
            return figures
        if (tripping := self.model.trippings.get(design.name)) and tripping.most_open:
            return figures  # By itself it would meet no dip, so the errors would not compare.
        if table.has_guards:
            # Any other dispatch has already fitted its requests to what the guards allow.
            is_fixed = self.model.setup.scenario.authority.rule.follows_bands
            figures["nrmse_without_guards"] = (
                self._nrmse(design.name, table.without_guards(), "without guards")
                if is_fixed
                else None
            )
        perfect = table.model_copy(update={"channel": Channel(), "meter": Meter()})
        if perfect != table:
            figures["nrmse_with_perfect_link"] = self._nrmse(design.name, perfect, "perfect link")
        return figures

    def without_loads(self) -> Balance:
        """The same grid and dispatch, with the work of fleets and fans given to who remains."""
        setup = self.model.setup.without_loads()
        if (
            not setup.removed
            and not self.model.authority.is_driven
            and not setup.scenario.authority.rule.follows_bands
        ):
            return balance_of(self.model, self.model.tick)
        bare = GridModel(setup, self.threads)
        for _ in bare.steps_until(self.model.tick, "Grid without flexible loads", self.progress):
            bare.step()
        with closing(bare):
            return balance_of(bare, self.model.tick)

    def _nrmse(self, name: str, table: Fleet, label: str) -> float | None:
        """Of that fleet by itself, under the references that it had."""
        if table.engine == "agents":  # The same loads and draws, far sooner.
            table = table.model_copy(update={"engine": "compiled"})
        alone = GridModel(self.model.setup.with_only(self.redesign(name, table)), self.threads)
        reference_mw = trace_of(self.model, name).reference_mw
        if predictor := alone.authority.predictors.get(name):  # It reads between broadcasts too.
            predictor.series = self.model.authority.asked_mw[name]
        for row in alone.steps_until(self.model.tick, f"{name}, {label}", self.progress):
            alone.authority.overrule(name, reference_mw.item(row), None)
            alone.step()
        with closing(alone):
            return trace_of(alone, name).nrmse
