"""An annual study's result: its tables, its summary and its cautions."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simulator.analysis.economics import Enrolment, worth
from simulator.common.arrays import Floats
from simulator.common.fields import HOUR_S
from simulator.common.text import user_path
from simulator.fleets.core.events import AUTO
from simulator.fleets.core.fleet_table import ProgrammeCost
from simulator.reporting.annual import annual_answer, annual_report
from simulator.reporting.page import answer_html
from simulator.results import storage
from simulator.results.annual import (
    AnnualData,
    CaseSummary,
    FailedDays,
    Interval,
    MemberSummary,
    Worth,
)
from simulator.results.formats import jsonable, versions
from simulator.scenario.annual_tables import Economics
from simulator.scenario.grid_tables import Battery
from simulator.scenario.schema import FORMAT, Scenario
from simulator.signals.signal import DOUBT
from simulator.studies.annual.record import Year
from simulator.studies.annual.runs import LIMITS, Findings
from simulator.studies.annual.sampling import Estimate
from simulator.studies.annual.valuation import Valuation
from simulator.studies.sweeps.planning import Point

_ONLY_CASE = "base"
_FELT = ("degree_hours", "overrides")
_SAVINGS = {"energy_cost": "avoided_energy_cost", "co2_t": "avoided_co2_t"}
# Our assumptions, as shares of the peak.
_DOUBTFUL_FLEET_SHARE, _PRICE_MOVING_SHARE = 0.5, 0.01
_MOST_RISK_MISSED = 0.1  # Our assumption, for events at a fixed time.


class AnnualResult(AnnualData):
    """What `annual` returns. Printing it, or showing it in a notebook, gives the answer.

    Attributes
    ----------
    summary
        A dict. ``summary["cases"]`` has each case's pooled ELCC, its sampling error, what owners
        felt, and what it is worth.
    years, days, hourly, limits
        Dataframes, each with a column `case`.
    scenario
        The scenario's tables, with every default filled in.
    """

    def save(
        self, folder: str | os.PathLike[str], *, csv: bool = False, overwrite: bool = False
    ) -> Path:
        """Write the tables, the summary, the scenario and ``report.html``: all of them or none.

        Parameters
        ----------
        folder
            It is made if need be.
        csv
            Write each table as CSV, as well as Parquet.
        overwrite
            Replace an earlier result in that folder.

        Returns
        -------
        Path
            The folder.
        """
        storage.save_annual(self, annual_report(self), path := user_path(folder), csv, overwrite)
        return path

    def __repr__(self) -> str:
        lines = annual_answer(self).shortened().lines()
        return "\n".join([f"Annual result of {self.summary['title']!r}", *lines])

    def _repr_html_(self) -> str:
        return answer_html(annual_answer(self))


def load_annual(folder: str | os.PathLike[str]) -> AnnualResult:
    """Open what `AnnualResult.save` or the command `annual` wrote.

    Parameters
    ----------
    folder
        The folder that holds its ``summary.json``.

    Returns
    -------
    AnnualResult
    """
    return AnnualResult(**vars(storage.load_annual(user_path(folder))))


@dataclass(frozen=True, eq=False)
class EqualBattery:
    """The four-hour battery that has a case's ELCC, found between batteries that were run."""

    case: Valuation
    ladder: Mapping[int, Valuation]
    """Batteries of 2ᵏ MW, by k."""

    def power_mw(self, years: Sequence[Year]) -> float:
        """The power of the battery with the case's ELCC in those years, or NaN if none matches.

        Between two sizes that were run, ELCC over power is taken as linear in power.
        """
        if (elcc_mw := self.case.elcc_mw(years)) <= 0:
            return 0.0
        for rung in sorted(rung for rung in self.ladder if rung + 1 in self.ladder):
            ends_mw = np.array([self.ladder[each].elcc_mw(years) for each in (rung, rung + 1)])
            if ends_mw[0] <= elcc_mw <= ends_mw[1]:
                sizes = np.linspace(1, 2, 101)
                reached_mw = sizes * np.interp(sizes, [1, 2], ends_mw / [1, 2])
                return float(
                    2.0**rung * np.interp(elcc_mw, np.maximum.accumulate(reached_mw), sizes)
                )
        return math.nan

    def earnings(self, power_mw: float) -> float:
        """The energy cost that such a battery avoids in a mean year, on its ELCC's schedule."""
        if not (power_mw > 0 and "energy_cost" in self.case.portfolio.record.rates):
            return 0.0
        rung = math.floor(math.log2(power_mw))
        near = sorted(self.ladder.keys() & {rung, rung + 1})
        per_mw = [_mean(self.ladder[k].savings("energy_cost")).total / 2.0**k for k in near]
        return power_mw * float(np.interp(power_mw, np.exp2(near), per_mw))


