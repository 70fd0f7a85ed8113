"""The report of a sweep. It leads with the figure that its study is about."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from simulator.analysis.metrics import (
    CONFIDENCE,
    METRICS,
    columns_with_values,
    has_grid,
    is_of_the_run,
    leading_keys,
    own_metrics,
    rows_for,
)
from simulator.common.metric import Metric
from simulator.reporting import style
from simulator.reporting.feeder import swept_feeder_notices
from simulator.reporting.frequency import swept_frequency_notices
from simulator.reporting.inputs import input_notices, input_warnings, inputs_section
from simulator.reporting.page import Answer, Finding, Picture, Section, TextTable, page_files
from simulator.reporting.tracking import LEAKY_CHAIN
from simulator.reporting.words import capital, cell, counted, listed, number, percent, value_of
from simulator.results.data import Difference, SweepData
from simulator.results.formats import slug

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SWEEP_SIZE = (7.6, 3.8)

_MOST_LINES, _MOST_COLUMNS, _MOST_ROWS, _MOST_SIGNALS = 3, 4, 500, 3
_MOST_SERIES, _MOST_SERIES_WITH_BASELINES, _MOST_TICKS, _LOGARITHMIC_SPAN = 14, 4, 8, 5
_GROUP_WIDTH = 0.5  # Of the distance between two names on an axis.
_CUTS = {
    "peak_mw": "peak_cut_mw",
    "steepest_ramp_mw_per_h": "ramp_cut_mw_per_h",
    "energy_cost": "cost_saving",
    "co2_t": "co2_cut_t",
}
"""A gain stands in for these figures, since the level alone also moves with the signal."""


def sweep_report(data: SweepData) -> dict[str, bytes]:
    """The report's files, by name."""
    summary, view = data.summary, _special_view(data)
    signals, weathers = summary["signals"], summary.get("weathers", [])
    sections = [
        *(view.sections(data) if view else _sections(data)),
        Section("Each fleet", findings=list(_fleet_findings(data)), is_open=False),
        Section("Failed runs", findings=[("Failed", text) for text in _failures(data)]),
        inputs_section(summary, data.scenario, signals[:_MOST_SIGNALS], weathers[:_MOST_SIGNALS]),
    ]
    return page_files(sweep_answer(data), sections)


def _special_view(data: SweepData) -> Any:
    """A module with `opening` and `sections` of its own for this sweep, if there is one."""
    from simulator.reporting import programmes, rivals  # They build on this module.

    return next((view for view in (programmes, rivals) if view.applies(data)), None)


def sweep_answer(data: SweepData) -> Answer:
    summary, view = data.summary, _special_view(data)
    headline, *parts = view.opening(data) if view else _opening(data)
    for fit in summary["slopes"][:_MOST_LINES]:
        error = f" ± {fit['standard_error']:.3f}" if fit["standard_error"] is not None else ""
        where = f" at {point_text(fit['where'])}" if fit["where"] else ""
        parts.append(
            f"For {fit['fleet']}{where}, the logarithm of the mean-field gap against that of N has "
            f"the slope {fit['slope']:.3f}{error}. In theory it is -0.5."
        )
    over = f" over {listed(summary['keys'])}" if summary["keys"] else ""
    seeds = ", with paired seeds" * summary.get("paired", False)
    runs = f"{counted(summary['runs'], 'run')}{over}, {summary['replicates']} at each point{seeds}"
    parts += [f"The sweep has {runs}.{'' if view else _how_many_differ(data)}"]
    parts += _failures(data)[:_MOST_LINES]
    warnings = input_warnings(
        [*summary["signals"], *summary.get("weathers", ()), *summary.get("rates", ())]
    )
    is_good = not summary["failures"]
    return Answer(summary["title"], str(headline), parts, list(_notices(data)), warnings, is_good)


def shown_metrics(data: SweepData) -> dict[str, Metric]:
    """By column, the study's own figure first. Without a grid, its figures say nothing."""
    own = own_metrics(data.summary.get("metric_labels", {}))
    known, columns = {**METRICS, **own}, columns_with_values(data.table, own)
    if not data.scenario["resources"]:
        columns = [c for c in columns if c in own or not is_of_the_run(c) or "_mw" not in c]
    if has_grid(data):
        keys = leading_keys(data.scenario)
        cuts = {f"grid.{key}": f"metrics.{cut}" for key, cut in _CUTS.items()}
        first = [cuts[c] if cuts.get(c) in columns else c for c in (f"grid.{key}" for key in keys)]
        if data.scenario["signal"]["kind"] == "outage":
            columns = [c for c in columns if c in own or not c.startswith("metrics.")]
        first[1:1] = ["metrics.peak_cut_mw", "metrics.battery_mw"]
    else:
        first = ["mean_field_gap"] * bool(data.summary["slopes"])
        first += [column for column in columns if not is_of_the_run(column)]
    first[:0] = [column for column in columns if column.startswith("feeder.")][: _MOST_COLUMNS - 1]
    return {c: known[c] for c in (*first, *columns) if c in columns}


