from datetime import date, time

import numpy as np
import pandas as pd
import pytest

import simulator
from tests.studies import figures

GENERATOR = {"generators": {"kind": "generator"}}
PAPER = {"load": "air_conditioner", "count": 2000, "broadcast": "1min", "physics_step": "10s"}
CARS = {"load": "electric_vehicle", "count": 3000}
TANKS = {"load": "water_heater", "count": 2000, "broadcast": "1min"}


def net_load(hours=24, start="2020-06-01", zone="UTC", peak_h=17, forecast_peak_h=None):
    times = pd.date_range(start, periods=4 * hours, freq="15min", tz=zone)
    hour = times.hour + times.minute / 60 + 0.125

    def hump(at_h):
        return 100 + 50 * np.exp(-(((hour - at_h) / 3) ** 2))

    columns = {"net load (MW)": hump(peak_h), "forecast (MW)": hump(forecast_peak_h or peak_h)}
    return pd.DataFrame(columns, times)


def scenario(fleet, control, events, **tables):
    return {
        "signal": {
            "kind": "net_load",
            "column": "net load (MW)",
            "forecast_column": "forecast (MW)",
        },
        "resources": GENERATOR,
        "fleets": {"homes": fleet | {"control": control, "events": events}},
        **tables,
    }


def run(fleet, control, events, signal=None, **tables):
    signal = net_load() if signal is None else signal
    return simulator.run(scenario(fleet, control, events, **tables), signal=signal, threads=1)


def starts(events, signal, **tables):
    simulation = simulator.start(scenario(CARS, "timer", events, **tables), signal=signal)
    first = simulation.model.setup.start
    return [
        f"{first + pd.Timedelta(seconds=event.start_s):%d %H:%M}"
        for event in simulation.model.authority.events["homes"]
    ]


def paper_event(control, fleet=None, **events):
    """R 2 °C/kW, C 2 kWh/°C and COP 2.5, at 12 °C above the setpoint: 2.4 kW, and a duty of 3/7."""
    hours = events.pop("hours", 4)
    events |= {"start": "01:00", "duration": f"{hours}h"}
    return run(PAPER | (fleet or {}), control, events, net_load(hours + 3))


def test_a_setback_sheds_the_closed_forms_energy():
    # Off for RC ln(12/10), and then saving 2/(R COP). The thermostats' phases then differ from the
    # counterfactual's, which is worth up to C × half the deadband / COP = 0.4 kWh for one home.
    off_h = 4 * np.log(12 / 10)
    result = paper_event("setback", {"deadband_c": [0.3, 1.0], "classes": "each"}, setback_c=2)
    assert figures(result)["event_shed_kwh"] == pytest.approx(
        2.4 * off_h + 0.4 * (4 - off_h), abs=4.5 * 0.4 / PAPER["count"] ** 0.5
    )
    assert result.timeseries["power_mw"].iloc[62:85].max() == 0
    assert figures(result)["loads_out_of_bounds"] == 0


def test_precooling_stores_the_closed_forms_energy():
    # C ΔT / COP goes into the house, and ΔT / (R COP) leaks for all but half the 0.26 h it takes.
    events = {"start": "03:00", "duration": "1h", "precondition_c": 1, "precondition": "2h"}
    fleet = PAPER | {"deadband_c": [0.3, 1.0], "classes": "each"}
    by_hour = figures(run(fleet, "setback", events, net_load(4)))["event_kw"]
    assert by_hour["-2"] == 0
    assert by_hour["-1"] + by_hour["0"] == pytest.approx(-0.8 - 0.2 * (2 - 0.13), abs=0.04)


def test_cycling_sheds_only_what_it_takes_from_the_duty():
    half, most = (paper_event("cycling", off_share=share, hours=6) for share in (0.5, 0.75))
    assert abs(figures(half)["event_kw"]["6"]) < 0.15
    # A quarter of 5.6 kW. Each minute holds off a binomial sample of the loads.
    settled_kw = most.timeseries["power_mw"].iloc[360:420].mean() * 1000 / PAPER["count"]
    assert settled_kw == pytest.approx(1.4, abs=0.005)


def test_cycling_keeps_lockouts_and_spares_loads_that_do_not_hear_it():
    fleet = {"min_on": "3min", "min_off": "5min", "responding": 0.8, "channel": {"loss": 0.25}}
    loads = paper_event("cycling", fleet, off_share=0.75, hours=2).loads
    assert loads["shortest_on_s"].min() >= 180
    assert loads["shortest_off_s"].min() >= 300
    warmed = (loads["warmest_c"] > loads["warmest_c_alone"] + 0.5).mean()
    assert warmed == pytest.approx(0.8 * 0.75, abs=4.5 * (0.25 / len(loads)) ** 0.5)


