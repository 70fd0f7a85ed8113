"""Estimates of a run's memory and time, so that one too large is refused before it starts.

The rates are for one core of a laptop, and rounded. The time is within a factor of about three.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from controllers import DesignError
from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S, format_duration, validate_table
from simulator.fleets.core.fleet_table import RANDOMIZED, Channel, Fleet, Meter, Workload
from simulator.grid.setup import Clock, clock_for
from simulator.scenario.schema import Scenario
from simulator.signals.signal import Signal

_PROGRAM_BYTES = 400e6  # Python, the libraries, the kernels and the report.
_RIVAL_BYTES = 150  # For each load.
_ROW_BYTES = 1000  # For each broadcast of each fleet.
_TICK_BYTES = 150  # For each fleet, resource and band, in the run and in its tables.
# The perfect-foresight bounds are linear programs, with steps no shorter than this.
_BOUND_STEP_S, _BOUND_BYTES_PER_MEMBER_AND_STEP, _BOUND_S_PER_MEMBER_AND_DAY = 300, 5500, 0.08
_PLAN_S_PER_MEMBER_AND_DAY = 3e-3
# For a tick of the grid.
_TICK_S, _RESOURCE_S, _FREQUENCY_S, _COORDINATION_S = 5e-6, 6e-6, 1e-5, 1e-4
_USABLE_SHARE = 0.8
_MOST_TICKS = 2**30  # The loads' records count in 32 bits.
_NO_TICKS = Clock(1.0, 0)
_SHORTEN = "shorten signal.duration"


class _Part(NamedTuple):
    """One cause of a run's size, and a sentence on how to lessen it."""

    time_s: float
    memory_bytes: float
    remedy: str
    loads_of: str | None = None
    """The fleet, if the cause is its number of loads."""


class RunSize(NamedTuple):
    """What a run is estimated to take."""

    memory_bytes: float
    running_s: float
    design_s: float
    """Runs that have the same fleets share this."""


def size_of(scenario: Scenario, clock: Clock) -> RunSize:
    running = list(_running(scenario, clock))
    design_s = sum(part.time_s for part in _designs(scenario))
    return RunSize(_memory_bytes(running), _time_s(running), design_s)


def usable_memory_bytes() -> float:
    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):  # A container's limit, where there is one.
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return _USABLE_SHARE * total


def check_memory(scenario: Scenario, clock: Clock = _NO_TICKS) -> None:
    """With no `clock`, as before the signal is read, only the loads are counted."""
    parts, usable = list(_running(scenario, clock)), usable_memory_bytes()
    # The libraries are loaded already, so a run that adds little to them is never refused.
    if (needed := _memory_bytes(parts)) > max(usable, 1.25 * _PROGRAM_BYTES):
        largest = max(parts, key=lambda part: part.memory_bytes)
        advice = _advice(largest, scenario, clock)
        raise InputError(
            f"This run would need about {needed / 1e9:,.1f} GB of memory, and this machine can "
            f"spare {usable / 1e9:,.1f} GB. {advice}"
        )


def check_run(scenario: Scenario, signal: Signal) -> None:
    """Refuse a run that is too large or too long, or whose faults would never begin."""
    check_memory(scenario, clock := clock_for(scenario, signal))
    duration_s = clock.ticks * clock.tick_s
    for name, fleet in scenario.fleets.items():
        _check_faults_happen(name, fleet, duration_s)
        if _load_ticks(fleet, duration_s) >= _MOST_TICKS:
            raise InputError(
                f"fleets.{name} would take more than {_MOST_TICKS:,} steps. Shorten "
                "signal.duration, or lengthen its steps."
            )
    parts = [*_designs(scenario), *_running(scenario, clock)]
    if (needed_s := _time_s(parts)) > scenario.time_limit_s:
        longest = max(parts, key=lambda part: part.time_s)
        advice = _advice(longest, scenario, clock)
        raise InputError(f"This run {over_time(needed_s, scenario.time_limit_s)} {advice}")


def check_sweep(scenario: Scenario, runs: int, needed_s: float) -> None:
    if needed_s > scenario.time_limit_s:
        raise InputError(
            f"This sweep of {runs:,} runs {over_time(needed_s, scenario.time_limit_s)} "
            "Give it fewer values or replicates, or a --scheduler."
        )


def over_time(needed_s: float, limit_s: float) -> str:
    units = ((DAY_S, "days"), (HOUR_S, "hours"), (60, "minutes"))
    size, unit = next((unit for unit in units if needed_s >= 2 * unit[0]), (1, "seconds"))
    return (
        f"would take about {needed_s / size:,.0f} {unit}, more than "
        f"time_limit = {format_duration(limit_s)} (which you may raise)."
    )


def _check_faults_happen(name: str, fleet: Fleet, duration_s: float) -> None:
    """Refuse a fault that would begin after the run, since it would seem to cost nothing."""
    starts_s = {
        "channel.outage_start": fleet.channel.outage_start_s,
        "pin.start": fleet.pin.start_s if fleet.pin else 0,
    }
    for key, start_s in starts_s.items():
        if start_s >= duration_s:
            raise InputError(
                f"fleets.{name}.{key} = {format_duration(start_s)} must be within the run, "
                f"which lasts {format_duration(duration_s)}."
            )


