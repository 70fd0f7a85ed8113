"""Models that the tests of the mathematics share."""

from functools import cache

import numpy as np

from controllers import build_family, nominal_model, nominal_model_with_nature, pool_model

PLAIN = ["pool", "random", "random, S0 tilted"]
WITH_NATURE = ["nature", "nature, P0 tilted"]
ALL = PLAIN + WITH_NATURE


def random_stochastic(rng, rows, columns):
    return rng.dirichlet(np.full(columns, 0.7), rows)


@cache
def model(name, seed=0):
    rng = np.random.default_rng(seed)
    if name == "pool":
        return pool_model()
    if name.startswith("random"):
        tilt = "S0" if "S0" in name else "P0"
        return nominal_model(random_stochastic(rng, 7, 7), rng.random(7), gamma=0.6, tilt=tilt)
    rule, nature = random_stochastic(rng, 12, 3), random_stochastic(rng, 12, 4)
    power, tilt = np.repeat([0, 0.4, 1], 4), "P0" if "P0" in name else "S0"
    return nominal_model_with_nature(rule, nature, power, gamma=0.5, tilt=tilt)


@cache
def family(name, design="ipd", seed=0):
    return build_family(model(name, seed), design, myopic_scale=30 if name == "pool" else 1)


def tilted_matrix(some_family, zeta):
    """The matrix that the design acts on: P, or S where γ is held fixed."""
    P, nominal = some_family.transition(zeta), some_family.model
    if nominal.tilt == "P0":
        return P
    return np.maximum(P - (1 - nominal.gamma) * np.eye(len(P)), 0) / nominal.gamma


def inner_zetas(some_family):
    low, high = some_family.zeta_range
    return [max(low, -2) * 0.3, 0.0, min(high, 2) * 0.05, min(high, 2) * 0.4]
