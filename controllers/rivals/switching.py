"""Rival schemes that switch thermostats on and off: by priority, by chance, or by request."""

import math
from collections import deque

import numpy as np

from controllers.arrays import Floats
from controllers.rivals.scheme import FleetFacts, Loads, Mask, Orders, Scheme, Situation

# Tuned on the synthetic regulation signal.
_BIAS_GAIN = 0.2
_SHORTEST_STRETCH_S = 60

# Tuned on the synthetic regulation signal. The first three are standard deviations, for each unit
# of power that is switched.
_LEVEL_DOUBT, _DRIFT_DOUBT, _GAIN_DOUBT = 0.1, 0.1, 0.02
_DRIFT_KEPT = 0.95
_DRIFT_NOISE = 0.02
_GAIN_RANGE = (0.1, 3.0)

_LEAST_SHARE = 0.01  # Keeps the division finite when nearly every load is in one mode.

_GRANTED, _REFUSED = 1.0, -1.0
_NEAR = 1e-6


class Priority(Scheme):
    """The authority reads every load, and switches those that are nearest to switching anyway.

    After Hao, Sanandaji, Poolla and Vincent (2015), "Aggregate flexibility of thermostatically
    controlled loads", IEEE Transactions on Power Systems 30(1). The look-ahead, to the thermostats'
    own switches and across a delay, is our addition.
    """

    knows = "every load's temperature, mode, lockout and power"

    def __init__(self, fleet: FleetFacts, rng: np.random.Generator) -> None:
        super().__init__(fleet, rng)
        self._in_flight = deque([np.zeros(fleet.count)] * fleet.delay_steps)
        self._expected: deque[float | None] = deque([None] * fleet.unread_steps)
        self._bias = 0.0
        self._mean_need: float | None = None

    def report(self, loads: Loads) -> Mask:
        return np.ones(self.fleet.count, bool)

    def decide(self, seen: Situation) -> Floats:
        if (expected := self._expected.popleft()) is not None and seen.reading is not None:
            self._bias += _BIAS_GAIN * (seen.reading - expected - self._bias)
        self._weigh_baseline(seen)
        loads, arriving = seen.reports, 1 - self.fleet.loss
        # Broadcasts until each load meets its edge, counted from the arrival of this message.
        running, idle = (1 + loads.need) / self.fleet.fall, (1 - loads.need) / self.fleet.rise
        wait = np.where(loads.on, running, idle) - self.fleet.delay_steps
        # The power that a switch would add, beyond what the thermostat will add by itself.
        step = np.where(loads.on, -loads.power, loads.power)
        gain = step * wait.clip(0, 1)
        missed = np.ones(step.size)
        for sent in self._in_flight:
            missed[sent[loads.number] * step > 0] *= self.fleet.loss
        power = float(loads.power @ loads.on + step.sum() - gain @ missed)
        shortfall = seen.target - self._bias - power

        # One that its thermostat would switch straight back is no help.
        stretch = np.where(loads.on, idle, running) * self.fleet.broadcast_s
        is_able = loads.free & (missed == 1) & (stretch > _SHORTEST_STRETCH_S)
        able = np.flatnonzero(is_able & (gain * shortfall > 0))
        stack = able[np.argsort(wait[able])]
        gains = np.abs(gain[stack]) * arriving
        chosen = stack[gains.cumsum() - gains / 2 < abs(shortfall)]
        orders = np.zeros(self.fleet.count)
        orders[loads.number[chosen]] = np.sign(shortfall)
        self._expected.append(power + arriving * gain[chosen].sum())
        self._in_flight.append(orders)
        self._in_flight.popleft()
        return orders

    def _weigh_baseline(self, seen: Situation) -> None:
        """The power that would have held the mean temperature steady is the true baseline."""
        before, self._mean_need = self._mean_need, float(seen.reports.power @ seen.reports.need)
        if before is not None and seen.reading is not None:
            lacking = (self._mean_need - before) / (self.fleet.rise + self.fleet.fall)
            self.baseline_error = seen.reading + lacking - seen.baseline

    def obey(self, heard: Floats, loads: Loads) -> Orders:
        return Orders(switch=heard)


class PowerObserver:
    """A Kalman filter for y ← y + d + g₊ u₊ − g₋ u₋, where u is the power told to start or stop.

    It learns the drift d, which the thermostats cause, and the gains g, which lockouts, losses and
    a wrong model take away from 1. It forecasts across the messages that are still on their way.
    """

    def __init__(self, fleet: FleetFacts) -> None:
        self._unread = deque([(0.0, 0.0)] * fleet.unread_steps)
        self._state = np.array([fleet.opening_power, 0, 1 - fleet.loss, 1 - fleet.loss])
        self._covariance = np.diag([1.0, 0.0, 0.1, 0.1])
        self._meter_variance = fleet.meter_variance
        # Each way, a share duty × fall / 2 of the loads meets an edge in a broadcast, at random.
        self._step_variance = fleet.duty * fleet.fall / fleet.count

    @property
    def gains(self) -> tuple[float, float]:
        """The power that really starts, and stops, for each unit that is told to."""
        return self._state.item(2), self._state.item(3)

    def forecast(self, reading: float | None) -> float:
        """Take in a reading, and return the power if the next message switches nothing."""
        self._advance(*self._unread.popleft())
        if reading is not None:
            self._correct(reading)
        power, drift, start_gain, stop_gain = self._state.tolist()
        for started, stopped in (*self._unread, (0.0, 0.0)):
            drift *= _DRIFT_KEPT
            power += drift + start_gain * started - stop_gain * stopped
        return float(min(max(power, 0.0), 1.0))

    def note(self, started: float, stopped: float) -> None:
        """What the message that follows a forecast should switch."""
        self._unread.append((started, stopped))

    def _advance(self, started: float, stopped: float) -> None:
        step = np.eye(4)
        step[0, 1:], step[1, 1] = (_DRIFT_KEPT, started, -stopped), _DRIFT_KEPT
        doubts = np.array([_LEVEL_DOUBT, _DRIFT_DOUBT, 0, 0]) * (started - stopped)
        noise = doubts**2 + np.array([1, _DRIFT_NOISE, 0, 0]) * self._step_variance
        noise[2:] = _GAIN_DOUBT**2 * (started != 0), _GAIN_DOUBT**2 * (stopped != 0)
        self._state = step @ self._state
        self._covariance = step @ self._covariance @ step.T + np.diag(noise)

    def _correct(self, reading: float) -> None:
        with_power = self._covariance[0]
        gain = with_power / (with_power[0] + self._meter_variance)
        self._state += gain * (reading - self._state[0])
        self._state[2:] = self._state[2:].clip(*_GAIN_RANGE)
        self._covariance = self._covariance - np.outer(gain, with_power)


