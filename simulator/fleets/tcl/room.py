"""The room that a density's loads have within their deadband, to shed and to absorb."""

from typing import NamedTuple

import numpy as np

from simulator.common.fields import HOUR_S
from simulator.fleets.tcl.density import Density
from simulator.fleets.tcl.motion import pace


class Room(NamedTuple):
    """In shares of the fleet's nameplate."""

    shed: float
    """The power of the running loads that could sit out a lockout."""
    absorb: float
    """The power of the resting loads that could run through one."""
    shed_h: float
    """The energy that all would save by drifting to the edge that calls for power."""
    absorb_h: float
    """The energy that would take them to the other, less what their rests there give back."""


def room_of(density: Density) -> Room:
    """In the interval that was surveyed."""
    now, inside, total = density.conditions, np.abs(density.cells.centre) < 1, np.zeros(4)
    by_class = zip(
        density.classes, density.surveyed[:, :, inside], density.sheets.mass_c, strict=True
    )
    for physics, (resting, running), mass_c in by_class if now.running_power else ():
        edge_c, strain_c = physics.edge_c, density.cells.centre[inside] * physics.edge_c
        leak, off_c, on_c = pace(physics.traits, now, mass_c)
        start_above_c, stop_below_c = physics.switching_window_c(leak, off_c, on_c)
        hours_per_c, loads = physics.step_s / (off_c - on_c) / HOUR_S, resting + running
        lowest_c = max(off_c, 0) * physics.min_off_steps / 2 - edge_c
        total += physics.nameplate_kw * np.array([
            running @ (strain_c <= stop_below_c),
            resting @ (strain_c >= start_above_c),
            hours_per_c * loads @ (edge_c - strain_c),
            hours_per_c * max(loads @ (strain_c - lowest_c), 0),
        ])  # fmt: skip
    return Room(*total * now.running_power / sum(each.nameplate_kw for each in density.classes))
