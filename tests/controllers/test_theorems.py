"""The paper's results, on the pool and on seeded random chains."""

import numpy as np
import pytest
from scipy.special import logsumexp

import controllers as c
from tests.chains import ALL, PLAIN, WITH_NATURE, family, inner_zetas, model, tilted_matrix

seeds = pytest.mark.parametrize("seed", [0, 1])


def each_model(names):
    cases = [(name, seed) for name in names for seed in ([0] if name == "pool" else [0, 1, 2])]
    return pytest.mark.parametrize(("name", "seed"), cases)


def rule_and_nature(matrix):
    by_mode = matrix.reshape(12, 3, 4)
    return by_mode.sum(axis=2), by_mode.sum(axis=1)


@seeds
@pytest.mark.parametrize("design", list(c.DESIGNS))
def test_proposition_2_1_only_the_rule_changes_and_by_h_averaged_over_nature(design, seed):
    loads = family("nature", design, seed)
    nominal_rule, nature = rule_and_nature(tilted_matrix(loads, 0))
    for zeta in inner_zetas(loads):
        rule = nominal_rule * np.exp(nature @ loads.h(zeta).reshape(3, 4).T)
        rule /= rule.sum(axis=1, keepdims=True)
        product = (rule[:, :, None] * nature[:, None, :]).reshape(12, 12)
        np.testing.assert_allclose(tilted_matrix(loads, zeta), product, atol=1e-12)
        np.testing.assert_allclose(loads.decision(zeta), rule, atol=1e-12)


@each_model(ALL)
@pytest.mark.parametrize("design", ["ipd", "spd"])
def test_h_solves_the_differential_equation(name, seed, design):
    loads = family(name, design, seed)
    zeta, step = inner_zetas(loads)[-1], 1e-6
    H = c.DESIGNS[design](tilted_matrix(loads, zeta), loads.model.power)
    slope = (loads.h(zeta + step) - loads.h(zeta - step)) / (2 * step)
    np.testing.assert_allclose(slope, H, atol=1e-5 * np.ptp(H))


@each_model(PLAIN)
def test_theorem_2_2_without_nature_ipd_is_the_perron_vector(name, seed):
    loads = family(name, "ipd", seed)
    for zeta in inner_zetas(loads):
        twisted = np.exp(zeta * loads.model.power)[:, None] * tilted_matrix(loads, 0)
        root, vector = np.abs(np.linalg.eigvals(twisted)).max(), np.exp(loads.h(zeta))
        np.testing.assert_allclose(twisted @ vector / vector, root, rtol=1e-7)
        assert loads.reward(zeta) == pytest.approx(np.log(root), abs=1e-9)


@each_model(["nature"])
def test_theorem_2_2_with_nature_ipd_solves_the_optimality_equation(name, seed):
    loads = family(name, "ipd", seed)
    rule, nature = rule_and_nature(tilted_matrix(loads, 0))
    for zeta in inner_zetas(loads):
        h = loads.h(zeta)
        best = logsumexp(nature @ h.reshape(3, 4).T, b=rule, axis=1)  # Gibbs' variational formula.
        np.testing.assert_allclose(zeta * loads.model.power + best - h, loads.reward(zeta), 0, 1e-8)


@each_model([*PLAIN, "nature"])
def test_theorem_2_2_ipd_beats_perturbed_policies(name, seed):
    loads, rng = family(name, "ipd", seed), np.random.default_rng(seed)
    zeta = inner_zetas(loads)[-1]
    best, nominal = tilted_matrix(loads, zeta), tilted_matrix(loads, 0)
    for size in (0.3, 0.1, 0.01) * 3:
        noise = rng.normal(size=best.shape)
        if name == "nature":
            noise = np.repeat(noise[:, :3], 4, axis=1)
        other = best * np.exp(size * noise)
        other /= other.sum(axis=1, keepdims=True)
        mean_power = c.stationary_distribution(other) @ loads.model.power
        assert zeta * mean_power - c.donsker_varadhan_rate(other, nominal) < loads.reward(zeta)


@each_model(ALL)
def test_theorem_2_2_mean_power_rises_with_the_curvature_of_the_reward(name, seed):
    loads, step = family(name, "ipd", seed), 1e-3
    assert (np.diff([loads.mean_power(z) for z in np.linspace(*loads.zeta_range, 25)]) > 0).all()
    for zeta in inner_zetas(loads):
        curvature = np.diff([loads.reward(zeta + k * step) for k in (-1, 0, 1)], 2)[0] / step**2
        assert c.linearize(loads, zeta).dc_gain == pytest.approx(curvature, rel=2e-3)


