"""The grid's accounts: the energy balance, frequency, and the peak hour."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simulator.analysis.trace import trace_of
from simulator.common.arrays import Floats, relative_rms, rms
from simulator.common.fields import HOUR_S
from simulator.dispatch.rule import LOW_BAND
from simulator.grid.frequency import FrequencyModel
from simulator.grid.model import GridModel
from simulator.grid.resources import FansAgent, GeneratorAgent
from simulator.grid.setup import GridSetup

_ROUNDING_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Balance:
    """The grid's power balance. At every tick, need = all deliveries − curtailed + imbalance."""

    tick_s: float
    need_mw: Floats
    delivered_mw: dict[str, Floats]
    generators: list[str]
    loads: list[str]
    """The fleets and the fans."""
    denied_mw: Floats
    """What the generators were asked for, and could not give."""
    reserve_mw: Floats
    """The generators' unused capacity; infinite if they have no limit, or there are none."""
    curtailed_mw: Floats
    frequency: FrequencyModel | None

    @property
    def total_delivered_mw(self) -> Floats:
        return sum(self.delivered_mw.values(), np.zeros_like(self.need_mw))

    @property
    def left_over_mw(self) -> Floats:
        """The imbalance, positive for a shortfall."""
        return self.need_mw + self.curtailed_mw - self.total_delivered_mw

    @property
    def generation_needed_mw(self) -> Floats:
        """What generators would have to supply to leave no imbalance."""
        return sum((self.delivered_mw[name] for name in self.generators), self.left_over_mw)

    def columns(self) -> dict[str, Floats]:
        columns = {
            "delivered_mw": self.total_delivered_mw,
            "curtailed_mw": self.curtailed_mw,
            "left_over_mw": self.left_over_mw,
            "generation_needed_mw": self.generation_needed_mw,
        }
        if self.frequency:
            deviation_hz = self.frequency.deviation_hz[: self.need_mw.size]
            columns["frequency_hz"] = self.frequency.table.nominal_hz + deviation_hz
            lowest_hz = np.minimum(self.frequency.lowest_hz[: self.need_mw.size], deviation_hz)
            columns["lowest_hz"] = self.frequency.table.nominal_hz + lowest_hz
        return columns

    def energy_mwh(self, power_mw: Floats) -> float:
        return float(power_mw.sum()) * self.tick_s / HOUR_S


def balance_of(model: GridModel, ticks: int) -> Balance:
    done = slice(ticks)
    delivered_mw = {
        name: np.repeat(0.0 - trace_of(model, name).change_mw, period)[done]
        for name, period in model.periods.items()
    } | {name: resource.delivered_mw[done] for name, resource in model.resources.items()}
    for name, tripping in model.trippings.items():
        delivered_mw[name] = delivered_mw[name] + tripping.within_rows_mw(ticks)
    generators = [name for name, r in model.resources.items() if isinstance(r, GeneratorAgent)]
    return Balance(
        tick_s=model.setup.clock.tick_s,
        need_mw=model.setup.need_mw[done],
        delivered_mw=delivered_mw,
        generators=generators,
        loads=[*model.fleets, *(n for n, r in model.resources.items() if isinstance(r, FansAgent))],
        denied_mw=sum(
            (model.authority.asked_mw[name][done] - delivered_mw[name] for name in generators),
            np.zeros(ticks),
        ),
        reserve_mw=sum(
            (each.max_mw - each.delivered_mw[done] for each in model.generators),
            np.full(ticks, 0 if generators else math.inf),
        ),
        curtailed_mw=model.curtailed_mw[done],
        frequency=model.frequency,
    )


