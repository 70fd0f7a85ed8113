"""One fleet's part of a result: its tables, its figures, and the margins of its design."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from controllers import Feedback, Plant, loop_margins
from simulator.analysis import score
from simulator.analysis.counterfactuals import Reruns
from simulator.analysis.events import event_figures
from simulator.analysis.service import service_of
from simulator.analysis.trace import (
    Trace,
    alone_mw_of,
    check_mean_field,
    paper_chain_mw,
    saturation,
    trace_of,
    tracking_figures,
)
from simulator.common.arrays import Floats, relative_rms, rms
from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S
from simulator.fleets.design import FleetDesign
from simulator.grid.model import GridModel

_RANDOMIZED_KNOWS = "total power, and a model of the loads and their rule"
_LIMITS = {"shed_mw": "shed", "absorb_mw": "absorb", "shed_mwh": "shed_h", "absorb_mwh": "absorb_h"}
COLUMNS = ("time", "fleet", "baseline_mw", *_LIMITS)
# Most of a design's work is done near zero, so the points crowd there.
_SHARES_OF_THE_RANGE = (1.0, 0.1, 0.01)


@dataclass(frozen=True, eq=False)
class FleetResult:
    timeseries: pd.DataFrame
    loads: pd.DataFrame | None
    scores: pd.DataFrame | None
    figures: dict[str, Any]


def fleet_result(
    model: GridModel, name: str, times: pd.DatetimeIndex, reruns: Reruns, is_regulation: bool
) -> FleetResult:
    trace = trace_of(model, name)
    design, table = trace.design, trace.design.table
    alone_mw = alone_mw_of(model, name)
    given_mw = trace.power_mw - alone_mw
    timeseries = _timeseries(trace, alone_mw, times[:: model.periods[name]])
    figures = {
        "load": table.load,
        "engine": table.engine,
        "control": table.control,
        "band": table.band,
        "count": table.count,
        "simulated": table.simulated_count,
        "noise_of_count": design.noise_count,
        "classes": table.class_count,
        "has_guards": table.has_guards,
        "conserves_heat": table.conserves_heat,
        "nameplate_mw": design.nameplate_mw,
        "believed": table.believed if design.belief else None,
        "baseline": table.baseline,
        "counts_from": "baseline_mw" if design.knows_baseline else "alone_mw",
        **tracking_figures(trace),
        **saturation(trace),
        "counterfactual_nrmse": relative_rms(given_mw - trace.reference_mw, trace.reference_mw),
        "nrmse_every_tick": _nrmse_every_tick(trace, model),
        **_communication(trace, model),
        **({"tripped_share": model.trippings[name].most_open} if name in model.trippings else {}),
        **event_figures(model, name, given_mw),
        **reruns.costs(design),
        **check_mean_field(trace),
    }
    if design.cohorts[0].is_compared_with_chain and design.is_randomized:
        timeseries["paper_chain_mw"] = chain_mw = paper_chain_mw(trace)
        figures["paper_chain_gap"] = rms(trace.power_mw - chain_mw) / design.nameplate_mw
    felt, felt_figures = model.fleets[name].owners()
    timeseries, figures = timeseries.assign(**felt), figures | felt_figures
    scores = _scores(trace, given_mw, model) if is_regulation else None
    if scores is not None and len(scores):
        figures |= _score_figures(scores)
    loads, service = service_of(model.fleets[name], reruns.threads) or (None, {})
    figures |= _hourly_shifts(timeseries, table.broadcast_s)
    return FleetResult(timeseries, loads, scores, figures | service | design_summary(design))


def _timeseries(trace: Trace, alone_mw: Floats, times: pd.DatetimeIndex) -> pd.DataFrame:
    design = trace.design
    noise = np.sqrt(np.maximum(trace.load_variance, 0) / design.noise_count)
    columns = {
        "time": times,
        "fleet": design.name,
        "reference_mw": trace.reference_mw,
        "deviation_mw": trace.deviation_mw,
        "power_mw": trace.power_mw,
        "mean_field_mw": trace.mean_field_mw,
        "zeta": trace.zeta,
        "baseline_mw": trace.baseline_mw,
        "alone_mw": alone_mw,
        "sampling_noise_mw": noise * design.nameplate_mw * (design.table.engine != "mean_field"),
    }
    if not design.table.meter.is_exact:
        columns["estimate_mw"] = trace.estimate_mw
    return pd.DataFrame(columns)


def _hourly_shifts(timeseries: pd.DataFrame, broadcast_s: float) -> dict[str, Any]:
    """How far control moved the fleet's mean temperature, averaged over any one hour."""
    if "temperature_shift_c" not in timeseries:
        return {}
    rows = min(max(round(HOUR_S / broadcast_s), 1), len(timeseries))
    hourly_c = timeseries["temperature_shift_c"].rolling(rows).mean()
    return {
        "worst_hour_shift_c": hourly_c.abs().max(),
        "hour_shift_range_c": [hourly_c.min(), hourly_c.max()],
    }


