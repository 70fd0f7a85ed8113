"""The homes on a feeder: where they connect, what else they draw, and which get a fleet's loads."""

import re
import zlib
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, format_duration
from simulator.feeder.flow import Kva, PowerFlow
from simulator.feeder.network import LoadPoint, Network, read_network, synthetic_street
from simulator.scenario.grid_tables import Feeder
from simulator.signals import tables
from simulator.signals.settings import ColumnSettings, find_zone
from simulator.signals.units import is_share, scale_of

_LOW_VOLTAGE_V = 1000
_MOST_HOMES = 10**7
# A home's mean kW in each hour of a winter day, without a car or electric heat (our assumption).
_HOME_KW = (
    *(0.40, 0.32, 0.30, 0.30, 0.30, 0.35, 0.50, 0.70, 0.70, 0.60, 0.55, 0.55),
    *(0.60, 0.55, 0.55, 0.60, 0.80, 1.05, 1.15, 1.10, 1.00, 0.90, 0.75, 0.55),
)


@dataclass(frozen=True, eq=False)
class Profiles:
    """Mean power in each step, shaped (step, column). Consumption is positive."""

    labels: list[str]
    kw: Floats
    step_s: float
    start: pd.Timestamp | None = None
    """When the first step begins; None if the file has no dates."""
    first_s: float = 0.0
    """Without dates: how long after midnight it begins."""


def with_reactive(kw: Floats, power_factor: float) -> Kva:
    """P + jQ of an inductive load: Q = P tan(arccos(power factor))."""
    return np.asarray(kw * complex(1, np.tan(np.arccos(power_factor))))


@dataclass(frozen=True, eq=False)
class Homes:
    """A feeder with its other load. Its connections are the load points that a source reaches."""

    settings: Feeder
    network: Network
    connections: list[LoadPoint]
    profiles: Profiles | None
    """The profiles, with a column for each connection: NaN where the file's own load is kept."""
    profiles_checksum: str | None
    notes: tuple[str, ...]

    def power_flow(self) -> PowerFlow:
        """The feeder's solver, with the file's own loads off where a profile replaces them."""
        replaced = [
            number
            for point, has_profile in zip(self.connections, self._has_profile, strict=True)
            for number in point.ids * bool(has_profile)
        ]
        nodes = [point.node for point in self.connections]
        return PowerFlow(self.network, nodes, self.settings.load_scale, replaced)

    @cached_property
    def sites(self) -> tuple[Integers, Integers]:
        """Each home's connection and phase.

        A single-phase load at low voltage is one home. Any other stands for as many homes as its
        power has `home_kw`, and they take its phases in turn.
        """
        sizes_kw = np.array([max(point.kw.sum(), 0) for point in self.connections])
        if self.profiles:
            sizes_kw = np.where(sizes_kw > 0, sizes_kw, np.nan_to_num(self.profiles.kw.max(axis=0)))
        counts = np.maximum(np.rint(sizes_kw / self.settings.home_kw), 1)
        if counts.sum() > _MOST_HOMES:
            raise InputError(
                f"The feeder's loads come to {sizes_kw.sum():,.0f} kW, which is over "
                f"{_MOST_HOMES:,} homes. Check their unit, or raise feeder.home_kw."
            )
        phases, volts = [], self.network.data["node"]["u_rated"]
        for at, point in enumerate(self.connections):
            used = np.flatnonzero(self._phase_shares[at])
            is_one_home = (
                used.size == 1 < self.network.phases and volts[point.node] <= _LOW_VOLTAGE_V
            )
            phases.append(np.resize(np.roll(used, -at), 1 if is_one_home else int(counts[at])))
        connection = np.repeat(np.arange(len(phases)), [each.size for each in phases])
        return connection, np.concatenate(phases)

    @property
    def count(self) -> int:
        return self.sites[0].size

    def place(self, fleet: str, loads: int, seed: int) -> Integers:
        """The home of each of a fleet's loads, at random. None gets two until all have one."""
        rng = np.random.default_rng([seed, zlib.crc32(fleet.casefold().encode())])
        return np.resize(rng.permutation(self.count), loads)

    def profile_times_s(self, times: pd.DatetimeIndex, tick_s: float) -> Floats:
        """How far into the profiles each tick begins. `times` are in the run's own zone.

        Dated profiles are read at the run's dates. Others start at the midnight before the run,
        and repeat if they are whole days. A single dated day repeats too.
        """
        if (profiles := self.profiles) is None:
            return np.zeros(times.size)
        span_s, clock = profiles.step_s * len(profiles.kw), times.tz_localize(None)
        times_s: Floats
        if profiles.start is None:
            since = clock - clock[0].normalize()
            times_s = np.asarray(since.total_seconds()) - profiles.first_s
        else:
            times_s = np.asarray((times - profiles.start).total_seconds())
        if times_s.min() >= 0 and times_s.max() + tick_s <= span_s + 1e-6:
            return times_s
        if profiles.start is None and span_s % DAY_S == 0:
            return times_s % span_s
        if profiles.start is not None and span_s == DAY_S:
            since = clock - profiles.start.tz_localize(None)
            return np.asarray(since.total_seconds() % DAY_S)
        begins = f"{profiles.start:%Y-%m-%d %H:%M %Z}" if profiles.start else "its first row"
        raise InputError(
            f"feeder.profiles_file covers {format_duration(span_s)} from {begins}, and not the "
            f"whole run, which lasts {format_duration(times.size * tick_s)} from "
            f"{times[0]:%Y-%m-%d %H:%M %Z}. Move the run with signal.date or signal.start, or give "
            "one whole day, which is then repeated."
        )

    def other_kva(self, times_s: Floats, tick_s: float) -> Kva:
        """The profiles' load in the ticks that begin at those `profile_times_s`."""
        if (profiles := self.profiles) is None:
            return np.zeros((times_s.size, *self._phase_shares.shape), complex)
        first, last = (np.round(t / profiles.step_s, 6) for t in (times_s, times_s + tick_s))
        kw = profiles.kw[first.astype(int) % len(profiles.kw)]
        if (is_mixed := last > np.floor(first) + 1).any():
            energy = self._energy_until(last[is_mixed]) - self._energy_until(first[is_mixed])
            kw[is_mixed] = energy / (last - first)[is_mixed, None]
        by_phase = self.settings.load_scale * np.nan_to_num(kw)[..., None] * self._phase_shares
        return with_reactive(by_phase, self.settings.power_factor)

    def _energy_until(self, rows: Floats) -> Floats:
        """The integral of the repeating profiles up to those fractional rows, in kW × rows."""
        assert self.profiles is not None
        kw, sums = self.profiles.kw, self._running_sums
        repeats, row = np.divmod(rows.astype(int), len(kw))
        return np.asarray(repeats[:, None] * sums[-1] + sums[row] + (rows % 1)[:, None] * kw[row])

    @cached_property
    def _running_sums(self) -> Floats:
        assert self.profiles is not None
        return np.pad(self.profiles.kw.cumsum(axis=0), ((1, 0), (0, 0)))

    @cached_property
    def _has_profile(self) -> np.ndarray:
        if self.profiles is None:
            return np.zeros(len(self.connections), bool)
        return np.asarray(~np.isnan(self.profiles.kw[0]))

    @cached_property
    def _phase_shares(self) -> Floats:
        """Each phase's share of a connection's load: as in the file, or equal if that is 0."""
        kw = np.abs([point.kw for point in self.connections])
        kw[~kw.any(axis=1)] = 1
        return np.asarray(kw / kw.sum(axis=1, keepdims=True))


