"""What a run is measured against: the perfect-foresight bound, and an ideal battery."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from controllers.dispatch.battery import VirtualBattery
from controllers.dispatch.hindsight import GridRecord, least, smallest_battery
from simulator.analysis.balance import Balance
from simulator.analysis.trace import trace_of
from simulator.common.arrays import Floats
from simulator.common.fields import HOUR_S
from simulator.fleets.design import physical_battery
from simulator.grid.model import GridModel
from simulator.scenario.grid_tables import Battery

# A finer signal is averaged, until it has this few steps or they are this long.
_FEW_STEPS, _LONG_STEP_S = 1000, 300
_TOLERANCE = 1e-5  # Of the linear programs, as a share of the need's range.
_BOUNDED = {
    "steepest_ramp_mw_per_h": "ramp",
    "peak_mw": "peak",
    "unserved_mwh": "unserved",
    "curtailed_mwh": "curtailed",
}


def in_hindsight(
    model: GridModel, balance: Balance, grid: dict[str, Any], signal_step_s: float
) -> dict[str, Any]:
    """The perfect-foresight bounds on a run's figures, and the ideal battery that equals its loads.

    `grid` holds the run's own figures. Both answers are None without generators.
    """
    ticks = _ticks_in_a_step(balance, signal_step_s)
    if not model.generators or balance.need_mw.size < 2 * ticks:
        return {"grid_best_possible": None, "equivalent_battery": None}
    record = _record(model, balance, ticks)
    batteries = _physical_limits(model, record, ticks)

    def best_possible(key: str) -> float | None:
        if not (grid[key] and batteries):
            return cast(float | None, grid[key])
        if key == "curtailed_mwh" and not record.spillable.any():
            return 0.0
        if (found := least(_BOUNDED[key], record, batteries)) is None:
            return None
        # A run may be the best itself, but for the solver's tolerance. And it may curtail less
        # than the bound, by leaving a surplus.
        is_reached = 0 < found - grid[key] < _TOLERANCE * np.ptp(record.need)
        if is_reached or key == "curtailed_mwh":
            found = min(found, grid[key])
        return found if key == "peak_mw" else max(found, 0)

    def equivalent_battery() -> dict[str, float] | None:
        tables = model.setup.scenario.resources
        real = [name for name, table in tables.items() if isinstance(table, Battery)]
        real_mw = sum(_means(balance.delivered_mw[name], ticks) for name in real)
        size = smallest_battery(
            replace(record, need=record.need - real_mw, relief=record.relief - real_mw)
        )
        # Means over a step would hide a part of the cut in the peak.
        cut_mw = 0 if np.any(real_mw) else float(balance.need_mw.max()) - grid["peak_mw"]
        return size and {"power_mw": max(size[0], cut_mw, 0), "energy_mwh": max(size[1], 0)}

    return {
        "grid_best_possible": {key: best_possible(key) for key in _BOUNDED},
        "equivalent_battery": equivalent_battery(),
    }


def _physical_limits(model: GridModel, record: GridRecord, ticks: int) -> list[VirtualBattery]:
    """The physical limits, in each step, of every fleet, set of fans and battery.

    None of them depends on a feedback law or a dispatch rule.
    """
    ends_h = np.arange(1.0, record.need.size + 1, dtype=float) * record.step_h
    steps_h = ends_h - record.step_h / 2, ends_h
    batteries = [each.over(*steps_h) for each in model.setup.resource_batteries().values()]
    for name, fleet in model.fleets.items():
        # The run knows the fleet's own baseline, where the limits have only an estimate of it.
        alone_mw = trace_of(model, name).undisturbed_mw.repeat(model.periods[name])
        alone_mw = _means(alone_mw[: model.tick], ticks).clip(0)
        battery = physical_battery(fleet.design).over(*steps_h)
        spare_mw = np.maximum(battery.absorb, fleet.design.nameplate_mw - alone_mw)
        batteries.append(replace(battery, shed=alone_mw, absorb=spare_mw))
    return batteries


def _ticks_in_a_step(balance: Balance, signal_step_s: float) -> int:
    """The ticks in one step of the linear programs: whole signal steps that divide an hour."""
    sample, in_an_hour = (
        round(signal_step_s / balance.tick_s),
        max(1, round(HOUR_S / signal_step_s)),
    )
    steps = [sample * count for count in range(1, in_an_hour + 1) if in_an_hour % count == 0]
    enough = min(balance.need_mw.size / _FEW_STEPS, _LONG_STEP_S / balance.tick_s)
    return next((each for each in steps if each >= enough), steps[-1])


def _means(values: Floats, ticks: int) -> Floats:
    return np.asarray(values[: values.size // ticks * ticks].reshape(-1, ticks).mean(axis=1))


def _record(model: GridModel, balance: Balance, ticks: int) -> GridRecord:
    need_mw, generators = balance.need_mw, model.generators
    lowest_mw = sum(each.min_mw for each in generators)
    surplus_mw = np.minimum(lowest_mw - need_mw, model.setup.demand_mw - need_mw)
    return GridRecord(
        step_h=ticks * balance.tick_s / HOUR_S,
        need=_means(need_mw, ticks),
        relief=_means(need_mw + balance.curtailed_mw - balance.generation_needed_mw, ticks),
        curtailed=_means(balance.curtailed_mw, ticks),
        spillable=_means(np.maximum(surplus_mw, balance.curtailed_mw), ticks),
        imbalance=_means(balance.left_over_mw, ticks),
        lowest=lowest_mw,
        highest=sum(each.max_mw for each in generators),
        ramp_per_h=sum(each.ramp_mw for each in generators) * HOUR_S / balance.tick_s,
    )
