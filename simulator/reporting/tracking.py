"""How well fleets followed their references, and if badly, what held them back.

Each piece of advice here is followed by a test, in which it must lower the error.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simulator.analysis.metrics import NOTABLY_MORE, broadcast_s_of, noise_mw_of, noise_of_count
from simulator.common.arrays import rms
from simulator.common.errors import InputError, fleet_among
from simulator.common.fields import DAY_S
from simulator.reporting import style
from simulator.reporting.design import design_text, margins_table
from simulator.reporting.inputs import input_notices, input_warnings
from simulator.reporting.owners import (
    broken_bounds,
    fleet_names,
    fleet_rows,
    noun_of,
    owners_pictures,
    owners_table,
    owners_text,
    records_table,
)
from simulator.reporting.page import Answer, Finding, Picture, Section, TextTable, table_of
from simulator.reporting.programmes import events_text, has_programme
from simulator.reporting.style import BLACK, BLUE, GREEN, GREY, ORANGE, RED, finish_run, line
from simulator.reporting.words import (
    amount,
    capital,
    counted,
    duration,
    listed,
    number,
    percent,
    plural,
    sentences,
)
from simulator.results.data import CapacitySummary, FleetPerformance, FleetSummary, RunData
from simulator.results.formats import slug

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Our assumptions: errors past these are poor, and no following at all.
_POOR_NRMSE, _FAILED_NRMSE = 0.25, 0.5
OFTEN_SATURATED = 0.02
_MUCH_LESS = 0.7
_CLOSE_UP_ROWS = 150

LEAKY_CHAIN = (
    'Thermostats with model = "chain" lose heat, and so can seem to store many times what real '
    'ones do. Size a fleet with model = "physical".'
)
_DESIGN_RULES = {
    "gain": "beyond which ζ hardly moves lasting power",
    "steepness": "beyond which the design's equation steepens",
    "memory": "beyond which loads get trapped in some state",
    "swing": "beyond which a loop could lock into switching at every step",
    "tilt": "where the search for a range stops",
    "solver": "beyond which the design's equation was not solved",
}
LIMITS = {
    "law": 'The feedback law sets that limit, and feedback = "inverse" lifts it.',
    "given": "The scenario's zeta_range, or this load's default, sets that limit.",
    "slack": "Every car that could wait had already paused.",
    "backlog": "Uncontrolled cars charge at once, so they can absorb only what they have shed.",
    **{
        rule: f"The design's rule “{rule}” sets that limit, {why}."
        for rule, why in _DESIGN_RULES.items()
    },
}
"""Whose rule ends the range of ζ, by `binding_limit`."""


def tracking_answer(data: RunData) -> Answer:
    """Of a study that has no grid."""
    fleets, title = data.summary["fleets"], data.summary["title"]
    if not fleets:
        return Answer(title, "With no loads or resources, the study only splits the signal.")
    name = max(fleets, key=lambda name: _worst_error(fleets[name]))
    fleet, texts = fleets[name], [_tracking(fleets[name])]
    if len(fleets) > 1 and fleet["nrmse"] is not None:
        texts.insert(0, f"Of {len(fleets)} fleets, the {fleet_names(fleets)[name]} did worst.")
    if _worst_error(fleet) >= _POOR_NRMSE:
        texts.append(_limit_and_remedy(data, name))
    elif "score" in fleet:
        texts.append(
            f"By a PJM-style score, {fleet['hours_qualifying']} of "
            f"{counted(fleet['hours_scored'], 'hour')} would qualify as regulation."
        )
    parts = _tracking_table(data), _agreement(data)
    return Answer(title, sentences(*texts), parts, is_good=_worst_error(fleet) < _FAILED_NRMSE)


def _is_rival(fleet: FleetSummary) -> bool:
    return fleet.get("control", "randomized") != "randomized"


def _doubts_baseline(fleet: FleetSummary) -> bool:
    return fleet.get("counts_from") == "alone_mw"


def _worst_error(fleet: FleetSummary) -> float:
    against_uncontrolled = _doubts_baseline(fleet) and fleet["counterfactual_nrmse"]
    return max(fleet["nrmse"] or 0, fleet["nrmse_every_tick"] or 0, against_uncontrolled or 0)


def _tracking(fleet: FleetSummary) -> str:
    who = (
        f"{counted(fleet['count'], noun_of(fleet))} ({number(fleet['nameplate_mw'])} MW if all on)"
    )
    if has_programme(fleet):
        return events_text(fleet, who)
    if (error := fleet["nrmse"]) is None:
        strayed = f"which strayed by {amount(fleet['rms_error_mw'])} MW RMS"
        return sentences(f"Nothing was asked of {who}, {strayed}.", _between_broadcasts(fleet))
    verb = "followed" if _worst_error(fleet) < _FAILED_NRMSE else "did not follow"
    texts = [
        f"{who} {verb} a request of up to {number(fleet['reference_peak_mw'])} MW, with an error "
        f"of {percent(error)} of the typical request (NRMSE).",
        _between_broadcasts(fleet),
    ]
    # A signal no finer than the broadcasts hides what the need does between them.
    if not texts[1] and (even := fleet.get("nrmse_interpolated") or 0) > NOTABLY_MORE * error:
        texts.append(f"If the need moves evenly between broadcasts, the error is {percent(even)}.")
    if _doubts_baseline(fleet):
        counterfactual = percent(fleet["counterfactual_nrmse"])
        texts.append(f"Counted from the same loads uncontrolled, it is {counterfactual}.")
    return sentences(*texts)


def _between_broadcasts(fleet: FleetPerformance) -> str:
    if (error := fleet["nrmse_every_tick"]) is None or error < NOTABLY_MORE * (fleet["nrmse"] or 0):
        return ""
    return (
        f"The signal also moves between broadcasts: counting that, the error is {percent(error)}."
    )


def _tracking_table(data: RunData) -> TextTable:
    fleets, rows = data.summary["fleets"], []
    for name, title in fleet_names(fleets).items():
        fleet, series = fleets[name], fleet_rows(data.timeseries, data, name)
        cells = {
            "Loads": capital(title),
            "Request (MW RMS)": amount(rms(series["reference_mw"].to_numpy())),
            "Error at broadcasts (MW RMS)": amount(fleet["rms_error_mw"]),
        }
        if "score" in fleet:
            cells["Score (0.75 qualifies)"] = f"{fleet['score']:.3f}"
        if "counterfactual_score" in fleet and _doubts_baseline(fleet):
            cells["Score against uncontrolled"] = f"{fleet['counterfactual_score']:.3f}"
        if fleet.get("delivered_share") is not None:
            cells["Share delivered"] = percent(fleet["delivered_share"])
        rows.append(cells)
    terms = (
        "The request, or reference, is a change in the fleet's power. RMS is the root mean square, "
        "and NRMSE the RMS error over the RMS request."
    )
    return replace(table_of("", {key: key for row in rows for key in row}, rows), footnote=terms)


def _agreement(data: RunData) -> str:
    """A sentence on the agreement with the mean field. A disagreement goes among the notices."""
    fleets = data.summary["fleets"]
    if not (agreeing := [n for n, f in fleets.items() if f["mean_field_verdict"] == "agrees"]):
        return ""
    model = "The mean field, which is the authority's model, agrees with the"
    if len(fleets) > 1:
        return f"{model} {listed(map(fleet_names(fleets).__getitem__, agreeing))}."
    gap, noise = fleets[agreeing[0]]["mean_field_gap"], fleets[agreeing[0]]["sampling_noise"]
    by_chance = f"chance alone gives about {percent(noise)}"
    return f"{model} loads. The gap is {percent(gap)} of full power, and {by_chance}."


def _limit_and_remedy(data: RunData, name: str) -> str:
    """The first limit that the run's own figures bear out, if any does."""
    fleet, table = data.summary["fleets"][name], data.scenario["fleets"][name]
    error, key = fleet["nrmse"] or 0, f"fleets.{name}"
    if error < _MUCH_LESS * (fleet["nrmse_every_tick"] or 0):
        period = duration(broadcast_s_of(data, name))
        return f"The limit is a broadcast only every {period}: try a shorter {key}.broadcast."
    if "pin" in table:
        return f"The broadcast was pinned for a time, by {key}.pin."
    for better, cause in (
        (fleet.get("nrmse_with_perfect_link"), "The link is the limit: with a perfect one"),
        (_error_without_guards(fleet), "Owners' guards are the limit: without them"),
    ):
        if better is not None and better < _MUCH_LESS * error:
            return f"{cause}, the error is {percent(better)}."
    if _doubts_baseline(fleet) and error < _MUCH_LESS * _worst_error(fleet):
        return "The authority's baseline is not what the loads would have drawn."
    if fleet.get("feedback") == "none" and not _is_rival(fleet):
        return f'Nothing steered the fleet: try {key}.feedback = "inverse".'
    # Noise also drives ζ to its limits, and a smaller request would only be lost in it.
    if noise_mw_of(fleet) > fleet["rms_error_mw"] / 2:
        size = "simulated" if noise_of_count(fleet) < fleet["count"] else "count"
        return f"Chance alone moves so few loads about that much: try a larger {key}.{size}."
    if (fleet["saturated_share"] or 0) > OFTEN_SATURATED:
        return (
            f"The broadcast, ζ, was at its limit {percent(fleet['saturated_share'])} of the time: "
            f"try a smaller {key}.{'peak_share' if 'peak_share' in table else 'share'}."
        )
    return ""


