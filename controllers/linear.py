"""Frequency responses and balanced truncation of discrete-time systems, in state space.

A mean-field model has about a hundred states. As a ratio of polynomials it is wrong in the first
digit, so nothing here forms a transfer function's coefficients. python-control has no balanced
truncation without slycot, and with it returns a continuous-time system.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from controllers.arrays import Complexes, Floats

_MOST_DOUBLINGS = 40  # Sums 2⁴⁰ terms, far more steps than any load remembers.
_SQUARING_ERROR = 1e-13  # What ten squarings leave, relative to the largest column.


class Stride(NamedTuple):
    """A stable system's first m steps, and Aᵐ = left @ right.

    After about as many steps as it has states, a chain remembers only a few slow modes. So `left`
    is narrow, and all that follows those steps can be found from small matrices.
    """

    reached: Floats
    """The columns AᵏB, for k < m."""
    seen: Floats
    """The columns (CAᵏ)ᵀ."""
    left: Floats
    right: Floats

    def gramians(self) -> tuple[Floats, Floats]:
        """Of reachability and of observability."""
        return (
            _with_the_rest(self.reached, self.left, self.right),
            _with_the_rest(self.seen, self.right.T, self.left.T),
        )


def stride(A: Floats, B: Floats, C: Floats) -> Stride:
    reached, seen = B, C[:, None]
    while reached.shape[1] < len(A):
        reached, seen, A = np.hstack([reached, A @ reached]), np.hstack([seen, A.T @ seen]), A @ A
    basis, triangle, order = scipy.linalg.qr(A, pivoting=True)
    sizes = np.abs(triangle.diagonal())
    rank = max(1, np.count_nonzero(sizes > _SQUARING_ERROR * sizes[0]))
    return Stride(reached, seen, basis[:, :rank], triangle[:rank, np.argsort(order)])


def _with_the_rest(first: Floats, left: Floats, right: Floats) -> Floats:
    return first @ first.T + left @ gramian(right @ left, right @ first) @ left.T


def gramian(A: Floats, B: Floats) -> Floats:
    """Σ AᵏBBᵀ(Aᵀ)ᵏ by repeated squaring (Smith, 1968), several times faster than SciPy here."""
    total = B @ B.T
    for _ in range(_MOST_DOUBLINGS):
        total = total + A @ total @ A.T
        A = A @ A
        if np.abs(A).max() < 1e-10:
            break
    return total


StateSpace: TypeAlias = Any
"""A `control.StateSpace`. That package is slow to import, so only functions that need it do so."""

_NEGLIGIBLE_HANKEL_VALUE = 1e-7  # Relative to the largest; rounding swamps those below 1e-8.
_ROUNDING = 1e-17
_STRIDES_FROM_STATES = 150  # Measured: where a Schur form of the whole system takes longer.


class Resolvent:
    """C(zI − A)⁻¹ for any A, by the method of Laub (1981)."""

    def __init__(self, A: Floats, C: Floats) -> None:
        self._triangle, self._basis = scipy.linalg.rsf2csf(*scipy.linalg.schur(A))
        self._output = C @ self._basis

    def __call__(self, z: Complexes, inputs: Floats | Complexes) -> Complexes:
        """Its product with a column of `inputs` for each z, or with one for all."""
        triangle, driven = self._triangle, self._basis.conj().T @ inputs
        state = np.empty((len(triangle), z.size), dtype=complex)
        for row in reversed(range(len(triangle))):
            coupling = triangle[row, row + 1 :] @ state[row + 1 :]
            state[row] = (driven[row] + coupling) / (z - triangle[row, row])
        return np.asarray(self._output @ state)


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """The arrays of a stable system x′ = Ax + Bu, y = Cx, with one output.

    B has a column for each input, and C is a vector. It does the numerical work for which
    python-control needs slycot or is slow, and `to_control` hands the result to python-control.
    """

    A: Floats
    B: Floats
    C: Floats

    @property
    def first_response(self) -> float:
        """CB: the output one step after a unit of the first input."""
        return float(self.C @ self.B[:, 0])

    def response(self, omega: ArrayLike) -> Complexes:
        """C(zI − A)⁻¹B for the first input at z = exp(jω)."""
        turns = 1j * np.asarray(omega, dtype=float).ravel()
        if not self._is_large:
            return self._resolvent(np.exp(turns), self.B[:, :1]).reshape(np.shape(omega))
        # (zI − A)⁻¹ = (I + left (zᵐI − right left)⁻¹ right) Σ Aᵏ / zᵏ⁺¹, summed over k < m.
        reached, right = self._stride.reached[:, :: self.B.shape[1]], self._stride.right
        steps = reached.shape[1]
        delays = np.cumprod(np.broadcast_to(np.exp(-turns), (steps, turns.size)), axis=0)
        rest = self._resolvent(np.exp(steps * turns), right @ reached @ delays)
        return np.asarray(self.C @ reached @ delays + rest).reshape(np.shape(omega))

    def zeros(self) -> Complexes:
        """The zeros of z C(zI − A)⁻¹B, which are the poles of its inverse."""
        inverse = self.A - np.outer(self.B, self.C @ self.A) / self.first_response
        return np.linalg.eigvals(inverse).astype(complex)

    def state_covariance(self) -> Floats:
        """The settled covariance of x when the inputs are white noise of unit variance."""
        return gramian(self.A, self.B)

    def reduced(self) -> "LinearSystem":
        """Drop the states that barely link input to output: balanced truncation (Moore, 1981)."""
        reachable, observable = map(_narrow_root, self._stride.gramians())
        left, hankel, right = np.linalg.svd(observable.T @ reachable, full_matrices=False)
        kept = hankel > _NEGLIGIBLE_HANKEL_VALUE * hankel[0]
        project = (observable @ left[:, kept] / np.sqrt(hankel[kept])).T
        lift = reachable @ right[kept].T / np.sqrt(hankel[kept])
        return LinearSystem(project @ self.A @ lift, project @ self.B, self.C @ lift)

    def delayed(self, steps: int) -> "LinearSystem":
        """The same system with its output held back. Its own states come first."""
        if steps == 0:
            return self
        order = self.C.size
        A = scipy.linalg.block_diag(self.A, np.eye(steps, k=-1))
        A[order, :order] = self.C
        return LinearSystem(A, np.pad(self.B, ((0, steps), (0, 0))), np.eye(order + steps)[-1])

    def to_control(self) -> StateSpace:
        """As a python-control system, with one broadcast as the unit of time."""
        return state_space(self.A, self.B, self.C)

    @property
    def _is_large(self) -> bool:
        return self.C.size >= _STRIDES_FROM_STATES

    @cached_property
    def _stride(self) -> Stride:
        return stride(self.A, self.B, self.C)

    @cached_property
    def _resolvent(self) -> Resolvent:
        if not self._is_large:
            return Resolvent(self.A, self.C)
        return Resolvent(self._stride.right @ self._stride.left, self.C @ self._stride.left)


def weighted_sum(
    systems: Sequence[LinearSystem], weights: Floats, *, common_input: bool = True
) -> LinearSystem:
    """The system whose output is a weighted sum of these systems' outputs."""
    inputs = [system.B for system in systems]
    return LinearSystem(
        scipy.linalg.block_diag(*(system.A for system in systems)),
        np.vstack(inputs) if common_input else scipy.linalg.block_diag(*inputs),
        np.concatenate([weight * each.C for weight, each in zip(weights, systems, strict=True)]),
    )


