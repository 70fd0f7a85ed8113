"""The paper's two loads, and the measures by which it compares their designs."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from controllers import Family, Plant
from simulator.fleets.design import design_fleet
from simulator.fleets.extensions import Extensions
from simulator.fleets.registry import LOADS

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
