"""Resource adequacy: the risk that generation falls short of load, and capacity value.

With G the available generation and L the net load of an hour (Billinton and Allan, *Reliability
Evaluation of Power Systems*, 1996, ch. 2):

- LOLP(L) = P(G < L) is the loss-of-load probability. Summed over hours it is LOLH, and over daily
  peaks, LOLE.
- EUE(L) = E[(L − G)⁺] is the expected unserved power. It is convex, and LOLP is its slope.
- The effective load-carrying capability (ELCC; Garver, 1966) of an hourly relief r is the constant
  load x for which Σ EUE(L − r + x) = Σ EUE(L).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from controllers.arrays import Floats

_TIE_MW = 1e-6  # A load this near to the available capacity is met, whatever the rounding.
_MOST_LEVELS = 200_000


@dataclass(frozen=True, eq=False, kw_only=True)
class AvailableCapacity(ABC):
    """The distribution of available generation G.

    Attributes
    ----------
    firm_mw
        Capacity that never fails, which is part of G. It is negative if some has been removed.
    """

    firm_mw: float = 0.0

    @abstractmethod
    def lolp(self, load_mw: ArrayLike) -> Floats:
        """P(G < load), for each load."""

    @abstractmethod
    def eue_mw(self, load_mw: ArrayLike) -> Floats:
        """E[(load − G)⁺], for each load."""

    @property
    @abstractmethod
    def mean_mw(self) -> float:
        """E[G]."""

    def meeting(self, shortage_hours: float, load_mw: Floats, step_h: float = 1.0) -> Self:
        """The same units, with the least firm capacity that holds LOLH to `shortage_hours`."""

        def excess_h(firm_mw: float) -> float:
            return step_h * float(self.lolp(load_mw - firm_mw).sum()) - shortage_hours

        reach_mw = 1 + abs(self.mean_mw) + float(np.abs(load_mw).max())
        while excess_h(reach_mw) > 0 or excess_h(-reach_mw) <= 0:
            if math.isinf(reach_mw := 2 * reach_mw):
                raise ValueError("shortage_hours must be above 0 and below the load's duration.")
        # A table's LOLH is a staircase, so the result is put on the safe side of the last step.
        added_mw = scipy.optimize.bisect(excess_h, -reach_mw, reach_mw, xtol=_TIE_MW) + 2 * _TIE_MW
        return replace(self, firm_mw=self.firm_mw + added_mw)


@dataclass(frozen=True, eq=False)
class NormalCapacity(AvailableCapacity):
    """G is normal, with mean `firm_mw` and standard deviation `sigma_mw`."""

    sigma_mw: float

    def lolp(self, load_mw: ArrayLike) -> Floats:
        return np.asarray(scipy.special.ndtr(self._score(load_mw)))

    def eue_mw(self, load_mw: ArrayLike) -> Floats:
        z = self._score(load_mw)
        density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        return np.asarray(self.sigma_mw * np.maximum(density + z * scipy.special.ndtr(z), 0))

    @property
    def mean_mw(self) -> float:
        return self.firm_mw

    def _score(self, load_mw: ArrayLike) -> Floats:
        return np.asarray((np.asarray(load_mw, float) - self.firm_mw) / self.sigma_mw)


@dataclass(frozen=True, eq=False)
class OutageTable(AvailableCapacity):
    """A capacity outage probability table: G is `firm_mw` plus one of the rising `levels_mw`."""

    levels_mw: Floats
    probabilities: Floats

    def lolp(self, load_mw: ArrayLike) -> Floats:
        return np.asarray(self._running_sums[0][self._levels_below(load_mw)])

    def eue_mw(self, load_mw: ArrayLike) -> Floats:
        below = self._levels_below(load_mw)
        chance, partial_mean_mw = (sums[below] for sums in self._running_sums)
        return np.asarray((np.asarray(load_mw, float) - self.firm_mw) * chance - partial_mean_mw)

    @property
    def mean_mw(self) -> float:
        return self.firm_mw + float(self.levels_mw @ self.probabilities)

    def _levels_below(self, load_mw: ArrayLike) -> np.ndarray:
        needed_mw = np.asarray(load_mw, float) - self.firm_mw - _TIE_MW
        return np.asarray(np.searchsorted(self.levels_mw, needed_mw))

    @cached_property
    def _running_sums(self) -> list[Floats]:
        terms = self.probabilities, self.probabilities * self.levels_mw
        return [np.concatenate([[0.0], np.cumsum(each)]) for each in terms]


def outage_table(sizes_mw: ArrayLike, outage_rates: ArrayLike) -> OutageTable:
    """Convolve generating units that fail independently, each whole or not at all.

    Parameters
    ----------
    sizes_mw
        Each unit's capacity.
    outage_rates
        Each unit's forced outage rate, from 0 to 1.

    Returns
    -------
    OutageTable
        It is exact if the sizes have a common step that gives at most 200,000 levels. Otherwise
        each size is shared between the two nearest levels, which keeps its mean.

    Examples
    --------
    >>> float(outage_table([100, 100], [0.1, 0.1]).lolp(150).round(2))
    0.19
    """
    sizes = np.asarray(sizes_mw, float)
    common_mw = math.gcd(*(round(size * 1000) for size in sizes.tolist())) / 1000
    step_mw = max(common_mw, float(sizes.sum()) / _MOST_LEVELS)
    probabilities = np.ones(1)
    for steps, rate in zip((sizes / step_mw).round(9), np.asarray(outage_rates), strict=True):
        whole, part = int(steps), steps % 1
        grown = np.zeros(probabilities.size + whole + 1)
        for shift, chance in (
            (0, rate),
            (whole, (1 - rate) * (1 - part)),
            (whole + 1, (1 - rate) * part),
        ):
            grown[shift : shift + probabilities.size] += chance * probabilities
        probabilities = grown
    possible = np.flatnonzero(probabilities)
    return OutageTable(step_mw * possible.astype(float), probabilities[possible])


def elcc_mw(
    capacities: Sequence[AvailableCapacity],
    loads_mw: Sequence[Floats],
    reliefs_mw: Sequence[Floats],
) -> float:
    """The effective load-carrying capability of a relief, pooled over one or more years.

    Parameters
    ----------
    capacities
        Each year's available generation.
    loads_mw, reliefs_mw
        Each year's hourly net load, and the relief in those hours. Pre-cooling, charging and
        rebound are negative relief.

    Returns
    -------
    float
        The constant load, in MW, that can be added at no more expected unserved energy.

    Examples
    --------
    >>> load_mw = np.array([900.0, 1000.0])
    >>> capacity = NormalCapacity(30.0, firm_mw=1050.0)
    >>> round(elcc_mw([capacity], [load_mw], [np.full(2, 25.0)]), 3)
    25.0
    """
    years = list(zip(capacities, loads_mw, reliefs_mw, strict=True))
    unserved_mwh = sum(capacity.eue_mw(load).sum() for capacity, load, _ in years)

    def excess_mwh(added_mw: float) -> float:
        return float(
            sum(c.eue_mw(load - r + added_mw).sum() for c, load, r in years) - unserved_mwh
        )

    least_mw, most_mw = min(map(np.min, reliefs_mw)), max(map(np.max, reliefs_mw))
    if excess_mwh(least_mw) >= 0 or excess_mwh(most_mw) <= 0:
        return float(least_mw if excess_mwh(least_mw) >= 0 else most_mw)
    return float(scipy.optimize.brentq(excess_mwh, least_mw, most_mw, xtol=1e-9))
