"""Utility programmes: a run's events, and a sweep that sets programmes side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simulator.analysis.metrics import has_grid
from simulator.fleets.core.events import PROGRAMMES
from simulator.reporting import style
from simulator.reporting.page import Picture, Section, TextTable
from simulator.reporting.words import UNDEFINED, cell, counted, listed, number, percent, sentences
from simulator.results.data import FleetSummary, SweepData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HOURLY, _LOADING = "event_kw.", "feeder.transformer_loading"
_MOST_SCHEMES, _MOST_HOURS = 7, 4
_SIZE = (8.0, 4.2)
_TIMED_BY = {
    "forecast": "the signal's forecast",
    "noisy": "a synthetic forecast: the true need, with a random error",
    "perfect": "perfect foresight, which flatters the programme",
}
_TERMS = (
    "Hours count from the start of each scheme's own event. Where a scheme is dispatched, the "
    "event only marks the hours. Rebound is the most extra power in one of the four hours after "
    "it. Shift is the largest change in the loads' mean temperature in an hour. Discomfort is "
    "the degree-hours beyond the owner's deadband, whatever their cause, of the 95th percentile of "
    "loads. Switching is against a plain thermostat or charger."
)


def has_programme(fleet: FleetSummary) -> bool:
    return fleet.get("control") in PROGRAMMES


def events_text(fleet: FleetSummary, who: str) -> str:
    """What a programme did. `who` names the fleet's loads."""
    if not (events := fleet["events"]):
        return f"The {fleet['control']} programme called no event on the {who}."
    start, end = (datetime.fromisoformat(events[0][key]) for key in ("start", "end"))
    hours = range(1, int((end - start).total_seconds() // 3600) + 1)
    by_hour = [_kw(kw) for hour in hours if (kw := fleet["event_kw"].get(str(hour))) is not None]
    rebound_kw, source = fleet["event_rebound_kw"], fleet["event_forecast"]
    return sentences(
        f"The {fleet['control']} programme called {counted(len(events), 'event')} on the {who}, "
        f"{'the first ' * (len(events) > 1)}from {start:%H:%M} to {end:%H:%M}"
        f"{f', timed by {_TIMED_BY[source]}' if source else ''}.",
        f"Each load shed {number(fleet['event_shed_kwh'], 2)} kWh"
        f"{' an event' * (len(events) > 1)}"
        f"{f' ({listed(by_hour)} kW, hour by hour)' * (1 < len(by_hour) <= _MOST_HOURS)}.",
        "The run ends too soon to show the rebound."
        if rebound_kw is None
        else f"The rebound was {_kw(rebound_kw)} kW a load in its worst hour.",
    )


def _kw(value: float) -> str:
    return UNDEFINED if pd.isna(value) else f"{round(value, 2) + 0:.2f}".replace("-", "−")


def _two_digits(value: float) -> str:
    return number(round(value, 2), 2)


# A sweep.


def applies(data: SweepData) -> bool:
    """Whether it compares a few schemes, one of them a programme, on one fleet of a grid."""
    table = data.table
    if not (has_grid(data) and f"{_HOURLY}1" in table and table["fleet"].nunique() == 1):
        return False
    schemes = _means(data)
    is_mixed = table["control"].isin(PROGRAMMES).any() and table["control"].nunique() > 1
    return bool(
        is_mixed and len(schemes) <= _MOST_SCHEMES and not data.summary.get("metric_labels")
    )


def _means(data: SweepData) -> pd.DataFrame:
    """A row for each point, labelled by its swept values. Replicates are averaged."""
    runs = data.table[data.table["error"].isna()]
    labels = [", ".join(map(cell, point)) for point in runs[data.summary["keys"]].to_numpy()]
    starts = [
        datetime.fromisoformat(s) if isinstance(s, str) else None for s in runs["event_start"]
    ]
    runs = runs.assign(
        cut_mw=runs["grid_without_loads.peak_mw"] - runs["grid.peak_mw"],
        start_h=[np.nan if each is None else each.hour + each.minute / 60 for each in starts],
    )
    return runs.groupby(np.array(labels), sort=False).mean(numeric_only=True)


def opening(data: SweepData) -> list[str | TextTable]:
    """Which scheme cuts the peak most, and what each does to the grid and to owners."""
    schemes = _means(data)

    def cut(label: object, row: pd.Series[float]) -> str:
        shift_c = row.get("worst_hour_shift_c", np.nan)
        felt = "" if pd.isna(shift_c) else f", which shifts temperatures by {shift_c:.1f} °C"
        return f"{number(row['cut_mw'])} MW, under “{label}”{felt}"

    best, second = (cut(*each) for each in schemes.nlargest(2, "cut_mw").iterrows())
    headline = f"The largest cut in the peak is {best}. The next is {second}."
    if schemes["cut_mw"].max() <= 0:
        headline = "No scheme lowered the peak."
    if _LOADING in schemes and len(loading := schemes[_LOADING].dropna().sort_values()):
        least, most = (f"{percent(loading.iloc[at])} under “{loading.index[at]}”" for at in (0, -1))
        headline = f"The transformer's peak loading runs from {least} to {most}. {headline}"
    rows = [[label, *cells] for label, cells in _figures(schemes)]
    return [headline, TextTable("", ["", *schemes.index], rows, _TERMS)]


def _figures(schemes: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    def row(values: pd.Series[float], text: Callable[[float], str] = _two_digits) -> list[str]:
        return [UNDEFINED if pd.isna(value) else text(value) for value in values]

    if _LOADING in schemes:
        yield "Transformer's peak", row(schemes[_LOADING], percent)
    yield "Cut in the peak (MW)", row(schemes["cut_mw"], number)
    minutes = (60 * schemes["start_h"]).round()
    yield "Event starts", row(minutes, lambda at: f"{at // 60:02.0f}:{at % 60:02.0f}")
    for hour in range(1, _MOST_HOURS + 1):
        if (column := f"{_HOURLY}{hour}") in schemes:
            yield f"Hour {hour} (kW a load)", row(schemes[column], _kw)
    yield "Rebound (kW a load)", row(schemes["event_rebound_kw"], _kw)
    if "worst_hour_shift_c" in schemes:
        yield "Shift (°C)", row(schemes["worst_hour_shift_c"])
    if (key := "service.discomfort_c_h.p95") in schemes:
        yield "Discomfort (°C·h)", row(schemes[key])
    if "opted_out_share" in schemes:
        yield "Overrides", row(schemes["opted_out_share"], percent)
    if "switches_per_day" in schemes:
        plain = schemes.get("switches_per_day_plain", schemes["switches_per_day_alone"])
        yield "Switching, over plain", row(schemes["switches_per_day"] / plain, "{:.2f}".format)


def sections(data: SweepData) -> list[Section]:
    is_synthetic = any(signal["synthetic"] for signal in data.summary["signals"])
    image = style.png(partial(_plot, schemes=_means(data), is_synthetic=is_synthetic), _SIZE)
    caption = (
        "Relief in each hour around each scheme's event, against the same loads uncontrolled. "
        "Pre-cooling and rebound are below zero."
    )
    return [Section("The schemes side by side", pictures=[Picture("programmes", caption, image)])]


def _plot(ax: Axes, schemes: pd.DataFrame, is_synthetic: bool) -> None:
    hours = sorted(
        int(name.removeprefix(_HOURLY)) for name in schemes.columns if name.startswith(_HOURLY)
    )
    relief_kw = schemes[[f"{_HOURLY}{hour}" for hour in hours]].to_numpy()
    for index, (label, start_h) in enumerate(schemes["start_h"].items()):
        middles_h, name = start_h + np.array(hours) - 0.5, style.literal(label)
        ax.plot(middles_h, relief_kw[index], "o-", ms=3.5, color=style.colour(index), label=name)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.locator_params(axis="x", integer=True)
    ax.xaxis.set_major_formatter(lambda hour, _: f"{hour % 24:02.0f}:00")
    style.finish(ax, "Local time", "Relief (kW a load)", is_synthetic)
