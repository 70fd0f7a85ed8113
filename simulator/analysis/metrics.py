"""The table of metrics, and the tests of whether a difference in one is more than noise.

The summary, the reports, a sweep's columns and the manual all take their figures from `METRICS`.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simulator.common.arrays import rms
from simulator.common.fields import DAY_S, HOUR_S
from simulator.common.metric import Metric
from simulator.results.data import Difference, FleetSummary, MetricLabel, RunData, Slope, SweepData

PEAK, RAMP, MILEAGE = "peak_mw", "steepest_ramp_mw_per_h", "mileage_every_tick_mw"
UNSERVED, SHORTAGE, IMBALANCE = "unserved_mwh", "beyond_generators_mwh", "left_over_rms_mw"
CURTAILED, COST, CARBON, NADIR = "curtailed_mwh", "energy_cost", "co2_t", "nadir_hz"
RISK = "eue_mwh"

CONFIDENCE = 0.95
NOTABLY_MORE = 1.05
"""An error taken at every tick is shown too, if it is this many times that at broadcasts."""

# Our assumptions. A difference counts if it passes this share of the figure, this share of the
# need, and (for the extremes of a record) this many standard deviations of the fleets' noise.
_LEAST_CHANGE, _LEAST_SHARE_OF_NEED, _EXTREME_SIGMAS = 1e-3, 1e-5, 3
_LEAST_CHANGE_OF_FREQUENCY, _LEAST_CHANGE_OF_A_TOTAL = 0.05, 1e-6
_NOISE_MARGIN = 1.5  # On the mean effect of noise, which itself varies from run to run.


def _read(table: str, key: str) -> Any:
    return lambda result: (result.summary.get(table) or {}).get(key)


def _grid(key: str, label: str, unit: str, meaning: str, **more: Any) -> Metric:
    more.setdefault("better", "lower")
    return Metric(key, label, unit, _read("grid", key), meaning=meaning, **more)


def _feeder(key: str, label: str, unit: str, **more: Any) -> Metric:
    more.setdefault("better", "lower")
    return Metric(key, label, unit, _read("feeder", key), **more)


def _fleet(key: str, label: str, unit: str, **more: Any) -> Metric:
    def of_the_first_fleet(result: RunData) -> Any:
        return next((dict(fleet).get(key) for fleet in result.summary["fleets"].values()), None)

    more.setdefault("better", "lower")
    return Metric(key, label, unit, of_the_first_fleet, **more)


def _cut(key: str, label: str, unit: str, figure: str) -> Metric:
    """A metric for how much the loads lower one of the grid's figures."""

    def cut(result: RunData) -> float | None:
        without, with_loads = (
            _read(side, figure)(result) for side in ("grid_without_loads", "grid")
        )
        return (
            without - with_loads if has_grid(result) and None not in (without, with_loads) else None
        )

    meaning = f"`{figure}` without the loads, less the same with them"
    return Metric(key, label, unit, cut, better="higher", meaning=meaning)


# fmt: off
GRID_METRICS = (
    _grid(PEAK, "Peak generation", "MW", "the most that generators must supply", noise="extreme"),
    _grid(RAMP, "Steepest ramp", "MW/h", "the most that generation moves in an hour",
          noise="extreme"),
    _grid(RISK, "Expected unserved energy", "MWh", "the mean shortfall over generators' outages"),
    _grid(COST, "Cost of energy", "", "generation times its price, in the prices' currency",
          decimals=0),
    _grid(CARBON, "Emissions", "t CO₂", "generation times its emission factor", decimals=1),
    _grid(UNSERVED, "Unserved energy", "MWh", "demand beyond what was dispatched", noise="energy"),
    _grid(SHORTAGE, "Shortage", "MWh", "the unserved energy that generators were asked for in vain",
          noise="energy"),
    _grid(CURTAILED, "Curtailment", "MWh", "wind or sun that was spilled", noise="energy"),
    _grid(IMBALANCE, "Imbalance", "MW RMS", "the root mean square of demand less supply",
          noise="rms"),
    _grid("largest_shortfall_mw", "Largest shortfall", "MW", "the most that demand passed supply",
          noise="extreme"),
    _grid(MILEAGE, "Mileage", "MW moved", "every rise and fall of generation, added up",
          noise="movement"),
    _grid("mileage_mw", "Smoothed mileage", "MW moved",
          "the mileage of means over the signal's own step", noise="movement"),
    _grid(NADIR, "Lowest frequency", "Hz", "the bottom of the dip, or nadir", better="higher",
          decimals=3),
    _grid("rocof_hz_per_s", "Fastest change of frequency", "Hz/s", "its largest rate, or RoCoF",
          decimals=3),
    _grid("recovery_s", "Time to recover", "s",
          "from frequency leaving its normal range to staying in it"),
    _grid("overshoot_hz", "Overshoot", "Hz", "how far frequency rose above nominal", decimals=3),
    _grid("second_dip_hz", "Second dip", "Hz", "the largest renewed fall after the nadir",
          decimals=3),
    _grid("shedding_margin_hz", "Margin to load shedding", "Hz",
          "the nadir, less the frequency at which customers are cut off", better="higher",
          decimals=3),
)
"""The metrics in ``summary["grid"]`` and ``summary["grid_without_loads"]``."""

