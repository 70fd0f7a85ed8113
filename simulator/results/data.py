"""The tables and figures of a run, and of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simulator.signals.signal import Signal

TABLES = ("timeseries", "bands", "loads", "balance", "deliveries", "scores", "flexibility")


@dataclass(frozen=True, eq=False, repr=False)
class RunData:
    """The manual's page on results lists every column and figure."""

    timeseries: pd.DataFrame
    """A row for each fleet and broadcast."""
    bands: pd.DataFrame
    """The need and its bands, a row for each tick."""
    loads: pd.DataFrame
    """A row of service quality for each load, or for a sample of a huge fleet."""
    balance: pd.DataFrame
    """The grid's accounts at each tick, with and without flexible loads."""
    deliveries: pd.DataFrame
    """What each fleet and resource was asked for, and delivered, at each tick."""
    scores: pd.DataFrame
    """For a regulation signal: the PJM-style score of each fleet and hour."""
    summary: dict[str, Any]
    scenario: dict[str, Any]
    """The scenario's tables, with every default filled in."""
    flexibility: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """What each fleet could shed and absorb in each hour. Empty if an older release saved none."""
    given_signal: Signal | None = field(default=None, kw_only=True)
    """A signal that came from Python, which has no file for the scenario to name."""
    given_weather: "pd.Series[Any] | pd.DataFrame | None" = field(default=None, kw_only=True)
    """Likewise the weather."""
    given_rates: "Mapping[str, pd.Series[Any] | pd.DataFrame]" = field(
        default_factory=dict, kw_only=True
    )
    """Likewise prices and emissions, by the name of their table."""


@dataclass(frozen=True, eq=False)
class SweepData:
    table: pd.DataFrame
    """A row for each run and fleet."""
    summary: dict[str, Any]
    scenario: dict[str, Any]
