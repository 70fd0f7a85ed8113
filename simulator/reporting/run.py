"""The report of one run, and of several side by side."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.analysis.metrics import effects, has_grid, leading_keys, noise_of_count, own_metrics
from simulator.reporting import style
from simulator.reporting.balance import balance_section, grid_pictures
from simulator.reporting.feeder import feeder_notices, feeder_parts, feeder_section
from simulator.reporting.frequency import frequency_notices, frequency_trace
from simulator.reporting.grid import (
    effect_text,
    effects_table,
    grid_answer,
    grid_findings,
    is_worth_a_row,
)
from simulator.reporting.inputs import (
    forecast_notices,
    how_files_were_read,
    input_notices,
    input_warnings,
    inputs_section,
    mismatches,
)
from simulator.reporting.owners import broken_bounds, fleet_names, fleet_rows, owners_table
from simulator.reporting.page import Answer, Finding, Picture, Section, TextTable, page_files
from simulator.reporting.peak import peak_tables
from simulator.reporting.programmes import has_programme
from simulator.reporting.tracking import (
    LEAKY_CHAIN,
    fleet_findings,
    fleet_pictures,
    fleet_sections,
    sample_size,
    tracking_answer,
)
from simulator.reporting.words import (
    UNDEFINED,
    capital,
    counted,
    distinct,
    listed,
    number,
    percent,
    value_of,
)
from simulator.results.data import FleetSummary, RunData
from simulator.results.formats import slug

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DAY_AHEAD = re.compile(r"day.?ahead", re.IGNORECASE)
_MOST_FLEETS_FOLLOWING, _FEW_SETTINGS = 2, 20
_TOO_DETAILED = ("service_alone", "service_plain", "points", "law")


def answer_of(data: RunData) -> Answer:
    """What a terminal shows of a run, and what opens its report."""
    summary, fleets = data.summary, data.summary["fleets"]
    answer = grid_answer(data) if has_grid(data) else tracking_answer(data)
    named = {title: fleets[name] for name, title in fleet_names(fleets).items()}
    rows = [
        [metric.heading, value_of(metric, metric.compute(data))]
        for metric in own_metrics(summary.get("metric_labels", {})).values()
    ]
    own = TextTable("", ["Your metrics", "Value"], rows)
    sources = (
        summary["signal"],
        summary.get("weather"),
        summary.get("prices"),
        summary.get("emissions"),
    )
    notices = dict.fromkeys(filter(None, _notices(data, answer.notices)))
    return replace(
        answer,
        parts=[*answer.parts, *feeder_parts(data), own, owners_table(named, summary["duration_s"])],
        notices=[each for each in notices if each.split(". ")[0] not in answer.headline],
        warnings=[*mismatches(data), *input_warnings(sources)],
    )


def findings(data: RunData) -> list[Finding]:
    """In full, topic by topic."""
    fleets = data.summary["fleets"]
    return grid_findings(data) * has_grid(data) + [
        (f"{capital(title)}: {topic.lower()}", text)
        for name, title in fleet_names(fleets).items()
        for topic, text in fleet_findings(fleets[name])
    ]


def run_report(data: RunData) -> dict[str, bytes]:
    """The report's files, by name: the answer, the plots that show it, and the detail."""
    summary, details = data.summary, list[Section]()
    happened, felt = list[Picture](), list[Picture]()
    for place, name in enumerate(summary["fleets"]):
        following, owners = fleet_pictures(data, name)
        if not has_grid(data) and place < _MOST_FLEETS_FOLLOWING:
            happened, following = happened + following, []
        felt += owners[:1]
        details += fleet_sections(data, name, following + owners[1:])
    if has_grid(data):
        happened, shown = grid_pictures(data), list(filter(is_worth_a_row, effects(data).values()))
        tables, found = [effects_table(data, shown), *peak_tables(data)], grid_findings(data)
        details.insert(0, Section("The grid's figures", "", (), tables, found, is_open=False))
    sections = [
        Section("What happened", pictures=happened),
        feeder_section(data),
        Section("What owners felt", pictures=felt),
        *details,
        balance_section(data),
        inputs_section(
            summary,
            data.scenario,
            [summary["signal"]],
            [summary.get("weather")],
            summary.get("prices"),
            summary.get("emissions"),
        ),
    ]
    return page_files(answer_of(data), sections)