@dataclass(frozen=True, eq=False)
class Case:
    """All that was found at one point of the study."""

    point: Point
    whole: Valuation
    without: Mapping[str, Valuation]
    """The valuation without each member, by its name. Empty if there is only one member."""
    surveys: Sequence[Findings]
    battery: EqualBattery

    @property
    def name(self) -> str:
        values = self.point.values
        return str(values["case"]) if [*values] == ["case"] else self.point.where or _ONLY_CASE


def result_of(scenario: Scenario, cases: Sequence[Case], fingerprint: str) -> AnnualResult:
    def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
        named = (frame.assign(case=case.name) for case, frame in zip(cases, frames, strict=True))
        table = pd.concat(named, ignore_index=True)
        return table[["case", *table.columns.drop("case")]]

    study, years = cases[0].point.study, list(map(_years, cases))
    summaries = {c.name: _summary(c, own) for c, own in zip(cases, years, strict=True)}
    warnings, notes = _cautions(cases)
    summary = {
        "format": FORMAT,
        "kind": "annual",
        "title": scenario.title,
        "seed": scenario.seed,
        "versions": versions(),
        "fingerprint": fingerprint,
        "signal": study.signal.describe(),
        "weather": study.weather and study.weather.describe(study.surroundings.duration_s),
        "prices": study.prices and study.prices.describe(),
        "emissions": study.emissions and study.emissions.describe(),
        "elcc_mw": summaries[cases[0].name]["elcc_mw"],
        "cases": summaries,
        "failures": [failure for case in cases for failure in _failures(case)],
        "warnings": warnings,
        "notes": notes,
    }
    return AnnualResult(
        years=stacked(years),
        days=stacked(list(map(_days, cases))),
        hourly=stacked(list(map(_hourly, cases))),
        limits=stacked(list(map(_limits, cases))),
        summary=jsonable(summary),
        scenario=scenario.as_table(),
        given_signal=study.given_signal,
        given_tables={"weather": study.given_weather, **study.given_rates},
    )


def _years(case: Case) -> pd.DataFrame:
    whole, portfolio = case.whole, case.whole.portfolio
    record, rows = portfolio.record, []
    for year, survey in zip(record.years, case.surveys, strict=True):
        load_mw, capacity = record.load_mw[year.hours], year.capacity
        spells = [spell for spell in portfolio.spells if spell.year is year]
        failed = sum(len(spell.days) for spell in spells if spell in whole.failures)
        rows.append(
            {
                "year": year.label,
                "peak_mw": load_mw.max(),
                "lolh": capacity.lolp(load_mw).sum(),
                "lole_days": capacity.lolp(
                    record.daily(record.load_mw, np.maximum)[year.days]
                ).sum(),
                "eue_mwh": capacity.eue_mw(load_mw).sum(),
                "mean_capacity_mw": capacity.mean_mw,
                "elcc_mw": whole.elcc_mw([year]),
                "elcc_error_mw": whole.elcc_error_mw([year]),
                "elcc_best_mw": survey["elcc_best_mw"],
                "battery_mw": case.battery.power_mw([year]),
                "days_simulated": sum(len(spell.days) for spell in spells) - failed,
                "days_failed": failed,
            }
        )
    table = pd.DataFrame(rows)
    for rate in record.rates:
        estimates = whole.savings(rate)
        table[_SAVINGS[rate]] = [each.total for each in estimates]
        table[f"{_SAVINGS[rate]}_margin"] = [each.margin for each in estimates]
    return table


