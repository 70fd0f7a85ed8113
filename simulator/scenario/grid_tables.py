"""The scenario's tables for the grid around the fleets: other resources, and frequency."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from simulator.common.fields import AnyCase, Number, Seconds, Table

_USUAL_SHEDDING_DIP_HZ = 0.7


class Resource(Table):
    """Something other than a fleet that serves a band."""

    kind: Annotated[str, AnyCase]
    """`generator`, `fans` or `battery`."""
    band: Annotated[str, AnyCase] | None = None
    """The band to follow: by default `low` for a generator, and the fastest for the others."""
    share: Number | None = Field(default=None, ge=0, le=1)
    """Follow this share of the band; by default an equal part of what others leave of it."""


class Generator(Resource):
    """Conventional generation or hydro. Around an outage, its output counts from the start."""

    capacity_mw: Number | None = Field(default=None, gt=0)
    """The highest output; by default no limit."""
    min_mw: Number = 0
    """The lowest output. Wind or sun that would push it lower is curtailed."""
    ramp_mw_per_min: Number | None = Field(default=None, gt=0)
    """The fastest change of output; by default no limit."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.capacity_mw is not None and self.min_mw > self.capacity_mw:
            raise ValueError("needs min_mw to be at most capacity_mw")
        return self


class Fans(Resource):
    """Commercial buildings' fans, whose power varies continuously."""

    power_mw: Number = Field(gt=0)
    """What they draw when left alone."""
    flexibility: Number = Field(default=0.1, gt=0, le=1)
    """The share of that by which they may draw more or less (the paper's)."""
    lag_s: Seconds = Field(default=5, alias="lag")
    """The time constant of their response (our assumption)."""


class Battery(Resource):
    """A battery, for comparison with the loads."""

    power_mw: Number = Field(gt=0)
    """The most it can take or give."""
    energy_mwh: Number = Field(gt=0)
    """Its usable energy."""
    efficiency: Number = Field(default=0.85, gt=0, le=1)
    """Round trip, shared equally between charging and discharging (our assumption)."""
    initial_charge: Number = Field(default=0.5, ge=0, le=1)
    """The share of its energy that it starts with (our assumption)."""


RESOURCES: Mapping[str, type[Resource]] = {"generator": Generator, "fans": Fans, "battery": Battery}


class Frequency(Table):
    """Grid frequency. The governor's defaults are those of Anderson and Mirheydar (1990)."""

    base_mw: Number = Field(gt=0)
    """The size of the synchronous system: 1 per unit."""
    nominal_hz: Number = Field(default=60, gt=0)
    """f₀."""
    inertia_s: Seconds = Field(default=4, alias="inertia", ge=0.001)
    """H."""
    damping: Number = Field(default=1, ge=0, le=1000)
    """D, per unit."""
    droop: Number = Field(default=0.05, ge=0.0001)
    """R, per unit."""
    governor_gain: Number = Field(default=0.95, gt=0, le=1000)
    """Kₘ."""
    high_pressure_share: Number = Field(default=0.3, ge=0, le=1)
    """F_H."""
    reheat_s: Seconds = Field(default=8, alias="reheat", ge=0.001)
    """T_R."""
    secondary_s: Seconds = Field(default=300, alias="secondary")
    """The time constant of the generators' secondary control (our assumption); 0 for none."""
    recovered_hz: Number = Field(default=0.036, gt=0)
    """Frequency has recovered once it stays this near to f₀ (our assumption: a usual deadband)."""
    load_shedding_hz: Number | None = Field(default=None, gt=0)
    """Where customers would be cut off: by default 0.7 Hz below f₀ (ERCOT's 59.3 Hz)."""
    tick_s: Seconds | None = Field(default=None, alias="tick", ge=0.01)
    """The longest tick of the grid. A generator makes a tick's whole ramp at once, so long ticks
    understate the dips. By default the signal's step and the broadcasts decide it."""

    @property
    def shedding_at_hz(self) -> float:
        return self.load_shedding_hz or self.nominal_hz - _USUAL_SHEDDING_DIP_HZ

    @model_validator(mode="after")
    def _check_shedding(self) -> Self:
        if self.load_shedding_hz and not 0.8 < self.load_shedding_hz / self.nominal_hz < 1:
            raise ValueError("needs load_shedding_hz to be a frequency a little below nominal_hz")
        return self
