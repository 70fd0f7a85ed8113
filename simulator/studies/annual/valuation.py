"""From a set of fleets and batteries to the runs that value it, and from those runs to its ELCC."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from controllers.adequacy import elcc_mw
from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.studies.annual.record import LongRecord, Year
from simulator.studies.annual.runs import MemberHours, SpellRun
from simulator.studies.annual.sampling import (
    Estimate,
    Stratum,
    days_called,
    days_holding,
    spells_of,
    stratified_sample,
)
from simulator.studies.inputs import Study
from simulator.studies.workers import Outcome, PackedStudy, Workers, seed_from

# Our assumptions.
MARGIN_H = 6
"""The hours of run-up before each run of days, and of recovery after it."""
_SAMPLED_DAYS = 24
_FORECAST_RISK_COVERED = 0.95
_MOST_SIMULATED_EVENTS = 60
_SHIFTED_HOURS = 4
_LEAST_REPLICATED_RISK = 0.03  # A spell's part in the variance goes as the square of its risk.


class Spell(NamedTuple):
    """Days that are simulated as one run."""

    year: Year
    days: range


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Fleets and batteries that are dispatched together, and the days on which they are run."""

    study: Study
    record: LongRecord
    reaches_mw: Sequence[float]
    """The most ELCC that can be expected in each year. A larger portfolio needs more days."""
    replicates: int = 1
    promise_mwh: Floats | None = None
    """How much energy it can shift on each day. Given this, the other days are sampled too."""
    sampled_days: int | Literal["all"] | None = None

    @cached_property
    def event_days(self) -> dict[str, list[Integers]]:
        """For each table of each programme's events, the days on which it is called."""
        record = self.record
        risk = record.daily(record.risk_mwh(record.forecast_mw))
        risks = [risk[year.days] for year in record.years]

        def called(dates: Sequence[object] | None, per_year: int) -> Integers:
            if dates is not None:
                return np.flatnonzero(np.isin(record.dates.date, np.array(dates)))
            each = zip(record.years, days_called(risks, per_year), strict=True)
            return np.concatenate([year.days.start + days for year, days in each])

        return {
            name: [called(events.dates, events.per_year) for events in fleet.event_tables]
            for name, fleet in self.study.scenario.fleets.items()
            if fleet.has_programme
        }

    @cached_property
    def risky_days(self) -> list[Integers]:
        """Each year's days that hold the risk, in truth or in the forecast, or have an event."""
        return list(map(self._risky_days, self.record.years, self.reaches_mw))

    @cached_property
    def strata(self) -> list[list[Stratum]]:
        """Each year's strata of days, for estimating its energy. All risky days are drawn."""
        if self.promise_mwh is None:
            return [[Stratum(risky.size, risky)] for risky in self.risky_days]
        record, scenario = self.record, self.study.scenario
        size = self.sampled_days or _SAMPLED_DAYS
        promise = self.promise_mwh * _daily_spread(record, next(iter(record.rates.values())))
        has_weather = record.daily(record.lacks_weather * 1.0) == 0
        strata = []
        for year, risky in zip(record.years, self.risky_days, strict=True):
            others = np.setdiff1d(np.flatnonzero(has_weather), risky)
            others = others[np.isin(others, year.days)]
            rng = np.random.default_rng([scenario.seed, year.label])
            sample = stratified_sample(others, promise, others.size if size == "all" else size, rng)
            strata.append([Stratum(risky.size, risky), *sample])
        return strata

    @cached_property
    def spells(self) -> list[Spell]:
        return [
            Spell(year, days)
            for year, strata in zip(self.record.years, self.strata, strict=True)
            for days in spells_of(np.unique(np.concatenate([each.drawn for each in strata])))
        ]

    def during(self, spell: Spell) -> Study:
        """The study of a spell, with its margins."""
        hours = self.record.hours_of(spell.days, MARGIN_H)
        return self.record.during(self._with_events(spell.days), hours, self._loaded(spell.year))

    def runs(self, spell: Spell) -> list[SpellRun]:
        """A spell's jobs: one per replicate, one if it has little risk, none without weather."""
        record, hours = self.record, self.record.hours_of(spell.days, MARGIN_H)
        if self.study.scenario.fleets and record.lacks_weather[record.hours_of(spell.days)].any():
            return []
        packed = PackedStudy.of(self.during(spell))
        # Seeded by its highest hour, which other cases' spells share, so that they are paired.
        highest = hours.start + int(record.load_mw[hours].argmax())
        risk_mwh = spell.year.capacity.eue_mw
        share = (
            risk_mwh(record.load_mw[hours]).sum() / risk_mwh(record.load_mw[spell.year.hours]).sum()
        )
        replicates = range(self.replicates if share > _LEAST_REPLICATED_RISK else 1)
        seeds = [seed_from(self.study.scenario.seed, highest, n) for n in replicates]
        place = record.fingerprint_of(hours, self._loaded(spell.year))
        return [SpellRun(packed, packed.fingerprint(place, seed), seed) for seed in seeds]

    def _loaded(self, year: Year) -> Year:
        """The year with its firm capacity less the added load, for the dispatch to protect.

        Without that load, a large portfolio would stop helping as soon as the risk had gone.
        """
        reach_mw = self.reaches_mw[self.record.years.index(year)]
        return replace(
            year, capacity=replace(year.capacity, firm_mw=year.capacity.firm_mw - reach_mw)
        )

    def _risky_days(self, year: Year, reach_mw: float) -> Integers:
        """The days of a year that must be simulated to find its ELCC.

        With the added load, the days left out hold at most 1 − `risk_covered` of the risk. The ELCC
        that this can lose is at most about the same share.
        """
        record, covered = self.record, self.record.adequacy.risk_covered
        risk, loaded, forecast = (
            record.daily(record.risk_mwh(load_mw))[year.days]
            for load_mw in (record.load_mw, record.load_mw + max(reach_mw, 0), record.forecast_mw)
        )
        days = np.union1d(
            days_holding(loaded, 1 - (1 - covered) * risk.sum() / loaded.sum()),
            days_holding(forecast, min(covered, _FORECAST_RISK_COVERED)),
        )
        days += year.days.start
        for called in (each for tables in self.event_days.values() for each in tables):
            if (called := called[np.isin(called, year.days)]).size <= _MOST_SIMULATED_EVENTS:
                days = np.union1d(days, called)
        return days

    def _with_events(self, days: range) -> Study:
        fleets = dict(self.study.scenario.fleets)
        for name, called in self.event_days.items():
            dates = (list(self.record.dates[each[np.isin(each, days)]].date) for each in called)
            tables = zip(fleets[name].event_tables, dates, strict=True)
            events = [table.model_copy(update={"dates": each}) for table, each in tables]
            fleets[name] = fleets[name].model_copy(update={"events": events})
        return replace(
            self.study, scenario=self.study.scenario.model_copy(update={"fleets": fleets})
        )


