"""The report of a calibration: how well the fleet predicts, and what the meters identified."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simulator.reporting.page import Answer, Picture, Section, TextTable, page_files
from simulator.reporting.style import BLACK, BLUE, GREY, ORANGE, SKY, WIDE, finish, png
from simulator.reporting.words import capital, counted, number, percent, sentences
from simulator.signals.signal import DOUBT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MODELS = {
    "fleet": "The fitted fleet, with the other load",
    "regression": "Regression on hour of the week and temperature",
    "richer_regression": "The same, with sun and recent temperatures",
}
_ENERGIES = {
    "before_kwh": "Extra use in the 3 h before, kWh",
    "shed_kwh": "Shed, kWh",
    "rebound_kwh": "Rebound in the 4 h after, kWh",
    "room_c": "Change in the rooms by its end, °C",
}


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationData:
    """What a calibration's report shows. docs/calibration.md explains each column and key."""

    fleet: dict[str, Any]
    parameters: pd.DataFrame
    predictions: pd.DataFrame
    mean_event: pd.DataFrame
    summary: dict[str, Any]


def answer_of(data: CalibrationData) -> Answer:
    summary, slope = data.summary, data.parameters.to_dict("index")["kw_per_c"]
    errors, event = summary["cv_rmse"], summary["mean_event"]
    headline = sentences(
        f"A degree outdoors is worth {number(slope['estimate'])} kW a home "
        f"({number(slope['low'])} to {number(slope['high'])}).",
        f"In held-out quiet hours the fleet's error is {percent(errors['fleet']['quiet'])}, and a "
        f"regression's {percent(errors['regression']['quiet'])}.",
        event
        and f"It sheds {number(event['predicted']['shed_kwh'], 2)} kWh in the mean event, where "
        f"the homes shed {number(event['measured']['shed_kwh'], 2)}.",
    )
    record = (
        f"The record has {counted(round(summary['days']), 'day')} from {summary['start'][:10]} to "
        f"{summary['end'][:10]}, with {counted(summary['events'], 'event')}. Of a home's mean "
        f"{number(summary['mean_kw'])} kW, {number(round(summary['other_kw'], 2))} kW is other "
        f"load, which is not in the fleet. The houses have {counted(summary['nodes'], 'node')}."
    )
    loads = capital(summary["load"].replace("_", " ")) + "s"
    return Answer(
        f"{loads}, calibrated to {Path(summary['source']).name}",
        headline,
        [record, _errors(data), *([_event(event)] if event else []), _parameters(data)],
        [*(f"The fleet: {note}" for note in data.fleet["notes"]), *summary["notes"]],
        [capital(each.removeprefix(DOUBT)) for each in summary["warnings"]],
        is_good=not summary["warnings"],
    )


def calibration_report(data: CalibrationData) -> dict[str, bytes]:
    """``report.html`` and its pictures, by file name."""

    def picture(name: str, caption: str, draw: Any, **grid: Any) -> Picture:
        size = (WIDE[0], 4.6) if grid else WIDE
        return Picture(name, caption, png(partial(draw, data=data), size, **grid))

    quiet = [
        picture("temperature", "Each day's mean load against its temperature.", _plot_temperature),
        picture("week", "The week around the highest day, held out.", _plot_week),
    ]
    sections = [Section("Load and weather", pictures=quiet)]
    if event := data.summary["mean_event"]:
        caption = (
            f"The mean of {counted(event['count'], 'event')}, held out. The event is shaded, and "
            "bars are two standard errors."
        )
        text = (
            "There is no control group. The measured change is from a regression on quiet hours, "
            "and the predicted one from the same fleet without the event. Room temperatures are "
            "not fitted."
        )
        plot = picture("mean-event", caption, _plot_event, nrows=2, sharex=True)
        sections.insert(0, Section("The mean event", text, [plot]))
    text = "fleet.toml runs as it is. Its table [fleets.homes] can go into any other scenario."
    return page_files(answer_of(data), [*sections, Section("The fleet", text)])


