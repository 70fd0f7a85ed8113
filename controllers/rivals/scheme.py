"""What a scheme is given, and what it must do. Power is in shares of the fleet's nameplate."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.arrays import Floats
from controllers.feedback.law import Feedback, memoryless
from controllers.mean_field import MeanField

Mask = NDArray[np.bool_]


class ClassFacts(NamedTuple):
    """Loads that are alike. Distances are in `Loads.need`, and rates are for one broadcast."""

    share: float
    rise: float
    """Of an idle load, on average."""
    fall: float
    """Of a running load, on average."""
    jitter: float = 0.0
    """The standard deviation of the temperature's noise."""
    draw_chance: float = 0.0
    draw_jump: float = 0.0
    """What a draw of hot water adds at once. The averages include it."""


@dataclass(frozen=True)
class FleetFacts:
    """What the authority believes of a fleet before a run. A `Scheme` derives its gains from it.

    Attributes
    ----------
    count : int
        The number of loads simulated.
    broadcast_s, min_on_s, min_off_s : float
        The time between broadcasts, and the loads' lockouts, in seconds.
    opening_power : float
        The first baseline, as a share of nameplate.
    classes : sequence of ClassFacts
        Each class's share of the nameplate, and how fast its temperature moves.
    delay_steps, meter_delay_steps : int
        Broadcasts by which messages and readings are late.
    loss : float
        The probability that a load misses a message.
    meter_variance : float
        Of a reading's error, in shares of nameplate squared.
    """

    count: int
    broadcast_s: float
    opening_power: float
    classes: Sequence[ClassFacts]
    min_on_s: float = 0.0
    min_off_s: float = 0.0
    delay_steps: int = 0
    loss: float = 0.0
    meter_delay_steps: int = 0
    meter_variance: float = 0.0

    @cached_property
    def duty(self) -> float:
        """The fleet's mean duty cycle without control."""
        return sum(each.share * each.rise / (each.rise + each.fall) for each in self.classes)

    @cached_property
    def rise(self) -> float:
        """The mean of the classes' `rise`: how fast a resting load moves towards switching on."""
        return sum(each.share * each.rise for each in self.classes)

    @cached_property
    def fall(self) -> float:
        """The mean of the classes' `fall`: how fast a running load moves towards switching off."""
        return sum(each.share * each.fall for each in self.classes)

    @property
    def unread_steps(self) -> int:
        """From sending a message to reading its effect."""
        return 1 + self.delay_steps + self.meter_delay_steps


class Loads(NamedTuple):
    """The state of n thermostatically controlled loads at a broadcast.

    Every field is an (n,) array. `need` has no unit, and rises while a load is off. `power` is in
    shares of the whole fleet's nameplate.
    """

    number: NDArray[np.intp]
    """Its place in the fleet."""
    need: Floats
    """Its temperature: its thermostat starts it at 1, and stops it at −1."""
    on: Mask
    free: Mask
    """Whether it would obey an order to switch: its lockout and its deadband allow that."""
    power: Floats
    """What it draws while on."""


@dataclass(frozen=True)
class Situation:
    """What the authority knows as it sends: the argument of `Scheme.decide`.

    `target`, `baseline` and `reading` are total consumption, not deviations, in shares of the
    fleet's nameplate.
    """

    target: float
    """Baseline plus reference: what the fleet should draw once this message has arrived."""
    baseline: float
    reading: float | None
    """The newest measurement of the fleet's power, if one has come."""
    reports: Loads
    """The loads that have just reported."""


class Orders(NamedTuple):
    """What `Scheme.obey` tells the loads to do. Lockouts and the owner's deadband overrule it.

    Each field is an (n,) array with an entry for each load, or one number for all.
    """

    switch: Floats | float = 0.0
    """Positive to run, negative to stop, and 0 to leave it to the thermostat."""
    offset: Floats | float = 0.0
    """A shift of the thermostat's band, in `need`."""


class Scheme(ABC):
    """The base class of a control scheme that takes the place of the randomized rule.

    It holds both ends, the authority's and the loads'. Each broadcast calls `report`, `decide` and
    `obey`, in that order. The channel between them delays, loses and counts messages. So `decide`
    must not read what the loads' two methods remember, nor they what it does.

    Parameters
    ----------
    fleet
        What the authority believes of the loads.
    rng
        The scheme's only source of random numbers, seeded by the scenario.
    """

    knows: ClassVar[str] = "not stated"
    """What the authority must know, in a few words."""
    baseline_error = 0.0
    """How far it has cause to think the baseline too low. Only a learnt baseline heeds this."""

    def __init__(self, fleet: FleetFacts, rng: np.random.Generator) -> None:
        self.fleet, self.rng = fleet, rng

    def report(self, loads: Loads) -> Mask:
        """Say which of the `loads` send their state to the authority. By default, none do."""
        return np.zeros(self.fleet.count, bool)

    @abstractmethod
    def decide(self, seen: Situation) -> Floats | float:
        """Choose the authority's message, from what it has `seen`.

        Return one number to broadcast, or one for each load, where 0 sends none.
        """

    @abstractmethod
    def obey(self, heard: Floats, loads: Loads) -> Orders:
        """Say what each of the `loads` does with the number that it `heard`: 0 if none came."""


# To the rest of the authority, a scheme is a fleet whose ζ is the power that is asked for.
PASS_ON = Feedback(
    memoryless(attrgetter("reference")),
    "No law chooses ζ: it is the reference, as a share of nameplate, which the scheme follows.",
)


class Obedient:
    """The `MeanField` of a fleet that draws its baseline plus ζ, whatever ζ is."""

    def __init__(self, left_alone: MeanField) -> None:
        self._left_alone, self._zeta = left_alone, 0.0

    @property
    def power(self) -> float:
        return self._left_alone.power + self._zeta

    @property
    def baseline(self) -> float:
        return self._left_alone.baseline

    @property
    def variance(self) -> float:
        return self._left_alone.variance

    def next_power(self, zeta: float) -> float:
        return self.baseline + zeta

    def advance(self, zeta: float) -> None:
        self._left_alone.advance(0.0)
        self._zeta = zeta

    def autocovariance(self, lags: int) -> Floats:
        return self._left_alone.autocovariance(lags)