def _daily_spread(record: LongRecord, rates: Floats) -> Floats:
    """Each day's spread of rates: the mean of its dearest hours less that of its cheapest."""
    days = map(np.sort, np.split(rates, record.day_starts[1:-1]))
    return np.array([day[-_SHIFTED_HOURS:].mean() - day[:_SHIFTED_HOURS].mean() for day in days])


@dataclass(frozen=True, eq=False)
class Valuation:
    """A portfolio's simulated relief in each hour of the record, and 0 in hours not run."""

    portfolio: Portfolio
    reliefs_mw: Floats
    """The hourly relief, with a row for each replicate."""
    members: dict[str, dict[str, Floats]] = field(default_factory=dict)
    """Each member's `MemberHours`, as the mean of the replicates."""
    failures: dict[Spell, str] = field(default_factory=dict)

    @property
    def relief_mw(self) -> Floats:
        """The mean of the replicates, which is the best estimate for the fleets' full size."""
        return np.asarray(self.reliefs_mw.mean(axis=0))

    def elcc_mw(self, years: Sequence[Year], replicate: int | None = None) -> float:
        load_mw = self.portfolio.record.load_mw
        relief_mw = self.relief_mw if replicate is None else self.reliefs_mw[replicate]
        return elcc_mw(
            [year.capacity for year in years],
            [load_mw[year.hours] for year in years],
            [relief_mw[year.hours] for year in years],
        )

    def elcc_error_mw(self, years: Sequence[Year]) -> float:
        """The standard error from simulating only a sample of the loads. NaN if it is unknown.

        To first order the ELCC moves by −ΔEUE / LOLH. Spells have independent seeds, so their
        variances over the replicates add.
        """
        record, replicates = self.portfolio.record, len(self.reliefs_mw)
        if replicates < 2:
            return math.nan if self.portfolio.study.scenario.fleets else 0.0
        loads_mw = record.load_mw - self.reliefs_mw + self.elcc_mw(years)
        lolh = sum(y.capacity.lolp(loads_mw[:, y.hours]).sum() for y in years) / replicates
        variance = sum(
            year.capacity.eue_mw(loads_mw[:, record.hours_of(days)]).sum(axis=1).var(ddof=1)
            for year, days in self.portfolio.spells
            if year in years
        )
        return float(math.sqrt(variance / replicates) / lolh)

    def savings(self, rate: str) -> list[Estimate]:
        """Each year's sum of relief times one of the record's `rates`."""
        record = self.portfolio.record
        return self.totals(record.daily(self.relief_mw * record.rates[rate]))

    def totals(self, daily: Floats) -> list[Estimate]:
        """Each year's sum over its risky days, and over the others if they were sampled."""
        return [
            sum((stratum.estimate(daily) for stratum in strata), Estimate())
            for strata in self.portfolio.strata
        ]


