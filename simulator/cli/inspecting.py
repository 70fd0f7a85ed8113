"""The commands for preparing a study."""

import tomllib
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Option

from simulator.cli import options, terminal
from simulator.common.errors import InputError
from simulator.common.text import user_path
from simulator.results.folder import SUMMARY, Earlier, check_folder, save_files
from simulator.scenario.toml_files import bundled_scenarios, find_scenario, native_path


def design(
    scenario: options.Scenario,
    settings: options.Settings = None,
    zeta: Annotated[
        list[float] | None, Option(metavar="Z", help="Linearize here; by default across the range.")
    ] = None,
    as_json: options.Json = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Show each fleet's range of ζ, margins and passivity, with plots.

    With --json, plots are drawn only if --out is given.
    """
    from simulator.scenario.loading import load_scenario

    checked = load_scenario(scenario, options.overrides_of(settings))

    from simulator.fleets.extensions import Extensions
    from simulator.reporting.design import design_report, design_text, margins_table
    from simulator.results.formats import json_text
    from simulator.studies.design import designs_of, summarize

    destination = options.Destination(out, f"{options.scenario_name(scenario)}-design", overwrite)
    if has_plots := out or not as_json:
        check_folder(destination.folder, ["report.html", "design.json", SUMMARY], overwrite)
    designs = designs_of(checked, Extensions())
    summary = summarize(designs, zeta)
    if as_json:
        print(json_text(summary), end="")
    for name, fleet in {} if as_json else summary["fleets"].items():
        grid = margins_table(fleet)
        terminal.show("", [(name, design_text(fleet))])
        if grid.rows:
            terminal.show("", grid.rows, grid.header)
    if has_plots:
        files = design_report(checked.title, designs, summary)
        files |= {"design.json": json_text(summary).encode()}
        terminal.saved(destination.save(partial(save_files, files)) / "report.html")


def calibrate(
    file: Annotated[str, Argument(help="Many homes' power over time: CSV, text or a workbook.")],
    load: Annotated[
        str, Option("--load", metavar="LOAD", help="air_conditioner, heat_pump or electric_heater.")
    ],
    weather: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Their weather, if FILE lacks it. Repeatable."),
    ] = None,
    homes: Annotated[
        float | None, Option(metavar="N", help="The number of homes, if the power is a total.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Such as start=2023-12-01, or weather.unit=F."),
    ] = None,
    as_json: options.Json = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit a fleet of houses to meter data, and say what the data identifies.

    With --json, files are saved only if --out is given.
    """
    from simulator.reporting.calibration import answer_of
    from simulator.results.formats import json_text
    from simulator.studies import calibration

    destination = options.Destination(out, f"{options.scenario_name(file)}-calibration", overwrite)
    if saves := out or not as_json:
        check_folder(destination.folder, calibration.FILES, overwrite)
    keys = _keys_of("meter", settings) | ({} if homes is None else {"homes": homes})
    keys["weather_keys"] = keys.pop("weather", None)
    files = [native_path(each) for each in weather] if weather else None
    result = calibration.calibrate(native_path(file), load, files, **keys)
    if as_json:
        print(json_text(result.as_dict()), end="")
    else:
        terminal.tell(answer_of(result))
    if saves:
        terminal.saved(destination.save(result.save) / "report.html")


def signal(
    file: Annotated[str, Argument(help="An operator's file: CSV, text or a workbook.")],
    kind: Annotated[str | None, Option(help="wind, net_load, regulation or outage.")] = None,
    column: Annotated[str | None, Option(metavar="NAME", help="The column to read.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A key of [signal], such as time_zone=UTC."),
    ] = None,
    as_json: options.Json = False,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the signal there.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace that picture.")] = False,
) -> None:
    """Show what is understood of a file: its column, unit, zone, step, span, gaps and range."""
    from simulator.reporting.inputs import signal_facts
    from simulator.results.data import SignalSummary
    from simulator.results.formats import json_text
    from simulator.signals.source import read_signal

    named = {key: value for key, value in {"kind": kind, "column": column}.items() if value}
    understood = read_signal(native_path(file), **_keys_of("signal", settings) | named)
    terminal.warn(understood.notes)
    if as_json:
        print(json_text(understood.describe()), end="")
    else:
        terminal.show("", signal_facts(cast(SignalSummary, understood.describe())))
    if plot:
        from simulator.reporting.inputs import plot_signal
        from simulator.reporting.style import png

        plot, picture = user_path(plot), png(partial(plot_signal, signal=understood))
        save_files(
            {plot.name: picture}, plot.parent, overwrite, Earlier(inputs=[native_path(file)])
        )
        terminal.saved(plot)


def weather(
    file: Annotated[str, Argument(help="EPW, TMY3, NSRDB, NOAA LCD, Open-Meteo, or any table.")],
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A key of [weather], such as unit=F."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show what is understood of a weather file: its format, zone, step, span and range."""
    from simulator.reporting.inputs import weather_file_facts
    from simulator.results.formats import json_text
    from simulator.signals.weather_source import read_weather

    understood = read_weather(native_path(file), **_keys_of("weather", settings)).attrs
    terminal.warn(understood["notes"])
    if as_json:
        print(json_text(understood), end="")
    else:
        terminal.show("", weather_file_facts({str(key): v for key, v in understood.items()}))


def sessions(
    file: Annotated[str, Argument(help="A table of charging sessions: CSV, text or a workbook.")],
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A key of a fleet's sessions, such as unit=Wh."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show what is understood of a file of charging sessions: their span, stays and energy."""
    from simulator.results.formats import json_text
    from simulator.signals.sessions import read_sessions

    table = read_sessions(native_path(file), **_keys_of("sessions", settings))
    terminal.warn(table.attrs["notes"])
    if as_json:
        print(json_text(table.attrs), end="")
        return
    arrival, stay_h, energy_kwh = (table[name] for name in table.columns)
    facts = {
        "Sessions": f"{len(table):,}, and {sum(table.attrs['left_out'].values()):,} left out",
        "Arrivals": f"{arrival.min():%Y-%m-%d %H:%M} to {arrival.max():%Y-%m-%d %H:%M}",
        "Commonest hour": f"{arrival.dt.hour.mode()[0]:02}:00",
        "Stay": f"{stay_h.mean():.1f} h on average, median {stay_h.median():.1f} h",
        "Energy": f"{energy_kwh.mean():.1f} kWh on average, {energy_kwh.sum():,.1f} kWh in all",
        "Sessions a week": f"{table.attrs['per_week']:.2f} for each car",
    }
    terminal.show("", list(facts.items()))


def _keys_of(table: str, settings: list[str] | None) -> dict[str, Any]:
    """The settings given by ``--set``, which may or may not begin with the table's name."""
    from simulator.scenario.overrides import overridden

    given = options.overrides_of(settings).items()
    return overridden({}, {key.casefold().removeprefix(f"{table}."): v for key, v in given})


def list_studies() -> None:
    """List the bundled studies."""
    studies = bundled_scenarios().items()
    terminal.show(
        "", [(name, tomllib.loads(path.read_text("utf-8"))["title"]) for name, path in studies]
    )


def new(
    name: Annotated[str, Argument(help="The file to write; .toml is added if it is missing.")],
    template: Annotated[
        str | None,
        Option(
            "--from", metavar="STUDY", help="By default the study of that name, else wind_pools."
        ),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace that file.")] = False,
) -> None:
    """Start a scenario file of your own, as a commented copy of a bundled study."""
    path = user_path(native_path(name if name.casefold().endswith(".toml") else f"{name}.toml"))
    if path.name.casefold() == ".toml":
        raise InputError("Give the new scenario a name, such as: demand-dispatch new my_study")
    bundled = bundled_scenarios()
    source = (
        find_scenario(template)
        if template
        else bundled.get(path.stem.casefold(), bundled["wind_pools"])
    )
    save_files({path.name: source.read_bytes()}, path.parent, overwrite)
    terminal.saved(path)
