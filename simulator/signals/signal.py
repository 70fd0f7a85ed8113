"""Evenly sampled records, with the account of where each came from."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats, Integers
from simulator.signals.settings import Kind
from simulator.signals.units import MW, is_share

TOO_GOOD = "That forecast of net load is better than a real one."
"""Ends a note that a report must show wherever the forecast was read."""

DOUBT = "Check this: "
"""Begins a note which suggests a misreading. Reports show those prominently."""
STAND_IN_DATE = "2000-01-01"
"""The first day of a record that gives none."""


@dataclass(frozen=True, eq=False)
class Signal:
    """A record of wind, net load, regulation or an outage, as `read_signal` returns it.

    The samples are evenly spaced, and each time marks the beginning of its interval.
    """

    kind: Kind
    """``"wind"``, ``"net_load"``, ``"regulation"`` or ``"outage"``."""
    values: Floats
    """Of shape (n,), and never NaN. In MW, or from −1 to 1 if not `in_mw`."""
    forecast: Floats | None
    """A forecast of `values` themselves, at the same times and in the same unit."""
    start: pd.Timestamp
    """The time of the first sample, in UTC."""
    step_s: float
    """The time between samples, in seconds."""
    time_zone: str
    """The homes' local clock, under a name that pandas accepts."""
    source: str
    """Where the record came from, such as the file's name."""
    column: str
    """The label of the column that was read."""
    forecast_column: str | None = None
    """The label of the forecast's column."""
    unit: str = MW
    """The unit in which the source was written, before conversion."""
    interpolated: Integers = field(default_factory=lambda: np.empty(0, int))
    """The indices of the `values` that the source lacks."""
    unforecast: Integers = field(default_factory=lambda: np.empty(0, int), kw_only=True)
    """The indices at which the source has no forecast, so that the day before stands in."""
    is_peak_day: bool = field(default=False, kw_only=True)
    """Whether `signal.peak_day` takes this record for the day of the system's peak."""
    synthetic: bool = False
    """Whether it was generated, and not measured."""
    checksum: str | None = None
    """The SHA-256 of the input, which a synthetic signal does not have."""
    notes: tuple[str, ...] = ()
    """A sentence on each assumption and repair."""
    scale: float = 1.0
    """What the source's values were multiplied by."""
    unscaled: "Signal | None" = field(default=None, repr=False)
    """The signal before that, which is what a result saves."""

    def scaled(self, scale: float) -> "Signal":
        """The signal and its forecast, multiplied by a factor.

        Parameters
        ----------
        scale
            The factor, which a note records.

        Returns
        -------
        Signal
        """
        if scale == 1:
            return self
        return replace(
            self,
            values=scale * self.values,
            forecast=None if self.forecast is None else scale * self.forecast,
            notes=(*self.notes, f"Every value is multiplied by {scale:g} (signal.scale)."),
            scale=scale,
            unscaled=self,
        )

    def on_its_peak_day(self) -> "Signal":
        """The day that holds the highest value, from midnight to midnight in `time_zone`."""
        days = self.times.tz_convert(self.time_zone).tz_localize(None).normalize()
        day = days[int(self.values.argmax())]
        first, last = np.flatnonzero(days == day)[[0, -1]].tolist()
        first = min(first, self.values.size - 2)  # A signal has at least two samples.
        note = f"Only {day:%Y-%m-%d}, the day of the peak, is used (signal.peak_day)."
        return replace(self.part(first, max(last + 1, first + 2)), notes=(*self.notes, note))

    def part(self, first: int, stop: int) -> "Signal":
        """A slice of the record.

        Parameters
        ----------
        first, stop
            The indices of the first sample to keep, and of the first to leave out.

        Returns
        -------
        Signal
        """

        def within(indices: Integers) -> Integers:
            return indices[(first <= indices) & (indices < stop)] - first

        return replace(
            self,
            values=self.values[first:stop],
            forecast=None if self.forecast is None else self.forecast[first:stop],
            start=self.start + first * self._step,
            interpolated=within(self.interpolated),
            unforecast=within(self.unforecast),
            unscaled=self.unscaled and self.unscaled.part(first, stop),
        )

    @property
    def in_mw(self) -> bool:
        """Whether `values` are power, rather than a regulation signal from −1 to 1."""
        return not is_share(self.unit)

    @property
    def times(self) -> pd.DatetimeIndex:
        """The time of each sample, in UTC."""
        return pd.date_range(self.start, periods=len(self.values), freq=self._step, name="time")

    @property
    def _step(self) -> pd.Timedelta:
        return pd.Timedelta(microseconds=round(self.step_s * 1e6))

    def describe(self) -> dict[str, Any]:
        """What was understood, ready for JSON. `end` is the time of the last sample.

        The least, mean and most leave out the samples that were interpolated.
        """
        measured = np.delete(self.values, self.interpolated)
        return {
            "source": self.source,
            "kind": self.kind,
            "column": self.column,
            "forecast_column": self.forecast_column,
            "unit": self.unit,
            "scale": self.scale,
            "time_zone": self.time_zone,
            "samples": len(self.values),
            "filled": self.interpolated.size,
            "step_s": self.step_s,
            "start": self.start.isoformat(),
            "end": (self.start + (len(self.values) - 1) * self._step).isoformat(),
            "min": float(measured.min()),
            "mean": float(measured.mean()),
            "max": float(measured.max()),
            "synthetic": self.synthetic,
            "checksum": self.checksum,
            "notes": list(self.notes),
        }


@dataclass(frozen=True, eq=False)
class Rates:
    """Prices per MWh, or emissions in kg/MWh, that cover a study. Each holds for one step."""

    values: Floats
    """Evenly spaced and never NaN."""
    start: pd.Timestamp
    """When the first begins, in UTC on the study's calendar."""
    step_s: float
    column: str
    currency: str | None = None
    """Of prices, if it is known."""
    kind: str | None = None
    """Of emissions: "marginal" or "average", if it is known."""
    source: str = ""
    checksum: str | None = None
    notes: tuple[str, ...] = ()

    def means(self, start: pd.Timestamp, step_s: float, count: int) -> Floats:
        """The mean over each of `count` steps from `start`. Outside the record its ends hold."""
        edges = ((start - self.start).total_seconds() + step_s * np.arange(count + 1)) / self.step_s
        edges = edges.round(9)
        first = np.floor(edges[:-1]).astype(int).clip(0, self.values.size - 1)
        last = (np.ceil(edges[1:]).astype(int) - 1).clip(0, self.values.size - 1)
        before = np.r_[0, np.cumsum(self.values)]
        totals = before[last] + (edges[1:] - last) * self.values[last]
        totals -= before[first] + (edges[:-1] - first) * self.values[first]
        return np.asarray(np.where(first == last, self.values[first], totals / np.diff(edges)))

    def describe(self) -> dict[str, Any]:
        """What was understood, ready for JSON."""
        return {
            "source": self.source,
            "column": self.column,
            "currency": self.currency,
            "kind": self.kind,
            "step_s": self.step_s,
            "min": float(self.values.min()),
            "mean": float(self.values.mean()),
            "max": float(self.values.max()),
            "checksum": self.checksum,
            "notes": list(self.notes),
        }