class Probability(Scheme):
    """Idle loads start with chance p, or if p is negative, running loads stop with chance −p.

    After Mathieu, Koch and Callaway (2013), "State estimation and control of electric loads to
    manage real-time energy imbalance", IEEE Transactions on Power Systems. As there, a Kalman
    filter feeds a look-ahead proportional law. Their filter holds a Markov chain of temperature
    bins; ours holds the power, its drift and two gains.
    """

    knows = "total power"

    def __init__(self, fleet: FleetFacts, rng: np.random.Generator) -> None:
        super().__init__(fleet, rng)
        self._observer = PowerObserver(fleet)

    def decide(self, seen: Situation) -> float:
        power = self._observer.forecast(seen.reading)
        idle, running = max(1 - power, _LEAST_SHARE), max(power, _LEAST_SHARE)
        (start_gain, stop_gain), shortfall = self._observer.gains, seen.target - power
        starting = min(max(shortfall / (start_gain * idle), 0), 1)
        stopping = min(max(-shortfall / (stop_gain * running), 0), 1)
        self._observer.note(starting * idle, stopping * running)
        return starting - stopping

    def obey(self, heard: Floats, loads: Loads) -> Orders:
        return Orders(switch=heard * (self.rng.random(heard.size) < np.abs(heard)))


class Packetized(Scheme):
    """A load asks at the rate (1 + need) / (1 − need) over a mean time, and runs if granted.

    After Almassalkhi, Frolik and Hines (2017), "Packetized energy management: asynchronous and
    anonymous coordination of thermostatically controlled loads", American Control Conference.
    Later versions, in which a load may also ask to stop early, are not modelled.

    A wish that arises during a packet is sent as that ends, so that the load can run on: our
    addition, without which lockouts starve it. One that its thermostat starts has opted out, and
    takes a packet unasked.
    """

    knows = "total power, and anonymous requests"
    packet_s = 300.0
    """Shorter packets switch more, and mostly track better."""
    requests_per_packet = 12
    """From idle loads at their setpoint. Tuned on the synthetic regulation signal."""

    def __init__(self, fleet: FleetFacts, rng: np.random.Generator) -> None:
        super().__init__(fleet, rng)
        self._packet_steps = math.ceil(max(self.packet_s, fleet.min_on_s) / fleet.broadcast_s)
        packets_per_idle_step = fleet.duty / (1 - fleet.duty) / self._packet_steps
        self._rate_at_setpoint = self.requests_per_packet * packets_per_idle_step
        # At the loads. Those that run at the start are part of the way through a packet.
        self._steps_left = rng.integers(self._packet_steps, size=fleet.count)
        self._steps_to_answer = np.zeros(fleet.count, int)
        # At the authority.
        self._observer = PowerObserver(fleet)
        self._granted = deque([fleet.opening_power / self._packet_steps] * self._packet_steps)

    def report(self, loads: Loads) -> Mask:
        need = loads.need.clip(-1, 1 - _NEAR)
        steps_to_ask = np.where(loads.on, self._packet_steps, 1)
        chance = -np.expm1(-steps_to_ask * self._rate_at_setpoint * (1 + need) / (1 - need))
        left = self._steps_left
        is_ending = (left <= self.fleet.delay_steps) & (loads.free | (left > 0))
        may_ask = np.where(loads.on, is_ending, loads.free) & (self._steps_to_answer <= 0)
        asks: Mask = may_ask & (self.rng.random(need.size) < chance)
        self._steps_to_answer = np.where(asks, self.fleet.delay_steps, self._steps_to_answer - 1)
        return asks

    def decide(self, seen: Situation) -> Floats:
        power, ending = self._observer.forecast(seen.reading), self._granted.popleft()
        start_gain, stop_gain = self._observer.gains
        room = (seen.target - power + stop_gain * ending) / start_gain
        queue = self.rng.permutation(seen.reports.number.size)
        sizes = seen.reports.power[queue]
        fits = sizes.cumsum() - sizes / 2 < room
        self._granted.append(float(sizes @ fits))
        self._observer.note(self._granted[-1], ending)
        answers = np.zeros(self.fleet.count)
        answers[seen.reports.number[queue]] = np.where(fits, _GRANTED, _REFUSED)
        return answers

    def obey(self, heard: Floats, loads: Loads) -> Orders:
        is_granted = heard == _GRANTED
        stops = loads.on & ~is_granted & (self._steps_left <= 0)
        self._steps_left[is_granted | ~loads.on] = self._packet_steps
        self._steps_left -= 1
        return Orders(switch=is_granted - stops.astype(float))
