"""How much of its band a fleet can carry, and so how large a fleet the whole band needs."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from typing import Any, NamedTuple, cast

import numpy as np

from simulator.analysis.trace import trace_of, tracking_figures
from simulator.common.errors import InputError, fleet_among
from simulator.fleets.extensions import Extensions
from simulator.results.data import CapacitySummary
from simulator.results.formats import jsonable
from simulator.scenario.loading import ScenarioSource
from simulator.signals.source import SignalSource
from simulator.signals.weather_source import WeatherSource
from simulator.studies.capacity_trials import search, with_only
from simulator.studies.inputs import Study, prepare
from simulator.studies.simulation import Simulation

# How the names of a run's figures begin, of those that the answer keeps.
_KEPT_FIGURES = (
    *("nrmse", "counterfactual_", "band_scale", "engine", "service", "switches_", "short_cycled_"),
    *(
        "loads_out_of_bounds",
        "bounds_checked",
        "reference_peak_mw",
        "worst_hour_shift_c",
        "hour_shift_range_c",
    ),
)
_LOPSIDED = 0.95  # A band that goes one way by less than this share of its peak does not test it.
_LARGE_SAMPLE = 100_000


class _Reach(NamedTuple):
    """How far a fleet went each way, counting nothing beyond what was asked."""

    shed_mw: float
    absorb_mw: float
    energy_mwh: float
    is_lopsided: bool


def capacity(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    fleet: str | None = None,
    max_nrmse: float = 0.05,
    signal: SignalSource | None = None,
    weather: WeatherSource | None = None,
    prices: SignalSource | None = None,
    emissions: SignalSource | None = None,
    extensions: Extensions | None = None,
) -> CapacitySummary:
    """Find how large a signal one fleet can track, and so how many loads its whole band needs.

    The band is scaled until the fleet just keeps within `max_nrmse` and its owners' bounds, such
    as deadbands and lockouts. The scale is found to about 1%, and holds for this signal and seed.
    For a planner's capacity value (ELCC), use `annual` instead.

    Parameters
    ----------
    scenario, overrides, signal, weather, prices, emissions, extensions
        As in `run`.
    fleet
        The fleet's name; by default the first.
    max_nrmse
        The largest RMS tracking error allowed at broadcasts, over the RMS of the reference.

    Returns
    -------
    dict
        ``peak_share`` is the peak of the scaled band over the nameplate, or None if no scale
        passes, and ``limited_by`` says what prevents a larger one. ``shed_mw`` and ``absorb_mw``
        are the most that the fleet gave each way, both positive. ``battery_mw`` and
        ``battery_mwh`` size the equivalent battery, and ``count_for_full_band`` the fleet that
        could track the band unscaled.

    Examples
    --------
    >>> pools = {"fleets.pools.engine": "mean_field", "signal.duration": "6h"}
    >>> found = capacity("wind_pools", pools, max_nrmse=0.05)
    >>> found["peak_share"] > 0 and found["nrmse"] <= 0.05
    True
    """
    if not 0 < max_nrmse < 1:
        raise InputError(f"max_nrmse = {max_nrmse:g} must be above 0 and below 1.")
    study = prepare(scenario, overrides, signal, extensions, weather, prices, emissions)
    name = fleet_among(study.scenario.fleets, fleet)
    found, table = search(study, name, max_nrmse), study.scenario.fleets[name]
    sample = min(table.count, _LARGE_SAMPLE)
    if not found.passed and study.design(name, table).noise_count < sample:
        study = with_only(study, name, simulated=sample)  # The obstacle may be only its noise.
        found, table = search(study, name, max_nrmse), study.scenario.fleets[name]
    answer = {
        "fleet": name,
        "load": table.load,
        "duration_s": study.surroundings.duration_s,
        "count": table.count,
        "simulated": table.simulated_count,
        "noise_of_count": study.design(name, table).noise_count,
        "band": table.band,
        "max_nrmse": max_nrmse,
        "has_guards": table.has_guards,
        "conserves_heat": table.conserves_heat,
        "signal": study.signal.describe(),
        "weather": study.weather and study.weather.describe(study.surroundings.duration_s),
        "peak_share": found.passed and found.passed.peak_share,
        "limited_by": found.limited_by,
        **(_at_capacity(found.best, study, name, max_nrmse) if found.best else {}),
        "trials": list(map(asdict, found.trials)),
    }
    return cast(CapacitySummary, jsonable(answer))


def _at_capacity(best: Simulation, study: Study, name: str, max_nrmse: float) -> dict[str, Any]:
    """The equivalent battery has the power and the energy that the fleet gave both ways."""
    with closing(best.model):
        figures, reach = best.result().summary["fleets"][name], _reach(best, name)
    shed_mw, absorb_mw, energy_mwh, is_lopsided = reach
    if is_lopsided:
        other = _Reach(0, 0, 0, True)
        if mirror := search(study, name, max_nrmse, sign=-1).best:
            with closing(mirror.model):
                other = _reach(mirror, name)
        shed_mw, absorb_mw = max(shed_mw, other.shed_mw), max(absorb_mw, other.absorb_mw)
        energy_mwh = min(energy_mwh, other.energy_mwh)
    scale, battery_mw = figures["band_scale"], min(shed_mw, absorb_mw)
    return {key: value for key, value in figures.items() if key.startswith(_KEPT_FIGURES)} | {
        "delivered_peak_mw": max(reach.shed_mw, reach.absorb_mw),
        "shed_mw": shed_mw,
        "absorb_mw": absorb_mw,
        "battery_mw": battery_mw,
        "battery_mwh": energy_mwh,
        "count_for_full_band": math.ceil(figures["count"] / scale),
        "full_band_battery_mw": battery_mw / scale,
        "full_band_battery_mwh": energy_mwh / scale,
    }


def _reach(simulation: Simulation, name: str) -> _Reach:
    trace = trace_of(simulation.model, name)
    ways = np.array([[-1], [1]])
    asked_mw = np.maximum(ways * trace.reference_mw, 0)
    shed_mw, absorb_mw = np.clip(ways * trace.change_mw, 0, asked_mw).max(axis=1)
    is_lopsided = bool(asked_mw.max(axis=1).min() < _LOPSIDED * asked_mw.max())
    energy_mwh = tracking_figures(trace)["energy_swing_mwh"] or 0.0
    return _Reach(shed_mw, absorb_mw, energy_mwh, is_lopsided)