def _opening(data: SweepData) -> list[str | TextTable]:
    """The headline, and the main figures at each point."""
    if not (shown := shown_metrics(data)):
        return ["No run has a figure to show."]
    lead, own = next(iter(shown)), own_metrics(data.summary.get("metric_labels", {}))
    alike = [c for c in shown if is_of_the_run(c) == is_of_the_run(lead) and c not in own]
    columns = dict.fromkeys([*alike[:_MOST_COLUMNS], *(c for c in own if c in shown)])
    rows = rows_for(data.table, lead).dropna(subset=lead)
    fleets = list(rows.groupby("fleet", sort=False, dropna=False))
    headline = " ".join(
        capital(f"for {name}, " * (len(fleets) > 1) + _range(data, each, lead, shown[lead]))
        for name, each in fleets[:_MOST_LINES]
    )
    return [headline, _means(data, {column: shown[column] for column in columns})]


def _range(data: SweepData, rows: pd.DataFrame, column: str, metric: Metric) -> str:
    """Of the means over replicates, beside the same uncontrolled."""
    keys, baseline = data.summary["keys"] or ["replicate"], _uncontrolled(column)
    points = rows.groupby(keys, sort=False, dropna=False, as_index=False)
    means = points[[name for name in (column, baseline) if name in rows]].mean()
    unit = f" {metric.unit}" * (metric.unit not in ("", "%"))
    ends = [means.iloc[[int(at)]] for at in (means[column].argmin(), means[column].argmax())]
    low, high = (value_of(metric, end[column].item()) + unit for end in ends)
    label = (
        metric.label if metric.label[1:2].isupper() else metric.label[:1].lower() + metric.label[1:]
    )
    if low == high:
        text = f"the {label} is {low} at every point."
    else:
        at_low, at_high = (point_text({key: end[key].item() for key in keys}) for end in ends)
        text = f"the {label} runs from {low} at {at_low} to {high} at {at_high}."
    if baseline not in means or means[baseline].isna().all():
        return text
    bare = dict.fromkeys(
        value_of(metric, x) for x in (means[baseline].min(), means[baseline].max())
    )
    return f"{text} Uncontrolled, it is {' to '.join(bare)}{unit}."


def _uncontrolled(column: str) -> str:
    """The column of the same figure when nothing is asked of the loads."""
    is_of_the_grid = column.startswith("grid.")
    return column.replace("grid", "grid_without_loads", 1) if is_of_the_grid else f"{column}_alone"


