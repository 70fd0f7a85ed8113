"""The mean power of a fleet of houses, fast enough to fit, and the least-squares fit itself.

The houses are those of `fleets.tcl`, under ideal thermostats: the air is held at its setpoint
whenever the unit can hold it there. Divided by the conductance 1 / R, the heat balance of the air
at T and the mass at M is, for a cooler,

    RC dT/dt = (felt − balance) + sun − T − RH (T − M) − heat,     0 ≤ heat ≤ lift,
    RC_m dM/dt = RH (T − M) + sun,

where T and M are measured from the usual setpoint. A heater's signs are reversed. Power is then
heat / (R · COP). Every unknown is in °C, hours or kW/°C, which is all that a meter can show.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from controllers.compiling import deferred_kernel
from simulator.common.arrays import Floats
from simulator.common.fields import DAY_S, HOUR_S
from simulator.fleets.tcl.conditions import (
    BACKUP_BELOW_C,
    CURVES,
    LAG_AGES,
    sun_on_windows,
)
from simulator.fleets.tcl.physics import BACKUP_SPAN_C
from simulator.signals.weather import WARM_UP_S
from simulator.studies.calibration.meters import Record

Values = Mapping[str, float]

DEADBAND_C = 1.0
CAPACITANCE_SPREAD = 0.25
"""Houses' air lies this share either side of its mean capacitance. Our assumption."""

_STEP_S = 300
_HOUSES = 16
_LEVELS = (2 * np.arange(_HOUSES) + 1) / _HOUSES - 1
_SHUFFLED = _LEVELS[(7 * np.arange(_HOUSES) + 4) % _HOUSES]  # Nearly uncorrelated with the levels.
_INDEPENDENT_H = 8  # Our assumption: how long an error lasts. It only weighs data against priors.
_BLOCK_DAYS = 3
_MOST_EVALUATIONS = 40


class Unknown(NamedTuple):
    """A parameter, and what is assumed of it before the meter is read."""

    prior: float
    sigma: float
    """The prior's standard deviation; that of the logarithm, if `is_log`."""
    low: float
    high: float
    is_log: bool = True
    is_fitted: bool = True
    model_sigma: float = 0.0
    """The standard deviation, on the scale of `sigma`, of the error from idealizing thermostats."""

    def coordinate(self, value: float) -> float:
        return math.log(value) if self.is_log else value

    def value(self, coordinate: Any) -> Any:
        return np.clip(np.exp(coordinate) if self.is_log else coordinate, self.low, self.high)


class Houses:
    """The fleet's response to one record's weather and setpoints."""

    def __init__(self, record: Record, curves: str) -> None:
        self.record, self._sign, self._curves = record, record.sign, curves
        rows, per_day = record.rows, round(DAY_S / record.step_s)
        self._substeps = math.ceil(record.step_s / _STEP_S)
        # As in a run, the first day stands in for those before it.
        self._warm_up = round(WARM_UP_S / record.step_s)
        self._rows = np.r_[np.arange(self._warm_up) % min(per_day, len(rows)), : len(rows)]
        self._outdoor_c = rows["temperature_c"].to_numpy()[self._rows]
        self._now_c = self._between(self._outdoor_c)
        self._lagged: tuple[float, Floats] = (0.0, self._now_c)
        sun = self._between(record.column("sun_w_per_m2", 0.0)[self._rows])
        self._sun_kw_per_m2 = _tabulated(sun_on_windows, sun, 5.0)[0] / 1000
        ratings = _tabulated(CURVES[curves, record.sign < 0].at, self._now_c, 0.05)
        self._capacity, self._running_power = ratings
        self._has_backup = (self._now_c < BACKUP_BELOW_C) * 1.0

    def under(self, record: Record) -> "Houses":
        return Houses(record, self._curves)

    def respond(self, values: Values, with_events: bool = True) -> tuple[Floats, Floats]:
        """For each row, the power of a mean home's unit in kW, and its air's offset in °C."""
        record, share = self.record, values["responding"]
        offsets_c = record.offsets_c(with_events, values["setback_c"], values["precondition_c"])
        response = self._respond(values, offsets_c)
        if share < 1:
            response = share * response + (1 - share) * self._respond(values, record.usual_c)
        return values["kw_per_c"] * response[0], self._sign * response[1]

    def _respond(self, values: Values, offsets_c: Floats) -> Floats:
        felt_c = self._now_c + values["lagged_share"] * (
            self._lagged_c(values["weather_lag_h"]) - self._now_c
        )
        sun_c = values["sun_c_per_kw_m2"] * self._sun_kw_per_m2 / (1 + (values["coupling"] > 0))
        return _thermostats(
            self._sign * (felt_c - values["balance_c"]),
            self._sign * sun_c,
            values["lift_c"] * self._capacity,
            values["lift_c"] * self._running_power,
            values["backup_lift_c"] * self._has_backup,
            offsets_c[self._rows],
            values["spread_c"] * _LEVELS,
            values["air_h"] * (1 + CAPACITANCE_SPREAD * _SHUFFLED),
            (values["coupling"], values["mass_h"], values["cop"], self._step_h),
        )[:, self._warm_up :]

    @property
    def _step_h(self) -> float:
        return self.record.step_s / self._substeps / HOUR_S

    def _between(self, at_stamps: Floats) -> Floats:
        """Interpolate weather to the middle of each physics step, linearly as in a run."""
        middles = (np.arange(at_stamps.size * self._substeps) + 0.5) / self._substeps
        return np.asarray(np.interp(middles, np.arange(at_stamps.size), at_stamps))

    def _lagged_c(self, lag_h: float) -> Floats:
        if lag_h != self._lagged[0]:
            stamps = np.arange(self._outdoor_c.size)
            ages = LAG_AGES * lag_h * HOUR_S / self.record.step_s
            lagged_c = np.interp(stamps - ages[:, None], stamps, self._outdoor_c).mean(axis=0)
            self._lagged = lag_h, self._between(lagged_c)
        return self._lagged[1]


