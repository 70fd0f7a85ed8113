"""A sweep's outcomes as one table, with its summary."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simulator.results.formats import jsonable, versions
from simulator.scenario.schema import FORMAT, Scenario
from simulator.studies.sweeps.differences import differences
from simulator.studies.sweeps.planning import Run
from simulator.studies.workers import Outcome


def sweep_table(runs: Sequence[Run], outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """In the order of the plan, whatever the order in which the runs finished."""
    columns = {key: _uniform([run.values[key] for run in runs]) for key in runs[0].values}
    rows = [
        {
            **{column_name(key): values[index] for key, values in columns.items()},
            "replicate": run.replicate,
            "seed": run.seed,
            **row,
            "error": outcome.error,
            "run": run.fingerprint,
        }
        for index, (run, outcome) in enumerate(zip(runs, outcomes, strict=True))
        for row in outcome.value
        or [{"fleet": name} for name in run.study.tables["fleets"] or [None]]
    ]
    table = pd.DataFrame(rows)
    undefined = [name for name in table if name != "error" and table[name].isna().all()]
    return table.astype(dict.fromkeys(undefined, float)).copy()  # Gathers the columns again.


def column_name(key: str) -> str:
    """The column `seed` holds each run's own seed, which is made from the scenario's."""
    return "scenario.seed" if key.casefold() == "seed" else key


def sweep_summary(scenario: Scenario, runs: Sequence[Run], table: pd.DataFrame) -> dict[str, Any]:
    keys = [column_name(key) for key in runs[0].values]
    inputs = [(run.study.inputs["signal"], run.study.inputs["weather"]) for run in runs]
    signals = dict.fromkeys(signal for signal, _ in inputs)
    weathers = {weather: signal for signal, weather in inputs if weather}
    failed = table[table["error"].notna()].drop_duplicates("run")
    is_paired = bool(scenario.sweep and scenario.sweep.paired)
    summary: dict[str, Any] = jsonable(
        {
            "format": FORMAT,
            "kind": "sweep",
            "title": scenario.title,
            "seed": scenario.seed,
            "versions": versions(),
            "signals": [signal.describe() for signal in signals],
            "weathers": [
                weather.describe(signal.values.size * signal.step_s)
                for weather, signal in weathers.items()
            ],
            "keys": keys,
            "replicates": runs[-1].replicate + 1,
            "paired": is_paired,
            "runs": len(runs),
            "failures": failed[[*keys, "replicate", "error"]].to_dict("records"),
            "slopes": list(_slopes(table, keys)),
            "differences": list(differences(table, keys, is_paired)),
        }
    )
    return summary


def _uniform(values: list[Any]) -> list[Any]:
    """Values that can share a column: all numbers, all truth values, or else all text."""
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float} or kinds == {bool}:
        return values
    return [v if v is None or isinstance(v, str) else json.dumps(v) for v in values]


def _slopes(table: pd.DataFrame, keys: list[str]) -> Iterator[dict[str, Any]]:
    """Least squares of log gap on log N, for each fleet whose size was swept. Theory gives −½."""
    others = [key for key in keys if not key.casefold().endswith((".count", ".simulated"))]
    if "mean_field_gap" not in table:
        return
    checked = table[table["sampling_noise"].notna() & (table["mean_field_gap"] > 0)]
    for _, rows in checked.groupby(["fleet", *others], sort=False, dropna=False):
        if rows["simulated"].nunique() < 2:
            continue
        x, y = (np.log(rows[name].to_numpy(float)) for name in ("simulated", "mean_field_gap"))
        slope, intercept = np.polyfit(x, y, 1)
        scatter = np.sum((y - slope * x - intercept) ** 2) / (x.size - 2) if x.size > 2 else np.nan
        yield {
            "fleet": rows["fleet"].iloc[0],
            "where": {key: rows[key].iloc[0] for key in others},
            "slope": slope,
            "standard_error": np.sqrt(scatter / (x.size * x.var())),
            "gap_at_one_load": np.exp(intercept),
        }
