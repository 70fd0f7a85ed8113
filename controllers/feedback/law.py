"""What a feedback law sees, what its design hands over, and a trial on the mean field."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import Floats
from controllers.errors import DesignError
from controllers.feedback.compensator import Compensator, as_compensator
from controllers.linear import StateSpace
from controllers.mean_field import MeanField
from controllers.plant import Plant


@dataclass(frozen=True, slots=True)
class Observation:
    """What the authority knows as it broadcasts.

    Powers are deviations from baseline, in shares of nameplate. They are as if no load had tripped
    on low frequency.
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
    """A law designed for one plant."""

    start: Callable[[], Law]
    """Returns the law in its initial state, so that runs share nothing."""
    description: str = "A law supplied by the user."
    compensator: StateSpace | None = None
    """The law's linear form K, from minus the reading to ζ, if it has one."""
    compensator_at: Callable[[float], StateSpace] | None = None
    """K about any constant ζ, for a nonlinear law whose linear form moves with it."""
    zeta_range: tuple[float, float] | None = None
    """Limits of the law's own, if it must keep to less than the plant's usable range."""

    def limits(self, plant: Plant) -> tuple[float, float]:
        """The range within which this law's ζ is held."""
        (low, high), (own_low, own_high) = plant.zeta_range, self.zeta_range or plant.zeta_range
        return max(low, own_low), min(high, own_high)

    def linear_form(self, zeta: float) -> Compensator | None:
        """K about a constant ζ, or None if the law has no linear form."""
        fixed, moving = vars(self)["compensator"], vars(self)["compensator_at"]
        found = moving(zeta) if moving else fixed
        return None if found is None else as_compensator(found)

    def __getattribute__(self, name: str) -> Any:
        """Whoever reads a linear form gets a python-control system, made only then."""
        value = object.__getattribute__(self, name)
        if name == "compensator_at" and value:
            return lambda zeta: _for_control(value(zeta))
        return _for_control(value)


def _for_control(value: Any) -> Any:
    return value.for_control if isinstance(value, Compensator) else value


@dataclass(frozen=True, eq=False)
class Tracking:
    """A row for each broadcast. Powers are deviations from baseline, in shares of nameplate."""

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
    """Follow a reference with the nonlinear mean field, through the plant's delays.

    There is no sampling noise, and the authority's model is exact unless `fleet` gives a different
    truth. So the error is a best case for a real fleet.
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