RUN_METRICS = (
    _cut("peak_cut_mw", "Peak cut", "MW", PEAK),
    _cut("ramp_cut_mw_per_h", "Ramp cut", "MW/h", RAMP),
    _cut("cost_saving", "Saving on energy", "", COST),
    _cut("co2_cut_t", "Emissions cut", "t CO₂", CARBON),
    Metric("battery_mw", "Matching battery", "MW", _read("matching_battery", "power_mw"),
           better="higher", meaning="the power of `matching_battery`"),
    Metric("rebound_mw", "Rebound", "MW", _read("peak_hour", "rebound_mw"), better="lower",
           meaning="the most that the loads add in any hour after the peak hour"),
)
"""The metrics in ``summary["metrics"]``, where a user's own join them."""

FEEDER_METRICS = (
    _feeder("transformer_loading", "Transformer loading", "%"),
    _feeder("min_voltage_pu", "Lowest voltage", "pu", better="higher", decimals=3),
    _feeder("beyond_limits_s", "Feeder's time beyond limits", "s"),
    _feeder("line_loading", "Worst line's loading", "%"),
    _feeder("max_voltage_pu", "Highest voltage", "pu", decimals=3),
    _feeder("line_losses_kwh", "Line losses", "kWh"),
    _feeder("transformer_losses_kwh", "Transformer losses", "kWh"),
)
"""The metrics in ``summary["feeder"]``. Each has a counterfactual that ends in ``_alone``."""

FLEET_METRICS = (
    _fleet("score", "PJM-style score", "", better="higher", decimals=3),
    _fleet("nrmse_every_tick", "Tracking error at every tick", "%"),
    _fleet("nrmse", "Tracking error at broadcasts", "%"),
    _fleet("mean_field_gap", "Mean-field gap over nameplate", "%"),
    _fleet("worst_hour_shift_c", "Largest hourly shift in temperature", "°C", decimals=2),
    _fleet("opted_out_share", "Owners who opted out", "%"),
    _fleet("switches_per_day", "Switches a day", ""),
    _fleet("saturated_share", "Time with ζ at a limit", "%"),
)
"""The metrics in each fleet's summary. A study without a grid leads with the first that it has."""
# fmt: on

METRICS: Mapping[str, Metric] = {
    **{f"metrics.{metric.key}": metric for metric in RUN_METRICS},
    **{f"grid.{metric.key}": metric for metric in GRID_METRICS},
    **{f"feeder.{metric.key}": metric for metric in FEEDER_METRICS},
    **{metric.key: metric for metric in FLEET_METRICS},
}
"""Every built-in metric, keyed by its column in a sweep."""


def add_metrics(result: RunData, own: Sequence[Metric]) -> None:
    """Compute the built-in metrics and then the user's, and put them in the result's summary."""
    values = result.summary["metrics"] = {}
    labels = result.summary["metric_labels"] = labels_of(own)
    for metric in (*RUN_METRICS, *own):
        try:
            value = metric.compute(result)
            values[metric.key] = None if pd.isna(value) or math.isinf(value) else float(value)
        except Exception as error:
            if metric.key not in labels:
                raise
            values[metric.key] = None  # A mistake in one metric must not cost the whole run.
            cause = labels[metric.key]["error"] = f"{type(error).__name__}: {error}"
            warnings.warn(f"The metric {metric.key} failed. {cause}", RuntimeWarning, stacklevel=2)


