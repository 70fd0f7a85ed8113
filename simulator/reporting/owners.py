"""What a fleet's owners felt, beside what they would have felt with the same loads uncontrolled.

Nothing here asks what kind a load is. A row or a plot is shown if the fleet has its record.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from simulator.common.errors import InputError, fleet_among, suggest
from simulator.common.fields import DAY_S, HOUR_S
from simulator.reporting import style
from simulator.reporting.page import Picture, TextTable
from simulator.reporting.words import (
    UNDEFINED,
    capital,
    cell,
    counted,
    duration,
    number,
    percent,
    plural,
)
from simulator.results.data import FleetPerformance, FleetSummary, RunData, Statistic

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Record(NamedTuple):
    """A column of `loads`."""

    label: str
    unit: str = ""
    is_total: bool = False
    """Whether it grows with the run, so that a long run gives it by the day."""


_RECORDS = {
    "run_hours_per_day": _Record("Mean run time", "h a day"),
    "least_daily_hours": _Record("Run time on the shortest day", "h"),
    "most_daily_hours": _Record("Run time on the longest day", "h"),
    "least_window_hours": _Record("Least run time in an opt-out window", "h a day"),
    "most_window_hours": _Record("Most run time in an opt-out window", "h a day"),
    "switches": _Record("Switches in the whole run"),
    "switches_per_day": _Record("Switches a day"),
    "shortest_on_s": _Record("Shortest run", "min"),
    "shortest_off_s": _Record("Shortest rest", "min"),
    "short_cycles": _Record("Runs and rests under 3 minutes", "times", True),
    "coldest_c": _Record("Coldest", "°C"),
    "warmest_c": _Record("Warmest", "°C"),
    "discomfort_c_h": _Record("Discomfort", "°C·h", True),
    "out_of_band_s": _Record("Time outside the deadband", "min", True),
    "excursion_c": _Record("Furthest outside deadband", "°C"),
    "draw_out_of_band_s": _Record("Water too cool after draws", "min", True),
    "draw_excursion_c": _Record("Furthest too cool after draws", "°C"),
    "weather_out_of_band_s": _Record("Time adrift with the weather, either way", "min", True),
    "weather_excursion_c": _Record("Furthest adrift with the weather, either way", "°C"),
    "unmet_c": _Record("Furthest short of setting", "°C"),
    "sessions": _Record("Charging sessions", "number", True),
    "energy_wanted_kwh": _Record("Charge wanted", "kWh", True),
    "energy_short_kwh": _Record("Charge missing at departure", "kWh", True),
    "energy_withheld_kwh": _Record("Charge missing through control", "kWh", True),
    "longest_delay_s": _Record("Delay to a full charge or run", "h"),
}
_STATISTICS: Mapping[Statistic, str] = {
    "min": "least",
    "p5": "5th percentile",
    "mean": "mean",
    "p95": "95th percentile",
    "p99": "99th percentile",
    "max": "most",
}
_TELLING: tuple[tuple[str, Statistic, float], ...] = (
    ("excursion_c", "p99", 0.1),
    ("unmet_c", "p99", 0.1),
    ("discomfort_c_h", "mean", 0.1),
    ("draw_out_of_band_s", "mean", 0),
    ("energy_short_kwh", "mean", 0.005),
    ("longest_delay_s", "p99", 0),
)
"""What owners feel most: a record, its statistic, and the least that anyone would notice."""
_RUN_TIMES: tuple[tuple[str, Statistic], ...] = (
    ("least_daily_hours", "p5"),
    ("most_daily_hours", "p95"),
)
_PLOTTED = (
    *("longest_delay_s", "draw_out_of_band_s", "switches_per_day", "least_daily_hours"),
    *("most_daily_hours", "shortest_on_s", "coldest_c", "warmest_c", "out_of_band_s"),
)
"""Of those that a fleet has, the first opens the report."""
_SHIFT = "temperature_shift_c"
_NOTABLY_FEWER = 0.8
_DWARFING_PERCENT = 75  # One such bin would hide the few loads that felt most.


def noun_of(fleet: FleetPerformance) -> str:
    """Such as "air conditioner"."""
    return fleet.get("load", "load").replace("_", " ")


def fleet_names(fleets: Mapping[str, FleetSummary]) -> dict[str, str]:
    """Each fleet in words, such as "air conditioners". Its key is added if two would be alike."""
    nouns = [plural(noun_of(fleet)) for fleet in fleets.values()]
    return {
        name: noun if nouns.count(noun) == 1 else f"{noun} “{name}”"
        for name, noun in zip(fleets, nouns, strict=True)
    }


def fleet_rows(table: pd.DataFrame, data: RunData, fleet: str | None) -> pd.DataFrame:
    """Of the fleet of that name in any letter case; by default, of the first."""
    name = fleet_among(data.summary["fleets"], fleet)
    return table[table["fleet"] == name] if len(table) else table


def owners_table(fleets: Mapping[str, FleetPerformance], duration_s: float) -> TextTable:
    """The few figures that matter most. `fleets` are by their names in words."""
    rows = [
        [capital(name) * (index == 0), *row]
        for name, fleet in fleets.items()
        for index, row in enumerate(_telling_rows(fleet, duration_s))
    ]
    terms = "Uncontrolled: the same loads, with the same random draws, when nothing is asked."
    header = ["Loads", "What owners felt", "Controlled", "Uncontrolled"]
    return TextTable("", header, rows, terms, labels=2)


def _telling_rows(fleet: FleetPerformance, duration_s: float) -> Iterator[tuple[str, str, str]]:
    if "service" not in fleet:
        yield f"Not known: the engine {fleet['engine']} records no load", UNDEFINED, UNDEFINED
        return
    sides = fleet["service"], fleet["service_alone"]
    if shifts_c := fleet.get("hour_shift_range_c"):
        shifts = " to ".join(dict.fromkeys(map(_signed, shifts_c)))
        yield "Shift in mean temperature, by the hour (°C)", shifts, "0"
    if offset_c := fleet.get("largest_offset_c"):
        yield "Largest move of the setpoint (°C)", _felt(offset_c), "0"
    if share := fleet.get("opted_out_share"):
        yield "Owners who opted out", percent(share), percent(0)
    felt = []
    for key, statistic, least in _TELLING:
        shown = statistic if statistic in sides[0].get(key, ()) else "max"  # As releases saved.
        label, size = _heading(key, duration_s, shown)
        served, alone = (side.get(key, {}).get(shown, 0) / size for side in sides)
        if max(served, alone) > least:
            felt.append((alone / served if served else np.inf, label, _felt(served), _felt(alone)))
    # The one that control worsened most, and any other that it worsened notably.
    for place, (ratio, label, *cells) in enumerate(sorted(felt)):
        if not place or ratio < _NOTABLY_FEWER:
            yield label, cells[0], cells[1]
    # Where neither temperature nor charge is recorded, running is itself the service.
    if not {"coldest_c", "sessions"} & sides[0].keys() and "p5" in sides[0]["switches_per_day"]:
        for key, statistic in _RUN_TIMES:
            key = key if key in sides[0] else "run_hours_per_day"  # A run of under a day.
            hours = [f"{side[key][statistic]:.1f}" for side in sides]
            yield _heading(key, duration_s, statistic)[0], hours[0], hours[1]
    yield "Switches a day", _felt(fleet["switches_per_day"]), _felt(fleet["switches_per_day_alone"])
    plain = fleet.get("switches_per_day_plain")
    if plain is not None and plain < _NOTABLY_FEWER * fleet["switches_per_day_alone"]:
        yield "Switches a day under a plain thermostat", UNDEFINED, _felt(plain)
    if share := fleet.get("short_cycled_share"):
        share_alone = fleet["short_cycled_share_alone"]
        yield "Loads that ran or rested under 3 minutes", percent(share), percent(share_alone)


def _heading(key: str, duration_s: float, statistic: Statistic | None = None) -> tuple[str, float]:
    """A record's label with its unit, and what its values are divided by to be in that unit."""
    label, unit, is_total = _RECORDS.get(key, _Record(key))
    size: float = {"min": 60, "h": HOUR_S}[unit] if key.endswith("_s") and unit else 1
    if is_total and duration_s >= DAY_S:
        unit, size = f"{unit} a day", size * duration_s / DAY_S
    if statistic:
        label += f", {_STATISTICS[statistic]}"
    return f"{label} ({unit})" if unit else label, size


