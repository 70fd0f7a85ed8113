"""What a feedback law sees, what its design hands over, and a trial on the mean field."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import Floats
from controllers.errors import DesignError
from controllers.linear import StateSpace, state_space
from controllers.mean_field import MeanField
from controllers.plant import Plant

_ANTI_WINDUP_NOISE = 1e-4  # Our choice: a small variance on the sent ζ keeps the filter regular.


@dataclass(frozen=True, slots=True)
class Observation:
    """What the authority knows as it broadcasts: the argument of a `Law`.

    Powers are consumption less the baseline, in shares of nameplate, as if no load had tripped on
    low frequency. A row is one broadcast interval.
    """

    reference: float
    """What the fleet should draw in this row."""
    measured: float
    """The newest reading, which is of an earlier row and may have been filtered."""
    predicted: float
    """What the open-loop mean field gave for that same row."""
    last_zeta: float
    """The ζ really sent last time, which a limit or an outage may have changed from the law's."""
    model: MeanField
    """The open-loop mean field, advanced by every ζ sent so far. A law must not advance it."""
    drift: float = 0.0
    """How far the model's error should move before this ζ acts. 0 unless the baseline is learnt."""


Law = Callable[[Observation], float]
"""Called once a broadcast, and returns ζ. The caller holds ζ within `Feedback.limits`."""


@dataclass(frozen=True, eq=False)
class Feedback:
    """A feedback law designed for one plant. `design_feedback` makes and checks one.

    Make one yourself for a law that is nonlinear, or that has feedforward. For a linear law on the
    tracking error, a python-control system is enough.

    Parameters
    ----------
    start
        Returns a fresh `Law`. It is called for each run, and to probe the law.
    description
        A sentence for the report.
    compensator, compensator_at
        The law's linear form K as a python-control system, with ζ = −K × reading when the reference
        is zero; or a function from a constant ζ to that. Without either, there are no margins.
    zeta_range
        The least and the greatest ζ that the law may send.
    warning
        Leave this out.

    Examples
    --------
    >>> import control
    >>> def law(seen):
    ...     return seen.last_zeta + 0.002 * (seen.reference - seen.measured)
    >>> integral = Feedback(lambda: law, compensator=control.tf([0.002, 0], [1, -1], dt=1))
    """

    start: Callable[[], Law]
    """Returns the law in its initial state, so that runs share nothing."""
    description: str = "A law supplied by the user."
    compensator: StateSpace | None = None
    """The law's linear form K, from minus the reading to ζ, if it has one."""
    compensator_at: Callable[[float], StateSpace] | None = None
    """K about any constant ζ, for a nonlinear law whose linear form moves with it."""
    zeta_range: tuple[float, float] | None = None
    """Limits of the law's own, if it must keep to less than the plant's usable range."""
    warning: str | None = None
    """Why the law has no margins though it declared a linear form. `design_feedback` sets it."""

    def limits(self, plant: Plant) -> tuple[float, float]:
        """The range within which this law's ζ is held, on that `plant`."""
        (low, high), (own_low, own_high) = plant.zeta_range, self.zeta_range or plant.zeta_range
        return max(low, own_low), min(high, own_high)

    def linear_form(self, zeta: float) -> StateSpace | None:
        """K about a constant ζ, as a python-control system, or None if the law has no such form."""
        return self.compensator_at(zeta) if self.compensator_at else self.compensator

    def __getstate__(self) -> dict[str, Any]:
        """A `control.StateSpace` holds lambdas and cannot be pickled, so its arrays stand in."""
        K, state = self.compensator, dict(vars(self))
        if K is not None and hasattr(K, "A"):
            state["compensator"] = (K.A, K.B, K.C, K.D, K.dt)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state["compensator"], tuple):
            import control

            state = state | {"compensator": control.ss(*state["compensator"])}
        vars(self).update(state)


def memoryless(law: Law) -> Callable[[], Law]:
    """The `Feedback.start` of a law that keeps no state. Unlike a lambda, it can be pickled."""
    return partial(_itself, law)


def _itself(law: Law) -> Law:
    return law


def is_system(value: object) -> bool:
    """Whether this is a python-control system. None can exist before that package is imported."""
    control = sys.modules.get("control")
    return control is not None and isinstance(value, control.InputOutputSystem)


def as_compensator(system: Any, broadcast_s: float | None) -> StateSpace:
    """A user's python-control system in state space, with one broadcast as its unit of time.

    A continuous system has time in seconds. It is discretized by Tustin's method, which adds no
    phase lag of its own.
    """
    import control

    if not (isinstance(system, control.StateSpace | control.TransferFunction) and system.issiso()):
        raise DesignError(
            "a linear law must be a python-control state-space system or transfer function with "
            "one input, the tracking error, and one output, ζ"
        )
    try:
        system = control.ss(system, method="scipy")
    except ValueError as error:
        raise DesignError(
            f"the law has no state-space form ({str(error).rstrip('.')}). If it has more zeros "
            "than poles, add a pole for each: filter a derivative"
        ) from error
    if not all(np.isfinite(each).all() for each in control.ssdata(system)):
        raise DesignError("the law has a coefficient that is not a finite number")
    if system.nstates and system.dt not in (1, None):  # True, an unstated period, equals 1.
        if broadcast_s is None:
            raise DesignError(
                f"the law has dt={system.dt:g}, and the plant has no broadcast period to compare "
                "with: give the law dt=1, or give the Plant its broadcast_s"
            )
        if system.dt == 0:
            system = system.sample(broadcast_s, method="tustin")
        elif not np.isclose(system.dt, broadcast_s):
            raise DesignError(
                f"the law has dt={system.dt:g}, but ζ is broadcast every {broadcast_s:g} s: give "
                f"it dt={broadcast_s:g}, dt=1 for one broadcast, or dt=0 for continuous time"
            )
    return state_space(*control.ssdata(system))


