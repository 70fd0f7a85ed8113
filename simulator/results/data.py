"""The tables and summaries of a run, and of a sweep.

Summaries are `TypedDict`s: they stay plain dicts, and mypy checks look-ups. The manual's page on
results says what each key means. Where ``total=False``, a key is present only if it applies, or if
the release that saved the result had it. What is undefined is None.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NotRequired, TypedDict

import pandas as pd

from simulator.dispatch import DISPATCHES
from simulator.signals.signal import Signal

TABLES = (
    "timeseries",
    "bands",
    "loads",
    "balance",
    "deliveries",
    "scores",
    "flexibility",
    "weather",
)
OPTIONAL_TABLES = ("feeder", "feeder_nodes")
"""Empty, and not saved, unless the scenario has what they describe."""


class SignalSummary(TypedDict):
    source: str
    kind: str
    column: str
    forecast_column: str | None
    unit: str
    scale: NotRequired[float]
    time_zone: str
    samples: int
    filled: int
    step_s: float
    start: str
    end: str
    min: float
    mean: float
    max: float
    synthetic: bool
    checksum: str | None
    notes: list[str]


class WeatherSummary(TypedDict):
    source: str
    day: NotRequired[str | None]
    min_c: float
    mean_c: float
    max_c: float
    peak_sun_w_per_m2: float
    synthetic: bool
    checksum: str | None
    notes: list[str]


class RatesSummary(TypedDict):
    """Prices per MWh, or emission rates in kg/MWh, during the run."""

    source: str
    column: str
    currency: str | None
    kind: str | None
    step_s: float
    min: float
    mean: float
    max: float
    checksum: str | None
    notes: list[str]


class DesignPoint(TypedDict):
    """The loop, linearized at one ζ."""

    zeta: float
    mean_power_share: float
    dc_gain: float
    passivity_margin: float
    minimum_phase: bool
    phase_margin_deg: float | None
    gain_margin_db: float | None
    stable: bool | None


class FleetDesignSummary(TypedDict, total=False):
    design: str
    feedback: str
    law: str
    zeta_range: list[float]
    zeta_limited_by: list[str]
    law_zeta_range: list[float]
    phase_margin_deg: float | None
    gain_margin_db: float | None
    stable: bool | None
    points: list[DesignPoint]
    sessions: dict[str, Any]
    notes: list[str]


class DesignSummary(TypedDict):
    """What `simulator.design` returns."""

    fleets: dict[str, FleetDesignSummary]


Statistic = Literal["min", "p5", "mean", "p95", "p99", "max"]
Service = dict[str, dict[Statistic, float]]
"""The statistics of each column of `loads`."""


class FleetPerformance(TypedDict, total=False):
    """What a run and `simulator.capacity` both say of a fleet."""

    load: str
    engine: str
    band: str
    count: int
    simulated: int
    noise_of_count: int
    has_guards: bool
    conserves_heat: bool | None
    band_scale: float
    reference_peak_mw: float
    nrmse: float | None
    nrmse_every_tick: float | None
    nrmse_interpolated: float | None
    nrmse_without_guards: float | None
    nrmse_with_perfect_link: float | None
    counterfactual_nrmse: float | None
    counterfactual_score: float
    loads_out_of_bounds: int
    bounds_checked: list[str]
    service: Service
    service_alone: Service
    service_plain: Service
    switches_per_day: float
    switches_per_day_alone: float
    switches_per_day_plain: float
    short_cycled_share: float
    short_cycled_share_alone: float
    short_cycled_share_plain: float
    worst_hour_shift_c: float
    hour_shift_range_c: list[float]
    largest_offset_c: float
    imposed_c_h: float
    opted_out_share: float


class FleetSummary(FleetPerformance, FleetDesignSummary, total=False):
    control: str
    classes: int
    nameplate_mw: float
    believed: dict[str, Any] | None
    baseline: str
    counts_from: str
    baseline_mw: float
    share_of_peak: float | None
    rms_error_mw: float
    peak_debt_mwh: float
    final_debt_mwh: float
    energy_swing_mwh: float
    largest_shed_mw: float
    rebound_peak_mw: float
    pin_rebound_mw: float | None
    estimate_error: float | None
    saturated_share: float | None
    binding_limit: str | None
    messages_per_load_hour: float
    meter_readings_per_load_hour: float
    authority_knows: str
    events: list[dict[str, Any]]
    event_start: str
    event_forecast: str | None
    event_kw: dict[str, float]
    event_shed_kwh: float
    event_rebound_kw: float | None
    tripped_share: float
    mean_field_gap: float
    sampling_noise: float | None
    mean_field_gap_limit: float | None
    mean_field_verdict: str
    paper_chain_gap: float
    score: float
    score_correlation: float
    score_delay: float
    score_precision: float
    delivered_share: float | None
    worst_score: float
    worst_hour: int
    hours_scored: int
    hours_qualifying: int
    loads_listed: int


class CapacitySummary(FleetPerformance, total=False):
    """What `simulator.capacity` returns."""

    fleet: str
    max_nrmse: float
    duration_s: float
    signal: SignalSummary
    weather: WeatherSummary | None
    peak_share: float | None
    limited_by: str
    delivered_peak_mw: float
    shed_mw: float
    absorb_mw: float
    battery_mw: float
    battery_mwh: float
    count_for_full_band: int
    full_band_battery_mw: float
    full_band_battery_mwh: float
    trials: list[dict[str, Any]]


class Movement(TypedDict, total=False):
    peak_mw: float
    steepest_ramp_mw_per_h: float | None
    mileage_mw: float
    mileage_every_tick_mw: float


class ResourceSummary(Movement, total=False):
    kind: str
    band: str | None
    delivered_mwh: float
    rms_error_mw: float
    steepest_ramp_mw_per_h_without_loads: float | None
    mileage_mw_without_loads: float
    mileage_every_tick_mw_without_loads: float


class GridSummary(Movement, total=False):
    owed_mwh: float
    left_over_rms_mw: float
    largest_shortfall_mw: float
    largest_surplus_mw: float
    unserved_mwh: float
    beyond_generators_mwh: float
    surplus_mwh: float
    curtailed_mwh: float
    energy_cost: float | None
    co2_t: float | None
    eue_mwh: float | None
    nadir_hz: float
    highest_hz: float
    overshoot_hz: float
    second_dip_hz: float
    rocof_hz_per_s: float
    shedding_margin_hz: float
    recovery_s: float | None
    loads_shed_mw: float
    reserves_out_s: float


class BandSummary(TypedDict):
    peak_mw: float
    asked_rms_mw: float
    delivered_rms_mw: float
    left_over_rms_mw: float
    asked_mwh: float
    delivered_mwh: float
    left_over_mwh: float
    left_over_share: float | None


class AuthoritySummary(TypedDict, total=False):
    """A rule of your own may add keys."""

    dispatch: str
    description: str
    follows_bands: bool
    forecast: str
    plans: int
    failed_plans: int


class PeakSummary(TypedDict):
    """The instant at which the need is highest."""

    time: str
    need_mw: float
    temperature_c: float | None
    weather_day: str | None


class PeakHour(TypedDict):
    start: str
    relief_mw: dict[str, float]
    rebound_mw: float | None
    rebound_start: str | None


class BatterySize(TypedDict):
    power_mw: float
    energy_mwh: float


class MetricLabel(TypedDict):
    """What a report needs to show a metric that came from Python."""

    label: str
    unit: str
    better: Literal["lower", "higher"] | None
    error: NotRequired[str]


class Provenance(TypedDict):
    format: int
    kind: str
    title: str
    seed: int
    versions: dict[str, str]


class RunSummary(Provenance, total=False):
    """`Result.summary`."""

    input_checksum: str | None
    signal: SignalSummary
    weather: WeatherSummary | None
    prices: RatesSummary
    emissions: RatesSummary
    tick_s: float
    duration_s: float
    foresight: str
    driven_from_outside: bool
    fleets: dict[str, FleetSummary]
    resources: dict[str, ResourceSummary]
    bands: dict[str, BandSummary]
    authority: AuthoritySummary
    grid: GridSummary
    grid_without_loads: GridSummary
    grid_best_possible: GridSummary | None
    peak: PeakSummary
    peak_hour: PeakHour | None
    equivalent_battery: BatterySize | None
    matching_battery: BatterySize | None
    feeder: dict[str, Any]
    metrics: dict[str, float | None]
    metric_labels: dict[str, MetricLabel]


class Difference(TypedDict):
    """A figure at one `value` of a sweep's first key, less the same at its first value."""

    figure: str
    fleet: str | None
    key: str
    value: Any
    against: Any
    where: dict[str, Any]
    mean: float
    low: float
    high: float


