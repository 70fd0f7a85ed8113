"""The paper's claims, each judged by a figure computed here and a stated criterion of ours."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from controllers import Family, Plant, adjoint_product
from controllers.markov import unreachable_pair
from simulator.analysis.fleet import default_zetas
from simulator.common.arrays import Floats
from simulator.fleets.design import design_fleet
from simulator.fleets.extensions import Extensions
from simulator.fleets.registry import LOADS
from simulator.fleets.tcl.appliances import AirConditioner
from simulator.fleets.tcl.physics import ThermalPhysics
from simulator.reporting.words import number, percent

POOL_DESIGNS = {"ipd": "IPD", "spd": "SPD", "myopic": "myopic"}
THERMOSTAT_ZETAS = (-6.0, -3.0, 0.0, 3.0, 6.0)
"""Our choice: the paper says only that the designs part beyond |ζ| = 3."""


@cache
def plant_of(load: str, design: str) -> Plant:
    """That load with its default parameters, which are the paper's."""
    table = LOADS[load].model_validate({"load": load, "design": design, "feedback": "none"})
    return design_fleet(load, table, 1, Extensions()).plant


def family_of(load: str, design: str) -> Family:
    return plant_of(load, design).families[0]


def broadcast_s(load: str) -> float:
    return float(LOADS[load].model_fields["broadcast_s"].default)


def largest_phase_deg(plant: Plant) -> float:
    return float(np.abs(np.angle(plant.response(0.0, plant.frequencies), deg=True)).max())


class Change(NamedTuple):
    gain_factor: float
    phase_deg: float

    def __str__(self) -> str:
        return f"a factor of {self.gain_factor:.1f} and {self.phase_deg:.0f}°"


def response_change(plant: Plant, zetas: Sequence[float]) -> Change:
    """How far G⁺ is from that at ζ = 0, at the worst frequency and the worst of `zetas`."""
    omega = plant.frequencies
    change = np.log([plant.response(zeta, omega) for zeta in zetas] / plant.response(0.0, omega))
    return Change(float(np.exp(np.abs(change.real).max())), np.degrees(np.abs(change.imag).max()))


def zeta_for(plant: Plant, mean_power: float) -> float:
    """The constant ζ at which the fleet settles at that power."""
    from scipy.optimize import brentq

    return float(brentq(lambda zeta: plant.mean_power(zeta) - mean_power, *plant.zeta_range))


def resonance_rad_per_s(design: str, zeta: float) -> float:
    """Where the air conditioner's gain peaks."""
    omega = np.geomspace(0.01, 0.5, 2000)
    gain = np.abs(plant_of("air_conditioner", design).response(zeta, omega))
    return float(omega[gain.argmax()]) / broadcast_s("air_conditioner")


@dataclass(frozen=True)
class Claim:
    statement: str
    criterion: str
    found: str
    holds: bool


def design_claims() -> list[Claim]:
    return [*_theory(), *_pools(), *_thermostat_designs()]


def _theory() -> Iterator[Claim]:
    ipd, ipd0 = family_of("pool", "ipd"), family_of("pool", "ipd0")
    miss = max(abs(ipd.reward(zeta) - _best_reward(ipd, zeta)) for zeta in (-1, -0.1, 0.1, 1))
    rises = np.diff([ipd.mean_power(each) for each in np.linspace(*ipd.zeta_range, 41)]).min()
    yield Claim(
        "IPD is optimal for each load, and its mean power rises with ζ (Theorem 2.2).",
        "The pool's reward is within 10⁻⁶ of the optimum, and power rises over the whole range.",
        f"Off by {miss:.0e} at ζ = ±0.1 and ±1; the least rise between 41 points is "
        f"{number(rises, 2)}.",
        miss < 1e-6 and rises > 0,
    )
    spd = plant_of("pool", "spd")
    margin = min(spd.operating_point(each).passivity_margin for each in default_zetas(spd))
    yield Claim(
        "Under SPD every linearization is positive real (Theorem 2.3).",
        "2 Re G⁺ − σ² is not negative at seven values of ζ, for the pool.",
        f"Its least value is {number(margin, 2)}.",
        margin >= 0,
    )
    small, large = (ipd.reward(each) - ipd0.reward(each) for each in (0.002, 0.004))
    yield Claim(
        "IPD₀ gives up reward only at the order of ζ⁴ (Theorem 2.4).",
        "The order measured between ζ = 0.002 and 0.004 is at least 3.8.",
        f"{np.log2(large / small):.2f}.",
        np.log2(large / small) >= 3.8,
    )


def _best_reward(family: Family, zeta: float) -> float:
    """The logarithm of the Perron root, found without the design's equation."""
    twisted = np.exp(zeta * family.model.power)[:, None] * family.model.transition
    return float(np.log(np.abs(np.linalg.eigvals(twisted)).max()))


