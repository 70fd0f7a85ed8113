"""Two degrees of freedom: feedforward follows the reference, and PI corrects what it misses."""

from functools import partial

from controllers.feedback.feedforward import Feedforward, PlantInverse, invert
from controllers.feedback.law import Feedback, Observation
from controllers.feedback.margins import Robustness
from controllers.feedback.pi import PiGains, PiLaw, tune_pi
from controllers.plant import Plant


class TwoDofLaw:
    def __init__(self, gains: PiGains, inverse: PlantInverse, loop_delay_steps: int) -> None:
        self._pi = PiLaw(gains)
        self._feedforward = Feedforward(inverse, loop_delay_steps)

    def __call__(self, seen: Observation) -> float:
        feedforward = self._feedforward
        correction = seen.last_zeta - feedforward.zeta
        correction += self._pi.change(feedforward.expected_reading - seen.measured)
        feedforward.advance(seen.reference)
        return feedforward.zeta + correction


def two_dof(plant: Plant, robustness: Robustness = Robustness()) -> Feedback:  # noqa: B008
    """The PI law's loop, and so its margins, with the reference through the inverse of G⁺."""
    gains, inverse = tune_pi(plant, robustness), invert(plant)
    return Feedback(
        partial(TwoDofLaw, gains, inverse, plant.loop_delay_steps),
        f"Feedforward through {'the exact' if inverse.exact else 'a regularized'} inverse of the "
        f"linear model, and PI feedback with {gains}, tuned for {robustness}.",
        gains.compensator(),
        zeta_range=plant.linear_range,
    )
