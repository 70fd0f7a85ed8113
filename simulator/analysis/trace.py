"""A fleet's time series: how well it tracked, and whether it agrees with its mean field."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri

from controllers import ChainMeanField
from simulator.common.arrays import Floats, relative_rms, rms
from simulator.common.fields import HOUR_S
from simulator.fleets.design import FleetDesign
from simulator.grid.model import GridModel

Figures = dict[str, float | None]

FALSE_ALARM_CHANCE = 1e-4
"""The nominal chance that a sound fleet fails `check_mean_field` (our assumption).

The true tail is heavier than χ²'s, so the real chance is about ten times this.
"""

_MOST_LAGS = 5_000


@dataclass(frozen=True, eq=False)
class Trace:
    """A fleet's time series, with one value for each broadcast so far."""

    design: FleetDesign
    baseline_mw: Floats
    undisturbed_mw: Floats
    """The power that relief is measured from: the baseline or, if in doubt, the counterfactual."""
    reference_mw: Floats
    power_mw: Floats
    mean_field_mw: Floats
    estimate_mw: Floats
    zeta: Floats
    is_steered: np.ndarray
    load_variance: Floats
    """The variance of one load's power, as a share of nameplate, by the mean field."""
    protection_mw: Floats | float = 0.0
    """The part of `power_mw` that a feeder's protection added, of which the model knows nothing."""

    @property
    def deviation_mw(self) -> Floats:
        return self.power_mw - self.baseline_mw

    @property
    def change_mw(self) -> Floats:
        """The change in the fleet's consumption that the grid is credited with."""
        return self.power_mw - self.undisturbed_mw

    @property
    def nrmse(self) -> float | None:
        """The RMS tracking error over the RMS reference; None if nothing was asked."""
        return relative_rms(self.deviation_mw - self.reference_mw, self.reference_mw)


def trace_of(model: GridModel, name: str) -> Trace:
    fleet, loop = model.fleets[name], model.authority.loops[name]
    done = slice(fleet.rows_done)
    nameplate_mw = fleet.nameplate_mw[done]
    baseline_mw = loop.baseline[done] * nameplate_mw
    tripping = model.trippings.get(name)
    cut_mw = tripping.modelled_row_cut_mw[done] if tripping else 0.0
    return Trace(
        design=fleet.design,
        baseline_mw=baseline_mw,
        undisturbed_mw=baseline_mw if fleet.design.knows_baseline else alone_mw_of(model, name),
        reference_mw=0.0 - model.authority.asked_mw[name][:: model.periods[name]][done],
        power_mw=fleet.power[done] * nameplate_mw,
        mean_field_mw=loop.prediction[done] * nameplate_mw - cut_mw,
        estimate_mw=loop.estimate[done] * nameplate_mw - cut_mw,
        zeta=loop.zeta[done].copy(),
        is_steered=loop.is_steered[done],
        load_variance=loop.variance[done],
        protection_mw=np.divide(fleet.on_feeder.added_kw, 1000) if fleet.on_feeder else 0.0,
    )


def alone_mw_of(model: GridModel, name: str) -> Floats:
    """The counterfactual baseline: the same loads' power at ζ = 0. This simulates them."""
    fleet, loop = model.fleets[name], model.authority.loops[name]
    return np.asarray(fleet.alone(loop.model_baseline) * fleet.nameplate_mw[: fleet.rows_done])


def paper_chain_mw(trace: Trace) -> Floats:
    """What the paper's chain predicts under the same ζ."""
    design = trace.design
    chain = design.mixed([ChainMeanField(cohort.family) for cohort in design.cohorts])
    power = np.empty_like(trace.zeta)
    for row, zeta in enumerate(np.r_[np.zeros(design.table.delay_steps), trace.zeta][: power.size]):
        chain.advance(zeta)
        power[row] = chain.power
    return power * design.nameplate_mw


def tracking_figures(trace: Trace) -> Figures:
    """A fleet's tracking error, the energy that it has to pay back, and its rebound."""
    change_mw = trace.change_mw
    # Energy borrowed from the loads: what they have not consumed, and will have to make up.
    debt_mwh = np.r_[0, np.cumsum(-change_mw)] * trace.design.table.broadcast_s / HOUR_S
    return {
        "baseline_mw": float(trace.baseline_mw.mean()),
        "reference_peak_mw": float(np.abs(trace.reference_mw).max()),
        "nrmse": trace.nrmse,
        "nrmse_interpolated": _nrmse_interpolated(trace),
        "rms_error_mw": rms(trace.deviation_mw - trace.reference_mw),
        "peak_debt_mwh": float(debt_mwh.max()),
        "final_debt_mwh": float(debt_mwh[-1]),
        "energy_swing_mwh": float(np.ptp(debt_mwh)),
        "largest_shed_mw": max(0.0, float(-change_mw.min())),
        "rebound_peak_mw": float(change_mw[debt_mwh.argmax() :].max(initial=0)),
        **_pin_rebound(trace),
        **_estimate_error(trace),
    }


