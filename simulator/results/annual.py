"""The tables and the summary of an annual study. docs/annual.md says what each key means."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict

import pandas as pd

from simulator.results.data import SignalSummary, WeatherSummary
from simulator.signals.signal import Signal
from simulator.signals.source import SignalData

ANNUAL_TABLES = ("years", "days", "hourly", "limits")


class Assumption(TypedDict):
    key: str
    value: float
    source: str
    low: float
    high: float
    net_benefit_at_low: float
    net_benefit_at_high: float


class NetCosts(TypedDict):
    """Of a firm kW for a year."""

    loads: float | None
    battery: float | None
    peaker: float
    peaker_less_earnings: float | None


class Worth(TypedDict):
    """Money, for a mean year."""

    avoided_capacity_cost: float
    avoided_energy_cost: float
    programme_cost: float
    net_benefit: float
    benefit_cost_ratio: float | None
    break_even_per_year: float | None
    battery_cost: float | None
    battery_avoided_energy_cost: float
    net_cost_per_kw_year: NetCosts
    assumptions: list[Assumption]
    """From the one that moves the net benefit most."""


class Interval(TypedDict):
    """An estimate for a mean year, with its 95% confidence interval."""

    mean: float
    low: float
    high: float


class MemberSummary(TypedDict):
    """A fleet or a battery. What owners felt is for the mean load, in a mean year."""

    kind: str
    count: int | None
    added_last_mw: float
    kw_per_load: float | None
    days_called: float
    degree_hours: float | None
    overrides: float | None


class CaseSummary(TypedDict):
    values: dict[str, Any]
    forecast: str
    forecast_error: float
    loads: int
    elcc_mw: float
    elcc_error_mw: float | None
    elcc_spread_mw: float | None
    kw_per_load: float | None
    worst_year: int
    worst_year_elcc_mw: float
    best_hour_mw: float
    elcc_best_mw: float
    battery_mw: float | None
    members: dict[str, MemberSummary]
    avoided_energy_cost: Interval | None
    avoided_co2_t: Interval | None
    worth: Worth | None


class FailedDays(TypedDict):
    case: str
    first: str
    last: str
    error: str


class AnnualSummary(TypedDict):
    format: int
    kind: str
    title: str
    seed: int
    versions: dict[str, str]
    fingerprint: str
    signal: SignalSummary
    weather: WeatherSummary | None
    prices: dict[str, Any] | None
    emissions: dict[str, Any] | None
    elcc_mw: float
    """Of the first case."""
    cases: dict[str, CaseSummary]
    failures: list[FailedDays]
    warnings: list[str]
    notes: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class AnnualData:
    """Every table has a column `case`."""

    years: pd.DataFrame
    """A row for each year: its risk, and the ELCC beside its bound and the equal battery."""
    days: pd.DataFrame
    """A row for each simulated day: its share of the risk, its peak, and what owners felt."""
    hourly: pd.DataFrame
    """A row for each hour of the record: net load, relief and loss-of-load probability."""
    limits: pd.DataFrame
    """A row for each fleet and hour: the fleet as a virtual battery."""
    summary: AnnualSummary
    scenario: dict[str, Any]
    """The scenario's tables, with every default filled in."""
    given_signal: Signal | None = None
    """A signal that came from Python, which has no file for the scenario to name."""
    given_tables: Mapping[str, SignalData | None] = field(default_factory=dict)
    """Likewise the weather, prices and emissions, by the name of their table."""
