"""All that is settled about a grid before it runs: its clock, its need and the forecast."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from controllers import split_bands
from controllers.adequacy import AvailableCapacity
from controllers.dispatch.battery import VirtualBattery, real_battery, steady_battery
from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S, format_duration
from simulator.dispatch.forecast import noisy_forecast
from simulator.dispatch.rule import Authority
from simulator.fleets.design import FleetDesign, battery_of
from simulator.grid.risk import risk_model
from simulator.scenario.grid_tables import Battery, Fans
from simulator.scenario.schema import Scenario
from simulator.signals.signal import Rates, Signal
from simulator.signals.source import grid_need_mw
from simulator.signals.units import check_samples

_FANS_LAST_H = 0.25  # Our assumption: what buildings can bear before their air changes.
_ROUNDING = 1e-9  # A band this much smaller than the need is the filters' rounding error.


@dataclass(frozen=True)
class Clock:
    """The grid moves in ticks. Every broadcast, and every sample of the signal, begins on one."""

    tick_s: float
    ticks: int
    sample_ticks: int = 1
    """The ticks in one sample of the signal."""

    def ticks_in(self, duration_s: float) -> int:
        return round(duration_s / self.tick_s)

    def broadcasts(self, broadcast_s: float) -> int:
        """How many begin during the run. The last may outlast it."""
        return -(-self.ticks // self.ticks_in(broadcast_s))


def common_step_s(steps_s: Iterable[float]) -> float:
    """The longest time that divides them all, to the microsecond."""
    return float(Fraction(math.gcd(*(round(step_s * 1e6) for step_s in steps_s)), 10**6))


def clock_for(scenario: Scenario, signal: Signal) -> Clock:
    steps_s = [signal.step_s, *(fleet.broadcast_s for fleet in scenario.fleets.values())]
    if scenario.frequency and scenario.frequency.tick_s:
        steps_s.append(scenario.frequency.tick_s)
    tick_s = common_step_s(steps_s)
    ticks = signal.values.size * round(signal.step_s / tick_s)
    check_samples(
        ticks,
        f"The signal's step and the broadcasts have only {format_duration(tick_s)} in common: "
        "choose broadcasts that divide one another, or cut the signal with signal.end.",
    )
    for name, period_s in (scenario.bands.periods or {}).items():
        if period_s <= 2 * tick_s:
            raise InputError(
                f"bands.periods.{name} = {format_duration(period_s)} must be more than two steps "
                f"of {format_duration(tick_s)}. Lengthen it, or shorten a broadcast."
            )
    return Clock(tick_s, ticks, ticks // signal.values.size)


def resample(values: Floats, ticks_per_sample: int, ramp: bool) -> Floats:
    """Hold each sample, or ramp to it from the one before. Neither reads a later sample."""
    if not ramp:
        return np.repeat(values, ticks_per_sample)
    remaining = np.arange(ticks_per_sample)[::-1] / ticks_per_sample
    return (values[:, None] - np.diff(values, prepend=values[0])[:, None] * remaining).ravel()


@dataclass(frozen=True, eq=False)
class GridSetup:
    """Power is in MW at each tick, and positive when the grid is short."""

    scenario: Scenario
    clock: Clock
    start: pd.Timestamp
    """In the signal's own time zone."""
    fleets: Sequence[FleetDesign]
    need_mw: Floats
    """The world. The authority measures it a tick at a time."""
    forecast_mw: Floats | None
    """All that the authority may read ahead."""
    foresight: str
    """What it does read ahead: `none`, a `forecast`, a `noisy` one, or the `perfect` truth."""
    expected_need_mw: Floats | None = None
    """What times a programme's events, whatever the rule. Persistence has no peak to aim at, so
    a `noisy` forecast takes its place."""
    expected_from: str = "none"
    """Where that comes from, named as `foresight` is."""
    capacity: AvailableCapacity | None = None
    """The distribution of available generation, if the aim is `risk`."""
    is_bare: bool = False
    """Whether fleets and fans have been taken away, and their work falls to the others."""
    price_per_mwh: Floats | None = None
    """The mean price of energy over each tick, in the currency of [prices]."""
    co2_kg_per_mwh: Floats | None = None
    """The mean emission rate over each tick."""
    removed: frozenset[str] = frozenset()
    """Their names."""

    def without_loads(self) -> Self:
        kept = {n: r for n, r in self.scenario.resources.items() if not isinstance(r, Fans)}
        scenario = self.scenario.model_copy(
            update={"fleets": {}, "resources": kept, "feeder": None}
        )
        removed = frozenset(self.scenario.fleets | self.scenario.resources).difference(kept)
        return replace(self, scenario=scenario, fleets=(), is_bare=True, removed=removed)

    def with_battery(self, table: Battery) -> Self:
        """The grid without loads, and with one more battery."""
        bare = self.without_loads()
        name = "_".join(["matching", *bare.scenario.resources])  # Unlike any that is there.
        table = table.model_copy(update={"band": self.scenario.bands.names[:2][-1], "share": 0.0})
        resources = bare.scenario.resources | {name: table}
        return replace(bare, scenario=bare.scenario.model_copy(update={"resources": resources}))

    def with_only(self, fleet: FleetDesign) -> Self:
        alone = {
            "fleets": {fleet.name: fleet.table},
            "resources": {},
            "frequency": None,
            "feeder": None,
            "authority": Authority(),
        }
        return replace(self, scenario=self.scenario.model_copy(update=alone), fleets=[fleet])

    @property
    def demand_mw(self) -> float:
        """The need when no wind or sun comes. Net load does not say how much sun it hides."""
        signal = self.scenario.signal
        return {"wind": signal.demand_mw, "net_load": math.inf}.get(signal.kind, -math.inf)

    @cached_property
    def batteries(self) -> dict[str, VirtualBattery]:
        """What the authority believes that each fleet can offer, in MW and MWh."""
        dispatched = (fleet for fleet in self.fleets if not fleet.table.has_programme)
        return {fleet.name: battery_of(fleet.known) for fleet in dispatched}

    def storage(self) -> dict[str, VirtualBattery]:
        """The same, with the fans and batteries."""
        return self.batteries | self.resource_batteries()

    def resource_batteries(self) -> dict[str, VirtualBattery]:
        """The limits of the fans and batteries."""
        storage = {}
        for name, table in self.scenario.resources.items():
            if isinstance(table, Fans):
                most_mw = table.flexibility * table.power_mw
                most_mwh = most_mw * _FANS_LAST_H
                storage[name] = steady_battery(most_mw, most_mw, most_mwh, most_mwh)
            elif isinstance(table, Battery):
                size = table.power_mw, table.energy_mwh
                storage[name] = real_battery(*size, table.efficiency, table.initial_charge)
        return storage

    @cached_property
    def whole_bands_mw(self) -> dict[str, Floats]:
        """The bands of the whole record, in hindsight."""
        bands = self.scenario.bands
        if not bands.periods:
            return {bands.names[0]: self.need_mw}
        return split_bands(
            self.need_mw,
            self.clock.tick_s,
            bands.periods,
            bands.low_pass,
            self.forecast_mw,
            bands.order,
        )

    @cached_property
    def band_scales(self) -> dict[str, float]:
        """The factor on each member's band. `peak_share` sizes it from the whole record."""
        scales = {name: each.share or 0.0 for name, each in self.scenario.resources.items()}
        for fleet in self.fleets:
            table = fleet.table
            scales[fleet.name] = table.share or 0.0
            if table.has_programme:
                scales[fleet.name] = 0.0
            elif table.peak_share is not None:
                peak_mw = float(np.abs(self.whole_bands_mw[str(table.band)]).max())
                if peak_mw > _ROUNDING * np.abs(self.need_mw).max():
                    scales[fleet.name] = table.peak_share * fleet.nameplate_mw / peak_mw
        return scales


