"""The arguments that several commands share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simulator.cli import terminal
from simulator.common.text import user_path
from simulator.results.folder import TakenError, fresh_folder
from simulator.scenario.overrides import parse_assignment, parse_value

RESULTS = Path("results")
MOST_CORES = 4096

Scenario = Annotated[str, Argument(help="A scenario file, or a bundled study's name: see `list`.")]
Signal = Annotated[
    list[str] | None,
    Option(
        metavar="FILE", help="An operator's file, instead of the scenario's signal. Repeatable."
    ),
]
Weather = Annotated[
    list[str] | None,
    Option(metavar="FILE", help="A weather file, instead of the scenario's weather. Repeatable."),
]
Prices = Annotated[list[str] | None, Option(metavar="FILE", help="Energy prices. Repeatable.")]
Emissions = Annotated[
    list[str] | None, Option(metavar="FILE", help="CO₂ for each MWh of the grid. Repeatable.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a value, such as fleets.pools.count=1000."),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The output folder; by default a new one in results/.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier result in that folder.")]
Csv = Annotated[bool, Option("--csv", help="Write the tables as CSV too.")]
Threads = Annotated[
    int | None, Option(min=1, max=MOST_CORES, help="For large fleets; by default one a core.")
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]


def overrides_of(settings: list[str] | None) -> dict[str, Any]:
    return {key: parse_value(text) for key, text in map(parse_assignment, settings or [])}


def checked_overrides(
    scenario: str, settings: list[str] | None, **files: list[str] | None
) -> dict[str, Any]:
    """As `overrides_of`, with the `files` of each table, such as ``signal``, as its key ``file``.

    Call it before any slow import, so that a mistake is told at once.
    """
    from simulator.scenario.loading import load_scenario

    overrides = with_files(overrides_of(settings), **files)
    load_scenario(scenario, overrides)
    return overrides


def with_files(overrides: dict[str, Any], **files: list[str] | None) -> dict[str, Any]:
    """A weather file takes the place of a synthetic day."""
    unset = {"weather.low_c": None, "weather.high_c": None} if files.get("weather") else {}
    return unset | overrides | {f"{name}.file": paths for name, paths in files.items() if paths}


@dataclass(frozen=True)
class Destination:
    """Where a command saves: the folder of ``--out``, or else a new one in results/."""

    out: Path | None
    name: str
    overwrite: bool

    @property
    def folder(self) -> Path:
        return user_path(self.out) if self.out else fresh_folder(RESULTS, self.name)

    def save(self, write: Callable[[Path, bool], object]) -> Path:
        """Call ``write(folder, overwrite)``, on a folder beside ours if another took it first."""
        first = folder = self.folder
        while True:
            try:
                write(folder, self.overwrite and self.out is not None and folder == first)
            except TakenError:
                beside = first.absolute()
                place = (beside.parent, beside.name) if self.out else (RESULTS, self.name)
                folder = fresh_folder(*place)
            else:
                if self.out and folder != first:
                    terminal.warn([f"{first} holds files that may not be replaced."])
                return folder


def scenario_name(scenario: str) -> str:
    from simulator.results.formats import slug

    return slug(Path(scenario.replace("\\", "/")).stem)