def _notices(data: RunData, of_the_answer: Iterable[str]) -> Iterator[str]:
    """The gravest first, since a terminal may have no room for the last."""
    summary, fleets = data.summary, data.summary["fleets"]
    signal, weather = summary["signal"], summary.get("weather")
    made_up = [n for n, f in fleets.items() if "sessions" in f and not f["sessions"]["checksum"]]
    yield from map(broken_bounds, fleets.values())
    if summary["foresight"] == "perfect":
        yield "The authority had perfect foresight, which flatters it."
    yield from input_notices([signal], [weather], ["cars' timetable"] * bool(made_up))
    yield from frequency_notices(data)
    yield from feeder_notices(data)
    yield from _faults(data)
    yield from of_the_answer
    yield from _once(data, lambda name, fleet: fleet.get("notes", ()) * (name not in made_up))
    yield _forecast(data)
    yield from _stand_ins(data)
    yield from _once(data, lambda name, fleet: fleet.get("notes", ()) * (name in made_up))
    yield from how_files_were_read(
        [signal, weather, summary.get("prices"), summary.get("emissions")]
    )


def _once(data: RunData, notes_of: Callable[[str, FleetSummary], Iterable[str]]) -> Iterator[str]:
    """Each note once, after the names of all the fleets that it is true of."""
    fleets, holders = data.summary["fleets"], dict[str, list[str]]()
    for name, title in fleet_names(fleets).items():
        for note in notes_of(name, fleets[name]):
            holders.setdefault(note, []).append(title)
    return (f"{capital(listed(titles))}: {note}" for note, titles in holders.items())


def _which(data: RunData, holds: Callable[[FleetSummary], object]) -> str:
    """The fleets of which something `holds`, in words; empty if there are none."""
    fleets = data.summary["fleets"]
    titles = [title for name, title in fleet_names(fleets).items() if holds(fleets[name])]
    if len(titles) == len(fleets) > 1:
        return "fleets"
    return listed(titles) if titles else ""


def _faults(data: RunData) -> Iterator[str]:
    summary, fleets, authority = data.summary, data.summary["fleets"].values(), data.dispatch
    for key, label in summary.get("metric_labels", {}).items():
        if "error" in label:
            yield f"The metric {key} FAILED. {label['error']}"
    if any(fleet["conserves_heat"] is False for fleet in fleets):
        yield LEAKY_CHAIN
    if which := _which(data, lambda fleet: fleet["mean_field_verdict"] == "disagrees"):
        gap = max(f["mean_field_gap"] for f in fleets if f["mean_field_verdict"] == "disagrees")
        yield f"The mean-field model DISAGREES with the {which}, by {percent(gap)} of full power."
    if which := _which(data, lambda fleet: fleet.get("believed")):
        keys = dict.fromkeys(key for fleet in fleets for key in fleet.get("believed") or ())
        yield f"The authority is wrong about the {which}, in {listed(keys)}."
    if failed := authority.get("failed_plans"):
        yield f"{failed:,} of {authority['plans']:,} plans failed, and the authority did without."
    if filled := summary["signal"]["filled"]:
        yield f"The signal has {counted(filled, 'missing sample')}, interpolated."
    if summary["driven_from_outside"]:
        yield "References were set from outside, so the scenario alone does not repeat this run."
    members = [*data.scenario["fleets"].values(), *data.scenario["resources"].values()]
    for band in summary["bands"] if data.follows_bands else ():
        if (total := sum(m.get("share", 0) for m in members if m.get("band") == band)) > 1 + 1e-9:
            yield f"The shares of the band {band} add up to {number(total)}: it is over-served."


def _forecast(data: RunData) -> str:
    summary, signal, has_plan = data.summary, data.summary["signal"], "plans" in data.dispatch
    column, text, fleets = signal["forecast_column"] or "", "", summary["fleets"].values()
    if summary["foresight"] == "forecast":
        text = f"The authority read the forecast “{column}”."
        if not (signal["synthetic"] or _DAY_AHEAD.search(column)):
            text = f"{text[:-1]} far ahead, which flatters it if that was issued at short notice."
        text = " ".join([text, *forecast_notices(signal)])
    elif summary["foresight"] == "noisy":
        error = percent(data.scenario["authority"].get("forecast_error"))
        text = f"The forecast is synthetic: the true need, with a random error of {error}."
    elif summary["foresight"] == "none" and has_plan:
        text = "The plan had no forecast, and expected persistence."
    if has_plan and summary.get("weather") and not all(map(has_programme, fleets)):
        text += " The plan knew the fleets' limits ahead, from the true weather."
    return text.strip()


