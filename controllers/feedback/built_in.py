"""The built-in feedback laws, designed with python-control on the linearized mean field."""

from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from controllers.arrays import Complexes, Floats
from controllers.errors import DesignError
from controllers.feedback.law import Feedback, Observation, memoryless
from controllers.feedback.margins import Robustness, is_stable
from controllers.linear import LinearSystem, StateSpace, frequency_response, state_space
from controllers.plant import Plant

_INTEGRAL_RATES = np.geomspace(2, 1e-3, 45)  # The integral gain over the proportional.
_BACKING_OFF = np.geomspace(1, 1e-3, 170)  # Steps of 4%, down from the gain margin's limit.
_REGULARIZATION = 1e-2  # Our assumption: the weight on ζ², relative to (CB)².
# A speed is roughly a bandwidth in radians a step. The first that keeps the margins is taken.
_SPEEDS = np.geomspace(4, 1e-3, 38)
_SCREENING_STATES = 32  # Measured: pools' margins are then within 0.1° of the whole model's.
_DRIFT = 0.3  # Our assumption: the disturbance's step, relative to the noise on ζ, at speed 1.
_INVERSE_TOLERANCE = 1e-6  # Of nameplate: under a step's sampling noise in 10⁹ loads.
_MOST_TRIALS = 40


@dataclass(frozen=True)
class PiGains:
    """K = proportional + integral × z / (z − 1), in ζ per share of nameplate."""

    proportional: float
    integral: float

    def compensator(self) -> StateSpace:
        return state_space(1, 1, self.integral, self.proportional + self.integral)

    def __str__(self) -> str:
        return f"proportional gain {self.proportional:.3g} and integral gain {self.integral:.3g}"


class PiLaw:
    """In velocity form: each step changes the ζ that was really sent, so nothing winds up."""

    def __init__(self, gains: PiGains) -> None:
        self._gains = gains
        self._last_error = 0.0

    def __call__(self, seen: Observation) -> float:
        return seen.last_zeta + self.change(seen.reference - seen.measured)

    def change(self, error: float) -> float:
        """The step in ζ that answers the newest error."""
        growth, self._last_error = error - self._last_error, error
        return self._gains.proportional * growth + self._gains.integral * error


def pi(
    plant: Plant,
    robustness: Robustness | None = None,
    *,
    phase_margin_deg: float = Robustness.phase_margin_deg,
    gain_margin_db: float = Robustness.gain_margin_db,
) -> Feedback:
    """PI feedback on the reference less the newest reading."""
    robustness = robustness or Robustness(phase_margin_deg, gain_margin_db)
    gains = tune_pi(plant, robustness)
    description = f"PI feedback with {gains}, tuned for {robustness}."
    return Feedback(
        partial(PiLaw, gains), description, gains.compensator(), zeta_range=plant.linear_range
    )


def tune_pi(plant: Plant, robustness: Robustness) -> PiGains:
    """The stable gains with the most integral action that keep the margins.

    The summed error after a step disturbance is inversely proportional to the integral gain
    (Åström and Hägglund, PID Controllers, 1995).
    """
    omega, G = plant.frequencies, plant.loop_system()
    seen = plant.loop_response(0.0, omega)
    summing = 1 / (1 - np.exp(-1j * omega))
    best = PiGains(0.0, 0.0)
    for rate in _INTEGRAL_RATES:
        shape = (1 + rate * summing) * seen
        # Above this gain, |L| is over 1 at every frequency.
        for gain in _BACKING_OFF / np.abs(shape).min():
            if gain * rate <= best.integral:
                break
            if robustness.is_met_by(loop := gain * shape) and not _encircles(loop):
                gains = PiGains(float(gain), float(gain * rate))
                best = gains if is_stable(G, gains.compensator()) else best
    if best.integral == 0:
        raise DesignError(
            f"no PI gains give this plant {robustness}: ask for less, or shorten the delay"
        )
    return best


def _encircles(loop: Complexes) -> bool:
    """Nyquist's test for a stable plant and one integrator, which spares finding most poles."""
    return bool(abs(np.unwrap(np.angle(1 + loop))[-1]) > np.pi / 2)


