"""How far a loop is from instability.

`control.margin` goes through polynomial coefficients and is silently wrong on these plants. So the
margins come from the frequency response, and stability from the closed loop's poles.
"""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from controllers.arrays import Complexes, Floats
from controllers.errors import DesignError
from controllers.feedback.law import Feedback, Observation, as_compensator, is_system
from controllers.linear import StateSpace, frequency_response
from controllers.plant import Plant

# Our choices. The probe's ζ peaks at these shares of the law's limits: large enough to pass a
# solver's tolerance, and then small enough for a law that is far from linear.
_PROBE_SIZES = (1e-2, 1e-4)
_PROBE_STEPS = 300
_PROBE_TOLERANCE = 0.05  # About 0.4 dB, or 3°.
_PROBE_GROWTH = 1e4  # An unstable K is followed only until its output has grown this much.


@dataclass(frozen=True)
class Margins:
    """The least change of phase or of gain that destabilizes the linearized loop.

    Attributes
    ----------
    phase_margin_deg, gain_margin_db : float
        Each is the nearer of the two directions, and so never negative. It is infinite if no such
        change exists, and zero if the loop is unstable.
    stable : bool
        Whether every closed-loop pole is inside the unit circle.
    """

    phase_margin_deg: float
    gain_margin_db: float
    stable: bool


@dataclass(frozen=True)
class Robustness:
    """The margins that a built-in design must keep at ζ = 0.

    Parameters
    ----------
    phase_margin_deg, gain_margin_db
        The defaults are our choice: a little above the customary 45° and 6 dB, because the plant
        changes with ζ.
    """

    phase_margin_deg: float = 50.0
    gain_margin_db: float = 7.0

    def __post_init__(self) -> None:
        for name, most in (("phase_margin_deg", 180), ("gain_margin_db", 200)):
            value = getattr(self, name)
            if isinstance(value, bool) or not (
                isinstance(value, Real) and 0 <= float(value) < most
            ):
                raise DesignError(
                    f"{name} is {value!r}: it must be a number from 0 to under {most}"
                )

    def is_met_by(self, loop: Complexes) -> bool:
        """Whether the response `loop` has both margins. That alone does not make it stable."""
        return (
            _gain_margin_db(loop) >= self.gain_margin_db
            and _phase_margin_deg(loop) >= self.phase_margin_deg
        )

    def __str__(self) -> str:
        return f"margins of at least {self.phase_margin_deg:g}° and {self.gain_margin_db:g} dB"


def loop_margins(
    plant: Plant, feedback: Feedback | StateSpace, zeta: float = 0.0
) -> Margins | None:
    """The stability margins of the linearized loop, delays included.

    Parameters
    ----------
    plant
        The fleet and its channel.
    feedback
        A law from `design_feedback`, or a python-control system from the error to ζ. A `Feedback`
        made by hand is taken at its word here: only `design_feedback` probes it.
    zeta
        The constant ζ about which to linearize.

    Returns
    -------
    Margins or None
        None if the law has no linear form, or the fleet no steady state.

    Examples
    --------
    >>> import controllers as c
    >>> plant = c.Plant([c.build_family(c.pool_model())])
    >>> margins = c.loop_margins(plant, c.design_feedback(plant, "inverse"))
    >>> round(margins.phase_margin_deg), round(margins.gain_margin_db)
    (60, 6)
    """
    if (K := _compensator(plant, feedback, zeta)) is None:
        return None
    if not is_stable(plant.loop_system(zeta), K):
        return Margins(0.0, 0.0, stable=False)
    omega = plant.frequencies
    loop = frequency_response(K, omega) * plant.loop_response(zeta, omega)
    return Margins(_phase_margin_deg(loop), _gain_margin_db(loop), stable=True)


def loop_gain(
    plant: Plant, feedback: Feedback | StateSpace, zeta: float, omega: Floats
) -> Complexes | None:
    """The open loop L: the law, G and the delays in series, as for a Nyquist plot.

    Parameters
    ----------
    plant, feedback, zeta
        As in `loop_margins`.
    omega : (n,)
        Frequencies in radians a broadcast, up to π.

    Returns
    -------
    (n,) complex array or None
        Feedback is negative, so the critical point is −1. None where `loop_margins` gives None.
    """
    K = _compensator(plant, feedback, zeta)
    return None if K is None else frequency_response(K, omega) * plant.loop_response(zeta, omega)


def is_stable(G: StateSpace, K: StateSpace) -> bool:
    """Whether every pole of G under negative feedback through K is inside the unit circle."""
    import control

    return bool(np.abs(control.feedback(G, K).poles()).max() < 1)


