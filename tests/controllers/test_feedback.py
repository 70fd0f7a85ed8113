from dataclasses import replace
from functools import cache

import control
import numpy as np
import pytest

import controllers as c
from tests.chains import family, model

LINEAR_LAWS = ["pi", "two_dof", "lqg", "inverse"]
SLOW_WAVE = 0.1 * np.sin(np.arange(600) * 2 * np.pi / 100)


@cache
def loop(law, delay=0, name="pool", design="ipd"):
    plant = c.Plant([family(name, design)], delay_steps=delay)
    return plant, c.design_feedback(plant, law)


def pole_radius(plant, compensator, factor):
    """By plain linear algebra on the full model, with the loop's gain times a complex factor."""
    delay = control.ss(0, 1, 1, 0, dt=1)
    open_loop = compensator * plant.system()
    for _ in range(plant.loop_delay_steps):
        open_loop = open_loop * delay
    return np.abs(np.linalg.eigvals(open_loop.A - factor * open_loop.B @ open_loop.C)).max()


@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.parametrize("law", LINEAR_LAWS)
def test_margins_are_where_the_closed_loops_poles_leave_the_unit_circle(law, delay):
    plant, feedback = loop(law, delay)
    margins = c.loop_margins(plant, feedback)
    assert margins.phase_margin_deg >= 45
    assert margins.gain_margin_db >= 6

    def radius(share):
        gain = 10 ** (share * margins.gain_margin_db / 20)
        turn = np.exp(1j * np.radians(share * margins.phase_margin_deg))
        by_gain = max(pole_radius(plant, feedback.compensator, k) for k in (gain, 1 / gain))
        return by_gain, pole_radius(plant, feedback.compensator, turn)

    assert max(radius(0.98)) < 1 < min(radius(1.02))


def test_pi_gains_follow_the_robustness_asked_for():
    plant, _ = loop("pi")
    cautious = c.LAWS["pi"](plant, c.Robustness(phase_margin_deg=70, gain_margin_db=12))
    margins = c.loop_margins(plant, cautious)
    assert 70 <= margins.phase_margin_deg < 76
    assert margins.gain_margin_db >= 12


@pytest.mark.parametrize("law", LINEAR_LAWS)
@pytest.mark.parametrize("delay", [0, 1])
def test_a_law_acts_as_the_compensator_whose_margins_are_reported(law, delay):
    plant, feedback = loop(law, delay)

    class Disturbed(c.ChainMeanField):
        power = property(lambda self: c.ChainMeanField.power.fget(self) + 1e-3)

    run = c.track(plant, feedback, np.zeros(40), Disturbed(plant.families[0]))
    open_loop = feedback.compensator * plant.system()
    for _ in range(delay):
        open_loop = open_loop * control.ss(0, 1, 1, 0, dt=1)
    sensitivity = control.ss([], [], [], 1, dt=1).feedback(open_loop)
    expected = control.forced_response(sensitivity, np.arange(40), np.full(40, 1e-3)).outputs
    np.testing.assert_allclose(run.deviation, expected, atol=2e-5)


@pytest.mark.parametrize(
    ("law", "most_nrmse"), [("pi", 0.1), ("two_dof", 0.01), ("lqg", 0.01), ("inverse", 1e-4)]
)
def test_laws_track_a_wave(law, most_nrmse):
    assert c.track(*loop(law), SLOW_WAVE).nrmse < most_nrmse


def test_without_feedback_the_fleet_stays_at_its_baseline():
    assert c.track(*loop("none"), SLOW_WAVE).nrmse == pytest.approx(1)


@pytest.mark.parametrize("law", LINEAR_LAWS)
@pytest.mark.parametrize("design", ["ipd", "ipd0", "myopic"])
def test_tracking_recovers_after_a_reference_out_of_reach(law, design):
    plant, feedback = loop(law, design=design)
    run = c.track(plant, feedback, np.r_[np.full(100, 0.9), np.zeros(1200)])
    assert run.zeta.max() == feedback.limits(plant)[1]
    assert np.abs(run.deviation[-200:]).max() < 1e-3