def band_accounts(
    balance: Balance, bands_mw: Mapping[str, Floats], band_of: Mapping[str, str | None]
) -> dict[str, dict[str, float | None]]:
    """Each band's request, delivery and imbalance. Curtailment is in none of them."""
    accounts = {}
    for band, asked_mw in bands_mw.items():
        members = [mw for name, mw in balance.delivered_mw.items() if band_of[name] == band]
        delivered_mw = sum(members, np.zeros_like(asked_mw))
        left_over_mw = asked_mw - delivered_mw + balance.curtailed_mw * (band == LOW_BAND)
        flows_mw = {"asked": asked_mw, "delivered": delivered_mw, "left_over": left_over_mw}
        accounts[band] = {
            "peak_mw": float(np.abs(asked_mw).max()),
            **{f"{flow}_rms_mw": rms(mw) for flow, mw in flows_mw.items()},
            **{f"{flow}_mwh": balance.energy_mwh(mw) for flow, mw in flows_mw.items()},
            "left_over_share": relative_rms(left_over_mw, asked_mw),
        }
    return accounts


def grid_figures(balance: Balance, signal_step_s: float) -> dict[str, Any]:
    left_over_mw = balance.left_over_mw
    return {
        **movement(balance.generation_needed_mw, balance.tick_s, signal_step_s),
        "peak_mw": float(balance.generation_needed_mw.max()),
        "owed_mwh": math.fsum(balance.energy_mwh(balance.delivered_mw[n]) for n in balance.loads),
        "left_over_rms_mw": rms(left_over_mw),
        "largest_shortfall_mw": float(left_over_mw.max(initial=0)),
        "largest_surplus_mw": float((-left_over_mw).max(initial=0)),
        "unserved_mwh": balance.energy_mwh(np.maximum(left_over_mw, 0)),
        "beyond_generators_mwh": balance.energy_mwh(
            np.maximum(np.minimum(left_over_mw, balance.denied_mw), 0)
        ),
        "surplus_mwh": balance.energy_mwh(np.maximum(-left_over_mw, 0)),
        "curtailed_mwh": balance.energy_mwh(balance.curtailed_mw),
        **(frequency_figures(balance.frequency, balance) if balance.frequency else {}),
    }


def cost_figures(setup: GridSetup, balance: Balance) -> dict[str, float]:
    """The cost, emissions and expected unserved energy of generation, where their rates are known.

    Energy that loads or batteries have yet to take back at the end is no saving, so it is charged
    at the mean rate.
    """
    generation_mw, figures = balance.generation_needed_mw, {}
    for key, rates, per_unit in (
        ("energy_cost", setup.price_per_mwh, 1),
        ("co2_t", setup.co2_kg_per_mwh, 1000),
    ):
        if rates is not None:
            rates = rates[: generation_mw.size] / per_unit
            settlement = max(float(rates.mean()), 0) * _unreturned_mwh(setup, balance)
            figures[key] = balance.energy_mwh(rates * generation_mw) + settlement
    if setup.capacity:
        figures["eue_mwh"] = balance.energy_mwh(setup.capacity.eue_mw(generation_mw))
    return figures


def _unreturned_mwh(setup: GridSetup, balance: Balance) -> float:
    """The energy that would recharge every fleet and battery at the end. What leaked was saved."""
    leaks_per_h = {
        each.name: min(cohort.leak_per_h for cohort in each.cohorts) for each in setup.fleets
    }
    hours_left = np.arange(balance.need_mw.size)[::-1] * balance.tick_s / HOUR_S
    total_mwh = 0.0
    for name, relief_mw in balance.delivered_mw.items():
        if name not in balance.generators:
            efficiency = getattr(setup.scenario.resources.get(name), "efficiency", 1.0)
            kept = np.exp(-leaks_per_h.get(name, 0.0) * hours_left)
            total_mwh += balance.energy_mwh(kept * np.maximum(relief_mw / efficiency, relief_mw))
    return max(total_mwh, 0.0)


