import numpy as np
import pytest

import simulator
from simulator.signals.settings import SignalSettings
from simulator.signals.source import load_signal
from tests.studies import series


def synthetic(**settings):
    return load_signal(SignalSettings(**settings))


def test_years_of_wind_have_the_statistics_of_bpas_2014():
    wind = synthetic(duration="1460d")
    values, error = wind.values, wind.forecast - wind.values
    changes = [(values[lag:] - values[:-lag]).std() for lag in (1, 12, 72)]
    found = [values.mean(), np.median(values), *changes, error.std()]
    # About a thousand independent spells of weather fix the median to 6%, and the rest better.
    assert found == pytest.approx([1271, 776, 37, 245, 884, 228], rel=0.15)
    assert np.corrcoef(error[12:], error[:-12])[0, 1] == pytest.approx(0.47, abs=0.05)
    assert 0 <= values.min() < values.max() <= 4400


@pytest.mark.parametrize("seed", range(4))
def test_the_week_has_the_shape_of_the_papers(seed):
    days = synthetic(seed=seed).values.reshape(7, -1)
    assert days[0].max() < 200
    assert days[4].max() > 3800


@pytest.mark.parametrize("kind", ["wind", "net_load", "regulation", "outage"])
def test_a_longer_signal_begins_with_the_shorter_and_both_say_what_they_are(kind):
    short, long = (synthetic(kind=kind, duration=duration) for duration in ("2h", "5h"))
    np.testing.assert_allclose(short.values, long.values[: short.values.size])
    assert short.describe()["synthetic"]


@pytest.mark.parametrize(("peak_mw", "scale"), [(40_206, 0.1), (4100, 1), (25_000, 0.15), (700, 6)])
def test_a_series_is_scaled_to_a_system_by_a_round_factor(peak_mw, scale):
    scenario = {
        "signal": {"kind": "net_load", "scale_to_mw": 4000},
        "resources": {"g": {"kind": "generator"}},
    }
    need = series([0.5 * peak_mw, peak_mw, 0.6 * peak_mw], name="net load (MW)")
    result = simulator.run(scenario, signal=need)
    assert result.scenario["signal"]["scale"] == scale
    assert result.summary["grid"]["peak_mw"] == pytest.approx(scale * peak_mw)
    as_it_is = simulator.run(scenario, {"signal.scale": 1}, signal=need)
    assert as_it_is.summary["grid"]["peak_mw"] == peak_mw


def test_a_summer_day_peaks_higher_than_a_spring_one_and_in_july():
    spring, summer = (synthetic(kind="net_load", season=each) for each in ("spring", "summer"))
    assert (summer.values - spring.values)[19 * 12] == pytest.approx(40_000 - 24_000)
    assert (summer.start.month, "a summer day" in summer.notes[0]) == (7, True)


def test_net_load_peaks_in_the_evening_whenever_it_starts():
    signal = load_signal(SignalSettings(kind="net_load", start="12:00", time_zone="US/Pacific"))
    assert signal.times[signal.values.argmax()].tz_convert("US/Pacific").hour in (19, 20, 21)


def test_a_synthetic_signal_can_be_asked_for_no_forecast():
    usual, without = (
        load_signal(SignalSettings(kind="net_load", forecast_column=each))
        for each in (None, "none")
    )
    assert usual.forecast is not None
    assert (without.forecast, without.forecast_column) == (None, None)
    np.testing.assert_array_equal(without.values, usual.values)
