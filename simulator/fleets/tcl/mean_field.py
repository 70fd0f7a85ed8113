"""The mean field of TCLs: their baseline if they are left alone, and their response to control."""

import math
from collections.abc import Sequence
from functools import lru_cache
from weakref import WeakValueDictionary

import numpy as np

from controllers import Family
from simulator.common.arrays import Floats
from simulator.common.fields import HOUR_S
from simulator.fleets.surroundings import TIMELESS, Surroundings
from simulator.fleets.tcl.chain import nominal_rule
from simulator.fleets.tcl.conditions import conditions_at
from simulator.fleets.tcl.density import Density, Room, room_of, switch_probabilities
from simulator.fleets.tcl.physics import Conditions, ThermalPhysics
from simulator.fleets.tcl.setpoints import HeatBalance, OffsetReceiver
from simulator.fleets.tcl.transport import FEWEST_CELLS, carries_noise, cells_across
from simulator.signals.weather import WARM_UP_S

# Our assumptions, all.
_STAND_IN_CELLS = 2 * FEWEST_CELLS  # Their blur stands in for the variety between two classes.
_SHORTEST_WARM_UP_S, _TIME_CONSTANTS = 12 * HOUR_S, 3
_SETTLED, _MOST_ROUNDS, _LOOKS_PER_ROUND, _LONGEST_STRIDE = 1e-6, 12, 64, 128
_STRAYED_BEYOND, _STRAYED_SHARE = 1.5, 0.01  # In edges; of the loads.
_NOTE_EVERY_S = 600
_STEPS_REMEMBERED = 10_000


class BaselineDensity:
    """The density of loads under ζ = 0, which gives their opening state and their baseline.

    It is advanced lazily, only as far as it is asked about. The loads follow the rule designed for
    `design`. They are that class, or else the `stand_ins` for a heterogeneous one.
    """

    def __init__(
        self,
        design: ThermalPhysics,
        stand_ins: Sequence[ThermalPhysics],
        gamma: float,
        surroundings: Surroundings,
    ) -> None:
        self.design, self.surroundings = design, surroundings
        self._conditions: dict[tuple[int, int], Conditions] = {}
        self.switching = switch_probabilities(nominal_rule(design, gamma))
        across = _STAND_IN_CELLS if stand_ins else cells_across(design)
        self._is_resolved = not (stand_ins or design.has_mass) and carries_noise(design, across)
        self.opening = Density(stand_ins or [design], gamma, across)
        """As the run begins. Copy it before moving it."""
        self.is_constant = design.is_steady and _settle(self.opening, self.switching)
        for step in range(0 if design.is_steady else -_warm_up_steps(design), 0):
            self.opening.survey(self.conditions(step))
            self.opening.advance(self.switching)
        self._steps_per_note = math.ceil(_NOTE_EVERY_S / design.broadcast_s)
        self._restart()

    def conditions(self, step: int) -> Conditions:
        """Of that interval. Every engine and model of these loads asks, so answers are cached."""
        moment = (0 if self.design.is_steady else step, len(self.surroundings.told))
        if (known := self._conditions.get(moment)) is None:
            if len(self._conditions) >= _STEPS_REMEMBERED:
                self._conditions.clear()
            known = conditions_at(self.design, self.surroundings, moment[0])
            self._conditions[moment] = known
        return known

    def power(self, step: int) -> float:
        """The baseline in that interval."""
        if self.is_constant:
            return self._powers[0]
        if self._told != len(self.surroundings.told):
            self._forget_since(self.surroundings.told[self._told][0])
        while len(self._powers) <= step:
            self._density.advance(self.switching)
            self._note()
        return self._powers[step]

    def strains_c(self, step: int) -> tuple[float, float, float]:
        """As that interval begins: the density's `strain_c`, `in_band_c` and `mass_c`."""
        self.power(step)
        return self._strains_c[0 if self.is_constant else step]

    def is_exact(self) -> bool:
        """Whether many loads would follow the density, to within their sampling noise.

        Far from the band the cells are coarse. They blur loads that the weather has taken there
        together, and that will come back together.
        """
        if self._is_resolved and (self.design.design_c is not None or self.design.schedule):
            self._run_to_the_end()
            return self._strayed <= _STRAYED_SHARE or bool(self.design.draws.chance_per_broadcast)
        return self._is_resolved

    def rooms(self) -> tuple[Floats, Floats]:
        """Hours from the start, and a row of `Room` for each: only one if the loads are steady."""
        if not self.design.is_steady:
            self._run_to_the_end()
        rooms = np.array(
            [room for step, room in self._rooms.items() if step == 0 or not self.design.is_steady]
        )
        return np.arange(
            len(rooms)
        ) * self._steps_per_note * self.design.broadcast_s / HOUR_S, rooms

    def _run_to_the_end(self) -> None:
        self.power(math.ceil(self.surroundings.duration_s / self.design.broadcast_s))

    def _restart(self) -> None:
        self._density, self._told = self.opening.copy(), len(self.surroundings.told)
        self._powers: list[float] = []
        self._strains_c: list[tuple[float, float, float]] = []
        self._rooms: dict[int, Room] = {}
        self._strayed = 0.0
        self._note()

    def _forget_since(self, elapsed_s: float) -> None:
        """Take up outdoor temperatures that have been told since the density passed that time."""
        self._told, latest = len(self.surroundings.told), len(self._powers) - 1
        if elapsed_s <= (latest - 0.5) * self.design.broadcast_s:
            self._restart()
        else:
            del self._powers[-1], self._strains_c[-1]
            self._note()

    def _note(self) -> None:
        density, step = self._density, len(self._powers)
        density.survey(self.conditions(step))
        self._powers.append(density.next_power(self.switching))
        self._strains_c.append((density.strain_c, density.in_band_c, density.mass_c))
        if step % self._steps_per_note == 0:
            self._rooms[step] = room_of(density)
            far = np.abs(density.cells.centre) > _STRAYED_BEYOND
            self._strayed = max(self._strayed, density.surveyed[0, :, far].sum())