def movement(power_mw: Floats, tick_s: float, signal_step_s: float) -> dict[str, float | None]:
    """The steepest one-hour ramp and the mileage, on means over the signal's own steps."""
    ticks = round(signal_step_s / tick_s)
    means_mw = power_mw[: power_mw.size // ticks * ticks].reshape(-1, ticks).mean(axis=1)
    hour = max(1, round(HOUR_S / signal_step_s))
    changes_mw = np.abs(means_mw[hour:] - means_mw[:-hour]) * HOUR_S / (hour * signal_step_s)
    return {
        "steepest_ramp_mw_per_h": float(changes_mw.max()) if changes_mw.size else None,
        "mileage_mw": float(np.abs(np.diff(means_mw)).sum()),
        "mileage_every_tick_mw": float(np.abs(np.diff(power_mw)).sum()),
    }


def frequency_figures(frequency: FrequencyModel, balance: Balance) -> dict[str, float | None]:
    """The nadir, RoCoF, recovery time and other figures of frequency.

    Recovery runs from first leaving the band around f₀ to entering it for good.
    """
    table, ticks = frequency.table, balance.need_mw.size
    lowest_hz, highest_hz = frequency.lowest_hz[:ticks], frequency.highest_hz[:ticks]
    outside = np.flatnonzero(np.maximum(-lowest_hz, highest_hz) > table.recovered_hz)
    recovery_s = float(np.ptp(outside) + 1) * balance.tick_s if outside.size else 0.0
    nadir_hz = table.nominal_hz + float(lowest_hz.min())
    shed_mw = sum((balance.delivered_mw[name] for name in balance.loads), np.zeros(ticks))
    return {
        "nadir_hz": nadir_hz,
        "highest_hz": table.nominal_hz + float(highest_hz.max()),
        "overshoot_hz": float(highest_hz.max(initial=0)),
        "second_dip_hz": _second_dip_hz(lowest_hz, table.recovered_hz),
        "rocof_hz_per_s": float(frequency.rocof_hz_per_s[:ticks].max()),
        "shedding_margin_hz": nadir_hz - table.shedding_at_hz,
        "recovery_s": None if ticks - 1 in outside else recovery_s,
        "loads_shed_mw": float(shed_mw.max(initial=0)),
        "reserves_out_s": float((balance.reserve_mw < _ROUNDING_MW).sum()) * balance.tick_s,
    }


def _second_dip_hz(lowest_hz: Floats, recovered_hz: float) -> float:
    """The largest renewed fall after the first dip, which need not be the deepest."""
    has_turned = (lowest_hz < -recovered_hz) & (np.diff(lowest_hz, append=np.inf) > 0)
    after_hz = lowest_hz[has_turned.argmax() if has_turned.any() else lowest_hz.argmin() :]
    return float((np.minimum(np.maximum.accumulate(after_hz), 0) - after_hz).max())


def peak_hour(balance: Balance, bare: Balance, times: pd.DatetimeIndex) -> dict[str, Any] | None:
    """Each fleet's relief in the peak hour, and the rebound; None in a run of under an hour.

    Hourly means are used, since sampling noise hardly moves them.
    """
    ticks = max(1, round(HOUR_S / balance.tick_s))
    if times.size < ticks or not balance.loads:
        return None

    def hourly(power_mw: Floats) -> Floats:
        """The mean over each sliding hour, indexed by the hour's first tick."""
        sums = np.r_[0, np.cumsum(power_mw)]
        return np.asarray((sums[ticks:] - sums[:-ticks]) / ticks)

    first = int(hourly(bare.generation_needed_mw).argmax())
    relief_mw = {name: hourly(balance.delivered_mw[name]) for name in balance.loads}
    extra_mw = -np.sum(list(relief_mw.values()), axis=0)[first + ticks :]
    has_rebound = extra_mw.max(initial=0) > 0
    return {
        "start": times[first].isoformat(),
        "relief_mw": {name: float(mw[first]) for name, mw in relief_mw.items()},
        "rebound_mw": float(extra_mw.max(initial=0)) if extra_mw.size else None,
        "rebound_start": times[first + ticks + extra_mw.argmax()].isoformat()
        if has_rebound
        else None,
    }
