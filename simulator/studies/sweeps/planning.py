"""The runs of a sweep: what varies, each point checked, and each run with its seed."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import product
from typing import Any

from simulator.common.errors import InputError
from simulator.fleets.extensions import Extensions
from simulator.grid.setup import clock_for
from simulator.scenario.loading import load_scenario
from simulator.scenario.overrides import paths_of, value_at
from simulator.scenario.schema import Scenario, Sweep
from simulator.scenario.values import plain
from simulator.signals.signal import Rates, Signal
from simulator.signals.source import SignalData, load_signal, on_one_scale
from simulator.signals.weather import Weather
from simulator.studies import limits
from simulator.studies.inputs import Study, rates_of, weather_of
from simulator.studies.simulation import Simulation
from simulator.studies.workers import PackedStudy, essence, seed_from

MOST_RUNS = 100_000
SECONDS_PER_RUN = 0.5
"""Beyond the loads themselves: the design and the analysis."""

Row = dict[str, Any]

CASE = "case"
"""The column that names each run's case."""

_GRIDS = (
    *("grid", "grid_without_loads", "grid_best_possible"),
    *("matching_battery", "equivalent_battery", "metrics"),
)


@dataclass(frozen=True, eq=False)
class Run:
    """One replicate at one point. A worker calls it, for a row of figures for each fleet."""

    values: dict[str, Any]
    """The swept keys' values, and the case."""
    replicate: int
    seed: int
    fingerprint: str
    study: PackedStudy
    memory_bytes: float
    time_s: float
    design_s: float

    def __call__(self) -> list[Row]:
        with self.study.opened(self.seed) as study:
            simulation = Simulation(study, threads=1)
            with closing(simulation.model):
                return _rows(simulation.finish().summary)


def checked_sweep(
    own: Sweep,
    over: Mapping[str, Any] | None,
    replicates: int | None,
    paired: bool | None,
    tables: Mapping[str, Any],
    fixed: Iterable[str],
) -> Sweep:
    """The scenario's `own` table, with what the caller gave instead. `fixed` keys have been set."""
    over, replicates = over or own.over, own.replicates if replicates is None else replicates
    for key, values in over.items():
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"The sweep needs a list of values for {key}, and has {values!r}.")
    if replicates < 1:
        raise InputError(f"replicates = {replicates} must be at least 1.")
    if not over and not own.cases and replicates == 1:
        raise InputError(
            "There is nothing to sweep. Give --over KEY=V1,V2 or --replicates, or add a [sweep] "
            "table."
        )
    if (
        runs := math.prod(map(len, over.values())) * (len(own.cases) or 1) * replicates
    ) > MOST_RUNS:
        raise InputError(
            f"This sweep has {runs:,} runs, and would take at least "
            f"{runs * SECONDS_PER_RUN / 3600:,.0f} core-hours. The limit is {MOST_RUNS:,} runs: "
            "give fewer values to --over or fewer --replicates, or split it into several sweeps."
        )
    for changes in own.cases.values() or [{}]:
        _check_given_once([*over, *changes], tables, fixed)
    return Sweep(
        over={key: plain(values, key) for key, values in over.items()},
        cases=own.cases,
        replicates=replicates,
        paired=own.paired if paired is None else paired,
    )


def points(sweep: Sweep) -> Iterator[tuple[str | None, dict[str, Any]]]:
    """Each case, if there are any, with each combination of the keys' values."""
    cases: list[str | None] = [*sweep.cases] or [None]
    for case, values in product(cases, product(*sweep.over.values())):
        yield case, dict(zip(sweep.over, values, strict=True))


def _check_given_once(keys: list[str], tables: Mapping[str, Any], fixed: Iterable[str]) -> None:
    places = [".".join(path).casefold() for key in keys for path in paths_of(key, tables)]
    for place in places:
        if places.count(place) > 1 or place in map(str.casefold, fixed):
            raise InputError(f"{place} is both swept and set, or is swept twice. Give it once.")


