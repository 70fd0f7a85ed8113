"""The scenario's tables for the grid around the fleets: other resources, frequency and a feeder."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from simulator.common.fields import AnyCase, Number, Seconds, Table, Whole
from simulator.signals.settings import ColumnSettings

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


PowerFactor = Annotated[Number, Field(ge=0.1, le=1)]


class Feeder(Table):
    """A distribution feeder that some of the loads are on. It needs the extra `feeder`."""

    file: str | None = None
    """power-grid-model's or pandapower's JSON; by default a synthetic street of 144 homes."""
    profiles_file: str | None = None
    """A table of the other load over time, with a column for each load or node. By default the
    file's own loads are held constant, and the synthetic street has a synthetic day."""
    profiles: ColumnSettings = ColumnSettings()
    """How to read that table, where it leaves a doubt."""
    load_scale: Number = Field(default=1, ge=0, le=1000)
    """Multiplies that other load, but neither the fleets' loads nor generators."""
    protect: bool = False
    """The authority holds back the loads on the feeder as it nears a limit."""
    margin: Number = Field(default=0.25, ge=0, lt=1)
    """The share of each loading limit that protection keeps free for the loads' randomness (our
    assumption). The voltage's margin is a tenth of this, in pu."""
    loads: dict[str, Annotated[Whole, Field(ge=0)]] = Field(default_factory=dict)
    """How many of each fleet's loads are on the feeder, such as `{ cars = 40 }`. By default one
    for each home, or all that are simulated if those are fewer."""
    three_phase: list[str] = Field(default_factory=list)
    """The fleets whose loads draw equally from all three phases, as 11 kW chargers do."""
    power_factors: dict[str, PowerFactor] = Field(default_factory=dict)
    """By fleet, in place of the usual one of its kind of load."""
    power_factor: PowerFactor = 0.95
    """Of the profiles, lagging (that of the IEEE European feeder's homes)."""
    home_kw: Number = Field(default=4, gt=0)
    """A load of the file stands for a home for each so many kW (our assumption), unless it is
    single-phase at low voltage, and so one home."""
    frequency_hz: Number | None = Field(default=None, ge=1, le=1000)
    """For power-grid-model's format, which holds none; 50 by default."""
    min_voltage_pu: Number = Field(default=0.9, gt=0, le=2)
    """The lowest voltage that is allowed (EN 50160's −10%)."""
    max_voltage_pu: Number = Field(default=1.1, gt=0, le=2)
    """The highest."""
    max_line_loading: Number = Field(default=1, gt=0, le=10)
    """The most current that is allowed in any phase of a line, over its rating."""
    max_transformer_loading: Number = Field(default=1, gt=0, le=10)
    """Likewise of a transformer."""

    @model_validator(mode="after")
    def _check_voltages(self) -> Self:
        if self.min_voltage_pu >= self.max_voltage_pu:
            raise ValueError("needs min_voltage_pu to be below max_voltage_pu")
        return self
