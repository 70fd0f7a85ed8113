"""A fleet's table in a scenario: the keys that all loads share, and the classes built from them.

Reading a scenario imports this module, so it must not import numba or Mesa.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, JsonValue, PlainValidator, TypeAdapter, field_validator, model_validator

from controllers import DesignError, NominalModel
from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import (
    DAY_S,
    HOUR_S,
    AnyCase,
    Number,
    Seconds,
    Table,
    Whole,
    fold_name,
    validate_table,
    whole_steps,
)
from simulator.fleets.core.events import CYCLING, PROGRAMMES, Events, EventTables

if TYPE_CHECKING:
    from simulator.fleets.core.model import LoadModel
    from simulator.fleets.tcl.physics import ThermalPhysics, Variety


Broadcast = Annotated[Seconds, Field(alias="broadcast", ge=0.1, le=DAY_S)]
_CLASS_COUNT: TypeAdapter[int] = TypeAdapter(Annotated[Whole, Field(ge=1, le=32)])
SamplingRate = Annotated[Number, Field(gt=0, le=1)]
Zeta = Annotated[Number, Field(ge=-1e4, le=1e4)]

RANDOMIZED = "randomized"
MOST_CHAIN_STATES = 1 << 15
"""The kernels hold a state in 16 bits, and borrow one of them."""
_NARROWEST_ZETA = 1e-6
_LONGEST_CYCLING_STEP_S = 600  # A third of a cycling switch's period.
_FURTHEST_HZ = 5

# What the authority chooses itself, and what only says how the run is carried out.
_BEYOND_DOUBT = (
    *("load", "engine", "simulated", "broadcast", "control", "feedback", "band", "share"),
    *("peak_share", "zeta_range", "baseline", "believed", "pin", "tuning", "events"),
    "responding",
)


@dataclass(frozen=True, eq=False)
class ChainGuards:
    """Lockouts and bounds on run time that a chain load keeps whatever it draws.

    All are counted in broadcasts. The lowest power counts as off, and every other as on. Where a
    lockout and a bound conflict, the bound wins. `ChainFleet` builds these from a fleet's keys.
    """

    overruled: Integers
    """``overruled[x, y]``: where a load goes that drew a move from x to y, in the wrong mode."""
    min_on_steps: int = 0
    """The shortest run."""
    min_off_steps: int = 0
    """The shortest rest."""
    window_steps: int = 0
    """The length of the sliding window of the two bounds below; 0 for no bounds."""
    fewest_on_steps: int = 0
    """The least run time in any window."""
    most_on_steps: int = 0
    """The most run time in any window."""

    @property
    def memory_steps(self) -> int:
        """How many of its latest modes decide what a load may do next."""
        return max(self.window_steps, self.min_on_steps, self.min_off_steps, 1)


@dataclass(frozen=True, eq=False)
class LoadClass:
    """A group of identical loads, as `Fleet.load_class` builds it.

    A fleet has one class, or several if some of its parameters are ranges.
    """

    model: NominalModel
    """The chain from which P_ζ is designed. Its power is in shares of the nameplate."""
    nameplate_kw: float
    """The rated power of one load."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """This class's values of the parameters that spread."""
    physics: "ThermalPhysics | None" = None
    """Present for loads with real temperatures; the chain then serves only for the design."""
    guards: ChainGuards | None = None
    """Lockouts and bounds on run time, for loads that are a Markov chain."""
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """What its owner is promised: the allowed range of columns of its record."""
    ages_h: Floats | None = None
    """For each state of a chain that counts it, the time since the last switch."""
    variety: "Variety | None" = None
    """Present if each load has its own parameters; `physics` is then the middle load's."""
    load_model: "type[LoadModel] | None" = None
    """How such loads are simulated. By default they are the Markov chain `model`, and no more."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Entries for the fleet's summary. The sentences under `notes` are shown above the results."""


@dataclass(frozen=True)
class Workload:
    """What one class of a fleet costs to simulate, on one core of a laptop. It is rough.

    The defaults are those of a Markov chain, rounded up from what the benchmark measures.
    """

    design_s: float
    """To design its rule and law, and to find its opening state."""
    design_remedy: str = "lower its classes"
    broadcast_s: float = 2e-4
    """At each broadcast, whatever the number of loads."""
    tick_s: Mapping[str, float] = field(default_factory=lambda: {"agents": 5e-7, "compiled": 1e-9})
    """For one load and one tick, by each engine that holds single loads."""
    load_bytes: Mapping[str, float] = field(default_factory=lambda: {"agents": 500, "compiled": 40})
    aggregate_engine: str = "counts"
    """The best of the engines that cost the same for any number of loads."""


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
    """The share of the loads that is read, chosen anew at random for each broadcast. `priority`
    reads every load anyway, so for it this is always 1."""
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
        """The variance of a reading's error, from sampling `count` loads and from noise."""
        return load_variance * (1 - self.share) / (self.share * count) + self.noise**2