@each_model(["pool", "random"])
def test_theorem_2_3_spd_is_positive_real_by_the_spectral_density(name, seed):
    loads = family(name, "spd", seed)
    plant = c.Plant([loads])
    for zeta in inner_zetas(loads):
        linear, omega = c.linearize(loads, zeta), plant.frequencies
        excess = 2 * plant.response(zeta, omega).real - linear.variance
        np.testing.assert_allclose(excess, linear.power_spectral_density(omega), 1e-6, 1e-8)
        point = plant.operating_point(zeta)
        assert point.passivity_margin >= 0
        assert point.minimum_phase


@each_model(["pool", "random"])
def test_spd0_is_positive_real_at_zero(name, seed):
    assert c.Plant([family(name, "spd0", seed)]).operating_point(0).passivity_margin >= 0


def test_spd_refuses_the_papers_counterexample():
    chain = np.eye(5, k=1)
    chain[4, [0, 4]] = 0.5
    with pytest.raises(c.DesignError, match=r"P∇ to be irreducible.*Set gamma"):
        c.build_family(c.nominal_model(chain, [0, 0, 0, 1, 1]), "spd")


def test_spd_refuses_the_pools_s0():
    pool = model("pool")
    S0 = np.maximum(6 * pool.transition - 5 * np.eye(96), 0).round(14)
    with pytest.raises(c.DesignError, match="P∇ to be irreducible"):
        c.build_family(c.nominal_model(S0, pool.power, gamma=1 / 6, tilt="S0"), "spd")


@each_model(ALL)
def test_theorem_2_4_ipd0_errs_by_zeta_squared_and_loses_zeta_to_the_fourth(name, seed):
    best, linear = family(name, "ipd", seed), family(name, "ipd0", seed)
    zetas = np.array([1, 2]) * (0.001 if name == "pool" else 0.02)
    errors = [np.abs(best.transition(z) - linear.transition(z)).max() for z in zetas]
    losses = [best.reward(z) - linear.reward(z) for z in zetas]
    assert np.log2(errors[1] / errors[0]) == pytest.approx(2, abs=0.1)
    assert np.log2(losses[1] / losses[0]) == pytest.approx(4, abs=0.1)


@each_model(ALL)
@pytest.mark.parametrize("design", ["ipd", "myopic"])
def test_proposition_3_1_the_linearization_is_the_nonlinear_models_derivative(name, seed, design):
    loads, step = family(name, design, seed), 1e-6
    zeta = inner_zetas(loads)[2]
    P, linear = loads.transition(zeta), c.linearize(loads, zeta)
    slope = (loads.transition(zeta + step) - loads.transition(zeta - step)) / (2 * step)
    np.testing.assert_allclose(loads.transition_slope(zeta), slope, atol=1e-6 * np.abs(slope).max())
    change, state = loads.stationary(zeta) @ slope, linear.B
    system = c.Plant([loads]).system(zeta)
    for k in range(30):
        expected = pytest.approx(change @ loads.model.power, rel=1e-5, abs=1e-8)
        assert linear.C @ state == expected
        assert (system.C @ np.linalg.matrix_power(system.A, k) @ system.B).item() == expected
        change, state = change @ P, linear.A @ state


@each_model(["pool", "random"])
@pytest.mark.parametrize("design", ["ipd", "spd", "myopic"])
def test_proposition_3_2_both_forms_of_b_agree(name, seed, design):
    loads = family(name, design, seed)
    for zeta in inner_zetas(loads):
        H, P = loads.H(zeta), loads.transition(zeta)
        adjoint_form = loads.stationary(zeta) * (H - c.adjoint_product(P) @ H)
        np.testing.assert_allclose(c.linearize(loads, zeta).B, adjoint_form, atol=1e-11)


@pytest.mark.parametrize("name", ["pool", "random", *WITH_NATURE])
def test_lemma_3_3_markov_parameters_are_covariances_along_simulated_paths(name):
    loads, rng, paths = family(name), np.random.default_rng(0), 40_000
    zeta = inner_zetas(loads)[2]
    linear, thresholds = c.linearize(loads, zeta), loads.transition(zeta).cumsum(axis=1)[:, :-1]
    states = rng.choice(linear.C.size, paths, p=linear.stationary)
    at_start = (linear.B / linear.stationary)[states]
    for k in range(6):
        products = at_start * linear.C[states]
        markov_parameter = linear.C @ np.linalg.matrix_power(linear.A, k) @ linear.B
        assert abs(products.mean() - markov_parameter) < 4.5 * products.std() / np.sqrt(paths)
        states = (thresholds[states] < rng.random((paths, 1))).sum(axis=1)


@each_model(ALL)
def test_spectral_density_is_the_transform_of_the_autocovariance(name, seed):
    loads, omega = family(name, "ipd", seed), np.array([0.0, 0.02, 0.5, np.pi])
    lags = c.autocovariance(loads.transition(0), loads.model.power, 12_000)
    series = 2 * np.cos(np.outer(omega, np.arange(lags.size))) @ lags - lags[0]
    np.testing.assert_allclose(c.linearize(loads).power_spectral_density(omega), series, 1e-6)
