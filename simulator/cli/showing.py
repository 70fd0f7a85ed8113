"""The commands that make reports, figures and measurements."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simulator.cli import options, terminal
from simulator.common.text import user_path
from simulator.results.folder import Earlier, check_folder, save_files


def report(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Saved results.")],
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Rebuild the report of a saved result in its own folder, or compare several runs."""
    from simulator.reporting.annual import annual_answer, annual_report
    from simulator.reporting.run import answer_of, comparison_answer, comparison_report, run_report
    from simulator.reporting.sweep import sweep_answer, sweep_report
    from simulator.results.storage import load_annual, load_run, load_sweep, read_summary

    folders = [user_path(each) for each in folders]
    if len(folders) > 1:
        names = [path.resolve().name for path in folders]
        labels = (
            names
            if len(set(names)) == len(names)
            else [f"{n}: {p}" for n, p in enumerate(folders, 1)]
        )
        runs = dict(zip(labels, map(load_run, folders), strict=True))
        files = comparison_report(runs)
        terminal.tell(comparison_answer(runs))
    elif read_summary(folders[0])["kind"] == "sweep":
        sweep = load_sweep(folders[0])
        files = sweep_report(sweep)
        terminal.tell(sweep_answer(sweep))
    elif read_summary(folders[0])["kind"] == "annual":
        annual = load_annual(folders[0])
        files = annual_report(annual)
        terminal.tell(annual_answer(annual))
    else:
        run = load_run(folders[0])
        files = run_report(run)
        terminal.tell(answer_of(run))
    if out or len(folders) == 1:
        folder = user_path(out or folders[0])
        save_files(files, folder, overwrite or [folder] == folders)
    else:
        folder = options.Destination(out, "comparison", overwrite).save(partial(save_files, files))
    terminal.saved(folder / "report.html")


def figures(
    signal: Annotated[
        str | None, Option(metavar="FILE", help="A record of wind, instead of the synthetic week.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Redraw the paper's computed figures."""
    from simulator.studies.paper.gallery import paper_figures

    destination = options.Destination(out, "figures", overwrite)
    check_folder(destination.folder, [], overwrite)
    files = {f"{each.name}.png": each.png for each in paper_figures(signal)}
    terminal.saved(destination.save(partial(save_files, files)))


def gallery(out: options.Out = None, overwrite: options.Overwrite = False) -> None:
    """Run every bundled study, and set the paper's claims against the results."""
    from simulator.studies.paper.gallery import INDEX, gallery_files

    destination = options.Destination(out, "gallery", overwrite)
    folder = destination.folder
    earlier = Earlier(is_ours=lambda name: (folder / name).read_bytes().startswith(b"# Gallery"))
    check_folder(folder, [INDEX], overwrite, earlier)
    terminal.saved(destination.save(partial(save_files, gallery_files())) / INDEX)


def bench(
    parts: Annotated[
        list[str] | None,
        Option(
            "--part",
            metavar="NAME",
            help="engines, start, studies, growth, reading, feeder or all.",
        ),
    ] = None,
    against: Annotated[
        str | None, Option(metavar="COMMIT", help="Time the studies beside this commit or folder.")
    ] = None,
    wind: Annotated[Path | None, Option(metavar="FILE", help="The signal of wind_pools.")] = None,
    regulation: Annotated[
        Path | None, Option(metavar="FILE", help="The signal of regulation_ac.")
    ] = None,
    as_json: options.Json = False,
    quick: Annotated[
        bool, Option("--quick", help="Far less work: a trial, whose figures mean little.")
    ] = False,
) -> None:
    """Measure speed and memory against their targets; by default, the engines'."""
    from simulator.reporting.words import cell, number
    from simulator.results.formats import json_text
    from simulator.studies.benchmark.parts import benchmark

    files = {"wind_pools": wind, "regulation_ac": regulation}
    signals = {study: user_path(path) for study, path in files.items() if path}
    results = benchmark(parts or (), 0.01 if quick else 1, against, signals)
    if as_json:
        print(json_text(results), end="")
        return
    rows = [
        (m["measure"], number(m["value"]), m["target"], cell(m["met"]) if m["target"] else "")
        for m in results["measures"].values()
    ]
    terminal.show("", rows, ("Measure", "Value", "Target", "Met"))
    if rates := [(name, f"{rate:.2e}") for name, rate in results["load_steps_per_s"].items()]:
        terminal.show("", rates, ("Engine", "Load-steps a second"))
