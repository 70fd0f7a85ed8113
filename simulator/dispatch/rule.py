"""What a dispatch rule is given and must do, and the paper's rule of fixed bands.

Power is in MW, and positive when it relieves the grid. A rule sees the settings, the members'
limits, a forecast and each tick's measurements. It never sees the need ahead of time, or what the
loads would have drawn if left alone.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Protocol, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from controllers.adequacy import AvailableCapacity
from controllers.bands import BandFilters
from controllers.dispatch.battery import VirtualBattery
from simulator.common.arrays import Floats
from simulator.common.fields import DAY_S, AnyCase, Number, Seconds, Table, Whole

if TYPE_CHECKING:
    import pandas as pd  # Slow to import, and a scenario's errors should come at once.

LOW_BAND = "low"
COST_AIMS = ("risk", "cost", "carbon")
"""These need no generator to be declared, and make `planned` the default rule."""


class Bands(Table):
    """How the need is split by frequency."""

    low_pass: Annotated[Literal["recharge", "plain", "day_ahead"], AnyCase] = "recharge"
    """The filter of the band `low`. It decides how much energy the loads must store."""
    periods: dict[str, Annotated[Seconds, Field(gt=0)]] | None = None
    """Each band's longest period; what is slower is the band `low`. By default
    `{ mid = "12h", high = "1h" }`, or `{ mid = "1h" }` for an outage, or none for regulation."""
    order: Whole | None = Field(default=None, ge=1, le=4)
    """The order of the low-pass filter: by default 2 for `recharge`, and 1 for the others."""
    resample: Annotated[Literal["hold", "ramp"], AnyCase] = "hold"
    """Between the samples of a signal coarser than a broadcast: hold the newest, or ramp to it."""

    @field_validator("periods")
    @classmethod
    def _fold_names(cls, periods: dict[str, float] | None) -> dict[str, float] | None:
        if periods is None:
            return None
        folded = {name.strip().casefold(): period for name, period in periods.items()}
        if folded.keys() & {LOW_BAND, "signal", ""}:
            raise ValueError('cannot name a band "low" or "signal", or leave its name empty')
        if len(set(folded.values())) < len(periods):
            raise ValueError("must give each band its own name and its own period")
        return dict(sorted(folded.items(), key=lambda band: -band[1]))

    @property
    def names(self) -> list[str]:
        """From the slowest to the fastest."""
        return [LOW_BAND, *(self.periods or {})]


class Authority(Table):
    """How the need is shared out."""

    dispatch: Annotated[str, AnyCase] = "bands"
    """The [rule](dispatch.md): `bands`, as in the paper, `coordinated`, `planned`, or your own."""
    horizon_s: Seconds = Field(default=DAY_S, alias="horizon", ge=600, le=7 * DAY_S)
    """How far a plan looks ahead."""
    replan_s: Seconds = Field(default=900, alias="replan", ge=60, le=DAY_S)
    """The time between plans."""
    aim: Annotated[Literal["ramp", "peak", "both", "risk", "cost", "carbon"], AnyCase] | None = None
    """What a plan lowers. By default `both` for net load, and otherwise the `ramp`. `risk` is
    expected unserved energy, by `[adequacy]`; `cost` needs `[prices]`, and `carbon` needs
    `[emissions]`."""
    without_forecast: Annotated[Literal["persistence", "noisy", "perfect"], AnyCase] = "persistence"
    """What a plan expects of a signal that has no forecast of its own. `noisy` is the truth with
    a seeded, autocorrelated error."""
    forecast_error: Number = Field(default=0.025, ge=0, le=0.5)
    """The standard deviation of that error, over the need (about that of ERCOT's day-ahead load
    forecast)."""

    _rule: "type[DispatchRule]" = PrivateAttr(default_factory=lambda: FixedBands)

    @property
    def rule(self) -> "type[DispatchRule]":
        """The rule that `dispatch` names, once validation has bound it with `following`."""
        return self._rule

    @property
    def aims_at_a_cost(self) -> bool:
        """Whether the aim is a cost of net load in each step: risk, money or carbon."""
        return self.aim in COST_AIMS

    def following(self, rule: "type[DispatchRule]") -> Self:
        """A copy that is bound to its rule."""
        bound = self.model_copy()
        bound._rule = rule
        return bound

    @model_validator(mode="after")
    def _check_horizon(self) -> Self:
        if self.replan_s > self.horizon_s:
            raise ValueError("needs replan to be at most horizon")
        return self


class Dispatchable(Protocol):
    """A generator, fans or a battery, whose response the authority can work out."""

    request_mw: float

    def miss_mw(self, request_mw: float) -> float:
        """How far it would fall short of this request in the coming tick."""


class Generation(Dispatchable, Protocol):
    """A generator, with its limits. `ramp_mw` is for one tick."""

    min_mw: float
    max_mw: float
    ramp_mw: float
    secondary_mw: float

    @property
    def reach_mw(self) -> tuple[float, float]:
        """The least and the most that it can give in the coming tick."""


class Member(NamedTuple):
    """A fleet or a resource."""

    band: int
    """Counted from the slowest, `low`."""
    share: float
    """Of that band."""
    period: int
    """The ticks between the requests that it hears."""


@dataclass(frozen=True, eq=False)
class KnownGrid:
    """What the authority knows before the run."""

    start: "pd.Timestamp"
    """In the signal's own time zone."""
    tick_s: float
    ticks: int
    sample_ticks: int
    """The ticks in one sample of the signal."""
    signal_kind: str
    demand_mw: float
    """The need when no wind comes; zero for other kinds of signal."""
    bands: Bands
    members: Mapping[str, Member]
    resources: Mapping[str, Dispatchable]
    generators: Mapping[str, Generation]
    batteries: Callable[[], Mapping[str, VirtualBattery]]
    """Gives each fleet, fans and battery as a virtual battery, in MW and MWh."""
    forecast_mw: Floats | None
    """Of the need, at each tick."""
    foresight: str
    """Where that forecast comes from, as in the summary."""
    capacity: AvailableCapacity | None
    """The distribution of available generation, if the aim is `risk`."""
    prices: Floats | None
    emissions: Floats | None
    """For each MWh, at each tick. They are published only a day ahead."""
    is_without_loads: bool
    """Whether the fleets are removed, as in the counterfactual grid, or all run programmes."""

    def ticks_in(self, duration_s: float) -> int:
        """At least one."""
        return round(duration_s / self.tick_s) or 1


