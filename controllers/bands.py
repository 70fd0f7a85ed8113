"""Splitting the grid's need by frequency (section 1.1). The paper leaves the filters open."""

import math
from collections.abc import Iterator, Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import Floats
from controllers.errors import DesignError

LOW_PASS_ORDERS: Mapping[str, int] = MappingProxyType({"recharge": 2, "plain": 1, "day_ahead": 1})
"""Each low-pass filter and its default order (our choices)."""

_HIGH_PASS_ORDER = 2  # Our choice: the lowest that leaves a band no net energy after a step.
_HIGHEST_ORDER = 8


def split_bands(
    need: ArrayLike,
    step_s: float,
    periods_s: Mapping[str, float],
    low_pass: str = "recharge",
    forecast: ArrayLike | None = None,
    order: int | None = None,
) -> dict[str, Floats]:
    """Split `need` into the band "low" and the named bands, slowest first, which sum to it.

    The low band is the forecast, low-passed at the longest period. From the rest, causal high-pass
    filters take the fastest band first, and the slowest named band is what remains. All filters
    are Butterworth, and start settled at the first sample.

    Parameters
    ----------
    need, forecast : (n,)
        Samples, in any unit and with either sign. Without a forecast, the need stands in for it.
    step_s
        Seconds between samples.
    periods_s
        The longest period of each band in seconds, by name.
    low_pass
        "recharge" is one minus a high-pass filter: after a step it overshoots, and so restores the
        loads' state of charge. "plain" leaves them discharged. "day_ahead" runs forward and
        backward, so it has no lag but reads the whole forecast.
    order
        Of the low-pass filter; by default, the one in `LOW_PASS_ORDERS`.

    Returns
    -------
    dict of (n,) arrays
        Each band, in the unit of `need`.

    Examples
    --------
    >>> need = np.sin(np.arange(500) / 10)
    >>> bands = split_bands(need, 300, {"mid": 86_400, "high": 3_600})
    >>> list(bands), np.allclose(sum(bands.values()), need)
    (['low', 'mid', 'high'], True)
    """
    signal = np.asarray(need, dtype=float)
    expected = signal if forecast is None else np.asarray(forecast, dtype=float)
    if signal.ndim != 1 or signal.size == 0 or expected.shape != signal.shape:
        raise DesignError("the need must be a series of samples, and its forecast one as long")
    if not np.isfinite([signal, expected]).all():
        raise DesignError("the need or its forecast has missing samples: fill them first")
    bands = BandFilters(step_s, periods_s, low_pass, expected, order)
    samples = np.fromiter(map(bands.split, signal.tolist()), (float, len(bands.names)), signal.size)
    return dict(zip(bands.names, samples.T.copy(), strict=True))


class BandFilters:
    """`split_bands`, a sample at a time. It reads ahead only in `forecast`."""

    def __init__(
        self,
        step_s: float,
        periods_s: Mapping[str, float],
        low_pass: str = "recharge",
        forecast: Floats | None = None,
        order: int | None = None,
    ) -> None:
        if low_pass not in LOW_PASS_ORDERS:
            raise DesignError(f"low_pass is {low_pass!r}: choose from {', '.join(LOW_PASS_ORDERS)}")
        order = LOW_PASS_ORDERS[low_pass] if order is None else order
        if order not in range(1, _HIGHEST_ORDER + 1):
            raise DesignError(
                f"order is {order}: it must be a whole number from 1 to {_HIGHEST_ORDER}"
            )
        _check_periods(periods_s, step_s)
        *faster, slowest = sorted(periods_s, key=periods_s.__getitem__)
        self.names = ["low", slowest, *reversed(faster)]
        self._high_passes = [
            Butterworth(periods_s[name] / step_s, _HIGH_PASS_ORDER, high=True) for name in faster
        ]
        self._low = _LowBand(periods_s[slowest] / step_s, low_pass, order, forecast)

    def split(self, need: float) -> list[float]:
        """The bands of the next sample, in the order of `names`."""
        low = self._low(need)
        return [low, *self.split_rest(need - low)]

    def split_rest(self, rest: float) -> list[float]:
        """The named bands, slowest first, of what the low band leaves."""
        taken = []
        for high_pass in self._high_passes:
            taken.append(high_pass(rest))
            rest -= taken[-1]
        return [rest, *reversed(taken)]


def _check_periods(periods_s: Mapping[str, float], step_s: float) -> None:
    if not step_s > 0:
        raise DesignError(f"step_s is {step_s}: it must be positive")
    if not periods_s or "low" in periods_s or len(set(periods_s.values())) < len(periods_s):
        raise DesignError('name at least one band, none of them "low", each with its own period')
    for name, period_s in periods_s.items():
        if not 2 * step_s < period_s < math.inf:
            raise DesignError(
                f"the band {name!r} has a period of {period_s:g} s, which samples {step_s:g} s "
                f"apart cannot represent: make it longer than {2 * step_s:g} s"
            )


class _LowBand:
    """From each sample of the need to that of the low band."""

    def __init__(
        self, period_steps: float, low_pass: str, order: int, forecast: Floats | None
    ) -> None:
        if forecast is None and low_pass == "day_ahead":
            raise DesignError('the filter "day_ahead" reads ahead, and so needs a forecast')
        self._recharges = low_pass == "recharge"
        self._filter = Butterworth(period_steps, order, high=self._recharges)
        self._lows: Iterator[float] | None = None
        if forecast is not None:
            lows = list(map(self._causal, forecast.tolist()))
            if low_pass == "day_ahead":
                lows = list(map(Butterworth(period_steps, order), reversed(lows)))[::-1]
            self._lows = iter(lows)

    def __call__(self, need: float) -> float:
        return self._causal(need) if self._lows is None else next(self._lows)

    def _causal(self, expected: float) -> float:
        return expected - self._filter(expected) if self._recharges else self._filter(expected)


class Butterworth:
    """A Butterworth filter that takes one sample at a time, which SciPy does 100 times slower.

    It has second-order sections from the bilinear transform, and starts settled.
    """

    def __init__(self, period_steps: float, order: int, high: bool = False) -> None:
        warped = math.tan(math.pi / period_steps)
        dampings = [math.sin(math.pi * (2 * k + 1) / (2 * order)) for k in range(order // 2)]
        self._sections = [_second_order(warped, damping, high) for damping in dampings]
        if order % 2:
            gain = (1 if high else warped) / (1 + warped)
            pole = (warped - 1) / (warped + 1)
            self._sections.append([gain, -gain if high else gain, 0, pole, 0, 0, 0])
        self._high = high
        self._first: float | None = None

    def __call__(self, sample: float) -> float:
        if self._first is None:
            self._first = sample
        value = sample - self._first
        for section in self._sections:  # Transposed direct form II.
            b0, b1, b2, a1, a2, near, far = section
            filtered = b0 * value + near
            section[5:] = b1 * value - a1 * filtered + far, b2 * value - a2 * filtered
            value = filtered
        return value if self._high else value + self._first


def _second_order(warped: float, damping: float, high: bool) -> list[float]:
    """The five coefficients, and two states."""
    square, cross = warped**2, 2 * damping * warped
    numerator = (1, -2, 1) if high else (square, 2 * square, square)
    terms = (*numerator, 2 * (square - 1), 1 - cross + square, 0, 0)
    return [term / (1 + cross + square) for term in terms]
