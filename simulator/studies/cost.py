"""An estimate of a run's memory, so that one too large is refused before it starts."""

from contextlib import suppress
from pathlib import Path

import psutil

from simulator.common.errors import InputError
from simulator.common.fields import format_duration
from simulator.fleets.core.fleet_table import RANDOMIZED, Fleet
from simulator.fleets.ev.settings import ElectricVehicle
from simulator.grid.setup import Clock
from simulator.scenario.schema import Scenario

# Rounded up from what `bench` measures, by engine and kind of load.
_BYTES_PER_LOAD = {
    "agents": {"chain": 500, "thermal": 1500, "car": 1500},
    "compiled": {"chain": 40, "thermal": 150, "car": 100},
}
_GUARDED_BYTES, _RIVAL_BYTES = 40, 150
_BYTES_PER_GRID_TICK = 150  # For each fleet, resource and band, in the run and in its tables.
_USABLE_SHARE = 0.8
_MOST_TICKS = 2**30  # The loads' records count in 32 bits.


def memory_bytes(scenario: Scenario, grid_ticks: int = 0) -> float:
    traces = len(scenario.fleets) + len(scenario.resources) + len(scenario.bands.names)
    return sum(map(_fleet_bytes, scenario.fleets.values())) + (
        _BYTES_PER_GRID_TICK * traces * grid_ticks
    )


def usable_memory_bytes() -> float:
    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):  # A container's limit, where there is one.
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return _USABLE_SHARE * total


def check_memory(scenario: Scenario, grid_ticks: int = 0) -> None:
    needed, usable = memory_bytes(scenario, grid_ticks), usable_memory_bytes()
    if needed <= usable:
        return
    sizes = {name: _fleet_bytes(fleet) for name, fleet in scenario.fleets.items()}
    remedy = "Cut the signal with signal.start and signal.end, or lengthen the broadcasts."
    if sum(sizes.values()) > needed / 2:
        remedy = cheaper(scenario, max(sizes, key=sizes.__getitem__))
    raise InputError(
        f"This run would need about {needed / 1e9:,.0f} GB of memory, and this machine can spare "
        f"{usable / 1e9:,.0f} GB. {remedy}"
    )


def check_size(scenario: Scenario, clock: Clock) -> None:
    check_memory(scenario, clock.ticks)
    duration_s = clock.ticks * clock.tick_s
    for name, fleet in scenario.fleets.items():
        _check_faults_happen(name, fleet, duration_s)
        if load_ticks(fleet, duration_s) >= _MOST_TICKS:
            raise InputError(
                f"fleets.{name} would take more than {_MOST_TICKS:,} steps. Cut the signal with "
                "signal.end, or lengthen physics_step."
            )


def _check_faults_happen(name: str, fleet: Fleet, duration_s: float) -> None:
    """One that never began would seem to have cost nothing."""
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


def cheaper(scenario: Scenario, name: str) -> str:
    fleet = scenario.fleets[name]
    if fleet.engine not in _BYTES_PER_LOAD:
        return "Cut the signal with signal.end, or lengthen the broadcast."
    options = [f"fleets.{name}.simulated = 100000, to simulate a sample and scale it up"]
    if not fleet.has_guards:
        aggregate = "counts" if kind_of(fleet) == "chain" else "mean_field"
        options.insert(0, f'fleets.{name}.engine = "{aggregate}", which costs the same for any N')
    if fleet.engine == "agents" and fleet.simulated_count * 150 < usable_memory_bytes():
        options.insert(0, f'fleets.{name}.engine = "compiled", which runs the same loads')
    return f"Set {'; or '.join(options)}."


def kind_of(fleet: Fleet) -> str:
    if isinstance(fleet, ElectricVehicle):
        return "car"
    return "thermal" if fleet.physics_steps else "chain"


def load_ticks(fleet: Fleet, duration_s: float) -> float:
    return duration_s / fleet.broadcast_s * max(fleet.physics_steps, 1)


def _fleet_bytes(fleet: Fleet) -> float:
    window_steps = getattr(fleet, "opt_out_window_s", 0) / fleet.broadcast_s * fleet.has_guards
    history_bytes = window_steps * (8 if fleet.engine == "agents" else 1 / 4)
    history_bytes += _GUARDED_BYTES * bool(window_steps)
    load_bytes = _BYTES_PER_LOAD.get(fleet.engine, {}).get(kind_of(fleet), 0)
    load_bytes += _RIVAL_BYTES * (fleet.control != RANDOMIZED)
    return loads_run(fleet) * (load_bytes + history_bytes)


def loads_run(fleet: Fleet) -> int:
    """A fleet whose baseline is in doubt has a whole twin."""
    is_in_doubt = fleet.believed or fleet.baseline == "learnt" or fleet.classes == "each"
    return fleet.simulated_count * (2 if is_in_doubt else 1)
