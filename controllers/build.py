"""From a nominal model and a design to the family P_ζ, over the range of ζ where it is usable.

The family solves dh°/dζ = H° from h° = 0 (equation 10 and Proposition 2.1).
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy
from numpy.polynomial import chebyshev, polynomial

from controllers.arrays import Floats, frozen
from controllers.designs import DESIGNS, Design, Exponential, myopic
from controllers.errors import DesignError
from controllers.family import Family, steady_range
from controllers.linearization import linearize
from controllers.nominal import NominalModel

# What makes a ζ usable. All are our assumptions, and docs/control.md gives the reasons.
_LEAST_GAIN = 1e-3  # The slope of mean power, relative to its value at ζ = 0.
_MOST_STEEPENING = 4.0  # The span of H°, likewise.
_MOST_MEMORY = 4.0  # The span of the solution to Poisson's equation, likewise.
_MOST_SWING = 4.0  # The gain when ζ swings between its limits at every step, likewise,
_LOCKING_SWING = 0.5  # if this share of nameplate then switches at every step.
_WIDEST_TILT = 256.0  # |ζ| times the span of H° at ζ = 0.

_PROBES = np.geomspace(2**-10, 1, 21)  # Shares of the widest ζ at which usability is checked.
_BISECTIONS = 6


def build_family(
    model: NominalModel,
    design: str | Design | Exponential = "ipd",
    *,
    myopic_scale: float = 1.0,
    zeta_range: tuple[float, float] | None = None,
) -> Family:
    """Solve a design's equation, (10), outward from ζ = 0 for as long as the result is usable.

    Parameters
    ----------
    model
        The load at ζ = 0.
    design
        A name in `DESIGNS`, or a function ``design(P, power)`` that returns H°. Wrap the function
        in `Exponential` to evaluate it at P₀ only.
    myopic_scale
        The factor on 𝒰 in the design "myopic", which only rescales ζ.
    zeta_range
        Use this range instead of finding one, for instance to study how a design fails.

    Returns
    -------
    Family
        P_ζ, in which a positive ζ raises mean power. `limited_by` says what ended the range.

    Examples
    --------
    >>> from controllers import pool_model
    >>> family = build_family(pool_model(), "ipd")
    >>> family.mean_power(-0.1) < family.mean_power(0) < family.mean_power(0.1)
    True
    >>> family.transition(0.1).shape
    (96, 96)
    """
    resolved, nominal_H = _resolve(model, design, myopic_scale)
    if zeta_range is None:
        widest = _WIDEST_TILT / float(np.ptp(nominal_H))
        limits = (-widest, widest)
    elif -math.inf < zeta_range[0] < 0 < zeta_range[1] < math.inf:
        limits = zeta_range
    else:
        raise DesignError(f"zeta_range is {zeta_range}: give finite limits on either side of 0")

    if isinstance(resolved, Exponential):
        family = Family(model, _Constant(nominal_H), limits, partial(np.multiply, nominal_H))
        return family if zeta_range else _usable_part(family, lambda zeta: True)

    down, up = (
        BranchSolver(_slope(model, resolved, end), nominal_H.size, abs(end)) for end in limits
    )
    family = Family(model, resolved, limits, partial(_either_branch, down.branch, up.branch))

    def solved(zeta: float) -> bool:
        return (up if zeta > 0 else down).reach(abs(zeta))

    if zeta_range is None:
        return _usable_part(family, solved)
    if not all(map(solved, limits)):
        raise DesignError(
            f"the design's equation can be solved only from ζ = {-down.branch.knots[-1]:.4g} to "
            f"{up.branch.knots[-1]:.4g}: narrow zeta_range, or leave it out"
        )
    return family


def _resolve(
    model: NominalModel, design: str | Design | Exponential, myopic_scale: float
) -> tuple[Design | Exponential, Floats]:
    """The design that a name stands for, and its H° at ζ = 0."""
    if isinstance(design, str):
        if design not in DESIGNS:
            raise DesignError(f"there is no design {design!r}: choose from {', '.join(DESIGNS)}")
        design = Exponential(myopic, myopic_scale) if design == "myopic" else DESIGNS[design]
    rule, scale = (design.design, design.scale) if isinstance(design, Exponential) else (design, 1)
    H = scale * frozen(rule(model.tilted.matrix(model.tilted.nominal_odds), model.power))
    if H.shape != model.power.shape or not np.isfinite(H).all() or np.ptp(H) == 0:
        raise DesignError(
            f"a design must return {model.power.size} finite numbers, one for each state and not "
            "all equal, and its scale must not be zero"
        )
    return design, frozen(H)


@dataclass(frozen=True, eq=False)
class _Constant:
    H: Floats

    def __call__(self, P: Floats, power: Floats) -> Floats:
        return self.H


def _slope(model: NominalModel, design: Design, towards: float) -> Callable[[Floats], Floats]:
    tilted, sign = model.tilted, math.copysign(1, towards)
    return lambda h: sign * np.asarray(design(tilted.matrix(tilted.tilted_odds(h)), model.power))


def _either_branch(
    down: Callable[[float], Floats], up: Callable[[float], Floats], zeta: float
) -> Floats:
    return up(zeta) if zeta >= 0 else down(-zeta)


def _usable_part(family: Family, solved: Callable[[float], bool]) -> Family:
    """Narrow the family's range to the stretch around zero in which ζ is usable."""
    if not all(solved(_PROBES[0] * limit) for limit in family.zeta_range):
        raise DesignError("the design's equation cannot be solved near ζ = 0: make H° smooth in P")
    gain, steepness, memory = _vital_signs(family, 0.0)
    if not gain > 0:
        raise DesignError(
            "under this design a larger ζ does not raise mean power: reverse the sign of H°, and "
            "check that the load has a choice that changes its power"
        )

    def broken_rule(zeta: float) -> str | None:
        try:
            if not solved(zeta):
                return "solver"
            signs = _vital_signs(family, zeta)
        except (DesignError, np.linalg.LinAlgError):  # The chain is reducible to rounding.
            return "memory"
        kept = {
            "gain": signs[0] > _LEAST_GAIN * gain,
            "steepness": signs[1] < _MOST_STEEPENING * steepness,
            "memory": signs[2] < _MOST_MEMORY * memory,
        }
        return next((rule for rule in kept if not kept[rule]), None)

    (low, below), (high, above) = (_last_usable(broken_rule, end) for end in family.zeta_range)
    steady = steady_range([family], np.ones(1), (low, high), _MOST_SWING, _LOCKING_SWING)
    limited_by = (below, above) if steady == (low, high) else ("swing", "swing")
    return replace(family, zeta_range=steady, limited_by=limited_by)


