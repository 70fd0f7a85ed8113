"""The authority's side of the loop around one fleet."""

import math

import numpy as np

from controllers import MeanField, MixedMeanField, Observation, PowerFilter
from controllers.prediction import DriftPredictor, noise_stand_in
from simulator.common.errors import InputError
from simulator.fleets.design import FleetDesign

_LEARNING_S = 1800  # Our assumption: slower than regulation, and faster than weather.
# Our assumptions.
_RESPONSE_MEMORY_S = 6 * 3600
_PRIOR_SHARE, _PRIOR_S = 0.12, 1800  # A full response to so much of the baseline, for so long.
_LEAST_RESPONSE = 0.05


class ResponseEstimate:
    """The share of a fleet that answers, from its measured deviation over the model's.

    The reference serves as an instrumental variable. Least squares would be biased, since the law
    moves the model to offset any error in the baseline.
    """

    def __init__(self, broadcast_s: float) -> None:
        self._step_s, self._kept = broadcast_s, math.exp(-broadcast_s / _RESPONSE_MEMORY_S)
        self._measured = self._predicted = 0.0
        self.share = 1.0

    def update(self, reference: float, predicted: float, measured: float, baseline: float) -> None:
        """Take one interval. The first three are deviations from the model's baseline."""
        self._measured = self._kept * self._measured + reference * measured * self._step_s
        self._predicted = self._kept * self._predicted + reference * predicted * self._step_s
        prior = (_PRIOR_SHARE * baseline) ** 2 * _PRIOR_S
        if self._predicted > 0:
            share = (self._measured + prior) / (self._predicted + prior)
            self.share = min(max(share, _LEAST_RESPONSE), 1.0)


