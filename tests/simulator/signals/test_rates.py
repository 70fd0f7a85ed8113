"""Prices and emission rates: their units, their clock, and their way into a run."""

import numpy as np
import pandas as pd
import pytest

import simulator
from simulator import InputError, read_signal
from simulator.signals.settings import EmissionSettings, PriceSettings
from simulator.signals.signal import DOUBT
from simulator.signals.source import load_rates
from simulator.studies.inputs import prepare
from simulator.studies.simulation import setup_of
from simulator.studies.sweeps.sweeping import plan_sweep

ZONE = "America/Chicago"
GRID = {"signal": {"kind": "net_load"}, "resources": {"g": {"kind": "generator"}}}


def hourly(first, values, name=None):
    return pd.Series(
        values, pd.date_range(first, periods=len(values), freq="h", tz=ZONE), name=name
    )


def demand(first="2023-07-02", hours=24):
    return read_signal(hourly(first, np.full(hours, 1000.0)), kind="net_load")


@pytest.mark.parametrize(
    ("label", "per_mwh", "currency"),
    [
        ("Price [EUR/MWh]", 1, "EUR"),
        ("price_usd_per_kwh", 1000, "USD"),
        ("Preis (ct/kWh)", 10, None),
        ("Unit rate (p/kWh) price", 10, None),
        ("LMP ($/MWh)", 1, "$"),
        ("SpotPriceDKK", 1, "DKK"),
    ],
)
def test_prices_are_per_mwh_and_may_be_negative_or_leap(label, per_mwh, currency):
    values = np.r_[-5, 0, 9999, np.full(21, 30.0)]
    rates = load_rates(PriceSettings(), demand(), hourly("2023-07-02", values, label))
    np.testing.assert_allclose(rates.values, per_mwh * values)
    assert rates.currency == currency


@pytest.mark.parametrize(
    ("label", "kg_per_mwh"),
    [
        ("marginal kg/MWh", 1),
        ("marginal gCO₂eq/kWh", 1),
        ("marginal_co2_t_per_mwh", 1000),
        ("MOER (lbs/MWh)", 0.45359237),
        ("Marginal CO2 (lb/kWh)", 453.59237),
        ("Marginal CO2 (short tons/MWh)", 907.18474),
    ],
)
def test_emission_rates_are_in_kg_per_mwh(label, kg_per_mwh):
    rates = load_rates(EmissionSettings(), demand(), hourly("2023-07-02", [2.0] * 24, label))
    np.testing.assert_allclose(rates.values, 2 * kg_per_mwh)
    assert (rates.kind, rates.notes) == ("marginal", ())


@pytest.mark.parametrize(
    "cells", [("$31.20", "-$0.10"), ("$31.20", "($0.10)"), ("31.2 €", "-0.1 €"), ("31.2", "0.1-")]
)
def test_money_may_be_written_as_accountants_do(tmp_path, cells):
    rows = (f"2023-07-02 {hour}:00,{cells[hour % 2]}\n" for hour in range(24))
    (path := tmp_path / "p.csv").write_text("time,price\n" + "".join(rows), encoding="utf-8")
    assert load_rates(PriceSettings(file=str(path)), demand()).values.tolist() == [31.2, -0.1] * 12


def test_an_unlikely_size_without_a_unit_is_doubted():
    rates = load_rates(PriceSettings(), demand(), hourly("2023-07-02", [0.12] * 24))
    assert rates.notes[0].startswith(DOUBT)
    assert "prices.unit" in rates.notes[0]


def test_a_series_that_does_not_cover_the_study_names_both_spans():
    prices = hourly("2023-07-01", np.arange(47.0))
    spans = (
        "2023-07-01 00:00 to 2023-07-02 23:00, and the study needs 2023-07-02 00:00 to 2023-07-03"
    )
    with pytest.raises(InputError, match=spans):
        load_rates(PriceSettings(), demand(), prices)
    assert load_rates(PriceSettings(start="2023-07-01"), demand(), prices).values[5] == 5


def test_only_a_gap_within_the_study_is_refused():
    prices = hourly("2023-07-01", np.r_[np.ones(24), np.full(24, np.nan), np.ones(24)])
    assert load_rates(PriceSettings(), demand("2023-07-01"), prices).values.size == 24
    with pytest.raises(InputError, match="no values from 2023-07-02 00:00 to 2023-07-03 00:00"):
        load_rates(PriceSettings(), demand(), prices)


@pytest.mark.parametrize("first", ["2023-07-02", "2024-07-02"])
def test_hours_of_a_year_are_in_standard_time_in_any_year(tmp_path, first):
    (path := tmp_path / "r.csv").write_text(
        "Hour,kg/MWh\n" + "".join(f"{h},{h}\n" for h in range(8760))
    )
    rates = load_rates(EmissionSettings(file=str(path)), demand(first))
    np.testing.assert_array_equal(rates.values, 182 * 24 - 1 + np.arange(24))


def test_a_day_without_a_date_repeats_on_the_local_clock(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "time,$/MWh\n" + "".join(f"{h}:00,{h}\n" for h in range(24))
    )
    rates = load_rates(PriceSettings(file=str(path)), demand("2023-03-12", 25))
    np.testing.assert_array_equal(rates.values, [0, 1, *range(3, 24), 0, 1])


def test_a_step_has_the_mean_of_the_prices_within_it():
    signal = demand(hours=3)
    rates = load_rates(PriceSettings(), signal, hourly("2023-07-02", [10.0, 40, 70]))
    np.testing.assert_allclose(rates.means(signal.start, 5400, 2), [20, 60])
    np.testing.assert_array_equal(rates.means(signal.start, 1800, 4), [10, 10, 40, 40])


def test_a_run_is_saved_with_the_series_that_it_was_given(tmp_path):
    prices, emissions = hourly("2023-07-01", np.arange(72.0)), hourly("2023-07-02", [400.0] * 24)
    signal, scenario = hourly("2023-07-02", [1000.0] * 24), GRID | {"bands": {"periods": {}}}
    simulator.run(scenario, signal=signal, prices=prices, emissions=emissions).save(tmp_path / "r")
    setup = setup_of(prepare(tmp_path / "r" / "scenario.toml", None, None, None))
    np.testing.assert_array_equal(setup.price_per_mwh, np.arange(24, 48))
    np.testing.assert_array_equal(setup.co2_kg_per_mwh, 400)


def test_a_sweep_over_dates_keeps_one_scale():
    signal, scenario = (
        hourly("2023-07-01", np.repeat([500.0, 2000], 24)),
        GRID | {"bands": {"periods": {}}},
    )
    over = {"signal.date": ["2023-07-01", "2023-07-02"]}
    plan = plan_sweep(scenario, over, overrides={"signal.scale_to_mw": 1000}, signal=signal)
    assert [run.study.inputs["signal"].values.max() for run in plan.runs] == [250, 1000]
