"""The commands that run a scenario."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from simulator.cli import options, terminal
from simulator.cli.ending import importing
from simulator.common.errors import InputError
from simulator.common.forks import standing_by
from simulator.common.paths import user_path
from simulator.results.folder import check_folder
from simulator.scenario.overrides import parse_assignment, parse_values

if TYPE_CHECKING:
    from simulator.studies.inputs import Study
    from simulator.studies.result import Result

_MOST_ROWS_HANDED_OVER = 500_000  # The process that draws the report holds a copy of them.


def run(
    scenario: options.Scenario,
    signal: options.Signal = None,
    weather: options.Weather = None,
    settings: options.Settings = None,
    out: options.Out = None,
    csv: options.Csv = False,
    overwrite: options.Overwrite = False,
    threads: options.Threads = None,
) -> None:
    """Run a study, print its findings, and save its tables and report."""
    overrides = options.checked_overrides(scenario, settings, signal, weather)

    with importing():
        from simulator.studies.inputs import prepare

    study = prepare(scenario, overrides, signal, None, weather)
    destination = options.Destination(out, options.scenario_name(scenario), overwrite)
    check_destination(destination, study, csv)

    with standing_by(_get_ready_to_draw, _report) as report:
        with importing():
            from simulator.studies.simulation import Simulation

        result = Simulation(study, threads).finish(progress=True)
        if study.scenario.sweep:
            terminal.warn(
                ["This was one run. The command `sweep` runs the scenario's [sweep] table."]
            )
        is_small = len(result.timeseries) + len(result.deliveries) < _MOST_ROWS_HANDED_OVER
        save_and_show(result, destination, csv, report if is_small else _report)


def _get_ready_to_draw() -> None:
    """Load matplotlib and its fonts, which takes half a second."""
    with importing():
        from simulator.reporting import run_report, style  # noqa: F401

        style.quick_png(lambda ax: style.finish(ax, "x", "y", synthetic=True))


def _report(result: "Result") -> dict[str, bytes]:
    from simulator.reporting.run_report import run_report

    return run_report(result)


def check_destination(destination: options.Destination, study: "Study", csv: bool) -> None:
    from simulator.results.storage import earlier_result, run_files

    folder = destination.folder
    earlier = earlier_result(folder, study.scenario.as_table())
    check_folder(folder, run_files(csv) if destination.out else [], destination.overwrite, earlier)


def save_and_show(
    result: "Result",
    destination: options.Destination,
    csv: bool,
    report: Callable[["Result"], dict[str, bytes]] = _report,
) -> None:
    """Saving comes first, so that nothing in the terminal can prevent it."""
    from simulator.reporting.run_answer import answer_of
    from simulator.results.storage import save_run

    try:
        files = report(result)
        folder = destination.save(lambda path, force: save_run(result, files, path, csv, force))
    finally:
        terminal.tell(answer_of(result))
    terminal.saved(folder / "report.html")


def sweep(
    scenario: options.Scenario,
    over: Annotated[
        list[str] | None,
        Option(metavar="KEY=V1,V2,...", help="What to vary, instead of the scenario's own sweep."),
    ] = None,
    replicates: Annotated[int | None, Option(min=1, max=10**9, help="Runs at each point.")] = None,
    paired: Annotated[
        bool | None, Option("--paired/--unpaired", help="Give every point the same seeds.")
    ] = None,
    settings: options.Settings = None,
    signal: options.Signal = None,
    weather: options.Weather = None,
    workers: Annotated[
        int | None, Option(min=1, help="Local processes; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a study at every combination of values. The same command resumes.

    The exit status is 1 if any run failed.
    """
    from simulator.studies.sweeps.planning import digest
    from simulator.studies.sweeps.sweeping import plan_sweep, run_sweep

    axes = {key: parse_values(text) for key, text in map(parse_assignment, over or [])}
    if len(axes) < len(over or []):
        raise InputError("--over names one key twice. Give all its values at once: KEY=V1,V2.")
    overrides = options.overrides_of(settings)
    plan = plan_sweep(
        scenario, axes, replicates, overrides, signal, None, workers, scheduler, paired, weather
    )
    # Named by its content, so that the same sweep finds it again and another never does.
    content = digest([run.fingerprint for run in plan.runs])[:8]
    folder = user_path(out or options.RESULTS / f"{options.scenario_name(scenario)}-{content}")
    try:
        data = run_sweep(plan, folder, overwrite, progress=True)
    except KeyboardInterrupt:
        terminal.warn([f"Finished runs are kept in {folder}. Run the same command to resume."])
        raise

    from simulator.reporting.sweep_report import sweep_findings, sweep_notices

    terminal.warn(sweep_notices(data))
    terminal.show(plan.scenario.title, sweep_findings(data))
    terminal.saved(folder / "report.html")
    if data.summary["failures"]:
        raise Exit(1)


def capacity(
    scenario: options.Scenario,
    fleet: Annotated[str | None, Option(metavar="NAME", help="By default the first.")] = None,
    max_nrmse: Annotated[float, Option(help="The largest tracking error to accept.")] = 0.05,
    signal: options.Signal = None,
    weather: options.Weather = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Find how much of its band a fleet can carry, and the fleet that the whole band needs."""
    overrides = options.checked_overrides(scenario, settings, signal, weather)

    import simulator
    from simulator.reporting.capacity_findings import capacity_findings, capacity_notices
    from simulator.results.formats import json_text

    answer = simulator.capacity(
        scenario, overrides, fleet=fleet, max_nrmse=max_nrmse, signal=signal, weather=weather
    )
    terminal.warn(capacity_notices(answer))
    if as_json:
        print(json_text(answer), end="")
    else:
        terminal.show(f"The capacity of {answer['fleet']}", capacity_findings(answer))
