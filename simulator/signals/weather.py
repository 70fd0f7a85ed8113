"""The weather that a run's loads feel, and the synthetic day used when there is no file."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.common.arrays import Floats
from simulator.common.fields import DAY_S, HOUR_S

WARM_UP_S = 2 * DAY_S
"""How long before a run its weather begins, so that houses can settle into it."""

_COLDEST_HOUR, _HOTTEST_HOUR = 5, 15
_SUNRISE_HOUR, _DAYLIGHT_HOURS = 6, 12
_STEP_S = 300


@dataclass(frozen=True, eq=False)
class Weather:
    """Instants from `WARM_UP_S` before a run until its end. Between them the weather is linear."""

    elapsed_s: Floats
    """Seconds since the run began: rising, and negative during the warm-up."""
    temperature_c: Floats
    """Outdoors, dry bulb."""
    sun_w_per_m2: Floats
    """Global irradiance on a horizontal surface. Zero if the source has none."""
    source: str
    synthetic: bool = False
    checksum: str | None = None
    notes: tuple[str, ...] = ()
    day: str | None = None
    """The record's day on which the run begins: a date, or "MM-DD" in a typical year."""

    def temperature_at(self, elapsed_s: ArrayLike) -> Floats:
        """In °C. Outside the record, its first or last value."""
        return np.asarray(np.interp(np.asarray(elapsed_s), self.elapsed_s, self.temperature_c))

    def sun_at(self, elapsed_s: ArrayLike) -> Floats:
        """In W/m². Outside the record, its first or last value."""
        return np.asarray(np.interp(np.asarray(elapsed_s), self.elapsed_s, self.sun_w_per_m2))

    def describe(self, duration_s: float) -> dict[str, Any]:
        """The weather of the run's first `duration_s`, ready for JSON."""
        instants_s = np.unique(np.clip(self.elapsed_s, 0, duration_s))
        temperature_c, sun = self.temperature_at(instants_s), self.sun_at(instants_s)
        return {
            "source": self.source,
            "min_c": float(temperature_c.min()),
            "mean_c": float(np.trapezoid(temperature_c, instants_s) / np.ptp(instants_s)),
            "max_c": float(temperature_c.max()),
            "peak_sun_w_per_m2": float(sun.max()),
            "day": self.day,
            "synthetic": self.synthetic,
            "checksum": self.checksum,
            "notes": list(self.notes),
        }


def synthetic_weather(
    low_c: float, high_c: float, noon_sun_w_per_m2: float, start: datetime, duration_s: float
) -> Weather:
    """Half a cosine up from dawn to mid-afternoon, and a slower half down. `start` is local."""
    start_s = start.hour * HOUR_S + start.minute * 60 + start.second
    clock_s = np.arange(-WARM_UP_S, start_s + duration_s + _STEP_S, _STEP_S, dtype=float)
    hour = clock_s % DAY_S / HOUR_S
    since_coldest = (hour - _COLDEST_HOUR) % 24
    phase = np.interp(since_coldest, [0, _HOTTEST_HOUR - _COLDEST_HOUR, 24], [0, np.pi, 2 * np.pi])
    sun_height = np.sin(np.pi * (hour - _SUNRISE_HOUR) / _DAYLIGHT_HOURS)
    return Weather(
        elapsed_s=clock_s - start_s,
        temperature_c=low_c + (high_c - low_c) * (1 - np.cos(phase)) / 2,
        sun_w_per_m2=noon_sun_w_per_m2 * sun_height.clip(min=0),
        source="synthetic",
        synthetic=True,
        notes=(
            f"The weather is synthetic, not measured: every day runs from {low_c:g} to "
            f"{high_c:g} °C.",
        ),
    )
