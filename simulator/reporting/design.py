"""A fleet's design: its range of ζ, its margins, its direction H and its frequency response."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.common.arrays import Floats
from simulator.reporting import style
from simulator.reporting.page import Answer, Picture, Section, TextTable, page_files, table_of
from simulator.reporting.words import number
from simulator.results.data import DesignSummary, FleetDesignSummary
from simulator.results.formats import slug

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from controllers import Family, Plant
    from simulator.fleets.design import FleetDesign

Responses = Mapping[str, np.ndarray]
"""By label, G⁺ at each of `FREQUENCIES`."""

FREQUENCIES: Floats = np.geomspace(3e-4, np.pi, 2000)
"""In radians a broadcast."""

BODE_SIZE = (7.6, 4.8)

_POINT_COLUMNS = {
    "zeta": "ζ",
    "mean_power_share": "Mean power (share)",
    "dc_gain": "DC gain",
    "passivity_margin": "Passivity margin",
    "minimum_phase": "Minimum phase",
    "phase_margin_deg": "Phase margin (°)",
    "gain_margin_db": "Gain margin (dB)",
    "stable": "Loop stable",
}


def design_text(fleet: FleetDesignSummary) -> str:
    low, high = fleet["zeta_range"]
    text = f"The design {fleet['design']} is usable for ζ from {number(low)} to {number(high)}. "
    text += str(fleet["law"])
    if fleet["law_zeta_range"] != fleet["zeta_range"]:
        text += " It holds ζ from {} to {}.".format(*map(number, fleet["law_zeta_range"]))
    if not fleet["points"]:
        text += " The fleet has no steady state, and so no linear model and no margins."
    if fleet["phase_margin_deg"] is not None:
        text += (
            f" At ζ = 0 the phase margin is {number(fleet['phase_margin_deg'])}° and the gain "
            f"margin {number(fleet['gain_margin_db'])} dB."
        )
    if unstable := [number(point["zeta"]) for point in fleet["points"] if point["stable"] is False]:
        text += f" The linearized loop is UNSTABLE at ζ = {', '.join(unstable)}."
    return text


def margins_table(fleet: FleetDesignSummary) -> TextTable:
    caption = "The loop linearized across the range of ζ. Gains are in shares of nameplate."
    return table_of(caption, _POINT_COLUMNS, fleet["points"])


def design_report(
    title: str, designs: Sequence[FleetDesign], summary: DesignSummary
) -> dict[str, bytes]:
    fleets = summary["fleets"]
    sections = [_section(n, each, fleets[each.name]) for n, each in enumerate(designs, 1)]
    headline = "Each fleet's usable range of ζ, and the margins of its feedback loop."
    texts = [f"{name}: {design_text(fleet)}" for name, fleet in fleets.items()]
    return page_files(Answer(f"Design: {title}", headline, texts), sections)


def _section(place: int, design: FleetDesign, figures: FleetDesignSummary) -> Section:
    if not design.plant.has_steady_state:
        return Section(design.name, design_text(figures))
    families = {f"class {index}": cohort.family for index, cohort in enumerate(design.cohorts)}
    if len(families) == 1:
        families = {style.literal(design.table.design): design.cohorts[0].family}
    responses = responses_at(design.plant, [p["zeta"] for p in figures["points"]])
    gains = partial(bode, responses=responses, broadcast_s=design.table.broadcast_s)
    power = partial(mean_power, families=families, zeta_range=design.plant.zeta_range)
    plots = {
        "bode": ("Bode plot of G⁺.", style.png(gains, BODE_SIZE, nrows=2, sharex=True)),
        "nyquist": (
            "Nyquist plot of G⁺. A passive fleet stays to the right of the dotted line.",
            style.png(partial(nyquist, responses=responses), (4.4, 4.8)),
        ),
        "direction": (
            "H at ζ = 0: how much a larger ζ favours each state.",
            style.png(partial(directions, families=families)),
        ),
        "mean-power": ("Where power settles if ζ is held.", style.png(power, style.NARROW)),
    }
    pictures = [
        Picture(f"{place}-{slug(design.name)}-{name}", caption, image, is_wide=index % 2 == 0)
        for index, (name, (caption, image)) in enumerate(plots.items())
    ]
    return Section(design.name, pictures=pictures, tables=[margins_table(figures)])


def responses_at(plant: Plant, zetas: Sequence[float]) -> Responses:
    return {f"ζ = {number(zeta)}": plant.response(zeta, FREQUENCIES) for zeta in zetas}


def directions(ax: Axes, families: Mapping[str, Family]) -> None:
    """H° at ζ = 0. It is defined only up to a constant, so its nominal mean is taken off."""
    for index, (label, family) in enumerate(families.items()):
        direction = family.H(0.0)
        centred = direction - family.model.stationary @ direction
        ax.plot(centred, ".-", markersize=3, linewidth=0.8, color=style.colour(index), label=label)
    style.finish(ax, "State (those that are off come first)", "H₀")


def mean_power(ax: Axes, families: Mapping[str, Family], zeta_range: tuple[float, float]) -> None:
    shares = np.linspace(0, 1, 25) ** 3
    zetas = np.r_[zeta_range[0] * shares[:0:-1], zeta_range[1] * shares]
    for index, (label, family) in enumerate(families.items()):
        powers = [family.mean_power(zeta) for zeta in zetas]
        ax.plot(zetas, powers, color=style.colour(index), label=label)
    style.finish(ax, "ζ, over its usable range", "Mean power (share of nameplate)")


def bode(axes: Sequence[Axes], responses: Responses, broadcast_s: float) -> None:
    gain, phase = axes
    for index, (label, response) in enumerate(responses.items()):
        radians_per_s, line = FREQUENCIES / broadcast_s, _line(index, label)
        gain.semilogx(radians_per_s, 20 * np.log10(np.abs(response)), label=label, **line)
        phase.semilogx(radians_per_s, np.degrees(np.unwrap(np.angle(response))), **line)
    for bound_deg in (-90, 90):
        phase.axhline(bound_deg, color=style.GREY, linestyle=":")
    style.finish(gain, "", "Gain of G⁺ (dB)")
    style.finish(phase, "Frequency (rad/s)", "Phase (°)")


def nyquist(ax: Axes, responses: Responses) -> None:
    for index, (label, response) in enumerate(responses.items()):
        ax.plot(response.real, response.imag, label=label, **_line(index, label))
    ax.axvline(0, color=style.GREY, linestyle=":")
    style.finish(ax, "Re G⁺ (share of nameplate per unit ζ)", "Im G⁺")


def _line(index: int, label: str) -> dict[str, Any]:
    """A curve's style. That of a negative ζ is dashed and on top, since ±ζ may coincide."""
    dashed = {"linestyle": "--", "zorder": 3} if label.startswith("ζ = −") else {}
    return {"color": style.colour(index), **dashed}
