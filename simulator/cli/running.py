"""The commands that run a scenario."""

import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from simulator.cli import options, terminal
from simulator.common.errors import InputError
from simulator.common.text import user_path
from simulator.results.folder import check_folder
from simulator.scenario.overrides import parse_assignment, parse_values

if TYPE_CHECKING:
    from simulator.studies.inputs import Study
    from simulator.studies.result import Result

_TIMEOUTS_S = (0.1, 7 * 86_400)
_Over = Annotated[
    list[str] | None,
    Option(metavar="KEY=V1,V2,...", help="What to vary, instead of the scenario's own sweep."),
]
_Workers = Annotated[
    int | None, Option(min=1, help="Local processes; by default one for each core.")
]
_Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
]


def run(
    scenario: options.Scenario,
    signal: options.Signal = None,
    weather: options.Weather = None,
    prices: options.Prices = None,
    emissions: options.Emissions = None,
    settings: options.Settings = None,
    out: options.Out = None,
    csv: options.Csv = False,
    overwrite: options.Overwrite = False,
    threads: options.Threads = None,
) -> None:
    """Run a study, print its findings, and save its tables and report."""
    overrides = options.checked_overrides(
        scenario, settings, signal=signal, weather=weather, prices=prices, emissions=emissions
    )

    with terminal.importing():
        from simulator.studies.inputs import prepare

    study = prepare(scenario, overrides, None, None)
    destination = options.Destination(out, options.scenario_name(scenario), overwrite)
    check_destination(destination, study, csv)

    with terminal.importing():
        from simulator.studies.simulation import Simulation

    result = Simulation(study, threads).finish(progress=True)
    if study.scenario.sweep:
        terminal.warn(["This was one run. The command `sweep` runs the scenario's [sweep] table."])
    save_and_show(result, destination, csv)


def check_destination(destination: options.Destination, study: "Study", csv: bool) -> None:
    from simulator.results.storage import earlier_result, run_files

    folder = destination.folder
    earlier = earlier_result(folder, study.scenario.as_table())
    check_folder(folder, run_files(csv) if destination.out else [], destination.overwrite, earlier)


def save_and_show(result: "Result", destination: options.Destination, csv: bool) -> None:
    """Save a result and then print it, so that a fault of the terminal cannot lose it."""
    from simulator.reporting.run import answer_of, run_report
    from simulator.results.storage import save_run

    try:
        files = run_report(result)
        folder = destination.save(lambda path, force: save_run(result, files, path, csv, force))
    finally:
        terminal.tell(answer_of(result))
    terminal.saved(folder / "report.html")