@dataclass(frozen=True, eq=False)
class PlantInverse:
    """ζ = reference_gain × reference − state_gain · x makes the linear model follow a reference."""

    model: LinearSystem
    state_gain: Floats
    reference_gain: float
    exact: bool


def invert(plant: Plant) -> PlantInverse:
    """The exact inverse if it is stable; if not, a regularized one that is exact when settled."""
    model = plant.reduced()
    if plant.is_minimum_phase():
        gain = 1 / model.first_response
        return PlantInverse(model, gain * model.C @ model.A, gain, exact=True)
    state_gain = regulator_gain(model, _REGULARIZATION * model.first_response**2)
    closed = LinearSystem(model.A - np.outer(model.B, state_gain), model.B, model.C)
    return PlantInverse(model, state_gain, 1 / float(closed.response(0.0).real), exact=False)


def regulator_gain(model: LinearSystem, zeta_weight: float) -> Floats:
    """The K for which ζ = −Kx minimizes Σ (y² + zeta_weight × ζ²)."""
    import control

    output = model.C / np.sqrt(zeta_weight)
    gain, _, _ = control.dlqr(model.to_control(), np.outer(output, output), 1, method="scipy")
    return np.asarray(gain).ravel()


class Feedforward:
    """Runs the inverse on the linear model, and remembers what the readings should then be."""

    def __init__(self, inverse: PlantInverse, loop_delay_steps: int) -> None:
        self._inverse = inverse
        self._state = np.zeros(inverse.model.C.size)
        self._powers = deque([0.0] * (1 + loop_delay_steps), maxlen=1 + loop_delay_steps)
        self.zeta = 0.0

    @property
    def expected_reading(self) -> float:
        """What the newest reading would be if the fleet were the linear model."""
        return self._powers[0]

    def advance(self, reference: float) -> None:
        """Set `zeta` for this row."""
        inverse, model = self._inverse, self._inverse.model
        self.zeta = inverse.reference_gain * reference - float(inverse.state_gain @ self._state)
        self._state = model.A @ self._state + model.B[:, 0] * self.zeta
        self._powers.append(float(model.C @ self._state))


class TwoDofLaw:
    """Two degrees of freedom: feedforward follows the reference, and PI corrects the rest."""

    def __init__(self, gains: PiGains, inverse: PlantInverse, loop_delay_steps: int) -> None:
        self._pi = PiLaw(gains)
        self._feedforward = Feedforward(inverse, loop_delay_steps)

    def __call__(self, seen: Observation) -> float:
        feedforward = self._feedforward
        correction = seen.last_zeta - feedforward.zeta
        correction += self._pi.change(feedforward.expected_reading - seen.measured)
        feedforward.advance(seen.reference)
        return feedforward.zeta + correction


def two_dof(
    plant: Plant,
    robustness: Robustness | None = None,
    *,
    phase_margin_deg: float = Robustness.phase_margin_deg,
    gain_margin_db: float = Robustness.gain_margin_db,
) -> Feedback:
    """The PI law's loop, and so its margins, with the reference through the inverse of G⁺."""
    robustness = robustness or Robustness(phase_margin_deg, gain_margin_db)
    gains, inverse = tune_pi(plant, robustness), invert(plant)
    return Feedback(
        partial(TwoDofLaw, gains, inverse, plant.loop_delay_steps),
        f"Feedforward through {'the exact' if inverse.exact else 'a regularized'} inverse of the "
        f"linear model, and PI feedback with {gains}, tuned for {robustness}.",
        gains.compensator(),
        zeta_range=plant.linear_range,
    )


@dataclass(frozen=True, eq=False)
class LqgGains:
    model: LinearSystem
    """The states of G, then the delay line, then the disturbance."""
    filter_gain: Floats
    state_gain: Floats

    def compensator(self) -> StateSpace:
        model, L, K = self.model, self.filter_gain, self.state_gain
        correct = np.eye(L.size) - np.outer(L, model.C)
        advance = model.A - np.outer(model.B, K)
        return state_space(advance @ correct, advance @ L[:, None], K @ correct, K @ L)


