"""The mean-field model of one class of load, linearized at a constant ζ (section 3)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import Floats
from controllers.family import Family
from controllers.linear import LinearSystem, square_root
from controllers.markov import sampling_covariance, solve_poisson, stationary_distribution


@dataclass(frozen=True, eq=False)
class Linearization:
    """One class's mean field, linearized at a constant ζ (Proposition 3.1).

    A small change x in μ obeys x′ = Ax + Bζ, and changes consumption by Cx, in shares of nameplate.

    Attributes
    ----------
    A : (d, d) array
    B, C, stationary : (d,) array
        The last is π_ζ. For a python-control system, use `Plant.system`.
    """

    A: Floats
    """The transpose of P_ζ."""
    B: Floats
    """π_ζ ℰ_ζ, equation (30)."""
    C: Floats
    """Power less its mean."""
    stationary: Floats

    @property
    def variance(self) -> float:
        """σ²_ζ: the variance of one load's power."""
        return float(self.stationary @ self.C**2)

    @cached_property
    def excess_energy(self) -> Floats:
        """The energy that a load will draw from each state on, beyond one that is in state 0."""
        return solve_poisson(self.A.T, self.C)

    @property
    def dc_gain(self) -> float:
        """Σ CAᵏB, which is the slope of mean power against ζ."""
        return float(self.B @ self.excess_energy)

    @cached_property
    def system(self) -> LinearSystem:
        """G of equation (29)."""
        return self._driven_by(self.B[:, None])

    def sampling_noise(self) -> LinearSystem:
        """Turns white noise of unit variance into one load's departure from its mean field."""
        return self._driven_by(square_root(sampling_covariance(self.A.T, self.stationary)))

    def power_spectral_density(self, omega: ArrayLike) -> Floats:
        """S⁺ of section 3.2, for one load's power at ω radians a step."""
        covariances = self._driven_by((self.stationary * self.C)[:, None])
        one_sided = np.exp(1j * np.asarray(omega)) * covariances.response(omega)
        return np.asarray(2 * one_sided.real - self.variance)

    def _driven_by(self, inputs: Floats) -> LinearSystem:
        # No input changes the total mass, so moving that mode's pole from 1 to 0 changes no
        # response. Left at 1, it would make every test of stability fail.
        return LinearSystem(self.A - self.stationary[:, None], inputs, self.C)


def linearize(family: Family, zeta: float = 0.0) -> Linearization:
    """Linearize μ ← μP_ζ about its steady state π_ζ, equations (29) and (30).

    Parameters
    ----------
    family
        The loads' P_ζ.
    zeta
        The constant broadcast, within ``family.zeta_range``.

    Returns
    -------
    Linearization
    """
    P, power = family.transition(zeta), family.model.power
    stationary = stationary_distribution(P)
    B = stationary @ family.transition_slope(zeta)
    return Linearization(P.T, B, power - float(stationary @ power), stationary)
