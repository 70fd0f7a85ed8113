"""The peak of the need: when it came, in what weather, and what each fleet did about it."""

from collections.abc import Iterator

import pandas as pd

from simulator.common.fields import DAY_S, HOUR_S
from simulator.reporting.inputs import day_text, local_time, weather_day
from simulator.reporting.owners import fleet_names, fleet_rows
from simulator.reporting.page import TextTable
from simulator.reporting.words import amount, capital, listed, number, percent, sentences
from simulator.results.data import BatterySize, PeakHour, RunData

REBOUND = "Rebound: the most that the loads add in any later hour, as they catch up."

# Our assumptions. A fleet gave nothing if it shed under this share of its draw, and is idle if it
# draws under this share of its nameplate. The weather has overpowered it beyond so many degrees.
_NOTHING, _IDLE, _OVERPOWERED_C = 0.05, 0.01, 0.2


def battery_size(battery: BatterySize | None) -> str:
    """Empty if no battery is needed."""
    if not battery or not round(battery["power_mw"], 3):
        return ""
    return f"{amount(battery['power_mw'])} MW and {amount(battery['energy_mwh'])} MWh"


def peak_text(data: RunData) -> str:
    if not (hour := data.summary.get("peak_hour")):
        return ""
    names = fleet_names(data.summary["fleets"])
    total_mw = sum(hour["relief_mw"].values())
    decimals = 4 - len(f"{data.balance['need_mw'].abs().max():.0f}")  # As fine as the peak itself.
    reliefs_mw = {name: round(mw, max(decimals, 0)) for name, mw in hour["relief_mw"].items()}
    parts = [
        f"the {names.get(n, n)} {'added' if mw < 0 else 'shed'} {amount(abs(mw), total_mw)} MW"
        for n, mw in reliefs_mw.items()
    ]
    relief = f"In the peak hour, from {_clock(data, hour['start'])}, {listed(parts)}."
    return sentences(_setting(data), relief, *_why_nothing(data, hour), _rebound(data, hour))


def _setting(data: RunData) -> str:
    """Enough for a reader to see whether the inputs belong together."""
    if not (peak := data.summary.get("peak")):
        return ""
    time = local_time(data, peak["time"])
    scale = data.summary["signal"].get("scale", 1)
    scaled = f", scaled to {percent(scale, 3)} of the record," * (scale != 1)
    text = f"Net load{scaled} peaks at {time:%H:%M} on {day_text(time)}"
    if (temperature_c := peak["temperature_c"]) is not None:
        text += f", at {number(round(temperature_c))} °C"
        if day := weather_day(data):
            text += f" in the weather of {day.day} {day:%B}"
    shares = [fleet["share_of_peak"] or 0 for fleet in data.summary["fleets"].values()]
    return (
        text
        + f", when the uncontrolled fleets draw {percent(sum(shares))} of it" * any(shares)
        + "."
    )


def _why_nothing(data: RunData, hour: PeakHour) -> Iterator[str]:
    fleets, start = data.summary["fleets"], pd.Timestamp(hour["start"])
    for name, title in fleet_names(fleets).items():
        rows = fleet_rows(data.timeseries, data, name)
        rows = rows[rows["time"].between(start, start + pd.Timedelta(hours=1))]
        draw_mw = rows["alone_mw" if "alone_mw" in rows else "baseline_mw"].mean()
        alone = fleets[name].get("service_alone", {})
        # Only the first is the weather's doing, and only the second is on the side that is served.
        behind = min(alone.get(k, {}).get("mean", 0) for k in ("weather_excursion_c", "unmet_c"))
        if draw_mw < _IDLE * fleets[name]["nameplate_mw"]:
            yield f"The {title} were nearly idle then, so they had little to shed."
        elif hour["relief_mw"][name] < _NOTHING * draw_mw and behind > _OVERPOWERED_C:
            yield (
                f"Even uncontrolled, the {title} run flat out and fall {number(behind, 2)} °C "
                "behind the weather on average, so they have no stored comfort to give."
            )


def _rebound(data: RunData, hour: PeakHour) -> str:
    if not (hour["rebound_start"] and round(rebound_mw := hour["rebound_mw"] or 0, 6)):
        return "The run ends before any rebound."
    end = pd.Timestamp(hour["rebound_start"]) + pd.Timedelta(hours=1)
    is_last = end > data.balance["time"].iloc[-1]
    when = "as the run ended" if is_last else f"from {_clock(data, hour['rebound_start'])}"
    return f"The loads rebounded by {amount(rebound_mw)} MW {when}."


def _clock(data: RunData, instant: str) -> str:
    local, is_a_day = local_time(data, instant), data.summary["duration_s"] <= DAY_S + HOUR_S
    return f"{local:%H:%M}" if is_a_day else f"{local:%H:%M} on {local.day} {local:%B}"


def peak_tables(data: RunData) -> Iterator[TextTable]:
    """Each fleet at the peak and, in a long run, each day's own peak."""
    if not (hour := data.summary.get("peak_hour")):
        return
    fleets = data.summary["fleets"]
    rows = [
        [capital(title), percent(fleets[n].get("share_of_peak")), amount(hour["relief_mw"][n])]
        for n, title in fleet_names(fleets).items()
    ]
    header = ["Loads", "Uncontrolled share of the peak", "Shed in the peak hour (MW)"]
    yield TextTable("Each fleet at the peak.", header, rows)
    if data.summary["duration_s"] >= 2 * DAY_S:
        dates = data.balance["time"].dt.tz_convert(data.summary["signal"]["time_zone"]).dt.date
        columns = ["generation_needed_mw_without_loads", "generation_needed_mw"]
        rows = [
            [str(date), number(without), number(controlled), amount(without - controlled)]
            for date, without, controlled in data.balance.groupby(dates)[columns].max().itertuples()
        ]
        header = ["Date", "Uncontrolled (MW)", "Controlled (MW)", "Cut (MW)"]
        yield TextTable("Each day's peak generation.", header, rows)
