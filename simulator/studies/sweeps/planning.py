"""The runs of a sweep: what varies, each point checked, and each run with its seed."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, validate_table
from simulator.fleets.extensions import Extensions
from simulator.grid.setup import clock_for
from simulator.scenario.overrides import paths_of, value_at
from simulator.scenario.schema import Scenario, Sweep
from simulator.scenario.values import plain
from simulator.signals.signal import Rates, Signal
from simulator.signals.source import SignalData, load_signal, on_one_scale
from simulator.signals.weather import Weather
from simulator.studies import limits
from simulator.studies.inputs import GivenData, Study, rates_of, weather_of
from simulator.studies.simulation import Simulation
from simulator.studies.workers import PackedStudy, essence, seed_from

MOST_RUNS = 100_000
SECONDS_PER_RUN = 0.5
"""Beyond the loads themselves: the design and the analysis."""

Row = dict[str, Any]

CASE = "case"
"""The column that names each run's case."""

_ANY_GAP_S = 366 * DAY_S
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
    tables: Mapping[str, Any],
    over: Mapping[str, Any] | None,
    replicates: int | None,
    paired: bool | None,
    fixed: Iterable[str],
) -> Sweep:
    """The scenario's own [sweep], with what the caller gave instead. `fixed` keys have been set."""
    if not isinstance(own_table := tables.get("sweep", {}), Mapping):
        raise InputError("sweep must be a table.")
    own = validate_table(Sweep, own_table, "sweep")
    over, replicates = over or own.over, own.replicates if replicates is None else replicates
    for key, values in over.items():
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"The sweep needs a list of values for {key}, and has {values!r}.")
    if replicates < 1:
        raise InputError(f"replicates = {replicates} must be at least 1.")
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


class Point(NamedTuple):
    """One case, with one combination of the swept values."""

    where: str
    """In words, for errors."""
    values: dict[str, Any]
    study: Study


def points_of(
    sweep: Sweep,
    scenario_at: Callable[[Mapping[str, Any]], Scenario],
    given: GivenData,
    extensions: Extensions,
    allows_gaps: bool = False,
) -> list[Point]:
    """Each input is read once for all that share it. With `allows_gaps`, weather may have any."""
    scenarios = []
    for case, point in points(sweep):
        named, changes = ({}, {}) if case is None else ({CASE: case}, sweep.cases[case])
        where = ", ".join(f"{key} = {value}" for key, value in (point | named).items())
        with naming_the_point(where):
            scenario = scenario_at(changes | point)
        filled = scenario.as_table()
        scenarios.append((where, scenario, {key: value_at(filled, key) for key in point} | named))
    if len({json.dumps(values) for *_, values in scenarios}) < len(scenarios):
        raise InputError("The sweep has one value twice. For repeated runs, use replicates.")
    signals = _signals([(where, scenario) for where, scenario, _ in scenarios], given.signal)
    weathers: dict[str, Weather | None] = {}
    rates: dict[str, tuple[Rates | None, Rates | None]] = {}
    found = []
    for where, scenario, values in scenarios:
        signal, reading = signals[repr(scenario.signal)], scenario
        if allows_gaps and scenario.weather:
            lenient = scenario.weather.model_copy(update={"max_gap_s": _ANY_GAP_S})
            reading = scenario.model_copy(update={"weather": lenient})
        of_weather = repr((scenario.signal, scenario.weather))
        of_rates = repr((scenario.signal, scenario.prices, scenario.emissions))
        with naming_the_point(where):
            if of_weather not in weathers:
                weathers[of_weather] = weather_of(reading, signal, given.weather)
            if of_rates not in rates:
                rates[of_rates] = rates_of(scenario, signal, given.rates)
        own = None if given.signal is None else signal
        read = weathers[of_weather], *rates[of_rates]
        study = Study(scenario, signal, extensions, own, given.weather, *read, given.rates)
        found.append(Point(where, values, study))
    return found


def plan_runs(found: list[Point], sweep: Sweep, is_local: bool) -> list[Run]:
    runs: list[Run] = []
    for where, values, study in found:
        with naming_the_point(where):
            clock_for(study.scenario, study.signal)
            if is_local:  # A cluster's machines may be larger than this one.
                limits.check_run(study.scenario, study.signal)
        runs += _replicates(study, values, sweep)
    return runs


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


def check_designs(found: list[Point]) -> None:
    for where, _, study in found:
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
    feeder = summary.get("feeder", {"fleets": {}})
    return [
        {"fleet": name, **_own_figures(fleet), **shared}
        | {f"feeder.{key}": value for key, value in _own_figures(feeder).items()}
        | {f"feeder.{key}": value for key, value in feeder["fleets"].get(name, {}).items()}
        for name, fleet in (summary["fleets"] or {None: {}}).items()
    ]


def _own_figures(fleet: Mapping[str, Any]) -> Row:
    row = {key: value for key, value in fleet.items() if not isinstance(value, dict | list)}
    for column, statistics in fleet.get("service", {}).items():
        row |= {f"service.{column}.{name}": value for name, value in statistics.items()}
    return row | {f"event_kw.{hour}": kw for hour, kw in fleet.get("event_kw", {}).items()}
