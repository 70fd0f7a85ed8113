"""The paper's claims about designs and models, which need no run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from controllers import Family, adjoint_product
from controllers.markov import unreachable_pair
from simulator.analysis.fleet import default_zetas
from simulator.common.arrays import Floats
from simulator.fleets.tcl.air_conditioner import AirConditioner
from simulator.fleets.tcl.physics import ThermalPhysics
from simulator.reporting.words import number
from simulator.studies.paper.examples import (
    POOL_DESIGNS,
    family_of,
    largest_phase_deg,
    plant_of,
    resonance_rad_per_s,
    response_change,
    zeta_for,
)


@dataclass(frozen=True)
class Claim:
    statement: str
    criterion: str
    found: str
    holds: bool


def design_claims() -> list[Claim]:
    return [*_theory(), *_pools(), *_thermostats()]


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


def _thermostats() -> Iterator[Claim]:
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
