"""Model-predictive dispatch: a plan that is made again and again, and coordinated in between."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from controllers.dispatch.plan import Account, Outlook, least_cost, smoothest
from simulator.common.arrays import Floats, Integers, clip
from simulator.common.fields import DAY_S, HOUR_S
from simulator.dispatch.coordinated import Coordinated
from simulator.dispatch.forecast import (
    DeclaredForecast,
    Forecast,
    ForecastErrors,
    PeakGuard,
    Persistence,
)
from simulator.dispatch.rule import Authority

# Our assumptions.
_LONGEST_STEP_S, _FEWEST_STEPS = 900, 16
_FINE_HOURS = 3  # Further ahead, a plan's steps are an hour long.
_PAST_THE_END_S = 6 * HOUR_S
# Of the ramp and of the peak. Storage can cut several times as many MW from an hour's ramp as from
# a peak. A plan that ignored the peak would spend early, and leave nothing for a forecast's error.
_PRICES = {"ramp": (4.0, 2.0), "peak": (0.0, 4.0), "both": (1.0, 4.0)}
_RIVAL_PEAK_ERRORS = 2.0  # A peak that is forecast so near the highest may be the highest.
_HEDGE_ERRORS, _MOST_HEDGED = 0.4, 0.5  # In hourly errors, and as a share of the planned cut.
_SLEW_SHARE = 0.1  # Of the power that a fleet can shed, what it can add at one broadcast.
_IDLE_SHARE = 0.02  # Of the power that the storage could shed.


class Planned(Coordinated):
    """Storage follows a plan of the forecast, but never recharges into what may be the peak."""

    description = "a plan schedules the loads ahead, and what one misses is passed on to the others"
    reads_forecast = True

    @classmethod
    def completed(cls, settings: Authority, signal_kind: str) -> Authority:
        aim = settings.aim or ("both" if signal_kind == "net_load" else "ramp")
        return settings.model_copy(update={"aim": aim})

    def figures(self) -> dict[str, Any]:
        foresight = self.grid.foresight
        source = {"none": "persistence", "forecast": "signal"}.get(foresight, foresight)
        return {"forecast": source, "plans": self._plans, "failed_plans": self._failed_plans}

    def start(self) -> None:
        super().start()
        settings, grid = self.settings, self.grid
        self._plans = self._failed_plans = 0
        self._is_held = settings.aims_at_a_cost
        """Whether power is held over each step, as prices are, and not linear between knots."""
        self._horizon = grid.ticks_in(settings.horizon_s)
        self._replan = grid.ticks_in(settings.replan_s)
        self._step = grid.ticks_in(min(_LONGEST_STEP_S, settings.horizon_s / _FEWEST_STEPS))
        if self._is_held:
            self._step = max(self._step, min(grid.sample_ticks, grid.ticks_in(HOUR_S)))
            self._replan = self._step * math.ceil(self._replan / self._step)
        self._hour = max(round(1 / (self._step * self.tick_h)), 1)  # In steps.
        self._forecast: Forecast = (
            Persistence(grid)
            if grid.forecast_mw is None
            else DeclaredForecast(grid, self._step, self._is_held, settings.aim == "peak")
        )
        self._smooths = not self._is_held and (settings.aim != "peak" or grid.forecast_mw is None)
        """Whether storage also bridges the forecast's error, which generators follow with a lag."""
        self._errors = ForecastErrors(self._forecast, grid)
        is_guarded = grid.signal_kind == "net_load" and settings.aim not in ("cost", "carbon")
        self._guard = PeakGuard(grid, self.need, self._errors) if is_guarded else None
        self._schedule: Floats | None = None
        """For each tick until the next plan: generation, then each storage's power and charge."""
        self._peak_so_far_mw, self._steepest_foreseen_mw = self.floor_mw, 0.0
        self._level_mw, self._sheds_to_level = math.inf, False
        """The most that generators are to supply, and whether the next relief serves only that."""
        self._head_start_mw = np.zeros(self._replan)
        """For each tick until the next plan: how far below that level they are to be."""

    def target_mw(self, need_mw: float) -> float:
        forecast, since = self._forecast, self.tick % self._replan
        expected_mw = forecast.now(self.tick, need_mw)
        self._errors.add(error_mw := need_mw - expected_mw, self.need.rise_mw)
        if self._smooths:
            error_mw = self.lagged(error_mw, forecast.doubt * self.feared_range_mw)
        self.smoothed.add(expected_mw + error_mw)
        if since == 0:
            self._plan_again()
        if self._schedule is None:
            target_mw = expected_mw + error_mw + self.repayment_mw()
        elif self._smooths:
            target_mw = self._follow(self._schedule[since]) + error_mw
        else:
            self._follow(self._schedule[since])
            relief_mw = sum(self.planned_mw.values())
            relief_mw = min(relief_mw, 0) if self._sheds_to_level else relief_mw
            target_mw = min(need_mw - relief_mw, self._level_mw - self._head_start_mw.item(since))
            at_work_mw = sum(map(abs, self.planned_mw.values())) + abs(need_mw - target_mw)
            self.is_idle = at_work_mw < _IDLE_SHARE * sum(each.shed_mw for each in self.storage)
        return self._guard.limit(target_mw, self.tick, need_mw) if self._guard else target_mw

    def steepest_allowed_mw(self) -> float:
        """A ramp that is only foreseen counts as far as the forecast has explained past ones."""
        if self._is_held:
            return math.inf
        return max(super().steepest_allowed_mw(), self._errors.skill * self._steepest_foreseen_mw)

    def _follow(self, row: Floats) -> float:
        generation_mw, *accounts = row.tolist()
        for index, each in enumerate(self.storage):
            self.planned_mw[each.name] = accounts[index]
            self.planned_discharged_mwh[each.name] = accounts[len(self.storage) + index]
        return float(generation_mw)

    def _plan_again(self) -> None:
        if self._schedule is not None:
            self._follow(self._schedule[-1])
        now_h = self.tick * self.tick_h
        accounts = [
            Account(
                replace(each.battery, times_h=each.battery.times_h - now_h),
                each.discharged_mwh,
                self.planned_mw[each.name],
            )
            for each in self.storage
        ]
        plan = self._plan_costs if self._is_held else self._plan_peak_and_ramp
        rows_mw = plan(self._knots(), accounts)
        self._plans += 1
        if rows_mw is None:
            self._failed_plans += 1
            self._follow(np.zeros(1 + 2 * len(accounts)))
            self._schedule = None
            return
        discharged_mwh = [
            each.forecast_discharged_mwh(mw)
            for each, mw in zip(self.storage, rows_mw[1:], strict=True)
        ]
        self._schedule = np.vstack([rows_mw, discharged_mwh]).T

    def _knots(self) -> Integers:
        """The ticks from now at which the plan's steps begin, and its last ends."""
        left = self.grid.ticks - self.tick
        # A cost is settled within the record, or energy left owing would look like a saving.
        past_the_end = 0 if self._is_held else self.grid.ticks_in(_PAST_THE_END_S)
        span = max(min(self._horizon, left + past_the_end), self._replan)
        fine = max(_FINE_HOURS * self._hour, math.ceil(self._replan / self._step))
        fine += -(self.tick // self._step + fine) % self._hour  # Later knots then stay in place.
        steps = np.concatenate([np.arange(fine), np.arange(fine, span + fine + 1, self._hour)])
        knots = self._step * steps[: np.searchsorted(self._step * steps, span) + 1]
        return np.unique(np.minimum(knots, left)) if self._is_held else knots

    def _plan_costs(self, knots: Integers, accounts: list[Account]) -> Floats | None:
        grid, aim, ahead = self.grid, self.settings.aim, np.arange(knots[-1])
        starts, lengths = knots[:-1], np.diff(knots)

        def step_means(values: Floats) -> Floats:
            return np.asarray(np.add.reduceat(values, starts) / lengths)

        errors_mw = self._expected_errors_mw(self.tick_h * starts.astype(float))
        need_mw = step_means(self._forecast.ahead(self.tick + ahead)) + errors_mw
        prices = grid.emissions if aim == "carbon" else grid.prices
        if prices is not None:  # They are known a day ahead, and expected to repeat after that.
            prices = step_means(prices[self.tick + ahead % grid.ticks_in(DAY_S)])
        powers_mw = least_cost(
            need_mw,
            lengths * self.tick_h,
            accounts,
            prices=prices,
            lolp=grid.capacity.lolp if grid.capacity and aim == "risk" else None,
            lowest=self.floor_mw,
            highest=self._ceiling_mw(starts, need_mw, errors_mw),
        )
        if powers_mw is None:
            return None
        steps = np.searchsorted(starts, np.arange(self._replan + 1), "right") - 1
        return np.vstack([need_mw - powers_mw.sum(axis=0), powers_mw])[:, steps]

    def _plan_peak_and_ramp(self, knots: Integers, accounts: list[Account]) -> Floats | None:
        times_h = self.tick_h * knots.astype(float)
        errors_mw = self._expected_errors_mw(times_h)
        need_mw = self._forecast.ahead(self.tick + knots) + errors_mw
        if not self._smooths and self._forecast.doubt:
            kept = slice(self._knots_of_first_peak(knots, need_mw))
            knots, times_h = knots[kept], times_h[kept]
            errors_mw, need_mw = errors_mw[kept], need_mw[kept]
        now_mw = need_mw[0] - sum(self.planned_mw.values())
        past_mw = np.array([*self.generation.past_mw, now_mw])
        before = np.maximum(past_mw.size - 1 - self._step * np.arange(self._hour + 1)[::-1], 0)
        if self._smooths:
            self._peak_so_far_mw = max(self.generation.highest_mw, now_mw)
        elif self.tick:  # Of means over a step, or the fleets' noise would ratchet the level up.
            last_step_mw = float(past_mw[-1 - self._step : -1].mean())
            self._peak_so_far_mw = max(self._peak_so_far_mw, last_step_mw)
        outlook = Outlook(
            times_h,
            need_mw,
            past_mw[before],
            self.floor_mw,
            self._ceiling_mw(knots, need_mw, errors_mw)[1:],
            self.generation.steepest_mw,
            self._peak_so_far_mw,
            *_PRICES[str(self.settings.aim)],
            self._errors.rms_per_h_mw,
        )
        if (powers_mw := smoothest(outlook, accounts)) is None:
            return None
        hour_before_mw = np.interp(knots - self._hour * self._step, knots, need_mw)
        self._steepest_foreseen_mw = float(np.abs(need_mw - hour_before_mw).max())
        if not self._smooths:
            self._choose_level(times_h, need_mw, powers_mw)
            self._head_start_mw = self._head_start()
        powers_mw = np.column_stack([list(self.planned_mw.values()), powers_mw])
        rows_mw = [need_mw - errors_mw - powers_mw.sum(axis=0), *powers_mw]
        return np.array([np.interp(np.arange(self._replan + 1), knots, row) for row in rows_mw])

    def _knots_of_first_peak(self, knots: Integers, need_mw: Floats) -> int:
        """How many knots to plan for: all, or those up to a trough that follows an earlier peak.

        A peak that is forecast a little lower than a later one may turn out the higher. So it is
        cut for its own sake, if the storage can recharge between them.
        """
        main, power_mw = int(need_mw.argmax()), sum(each.shed_mw for each in self.storage)
        highest_mw = np.maximum.accumulate(need_mw[: main + 1])
        error_mw = max(self._errors.rms_mw, self.settings.forecast_error * abs(need_mw[main]))
        may_be_peak = highest_mw > need_mw[main] - power_mw - _RIVAL_PEAK_ERRORS * error_mw
        falls_mw = (highest_mw - need_mw[: main + 1]) * may_be_peak
        trough = int(falls_mw.argmax())
        is_apart = falls_mw[trough] > 2 * power_mw and knots[trough] >= self._replan
        return trough + 1 if is_apart and highest_mw[trough] > self._peak_so_far_mw else knots.size

    def _choose_level(self, times_h: Floats, need_mw: Floats, powers_mw: Floats) -> None:
        """Generation is held a little below the plan's peak, by the forecast's likely error.

        A level that proves too low can be raised later, but a peak that has passed stays.
        """
        generation_mw = need_mw[1:] - powers_mw.sum(axis=0)
        level_mw = max(float(generation_mw.max()), self._peak_so_far_mw)
        self._sheds_to_level = level_mw - generation_mw[0] < 0.01 * np.abs(powers_mw).max()
        cuts_mw = np.maximum(need_mw - level_mw, 0)
        if self.grid.foresight != "perfect" and cuts_mw.any():
            lead_h = float(np.average(times_h, weights=cuts_mw * np.gradient(times_h)))
            stated_mw = self.settings.forecast_error * abs(need_mw.max())
            error_mw = self._errors.likely_per_h_mw(stated_mw)
            hedge_mw = _HEDGE_ERRORS * error_mw * min(lead_h, _FINE_HOURS)
            hedge_mw -= self._errors.trend_mw(lead_h)
            level_mw -= clip(hedge_mw, 0, _MOST_HEDGED * cuts_mw.max())
        self._level_mw = max(level_mw, self._peak_so_far_mw)

    def _head_start(self) -> Floats:
        """Fleets take a few broadcasts to move, so they begin before the need jumps."""
        slew_mw = sum(
            each.shed_mw * (_SLEW_SHARE / each.period if each.battery.has_owners else 1)
            for each in self.storage
        )
        ticks = np.arange(self._replan + self._step)
        unmet_mw = self._forecast.as_measured(self.tick + ticks) - slew_mw * ticks
        return np.asarray(np.maximum.accumulate(unmet_mw[::-1])[::-1] - unmet_mw)

    def _expected_errors_mw(self, times_h: Floats) -> Floats:
        """The part of the forecast's error that generators will follow."""
        errors_mw = self._errors.ahead_mw(times_h)
        if not self._smooths:
            return errors_mw
        lagged_mw = [self.lagging_mw]
        kept_shares = np.exp(-np.diff(times_h) / max(self.lag_h, 1e-9))
        for mw, kept in zip(errors_mw[1:].tolist(), kept_shares.tolist(), strict=True):
            lagged_mw.append(mw + kept * (lagged_mw[-1] - mw))
        return np.array(lagged_mw)

    def _ceiling_mw(self, knots: Integers, need_mw: Floats, errors_mw: Floats) -> Floats:
        """The most that generators should supply at each knot."""
        most_mw = np.full(knots.size, sum(each.max_mw for each in self.generators.values()))
        if not self._guard:
            return most_mw
        return np.asarray(
            most_mw.clip(max=self._guard.ceilings_mw(self.tick + knots, need_mw, errors_mw))
        )