class Slope(TypedDict):
    """The fit of the logarithm of the mean-field gap on that of the fleet's size."""

    fleet: str
    where: dict[str, Any]
    slope: float
    standard_error: float | None
    gap_at_one_load: float


class SweepSummary(Provenance, total=False):
    signals: list[SignalSummary]
    weathers: list[WeatherSummary]
    rates: list[RatesSummary]
    keys: list[str]
    replicates: int
    paired: bool
    runs: int
    failures: list[dict[str, Any]]
    slopes: list[Slope]
    differences: list[Difference]
    metric_labels: dict[str, MetricLabel]


@dataclass(frozen=True, eq=False, repr=False)
class RunData:
    """The tables and summary of a run. The manual's page on results defines them."""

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
    summary: RunSummary
    scenario: dict[str, Any]
    """The scenario's tables, with every default filled in."""
    flexibility: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """What each fleet could shed and absorb in each hour. Empty if an older release saved none."""
    weather: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """The weather as the run felt it, at each tick. Empty if the study has none."""
    feeder: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """With [feeder]: its voltages, loadings and losses at each tick, with and without control."""
    feeder_nodes: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """With [feeder]: the voltage at each node and phase, in the tick that has the lowest."""
    given_signal: Signal | None = field(default=None, kw_only=True)
    """A signal that came from Python, which has no file for the scenario to name."""
    given_weather: "pd.Series[Any] | pd.DataFrame | None" = field(default=None, kw_only=True)
    """Likewise the weather."""
    given_rates: "Mapping[str, pd.Series[Any] | pd.DataFrame]" = field(
        default_factory=dict, kw_only=True
    )
    """Likewise prices and emissions, by the name of their table."""

    @property
    def dispatch(self) -> AuthoritySummary:
        """The summary's `authority`, with what earlier releases did not save of their rules."""
        saved: AuthoritySummary = self.summary.get("authority") or {"dispatch": "bands"}
        if "description" in saved:
            return saved
        rule = DISPATCHES[saved["dispatch"]]
        return {**saved, "description": rule.description, "follows_bands": rule.follows_bands}

    @property
    def follows_bands(self) -> bool:
        """Whether each fleet and resource was asked for a fixed share of its band."""
        return self.dispatch["follows_bands"]

    @property
    def has_loads(self) -> bool:
        """Whether there are any fleets or fans."""
        resources = self.summary["resources"].values()
        return bool(self.summary["fleets"]) or any(each["kind"] == "fans" for each in resources)


@dataclass(frozen=True, eq=False)
class SweepData:
    table: pd.DataFrame
    """A row for each run and fleet."""
    summary: SweepSummary
    scenario: dict[str, Any]
