"""The grid's frequency: its dangers, the limits of its model, and its plot."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simulator.analysis.metrics import broadcast_s_of
from simulator.common.errors import InputError
from simulator.common.fields import DAY_S
from simulator.reporting import style
from simulator.reporting.page import Picture
from simulator.reporting.words import amount, duration, number
from simulator.results.data import GridSummary, RunData, SweepData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Our assumptions.
_LONGEST_FAIR_TICK_S = 4  # The nadir comes within a few seconds.
_MODELS_RANGE = 0.05  # Of f₀. Beyond 57 Hz or 47.5 Hz generators' own protection disconnects them.
_NOTABLY_MORE_SHED = 1.05
_AROUND_A_NADIR = pd.Timedelta(seconds=15), pd.Timedelta(seconds=75)


def frequency_notices(data: RunData) -> Iterator[str]:
    summary, fleets = data.summary, data.scenario["fleets"]
    sensing = any("frequency_response" in table for table in fleets.values())
    if not (table := data.scenario.get("frequency")):
        if sensing and not summary["driven_from_outside"]:
            yield "Loads sense frequency, but the scenario has no [frequency] to move it."
        return
    grid, bare, nominal_hz = summary["grid"], summary["grid_without_loads"], table["nominal_hz"]
    yield from _dangers(grid, "", nominal_hz)
    yield from _dangers(bare, " without flexible loads", nominal_hz)
    if (tick_s := summary["tick_s"]) > _LONGEST_FAIR_TICK_S:
        yield (
            f"Frequency is computed on ticks of {duration(tick_s)}, which can hide its swings. "
            'Set frequency.tick = "1s".'
        )
    if summary["signal"]["kind"] != "outage":
        return
    if overshed := shed_too_much(data):
        yield f"{overshed} Frequency overshot by {number(grid['overshoot_hz'])} Hz."
    if (again_hz := grid.get("second_dip_hz", 0)) > table["recovered_hz"]:
        yield f"Frequency dipped a second time, by {number(again_hz)} Hz."
    # Relays wait for the fall, so only a broadcast can slow its start.
    falls = [g["rocof_hz_per_s"] if sensing else nominal_hz - g["nadir_hz"] for g in (grid, bare)]
    if falls[0] < 0.9 * falls[1]:
        yield (
            "The nadir is flattered: the outage is known, and answered, within a moment. "
            "Move signal.outage_at to just after a broadcast."
        )


def _dangers(grid: GridSummary, which: str, nominal_hz: float) -> Iterator[str]:
    """Warnings about frequency. Older results that lack a figure get no warning about it."""
    furthest_hz = max(grid["nadir_hz"], grid["highest_hz"], key=lambda hz: abs(hz - nominal_hz))
    if abs(furthest_hz - nominal_hz) > _MODELS_RANGE * nominal_hz:
        yield (
            f"Frequency{which} reached {number(furthest_hz)} Hz, outside the model's range of "
            f"±{number(_MODELS_RANGE * nominal_hz)} Hz: a real grid would have collapsed, and "
            "these figures of frequency mean nothing. Check frequency.base_mw."
        )
    elif (margin_hz := grid.get("shedding_margin_hz", 0)) < 0:
        yield (
            f"Frequency{which} fell {number(-margin_hz)} Hz below the load-shedding threshold. "
            "Customers would have been cut off, which the model leaves out."
        )
    if out_s := grid.get("reserves_out_s"):
        yield f"Reserves ran out{which}: every generator was at its capacity for {duration(out_s)}."


def shed_too_much(data: RunData) -> str:
    shed_mw, lost_mw = data.summary["grid"].get("loads_shed_mw", 0), data.balance["need_mw"].max()
    if not shed_mw > _NOTABLY_MORE_SHED * lost_mw > 0:
        return ""
    return f"The loads shed {number(shed_mw)} MW, more than the {number(lost_mw)} MW that was lost."


def why_too_late(data: RunData) -> str:
    """Why the loads did not lift the nadir."""
    if not (fleets := data.scenario["fleets"]):
        return "The dip is over within seconds, before fans can respond."
    if any("frequency_response" in table for table in fleets.values()):
        return "Too little load answered before the nadir."
    name = min(fleets, key=lambda name: broadcast_s_of(data, name))
    return (
        f"The dip takes seconds, and broadcasts are {duration(broadcast_s_of(data, name))} apart: "
        f"try fleets.{name}.frequency_response."
    )


def recharge(data: RunData, names: dict[str, str]) -> Iterator[str]:
    """What each fleet gave after an outage, and how it took that back."""
    for name, fleet in data.summary["fleets"].items():
        yield (
            f"The {names[name]} shed up to {amount(fleet['largest_shed_mw'])} MW and deferred "
            f"{amount(fleet['peak_debt_mwh'])} MWh. Paying that back, they rebounded by up to "
            f"{amount(fleet['rebound_peak_mw'])} MW."
        )


def swept_frequency_notices(data: SweepData) -> Iterator[str]:
    """The dangers, counted over a sweep's runs."""
    if "grid.overshoot_hz" not in data.table:
        return
    runs = data.table.drop_duplicates("run")
    nominal_hz = runs["grid.highest_hz"] - runs["grid.overshoot_hz"]
    extremes_hz = runs.filter(regex=r"^grid(_without_loads)?\.(nadir|highest)_hz$")
    furthest_hz = extremes_hz.sub(nominal_hz, axis=0).abs().max(axis=1)
    dangers = {
        "frequency left the model's range, so its figures mean nothing": (
            furthest_hz > _MODELS_RANGE * nominal_hz
        ),
        "frequency fell below the load-shedding threshold": runs["grid.shedding_margin_hz"] < 0,
        "reserves ran out": runs["grid.reserves_out_s"] > 0,
    }
    if data.scenario["signal"]["kind"] == "outage":
        most_mw = _NOTABLY_MORE_SHED * runs["grid_without_loads.peak_mw"]
        dangers["the loads shed more than was lost"] = runs["grid.loads_shed_mw"] > most_mw
    for danger, holds in dangers.items():
        if holds.any():
            yield f"In {holds.sum()} of {len(runs)} runs {danger}."