def labels_of(own: Iterable[Metric]) -> dict[str, MetricLabel]:
    return {
        each.key: {"label": each.label, "unit": each.unit, "better": each.better} for each in own
    }


def own_metrics(labels: Mapping[str, MetricLabel]) -> dict[str, Metric]:
    """A user's metrics as a result has saved them, by their columns in a sweep."""
    return {
        f"metrics.{key}": Metric(
            key, each["label"], each["unit"], _read("metrics", key), better=each["better"]
        )
        for key, each in labels.items()
    }


def has_grid(data: RunData | SweepData) -> bool:
    """Whether a run or sweep is about the grid, and not only about fleets following a signal."""
    return bool(data.scenario["resources"]) or "frequency" in data.scenario


def leading_keys(scenario: Mapping[str, Any]) -> list[str]:
    """The grid's figures that a study is about, the chief first."""
    rest = (
        RISK,
        COST,
        CARBON,
        CURTAILED,
        UNSERVED,
        SHORTAGE,
        IMBALANCE,
        MILEAGE,
        NADIR,
        "recovery_s",
    )
    by_kind = {
        "net_load": (PEAK, RAMP, *rest),
        "wind": (RAMP, *rest),
        "regulation": rest[4:],
        "outage": (NADIR, "recovery_s", "rocof_hz_per_s", "overshoot_hz", UNSERVED),
    }[scenario["signal"]["kind"]]
    aims = {"ramp": RAMP, "risk": RISK, "cost": COST, "carbon": CARBON}
    aim = aims.get(scenario.get("authority", {}).get("aim"))
    return sorted(by_kind, key=lambda key: key != aim)


# One run, with and without the loads.


@dataclass(frozen=True)
class Effect:
    """What the loads did to one of the grid's figures."""

    metric: Metric
    without: float
    with_loads: float
    best: float | None = None
    """The perfect-foresight bound."""
    tolerance: float = 0
    """The smallest difference that counts as one."""
    noise: float = 0
    """The standard deviation of the figure's noise, which limits the digits that are shown."""
    least_harm: float = 0
    """The smallest worsening that counts against the loads. A smaller one is real, but slight."""
    artefact: float = 0
    """The most that the figure is raised by simulating only a sample of the loads."""

    @property
    def key(self) -> str:
        return self.metric.key

    @property
    def gain(self) -> float:
        """Positive if the loads helped."""
        return (self.without - self.with_loads) * (-1 if self.metric.better == "higher" else 1)

    @property
    def is_better(self) -> bool:
        return self.gain > self.tolerance

    @property
    def is_worse(self) -> bool:
        return -self.gain - self.artefact > max(self.tolerance, self.least_harm)

    @property
    def may_be_sampling(self) -> bool:
        """Whether the figure rose, but by no more than the sample's extra noise can explain."""
        is_material = self.artefact > -self.gain / 10
        return -self.gain > self.tolerance and not self.is_worse and is_material

    @property
    def share_of_best(self) -> float | None:
        """How much of the gain that perfect foresight allows was taken."""
        if self.best is None or self.without - self.best <= self.tolerance:
            return None
        return self.gain / (self.without - self.best)