def frequency_response(system: StateSpace, omega: Floats) -> Complexes:
    """The response of a single-input, single-output system at ω radians a step.

    python-control solves a dense system at each frequency. A design asks for thousands, and one
    Schur form serves them all.
    """
    response = np.full(omega.size, system.D.item(), dtype=complex)
    if system.nstates:
        response += Resolvent(system.A, system.C[0])(np.exp(1j * omega.ravel()), system.B)
    return response.reshape(omega.shape)


def state_space(A: ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike = 0) -> StateSpace:
    """A python-control system with one broadcast as its unit of time."""
    import control

    return control.ss(A, B, C, D, dt=1)


def square_root(covariance: Floats) -> Floats:
    """An F with FFᵀ equal to a covariance, which may be singular."""
    variances, directions = np.linalg.eigh(covariance)
    return np.asarray(directions * np.sqrt(np.maximum(variances, 0)))


def _narrow_root(covariance: Floats) -> Floats:
    """As `square_root`, but sooner, and with no column for a direction that is all rounding."""
    least = _ROUNDING * covariance.diagonal().max()
    triangle, order, rank, _ = scipy.linalg.lapack.dpstrf(covariance, tol=least, lower=True)
    return np.asarray(np.tril(triangle)[np.argsort(order), : max(rank, 1)])
