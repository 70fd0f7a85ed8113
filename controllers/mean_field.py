"""The mean-field model: a fleet in the limit of many loads (the paper's section 1.2)."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from controllers.arrays import Floats
from controllers.errors import DesignError
from controllers.family import Family
from controllers.markov import autocovariance


class MeanField(Protocol):
    """The protocol of a mean-field model: a fleet's expected trajectory under the ζ sent so far.

    This is the limit of many loads, in section 1.2. Power is consumption, in shares of nameplate,
    and a step is one broadcast.
    """

    @property
    def power(self) -> float:
        """The power in the latest interval."""

    @property
    def baseline(self) -> float:
        """The power in the coming interval, had ζ always been 0. It may follow the weather."""

    @property
    def variance(self) -> float:
        """The variance of one load's power now: N loads stray by about √(variance / N)."""

    def next_power(self, zeta: float) -> float:
        """The power that `advance` would give, without changing the state."""

    def advance(self, zeta: float) -> None:
        """Move on by one broadcast."""

    def autocovariance(self, lags: int) -> Floats:
        """Of one load's power at ζ = 0, for lags from 0 to `lags` − 1."""


class ChainMeanField:
    """The mean field of a Markov chain: μ ← μP_ζ and y = μ(𝒰), equations (1) and (2).

    Parameters
    ----------
    family
        The loads' P_ζ.

    Attributes
    ----------
    distribution : (d,) array
        μ, the share of the loads in each state. It starts at π₀.
    power, baseline : float
        Consumption now, and at ζ = 0, in shares of nameplate.

    Examples
    --------
    >>> import controllers as c
    >>> fleet = c.ChainMeanField(c.build_family(c.pool_model()))
    >>> fleet.advance(0.5)
    >>> fleet.power > fleet.baseline
    True
    """

    def __init__(self, family: Family) -> None:
        self._family = family
        self._origins, self._targets = family.support
        self._target_power = family.model.power[self._targets]
        self.distribution = family.model.stationary
        self.baseline = family.model.mean_power

    @property
    def power(self) -> float:
        """The power in the latest interval, as a share of nameplate."""
        return float(self.distribution @ self._family.model.power)

    @property
    def variance(self) -> float:
        """The variance of one load's power now: N loads stray by about √(variance / N)."""
        return float(self.distribution @ (self._family.model.power - self.power) ** 2)

    def next_power(self, zeta: float) -> float:
        """The power that `advance` would give under `zeta`, without changing the state."""
        return float(self._flow(zeta) @ self._target_power)

    def advance(self, zeta: float) -> None:
        """Move on by one broadcast of `zeta`."""
        self.distribution = np.asarray(np.bincount(self._targets, self._flow(zeta)), dtype=float)

    def autocovariance(self, lags: int) -> Floats:
        """The autocovariance of one load's power at ζ = 0, for lags from 0 to `lags` − 1."""
        return autocovariance(self._family.model.transition, self._family.model.power, lags)

    def _flow(self, zeta: float) -> Floats:
        return self.distribution[self._origins] * self._family.probabilities(zeta)


class MixedMeanField:
    """The mean field of several classes of load under one ζ: the weighted sum of theirs.

    Parameters
    ----------
    members
        A `MeanField` for each class.
    power_shares, load_shares : (classes,)
        Each class's share of the fleet's nameplate, and of its number of loads. Each sums to 1. The
        second only weighs the sampling noise.
    """

    def __init__(
        self,
        members: Sequence[MeanField],
        power_shares: Sequence[float] | Floats,
        load_shares: Sequence[float] | Floats,
    ) -> None:
        self.members = tuple(members)
        self.power_shares = checked_shares(power_shares, len(members))
        self._noise_weights = self.power_shares**2 / checked_shares(load_shares, len(members))

    @property
    def baseline(self) -> float:
        """The power in the coming interval, had ζ always been 0."""
        return float(self.power_shares @ [member.baseline for member in self.members])

    @property
    def power(self) -> float:
        """The power in the latest interval, as a share of nameplate."""
        return float(self.power_shares @ [member.power for member in self.members])

    @property
    def variance(self) -> float:
        """The variance of one load's power now: N loads stray by about √(variance / N)."""
        return float(self._noise_weights @ [member.variance for member in self.members])

    def next_power(self, zeta: float) -> float:
        """The power that `advance` would give under `zeta`, without changing the state."""
        return float(self.power_shares @ [member.next_power(zeta) for member in self.members])

    def advance(self, zeta: float) -> None:
        """Move on by one broadcast of `zeta`."""
        for member in self.members:
            member.advance(zeta)

    def autocovariance(self, lags: int) -> Floats:
        """The autocovariance of one load's power at ζ = 0, for lags from 0 to `lags` − 1."""
        return np.asarray(self._noise_weights @ [m.autocovariance(lags) for m in self.members])


def checked_shares(values: Sequence[float] | Floats, classes: int) -> Floats:
    """A positive share for each class, summing to one, or else a `DesignError`."""
    shares = np.array(values, dtype=float)
    if shares.shape != (classes,) or not (shares > 0).all() or not np.isclose(shares.sum(), 1):
        raise DesignError(
            f"the shares are {shares}: give {classes}, one for each class, that are positive and "
            "sum to 1"
        )
    return shares
