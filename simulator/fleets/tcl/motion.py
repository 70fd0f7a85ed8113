"""One broadcast of a thermostatic load's physics, as formulas that every engine shares.

They take numbers or arrays and call nothing else, so that numba can compile each as it stands.
"""

import math
from typing import NamedTuple

_LOCKOUT_MARGIN_SIGMAS = 4  # Our assumption: noise then rarely takes a locked load out of band.
_BACKUP_SPAN_C = 1.0  # Our assumption: backup heat is staged in over this much below the band.

FEEBLE_DRIFT_SIGMAS = 0.25
"""A drift under this share of a step's noise cannot hold a load at an edge. Our assumption."""


class Traits(NamedTuple):
    """What may differ from load to load. Drifts are for one physics step, on the design day."""

    nameplate_kw: float
    edge_c: float
    leak: float
    """The share of its strain that a load loses to the ambient."""
    off_drift_c: float
    on_drift_c: float
    sun_c: float
    """The drift from each W/m² of sun."""
    coupling: float
    """The share of its difference from the mass that a load loses to the mass."""
    mass_rate: float
    """The share of that difference that the mass makes up in a broadcast."""
    backup_kw: float
    backup_c: float
    """The drift that full backup heat takes away."""
    draw_chance: float
    tank_share: float
    inlet_strain_c: float


class Conditions(NamedTuple):
    """How one broadcast interval differs from the design day."""

    ambient_c: float = 0.0
    """In the direction of strain."""
    sun_w_per_m2: float = 0.0
    """On the windows."""
    extra_capacity: float = 0.0
    """Heat moved while running, over that on the design day, less one."""
    running_power: float = 1.0
    """As a share of nameplate."""
    backup: float = 0.0
    """1 if it is cold enough for backup heat."""
    draw_rate: float = 1.0
    """Hot-water draws, as a multiple of their daily mean."""


def pace(load: Traits, now: Conditions, mass_c: float) -> tuple[float, float, float]:
    """The leak and the drifts, off and on, of: strain <- strain + drift - leak * strain."""
    shift_c = load.leak * now.ambient_c + load.sun_c * now.sun_w_per_m2 + load.coupling * mass_c
    extra_pull_c = (load.off_drift_c - load.on_drift_c) * now.extra_capacity
    leak = load.leak + load.coupling
    return leak, load.off_drift_c + shift_c, load.on_drift_c + shift_c - extra_pull_c


def next_mass_c(load: Traits, now: Conditions, strain_c: float, mass_c: float) -> float:
    """The mass's strain a broadcast later. It takes half of the sun's heat, as in GridLAB-D."""
    sunlit_c = load.sun_c * now.sun_w_per_m2 / load.coupling
    return mass_c + load.mass_rate * (strain_c + sunlit_c - mass_c)


def backup_use(load: Traits, now: Conditions, strain_c: float) -> float:
    """The share of its backup heat that a load runs: none within its deadband."""
    return now.backup * min(max((strain_c - load.edge_c) / _BACKUP_SPAN_C, 0.0), 1.0)


def last_safe_strain_c(
    far_edge_c: float, leak: float, drift_c: float, noise_c: float, locked_steps: int, side: int
) -> float:
    """From beyond this, a lockout would hold a load past the edge on that `side`, +1 or -1."""
    if not locked_steps:
        return side * math.inf
    margin_c = _LOCKOUT_MARGIN_SIGMAS * noise_c * math.sqrt(locked_steps)
    leak = leak + 1e-9  # So that constant drift is a case of the same formula.
    kept = (1 - leak) ** locked_steps + 1e-200
    return (side * (far_edge_c - margin_c) - drift_c * (1 - kept) / leak) / kept


def is_overpowered(
    edge_c: float,
    pacing: tuple[float, float, float],
    window_c: tuple[float, float],
    noise_c: float,
    calls_for_power: bool,
) -> bool:
    """Whether a load that is past an edge would be there under a plain thermostat too.

    Either it cannot push back, as on a cool night or in a heat wave, or its lockout outlasts the
    time that it takes to cross the band.
    """
    (leak, off_c, on_c), (start_above_c, stop_below_c) = pacing, window_c
    feeble_c = FEEBLE_DRIFT_SIGMAS * noise_c - leak * edge_c
    if calls_for_power:
        return -on_c <= feeble_c or stop_below_c < -edge_c
    return off_c <= feeble_c or start_above_c > edge_c
