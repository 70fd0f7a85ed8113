"""Physical thermostats drawn from their density, so that a run has no opening transient."""

from typing import NamedTuple

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.protocol import Cohort
from simulator.fleets.core.records import NEVER
from simulator.fleets.tcl.course import Course
from simulator.fleets.tcl.motion import Conditions, pace
from simulator.fleets.tcl.physics import ThermalPhysics
from simulator.fleets.tcl.transport import FIRST_SLOT


class Opening(NamedTuple):
    """One entry for each load."""

    strain_c: Floats
    mass_c: Floats
    on: Integers
    stored: Integers
    last_switch: Integers
    """The tick, before the run, at which a locked load switched."""


def opening_states(cohort: Cohort, loads: slice) -> Opening:
    course, physics = cohort.course(), cohort.own_physics(loads)
    density, cells = course.opening, course.opening.cells
    first, last, _ = loads.indices(cohort.count)
    choice, offset = (
        cohort.draws.uniforms(purpose, first, last - first)
        for purpose in (Purpose.START, Purpose.START_OFFSET)
    )
    kind = np.broadcast_to(_nearest_class(course, physics), choice.shape)
    thresholds = density.shares.cumsum()
    thresholds *= len(density.classes) / thresholds[-1]
    state = np.minimum(np.searchsorted(thresholds, kind + choice, "right"), thresholds.size - 1)
    kind, on, cell, column = np.unravel_index(state, density.shares.shape)
    lockout_ticks = np.where(on, physics.min_on_steps, physics.min_off_steps)
    free_at = (column - FIRST_SLOT) * physics.steps_per_broadcast
    is_locked = column >= FIRST_SLOT
    strain_c = (cells.centre[cell] + (offset - 0.5) * cells.width[cell]) * physics.edge_c
    if physics.is_steady and not cohort.load.variety:
        # The cells spread the density a little further past an edge than any load can stray.
        reach_c = physics.edge_c + physics.overshoot_c / 2
        strain_c = strain_c.clip(-reach_c, None if physics.draws.chance_per_broadcast else reach_c)
    return Opening(
        strain_c=strain_c,
        mass_c=density.sheets.mass_c[kind],
        on=on,
        stored=np.where(is_locked, cells.lattice_point[cell], column),
        last_switch=np.where(is_locked, np.minimum(free_at - lockout_ticks, -1), -NEVER),
    )


def _nearest_class(course: Course, physics: ThermalPhysics) -> Integers:
    """A load of its own starts as the class whose duty is most like its own."""
    now = course.conditions(0)
    duties = np.array([_duty(each, now) for each in course.opening.classes])
    order = np.argsort(duties)
    borders = (duties[order][1:] + duties[order][:-1]) / 2
    return np.asarray(order[np.searchsorted(borders, _duty(physics, now))])


def _duty(physics: ThermalPhysics, now: Conditions) -> float:
    """Roughly what would hold the setpoint: below 0 on a cool night, above 1 in a heat wave."""
    draws_c = physics.mean_drift_c(0) - physics.drift_c(0)
    return (pace(physics.traits, now, 0.0)[1] + draws_c * now.draw_rate) / physics.pull_c
