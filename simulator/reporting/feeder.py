"""The feeder under the fleets: its limits, what protection cost, and its plots."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from simulator.analysis.metrics import FEEDER_METRICS
from simulator.common.errors import InputError
from simulator.reporting import style
from simulator.reporting.owners import fleet_names
from simulator.reporting.page import Picture, Section, TextTable
from simulator.reporting.words import counted, duration, listed, number, percent, value_of
from simulator.results.data import RunData, SweepData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = (("_alone", "uncontrolled", style.ORANGE), ("", "controlled", style.BLUE))
_ENDINGS = [ending for ending, *_ in _SIDES]
_BREACHES = {
    "transformer_overload_s": "a transformer is overloaded",
    "line_overload_s": "a line is overloaded",
    "undervoltage_s": "the voltage is too low",
    "overvoltage_s": "the voltage is too high",
}
# Each column that can be plotted against time, with its axis and the key of its limit.
_PLOTTED = {
    "transformer_loading": ("Transformer (%)", "max_transformer_loading"),
    "line_loading": ("Worst line (%)", "max_line_loading"),
    "min_voltage_pu": ("Lowest voltage (pu)", "min_voltage_pu"),
    "max_voltage_pu": ("Highest voltage (pu)", "max_voltage_pu"),
}
_PANEL_HEIGHT = 1.75  # Inches.


def feeder_parts(data: RunData) -> list[str | TextTable]:
    """For the answer: whether the limits held, the figures, and what protection cost."""
    if not (feeder := _figures(data)):
        return []
    rows = [
        [metric.heading, *(value_of(metric, feeder[metric.key + end]) for end in _ENDINGS)]
        for metric in FEEDER_METRICS
        if metric.key != "beyond_limits_s"
        and any(feeder[metric.key + end] is not None for end in _ENDINGS)
    ]
    rows.append(
        ["Time beyond limits", *(duration(feeder[f"beyond_limits_s{e}"]) for e in _ENDINGS)]
    )
    footnote = "Loading is the current in the worst phase, over the rated current."
    table = TextTable("", ["The feeder", "Uncontrolled", "Controlled"], rows, footnote)
    return [" ".join([_verdict(feeder), *_costs(data)]), table]


def feeder_notices(data: RunData) -> Iterator[str]:
    if not (feeder := _figures(data)):
        return
    for ending, label, _ in reversed(_SIDES):
        if unsolved := feeder[f"unsolved_ticks{ending}"]:
            yield (
                f"The feeder's power flow did not converge in {unsolved:,} of "
                f"{counted(len(data.feeder), 'tick')}, {label}. That usually means more load than "
                "it can carry, so its other figures, which leave those ticks out, flatter it."
            )
    yield from feeder["notes"]


def swept_feeder_notices(data: SweepData) -> Iterator[str]:
    """The dangers, counted over a sweep's runs."""
    runs = data.table.drop_duplicates("run")
    dangers = {
        "feeder.unsolved_ticks": "the feeder's power flow did not always converge",
        "feeder.beyond_limits_s": "the feeder went beyond its limits",
        "feeder.nodes_cut_off": "no source reached some of the feeder's nodes",
    }
    for column, danger in dangers.items():
        if column in runs and (count := (runs[column] > 0).sum()):
            yield f"In {count} of {len(runs)} runs {danger}."
    if "feeder.homes" in runs and "file" not in data.scenario.get("feeder", {"file": ""}):
        yield "The feeder is a synthetic street."


