"""What loads feel of the world besides ζ."""

from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import UTC, datetime
from statistics import fmean

from simulator.common.arrays import Floats
from simulator.common.fields import DAY_S, HOUR_S
from simulator.signals.weather import Weather


@dataclass(frozen=True, eq=False)
class Surroundings:
    """When a run takes place and in what weather, for loads that follow either."""

    start: datetime
    """On the signal's own clock, which is taken to be the homes' too."""
    duration_s: float
    weather: Weather | None = None
    """None if the scenario has no [weather]."""
    told: list[tuple[float, float]] = field(default_factory=list)
    """Elapsed seconds and outdoor temperatures given from outside, in order of time.

    Each takes the place of the weather's from then on. Append one before the step that it begins.
    """

    def outdoors_at(self, elapsed_s: float) -> tuple[float, float]:
        """The temperature in °C, and the sun in W/m²."""
        assert self.weather is not None
        told = bisect_right(self.told, elapsed_s, key=lambda entry: entry[0])
        outdoor_c = self.told[told - 1][1] if told else self.weather.temperature_at(elapsed_s)
        return float(outdoor_c), float(self.weather.sun_at(elapsed_s))

    def mean_outdoor_c(self, elapsed_s: Floats) -> float:
        """The mean temperature of those instants."""
        assert self.weather is not None
        if self.told:
            return fmean(self.outdoors_at(each)[0] for each in elapsed_s)
        return float(self.weather.temperature_at(elapsed_s).mean())

    def hour_at(self, elapsed_s: float) -> float:
        """The hour of the day, on the homes' clock."""
        instant_s = self.start.timestamp() + elapsed_s
        offset = datetime.fromtimestamp(instant_s, self.start.tzinfo).utcoffset()
        return (instant_s + (offset.total_seconds() if offset else 0)) % DAY_S / HOUR_S


TIMELESS = Surroundings(datetime(2000, 1, 1, tzinfo=UTC), DAY_S)
"""For a fleet that is designed, but not run."""