def grid_setup(
    scenario: Scenario,
    signal: Signal,
    fleets: Sequence[FleetDesign] = (),
    prices: Rates | None = None,
    emissions: Rates | None = None,
    capacity: AvailableCapacity | None = None,
) -> GridSetup:
    """`capacity` takes the place of what [adequacy] would give for this record alone."""
    clock, bands, authority = clock_for(scenario, signal), scenario.bands, scenario.authority

    def at_ticks(values: Floats) -> Floats:
        resampled = resample(values, clock.sample_ticks, bands.resample == "ramp")
        resampled.flags.writeable = False
        return resampled

    def means_at_ticks(rates: Rates | None) -> Floats | None:
        return rates.means(signal.start, clock.tick_s, clock.ticks) if rates else None

    need_mw, own_forecast_mw = grid_need_mw(signal, scenario.signal)

    def forecast_mw(stand_in: str | None) -> Floats | None:
        if own_forecast_mw is not None:
            return at_ticks(own_forecast_mw)
        if stand_in == "noisy":
            error = authority.forecast_error
            return at_ticks(noisy_forecast(need_mw, signal.step_s, error, scenario.seed))
        return at_ticks(need_mw) if stand_in == "perfect" else None

    foresight = "none"
    if source := authority.rule.forecast_source(authority, bands):
        foresight = source.replace("persistence", "none") if own_forecast_mw is None else "forecast"
    if authority.aim == "risk" and capacity is None:
        capacity = risk_model(scenario.adequacy).capacity(need_mw, signal.step_s / HOUR_S)
    has_events = any(table.events for table in scenario.fleets.values())
    stand_in = authority.without_forecast.replace("persistence", "noisy")
    return GridSetup(
        scenario,
        clock,
        signal.start.tz_convert(signal.time_zone),
        fleets,
        need_mw=at_ticks(need_mw),
        forecast_mw=forecast_mw(source),
        foresight=foresight,
        expected_need_mw=forecast_mw(stand_in) if has_events else None,
        expected_from=stand_in if own_forecast_mw is None else "forecast",
        capacity=capacity if authority.aim == "risk" else None,
        price_per_mwh=means_at_ticks(prices),
        co2_kg_per_mwh=means_at_ticks(emissions),
    )