def point_text(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {cell(value, 6)}" for key, value in values.items())


def interval_text(metric: Metric, difference: Difference) -> str:
    mean, loose = difference["mean"], replace(metric, decimals=None)
    size, margin = (value_of(loose, each, 2) for each in (mean, difference["high"] - mean))
    return f"{'+' * (round(mean, 9) > 0)}{size} ± {margin}"


def _how_many_differ(data: SweepData) -> str:
    lead = list(shown_metrics(data))[:1]
    if not (found := [d for d in data.summary.get("differences", ()) if d["figure"] in lead]):
        return ""
    clear = sum(each["low"] > 0 or each["high"] < 0 for each in found)
    return (
        f" Of {counted(len(found), 'difference')} from "
        f"{point_text({found[0]['key']: found[0]['against']})}, {clear} "
        f"{'is' if clear == 1 else 'are'} significant at {CONFIDENCE:.0%} confidence."
    )


def _failures(data: SweepData) -> list[str]:
    return [
        f"At {point_text({k: each[k] for k in each if k != 'error'})}: {each['error']}"
        for each in data.summary["failures"]
    ]


def _notices(data: SweepData) -> Iterator[str]:
    summary, table = data.summary, data.table

    def runs_with(column: str, holds: Any) -> int:
        return table[holds(table[column])]["run"].nunique() if column in table else 0

    if summary["failures"]:
        yield f"{len(summary['failures'])} of {summary['runs']} runs FAILED."
    if broken := runs_with("loads_out_of_bounds", lambda loads: loads > 0):
        yield f"In {counted(broken, 'run')} a load BROKE ITS BOUNDS."
    for column in own_metrics(summary.get("metric_labels", {})):
        if missing := runs_with(column, lambda values: values.isna() & table["error"].isna()):
            yield f"{column} has no value in {counted(missing, 'run')}: it failed, or gave None."
    if data.scenario["signal"]["kind"] == "net_load" and (
        excess := runs_with("share_of_peak", lambda s: s.groupby(table["run"]).transform("sum") > 1)
    ):
        yield f"In {counted(excess, 'run')} the fleets draw MORE THAN THE WHOLE SYSTEM at its peak."
    yield from input_notices(summary["signals"][:1], summary.get("weathers", ()))
    for name, fleet in data.scenario["fleets"].items():
        yield from (f"fleets.{name}: {note}" for note in fleet.get("notes") or ())
    if len({each.get("scale", 1) for each in summary["signals"]}) > 1:
        yield "The signal's scale differs between runs."
    yield from swept_frequency_notices(data)
    yield from swept_feeder_notices(data)
    if runs_with("conserves_heat", lambda conserves: conserves.isin([False])):
        yield LEAKY_CHAIN
    keys = (*summary["keys"], *(key for each in data.scenario["fleets"].values() for key in each))
    if any("peak_share" in key for key in keys):
        yield "The signal is scaled to each fleet's nameplate, by peak_share."
    if runs_with("simulated", lambda simulated: simulated < table["count"]):
        noise = ", which raises unserved energy, imbalance and mileage" * has_grid(data)
        yield f"Some fleets are a sample of simulated loads, scaled up{noise}."
    if runs_with("engine", lambda engine: engine == "mean_field"):
        yield "Some fleets are represented by their mean field."


def _fleet_findings(data: SweepData) -> Iterator[Finding]:
    shown = {c: metric for c, metric in shown_metrics(data).items() if not is_of_the_run(c)}
    for name, rows in data.table[data.table["error"].isna()].groupby("fleet", sort=False):
        for column, metric in shown.items():
            if len(known := rows.dropna(subset=column)):
                yield f"{name}: {metric.label}", capital(_range(data, known, column, metric))
        verdicts = rows["mean_field_verdict"].value_counts()
        if checked := verdicts.get("agrees", 0) + verdicts.get("disagrees", 0):
            text = (
                f"It agrees in {verdicts.get('agrees', 0)} of the {checked} runs that were checked."
            )
            yield f"{name}: Mean field", text


def _sections(data: SweepData) -> Iterator[Section]:
    shown = shown_metrics(data)
    lead, own = next(iter(shown), ""), own_metrics(data.summary.get("metric_labels", {}))
    for of_the_run in sorted({is_of_the_run(c) for c in shown}, key=is_of_the_run(lead).__ne__):
        group = {c: metric for c, metric in shown.items() if is_of_the_run(c) == of_the_run}
        plotted = dict.fromkeys(
            [*list(group)[: _MOST_COLUMNS + 2], *(c for c in own if c in group)]
        )
        yield Section(
            "The whole run" if of_the_run else "The fleets",
            pictures=[picture for column in plotted for picture in _pictures(data, column)],
            tables=[_means(data, group), *_differences(data, group)],
            is_open=lead in group,
        )


def _pictures(data: SweepData, column: str) -> Iterator[Picture]:
    """Kinds of load switch at such different rates that each fleet needs its own axes."""
    known = data.table.dropna(subset=column)
    is_apart = column == "switches_per_day" and known["fleet"].nunique() > 1
    parts = [rows for _, rows in known.groupby("fleet", sort=False)] if is_apart else [known]
    metric = shown_metrics(data)[column]
    for place, rows in enumerate(parts, 1):
        draw = partial(plot_sweep, data=replace(data, table=rows), column=column, metric=metric)
        caption = f"{metric.heading}: each dot is a run, and lines join the means."
        yield Picture(slug(column) + f"-{place}" * is_apart, caption, style.png(draw, SWEEP_SIZE))


def _labels(data: SweepData, shown: Mapping[str, Metric]) -> list[str]:
    """The columns that name a row of a table of these metrics."""
    has_fleets = data.table["fleet"].nunique() > 1 and not is_of_the_run(next(iter(shown)))
    return [*data.summary["keys"], *["fleet"] * has_fleets]


def _means(data: SweepData, shown: Mapping[str, Metric]) -> TextTable:
    def mean_and_spread(metric: Metric, values: pd.Series[float]) -> str:
        spread = value_of(replace(metric, decimals=None), values.std(), 2)
        has_spread = values.count() > 1 and spread.strip("0%")
        return value_of(metric, values.mean()) + f" ± {spread}" * bool(has_spread)

    keys, table = _labels(data, shown), rows_for(data.table, next(iter(shown)))
    groups = list(table.groupby(keys, sort=False, dropna=False)) if keys else [((), table)]
    rows = [
        [*(cell(n, 6) for n in names), *(mean_and_spread(m, group[c]) for c, m in shown.items())]
        for names, group in groups[: _MOST_ROWS + 1]
    ]
    caption = "Means ± standard deviations over replicates." * (data.summary["replicates"] > 1)
    return _table(caption, keys, shown, rows)


def _differences(data: SweepData, shown: Mapping[str, Metric]) -> Iterator[TextTable]:
    if not (found := [d for d in data.summary.get("differences", ()) if d["figure"] in shown]):
        return
    keys, points = _labels(data, shown), dict[tuple[Any, ...], dict[str, str]]()
    for each in found:
        point = (each["value"], *each["where"].values(), each["fleet"])[: len(keys)]
        points.setdefault(point, {})[each["figure"]] = interval_text(shown[each["figure"]], each)
    rows = [
        [*(cell(value, 6) for value in point), *(cell(texts.get(column)) for column in shown)]
        for point, texts in points.items()
    ]
    caption = (
        f"The difference from {point_text({keys[0]: found[0]['against']})}, ± its {CONFIDENCE:.0%} "
        f"confidence interval, with {'paired' if data.summary['paired'] else 'independent'} seeds."
    )
    yield _table(caption, keys, shown, rows)


def _table(
    caption: str, keys: list[str], shown: Mapping[str, Metric], rows: Sequence[Sequence[str]]
) -> TextTable:
    if len(rows) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} points. The saved files have all."
    header = [*keys, *(metric.heading for metric in shown.values())]
    return TextTable(caption, header, rows[:_MOST_ROWS], labels=len(keys))