def _pools() -> Iterator[Claim]:
    model = family_of("pool", "ipd").model
    sampled = model.sampled.matrix(model.sampled.nominal_odds)
    reducible = [bool(unreachable_pair(adjoint_product(P))) for P in (sampled, model.transition)]
    yield Claim(
        "For pools, SPD must tilt P₀, since S₀ does not meet its assumption.",
        "S₀∇ is reducible and P₀∇ is not.",
        "S₀∇ is {}; P₀∇ is {}.".format(*("reducible" if r else "irreducible" for r in reducible)),
        reducible == [True, False],
    )
    phases = {label: largest_phase_deg(plant_of("pool", d)) for d, label in POOL_DESIGNS.items()}
    yield Claim(
        "For pools at ζ = 0, the myopic design has the least phase.",
        "Its largest phase is the smallest of the three.",
        "; ".join(f"{label} {phase:.0f}°" for label, phase in phases.items()) + ".",
        phases["myopic"] == min(phases.values()),
    )
    plant = plant_of("pool", "ipd")
    near, far = (
        response_change(plant, [zeta_for(plant, 0.5 + way * shift) for way in (-1, 1)])
        for shift in (0.1, 0.25)
    )
    yield Claim(
        "For pools, IPD's linearization changes little over a wide range of ζ.",
        "At every frequency, gain stays within a factor of 1.5 and phase within 30°, while mean "
        "power goes from 25% to 75%.",
        f"They change by {far}. From 40% to 60%, by {near}.",
        far.gain_factor < 1.5 and far.phase_deg < 30,
    )


def _thermostat_designs() -> Iterator[Claim]:
    tables = (AirConditioner(load="", thermal=model) for model in ("exponential", "drift"))
    exact_c, drift_c = (_cycle_c(table.physics(table.class_values()[0])) for table in tables)
    steps = min(exact_c.size, drift_c.size)
    apart_c = float(np.abs(exact_c[:steps] - drift_c[:steps]).max())
    yield Claim(
        "A constant drift is a close match for the exponential thermal model.",
        "Through a noise-free cycle they stay within 0.05 °C, one step of the lattice.",
        f"They are at most {number(apart_c, 2)} °C apart.",
        apart_c < 0.05,
    )
    ipd, myopic, spd = (plant_of("air_conditioner", each) for each in ("ipd", "myopic", "spd"))
    steady, bent = (response_change(plant, [-6, 6]) for plant in (ipd, myopic))
    alike = response_change(myopic, [zeta_for(myopic, ipd.mean_power(each)) for each in (-6, 6)])
    moves = [resonance_rad_per_s(d, 6) / resonance_rad_per_s(d, 0) - 1 for d in ("ipd", "myopic")]
    yield Claim(
        "For air conditioners, IPD stays nearer to linear than the myopic design.",
        "Out to ζ = ±6, its gain and its phase both change less, at the worst frequency.",
        f"IPD by {steady}; myopic by {bent}. Their resonances move by {moves[0]:.0%} and "
        f"{moves[1]:.0%}. Much of that is the scale of ζ: at IPD's mean power, myopic changes by "
        f"{alike}.",
        steady.gain_factor < bent.gain_factor and steady.phase_deg < bent.phase_deg,
    )
    steady, bent = (response_change(plant, [1]) for plant in (ipd, spd))
    yield Claim(
        "For air conditioners, SPD is very sensitive to ζ.",
        "By ζ = 1, its gain has changed by over four times IPD's factor.",
        f"SPD by {bent}; IPD by {steady}. SPD's usable range ends at {number(spd.zeta_range[1])}.",
        bent.gain_factor > 4 * steady.gain_factor,
    )


def _cycle_c(physics: ThermalPhysics) -> Floats:
    """The strain at each step, from one edge of the deadband to the other and back."""
    strains_c = [-physics.edge_c]
    for on, way in ((0, 1), (1, -1)):
        while way * strains_c[-1] < physics.edge_c:
            strains_c.append(physics.decay * strains_c[-1] + physics.drift_c(on))
    return np.array(strains_c)


IN_BANDS = {name: f"{name}_in_bands" for name in ("wind_full", "duck_curve")}
"""The paper has fixed bands, so its claims are judged on these studies run that way."""

Summaries = Mapping[str, Mapping[str, Any]]
"""Of the bundled studies and of those `IN_BANDS`, by name."""


def claims(summaries: Summaries) -> list[Claim]:
    return [*design_claims(), *_thermostats(summaries), *_grid(summaries)]


