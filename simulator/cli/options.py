"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simulator.results.folder import fresh_folder
from simulator.scenario.overrides import parse_assignment, parse_value

RESULTS = Path("results")

Scenario = Annotated[str, Argument(help="A scenario file, or a bundled study's name: see `list`.")]
Signal = Annotated[
    str | None, Option(metavar="FILE", help="An operator's file, instead of the scenario's signal.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a value, such as fleets.pools.count=1000."),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The output folder; by default a new one in results/.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier result in that folder.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]


def overrides_of(settings: list[str] | None) -> dict[str, Any]:
    return {key: parse_value(text) for key, text in map(parse_assignment, settings or [])}


def output_folder(out: Path | None, name: str) -> Path:
    return out.expanduser() if out else fresh_folder(RESULTS, name)