def effects(data: RunData) -> dict[str, Effect]:
    """The loads' `Effect` on each figure that the run's grid has, by key."""
    grid, bare = _grid_figures(data, "grid"), _grid_figures(data, "grid_without_loads")
    best: Mapping[str, Any] = data.summary.get("grid_best_possible") or {}
    hours, need_mw = data.summary["duration_s"] / HOUR_S, rms(data.balance["need_mw"].to_numpy())
    least_mw = _LEAST_SHARE_OF_NEED * max(1, need_mw)
    noise_mw = min(math.hypot(*map(noise_mw_of, data.summary["fleets"].values())), grid[IMBALANCE])
    extra_mw, extra_mileage_mw = _sampling_artefacts(data)
    artefacts = {  # The positive part of normal noise has the mean σ/√(2π).
        "extreme": min(extra_mw, grid[IMBALANCE]),
        "rms": extra_mw,
        "energy": extra_mw * hours / math.sqrt(2 * math.pi),
        "movement": extra_mileage_mw,
    }
    # Governors carry an imbalance that is so small a share of the need.
    least_harms = {UNSERVED: need_mw * hours, IMBALANCE: need_mw}

    def of_power(metric: Metric) -> Effect:
        values: tuple[Any, ...] = bare[metric.key], grid[metric.key], best.get(metric.key)
        without, with_loads, bound = (each and each * (abs(each) > least_mw) for each in values)
        noise = max(noise_mw, least_mw / _EXTREME_SIGMAS) * (metric.noise == "extreme")
        return Effect(
            *(metric, without, with_loads, bound),
            tolerance=max(_LEAST_CHANGE * abs(without), least_mw, _EXTREME_SIGMAS * noise),
            noise=noise,
            least_harm=_LEAST_CHANGE * least_harms.get(metric.key, 0),
            artefact=_NOISE_MARGIN * artefacts.get(str(metric.noise), 0),
        )

    def of_another(metric: Metric) -> Effect:
        key, table = metric.key, data.scenario.get("frequency", {})
        if key in (COST, CARBON):  # Of the whole system, so that even a small share matters.
            tolerance = _LEAST_CHANGE_OF_A_TOTAL * abs(bare[key])
            if key == COST and (prices := data.summary.get("prices")):
                metric = replace(metric, unit=prices["currency"] or "")
        elif key == RISK:
            tolerance = _LEAST_CHANGE * bare[key]
        elif key in ("overshoot_hz", "second_dip_hz"):
            tolerance = table["recovered_hz"]
        else:
            size = table["nominal_hz"] - bare[NADIR] if metric.better == "higher" else bare[key]
            tolerance = _LEAST_CHANGE_OF_FREQUENCY * min(abs(size), data.summary["duration_s"])
        return Effect(metric, bare[key], grid[key], best.get(key), tolerance)

    return {
        metric.key: of_power(metric) if metric.noise else of_another(metric)
        for metric in GRID_METRICS
        if None not in (grid.get(metric.key), bare.get(metric.key))
    }


def noise_of_count(fleet: FleetSummary) -> int:
    """The number of loads whose sampling noise reached the grid."""
    return fleet.get("noise_of_count", fleet["simulated"])


def noise_mw_of(fleet: FleetSummary) -> float:
    """The standard deviation that random switching gave to a fleet's power, without feedback."""
    share = (fleet["sampling_noise"] or 0) * math.sqrt(fleet["simulated"] / noise_of_count(fleet))
    return share * fleet["nameplate_mw"]


def broadcast_s_of(data: RunData, name: str) -> float:
    return data.summary["duration_s"] / int((data.timeseries["fleet"] == name).sum())


def _sampling_artefacts(data: RunData) -> tuple[float, float]:
    """The noise (MW) and the mileage (MW) that samples add, beyond those of the real fleets.

    If N loads stand for a fleet of nameplate P, a switch moves power by P/N. Each switches s times
    in a broadcast on average, independently, so power takes steps of standard deviation P √(s/N).
    By the triangle inequality, the steps' mean size, √(2/π) of that, bounds the mileage they add.
    """
    variance, mileage_rate = 0.0, 0.0
    for name, fleet in data.summary["fleets"].items():
        sample, broadcast_s = noise_of_count(fleet), broadcast_s_of(data, name)
        extra = fleet["nameplate_mw"] ** 2 * max(1 / sample - 1 / fleet["count"], 0)
        # A delivery that counts from the uncontrolled loads has their noise too.
        is_doubled = fleet.get("counts_from") == "alone_mw"
        one_load = (fleet["sampling_noise"] or 0.5 / math.sqrt(sample)) ** 2 * fleet["simulated"]
        variance += extra * one_load * (1 + is_doubled)
        daily = fleet.get("switches_per_day", DAY_S / broadcast_s / 2)
        daily += is_doubled * fleet.get("switches_per_day_alone", daily)
        mileage_rate += extra * daily / DAY_S / broadcast_s
    return math.sqrt(variance), math.sqrt(2 / math.pi * mileage_rate) * data.summary["duration_s"]


def _grid_figures(data: RunData, side: str) -> Mapping[str, Any]:
    """The grid's figures for comparison. A recovery that never came is infinitely long.

    Results of release 0.1 have no peak.
    """
    summary: Mapping[str, Any] = data.summary
    figures = {PEAK: data.balance[side.replace("grid", "generation_needed_mw")].max()}
    figures |= summary[side]
    if figures.get("recovery_s", 0) is None:
        figures["recovery_s"] = math.inf
    return figures


# The runs of a sweep.


