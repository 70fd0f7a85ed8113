"""A chain's possible moves as a rectangular table, which is how the engines sample them."""

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.common.compiling import kernel


class MoveTable:
    """Row x lists the states that x can move to, counting upwards from x itself and round.

    Short rows are padded with moves to x that never happen.
    """

    def __init__(self, origins: Integers, destinations: Integers) -> None:
        """Takes the support of a transition matrix, sorted by row."""
        widths = np.bincount(origins)
        order = np.lexsort(((destinations - origins) % widths.size, origins))
        columns = np.argsort(order) - (np.cumsum(widths) - widths)[origins]
        self.targets = np.repeat(np.arange(widths.size)[:, None], widths.max(), axis=1)
        self._cells = np.ravel_multi_index((origins, columns), self.targets.shape)
        self.targets.put(self._cells, destinations)

    def chances(self, probabilities: Floats) -> Floats:
        """The `probabilities` on the support, laid out like `targets`."""
        return _laid_out(probabilities, self._cells, self.targets.shape)

    def cumulative(self, probabilities: Floats) -> Floats:
        """Their running sums. Each row ends at exactly 1, so that no draw falls past it."""
        return _running_shares(probabilities, self._cells, self.targets.shape)


@kernel
def _laid_out(probabilities: Floats, cells: Integers, shape: tuple[int, ...]) -> Floats:
    table = np.zeros(shape)
    for index in range(cells.size):
        table.flat[cells[index]] = probabilities[index]
    return table


@kernel
def _running_shares(probabilities: Floats, cells: Integers, shape: tuple[int, ...]) -> Floats:
    table = _laid_out(probabilities, cells, shape)
    for row in table:
        for column in range(1, row.size):
            row[column] += row[column - 1]
        for column in range(row.size):
            row[column] /= row[-1]
    return table


def power_levels(power: Floats) -> tuple[Floats, Integers]:
    """The distinct powers, rising, and each state's index among them. Level 0 counts as off."""
    return np.unique(power, return_inverse=True)
