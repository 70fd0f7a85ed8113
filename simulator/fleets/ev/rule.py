"""A car's choice between charging and pausing.

The choice is a chain of two states, tilted as in the paper's myopic design. A car draws from P_ζ
with ζ weighted by its own slack, so those with most time to spare are the first to pause. With no
slack it charges, whatever ζ is. The numbers here are our assumptions.
"""

import numpy as np

from controllers import nominal_model
from simulator.common.arrays import Floats
from simulator.common.fields import HOUR_S

_PAUSES, _RESUMES = 0.002, 0.5  # Left alone, a car is paused for 0.4% of its charging time.
_FULL_WEIGHT_S = 12 * HOUR_S

MODES = nominal_model([[1 - _RESUMES, _RESUMES], [_PAUSES, 1 - _PAUSES]], [0, 1])
"""Paused, and charging."""

ZETA_RANGE = (-40.0, 20.0)
"""At its lower end, a car with 20 minutes to spare is more likely to pause than not."""


class Rule:
    """The chance of charging in the coming slot, by present mode and by slots of slack."""

    def __init__(self, slot_s: float, most_slack: int, loss: float) -> None:
        self._weight = np.sqrt(np.arange(most_slack + 1) * slot_s / _FULL_WEIGHT_S)
        self._log_odds = np.log(MODES.transition[:, 1:] / MODES.transition[:, :1])
        self._loss = loss

    def charging(self, zeta: float) -> Floats:
        """Equation (4), with h° = ζ × weight × 𝒰. A car that misses the broadcast takes ζ = 0."""
        heard = (1 + np.tanh((self._log_odds + zeta * self._weight) / 2)) / 2
        chance: Floats = (1 - self._loss) * heard + self._loss * MODES.transition[:, 1:]
        chance[:, 0] = 1
        return chance
