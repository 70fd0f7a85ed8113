"""The authority's online estimates: a fleet's power, its reference, and its model's drift."""

import math

import numpy as np

from controllers.arrays import Floats
from controllers.build import build_family
from controllers.errors import DesignError
from controllers.linear import weighted_sum
from controllers.mean_field import MeanField
from controllers.nominal import nominal_model
from controllers.plant import Plant


class PowerFilter:
    """A Kalman filter for how far a finite fleet's power is from its open-loop mean field.

    The model is the linearization at ζ = 0, driven by the fleet's own `sampling_covariance`. It
    takes the loads to be independent, in steady state at the start and of equal nameplate. Powers
    are in shares of nameplate, and positive when the fleet draws more than was predicted.

    Parameters
    ----------
    plant
        The fleet.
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
        """Estimate the true power less the prediction, from the `residual`: a reading less it.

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


def noise_stand_in(mean_field: MeanField) -> Plant:
    """An on/off chain whose sampling noise has this fleet's mean size and memory, for a filter."""
    variance, next_covariance = mean_field.autocovariance(2)
    duty = (1 - math.sqrt(max(1 - 4 * variance, 0))) / 2
    model = nominal_model([[1 - duty, duty]] * 2, [0, 1], gamma=1 - next_covariance / variance)
    return Plant([build_family(model, "myopic", zeta_range=(-1, 1))])


# Our assumptions.
_LAGS = np.array([0, 1, 2, 4, 8, 16])  # In ticks.
_MEMORY_BROADCASTS, _DRIFT_MEMORY_BROADCASTS = 2000, 200
_FEWEST_EXAMPLES = 30
_RIDGE = 1e-4


class ReferencePredictor:
    """An autoregression, fitted by least squares to the broadcasts whose intervals are over.

    It learns as the run goes, so it is never fitted to what it predicts. Until it has examples
    enough it holds the newest value, and it never leaves the range that it has seen.
    """

    def __init__(self, series: Floats, period_ticks: int, delay_steps: int) -> None:
        self.series = series
        """The reference at each tick. Nothing is read beyond the tick of a prediction."""
        self._period, self._reach = period_ticks, (1 + delay_steps) * period_ticks
        self._moments = np.zeros((_LAGS.size, _LAGS.size + 1))
        self._examples = 0
        self._low = self._high = 0.0

    def predict(self, tick: int) -> float:
        """Call at every broadcast."""
        newest, recent = self.series.item(tick), self.series[max(tick - self._period, 0) : tick + 1]
        self._low, self._high = min(self._low, recent.min()), max(self._high, recent.max())
        if (then := tick - self._reach) >= _LAGS[-1]:
            features, change = self._features(then), recent[:-1].mean() - self.series[then]
            self._moments *= 1 - 1 / _MEMORY_BROADCASTS
            self._moments += np.outer(features, np.append(features, change))
            self._examples += bool(features[1:].any())
        if self._examples < _FEWEST_EXAMPLES:
            return newest
        gram, cross = self._moments[:, :-1], self._moments[:, -1]
        ridge = np.diag(_RIDGE * gram.diagonal() + np.finfo(float).eps * gram.trace())
        change = self._features(tick) @ np.linalg.solve(gram + ridge, cross)
        return float(min(max(newest + change, self._low), self._high))

    def _features(self, tick: int) -> Floats:
        """The newest value, and the changes between the lags."""
        values = self.series[tick - _LAGS]
        return np.append(values[0], values[:-1] - values[1:])


class DriftPredictor:
    """How far a series will move in so many steps, if each change repeats a share of the last.

    That share is fitted by least squares as the run goes, so it is 0 for a random walk. It also
    falls to 0 if a loop that acts on it begins to ring.
    """

    def __init__(self, steps: int) -> None:
        self._steps, self._examples = steps, 0
        self._value: float | None = None
        self._change = self._cross = self._square = 0.0

    def predict(self, value: float) -> float:
        """Call with each new value."""
        change = 0.0 if self._value is None else value - self._value
        kept = 1 - 1 / _DRIFT_MEMORY_BROADCASTS
        self._cross = kept * self._cross + change * self._change
        self._square = kept * self._square + change**2
        self._value, self._change = value, change
        self._examples += 1
        if self._examples < _FEWEST_EXAMPLES or self._cross <= 0:
            return 0.0
        repeated = min(self._cross / self._square, 1.0)
        return change * sum(repeated**step for step in range(1, self._steps + 1))
