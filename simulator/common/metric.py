"""A figure of a result, with what is needed to compute, show and judge it."""

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from simulator.common.errors import InputError


@dataclass(frozen=True)
class Metric:
    """One number about a run.

    Give it in ``Extensions(metrics=[...])``. It then appears in ``summary["metrics"]``, in the
    report, and as the column ``metrics.KEY`` of a sweep.

    Parameters
    ----------
    key
        Its name in the summary: letters, digits and underscores.
    label, unit
        Its name and unit in reports. The unit ``"%"`` shows a share as a percentage.
    compute
        Takes the `Result`, and returns a number, or None where the metric does not apply. If it
        raises, the run is kept, the value is None, and a warning and the report give the cause.
    better
        Which way is better, if either is.
    meaning
        A phrase that defines it.
    noise
        For the grid's built-in figures, how the loads' random switching moves them.
    decimals
        The decimal places to show; by default, three significant digits.

    Examples
    --------
    >>> top = Metric("top_mw", "Highest power", "MW", lambda run: run.timeseries.power_mw.max())
    >>> top.heading
    'Highest power (MW)'
    """

    key: str
    label: str
    unit: str
    compute: Callable[[Any], float | None]
    _: KW_ONLY
    better: Literal["lower", "higher"] | None = None
    meaning: str = ""
    noise: Literal["extreme", "rms", "energy", "movement"] | None = None
    decimals: int | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.key, str) and re.fullmatch(r"\w+", self.key)):
            raise InputError(f"A metric's key must be letters, digits and _, not {self.key!r}.")
        if not (isinstance(self.label, str) and isinstance(self.unit, str)):
            raise InputError(f"The metric {self.key} needs text for its label and its unit.")
        if not callable(self.compute):
            raise InputError(f"The metric {self.key} needs a function that takes the result.")
        if self.better not in ("lower", "higher", None):
            raise InputError(f'The metric {self.key} needs better = "lower", "higher" or None.')

    @property
    def heading(self) -> str:
        """The label and the unit, as in a table's header."""
        return f"{self.label} ({self.unit})" if self.unit not in ("", "%") else self.label