def baseline_density(
    design: ThermalPhysics,
    stand_ins: tuple[ThermalPhysics, ...],
    gamma: float,
    surroundings: Surroundings,
) -> BaselineDensity:
    """The loads, the authority and the reruns of one study all share one baseline.

    A steady one is kept for later studies. Any other is freed with the last who holds it.
    """
    if design.is_steady:
        return _steady_baseline(design, stand_ins, gamma, TIMELESS)
    key = design, stand_ins, gamma, surroundings
    return _baselines.get(key) or _baselines.setdefault(key, BaselineDensity(*key))


_steady_baseline = lru_cache(maxsize=64)(BaselineDensity)
_baselines: WeakValueDictionary[tuple[object, ...], BaselineDensity] = WeakValueDictionary()


def _warm_up_steps(physics: ThermalPhysics) -> int:
    """Long enough for a house to forget how it began. A tank's draws see to that sooner."""
    memory_s = 0.0
    if physics.decay < 1 and not physics.draws.chance_per_broadcast:
        memory_s = physics.step_s / (1 - physics.decay)
    if physics.has_mass:
        memory_s *= 1 + physics.coupling * physics.steps_per_broadcast / physics.mass_rate
    warm_up_s = min(max(_TIME_CONSTANTS * memory_s, _SHORTEST_WARM_UP_S), WARM_UP_S)
    return int(warm_up_s / physics.broadcast_s)


def _settle(density: Density, switching: Floats) -> bool:
    """Bring a density to its stationary state. Returns whether it got there.

    Thermostats ring for many cycles. A mean over two cycles, under a Hann window, all but cancels
    the ringing and keeps the stationary part, so a few such means in turn leave only that.
    """
    cycle_steps = max(
        sum(each.deadband_c / max(abs(each.mean_drift_c(on)), 1e-12) for on in (0, 1))
        / each.steps_per_broadcast
        for each in density.classes
    )
    stride = min(math.ceil(2 * cycle_steps / _LOOKS_PER_ROUND), _LONGEST_STRIDE)
    weights = np.hanning(_LOOKS_PER_ROUND + 2)[1:-1]
    for _ in range(_MOST_ROUNDS):
        mean, powers = np.zeros(density.shares.shape), []
        for weight in weights / weights.sum():
            for _ in range(stride):
                density.survey(Conditions())
                powers.append(density.next_power(switching))
                density.advance(switching)
            mean += weight * density.shares
        density.fill(mean)
        if np.ptp(powers) < _SETTLED:
            return True
    return False


