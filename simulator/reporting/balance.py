"""The grid's balance in time: the need and its bands, who delivered, and what was left over."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.analysis.metrics import has_grid
from simulator.reporting import style
from simulator.reporting.frequency import frequency_pictures
from simulator.reporting.owners import fleet_names
from simulator.reporting.page import Picture, Section, TextTable, table_of
from simulator.reporting.style import BLACK, BLUE, GREY, ORANGE, finish_run, line, literal
from simulator.results.data import RunData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OVERVIEW_SIZE, _MOST_STEPS = (6.4, 4.4), 400
_CLOSE_UP_SHARE = 1 / 14  # Half a day of a week.
_ASKED_COLUMNS = {
    "name": "Band",
    "peak_mw": "Peak (MW)",
    "asked_rms_mw": "Asked (MW RMS)",
    "asked_mwh": "Net asked (MWh)",
}
_BAND_COLUMNS = _ASKED_COLUMNS | {
    "delivered_rms_mw": "Delivered (MW RMS)",
    "left_over_rms_mw": "Imbalance (MW RMS)",
    "delivered_mwh": "Net delivered (MWh)",
    "left_over_mwh": "Net imbalance (MWh)",
}
_RESOURCE_COLUMNS = {
    "name": "Resource",
    "delivered_mwh": "Net delivered (MWh)",
    "rms_error_mw": "Missed its request by (MW RMS)",
}
_MOVEMENT_COLUMNS = {
    "peak_mw": "Peak (MW)",
    "steepest_ramp_mw_per_h": "Steepest ramp (MW/h)",
    "steepest_ramp_mw_per_h_without_loads": "Ramp with loads uncontrolled",
    "mileage_mw": "Mileage (MW)",
    "mileage_mw_without_loads": "Mileage with loads uncontrolled",
}


def grid_pictures(data: RunData) -> list[Picture]:
    """The plots that show what the loads did for the grid."""
    if not data.has_loads:
        return frequency_pictures(data)
    caption = (
        "Above, what generators must supply. Below, each fleet's part: above zero it draws less "
        "than its baseline, and below zero more."
    )
    caption += " The peak hour is shaded." * bool(data.summary.get("peak_hour"))
    image = style.quick_png(partial(_plot_overview, data=data), _OVERVIEW_SIZE, rows=2)
    return [*frequency_pictures(data), Picture("overview", caption, image)]


def balance_section(data: RunData) -> Section:
    """The section on the balance. It has bands' accounts only if the dispatch keeps to bands."""
    summary, movement = data.summary, data.bands["signal_mw"].diff().fillna(0)
    rows = round(len(movement) * _CLOSE_UP_SHARE)
    window = style.around_the_peak(data) or style.busiest(data.bands["time"], movement, rows)
    plots: list[tuple[str, str, style.Plot]] = []
    tables = []
    if data.follows_bands:
        caption = "The need, split by speed into bands. Positive means that the grid is short."
        plots.append(("bands", caption, plot_bands))
        # Fleets that follow a rescaled band do not serve the band itself.
        is_scaled = all("peak_share" in fleet for fleet in data.scenario["fleets"].values())
        columns = _ASKED_COLUMNS if is_scaled and not has_grid(data) else _BAND_COLUMNS
        tables.append(
            _by_name("Each band's account, curtailment apart.", columns, summary["bands"])
        )
    if has_grid(data):
        plots += [
            ("deliveries", "What each fleet and resource delivered.", _plot_deliveries),
            ("generation", "What generators must supply to leave no imbalance.", plot_generation),
            ("left_over", "The imbalance: what nobody supplied or took.", plot_left_over),
        ]
        # A lone generator's movement would be a second value for the grid's own.
        is_lone = [each["kind"] for each in summary["resources"].values()] == ["generator"]
        columns = _RESOURCE_COLUMNS | ({} if is_lone else _MOVEMENT_COLUMNS)
        tables.append(_by_name("Each resource's own output.", columns, summary["resources"]))
    pictures = [each for plot in plots for each in style.with_close_up(*plot, data, window)]
    heading = "The grid in detail" if has_grid(data) else "The signal's bands"
    return Section(heading, pictures=pictures, tables=tables, is_open=False)


def _by_name(caption: str, columns: Mapping[str, str], by_name: Mapping[str, Any]) -> TextTable:
    return table_of(caption, columns, [{"name": name, **row} for name, row in by_name.items()])


def _plot_overview(axes: Sequence[Axes], data: RunData) -> None:
    """Generation with and without control, above each fleet's part in the difference."""
    above, below = axes
    line(above, data.balance, "generation_needed_mw_without_loads", "uncontrolled", GREY, 2.4)
    line(above, data.balance, "generation_needed_mw", "controlled", BLACK, 1.3)
    above.margins(x=0)
    style.finish(above, "", "Generation (MW)")
    ticks = -(-len(data.balance) // _MOST_STEPS)

    def means(values: np.ndarray) -> np.ndarray:
        """Over enough ticks for each part to be seen."""
        starts = np.arange(0, values.size, ticks)
        return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=values.size))

    x, resources = means(style.day_numbers(data.balance["time"])), data.summary["resources"]
    fans = {name: name for name, each in resources.items() if each["kind"] == "fans"}
    ends = {np.maximum: np.zeros_like(x), np.minimum: np.zeros_like(x)}
    for index, (name, title) in enumerate((fleet_names(data.summary["fleets"]) | fans).items()):
        mw = means(data.deliveries["delivered_mw"][data.deliveries["name"] == name].to_numpy())
        for (side, end), label in zip(ends.items(), (literal(title), None), strict=True):
            ends[side] = end + side(mw, 0)
            below.fill_between(x, end, ends[side], color=style.colour(index), lw=0, label=label)
    below.axhline(0, color=BLACK, linewidth=0.6)
    finish_run(below, data, "Load shed (MW)")
    if hour := style.peak_hour_of(data):
        style.shade(above, hour, style.RED)
        style.shade(below, hour, style.RED)


def plot_bands(ax: Axes, data: RunData) -> None:
    line(ax, data.bands, "signal_mw", "need", BLACK)
    if len(names := list(data.summary["bands"])) > 1:
        for index, name in enumerate(names):
            line(ax, data.bands, f"{name}_mw", literal(name), style.colour(index))
    finish_run(ax, data, "Power (MW)")


def plot_generation(ax: Axes, data: RunData) -> None:
    _with_and_without(ax, data, "generation_needed_mw", "Generation (MW)")


def plot_left_over(ax: Axes, data: RunData) -> None:
    _with_and_without(ax, data, "left_over_mw", "Demand minus supply (MW)")


def _with_and_without(ax: Axes, data: RunData, column: str, y_label: str) -> None:
    line(ax, data.balance, f"{column}_without_loads", "uncontrolled", ORANGE)
    ax.lines[-1].set_zorder(3)  # It is the smoother, and would be hidden.
    line(ax, data.balance, column, "controlled", BLUE)
    finish_run(ax, data, y_label)


def _plot_deliveries(ax: Axes, data: RunData) -> None:
    names = fleet_names(data.summary["fleets"])
    for index, (name, rows) in enumerate(data.deliveries.groupby("name", sort=False)):
        line(ax, rows, "delivered_mw", literal(names.get(str(name), name)), style.colour(index))
    finish_run(ax, data, "Delivered to the grid (MW)")
