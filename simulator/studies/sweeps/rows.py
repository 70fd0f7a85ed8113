"""A sweep's outcomes as one table, with its summary."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from simulator.analysis.metrics import differences, labels_of, own_metrics, slopes
from simulator.results.data import SweepSummary
from simulator.results.formats import jsonable, versions
from simulator.scenario.schema import FORMAT, Scenario
from simulator.studies.sweeps.planning import Run
from simulator.studies.workers import Outcome


def sweep_table(runs: Sequence[Run], outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """The sweep's table, in the order of its plan and not that in which the runs finished."""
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


def sweep_summary(scenario: Scenario, runs: Sequence[Run], table: pd.DataFrame) -> SweepSummary:
    keys = [column_name(key) for key in runs[0].values]
    inputs = [(run.study.inputs["signal"], run.study.inputs["weather"]) for run in runs]
    signals = dict.fromkeys(signal for signal, _ in inputs)
    weathers = {weather: signal for signal, weather in inputs if weather}
    rates = dict.fromkeys(run.study.inputs[key] for run in runs for key in ("prices", "emissions"))
    failed = table[table["error"].notna()].drop_duplicates("run")
    is_paired = bool(scenario.sweep and scenario.sweep.paired)
    labels = labels_of(runs[0].study.inputs["extensions"].metrics)
    summary: SweepSummary = jsonable(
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
            "rates": [each.describe() for each in rates if each],
            "keys": keys,
            "replicates": runs[-1].replicate + 1,
            "paired": is_paired,
            "runs": len(runs),
            "failures": failed[[*keys, "replicate", "error"]].to_dict("records"),
            "slopes": list(slopes(table, keys)),
            "differences": list(differences(table, keys, is_paired, own_metrics(labels))),
            "metric_labels": labels,
        }
    )
    return summary


def _uniform(values: list[Any]) -> list[Any]:
    """Values that can share a column: all numbers, all truth values, or else all text."""
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float} or kinds == {bool}:
        return values
    return [v if v is None or isinstance(v, str) else json.dumps(v) for v in values]
