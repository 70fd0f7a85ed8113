"""The owners' quality of service: each load's record, beside that of the same load uncontrolled."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simulator.common.fields import DAY_S
from simulator.fleets.core.engines import Columns, IndividualLoads
from simulator.fleets.core.threads import Threads
from simulator.grid.fleet_agent import FleetAgent
from simulator.grid.twin import MOST_LOADS

ALONE = "_alone"
"""The suffix of the columns and figures of the uncontrolled (counterfactual) fleet."""

_PLAIN_LOADS = 5_000  # Plain thermostats are nearly regular, so few give their figures.
_CHUNK = 1 << 17


def service_of(fleet: FleetAgent, threads: Threads) -> tuple[pd.DataFrame, dict[str, Any]] | None:
    """The rows of `loads`, and their statistics; None if the engine keeps no single load.

    The least, mean and most cover every simulated load. The percentiles, and the figures of the
    uncontrolled loads, may cover only a random sample.
    """
    if not (engines := _individual(fleet.engines)):
        return None
    fleet.twin.power(fleet.rows_done)
    twins, frames = _individual(fleet.twin.engines), []
    for index, (engine, twin) in enumerate(zip(engines, twins, strict=True)):
        shown = slice(min(engine.cohort.count, MOST_LOADS // len(engines)))
        alone = {name + ALONE: values for name, values in twin.service(shown).items()}
        identity = {"fleet": fleet.design.name, "class": index, **engine.cohort.load.parameters}
        identity |= engine.cohort.own_values(shown)
        if fleet.design.table.frequency_response:
            identity["trips"] = 0 if engine.trips is None else engine.trips[shown]
        frames.append(pd.DataFrame(identity | engine.records(shown) | alone))
    loads = pd.concat(frames, ignore_index=True)
    loads.insert(1, "load", np.arange(len(loads)))
    figures: dict[str, Any] = {
        "loads_listed": len(loads),
        "loads_out_of_bounds": loads_out_of_bounds(fleet),
        "bounds_checked": sorted({k for e in engines for k in e.cohort.load.bounds if k in loads}),
    }
    sides = {"": engines, ALONE: twins}
    plain_count = _PLAIN_LOADS // len(engines)
    plain = [each.cohort.without_rule(plain_count, each.steps_done, threads) for each in engines]
    if plain_engines := _individual(plain):
        sides["_plain"] = plain_engines
    figures |= {
        name + ending: value for ending, side in sides.items() for name, value in _figures(side)
    }
    for ending in ("", ALONE):
        for column, statistics in figures["service" + ending].items():
            if column + ending in loads and (known := loads[column + ending].dropna()).size:
                statistics |= {f"p{each}": np.percentile(known, each) for each in (5, 95, 99)}
    return loads, figures


def loads_out_of_bounds(fleet: FleetAgent) -> int:
    return sum(map(_count_out_of_bounds, _individual(fleet.engines)))


def _individual(engines: Sequence[object]) -> list[IndividualLoads]:
    return [engine for engine in engines if isinstance(engine, IndividualLoads)]


def _figures(engines: Sequence[IndividualLoads]) -> Iterator[tuple[str, Any]]:
    service = _statistics(engines)
    yield "switches_per_day", service["switches_per_day"]["mean"]
    if short_cycled := service.pop("short_cycled", None):
        yield "short_cycled_share", short_cycled["mean"]
    yield "service", service


def _chunks(engine: IndividualLoads) -> Iterator[Columns]:
    for first in range(0, engine.cohort.count, _CHUNK):
        yield engine.records(slice(first, first + _CHUNK))


def _statistics(engines: Sequence[IndividualLoads]) -> dict[str, dict[str, float]]:
    """The minimum, mean and maximum of each column over all the loads, ignoring NaN."""
    parts: dict[str, list[tuple[float, float, float, int]]] = {}
    for columns in (chunk for engine in engines for chunk in _chunks(engine)):
        if "short_cycles" in columns:
            columns["short_cycled"] = np.sign(columns["short_cycles"])
        for name, values in columns.items():
            if (known := values[~np.isnan(values)]).size:
                parts.setdefault(name, []).append(
                    (known.min(), known.sum(), known.max(), known.size)
                )
    return {
        name: {"min": min(lows), "mean": sum(sums) / sum(sizes), "max": max(highs)}
        for name, (lows, sums, highs, sizes) in (
            (name, zip(*rows, strict=True)) for name, rows in parts.items()
        )
    }


def _count_out_of_bounds(engine: IndividualLoads) -> int:
    """How many loads left their deadband, cut a lockout short, or broke their run hours."""
    bounds, broken = engine.cohort.load.bounds, 0
    for first in range(0, engine.cohort.count if bounds else 0, _CHUNK):
        columns = engine.records(slice(first, first + _CHUNK))
        columns |= _part_of_a_day(engine, columns)
        if engine.trips is not None and "shortest_on_s" in columns:  # A trip overrides `min_on`.
            columns["shortest_on_s"][engine.trips[first : first + _CHUNK] > 0] = np.nan
        outside = [
            (columns[key] < low) | (columns[key] > high)
            for key, (low, high) in bounds.items()
            if key in columns
        ]
        broken += int(np.any(outside, axis=0).sum())
    return broken


def _part_of_a_day(engine: IndividualLoads, columns: Columns) -> Columns:
    """In a run of under a day, the daily run hours if the rest were all on, or all off."""
    days = engine.steps_done * engine.cohort.broadcast_s / DAY_S
    if days >= 1:
        return {}
    hours = columns["run_hours_per_day"] * days
    return {"least_daily_hours": hours + 24 * (1 - days), "most_daily_hours": hours}
