"""Which days of a year are simulated, and how their results are carried to the whole year.

Days are numbered from the first of the record.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulator.analysis.metrics import t_quantile
from simulator.common.arrays import Floats, Integers

_PER_STRATUM = 2  # The fewest from which a stratum's variance can be estimated.
_PROMISE_FLOOR = 0.25  # Of the mean, so that no day is all but unreachable if the proxy is poor.


def days_holding(risk: Floats, share: float) -> Integers:
    """The fewest days that hold that share of the risk, in time order. A share of 1 takes all."""
    if share >= 1:
        return np.arange(risk.size)
    order = np.argsort(-risk, kind="stable")
    held_before = np.cumsum(risk[order]) - risk[order]
    return np.sort(order[held_before < share * risk.sum()])


def days_called(forecast_risks: Sequence[Floats], per_year: int) -> list[Integers]:
    """The days of each year on which a programme with a limit on its events is called.

    It is called whenever a day's forecast risk passes a trigger, until the year's events are spent.
    The trigger is the one that the record passes `per_year` times in a mean year.
    """
    ranked = np.sort(np.concatenate(forecast_risks))[::-1][: per_year * len(forecast_risks)]
    trigger = ranked.min(initial=math.inf)
    return [np.flatnonzero((risk >= trigger) & (risk > 0))[:per_year] for risk in forecast_risks]


def spells_of(days: Integers) -> list[range]:
    """Group the days into runs of consecutive ones, so that a heat wave is simulated as one."""
    breaks = np.flatnonzero(np.diff(days) > 1) + 1
    return [range(run[0], run[-1] + 1) for run in np.split(days, breaks) if run.size]


@dataclass(frozen=True)
class Estimate:
    """A total, with the variance of its sampling error and that variance's degrees of freedom."""

    total: float = 0.0
    variance: float = 0.0
    freedom: float = math.inf

    def __add__(self, other: "Estimate") -> "Estimate":
        """The sum of independent estimates. Its degrees of freedom are Satterthwaite's (1946)."""
        variance = self.variance + other.variance
        spread = sum(each.variance**2 / each.freedom for each in (self, other))
        return Estimate(
            self.total + other.total, variance, variance**2 / spread if spread else math.inf
        )

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(factor * self.total, factor**2 * self.variance, self.freedom)

    @property
    def margin(self) -> float:
        """Half of the confidence interval."""
        return t_quantile(min(self.freedom, 1e6)) * math.sqrt(self.variance)


@dataclass(frozen=True, eq=False)
class Stratum:
    """A stratum of days of similar expected value: their number, and those drawn at random."""

    size: int
    drawn: Integers

    def estimate(self, values: Floats) -> Estimate:
        """Estimate its days' sum of `values` (Cochran, *Sampling Techniques*, 1977, ch. 5)."""
        sample, unseen = values[self.drawn], self.size - self.drawn.size
        if not unseen:
            return Estimate(float(sample.sum()))
        variance = self.size * unseen * float(sample.var(ddof=1)) / sample.size
        return Estimate(self.size * float(sample.mean()), variance, sample.size - 1)


def stratified_sample(
    days: Integers, promise: Floats, size: int, rng: np.random.Generator
) -> list[Stratum]:
    """Draw about `size` of the `days`, more where their `promise`, a proxy for value, is high.

    Strata hold equal sums of promise, which is Neyman's allocation if the spread of a day's value
    grows with its promise. A day that promises more than its share is taken for certain.
    """
    if size >= days.size:
        return [Stratum(days.size, days)]
    weights = promise[days] + (_PROMISE_FLOOR * promise[days].mean() or 1.0)
    order = np.argsort(-weights, kind="stable")
    days, weights, certain = days[order], weights[order], 0
    while size - certain > 2 * _PER_STRATUM and (
        weights[certain] * (size - certain) >= weights[certain:].sum()
    ):
        certain += 1
    count, rest = max(1, (size - certain) // _PER_STRATUM), weights[certain:]
    places = ((np.cumsum(rest) - rest / 2) / rest.sum() * count).astype(int)
    groups = (days[certain:][places == place] for place in range(count))
    return [
        Stratum(certain, days[:certain]),
        *(Stratum(group.size, rng.permutation(group)[:_PER_STRATUM]) for group in groups),
    ]