def sweep(
    scenario: options.Scenario,
    over: _Over = None,
    replicates: Annotated[int | None, Option(min=1, max=10**9, help="Runs at each point.")] = None,
    paired: Annotated[
        bool | None, Option("--paired/--unpaired", help="Give every point the same seeds.")
    ] = None,
    settings: options.Settings = None,
    signal: options.Signal = None,
    weather: options.Weather = None,
    prices: options.Prices = None,
    emissions: options.Emissions = None,
    workers: _Workers = None,
    scheduler: _Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a study at every combination of values. The same command resumes.

    The exit status is 1 if any run failed.
    """
    from simulator.studies.sweeps.sweeping import plan_sweep, run_sweep
    from simulator.studies.workers import digest

    axes = _axes(over)
    overrides = options.with_files(
        options.overrides_of(settings),
        signal=signal,
        weather=weather,
        prices=prices,
        emissions=emissions,
    )
    plan = plan_sweep(scenario, axes, replicates, overrides, None, None, workers, scheduler, paired)
    # Named by its content, so that the same sweep finds it again and another never does.
    content = digest([run.fingerprint for run in plan.runs])[:8]
    folder = user_path(out or options.RESULTS / f"{options.scenario_name(scenario)}-{content}")
    with _resumable(folder):
        data = run_sweep(plan, folder, overwrite, progress=True)

    from simulator.reporting.sweep import sweep_answer

    terminal.tell(sweep_answer(data))
    terminal.saved(folder / "report.html")
    if data.summary["failures"]:
        raise Exit(1)


def annual(
    scenario: options.Scenario,
    signal: options.Signal = None,
    weather: options.Weather = None,
    prices: options.Prices = None,
    emissions: options.Emissions = None,
    over: _Over = None,
    settings: options.Settings = None,
    workers: _Workers = None,
    scheduler: _Scheduler = None,
    out: options.Out = None,
    csv: options.Csv = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Find the dependable capacity (ELCC) of fleets over whole years, and what it is worth.

    The same command resumes. The exit status is 1 if any day failed.
    """
    from simulator.fleets.extensions import Extensions
    from simulator.reporting.annual import annual_answer
    from simulator.studies.annual.study import plan_annual, run_annual

    sources = signal, weather, prices, emissions
    overrides = options.overrides_of(settings)
    plan = plan_annual(
        scenario, overrides, _axes(over), [each or None for each in sources], Extensions()
    )
    name = f"{options.scenario_name(scenario)}-{plan.fingerprint[:8]}"
    with _resumable(folder := user_path(out or options.RESULTS / name)):
        result = run_annual(plan, workers, scheduler, folder, overwrite, progress=True, csv=csv)
    terminal.tell(annual_answer(result))
    terminal.saved(folder / "report.html")
    if result.summary["failures"]:
        raise Exit(1)


def _axes(over: list[str] | None) -> dict[str, list[Any]]:
    axes = {key: parse_values(text) for key, text in map(parse_assignment, over or [])}
    if len(axes) < len(over or []):
        raise InputError("--over names one key twice. Give all its values at once: KEY=V1,V2.")
    return axes


@contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        terminal.warn([f"Finished runs are kept in {folder}. Run the same command to resume."])
        raise


def capacity(
    scenario: options.Scenario,
    fleet: Annotated[str | None, Option(metavar="NAME", help="By default the first.")] = None,
    max_nrmse: Annotated[float, Option(help="The largest tracking error to accept.")] = 0.05,
    signal: options.Signal = None,
    weather: options.Weather = None,
    prices: options.Prices = None,
    emissions: options.Emissions = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Find how much of its band a fleet can carry, and the fleet that the whole band needs."""
    overrides = options.checked_overrides(
        scenario, settings, signal=signal, weather=weather, prices=prices, emissions=emissions
    )

    import simulator
    from simulator.reporting.tracking import capacity_answer
    from simulator.results.formats import json_text

    found = simulator.capacity(scenario, overrides, fleet=fleet, max_nrmse=max_nrmse)
    answer = capacity_answer(found)
    if as_json:
        terminal.warn([*answer.warnings, *answer.notices])
        print(json_text(found), end="")
    else:
        terminal.tell(answer)


def federate(
    scenario: options.Scenario,
    broker: Annotated[str, Option(metavar="HOST:PORT", help="Where the HELICS broker listens.")],
    config: Annotated[
        Path | None, Option(metavar="FILE.json", help="A HELICS federate's file, for other keys.")
    ] = None,
    timeout: Annotated[
        str, Option(metavar="DURATION", help="The longest wait for the broker or a peer.")
    ] = "60s",
    signal: options.Signal = None,
    weather: options.Weather = None,
    prices: options.Prices = None,
    emissions: options.Emissions = None,
    settings: options.Settings = None,
    out: options.Out = None,
    csv: options.Csv = False,
    overwrite: options.Overwrite = False,
    threads: options.Threads = None,
) -> None:
    """Join a HELICS co-simulation, and follow its requests until the signal ends."""
    timeout_s = _timeout_s(timeout)
    overrides = options.checked_overrides(
        scenario, settings, signal=signal, weather=weather, prices=prices, emissions=emissions
    )

    from simulator.studies.federate import link, wiring
    from simulator.studies.inputs import prepare
    from simulator.studies.simulation import Simulation

    link.core_options(broker, timeout_s)
    study = prepare(scenario, overrides, None, None)
    if not (fleets := list(study.scenario.fleets)):
        raise InputError("The scenario has no fleet to federate.")
    keys = (
        wiring.read_wiring(user_path(config), fleets) if config else wiring.default_wiring(fleets)
    )
    destination = options.Destination(out, options.scenario_name(scenario), overwrite)
    check_destination(destination, study, csv)
    simulation = Simulation(study, threads)
    try:
        link.federate(simulation, keys, broker, timeout_s, terminal.warn)
    finally:
        if simulation.model.tick:
            save_and_show(simulation.result(), destination, csv)


def view(
    scenario: options.Scenario,
    fleet: Annotated[str | None, Option(metavar="NAME", help="By default the first.")] = None,
    signal: options.Signal = None,
    weather: options.Weather = None,
    prices: options.Prices = None,
    emissions: options.Emissions = None,
    settings: options.Settings = None,
    port: Annotated[
        int, Option(min=0, max=65_535, help="On 127.0.0.1; by default any that is free.")
    ] = 0,
    browser: Annotated[bool, Option("--open/--no-open", help="Open the page in a browser.")] = True,
) -> None:
    """Watch a fleet step by step in a browser, until Ctrl-C."""
    from simulator.studies.live import serve
    from simulator.studies.live.watch import subject_of

    def announce(address: str) -> None:
        print(f"The view is at {address}")
        if browser and sys.stdout.isatty():
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    overrides = options.with_files(
        options.overrides_of(settings),
        signal=signal,
        weather=weather,
        prices=prices,
        emissions=emissions,
    )
    terminal.end_with_the_terminal()
    serve(subject_of(scenario, overrides, fleet), port, announce)


def _timeout_s(text: str) -> float:
    from simulator.common.fields import parse_duration

    try:
        seconds = parse_duration(f"{text}s" if text[-1:].isdigit() else text)
    except ValueError as error:
        raise InputError(f"--timeout {text!r} {error}.") from None
    if not _TIMEOUTS_S[0] <= seconds <= _TIMEOUTS_S[1]:
        raise InputError(f"--timeout {text!r} must be between 0.1s and 7d.")
    return seconds
