"""Calibration: from many homes' meters and their weather to a fleet's table."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from simulator.common.errors import InputError, suggest
from simulator.common.fields import HOUR_S, fold_name, validate_table
from simulator.common.text import user_path
from simulator.fleets.registry import LOADS
from simulator.fleets.tcl.appliances import House
from simulator.reporting.calibration import CalibrationData, answer_of, calibration_report
from simulator.reporting.page import answer_html
from simulator.results.folder import Earlier, save_files
from simulator.results.formats import json_text, versions
from simulator.signals.signal import DOUBT
from simulator.signals.source import SignalSource
from simulator.studies.calibration.homes import (
    CAPACITANCE_SPREAD,
    DEADBAND_C,
    Fit,
    Houses,
    Unknown,
    fit,
)
from simulator.studies.calibration.meters import (
    AFTER_H,
    BEFORE_H,
    MeterSettings,
    Record,
    check_frame,
    numbers_of,
    read_meter,
    screened,
)

FILES = ("report.html", "fleet.toml", "calibration.json", "parameters.csv", "predictions.csv")

_HOUSES = {name: kind for name, kind in LOADS.items() if issubclass(kind, House)}
# Our assumptions.
_SETBACK_C = 2.0
_SECOND_NODE_GAIN = 0.9  # It must leave at most this share of the squared error around events.
_POOR_ERROR = 0.25
_EXAMPLE_HOMES = 20_000  # Far fewer are too noisy for a grid to gain from them.


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(CalibrationData):
    """A fleet fitted to meters. Printing it gives the findings in words.

    Attributes
    ----------
    fleet : dict
        The keys of a scenario's ``[fleets.NAME]``.
    parameters : pandas.DataFrame
        By name: `estimate`, the 95% interval from `low` to `high`, `identified` and `basis`.
    kw_per_c : float
        1 / (R · COP), at the rated COP: what a degree outdoors adds to a running home's power.
    predictions : pandas.DataFrame
        For each row of the record, in kW a home: what was measured, fitted and held out.
    mean_event : pandas.DataFrame
        By hours from its start: the change in power and in room temperature. Empty without events.
    summary : dict
        The held-out errors, the mean event's energies, and the warnings and notes.
    """

    _houses: Houses = field(kw_only=True)
    _fit: Fit = field(kw_only=True)
    _inputs: tuple[Path, ...] = field(kw_only=True)

    @property
    def kw_per_c(self) -> float:
        """How much a mean home's power changes for each °C outdoors, which is 1/(R·COP)."""
        return self._fit.values["kw_per_c"]

    def predict(self, frame: pd.DataFrame, other_load: bool = True) -> "pd.Series[float]":
        """The power of a mean home, in kW, over the interval that each row begins.

        Parameters
        ----------
        frame
            Indexed by time, with `temperature_c`. Without `sun_w_per_m2`, each day has the record's
            mean sun. Without `setpoint_c`, homes keep their usual schedule, and an `event` is the
            record's mean one.
            Its first day stands in for the days before it, so begin two days early if you can.
        other_load
            Whether to include the load that is not the fleet's. Without it, this is the power that
            `fleet` draws in a run.
        """
        table, fitted = numbers_of(frame), self._houses.record
        check_frame(table)
        times = pd.DatetimeIndex(table.index)
        if times.tz and fitted.times.tz:
            table = table.tz_convert(fitted.times.tz)
        if "sun_w_per_m2" not in table:
            usual = pd.Series(fitted.column("sun_w_per_m2", 0)).groupby(fitted.hour).mean()
            table["sun_w_per_m2"] = usual.reindex(pd.DatetimeIndex(table.index).hour).to_numpy()
        record = replace(Record.of(table, fitted.sign, 0), schedule_c=fitted.schedule_c)
        if fitted.schedule_c is None:
            record = record.with_own_schedule()
        power_kw = self._houses.under(record).respond(self._fit.values)[0]
        power_kw = power_kw + other_load * (record.other_terms @ self._fit.other_kw)
        rows = record.times.get_indexer(table.index, method="ffill")
        return pd.Series(power_kw[rows], frame.index, name="power_kw")

    def as_dict(self) -> dict[str, Any]:
        """The summary with the fleet and its parameters, as ``calibration.json`` has them."""
        tables = {"fleet": self.fleet, "parameters": self.parameters.to_dict("index")}
        return {**self.summary, **tables, "versions": versions()}

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the report, the fleet as a scenario that runs, and the tables.

        Parameters
        ----------
        folder
            It is made if it does not exist.
        overwrite
            Replace an earlier calibration there.

        Returns
        -------
        pathlib.Path
            The folder.
        """
        texts = (
            self._scenario_text(),
            json_text(self.as_dict()),
            self.parameters.to_csv(),
            self.predictions.to_csv(float_format="%.5g"),
        )
        files = {name: text.encode() for name, text in zip(FILES[1:], texts, strict=True)}
        files |= calibration_report(self)
        earlier = Earlier(["plots/mean-event.png"], inputs=self._inputs)
        save_files(files, path := user_path(folder), overwrite, earlier)
        return path

    def _scenario_text(self) -> str:
        record = self._houses.record
        days_c = record.rows["temperature_c"].groupby(record.day).agg(["mean", "min", "max"])
        _, low_c, high_c = (
            days_c.iloc[int(np.argmax(record.sign * days_c["mean"]))].round(1).tolist()
        )
        count = max(self.fleet.get("count", 0), _EXAMPLE_HOMES)
        terms = {"count": count, "simulated": _EXAMPLE_HOMES, "allowance_c": 1.5}
        control = {"band": "fast", "feedback": "inverse", "baseline": "learnt"}
        study = {
            "format": 1,
            "title": "The calibrated homes take a peak",
            "signal": {
                "kind": "net_load",
                "season": "summer" if record.sign > 0 else "winter",
                "peak_day": True,
                # The fleet is then a small part of its system, whatever its count.
                "scale_to_mw": count / 20,
            },
            "weather": {"low_c": low_c, "high_c": high_c},
            "authority": {"dispatch": "planned", "aim": "peak", "without_forecast": "noisy"},
            "bands": {"periods": {"slow": "12h", "fast": "30min"}, "resample": "ramp"},
            "resources": {"generators": {"kind": "generator"}},
            "fleets": {"homes": self.fleet | terms | control},
        }
        return (
            "# [fleets.homes] is the calibrated fleet. So that this file runs, the rest is\n"
            "# an example: a synthetic peak day, as hard as the record's hardest, and these keys:\n"
            f"# {', '.join(terms | control)}.\n"
        ) + tomli_w.dumps(study)

    def __repr__(self) -> str:
        return "\n".join(answer_of(self).lines())

    def _repr_html_(self) -> str:
        return answer_html(answer_of(self))


def calibrate(
    meter: SignalSource, load: str, weather: SignalSource | None = None, **settings: Any
) -> Calibration:
    """Fit a fleet of houses to the meters of many homes.

    Parameters
    ----------
    meter
        A file, or a frame indexed by the local time at which each interval begins. The frame has
        `power_kw`, the mean of a home, and `temperature_c`, outdoors. It may have `sun_w_per_m2`,
        `setpoint_c`, `indoor_c`, and `event`, which is 1 during a set-back.
    load
        ``air_conditioner``, ``heat_pump`` or ``electric_heater``.
    weather
        A weather file, or a frame such as `read_weather` gives, in place of the meter's own.
    **settings
        ``homes``, if the power is a total; ``start`` and ``end``; ``nodes``, 1 or 2; ``cop``,
        ``curves`` and ``setback_c``, if they are known; and how to read a file, such as ``column``,
        ``unit`` and ``time_zone``. ``weather_keys`` is a dict of the keys of ``[weather]``.

    Returns
    -------
    Calibration
        The fleet's table, its parameters with their intervals, and its held-out errors.

    Raises
    ------
    InputError
        If the record is too short, its level steps, or the weather does not explain it.

    Examples
    --------
    >>> hours = pd.date_range("2024-01-01", periods=24 * 21, freq="h")
    >>> outdoor_c = -8 + 7 * np.sin(np.arange(hours.size) / 19)
    >>> meter = pd.DataFrame({"power_kw": 3 - 0.12 * outdoor_c, "temperature_c": outdoor_c}, hours)
    >>> result = calibrate(meter, "electric_heater")
    >>> round(result.kw_per_c, 2), bool(result.parameters.identified["capacitance_kwh_per_c"])
    (0.12, False)
    """
    if not (kind := _HOUSES.get(name := str(fold_name(load)))):
        raise InputError(f"Only a house's load can be calibrated. {suggest(name, _HOUSES)}")
    weather_keys = dict(settings.pop("weather_keys", None) or {})
    given = {key: value for key, value in settings.items() if value is not None}
    checked = validate_table(MeterSettings, given, "meter")
    frame, homes, source, notes = read_meter(meter, weather, checked, weather_keys)
    record, doubts = screened(Record.of(frame, -1 if kind.heats else 1).with_own_schedule())
    curves = checked.curves or kind.model_fields["curves"].default
    validate_table(kind, {"load": name, "curves": curves}, "meter")
    houses = Houses(record, curves)

    baseline_kw = record.regression(record.is_measured, with_history=True)
    power_kw = record.rows["power_kw"]
    noise_kw = max((power_kw - baseline_kw)[record.is_quiet].std(), power_kw.mean() / 100)

    def fitted(nodes: int, used: np.ndarray) -> Fit:
        unknowns, fixed = _unknowns(kind, record, checked, nodes, used & record.is_measured)
        return fit(houses, unknowns, fixed, used & record.is_measured, noise_kw)

    choices = [checked.nodes] if checked.nodes else [1, 2] if record.setbacks else [1]
    fits = {nodes: fitted(nodes, record.is_measured) for nodes in choices}
    is_around = record.near_events(BEFORE_H, AFTER_H)[record.is_measured]
    nodes = min(
        fits, key=lambda n: np.sum(fits[n].residuals[is_around] ** 2) / _SECOND_NODE_GAIN ** (n - 1)
    )
    best = fits[nodes]
    predictions = _predictions(houses, best, [fitted(nodes, half) for half in _halves(record)])
    predictions["baseline_kw"] = baseline_kw
    mean_event, event = _mean_event(record, predictions)
    parameters = _parameters(kind, record, best, checked)
    errors = _errors(record, predictions)
    fleet = _fleet(name, kind, record, best, curves, homes, [*_assumptions(parameters, record)])
    doubts += _doubts_of_the_fit(errors, event)
    notes += _notes_on_the_record(record)
    summary = {
        "load": name,
        "source": source,
        "start": record.times[0].isoformat(),
        "end": record.times[-1].isoformat(),
        "days": record.is_measured.sum() / record.rows_in(24),
        "homes": homes,
        "nodes": nodes,
        "events": len(record.setbacks),
        "kw_per_c": best.values["kw_per_c"],
        "mean_kw": float(power_kw.mean()),
        "other_kw": float(predictions["other_kw"][record.is_measured].mean()),
        "cv_rmse": errors,
        "mean_event": event,
        "warnings": [each for each in dict.fromkeys(doubts + notes) if each.startswith(DOUBT)],
        "notes": [each for each in dict.fromkeys(notes) if not each.startswith(DOUBT)],
    }
    paths = [p for s in (meter, weather) for p in (s if isinstance(s, list | tuple) else [s])]
    inputs = tuple(user_path(each) for each in paths if isinstance(each, str | os.PathLike))
    return Calibration(
        fleet,
        parameters,
        predictions,
        mean_event,
        summary,
        _houses=houses,
        _fit=best,
        _inputs=inputs,
    )


def _usual(kind: type[House], key: str) -> float:
    """A parameter's usual value: the middle of the preset `home`, or else the load's default."""
    default = kind.model_fields[key].default if key in kind.model_fields else 0.0
    return float(np.mean(kind.presets["home"].get(key, default)))


def _setpoint_c(kind: type[House], record: Record) -> float:
    is_known = record.schedule_c is not None
    return float(np.mean(record.schedule_c)) if is_known else _usual(kind, "setpoint_c")  # type: ignore[arg-type]


def _unknowns(
    kind: type[House], record: Record, settings: MeterSettings, nodes: int, used: np.ndarray
) -> tuple[dict[str, Unknown], dict[str, float]]:
    """The unknowns, with wide priors about the preset `home`, and the fixed values."""
    resistance, cop = _usual(kind, "resistance_c_per_kw"), settings.cop or _usual(kind, "cop")
    house_h = resistance * _usual(kind, "capacitance_kwh_per_c")
    balance_c = _usual(kind, "setpoint_c") - resistance * _usual(kind, "internal_gain_kw")
    lift_c, backup_c = (resistance * _usual(kind, key) for key in ("heat_kw", "backup_kw"))
    events = [each for each in record.setbacks if used[each.start : each.end].any()]
    has_events = bool(events)
    measured = [(e.setback_c, e.precondition_c or 0.0) for e in events if e.setback_c is not None]
    setback_c, precondition_c = np.mean(measured, axis=0) if measured else (_SETBACK_C, 0.0)
    fixed = {
        **{
            "cop": cop,
            "coupling": 0.0,
            "mass_h": np.inf,
            "sun_c_per_kw_m2": 0.0,
            "responding": 1.0,
        },
        **{"setback_c": settings.setback_c or setback_c, "precondition_c": precondition_c},
        "backup_lift_c": 0.0,
    }
    unknowns = {
        "kw_per_c": Unknown(1 / (resistance * cop), 1.5, 1e-3, 10, model_sigma=0.015),
        "balance_c": Unknown(balance_c, 4, 0, 35, is_log=False, model_sigma=0.15),
        "spread_c": Unknown(2, 2, 0.25, 8, is_log=False, model_sigma=0.25),
        "lift_c": Unknown(lift_c, 0.5, 10, 250, model_sigma=0.05),
        "lagged_share": Unknown(0.3, 0.5, 0, 1, is_log=False, model_sigma=0.02),
        "weather_lag_h": Unknown(6, 1, 0.5, 18, model_sigma=0.05),
        "air_h": Unknown(house_h / nodes, 1, 1, 150, is_fitted=has_events, model_sigma=0.1),
    }
    if cop != 1 and not settings.cop:  # Only backup heat, of COP 1, can tell it from R.
        unknowns["cop"] = Unknown(cop, 0.17, 1.5, 7, is_fitted=bool(backup_c), model_sigma=0.03)
    if backup_c:
        unknowns["backup_lift_c"] = Unknown(backup_c, 0.5, 1, 200)
    if "sun_w_per_m2" in record.rows and record.column("sun_w_per_m2", 0).any():
        sun_c = resistance * _usual(kind, "solar_aperture_m2")
        unknowns["sun_c_per_kw_m2"] = Unknown(sun_c, 30, 0, 250, is_log=False, model_sigma=0.5)
    if nodes == 2:
        unknowns["coupling"] = Unknown(10, 1, 1, 40, is_fitted=has_events, model_sigma=0.1)
        unknowns["mass_h"] = Unknown(4 * house_h, 1, 5, 600, is_fitted=has_events, model_sigma=0.1)
    if has_events:
        unknowns["responding"] = Unknown(0.9, 0.3, 0.02, 1, is_log=False, model_sigma=0.02)
    if has_events and not measured:
        unknowns["precondition_c"] = Unknown(0, 2, 0, 6, is_log=False, model_sigma=0.1)
    return unknowns, fixed


def _halves(record: Record) -> list[np.ndarray]:
    """Two masks of rows for cross-validation: alternate weeks of the days that have power."""
    measured_days = np.unique(record.day[record.is_measured])
    week = np.searchsorted(measured_days, record.day) // 7
    return [week % 2 == 0, week % 2 == 1]


def _predictions(houses: Houses, best: Fit, halves: list[Fit]) -> pd.DataFrame:
    """The measured, fitted and held-out power. Each half is predicted by the fit to the other."""
    record = houses.record
    other_kw = record.other_terms @ best.other_kw
    table = pd.DataFrame(
        {
            "temperature_c": record.rows["temperature_c"],
            "measured_kw": record.rows["power_kw"],
            "fitted_kw": houses.respond(best.values)[0] + other_kw,
            "other_kw": other_kw,
            "is_quiet": record.is_quiet,
        }
    ).rename_axis("time")
    held_out = []
    for half in halves:
        fleet_kw, air_c = houses.respond(half.values)
        alone_kw, alone_c = houses.respond(half.values, with_events=False)
        columns = {
            "held_out_kw": fleet_kw + record.other_terms @ half.other_kw,
            "held_out_change_kw": fleet_kw - alone_kw,
            "held_out_change_c": air_c - alone_c,
            "regression_kw": record.regression(half.used, with_history=False),
            "richer_regression_kw": record.regression(half.used, with_history=True),
        }
        held_out.append(pd.DataFrame(columns, table.index))
    return table.join(held_out[0].mask(pd.Series(halves[0].used, table.index), held_out[1], axis=0))


def _errors(record: Record, predictions: pd.DataFrame) -> dict[str, dict[str, float | None]]:
    """CV(RMSE), as in ASHRAE Guideline 14: the RMS error over the mean load."""

    def error(column: str, rows: np.ndarray) -> float | None:
        if (table := predictions[rows & record.is_measured]).empty:
            return None
        errors_kw = table[column] - table["measured_kw"]
        return float(np.sqrt(np.mean(errors_kw**2)) / table["measured_kw"].mean())

    spans = {"quiet": record.is_quiet, "around_events": record.near_events(BEFORE_H, AFTER_H)}
    models = {"fleet": "held_out_kw", **{m: f"{m}_kw" for m in ("regression", "richer_regression")}}
    return {m: {span: error(c, rows) for span, rows in spans.items()} for m, c in models.items()}


def _mean_event(
    record: Record, predictions: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, Any] | None]:
    """The mean event's profile and energies, measured and predicted.

    It is the mean over the events of the commonest length. There is no control group, so the
    measured change is taken from the richer regression.
    """
    if not record.setbacks:
        return pd.DataFrame(), None
    length = int(pd.Series([each.end - each.start for each in record.setbacks]).mode()[0])
    starts = np.array([each.start for each in record.setbacks if each.end - each.start == length])
    steps = np.arange(-record.rows_in(BEFORE_H), length + record.rows_in(AFTER_H))
    changes = {
        "measured_kw": predictions["measured_kw"] - predictions["baseline_kw"],
        "predicted_kw": predictions["held_out_change_kw"].where(record.is_measured),
        "predicted_c": predictions["held_out_change_c"],
    }
    if "indoor_c" in record.rows:
        changes["measured_c"] = record.rows["indoor_c"] - record.regression(
            record.is_measured, with_history=True, column="indoor_c"
        )
    rows = pd.DataFrame(changes).reset_index(drop=True).reindex((starts[:, None] + steps).ravel())
    step_h = record.step_s / HOUR_S
    by_hour = rows.groupby(np.tile(steps * step_h, starts.size))
    table = by_hour.mean().assign(error_kw=by_hour["measured_kw"].sem()).rename_axis("hour")
    parts = {
        "before": steps < 0,
        "shed": (steps >= 0) & (steps < length),
        "rebound": steps >= length,
    }
    summary: dict[str, Any] = {"count": starts.size, "duration_h": length * step_h}
    for side in ("measured", "predicted"):
        sums = {part: table[f"{side}_kw"][at].sum() * step_h for part, at in parts.items()}
        summary[side] = {f"{p}_kwh": -kwh if p == "shed" else kwh for p, kwh in sums.items()}
        rooms_c = table.get(f"{side}_c")
        summary[side]["room_c"] = None if rooms_c is None else rooms_c[parts["shed"]].iloc[-1]
    return table, summary


def _keys(
    kind: type[House], record: Record, values: Mapping[str, Any]
) -> dict[str, tuple[Any, str]]:
    """Each parameter in a scenario's terms, and the unknown on which it chiefly rests."""
    conductance = values["kw_per_c"] * values["cop"]
    # People and appliances can only warm a house, so a higher balance point is a higher setpoint.
    setpoint_c = np.maximum(_setpoint_c(kind, record), values["balance_c"])
    scaled = {
        "capacitance_kwh_per_c": "air_h",
        "mass_capacitance_kwh_per_c": "mass_h",
        "mass_conductance_kw_per_c": "coupling",
        "heat_kw": "lift_c",
        "backup_kw": "backup_lift_c",
        "solar_aperture_m2": "sun_c_per_kw_m2",
    }
    plain = ("cop", "balance_c", "lagged_share", "weather_lag_h", "responding", "precondition_c")
    return {
        "kw_per_c": (values["kw_per_c"], "kw_per_c"),
        "resistance_c_per_kw": (1 / conductance, "kw_per_c"),
        **{key: (values[name] * conductance, name) for key, name in scaled.items()},
        **{name: (values[name], name) for name in plain},
        "setpoint_c": (setpoint_c, "balance_c"),
        "setpoint_spread_c": (values["spread_c"], "spread_c"),
        "internal_gain_kw": ((setpoint_c - values["balance_c"]) * conductance, "balance_c"),
    }