def test_a_timer_keeps_tanks_off_until_it_ends():
    result = run(TANKS, "timer", {"start": "01:00", "duration": "2h"}, net_load(4))
    power = result.timeseries.set_index("time")
    assert power.loc["2020-06-01 01:00":"2020-06-01 02:59", "power_mw"].max() == 0
    after = power.loc["2020-06-01 03:01"]
    assert after["power_mw"] > 2 * after["alone_mw"]


def test_no_car_leaves_with_less_under_a_timer_and_the_charge_moves_to_its_end():
    result = run(CARS, "timer", {"start": "15:00", "duration": "9h"}, net_load(48))
    loads, power = result.loads, result.timeseries.set_index("time")
    assert loads["sessions"].sum() > 1000
    assert loads["energy_short_kwh"].equals(loads["energy_short_kwh_alone"])
    assert loads["longest_delay_s_alone"].max() == 0  # A plain charger never pauses.
    before = power.loc[:"2020-06-01 14:55"]
    assert before["power_mw"].equals(before["alone_mw"])
    evening = power.loc["2020-06-01 19:00":"2020-06-01 23:55"].mean(numeric_only=True)
    assert evening["power_mw"] < 0.3 * evening["alone_mw"]
    assert power["power_mw"].idxmax().strftime("%H:%M") == "00:00"


def test_a_stagger_lowers_the_timers_own_peak():
    at_once, staggered = (
        run(CARS, "timer", {"start": "16:00", "duration": "8h", "stagger": stagger}, net_load(36))
        for stagger in ("0s", "6h")
    )
    assert staggered.timeseries["power_mw"].max() < 0.7 * at_once.timeseries["power_mw"].max()


@pytest.mark.parametrize(
    ("fleet", "control"),
    [(CARS, "timer"), (TANKS, "timer"), (PAPER, "cycling"), (PAPER, "setback")],
)
def test_agents_and_the_kernel_obey_alike(fleet, control):
    events = {"start": "17:00", "duration": "1h", "stagger": "30min", "precondition_c": 1}
    agents, compiled = (
        run(
            fleet | {"count": 60, "engine": engine},
            control,
            events,
            net_load(5, "2020-06-01 15:00"),
        )
        for engine in ("agents", "compiled")
    )
    assert figures(compiled)["event_shed_kwh"] > 0
    assert figures(agents)["event_kw"] == pytest.approx(figures(compiled)["event_kw"], abs=0.02)


@pytest.mark.parametrize("dispatch", ["bands", "coordinated", "planned"])
def test_generators_take_the_relief_and_a_battery_neither_undoes_it_nor_counts_on_it(dispatch):
    battery = {"battery": {"kind": "battery", "power_mw": 2, "energy_mwh": 4}}
    tables = {"authority": {"dispatch": dispatch, "replan": "4h"}, "resources": GENERATOR | battery}
    called, idle = (
        run(CARS, "timer", {"start": "16:00", "dates": dates}, **tables)
        for dates in (["2020-06-01"], [])
    )
    change = {
        name: rows["delivered_mw"].to_numpy()
        - idle.deliveries.query("name == @name")["delivered_mw"].to_numpy()
        for name, rows in called.deliveries.groupby("name")
    }
    assert change["homes"].max() > 0.5
    np.testing.assert_allclose(change["battery"], 0, atol=1e-6)
    np.testing.assert_allclose(change["generators"], -change["homes"], atol=1e-6)
    assert called.summary["grid"]["unserved_mwh"] == pytest.approx(
        idle.summary["grid"]["unserved_mwh"], abs=1e-6
    )


def test_events_recur_on_the_local_clock_and_dates_restrict_them():
    spring = net_load(71, "2020-03-07", "America/Chicago")  # Clocks go forward on the 8th.
    assert starts({"start": time(16)}, spring) == ["07 16:00", "08 16:00", "09 16:00"]
    assert starts({"start": "2:30", "dates": [date(2020, 3, 8)]}, spring) == ["08 03:00"]
    assert starts({"start": "16:00", "dates": []}, spring) == []
    several = [{"start": "16:00", "dates": ["2020-03-09"]}, {"start": "06:00", "duration": "1h"}]
    assert starts(several, spring) == ["07 06:00", "08 06:00", "09 06:00", "09 16:00"]


@pytest.mark.parametrize("authority", [{}, {"dispatch": "planned", "aim": "peak"}])
def test_auto_takes_the_forecasts_highest_window_and_not_the_true_one(authority):
    signal = net_load(48, peak_h=17, forecast_peak_h=12)
    assert starts({"duration": "4h"}, signal, authority=authority) == ["01 10:00", "02 10:00"]


