"""A sweep from start to finish."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from loky import cpu_count

from simulator.common.errors import InputError
from simulator.common.text import user_path
from simulator.fleets.core.threads import one_blas_thread
from simulator.fleets.extensions import Extensions
from simulator.results import storage
from simulator.results.data import SweepData
from simulator.results.folder import check_folder
from simulator.scenario.loading import ScenarioSource, load_scenario, scenario_tables
from simulator.scenario.schema import Scenario
from simulator.signals.source import SignalSource
from simulator.signals.weather_source import WeatherSource
from simulator.studies import limits
from simulator.studies.inputs import GivenData, given_inputs
from simulator.studies.sweeps.planning import (
    SECONDS_PER_RUN,
    Run,
    check_designs,
    checked_sweep,
    plan_runs,
    points,
    points_of,
)
from simulator.studies.sweeps.rows import sweep_summary, sweep_table
from simulator.studies.workers import Workers, check_workers


def sweep(
    scenario: ScenarioSource,
    over: Mapping[str, Sequence[Any]] | None = None,
    replicates: int | None = None,
    *,
    paired: bool | None = None,
    overrides: Mapping[str, Any] | None = None,
    signal: SignalSource | None = None,
    weather: WeatherSource | None = None,
    prices: SignalSource | None = None,
    emissions: SignalSource | None = None,
    extensions: Extensions | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Run every combination of values, and return a row for each run and fleet.

    A run that failed has its cause in the column ``error``.

    Parameters
    ----------
    scenario, overrides, signal, weather, prices, emissions, extensions, progress
        As in `run`.
    over, replicates
        Values by dotted key, and the runs at each point. By default, the scenario's ``[sweep]``.
    paired
        Give every point the same seeds, so that differences between points stand out from noise.
    workers
        Processes on this machine; by default one for each core.
    scheduler
        The address of a Dask scheduler, to run there instead.
    out
        A folder for the table and its report. Runs are saved there as they finish, and the same
        call resumes from them.
    overwrite
        Replace a different result in that folder.

    Returns
    -------
    pandas.DataFrame
        A column for each swept key, the `replicate`, `seed` and `fleet`, and the figures of the
        run's summary. The table is the same for any number of workers.

    Examples
    --------
    >>> over, short = {"fleets.pools.count": [100, 400]}, {"signal.duration": "6h"}
    >>> table = sweep("wind_pools", over, overrides=short, workers=1)
    >>> table["nameplate_mw"].tolist()
    [0.1, 0.4]
    """
    plan = plan_sweep(
        scenario,
        over,
        replicates,
        overrides,
        signal,
        extensions,
        workers,
        scheduler,
        paired,
        weather,
        prices,
        emissions,
    )
    folder = None if out is None else user_path(out)
    return run_sweep(plan, folder, overwrite, progress).table


@dataclass(frozen=True, eq=False)
class SweepPlan:
    scenario: Scenario
    """With the [sweep] table that is to be run."""
    runs: list[Run]
    workers: int
    scheduler: str | None
    given: GivenData


def plan_sweep(
    source: ScenarioSource,
    over: Mapping[str, Sequence[Any]] | None = None,
    replicates: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    signal: SignalSource | None = None,
    extensions: Extensions | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    paired: bool | None = None,
    weather: WeatherSource | None = None,
    prices: SignalSource | None = None,
    emissions: SignalSource | None = None,
) -> SweepPlan:
    check_workers(workers, scheduler)
    overrides, given = given_inputs(overrides, signal, weather, prices, emissions)
    tables = scenario_tables(source, overrides)
    varied = checked_sweep(tables, over, replicates, paired, overrides)
    if not varied.over and not varied.cases and varied.replicates == 1:
        raise InputError(
            "There is nothing to sweep. Give --over KEY=V1,V2 or --replicates, or add a [sweep] "
            "table."
        )
    scenario = None
    with suppress(InputError):  # It may be whole only with the swept keys, as a pin is with its ζ.
        scenario = load_scenario(tables, extensions=extensions)
    if scenario and not scheduler:  # Planning takes time too, so first see if there is any hope.
        count = len(list(points(varied))) * varied.replicates
        limits.check_sweep(scenario, count, count * SECONDS_PER_RUN / (workers or cpu_count()))
    scenario_at = partial(load_scenario, tables, extensions=extensions)
    found = points_of(varied, scenario_at, given, extensions or Extensions())
    runs = plan_runs(found, varied, not scheduler)
    scenario = scenario or load_scenario(runs[0].study.tables, extensions=extensions)
    room = limits.usable_memory_bytes() // max(1, *(run.memory_bytes for run in runs))
    workers = max(1, int(min(workers or cpu_count(), room)))
    # Each design is tried here before any run starts, and is then made again by a worker.
    designs_s = sum({run.study.design: run.design_s for run in runs}.values())
    needed_s = designs_s + (designs_s + sum(run.time_s for run in runs)) / workers
    if not scheduler:
        limits.check_sweep(scenario, len(runs), needed_s)
    with one_blas_thread():
        check_designs(found)
    scenario = scenario.model_copy(update={"sweep": varied})
    return SweepPlan(scenario, runs, workers, scheduler, given)


def run_sweep(plan: SweepPlan, folder: Path | None, overwrite: bool, progress: bool) -> SweepData:
    runs = plan.runs
    if folder:
        overwrite = overwrite or _only_adds_to(folder, runs)
        earlier = storage.earlier_result(folder, plan.scenario.as_table())
        check_folder(folder, storage.SWEEP_FILES, overwrite, earlier)
    with Workers(plan.workers, plan.scheduler, folder, progress) as workers:
        outcomes = workers.complete(runs, "Sweeping")
    table = sweep_table(runs, outcomes)
    data = SweepData(table, sweep_summary(plan.scenario, runs, table), plan.scenario.as_table())
    if folder:
        from simulator.reporting.sweep import sweep_report

        given = (
            runs[0].study.inputs["signal"]
            if plan.given.signal is not None and len(data.summary["signals"]) == 1
            else None
        )
        storage.save_sweep(
            data, sweep_report(data), given, folder, overwrite, plan.given.weather, plan.given.rates
        )
    return data


def _only_adds_to(folder: Path, runs: list[Run]) -> bool:
    """Whether the folder holds a sweep whose runs are all in this one, so that none is lost."""
    with suppress(InputError, KeyError):
        earlier = set(storage.load_sweep(folder).table["run"])
        return runs[0].study.is_resumable and earlier <= {run.fingerprint for run in runs}
    return False
