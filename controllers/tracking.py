"""Closing the loop on the mean field, for trying a design without the simulator."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import Floats
from controllers.errors import DesignError
from controllers.feedback.law import Feedback, Observation
from controllers.mean_field import MeanField
from controllers.plant import Plant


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
