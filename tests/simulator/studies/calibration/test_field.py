"""Calibration against real homes. Run as a module, it prints the tables of docs/validation.md."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simulator

WEATHER = ["temperature_c", "sun_w_per_m2"]


@cache
def montreal(data):
    """The clean winter, and the fit to its December and January."""
    rows = pd.read_csv(data / "field/hydro_quebec_hourly.csv", index_col="time", parse_dates=True)
    rows = rows.rename(columns={"outdoor_c": "temperature_c", "sun_w_m2": "sun_w_per_m2"})
    winter = rows.assign(power_kw=rows["kwh"] / rows["homes"])["2023-11-29":"2024-03-31"]
    return winter, simulator.calibrate(winter["2023-12-01":"2024-01-31"], "electric_heater")


@cache
def held_out(data):
    """February and March, beside baselines that share no code with the product's."""
    winter, result = montreal(data)
    is_quiet = winter["event"].rolling(17, 1).max().shift(-4, fill_value=0) == 0
    outdoor_c, times = winter["temperature_c"], winter.index
    plain = np.column_stack([np.eye(168)[times.hour + 24 * times.day_of_week], outdoor_c])
    history = [outdoor_c.rolling(hours, 1).mean() for hours in (6, 24)]
    richer = np.column_stack([plain, *history, winter["sun_w_per_m2"]])

    def regressed(column, terms, used):
        return terms @ np.linalg.lstsq(terms[used], winter[column][used])[0]

    is_trained = is_quiet & (times >= "2023-12-01") & (times < "2024-02-01")
    return winter.assign(
        predicted_kw=result.predict(winter.drop(columns="power_kw")),
        no_event_kw=result.predict(winter[WEATHER]),
        regression_kw=regressed("power_kw", plain, is_trained),
        baseline_kw=regressed("power_kw", richer, is_quiet),
        room_change_c=winter["indoor_c"] - regressed("indoor_c", richer, is_quiet),
        setpoint_change_c=winter["setpoint_c"] - regressed("setpoint_c", richer, is_quiet),
        is_quiet=is_quiet,
        is_around=winter["event"].rolling(8, 1).max().shift(-3, fill_value=0) == 1,
    )["2024-02-01":]


def cv_rmse(rows, column):
    return np.sqrt(((rows[column] - rows["power_kw"]) ** 2).mean()) / rows["power_kw"].mean()


def mean_morning(data):
    """By hours from 06:00, the mean of the held-out mornings with an event, and the days before."""
    rows, winter = held_out(data), montreal(data)[0]
    starts = rows.index[(rows.index.hour == 6) & (rows["event"] == 1)]
    hours, rows = range(-54, 19), rows.combine_first(winter).astype(float)
    days = [rows.reindex(start + pd.to_timedelta(hours, "h")).set_axis(hours) for start in starts]
    return sum(days) / len(days), len(days)


def energies_kwh(change_kw):
    """Pre-heating, shed and rebound."""
    return np.array(
        [change_kw.loc[-2:-1].sum(), -change_kw.loc[0:3].sum(), change_kw.loc[4:7].sum()]
    )


def simulated_morning(data, count, need_kw=None, asked_kw=None, **keys):
    """The fitted fleet as single loads on that mean day, by hours from 06:00, for a mean home."""
    (day, _), fleet = mean_morning(data), montreal(data)[1].fleet
    times = pd.Timestamp("2024-02-15 06:00", tz="UTC") + pd.to_timedelta(day.index, "h")
    weather, day = day[WEATHER].set_axis(times), day.loc[-6:17]
    need_mw = (day["baseline_kw"] if need_kw is None else need_kw) * count / 1000
    events = {
        "start": "06:00",
        "setback_c": -day["setpoint_change_c"].loc[1:3].mean(),
        "precondition_c": day["setpoint_change_c"].loc[-1],
    }
    table = {"count": count, "broadcast": "1min", "gamma": 1, "band": "fast", "feedback": "inverse"}
    scenario = {
        "signal": {"kind": "net_load"},
        "authority": {"dispatch": "planned", "aim": "peak", "without_forecast": "noisy"},
        "bands": {"periods": {"slow": "12h", "fast": "30min"}, "resample": "hold"},
        "resources": {"generators": {"kind": "generator"}},
        "fleets": {"homes": fleet | table | {"events": events, "baseline": "learnt"} | keys},
    }
    signal = need_mw.set_axis(times[48:72]).rename("net load (MW)")
    simulation = simulator.start(scenario, signal=signal, weather=weather, threads=1)
    for minute in range(24 * 60 if asked_kw else 0):
        simulation.step(reference_mw=-asked_kw * count / 1000 * (6 * 60 <= minute < 10 * 60))
    result = simulation.finish()
    hourly = result.timeseries.set_index("time").resample("h").mean(numeric_only=True)
    hourly = hourly.set_axis(day.index)
    return pd.DataFrame(
        {
            "change_kw": (hourly["power_mw"] - hourly["alone_mw"]) * 1000 / count,
            "room_change_c": hourly["temperature_shift_c"],
        }
    )


