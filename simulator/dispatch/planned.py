"""Dispatch by a plan that is made again and again, and coordinated in between."""

import math
from typing import Any

import numpy as np

from controllers.dispatch.plan import Account, Outlook, plan
from simulator.common.arrays import Floats
from simulator.common.fields import HOUR_S
from simulator.dispatch.coordinated import Coordinated, PowerHistory
from simulator.dispatch.forecast import forecast_of
from simulator.dispatch.rule import Authority

# Our assumptions.
_LONGEST_STEP_S, _FEWEST_STEPS = 900, 16
# Of the ramp and of the peak. Stores can cut several times as many MW from an hour's ramp as from a
# peak. A plan that ignored the peak would spend early, and leave nothing for a forecast's error.
_PRICES = {"ramp": (4.0, 2.0), "peak": (0.0, 4.0), "both": (1.0, 4.0)}


class Planned(Coordinated):
    """The plan takes the forecast, and the generators' lag takes the forecast's error."""

    description = "a plan schedules the loads ahead, and what one misses is passed on to the others"
    reads_forecast = True

    @classmethod
    def completed(cls, settings: Authority, signal_kind: str) -> Authority:
        aim = settings.aim or ("both" if signal_kind == "net_load" else "ramp")
        return settings.model_copy(update={"aim": aim})

    def figures(self) -> dict[str, Any]:
        source = {"none": "persistence", "forecast": "signal"}.get(*[self.grid.foresight] * 2)
        return {"forecast": source, "plans": self.plans, "failed_plans": self.failed_plans}

    def start(self) -> None:
        super().start()
        table, clock = self.settings, self.grid
        self.plans = self.failed_plans = 0
        self._ticks, self._prices = clock.ticks, _PRICES[str(table.aim)]
        self._keeps_peak = clock.signal_kind == "net_load"
        self._horizon, self._replan = (
            clock.ticks_in(s) or 1 for s in (table.horizon_s, table.replan_s)
        )
        self._step = clock.ticks_in(min(_LONGEST_STEP_S, table.horizon_s / _FEWEST_STEPS)) or 1
        self._forecast = forecast_of(clock, self._step)
        self._steepest_foreseen_mw = self._unexplained = self._variation = 0.0
        self._error = PowerHistory(clock.ticks_in(HOUR_S) or 1)
        self._schedule: Floats | None = None
        """For each tick until the next plan: generation, the stores' powers, and their debts."""

    def target_mw(self, need_mw: float) -> float:
        forecast = self._forecast
        expected_mw = forecast.now(self.tick, need_mw)
        self._error.add(need_mw - expected_mw)
        self._unexplained += self._error.rise_mw**2
        self._variation += self.need.rise_mw**2
        error_mw = self.lagged(need_mw - expected_mw, forecast.doubt * self.feared_range_mw)
        self.smoothed.add(expected_mw + error_mw)
        if (since := self.tick % self._replan) == 0:
            if self._schedule is not None:
                self._follow(self._schedule[-1])
            self._schedule = self._plan(need_mw, expected_mw)
        if self._schedule is None:
            return expected_mw + error_mw + self.repayment_mw()
        return self._follow(self._schedule[since]) + error_mw

    def _follow(self, row: Floats) -> float:
        generation_mw, *books = row.tolist()
        for index, store in enumerate(self.storage):
            self.planned_mw[store.name] = books[index]
            self.planned_discharged_mwh[store.name] = books[len(self.storage) + index]
        return float(generation_mw)

    def steepest_allowed_mw(self) -> float:
        """A ramp that is only foreseen counts as far as the forecast has explained past ones."""
        skill = 1 - self._unexplained / self._variation if self._variation else 0.0
        return max(super().steepest_allowed_mw(), skill * self._steepest_foreseen_mw)

    def _plan(self, need_mw: float, expected_mw: float) -> Floats | None:
        span = max(min(self._horizon, self._ticks - self.tick), self._replan)
        knots = self._step * np.arange(math.ceil(span / self._step) + 1)
        ahead_h, step_h = knots * self.tick_h, self._step * self.tick_h
        error_mw = self._lagged_error_mw(need_mw - expected_mw, knots.size, step_h)
        foreseen_mw = self._forecast.ahead(self.tick + knots) + error_mw
        hour = max(round(1 / step_h), 1)
        now_mw = foreseen_mw[0] - sum(self.planned_mw.values())
        past_mw = [*self.generation.past_mw, now_mw]
        before = np.maximum(len(past_mw) - 1 - self._step * np.arange(hour + 1)[::-1], 0)
        outlook = Outlook(
            step_h,
            foreseen_mw,
            np.array(past_mw)[before],
            self.floor_mw,
            sum(each.max_mw for each in self.generators.values()),
            self.generation.steepest_mw,
            max(self.generation.highest_mw, now_mw),
            *self._prices,
            doubt=math.sqrt(self._unexplained / (self.tick + 1)),
            keeps_peak=self._keeps_peak,
        )
        times_h = self.tick * self.tick_h + ahead_h
        accounts = [
            Account(s.battery.at(times_h), s.discharged_mwh, s.payback_mwh, self.planned_mw[s.name])
            for s in self.storage
        ]
        powers_mw = plan(outlook, accounts)
        self.plans += 1
        if powers_mw is None:
            self.failed_plans += 1
            self.planned_mw = dict.fromkeys(self.planned_mw, 0.0)
            self.planned_discharged_mwh = self.planned_mw.copy()
            return None
        rises_mw = foreseen_mw[hour:] - foreseen_mw[:-hour]
        self._steepest_foreseen_mw = float(np.abs(rises_mw).max(initial=0))
        powers_mw = np.c_[list(self.planned_mw.values()), powers_mw]
        rows_mw = [foreseen_mw - error_mw - powers_mw.sum(axis=0), *powers_mw]
        ticked_mw = np.array(
            [np.interp(np.arange(self._replan + 1), knots, row) for row in rows_mw]
        )
        debts_mwh = [
            store.discharged_mwh
            + self.tick_h * np.cumsum(mw - store.battery.leak_per_h * store.discharged_mwh)
            for store, mw in zip(self.storage, ticked_mw[1:], strict=True)
        ]
        return np.vstack([ticked_mw, debts_mwh]).T

    def _lagged_error_mw(self, error_mw: float, knots: int, step_h: float) -> Floats:
        fades, kept = (
            math.exp(-step_h / self._forecast.memory_h),
            math.exp(-step_h / max(self.lag_h, 1e-9)),
        )
        course_mw = [self.lagging_mw]
        for _ in range(knots - 1):
            error_mw *= fades
            course_mw.append(error_mw + kept * (course_mw[-1] - error_mw))
        return np.array(course_mw)
