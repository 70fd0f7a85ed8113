import numpy as np
import pytest

from simulator.studies.annual.sampling import (
    Estimate,
    days_called,
    days_holding,
    spells_of,
    stratified_sample,
)


def test_the_fewest_days_that_hold_the_risk_are_taken_and_joined():
    risk = np.array([0.5, 50, 30, 0, 0.4, 19, 0.1])
    assert days_holding(risk, 0.99).tolist() == [1, 2, 5]
    assert days_holding(risk, 1).size == 7
    assert spells_of(np.array([1, 2, 5])) == [range(1, 3), range(5, 6)]


def test_a_limited_programme_spends_its_events_in_order_of_time_not_on_the_best_days():
    hot, mild = np.array([5.0, 6, 0.1, 7, 9]), np.array([1.0, 0.2, 0.3, 0.1, 0])
    first, second = days_called([hot, mild], per_year=2)
    assert (first.tolist(), second.tolist()) == ([0, 1], [])
    assert days_called([hot], per_year=0)[0].size == 0


def test_a_stratified_estimate_is_unbiased_and_its_interval_covers_the_total():
    rng, trials = np.random.default_rng(0), 400
    promise = rng.lognormal(0, 1.5, 340)  # A tenth of the days hold most of the value.
    values = promise * rng.normal(1, 0.3, 340)
    estimates = [
        sum((each.estimate(values) for each in strata), Estimate())
        for strata in (stratified_sample(np.arange(340), promise, 24, rng) for _ in range(trials))
    ]
    errors = np.array([each.total for each in estimates]) - values.sum()
    assert abs(errors.mean()) < 3.5 * errors.std() / np.sqrt(trials)
    assert np.mean([each.variance for each in estimates]) == pytest.approx(errors.var(), rel=0.3)
    covered = np.mean(abs(errors) <= [each.margin for each in estimates])
    assert covered > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / trials)
    plain_variance = 340**2 * values.var() / 24
    assert errors.var() < plain_variance / 10
