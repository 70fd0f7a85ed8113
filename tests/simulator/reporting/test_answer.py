from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import simulator
from simulator.reporting.owners import owners_table
from simulator.reporting.run import answer_of, findings
from simulator.reporting.words import amount, cell, distinct, percent, rounded
from tests.studies import pools, series

HOURS = np.arange(144) / 6
NET_LOAD = series(3000 + 500 * np.exp(-(((HOURS - 18) / 2) ** 2)), "10min", "net load (MW)")


def grid_study(dispatch, **fleet):
    table = {"load": "pool", "count": 10**6, "engine": "counts", "feedback": "inverse"} | fleet
    return {
        "signal": {"kind": "net_load"},
        "authority": {"dispatch": dispatch},
        "bands": {"periods": {"mid": "12h"}},
        "resources": {"plant": {"kind": "generator"}},
        "fleets": {"pools": table},
    }


@pytest.fixture(scope="module")
def helped():
    plan = {"authority.without_forecast": "perfect", "authority.replan": "6h"}
    return simulator.run(grid_study("planned"), plan, signal=NET_LOAD)


def edited(result, **tables):
    summary = deepcopy(result.summary)
    for name, figures in tables.items():
        summary[name] = (summary.get(name) or {}) | figures
    return replace(result, summary=summary)


def rows_of(answer):
    return {label: cells for label, *cells in answer.parts[0].rows}


def test_the_headline_and_table_give_the_cut_that_the_tables_show(helped):
    answer, peak_mw = answer_of(helped), helped.balance["generation_needed_mw"].max()
    assert answer.is_good
    cut = f"{3500 - peak_mw:.0f} MW ({percent(1 - peak_mw / 3500)})"
    assert f"The loads cut peak generation by {cut}" in answer.headline
    matched = edited(helped, matching_battery={"power_mw": 123.4, "energy_mwh": 493.6})
    assert "A four-hour battery would need 123 MW and 494 MWh" in answer_of(matched).headline
    without, with_loads, _, *best = rows_of(answer)["Peak generation (MW)"]
    assert (without, with_loads) == ("3,500", f"{peak_mw:,.0f}")
    best_mw = helped.summary["grid_best_possible"]["peak_mw"]
    assert best == [f"{best_mw:,.0f}", percent((3500 - peak_mw) / (3500 - best_mw))]


def test_the_peak_hour_is_that_of_the_grid_without_loads(helped):
    hour = helped.summary["peak_hour"]
    shed_mw = -helped.timeseries.set_index("time")["deviation_mw"]
    assert hour["start"] in ("2020-06-01T17:30:00+00:00", "2020-06-01T17:40:00+00:00")
    assert hour["relief_mw"] == {"pools": pytest.approx(shed_mw[hour["start"] :][:12].mean())}
    later_mw = -shed_mw[hour["start"] :][12:].rolling(12).mean()
    assert hour["rebound_mw"] == pytest.approx(later_mw.max())
    assert f"pools shed {amount(hour['relief_mw']['pools'])} MW. The" in repr(helped)
    for start, when in (("22:50", "from 22:50."), ("23:00", "as the run ended.")):
        moved = edited(helped, peak_hour={"rebound_start": f"2020-06-01T{start}:00+00:00"})
        assert answer_of(moved).parts[1].endswith(when)


def test_a_miss_is_harm_only_if_it_is_material_and_a_shortage_always_is(helped):
    unserved_mwh, rows = helped.summary["grid"]["unserved_mwh"], rows_of(answer_of(helped))
    assert rows["Unserved energy (MWh)"][:3] == ["0", amount(unserved_mwh), "slight"]
    assert "Shortage (MWh)" not in rows
    missed = edited(helped, grid={"unserved_mwh": 500})
    assert "worse: they raised unserved energy from 0 to 500 MWh" in answer_of(missed).headline
    short = edited(helped, grid={"unserved_mwh": 41, "beyond_generators_mwh": 40})
    assert "worse: they raised shortage from 0 to 40 MWh" in answer_of(short).headline