class SystemLaw:
    """Steps a linear law K from the error e = reference − reading to ζ, with anti-windup.

    ζ = Cx + De, and x′ = Ax + Be + M (ζ sent − ζ). The last term is zero until a limit or an outage
    changes what is sent, so it leaves the margins as they are.
    """

    def __init__(self, A: Floats, B: Floats, C: Floats, D: float, M: Floats) -> None:
        self._A, self._B, self._C, self._D, self._M = A, B, C, D, M
        self._state, self._zeta = np.zeros(B.size), 0.0

    def __call__(self, seen: Observation) -> float:
        state = self._state + self._M * (seen.last_zeta - self._zeta)
        error = seen.reference - seen.measured
        self._zeta = float(self._C @ state) + self._D * error
        self._state = self._A @ state + self._B * error
        return self._zeta


def system_feedback(plant: Plant, system: Any) -> Feedback:
    """The `Feedback` that runs a python-control system, and declares that same system."""
    K = as_compensator(system, plant.broadcast_s)
    return Feedback(
        partial(SystemLaw, K.A, K.B.ravel(), K.C.ravel(), K.D.item(), _anti_windup_gain(K)),
        f"A python-control system of order {K.nstates} supplied by the user, with anti-windup.",
        K,
        zeta_range=plant.linear_range if plant.has_steady_state else None,
    )


def _anti_windup_gain(K: StateSpace) -> Floats:
    """The M that moves K's state to where the error which explains the sent ζ would have left it.

    It is the gain of a Kalman filter for K's own state, which takes the error for noise and the
    sent ζ for a measurement. If K has a stable inverse this is B/D, the conditioning technique of
    Hanus, Kinnaert and Henrotte (1987). A − MC is stable even if K has none.
    """
    import control

    reached, largest = K.B, abs(K.D.item())
    for _ in range(K.nstates):  # Scale by the first response, so that the gain does not matter.
        largest, reached = largest or abs((K.C @ reached).item()), K.A @ reached
    if not (K.nstates and largest):
        return np.zeros(K.nstates)
    B, D = K.B / largest, K.D / largest
    try:  # By duality, since dlqe takes no correlated noise.
        gain, _, _ = control.dlqr(
            K.A.T, K.C.T, np.outer(B, B), D**2 + _ANTI_WINDUP_NOISE, B * D, method="scipy"
        )
    except ValueError as error:  # Which includes NumPy's LinAlgError.
        raise DesignError(
            "the law has an unstable or integrating state that its input or output does not "
            "reach: cancel its common poles and zeros"
        ) from error
    return np.asarray(gain).ravel()


@dataclass(frozen=True, eq=False)
class Tracking:
    """The record that `track` returns, with an entry for each broadcast.

    Attributes
    ----------
    reference, deviation : (n,) array
        The consumption above baseline that was asked for, and drawn, in shares of nameplate.
    zeta : (n,) array
        What was sent, after the law's limits.
    """

    reference: Floats
    deviation: Floats
    zeta: Floats

    @property
    def nrmse(self) -> float:
        """RMS(deviation − reference) / RMS(reference), or NaN if the reference is all zero."""
        size = float(np.linalg.norm(self.reference))
        return float(np.linalg.norm(self.deviation - self.reference)) / size if size else np.nan


def track(
    plant: Plant, feedback: Feedback, reference: ArrayLike, fleet: MeanField | None = None
) -> Tracking:
    """Close the loop on the nonlinear mean field, to try a law without the simulator.

    There is no sampling noise, and by default the authority's model is exact. So the error is a
    best case for a real fleet.

    Parameters
    ----------
    plant
        The fleet and its delays.
    feedback
        A law from `design_feedback`.
    reference : (n,)
        The consumption above baseline to ask for at each broadcast, in shares of nameplate.
    fleet
        The true fleet, if it differs from the plant. It is advanced in place.

    Returns
    -------
    Tracking

    Examples
    --------
    >>> import controllers as c
    >>> plant = c.Plant([c.build_family(c.pool_model())])
    >>> wave = 0.1 * np.sin(np.arange(300) / 20)
    >>> c.track(plant, c.design_feedback(plant, "two_dof"), wave).nrmse < 0.01
    True
    """
    targets = np.array(reference, dtype=float)
    if targets.ndim != 1 or not np.isfinite(targets).all():
        raise DesignError("the reference must be a series of finite numbers, one per broadcast")
    law, model, (low, high) = feedback.start(), plant.mean_field(), feedback.limits(plant)
    fleet = plant.mean_field() if fleet is None else fleet

    # Each history begins with the settled past that the delays reach back into.
    sent = [0.0] * (1 + plant.delay_steps)
    actual = [0.0] * (1 + plant.measurement_delay_steps)
    predicted = [0.0] * (1 + plant.loop_delay_steps)
    for row, target in enumerate(targets.tolist()):
        zeta = law(Observation(target, actual[row], predicted[row], sent[-1], model))
        sent.append(min(max(zeta, low), high))
        model.advance(sent[-1])
        fleet.advance(sent[row + 1])
        predicted.append(model.power - model.baseline)
        actual.append(fleet.power - fleet.baseline)
    return Tracking(
        targets,
        np.array(actual[1 + plant.measurement_delay_steps :]),
        np.array(sent[1 + plant.delay_steps :]),
    )