def _error_without_guards(fleet: FleetSummary) -> float | None:
    """None for a noisy sample: without guards its noise is scaled down, which is no fair test."""
    return fleet.get("nrmse_without_guards") if noise_of_count(fleet) == fleet["count"] else None


def fleet_findings(fleet: FleetSummary) -> list[Finding]:
    """All the findings about a fleet's tracking, for the page."""
    texts = {"Events" if has_programme(fleet) else "Tracking": _tracking(fleet)}
    if fleet["nrmse"] is not None:
        texts["Tracking"] += f" At broadcasts the error is {amount(fleet['rms_error_mw'])} MW RMS."
    if _is_rival(fleet) and not has_programme(fleet):
        texts["Scheme"] = (
            f"The scheme {fleet['control']} took the place of the randomized rule, its design and "
            f"its law. It sent {number(fleet['messages_per_load_hour'])} messages an hour for each "
            f"load. The authority must know {fleet['authority_knows']}."
        )
    if fleet["simulated"] < fleet["count"] and fleet["engine"] != "mean_field":
        texts["Sample"] = (
            f"The fleet is {sample_size(fleet)}. The grid gets the noise of "
            f"{noise_of_count(fleet):,} loads."
        )
    if share := fleet.get("tripped_share"):
        texts["Relays"] = (
            f"Low frequency opened up to {percent(share)} of the loads' relays. What they shed "
            "unasked counts in the tracking error."
        )
    texts |= {
        "Score": _score(fleet) if "score" in fleet else "",
        "Owners": sentences(*owners_text(fleet)),
        "Mean field": "" if _is_rival(fleet) else _mean_field(fleet),
        "Limits": sentences(*_limits(fleet)),
    }
    return [(topic, text) for topic, text in texts.items() if text]


