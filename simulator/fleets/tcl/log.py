"""A measured log of one thermostat, as the paths from which Q₀ is estimated."""

import numpy as np

from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.fleets.tcl.physics import ThermalPhysics
from simulator.signals.thermostat_log import read_thermostat_log

_FEWEST_STEPS = 20  # In each mode. Our assumption.
_GAP_IN_STEPS = 3  # A longer pause between rows may hide a switch. Our assumption.


def read_paths(log_file: str, physics: ThermalPhysics) -> list[tuple[Floats, Floats]]:
    """Elapsed seconds and temperatures, off then on: each mode's stretches joined end to end."""
    elapsed_s, temperature_c, on = read_thermostat_log(log_file)
    step_s, change_c = np.diff(elapsed_s), np.diff(temperature_c)
    unbroken = (step_s <= _GAP_IN_STEPS * np.median(step_s)) & (on[:-1] == on[1:])
    paths = []
    for mode, name in enumerate(("off", "on")):
        kept = unbroken & (on[:-1] == mode)
        if kept.sum() < _FEWEST_STEPS:
            raise InputError(
                f"{log_file} has {kept.sum()} steps with the load {name}, and needs at least "
                f"{_FEWEST_STEPS}. Give a longer log."
            )
        path_s, path_c = (np.r_[0, np.cumsum(steps[kept])] for steps in (step_s, change_c))
        if path_c[-1] * physics.degrees_per_strain * physics.drift_c(mode) <= 0:
            raise InputError(
                f"In {log_file} the temperature does not {'fall' if path_c[-1] >= 0 else 'rise'} "
                f"while the load is {name}, as a {'heater' if physics.heats else 'cooler'}'s must. "
                "Check the mode column, and the fleet's `load`."
            )
        paths.append((path_s, path_c))
    return paths