def _parameters(
    kind: type[House], record: Record, best: Fit, settings: MeterSettings
) -> pd.DataFrame:
    """Each parameter's estimate and 95% interval, and whether the data identify it."""
    draws, rows = best.draws(), dict[str, dict[str, Any]]()
    drawn, unknowns = _keys(kind, record, draws), best.unknowns
    doubts_cop = "cop" in unknowns and not best.is_identified("cop")
    doubts_setback = "precondition_c" in unknowns and not settings.setback_c
    for key, (estimate, name) in _keys(kind, record, best.values).items():
        if name not in unknowns and key != "cop":
            continue
        low, high = np.quantile(drawn[key][0], [0.025, 0.975])
        if name not in unknowns:
            is_identified, basis = False, "given" if settings.cop else "known"
        elif not (is_identified := best.is_identified(name)):
            basis = "mostly assumed" if unknowns[name].is_fitted and name != "cop" else "assumed"
        else:
            basis = "fitted, given cop" if doubts_cop and key.endswith(_IN_HEAT) else "fitted"
        if key == "resistance_c_per_kw" and doubts_cop:
            is_identified, basis = False, "only its product with cop is fitted"
        if name in ("air_h", "mass_h", "coupling", "precondition_c") and doubts_setback:
            # A set-back of 1 to 4 °C in place of 2 would give the same power from these.
            factor = 2
            is_identified, basis, low, high = (
                False,
                "rests on setback_c",
                low / factor,
                high * factor,
            )
        if key == "setpoint_c" or (key == "internal_gain_kw" and record.schedule_c is None):
            is_identified = record.schedule_c is not None and estimate == _setpoint_c(kind, record)
            basis = "measured" if is_identified else "only balance_c is fitted"
            doubt = 0 if is_identified else 3 if key == "setpoint_c" else 3 / rows[_R]["estimate"]
            low, high = (
                (estimate, estimate) if is_identified else (max(low - doubt, 0), high + doubt)
            )
        rows[key] = {
            "estimate": float(estimate),
            "low": min(low, estimate),
            "high": max(high, estimate),
            "identified": bool(is_identified),
            "basis": basis,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


_R = "resistance_c_per_kw"
_IN_HEAT = ("_kw", "_kwh_per_c", "_kw_per_c", "_m2")


def _assumptions(parameters: pd.DataFrame, record: Record) -> Iterator[str]:
    """The caveat on the fitted capacitance, which any study of the fleet should repeat."""
    stores = parameters.filter(regex="^(mass_|capacitance)", axis=0)
    rests = "and so is any answer that rests on it, such as the energy shed, rebound and comfort."
    if not record.setbacks:
        yield f"Its capacitance is assumed, since the meters showed no events, {rests}"
    elif (stores["basis"] == "rests on setback_c").any():
        yield f"Its capacitance is assumed, by way of a set-back of {_SETBACK_C:g} °C, {rests}"
    elif not stores["identified"].any():
        yield f"Its capacitance is assumed, since the meters' events did not settle it, {rests}"
    else:
        loose = " and ".join(stores.index[~stores["identified"]])
        yield (
            f"It was fitted to the power of {len(record.setbacks)} events, and not to room "
            "temperatures." + f" They did not settle {loose}." * bool(loose)
        )


def _fleet(
    name: str,
    kind: type[House],
    record: Record,
    best: Fit,
    curves: str,
    homes: int | None,
    notes: list[str],
) -> dict[str, Any]:
    """The scenario table of the fitted fleet, with lockouts and a broadcast at which it can run."""
    values, sign = best.values, record.sign
    keys = {key: float(f"{value:.4g}") for key, (value, _) in _keys(kind, record, values).items()}
    keys = {key: value for key, value in keys.items() if key in kind.model_fields}
    if not values["coupling"]:
        del keys["mass_capacitance_kwh_per_c"], keys["mass_conductance_kw_per_c"]
    setpoint_c, air = keys["setpoint_c"], keys["capacitance_kwh_per_c"]
    # The rule is designed for a hard day of the record, on which the unit still cycles.
    hard_c = np.quantile(sign * (record.mean_c(24) - values["balance_c"]), 0.9)
    design_c = values["balance_c"] + sign * min(max(hard_c, 3), 0.4 * values["lift_c"])
    table = {
        "load": name,
        **({"count": homes} if homes else {}),
        "classes": "each",
        **keys,
        "setpoint_c": [round(setpoint_c + side * values["spread_c"], 2) for side in (-1, 1)],
        "capacitance_kwh_per_c": [
            float(f"{air * (1 + side * CAPACITANCE_SPREAD):.4g}") for side in (-1, 1)
        ],
        "weather_lag": f"{round(60 * values['weather_lag_h'])}min",
        "deadband_c": DEADBAND_C,
        "curves": curves,
        "design_c": round(float(design_c), 1),
        "physics_step": "10s",
        "notes": notes,
    }
    if record.schedule_c is not None and np.ptp(record.schedule_c):
        offsets_c = (record.schedule_c - record.schedule_c.mean()).round(2).tolist()
        table["setpoint_schedule"] = {f"{hour:02}:00": c for hour, c in enumerate(offsets_c)}
    lockouts = {key: value for key, value in kind.presets["home"].items() if key.startswith("min_")}
    # A light house cycles too fast for the preset's lockouts, or for the usual broadcast.
    for more in (lockouts, {}, {"broadcast": "10s"}, {"broadcast": "4s"}):
        try:
            validate_table(kind, table | more | {"ambient_c": "weather"}, "fleet")
        except InputError as error:
            reason = error
        else:
            return table | more
    raise InputError(f"The best fit is no fleet that can run. {reason} Is the load the right one?")


def _doubts_of_the_fit(
    errors: Mapping[str, Mapping[str, float | None]], event: Mapping[str, Any] | None
) -> Iterator[str]:
    ours, theirs = errors["fleet"]["quiet"] or 0, errors["regression"]["quiet"] or 0
    if ours > _POOR_ERROR or ours > 1.25 * theirs + 0.01:
        yield (
            f"{DOUBT}the fleet's held-out error is {ours:.0%}, and a regression's {theirs:.0%}. "
            "Check the load, and that the meter and the weather keep one clock."
        )
    if event:
        measured, predicted = (event[side]["shed_kwh"] for side in ("measured", "predicted"))
        if abs(predicted - measured) > _POOR_ERROR * abs(measured):
            yield (
                f"{DOUBT}the mean event shed {measured:.2g} kWh, and the fleet would shed "
                f"{predicted:.2g}. Events must be set-backs, flagged on the meter's clock."
            )


def _notes_on_the_record(record: Record) -> Iterator[str]:
    if missing := int((~record.is_measured).sum()):
        yield f"Intervals left out, for want of sound power or weather: {missing:,}."
    if idle := len(record.events) - len(record.setbacks):
        yield f"Flagged events that show no set-back, or have no power: {idle:,}."
    if "sun_w_per_m2" not in record.rows:
        yield "The record has no sun, so the fleet's houses feel none. The other terms absorb it."
    if str(record.times.tz) == "UTC":
        yield "Habits are fitted by the hour in UTC. Set meter.time_zone to the homes' zone."