def _stand_ins(data: RunData) -> Iterator[str]:
    summary, fleets = data.summary, data.summary["fleets"]
    if not has_grid(data) and not data.follows_bands:
        yield grid_findings(data)[0][1]
    if which := _which(data, lambda f: f.get("baseline") == "learnt" and not has_programme(f)):
        yield (
            f"The baseline of the {which} is learnt, which can hide a failure to deliver, so "
            "deliveries count from the same loads uncontrolled."
        )

    def scaling(name: str, fleet: FleetSummary) -> Iterator[str]:
        if peak_share := data.scenario["fleets"][name].get("peak_share"):
            source = f"the band {fleet['band']}" if len(summary["bands"]) > 1 else "the signal"
            peak = f"{percent(peak_share, 3)} of full power"
            yield f"the request is {source}, scaled to peak at {peak}."

    if data.follows_bands and not summary["driven_from_outside"]:
        yield from _once(data, scaling)
    if which := _which(data, lambda fleet: fleet["engine"] == "mean_field"):
        yield f"For the {which}, only the mean field was simulated, and no single load."
    samples = [
        f for f in fleets.values() if f["simulated"] < f["count"] and f["engine"] != "mean_field"
    ]
    if samples:
        total: FleetSummary = {
            "simulated": sum(fleet["simulated"] for fleet in samples),
            "count": sum(fleet["count"] for fleet in samples),
        }
        noisier = any(noise_of_count(fleet) < fleet["count"] for fleet in samples)
        yield (
            f"The {_which(data, samples.__contains__)} are {sample_size(total)}"
            f"{', so noisier than the real ones' * noisier}."
        )


# Several runs, by their labels.


def comparison_answer(runs: Mapping[str, RunData]) -> Answer:
    """Each run's headline. What holds for all of them is said once."""
    answers = {label: answer_of(run) for label, run in runs.items()}

    def merged(lists: Iterable[Iterable[str]]) -> list[str]:
        holders: dict[str, list[str]] = {}
        for rank in zip_longest(*lists):
            for label, note in zip(runs, rank, strict=True):
                holders.setdefault(note, []).append(label)
        return [
            note if len(labels) == len(runs) else f"{listed(labels)}: {note}"
            for note, labels in holders.items()
            if note
        ]

    grids = {label: run for label, run in runs.items() if has_grid(run)}
    keys = dict.fromkeys(key for run in grids.values() for key in leading_keys(run.scenario))
    return Answer(
        f"{len(runs)} runs compared",
        f"The runs are {listed(runs)}.",
        [*(f"{label}: {each.headline}" for label, each in answers.items()), compared(grids, keys)],
        merged(each.notices for each in answers.values()),
        merged(each.warnings for each in answers.values()),
    )


def compared(runs: Mapping[str, RunData], keys: Iterable[str]) -> TextTable:
    """Those of the grid's figures, run by run. Uncontrolled values have a row of their own."""
    by_run, rows = [effects(run) for run in runs.values()], []
    for key in keys:
        row = [each.get(key) for each in by_run]
        if known := [effect for effect in row if effect and is_worth_a_row(effect)]:
            for label, side in (
                (known[0].metric.heading, "with_loads"),
                ("… uncontrolled", "without"),
            ):
                cells = (effect_text(e, getattr(e, side)) if e else UNDEFINED for e in row)
                rows.append([label, *cells])
    return TextTable("", ["The grid", *runs], rows)


def comparison_report(runs: Mapping[str, RunData]) -> dict[str, bytes]:
    by_topic: dict[str, list[Finding]] = {}
    for label, run in runs.items():
        for topic, text in findings(run):
            by_topic.setdefault(topic, []).append((f"{topic} ({label})", text))
    settings = [run.scenario | {"checksum": run.summary["input_checksum"]} for run in runs.values()]
    differing = _differences("Setting", runs, settings)
    parts = ("metrics", "grid", "feeder", "fleets", "bands")
    figures = [{k: v for k, v in run.summary.items() if k in parts} for run in runs.values()]
    sections = [
        Section("What happened", pictures=list(_compared_pictures(runs))),
        Section("What differs", tables=[differing], is_open=len(differing.rows) <= _FEW_SETTINGS),
        Section(
            "Findings in full", findings=[f for g in by_topic.values() for f in g], is_open=False
        ),
        Section("Every figure", tables=[_differences("Figure", runs, figures)], is_open=False),
    ]
    return page_files(comparison_answer(runs), sections)