def frequency_pictures(data: RunData) -> list[Picture]:
    if "frequency_hz" not in data.balance:
        return []
    caption, window = "The grid's frequency.", around_the_nadir(data)
    return style.with_close_up("frequency", caption, plot_frequency, data, window)


def around_the_nadir(data: RunData) -> style.Window | None:
    """Both nadirs if they are near each other, or else that of the grid with the loads."""
    times, stretch = data.balance["time"], max(1.0, data.summary["tick_s"])
    own, other = (times.iloc[int(_lowest_hz(data, end).argmin())] for end in ("", "_without_loads"))
    before, after = (each * stretch for each in _AROUND_A_NADIR)
    nadirs = (own, other) if abs(own - other) < 4 * after else (own,)
    start, end = max(min(nadirs) - before, times.iloc[0]), min(max(nadirs) + after, times.iloc[-1])
    return (start, end) if end - start < (times.iloc[-1] - times.iloc[0]) / 2 else None


def _lowest_hz(data: RunData, ending: str) -> np.ndarray:
    """Within each tick. Earlier releases saved only the frequency at its end."""
    column = "lowest_hz" if "lowest_hz" in data.balance else "frequency_hz"
    return data.balance[column + ending].to_numpy()


def frequency_trace(data: RunData, ending: str = "") -> tuple[np.ndarray, np.ndarray]:
    """Day numbers and frequency at each tick's end, and at a dip within a tick at its middle."""
    starts, tick = style.day_numbers(data.balance["time"]), data.summary["tick_s"] / DAY_S
    ends_hz, lowest_hz = data.balance[f"frequency_hz{ending}"].to_numpy(), _lowest_hz(data, ending)
    dips = np.flatnonzero(lowest_hz < np.minimum(ends_hz, np.r_[np.inf, ends_hz[:-1]]))
    days = np.insert(starts + tick, dips, starts[dips] + tick / 2)
    return days, np.insert(ends_hz, dips, lowest_hz[dips])


def plot_frequency(ax: Axes, data: RunData) -> None:
    if "frequency_hz" not in data.balance:
        raise InputError("The run has no frequency: its scenario has no [frequency] table.")
    table = data.scenario["frequency"]
    edges_hz = (table["nominal_hz"] + side * table["recovered_hz"] for side in (-1, 1))
    ax.axhspan(*edges_hz, color=style.GREEN, alpha=0.12, linewidth=0, label="normal range")
    for ending, label, colour in (
        ("_without_loads", "uncontrolled", style.ORANGE),
        ("", "controlled", style.BLUE),
    ):
        days, hz = frequency_trace(data, ending)
        label += f", lowest {hz.min():.3f} Hz"
        ax.plot(*style.thinned(days, hz), color=colour, linewidth=1, label=label)
        ax.plot(days[hz.argmin()], hz.min(), "o", color=colour, markersize=4)
    style.finish_run(ax, data, "Frequency (Hz)")
    ax.ticklabel_format(axis="y", useOffset=False)
