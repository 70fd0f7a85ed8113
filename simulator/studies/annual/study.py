"""An annual study from start to finish."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from loky import cpu_count

from simulator.analysis.economics import BATTERY_HOURS
from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S
from simulator.common.text import user_path
from simulator.fleets.extensions import Extensions
from simulator.grid.setup import clock_for
from simulator.results import storage
from simulator.results.annual import ANNUAL_TABLES
from simulator.results.folder import check_folder
from simulator.scenario.annual_tables import Economics
from simulator.scenario.grid_tables import Generator
from simulator.scenario.loading import ScenarioSource, load_scenario, scenario_tables
from simulator.scenario.overrides import overridden, value_at
from simulator.scenario.schema import Scenario, Sweep
from simulator.signals.source import SignalSource
from simulator.signals.weather_source import WeatherSource
from simulator.studies import limits
from simulator.studies.annual.outcome import AnnualResult, Case, EqualBattery, result_of
from simulator.studies.annual.record import LongRecord, Year
from simulator.studies.annual.runs import Findings, Survey
from simulator.studies.annual.valuation import Portfolio, Valuation, valued
from simulator.studies.inputs import Study, given_inputs
from simulator.studies.sweeps.planning import Point, checked_sweep, naming_the_point, points_of
from simulator.studies.workers import PackedStudy, Workers, check_workers, digest

_DEFAULTS: Mapping[str, object] = {
    "signal.kind": "net_load",
    "authority.dispatch": "planned",
    "authority.aim": "risk",
    "authority.without_forecast": "noisy",
}
# Our assumptions. The replicates show how little the size of the sample matters.
_SIMULATED, _REPLICATES = 4000, 2
_SINGLE_LOADS = ("compiled", "agents")
_USUAL_BATTERY_CREDIT = 0.8
_LEAST_MW, _LEAST_BATTERY_CREDIT = 1e-3, 1 / 32


def annual(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    over: Mapping[str, Sequence[Any]] | None = None,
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
) -> AnnualResult:
    """Find the dependable capacity of a scenario's fleets and batteries over whole years.

    The measure is effective load-carrying capability (ELCC): the constant load that the system can
    add, with them, at no more expected unserved energy than it had without them. Real loads are
    simulated on the days that hold the risk. With prices, the result also says what they are worth.

    Parameters
    ----------
    scenario
        A bundled study's name, a scenario file, or its tables as a dict. It needs no
        ``[authority]``, ``[bands]`` or generator. A ``[sweep]`` in it gives cases.
    overrides
        Values by dotted key, such as ``{"fleets.ac.count": 500_000}``.
    over
        Lists of values by dotted key. Each combination is a case, and cases have paired seeds.
    signal
        One or more years of net load, hourly or finer: files, or a pandas object.
    weather
        The weather of the same years.
    prices, emissions
        Prices per MWh and emission rates that cover those years.
    extensions
        Your own loads, laws and dispatch rules.
    workers, scheduler
        Processes on this machine, or the address of a Dask scheduler. No figure depends on them.
    out
        A folder for the result and its report. The same call resumes from the runs saved there.
    overwrite
        Replace a different result in that folder.
    progress
        Show progress bars on standard error.

    Returns
    -------
    AnnualResult
        Its `summary`, and the tables `years`, `days`, `hourly` and `limits`. Power is in MW, and
        relief is positive when less is consumed.

    Raises
    ------
    InputError
        If the inputs cannot be used together, or no day could be simulated.

    Examples
    --------
    >>> battery = {"kind": "battery", "power_mw": 100, "energy_mwh": 100}
    >>> scenario = {"signal": {"season": "year"}, "resources": {"store": battery}}
    >>> result = annual(scenario, workers=1)
    >>> 0 < result.summary["elcc_mw"] < result.years["elcc_best_mw"].item() < 100
    True
    """
    sources = signal, weather, prices, emissions
    plan = plan_annual(scenario, overrides, over, sources, extensions or Extensions())
    folder = None if out is None else user_path(out)
    return run_annual(plan, workers, scheduler, folder, overwrite, progress)


@dataclass(frozen=True, eq=False)
class AnnualPlan:
    """The cases, read and checked."""

    scenario: Scenario
    """With the [sweep] table that is to be run."""
    points: list[Point]
    records: list[LongRecord]
    """The record of each point. Points that have the same inputs share one."""
    replicates: int

    @cached_property
    def fingerprint(self) -> str:
        """A hash that changes with anything that could change the result."""
        each = [
            PackedStudy.of(point.study).fingerprint(record.fingerprint_of(year.hours, year))
            for point, record in zip(self.points, self.records, strict=True)
            for year in record.years
        ]
        return digest([each, self.replicates])[:16]


def plan_annual(
    source: ScenarioSource,
    overrides: Mapping[str, Any] | None,
    over: Mapping[str, Sequence[Any]] | None,
    sources: Sequence[SignalSource | None],
    extensions: Extensions,
) -> AnnualPlan:
    """Read and check the cases of an annual study.

    `sources` are the signal, weather, prices and emissions that the caller gave.
    """
    overrides, given = given_inputs(overrides, *sources)
    tables = scenario_tables(source, overrides)
    has_replicates = value_at(tables, "sweep.replicates") is not None
    sweep = checked_sweep(tables, over, None if has_replicates else _REPLICATES, True, overrides)

    def scenario_at(changes: Mapping[str, Any]) -> Scenario:
        return _annual_scenario(overridden(tables, changes), extensions)

    points, records = points_of(sweep, scenario_at, given, extensions, allows_gaps=True), {}
    for point in points:
        with naming_the_point(point.where):
            if (key := _inputs_of(point.study)) not in records:
                records[key] = LongRecord(point.study)
    try:
        scenario = scenario_at({})
    except InputError:  # It is whole only with the swept keys.
        scenario = points[0].study.scenario
    if sweep.over or sweep.cases:
        scenario = scenario.model_copy(update={"sweep": sweep})
    else:
        scenario = scenario.model_copy(update={"sweep": Sweep(replicates=sweep.replicates)})
    own = [records[_inputs_of(point.study)] for point in points]
    return AnnualPlan(scenario, points, own, sweep.replicates)


def run_annual(
    plan: AnnualPlan,
    workers: int | None,
    scheduler: str | None,
    folder: Path | None,
    overwrite: bool,
    progress: bool,
    csv: bool = False,
) -> AnnualResult:
    check_workers(workers, scheduler)
    if folder:
        with suppress(InputError):  # The same study again loses nothing.
            is_same = storage.read_summary(folder).get("fingerprint") == plan.fingerprint
            overwrite = overwrite or (is_same and plan.points[0].study.extensions == Extensions())
        earlier = storage.earlier_result(folder, plan.scenario.as_table())
        check_folder(folder, storage.run_files(csv, ANNUAL_TABLES), overwrite, earlier)
    count = min(workers or cpu_count(), _workers_that_fit(plan))
    with Workers(count, scheduler, folder, progress) as pool:
        surveys = _surveyed(plan, pool)
        wholes = [
            _portfolio(point.study, record, found, plan.replicates)
            for point, record, found in zip(plan.points, plan.records, surveys, strict=True)
        ]
        rests = [_without_each_member(whole) for whole in wholes]
        portfolios = [*wholes, *(rest for each in rests for rest in each.values())]
        if not scheduler:
            _check_time(plan.scenario, portfolios, count)
        values = dict(zip(portfolios, valued(portfolios, pool, "Simulating"), strict=True))
        batteries = _equal_batteries([values[whole] for whole in wholes], pool)
    cases = [
        Case(point, values[whole], {n: values[r] for n, r in rest.items()}, found, battery)
        for point, whole, rest, found, battery in zip(
            plan.points, wholes, rests, surveys, batteries, strict=True
        )
    ]
    result = result_of(plan.scenario, cases, plan.fingerprint)
    if folder:
        result.save(folder, csv=csv, overwrite=overwrite)
    return result


def _annual_scenario(tables: Mapping[str, Any], extensions: Extensions) -> Scenario:
    """The scenario with an annual study's defaults, where they differ from those of one run."""
    defaults = {key: value for key, value in _DEFAULTS.items() if value_at(tables, key) is None}
    defaults |= {"signal.peak_day": None} | ({} if "bands" in tables else {"bands.periods": {}})
    scenario = load_scenario(tables, defaults, extensions)
    if not _members(scenario):
        raise InputError("The scenario has no fleet or battery to value.")
    for name, fleet in scenario.fleets.items():
        if fleet.simulated is None and fleet.count > _SIMULATED and fleet.engine in _SINGLE_LOADS:
            defaults[f'fleets."{name}".simulated'] = _SIMULATED
        for keys in fleet.defaults_for_years():
            coarse = {f'fleets."{name}".{key}': value for key, value in keys.items()}
            coarse = {key: coarse[key] for key in coarse if value_at(tables, key) is None}
            with suppress(InputError):  # Such as loads that are too quick for so long a broadcast.
                load_scenario(tables, defaults | coarse, extensions)
                defaults |= coarse
                break
    return load_scenario(tables, defaults, extensions)