def sample_size(fleet: FleetPerformance) -> str:
    return f"{fleet['simulated']:,} simulated loads scaled up to {fleet['count']:,}"


def _score(fleet: FleetSummary) -> str:
    text = (
        f"The PJM-style score is {fleet['score']:.3f}, the mean of correlation "
        f"{fleet['score_correlation']:.3f}, delay {fleet['score_delay']:.3f} and precision "
        f"{fleet['score_precision']:.3f}. The worst hour, hour {fleet['worst_hour']}, scored "
        f"{fleet['worst_score']:.3f}, and {fleet['hours_qualifying']} of {fleet['hours_scored']} "
        "hours qualify."
    )
    if fleet.get("delivered_share") is None:
        return text
    return (
        f"{text} The fleet delivered {percent(fleet['delivered_share'])} of the request. Counted "
        f"from the same loads uncontrolled, the score is {fleet['counterfactual_score']:.3f}."
    )


def _mean_field(fleet: FleetSummary) -> str:
    if fleet["mean_field_verdict"] == "not_applicable":
        return "This fleet is its own mean field, so it was not checked."
    verdict = {
        "agrees": "agrees with the loads",
        "disagrees": "DISAGREES with the loads, by more than sampling noise explains",
        "outside_model": "is only approximate for these loads, so it gets no verdict",
    }[fleet["mean_field_verdict"]]
    text = (
        f"This model of an infinitely large fleet {verdict}. The gap is "
        f"{percent(fleet['mean_field_gap'])} of nameplate (the power with every load on). Chance "
        f"alone would give about {percent(fleet['sampling_noise'])}, and at most "
        f"{percent(fleet['mean_field_gap_limit'])}."
    )
    if "paper_chain_gap" in fleet:
        text += f" The paper's 42-state chain is off by {percent(fleet['paper_chain_gap'])}."
    return text


