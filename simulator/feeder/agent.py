"""A feeder through a run: the fleets' power at its homes, its protection, and its results.

The loads on the feeder are the first of each class of a fleet, and are read after each broadcast.
A load's random numbers depend only on its index, so a small engine of those same loads can be run
under another ζ: under 0 for the counterfactual, and under a lower one for protection.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from simulator.common.arrays import Floats, Integers, relative_rms
from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S, format_duration
from simulator.feeder.flow import Kva, Snapshots
from simulator.feeder.homes import Homes, with_reactive
from simulator.fleets.core.engines import Agents, Columns, Engine, IndividualLoads
from simulator.fleets.core.fleet_table import RANDOMIZED
from simulator.fleets.core.threads import Threads
from simulator.fleets.design import FleetDesign
from simulator.scenario.grid_tables import Feeder

ALONE = "_alone"

# Our assumptions: heaters are resistors, chargers correct theirs, and the rest have small motors.
_POWER_FACTORS = {
    "water_heater": 1.0,
    "electric_heater": 1.0,
    "electric_vehicle": 0.99,
    "air_conditioner": 0.97,
    "heat_pump": 0.97,
    "pool": 0.85,
    "refrigerator": 0.85,
}
# A few loads may answer far more strongly than their mean field, so each broadcast takes only this
# share of the room that is left (our assumption). An excess is shed at once.
_APPROACH = 0.3
_PROBE = 0.02  # The share of their nameplate that is added to the loads to find sensitivities.
_LEAST_EFFECT = 0.01  # A limit that all the loads together move by less is not theirs to keep.
_VOLTAGE_SCALE_PU = 0.1  # So a margin of 0.2 is 0.02 pu.
_ZETA_TOLERANCE = 1e-3


class FeederLoads:
    """The loads of one fleet that are on the feeder.

    Parameters
    ----------
    design, engines
        The whole fleet's.
    period
        The ticks in one of its broadcasts.
    """

    def __init__(
        self,
        design: FleetDesign,
        engines: Sequence[Engine],
        period: int,
        homes: Homes,
        seed: int,
        threads: Threads,
    ) -> None:
        self.design, self.period, self._threads = design, period, threads
        settings, table = homes.settings, design.table
        self.count = settings.loads.get(design.name, min(homes.count, table.simulated_count))
        ends = np.cumsum([0, *(each.count for each in design.cohorts)], dtype=float)
        counts = np.diff(np.floor(ends * self.count / ends[-1] + 0.5)).astype(int)
        self._classes = np.flatnonzero(counts).tolist()
        self._cohorts = [replace(design.cohorts[n], count=counts.item(n)) for n in self._classes]
        self.nameplate_kw = sum(each.count * each.load.nameplate_kw for each in self._cohorts)
        usual = _POWER_FACTORS.get(table.load, settings.power_factor)
        self.power_factor = settings.power_factors.get(design.name, usual)
        self._place(homes, seed)
        self._alone = self._fresh_engines()
        own = [each for n in self._classes if isinstance(each := engines[n], IndividualLoads)]
        self._is_sample = not own
        """Whether the fleet's engines hold no single loads, so that a sample is run instead."""
        self._unprotected = own or self._fresh_engines()
        self.is_protected = settings.protect and table.control == RANDOMIZED and self.count > 0
        self.room = np.inf
        """How much more of their nameplate they may draw in the coming broadcast."""
        if self.is_protected:
            self._protected, self._model = self._fresh_engines(), design.known.mean_field()
            for engine, protected in zip(self._unprotected, self._protected, strict=True):
                engine.first_loads = protected
        self.kw: list[Floats] = []
        """For each broadcast so far, the power at each outlet."""
        self.alone_kw: list[Floats] = []
        """The same as `kw`, had ζ always been 0."""
        self.added_kw: list[float] = []
        """For each broadcast, their total power less what it would be without protection."""
        self._is_held: list[bool] = []

    def step(self, zeta: float, offset_c: float | None) -> float:
        """Follow the broadcast that the fleet just heard. Returns the kW that protection added."""
        if self._is_sample:
            self._broadcast(self._unprotected, zeta, offset_c)
        kw = unprotected_kw = self._powers_kw(self._unprotected)
        if self.is_protected:
            held = self._highest_zeta(zeta)
            if held < zeta and offset_c:  # Nor are they told to pre-cool or pre-heat.
                offset_c = max(offset_c, 0.0)
            self._model.advance(held)
            self._broadcast(self._protected, held, offset_c)
            kw = self._powers_kw(self._protected) * self._is_enrolled()
            self._is_held.append(held < zeta)
        for engine in self._alone:
            engine.advance(0.0)
        self.kw.append(self._by_outlet(kw))
        self.alone_kw.append(self._by_outlet(self._powers_kw(self._alone)))
        self.added_kw.append(float(kw.sum() - unprotected_kw.sum()))
        return self.added_kw[-1]

    def protected_owners(self) -> Iterator[tuple[int, int, tuple[Columns, dict[str, float]]]]:
        """For each class with protected loads: its place, their number, and `Engine.owners`."""
        for at, engine in enumerate(self._protected if self.is_protected else ()):
            felt = engine.owners(partial(self._left_alone, at))
            yield self._classes[at], engine.cohort.count, felt

    def add_to(self, kva: Kva, kw: Floats) -> None:
        """Add power by (snapshot, outlet) to that by (snapshot, connection, phase), in place."""
        connection, phase = self._outlets
        if self._is_three_phase:
            kva[:, connection] += with_reactive(kw, self.power_factor)[..., None] / kva.shape[2]
        else:
            kva[:, connection, phase] += with_reactive(kw, self.power_factor)

    @property
    def nameplates_kw(self) -> Floats:
        """The loads' nameplate power at each outlet, counting every load as the mean one."""
        return self._by_outlet(np.full(self.count, self.nameplate_kw / max(self.count, 1)))

    def latest_kw(self) -> Floats:
        """The latest power at each outlet; before any broadcast, the mean field's baseline."""
        if self.kw:
            return self.kw[-1]
        return self.design.known.mean_field().baseline * self.nameplates_kw

    def figures(self) -> dict[str, Any]:
        """These loads' summary, with any response that protection held back from the grid."""
        figures = {"loads": self.count, "power_factor": self.power_factor}
        if not self.is_protected:
            return figures
        held_kw = 0.0 - np.array(self.added_kw)
        response_kw = held_kw + np.subtract(self.kw, self.alone_kw).sum(axis=1)
        step_s = self.design.table.broadcast_s
        return figures | {
            "held_back_s": sum(self._is_held) * step_s,
            "held_back_kwh": np.maximum(held_kw, 0).sum() * step_s / HOUR_S,
            "most_held_back_kw": held_kw.max(),
            "response_lost": relative_rms(held_kw, response_kw),
        }

    def _place(self, homes: Homes, seed: int) -> None:
        """Assign the loads to homes, and so to outlets: pairs of a connection and a phase."""
        home, phases = homes.place(self.design.name, self.count, seed), homes.network.phases
        connection, phase = (each[home] for each in homes.sites)
        self._is_three_phase = self.design.name in homes.settings.three_phase
        places = connection * phases + phase * (not self._is_three_phase)
        outlets, self._outlet_of = np.unique(places, return_inverse=True)
        self._outlets = np.divmod(outlets, phases)

    def _highest_zeta(self, zeta: float) -> float:
        """The broadcast ζ, lowered if need be to keep the loads' expected power within `room`."""
        allowed = self._model.power + min(self.room, _APPROACH * self.room)
        lowest = min(self.design.zeta_range[0], zeta)

        def excess(trial: float) -> float:
            return self._model.next_power(trial) - allowed

        if excess(zeta) <= 0:
            return zeta
        if excess(lowest) >= 0:
            return lowest
        return float(brentq(excess, lowest, zeta, xtol=_ZETA_TOLERANCE * (zeta - lowest)))

    def _broadcast(
        self, engines: Sequence[IndividualLoads], zeta: float, offset_c: float | None
    ) -> None:
        for at, engine in enumerate(engines):
            alone = partial(self._left_alone, at)
            engine.cohort.broadcast(engine, len(self.kw), zeta, offset_c, alone)

    def _left_alone(self, at: int) -> Engine:
        return self._alone[at]

    def _fresh_engines(self) -> list[IndividualLoads]:
        engines = [cohort.compiled(self._threads) for cohort in self._cohorts]
        if len(held := [e for e in engines if isinstance(e, IndividualLoads)]) < len(engines):
            name = self.design.name
            raise InputError(
                f"fleets.{name} has no single loads to place at homes. Set feeder.loads.{name} = 0."
            )
        for engine in held if self.design.table.has_programme else ():
            engine.make_plain()
        return held

    def _powers_kw(self, engines: Sequence[IndividualLoads]) -> Floats:
        pairs = zip(engines, self._cohorts, strict=True)
        return np.concatenate([[], *(e.powers_kw(slice(cohort.count)) for e, cohort in pairs)])

    def _is_enrolled(self) -> np.ndarray:
        """Whether each load is still in the fleet. A user may have removed Mesa agents."""
        return np.concatenate(
            [
                ~np.isin(np.arange(cohort.count), list(e.removed) if isinstance(e, Agents) else [])
                for e, cohort in zip(self._unprotected, self._cohorts, strict=True)
            ]
        )

    def _by_outlet(self, kw: Floats) -> Floats:
        return np.bincount(self._outlet_of, kw).astype(float)


