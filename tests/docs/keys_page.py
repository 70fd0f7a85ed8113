"""Writes docs/keys.md from the schema: ``python tests/docs/keys_page.py``."""

import ast
import inspect
import json
import re
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Literal, get_args, get_origin

from simulator.common.fields import Table, allowed_range, format_duration, keys_of
from simulator.dispatch.rule import Authority, Bands
from simulator.fleets.core.events import Events
from simulator.fleets.core.fleet_table import (
    Channel,
    Fleet,
    FrequencyResponse,
    Meter,
    Pin,
    ProgrammeCost,
)
from simulator.fleets.markov.settings import ChainFleet, Pool
from simulator.fleets.registry import LOADS
from simulator.fleets.tcl.appliances import House
from simulator.fleets.tcl.thermostat import Thermostat
from simulator.scenario.annual_tables import Adequacy, Economics
from simulator.scenario.grid_tables import RESOURCES, Feeder, Frequency, Resource
from simulator.scenario.schema import Scenario, Sweep
from simulator.signals.settings import (
    ColumnSettings,
    EmissionSettings,
    PriceSettings,
    SeriesSettings,
    SessionSettings,
    SignalSettings,
    WeatherSettings,
)

PAGE = Path(__file__).parents[2] / "docs" / "keys.md"
THERMOSTATS = {name: kind for name, kind in LOADS.items() if issubclass(kind, Thermostat)}
INTRODUCTION = """\
# Scenario keys

Generated from the schema by `python tests/docs/keys_page.py`. [Scenarios](scenarios.md) explains
how values are written. A key marked † also takes a range, `[low, high]`.
"""


def default_of(field):
    value = field.default
    if field.is_required():
        return "required"
    if not isinstance(value, str | int | float):
        return ""
    if field.alias:
        value = format_duration(value)
    elif isinstance(value, float):
        value = (
            float(f"{value:g}")
            if round(value, 6) == value
            else str(Fraction(value).limit_denominator())
        )
    return f"`{json.dumps(value)}`".replace(".0`", "`")


def allowed(field):
    for kind in (field.annotation, *get_args(field.annotation)):
        for inner in (kind, *get_args(kind)):
            if get_origin(inner) is Literal:
                return ", ".join(f"`{choice}`" for choice in get_args(inner))
    bounds = re.sub(r"at least (\S+) and at most", r"\1 to", allowed_range(field))
    for words, sign in {"at least ": "≥", "at most ": "≤", "above ": ">", "below ": "<"}.items():
        bounds = bounds.replace(words, sign)
    return bounds.replace(" and", ",")


def table(header, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def meanings(kind):
    """The string that follows each field's last declaration, by the field's key."""
    found = {}
    for base in reversed(kind.__mro__[: kind.__mro__.index(Table)]):
        for line, below in pairwise([*ast.parse(inspect.getsource(base)).body[0].body, None]):
            if isinstance(line, ast.AnnAssign):
                found[line.target.id] = below.value.value if isinstance(below, ast.Expr) else None
    return {field.alias or name: found[name] for name, field in kind.model_fields.items()}


def section(heading, kind, without=None, default=default_of):
    inherited, meaning = keys_of(without) if without else {}, meanings(kind)

    def is_about_a_layout(entry):
        return entry[0] in keys_of(SeriesSettings)

    rows = [
        [
            f"`{key}`" + " †" * (tuple[float, float] in get_args(field.annotation)),
            default(field),
            allowed(field),
            " ".join(meaning[key].split()),
        ]
        for key, field in sorted(keys_of(kind).items(), key=is_about_a_layout)
        if meaning[key] and (key not in inherited or field.default != inherited[key].default)
    ]
    return f"## {heading}\n\n{table(['Key', 'Default', 'Allowed', 'Meaning'], rows)}"


def thermostat_defaults():
    keys = [
        key for key, field in keys_of(Thermostat).items() if field.is_required() and key != "load"
    ]
    rows = [
        [f"`{key}`", *(default_of(keys_of(kind)[key]) for kind in THERMOSTATS.values())]
        for key in keys
    ]
    sources = "".join(f"- `{name}`: {kind.__doc__}\n" for name, kind in THERMOSTATS.items())
    presets = "".join(
        f"- `{name}`: `{', '.join(f'{key} = {json.dumps(to)}' for key, to in keys.items())}`\n"
        for name, kind in THERMOSTATS.items()
        for keys in kind.presets.values()
    )
    sources += f'\n`preset = "home"` sets these, unless the fleet does:\n\n{presets}'
    return f"{table(['Key', *(f'`{name}`' for name in THERMOSTATS)], rows)}\n{sources}"


def keys_page():
    def or_below(field):
        return default_of(field).replace("required", "below")

    return "\n".join(
        [
            INTRODUCTION,
            section("Top level", Scenario),
            section("`[signal]`", SignalSettings),
            section("`[weather]`", WeatherSettings),
            section("`[prices]`", PriceSettings),
            section("`[emissions]`", EmissionSettings),
            section("`[bands]`", Bands),
            section("`[fleets.NAME]`: every load", Fleet),
            section("`[fleets.NAME]`: pools, and chains of your own", ChainFleet, Fleet),
            section("`[fleets.NAME]`: pools, besides", Pool, ChainFleet),
            section("`[fleets.NAME]`: thermostats", Thermostat, Fleet, or_below),
            thermostat_defaults(),
            section(
                "`[fleets.NAME]`: air conditioners and heat pumps, besides",
                House,
                Thermostat,
                or_below,
            ),
            section("`[fleets.NAME]`: heat pumps, besides", LOADS["heat_pump"], House),
            section("`[fleets.NAME]`: water heaters, besides", LOADS["water_heater"], Thermostat),
            section("`[fleets.NAME]`: cars", LOADS["electric_vehicle"], Fleet),
            section("`[fleets.NAME.sessions]`", SessionSettings),
            *(section(f"`[fleets.NAME.{k.__name__.lower()}]`", k) for k in (Channel, Meter, Pin)),
            section("`[fleets.NAME.events]`", Events),
            section("`[fleets.NAME.cost]`", ProgrammeCost),
            section("`[fleets.NAME.frequency_response]`", FrequencyResponse),
            section("`[resources.NAME]`: every kind", Resource),
            *(section(f"`[resources.NAME]`: {n}", kind, Resource) for n, kind in RESOURCES.items()),
            section("`[authority]`", Authority),
            section("`[frequency]`", Frequency),
            section("`[feeder]`", Feeder),
            section("`[feeder.profiles]`", ColumnSettings),
            section("`[adequacy]`", Adequacy),
            section("`[economics]`", Economics),
            section("`[sweep]`", Sweep),
        ]
    )


if __name__ == "__main__":
    PAGE.write_text(keys_page(), encoding="utf-8")
