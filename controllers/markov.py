"""Tools for finite Markov chains (the paper's section 2.1).

A transition matrix P is row-stochastic. Distributions are rows, and functions of the state are
columns.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from controllers.arrays import Floats, Indices, frozen
from controllers.compiling import deferred_kernel
from controllers.errors import DesignError

_ROW_SUM_TOLERANCE = 1e-9
_SPARSE_FROM_STATES, _SPARSE_BELOW_DENSITY = 150, 0.05  # Measured: where a sparse solve is faster.


def stochastic_matrix(values: ArrayLike, name: str) -> Floats:
    """A read-only copy of a matrix whose rows are distributions, or else a `DesignError`."""
    try:
        matrix = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DesignError(f"{name} must be a matrix of numbers, with rows of one length") from error
    if matrix.ndim != 2 or matrix.size == 0:
        raise DesignError(f"{name} has shape {matrix.shape}: give a matrix with a row per state")
    for row, column in np.argwhere(~(matrix >= 0))[:1]:
        raise DesignError(
            f"{name} is not stochastic: row {row} has {matrix[row, column]:g} in column {column}. "
            "Every entry must be a probability"
        )
    sums = matrix.sum(axis=1)
    for row in np.flatnonzero(np.abs(sums - 1) > _ROW_SUM_TOLERANCE)[:1]:
        raise DesignError(
            f"{name} is not stochastic: row {row} sums to {sums[row]:.12g}. Divide each row by its "
            "sum, or transpose the matrix if its columns sum to 1"
        )
    return frozen(matrix / sums[:, None])


def unreachable_pair(P: Floats) -> tuple[int, int] | None:
    """States (x, x′) such that x never leads to x′, or None if P is irreducible."""
    if state := int(_steps_from_first_state(P).argmin()):
        return 0, state
    if state := int(_steps_from_first_state(P.T).argmin()):
        return state, 0
    return None


def period(P: Floats) -> int:
    """The greatest common divisor of an irreducible chain's cycle lengths; 1 if aperiodic."""
    steps = _steps_from_first_state(P)
    origins, targets = np.nonzero(P)
    return int(np.gcd.reduce(steps[origins] + 1 - steps[targets]))


def _steps_from_first_state(P: Floats) -> Indices:
    """The fewest steps to each state, or −1 if there is no way."""
    steps, queue = np.empty((2, len(P)), np.intp)
    _search_breadth_first(np.greater(P, 0, order="C"), steps, queue)
    return np.asarray(steps)


@deferred_kernel
def _search_breadth_first(leads_to: np.ndarray, steps: Indices, queue: Indices) -> None:
    steps[:] = -1
    steps[0], queue[0], visited, found = 0, 0, 0, 1
    while visited < found < steps.size:
        origin = queue[visited]
        visited += 1
        for target in range(steps.size):
            if leads_to[origin, target] and steps[target] < 0:
                steps[target], queue[found] = steps[origin] + 1, target
                found += 1


def stationary_distribution(P: ArrayLike) -> Floats:
    """The invariant distribution π of a chain, which solves πP = π.

    It uses the elimination of Grassmann, Taksar and Heyman (1985). That never subtracts, so even
    the smallest entries of π keep their relative accuracy.

    Parameters
    ----------
    P : (d, d)
        An irreducible, row-stochastic transition matrix.

    Returns
    -------
    (d,) array
        Probabilities that sum to 1.

    Examples
    --------
    >>> stationary_distribution([[0.9, 0.1], [0.3, 0.7]]).round(2)
    array([0.75, 0.25])
    """
    reduced = np.array(P, dtype=float, order="C")
    if reduced.ndim != 2 or not 0 < len(reduced) == reduced.shape[1]:
        raise DesignError(f"P has shape {reduced.shape}: it must be square")
    if stuck := _eliminate(reduced):
        raise DesignError(
            f"the chain is reducible: state {stuck} never leads to state 0. Remove the states "
            "that it leaves for good, or add a way back"
        )
    mass = np.ones(len(reduced))
    _substitute(reduced, mass)
    return mass / float(mass.sum())


@deferred_kernel
def _eliminate(P: Floats) -> int:
    """Censor the states from the last down. Returns one that has no way down, or else 0."""
    for last in range(len(P) - 1, 0, -1):
        leaving = 0.0
        for target in range(last):
            leaving += P[last, target]
        if not leaving > 0:
            return last
        for target in range(last):
            P[last, target] /= leaving
        P[last, last] = leaving
        for origin in range(last):
            entering = P[origin, last]
            if entering != 0:
                for target in range(last):
                    P[origin, target] += entering * P[last, target]
    return 0


@deferred_kernel
def _substitute(reduced: Floats, mass: Floats) -> None:
    """Balance the flow into each state, from those below it, with the flow back."""
    for state in range(1, mass.size):
        inflow, leaving = 0.0, reduced[state, state]
        for origin in range(state):
            inflow += mass[origin] * reduced[origin, state]
        if inflow > leaving:  # Keep the largest mass at 1, so that none overflows.
            for origin in range(state):
                mass[origin] *= leaving / inflow
        else:
            mass[state] = inflow / leaving