def probe(plant: Plant, feedback: Feedback) -> str | None:
    """How a hand-written law differs from the linear form that it declares; None if it does not.

    A fresh copy of the law is given small readings about ζ = 0, with no reference. Its ζ is
    compared with the declared form's response to the same readings.
    """
    if (K := _compensator(plant, feedback, 0.0)) is None:
        return None
    readings, declared = _probe_signal(K, _PROBE_STEPS + 2 * plant.loop_delay_steps)
    low, high = feedback.limits(plant)
    scale = min(-low, high) / (np.abs(declared).max() or 1)
    for size in _PROBE_SIZES:
        expected = size * scale * declared
        try:
            actual = _answers(plant, feedback, size * scale * readings)
        except Exception as error:  # The user's law may rely on something that only a run has.
            return f"it raised {error!r} when probed"
        if _mismatch(actual, expected) <= _PROBE_TOLERANCE:
            return None
    # The two are compared only until the law first passes a limit, where it stops being linear.
    steps = 1 + int(np.argmax(np.r_[(actual[:-1] < low) | (actual[:-1] > high), True]))
    return _difference(actual[:steps], expected[:steps])


def _probe_signal(K: StateSpace, steps: int) -> tuple[Floats, Floats]:
    """Readings, a step plus noise to excite every frequency, and the ζ with which K answers."""
    readings = 0.1 + np.random.default_rng(0).choice([-1.0, 1.0], steps)
    state, zetas, first = np.zeros(K.nstates), [], 0.0
    for reading in readings:
        zetas.append((K.C @ state - K.D[0] * reading).item())
        state, first = K.A @ state - K.B.ravel() * reading, first or abs(zetas[-1])
        if abs(zetas[-1]) > _PROBE_GROWTH * first:
            break
    return readings[: len(zetas)], np.array(zetas)


def _answers(plant: Plant, feedback: Feedback, readings: Floats) -> Floats:
    """The law's ζ for each reading, before any limit."""
    law, model, (low, high) = feedback.start(), plant.mean_field(), feedback.limits(plant)
    zetas, sent, predicted = [], 0.0, [0.0] * (1 + plant.loop_delay_steps)
    for row, reading in enumerate(readings.tolist()):
        zetas.append(float(law(Observation(0.0, reading, predicted[row], sent, model))))
        model.advance(sent := min(max(zetas[-1], low), high))
        predicted.append(model.power - model.baseline)
    return np.array(zetas)


def _mismatch(actual: Floats, expected: Floats) -> float:
    """The relative RMS error in ζ or in its changes, so that an integrator hides no fast error."""
    pairs = ((actual, expected), (np.diff(actual, prepend=0), np.diff(expected, prepend=0)))
    return float(np.max([np.linalg.norm(a - e) / (np.linalg.norm(e) or 1e-30) for a, e in pairs]))


def _difference(actual: Floats, expected: Floats) -> str:
    if not expected.any():
        return "it answers a reading where that form gives zero"
    factor = float(actual @ expected / (expected @ expected))
    if _mismatch(actual, factor * expected) <= _PROBE_TOLERANCE < abs(factor - 1):
        return f"its gain is {factor:.3g} times that form's"
    share = _mismatch(actual, expected)
    return f"its response to small readings differs from that form's by {share:.0%} (RMS)"


def _compensator(plant: Plant, feedback: Feedback | StateSpace, zeta: float) -> StateSpace | None:
    K = feedback if is_system(feedback) else feedback.linear_form(zeta)
    if K is None or not plant.has_steady_state:
        return None
    return as_compensator(K, plant.broadcast_s)


def _phase_margin_deg(loop: Complexes) -> float:
    crossings = _where_zero(np.abs(loop) - 1, loop)
    return float(np.min(np.abs(np.angle(-crossings, deg=True)), initial=math.inf))


def _gain_margin_db(loop: Complexes) -> float:
    # The response is real at the grid's last frequency, π, with no change of sign to show it.
    real = np.append(_where_zero(loop.imag, loop), loop[-1]).real
    return float(np.min(np.abs(20 * np.log10(-real[real < 0])), initial=math.inf))


def _where_zero(level: Floats, loop: Complexes) -> Complexes:
    """The loop's response, interpolated to each frequency at which `level` changes sign."""
    before = np.flatnonzero(np.diff(level > 0))
    share = level[before] / (level[before] - level[before + 1])
    return np.asarray(loop[before] + share * (loop[before + 1] - loop[before]))
