"""A chain's possible moves as a rectangular table, which is how the engines sample them."""

import numpy as np

from simulator.arrays import Floats, Integers


class MoveTable:
    """Row x lists the states that x can move to, padded in front by moves that never happen."""

    def __init__(self, origins: Integers, destinations: Integers) -> None:
        """Takes the support of a transition matrix, sorted by row."""
        widths = np.bincount(origins)
        self._cells = origins, np.arange(origins.size) - np.cumsum(widths)[origins] + widths.max()
        self.targets = np.zeros((widths.size, widths.max()), dtype=np.int64)
        self.targets[self._cells] = destinations

    def chances(self, probabilities: Floats) -> Floats:
        """The `probabilities` on the support, laid out like `targets`."""
        table = np.zeros(self.targets.shape)
        table[self._cells] = probabilities
        return table

    def cumulative(self, probabilities: Floats) -> Floats:
        return cumulative(self.chances(probabilities))


def cumulative(chances: Floats) -> Floats:
    """Running sums along the last axis that end at exactly 1, so that no draw falls past them."""
    sums = np.cumsum(chances, axis=-1)
    return np.asarray(sums / sums[..., -1:])


def power_levels(power: Floats) -> tuple[Floats, Integers]:
    """The distinct powers, rising, and each state's index among them. Level 0 counts as off."""
    return np.unique(power, return_inverse=True)