class Measurements(NamedTuple):
    """What the authority has measured as a tick begins."""

    grid: KnownGrid
    tick: int
    need_mw: float
    """What the grid is short of now, before anyone delivers."""
    bands_mw: Sequence[float]
    """The need, filtered into the bands from the slowest to the fastest."""
    imbalance_mw: float
    """What the grid was still short of in the last tick, after all deliveries."""
    unexplained_mw: float
    """The part of that which the need and the metered deliveries do not account for."""
    delivered_mw: Mapping[str, float]
    """By each member in the last tick, as far as the authority can tell."""
    ask: Callable[[str, float], float]
    """Asks a member now, and returns what it is expected to deliver, so that a rule can pass the
    miss on to another. Each member can be asked once in a tick."""
    response: Mapping[str, float]
    """The share of each fleet that seems to answer, from its meter. It is 1 unless the fleet sets
    `responding` or `opt_out_per_c_hour`."""

    @property
    def time(self) -> "pd.Timestamp":
        """The start of the tick, in the signal's own time zone."""
        return self.grid.start + timedelta(seconds=self.tick * self.grid.tick_s)


class DispatchRule:
    """Decides what the authority asks of each fleet and resource, tick by tick.

    Subclass it, define `requests`, and name the class in ``Extensions(dispatches=...)``. One
    instance is made, without arguments, for the run, and another for the grid without loads.

    Attributes
    ----------
    Settings
        The table ``[authority]``. Subclass it to add keys, which are checked, saved and swept.
    description
        What the report says that the rule does; by default the first line of its docstring.
    follows_bands
        Whether each member is asked for a fixed share of its band, whatever the others deliver.
    needs_generator
        Whether a scenario without a generator is refused.
    reads_forecast
        Whether it reads ahead in ``grid.forecast_mw``. The report then says so, and
        ``authority.without_forecast`` stands in where the signal has no forecast.
    settings, grid
        The checked ``[authority]`` and the `KnownGrid`. They are set before `start`.
    spillable_mw
        Set this in `requests` to allow so much wind or sun to be curtailed in the tick.

    Examples
    --------
    >>> class Flat(DispatchRule):
    ...     def requests(self, seen):
    ...         return {"pools": 0.5 if 17 <= seen.time.hour < 20 else 0.0}
    """

    Settings: ClassVar[type[Authority]] = Authority
    description: ClassVar[str] = ""
    follows_bands: ClassVar[bool] = False
    needs_generator: ClassVar[bool] = False
    reads_forecast: ClassVar[bool] = False
    settings: Authority
    grid: KnownGrid
    spillable_mw: float = 0.0
    _band_filters: BandFilters | None = None

    @classmethod
    def completed(cls, settings: Authority, signal_kind: str) -> Authority:
        """Fill in the defaults that depend on the kind of signal.

        Parameters
        ----------
        settings
            The table ``[authority]``, as the scenario gave it.
        signal_kind
            The scenario's ``signal.kind``.

        Returns
        -------
        Settings
        """
        return settings

    @classmethod
    def forecast_source(cls, settings: Authority, bands: Bands) -> str | None:
        """Say what the rule reads where the signal has no forecast.

        Parameters
        ----------
        settings, bands
            The tables ``[authority]`` and ``[bands]``.

        Returns
        -------
        str or None
            A value of ``authority.without_forecast``, or None if the rule does not read ahead.
        """
        return settings.without_forecast if cls.reads_forecast else None

    def start(self) -> None:
        """Set up the rule's own state. It is called once, before the first tick."""

    def split(self, need_mw: float) -> list[float]:
        """Filter the next sample, `need_mw`, into the bands, from the slowest to the fastest."""
        grid, bands = self.grid, self.grid.bands
        if not bands.periods:
            return [need_mw]
        self._band_filters = self._band_filters or BandFilters(
            grid.tick_s, bands.periods, bands.low_pass, grid.forecast_mw, bands.order
        )
        return self._band_filters.split(need_mw)

    def requests(self, seen: Measurements) -> Mapping[str, float]:
        """The relief to ask of each member in this tick.

        Parameters
        ----------
        seen
            `time`, `need_mw`, `bands_mw`, `imbalance_mw`, `delivered_mw` and `ask`.

        Returns
        -------
        dict
            MW by name: positive for a fleet to consume less, or for a resource to supply. A member
            that is left out, and has not been asked through ``seen.ask``, is asked for none.
        """
        raise NotImplementedError

    def figures(self) -> dict[str, Any]:
        """The rule's own figures so far, for ``summary["authority"]``."""
        return {}


