"""Sparse convex programs, written a block of rows at a time and solved by Clarabel."""

from collections.abc import Sequence

import clarabel
import numpy as np
import scipy  # Its modules load on first use, so a scenario's errors come at once.
from numpy.typing import NDArray

from controllers.arrays import Floats

Variables = NDArray[np.intp]
Terms = Sequence[tuple[float | Floats, Variables]]
"""A sum of coefficients times variables, with one row for each entry of the longest."""

_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


class _Rows:
    """Affine expressions, each `terms` minus a constant."""

    def __init__(self) -> None:
        self.size = 0
        self._values, self._constants = [np.empty(0)], [np.empty(0)]
        self._rows, self._columns = [np.empty(0, np.intp)], [np.empty(0, np.intp)]

    def add(self, terms: Terms, constant: float | Floats, summed: bool = False) -> None:
        count = max(variables.size for _, variables in terms)
        rows = np.full(count, self.size) if summed else np.arange(self.size, self.size + count)
        for coefficient, variables in terms:
            self._values.append(np.full(count, coefficient, float))
            self._rows.append(rows)
            self._columns.append(variables if variables.size == count else variables.repeat(count))
        self._constants.append(np.full(1 if summed else count, constant, float))
        self.size += self._constants[-1].size

    def entries(self) -> tuple[Floats, Variables, Variables, Floats]:
        """The coefficients with their rows and columns, and each row's constant."""
        joined = np.concatenate
        return (
            joined(self._values),
            joined(self._rows),
            joined(self._columns),
            joined(self._constants),
        )


class Program:
    """A convex quadratic program, built up from blocks of variables, constraints and costs.

    Keep its numbers near one: at 10⁶ the solver calls feasible problems infeasible.
    """

    def __init__(self) -> None:
        self._size = 0
        self._equal, self._at_most, self._squares = _Rows(), _Rows(), _Rows()
        self._prices: list[tuple[float | Floats, Variables]] = []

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
        """Require `terms` = `value` in each row, or with `summed` for the total of the rows."""
        self._equal.add(terms, value, summed)

    def at_most(self, terms: Terms, limit: float | Floats, summed: bool = False) -> None:
        self._at_most.add(terms, limit, summed)

    def excess(self, terms: Terms, limit: float | Floats = 0) -> Variables:
        """New variables that, once priced, are the positive part of `terms` − `limit`."""
        excess = self.variables(max(variables.size for _, variables in terms), low=0)
        self.at_most([*terms, (-1, excess)], limit)
        return excess

    def within(self, terms: Terms, middle: float | Floats, reach: Terms, base: float = 0) -> None:
        """|`terms` − `middle`| ≤ `reach` + `base`."""
        for sign in (1, -1):
            signed = [(sign * coefficient, variables) for coefficient, variables in terms]
            self.at_most([*signed, *((-c, v) for c, v in reach)], sign * middle + base)

    def add_squares(self, weight: float | Floats, terms: Terms, aim: float | Floats = 0) -> None:
        """Add to the cost `weight` × (`terms` − `aim`)², for each row."""
        root = weight**0.5
        self._squares.add([(root * c, variables) for c, variables in terms], root * aim)

    def add_prices(self, price: float | Floats, variables: Variables) -> None:
        """Add to the cost `price` × each variable."""
        self._prices.append((price, variables))

    def minimize(self) -> Floats | None:
        """The variables at the least cost; None if the solver fails."""
        values, rows, columns, aims = self._squares.entries()
        squares = scipy.sparse.csc_matrix((values, (rows, columns)), (aims.size, self._size))
        linear = -2.0 * np.bincount(columns, values * aims[rows], self._size)
        for price, variables in self._prices:
            linear[variables] += price
        equal, at_most = self._equal.entries(), self._at_most.entries()
        values, limits = (
            np.concatenate([equal[0], at_most[0]]),
            np.concatenate([equal[3], at_most[3]]),
        )
        rows = np.concatenate([equal[1], at_most[1] + self._equal.size])
        columns = np.concatenate([equal[2], at_most[2]])
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.iterative_refinement_enable = False  # It doubles the time, for digits we drop.
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-7
        solution = clarabel.DefaultSolver(
            scipy.sparse.triu(2 * (squares.T @ squares), format="csc"),
            linear,
            scipy.sparse.csc_matrix((values, (rows, columns)), (limits.size, self._size)),
            limits,
            [clarabel.ZeroConeT(self._equal.size), clarabel.NonnegativeConeT(self._at_most.size)],
            settings,
        ).solve()
        return np.array(solution.x) if solution.status in _SOLVED else None