def _days(case: Case) -> pd.DataFrame:
    whole, portfolio = case.whole, case.whole.portfolio
    record, days = portfolio.record, [day for spell in portfolio.spells for day in spell.days]
    risk_mwh = record.daily(record.risk_mwh(record.load_mw))
    of_the_year_mwh = [risk_mwh[year.days].sum() for year, own in portfolio.spells for _ in own]
    figures = {
        "peak_mw": record.daily(record.load_mw - whole.relief_mw, np.maximum),
        "called": np.any([_called(whole, name) for name in whole.members], axis=0),
    }
    for key in _FELT:
        felt = {n: record.daily(each[key]) for n, each in whole.members.items() if key in each}
        figures[key] = np.max([*felt.values(), np.zeros(record.dates.size)], axis=0)
        figures |= {f"{key}.{name}": each for name, each in felt.items()}
    for rate, per_mwh in record.rates.items():
        figures[_SAVINGS[rate]] = record.daily(whole.relief_mw * per_mwh)
    errors = [whole.failures.get(spell) for spell in portfolio.spells for _ in spell.days]
    table = pd.DataFrame({key: each[days] for key, each in figures.items()})
    table.loc[pd.notna(errors), table.columns.drop("called")] = math.nan
    facts: dict[Any, Any] = {
        "date": record.dates[days],
        "year": [year.label for year, own in portfolio.spells for _ in own],
        "risk_share": risk_mwh[days] / of_the_year_mwh,
        "peak_without_loads_mw": record.daily(record.load_mw, np.maximum)[days],
    }
    return pd.DataFrame({**facts, **dict(table.items()), "error": pd.array(errors, "string")})


def _hourly(case: Case) -> pd.DataFrame:
    whole, record = case.whole, case.whole.portfolio.record
    relief_mw, lolp = whole.relief_mw, np.full((2, record.load_mw.size), math.nan)
    for year in record.years:
        loads_mw = record.load_mw[year.hours] - np.outer([0, 1], relief_mw[year.hours])
        lolp[:, year.hours] = year.capacity.lolp(loads_mw)
    for spell in whole.failures:
        relief_mw[record.hours_of(spell.days)] = math.nan
    columns = {
        "time": record.times,
        "net_load_mw": record.load_mw,
        "forecast_mw": record.forecast_mw,
        "relief_mw": relief_mw,
        "lolp": lolp[0],
        "lolp_with_loads": lolp[1],
    }
    return pd.DataFrame(columns)


def _limits(case: Case) -> pd.DataFrame:
    record = case.whole.portfolio.record
    frames = [
        pd.DataFrame({"time": record.times[year.hours], "fleet": name, **survey["limits"][name]})
        for name in case.point.study.scenario.fleets
        for year, survey in zip(record.years, case.surveys, strict=True)
    ]
    empty = {"time": record.times[:0], "fleet": "", **dict.fromkeys(LIMITS, 0.0)}
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(empty)


def _summary(case: Case, years: pd.DataFrame) -> CaseSummary:
    whole, record = case.whole, case.whole.portfolio.record
    scenario, elcc_mw = case.point.study.scenario, whole.elcc_mw(record.years)
    loads = sum(fleet.count for fleet in scenario.fleets.values())
    worst, is_only_loads = years["elcc_mw"].argmin(), [*whole.members] == [*scenario.fleets]
    savings = {rate: _mean(whole.savings(rate)) for rate in record.rates}
    battery_mw = case.battery.power_mw(record.years)
    return {
        "values": case.point.values,
        "forecast": record.forecast_kind,
        "forecast_error": float(np.abs(record.forecast_mw - record.load_mw).mean())
        / float(np.abs(record.load_mw).mean()),
        "loads": loads,
        "elcc_mw": elcc_mw,
        "elcc_error_mw": whole.elcc_error_mw(record.years),
        "elcc_spread_mw": years["elcc_mw"].std(),
        "kw_per_load": 1000 * elcc_mw / loads if is_only_loads else None,
        "worst_year": years["year"].iloc[worst],
        "worst_year_elcc_mw": years["elcc_mw"].iloc[worst],
        "best_hour_mw": whole.relief_mw.max(),
        "elcc_best_mw": _pooled_bound_mw(case),
        "battery_mw": battery_mw,
        "members": {name: _member(case, name) for name in whole.members},
        "avoided_energy_cost": _interval(savings.get("energy_cost")),
        "avoided_co2_t": _interval(savings.get("co2_t")),
        "worth": _worth(case, elcc_mw, savings.get("energy_cost"), battery_mw),
    }