def test_auto_takes_the_riskiest_window_where_the_aim_is_risk():
    signal = net_load() * 0 + 100
    signal.loc["2020-06-01 06:00":"2020-06-01 07:45"] = 130  # The most energy in two hours.
    signal.loc["2020-06-01 18:00":"2020-06-01 18:45"] = 150  # The only real risk.
    peak, risk = (
        starts(
            {"duration": "2h"},
            signal,
            authority={"dispatch": "planned", "aim": aim},
            adequacy={"shortage_hours_per_year": 0.5},
        )
        for aim in ("peak", "risk")
    )
    assert peak == ["01 06:00"]
    assert "01 17:00" <= risk[0] <= "01 18:00"


def test_without_a_forecast_auto_does_not_read_the_truth():
    study = scenario(CARS | {"count": 100}, "timer", {"duration": "1h"})
    study["signal"]["forecast_column"] = "none"
    setup = simulator.start(study, signal=net_load()).model.setup
    assert setup.expected_from == "noisy"
    assert np.abs(setup.expected_need_mw / setup.need_mw - 1).mean() > 0.005


def test_a_ramp_in_spreads_the_loads_entry_evenly():
    result = paper_event("cycling", off_share=1, ramp_in="2h", hours=2)
    # A quarter of the loads have joined in the first hour, on average, and three in the second.
    by_hour, noise = figures(result)["event_kw"], 2.4 * (0.25 / PAPER["count"]) ** 0.5
    assert [by_hour["1"], by_hour["2"]] == pytest.approx([0.6, 1.8], abs=4.5 * noise)


def test_a_sweep_over_control_gives_one_table_and_one_plot(tmp_path):
    events = {"start": "01:00", "duration": "1h"}
    study = scenario(PAPER | {"count": 200}, "setback", events)
    study["sweep"] = {"over": {"fleets.homes.control": ["setback", "cycling"]}}
    table = simulator.sweep(study, signal=net_load(3), workers=1, out=tmp_path / "sweep")
    assert [path.name for path in (tmp_path / "sweep" / "plots").iterdir()] == ["programmes.png"]
    page = (tmp_path / "sweep" / "report.html").read_text("utf-8")
    assert f">{table['event_kw.1'].iloc[0]:.2f}<" in page


def test_several_events_survive_saving(tmp_path):
    events = [{"start": "06:00", "dates": ["2020-06-01"]}, {"start": "16:00", "stagger": "1h"}]
    result = run(CARS | {"count": 100}, "timer", events)
    result.save(tmp_path / "run")
    again = simulator.run(tmp_path / "run" / "scenario.toml")
    assert figures(again)["events"] == figures(result)["events"]


@pytest.mark.parametrize(
    ("fleet", "control", "events", "reason"),
    [
        (CARS, "timer", None, "needs a table of events"),
        (
            CARS,
            "setback",
            {},
            'not a programme that load = "electric_vehicle" can obey. Use "timer"',
        ),
        ({"load": "pool"}, "cycling", {}, 'load = "pool" can obey. Use "randomized"'),
        (PAPER | {"model": "chain"}, "setback", {}, "real temperatures"),
        (PAPER, "timer", {}, 'load = "air_conditioner" can obey'),
        (CARS | {"engine": "mean_field"}, "timer", {}, "commands single loads"),
        (CARS, "timer", {"start": "4pm"}, r"events\.start = '4pm' must be a local time"),
        (CARS, "timer", {"duraton": "1h"}, "Did you mean .?duration"),
        (CARS, "timer", [{}, {"off_share": 2}], r"events\.1\.off_share = 2 must be at least 0"),
        (CARS, "timer", {"dates": ["1 June"]}, "must be a list of dates"),
        (CARS, "timer", {"duration": "1min"}, "broadcast no longer than its events"),
        (CARS, "timer", {"duration": "23h", "stagger": "2h"}, "overlap the next"),
        (CARS, "timer", [{"start": "01:00"}, {"start": "04:00"}], "01:00 and .* 04:00 overlap"),
        (CARS, "timer", {"start": "16:00"}, "at 16:00 is outside the run, .* to 2020-06-01 12:00"),
        (CARS, "timer", {"start": "01:00", "dates": ["2020-06-02"]}, "on 2020-06-02 is outside"),
        (CARS, "timer", {"duration": "13h"}, "of 13h is outside the run"),
    ],
)
def test_a_programme_that_makes_no_sense_is_refused(fleet, control, events, reason):
    with pytest.raises(simulator.InputError, match=reason):
        simulator.start(scenario(fleet, control, events), signal=net_load(12))