_Trace = tuple[np.ndarray, np.ndarray]


def _compared_pictures(runs: Mapping[str, RunData]) -> Iterator[Picture]:
    def picture(name: str, caption: str, y_label: str, traces: Mapping[str, _Trace]) -> Picture:
        is_synthetic = any(runs[label].summary["signal"]["synthetic"] for label in traces)
        draw = partial(_plot_traces, traces=traces, y_label=y_label, is_synthetic=is_synthetic)
        return Picture(name, caption, style.png(draw))

    def elapsed_s(run: RunData, days: np.ndarray) -> np.ndarray:
        """The runs may be of different days."""
        return np.asarray(86_400 * (days - style.day_numbers(run.balance["time"].head(1))))

    def trace(run: RunData, rows: Any, values: Any) -> _Trace:
        return elapsed_s(run, style.day_numbers(rows["time"])), values.to_numpy()

    traces = {}
    for label, run in runs.items():
        if "frequency_hz" in run.balance:
            days, hz = frequency_trace(run)
            traces[label] = elapsed_s(run, days), hz
    if traces:
        yield picture("frequency", "Frequency in each run.", "Frequency (Hz)", traces)
        nadirs_s = [times_s[hz.argmin()] for times_s, hz in traces.values()]
        for label, (times_s, hz) in traces.items():
            near = (times_s > min(nadirs_s) - 15) & (times_s < max(nadirs_s) + 75)
            traces[label] = times_s[near], hz[near]
        yield picture("frequency-close-up", "Close-up of the nadirs.", "Frequency (Hz)", traces)
    if traces := {
        label: trace(run, run.balance, run.balance["generation_needed_mw"])
        for label, run in runs.items()
        if has_grid(run)
    }:
        yield picture("generation", "What generators must supply.", "Generation (MW)", traces)
    names = {n: t for run in runs.values() for n, t in fleet_names(run.summary["fleets"]).items()}
    for place, (name, title) in enumerate(names.items(), 1):
        traces = {}
        for label, run in runs.items():
            if fleet := run.summary["fleets"].get(name):
                rows = fleet_rows(run.timeseries, run, name)
                error = (rows["deviation_mw"] - rows["reference_mw"]) / fleet["nameplate_mw"]
                traces[label] = trace(run, rows, 100 * error)
        caption = f"{capital(title)}: the tracking error of each run."
        yield picture(f"{place}-{slug(name)}-errors", caption, "Error (% of nameplate)", traces)


def _plot_traces(ax: Axes, traces: Mapping[str, _Trace], y_label: str, is_synthetic: bool) -> None:
    is_brief = all(times_s.size and np.ptp(times_s) < 3600 for times_s, _ in traces.values())
    unit, size_s = ("s", 1) if is_brief else ("h", 3600)
    for index, (label, (times_s, values)) in enumerate(traces.items()):
        x, y = style.thinned(times_s / size_s, values)
        ax.plot(x, y, color=style.colour(index), lw=0.9, alpha=0.8, label=style.literal(label))
    ax.ticklabel_format(useOffset=False)
    style.finish(ax, f"Time from the start ({unit})", y_label, is_synthetic)


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if key not in _TOO_DETAILED:
            is_table = isinstance(value, dict)
            yield from _flat(value, f"{prefix}{key}.") if is_table else [(prefix + key, value)]


def _differences(what: str, labels: Iterable[str], tables: list[dict[str, Any]]) -> TextTable:
    columns = [dict(_flat(table)) for table in tables]
    keys = dict.fromkeys(key for column in columns for key in column)
    cells = {key: distinct([column.get(key) for column in columns]) for key in keys}
    rows = [[key, *row] for key, row in cells.items() if len(set(row)) > 1]
    return TextTable(f"{what}s that differ.", [what, *labels], rows or [["None"]])