class ProgrammeCost(Table):
    """What each enrolled load costs, for `annual`. The defaults are in US dollars."""

    enrolment: Number = Field(default=50.0, ge=0)
    """Paid once (Austin Energy's payment for a thermostat)."""
    per_year: Number = Field(default=46.0, ge=0)
    """Payments and administration (the median of US residential programmes: EIA-861, 2019)."""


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


def _count_or_each(value: object) -> int | str:
    if fold_name(value) == "each":
        return "each"
    try:
        return _CLASS_COUNT.validate_python(value)
    except ValueError:
        raise ValueError('must be a whole number from 1 to 32, or "each"') from None


class Fleet(Table):
    """A scenario's table ``[fleets.NAME]``, with the keys that every kind of load shares.

    For a new kind of load, subclass it, add the load's parameters as fields, define `load_class`,
    and name the subclass in ``Extensions(loads=...)``. The fields become keys that are checked,
    saved and swept. For a plain Markov chain, subclass `ChainFleet` instead. A duration's
    attribute ends in ``_s`` and is in seconds, and its key has no such ending.
    """

    guard_keys: ClassVar[tuple[str, ...]] = ()
    """The attributes that set local guards. Their defaults mean no guard."""
    programmes: ClassVar[tuple[str, ...]] = ()
    """The utility programmes that its engines can obey."""
    myopic_scale: ClassVar[float] = 1.0
    """The myopic design's H is this times the power; it only rescales ζ."""

    load: Annotated[str, AnyCase]
    """`pool`, `air_conditioner`, `heat_pump`, `electric_heater`, `refrigerator`, `water_heater` or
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
    """The paper's scheme, a rival (`priority`, `packetized`, `probability`, `setpoint`), or a
    utility [programme](programmes.md): `cycling`, `setback` or `timer`."""
    events: EventTables = None
    """When a programme acts. Under any other `control`, it only marks the hours to report on."""
    design: Annotated[str, AnyCase] = "ipd"
    """The family P_ζ: `ipd`, `spd`, `ipd0`, `spd0` or `myopic`."""
    feedback: Annotated[str, AnyCase] = "two_dof"
    """The authority's law: `two_dof`, `pi`, `lqg`, `inverse` or `none`."""
    tuning: dict[str, JsonValue] | None = None
    """Keywords for that law. The first three take `phase_margin_deg` and `gain_margin_db`."""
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
    responding: Number = Field(default=1, ge=0, le=1)
    """The share of the loads that hear anything at all. The authority is not told of the rest."""
    channel: Channel = Channel()
    """Faults of the broadcast."""
    meter: Meter = Meter()
    """Limits of the measurement."""
    frequency_response: FrequencyResponse | None = None
    """Loads that stop by themselves when frequency falls."""
    pin: Pin | None = None
    """Hold ζ at one value for a while."""
    cost: ProgrammeCost | None = None
    """What each load costs to enrol and to keep."""
    notes: list[str] | None = None
    """Sentences on what the table assumes, which the report of every study repeats. `calibrate`
    writes them."""

    @abstractmethod
    def load_class(self, values: Mapping[str, float]) -> LoadClass:
        """Build one class of identical loads.

        Parameters
        ----------
        values
            Each numeric field's value, by its name. For a range, it is this class's point in it.

        Returns
        -------
        LoadClass
        """

    def workload(self) -> Workload:
        """What one class costs, from which a run that is too large is refused beforehand."""
        load = self.load_class(self.class_values()[0])
        chain = load.model.transition
        if len(chain) > MOST_CHAIN_STATES:
            raise DesignError(
                f"the chain has {len(chain):,} states, and the most is {MOST_CHAIN_STATES:,}"
            )
        design_s = 0.3 + 2e-8 * len(chain) ** 3 + 7e-5 * int(np.count_nonzero(chain))
        work = Workload(design_s, f"lower its classes, or its chain's {len(chain):,} states")
        if load.load_model:  # As for an `OnOffModel`.
            rates = {"agents": 1.5e-6, "compiled": 5e-8}, {"agents": 1500, "compiled": 150}
            return Workload(design_s + 1, work.design_remedy, 5e-3, *rates, "mean_field")
        if not (guards := load.guards):
            return work
        window = guards.window_steps
        history_bytes = {"agents": 8 * window + 40, "compiled": window / 4 + 40}
        return replace(
            work,
            design_s=design_s + 1 + 2e-3 * guards.memory_steps,
            design_remedy=f"{work.design_remedy}, or shorten its guards",
            tick_s={name: each + 4e-9 for name, each in work.tick_s.items()},
            load_bytes={name: each + history_bytes[name] for name, each in work.load_bytes.items()},
        )

    def load_classes(self) -> list[LoadClass]:
        """Build every class of the fleet."""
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
        """The parameters that are given as ranges, each as (low, high)."""
        return {key: value for key, value in self if isinstance(value, tuple)}

    @property
    def class_count(self) -> int:
        """The number of classes of identical loads, which is 1 if no parameter is a range."""
        if isinstance(self.classes, str) or not self.ranges:
            return 1
        return min(self.classes, self.simulated_count)

    @property
    def varies_each(self) -> bool:
        """Whether every load has its own parameters. The one class is then the middle load's."""
        return self.classes == "each" and bool(self.ranges)

    @property
    def can_vary_each(self) -> bool:
        """Whether this kind of load allows ``classes = "each"``."""
        return False

    @property
    def follows_weather(self) -> bool:
        """Whether the scenario's weather affects these loads."""
        return False

    @classmethod
    def defaults_with_weather(cls) -> dict[str, Any]:
        """The keys whose default is different in a scenario with [weather]."""
        return {}

    def defaults_for_years(self) -> list[dict[str, Any]]:
        """Keys that are fine enough for hourly results, from the quickest set to the slowest.

        An annual study takes the first set that is valid beside the scenario's own keys.
        """
        return [{"broadcast": "1min"}] if self.broadcast_s < 60 else []

    @property
    def simulated_count(self) -> int:
        """The number of loads that are simulated, which is at most `count`."""
        return min(self.count, self.simulated or self.count)

    @property
    def physics_steps(self) -> int:
        """Steps of physics in each broadcast; 0 for a load that is only a Markov chain."""
        return 0

    @property
    def conserves_heat(self) -> bool | None:
        """Whether the model keeps the heat balance; None for a load that stores no heat."""
        return None

    @property
    def delay_steps(self) -> int:
        """The broadcast's delay, in broadcasts."""
        return whole_steps(self.channel.delay_s, self.broadcast_s, "channel.delay")

    @property
    def meter_delay_steps(self) -> int:
        """The meter's delay, in broadcasts."""
        return whole_steps(self.meter.delay_s, self.broadcast_s, "meter.delay")

    @property
    def has_programme(self) -> bool:
        """Whether it follows its events, and not the authority's requests."""
        return self.control in PROGRAMMES

    @property
    def event_tables(self) -> list[Events]:
        """The tables of `events` as a list, which is empty if there are none."""
        return [self.events] if isinstance(self.events, Events) else self.events or []

    @property
    def has_guards(self) -> bool:
        """Whether the loads keep any lockout or bound on their run time."""
        return self.without_guards() != self

    def without_guards(self) -> Self:
        """A copy with no lockouts or bounds, for measuring what they cost."""
        fields = type(self).model_fields
        return self.model_copy(update={key: fields[key].default for key in self.guard_keys})

    @field_validator("zeta_range")
    @classmethod
    def _check_zeta_range(cls, ends: list[float] | None) -> list[float] | None:
        if ends and min(-ends[0], ends[1]) < _NARROWEST_ZETA:
            raise ValueError("must be [low, high], with low below 0 and high above")
        return ends

    @model_validator(mode="after")
    def _check_control(self) -> Self:
        is_programme = self.has_programme
        choices = " or ".join(f'"{name}"' for name in (*self.programmes, RANDOMIZED))
        reasons = {
            f'is not a programme that load = "{self.load}" can obey. Use {choices}': (
                is_programme and self.control not in self.programmes
            ),
            "acts on real temperatures, which only thermostats with "
            'model = "physical" have': not self.physics_steps
            and (not is_programme or self.conserves_heat is False),
            f'commands single loads, and engine = "{self.engine}" keeps none. Use '
            'engine = "compiled"': self.engine in ("counts", "mean_field"),
            "broadcasts no ζ, so there is none to pin. Remove pin": self.pin is not None,
            "cannot allow for frequency_response. Remove one": bool(self.frequency_response),
            'needs a table of events, such as events = { start = "16:00", duration = "4h" }': (
                is_programme and self.events is None
            ),
            "needs a broadcast no longer than its events": is_programme
            and any(each.duration_s < self.broadcast_s for each in self.event_tables),
            "needs a broadcast of at most 10min, to divide each half hour": self.control == CYCLING
            and self.broadcast_s > _LONGEST_CYCLING_STEP_S,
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
        if self.engine in ("counts", "mean_field") and self.has_guards and not self.physics_steps:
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


def as_believed(name: str, table: Fleet) -> Fleet | None:
    """The table with its `believed` keys in place, or None if they change nothing."""
    if not table.believed:
        return None
    place = f"fleets.{name}.believed"
    for key in map(fold_name, table.believed):
        if key in _BEYOND_DOUBT:
            raise InputError(
                f"{place}.{key} is not something that the authority could have wrong. Set "
                f"fleets.{name}.{key} instead."
            )
    true_keys = table.model_dump(by_alias=True, exclude={"believed"})
    # Its model is a mean field whatever the engine, so it may believe in guards that are not kept.
    keys = _merged(true_keys | {"engine": "compiled"}, table.believed)
    believed = validate_table(type(table), keys, place).model_copy(update={"engine": table.engine})
    outages = {(t.channel.outage_start_s, t.channel.outage_duration_s) for t in (table, believed)}
    if len(outages) > 1:
        raise InputError(f"{place}.channel cannot change an outage: the authority sees those.")
    return (
        None if believed.model_dump(by_alias=True, exclude={"believed"}) == true_keys else believed
    )


def _merged(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(keys)
    for spelt, value in changes.items():
        old = keys.get(key := str(fold_name(spelt)))
        are_tables = isinstance(old, Mapping) and isinstance(value, Mapping)
        merged[key] = _merged(keys[key], value) if are_tables else value
    return merged