def valued(portfolios: Sequence[Portfolio], workers: Workers, label: str) -> list[Valuation]:
    """Carry out the runs of all the portfolios together, the longest first."""
    runs = [{spell: each.runs(spell) for spell in each.spells} for each in portfolios]
    jobs = [(len(spell.days), job) for each in runs for spell in each for job in each[spell]]
    ordered = [job for _, job in sorted(jobs, key=lambda pair: -pair[0])]
    outcomes = dict(zip(ordered, workers.complete(ordered, label), strict=True))
    return [
        _valuation(portfolio, {spell: [outcomes[job] for job in own[spell]] for spell in own})
        for portfolio, own in zip(portfolios, runs, strict=True)
    ]


def _valuation(portfolio: Portfolio, outcomes: Mapping[Spell, list[Outcome]]) -> Valuation:
    """Assemble the spells' outcomes into hourly series, and record the spells that failed."""
    record, hours = portfolio.record, portfolio.record.load_mw.size
    found = Valuation(portfolio, np.zeros((portfolio.replicates, hours)))
    for spell, replicates in outcomes.items():
        errors = [each.error for each in replicates if each.error]
        if errors or not replicates:
            found.failures[spell] = errors[0] if errors else "There is no weather for these days."
    if outcomes and len(found.failures) == len(outcomes):
        raise InputError(f"No day could be simulated. {next(iter(found.failures.values()))}")
    finished = {spell: each for spell, each in outcomes.items() if spell not in found.failures}
    for margin_h in (MARGIN_H, 0):  # Where spells of two years meet, each day's own run counts.
        for spell, replicates in finished.items():
            whole, kept = (record.hours_of(spell.days, each) for each in (MARGIN_H, margin_h))
            within = slice(kept.start - whole.start, kept.stop - whole.start)
            found.reliefs_mw[:, kept] = 0
            for name, key, values in _series([each.value for each in replicates]):
                member = found.members.setdefault(name, {})
                member.setdefault(key, np.zeros(hours))[kept] = values[:, within].mean(axis=0)
                if key == "relief_mw":
                    found.reliefs_mw[:, kept] += values[:, within]
    return found


def _series(replicates: list[dict[str, MemberHours]]) -> Iterator[tuple[str, str, Floats]]:
    for name, member in replicates[0].items():
        for key in member:
            yield name, key, np.array([each[name][key] for each in replicates], float)