def load_homes(settings: Feeder, time_zone: str = "UTC") -> Homes:
    """Read the feeder and its profiles, whose times are by default in `time_zone`."""
    if settings.file is None:
        network, notes = synthetic_street(), ["The feeder is a synthetic street."]
    else:
        network = read_network(settings.file, settings.frequency_hz)
        notes = network.notes
    points, profiles, checksum = network.loads, None, None
    if settings.profiles_file is not None:
        profiles, checksum = _read_profiles(
            settings.profiles_file, settings.profiles, time_zone, notes
        )
        points, profiles = _matched(profiles, network, notes)
    elif settings.file is None:
        profiles, notes = _synthetic_day(len(points)), ["The street and its homes are synthetic."]
    reached = [at for at, point in enumerate(points) if network.is_energized[point.node]]
    if not reached:
        raise InputError(
            f"feeder.file: {settings.file} has no load in service, so it has no homes. Add loads, "
            "or give a feeder.profiles_file whose columns are named after nodes."
        )
    if profiles:
        profiles = replace(profiles, kw=profiles.kw[:, reached])
    return Homes(
        settings, network, [points[at] for at in reached], profiles, checksum, tuple(notes)
    )


def _read_profiles(
    path: str, settings: ColumnSettings, time_zone: str, notes: list[str]
) -> tuple[Profiles, str]:
    """The load profiles in kW, and the file's checksum."""
    quantity = replace(tables.COLUMNS, table="feeder.profiles")
    parsed = tables.read(path, quantity, settings)
    is_dated = isinstance(parsed.values.index, pd.DatetimeIndex)
    if is_dated and parsed.values.attrs["zone_is_assumed"]:
        parsed = tables.read(path, quantity, settings.model_copy(update={"time_zone": time_zone}))
    frame, units = parsed.values, parsed.values.attrs["units"]
    step_s, first = (frame.index[1] - frame.index[0]).total_seconds(), frame.index[0]
    for label, unit in units.items():
        if unit and is_share(unit):
            raise InputError(f"feeder.profiles_file: {label!r} is in {unit}, and not a power.")
    notes += [f"In the feeder's profiles: {note}" for note in parsed.notes]
    if not all(units.values()):
        notes.append("Profiles without a unit were read as kW; feeder.profiles.unit sets another.")
    factors = [1000 * scale_of(unit or "kW", step_s) for unit in units.values()]
    kw = frame[list(units)].to_numpy() * factors
    if is_dated:
        start = first.tz_convert(find_zone(time_zone))
        return Profiles(list(units), kw, step_s, start=start), parsed.checksum
    return Profiles(list(units), kw, step_s, first_s=first.total_seconds()), parsed.checksum