def _vital_signs(family: Family, zeta: float) -> tuple[float, float, float]:
    """The slope of mean power, the span of H°, and how much a state matters to later energy."""
    linear = linearize(family, zeta)
    return linear.dc_gain, float(np.ptp(family.H(zeta))), float(np.ptp(linear.excess_energy))


def _last_usable(broken_rule: Callable[[float], str | None], limit: float) -> tuple[float, str]:
    """The furthest ζ towards `limit` that breaks no rule, and the rule that stops it there."""
    good = 0.0
    for bad in limit * _PROBES:
        if rule := broken_rule(bad):
            break
        good = bad
    else:
        return limit, "tilt"
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        if nearer := broken_rule(middle):
            bad, rule = middle, nearer
        else:
            good = middle
    return float(good), rule


_TOLERANCE = 1e-9  # On h°, and so on the relative error of each probability.
_MOST_EVALUATIONS = 4000  # Each way from zero. This bounds the time that any design can take.

# The solver's own interpolant has degree 7, so eight samples of it give its coefficients.
_POWERS = np.arange(8.0)
_NODES = (1 + chebyshev.chebpts2(_POWERS.size)) / 2
_FIT = np.linalg.inv(polynomial.polyvander(_NODES, _POWERS.size - 1))


@dataclass(frozen=True, eq=False)
class Branch:
    """h° on one side of ζ = 0, as a polynomial in |ζ| between each pair of knots."""

    knots: list[float]
    coefficients: list[Floats]

    def __call__(self, distance: float) -> Floats:
        piece = bisect_right(self.knots, distance, hi=len(self.coefficients)) - 1
        start, end = self.knots[piece : piece + 2]
        return np.asarray(
            ((distance - start) / (end - start)) ** _POWERS @ self.coefficients[piece]
        )


class BranchSolver:
    """Extends a `Branch` on demand, so that no time is spent where a design is already useless."""

    def __init__(self, slope: Callable[[Floats], Floats], states: int, limit: float) -> None:
        """`slope` maps h° to its derivative with respect to |ζ|, which may grow up to `limit`."""
        self.branch = Branch([0.0], [])
        self._solver = scipy.integrate.DOP853(
            lambda _, h: slope(h), 0.0, np.zeros(states), limit, rtol=_TOLERANCE, atol=_TOLERANCE
        )
        self._failed = False

    def reach(self, distance: float) -> bool:
        """Solve as far as `distance`, and say whether that was possible."""
        while self.branch.knots[-1] < distance and not self._failed:
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    self._step()
            except (DesignError, FloatingPointError, np.linalg.LinAlgError):
                self._failed = True
        return self.branch.knots[-1] >= distance

    def _step(self) -> None:
        solver = self._solver
        solver.step()
        if solver.status == "failed" or solver.nfev > _MOST_EVALUATIONS:
            self._failed = True
            return
        samples = solver.dense_output()(solver.t_old + _NODES * solver.step_size)
        start = samples[:, 0]
        coefficients = _FIT @ (samples.T - start)
        coefficients[0] = start
        self.branch.coefficients.append(coefficients)
        self.branch.knots.append(float(solver.t))