def _tabulated(function: Any, arguments: Floats, spacing: float) -> list[Floats]:
    """Each output of a scalar function, interpolated from a grid."""
    grid = np.arange(arguments.min(), arguments.max() + 2 * spacing, spacing)
    table = np.array([function(each) for each in grid]).reshape(grid.size, -1)
    return [np.asarray(np.interp(arguments, grid, column)) for column in table.T]


@deferred_kernel
def _thermostats(
    drive_c: Floats,
    sun_c: Floats,
    lift_c: Floats,
    running_c: Floats,
    backup_c: Floats,
    offsets_c: Floats,
    own_drive_c: Floats,
    air_h: Floats,
    constants: tuple[float, float, float, float],
) -> Floats:
    """Integrate the module's equations for a sample of houses.

    Returns two rows, with an entry for each of `offsets_c`: the mean power divided by `kw_per_c`,
    and the mean T.
    """
    coupling, mass_h, cop, step_h = constants
    count, substeps = air_h.size, drive_c.size // offsets_c.size
    means, state = np.zeros((2, offsets_c.size)), np.zeros((6, count))
    air_c, mass_c, power_c, summed_c, settled, kept = (
        state[0], state[1], state[2], state[3], state[4], state[5],
    )  # fmt: skip
    for house in range(count):
        time_constants = step_h * (1 + coupling) / air_h[house]
        settled[house] = -math.expm1(-time_constants)
        kept[house] = settled[house] / time_constants  # Of the start, in the step's mean.
    soft, mass_rate = 1 / (1 + coupling), step_h / mass_h
    for row in range(offsets_c.size):
        setpoint_c = offsets_c[row]
        for step in range(row * substeps, (row + 1) * substeps):
            sun, lift, backup = sun_c[step], lift_c[step], backup_c[step]
            gains_c, input_ratio = drive_c[step] + sun, running_c[step] / max(lift, 1e-9)
            for house in range(count):
                start_c, gain = air_c[house], settled[house] * soft
                aim_c = (gains_c + own_drive_c[house] + coupling * mass_c[house]) * soft
                excess_c = start_c + settled[house] * (aim_c - start_c) - setpoint_c
                heat = min(max(excess_c / gain, 0.0), lift)
                short_c = excess_c - gain * heat - DEADBAND_C / 2
                extra = backup * min(max(short_c / (BACKUP_SPAN_C + gain * backup), 0.0), 1.0)
                aim_c -= (heat + extra) * soft
                air_c[house] = start_c + settled[house] * (aim_c - start_c)
                mean_c = aim_c + kept[house] * (start_c - aim_c)
                mass_c[house] += mass_rate * (coupling * (mean_c - mass_c[house]) + sun)
                power_c[house] += heat * input_ratio + extra * cop
                summed_c[house] += mean_c
        for house in range(count):
            means[0, row] += power_c[house] / (count * substeps)
            means[1, row] += summed_c[house] / (count * substeps)
            power_c[house] = summed_c[house] = 0.0
    return means