def _advice(part: _Part, scenario: Scenario, clock: Clock) -> str:
    """A setting is named with its value only if the run would be accepted with it."""
    if (name := part.loads_of) is None:
        return part.remedy
    fleet = scenario.fleets[name]

    def fits(**changes: object) -> bool:
        keys = fleet.model_dump(by_alias=True) | changes
        with suppress(InputError):
            changed = {name: validate_table(type(fleet), keys)}
            other = scenario.model_copy(update={"fleets": scenario.fleets | changed})
            size = size_of(other, clock)
            is_soon_enough = size.running_s + size.design_s <= scenario.time_limit_s
            return is_soon_enough and size.memory_bytes <= usable_memory_bytes()
        return False

    engines = {
        "compiled": "runs the same loads",
        _workload(name, fleet).aggregate_engine: "costs the same for any N",
    }
    options = [
        f'fleets.{name}.engine = "{engine}", which {merit}'
        for engine, merit in engines.items()
        if fits(engine=engine)
    ]
    # Before the signal is read the time is unknown, so keep to a sample that is quick to run.
    most = min(fleet.simulated_count, math.inf if clock.ticks else 100_001)
    samples = (10**power for power in range(15, 1, -1) if 10**power < most)
    if sample := next((each for each in samples if fits(simulated=each)), None):
        options.append(f"fleets.{name}.simulated = {sample}, to simulate a sample and scale it up")
    return f"Set {'; or '.join(options)}." if options else part.remedy


def _time_s(parts: list[_Part]) -> float:
    return sum(part.time_s for part in parts)


def _memory_bytes(parts: list[_Part]) -> float:
    return _PROGRAM_BYTES + sum(part.memory_bytes for part in parts)


def _workload(name: str, fleet: Fleet) -> Workload:
    try:
        return fleet.workload()
    except DesignError as error:
        raise InputError(f"fleets.{name}: {str(error).rstrip('.')}.") from error


def _designs(scenario: Scenario) -> Iterator[_Part]:
    for name, fleet in scenario.fleets.items():
        work = _workload(name, fleet)
        remedy = f"Designing fleets.{name} takes longest: {work.design_remedy}."
        yield _Part(work.design_s * fleet.class_count * (2 if fleet.believed else 1), 0, remedy)


def _running(scenario: Scenario, clock: Clock) -> Iterator[_Part]:
    duration_s, authority = clock.ticks * clock.tick_s, scenario.authority
    for name, fleet in scenario.fleets.items():
        yield from _fleet_parts(name, fleet, duration_s, authority.rule.follows_bands)
    resources = len(scenario.resources)
    members = len(scenario.fleets) + resources
    tick_s = _TICK_S + _RESOURCE_S * resources + _FREQUENCY_S * bool(scenario.frequency)
    tick_s += _COORDINATION_S * (not authority.rule.follows_bands)
    yield _Part(
        clock.ticks * tick_s * (2 if resources else 1),  # The grid is run again without its loads.
        clock.ticks * _TICK_BYTES * (members + len(scenario.bands.names)),
        f"The grid takes {clock.ticks:,} ticks of {format_duration(clock.tick_s)}: {_SHORTEN}, "
        "or lengthen whichever of frequency.tick, the broadcasts and the signal's step sets that.",
    )
    if any(each.kind == "generator" for each in scenario.resources.values()):
        steps = duration_s / max(_BOUND_STEP_S, clock.tick_s)
        yield _Part(
            duration_s / DAY_S * members * _BOUND_S_PER_MEMBER_AND_DAY,
            steps * members * _BOUND_BYTES_PER_MEMBER_AND_STEP,
            f"The perfect-foresight bounds take most: {_SHORTEN}.",
        )
    if authority.rule.reads_forecast:
        plans = duration_s / authority.replan_s
        days_planned = plans * min(authority.horizon_s, duration_s) / DAY_S
        yield _Part(
            days_planned * 2 * members * _PLAN_S_PER_MEMBER_AND_DAY,
            0,
            "Planning takes longest: lengthen authority.replan, or shorten authority.horizon.",
        )


def _fleet_parts(
    name: str, fleet: Fleet, duration_s: float, follows_bands: bool
) -> Iterator[_Part]:
    work, broadcasts = _workload(name, fleet), duration_s / fleet.broadcast_s
    # A fleet is run again without its guards, and again with a perfect link.
    has_faults = (fleet.channel, fleet.meter) != (Channel(), Meter())
    reruns = (fleet.has_guards and follows_bands) + has_faults
    yield _Part(
        (1 + reruns) * fleet.class_count * broadcasts * work.broadcast_s,
        broadcasts * _ROW_BYTES,
        f"Its broadcasts take most: {_SHORTEN}, or lengthen fleets.{name}.broadcast.",
    )
    if fleet.engine in work.tick_s:
        # A fleet whose baseline is in doubt is simulated in full at ζ = 0 as well.
        is_in_doubt = fleet.believed or fleet.baseline == "learnt" or fleet.classes == "each"
        loads = fleet.simulated_count * (2 if is_in_doubt else 1)
        tick_s = work.tick_s[fleet.engine] + work.tick_s["compiled"] * reruns
        yield _Part(
            loads * _load_ticks(fleet, duration_s) * tick_s,
            loads * (work.load_bytes[fleet.engine] + _RIVAL_BYTES * (fleet.control != RANDOMIZED)),
            f"The loads of fleets.{name} take most, but fewer would not be enough: lower its "
            f"simulated, and also {_SHORTEN} or lighten the other fleets.",
            loads_of=name,
        )


def _load_ticks(fleet: Fleet, duration_s: float) -> float:
    return duration_s / fleet.broadcast_s * max(fleet.physics_steps, 1)