def test_harm_under_bands_comes_first_with_its_cause_and_remedy():
    result = simulator.run(grid_study("bands", count=20_000), signal=NET_LOAD)
    headline = answer_of(result).headline
    assert headline.startswith("The loads made the grid worse")
    assert (
        f"{percent(result.summary['fleets']['pools']['saturated_share'])} of the time" in headline
    )
    assert "try authority.dispatch" in headline
    assert "Bands" in dict(findings(result))


def test_shares_and_bands_are_not_told_where_they_are_not_used():
    result = simulator.run(grid_study("coordinated", peak_share=0.1), signal=NET_LOAD)
    assert "to peak at" not in repr(result)
    assert "Bands" not in dict(findings(result))


def test_loads_that_change_nothing_are_not_said_to_help(helped):
    bare = helped.summary["grid_without_loads"]
    answer = answer_of(edited(helped, grid=bare))
    assert answer.headline.startswith("The loads did not help")
    assert not answer.is_good
    hopeless = edited(helped, grid=bare, grid_best_possible=bare)
    assert "Even with perfect foresight" in answer_of(hopeless).headline


@pytest.mark.parametrize("aim", ["peak", "ramp"])
@pytest.mark.parametrize("unmoved", ["peak", "ramp"])
def test_a_peak_or_ramp_that_was_not_cut_is_told_and_the_aim_blamed_only_if_it_was_other(
    helped, aim, unmoved
):
    key, name = {
        "peak": ("peak_mw", "peak generation"),
        "ramp": ("steepest_ramp_mw_per_h", "the steepest one-hour ramp"),
    }[unmoved]
    result = edited(helped, grid={key: helped.summary["grid_without_loads"][key]})
    scenario = result.scenario | {"authority": result.scenario["authority"] | {"aim": aim}}
    answer = answer_of(replace(result, scenario=scenario))
    assert answer.is_good == (aim != unmoved)
    assert (f"though not {name}." if answer.is_good else f"did not cut {name},") in answer.headline
    assert (f"aim was the {aim}" in " ".join(answer.lines())) == (aim != unmoved)


@pytest.mark.parametrize("aim", ["peak", "both"])
def test_a_steeper_ramp_is_a_price_of_the_peak_only_where_that_was_the_one_aim(helped, aim):
    key = "steepest_ramp_mw_per_h"
    result = edited(helped, grid={key: 1.1 * helped.summary["grid_without_loads"][key]})
    scenario = result.scenario | {"authority": result.scenario["authority"] | {"aim": aim}}
    answer = answer_of(replace(result, scenario=scenario))
    assert answer.is_good == (aim == "peak")
    assert "raised the steepest one-hour ramp by 10%" in answer.headline


def test_perfect_foresight_outlasts_lesser_notes(helped):
    fleet = helped.summary["fleets"]["pools"] | {"believed": [f"key{n}" for n in range(499)]}
    text = repr(edited(helped, fleets={"pools": fleet}))
    assert "perfect foresight" in text
    assert "wrong about" not in text


@pytest.mark.parametrize(
    ("column", "is_doubted"), [("Day-ahead net forecast", False), ("Wind basepoint", True)]
)
def test_a_forecast_of_unknown_notice_is_said_to_flatter(helped, column, is_doubted):
    summary = edited(helped, signal={"forecast_column": column}).summary | {"foresight": "forecast"}
    told = " ".join(answer_of(replace(helped, summary=summary)).notices)
    assert column in told
    assert ("short notice" in told) == is_doubted


def test_owners_are_told_percentiles_and_totals_by_the_day():
    def side(excursion_c, cool_s, switches):
        return {
            "coldest_c": {},
            "weather_excursion_c": {"p99": 19},
            "unmet_c": {"p99": excursion_c, "max": 9},
            "draw_out_of_band_s": {"mean": cool_s},
            "switches_per_day": {"mean": switches},
        }

    fleet = {"service": side(3.14, 25_200, 20), "service_alone": side(2, 12_600, 9)}
    fleet |= {"switches_per_day": 20, "switches_per_day_alone": 9, "hour_shift_range_c": [-1, 0.6]}
    assert [row[1:] for row in owners_table({"tanks": fleet}, 7 * 86_400).rows] == [
        ["Shift in mean temperature, by the hour (°C)", "−1 to +0.6", "0"],
        ["Water too cool after draws, mean (min a day)", "60", "30"],
        ["Furthest short of setting, 99th percentile (°C)", "3.1", "2"],
        ["Switches a day", "20", "9"],
    ]


