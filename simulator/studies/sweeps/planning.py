"""The runs of a sweep, each checked and given its seed before any starts."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simulator.common.errors import InputError
from simulator.fleets.extensions import Extensions
from simulator.grid.setup import clock_for
from simulator.reporting.sweep_figures import CASE
from simulator.scenario.loading import load_scenario
from simulator.scenario.overrides import value_at
from simulator.scenario.schema import Sweep
from simulator.scenario.toml_files import names_a_file
from simulator.signals.signal import Signal
from simulator.signals.source import SignalData, load_signal
from simulator.signals.weather.weather import Weather
from simulator.studies import cost, timing
from simulator.studies.inputs import Study, weather_of
from simulator.studies.sweeps.axes import SECONDS_PER_RUN, points

# These, and the names of files, change how a run is labelled or held, but not what it is.
_INCIDENTAL_KEYS = ("title", "time_limit", "sweep", "engine")
_READ_ONCE = ("signal", "weather")


@dataclass(frozen=True, eq=False)
class Run:
    """All that a worker needs. It names no file that the worker must have."""

    values: dict[str, Any]
    """The swept keys' values, and the case."""
    replicate: int
    seed: int
    fingerprint: str
    """Changes with anything that could change the run's figures."""
    design: str
    """The same for runs that can share their fleets' designs."""
    tables: dict[str, Any]
    signal: Signal
    weather: Weather | None
    files: dict[tuple[str, ...], bytes]
    """The content of each file but the signal's and the weather's, by the place of its key."""
    extensions: Extensions
    memory_bytes: float
    time_s: float
    design_s: float


def plan_runs(
    tables: Mapping[str, Any],
    sweep: Sweep,
    data: SignalData | None,
    weather_data: SignalData | None,
    extensions: Extensions,
    is_local: bool,
) -> tuple[list[Run], list[tuple[str, Study]]]:
    """The runs, and each point's place and study for `check_designs`."""
    runs: list[Run] = []
    studies = []
    signals: dict[str, Signal] = {}
    weathers: dict[tuple[str, str], Weather | None] = {}
    read = cache(Path.read_bytes)
    for case, point in points(sweep):
        named, changes = ({}, {}) if case is None else ({CASE: case}, sweep.cases[case])
        where = ", ".join(f"{key} = {value}" for key, value in (point | named).items())
        with _at(where):
            scenario = load_scenario(tables, changes | point, extensions)
            if (settings := scenario.signal.model_dump_json()) not in signals:
                signals[settings] = load_signal(scenario.signal, data)
            if (both := (settings, repr(scenario.weather))) not in weathers:
                weathers[both] = weather_of(scenario, signals[settings], weather_data)
            study = Study(scenario, signals[settings], extensions, weather=weathers[both])
            clock_for(scenario, study.signal)
            if is_local:  # A cluster's machines may be larger than this one.
                timing.check_run(scenario, study.signal)
        studies.append((where, study))
        filled = scenario.as_table()
        values = {key: value_at(filled, key) for key in point} | named
        files = {place: read(path) for place, path in _files(filled) if place[0] not in _READ_ONCE}
        runs += _replicates(study, values, files, sweep)
    if len({(json.dumps(run.values), run.replicate) for run in runs}) < len(runs):
        raise InputError("The sweep has one value twice. For repeated runs, use replicates.")
    return runs, studies


def check_designs(studies: list[tuple[str, Study]]) -> None:
    for where, study in studies:
        with _at(where):
            for name, fleet in study.scenario.fleets.items():
                study.design(name, fleet)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@contextmanager
def _at(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"At {where}: {error}" if where else str(error)) from error


def _replicates(
    study: Study, values: dict[str, Any], files: dict[tuple[str, ...], bytes], sweep: Sweep
) -> Iterator[Run]:
    scenario, signal, tables = study.scenario, study.signal, study.scenario.as_table()
    # Defaults are left out, so that a key added in a later release changes no seed.
    parameters = _essence(scenario.model_dump(mode="json", by_alias=True, exclude_defaults=True))
    engines = [fleet.engine for fleet in scenario.fleets.values()]
    inputs = [signal.checksum, *(hashlib.sha256(each).hexdigest() for each in files.values())]
    inputs += [study.weather.checksum] if study.weather else []
    time_s = SECONDS_PER_RUN + timing.running_s(scenario, clock_for(scenario, signal))
    design = digest([{**fleet, "count": None} for fleet in tables["fleets"].values()])
    for replicate in range(sweep.replicates):
        source = [scenario.seed if sweep.paired else parameters, replicate]
        seed = int(digest(source)[:12], 16)  # 48 bits survive any spreadsheet.
        yield Run(
            values=values,
            replicate=replicate,
            seed=seed,
            fingerprint=digest(
                [_essence(tables), seed, engines, inputs, version("demand-dispatch")]
            )[:16],
            design=design,
            tables=tables,
            signal=signal,
            weather=study.weather,
            files=files,
            extensions=study.extensions,
            memory_bytes=cost.memory_bytes(scenario),
            time_s=time_s,
            design_s=timing.design_s(scenario),
        )


def _files(table: Mapping[str, Any], *place: str) -> Iterator[tuple[tuple[str, ...], Path]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and (*place, key) != ("sweep",):
            yield from _files(value, *place, key)
        elif isinstance(value, str) and names_a_file(key):
            yield (*place, key), Path(value)


def _essence(table: Mapping[str, Any], names: bool = False) -> dict[str, Any]:
    """Without the incidental keys. Where the keys are users' `names`, none is incidental."""
    return {
        key: _essence(value, not names and key in ("fleets", "resources", "periods", "where"))
        if isinstance(value, Mapping)
        else value
        for key, value in table.items()
        if names or not (key in _INCIDENTAL_KEYS or names_a_file(key))
    }
