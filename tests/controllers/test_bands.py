import numpy as np
import pytest
from scipy import signal

from controllers import LOW_PASS_ORDERS, DesignError, split_bands
from controllers.bands import Butterworth

PERIODS_S = {"fast": 1800, "slow": 43_200, "mid": 7200}


def walk(seed):
    return 3000 + np.random.default_rng(seed).normal(size=800).cumsum() * 40


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("low_pass", LOW_PASS_ORDERS)
def test_bands_sum_to_the_need(low_pass, seed):
    bands = split_bands(walk(seed), 300, PERIODS_S, low_pass, forecast=walk(seed + 10))
    assert list(bands) == ["low", "slow", "mid", "fast"]
    np.testing.assert_allclose(sum(bands.values()), walk(seed))


@pytest.mark.parametrize("low_pass", LOW_PASS_ORDERS)
def test_only_the_day_ahead_filter_reads_ahead(low_pass):
    changed = np.r_[walk(0)[:500], walk(1)[500:]]
    one, other = (split_bands(need, 300, PERIODS_S, low_pass) for need in (walk(0), changed))
    is_same = all(np.array_equal(one[name][:500], other[name][:500]) for name in one)
    assert is_same == (low_pass != "day_ahead")


@pytest.mark.parametrize("low_pass", LOW_PASS_ORDERS)
def test_filters_start_settled(low_pass):
    bands = split_bands(np.full(50, 4000.0), 300, PERIODS_S, low_pass)
    np.testing.assert_allclose(bands["low"], 4000)


def test_after_a_step_recharge_repays_the_energy_and_plain_owes_one_time_constant():
    step = np.r_[0, np.ones(5000)]
    debts_s = [
        split_bands(step, 10, {"mid": 3600}, f)["mid"].sum() * 10 for f in ("recharge", "plain")
    ]
    assert debts_s == pytest.approx([0, 3600 / (2 * np.pi)], abs=0.1)


@pytest.mark.parametrize(("low_pass", "gain"), [("plain", 2**-0.5), ("day_ahead", 0.5)])
def test_the_period_is_the_filters_corner(low_pass, gain):
    wave = np.sin(2 * np.pi * np.arange(4000) / 100)
    low = split_bands(wave, 1, {"mid": 100}, low_pass)["low"][1000:3000]
    assert low.std() * 2**0.5 == pytest.approx(gain, rel=1e-6)


@pytest.mark.parametrize(
    ("need", "periods_s", "message"),
    [
        ([1, np.nan, 3], {"mid": 3600}, "missing samples"),
        ([1, 2, 3], {"mid": 600}, "longer than 600"),
        ([1, 2, 3], {"low": 3600}, 'none of them "low"'),
    ],
)
def test_bad_input_is_refused(need, periods_s, message):
    with pytest.raises(DesignError, match=message):
        split_bands(need, 300, periods_s)


@pytest.mark.parametrize("order", range(1, 9))
@pytest.mark.parametrize("kind", ["lowpass", "highpass"])
def test_a_sample_at_a_time_the_filter_is_scipys(kind, order):
    samples = np.r_[0, np.random.default_rng(order).normal(size=500)]
    expected = signal.sosfilt(signal.butter(order, 2 / 37, kind, output="sos"), samples)
    found = list(map(Butterworth(37, order, high=kind == "highpass"), samples))
    np.testing.assert_allclose(found, expected, atol=1e-10)
