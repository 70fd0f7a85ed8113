"""Laws that users bring: python-control systems, hand-written laws, and their tuning."""

import pickle
from dataclasses import replace
from functools import cache

import control
import numpy as np
import pytest

import controllers as c
from controllers.feedback.built_in import _lqg_gains, tune_pi
from controllers.feedback.margins import probe
from tests.chains import family

WAVE = 0.05 * np.sin(np.arange(300) / 15)


@cache
def pools(delay=0, name="pool"):
    return c.Plant([family(name, "ipd")], delay_steps=delay, broadcast_s=300)


def integral(gain):
    return lambda: lambda seen: seen.last_zeta + gain * (seen.reference - seen.measured)


def observer_based(plant, gain=3.0):
    summing = control.ss(1, 1, 1, 1, dt=1)
    G = plant.system() * summing
    K, _, _ = control.dlqr(G, G.C.T @ G.C, gain**-2)
    L, _, _ = control.dlqe(G.A, G.B, G.C, gain**2, 1)
    return summing * control.ss(G.A - G.B @ K - L @ G.C, L, K, 0, dt=1)


@pytest.mark.parametrize(
    "system",
    [
        control.tf([8.5, -7.5], [1, -1], 1),
        control.tf([8.5, -7.5], [1, -1], True),
        control.ss(1, 1, 1, 8.5, dt=300),
        control.tf([8, 1 / 300], [1, 0]),  # By Tustin, 8 + (z + 1) / 2(z − 1).
    ],
)
def test_every_form_of_a_system_is_the_same_law_as_the_one_written_by_hand(system):
    errors = [0.0]

    def by_hand(seen):
        errors.append(seen.reference - seen.measured)
        return seen.last_zeta + 8.5 * errors[-1] - 7.5 * errors[-2]

    expected = c.track(pools(), c.Feedback(lambda: by_hand), WAVE)
    for law in (system, lambda plant: system):
        run = c.track(pools(), c.design_feedback(pools(), law), WAVE)
        np.testing.assert_allclose(run.zeta, expected.zeta, atol=1e-10)
    assert c.loop_margins(pools(), system).phase_margin_deg == pytest.approx(
        c.loop_margins(pools(), control.ss(1, 1, 1, 8.5, dt=1)).phase_margin_deg
    )


def test_a_plain_gain_leaves_the_error_that_its_loop_gain_implies():
    run = c.track(pools(), c.design_feedback(pools(), control.tf(2, 1)), np.full(3000, 0.01))
    loop_gain = 2 * pools().operating_point().dc_gain
    assert run.deviation[-1] == pytest.approx(0.01 * loop_gain / (1 + loop_gain), rel=1e-3)


@pytest.mark.parametrize(
    "law",
    [
        lambda plant: tune_pi(plant, c.Robustness()).compensator(),
        lambda plant: tune_pi(plant, c.Robustness()).compensator() * control.tf(0.3, [1, 0], 1),
        observer_based,
    ],
)
def test_a_system_leaves_its_limit_when_the_error_turns_however_long_it_was_there(law):
    feedback = c.design_feedback(pools(), law)
    run = c.track(pools(), feedback, np.r_[np.full(1000, 0.9), np.zeros(1200)])
    high = feedback.limits(pools())[1]
    assert run.zeta[999] == high
    assert run.zeta[1000:1003].min() < 0.9 * high  # Wound up, it would stay for some 1,000 steps.
    assert np.abs(run.deviation[-200:]).max() < 2e-3


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        (control.tf([1, 0], [1, -1], 60), "broadcast every 300 s"),
        (control.tf([1, 1], [1]), "more zeros than poles"),
        (control.ss(0.5, [[1, 1]], 1, [[0, 0]], dt=1), "one input"),
        (control.frd([1, 1], [0.1, 1]), "state-space system or transfer function"),
        (control.ss(np.nan, 1, 1, 0, dt=1), "not a finite number"),
        (control.tf([1e3, 0], [1, -1], 1), "unstable"),
        (control.ss(np.eye(2), [[1], [1]], [[1, 0]], 1, dt=1), "unstable"),
    ],
)
def test_a_system_that_cannot_run_says_why(system, reason):
    with pytest.raises(c.DesignError, match=reason):
        c.design_feedback(pools(), system)