def adjoint(P: Floats) -> Floats:
    """The time-reversed chain, equation (6).

    Parameters
    ----------
    P : (d, d)
        An irreducible, row-stochastic transition matrix.

    Returns
    -------
    (d, d) array
        The row-stochastic matrix whose entry (x, x′) is π(x′) P(x′, x) / π(x).
    """
    flow = P.T * stationary_distribution(P)
    return np.asarray(flow / flow.sum(axis=1, keepdims=True))


def adjoint_product(P: Floats) -> Floats:
    """P∇ of section 2.4: a step back in time, then a step forward.

    Parameters
    ----------
    P : (d, d)
        An irreducible, row-stochastic transition matrix.

    Returns
    -------
    (d, d) array
        ``adjoint(P) @ P``, which is reversible and has the same π.
    """
    return adjoint(P) @ P


def fundamental_matrix(P: Floats) -> Floats:
    """The fundamental matrix Z = (I − P + 1⊗π)⁻¹, equation (7).

    Parameters
    ----------
    P : (d, d)
        An irreducible, row-stochastic transition matrix.

    Returns
    -------
    (d, d) array
        For any function f of the state, Zf solves Poisson's equation.
    """
    return np.asarray(np.linalg.inv(np.eye(len(P)) - P + stationary_distribution(P)))


def solve_poisson(P: Floats, values: Floats) -> Floats:
    """Solve Poisson's equation PH = H − f + π(f), equation (13).

    The unknown mean π(f) takes the place of H(0), so neither π nor Z is needed.

    Parameters
    ----------
    P : (d, d)
        An irreducible, row-stochastic transition matrix.
    values : (d,)
        The function f of the state, in any unit.

    Returns
    -------
    (d,) array
        H, in that unit times steps: how much more f a chain gathers from each state than from
        state 0.

    Examples
    --------
    >>> solve_poisson(np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([0.0, 1.0])).round(2)
    array([0. , 2.5])
    """
    if (moves := _sparse_moves(P)) is not None:
        solution = _solve_sparse_poisson(*moves, P[moves], values)
    else:
        system = np.negative(P, order="C")
        diagonal = system.reshape(-1)[:: len(P) + 1]
        diagonal[:] = 0
        diagonal -= system.sum(axis=1)  # 1 − P(x, x), without cancellation.
        system[:, 0] = 1
        solution = np.asarray(np.linalg.solve(system, values))
    solution[0] = 0
    return np.asarray(solution)


def _sparse_moves(P: Floats) -> tuple[Indices, Indices] | None:
    """The origin and target of each move to another state, if so few that sparse methods pay."""
    if len(P) < _SPARSE_FROM_STATES:
        return None
    possible = np.flatnonzero(P > 0)
    if possible.size >= _SPARSE_BELOW_DENSITY * P.size:
        return None
    return np.divmod(possible[possible % (len(P) + 1) > 0], len(P))


def _solve_sparse_poisson(
    origins: Indices, targets: Indices, chances: Floats, values: Floats
) -> Floats:
    states, kept = np.arange(len(values)), targets > 0
    leaving = np.bincount(origins, chances, states.size)
    entries = np.concatenate([np.ones(states.size), leaving[1:], -chances[kept]])
    rows = np.concatenate([states, states[1:], origins[kept]])
    columns = np.concatenate([0 * states, states[1:], targets[kept]])
    system = scipy.sparse.csc_array((entries, (rows, columns)))
    try:
        return np.asarray(scipy.sparse.linalg.splu(system).solve(values))
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


def donsker_varadhan_rate(P: Floats, P0: Floats) -> float:
    """The relative entropy rate K(P‖P₀), equation (8).

    Parameters
    ----------
    P : (d, d)
        An irreducible, row-stochastic transition matrix.
    P0 : (d, d)
        The nominal matrix.

    Returns
    -------
    float
        In nats a step. It is 0 if P = P₀, and infinite if P makes a move that P₀ forbids.
    """
    return float(stationary_distribution(P) @ scipy.special.rel_entr(P, P0).sum(axis=1))


def autocovariance(P: Floats, values: Floats, lags: int) -> Floats:
    """The autocovariance of a function of the stationary chain, equation (33).

    Parameters
    ----------
    P : (d, d)
        An irreducible, row-stochastic transition matrix.
    values : (d,)
        The function f of the state, in any unit.
    lags
        How many lags to give.

    Returns
    -------
    (lags,) array
        Cov(f(X₀), f(Xₖ)) for k from 0, in that unit squared.
    """
    stationary = stationary_distribution(P)
    expected = values - stationary @ values
    weights = stationary * expected
    covariance = np.empty(lags)
    for lag in range(lags):
        covariance[lag] = weights @ expected
        expected = P @ expected
    return covariance


def sampling_covariance(P: Floats, distribution: Floats) -> Floats:
    """The noise that one step of N independent loads adds to their empirical distribution.

    Parameters
    ----------
    P : (d, d)
        A row-stochastic transition matrix.
    distribution : (d,)
        μ, the share of the loads in each state before the step.

    Returns
    -------
    (d, d) array
        diag(μP) − Pᵀ diag(μ) P, the sum of each state's multinomial covariance. Divide it by N.
    """
    return np.diag(distribution @ P) - (P.T * distribution) @ P