def _limits(fleet: FleetSummary) -> Iterator[str]:
    zeta = "ζ, the one number that is broadcast,"
    if fleet["saturated_share"]:
        yield f"{zeta} was at a limit of its range {percent(fleet['saturated_share'])} of the time."
        yield LIMITS.get(fleet.get("binding_limit") or "", "")
    elif not _is_rival(fleet):
        yield f"{zeta} never reached a limit of its range under feedback."
    if (error := _error_without_guards(fleet)) is not None:
        yield f"Without guards the error would be {percent(error)}."
    if (error := fleet.get("nrmse_with_perfect_link")) is not None:
        yield f"With a perfect link the error would be {percent(error)}."
    if (error := fleet.get("estimate_error")) is not None:
        yield f"The authority's estimate erred by {percent(error)} of nameplate."
    if (rebound_mw := fleet.get("pin_rebound_mw")) is not None:
        yield f"When the pin was released, power rebounded by {amount(rebound_mw)} MW."


def fleet_pictures(data: RunData, name: str) -> tuple[list[Picture], list[Picture]]:
    """Those that show how a fleet followed its reference, and what its owners felt."""
    caption = "the reference (the change that was asked), and what the fleet did."
    following = _in_time(data, name, "tracking", caption, plot_tracking)
    if "score" in data.summary["fleets"][name]:
        following += _in_time(data, name, "scores", "each hour's score.", plot_scores, False)
    return following, owners_pictures(data, name, _stem(data, name))


def fleet_sections(data: RunData, name: str, pictures: list[Picture]) -> Iterator[Section]:
    """The detail of one fleet, with those of its `fleet_pictures` that have not been shown."""
    fleet, duration_s = data.summary["fleets"][name], data.summary["duration_s"]
    title = fleet_names(data.summary["fleets"])[name]
    tables = [records_table(fleet, duration_s)] if "service" in fleet else []
    if "score" in fleet:
        hours = fleet_rows(data.scores, data, name).drop(columns="fleet")
        columns = {str(key): capital(str(key).replace("_", " ")) for key in hours}
        tables.append(table_of("The PJM-style score.", columns, hours.to_dict("records")))
    limits = fleet_rows(data.flexibility, data, name)
    if len(limits) and limits["shed_mw"].max() > 1.001 * limits["shed_mw"].min():
        caption = "what they could shed or absorb in each hour, if uncontrolled until then."
        pictures = pictures + _in_time(data, name, "flexibility", caption, plot_flexibility, False)
    text = f"This is fleets.{name} of the scenario."
    if allowance_c := data.scenario["fleets"][name].get("allowance_c"):
        text += f" Owners let the authority move their setpoints by up to {allowance_c:g} °C."
    if not data.follows_bands:
        text += " Its error need not be the grid's, since others can make up what it misses."
    yield Section(capital(title), text, pictures, tables, fleet_findings(fleet), is_open=False)
    if _is_rival(fleet):
        return
    caption = "ζ, which every load hears. A larger ζ raises consumption."
    control = _in_time(data, name, "zeta", caption, plot_zeta)
    if fleet["mean_field_verdict"] != "not_applicable":
        caption = "power, and the mean field driven by the same ζ and never corrected."
        control += _in_time(data, name, "mean_field", caption, plot_mean_field)
        caption = "their difference, which should lie mostly inside the band."
        control += _in_time(data, name, "mean_field_gap", caption, _plot_gap, False)
    heading, tables = f"Control of the {title}", [margins_table(fleet)]
    yield Section(heading, design_text(fleet), control, tables, is_open=False)


def _stem(data: RunData, name: str) -> str:
    return f"{list(data.summary['fleets']).index(name) + 1}-{slug(name)}"


