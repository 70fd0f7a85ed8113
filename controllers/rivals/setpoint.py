"""One broadcast offset to every setpoint, after Callaway (2009).

"Tapping the energy storage potential in electric loads to deliver load following and regulation,
with application to wind energy", Energy Conversion and Management. There the whole band moves.
Here the owner's bounds hold, as for every scheme, so an offset moves only one edge, inward.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from controllers.arrays import Floats
from controllers.rivals.scheme import FleetFacts, Loads, Orders, Scheme, Situation

# Tuned on the synthetic regulation signal.
_MOST_OFFSET = 1.4  # Of a band that is 2 wide.
_ERROR_GAIN = 0.75
_PACES = 1.04 ** np.array(sorted(range(-7, 8), key=abs))
_PREFERRED, _DISPROVED = 1.6, 3  # Ratios of two models' misfits.
_DOUBT = 1e-3  # The misfit that all start with, so that chance disproves none.

_HALVINGS = 11

_CELL = 0.01
_DISTANCES = _CELL * (np.arange(300) + 0.5)  # The band is 2 wide, and a draw can go beyond it.
_TOWARD_NEED = np.array([[1], [-1]])
_SETTLING_STEPS = 300
_SLOWEST = 1e-6


class Setpoint(Scheme):
    """Sends the offset at which a model's next power, plus its known error, meets the target.

    An edge that moves inward switches the loads that it passes, and these then travel as a bunch.
    On loads that are alike, a law is unstable unless it knows when each bunch will arrive. So this
    one follows their density at several paces, and trusts the pace that fits the meter best.
    """

    knows = "total power, and a model of the loads"

    def __init__(self, fleet: FleetFacts, rng: np.random.Generator) -> None:
        super().__init__(fleet, rng)
        self._models = [_Model(fleet, pace) for pace in _PACES]
        self._trusted = self._models[0]

    def decide(self, seen: Situation) -> float:
        for model in self._models:
            model.read(seen)
        best = min(self._models, key=lambda model: model.misfit)
        if self._trusted.misfit > _PREFERRED * best.misfit:
            self._trusted = best
        self._models = [each for each in self._models if each.misfit <= _DISPROVED * best.misfit]
        self.baseline_error = self._trusted.error
        offset = self._trusted.offset_for(seen.target)
        for model in self._models:
            model.advance(offset, seen.baseline)
        return offset

    def obey(self, heard: Floats, loads: Loads) -> Orders:
        return Orders(offset=heard)


class _Model:
    """The density at one pace, and how well it has predicted the meter."""

    def __init__(self, fleet: FleetFacts, pace: float) -> None:
        self._density = BandDensity(fleet, pace)
        self._unread_deviations = deque([0.0] * fleet.unread_steps)
        # The steady Kalman gain for an error that wanders as the loads meet their edges at random.
        noise_ratio = fleet.meter_variance / (fleet.duty * fleet.fall / fleet.count)
        self._gain = min(_ERROR_GAIN, 2 / (1 + (1 + 4 * noise_ratio) ** 0.5))
        self.error = 0.0
        self.misfit = _DOUBT

    def read(self, seen: Situation) -> None:
        expected = seen.baseline + self._unread_deviations.popleft() + self.error
        if seen.reading is not None:
            self.error += self._gain * (seen.reading - expected)
            self.misfit += (seen.reading - expected) ** 2
        self._density.expect(seen.baseline)

    def offset_for(self, target: float) -> float:
        offset, step = 0.0, _MOST_OFFSET
        for _ in range(_HALVINGS):
            step /= 2
            offset += step if self._density.next_power(offset) + self.error > target else -step
        return offset

    def advance(self, offset: float, baseline: float) -> None:
        self._unread_deviations.append(self._density.next_power(offset) - baseline)
        self._density.advance(offset)


class BandDensity:
    """Shares of nameplate, by class, by mode (idle, running) and by distance to that mode's edge.

    The temperature's noise is a step of one standard deviation, either way.
    """

    def __init__(self, fleet: FleetFacts, pace: float = 1.0) -> None:
        """The loads are taken to warm and cool `pace` times as fast as is believed."""
        self._fleet, self._baseline = fleet, fleet.duty
        share, rise, fall, jitter, chance, jump = np.array(fleet.classes).T[..., None, None]
        jump = pace * jump
        self._speeds = pace * np.hstack([rise, fall]) - _TOWARD_NEED * chance * jump
        self._usual_speeds = self._speeds
        starts = [((1 - chance) / 2, _DISTANCES + sign * jitter) for sign in (-1, 1)]
        if chance.any():
            starts.append((chance, _DISTANCES - _TOWARD_NEED * jump))
        chances, distances = zip(*starts, strict=True)
        self._chances, self._starts = np.array(chances), np.array(np.broadcast_arrays(*distances))
        modes = np.hstack([fall, rise]) / (rise + fall)
        self._mass: Floats = share * modes * (_DISTANCES < 2) * _CELL / 2
        for _ in range(_SETTLING_STEPS * bool(chance.any())):
            self.advance(0.0)

    def expect(self, baseline: float) -> None:
        """A higher baseline means that more loads run, that they run longer, and rest less."""
        baseline = min(max(baseline, 0.0), 1.0)  # A learnt one can stray outside.
        if baseline == self._baseline:
            return
        if baseline > self._baseline:
            self._shift(0, (baseline - self._baseline) / (1 - self._baseline))
        else:
            self._shift(1, (self._baseline - baseline) / self._baseline)
        self._baseline = baseline
        pull = self._usual_speeds.sum(axis=1, keepdims=True)
        change = _TOWARD_NEED * pull * (baseline - self._fleet.duty)
        self._speeds = np.maximum(self._usual_speeds + change, _SLOWEST)

    def next_power(self, offset: float) -> float:
        power = self._mass[:, 0].sum()
        for share, stays, _ in self._fates(offset):
            idle, running = (share * self._mass * stays).sum(axis=(0, 1, 3))
            power += running - idle
        return float(power)

    def advance(self, offset: float) -> None:
        speeds, cells = self._speeds, _DISTANCES.size
        rows, moved = np.arange(speeds.size).reshape(speeds.shape), np.zeros(self._mass.size)
        for share, stays, distances in self._fates(offset):
            switches, reached = stays < 1, distances - stays * speeds
            ends = np.where(switches, 2 - reached - (1 - stays) * speeds[:, ::-1], reached)
            place = (ends / _CELL - 0.5).clip(0, cells - 1.001)
            below, mass = place.astype(np.intp), share * self._mass
            index, upper = ((rows ^ switches) * cells + below).ravel(), mass * (place - below)
            moved += np.bincount(index, (mass - upper).ravel(), moved.size)
            moved += np.bincount(index + 1, upper.ravel(), moved.size)
        self._mass = moved.reshape(self._mass.shape)

    def _fates(self, offset: float) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For loads that hear the offset, and those that do not: their share, the part of the
        interval for which they keep their mode, and where they start.

        The first axis is a load's luck with the noise and the water.
        """
        loss = self._fleet.loss
        for hearing, heard in [(1 - loss, offset), (loss, 0.0)][: 1 + (loss > 0)]:
            inward = np.array([[max(-heard, 0)], [max(heard, 0)]])
            stays = np.minimum(np.maximum((self._starts - inward) / self._speeds, 0), 1)
            yield hearing * self._chances, stays, self._starts

    def _shift(self, mode: int, share: float) -> None:
        """Put that share of a mode's loads within the band into the other, as warm as they were."""
        band = slice(round(2 / _CELL))
        moving = min(share, 1) * self._mass[:, mode, band]
        self._mass[:, mode, band] -= moving
        self._mass[:, 1 - mode, band] += moving[:, ::-1]