def _nrmse_interpolated(trace: Trace) -> float | None:
    """The tracking error against a reference that moves linearly between broadcasts.

    An error that goes linearly from a to b has the mean square (a² + ab + b²)/3.
    """
    reference_mw = trace.reference_mw
    first_mw = reference_mw - trace.deviation_mw
    last_mw = first_mw + np.diff(reference_mw, append=reference_mw[-1])
    return relative_rms(np.sqrt((first_mw**2 + first_mw * last_mw + last_mw**2) / 3), reference_mw)


def saturation(trace: Trace) -> dict[str, Any]:
    """The share of the time for which ζ was at a limit, and what set the limit that it met most."""
    design = trace.design
    if not design.is_randomized:
        return {"saturated_share": None, "binding_limit": None}
    low, high = limits = design.feedback.limits(design.plant)
    shares = [
        float((trace.is_steered & at).mean()) for at in (trace.zeta <= low, trace.zeta >= high)
    ]
    end = int(shares[1] > shares[0])
    plants = (design.plant, design.known.plant)
    rule = next((p.limited_by[end] for p in plants if p.zeta_range[end] == limits[end]), "law")
    return {"saturated_share": sum(shares), "binding_limit": rule if any(shares) else None}


def _pin_rebound(trace: Trace) -> Figures:
    """The rebound after a pinned ζ is released: power's furthest swing back past its reference."""
    table = trace.design.table
    if table.pin is None:
        return {}
    times_s = (np.arange(trace.zeta.size) - table.delay_steps) * table.broadcast_s
    released = times_s >= table.pin.start_s + table.pin.duration_s
    pushed_up = table.pin.zeta == "max" or (table.pin.zeta != "min" and float(table.pin.zeta) > 0)
    swing_mw = (trace.change_mw - trace.reference_mw)[released] * (-1 if pushed_up else 1)
    return {"pin_rebound_mw": float(swing_mw.max(initial=0)) if released.any() else None}


def _estimate_error(trace: Trace) -> Figures:
    if trace.design.table.meter.is_exact:
        return {}
    error_mw = (trace.estimate_mw - trace.power_mw)[~np.isnan(trace.estimate_mw)]
    return {"estimate_error": rms(error_mw) / trace.design.nameplate_mw if error_mw.size else None}


def check_mean_field(trace: Trace) -> dict[str, Any]:
    """Whether a fleet agrees with its mean field as closely as a fleet of its size should.

    Driven by the same ζ, the two differ only by sampling noise, whose variance is one load's over
    N. The noise is correlated in time, so the mean square gap is close to a χ² variable with the
    degrees of freedom that Satterthwaite's (1946) rule gives.
    """
    design, rows = trace.design, trace.zeta.size
    # The check is on the simulated loads themselves, before their noise was scaled down.
    unscaled = math.sqrt(design.noise_count / design.table.simulated_count)
    under_zeta_mw = trace.power_mw - trace.protection_mw
    gap = unscaled * rms(under_zeta_mw - trace.mean_field_mw) / design.nameplate_mw
    noise = float(np.sqrt(max(trace.load_variance.mean(), 0) / design.table.simulated_count))
    if design.table.engine == "mean_field" or not design.is_randomized:
        return _gap_figures(gap, None, None, "not_applicable")
    autocovariance = design.mean_field().autocovariance(min(rows, _MOST_LAGS))
    freedom = degrees_of_freedom(autocovariance, trace.load_variance)
    limit = noise * float(np.sqrt(chdtri(freedom, FALSE_ALARM_CHANCE) / freedom))
    if not design.is_exact:
        return _gap_figures(gap, noise, limit, "outside_model")
    return _gap_figures(gap, noise, limit, "agrees" if gap <= limit else "disagrees")


def degrees_of_freedom(autocovariance: Floats, variance: Floats) -> float:
    """The χ² degrees of freedom of the mean square of a correlated Gaussian series.

    `variance` is that of each row, and is taken to change slowly.
    """
    rows, lags = variance.size, np.arange(1, autocovariance.size)
    correlation = autocovariance[1:] / autocovariance[0]
    evenness = variance.mean() ** 2 / np.mean(variance**2) if variance.any() else 1
    return max(float(evenness * rows / (1 + 2 * ((1 - lags / rows) * correlation**2).sum())), 1)


def _gap_figures(
    gap: float, noise: float | None, limit: float | None, verdict: str
) -> dict[str, Any]:
    return {
        "mean_field_gap": gap,
        "sampling_noise": noise,
        "mean_field_gap_limit": limit,
        "mean_field_verdict": verdict,
    }
