"""Sparse convex programs, written a block of rows at a time and solved by Clarabel."""

from collections.abc import Sequence

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from controllers.arrays import Floats

Variables = NDArray[np.intp]
Terms = Sequence[tuple[float | Floats, Variables]]
"""A sum of coefficients times variables, with one row for each entry of the longest."""

_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


class _Rows:
    """Affine expressions, each `terms` minus a constant."""

    def __init__(self) -> None:
        self._entries: list[list[np.ndarray]] = []
        self.constants = np.empty(0)

    def add(self, terms: Terms, constant: float | Floats, summed: bool = False) -> None:
        count = max(variables.size for _, variables in terms)
        rows = self.constants.size + np.arange(count) * (not summed)
        self._entries += [list(np.broadcast_arrays(c, rows, variables)) for c, variables in terms]
        self.constants = np.r_[self.constants, np.broadcast_to(constant, 1 if summed else count)]

    def matrix(self, columns: int) -> sparse.csc_matrix:
        shape = (self.constants.size, columns)
        if not self._entries:
            return sparse.csc_matrix(shape)
        values, *places = map(np.concatenate, zip(*self._entries, strict=True))
        return sparse.csc_matrix((values.astype(float), places), shape)


class Program:
    """Keep its numbers near one: at 10⁶ the solver calls feasible problems infeasible."""

    def __init__(self) -> None:
        self._size = 0
        self._equal, self._at_most, self._squares = _Rows(), _Rows(), _Rows()

    def variables(
        self, count: int, low: float | Floats | None = None, high: float | Floats | None = None
    ) -> Variables:
        new = self._size + np.arange(count)
        self._size += count
        if low is not None:
            self.at_most([(-1, new)], -low)
        if high is not None:
            self.at_most([(1, new)], high)
        return new

    def equal(self, terms: Terms, value: float | Floats, summed: bool = False) -> None:
        """Each row, or with `summed` their total."""
        self._equal.add(terms, value, summed)

    def at_most(self, terms: Terms, limit: float | Floats, summed: bool = False) -> None:
        self._at_most.add(terms, limit, summed)

    def within(self, terms: Terms, middle: float | Floats, reach: Terms, base: float = 0) -> None:
        """|`terms` − `middle`| ≤ `reach` + `base`."""
        for sign in (1, -1):
            signed = [(sign * coefficient, variables) for coefficient, variables in terms]
            self.at_most([*signed, *((-c, v) for c, v in reach)], sign * middle + base)

    def add_squares(self, weight: float, terms: Terms, aim: float | Floats = 0) -> None:
        """Add to the cost `weight` × (`terms` − `aim`)², for each row."""
        root = weight**0.5
        self._squares.add([(root * c, variables) for c, variables in terms], root * aim)

    def minimize(self, prices: Terms) -> Floats | None:
        """The variables at the least cost, which is the squares plus `prices`; None on failure."""
        squares = self._squares.matrix(self._size)
        linear = -2 * (squares.T @ self._squares.constants)
        for price, variables in prices:
            linear[variables] += price
        blocks, settings = (self._equal, self._at_most), clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.iterative_refinement_enable = False  # It doubles the time, for digits we drop.
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-7
        solution = clarabel.DefaultSolver(
            sparse.triu(2 * squares.T @ squares, format="csc"),
            linear,
            sparse.vstack([block.matrix(self._size) for block in blocks], format="csc"),
            np.concatenate([block.constants for block in blocks]),
            [
                clarabel.ZeroConeT(self._equal.constants.size),
                clarabel.NonnegativeConeT(self._at_most.constants.size),
            ],
            settings,
        ).solve()
        return np.array(solution.x) if solution.status in _SOLVED else None