@pytest.mark.parametrize("delay", [0, 3])
@pytest.mark.parametrize("name", ["pool", "random"])
@pytest.mark.parametrize("law", ["pi", "two_dof", "lqg", "inverse"])
def test_the_probe_passes_each_built_in_law_and_catches_a_wrong_gain(law, name, delay):
    plant = pools(delay, name)
    feedback = c.design_feedback(plant, law)
    assert probe(plant, feedback) is None
    wrong = replace(feedback, compensator=1.15 * feedback.compensator, compensator_at=None)
    assert probe(plant, wrong)


def test_a_law_that_is_not_what_it_declares_gets_no_margins():
    gain, declared = 50 / pools().operating_point().dc_gain, control.ss(1, 1, 1e-3, 1e-3, dt=1)
    honest = c.design_feedback(pools(), c.Feedback(integral(1e-3), compensator=declared))
    assert honest.warning is None
    assert c.loop_margins(pools(), honest).stable
    eager = c.design_feedback(pools(), c.Feedback(integral(gain), compensator=declared))
    assert c.loop_margins(pools(), eager) is None
    assert f"its gain is {gain / 1e-3:.3g} times" in eager.warning
    shaped = c.Feedback(lambda: lambda seen: -1e-3 * seen.measured, compensator=declared)
    assert "differs" in c.design_feedback(pools(), shaped).warning


def test_the_probe_sees_a_wrong_proportional_gain_behind_the_right_integral_gain():
    law = c.design_feedback(pools(), control.ss(1, 1, 1, 2, dt=1))
    assert "differs" in probe(pools(), replace(law, compensator=control.ss(1, 1, 1, 1.7, dt=1)))


def test_tuning_reaches_a_law_and_a_wrong_keyword_lists_the_right_ones():
    def mine(plant, Kp, *, leak=0.0):
        return control.tf(Kp, [1, -leak], 1)

    assert c.design_feedback(pools(), mine, {"kp": 0.5}).compensator(1) == pytest.approx(0.5)
    for law in ("pi", "two_dof", "lqg"):
        feedback = c.design_feedback(pools(), law, {"phase_margin_deg": 60})
        assert 60 <= c.loop_margins(pools(), feedback).phase_margin_deg < 90
    for law, tuning, reason in [
        (mine, {"Kp": 1, "lek": 0}, "tuning.lek .* choose from Kp, leak$"),
        (mine, {}, "tuning.Kp is missing"),
        ("pi", {"robustness": 1}, "choose from phase_margin_deg, gain_margin_db$"),
        ("pi", {"phase_margin_deg": "60"}, "must be a number"),
        ("inverse", {"gain": 1}, "takes none"),
        (control.tf(1, 1), {"gain": 1}, "takes none"),
    ]:
        with pytest.raises(c.DesignError, match=reason):
            c.design_feedback(pools(), law, tuning)


def test_the_filter_for_a_delay_is_that_of_the_whole_delayed_model():
    gains = _lqg_gains(G := pools().reduced(), 4, 1.0)
    model, noise = gains.model, np.zeros((gains.filter_gain.size, 2))
    noise[: G.C.size, 0], noise[-1, 1] = G.B[:, 0], 0.3
    Q = noise @ noise.T / G.first_response**2
    _, P, _ = control.dlqe(model.A, np.eye(len(Q)), model.C, (Q + Q.T) / 2, 1)
    np.testing.assert_allclose(gains.filter_gain, P @ model.C / (model.C @ P @ model.C + 1), 1e-5)


@pytest.mark.parametrize("law", [*c.LAWS, observer_based])
def test_a_designed_law_survives_pickling(law):
    feedback = c.design_feedback(pools(), law)
    copy = pickle.loads(pickle.dumps(feedback))
    assert c.loop_margins(pools(), copy) == c.loop_margins(pools(), feedback)
    assert c.track(pools(), copy, WAVE[:20]).nrmse == c.track(pools(), feedback, WAVE[:20]).nrmse