def _errors(data: CalibrationData) -> TextTable:
    errors = data.summary["cv_rmse"]
    spans = {"quiet": "Quiet hours", "around_events": "Around events"}
    spans = {key: label for key, label in spans.items() if errors["fleet"][key] is not None}
    return TextTable(
        "",
        ["Held-out error, CV(RMSE)", *spans.values()],
        [[name, *(percent(errors[m][span]) for span in spans)] for m, name in _MODELS.items()],
        "CV(RMSE) is the RMS error over the mean load. Odd weeks are predicted from a fit to even "
        "ones, and the reverse. The regressions know nothing of events.",
    )


def _event(event: dict[str, Any]) -> TextTable:
    rows = [
        [label, *(number(_tidy(event[side][key]), 2) for side in ("measured", "predicted"))]
        for key, label in _ENERGIES.items()
    ]
    title = f"The mean event of {number(event['duration_h'])} h, a home"
    return TextTable("", [title, "Measured", "Predicted"], rows)


def _tidy(value: float | None) -> float | None:
    return None if value is None else round(value, 2)


def _parameters(data: CalibrationData) -> TextTable:
    rows = [
        [str(name), row["basis"], *(number(round(row[k], 4)) for k in ("estimate", "low", "high"))]
        for name, row in data.parameters.iterrows()
    ]
    return TextTable(
        "",
        ["Parameter", "Basis", "Estimate", "Low", "High"],
        rows,
        "Low and high bound a 95% interval, which holds only if the homes are such houses. Where "
        "a value is assumed, so is its interval.",
        labels=2,
    )


def _plot_temperature(ax: Axes, data: CalibrationData) -> None:
    rows = data.predictions.dropna(subset="measured_kw")
    by_day = rows.groupby(pd.DatetimeIndex(rows.index).date)
    days = by_day.mean()[by_day.size() >= 0.8 * by_day.size().max()]
    for column, label, colour, marker in (
        ("measured_kw", "Measured", BLACK, "o"),
        ("held_out_kw", "Fleet and other load, held out", BLUE, "x"),
        ("other_kw", "Other load", GREY, "."),
    ):
        ax.plot(days["temperature_c"], days[column], marker, color=colour, label=label, ms=3)
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    finish(ax, "Outdoor temperature (°C)", "kW a home")


def _plot_week(ax: Axes, data: CalibrationData) -> None:
    rows = data.predictions.tz_localize(None)
    highest = rows["measured_kw"].resample("D").mean().nlargest(1).index[0]
    days = (rows.index - (first := highest - pd.Timedelta(days=3))) / pd.Timedelta(days=1)
    is_shown = np.asarray((days >= 0) & (days < 7))
    for column, label, colour in (
        ("measured_kw", "Measured", BLACK),
        ("held_out_kw", "Fleet and other load", BLUE),
        ("regression_kw", "Regression", ORANGE),
        ("other_kw", "Other load", GREY),
    ):
        ax.plot(days[is_shown], rows[column][is_shown], color=colour, label=label, linewidth=1)
    finish(ax, f"Days from {first.day} {first:%b %Y}", "kW a home")


def _plot_event(axes: np.ndarray, data: CalibrationData) -> None:
    table, (power, rooms) = data.mean_event, axes
    hours = table.index.to_numpy() + (table.index[1] - table.index[0]) / 2
    bars = 2 * table["error_kw"].fillna(0)
    power.errorbar(hours, table["measured_kw"], bars, color=BLACK, label="Measured", marker=".")
    power.plot(hours, table["predicted_kw"], color=BLUE, label="Predicted", marker=".")
    if "measured_c" in table:
        rooms.plot(hours, table["measured_c"], color=BLACK, marker=".")
    rooms.plot(hours, table["predicted_c"], color=BLUE, marker=".")
    for ax in axes:
        ax.axvspan(0, data.summary["mean_event"]["duration_h"], color=SKY, alpha=0.15, linewidth=0)
    finish(power, "", "Change, kW a home")
    finish(rooms, "Hours from the event's start", "Rooms' change (°C)")