def _synthetic_day(homes: int) -> Profiles:
    """Quarter hours of `_HOME_KW`, times each home's size and its own gamma-distributed noise."""
    rng = np.random.default_rng(0)  # The homes belong to the street, not to a replicate.
    hours = (np.arange(96) + 0.5) / 4
    mean_kw = np.interp(hours, np.arange(24) + 0.5, _HOME_KW, period=24)
    kw = mean_kw[:, None] * rng.gamma(9, 1 / 9, homes) * rng.gamma(3, 1 / 3, (hours.size, homes))
    return Profiles([], kw, step_s=900)


def _matched(
    profiles: Profiles, network: Network, notes: list[str]
) -> tuple[list[LoadPoint], Profiles]:
    """The load points, and the profiles rearranged to have a column for each.

    A point is added for each node that has a profile but no load.
    """
    points, targets = list(network.loads), _targets(profiles.labels, network, notes)
    columns: dict[int, Floats] = {}
    for label, kw, (node, places) in zip(profiles.labels, profiles.kw.T, targets, strict=True):
        if not places:
            places = [len(points)]
            points.append(LoadPoint(network.nodes[node], node, np.zeros(network.phases)))
        sizes = np.array([abs(points[at].kw.sum()) for at in places])
        sizes = sizes if sizes.any() else sizes + 1
        for at, share in zip(places, sizes / sizes.sum(), strict=True):
            if at in columns:
                raise InputError(
                    f"feeder.profiles_file: {label!r} is a second column for {points[at].label}."
                )
            columns[at] = share * kw
    if kept := len(points) - len(columns):
        notes.append(
            f"{kept:,} of the feeder's {len(points):,} loads have no profile, and keep the file's "
            "own power throughout."
        )
    none = np.full(len(profiles.kw), np.nan)
    kw = np.column_stack([columns.get(at, none) for at in range(len(points))])
    return points, replace(profiles, kw=kw)


def _targets(labels: list[str], network: Network, notes: list[str]) -> list[tuple[int, list[int]]]:
    """For each column, its node and the places of its loads.

    A column is named after a load or a node, by name or by number. A bare number is a node's before
    it is a load's. Columns numbered from 1, such as LOAD1, may instead count the file's loads.
    """
    loads, at_node = network.loads, defaultdict(list)
    for at, point in enumerate(loads):
        at_node[point.node].append(at)
    by_number, by_name = {}, defaultdict(list)
    for at, point in enumerate(loads):
        by_name[_key(point.label.name)].append((point.node, [at]))
        if "load" in point.label.table:
            for prefix in ("", "load"):
                by_number[f"{prefix}{point.label.number}"] = (point.node, [at])
    node_names = defaultdict(list)
    for node, known in enumerate(network.nodes):
        node_names[_key(known.name)].append((node, at_node[node]))
        for prefix in ("", "node", "bus"):
            by_number[f"{prefix}{known.number}"] = (node, at_node[node])

    def named(key: str) -> list[tuple[int, list[int]]]:
        numbered = [by_number[key]] if key in by_number else []
        names = (by_name.get(key) or node_names.get(key, [])) if key else []
        return (numbered or names) if key.isdecimal() else (names or numbered)

    keys = [_key(label) for label in labels]
    found = [named(key) for key in keys]
    if all(len(each) == 1 for each in found):
        hits = dict(zip(keys, found, strict=True))
        if any(key.isdecimal() and node_names.get(key, hits[key]) != hits[key] for key in keys):
            notes.append(
                "The profiles' columns were matched to the nodes' numbers (pandapower's index), "
                "though other nodes have those numbers as names."
            )
        return [each[0] for each in found]
    counted = [re.fullmatch(r"(?:load|home|house|customer)0*(\d{1,9})", key) for key in keys]
    numbers = [int(match[1]) for match in counted if match]
    if len(labels) == len(loads) and sorted(numbers) == list(range(1, len(loads) + 1)):
        notes.append("The profiles' numbered columns were taken as the feeder's loads in order.")
        return [(loads[number - 1].node, [number - 1]) for number in numbers]
    at = next(at for at, each in enumerate(found) if len(each) != 1)
    example = network.nodes[loads[0].node if loads else -1].number
    raise InputError(
        f"feeder.profiles_file: the column {labels[at]!r} names "
        f"{'several' if found[at] else 'none'} of the feeder's loads and nodes. Head each column "
        f"with a load's name, or a node's number, as in 'node {example}'; or give "
        f"all {len(loads):,} loads in order, as LOAD1, LOAD2 and so on."
    )


def _key(label: str) -> str:
    """A name without its case, spacing or unit."""
    bare = re.sub(r"[(\[]\s*[km]?wh?\s*[)\]]|[\s_]([km]wh?|wh)$|_w$", "", label.strip().casefold())
    return re.sub(r"[\s_]+", "", bare)