class LqgLaw:
    """A Kalman filter and a regulator, on the fleet's departure from the feedforward's trajectory.

    The filter also estimates a slowly drifting disturbance that adds to ζ, and cancelling it is the
    integral action. The filter is told the ζ that was really sent, so nothing winds up.
    """

    def __init__(self, gains: LqgGains, inverse: PlantInverse, loop_delay_steps: int) -> None:
        self._gains = gains
        self._feedforward = Feedforward(inverse, loop_delay_steps)
        self._departure = np.zeros(gains.state_gain.size)

    def __call__(self, seen: Observation) -> float:
        gains, model, feedforward = self._gains, self._gains.model, self._feedforward
        prior = model.A @ self._departure + model.B[:, 0] * (seen.last_zeta - feedforward.zeta)
        surprise = seen.measured - feedforward.expected_reading - model.C @ prior
        self._departure = prior + gains.filter_gain * surprise
        feedforward.advance(seen.reference)
        return feedforward.zeta - float(gains.state_gain @ self._departure)


def lqg(
    plant: Plant,
    robustness: Robustness | None = None,
    *,
    phase_margin_deg: float = Robustness.phase_margin_deg,
    gain_margin_db: float = Robustness.gain_margin_db,
) -> Feedback:
    """The fastest of a one-parameter family of LQG designs that keeps the margins."""
    robustness = robustness or Robustness(phase_margin_deg, gain_margin_db)
    omega, G = plant.frequencies, plant.loop_system()
    seen = plant.loop_response(0.0, omega)
    for speed in _SPEEDS:
        try:
            if _is_far_too_fast(plant, speed, seen, robustness):
                continue
            gains = _lqg_gains(plant.reduced(), plant.loop_delay_steps, speed)
        except ValueError:  # The Riccati equation is too ill-conditioned at this speed.
            continue
        compensator = gains.compensator()
        loop = frequency_response(compensator, omega) * seen
        if robustness.is_met_by(loop) and is_stable(G, compensator):
            return Feedback(
                partial(LqgLaw, gains, invert(plant), plant.loop_delay_steps),
                f"Feedforward, and LQG feedback on {gains.state_gain.size} states with integral "
                f"action and a weight of (CB / {speed:.3g})² on ζ², tuned for {robustness}.",
                compensator,
                zeta_range=plant.linear_range,
            )
    raise DesignError(
        f'no LQG design gives this plant {robustness}: ask for less, or use the law "two_dof"'
    )


def _is_far_too_fast(plant: Plant, speed: float, seen: Complexes, robustness: Robustness) -> bool:
    """Screen a speed on the leading states of a large model, whose Riccati equations are slow."""
    G, kept = plant.reduced(), slice(_SCREENING_STATES)
    if G.C.size <= _SCREENING_STATES:
        return False
    omega, small = plant.frequencies, LinearSystem(G.A[kept, kept], G.B[kept], G.C[kept])
    small_seen = small.response(omega) * np.exp(-1j * omega * plant.loop_delay_steps)
    if np.abs(small_seen / seen - 1).max() > 0.05:  # Too coarse to stand for this plant.
        return False
    K = _lqg_gains(small, plant.loop_delay_steps, speed).compensator()
    nearly = Robustness(0.97 * robustness.phase_margin_deg, 0.95 * robustness.gain_margin_db)
    return not nearly.is_met_by(frequency_response(K, omega) * small_seen)


def _lqg_gains(G: LinearSystem, delay: int, speed: float) -> LqgGains:
    import control

    scale, prompt, seen = speed / abs(G.first_response), _disturbed(G), _disturbed(G.delayed(delay))

    # Noise enters with ζ, which recovers the regulator's margins (Doyle and Stein, 1979).
    noise = scale * scipy.linalg.block_diag(G.B, _DRIFT * min(speed, 1))
    Q = noise @ noise.T  # dlqe refuses a covariance that rounding has left asymmetric.
    _, P, _ = control.dlqe(prompt.A, np.eye(len(Q)), prompt.C, (Q + Q.T) / 2, 1, method="scipy")
    undelayed = P @ prompt.C / (prompt.C @ P @ prompt.C + 1)

    # A late reading corrects the state of its own step, and the model carries that forward. So the
    # Riccati equation does not grow with the delay.
    filter_gain = np.r_[undelayed[:-1], np.zeros(delay), undelayed[-1]]
    filter_gain = np.linalg.matrix_power(seen.A, delay) @ filter_gain
    return LqgGains(seen, filter_gain, np.r_[regulator_gain(G, scale**-2), np.zeros(delay), 1])


