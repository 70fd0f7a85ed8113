"""`home` fleets under utility programmes, beside field results. Nothing is fitted.

``python -m tests.simulator.grid.test_field_results`` prints the table in docs/validation.md. The
sources give little of their weather or hours, so those are our assumptions.
"""

import numpy as np
import pandas as pd
import pytest

import simulator

HOME = {"preset": "home", "broadcast": "1min"}
AIR_CONDITIONERS = HOME | {"load": "air_conditioner"}


def trial(fleet, control, events, count, weather=None, hours=24):
    """Hourly means of one load's power and its counterfactual's, in kW; and the whole result."""
    scenario = {
        "signal": {"kind": "net_load", "season": "summer", "duration": f"{hours}h"},
        "fleets": {"homes": fleet | {"count": count, "control": control, "events": events}},
    }
    if weather:
        keys = ("low_c", "high_c", "noon_sun_w_per_m2")
        scenario["weather"] = dict(zip(keys, weather, strict=False))
    result = simulator.run(scenario, threads=1)
    hourly = result.timeseries.resample("1h", on="time").mean(numeric_only=True)
    power, alone = (hourly[key].to_numpy() * 1000 / count for key in ("power_mw", "alone_mw"))
    return power, alone, result


def cycling(count):
    events = {"start": "14:00", "duration": "4h", "off_share": 0.5}
    power, alone, _ = trial(AIR_CONDITIONERS, "cycling", events, count, (20, 38))
    during = slice(14, 18)
    return {
        "shed_kw": np.mean((alone - power)[during]),
        "relief": 1 - power[during].sum() / alone[during].sum(),
        "rebound": power[18] / alone[18] - 1,
    }


def ontario(count, **owners):
    events = {"start": "14:00", "duration": "4h", "setback_c": 2}
    power, alone, _ = trial(AIR_CONDITIONERS | owners, "setback", events, count, (20, 31))
    shed = (alone - power)[14:18]
    relief = shed.sum() / alone[14:18].sum()
    return {"first_kw": shed[0], "last_kw": shed[-1], "mean_kw": shed.mean(), "relief": relief}


def austin(count):
    events = {"start": "16:00", "duration": "2h", "precondition_c": 1, "precondition": "1h"}
    homes = AIR_CONDITIONERS | {"opt_out_per_c_hour": 0.02}
    power, alone, result = trial(homes, "setback", events, count, (26, 39))
    fleet = result.summary["fleets"]["homes"]
    return {
        "relief": 1 - power[16:18].sum() / alone[16:18].sum(),
        "drift_c": result.timeseries["temperature_shift_c"].max(),
        "overrides": fleet["opted_out_share"],
    }


def montreal(count, **house):
    events = {"start": "06:00", "duration": "4h", "setback_c": 3.6, "precondition_c": 1.9}
    homes = HOME | {"load": "electric_heater"} | house
    power, alone, result = trial(homes, "setback", events, count, (-10, -10, 200), hours=14)
    extra = power - alone
    return {
        "preheat_kwh": extra[4:6].sum(),
        "shed_kwh": -extra[6:10].sum(),
        "back_kwh": extra[10:14].sum(),
        "cool_c": -result.timeseries["temperature_shift_c"].min(),
    }


def norway(count):
    events = {"start": "10:00", "duration": "1h"}
    power, alone, _ = trial(HOME | {"load": "water_heater"}, "timer", events, count, hours=13)
    return {"shed_kw": alone[10] - power[10], "payback_kw": power[11] - alone[11]}


def san_diego(count):
    events = {"start": "06:00", "duration": "18h"}
    power, alone, _ = trial({"load": "electric_vehicle"}, "timer", events, count, hours=30)
    return {"peak_over_evening": power[24:].max() / alone[17:22].mean()}


def table(count):
    cycled, warm, hot, tanks, cars = (
        f(count) for f in (cycling, ontario, austin, norway, san_diego)
    )
    kept = ontario(count, opt_out_per_c_hour=0.02)["mean_kw"] / warm["mean_kw"]
    heating = (
        "{preheat_kwh:.1f} kWh in, {shed_kwh:.1f} shed, {back_kwh:.1f} back; {cool_c:.1f} °C cool"
    )
    rows = [
        ("50% cycling, PG&E", "{shed_kw:.2f} kW", cycled),
        ("50% cycling, 84 sites", "{relief:.0%} relief, then {rebound:.0%} above normal", cycled),
        ("Set-back, Ontario", "{first_kw:.2f} falling to {last_kw:.2f} kW, or {relief:.0%}", warm),
        ("Set-back, Austin", "power fell {relief:.0%}; {drift_c:.1f} °C; {overrides:.0%}", hot),
        ("Overrides, California", "they took {lost:.0%} of it", {"lost": 1 - kept}),
        ("Set-back, Montréal", heating, montreal(count)),
        ("The same, with a mass", heating, montreal(count, mass_capacitance_kwh_per_c=5)),
        ("Timer, Norway", "{shed_kw:.2f} kW shed, and {payback_kw:.2f} of payback", tanks),
        ("Timer, San Diego", "{peak_over_evening:.1f} times", cars),
    ]
    return pd.Series({name: text.format(**figures) for name, text, figures in rows})


def test_a_setback_sheds_within_ontarios_range():
    assert 0.2 < ontario(500)["mean_kw"] < 0.9


def test_a_timer_on_tanks_sheds_what_norways_did():
    # Ericson gives one figure. A tank's energy in an hour varies by about 1 kWh.
    assert norway(2000)["shed_kw"] == pytest.approx(0.5, abs=0.05 + 4.5 / np.sqrt(2000))


if __name__ == "__main__":
    with pd.option_context("display.max_colwidth", None):
        print(table(10_000).to_string())