def test_an_unstable_law_is_refused():
    eager = c.Feedback(lambda: lambda seen: 0.0, compensator=control.ss([], [], [], 30, dt=1))
    with pytest.raises(c.DesignError, match="unstable"):
        c.design_feedback(loop("pi")[0], eager)


def test_a_users_own_law_closes_the_loop():
    plant, gain = loop("pi")[0], 2.0
    own = c.Feedback(lambda: lambda seen: gain * (seen.reference - seen.measured))
    run = c.track(plant, c.design_feedback(plant, own), np.full(3000, 0.01))
    loop_gain = gain * plant.operating_point().dc_gain
    assert run.deviation[-1] == pytest.approx(0.01 * loop_gain / (1 + loop_gain), rel=1e-3)


def test_a_plant_that_first_moves_the_wrong_way_gets_a_regularized_inverse():
    # To draw power later, a load must first pass through the state that draws none.
    S0 = [[0.8, 0.2, 0], [0, 0.3, 0.7], [0.05, 0, 0.95]]
    plant = c.Plant(
        [c.build_family(c.nominal_model(S0, [0.5, 0, 1]), c.Exponential(leave_state_0))]
    )
    assert not plant.is_minimum_phase()
    with pytest.raises(c.DesignError, match="minimum-phase"):
        c.design_feedback(plant, "inverse")
    feedback = c.design_feedback(plant, "two_dof")
    assert "regularized" in feedback.description
    assert c.track(plant, feedback, np.full(400, 0.01)).deviation[-1] == pytest.approx(0.01, 1e-3)


def leave_state_0(P, power):
    return np.array([0.0, 1.0, 1.0])


def test_classes_respond_as_their_weighted_sum():
    families = [c.build_family(c.pool_model(hours, gamma=1 / 12)) for hours in (8, 14)]
    mixed, omega = c.Plant(families, [0.3, 0.7]), np.geomspace(1e-3, 3, 20)
    parts = [c.Plant([each]).response(0.02, omega) for each in families]
    expected = 0.3 * parts[0] + 0.7 * parts[1]
    np.testing.assert_allclose(mixed.response(0.02, omega), expected)
    z = np.exp(1j * omega)
    np.testing.assert_allclose(z * mixed.system(0.02)(z), expected, rtol=1e-8)
    np.testing.assert_allclose(z * mixed.reduced(0.02).response(omega), expected, atol=1e-4)


def test_the_power_filter_errs_by_the_variance_that_it_claims():
    loads, rng, count, noise, steps = family("random"), np.random.default_rng(0), 1000, 0.01, 6000
    estimator = c.PowerFilter(c.Plant([loads]), count, noise**2)
    counts, errors = rng.multinomial(count, loads.model.stationary), []
    for _ in range(steps):
        counts = rng.multinomial(counts, loads.model.transition).sum(axis=0)
        stray = counts @ loads.model.power / count - loads.model.mean_power
        errors.append(estimator.update(stray + rng.normal(scale=noise)) - stray)
    independent_looks = steps / 3
    assert np.mean(np.square(errors)) == pytest.approx(
        estimator.variance, rel=4 * np.sqrt(2 / independent_looks)
    )
    assert estimator.variance < noise**2


@pytest.mark.parametrize("law", ["pi", "lqg"])
def test_a_linear_law_is_kept_from_a_swing_that_would_lock_the_fleet(law):
    plant = c.Plant([c.build_family(model("pool"), "ipd0", zeta_range=(-0.5, 0.5))])
    feedback, reference = c.design_feedback(plant, law), np.r_[[0.5, -0.5] * 30, np.zeros(900)]
    unlimited = replace(feedback, zeta_range=None)
    assert np.abs(c.track(plant, unlimited, reference).deviation[-100:]).min() > 0.4
    assert np.abs(c.track(plant, feedback, reference).deviation[-100:]).max() < 1e-3