def test_two_months_predict_the_next_two(operator_data):
    rows = held_out(operator_data)
    quiet = rows[rows["is_quiet"]]
    assert cv_rmse(quiet, "predicted_kw") <= min(0.10, cv_rmse(quiet, "regression_kw"))
    assert cv_rmse(rows[rows["is_around"]], "predicted_kw") <= 0.15
    day, _ = mean_morning(operator_data)
    _, shed, rebound = energies_kwh(day["power_kw"] - day["baseline_kw"])
    for alone in ("no_event_kw", "baseline_kw"):
        _, our_shed, our_rebound = energies_kwh(day["predicted_kw"] - day[alone])
        assert our_shed == pytest.approx(shed, rel=0.15)
        assert our_rebound == pytest.approx(rebound, abs=1)


def test_single_loads_under_a_setback_reproduce_the_measured_event(operator_data):
    day, _ = mean_morning(operator_data)
    _, shed, rebound = energies_kwh(day["power_kw"] - day["baseline_kw"])
    ours = simulated_morning(operator_data, 5000, control="setback")
    _, our_shed, our_rebound = energies_kwh(ours["change_kw"])
    assert our_shed == pytest.approx(shed, rel=0.15)
    assert our_rebound == pytest.approx(rebound, abs=1)


def ontario(data):
    summer = {"start": "2016-06-01", "end": "2016-10-01", "homes": 5e6}
    return simulator.calibrate(data / "field/ontario_2016.csv", "air_conditioner", **summer)


def test_ontarios_summer_beats_the_regression(operator_data):
    errors = ontario(operator_data).summary["cv_rmse"]
    assert errors["fleet"]["quiet"] < errors["regression"]["quiet"]


@pytest.mark.parametrize(
    ("name", "load", "cause"),
    [
        ("fontana_wrong_weather", "air_conditioner", "weather does not explain the load"),
        (
            "hydro_quebec_hourly",
            "electric_heater",
            "load steps .* on (2022-04-01|2022-07-21|2023-11-29)",
        ),
        ("ontario_2016", "air_conditioner", "give the number of homes"),
    ],
)
def test_real_faults_are_refused(operator_data, name, load, cause):
    with pytest.raises(simulator.InputError, match=cause):
        simulator.calibrate(operator_data / f"field/{name}.csv", load)


def print_tables(data):
    rows, (day, count) = held_out(data), mean_morning(data)
    print(montreal(data)[1], montreal(data)[1].fleet, ontario(data).summary["cv_rmse"], sep="\n")
    for span in ("is_quiet", "is_around"):
        print(
            span, [f"{cv_rmse(rows[rows[span]], c):.1%}" for c in ("predicted_kw", "regression_kw")]
        )
    baseline_kw = day["baseline_kw"].loc[-6:17]
    # A made-up system, of 30 kW for each of these homes and 35 in the hours of the event.
    grid_kw = pd.Series(30.0 + 5 * baseline_kw.index.isin(range(4)), baseline_kw.index)
    cases = {
        "measured": day.assign(change_kw=day["power_kw"] - day["baseline_kw"]),
        "predict": pd.DataFrame({"change_kw": day["predicted_kw"] - day["no_event_kw"]}),
        "predict, from the measured baseline": pd.DataFrame(
            {"change_kw": day["predicted_kw"] - day["baseline_kw"]}
        ),
        "setback": simulated_morning(data, 5000, control="setback"),
    }
    # With the share that responds, this allowance lets the mean room move as the set-back did.
    aims = {"own peak": [baseline_kw], "grid's peak": [grid_kw], "asked": [grid_kw, 1.3]}
    for aim, given in aims.items():
        cases[f"randomized, {aim}"] = simulated_morning(data, 5000, *given, allowance_c=1.5)
    print(f"The mean of {count} mornings, at {day['temperature_c'].loc[0:3].mean():.1f} °C")
    for name, case in cases.items():
        change_kw = case["change_kw"].loc[-6:17]
        peak = (baseline_kw + change_kw).max() / baseline_kw.max() - 1
        print(name, energies_kwh(change_kw).round(1), f"own peak {peak:+.0%}")
        print(case.filter(like="change").loc[-6:17].T.round(2).to_string())
        if "room_change_c" in case:
            print("rooms", case["room_change_c"].loc[-6:17].agg(["min", "max"]).round(2).tolist())


if __name__ == "__main__":
    print_tables(Path(os.environ["DEMAND_DISPATCH_DATA"]))