def _inputs_of(study: Study) -> tuple[object, ...]:
    """All that decides a study's `LongRecord`."""
    scenario, authority = study.scenario, study.scenario.authority
    forecast = authority.without_forecast, authority.forecast_error, scenario.seed
    return study.signal, study.weather, study.prices, study.emissions, scenario.adequacy, *forecast


def _members(scenario: Scenario) -> list[str]:
    others = (name for name, each in scenario.resources.items() if not isinstance(each, Generator))
    return [*scenario.fleets, *others]


def _surveyed(plan: AnnualPlan, pool: Workers) -> list[list[Findings]]:
    """Each point's yearly `Findings`. An unworkable design is refused before any load runs."""
    jobs = []
    for point, record in zip(plan.points, plan.records, strict=True):
        for year in record.years:
            packed = PackedStudy.of(record.during(point.study, year.hours, year))
            fingerprint = packed.fingerprint("survey", record.fingerprint_of(year.hours, year))
            jobs.append(Survey(packed, fingerprint, point.study.scenario.seed))
    outcomes = iter(pool.complete(jobs, "Finding the limits"))
    surveys: list[list[Findings]] = []
    for point, record in zip(plan.points, plan.records, strict=True):
        surveys.append([])
        for year, outcome in zip(record.years, outcomes, strict=False):
            with naming_the_point(point.where):
                if outcome.error:
                    raise InputError(outcome.error)
                _check_size(record, year, outcome.value)
            surveys[-1].append(outcome.value)
    return surveys


