"""Lists all that the `simulator` and `controllers` in use offer to their users.

``python tests/offer.py FOLDER`` makes a release's record from the scenarios in that folder.
"""

import inspect
import json
import sys
import tomllib
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd
from pydantic import BaseModel
from typer.main import get_command

import controllers
import scenarios
import simulator
from simulator.cli import app
from simulator.dispatch import DISPATCHES
from simulator.scenario.grid_tables import RESOURCES
from simulator.scenario.schema import Scenario


def parameters(function):
    """Each as "KIND name", followed by "=default" if it has one."""

    def default(value):
        is_plain = value is None or isinstance(value, str | int | float)
        return "" if value is inspect.Parameter.empty else f"={value!r}" if is_plain else "=..."

    each = inspect.signature(function).parameters.values()
    return [f"{one.kind.name} {one.name}{default(one.default)}" for one in each]


def members(kind):
    """A class's own public attributes, with the parameters of those that are methods."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.partition(".")[0] in ("simulator", "controllers"):
            found |= dict.fromkeys(inspect.get_annotations(base))
            for name, value in vars(base).items():
                if inspect.isfunction(value):
                    found[name] = parameters(value)
                elif isinstance(value, property | cached_property | classmethod | staticmethod):
                    found[name] = None
    return {name: value for name, value in found.items() if not name.startswith("_")}


def public_names():
    names = {}
    for package in (simulator, controllers):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            is_class = inspect.isclass(value)
            has_own_call = is_class and not issubclass(value, BaseModel | Exception)
            is_called = inspect.isfunction(value) or (
                has_own_call and not getattr(value, "_is_protocol", False)
            )
            names[path] = parameters(value) if is_called else None
            if is_class:
                names |= {f"{path}.{inner}": v for inner, v in members(value).items()}
            if isinstance(value, dict):
                names |= {f"{path}[{key}]": None for key in value}
    return names


def commands():
    group = get_command(app)
    return {
        name: [
            flag if flag.startswith("-") else f"argument {place}"
            for place, parameter in enumerate(command.params)
            for flag in parameter.opts
        ]
        for name, command in {"": group, **group.commands}.items()
    }


def kinds_in(annotation):
    yield annotation
    if get_origin(annotation) is not Literal:
        for inner in get_args(annotation):
            yield from kinds_in(inner)


def keys_in(table, prefix=""):
    for name, field in table.model_fields.items():
        yield (key := prefix + (field.alias or name))
        for kind in kinds_in(field.annotation):
            if get_origin(kind) is Literal:
                yield from (f"{key} = {choice}" for choice in get_args(kind))
            elif inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from keys_in(kind, f"{key}.")


def scenario_keys():
    loads = resolve_name("simulator.loads.registry.LOADS")
    groups = {"fleets": loads, "resources": RESOURCES}
    keys = [*keys_in(Scenario), *(f"authority.dispatch = {name}" for name in DISPATCHES)]
    for group, kinds in groups.items():
        for name, kind in kinds.items():
            keys += keys_in(kind, f"{group}.<{name}>.")
    return keys


def studies():
    paths = sorted(Path(scenarios.__file__).parent.glob("*.toml"))
    tables = {path.stem: tomllib.loads(path.read_text("utf-8")) for path in paths}
    return {name: [*t["fleets"], *t.get("resources", ())] for name, t in tables.items()}


def leaves(value, path=""):
    """The dotted keys of a summary. The entries of a list share theirs."""
    if isinstance(value, list):
        return {leaf for each in value for leaf in leaves(each, path)}
    inner = value.items() if isinstance(value, dict) else ()
    return {
        leaf for key, each in inner for leaf in {f"{path}{key}", *leaves(each, f"{path}{key}.")}
    }


def answers(scenario):
    """The keys of what is returned and not saved."""
    return {
        "capacity": sorted(leaves(simulator.capacity(scenario))),
        "design": sorted(leaves(simulator.design(scenario))),
        "signal": sorted(simulator.read_signal(wind()).describe()),
    }


def offer():
    return {
        "names": public_names(),
        "commands": commands(),
        "scenario_keys": scenario_keys(),
        "studies": studies(),
    }


def wind():
    times = pd.date_range("2020-06-01", periods=72, freq="5min", tz="UTC")
    return pd.Series(np.round(2 + np.sin(np.arange(72) / 5), 3), times, name="wind (MW)")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    simulator.run(folder / "study.toml", signal=wind()).save(folder / "run")
    simulator.sweep(folder / "sweep.toml", workers=1, out=folder / "sweep")
    record = offer() | {"answers": answers(folder / "sweep.toml")}
    (folder / "offer.json").write_text(json.dumps(record, indent=1) + "\n", "utf-8")