def _communication(trace: Trace, model: GridModel) -> dict[str, Any]:
    """Messages and meter readings per load-hour. A broadcast counts once, however many hear it."""
    design, rows = trace.design, trace.zeta.size
    table, link = design.table, model.authority.links.get(design.name)
    knows = design.rival.knows if design.rival else _RANDOMIZED_KNOWS
    if link:
        to_all, to_each = link.broadcasts, link.single_messages / table.simulated_count
    elif programme := model.authority.programmes.get(design.name):
        to_all, to_each, knows = programme.messages, 0, "nothing about the loads"
    else:
        to_all, to_each = (
            sum(not table.channel.is_cut(n * table.broadcast_s) for n in range(rows)),
            0,
        )
    if slow_law := model.authority.loops[design.name].slow_law:
        to_all += slow_law.messages
    hours = rows * table.broadcast_s / HOUR_S
    return {
        "messages_per_load_hour": (to_all / table.count + to_each) / hours,
        "meter_readings_per_load_hour": table.meter.share
        * rows
        / hours
        * (not table.has_programme),
        "authority_knows": knows,
    }


def _nrmse_every_tick(trace: Trace, model: GridModel) -> float | None:
    """The tracking NRMSE at every tick, which counts the request's movement between broadcasts."""
    asked_mw = model.authority.asked_mw[trace.design.name][: model.tick]
    held_mw = np.repeat(trace.deviation_mw, model.periods[trace.design.name])
    return relative_rms(asked_mw + held_mw[: asked_mw.size], asked_mw)


def _scores(trace: Trace, given_mw: Floats, model: GridModel) -> pd.DataFrame:
    """Hourly PJM-style scores, against the whole signal and not only its broadcast samples."""
    design, tick_s = trace.design, model.setup.clock.tick_s
    duration_s = model.tick * tick_s
    asked_mw = -model.authority.asked_mw[design.name][: model.tick]
    signal = score.means_over_10_s(asked_mw, tick_s, duration_s)
    scores, counterfactual = (
        score.hourly_scores(signal, score.means_over_10_s(mw, design.table.broadcast_s, duration_s))
        for mw in (trace.deviation_mw, given_mw)
    )
    scores["counterfactual_score"] = counterfactual["score"]
    scores.insert(0, "fleet", design.name)
    return scores


def _score_figures(scores: pd.DataFrame) -> dict[str, Any]:
    worst = scores.iloc[int(scores["score"].argmin())]
    means = scores[list(score.PARTS)].mean()
    return {
        "score": scores["score"].mean(),
        **{f"score_{part}": means[part] for part in score.PARTS},
        "delivered_share": scores["delivered_share"].mean(),
        "counterfactual_score": scores["counterfactual_score"].mean(),
        "worst_score": worst["score"],
        "worst_hour": int(worst["hour"]),
        "hours_scored": len(scores),
        "hours_qualifying": int(scores["qualifies"].sum()),
    }


def hourly_offers(model: GridModel, name: str, timeseries: pd.DataFrame) -> pd.DataFrame | None:
    """A fleet's baseline and its power and energy limits, as hourly means, if left alone till then.

    None for a rival scheme or a programme, whose limits the mean field does not know.
    """
    design = model.fleets[name].design
    if not design.is_randomized:
        return None
    hours = np.arange(len(timeseries)) * design.table.broadcast_s / HOUR_S
    battery = model.setup.batteries[name].at(hours)
    rows = timeseries.assign(**{key: getattr(battery, limit) for key, limit in _LIMITS.items()})
    how = dict.fromkeys(COLUMNS, "mean") | {"time": "first", "fleet": "first"}
    return rows.groupby(np.floor(hours + 1e-9)).agg(how).reset_index(drop=True)


def default_zetas(plant: Plant) -> list[float]:
    return sorted(
        {0.0, *(end * share for end in plant.zeta_range for share in _SHARES_OF_THE_RANGE)}
    )


def design_summary(design: FleetDesign, zetas: Sequence[float] | None = None) -> dict[str, Any]:
    """A fleet's control design, its stability margins and its operating points.

    Gains are in shares of nameplate per unit ζ. The headline margins are those at ζ = 0.
    """
    plant, feedback = design.known.plant, design.feedback
    low, high = plant.zeta_range
    for zeta in zetas or ():
        if not low <= zeta <= high:
            raise InputError(
                f"ζ = {zeta:g} is outside the usable range of fleets.{design.name}, "
                f"{low:.4g} to {high:.4g}."
            )
    points = (zetas or default_zetas(plant)) if plant.has_steady_state else []
    facts, law = dict(design.cohorts[0].load.facts), feedback.description
    if notes := [*(design.table.notes or ()), *design.cohorts[0].notes()]:
        facts["notes"] = [*facts.get("notes", ()), *notes]
    if feedback.warning:
        facts["notes"] = [feedback.warning, *facts.get("notes", ())]
        law = f"{law} {feedback.warning}"
    return {
        **facts,
        "design": design.table.design,
        "feedback": design.table.feedback,
        "law": law,
        "zeta_range": [low, high],
        "zeta_limited_by": list(plant.limited_by),
        "law_zeta_range": list(feedback.limits(plant)),
        **_margins(plant, feedback, 0.0),
        "points": list(_points(plant, feedback, tuple(points))),
    }


@lru_cache(maxsize=64)
def _points(plant: Plant, feedback: Feedback, zetas: tuple[float, ...]) -> list[dict[str, Any]]:
    return [asdict(plant.operating_point(z)) | _margins(plant, feedback, z) for z in zetas]


@lru_cache(maxsize=256)
def _margins(plant: Plant, feedback: Feedback, zeta: float) -> dict[str, Any]:
    margins = loop_margins(plant, feedback, zeta)
    return {
        key: getattr(margins, key, None) for key in ("phase_margin_deg", "gain_margin_db", "stable")
    }
