"""A fleet whose loads sense frequency, and what the authority makes of that.

The authority's model sees the same frequency, through the same relays. Its law then goes on
steering the power that the loads would draw if none had tripped, and so never fights the trip.
"""

import math

import numpy as np

from controllers import MeanField, MixedMeanField
from simulator.common.arrays import Floats, clip
from simulator.fleets.core.engines import MeanFieldEngine
from simulator.fleets.core.relays import Cut, RelayInterval, Relays
from simulator.grid.control_loop import ControlLoop
from simulator.grid.fleet_agent import FleetAgent
from simulator.grid.setup import Clock

FINE_STEP_S = 0.01
"""The longest step while relays are opening."""

RETURN_STEP_S = 1.0
"""The longest step while any is open."""

_LEAST_SHARE = 1e-9


def parts_of(length_s: float, most_s: float) -> tuple[int, float]:
    """The fewest equal parts that are no longer than `most_s`, and their length."""
    count = math.ceil(round(length_s / most_s, 9))
    return count, length_s / count


class Tripping:
    """One fleet's under-frequency response through a run.

    A *cut* is power that relays withhold, and that the engine or the model has not yet been
    told of.
    """

    def __init__(self, fleet: FleetAgent, loop: ControlLoop, clock: Clock) -> None:
        design, table = fleet.design, fleet.design.table
        assert table.frequency_response is not None
        self._fleet, self._loop, self._tick_s = fleet, loop, clock.tick_s
        self._period = clock.ticks_in(table.broadcast_s)
        cohort = design.cohorts[0]
        self.relays = Relays(table.frequency_response, cohort.least_trip_s)
        held = [
            each.mean_field if isinstance(each, MeanFieldEngine) else each for each in fleet.engines
        ]
        self._real = list(zip(design.power_shares, map(cohort.cut, held), strict=True))
        self._modelled = [
            (loop.scale * part, design.known.cohorts[0].cut(member))
            for part, member in _members(loop.model)
        ]
        self._noise_scale = math.sqrt(table.simulated_count / design.noise_count)
        self._interval = RelayInterval(self.relays.is_open, was_held=self.relays.is_open)
        self._is_stirred, self._calm_reference = False, 0.0
        self._tick_cut_mw = np.zeros(clock.ticks)
        self.row_cut_mw, self.modelled_row_cut_mw = np.zeros((2, fleet.power.size))
        """Means over each broadcast interval: of the loads, and of the authority's model."""
        self.most_open = 0.0
        """The largest share of the relays that were open at once."""

    @property
    def is_idle(self) -> bool:
        """Whether it needs no steps of its own until frequency passes a threshold."""
        return self.relays.is_idle and not self._is_stirred

    @property
    def cut_mw(self) -> float:
        """The power that relays now withhold, with a sample's noise scaled as the fleet's is."""
        if not self._is_stirred:
            return 0.0
        modelled_mw = self.modelled_cut_mw
        return modelled_mw + self._noise_scale * (self._total_mw(self._real) - modelled_mw)

    @property
    def modelled_cut_mw(self) -> float:
        return self._total_mw(self._modelled) * self._fleet.enrolled

    @property
    def unbooked_mw(self) -> float:
        """The cut at this moment, less what has so far been taken from the row's mean power."""
        return self.cut_mw - self.row_cut_mw.item(self._fleet.rows_done - 1)

    def within_rows_mw(self, ticks: int) -> Floats:
        """At each tick, how much more was cut than on average over its row."""
        return self._tick_cut_mw[:ticks] - np.repeat(self.row_cut_mw, self._period)[:ticks]

    def sense(self, dip_hz: float, step_s: float) -> float:
        """Pass a step that begins so far below nominal. Returns the cut during it, in MW."""
        fleet, interval = self._fleet, self._interval
        row, share = fleet.rows_done - 1, step_s / fleet.design.table.broadcast_s
        self.relays.sense(dip_hz, step_s)
        interval.is_open = self.relays.is_open
        interval.open_share += share * interval.is_open
        self.most_open = max(self.most_open, open_share := float(interval.is_open.mean()))
        self._is_stirred, cut_mw = self._is_stirred or open_share > 0, 0.0
        if self._is_stirred:
            self.modelled_row_cut_mw[row] += share * self.modelled_cut_mw
            self.row_cut_mw[row] += share * (cut_mw := self.cut_mw)
            self._tick_cut_mw[fleet.model.tick] += cut_mw * step_s / self._tick_s
            fleet.power[row] -= share * cut_mw / fleet.nameplate_mw[row]
        return cut_mw

    def pass_tick(self, dip_hz: float) -> None:
        """Advance the relays through one tick, at a frequency that is given from outside."""
        count, coarse_s = parts_of(self._tick_s, RETURN_STEP_S)
        for _ in range(count):
            if dip_hz >= self.relays.opens_beyond_hz:
                steps, fine_s = parts_of(coarse_s, FINE_STEP_S)
                for _ in range(steps):
                    self.sense(dip_hz, fine_s)
            elif not self.is_idle:
                self.sense(dip_hz, coarse_s)

    def end_tick(self) -> None:
        """As an interval ends, the loads and the model learn what their relays did in it."""
        if self._is_stirred and (self._fleet.model.tick + 1) % self._period == 0:
            ended = self._interval
            for _, cut in (*self._real, *self._modelled):
                cut.settle(ended)
            self._interval = RelayInterval(ended.is_open, was_held=ended.stays_held)
            self._is_stirred = bool(ended.stays_held.any())

    def untripped(self, reference: float, reading: float | None) -> tuple[float, float | None]:
        """Those two shares of nameplate, as the law should see them.

        The trip counts towards any shedding that has been asked for since it began, and otherwise
        comes on top of the reference.
        """
        fleet, model, scale = self._fleet, self._loop.model, self._loop.scale
        read_row = fleet.rows_done - 1 - fleet.design.table.meter_delay_steps
        if reading is not None:
            unforeseen_mw = self.row_cut_mw[read_row] - self.modelled_row_cut_mw[read_row]
            reading -= float(unforeseen_mw / fleet.nameplate_mw[read_row])
        if not self._is_stirred:
            self._calm_reference = reference
            return reference, reading
        cut = self._total_mw(self._modelled) / fleet.design.nameplate_mw
        left = max(scale * model.power - cut, _LEAST_SHARE)
        credit = (scale * model.baseline + reference) * cut / left
        return reference + clip(credit, 0, max(self._calm_reference - reference, 0)), reading

    def _total_mw(self, cuts: list[tuple[float, Cut]]) -> float:
        if not self._is_stirred:
            return 0.0
        share = sum(part * cut.power(self._interval) for part, cut in cuts)
        return float(share * self._fleet.design.nameplate_mw)


def _members(mean_field: MeanField) -> list[tuple[float, MeanField]]:
    """Each class's share of the nameplate, and its own mean field."""
    if isinstance(mean_field, MixedMeanField):
        return list(zip(mean_field.power_shares, mean_field.members, strict=True))
    return [(1.0, mean_field)]