def _in_time(
    data: RunData, name: str, kind: str, caption: str, plot: Any, has_close_up: bool = True
) -> list[Picture]:
    """The close-up is of the peak hour if there is one, or else of the largest error."""
    rows, window = fleet_rows(data.timeseries, data, name), None
    if has_close_up:
        error_mw = rows["deviation_mw"] - rows["reference_mw"]
        window = style.around_the_peak(data) or style.busiest(
            rows["time"], error_mw, _CLOSE_UP_ROWS
        )
    caption = f"{capital(fleet_names(data.summary['fleets'])[name])}: {caption}"
    stem = f"{_stem(data, name)}-{kind}"
    return style.with_close_up(stem, caption, partial(plot, fleet=name), data, window)


def plot_tracking(ax: Axes, data: RunData, fleet: str | None) -> None:
    rows = fleet_rows(data.timeseries, data, fleet)
    line(ax, rows, "reference_mw", "reference", ORANGE, linewidth=2.2)
    line(ax, rows, "deviation_mw", "fleet", BLUE, linewidth=0.8)
    finish_run(ax, data, "Change in consumption (MW)")


def plot_zeta(ax: Axes, data: RunData, fleet: str | None) -> None:
    rows, fleets = fleet_rows(data.timeseries, data, fleet), data.summary["fleets"]
    line(ax, rows, "zeta", "broadcast", GREEN)
    limits = fleets[fleet_among(fleets, fleet)]["law_zeta_range"]
    near = [limit for limit in limits if abs(limit) <= 2 * rows["zeta"].abs().max()]
    for limit, label in zip(near, ("the law's limit", None), strict=False):
        ax.axhline(limit, color=RED, linestyle=":", label=label)
    finish_run(ax, data, "ζ")


def plot_mean_field(ax: Axes, data: RunData, fleet: str | None) -> None:
    rows = fleet_rows(data.timeseries, data, fleet)
    _sampling_band(ax, rows, rows["mean_field_mw"])
    line(ax, rows, "mean_field_mw", "mean field", ORANGE, linewidth=1.6)
    line(ax, rows, "power_mw", "fleet", BLUE, linewidth=0.8)
    finish_run(ax, data, "Power (MW)")


def _plot_gap(ax: Axes, data: RunData, fleet: str | None) -> None:
    rows = fleet_rows(data.timeseries, data, fleet)
    _sampling_band(ax, rows, 0.0)
    if "paper_chain_mw" in rows and rows["paper_chain_mw"].notna().any():
        rows = rows.assign(chain=rows["power_mw"] - rows["paper_chain_mw"])
        line(ax, rows, "chain", "fleet − paper's chain", GREY, linewidth=0.8)
    rows = rows.assign(gap=rows["power_mw"] - rows["mean_field_mw"])
    line(ax, rows, "gap", "fleet − mean field", BLUE, linewidth=0.8)
    finish_run(ax, data, "Gap (MW)")


