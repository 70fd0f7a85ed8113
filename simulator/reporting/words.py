"""Numbers and lists as a reader wants them."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from numbers import Real

from simulator.common.fields import DAY_S, HOUR_S
from simulator.common.metric import Metric

UNDEFINED = "–"

_DUST_DECIMALS = 9  # Beyond these, a figure is floating-point error.
_FINEST_DECIMALS = 5  # Of a power in MW, or a percentage.
_MOST_DIGITS = 7


def number(value: float | None, digits: int = 3) -> str:
    """To that many significant digits, but never fewer than the whole part."""
    if value is None or not math.isfinite(value):
        return UNDEFINED
    if abs(value) >= 1e15:
        return f"{value:.{digits - 1}e}".replace("-", "−")
    if not round(value, _DUST_DECIMALS):
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def rounded(value: float, noise: float = 0) -> float:
    """To the decimal place of the noise, but to between two and four significant digits."""
    if not value:
        return 0
    leading = math.floor(math.log10(abs(value)))
    place = math.floor(math.log10(noise)) if noise else leading - 2
    return round(value, -min(max(place, leading - 3), leading - 1))


def amount(value: float, beside: float = 0) -> str:
    """A power or an energy, to three significant digits, or two if it is `beside` a larger one."""
    value = round(value, _FINEST_DECIMALS)
    return number(rounded(value, max(abs(value), abs(beside)) / 100))


def percent(share: float | None, digits: int = 2) -> str:
    if share is None or math.isnan(share):
        return UNDEFINED
    is_nearly_all = 0.995 <= share < 1
    return f"{number(round(100 * share, _FINEST_DECIMALS), digits + is_nearly_all)}%"


def value_of(metric: Metric, value: float | None, digits: int = 3) -> str:
    """A metric's value, without its unit."""
    if metric.decimals is None or value is None or not math.isfinite(value):
        return (percent if metric.unit == "%" else number)(value, digits)
    return f"{value:z,.{metric.decimals}f}".replace("-", "−")


def cell(value: object, digits: int = 3) -> str:
    """Any figure of a summary, for a table."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return number(float(value), digits)
    return UNDEFINED if value is None else str(value)


def distinct(values: Sequence[object]) -> list[str]:
    """Cells with enough digits to show the differences: 59.891 and 59.849, not 59.9 and 59.8."""
    numbers = sorted({v for v in values if isinstance(v, float | int) and math.isfinite(v)})
    digits = 3
    if len(numbers) > 1:
        gap = min(high - low for low, high in pairwise(numbers))
        digits = 2 + math.floor(math.log10(max(map(abs, numbers)))) - math.floor(math.log10(gap))
    return [cell(value, min(max(digits, 3), _MOST_DIGITS)) for value in values]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def plural(noun: str) -> str:
    if noun.endswith("y") and noun[-2:-1] not in "aeiou":
        return f"{noun[:-1]}ies"
    return noun + ("es" if noun.endswith(("x", "ch", "sh", "ss")) else "s" * (noun[-1:] != "s"))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(items: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def sentences(*texts: str | None) -> str:
    """Those that are not empty, as one paragraph."""
    return " ".join(filter(None, texts))


def duration(seconds: float | None, digits: int = 3) -> str:
    if seconds is None:
        return UNDEFINED
    units = ((DAY_S, "days"), (HOUR_S, "h"), (60, "min"))
    size, unit = next((unit for unit in units if seconds >= 2 * unit[0]), (1, "s"))
    return f"{number(seconds / size, digits)} {unit}"
