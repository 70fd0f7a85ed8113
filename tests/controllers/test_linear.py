"""The fast linear algebra, against SciPy and python-control."""

import control
import numpy as np
import pytest
from scipy import linalg

import controllers as c
from controllers.linear import LinearSystem, stride

OMEGA = np.r_[0, np.geomspace(1e-6, np.pi, 25)]


def random_system(seed, states, inputs, radius):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((states, states))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    return LinearSystem(A, rng.standard_normal((states, inputs)), rng.standard_normal(states))


def slow_pools():
    return c.linearize(c.build_family(c.pool_model(gamma=1 / 3), "ipd0")).system


@pytest.mark.parametrize(
    "make",
    [
        lambda: random_system(0, 7, 1, 0.9),
        lambda: random_system(1, 160, 3, 0.999),
        lambda: LinearSystem(np.eye(160, k=-1), np.eye(160, 1), np.ones(160)),
        slow_pools,
    ],
)
def test_response_and_gramians_are_those_of_a_direct_solve(make):
    system = make()
    A, B, C = system.A, system.B, system.C
    direct = [C @ np.linalg.solve(np.exp(1j * w) * np.eye(C.size) - A, B[:, 0]) for w in OMEGA]
    peak = np.abs(direct).max()
    np.testing.assert_allclose(system.response(OMEGA), direct, atol=1e-10 * peak, rtol=0)
    np.testing.assert_allclose(system.reduced().response(OMEGA), direct, atol=1e-5 * peak, rtol=0)
    solved = (
        linalg.solve_discrete_lyapunov(A, B @ B.T),
        linalg.solve_discrete_lyapunov(A.T, np.outer(C, C)),
    )
    for found, wanted in zip(stride(A, B, C).gramians(), solved, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-8 * wanted.max(), rtol=0)


@pytest.mark.parametrize("law", ["pi", "lqg", "inverse"])
def test_a_laws_linear_form_is_read_as_a_python_control_system(law):
    plant = c.Plant([c.build_family(c.pool_model())], delay_steps=1)
    feedback = c.design_feedback(plant, law)
    system = feedback.compensator_at(0.0) if law == "inverse" else feedback.compensator
    assert isinstance(system, control.StateSpace)
    omega = OMEGA[5:-1]
    wanted = system(np.exp(1j * omega)) * plant.loop_response(0.0, omega)
    np.testing.assert_allclose(c.loop_gain(plant, feedback, 0.0, omega), wanted, rtol=1e-7)