class ControlLoop:
    """Turns a reference and a reading into ζ, and keeps the record of each broadcast.

    It runs the mean-field model on the ζ that it sends, and never corrects that model, so the
    prediction is also a fair check on the fleet. Power is in shares of nameplate.
    """

    def __init__(self, design: FleetDesign, rows: int) -> None:
        self.design, known = design, design.known
        table = known.table
        self.scale = known.nameplate_mw / design.nameplate_mw
        """The law and the model count in the nameplate that is believed, which is this share."""
        self.rows_done = 0
        self.zeta, self.estimate = np.zeros(rows), np.full(rows, np.nan)
        self.is_steered = np.ones(rows, bool)
        """False where a pin, a caller or an outage of the channel took ζ from the law."""
        self._law, self._limits = design.feedback.start(), design.feedback.limits(design.plant)
        self.model = model = known.mean_field()
        members = model.members if isinstance(model, MixedMeanField) else [model]
        self.slow_law = known.cohorts[0].setpoint_law(members, known.power_shares)
        self.offset_c: float | None = None
        """The slow broadcast that goes with the latest ζ; None if there is none this time."""
        self._opening_baseline = model.baseline * self.scale
        self.baseline = np.full(rows + table.delay_steps, self._opening_baseline)
        """As declared: the model's, plus what has been learnt."""
        self.model_baseline, self.prediction = self.baseline.copy(), self.baseline.copy()
        self.variance = np.full(rows + table.delay_steps, model.variance)
        self._filter = _power_filter(known, model)
        self._residual = self._learnt = self._drift = self._last_zeta = self._missed = 0.0
        self._readings = 0
        may_not_answer = any(each.review_steps or not each.responds for each in design.cohorts)
        self._response = ResponseEstimate(table.broadcast_s) if may_not_answer else None
        self._references = np.zeros(rows + table.delay_steps)
        self._delay, self._age = table.delay_steps, 1 + table.meter_delay_steps
        self._drifts = DriftPredictor(self._age + self._delay)
        for row in range(self._delay):  # Until the first ζ arrives, the loads are left alone.
            self._slide(0.0, is_heard=False)
            self._predict(row, 0.0)

    def decide(
        self, reference: float, reading: float | None, given_zeta: float | None = None
    ) -> float:
        """This row's ζ, unless it is given: from its reference and an earlier row's reading."""
        row, read_row = self.rows_done, self.rows_done - self._age
        predicted = baseline = self._opening_baseline
        if read_row >= 0:
            predicted, baseline = self.prediction.item(read_row), self.model_baseline.item(read_row)
        if reading is not None and read_row >= 0:
            if self._response:
                asked = self._references.item(read_row)
                self._response.update(asked, predicted - baseline, reading - baseline, baseline)
            self._learn(reading - predicted, (self.response - 1) * (predicted - baseline))
            self.estimate[read_row] = predicted + self._residual
        seen = Observation(
            reference=reference / self.scale,
            measured=(predicted + self._residual - self._learnt - baseline) / self.scale,
            predicted=(predicted - baseline) / self.scale,
            last_zeta=self._last_zeta,
            model=self.model,
            drift=self._drift / self.scale,
        )
        # The model must give the reference and also make up its own error.
        wanted = seen.reference - (seen.measured - seen.predicted + seen.drift)
        forced = self._forced_zeta(row, given_zeta)
        self._slide(-wanted, is_heard=forced is None)
        zeta = self._within_range(self._law(seen))
        if forced is not None:
            zeta, self.is_steered[row] = forced, False
        self._note(row, zeta)
        self._references[row + self._delay] = reference
        self._missed = self.model.power - self.model_baseline.item(row + self._delay) / self.scale
        self._missed -= wanted
        return zeta

    def _slide(self, relief: float, is_heard: bool) -> None:
        """The setpoint is decided first, so that the law finds the ζ that goes with it.

        No offset is sent while ζ is taken from the law, and so the setpoints fade back.
        """
        if self.slow_law:
            self.offset_c = self.slow_law.decide(relief, self._missed, is_heard)

    @property
    def expected_deviation(self) -> float:
        """The deviation expected in the row just decided: the model's, plus its last error."""
        row = self.rows_done - 1
        return float(self.prediction.item(row) + self._residual - self.baseline.item(row))

    @property
    def response(self) -> float:
        """The share of its model's response that the fleet has been giving."""
        return self._response.share if self._response else 1.0

    def _learn(self, residual: float, unanswered: float) -> None:
        """A learnt baseline takes up the slow part of the model's error, and the law the rest.

        `unanswered` is the part of the error that comes from loads which do not answer.
        """
        table = self.design.table
        self._readings += 1
        if is_learning := table.baseline == "learnt":  # At first it is the mean of the readings.
            weight = max(-math.expm1(-table.broadcast_s / _LEARNING_S), 1 / self._readings)
            self._learnt += weight * (residual - unanswered - self._learnt)
        if self._filter:  # It expects only sampling noise, and would take a lasting error for that.
            residual = self._learnt + self._filter.update(residual - self._learnt)
        self._residual = residual
        self._drift = self._drifts.predict(residual) if is_learning else 0.0

    def _within_range(self, zeta: float) -> float:
        if math.isnan(zeta):
            raise InputError(f"fleets.{self.design.name}: the feedback law gave ζ = nan.")
        low, high = self._limits
        return float(min(max(zeta, low), high))

    def _forced_zeta(self, row: int, given: float | None) -> float | None:
        table = self.design.table
        now_s, channel, pin = row * table.broadcast_s, table.channel, table.pin
        if 0 <= now_s - channel.outage_start_s < channel.outage_duration_s:
            return 0.0  # Loads that hear nothing behave nominally.
        if given is not None:
            return given
        if pin and 0 <= now_s - pin.start_s < pin.duration_s:
            is_limit = isinstance(pin.zeta, str)
            return self.design.zeta_range[pin.zeta == "max"] if is_limit else float(pin.zeta)
        return None

    def _note(self, row: int, zeta: float) -> None:
        self._predict(row + self._delay, zeta)
        self.zeta[row] = self._last_zeta = zeta
        self.rows_done += 1

    def _predict(self, felt_row: int, zeta: float) -> None:
        model = self.model
        self.model_baseline[felt_row] = baseline = model.baseline * self.scale
        self.baseline[felt_row] = baseline + self._learnt
        model.advance(zeta)
        self.prediction[felt_row] = model.power * self.scale
        self.variance[felt_row] = model.variance


def _power_filter(design: FleetDesign, model: MeanField) -> PowerFilter | None:
    meter, count = design.table.meter, design.noise_count
    if meter.is_exact or meter.filter == "none":
        return None
    plant, load_variance = design.plant, model.variance
    if not plant.has_steady_state:
        plant, load_variance = noise_stand_in(model), model.autocovariance(1).item()
    sampling_variance = load_variance * (1 - meter.share) / (meter.share * count)
    return PowerFilter(plant, count, sampling_variance + meter.noise**2)
