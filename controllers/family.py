"""The family of transition matrices P_ζ that a design makes of a nominal model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from controllers.arrays import Floats, Indices
from controllers.designs import Design
from controllers.errors import DesignError
from controllers.markov import stationary_distribution
from controllers.nominal import NominalModel


@dataclass(frozen=True, eq=False)
class Family:
    """The transition matrices P_ζ that a design gives for every usable ζ, equations (4) and (5).

    Build one with `build_family`. ζ has no unit, and a positive ζ raises consumption. Matrices are
    (d, d) and row-stochastic, and power is in shares of nameplate.

    Attributes
    ----------
    model : NominalModel
        The load at ζ = 0.
    design : Design
        The map from P to H°.
    zeta_range : tuple of float
        The least and the greatest usable ζ. Beyond them, the methods raise `DesignError`.
    """

    model: NominalModel
    design: Design
    zeta_range: tuple[float, float]
    solution: Callable[[float], Floats]
    """h° as a function of ζ."""
    loss: float = 0.0
    """The probability that a load misses the broadcast, and so acts as if ζ were 0."""
    limited_by: tuple[str, str] = ("given", "given")
    """The rule of `build_family` that sets each end of `zeta_range`."""

    def h(self, zeta: float) -> Floats:
        """h°_ζ of Proposition 2.1: the log of the factor by which ζ favours each next state."""
        low, high = self.zeta_range
        if not low <= zeta <= high:
            raise DesignError(
                f"ζ = {zeta:g} is outside this design's usable range: keep it between {low:.4g} "
                f"and {high:.4g}"
            )
        return self.solution(zeta)

    def H(self, zeta: float) -> Floats:
        """H°_ζ, the derivative of `h`, equation (28)."""
        tilted = self.model.tilted
        return self.design(tilted.matrix(tilted.tilted_odds(self.h(zeta))), self.model.power)

    @property
    def support(self) -> tuple[Indices, Indices]:
        """Rows and columns of the entries of P_ζ that can be nonzero, in row-major order."""
        return self.model.stepped.support

    def probabilities(self, zeta: float) -> Floats:
        """P_ζ on `support`."""
        return self.model.stepped.probabilities(self._step_odds(zeta))

    def transition(self, zeta: float) -> Floats:
        """P_ζ as a dense matrix, sampling included: equations (4), (25) and (26)."""
        return self.model.stepped.matrix(self._step_odds(zeta))

    def transition_slope(self, zeta: float) -> Floats:
        """ℰ_ζ, the derivative of P_ζ: equations (27) and (31)."""
        tilted = self.model.tilted
        slope = tilted.odds_slope(tilted.tilted_odds(self.h(zeta)), self.H(zeta))
        sampling = self.model.gamma if self.model.tilt == "S0" else 1
        return (1 - self.loss) * sampling * tilted.matrix(slope)

    def decision(self, zeta: float) -> Floats:
        """R_ζ of equation (9): the probability of each next mode, for a load that samples."""
        if not self.model.has_nature:
            raise DesignError("a model without nature has no rule for modes: use transition(ζ)")
        odds = self._tilted_odds(zeta)
        if self.model.tilt == "P0":
            odds = odds[:-1] / odds[:-1].sum(axis=0)
        return odds.T

    def sampling_rate(self, zeta: float) -> Floats:
        """γ_ζ of equation (25): the probability of sampling, in each state."""
        return np.asarray(self._step_odds(zeta)[:-1].sum(axis=0))

    def stationary(self, zeta: float) -> Floats:
        """π_ζ: where the fleet settles if ζ is held."""
        return stationary_distribution(self.transition(zeta))

    def mean_power(self, zeta: float) -> float:
        """π_ζ(𝒰), equation (14)."""
        return float(self.stationary(zeta) @ self.model.power)

    def reward(self, zeta: float) -> float:
        """ζ π_ζ(𝒰) − K(P_ζ‖P₀). Under IPD it is the optimum η* of equation (15).

        Where S₀ is tilted, S takes the place of P, so the reward is for one sample. Where P₀ of a
        model with nature is tilted, not to sample counts as a choice of its own in K.
        """
        odds, nominal_odds = self._tilted_odds(zeta), self.model.tilted.nominal_odds
        cost = scipy.special.rel_entr(odds, nominal_odds).sum(axis=0)
        return float(self.stationary(zeta) @ (zeta * self.model.power - cost))

    def with_loss(self, loss: float) -> "Family":
        """The family (1 − `loss`) P_ζ + `loss` P₀, for loads that each miss some broadcasts."""
        if not 0 <= loss <= 1:
            raise DesignError(f"loss is {loss}: it must be a probability, from 0 to 1")
        return replace(self, loss=self.loss + (1 - self.loss) * loss) if loss else self

    def _tilted_odds(self, zeta: float) -> Floats:
        """The law, the mean field and the loads ask for the same ζ in turn, so the last is kept."""
        if (odds := self._latest.get(zeta)) is None:
            tilted = self.model.tilted
            odds = tilted.tilted_odds(self.h(zeta))
            if self.loss:
                odds = (1 - self.loss) * odds + self.loss * tilted.nominal_odds
            odds.flags.writeable = False
            self._latest.clear()
            self._latest[zeta] = odds
        return odds

    def _step_odds(self, zeta: float) -> Floats:
        odds = self._tilted_odds(zeta)
        if self.model.tilt == "P0":
            return odds
        return np.concatenate([self.model.gamma * odds, self._staying])

    @cached_property
    def _latest(self) -> dict[float, Floats]:
        return {}

    @cached_property
    def _staying(self) -> Floats:
        return self.model.stepped.nominal_odds[-1:]


_SHARES_OF_THE_RANGE = np.geomspace(0.02, 1, 28)
_SMALL_SHARE = 1e-3


def steady_range(
    families: Sequence[Family],
    shares: Floats,
    zeta_range: tuple[float, float],
    most_gain: float,
    harmless_swing: float = 0.0,
) -> tuple[float, float]:
    """The part of the range in which a swing's gain is under `most_gain` times a small swing's.

    Any gain is allowed while power swings by less than `harmless_swing` of nameplate.
    """
    low, high = zeta_range

    def swing(share: float) -> float:
        return abs(float(shares @ [_swing(each, share * low, share * high) for each in families]))

    steepest = most_gain * swing(_SMALL_SHARE) / _SMALL_SHARE
    good = _SHARES_OF_THE_RANGE[0]
    for share in _SHARES_OF_THE_RANGE:
        if swing(share) > max(steepest * share, harmless_swing):
            break
        good = share
    return float(good * low), float(good * high)


def _swing(family: Family, low: float, high: float) -> float:
    """Power after each `high`, less power after each `low`, once the fleet has settled."""
    up = scipy.sparse.csr_array((family.probabilities(high), family.support))
    after_low = stationary_distribution(up @ family.transition(low))
    return float((after_low @ up - after_low) @ family.model.power)