def _felt(value: float) -> str:
    """A record as text, rounded to a hundredth, since nobody feels less of a degree or a kWh."""
    return number(round(value, 2), 2)


def _signed(value: float) -> str:
    return "+" * (round(value, 2) > 0) + _felt(value)


def broken_bounds(fleet: FleetPerformance) -> str:
    if not (broken := fleet.get("loads_out_of_bounds")):
        return ""
    return f"{counted(broken, 'simulated ' + noun_of(fleet))} BROKE THEIR BOUNDS."


def owners_text(fleet: FleetPerformance) -> Iterator[str]:
    """What the tables do not say."""
    if "service" not in fleet:
        yield f"Not known: the engine {fleet['engine']} keeps no record of single loads."
        return
    if fleet["loads_out_of_bounds"]:
        yield broken_bounds(fleet)
    elif fleet["has_guards"] and fleet.get("bounds_checked"):
        yield "No load broke its guards, the lockouts and limits that protect its service."
    if withheld := fleet["service"].get("energy_withheld_kwh"):
        most_kwh = withheld["max"]
        cost = f"one owner {number(most_kwh, 2)} kWh of" if most_kwh else "no owner any"
        yield f"Control cost {cost} charge."
    yield (
        f"Loads switched {_felt(fleet['switches_per_day'])} times a day, against "
        f"{_felt(fleet['switches_per_day_alone'])} uncontrolled."
    )
    if plain := fleet.get("service_plain"):
        least_s = plain.get("shortest_on_s", {}).get("min")
        yield (
            f"Under a plain thermostat they would switch {_felt(fleet['switches_per_day_plain'])} "
            f"times a day{f', and run for at least {duration(least_s)}' * bool(least_s)}."
        )