def plot_sweep(ax: Axes, data: SweepData, column: str, metric: Metric | None = None) -> None:
    """Plot a figure against the swept key with the most values, by fleet and other keys."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    metric, table = metric or METRICS[column], rows_for(data.table, column).dropna(subset=column)
    *others, key = sorted(data.summary["keys"], key=lambda k: table[k].nunique()) or ["replicate"]
    is_numeric = table[key].dtype.kind in "if" and table[key].notna().all()
    positions, labels = pd.factorize(table[key], use_na_sentinel=False)
    table = table.assign(x=table[key] if is_numeric else positions)
    series = list(table.groupby(["fleet", *others], sort=False, dropna=False))
    for index, (names, rows) in enumerate(series):
        name = ", ".join(map(cell, names[is_of_the_run(column) :]))
        label = style.literal(name or "controlled") if len(series) <= _MOST_SERIES else None
        colour, is_repeat = style.colour(index), index >= len(style.COLOURS)
        # Names have no values between them, so they get marks side by side, and no line.
        line, bare_line = (
            ("--" if is_repeat else "-", ":") if is_numeric else ("os"[is_repeat], "x")
        )
        aside = 0 if is_numeric else _GROUP_WIDTH * ((index + 0.5) / len(series) - 0.5)
        means = rows.groupby("x")[column].mean()
        ax.plot(rows["x"] + aside, rows[column], ".", color=colour, alpha=0.55)
        ax.plot(means.index + aside, means, line, color=colour, label=label)
        if _uncontrolled(column) in rows and len(series) <= _MOST_SERIES_WITH_BASELINES:
            bare = rows.groupby("x")[_uncontrolled(column)].mean()
            label = f"{label}, uncontrolled" if name else "uncontrolled"
            ax.plot(bare.index + aside, bare, bare_line, color=colour, label=label)
    if not is_numeric:
        ax.set_xlim(-0.5, len(labels) - 0.5)
    if column == "mean_field_gap" and len(series) == len(data.summary["slopes"]) == 1:
        fit, sizes = data.summary["slopes"][0], table.groupby("x")["simulated"].mean()
        fitted, label = fit["gap_at_one_load"] * sizes ** fit["slope"], f"slope {fit['slope']:.3f}"
        ax.plot(sizes.index, fitted, "--", color=style.BLACK, label=f"fit: {label}")
    if _spans_decades(table[column]):
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_minor_formatter(NullFormatter())
    if is_numeric and _spans_decades(table["x"]):
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    text = percent if metric.unit == "%" else number
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: text(round(value, 12), 6)))
    every = slice(None, None, -(-len(labels) // _MOST_TICKS))
    texts = [style.literal(cell(value)) for value in labels[every]]
    slant: dict[str, Any] = {"rotation": 20, "ha": "right"} if sum(map(len, texts)) > 70 else {}
    ax.set_xticks((list(labels) if is_numeric else range(len(labels)))[every], texts, **slant)
    is_synthetic = any(signal["synthetic"] for signal in data.summary["signals"])
    style.finish(ax, style.literal(key), style.literal(metric.heading), is_synthetic)


def _spans_decades(values: pd.Series[float]) -> bool:
    return bool(values.min() > 0 and values.max() >= _LOGARITHMIC_SPAN * values.min())