_FORGOTTEN = 1e-3  # Correlations below this add nothing that matters to a sum of their squares.


class ThermalMeanField:
    """The limit of many TCLs, behind the `controllers.MeanField` protocol.

    Parameters
    ----------
    alone
        The same loads left alone.
    family
        Their randomized rule.
    allowance_c
        How far their setpoint may slide. Where messages are lost, it follows the mean offset.
    """

    def __init__(self, alone: BaselineDensity, family: Family, allowance_c: float = 0.0) -> None:
        self._alone, self._family = alone, family
        self._density, self._step = alone.opening.copy(), 0
        self._surveyed: tuple[int, int] | None = None
        self._receiver = OffsetReceiver(allowance_c, alone.design.broadcast_s)
        self.offset_c = 0.0
        """The setpoint's offset as the coming interval begins, in strain."""
        self.power = self.baseline
        self.variance = self.density.copy().advance(alone.switching)

    @property
    def baseline(self) -> float:
        return self._alone.power(self._step)

    @property
    def density(self) -> Density:
        """Surveyed for the coming interval, in the weather as it is known by now."""
        if self._surveyed != (moment := (self._step, len(self._alone.surroundings.told))):
            now, end_c = self._alone.conditions(self._step), self._receiver.offset_c
            if self.offset_c or end_c:
                slide_c = now.slide_c + end_c - self.offset_c
                now = now._replace(setpoint_c=now.setpoint_c + self.offset_c, slide_c=slide_c)
            self._density.survey(now)
            self._surveyed = moment
        return self._density

    def hear_offset(self, sent_c: float | None) -> None:
        """Take the slow broadcast, or the lack of one, before each interval."""
        self._receiver.step(sent_c, 1 - self._family.loss)
        self._surveyed = None

    @property
    def shift_c(self) -> float:
        """The loads' mean strain as the coming interval begins, less that in the baseline."""
        return self.density.strain_c - self._alone.strains_c(self._step)[0]

    def heat_balance(self) -> HeatBalance:
        """As the coming interval begins."""
        density, (_, in_band_c, mass_c) = self.density, self._alone.strains_c(self._step)
        return HeatBalance(
            *density.storage(),
            mass_shift_c=density.mass_c - mass_c,
            off_centre_c=density.in_band_c - in_band_c,
            offset_c=self.offset_c,
        )

    def refill(self, shares: Floats) -> None:
        self._density.fill(shares)
        self._surveyed = None

    def next_power(self, zeta: float) -> float:
        return self.density.next_power(switch_probabilities(self._family.decision(zeta)))

    def advance(self, zeta: float) -> None:
        density, switching = self.density, switch_probabilities(self._family.decision(zeta))
        self.power, self.variance = density.next_power(switching), density.advance(switching)
        self._step, self.offset_c = self._step + 1, self._receiver.offset_c

    def autocovariance(self, lags: int) -> Floats:
        """On the design day."""
        return _autocovariance(self._alone.design.on_design_day(), self._family.model.gamma, lags)


@lru_cache(maxsize=32)
def _autocovariance(physics: ThermalPhysics, gamma: float, lags: int) -> Floats:
    """Follows the loads that are running at one instant, and scales to an interval's variance."""
    alone = baseline_density(physics, (), gamma, TIMELESS)
    density, duty = alone.opening.copy(), alone.power(0)
    density.survey(Conditions())
    variance = density.advance(alone.switching)
    running = density.shares * np.array([0, 1])[:, None, None]
    density.fill(running / running.sum())
    excess = np.zeros(lags)
    for lag in range(lags):
        density.survey(Conditions())
        excess[lag] = density.next_power(alone.switching) - duty
        density.advance(alone.switching)
        if lag % 64 == 63 and np.abs(density.shares - alone.opening.shares).sum() < _FORGOTTEN:
            break
    return excess * (variance / float(excess[0]))
