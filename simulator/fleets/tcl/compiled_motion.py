"""The formulas of `motion`, for kernels."""

from collections.abc import Sequence

import numpy as np

from simulator.common.arrays import Floats
from simulator.common.compiling import inlined
from simulator.fleets.tcl import motion
from simulator.fleets.tcl.motion import Traits
from simulator.fleets.tcl.physics import ThermalPhysics

pace = inlined(motion.pace)
next_mass_c = inlined(motion.next_mass_c)
backup_use = inlined(motion.backup_use)
last_safe_strain_c = inlined(motion.last_safe_strain_c)
is_overpowered = inlined(motion.is_overpowered)


def table_of(classes: Sequence[ThermalPhysics]) -> Floats:
    """A row for each trait, and a column for each class."""
    return np.ascontiguousarray(np.transpose([physics.traits for physics in classes]), float)


@inlined
def traits_at(table: np.ndarray, at: int) -> Traits:
    """One column of a table. The compiler drops the reads that are not used."""
    return Traits(
        table[0, at], table[1, at], table[2, at], table[3, at], table[4, at], table[5, at],
        table[6, at], table[7, at], table[8, at], table[9, at], table[10, at], table[11, at],
        table[12, at],
    )  # fmt: skip
