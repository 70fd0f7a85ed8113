"""Tools for finite Markov chains (the paper's section 2.1).

A transition matrix P is row-stochastic. Distributions are rows, and functions of the state are
columns.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu
from scipy.special import rel_entr

from controllers.arrays import Floats, frozen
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
    graph = sparse.csr_array(P > 0)
    for state in np.flatnonzero(np.isinf(_steps_from_first_state(graph)))[:1]:
        return 0, int(state)
    for state in np.flatnonzero(np.isinf(_steps_from_first_state(graph.T)))[:1]:
        return int(state), 0
    return None


def period(P: Floats) -> int:
    """The greatest common divisor of an irreducible chain's cycle lengths; 1 if aperiodic."""
    steps = _steps_from_first_state(sparse.csr_array(P > 0)).astype(int)
    origins, targets = np.nonzero(P)
    return int(np.gcd.reduce(steps[origins] + 1 - steps[targets]))


def _steps_from_first_state(graph: sparse.sparray) -> Floats:
    return np.asarray(csgraph.shortest_path(graph, unweighted=True, indices=0))


def stationary_distribution(P: ArrayLike) -> Floats:
    """The π with πP = π, by the elimination of Grassmann, Taksar and Heyman (1985).

    It never subtracts, so even the smallest entries of π keep their relative accuracy.
    """
    reduced = np.array(P, dtype=float)
    states = len(reduced)
    for last in range(states - 1, 0, -1):
        exits = reduced[last, :last]
        leaving = exits.sum()
        if not leaving > 0:
            raise DesignError(
                f"the chain is reducible: state {last} never leads to state 0. Remove the states "
                "that it leaves for good, or add a way back"
            )
        exits /= leaving
        reduced[last, last] = leaving
        (entering,) = reduced[:last, last].nonzero()
        reduced[entering, :last] += reduced[entering, last, None] * exits
    mass = np.ones(states)
    for state in range(1, states):
        inflow, leaving = mass[:state] @ reduced[:state, state], reduced[state, state]
        if inflow > leaving:  # Keep the largest mass at 1, so that none overflows.
            mass[:state] *= leaving / inflow
        else:
            mass[state] = inflow / leaving
    return mass / float(mass.sum())


def adjoint(P: Floats) -> Floats:
    """The chain reversed in time: π(x′) P(x′, x) / π(x), equation (6)."""
    flow = P.T * stationary_distribution(P)
    return np.asarray(flow / flow.sum(axis=1, keepdims=True))


def adjoint_product(P: Floats) -> Floats:
    """P∇ of section 2.4: a step back in time, then a step forward."""
    return adjoint(P) @ P


def fundamental_matrix(P: Floats) -> Floats:
    """Z = (I − P + 1⊗π)⁻¹, equation (7)."""
    return np.asarray(np.linalg.inv(np.eye(len(P)) - P + stationary_distribution(P)))


def solve_poisson(P: Floats, values: Floats) -> Floats:
    """The H with PH = H − values + π(values) and H = 0 in state 0, equation (13).

    The unknown mean π(values) takes the place of H(0), so neither π nor Z is needed.
    """
    system = -P
    np.fill_diagonal(system, 0)
    np.fill_diagonal(system, -system.sum(axis=1))  # 1 − P(x, x), without cancellation.
    system[:, 0] = 1
    if len(P) >= _SPARSE_FROM_STATES and np.mean(P > 0) < _SPARSE_BELOW_DENSITY:
        try:
            solution = splu(sparse.csc_array(system)).solve(values)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
    else:
        solution = np.linalg.solve(system, values)
    solution[0] = 0
    return np.asarray(solution)


def donsker_varadhan_rate(P: Floats, P0: Floats) -> float:
    """K(P‖P₀), equation (8): the relative entropy of P from P₀, in nats a step."""
    return float(stationary_distribution(P) @ rel_entr(P, P0).sum(axis=1))


def autocovariance(P: Floats, values: Floats, lags: int) -> Floats:
    """Cov(values(X₀), values(Xₖ)) in the stationary chain, for k from 0 to `lags` − 1."""
    stationary = stationary_distribution(P)
    expected = values - stationary @ values
    weights = stationary * expected
    covariance = np.empty(lags)
    for lag in range(lags):
        covariance[lag] = weights @ expected
        expected = P @ expected
    return covariance


def sampling_covariance(P: Floats, distribution: Floats) -> Floats:
    """N times the covariance that one step of N independent loads adds to their distribution."""
    return np.diag(distribution @ P) - (P.T * distribution) @ P
