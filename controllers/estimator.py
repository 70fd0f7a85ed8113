"""Estimating a fleet's power from noisy readings, such as the mean of a sample of its loads."""

import math

import numpy as np

from controllers.errors import DesignError
from controllers.linear import weighted_sum
from controllers.plant import Plant


class PowerFilter:
    """A Kalman filter for how far a finite fleet has strayed from its open-loop mean field.

    The model is the linearization at ζ = 0, driven by the fleet's own sampling noise. It takes the
    loads to be independent, settled at the start and of equal nameplate.

    Parameters
    ----------
    load_count
        N, the size of the whole fleet.
    measurement_variance
        Of one reading's error, in shares of nameplate squared.
    """

    def __init__(self, plant: Plant, load_count: int, measurement_variance: float) -> None:
        if not (load_count >= 1 and 0 <= measurement_variance < math.inf):
            raise DesignError(
                f"load_count is {load_count} and measurement_variance is {measurement_variance}: "
                "give at least one load, and a variance that is finite and not negative"
            )
        classes = [each.sampling_noise().reduced() for each in plant.linearizations()]
        weights = np.sqrt(plant.shares / load_count)  # A share s of nameplate, from sN loads.
        self._model = weighted_sum(classes, weights, common_input=False).reduced()
        self._process_covariance = self._model.B @ self._model.B.T
        self._measurement_variance = measurement_variance
        self._state = np.zeros(self._model.C.size)
        self._covariance = self._model.state_covariance()

    @property
    def variance(self) -> float:
        """The variance that the model gives to the error of the latest estimate."""
        return float(self._model.C @ self._covariance @ self._model.C)

    def update(self, residual: float) -> float:
        """From a reading less the prediction, estimate true power less that prediction.

        Call it once a step, with NaN if the reading is missing.
        """
        A, C = self._model.A, self._model.C
        self._state = A @ self._state
        self._covariance = A @ self._covariance @ A.T + self._process_covariance
        if not math.isnan(residual):
            with_power = self._covariance @ C
            gain = with_power / (C @ with_power + self._measurement_variance)
            self._state += gain * (residual - C @ self._state)
            self._covariance -= np.outer(gain, C @ self._covariance)
        return float(C @ self._state)
