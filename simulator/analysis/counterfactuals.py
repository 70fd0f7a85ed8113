"""The same run with one thing taken away, to show what that thing cost or gave."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simulator.analysis.balance import Balance, balance_of
from simulator.analysis.trace import Figures, trace_of
from simulator.engines.threads import Threads
from simulator.grid.fleet_design import FleetDesign
from simulator.grid.model import GridModel, Plan, run_to_the_end
from simulator.loads.fleet import Fleet
from simulator.loads.link import Channel, Meter
from simulator.scenario.grid_tables import Fans, Generator


@dataclass(frozen=True)
class Reruns:
    """Of a `plan` that has been cut to the part that was run."""

    plan: Plan
    redesign: Callable[[str, Fleet], FleetDesign]
    threads: Threads
    progress: bool

    def costs(self, design: FleetDesign) -> Figures:
        """The tracking error without the fleet's guards, and without the faults of its link."""
        table, figures = design.table, {}
        if table.has_guards:
            unguarded = table.without_guards()
            figures["nrmse_without_guards"] = self._nrmse(design.name, unguarded, "without guards")
        perfect = table.model_copy(update={"channel": Channel(), "meter": Meter()})
        if perfect != table:
            figures["nrmse_with_perfect_link"] = self._nrmse(design.name, perfect, "perfect link")
        return figures

    def without_loads(self) -> Balance:
        """No fleets and no fans: the generators are asked for their part too, in equal shares."""
        plan = self.plan
        kept = {name: each for name, each in plan.resources.items() if not isinstance(each, Fans)}
        generators = [name for name, each in kept.items() if isinstance(each, Generator)]
        orphaned_mw = sum(
            (mw for name, mw in plan.asked_mw.items() if name not in kept),
            np.zeros_like(plan.need_mw),
        )
        asked_mw = dict(plan.asked_mw)
        for name in generators:
            asked_mw[name] = asked_mw[name] + orphaned_mw / len(generators)
        bare = replace(plan, fleets=(), resources=kept, asked_mw=asked_mw)
        return balance_of(self._finished(bare, "Grid without flexible loads"))

    def _nrmse(self, name: str, table: Fleet, label: str) -> float | None:
        if table.engine == "agents":  # The same loads and draws, far sooner.
            table = table.model_copy(update={"engine": "compiled"})
        alone = replace(
            self.plan, fleets=[self.redesign(name, table)], resources={}, frequency=None
        )
        return trace_of(self._finished(alone, f"{name}, {label}"), name).nrmse

    def _finished(self, plan: Plan, label: str) -> GridModel:
        model = GridModel(plan, self.threads)
        run_to_the_end(model, label, self.progress)
        return model