def _thermostats(summaries: Summaries) -> Iterator[Claim]:
    fleet = summaries["regulation_ac"]["fleets"]["ac"]
    yield Claim(
        "Temperatures stay in the deadband.",
        "In `regulation_ac`, no load leaves it by more than one physics step can carry it.",
        f"The furthest is {number(fleet['service']['excursion_c']['max'], 2)} °C.",
        not fleet["loads_out_of_bounds"],
    )
    yield Claim(
        "The thermostat's override adds only a small error to the 42-state chain.",
        "In `regulation_ac`, that chain predicts real loads to within what sampling noise allows.",
        f"It is off by {percent(fleet['paper_chain_gap'], 2)} of nameplate, where noise allows "
        f"{percent(fleet['mean_field_gap_limit'], 2)}. Our finer density is off by "
        f"{percent(fleet['mean_field_gap'], 2)}.",
        fleet["paper_chain_gap"] <= fleet["mean_field_gap_limit"],
    )
    switches, alone, plain = (fleet[f"switches_per_day{side}"] for side in ("", "_alone", "_plain"))
    yield Claim(
        "Serving the grid costs owners nothing.",
        "In `regulation_ac`, compressors switch at most 10% more than under a plain thermostat, "
        "and none runs or rests for under 3 minutes.",
        f"{number(switches)} times a day, against {number(plain)}, or {number(alone)} at ζ = 0. "
        f"{percent(fleet['short_cycled_share'], 2)} of them short-cycle.",
        switches <= 1.1 * plain and not fleet["short_cycled_share"],
    )


def _grid(summaries: Summaries) -> Iterator[Claim]:
    (fit,) = summaries["sweep_size"]["slopes"]
    yield Claim(
        "A large fleet follows its mean field.",
        "In `sweep_size`, the gap falls as N to a power between −0.55 and −0.45.",
        f"{number(fit['slope'])} ± {fit['standard_error']:.3f}.",
        abs(fit["slope"] + 0.5) <= 0.05,
    )
    wind = summaries["wind_full_in_bands"]
    mid, high = (wind["bands"][name] for name in ("mid", "high"))
    means = [b["asked_mwh"] * 3600 / wind["duration_s"] / b["asked_rms_mw"] for b in (mid, high)]
    yield Claim(
        "The mid and high bands of wind hold about no net energy.",
        "In `wind_full`, each one's mean is under 10% of its RMS.",
        f"Mid {percent(means[0], 2)}; high {percent(means[1], 2)}.",
        max(map(abs, means)) < 0.1,
    )
    yield Claim(
        "Loads and fans can supply those two bands.",
        "In `wind_full` in fixed bands, under 5% of each is left over, with every owner's "
        "bounds kept.",
        f"Mid {percent(mid['left_over_share'], 2)}; high {percent(high['left_over_share'], 2)}. "
        f"It takes {_count(wind):,} loads.",
        max(mid["left_over_share"], high["left_over_share"]) < 0.05 and _keeps_bounds(wind),
    )
    duck = summaries["duck_curve_in_bands"]
    ramp, bare_ramp = _with_and_without(duck, "steepest_ramp_mw_per_h")
    worst = max(band["left_over_share"] for name, band in duck["bands"].items() if name != "low")
    yield Claim(
        "Loads can take the duck curve's three faster bands, and so ease the generators' ramps.",
        "In `duck_curve` in fixed bands, under 10% of each is left over, with every owner's bounds "
        "kept, and the steepest one-hour ramp falls by at least 25%.",
        f"At most {percent(worst, 2)} is left over. The ramp falls by "
        f"{percent(1 - ramp / bare_ramp, 2)}, given a day-ahead forecast and "
        f"{_count(duck):,} loads.",
        worst < 0.1 and _keeps_bounds(duck) and ramp <= 0.75 * bare_ramp,
    )
    outage = summaries["contingency"]
    fleet, (nadir, bare_nadir) = outage["fleets"]["ac"], _with_and_without(outage, "nadir_hz")
    debt = abs(fleet["final_debt_mwh"]) / fleet["peak_debt_mwh"]
    yield Claim(
        "After an outage, loads can supply a part that holds no net energy.",
        "In `contingency`, their net energy returns to within 5% of its peak.",
        f"{percent(debt, 2)}. The nadir is {nadir:.3f} Hz with them and {bare_nadir:.3f} Hz "
        "without.",
        debt <= 0.05,
    )


def _count(summary: Mapping[str, Any]) -> int:
    return sum(fleet["count"] for fleet in summary["fleets"].values())


def _with_and_without(summary: Mapping[str, Any], key: str) -> tuple[float, float]:
    return summary["grid"][key], summary["grid_without_loads"][key]


def _keeps_bounds(summary: Mapping[str, Any]) -> bool:
    """A fleet with no bounds, or with no record of its loads, has not been shown to keep any."""
    return all(
        fleet.get("loads_out_of_bounds") == 0 and (fleet["has_guards"] or fleet["conserves_heat"])
        for fleet in summary["fleets"].values()
    )