def _sampling_band(ax: Axes, rows: pd.DataFrame, centre: pd.Series[float] | float) -> None:
    every = slice(None, None, len(rows) // 10_000 + 1)
    low, high = ((centre + side * rows["sampling_noise_mw"]).to_numpy()[every] for side in (-2, 2))
    x = style.day_numbers(rows["time"])[every]
    ax.fill_between(x, low, high, color=ORANGE, alpha=0.3, linewidth=0, label="sampling noise, ±2σ")


def plot_scores(ax: Axes, data: RunData, fleet: str | None) -> None:
    if (rows := fleet_rows(data.scores, data, fleet)).empty:
        raise InputError("This fleet has no scores: only a regulation signal is scored.")
    middles_h = rows["hour"] + rows["minutes"] / 120
    days = style.day_numbers(data.bands["time"].head(1)) + middles_h / 24
    ax.plot(days, rows["score"], "o-", color=BLACK, linewidth=2, markersize=4, label="score")
    for index, (part, shape) in enumerate(
        {"correlation": "^-", "delay": "s-", "precision": "v-"}.items()
    ):
        ax.plot(days, rows[part], shape, color=style.colour(index), label=part, ms=3, lw=0.8)
    ax.axhline(0.75, color=RED, linestyle=":", label="qualifies")
    finish_run(ax, data, "PJM-style score")
    ax.set_xlim(*style.day_numbers(data.bands["time"].iloc[[0, -1]]))


def plot_flexibility(ax: Axes, data: RunData, fleet: str | None) -> None:
    if (rows := fleet_rows(data.flexibility, data, fleet)).empty:
        raise InputError("This result holds no limits for that fleet, as for a rival scheme.")
    starts = style.day_numbers(rows["time"])
    edges = np.r_[starts, starts[0] + data.summary["duration_s"] / DAY_S]
    for way, sign, colour in (("absorb", 1, ORANGE), ("shed", -1, BLUE)):
        briefly_mw = rows[f"{way}_mw"].to_numpy()
        all_hour_mw = np.minimum(briefly_mw, rows[f"{way}_mwh"].to_numpy())
        for mw, alpha, span in ((briefly_mw, 0.3, "briefly"), (all_hour_mw, 1, "for an hour")):
            ax.stairs(sign * mw, edges, fill=True, color=colour, alpha=alpha, label=f"{way} {span}")
    ax.stairs(-rows["baseline_mw"], edges, baseline=None, color=BLACK, label="all off")
    finish_run(ax, data, "Change in consumption (MW)")


_CAPACITY_LIMITS = {
    "nameplate": "No limit was met: the search stops at a reference of the whole nameplate.",
    "bounds": "At a larger scale, loads break their owners' bounds.",
    "tracking": "At a larger scale, the error grows too large while ζ is still inside its range.",
    **{
        rule: f"At a larger scale, ζ reaches the end of its range. {s}"
        for rule, s in LIMITS.items()
    },
}


def capacity_answer(found: CapacitySummary) -> Answer:
    """What the command `capacity` says."""
    title, asked = f"The capacity of {found['fleet']}", percent(found["max_nrmse"])
    notices = [*input_notices([found["signal"]], [found["weather"]]), broken_bounds(found)]
    notices += [LEAKY_CHAIN] * (found["conserves_heat"] is False)
    if found["noise_of_count"] < found["count"]:
        notices.append(f"The fleet is {sample_size(found)}, so noisier than the real one.")
    parts: list[str | TextTable] = [_CAPACITY_LIMITS[found["limited_by"]]]
    if found["peak_share"] is None:
        best = min(found["trials"], key=lambda trial: trial["nrmse"])
        headline = (
            f"At no scale does the fleet keep both its bounds and an error within {asked}. The "
            f"least error was {percent(best['nrmse'])}, at a peak of {percent(best['peak_share'])} "
            "of nameplate."
        )
    else:
        headline = (
            f"{counted(found['count'], noun_of(found))} carry {percent(found['band_scale'])} of "
            f"the band {found['band']}, peaking at {percent(found['peak_share'])} of their "
            f"nameplate, with an error of {percent(found['nrmse'])}. At most {asked} was asked."
        )
        parts += [
            f"They amount to a battery of {number(found['battery_mw'])} MW either way, and "
            f"{number(found['battery_mwh'])} MWh. On this band or its mirror image, they shed up "
            f"to {number(found['shed_mw'])} MW and absorbed up to {number(found['absorb_mw'])} MW. "
            f"The full band needs about {amount(found['count_for_full_band'])} loads, or a battery "
            f"of {number(found['full_band_battery_mw'])} MW and "
            f"{number(found['full_band_battery_mwh'])} MWh.",
            owners_table({plural(noun_of(found)): found}, found["duration_s"]),
        ]
        notices += _capacity_caveats(found)
    warnings = input_warnings([found["signal"], found["weather"]])
    is_good = found["peak_share"] is not None
    return Answer(title, headline, parts, list(filter(None, notices)), warnings, is_good)


def _capacity_caveats(found: CapacitySummary) -> Iterator[str]:
    if (found["nrmse_every_tick"] or 0) > found["max_nrmse"]:
        yield sentences(
            "The error is within the limit ONLY AT BROADCASTS.", _between_broadcasts(found)
        )
    if found["delivered_peak_mw"] < 0.99 * found["reference_peak_mw"]:
        yield (
            f"The fleet clips its reference: asked for up to {number(found['reference_peak_mw'])} "
            f"MW, it gave {number(found['delivered_peak_mw'])} MW, which the error allows."
        )
    if "service" not in found:
        yield "Owners' BOUNDS WERE NOT CHECKED."
    elif not found["has_guards"] and "excursion_c" not in found["service"]:
        yield "No bounds are set for owners, so none limited this answer."
