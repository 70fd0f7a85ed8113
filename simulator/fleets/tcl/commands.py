"""Commands to single thermostats, which take the place of the randomized rule.

No command takes a load out of its owner's deadband. So a load ignores one that would start a
lockout long enough to do that, and at either edge its thermostat has the last word.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.common.arrays import Floats

RULE, LEAVE, OFF, ON = range(4)
"""Orders: decide by the rule that ζ selects, be a plain thermostat, stop, or start."""


class Commands(NamedTuple):
    """One entry for each load. Write into the arrays: an entry stands until it is changed."""

    order: NDArray[np.int8]
    """Obeyed at each broadcast, unless the load is locked."""
    offset_c: NDArray[np.float32]
    """Shifts the thermostat's band, in strain. The edge that would move outward stays."""
    held: NDArray[np.bool_]
    """Stop even within `min_on`, and stay off. The load clears this itself when it has to run."""

    @classmethod
    def none(cls, count: int) -> "Commands":
        return cls(
            np.full(count, RULE, np.int8), np.zeros(count, np.float32), np.zeros(count, bool)
        )


class ThermostatStates(NamedTuple):
    """Each load as the next broadcast will find it."""

    strain_c: Floats
    """Degrees from the setpoint, in the direction that calls for power."""
    on: NDArray[np.bool_]
    locked: NDArray[np.bool_]
    """Whether it is within its `min_on` or `min_off`."""
    safe: NDArray[np.bool_]
    """Whether it could switch without leaving its deadband, at once or in the ensuing lockout."""
    running_kw: Floats | float
    """What it draws while it runs, in the present weather. One number if all are alike."""
    edge_c: Floats | float
    """Half its deadband."""
