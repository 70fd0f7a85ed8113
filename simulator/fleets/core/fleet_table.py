"""A fleet's table in a scenario: the keys that every kind of load shares."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, field_validator, model_validator

from simulator.common.fields import (
    DAY_S,
    AnyCase,
    Number,
    Seconds,
    Table,
    Whole,
    fold_name,
    whole_steps,
)
from simulator.fleets.core.link import Channel, Meter, Pin
from simulator.fleets.core.load_class import LoadClass
from simulator.fleets.core.trip_settings import FrequencyResponse

Broadcast = Annotated[Seconds, Field(alias="broadcast", ge=0.1, le=DAY_S)]
_CLASS_COUNT: TypeAdapter[int] = TypeAdapter(Annotated[Whole, Field(ge=1, le=32)])
SamplingRate = Annotated[Number, Field(gt=0, le=1)]
Zeta = Annotated[Number, Field(ge=-1e4, le=1e4)]

RANDOMIZED = "randomized"
_NARROWEST_ZETA = 1e-6


def _count_or_each(value: object) -> int | str:
    if fold_name(value) == "each":
        return "each"
    try:
        return _CLASS_COUNT.validate_python(value)
    except ValueError:
        raise ValueError('must be a whole number from 1 to 32, or "each"') from None


class Fleet(Table):
    """Subclass this for a new kind of load: add its parameters, and define `load_class`."""

    guard_keys: ClassVar[tuple[str, ...]] = ()
    """The attributes that set local guards. Their defaults mean no guard."""
    myopic_scale: ClassVar[float] = 1.0
    """The myopic design's H is this times the power; it only rescales ζ."""

    load: Annotated[str, AnyCase]
    """`pool`, `air_conditioner`, `heat_pump`, `refrigerator`, `water_heater` or
    `electric_vehicle`."""
    count: Whole = Field(default=10_000, ge=1, le=10**15)
    """The number of loads, N."""
    simulated: Whole | None = Field(default=None, ge=1)
    """Simulate only this many loads and scale them up to `count`. The results say so."""
    engine: Annotated[Literal["compiled", "agents", "counts", "mean_field"], AnyCase] = "compiled"
    """How the fleet is held and advanced."""
    broadcast_s: Broadcast = 300
    """The time between broadcasts of ζ."""
    control: Annotated[str, AnyCase] = RANDOMIZED
    """The paper's scheme, or a rival: `priority`, `packetized`, `probability` or `setpoint`."""
    design: Annotated[str, AnyCase] = "ipd"
    """The family P_ζ: `ipd`, `spd`, `ipd0`, `spd0` or `myopic`."""
    feedback: Annotated[str, AnyCase] = "two_dof"
    """The authority's law: `two_dof`, `pi`, `lqg`, `inverse` or `none`."""
    reference: Annotated[Literal["held", "predicted"], AnyCase] = "held"
    """Aim at the band's newest value, or at its mean over the coming interval, predicted."""
    band: Annotated[str, AnyCase] | None = None
    """The band to follow; by default the slowest named band, or the whole signal if none is."""
    share: Number | None = Field(default=None, ge=0, le=1)
    """Follow this share of the band as it is; 1 unless `peak_share` is given."""
    peak_share: Number | None = Field(default=None, ge=0, le=100)
    """Follow the band scaled to peak at this share of nameplate."""
    classes: Annotated[int | str, PlainValidator(_count_or_each)] = 7
    """Split ranges `[low, high]` into 1 to 32 classes, or give `each` load its own values."""
    zeta_range: list[Zeta] | None = Field(default=None, min_length=2, max_length=2)
    """`[low, high]`, in place of the range that the design and the law find usable."""
    baseline: Annotated[Literal["model", "learnt"], AnyCase] = "model"
    """The baseline that the authority declares: its model's, or that corrected by its readings."""
    believed: dict[str, Any] | None = None
    """A table of this fleet's keys, as the authority wrongly has them."""
    channel: Channel = Channel()
    """Faults of the broadcast."""
    meter: Meter = Meter()
    """Limits of the measurement."""
    frequency_response: FrequencyResponse | None = None
    """Loads that stop by themselves when frequency falls."""
    pin: Pin | None = None
    """Hold ζ at one value for a while."""

    @abstractmethod
    def load_class(self, values: Mapping[str, float]) -> LoadClass:
        """The class of loads whose numeric parameters have these values."""

    def load_classes(self) -> list[LoadClass]:
        return [self.load_class(values) for values in self.class_values()]

    def class_values(self) -> list[dict[str, float]]:
        """The numeric parameters of each class: a Latin hypercube over those given as ranges."""
        fixed = {key: value for key, value in self if isinstance(value, int | float)}
        size = self.class_count
        rng = np.random.default_rng(0)  # The classes belong to the design, not to a replicate.
        spread = {
            key: low + (high - low) * (rng.permutation(size) + 0.5) / size
            for key, (low, high) in self.ranges.items()
        }
        return [fixed | {key: float(spread[key][k]) for key in spread} for k in range(size)]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {key: value for key, value in self if isinstance(value, tuple)}

    @property
    def class_count(self) -> int:
        if isinstance(self.classes, str) or not self.ranges:
            return 1
        return min(self.classes, self.simulated_count)

    @property
    def varies_each(self) -> bool:
        """Whether every load has its own parameters. The one class is then the middle load's."""
        return self.classes == "each" and bool(self.ranges)

    @property
    def can_vary_each(self) -> bool:
        return False

    @property
    def follows_weather(self) -> bool:
        return False

    @classmethod
    def defaults_with_weather(cls) -> dict[str, Any]:
        """The keys whose default is different in a scenario with [weather]."""
        return {}

    @property
    def simulated_count(self) -> int:
        return min(self.count, self.simulated or self.count)

    @property
    def physics_steps(self) -> int:
        """Steps of physics in each broadcast; 0 for a load that is only a Markov chain."""
        return 0

    @property
    def conserves_heat(self) -> bool | None:
        """None for a load that stores no heat."""
        return None

    @property
    def delay_steps(self) -> int:
        return whole_steps(self.channel.delay_s, self.broadcast_s, "channel.delay")

    @property
    def meter_delay_steps(self) -> int:
        return whole_steps(self.meter.delay_s, self.broadcast_s, "meter.delay")

    @property
    def has_guards(self) -> bool:
        return self.without_guards() != self

    def without_guards(self) -> Self:
        fields = type(self).model_fields
        return self.model_copy(update={key: fields[key].default for key in self.guard_keys})

    @field_validator("zeta_range")
    @classmethod
    def _check_zeta_range(cls, ends: list[float] | None) -> list[float] | None:
        if ends and min(-ends[0], ends[1]) < _NARROWEST_ZETA:
            raise ValueError("must be [low, high], with low below 0 and high above")
        return ends

    @model_validator(mode="after")
    def _check_rival(self) -> Self:
        reasons = {
            "acts on real temperatures, which only thermostats with "
            'model = "physical" have': not self.physics_steps,
            f'commands single loads, and engine = "{self.engine}" keeps none. Use '
            'engine = "compiled"': self.engine in ("counts", "mean_field"),
            "broadcasts no ζ, so there is none to pin. Remove pin": self.pin is not None,
            "cannot allow for frequency_response. Remove one": bool(self.frequency_response),
            "reads every load, so meter.share must be 1": self.control == "priority"
            and self.meter.share < 1,
        }
        for reason, holds in reasons.items():
            if holds and self.control != RANDOMIZED:
                raise ValueError(f'control = "{self.control}" {reason}')
        return self

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.share is not None and self.peak_share is not None:
            raise ValueError("takes either share or peak_share, not both")
        if (delay := self.delay_steps + self.meter_delay_steps) > 100:
            raise ValueError(f"has delays of {delay} broadcasts in all; at most 100 are allowed")
        if self.engine in ("counts", "mean_field") and self.has_guards:
            raise ValueError(
                f'engine = "{self.engine}" keeps no history for single loads, so it cannot enforce '
                'guards. Use engine = "compiled", with `simulated` if the fleet is huge'
            )
        if self.engine == "counts" and self.physics_steps:
            raise ValueError(
                'engine = "counts" counts loads in each state of a chain, and cannot hold real '
                'temperatures. Use model = "chain", or engine = "compiled" or "mean_field"'
            )
        if self.varies_each and not self.can_vary_each:
            raise ValueError(
                'classes = "each" is for loads with real temperatures. A chain would need a design '
                "of its own for every load: give a number of classes, up to 32"
            )
        if self.engine == "mean_field" and self.meter.share < 1:
            raise ValueError(
                'engine = "mean_field" has no single loads to sample. Use meter.noise instead of '
                "meter.share, or another engine"
            )
        return self