def _disturbed(G: LinearSystem) -> LinearSystem:
    """G with one more state: a constant disturbance that adds to ζ."""
    A = scipy.linalg.block_diag(G.A, 1.0)
    A[:-1, -1:] = G.B
    return LinearSystem(A, np.vstack([G.B, [[0.0]]]), np.append(G.C, 0.0))


class InverseLaw:
    """Finds the ζ at which the model's next power, plus its last known error, is the reference.

    The model has already taken every ζ in flight, so it also predicts across a delay.
    """

    def __init__(self, zeta_range: tuple[float, float], slope: float) -> None:
        self._zeta_range = zeta_range
        self._slope = slope

    def __call__(self, seen: Observation) -> float:
        """A safeguarded secant search. Starting from the last ζ and slope saves most trials."""
        error = seen.measured - seen.predicted + seen.drift
        target = seen.model.baseline + seen.reference - error
        low, high = self._zeta_range
        untried_limits = {low, high}
        zeta = min(max(seen.last_zeta, low), high)
        shortfall = target - seen.model.next_power(zeta)
        for _ in range(_MOST_TRIALS):
            untried_limits.discard(zeta)
            low, high = (zeta, high) if shortfall > 0 else (low, zeta)
            trial = min(max(zeta + shortfall / self._slope, low), high)
            if trial in (low, high) and trial not in untried_limits:
                trial = (low + high) / 2
            if abs(shortfall) < _INVERSE_TOLERANCE or trial == zeta:
                break
            remaining = target - seen.model.next_power(trial)
            slope = (shortfall - remaining) / (trial - zeta)
            self._slope = slope if slope > 0 else self._slope
            zeta, shortfall = trial, remaining
        return zeta


def inverse(plant: Plant) -> Feedback:
    """Each step, send the ζ that the mean-field model says will close the measured error."""
    description = "Each step, the ζ at which the mean-field model closes the measured error"
    if not plant.has_steady_state:
        low, high = plant.zeta_range  # The search soon finds the true slope.
        return Feedback(partial(InverseLaw, (low, high), 1 / (high - low)), f"{description}.")
    slope = plant.reduced().first_response
    if not (slope > 0 and plant.is_minimum_phase()):
        raise DesignError(
            'the law "inverse" needs a minimum-phase plant, and this one has a zero outside the '
            'unit circle, so ζ would diverge: use the law "two_dof", or another design'
        )
    return Feedback(
        partial(InverseLaw, plant.zeta_range, slope),
        f"{description}; it has no gains to tune, and margins of 60° and 6 dB where the model is "
        "exact.",
        _inverse_compensator(plant, 0.0),
        partial(_inverse_compensator, plant),
    )


def _inverse_compensator(plant: Plant, zeta: float) -> StateSpace:
    """1 / (G⁺ (1 − z⁻ⁿ)), where a ζ takes n steps to show in a reading."""
    model, steps = plant.reduced(zeta), 1 + plant.loop_delay_steps
    gain = 1 / model.first_response
    B, free = gain * model.B[:, 0], model.C @ model.A
    first, last = np.eye(steps)[[0, -1]]
    # The first states repeat the input every n steps, and feed the others, which invert G⁺.
    A = np.block(
        [
            [np.roll(np.eye(steps), 1, axis=0), np.zeros((steps, B.size))],
            [np.outer(B, last), model.A - np.outer(B, free)],
        ]
    )
    return state_space(A, np.r_[first, B][:, None], gain * np.r_[last, -free], gain)


def none(plant: Plant) -> Feedback:
    """Leave the fleet alone, for comparison."""
    return Feedback(memoryless(_zero), "No feedback: ζ stays at zero.")


def _zero(seen: Observation) -> float:
    return 0.0
