import numpy as np
import pytest

from simulator.analysis.score import hourly_scores, means_over_10_s

SIGNAL = np.random.default_rng(0).normal(size=1080)


def first_hour(response):
    return hourly_scores(SIGNAL, response).iloc[0][["correlation", "delay", "precision", "score"]]


def test_a_perfect_response_scores_one_in_every_hour():
    assert hourly_scores(SIGNAL, SIGNAL)["score"].tolist() == pytest.approx([1, 1, 1])


def test_half_the_response_loses_half_the_precision():
    assert first_hour(SIGNAL / 2).tolist() == pytest.approx([1, 1, 0.5, 2.5 / 3])


@pytest.mark.parametrize(("late_s", "delay"), [(10, 1), (70, 0.8)])
def test_delay_is_free_for_ten_seconds(late_s, delay):
    scores = first_hour(np.roll(SIGNAL, late_s // 10))
    assert scores.tolist()[:3] == pytest.approx([1, delay, 0])


def test_no_response_scores_nothing():
    assert first_hour(np.zeros_like(SIGNAL)).tolist() == [0, 0, 0, 0]


def test_noise_earns_no_delay_score():
    noise = np.random.default_rng(1).normal(size=SIGNAL.size)
    assert hourly_scores(SIGNAL, noise)["delay"].tolist() == [0, 0, 0]


@pytest.mark.parametrize(("share", "qualifies"), [(0.3, False), (0.7, False), (0.8, True)])
def test_an_hour_qualifies_only_if_most_of_the_request_was_delivered(share, qualifies):
    hour = hourly_scores(SIGNAL, share * SIGNAL).iloc[0]
    assert hour["score"] == pytest.approx((2 + share) / 3)
    assert hour["delivered_share"] == pytest.approx(share)
    assert hour["qualifies"] == qualifies


@pytest.mark.parametrize("held", [0, 0.4, 1])
def test_a_pegged_hour_scores_the_share_of_the_level_that_was_held(held):
    signal, response = SIGNAL.copy(), SIGNAL.copy()
    signal[360:720], response[360:720] = -3, -3 * held
    scores = hourly_scores(signal, response)
    assert scores["score"].tolist() == pytest.approx([1, held, 1])
    assert scores["qualifies"].tolist() == [True, held == 1, True]


def test_an_idle_hour_is_scored_on_keeping_still():
    signal = np.r_[np.tile([1.0, -1.0], 180), np.zeros(360)]
    idle = hourly_scores(signal, signal + 0.1).iloc[1]
    assert idle["score"] == pytest.approx(1 - 0.1 / 0.5)
    assert np.isnan(idle["delivered_share"])


def test_means_weigh_each_value_by_how_long_it_holds():
    assert means_over_10_s(np.arange(6.0), 4, 24).tolist() == pytest.approx([0.8, 3.2])


@pytest.mark.parametrize(("minutes", "scored"), [(4, []), (10, [10]), (74, [60]), (75, [60, 15])])
def test_a_tail_of_under_15_minutes_is_not_scored(minutes, scored):
    signal = SIGNAL[: 6 * minutes]
    assert hourly_scores(signal, signal)["minutes"].tolist() == scored