def feeder_section(data: RunData) -> Section:
    if not (feeder := _figures(data)):
        return Section("The feeder")
    names = fleet_names(data.summary["fleets"])
    placed = [
        f"{each['loads']:,} of the {data.summary['fleets'][name]['count']:,} {names[name]}"
        for name, each in feeder["fleets"].items()
    ]
    text = (
        f"It has {counted(feeder['nodes'], 'node')} and {counted(feeder['homes'], 'home')}, and is "
        f"solved {'phase by phase' if feeder['phases'] == 3 else 'as balanced'}."
    ) + (f" On it are {listed(placed)}." if placed else "")
    columns = [
        column
        for column in _PLOTTED
        if data.feeder[[column, f"{column}_alone"]].notna().any(axis=None)
        and (column != "max_voltage_pu" or feeder["overvoltage_s"] or feeder["overvoltage_s_alone"])
    ]
    if not columns:
        return Section("The feeder", text)

    def panels(axes: Any) -> None:
        for place, (ax, column) in enumerate(zip(axes.ravel(), columns, strict=True), 1):
            plot_feeder(ax, data, column)
            if place > 1:
                ax.get_legend().remove()
            if place < len(columns):
                ax.set_xlabel("")

    size = style.WIDE[0], 0.8 + _PANEL_HEIGHT * len(columns)
    over_time = style.png(panels, size, nrows=len(columns), sharex=True, squeeze=False)
    along = style.png(partial(plot_feeder_voltage, data=data))
    pictures = [
        Picture("feeder", "The feeder's worst phase at each tick.", over_time),
        Picture("feeder_voltage", "Each node and phase, in the tick of the lowest voltage.", along),
    ]
    lost = [
        f"Protection changed the power of its {names[name]} by {percent(each['response_lost'])} of "
        "their response to the system's ζ (RMS)."
        for name, each in feeder["fleets"].items()
        if each.get("response_lost")
    ]
    return Section("The feeder", " ".join([text, *lost]), pictures)


def plot_feeder(ax: Axes, data: RunData, column: str | None = None) -> None:
    """By default the transformer's loading, or the lowest voltage if there is no transformer."""
    _check_has_feeder(data)
    if column is None:
        has_transformer = data.feeder["transformer_loading"].notna().any()
        column = "transformer_loading" if has_transformer else "min_voltage_pu"
    if column not in _PLOTTED:
        raise InputError(f"{column!r} cannot be plotted. Choose from: {', '.join(_PLOTTED)}.")
    (y_label, limit), factor = _PLOTTED[column], 100 if "loading" in column else 1
    rows = data.feeder.assign(**{c: factor * data.feeder[c] for c in (column, f"{column}_alone")})
    for ending, label, colour in _SIDES:
        style.line(ax, rows, column + ending, label, colour)
    _draw_limit(ax, factor * data.scenario["feeder"][limit])
    ax.update_datalim(
        [(x, 0) for x in style.day_numbers(rows["time"].iloc[[0, -1]])], updatey=False
    )
    style.finish_run(ax, data, y_label)


def plot_feeder_voltage(ax: Axes, data: RunData) -> None:
    _check_has_feeder(data)
    nodes, in_km = data.feeder_nodes, data.feeder_nodes["distance_km"].notna().all()
    distance = nodes["distance_km" if in_km else "distance_ohm"]
    for (ending, label, colour), size in zip(_SIDES, (4.5, 2.5), strict=True):
        ax.plot(distance, nodes[f"voltage_pu{ending}"], "o", color=colour, ms=size, label=label)
    _draw_limit(ax, data.scenario["feeder"]["min_voltage_pu"])
    x_label = f"Distance from the source ({'km' if in_km else 'Ω of line'})"
    is_synthetic = "file" not in data.scenario["feeder"]
    style.finish(ax, x_label + ", on a synthetic street" * is_synthetic, "Voltage (pu)")


def _draw_limit(ax: Axes, limit: float) -> None:
    ax.axhline(limit, color=style.RED, linewidth=0.9, linestyle="--", label="limit")


def _figures(data: RunData) -> Mapping[str, Any]:
    return data.summary.get("feeder", {})


def _check_has_feeder(data: RunData) -> None:
    if not _figures(data):
        raise InputError("The run has no feeder: its scenario has no [feeder] table.")


def _verdict(feeder: Mapping[str, Any]) -> str:
    if not feeder["beyond_limits_s"]:
        return "The feeder stays within its limits."
    breaches = [f"{what} for {duration(feeder[k])}" for k, what in _BREACHES.items() if feeder[k]]
    breaches += ["at times its power flow has no solution"] * bool(feeder["unsolved_ticks"])
    despite = " despite protection" * feeder["protect"]
    return f"The feeder goes BEYOND ITS LIMITS{despite}: {listed(breaches)}."


def _costs(data: RunData) -> Iterator[str]:
    names = fleet_names(data.summary["fleets"])
    for name, fleet in _figures(data)["fleets"].items():
        if fleet.get("held_back_s"):
            yield (
                f"Protection held back its {names[name]} for {duration(fleet['held_back_s'])}, "
                f"which cost the system {number(fleet['held_back_kwh'])} kWh at the times that it "
                f"had asked for, and up to {number(fleet['most_held_back_kw'])} kW."
            )
        elif "held_back_s" in fleet:
            yield f"Protection never had to hold back its {names[name]}."