def columns_with_values(table: pd.DataFrame, own: Iterable[str] = ()) -> list[str]:
    """The metrics that are worth showing of a sweep. A user's `own` always are."""
    shown = [name for name in METRICS if name in table and table[name].fillna(0).any()]
    if "nrmse" in shown and not (table["nrmse_every_tick"] > NOTABLY_MORE * table["nrmse"]).any():
        shown.remove("nrmse_every_tick")
    known = (name for name in own if name in table and table[name].notna().any())
    return list(dict.fromkeys([*shown, *known]))


def is_of_the_run(column: str) -> bool:
    """Whether a sweep's column describes the whole run, rather than one fleet."""
    return column.startswith(("grid.", "metrics.", "feeder."))


def rows_for(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """The sweep's rows for `column`, with a run's own figures once and not for each fleet."""
    if not is_of_the_run(column):
        return table[table["fleet"].notna()]
    once: pd.DataFrame = table[table["fleet"].isna() | (table["fleet"] == table["fleet"].iloc[0])]
    return once.assign(fleet=None)


def differences(
    table: pd.DataFrame, keys: list[str], is_paired: bool, own: Iterable[str] = ()
) -> Iterator[Difference]:
    """How each value of the first key differs from its first value, with the other keys held."""
    if not keys or not table["replicate"].any():
        return
    key, *others = keys
    interval = _paired if is_paired and key != "scenario.seed" else _unpaired
    for column in columns_with_values(table, own):
        for _, rows in rows_for(table, column).groupby(
            ["fleet", *others], sort=False, dropna=False
        ):
            first, *rest = (each for _, each in rows.groupby(key, sort=False, dropna=False))
            for each in rest:
                samples = (side.set_index("replicate")[column].dropna() for side in (each, first))
                if (found := interval(*samples)) is None:
                    continue
                mean, margin = found
                yield {
                    "figure": column,
                    "fleet": each["fleet"].iloc[0],
                    "key": key,
                    "value": each[key].iloc[0],
                    "against": first[key].iloc[0],
                    "where": {other: each[other].iloc[0] for other in others},
                    "mean": mean,
                    "low": mean - margin,
                    "high": mean + margin,
                }


def _paired(one: "pd.Series[float]", other: "pd.Series[float]") -> tuple[float, float] | None:
    """The mean difference and its margin by the paired t test, on replicates that both have."""
    if (gaps := (one - other).dropna()).size < 2:
        return None
    return gaps.mean(), t_quantile(gaps.size - 1) * gaps.std() / math.sqrt(gaps.size)


def _unpaired(one: "pd.Series[float]", other: "pd.Series[float]") -> tuple[float, float] | None:
    """The difference of means and its margin by Welch (1947), who allows unequal variances."""
    if min(one.size, other.size) < 2:
        return None
    own, others = (side.std() ** 2 / side.size for side in (one, other))
    spread = own**2 / (one.size - 1) + others**2 / (other.size - 1)
    margin = t_quantile((own + others) ** 2 / spread) * math.sqrt(own + others) if spread else 0.0
    return one.mean() - other.mean(), margin


def t_quantile(freedom: float) -> float:
    """The half-width of a confidence interval in standard errors, by Student's t distribution."""
    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2))


def slopes(table: pd.DataFrame, keys: list[str]) -> Iterator[Slope]:
    """Least squares of log gap on log N, for each fleet whose size was swept. Theory gives −½."""
    others = [key for key in keys if not key.casefold().endswith((".count", ".simulated"))]
    if "mean_field_gap" not in table:
        return
    checked = table[table["sampling_noise"].notna() & (table["mean_field_gap"] > 0)]
    for _, rows in checked.groupby(["fleet", *others], sort=False, dropna=False):
        if rows["simulated"].nunique() < 2:
            continue
        x, y = (np.log(rows[name].to_numpy(float)) for name in ("simulated", "mean_field_gap"))
        slope, intercept = np.polyfit(x, y, 1)
        scatter = np.sum((y - slope * x - intercept) ** 2) / (x.size - 2) if x.size > 2 else np.nan
        yield {
            "fleet": rows["fleet"].iloc[0],
            "where": {key: rows[key].iloc[0] for key in others},
            "slope": slope,
            "standard_error": np.sqrt(scatter / (x.size * x.var())),
            "gap_at_one_load": np.exp(intercept),
        }
