"""What the balancing authority controls: one or more classes of load under one ζ."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import Complexes, Floats
from controllers.errors import DesignError
from controllers.family import Family, steady_range
from controllers.linear import LinearSystem, StateSpace, weighted_sum
from controllers.linearization import Linearization, linearize
from controllers.mean_field import ChainMeanField, MeanField, MixedMeanField, checked_shares

_REMEMBERED_POINTS = 16


@dataclass(frozen=True)
class OperatingPoint:
    """The fleet's steady state at a constant ζ, from `Plant.operating_point`.

    Attributes
    ----------
    zeta : float
        The constant broadcast.
    mean_power_share : float
        Consumption as a share of nameplate, equation (14).
    dc_gain : float
        In shares of nameplate per unit of ζ, equation (19).
    """

    zeta: float
    mean_power_share: float
    dc_gain: float
    """The slope of mean power against ζ."""
    passivity_margin: float
    """The least value of 2 Re G⁺ − σ², which Theorem 2.3 keeps from being negative."""
    minimum_phase: bool
    """Whether G⁺ has a stable inverse."""


class Plant:
    """A fleet and its channel, as the plant of a feedback design (section 3).

    The input is ζ, and the output is the change in consumption, in shares of nameplate. A positive
    ζ raises it. Time is in broadcasts, and frequencies ω are in radians a broadcast, from 0 to π.

    Parameters
    ----------
    families, shares
        Each class of load, and its share of the fleet's nameplate.
    delay_steps
        Broadcasts that pass before a ζ reaches the loads.
    measurement_delay_steps
        Broadcasts by which a reading is late, beyond the one step that every reading takes.
        Both delays enter `loop_system`, the built-in designs and the margins, but not `system`.
    broadcast_s
        Seconds between broadcasts. Only a law whose own time is in seconds needs it.

    Examples
    --------
    >>> import controllers as c
    >>> plant = c.Plant([c.build_family(c.pool_model())])
    >>> G = plant.system()
    >>> type(G).__name__, G.nstates, G.dt
    ('StateSpace', 96, 1)
    >>> bool(abs(G.dcgain() - plant.operating_point().dc_gain) < 1e-9)
    True
    """

    has_steady_state = True

    def __init__(
        self,
        families: Sequence[Family],
        shares: Sequence[float] | Floats = (1.0,),
        delay_steps: int = 0,
        measurement_delay_steps: int = 0,
        broadcast_s: float | None = None,
    ) -> None:
        if not all(
            steps >= 0 and steps % 1 == 0 for steps in (delay_steps, measurement_delay_steps)
        ):
            raise DesignError("each delay must be a whole number of steps, and not negative")
        if broadcast_s is not None and not 0 < broadcast_s < np.inf:
            raise DesignError(f"broadcast_s is {broadcast_s}: it must be a positive time")
        self.broadcast_s = broadcast_s
        self.families = tuple(families)
        self.shares = checked_shares(shares, len(self.families))
        self.delay_steps = int(delay_steps)
        self.measurement_delay_steps = int(measurement_delay_steps)
        self._linearizations: dict[float, list[Linearization]] = {}
        self._reductions: dict[float, LinearSystem] = {}

    @property
    def zeta_range(self) -> tuple[float, float]:
        """The values of ζ that every class can use."""
        lows, highs = zip(*(family.zeta_range for family in self.families), strict=True)
        return max(lows), min(highs)

    @property
    def limited_by(self) -> tuple[str, str]:
        """The rule that sets each end of `zeta_range`."""
        lowest = max(self.families, key=lambda family: family.zeta_range[0])
        highest = min(self.families, key=lambda family: family.zeta_range[1])
        return lowest.limited_by[0], highest.limited_by[1]

    @cached_property
    def linear_range(self) -> tuple[float, float]:
        """The part of `zeta_range` that is safe for a linear law with a gain margin over 6 dB."""
        return steady_range(self.families, self.shares, self.zeta_range, most_gain=2)

    @property
    def loop_delay_steps(self) -> int:
        """The delay around the loop, beyond the one step in G."""
        return self.delay_steps + self.measurement_delay_steps

    @property
    def frequencies(self) -> Floats:
        """A grid of ω fine enough for the loads' resonances and for the delays."""
        evenly = np.linspace(0, np.pi, 32 * (1 + self.loop_delay_steps))
        return np.union1d(np.geomspace(1e-6, np.pi, 1200)[:-1], evenly[1:])

    def mean_field(self) -> MeanField:
        """A settled mean field of this fleet, taking all its loads to have the same nameplate."""
        members = [ChainMeanField(family) for family in self.families]
        return (
            members[0] if len(members) == 1 else MixedMeanField(members, self.shares, self.shares)
        )

    def mean_power(self, zeta: float) -> float:
        """Where power settles if ζ is held, equation (14)."""
        return float(self.shares @ [family.mean_power(zeta) for family in self.families])

    def linearizations(self, zeta: float = 0.0) -> list[Linearization]:
        """The linearization of each class."""
        if zeta not in self._linearizations:
            if len(self._linearizations) == _REMEMBERED_POINTS:
                self._linearizations.clear()
                self._reductions.clear()
            self._linearizations[zeta] = [linearize(family, zeta) for family in self.families]
        return self._linearizations[zeta]

    def system(self, zeta: float = 0.0) -> StateSpace:
        """G of equation (29), from ζ to the next broadcast's reading, linearized at `zeta`.

        It is a `control.StateSpace` with ``dt=1`` and no delays. The pole at 1, which no ζ excites,
        is moved to 0. Keep it in state space: as a transfer function it is wrong without warning.
        """
        systems = [each.system for each in self.linearizations(zeta)]
        return weighted_sum(systems, self.shares).to_control()

    def loop_system(self, zeta: float = 0.0) -> StateSpace:
        """What a law sees, from the ζ that it sends to its reading: `reduced`, and both delays.

        This `control.StateSpace` is the one to design on if the fleet has delays or many classes.
        """
        return self.reduced(zeta).delayed(self.loop_delay_steps).to_control()

    def reduced(self, zeta: float = 0.0) -> LinearSystem:
        """G with fewer states, and the same response to about a millionth of its peak."""
        if zeta not in self._reductions:
            systems = [each.system.reduced() for each in self.linearizations(zeta)]
            whole = weighted_sum(systems, self.shares)
            self._reductions[zeta] = whole.reduced() if len(systems) > 1 else whole
        return self._reductions[zeta]

    def response(self, zeta: float, omega: ArrayLike) -> Complexes:
        """G⁺ = zG of equation (3), from ζ to the same row's power."""
        responses = [each.system.response(omega) for each in self.linearizations(zeta)]
        return np.asarray(np.exp(1j * np.asarray(omega)) * np.tensordot(self.shares, responses, 1))

    def loop_response(self, zeta: float, omega: Floats) -> Complexes:
        """G and both delays: what a feedback law sees, from the ζ it sends to its reading."""
        return self.response(zeta, omega) * np.exp(-1j * omega * (1 + self.loop_delay_steps))

    def operating_point(self, zeta: float = 0.0) -> OperatingPoint:
        """Mean power, gain, passivity and phase. σ² is the classes' mean, by their shares."""
        classes = self.linearizations(zeta)
        variance = float(self.shares @ [each.variance for each in classes])
        return OperatingPoint(
            zeta=float(zeta),
            mean_power_share=self.mean_power(zeta),
            dc_gain=float(self.shares @ [each.dc_gain for each in classes]),
            passivity_margin=2 * self._least_real_part(zeta) - variance,
            minimum_phase=self.is_minimum_phase(zeta),
        )

    def is_minimum_phase(self, zeta: float = 0.0) -> bool:
        """Whether all the zeros of G⁺ are inside the unit circle."""
        system = self.reduced(zeta)
        return system.first_response != 0 and bool(np.abs(system.zeros()).max() < 1)

    def _least_real_part(self, zeta: float) -> float:
        omega = self.frequencies
        least = int(self.response(zeta, omega).real.argmin())
        nearby = np.linspace(omega[max(least - 1, 0)], omega[min(least + 1, omega.size - 1)], 65)
        return float(self.response(zeta, nearby).real.min())


class RestlessPlant(Plant):
    """A time-varying fleet, such as cars that arrive and leave, which has no steady state.

    It has a range of ζ and delays. Whatever needs a linear model is refused, with the reason.
    """

    has_steady_state = False

    def linearizations(self, zeta: float = 0.0) -> NoReturn:
        raise DesignError(
            "these loads come and go with the clock, so the fleet has no steady state and no "
            'linear model: use the law "inverse", which needs neither'
        )

    def mean_power(self, zeta: float) -> NoReturn:
        self.linearizations()

    def mean_field(self) -> NoReturn:
        self.linearizations()