def test_a_plan_tells_of_its_forecast_its_failures_and_a_scaled_signal(helped):
    plan = {"plans": 96, "failed_plans": 3}
    text = repr(edited(helped, authority=plan, signal={"scale": 0.1}))
    assert all(
        each in text for each in ("perfect foresight", "3 of 96 plans failed", "multiplied by 0.1")
    )


def test_a_fleet_that_followed_gives_its_error_and_its_gap_to_the_mean_field():
    result = simulator.run(pools(engine="counts", count=10**5))
    rows, answer = result.timeseries, answer_of(result)
    asked_mw, error_mw, gap_mw = (
        np.sqrt(np.mean(mw**2))
        for mw in (
            rows["reference_mw"],
            rows["deviation_mw"] - rows["reference_mw"],
            rows["power_mw"] - rows["mean_field_mw"],
        )
    )
    assert f"with an error of {percent(error_mw / asked_mw)}" in answer.headline
    assert rows_of(answer) == {"Pools": [amount(asked_mw), amount(error_mw)]}
    assert f"{amount(error_mw)} MW RMS" in dict(findings(result))["Pools: tracking"]
    assert f"agrees with the loads. The gap is {percent(gap_mw / 100)}" in answer.parts[1]


def test_a_long_answer_is_cut_to_one_screen_and_keeps_what_is_gravest():
    result = simulator.run(pools(count=200))
    fleet = result.summary["fleets"]["pools"]
    many = {f"fleet{n}": fleet | {"loads_out_of_bounds": 7 * (n == 29)} for n in range(30)}
    tables = {"fleets": dict.fromkeys(["pools", *many], result.scenario["fleets"]["pools"])}
    rows = result.timeseries.head(3).merge(pd.DataFrame({"name": ["pools", *many]}), how="cross")
    result = replace(
        edited(result, fleets=many),
        scenario=result.scenario | tables,
        timeseries=rows.assign(fleet=rows["name"]),
    )
    assert answer_of(result).height > 80
    assert len(repr(result).splitlines()) <= 40
    assert all(
        each in repr(result) for each in ("7 simulated pools BROKE", "synthetic", "more lines")
    )


def test_figures_are_rounded_to_their_noise_and_dust_is_zero():
    assert [rounded(40_213.7, noise) for noise in (0, 0.01, 30, 500, 1e6)] == [
        *(40_200, 40_210, 40_210, 40_200, 40_000)
    ]
    assert cell(7.28e-12) == amount(-7.28e-12) == "0"
    assert distinct([59.8912, 59.8487, None]) == ["59.891", "59.849", "–"]
    assert (cell(6.87e-6), amount(36.6, beside=208), amount(36.6)) == ("0.00000687", "37", "36.6")
    assert [percent(share) for share in (0.03194, 0.997, 1.61)] == ["3.2%", "99.7%", "161%"]


def test_a_saving_that_raises_carbon_says_so_and_that_the_loads_are_price_takers(helped):
    result = edited(
        helped,
        grid={"energy_cost": 990_000, "co2_t": 30_012},
        grid_without_loads={"energy_cost": 1_000_000, "co2_t": 30_000},
        prices={"currency": "EUR", "notes": []},
        emissions={"kind": "marginal", "notes": []},
    )
    authority = result.scenario["authority"] | {"aim": "cost"}
    answer = answer_of(replace(result, scenario=result.scenario | {"authority": authority}))
    assert answer.headline.startswith("The loads cut the cost of energy by 10,000 EUR (1%)")
    assert "but raised carbon emissions by 12 t CO₂" in answer.headline
    told = " ".join(answer.notices)
    assert all(each in told for each in ("ROSE", "marginal", "price takers", "move real prices"))
