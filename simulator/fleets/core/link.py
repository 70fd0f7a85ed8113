"""The scenario's tables for what lies between the authority and a fleet."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from simulator.common.fields import AnyCase, Number, Seconds, Table, fold_name


class Channel(Table):
    """How the broadcast reaches the loads. The authority knows these faults and allows for them."""

    delay_s: Seconds = Field(default=0, alias="delay")
    """From sending ζ to its effect: a whole number of broadcasts."""
    loss: Number = Field(default=0, ge=0, lt=1)
    """The chance that a load misses a broadcast, and so behaves nominally for that step."""
    outage_start_s: Seconds = Field(default=0, alias="outage_start")
    """When a total loss of the broadcast begins, counted from the start of the run."""
    outage_duration_s: Seconds = Field(default=0, alias="outage_duration")
    """How long that lasts. Meanwhile every load behaves nominally."""

    def is_cut(self, time_s: float) -> bool:
        return 0 <= time_s - self.outage_start_s < self.outage_duration_s

    @model_validator(mode="after")
    def _check_outage(self) -> Self:
        if self.outage_start_s and not self.outage_duration_s:
            raise ValueError("has an outage_start, and so needs an outage_duration")
        return self


class Meter(Table):
    """How the authority learns the fleet's power."""

    share: Number = Field(default=1, gt=0, le=1)
    """The share of the loads that is read, chosen anew at random for each broadcast."""
    noise: Number = Field(default=0, ge=0, le=1)
    """The standard deviation of the error added to each reading, as a share of nameplate."""
    delay_s: Seconds = Field(default=0, alias="delay")
    """How late a reading arrives: a whole number of broadcasts."""
    filter: Annotated[Literal["kalman", "none"], AnyCase] = "kalman"
    """What is done with a sampled or noisy reading."""

    @property
    def is_exact(self) -> bool:
        return self.share == 1 and self.noise == 0

    def variance(self, load_variance: float, count: int) -> float:
        """Of a reading's error."""
        return load_variance * (1 - self.share) / (self.share * count) + self.noise**2


class Pin(Table):
    """A stress test: ζ is held at one value for a while, and then handed back to the law."""

    zeta: float | Literal["min", "max"]
    """A number, or either limit of the usable range."""
    start_s: Seconds = Field(default=0, alias="start")
    """When the pin begins, counted from the start of the run."""
    duration_s: Seconds = Field(alias="duration", gt=0)
    """How long it lasts."""

    @field_validator("zeta", mode="before")
    @classmethod
    def _number_or_limit(cls, value: object) -> object:
        if type(value) not in (int, float) and fold_name(value) not in ("min", "max"):
            raise ValueError('must be a number, "min" or "max"')
        return fold_name(value)