class FixedBands(DispatchRule):
    """The paper's scheme. What a member misses of its band is left as an imbalance."""

    description = "each fleet and resource follows a fixed band (a range of speeds) of the need"
    follows_bands = True

    @classmethod
    def forecast_source(cls, settings: Authority, bands: Bands) -> str | None:
        if bands.low_pass != "day_ahead" or not bands.periods:
            return None
        return "noisy" if settings.without_forecast == "noisy" else "perfect"

    def start(self) -> None:
        members, generators = self.grid.members, self.grid.generators
        self._lowest_mw = {n: g.min_mw for n, g in generators.items() if members[n].band == 0}

    def requests(self, seen: Measurements) -> Mapping[str, float]:
        asked_mw = {n: m.share * seen.bands_mw[m.band] for n, m in self.grid.members.items()}
        if self.grid.is_without_loads:
            self._stand_in(seen.bands_mw, asked_mw)
        for name, mw in asked_mw.items():
            seen.ask(name, mw)
        self.spillable_mw = self._make_room(asked_mw)
        return {}

    def _stand_in(self, bands_mw: Sequence[float], asked_mw: dict[str, float]) -> None:
        """Offer the unclaimed part of each band to its own members, and then to anyone."""
        rest_mw = 0.0
        for band, band_mw in enumerate(bands_mw):
            peers = {n: each.share for n, each in self.grid.members.items() if each.band == band}
            rest_mw += self._offer(band_mw * (1 - sum(peers.values())), list(peers), asked_mw)
        rest_mw = self._offer(rest_mw, list(asked_mw), asked_mw)
        for name in self._lowest_mw:  # They cannot take it, but a surplus can then be spilled.
            asked_mw[name] += rest_mw / len(self._lowest_mw)

    def _offer(self, work_mw: float, names: list[str], asked_mw: dict[str, float]) -> float:
        """Equal parts first, and then all that is left to each. Returns what nobody can take."""
        for index, name in enumerate(names * 2):
            if not work_mw:
                break
            part_mw, miss_mw = (
                work_mw / max(len(names) - index, 1),
                self.grid.resources[name].miss_mw,
            )
            one_way = max if part_mw > 0 else min
            before_mw, after_mw = miss_mw(asked_mw[name]), miss_mw(asked_mw[name] + part_mw)
            taken_mw = part_mw - (one_way(after_mw, 0) - one_way(before_mw, 0))
            asked_mw[name] += taken_mw
            work_mw -= taken_mw
        return work_mw

    def _make_room(self, asked_mw: dict[str, float]) -> float:
        """Where one generator is asked for less than its lowest output, the others back down.

        Returns the surplus for which they cannot make room.
        """
        excess_mw = room_mw = 0.0
        for name, lowest_mw in self._lowest_mw.items():
            excess_mw += max(lowest_mw - asked_mw[name], 0)
            room_mw += max(asked_mw[name] - lowest_mw, 0)
        if not excess_mw:
            return 0.0
        kept = 1 - excess_mw / room_mw if room_mw > excess_mw else 0.0
        for name, lowest_mw in self._lowest_mw.items():
            self.grid.resources[name].request_mw = lowest_mw + kept * max(
                asked_mw[name] - lowest_mw, 0
            )
        return max(excess_mw - room_mw, 0)
