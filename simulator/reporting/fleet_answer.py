"""How well fleets followed their references, and if badly, what held them back."""

from collections.abc import Iterator, Mapping
from typing import Any

from simulator.common.arrays import rms
from simulator.fleets.core.fleet_table import RANDOMIZED
from simulator.reporting.answer import Grid
from simulator.reporting.words import (
    NOTABLY_MORE,
    amount,
    cell,
    counted,
    duration,
    listed,
    number,
    percent,
)
from simulator.results.data import RunData

Figures = Mapping[str, Any]

# Our assumptions: errors past these are poor, and no following at all.
POOR_NRMSE, _FAILED_NRMSE = 0.25, 0.5
OFTEN_SATURATED = 0.02
_MUCH_LESS = 0.7

_TERMS = (
    "The request, or reference, is a change in the fleet's power. Without loads, all of it goes "
    "unmet. RMS is the root mean square, and NRMSE the RMS error over the RMS request."
)


def is_rival(fleet: Figures) -> bool:
    return bool(fleet.get("control", RANDOMIZED) != RANDOMIZED)


def worst_error(fleet: Figures) -> float:
    keys = ["nrmse", "nrmse_every_tick"] + ["counterfactual_nrmse"] * doubts_baseline(fleet)
    return float(max(fleet[key] or 0 for key in keys))


def all_followed(data: RunData) -> bool:
    return all(worst_error(fleet) < _FAILED_NRMSE for fleet in data.summary["fleets"].values())


def tracking_headline(data: RunData) -> str:
    fleets = data.summary["fleets"]
    if not fleets:
        return "The study has no loads and no resources, so it only splits the signal into bands."
    name = max(fleets, key=lambda name: worst_error(fleets[name]))
    fleet = fleets[name]
    text = tracking(fleet)
    if len(fleets) > 1 and fleet["nrmse"] is not None:
        text = f"Of {len(fleets)} fleets, {name} did worst: its {text}"
    if worst_error(fleet) >= POOR_NRMSE:
        return f"{text} {limit_and_remedy(data, name)}"
    if "score" in fleet:
        text += (
            f" By a PJM-style score, {fleet['hours_qualifying']} of "
            f"{counted(fleet['hours_scored'], 'hour')} would qualify as regulation."
        )
    return text


def tracking(fleet: Figures) -> str:
    who = f"{counted(fleet['count'], 'load')} ({number(fleet['nameplate_mw'])} MW if all on)"
    if fleet["nrmse"] is None:
        strayed = f"{amount(fleet['rms_error_mw'])} MW RMS{between_broadcasts(fleet)}"
        return f"Nothing was asked of {who}, which strayed by {strayed}."
    verb = "followed" if worst_error(fleet) < _FAILED_NRMSE else "did not follow"
    return (
        f"{who} {verb} a request of up to {number(fleet['reference_peak_mw'])} MW, with an "
        f"error of {percent(fleet['nrmse'])} of the typical request (NRMSE)"
        f"{between_broadcasts(fleet) or _interpolated(fleet)}{_counterfactual(fleet)}."
    )


def _counterfactual(fleet: Figures) -> str:
    if not doubts_baseline(fleet):
        return ""
    return f"; counted from the loads left alone, it is {percent(fleet['counterfactual_nrmse'])}"


def doubts_baseline(fleet: Figures) -> bool:
    return bool(fleet.get("counts_from") == "alone_mw")


def between_broadcasts(fleet: Figures) -> str:
    """A clause, if the signal's movement between broadcasts adds to the error."""
    if (error := fleet["nrmse_every_tick"]) is None or error < NOTABLY_MORE * (fleet["nrmse"] or 0):
        return ""
    return (
        f"; the signal also moves between broadcasts: counting that, the error is {percent(error)}"
    )


def _interpolated(fleet: Figures) -> str:
    """A signal no finer than the broadcasts hides what the need does between them."""
    if (error := fleet.get("nrmse_interpolated") or 0) <= NOTABLY_MORE * fleet["nrmse"]:
        return ""
    return f"; if the need moves evenly between broadcasts, the error is {percent(error)}"


