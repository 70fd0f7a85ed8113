"""A run's result, put together from its model."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simulator.analysis.balance import (
    Balance,
    balance_of,
    band_accounts,
    cost_figures,
    grid_figures,
    movement,
    peak_hour,
)
from simulator.analysis.counterfactuals import Reruns
from simulator.analysis.fleet import COLUMNS, fleet_result, hourly_offers
from simulator.analysis.hindsight import in_hindsight
from simulator.analysis.score import PARTS
from simulator.common.arrays import Floats, rms
from simulator.grid.model import GridModel
from simulator.results.data import PeakSummary, RunData
from simulator.results.formats import jsonable, versions
from simulator.scenario.schema import FORMAT, Scenario
from simulator.signals.signal import Signal
from simulator.signals.weather import Weather

WITHOUT_LOADS = "_without_loads"

_TIMESERIES = ("reference_mw", "deviation_mw", "power_mw", "mean_field_mw", "zeta")


def collect(model: GridModel, signal: Signal, weather: Weather | None, reruns: Reruns) -> RunData:
    """Build a run's tables and summary from its model, running the counterfactuals they need."""
    setup, authority, done = model.setup, model.authority, slice(model.tick)
    scenario, need_mw = setup.scenario, setup.need_mw[done]
    asked_mw = {name: mw[done] for name, mw in authority.asked_mw.items()}
    step = pd.Timedelta(microseconds=round(setup.clock.tick_s * 1e6))
    times = pd.date_range(signal.start, periods=model.tick, freq=step, unit="us")
    is_regulation = signal.kind == "regulation"
    balance = balance_of(model, model.tick)
    grid = grid_figures(balance, signal.step_s) | cost_figures(setup, balance)
    yardsticks = in_hindsight(model, balance, grid, signal.step_s)
    fleets = {n: fleet_result(model, n, times, reruns, is_regulation) for n in model.fleets}
    bare = reruns.without_loads()
    for name, fleet in fleets.items():
        fleet.figures["band_scale"] = setup.band_scales[name]
        draw_mw = fleet.timeseries["alone_mw"].iloc[int(need_mw.argmax()) // model.periods[name]]
        fleet.figures["share_of_peak"] = draw_mw / need_mw.max() if need_mw.max() > 0 else None
    bands_mw = dict(zip(scenario.bands.names, authority.bands_mw[done].T, strict=True))
    band_of = {name: member.band for name, member in (scenario.fleets | scenario.resources).items()}
    for name in model.trippings:  # Relays act within a broadcast, whose mean would hide their peak.
        fleets[name].figures["largest_shed_mw"] = balance.delivered_mw[name].max(initial=0)
    feeder = model.feeder.result(times) if model.feeder else None
    summary = {
        "format": FORMAT,
        "kind": "run",
        "title": scenario.title,
        "seed": scenario.seed,
        "versions": versions(),
        "input_checksum": signal.checksum,
        "signal": signal.describe(),
        "weather": weather and weather.describe(setup.clock.tick_s * model.tick),
        "tick_s": setup.clock.tick_s,
        "duration_s": setup.clock.tick_s * model.tick,
        "foresight": setup.foresight,
        "driven_from_outside": authority.is_driven,
        "fleets": {name: fleet.figures for name, fleet in fleets.items()},
        "resources": _resources(scenario, asked_mw, balance, bare, signal.step_s),
        "bands": band_accounts(balance, bands_mw, band_of),
        "authority": authority.figures(),
        "grid": grid,
        f"grid{WITHOUT_LOADS}": grid_figures(bare, signal.step_s)
        | cost_figures(setup.without_loads(), bare),
        "peak": _peak(need_mw, times, signal, weather),
        "peak_hour": peak_hour(balance, bare, times) if signal.kind == "net_load" else None,
        **yardsticks,
        **({"feeder": feeder.figures} if feeder else {}),
        "matching_battery": reruns.matching_battery(balance, bare),
    }
    bare_columns = {name + WITHOUT_LOADS: values for name, values in bare.columns().items()}
    band_columns = {f"{name}_mw": band_mw for name, band_mw in bands_mw.items()}
    return RunData(
        timeseries=_stacked((f.timeseries for f in fleets.values()), "time", "fleet", *_TIMESERIES),
        bands=pd.DataFrame({"time": times, "signal_mw": need_mw, **band_columns}),
        loads=_stacked((fleet.loads for fleet in fleets.values()), "fleet", "load"),
        balance=pd.DataFrame(
            {"time": times, "need_mw": need_mw, **balance.columns(), **bare_columns}
        ),
        deliveries=_deliveries(times, band_of, asked_mw, balance),
        scores=_stacked((f.scores for f in fleets.values()), "fleet", "hour", *PARTS, "score"),
        flexibility=_stacked(
            (hourly_offers(model, n, f.timeseries) for n, f in fleets.items()), *COLUMNS
        ),
        weather=_weather(times, weather),
        feeder=feeder.ticks if feeder else pd.DataFrame(),
        feeder_nodes=feeder.nodes if feeder else pd.DataFrame(),
        summary=jsonable(summary),
        scenario=scenario.as_table(),
    )


def _peak(
    need_mw: Floats, times: pd.DatetimeIndex, signal: Signal, weather: Weather | None
) -> PeakSummary:
    """The time, size and weather of the highest need."""
    time = times[int(need_mw.argmax())]
    elapsed_s = (time - times[0]).total_seconds()
    if day := weather.describe(1).get("day") if weather else None:
        first, last = (each.tz_convert(signal.time_zone).date() for each in (times[0], time))
        date = pd.Timestamp(f"2001-{day}"[-10:]) + (last - first)  # A typical year has only MM-DD.
        day = f"{date:%Y-%m-%d}"[-len(day) :]
    return {
        "time": time.isoformat(),
        "need_mw": float(need_mw.max()),
        "temperature_c": float(weather.temperature_at(elapsed_s)) if weather else None,
        "weather_day": day,
    }


def _weather(times: pd.DatetimeIndex, weather: Weather | None) -> pd.DataFrame:
    if weather is None:
        return _stacked((), "time", "temperature_c", "sun_w_per_m2")
    elapsed_s = (times - times[0]).total_seconds().to_numpy()
    felt = {
        "temperature_c": weather.temperature_at(elapsed_s),
        "sun_w_per_m2": weather.sun_at(elapsed_s),
    }
    return pd.DataFrame({"time": times, **felt})


def _stacked(frames: Iterable[pd.DataFrame | None], *columns_if_empty: str) -> pd.DataFrame:
    present = [frame for frame in frames if frame is not None and len(frame)]
    if not present:
        return pd.DataFrame({name: np.empty(0) for name in columns_if_empty})
    return pd.concat(present, ignore_index=True)


def _deliveries(
    times: pd.DatetimeIndex,
    band_of: Mapping[str, str | None],
    asked_mw: Mapping[str, Floats],
    balance: Balance,
) -> pd.DataFrame:
    return _stacked(
        pd.DataFrame(
            {
                "time": times,
                "name": n,
                "band": band_of[n],
                "asked_mw": asked_mw[n],
                "delivered_mw": mw,
            }
        )
        for n, mw in balance.delivered_mw.items()
    )


def _resources(
    scenario: Scenario,
    asked_mw: Mapping[str, Floats],
    balance: Balance,
    bare: Balance,
    signal_step_s: float,
) -> dict[str, dict[str, Any]]:
    """Each resource's figures, with its ramp and mileage in the run without flexible loads."""
    figures: dict[str, dict[str, Any]] = {}
    for name, table in scenario.resources.items():
        delivered_mw = balance.delivered_mw[name]
        figures[name] = {
            "kind": table.kind,
            "band": table.band,
            "peak_mw": np.abs(delivered_mw).max(),
            "delivered_mwh": balance.energy_mwh(delivered_mw),
            "rms_error_mw": rms(delivered_mw - asked_mw[name]),
            **movement(delivered_mw, balance.tick_s, signal_step_s),
        }
        if name in bare.delivered_mw:
            alone = movement(bare.delivered_mw[name], bare.tick_s, signal_step_s)
            figures[name] |= {key + WITHOUT_LOADS: value for key, value in alone.items()}
    return figures