def _pooled_bound_mw(case: Case) -> float:
    """The ELCC of every year's best schedule together."""
    record, relief_mw = case.whole.portfolio.record, np.zeros_like(case.whole.relief_mw)
    for year, survey in zip(record.years, case.surveys, strict=True):
        relief_mw[year.hours] = survey["best_relief_mw"]
    return Valuation(case.whole.portfolio, relief_mw[None]).elcc_mw(record.years)


def _member(case: Case, name: str) -> MemberSummary:
    whole, scenario = case.whole, case.point.study.scenario
    years, fleet = whole.portfolio.record.years, scenario.fleets.get(name)
    added_mw = whole.elcc_mw(years)
    if case.without:  # The same replicate on both sides, so that its noise cancels.
        added_mw = whole.elcc_mw(years, replicate=0) - case.without[name].elcc_mw(years)

    def per_year(daily: Floats) -> float:
        return sum(each.total for each in whole.totals(daily)) / len(years)

    days_called = per_year(_called(whole, name) * 1.0)
    if event_days := whole.portfolio.event_days.get(name):
        days_called = np.unique(np.concatenate(event_days)).size / len(years)
    felt = {
        key: per_year(whole.portfolio.record.daily(hourly))
        for key, hourly in whole.members[name].items()
        if key in _FELT
    }
    return {
        "kind": fleet.load if fleet else scenario.resources[name].kind,
        "count": fleet.count if fleet else None,
        "added_last_mw": added_mw,
        "kw_per_load": 1000 * added_mw / fleet.count if fleet else None,
        "days_called": days_called,
        "degree_hours": felt.get("degree_hours"),
        "overrides": felt.get("overrides"),
    }


def _called(whole: Valuation, name: str) -> np.ndarray:
    """Whether the member was called on each day of the record."""
    record = whole.portfolio.record
    if (event_days := whole.portfolio.event_days.get(name)) is not None:
        return np.isin(np.arange(record.dates.size), np.concatenate(event_days))
    return record.daily(whole.members[name]["is_called"]) > 0


def _worth(case: Case, elcc_mw: float, saving: Estimate | None, battery_mw: float) -> Worth | None:
    """The case's costs and benefits, or None if the scenario has no prices or costs."""
    scenario, record = case.point.study.scenario, case.whole.portfolio.record
    fleets, economics = scenario.fleets, scenario.economics or Economics()
    if not (saving or scenario.economics or any(fleet.cost for fleet in fleets.values())):
        return None
    margin_per_kw = None
    if saving:
        margins = (record.rates["energy_cost"] - economics.peaker_per_mwh).clip(min=0)
        margin_per_kw = float(np.mean([margins[year.hours].sum() for year in record.years])) / 1000
    enrolment = Enrolment(
        counts={name: fleet.count for name, fleet in fleets.items()},
        costs={name: fleet.cost or ProgrammeCost() for name, fleet in fleets.items()},
        batteries=[
            (each.power_mw, each.energy_mwh)
            for each in scenario.resources.values()
            if isinstance(each, Battery)
        ],
        elcc_mw=elcc_mw,
        energy_saving=saving.total if saving else 0.0,
        battery_mw=battery_mw if battery_mw > 0 else None,
        battery_energy_saving=case.battery.earnings(battery_mw),
    )
    return worth(enrolment, economics, margin_per_kw)


def _mean(yearly: Sequence[Estimate]) -> Estimate:
    return sum(yearly, Estimate()) * (1 / len(yearly))


