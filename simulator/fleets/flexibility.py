"""What a fleet can offer as a battery, by its own mean field."""

import math
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from controllers import MeanField
from controllers.dispatch.battery import VirtualBattery, combined, steady_battery
from simulator.common.fields import HOUR_S
from simulator.fleets.core.protocol import Cohort
from simulator.fleets.design import FleetDesign
from simulator.fleets.tcl.density import Room
from simulator.fleets.tcl.physics import ThermalPhysics

_LONGEST_PUSH_H = 6  # Our assumption: no owner is asked for more than this at a stretch.
_SPENT = 0.02  # A push ends once its gain has fallen to this share of its best.
_TAPER_SHARE = 1 / 3  # The taper is fitted where this share of the energy is left.


@runtime_checkable
class KnowsItsBattery(Protocol):
    """A mean field whose limits change through the run, or are known without a trial."""

    def battery(self) -> VirtualBattery:
        """In shares of nameplate, at hours from the start of the run."""


def battery_of(design: FleetDesign) -> VirtualBattery:
    """In MW and MWh. Unless a mean field knows its limits, it is pushed to them to find out."""
    zetas = design.feedback.limits(design.plant)
    batteries = [_battery(cohort, zetas) for cohort in design.cohorts]
    return combined(batteries, design.power_shares * design.nameplate_mw)


def _battery(cohort: Cohort, zetas: tuple[float, float]) -> VirtualBattery:
    if (physics := cohort.load.physics) and not physics.is_steady:
        return _changing_battery(cohort, physics, zetas)
    if isinstance(mean_field := cohort.mean_field(), KnowsItsBattery):
        return mean_field.battery()
    step_h, leak_per_h = cohort.broadcast_s / HOUR_S, _leak_per_h(cohort)
    (shed, shed_h, shed_taper_h), (absorb, absorb_h, absorb_taper_h) = (
        _push(cohort.mean_field(), zeta, step_h, leak_per_h) for zeta in zetas
    )
    return steady_battery(
        shed, absorb, shed_h, absorb_h, leak_per_h, (shed_taper_h, absorb_taper_h)
    )


def _changing_battery(
    cohort: Cohort, physics: ThermalPhysics, zetas: tuple[float, float]
) -> VirtualBattery:
    """A push on the design day shows how much of their room these loads give. They give the same
    part of the room that they have at each hour. A thermal mass is not counted on.
    """
    steady = replace(
        cohort, load=replace(cohort.load, physics=physics.on_design_day(), variety=None)
    )
    pushed, (times_h, rooms) = _battery(steady, zetas), cohort.course().rooms()
    parts = rooms / steady.course().rooms()[1]
    limits = {
        key: getattr(pushed, key) * part for key, part in zip(Room._fields, parts.T, strict=True)
    }
    return replace(pushed, times_h=times_h, **limits)


def _push(
    mean_field: MeanField, zeta: float, step_h: float, leak_per_h: float
) -> tuple[float, float, float]:
    """The most power and energy that the settled fleet gives while ζ is held, and its taper."""
    best_gain_h, powers, energies_h = 0.0, [0.0], [0.0]
    for _ in range(math.ceil(_LONGEST_PUSH_H / step_h)):
        baseline = mean_field.baseline
        mean_field.advance(zeta)
        power = float(np.sign(zeta)) * (mean_field.power - baseline)
        gain_h = (power - leak_per_h * energies_h[-1]) * step_h
        if gain_h < _SPENT * best_gain_h:
            break
        best_gain_h = max(best_gain_h, gain_h)
        powers.append(power)
        energies_h.append(energies_h[-1] + gain_h)
    left_h = _TAPER_SHARE * energies_h[-1]
    late_power = float(np.interp(energies_h[-1] - left_h, energies_h, powers))
    return max(powers), energies_h[-1], left_h / late_power if late_power else 0.0


def _leak_per_h(cohort: Cohort) -> float:
    """Heat escapes through the walls, and with the hot water that is drawn."""
    if not (physics := cohort.load.physics):
        return 0.0
    drawn = physics.draws.chance_per_broadcast * physics.draws.tank_share
    return HOUR_S * ((1 - physics.decay) / physics.step_s + drawn / cohort.broadcast_s)