def tracking_table(data: RunData) -> Grid:
    def rows(name: str, fleet: Figures) -> Iterator[list[str]]:
        series = data.timeseries[data.timeseries["fleet"] == name]
        asked_mw = rms(series["reference_mw"].to_numpy())
        when = " at broadcasts" * bool(between_broadcasts(fleet))
        yield [f"{name}: error{when} (MW RMS)", amount(asked_mw), amount(fleet["rms_error_mw"])]
        if "score" in fleet:
            yield [f"{name}: score (0.75 qualifies)", cell(None), f"{fleet['score']:.3f}"]
        if "counterfactual_score" in fleet and doubts_baseline(fleet):
            score = f"{fleet['counterfactual_score']:.3f}"
            yield [f"{name}: score from loads left alone", cell(None), score]
        if fleet.get("delivered_share") is not None:
            yield [f"{name}: share delivered", percent(0), percent(fleet["delivered_share"])]

    fleets = data.summary["fleets"].items()
    header = ["", "Without loads", "With loads"]
    return Grid("", header, [row for name, fleet in fleets for row in rows(name, fleet)], _TERMS)


def agreement(data: RunData) -> str:
    """With the mean field. A disagreement is among the notices."""
    fleets = data.summary["fleets"]
    if not (agreeing := [n for n, f in fleets.items() if f["mean_field_verdict"] == "agrees"]):
        return ""
    model = "The mean field, the authority's model, agrees with"
    if len(fleets) > 1:
        return f"{model} {listed(agreeing)}."
    gap, noise = (percent(fleets[agreeing[0]][key]) for key in ("mean_field_gap", "sampling_noise"))
    return f"{model} the loads: the gap is {gap} of full power, and chance gives about {noise}."


def limit_and_remedy(data: RunData, name: str) -> str:
    """The first limit that the run's own figures bear out."""
    fleet, table = data.summary["fleets"][name], data.scenario["fleets"][name]
    error, key = fleet["nrmse"] or 0, f"fleets.{name}"
    share = "peak_share" if "peak_share" in table else "share"

    def is_much_less(other: str) -> bool:
        return fleet.get(other) is not None and fleet[other] < _MUCH_LESS * error

    if error < _MUCH_LESS * (fleet["nrmse_every_tick"] or 0):
        period = duration(fleet_period_s(data, name))
        return f"The limit is a broadcast only every {period}: try a shorter {key}.broadcast."
    if "pin" in table:
        return f"The broadcast was pinned for a time: try without {key}.pin."
    if is_much_less("nrmse_with_perfect_link"):
        better = percent(fleet["nrmse_with_perfect_link"])
        return f"The link is the limit ({better} if perfect): try a better {key}.channel or meter."
    if is_much_less("nrmse_without_guards"):
        better = percent(fleet["nrmse_without_guards"])
        return f"Owners' guards are the limit ({better} without): try a smaller {key}.{share}."
    if fleet.get("believed") and fleet["baseline"] == "model":
        return f'The authority has the loads wrong: try {key}.baseline = "learnt".'
    if doubts_baseline(fleet) and error < _MUCH_LESS * worst_error(fleet):
        return f"The baseline is not what the loads would have drawn: check {key}.baseline."
    if (fleet["saturated_share"] or 0) > OFTEN_SATURATED:
        lifted = "" if fleet.get("binding_limit") == "gain" else ", or a wider zeta_range"
        return (
            f"The broadcast, ζ, was at its limit {percent(fleet['saturated_share'])} of the time: "
            f"try a smaller {key}.{share}{lifted}."
        )
    if fleet.get("feedback") == "none" and not is_rival(fleet):
        return f'Nothing steered the fleet: try {key}.feedback = "inverse".'
    if fleet_noise_mw(fleet) > fleet["rms_error_mw"] / 2:
        size = "simulated" if noise_of_count(fleet) < fleet["count"] else "count"
        return f"Chance alone moves so few loads about that much: try a larger {key}.{size}."
    law = "control" if is_rival(fleet) else "feedback"
    return f"No one limit stands out: try another {key}.{law}, or a smaller {share}."


def noise_of_count(fleet: Figures) -> int:
    """The size of fleet whose noise the grid got."""
    return int(fleet.get("noise_of_count", fleet["simulated"]))


def fleet_noise_mw(fleet: Figures) -> float:
    share = (fleet["sampling_noise"] or 0) * (fleet["simulated"] / noise_of_count(fleet)) ** 0.5
    return float(share * fleet["nameplate_mw"])


def fleet_period_s(data: RunData, name: str) -> float:
    return float(data.summary["duration_s"] / (data.timeseries["fleet"] == name).sum())
