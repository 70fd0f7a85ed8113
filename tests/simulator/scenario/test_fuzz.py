"""Whatever a key is set to, the study runs to finite figures or is refused with an `InputError`.

The keys come from the schema. DEMAND_DISPATCH_FUZZ sets how many accepted values are also run.
"""

import datetime as dt
import os
import random
from functools import cache

import numpy as np
import pytest

import simulator
from simulator.common.fields import format_duration, inner_table, keys_of
from simulator.fleets.registry import LOADS
from simulator.scenario.grid_tables import RESOURCES
from simulator.scenario.loading import load_scenario
from simulator.scenario.schema import Scenario

RUNS = int(os.environ.get("DEMAND_DISPATCH_FUZZ", "15"))
NUMBERS = [0, -1, 1, 1e-20, 1e-6, 1e6, 10**18, -1e20, 1e-300, 1e300, float("nan"), 10**400]
DURATIONS = ["0", "0.000001s", "0.7s", "7min", "200d", "9999999d", "9" * 400 + "d"]
MISFITS = ["", "1/0", "\0", "\udcff", True, [], [2, 1], [[1]], {"x": {}}, dt.date(1, 1, 1)]


def filled(kind):
    """The least that a table must hold."""
    required = {key: field for key, field in keys_of(kind).items() if field.is_required()}
    return {key: "5min" if field.alias else 1 for key, field in required.items()}


def values_for(field):
    limits = [getattr(rule, name, None) for rule in field.metadata for name in ("ge", "le", "lt")]
    edges = [limit for limit in limits if limit is not None]
    if field.alias:
        return [*DURATIONS, *map(format_duration, edges), *MISFITS]
    return [*NUMBERS, *edges, *(edge * (1 - 1e-15) for edge in edges), [1e-3, 1e4], *MISFITS]


def changes_to(kind, prefix, base):
    """Overrides that each give one key of the table, or of a table inside it, one value."""
    for key, field in keys_of(kind).items():
        for value in values_for(field):
            yield base | {prefix + key: value}
        if inner := inner_table(field):
            needed = {f"{prefix}{key}.{name}": value for name, value in filled(inner).items()}
            needed = {k: value for k, value in needed.items() if not k.startswith("frequency.")}
            yield from changes_to(inner, f"{prefix}{key}.", base | needed)


def study(load):
    return {
        "time_limit": "20s",
        "signal": {"kind": "wind", "duration": "1h", "scale": 1e-4, "demand_mw": 0.4},
        "frequency": {"base_mw": 100},
        "fleets": {"f": {"load": load, "count": 20, "peak_share": 0.1}},
        "resources": {name: filled(kind) | {"kind": name} for name, kind in RESOURCES.items()},
    }


def all_cases():
    for load, kind in LOADS.items():
        yield from ((load, each) for each in changes_to(kind, "fleets.f.", {}))
    for name, kind in RESOURCES.items():
        yield from (("pool", each) for each in changes_to(kind, f"resources.{name}.", {}))
    yield from (("pool", each) for each in changes_to(Scenario, "", {}))


@cache
def accepted():
    """Any exception but an `InputError`, and any warning, fails the test."""
    cases = []
    for load, change in all_cases():
        try:
            load_scenario(study(load), change)
        except simulator.InputError:
            continue
        except Exception as error:
            error.add_note(f"{load}: {change}")
            raise
        cases.append((load, change))
    return cases


def run(load, change):
    """Whether the study ran."""
    try:
        result = simulator.run(study(load), change)
    except simulator.InputError:
        return False
    assert np.isfinite(result.timeseries[["zeta", "power_mw", "deviation_mw"]]).all(axis=None)
    assert np.isfinite(result.balance.select_dtypes("number")).all(axis=None)
    assert not {"nan", "inf", "-inf"} & set(repr(result).split())
    return True


@pytest.mark.parametrize("load", LOADS)
def test_the_studies_that_are_changed_run_as_they_are(load):
    assert run(load, {})


def test_every_value_of_every_key_is_checked_and_a_sample_of_those_accepted_runs():
    cases = random.Random(1).sample(accepted(), min(RUNS, len(accepted())))
    failures, ran = [], 0
    for load, change in cases:
        try:
            ran += run(load, change)
        except Exception as error:
            failures.append(f"{load} {change}: {error!r}")
    assert not failures
    assert ran > len(cases) / 3
