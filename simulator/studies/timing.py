"""An estimate of a run's time, so that one too long is refused before it starts.

The rates are for one core of a laptop, and rounded. The sum is within a factor of about three.
"""

from collections.abc import Iterator
from typing import NamedTuple

from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S, format_duration
from simulator.fleets.core.fleet_table import Channel, Fleet, Meter
from simulator.fleets.markov.settings import Pool
from simulator.grid.setup import Clock, clock_for
from simulator.scenario.schema import Scenario
from simulator.signals.signal import Signal
from simulator.studies.cost import cheaper, check_size, kind_of, load_ticks, loads_run

# For a load and a tick of its own, by engine and kind of load.
_LOAD_S = {
    "agents": {"chain": 5e-7, "thermal": 1.5e-6, "car": 1.5e-6},
    "compiled": {"chain": 1e-9, "thermal": 3e-9, "car": 1e-8},
}
_GUARD_S = 4e-9
_BROADCAST_S = {"chain": 2e-4, "thermal": 7e-4, "car": 7e-4}  # For each class.
_POOL_DESIGN_S, _POOL_DESIGN_S_PER_STATE_SQUARED, _OTHER_DESIGN_S = 0.2, 1e-5, 0.8
# For a tick of the grid.
_TICK_S, _RESOURCE_S, _FREQUENCY_S, _COORDINATION_S = 5e-6, 6e-6, 1e-5, 1e-4
_PLAN_S_PER_MEMBER_AND_DAY = 3e-3
_HINDSIGHT_S_PER_MEMBER_AND_DAY = 0.07


class _Part(NamedTuple):
    seconds: float
    remedy: str


def design_s(scenario: Scenario) -> float:
    return sum(part.seconds for part in _designs(scenario))


def running_s(scenario: Scenario, clock: Clock) -> float:
    return sum(part.seconds for part in _running(scenario, clock))


def check_run(scenario: Scenario, signal: Signal) -> None:
    check_size(scenario, clock := clock_for(scenario, signal))
    parts = [*_designs(scenario), *_running(scenario, clock)]
    if (needed_s := sum(part.seconds for part in parts)) > scenario.time_limit_s:
        remedy = max(parts).remedy
        raise InputError(f"This run {over_time(needed_s, scenario.time_limit_s)} {remedy}")


def over_time(needed_s: float, limit_s: float) -> str:
    units = ((DAY_S, "days"), (HOUR_S, "hours"), (60, "minutes"))
    size, unit = next((unit for unit in units if needed_s >= 2 * unit[0]), (1, "seconds"))
    return (
        f"would take about {needed_s / size:,.0f} {unit}, more than "
        f"time_limit = {format_duration(limit_s)} (which you may raise)."
    )


def _designs(scenario: Scenario) -> Iterator[_Part]:
    for name, fleet in scenario.fleets.items():
        class_s, keys = _OTHER_DESIGN_S, "classes"
        if isinstance(fleet, Pool):
            states = 2 * fleet.gamma * DAY_S / fleet.broadcast_s
            class_s = _POOL_DESIGN_S + _POOL_DESIGN_S_PER_STATE_SQUARED * states**2
            keys = "classes or gamma"
        remedy = f"Designing fleets.{name} takes longest: lower its {keys}."
        yield _Part(class_s * fleet.class_count, remedy)


def _running(scenario: Scenario, clock: Clock) -> Iterator[_Part]:
    duration_s = clock.ticks * clock.tick_s
    for name, fleet in scenario.fleets.items():
        kind, passes = kind_of(fleet), _passes(fleet, scenario.authority.rule.follows_bands)
        broadcasts = fleet.class_count * duration_s / fleet.broadcast_s
        yield _Part(
            passes * broadcasts * _BROADCAST_S[kind],
            f"Cut the signal with signal.end, or lengthen fleets.{name}.broadcast.",
        )
        if fleet.engine in _LOAD_S:
            load_s = _LOAD_S[fleet.engine][kind] + _LOAD_S["compiled"][kind] * (passes - 1)
            guard_s = _GUARD_S * (fleet.has_guards and kind == "chain")
            ticks = loads_run(fleet) * load_ticks(fleet, duration_s)
            yield _Part(ticks * (load_s + guard_s), cheaper(scenario, name))
    authority, resources = scenario.authority, len(scenario.resources)
    members = len(scenario.fleets) + resources
    tick_s = _TICK_S + _RESOURCE_S * resources + _FREQUENCY_S * bool(scenario.frequency)
    tick_s += _COORDINATION_S * (not authority.rule.follows_bands)
    yield _Part(
        clock.ticks * tick_s * (2 if resources else 1),  # The grid is run again without its loads.
        f"The grid takes {clock.ticks:,} ticks of {format_duration(clock.tick_s)}: cut the signal "
        "with signal.end, or lengthen frequency.tick or the broadcasts.",
    )
    if any(each.kind == "generator" for each in scenario.resources.values()):
        yield _Part(
            duration_s / DAY_S * members * _HINDSIGHT_S_PER_MEMBER_AND_DAY,
            "The yardsticks in hindsight take longest: cut the signal with signal.end.",
        )
    if authority.rule.reads_forecast:
        days_planned = (
            duration_s / authority.replan_s * min(authority.horizon_s, duration_s) / DAY_S
        )
        yield _Part(
            days_planned * 2 * members * _PLAN_S_PER_MEMBER_AND_DAY,
            "Lengthen authority.replan, or shorten authority.horizon.",
        )


def _passes(fleet: Fleet, follows_bands: bool) -> int:
    """A fleet is run again without its guards, and again with a perfect link."""
    return (
        1
        + (fleet.has_guards and follows_bands)
        + ((fleet.channel, fleet.meter) != (Channel(), Meter()))
    )
