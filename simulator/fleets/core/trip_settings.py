"""The scenario's table for loads that sense frequency."""

from typing import Self

from pydantic import Field, model_validator

from simulator.common.fields import HOUR_S, Number, Seconds, Table

_FURTHEST_HZ = 5


class FrequencyResponse(Table):
    """Each load stops by itself once frequency falls past a threshold of its own."""

    start_hz: Number = Field(default=0.036, ge=0.001)
    """The nearest threshold, below nominal (our assumption: a usual governor's deadband)."""
    full_hz: Number = Field(default=0.2, ge=0.001)
    """The furthest threshold, below nominal (where Europe's containment reserve is full)."""
    delay_s: Seconds = Field(default=0.25, alias="delay", le=60)
    """From passing its threshold to stopping (that of ERCOT's fast frequency response)."""
    return_within_s: Seconds = Field(default=300, alias="return_within", ge=1, le=HOUR_S)
    """The longest that a load waits once frequency is back above `start_hz` (our assumption)."""

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
        if max(self.start_hz, self.full_hz) > _FURTHEST_HZ:
            raise ValueError(
                f"takes thresholds of up to {_FURTHEST_HZ} Hz below nominal: write 0.3 for 59.7 Hz"
            )
        if self.full_hz < self.start_hz:
            raise ValueError(f"needs full_hz = {self.full_hz:g} to be at least start_hz")
        return self