def _check_size(record: LongRecord, year: Year, found: Findings) -> None:
    load_mw = record.load_mw[year.hours]
    peak_mw, hour = load_mw.max(), int(load_mw.argmax())
    if (shed_mw := sum(each["shed_mw"][hour] for each in found["limits"].values())) > peak_mw:
        raise InputError(
            f"The fleets are larger than the system that contains them: at the peak of "
            f"{year.label} they could shed {shed_mw:,.0f} MW of its {peak_mw:,.0f} MW. Lower their "
            "count, or check signal.unit and signal.scale."
        )


def _portfolio(
    study: Study, record: LongRecord, found: list[Findings], replicates: int
) -> Portfolio:
    """A case's `Portfolio`. With prices or emissions, it has each day's shiftable energy."""
    scenario, promise_mwh = study.scenario, None
    if record.rates:
        stored_mwh = sum(getattr(each, "energy_mwh", 0) for each in scenario.resources.values())
        room_mwh = np.full(record.load_mw.size, float(stored_mwh))
        for year, each in zip(record.years, found, strict=True):
            for fleet in each["limits"].values():
                room_mwh[year.hours] += np.minimum(
                    np.add(fleet["shed_mwh"], fleet["absorb_mwh"]),
                    BATTERY_HOURS * np.array(fleet["shed_mw"]),
                )
        promise_mwh = record.daily(room_mwh, np.maximum)
    sampled_days = (scenario.economics or Economics()).sampled_days
    return Portfolio(
        study,
        record,
        [each["elcc_best_mw"] for each in found],
        replicates if scenario.fleets else 1,
        promise_mwh,
        sampled_days or (None if scenario.fleets else "all"),
    )


def _without_each_member(whole: Portfolio) -> dict[str, Portfolio]:
    """The portfolio without each member in turn, by that member's name. Empty if it has only one.

    The others are dispatched afresh, on the same days and with the first replicate's seeds.
    """
    scenario, rests = whole.study.scenario, {}
    for name in members if len(members := _members(scenario)) > 1 else ():
        kept = {
            table: {
                other: each for other, each in getattr(scenario, table).items() if other != name
            }
            for table in ("fleets", "resources")
        }
        study = replace(whole.study, scenario=scenario.model_copy(update=kept))
        rests[name] = replace(whole, study=study, replicates=1, promise_mwh=None)
    return rests


