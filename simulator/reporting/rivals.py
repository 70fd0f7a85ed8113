"""A sweep over `control`, as one table and one plot."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simulator.analysis.metrics import CONFIDENCE, METRICS, has_grid
from simulator.common.fields import DAY_S
from simulator.reporting import style
from simulator.reporting.page import Picture, Section, TextTable
from simulator.reporting.sweep import interval_text
from simulator.reporting.words import cell, listed, number, percent
from simulator.results.data import SweepData

_ERROR, _AT_BROADCASTS, _COUNTERFACTUAL = "nrmse_every_tick", "nrmse", "counterfactual_score"
_READINGS = "meter_readings_per_load_hour"
_COLUMNS = {
    _ERROR: "Error at every tick (NRMSE)",
    _AT_BROADCASTS: "Error at broadcasts",
    "score": "Score",
    _COUNTERFACTUAL: "Score against uncontrolled loads",
    "switches_per_day": "Switches a day",
    "short_cycles_per_day": "Short cycles a day",
    "service.excursion_c.max": "Furthest out of band (°C)",
    "messages_per_load_hour": "Messages per load-hour",
    _READINGS: "Meter readings per load-hour",
}
_NOT_PLOTTED = (_COUNTERFACTUAL, _READINGS, "score")
_MOST_CONDITIONS = 6
_SIZE = (9.5, 5.6)


def applies(data: SweepData) -> bool:
    """Whether the first swept key chooses the scheme of a study that is about one fleet."""
    key, table = (data.summary["keys"] or [""])[0], data.table
    is_scored = _ERROR in table and table[_ERROR].notna().any() and table["fleet"].nunique() == 1
    if not (key.casefold().endswith(".control") and is_scored) or has_grid(data):
        return False
    schemes, conditions = _runs(data)[[key, "condition"]].nunique()
    return bool(schemes > 1 and conditions <= _MOST_CONDITIONS)


def opening(data: SweepData) -> list[str | TextTable]:
    """Which scheme tracks best, by either error, and a table of every scheme in every condition."""
    key, runs = data.summary["keys"][0], _runs(data)
    figures = [_ERROR, _AT_BROADCASTS, "switches_per_day", "messages_per_load_hour"]
    means = runs.groupby(["condition", key], sort=False)[figures].mean()

    def winners(figure: str) -> str:
        best = means[figure].unstack().idxmin(axis=1).value_counts()
        return listed(f"{scheme} in {count}" for scheme, count in best.items())

    headline = (
        f"Of {runs['condition'].nunique()} conditions, the least error at every tick is that of "
        f"{winners(_ERROR)}. At broadcasts alone, it is that of {winners(_AT_BROADCASTS)}."
    )
    rows = [
        [*map(cell, names), *map(_text, figures, values)] for names, *values in means.itertuples()
    ]
    header = ["Condition", "Scheme", *(_COLUMNS[figure] for figure in figures)]
    meter = "Messages leave out the meter, which is exact unless a condition says otherwise."
    return [f"{headline} {meter}", TextTable("", header, rows, labels=2)]


def _text(figure: str, value: float) -> str:
    if figure in ("score", _COUNTERFACTUAL) and pd.notna(value):
        return f"{value:.3f}"
    return percent(value, 3) if figure in (_ERROR, _AT_BROADCASTS) else number(value)


def sections(data: SweepData) -> list[Section]:
    key, runs = data.summary["keys"][0], _runs(data)
    figures = [figure for figure in _COLUMNS if figure in runs]
    is_synthetic = any(signal["synthetic"] for signal in data.summary["signals"])
    plotted = [figure for figure in figures if figure not in _NOT_PLOTTED]
    draw = partial(_plot, runs=runs, key=key, figures=plotted, is_synthetic=is_synthetic)
    image = style.png(draw, _SIZE, nrows=2, ncols=3, sharey=True)
    alone = (
        f"Plain thermostats switch {number(runs['switches_per_day_plain'].mean())} times a day. "
        "The error at every tick includes the signal's moves between broadcasts, which all "
        "schemes share. A broadcast counts as one message. Every scheme also needs the fleet's "
        "power, whose readings are counted apart: an exact meter reads every load each time."
    )
    header = [_COLUMNS[figure] for figure in figures]
    header.insert(1, f"Less {runs[key].iloc[0]}'s")
    table = TextTable(
        f"Means over replicates. The difference in error has its {CONFIDENCE:.0%} interval.",
        ["Condition", "Scheme", *header],
        list(_rows(data, runs, key, figures)),
        labels=2,
    )
    picture = Picture("rivals", "Each dot is a run.", image)
    knowledge = [
        (str(scheme), f"The authority must know {knows}.")
        for scheme, knows in runs.groupby(key, sort=False)["authority_knows"].first().items()
    ]
    return [Section("The schemes side by side", alone, [picture], [table], knowledge)]


def _runs(data: SweepData) -> pd.DataFrame:
    """The runs that finished, with all their other swept values joined into one label."""
    runs = data.table[data.table["error"].isna()]
    points = runs[data.summary["keys"]].to_dict("records")
    cycles = runs.get("service.short_cycles.mean", np.nan)
    return runs.assign(
        condition=[_condition(dict(list(point.items())[1:])) for point in points],
        short_cycles_per_day=cycles * DAY_S / runs.get("duration_s", np.nan),
    )


def _condition(where: Mapping[Any, Any]) -> str:
    return ", ".join(map(cell, where.values())) or "All runs"


def _rows(data: SweepData, runs: pd.DataFrame, key: str, figures: list[str]) -> Iterator[list[str]]:
    intervals = {
        (_condition(each["where"]), each["value"]): interval_text(METRICS[_ERROR], each)
        for each in data.summary.get("differences", ())
        if each["figure"] == _ERROR
    }
    for (condition, scheme), rows in runs.groupby(["condition", key], sort=False):
        error, *others = (_text(figure, rows[figure].mean()) for figure in figures)
        interval = intervals.get((str(condition), scheme))
        yield list(map(cell, [condition, scheme, error, interval, *others]))


def _plot(
    axes: np.ndarray, runs: pd.DataFrame, key: str, figures: list[str], is_synthetic: bool
) -> None:
    from matplotlib.ticker import PercentFormatter

    places, schemes = pd.factorize(runs[key])
    kinds, conditions = pd.factorize(runs["condition"])
    heights = places + 0.6 * ((kinds + 0.5) / conditions.size - 0.5)
    for ax, figure in zip(axes.flat, figures, strict=False):
        for kind in range(conditions.size):
            own = kinds == kind
            ax.plot(
                runs[figure][own],
                heights[own],
                "o",
                ms=4.5,
                color=style.colour(kind),
                clip_on=False,
            )
        if figure in (_ERROR, _AT_BROADCASTS):
            ax.xaxis.set_major_formatter(PercentFormatter(1))
        if figure == "messages_per_load_hour":
            ax.set_xscale("log")
        else:
            ax.set_xlim(0, 1.08 * runs[figure].max() or 1)
        style.finish(ax, _COLUMNS[figure], "", is_synthetic and figure == _ERROR)
    for ax in axes.flat[len(figures) :]:
        ax.set_visible(False)
    first = axes.flat[0]
    first.set_yticks(range(schemes.size), map(style.literal, schemes))
    first.set_ylim(schemes.size - 0.2, -0.5)
    labels = list(map(style.literal, conditions))
    first.figure.legend(first.lines, labels, loc="outside upper center", ncols=4, frameon=False)
