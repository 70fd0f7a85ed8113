"""Dispatch in which every miss is passed on, and the storage's payback comes by feedback.

*Storage* is whatever can only shift energy: fleets, fans and batteries.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate

import numpy as np

from controllers.bands import BandFilters
from controllers.dispatch.battery import VirtualBattery
from simulator.common.arrays import Floats, clip
from simulator.common.fields import HOUR_S
from simulator.dispatch.rule import DispatchRule, Measurements, Member

# Our assumptions.
_LONGEST_LAG_H = 2.0  # Of the generators behind the need.
_REPAYMENT_LAGS = 3  # Payback is spread over this many lags.
_SOONEST_H = 0.25  # No payback is faster, since the fleets' own laws take time.
_USABLE = 2 / 3  # Of the storage's energy, the part that it gives at full power.
_EXTREME_LASTS_S = 4 * HOUR_S  # A peak or a trough of net load.
_LOOK_UP_EVERY_S = 60
_RESIZE_BEYOND = 0.01
_LEAST_TAPER_BROADCASTS = 2  # Any less, and one broadcast could carry storage past its limit.


class PowerHistory:
    """What the authority remembers of a power: its past hour, steepest hour and extremes."""

    def __init__(self, ticks_in_an_hour: int) -> None:
        self.past_mw: deque[float] = deque(maxlen=ticks_in_an_hour)
        self.rise_mw = self.steepest_mw = 0.0
        self.lowest_mw, self.highest_mw = math.inf, -math.inf
        self.ticks_since_lowest = self.ticks_since_highest = 0

    def add(self, mw: float) -> None:
        if self.past_mw:
            self.rise_mw = mw - self.past_mw[0]
            self.steepest_mw = max(self.steepest_mw, abs(self.rise_mw))
        self.past_mw.append(mw)
        self.ticks_since_lowest += 1
        self.ticks_since_highest += 1
        if mw < self.lowest_mw:
            self.lowest_mw, self.ticks_since_lowest = mw, 0
        if mw > self.highest_mw:
            self.highest_mw, self.ticks_since_highest = mw, 0


class Storage:
    """The authority's account of one virtual battery: its present limits and state of charge."""

    def __init__(self, name: str, member: Member, battery: VirtualBattery, tick_h: float) -> None:
        self.name, self.band, self.period, self.battery = name, member.band, member.period, battery
        self.discharged_mwh = 0.0
        """How far its state of charge is below where it would be if left alone."""
        self.payback_mwh = 0.0
        """The same, had nothing leaked: all that it has delivered, less all that it has taken."""
        self._rated, self._response, self._tick_h = battery, 1.0, tick_h
        self._kept, self._counted_h = map(float, battery.retention(tick_h))
        least_h = member.period * tick_h * (_LEAST_TAPER_BROADCASTS if battery.has_owners else 1)
        self.tapers_h = [max(each, least_h) for each in battery.tapers_h]
        self.look_up(0)

    def look_up(self, time_h: float) -> None:
        """Bring its limits up to date."""
        now = self.battery.at(np.array([time_h]))
        self.shed_mw, self.absorb_mw = now.shed.item(), now.absorb.item()
        self.shed_mwh, self.absorb_mwh = now.shed_h.item(), now.absorb_h.item()
        self.size_mwh = (self.shed_mwh + self.absorb_mwh) / 2

    def resize(self, response: float, time_h: float) -> None:
        """Count on only that share of its rated limits: the loads that seem to answer."""
        if abs(response - self._response) > _RESIZE_BEYOND:
            self.battery, self._response = self._rated.scaled(response), response
            self.look_up(time_h)

    def within_limits(self, asked_mw: float) -> float:
        low_mw = -(self.absorb_mwh + self.discharged_mwh) / self.tapers_h[1]
        low_mw /= self.battery.efficiency
        high_mw = (self.shed_mwh - self.discharged_mwh) / self.tapers_h[0]
        return clip(clip(asked_mw, low_mw, high_mw), -self.absorb_mw, self.shed_mw)

    def enter(self, delivered_mw: float) -> None:
        """Record one tick's delivery."""
        drawn_mw = max(delivered_mw, self.battery.efficiency * delivered_mw)
        self.discharged_mwh = self._kept * self.discharged_mwh + self._counted_h * drawn_mw
        self.payback_mwh += drawn_mw * self._tick_h

    def forecast_discharged_mwh(self, powers_mw: Floats) -> list[float]:
        """Its state at the start of each coming tick, should it deliver these powers."""
        drawn_mwh = self._counted_h * np.maximum(powers_mw, self.battery.efficiency * powers_mw)
        steps = drawn_mwh[:-1].tolist()
        return [
            *accumulate(steps, lambda d, more: self._kept * d + more, initial=self.discharged_mwh)
        ]