def _equal_batteries(valuations: list[Valuation], pool: Workers) -> list[EqualBattery]:
    """Each case's `EqualBattery`, from runs of 2ᵏ MW batteries that bracket its ELCC."""
    ladders: dict[object, dict[int, Valuation]] = {}
    keys = [
        (each.portfolio.record, repr(_battery(each.portfolio, 0).study.scenario))
        for each in valuations
    ]
    while True:
        batteries = [
            EqualBattery(each, ladders.setdefault(key, {}))
            for key, each in zip(keys, valuations, strict=True)
        ]
        wanted = {
            (key, rung): _battery(battery.case.portfolio, rung)
            for key, battery in zip(keys, batteries, strict=True)
            for rung in _missing_rungs(battery)
        }
        if not wanted:
            return batteries
        found = valued(list(wanted.values()), pool, "Sizing the equal battery")
        for (key, rung), valuation in zip(wanted, found, strict=True):
            ladders[key][rung] = valuation


def _missing_rungs(battery: EqualBattery) -> set[int]:
    """The k of each battery of 2ᵏ MW that has yet to be run to bracket the case's ELCC."""
    years, missing = battery.case.portfolio.record.years, set()
    for chosen in (years, *([year] for year in years)):
        if (elcc_mw := battery.case.elcc_mw(chosen)) < _LEAST_MW:
            continue
        rung = math.floor(math.log2(elcc_mw / _USUAL_BATTERY_CREDIT))
        ladder = battery.ladder
        while rung in ladder and ladder[rung].elcc_mw(chosen) > elcc_mw:
            rung -= 1
        while rung + 1 in ladder and ladder[rung + 1].elcc_mw(chosen) < elcc_mw:
            rung += 1
        if _LEAST_BATTERY_CREDIT * 2**rung < elcc_mw:
            missing |= {rung, rung + 1} - ladder.keys()
    return missing


def _battery(beside: Portfolio, rung: int) -> Portfolio:
    """A lone four-hour battery of 2 ** `rung` MW, dispatched on the forecast of `beside`."""
    study, record, power_mw = beside.study, beside.record, 2.0**rung
    tables = study.scenario.as_table()
    authority = {key: tables["authority"][key] for key in ("without_forecast", "forecast_error")}
    battery = {"kind": "battery", "power_mw": power_mw, "energy_mwh": BATTERY_HOURS * power_mw}
    kept = ("seed", "signal", "prices", "emissions", "adequacy")
    alone = {key: tables[key] for key in kept if key in tables}
    alone |= {"authority": authority, "resources": {"battery": battery}}
    study = replace(study, scenario=_annual_scenario(alone, study.extensions), weather=None)
    promise_mwh = np.ones(record.dates.size) if "energy_cost" in record.rates else None
    return Portfolio(study, record, [power_mw] * len(record.years), promise_mwh=promise_mwh)


def _workers_that_fit(plan: AnnualPlan) -> int:
    """The number of workers that fit in this machine's memory, judged by a run of two weeks."""
    sizes = []
    for point, record in zip(plan.points, plan.records, strict=True):
        scenario, samples = point.study.scenario, round(14 * 24 * HOUR_S / record.signal.step_s)
        with naming_the_point(point.where):
            limits.check_memory(
                scenario, clock := clock_for(scenario, record.signal.part(0, samples))
            )
        sizes.append(limits.size_of(scenario, clock).memory_bytes)
    return max(1, int(limits.usable_memory_bytes() // max(sizes)))


def _check_time(scenario: Scenario, portfolios: list[Portfolio], workers: int) -> None:
    needed_s, runs = 0.0, 0
    for each in portfolios:
        for spell in each.spells:
            part = each.during(spell)
            size = limits.size_of(part.scenario, clock_for(part.scenario, part.signal))
            needed_s, runs = needed_s + each.replicates * size.running_s, runs + each.replicates
    limits.check_sweep(scenario, runs, needed_s / workers)