@dataclass(frozen=True, eq=False)
class FeederResult:
    """The tables `feeder` and `feeder_nodes`, and ``summary["feeder"]``."""

    ticks: pd.DataFrame
    nodes: pd.DataFrame
    figures: dict[str, Any]


class FeederAgent:
    """The feeder under a run's fleets. Without protection it is solved only for the result.

    Parameters
    ----------
    times
        When each tick of the run begins, in the homes' own zone.
    """

    def __init__(
        self, homes: Homes, fleets: Sequence[FeederLoads], times: pd.DatetimeIndex, tick_s: float
    ) -> None:
        self.homes, self.fleets, self._tick_s = homes, fleets, tick_s
        self._profile_s, self._flow = homes.profile_times_s(times, tick_s), homes.power_flow()
        self._protected = [each for each in fleets if each.is_protected]

    def protect(self, tick: int) -> None:
        """Solve the tick before, and set each protected fleet's `room` if any has a broadcast due.

        The room is the share of their nameplate that the loads could add before the first line,
        transformer or voltage comes within `margin` of its limit. It is found by linear
        extrapolation from a second power flow, and is negative if one is there already.
        """
        if not any(tick % each.period == 0 for each in self._protected):
            return
        kva = self.homes.other_kva(self._profile_s[[max(tick - 1, 0)] * 2], self._tick_s)
        for fleet in self.fleets:
            fleet.add_to(kva, fleet.latest_kw()[None])
        for fleet in self._protected:
            fleet.add_to(kva[1:], _PROBE * fleet.nameplates_kw[None])
        snapshots, settings = self._flow.solve(kva), self.homes.settings
        now, probed = _stress(snapshots, settings)
        effect = (probed - now) / _PROBE
        matters = effect > _LEAST_EFFECT
        room = np.min((1 - settings.margin - now[matters]) / effect[matters], initial=np.inf)
        for fleet in self._protected:  # No solution means that the voltage has collapsed.
            fleet.room = -1.0 if np.isnan(snapshots.voltage_pu).any() else float(room)

    def result(self, times: pd.DatetimeIndex) -> FeederResult:
        """Solve the ticks so far, with and without control."""
        homes, network, settings = self.homes, self.homes.network, self.homes.settings
        sides = {"": [f.kw for f in self.fleets], ALONE: [f.alone_kw for f in self.fleets]}
        ticks, voltages, figures = pd.DataFrame({"time": times}), {}, dict[str, Any]()
        for ending, kw in sides.items():
            solved, voltage_pu = self._solve(list(map(np.array, kw)), times.size)
            ticks = ticks.join(solved.add_suffix(ending))
            voltages[f"voltage_pu{ending}"] = voltage_pu.ravel()
            figures |= {k + ending: v for k, v in _figures(solved, settings, self._tick_s).items()}
        energized = np.repeat(np.flatnonzero(network.is_energized), network.phases)
        nodes = {
            "node": [network.nodes[at].number for at in energized],
            "phase": np.resize(["A", "B", "C"] if network.phases == 3 else ["all"], energized.size),
            "distance_km": network.distance_km[energized],
            "distance_ohm": network.distance_ohm[energized],
        }
        about = {
            "checksum": network.checksum,
            "profiles_checksum": homes.profiles_checksum,
            "nodes": len(network.nodes),
            "nodes_cut_off": np.count_nonzero(~network.is_energized),
            "phases": network.phases,
            "homes": homes.count,
            "protect": settings.protect,
            "fleets": {fleet.design.name: fleet.figures() for fleet in self.fleets},
            "notes": self._notes(),
        }
        return FeederResult(ticks, pd.DataFrame(nodes | voltages), about | figures)

    def _solve(self, fleets_kw: list[Floats], count: int) -> tuple[pd.DataFrame, Floats]:
        pairs = list(zip(self.fleets, fleets_kw, strict=True))

        def added_kva(ticks: Integers) -> Kva:
            kva = self.homes.other_kva(self._profile_s[ticks], self._tick_s)
            for fleet, kw in pairs:
                fleet.add_to(kva, kw[ticks // fleet.period])
            return kva

        solved, voltage_pu = self._flow.solve_series(added_kva, count)
        totals_kw = (np.repeat(kw.sum(axis=1), fleet.period)[:count] for fleet, kw in pairs)
        return solved.assign(fleets_kw=sum(totals_kw, np.zeros(count))), voltage_pu

    def _notes(self) -> list[str]:
        homes, notes = self.homes, list(self.homes.notes)
        if homes.settings.profiles_file and homes.profiles and homes.profiles.step_s < self._tick_s:
            notes.append(
                f"The feeder's profiles were averaged over ticks of {format_duration(self._tick_s)}"
                ", which hides shorter peaks. A shorter broadcast would show them."
            )
        if homes.network.phases == 1 and any(fleet.count for fleet in self.fleets):
            notes.append(
                "The feeder is balanced, so each load was spread over three phases. That "
                "understates the worst phase where a few single-phase loads matter."
            )
        return notes + [
            f"Protection acts through ζ, so it could not hold back {fleet.design.name}, whose "
            f'control is "{fleet.design.table.control}".'
            for fleet in self.fleets
            if homes.settings.protect and fleet.count and not fleet.is_protected
        ]


def _stress(snapshots: Snapshots, settings: Feeder) -> Floats:
    """By snapshot, a number for each line, transformer and voltage that is 1 at its limit."""
    voltage_pu = snapshots.voltage_pu.reshape(len(snapshots.voltage_pu), -1)
    return np.hstack(
        [
            snapshots.line_loading / settings.max_line_loading,
            snapshots.transformer_loading / settings.max_transformer_loading,
            1 + (settings.min_voltage_pu - voltage_pu) / _VOLTAGE_SCALE_PU,
        ]
    )


def _figures(solved: pd.DataFrame, settings: Feeder, tick_s: float) -> dict[str, Any]:
    """The feeder's figures, over the ticks that converged. Others count as beyond limits."""
    unsolved = solved["min_voltage_pu"].isna()
    beyond = {
        "undervoltage_s": solved["min_voltage_pu"] < settings.min_voltage_pu,
        "overvoltage_s": solved["max_voltage_pu"] > settings.max_voltage_pu,
        "line_overload_s": solved["line_loading"] > settings.max_line_loading,
        "transformer_overload_s": solved["transformer_loading"] > settings.max_transformer_loading,
    }
    beyond["beyond_limits_s"] = unsolved | pd.DataFrame(beyond).any(axis=1)
    energies = solved[["line_losses_kw", "transformer_losses_kw", "load_kw"]].sum(min_count=1)
    return {
        "min_voltage_pu": solved["min_voltage_pu"].min(),
        **solved[["max_voltage_pu", "line_loading", "transformer_loading"]].max(),
        "peak_kw": solved["source_kw"].max(),
        **(energies * tick_s / HOUR_S).add_suffix("h"),
        **{key: is_beyond.sum() * tick_s for key, is_beyond in beyond.items()},
        "unsolved_ticks": unsolved.sum(),
    }