class Coordinated(DispatchRule):
    """Generators follow the need with a lag, which the storage bridges.

    A lag of τ costs the storage at most τ times the need's range, so τ is as long as it can
    afford. It is then seldom caught empty on a ramp, which would steepen the ramp.
    """

    description = "whatever one fleet or resource misses is passed on to the others"
    needs_generator = True

    def start(self) -> None:
        grid = self.grid
        self.tick, self.tick_h, self.generators = 0, grid.tick_s / HOUR_S, grid.generators
        self.storage = sorted(
            (
                Storage(n, grid.members[n], each, self.tick_h)
                for n, each in grid.batteries().items()
            ),
            key=lambda each: (each.band, -each.period, -each.size_mwh),
        )
        """From the slowest to the fastest: by band, then by broadcast, then by size."""
        self.floor_mw = sum(each.min_mw for each in self.generators.values())
        self._ramp_mw_per_h = sum(each.ramp_mw for each in self.generators.values()) / self.tick_h
        hour = grid.ticks_in(HOUR_S)
        self.need, self.generation, self.smoothed, self._low = (
            PowerHistory(hour) for _ in range(4)
        )
        self.planned_mw = dict.fromkeys((each.name for each in self.storage), 0.0)
        self.planned_discharged_mwh = self.planned_mw.copy()
        self.lagging_mw, self.lag_h = math.nan, 0.0
        self._followed = PowerHistory(1)
        self._shares = _generator_shares([grid.members[name] for name in self.generators])
        self._look_up_ticks = grid.ticks_in(_LOOK_UP_EVERY_S)
        self._changing = [each for each in self.storage if each.battery.times_h.size > 1]
        periods_s = grid.bands.periods
        self._filters = BandFilters(grid.tick_s, periods_s) if periods_s else None
        self._extreme_ticks = grid.ticks_in(_EXTREME_LASTS_S) * (grid.signal_kind == "net_load")
        self._rest_mw, self.is_idle = 0.0, False
        """While idle, the fleets' noise goes straight to the generators, and not to one another."""

    def split(self, need_mw: float) -> list[float]:
        """Split the need into bands, of which `low` is what the generators should supply."""
        if self.tick % self._look_up_ticks == 0:
            for store in self._changing:
                store.look_up(self.tick * self.tick_h)
        self.need.add(max(need_mw, self.floor_mw))
        low_mw = self.target_mw(need_mw) if self.storage else need_mw
        if self._low.past_mw:
            before_mw, most_mw = self._low.past_mw[0], self.steepest_allowed_mw()
            low_mw = clip(low_mw, before_mw - most_mw, before_mw + most_mw)
        self._low.add(max(low_mw, self.floor_mw))
        self._rest_mw = need_mw - low_mw
        return [low_mw, *self._filters.split_rest(self._rest_mw)] if self._filters else [need_mw]

    def requests(self, seen: Measurements) -> Mapping[str, float]:
        """Each member is asked in turn, for its part and for what those before it will miss."""
        bands_mw, ask = seen.bands_mw, seen.ask
        for store in self.storage:
            store.resize(seen.response.get(store.name, 1.0), self.tick * self.tick_h)
        need_mw = sum(bands_mw) + sum(each.secondary_mw for each in self.generators.values())
        reaches_mw = [each.reach_mw for each in self.generators.values()]
        lowest_mw, highest_mw = map(sum, zip(*reaches_mw, strict=True))
        generation_mw = clip(need_mw - self._rest_mw, lowest_mw, highest_mw)
        parts_mw = self._parts_mw(bands_mw)
        missed_mw, stray_mw = need_mw - generation_mw - sum(parts_mw), seen.unexplained_mw
        for store, part_mw in zip(self.storage, parts_mw, strict=True):
            if not self.is_idle:
                missed_mw, stray_mw = missed_mw + stray_mw, 0.0
            asked_mw = store.within_limits(part_mw + missed_mw)
            store.enter(delivered_mw := ask(store.name, asked_mw))
            missed_mw += part_mw - asked_mw
            stray_mw += asked_mw - delivered_mw
        generation_mw += missed_mw + stray_mw
        self._ask_generators(generation_mw, reaches_mw, ask)
        self.generation.add(max(generation_mw, self.floor_mw))
        self.tick += 1
        self.spillable_mw = max(self.floor_mw - generation_mw, 0)
        return {}

    def target_mw(self, need_mw: float) -> float:
        """The lagged need, and the storage's payback."""
        self.smoothed.add(smoothed_mw := self.lagged(need_mw, self.feared_range_mw))
        target_mw = smoothed_mw + self.repayment_mw()
        if self.need.ticks_since_highest < self._extreme_ticks:  # Repaying must not deepen one.
            target_mw = min(target_mw, self.need.highest_mw)
        if self.need.ticks_since_lowest < self._extreme_ticks:
            target_mw = max(target_mw, self.need.lowest_mw)
        return target_mw

    def repayment_mw(self) -> float:
        """The storage's payback, limited to what generators could ramp back within one lag."""
        payback_mwh, lag_h = (
            sum(each.payback_mwh for each in self.storage),
            max(self.lag_h, self.tick_h),
        )
        most_mw = self._ramp_mw_per_h * lag_h
        return clip(payback_mwh / max(_REPAYMENT_LAGS * lag_h, _SOONEST_H), -most_mw, most_mw)

    @property
    def feared_range_mw(self) -> float:
        """The range that the need may cover, since wind or sun may meet all the demand, or none."""
        return max(self.need.highest_mw, self.grid.demand_mw)

    def steepest_allowed_mw(self) -> float:
        """The limit on generation's change in an hour, so that payback cannot steepen a ramp."""
        return min(self.need.steepest_mw, self.smoothed.steepest_mw)

    def lagged(self, mw: float, feared_range_mw: float) -> float:
        """A first-order low-pass of `mw`, which may yet cover `feared_range_mw`."""
        followed = self._followed
        followed.add(mw)
        self.lagging_mw = self.lagging_mw if self.tick else mw
        is_rising = mw > self.lagging_mw
        room_mwh = sum(each.shed_mwh if is_rising else each.absorb_mwh for each in self.storage)
        range_mw = max(feared_range_mw, followed.highest_mw - followed.lowest_mw)
        self.lag_h = (
            min(_USABLE * room_mwh / range_mw, _LONGEST_LAG_H) if range_mw else _LONGEST_LAG_H
        )
        kept = self.lag_h / (self.lag_h + self.tick_h)
        self.lagging_mw = mw + kept * (self.lagging_mw - mw)
        return self.lagging_mw

    def _parts_mw(self, bands_mw: Sequence[float]) -> list[float]:
        """Each store's own band, and what brings its state of charge back in line with the others'.

        The slowest band holds nearly all the energy, so all share it, by their size.
        """
        stores, planned_mw, planned_mwh = self.storage, self.planned_mw, self.planned_discharged_mwh
        sizes_mwh = [
            sum(each.size_mwh for each in stores if each.band == b) for b in range(len(bands_mw))
        ]
        if not (total_mwh := sum(sizes_mwh)):
            return [0.0] * len(stores)
        slow_mw = self._rest_mw - sum(bands_mw[2:]) - sum(planned_mw.values())
        astray_mwh = sum(each.discharged_mwh for each in stores) - sum(planned_mwh.values())
        parts_mw = []
        for each in stores:
            weight = each.size_mwh / total_mwh
            part_mw = planned_mw[each.name] + weight * slow_mw
            if each.band > 1 and each.size_mwh:
                part_mw += bands_mw[each.band] * each.size_mwh / sizes_mwh[each.band]
            fair_mwh = planned_mwh[each.name] + weight * astray_mwh
            part_mw += (fair_mwh - each.discharged_mwh) / _settling_h(each)
            parts_mw.append(each.within_limits(part_mw))
        return parts_mw

    def _ask_generators(
        self,
        total_mw: float,
        reaches_mw: list[tuple[float, float]],
        ask: Callable[[str, float], float],
    ) -> None:
        """Each is asked for its share, and then for what the others cannot reach."""
        shares = self._shares
        asked_mw = [clip(s * total_mw, *reach) for s, reach in zip(shares, reaches_mw, strict=True)]
        for index, reach_mw in enumerate(reaches_mw):
            asked_mw[index] = clip(asked_mw[index] + total_mw - sum(asked_mw), *reach_mw)
        beyond_mw = (max(total_mw, self.floor_mw) - sum(asked_mw)) / len(asked_mw)
        for (name, generator), mw in zip(self.generators.items(), asked_mw, strict=True):
            ask(name, mw + beyond_mw - generator.secondary_mw)


def _settling_h(store: Storage) -> float:
    """About the time for which a storage lasts at full power, in hours."""
    return max(3 * min(store.tapers_h), _SOONEST_H)


def _generator_shares(generators: Sequence[Member]) -> list[float]:
    """Each generator's share of the need. Only those of the slowest band with any take part."""
    slowest = min(each.band for each in generators)
    weights = [(each.share or 1e-9) * (each.band == slowest) for each in generators]
    return [weight / sum(weights) for weight in weights]