def plan_runs(
    tables: Mapping[str, Any],
    sweep: Sweep,
    data: SignalData | None,
    weather_data: SignalData | None,
    given_rates: Mapping[str, SignalData],
    extensions: Extensions,
    is_local: bool,
) -> tuple[list[Run], list[tuple[str, Study]]]:
    """The runs, and each point's place and study for `check_designs`."""
    runs: list[Run] = []
    studies = []
    scenarios = []
    for case, point in points(sweep):
        named, changes = ({}, {}) if case is None else ({CASE: case}, sweep.cases[case])
        where = ", ".join(f"{key} = {value}" for key, value in (point | named).items())
        with naming_the_point(where):
            scenarios.append(
                (where, load_scenario(tables, changes | point, extensions), point, named)
            )
    signals = _signals([(where, scenario) for where, scenario, *_ in scenarios], data)
    weathers: dict[str, Weather | None] = {}
    rates: dict[str, tuple[Rates | None, Rates | None]] = {}
    for where, scenario, point, named in scenarios:
        signal = signals[repr(scenario.signal)]
        with naming_the_point(where):
            if (of_weather := repr((scenario.signal, scenario.weather))) not in weathers:
                weathers[of_weather] = weather_of(scenario, signal, weather_data)
            if (
                of_rates := repr((scenario.signal, scenario.prices, scenario.emissions))
            ) not in rates:
                rates[of_rates] = rates_of(scenario, signal, given_rates)
            study = Study(
                scenario, signal, extensions, None, None, weathers[of_weather], *rates[of_rates]
            )
            clock_for(scenario, study.signal)
            if is_local:  # A cluster's machines may be larger than this one.
                limits.check_run(scenario, study.signal)
        studies.append((where, study))
        filled = scenario.as_table()
        values = {key: value_at(filled, key) for key in point} | named
        runs += _replicates(study, values, sweep)
    if len({(json.dumps(run.values), run.replicate) for run in runs}) < len(runs):
        raise InputError("The sweep has one value twice. For repeated runs, use replicates.")
    return runs, studies


def _signals(scenarios: list[tuple[str, Scenario]], data: SignalData | None) -> dict[str, Signal]:
    """By the `repr` of their settings. `scale_to_mw` gives all the spans of a record one factor."""
    signals: dict[str, Signal] = {}
    spans: dict[str, list[str]] = {}
    for where, scenario in scenarios:
        if (key := repr(settings := scenario.signal)) not in signals:
            with naming_the_point(where):
                signals[key] = load_signal(settings, data)
            if settings.scale_to_mw:
                record = settings.model_dump_json(exclude={"date", "start", "end", "duration_s"})
                spans.setdefault(record, []).append(key)
    for keys in spans.values():
        signals.update(zip(keys, on_one_scale([signals[key] for key in keys]), strict=True))
    return signals


def check_designs(studies: list[tuple[str, Study]]) -> None:
    for where, study in studies:
        with naming_the_point(where):
            for name, fleet in study.scenario.fleets.items():
                study.design(name, fleet)


@contextmanager
def naming_the_point(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"At {where}: {error}" if where else str(error)) from error


def _replicates(study: Study, values: dict[str, Any], sweep: Sweep) -> Iterator[Run]:
    scenario, packed = study.scenario, PackedStudy.of(study)
    # Defaults are left out, so that a key added in a later release changes no seed.
    parameters = essence(scenario.model_dump(mode="json", by_alias=True, exclude_defaults=True))
    size = limits.size_of(scenario, clock_for(scenario, study.signal))
    costs = size.memory_bytes, SECONDS_PER_RUN + size.running_s, size.design_s
    for replicate in range(sweep.replicates):
        seed = seed_from(scenario.seed if sweep.paired else parameters, replicate)
        yield Run(values, replicate, seed, packed.fingerprint(seed), packed, *costs)


def _rows(summary: Mapping[str, Any]) -> list[Row]:
    shared = {"duration_s": summary["duration_s"]} | {
        f"{grid}.{key}": value and value * (abs(value) > 1e-9)  # Rounding error is no figure.
        for grid in _GRIDS
        for key, value in (summary.get(grid) or {}).items()
    }
    return [
        {"fleet": name, **_own_figures(fleet), **shared}
        for name, fleet in (summary["fleets"] or {None: {}}).items()
    ]


def _own_figures(fleet: Mapping[str, Any]) -> Row:
    row = {key: value for key, value in fleet.items() if not isinstance(value, dict | list)}
    for column, statistics in fleet.get("service", {}).items():
        row |= {f"service.{column}.{name}": value for name, value in statistics.items()}
    return row