def _interval(estimate: Estimate | None) -> Interval | None:
    if estimate is None:
        return None
    total, margin = estimate.total, estimate.margin
    return {"mean": total, "low": total - margin, "high": total + margin}


def _failures(case: Case) -> Iterator[FailedDays]:
    dates = case.whole.portfolio.record.dates
    others = {f" (without {name})": each for name, each in case.without.items()}
    others |= {f" (the battery of {2.0**k:g} MW)": each for k, each in case.battery.ladder.items()}
    for suffix, valuation in {"": case.whole, **others}.items():
        for spell, error in valuation.failures.items():
            if not (suffix and spell in case.whole.failures):
                first, last = (f"{dates[spell.days[end]]:%Y-%m-%d}" for end in (0, -1))
                yield {"case": case.name + suffix, "first": first, "last": last, "error": error}


def _cautions(cases: Sequence[Case]) -> tuple[list[str], list[str]]:
    """Reasons to distrust the result, and lesser notes. Each is said once for all cases."""
    warnings: list[str] = []
    notes: list[str] = []
    for case in cases:
        study, record = case.point.study, case.whole.portfolio.record
        where = f"In the case {case.name}: " * (len(cases) > 1)
        warnings += [*record.warnings, *(where + each for each in _doubts(case))]
        for name, fleet in study.scenario.fleets.items():
            notes += (f"fleets.{name}: {note}" for note in fleet.notes or ())
        notes += record.notes
        for read in study.signal, study.weather, study.prices, study.emissions:
            for note in read.notes if read else ():
                (warnings if note.startswith(DOUBT) else notes).append(note)
    return list(dict.fromkeys(warnings)), list(dict.fromkeys(notes))


def _doubts(case: Case) -> Iterator[str]:
    whole, record = case.whole, case.whole.portfolio.record
    risk_mwh, peak = record.risk_mwh(record.load_mw), int(record.load_mw.argmax())
    if whole.failures:
        lost_mwh = sum(risk_mwh[record.hours_of(spell.days)].sum() for spell in whole.failures)
        yield (
            f"{sum(len(spell.days) for spell in whole.failures)} days could not be simulated, and "
            f"hold {lost_mwh / risk_mwh.sum():.1%} of the risk. They are counted as giving "
            "nothing, so the capacity value is too low. The report lists them."
        )
    yield from _mistimed_events(case, risk_mwh)
    drawn_mw = sum(each["alone_mw"][peak] for each in whole.members.values() if "alone_mw" in each)
    if (share := drawn_mw / record.load_mw[peak]) > _DOUBTFUL_FLEET_SHARE:
        yield (
            f"Left alone, the fleets draw {share:.0%} of the system's peak, which is "
            f"{'impossible' if share > 1 else 'unlikely'}. Check their count and signal.scale."
        )
    share = np.abs(whole.relief_mw).max() / record.load_mw[peak]
    if "energy_cost" in record.rates and share > _PRICE_MOVING_SHARE:
        yield (
            f"The loads move up to {share:.1%} of the system's peak. That is enough to move "
            "prices, so the energy savings are likely to be too high."
        )


def _mistimed_events(case: Case, risk_mwh: Floats) -> Iterator[str]:
    """A programme at the wrong hours would flatter the dispatch that it is compared with."""
    study, record = case.point.study, case.whole.portfolio.record
    hour = record.times.tz_convert(study.signal.time_zone).hour
    for name, fleet in study.scenario.fleets.items():
        tables = fleet.event_tables if fleet.has_programme else ()
        if not tables or any(each.start == AUTO for each in tables):
            continue
        is_missed = np.ones(hour.size, bool)
        for each in tables:
            start_h = pd.Timedelta(f"{each.start}:00").total_seconds() / HOUR_S
            is_missed &= (hour + 0.5 - start_h) % 24 >= each.duration_s / HOUR_S
        if (share := risk_mwh[is_missed].sum() / risk_mwh.sum()) > _MOST_RISK_MISSED:
            yield (
                f"The events of fleets.{name} come at a fixed time, and {share:.0%} of the risk "
                'falls outside their hours. With start = "auto" they would follow the forecast.'
            )