def records_table(fleet: FleetSummary, duration_s: float) -> TextTable:
    """Every statistic of every record."""
    served, alone = fleet["service"], fleet["service_alone"]
    rows = []
    for key in served:
        label, size = _heading(key, duration_s)
        for name, side in {"Controlled": served[key], "Uncontrolled": alone.get(key, {})}.items():
            values = (side[each] / size if each in side else None for each in _STATISTICS)
            rows.append([label * (name == "Controlled"), name, *map(cell, values)])
    caption = "Each load's own record, over the fleet."
    if fleet["loads_listed"] < fleet["simulated"]:
        caption += (
            " The percentiles, the plots and the uncontrolled figures are of a random sample of "
            f"{fleet['loads_listed']:,} loads. The rest cover all {fleet['simulated']:,}."
        )
    header = ["Record", "Loads", *map(capital, _STATISTICS.values())]
    return TextTable(caption, header, rows, labels=2)


def owners_pictures(data: RunData, name: str, stem: str) -> list[Picture]:
    """The first shows best what this fleet's owners felt."""
    rows, title = fleet_rows(data.loads, data, name), fleet_names(data.summary["fleets"])[name]
    pictures = []
    if _SHIFT in (series := fleet_rows(data.timeseries, data, name)) and series[_SHIFT].any():
        image = style.quick_png(partial(_plot_shift, data=data, rows=series), style.NARROW)
        caption = f"{capital(title)}: their mean temperature, less what it is if uncontrolled."
        pictures.append(Picture(f"{stem}-temperature-shift", caption, image, is_wide=False))
    for column in (each for each in _PLOTTED if each in rows and rows[each].notna().any()):
        plot = partial(plot_service, data=data, fleet=name, column=column)
        caption = f"{capital(title)}: {_RECORDS[column].label.lower()}."
        image = style.quick_png(plot, style.SMALL)
        pictures.append(Picture(f"{stem}-{column}", caption, image, is_wide=False))
    return pictures


def _plot_shift(ax: Axes, data: RunData, rows: pd.DataFrame) -> None:
    style.line(ax, rows, _SHIFT, "temperature", style.BLUE)
    if "setpoint_offset_c" in rows and rows["setpoint_offset_c"].any():
        style.line(ax, rows, "setpoint_offset_c", "setpoint", style.ORANGE)
    if hour := style.peak_hour_of(data):
        style.shade(ax, hour, style.RED)
    style.finish_run(ax, data, "Shift (°C)")


def plot_service(ax: Axes, data: RunData, fleet: str | None, column: str) -> None:
    rows = fleet_rows(data.loads, data, fleet)
    known = [str(name) for name in rows if f"{name}_alone" in rows and rows[name].notna().any()]
    if column not in known:
        raise InputError(f"This fleet has no record of {column!r}. {suggest(column, known)}")
    both = rows[column].dropna().to_numpy(), rows[f"{column}_alone"].dropna().to_numpy()
    label, size = _heading(column, data.summary["duration_s"])
    edges = _bin_edges(np.concatenate(both))
    served, alone = (100 * np.histogram(values, edges)[0] / len(rows) for values in both)
    ax.stairs(alone, edges / size, fill=True, color=style.GREY, alpha=0.55, label="uncontrolled")
    ax.stairs(served, edges / size, color=style.BLUE, linewidth=1.5, label="controlled")
    if min(served.max(), alone.max()) > _DWARFING_PERCENT and np.count_nonzero(served) > 5:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
    ax.locator_params(axis="x", nbins=5)
    ax.ticklabel_format(axis="x", useOffset=False)
    style.finish(ax, style.literal(label), "Share of loads (%)")


def _bin_edges(values: np.ndarray, most_bins: int = 40) -> np.ndarray:
    """Histogram bins that each hold a whole number of a record's steps, to avoid aliasing."""
    distinct = np.unique(values.round(9))
    step = np.diff(distinct).min() if distinct.size > 1 else 1.0
    width = step * np.ceil((np.ptp(distinct) / step + 1) / most_bins)
    return np.asarray(
        distinct[0] - step / 2 + width * np.arange((np.ptp(distinct) + step / 2) // width + 2)
    )
