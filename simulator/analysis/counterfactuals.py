"""The same run with one thing taken away or replaced, to show what that thing cost or gave."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from simulator.analysis.balance import Balance, balance_of, cost_figures, grid_figures
from simulator.analysis.trace import Figures, trace_of
from simulator.common.arrays import Floats, clip
from simulator.fleets.core.fleet_table import Channel, Fleet, Meter
from simulator.fleets.core.threads import Threads
from simulator.fleets.design import FleetDesign
from simulator.grid.model import GridModel
from simulator.grid.setup import GridSetup
from simulator.results.data import BatterySize
from simulator.scenario.grid_tables import Battery

_AIMED = {
    "peak": ["peak_mw"],
    "ramp": ["steepest_ramp_mw_per_h"],
    "both": ["peak_mw", "steepest_ramp_mw_per_h"],
    "risk": ["eue_mwh"],
    "cost": ["energy_cost"],
    "carbon": ["co2_t"],
}
_MATCHING_HOURS, _MATCH_TOLERANCE, _MOST_TRIALS = 4, 0.02, 8
# A size that matches is accepted as the smallest, if one smaller by this factor did not.
_NEAR = 1.25
# The largest size tried, as a multiple of the first guess (the cut, or the largest relief). Beyond
# it, size is not what is lacking.
_LARGEST_MATCH = 5
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Reruns:
    """Counterfactual runs of a `model`, over as many steps as it has taken."""

    model: GridModel
    redesign: Callable[[str, Fleet], FleetDesign]
    threads: Threads
    progress: bool

    def costs(self, design: FleetDesign) -> Figures:
        """The fleet's tracking error without its constraints, and with a perfect link."""
        table, figures = design.table, dict[str, float | None]()
        if table.has_programme:  # It tracks nothing.
            return figures
        if (tripping := self.model.trippings.get(design.name)) and tripping.most_open:
            # Run by itself it would meet no dip in frequency, so the errors would not compare.
            return figures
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
        """The balance of the same grid and dispatch, with other resources in the loads' place."""
        setup, authority = self.model.setup.without_loads(), self.model.authority
        if setup.removed or authority.is_driven or authority.dispatch.follows_bands:
            return self._balance(setup, "Grid without flexible loads")
        return balance_of(self.model, self.model.tick)

    def matching_battery(self, balance: Balance, bare: Balance) -> BatterySize | None:
        """The smallest four-hour battery that does as well on the aim as the loads did.

        It takes their place, under the same forecast and dispatch. None if the dispatch has no
        aim, or if no battery does as well.
        """
        setup = self.model.setup
        authority, kind = setup.scenario.authority, setup.scenario.signal.kind
        aim = authority.aim or ("both" if kind == "net_load" else None)
        if not (aim and balance.loads and authority.rule.needs_generator):
            return None
        without = _aimed_figures(aim, setup.without_loads(), bare)
        gains = without - _aimed_figures(aim, setup, balance)
        relief_mw = sum((balance.delivered_mw[name] for name in balance.loads), np.zeros(1))
        most_mw = float(np.abs(relief_mw).max())
        if not (is_gain := gains > _ROUNDING * np.abs(without)).any():
            return {"power_mw": 0.0, "energy_mwh": 0.0}

        def share_of_gain(power_mw: float) -> float:
            energy_mwh = _MATCHING_HOURS * power_mw
            trial = setup.with_battery(
                Battery(kind="battery", power_mw=power_mw, energy_mwh=energy_mwh)
            )
            figures = _aimed_figures(aim, trial, self._balance(trial, "Matching battery"))
            return float(np.min((without - figures)[is_gain] / gains[is_gain]))

        guess_mw = gains[0] if aim in ("peak", "both", "ramp") and is_gain[0] else most_mw
        power_mw = _size_for_whole_gain(share_of_gain, float(guess_mw))
        if power_mw is None:
            return None
        return {"power_mw": power_mw, "energy_mwh": _MATCHING_HOURS * power_mw}

    def _balance(self, setup: GridSetup, label: str) -> Balance:
        model = GridModel(setup, self.threads)
        for _ in model.steps_until(self.model.tick, label, self.progress):
            model.step()
        return balance_of(model, self.model.tick)

    def _nrmse(self, name: str, table: Fleet, label: str) -> float | None:
        """The tracking error of that fleet, run by itself under the same references."""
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


def _aimed_figures(aim: str, setup: GridSetup, balance: Balance) -> Floats:
    """The grid's figures that `aim` seeks to lower."""
    signal_step_s = setup.clock.sample_ticks * setup.clock.tick_s
    figures = {**grid_figures(balance, signal_step_s), **cost_figures(setup, balance)}
    return np.array([figures[key] for key in _AIMED[aim]], float)


def _size_for_whole_gain(share_of_gain: Callable[[float], float], size: float) -> float | None:
    """The smallest size whose share of the gain is 1, to the tolerance, starting from a guess.

    Each trial is a whole run. The gain is nearly proportional to size until it levels off, so
    proportional steps approach from below, and never leap to a needlessly large battery.
    """
    too_small, enough, largest = 0.0, math.inf, _LARGEST_MATCH * size
    for trial in range(_MOST_TRIALS):
        share = share_of_gain(size)
        if share < 1 - _MATCH_TOLERANCE:
            too_small = size
        elif share <= 1 + _MATCH_TOLERANCE and (not trial or size <= _NEAR * too_small):
            return size
        else:
            enough = size
        if enough <= (1 + _MATCH_TOLERANCE) * too_small or too_small >= largest:
            break
        if share < 1 - _MATCH_TOLERANCE and math.isinf(enough):
            size = min(size * clip(1 / max(share, 1e-9), 1 + 0.05 * trial, 2), largest)
        elif too_small:
            size = (too_small + enough) / 2
        else:
            size /= max(share, _NEAR)
    return None if math.isinf(enough) else enough
