import numpy as np
import pytest

import controllers as c
from tests.chains import random_stochastic

TWO_STATES = np.array([[0.7, 0.3], [0.1, 0.9]])


@pytest.fixture(params=range(4))
def P(request):
    return random_stochastic(np.random.default_rng(request.param), 6, 6)


def test_stationary_distribution_keeps_tiny_masses_exact():
    up, down, states = 1e-3, 0.5, 40
    P = np.diag(np.full(states - 1, up), 1) + np.diag(np.full(states - 1, down), -1)
    P += np.diag(1 - P.sum(axis=1))
    geometric = (up / down) ** np.arange(states)  # Detailed balance; the last is 1e-105.
    np.testing.assert_allclose(c.stationary_distribution(P), geometric / geometric.sum(), 1e-12)


def test_adjoint_moves_the_inner_product(P):
    pi, (f, g) = c.stationary_distribution(P), np.random.default_rng(0).random((2, 6))
    assert pi @ (f * (P @ g)) == pytest.approx(pi @ ((c.adjoint(P) @ f) * g))


def test_fundamental_matrix_is_its_series(P):
    centred = P - c.stationary_distribution(P)
    series = sum(np.linalg.matrix_power(centred, n) for n in range(300))
    np.testing.assert_allclose(c.fundamental_matrix(P), series, atol=1e-12)


def test_poisson_solution_is_the_fundamental_matrix_formula(P):
    values = np.arange(6.0) ** 2
    by_formula = c.fundamental_matrix(P) @ values
    np.testing.assert_allclose(c.solve_poisson(P, values), by_formula - by_formula[0], atol=1e-10)


def test_sparse_poisson_solution_solves_the_equation():
    pool = c.pool_model(gamma=1 / 3)
    H = c.solve_poisson(pool.transition, pool.power)
    np.testing.assert_allclose(pool.transition @ H, H - pool.power + pool.mean_power, atol=1e-9)


def test_donsker_varadhan_rate_of_two_states():
    rows = [sum(p * np.log(2 * p) for p in row) for row in TWO_STATES]
    rate = c.donsker_varadhan_rate(TWO_STATES, np.full((2, 2), 0.5))
    assert rate == pytest.approx(0.25 * rows[0] + 0.75 * rows[1])


def test_autocovariance_of_two_states():
    found = c.autocovariance(TWO_STATES, np.array([0.0, 1.0]), 5)
    np.testing.assert_allclose(found, 0.25 * 0.75 * 0.6 ** np.arange(5))


def test_sampling_covariance_is_that_of_multinomial_draws(P):
    rng, counts, trials = np.random.default_rng(1), np.array([10, 20, 30, 5, 15, 20]), 40_000
    moved = rng.multinomial(counts, P, (trials, 6)).sum(axis=1)
    expected = 100 * c.sampling_covariance(P, counts / 100)
    standard_error = expected.max() * np.sqrt(2 / trials)
    np.testing.assert_allclose(np.cov(moved.T), expected, atol=5 * standard_error)


@pytest.mark.parametrize(
    ("S0", "power", "options", "message"),
    [
        ([[0.5, 0.4], [0.5, 0.5]], [0, 1], {}, "row 0 sums to 0.9.*Divide"),
        ([[1.5, -0.5], [0.5, 0.5]], [0, 1], {}, "row 0 has -0.5"),
        ([[np.nan, 1], [0.5, 0.5]], [0, 1], {}, "not stochastic"),
        ([[1, 0], [0.5, 0.5]], [0, 1], {}, "reducible: state 0 never leads to state 1. Remove"),
        ([[0, 1], [1, 0]], [0, 1], {}, "periodic.*every 2 steps. Set gamma"),
        ([[0.5, 0.5]], [0, 1], {}, "square"),
        (TWO_STATES, [1, 1], {}, "two levels"),
        (TWO_STATES, [0, 1, 2], {}, "2 finite numbers"),
        (TWO_STATES, [0, 1], {"gamma": 0}, "gamma is 0"),
        (TWO_STATES, [0, 1], {"tilt": "Q0"}, "tilt is 'Q0'"),
    ],
)
def test_a_bad_model_is_refused_with_reason_and_remedy(S0, power, options, message):
    with pytest.raises(c.DesignError, match=message):
        c.nominal_model(S0, power, **options)


def test_sampling_cures_a_periodic_chain():
    assert c.nominal_model([[0, 1], [1, 0]], [0, 1], gamma=0.5).mean_power == pytest.approx(0.5)
