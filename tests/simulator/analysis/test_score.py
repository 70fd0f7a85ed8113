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


def test_no_response_does_not_qualify():
    assert first_hour(np.zeros_like(SIGNAL))["score"] <= 1 / 3


def test_means_weigh_each_value_by_how_long_it_holds():
    assert means_over_10_s(np.arange(6.0), 4, 24).tolist() == pytest.approx([0.8, 3.2])
