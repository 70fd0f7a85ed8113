"""The two kinds of job that an annual study gives to workers."""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from controllers.adequacy import AvailableCapacity, elcc_mw
from controllers.dispatch.battery import VirtualBattery
from controllers.dispatch.plan import Account, least_cost
from simulator.analysis.balance import balance_of
from simulator.analysis.trace import alone_mw_of
from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S
from simulator.fleets.core.events import SETBACK
from simulator.fleets.core.fleet_table import RANDOMIZED, Fleet
from simulator.fleets.core.threads import one_blas_thread
from simulator.fleets.design import battery_of, physical_battery
from simulator.grid.setup import grid_setup
from simulator.studies.simulation import Simulation
from simulator.studies.workers import PackedStudy

LIMITS = ("shed_mw", "absorb_mw", "shed_mwh", "absorb_mwh", "leak_per_h")

_BOUND_TOLERANCE, _MOST_ITERATIONS = 1e-3, 8
_CALLED_SHARE = 0.01  # Our assumption: a member asked for less of its size has not been called.


class Findings(TypedDict):
    """What a `Survey` finds for one year."""

    limits: dict[str, dict[str, list[float]]]
    """Each fleet's `LIMITS`, for each hour."""
    elcc_best_mw: float
    best_relief_mw: list[float]
    """The hourly relief that gives `elcc_best_mw`, within the physical limits and with perfect
    foresight.
    """


MemberHours = dict[str, list[float]]
"""A member's hourly means: `relief_mw`, and those that apply of `is_called`, `alone_mw`,
`degree_hours` and `overrides`."""


@dataclass(frozen=True, eq=False)
class Survey:
    """A job that finds one year's hourly limits and bound on ELCC, without stepping any load."""

    study: PackedStudy
    fingerprint: str
    seed: int

    def __call__(self) -> Findings:
        with self.study.opened(self.seed) as study, one_blas_thread():
            tables, capacity, signal = study.scenario.fleets, study.capacity, study.signal
            fleets, physical = {}, []
            for name, table in tables.items():
                physical.append(physical_battery(design := study.design(name, table)))
                if table.has_programme:
                    design = study.design(name, _dispatchable(table))
                fleets[name] = battery_of(design, quick=True)
            others = grid_setup(study.scenario, signal, capacity=capacity).storage()
        assert capacity
        load_mw = signal.values.reshape(-1, round(HOUR_S / signal.step_s)).mean(axis=1)
        hours = np.arange(load_mw.size) + 0.5
        hourly = {name: battery.at(hours) for name, battery in fleets.items()}
        best_mw, relief_mw = _best_schedule(load_mw, capacity, [*physical, *others.values()])
        return {
            "limits": {name: _limits(battery) for name, battery in hourly.items()},
            "elcc_best_mw": best_mw,
            "best_relief_mw": relief_mw.round(6).tolist(),
        }


def _best_schedule(
    load_mw: Floats, capacity: AvailableCapacity, storage: list[VirtualBattery]
) -> tuple[float, Floats]:
    """The highest ELCC that the storage can give, and the hourly relief that gives it.

    The best schedule depends on the added load, so the two are found by turns.
    """
    accounts, best = list(map(Account, storage)), (0.0, np.zeros(load_mw.size))
    for _ in range(_MOST_ITERATIONS):
        powers_mw = least_cost(load_mw + best[0], 1.0, accounts, lolp=capacity.lolp, is_bound=True)
        if powers_mw is None:
            raise InputError("The solver could not find the physical bound.")
        relief_mw = powers_mw.sum(axis=0)
        gain_mw = (added_mw := elcc_mw([capacity], [load_mw], [relief_mw])) - best[0]
        best = (added_mw, relief_mw) if gain_mw > 0 else best
        if gain_mw <= _BOUND_TOLERANCE * best[0]:
            break
    return best


def _dispatchable(table: Fleet) -> Fleet:
    """A programme's loads under ζ instead, allowed as many degrees as its set-back takes."""
    changes: dict[str, object] = {"control": RANDOMIZED, "events": None, "feedback": "inverse"}
    if table.control == SETBACK:
        changes["allowance_c"] = max(max(e.setback_c, e.precondition_c) for e in table.event_tables)
    return table.model_copy(update=changes)


def _limits(battery: VirtualBattery) -> dict[str, list[float]]:
    leak_per_h = np.full(battery.shed.size, battery.leak_per_h)
    columns = battery.shed, battery.absorb, battery.shed_h, battery.absorb_h, leak_per_h
    return {
        key: [float(f"{v:.6g}") for v in each] for key, each in zip(LIMITS, columns, strict=True)
    }


@dataclass(frozen=True, eq=False)
class SpellRun:
    """A job that simulates the loads through consecutive days, with their run-up and recovery."""

    study: PackedStudy
    fingerprint: str
    seed: int

    def __call__(self) -> dict[str, MemberHours]:
        with self.study.opened(self.seed) as study, one_blas_thread(), ExitStack() as stack:
            model = stack.enter_context(closing(Simulation(study, threads=1).model))
            while model.running:
                model.step()
            delivered_mw = balance_of(model, model.tick).delivered_mw
            per_hour = model.setup.clock.ticks_in(HOUR_S)

            def hourly(values: Floats, period: int = 1) -> Floats:
                return np.asarray(
                    np.repeat(values, period)[: model.tick].reshape(-1, per_hour).mean(1)
                )

            members: dict[str, MemberHours] = {}
            for name, storage in model.setup.storage().items():
                asked_mw = np.abs(hourly(model.authority.asked_mw[name]))
                is_called = asked_mw > _CALLED_SHARE * np.max(storage.shed + storage.absorb)
                members[name] = {"is_called": is_called.tolist()}
            for name, fleet in model.fleets.items():
                felt = _felt(fleet.owners()[0], fleet.design.table.broadcast_s)
                series = {"alone_mw": alone_mw_of(model, name), **felt}
                means = {
                    key: hourly(each, model.periods[name]).tolist() for key, each in series.items()
                }
                members[name] = members.get(name, {}) | means
            for name, member in members.items():
                member["relief_mw"] = hourly(delivered_mw[name]).tolist()
        return members


def _felt(owners: Mapping[str, Floats], step_s: float) -> dict[str, Floats]:
    """Owners' discomfort and overrides as hourly rates, so that hourly means can be summed."""
    if "temperature_shift_c" not in owners:
        return {}
    new_overrides = np.diff(owners["opted_out_share"], prepend=0).clip(min=0)
    return {
        "degree_hours": np.abs(owners["temperature_shift_c"]),
        "overrides": new_overrides * HOUR_S / step_s,
    }