@dataclass(frozen=True, eq=False)
class Fit:
    """The least-squares estimate from the rows `used`."""

    unknowns: Mapping[str, Unknown]
    values: Values
    other_kw: Floats
    """The coefficient of each of `Record.other_terms`."""
    used: np.ndarray
    residuals: Floats
    """The residual of each row used, scaled to weigh against the priors."""
    jacobian: Floats
    """The residuals' derivatives with respect to each unknown's coordinate."""
    blocks: np.ndarray

    @cached_property
    def covariance(self) -> Floats:
        """The coordinates' covariance: sampling error, what the priors leave open, and model error.

        Errors last for hours, so the first is a linearized jackknife over blocks of days (CR3, of
        MacKinnon, Nielsen and Webb, 2023).
        """
        prior = np.diag([each.sigma**-2 for each in self.unknowns.values()])
        information = self.jacobian.T @ self.jacobian + prior
        shifts = []
        for block in np.unique(self.blocks):
            rows = self.jacobian[own := self.blocks == block]
            shifts.append(
                np.linalg.solve(information - rows.T @ rows, rows.T @ self.residuals[own])
            )
        inverse = np.linalg.inv(information)
        model = np.diag([each.model_sigma**2 for each in self.unknowns.values()])
        return np.asarray(
            np.transpose(shifts) @ np.array(shifts) + inverse @ prior @ inverse + model
        )

    def is_identified(self, name: str) -> bool:
        """Whether the data at least halve the prior's sigma, away from the search's limits."""
        unknown, at = self.unknowns[name], list(self.unknowns).index(name)
        if not unknown.is_fitted:
            return False
        variance = self.covariance[at, at] - unknown.model_sigma**2
        is_at_limit = unknown.is_log and not (
            1.02 * unknown.low < self.values[name] < unknown.high / 1.02
        )
        return bool(variance < (unknown.sigma / 2) ** 2) and not is_at_limit

    def draws(self, count: int = 4000) -> dict[str, Floats]:
        """Values of every unknown, drawn from `covariance` with a fixed seed."""
        centre = [each.coordinate(self.values[name]) for name, each in self.unknowns.items()]
        drawn = np.random.default_rng(0).multivariate_normal(centre, self.covariance, count).T
        pairs = zip(self.unknowns.items(), drawn, strict=True)
        fixed = {name: np.full(count, value) for name, value in self.values.items()}
        return fixed | {name: each.value(row) for (name, each), row in pairs}


def fit(
    houses: Houses,
    unknowns: Mapping[str, Unknown],
    fixed: Values,
    used: np.ndarray,
    noise_kw: float,
) -> Fit:
    """Minimize the squared error of the rows `used`, plus each unknown's distance from its prior.

    The other load is linear in its coefficients, so each trial solves for them exactly (variable
    projection: Golub and Pereyra, 1973). A penalty keeps them from going negative.
    """
    record = houses.record
    measured_kw, terms = record.rows["power_kw"].to_numpy()[used], record.other_terms[used]
    solver = np.linalg.pinv(terms.T @ terms) @ terms.T
    weight = math.sqrt(record.step_s / HOUR_S / _INDEPENDENT_H) / noise_kw
    floor_weight = weight * np.sqrt((terms**2).sum(axis=0)) * 10
    free = {name: each for name, each in unknowns.items() if each.is_fitted}
    priors, lows, highs = np.transpose(
        [[each.coordinate(v) for v in (each.prior, each.low, each.high)] for each in free.values()]
    )
    sigmas = np.array([each.sigma for each in free.values()])
    assumed = {**fixed, **{name: each.prior for name, each in unknowns.items()}}

    def values_at(scores: Floats) -> dict[str, float]:
        pairs = zip(free.items(), priors + sigmas * scores, strict=True)
        return assumed | {name: float(each.value(at)) for (name, each), at in pairs}

    def left_kw(scores: Floats) -> Floats:
        return np.asarray(measured_kw - houses.respond(values_at(scores))[0][used])

    def residuals(scores: Floats) -> Floats:
        other_kw = solver @ (left := left_kw(scores))
        negative = floor_weight * np.minimum(other_kw, 0)
        return np.asarray(np.r_[weight * (left - terms @ other_kw), negative, scores])

    found = least_squares(
        residuals,
        (np.clip(priors, lows + sigmas / 20, highs - sigmas / 20) - priors) / sigmas,
        bounds=((lows - priors) / sigmas, (highs - priors) / sigmas),
        ftol=1e-4,
        max_nfev=_MOST_EVALUATIONS,
    )
    slopes = pd.DataFrame(found.jac[: measured_kw.size] / sigmas, columns=list(free))
    return Fit(
        unknowns,
        values_at(found.x),
        solver @ left_kw(found.x),
        used,
        found.fun[: measured_kw.size],
        slopes.reindex(columns=list(unknowns), fill_value=0.0).to_numpy(),
        (record.day // _BLOCK_DAYS)[used],
    )
