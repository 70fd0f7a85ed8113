"""`LoadModel`, the one interface between a kind of load and the rest of the simulator."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import mesa
import numpy as np

from controllers import Family, MeanField
from controllers.dispatch.battery import VirtualBattery, steady_battery
from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S
from simulator.fleets.core.draws import Draws
from simulator.fleets.core.engines import Engine, MeanFieldEngine
from simulator.fleets.core.fleet_table import LoadClass
from simulator.fleets.core.relays import Cut
from simulator.fleets.core.threads import Threads
from simulator.fleets.surroundings import TIMELESS, Surroundings

_LONGEST_PUSH_H = 6  # Our assumption: no owner is asked for more than this at a stretch.
_SPENT = 0.02  # A push ends once its gain has fallen to this share of its best.
_TAPER_SHARE = 1 / 3  # The taper is fitted where this share of the energy is left.


class SlowLaw(Protocol):
    """The authority's law for a broadcast that moves the loads' setpoints."""

    messages: int
    """How many it has sent."""

    def decide(self, relief: float, missed: float, is_heard: bool) -> float | None:
        """The message to send with this ζ, if any. It also tells the authority's model."""


@dataclass(frozen=True, eq=False)
class LoadModel(ABC):
    """How one kind of load is simulated. An instance stands for one class of one fleet, a *cohort*.

    Name a subclass as the `load_model` of the `LoadClass` that a `Fleet` builds. It must define
    `mean_field` and `compiled`; `OnOffModel` derives both from a rule written in NumPy. The other
    members have defaults that claim nothing about the loads. Powers are in shares of nameplate.

    Attributes
    ----------
    load
        The class's chain, nameplate and parameters.
    family
        P_ζ, designed from that chain.
    count
        The number of loads to simulate.
    broadcast_s
        The time between broadcasts.
    draws
        The cohort's random numbers. Take all from here, so that a seed fixes the run, and the
        counterfactual baseline has the same ones.
    surroundings
        The run's start, length and weather.
    fleet
        The fleet's name.
    responds
        False for the part of a fleet that hears nothing, and so is given ζ = 0 and no commands.
    """

    has_steady_state: ClassVar[bool] = False
    """Whether the chain's linearization describes the loads. If not, only `inverse` can steer."""
    zeta_range: ClassVar[tuple[float, float] | None] = None
    """The usable ζ, in place of the range that the design finds for the chain."""
    limited_by: ClassVar[tuple[str, str]] = ("the load", "the load")
    """What the loads have run out of at each end of that range."""

    load: LoadClass
    family: Family
    count: int
    broadcast_s: float
    draws: Draws
    surroundings: Surroundings = TIMELESS
    fleet: str = ""
    responds: bool = True

    def __post_init__(self) -> None:  # noqa: B027
        """A subclass may check its `load` here, and raise `controllers.DesignError`."""

    @abstractmethod
    def mean_field(self) -> MeanField:
        """Make a model of infinitely many such loads, in their state as the run begins."""

    @abstractmethod
    def compiled(self, threads: Threads) -> Engine:
        """Make an engine that holds the loads in arrays.

        Parameters
        ----------
        threads
            Shares a large step among the cores. An engine may ignore it.

        Returns
        -------
        Engine
        """

    def agents(self, model: mesa.Model) -> Engine:
        """Make an engine that holds the same loads, with the same draws, as Mesa agents.

        Parameters
        ----------
        model
            The run's model, which the agents join.

        Returns
        -------
        Engine
        """
        raise self._lacks('engine "agents"', 'Use engine = "compiled"')

    def counts(self) -> Engine:
        """Make an engine that holds only the number of loads in each state."""
        raise self._lacks('engine "counts"', 'Use engine = "compiled" or "mean_field"')

    def engine(self, name: str, model: mesa.Model, threads: Threads) -> Engine:
        """Make an engine of the kind that a scenario names.

        Parameters
        ----------
        name
            ``"agents"``, ``"compiled"``, ``"counts"`` or ``"mean_field"``.
        model, threads
            As in `agents` and `compiled`.

        Returns
        -------
        Engine
        """
        if name == "agents":
            return self.agents(model)
        if name == "compiled":
            return self.compiled(threads)
        return self.counts() if name == "counts" else MeanFieldEngine(self)

    def broadcast(
        self,
        engine: Engine,
        step: int,
        zeta: float,
        offset_c: float | None,
        alone: Callable[[], Engine],
    ) -> float:
        """Give an engine what the authority sent, and advance it by one broadcast.

        Parameters
        ----------
        engine
            One of this model's engines.
        step
            The number of broadcasts before this one.
        zeta
            The broadcast ζ.
        offset_c
            The message of `setpoint_law` in °C, or None if none was sent.
        alone
            Returns the same loads, uncontrolled until now, for owners to compare with.

        Returns
        -------
        float
            The interval's mean power, as a share of nameplate.
        """
        if step and self.review_steps and step % self.review_steps == 0:
            engine.review(alone())
        if self.allowance_c and self.responds:
            engine.hear_offset(offset_c)
        return engine.advance(zeta if self.responds else 0.0)

    def cut(self, loads: Engine | MeanField) -> Cut:
        """Model the loads' under-frequency response.

        Parameters
        ----------
        loads
            One of this model's engines or mean fields.

        Returns
        -------
        Cut
            What the relays do to those loads' power and state.
        """
        raise self._lacks("model of frequency_response", "Remove that table")

    def battery(self, zetas: tuple[float, float]) -> VirtualBattery:
        """Find the loads' virtual battery, by holding the mean field at each limit of ζ.

        Parameters
        ----------
        zetas
            The least and the greatest ζ that the authority may send.

        Returns
        -------
        VirtualBattery
            Power limits in shares of nameplate, and energy limits in hours of nameplate.
        """
        step_h, leak_per_h = self.broadcast_s / HOUR_S, self.leak_per_h
        (shed, shed_h, shed_taper_h), (absorb, absorb_h, absorb_taper_h) = (
            _push(self.mean_field(), zeta, step_h, leak_per_h) for zeta in zetas
        )
        tapers_h = shed_taper_h, absorb_taper_h
        return steady_battery(shed, absorb, shed_h, absorb_h, leak_per_h, tapers_h)

    def quick_battery(self, zetas: tuple[float, float]) -> VirtualBattery:
        """Estimate `battery`, cheaply enough for years of weather.

        Parameters
        ----------
        zetas
            The least and the greatest ζ that the authority may send.

        Returns
        -------
        VirtualBattery
            Power limits in shares of nameplate, and energy limits in hours of nameplate.
        """
        return self.battery(zetas)

    def physical_battery(self, slide_c: float) -> VirtualBattery:
        """Find limits that no control could pass. By default these are all off, and all on.

        Parameters
        ----------
        slide_c
            How far loads with a temperature may take it beyond their deadband, in °C.

        Returns
        -------
        VirtualBattery
            Power limits in shares of nameplate, and energy limits in hours of nameplate.
        """
        baseline, run_h = self.mean_field().baseline, self.surroundings.duration_s / HOUR_S
        return steady_battery(baseline, 1 - baseline, baseline * run_h, (1 - baseline) * run_h)

    @property
    def allowance_c(self) -> float:
        """How far a second, slow broadcast may slide the loads' setpoints; 0 if they take none."""
        return 0.0

    def setpoint_law(self, models: Sequence[MeanField], shares: Floats) -> SlowLaw | None:
        """Make the authority's law for the slow broadcast that slides the setpoints.

        Parameters
        ----------
        models
            The authority's mean field of each class of the fleet.
        shares : (classes,)
            Each class's share of the fleet.

        Returns
        -------
        SlowLaw or None
            None if the loads take no such broadcast.
        """
        return None

    @property
    def review_steps(self) -> int:
        """The broadcasts between calls of `Engine.review`; 0 if owners never react."""
        return 0

    def notes(self) -> list[str]:
        """Sentences about what the run's surroundings do to these loads, for the report."""
        return []

    def without_rule(self, count: int, steps: int, threads: Threads) -> Engine | None:
        """Run some of the loads under their conventional controller, such as a plain thermostat.

        Parameters
        ----------
        count
            How many loads, counted from the first.
        steps
            How many broadcast intervals.
        threads
            Shares a large step among the cores. An engine may ignore it.

        Returns
        -------
        Engine or None
            The loads afterwards, or None if that controller is no different from ζ = 0.
        """
        return None

    def own_values(self, loads: slice) -> dict[str, Floats]:
        """Give the parameters in which the loads differ from one another.

        Parameters
        ----------
        loads
            Which loads.

        Returns
        -------
        dict of numpy.ndarray
            A value for each of those loads, by the parameter's key.
        """
        return {}

    def with_mean_nameplate(self) -> Self:
        """This model, with the nameplate of the mean load where the loads differ."""
        return self

    @property
    def is_exact(self) -> bool:
        """Whether the loads differ from the mean field only by their own sampling noise."""
        return False

    @property
    def knows_baseline(self) -> bool:
        """Whether the mean field's baseline is the loads' expected power at ζ = 0."""
        return self.is_exact

    @property
    def is_compared_with_chain(self) -> bool:
        """Whether results also show what the design's chain alone would predict."""
        return False

    @property
    def leak_per_h(self) -> float:
        """The share of the virtual battery's energy that is lost in an hour."""
        return 0.0

    @property
    def least_trip_s(self) -> float:
        """How long a relay must stay open, to keep a lockout that the load cannot keep itself."""
        return 0.0

    @property
    def ticks_per_step(self) -> int:
        """How many times in a broadcast a load may switch."""
        return 1

    def _lacks(self, what: str, remedy: str) -> InputError:
        return InputError(f"fleets.{self.fleet}: this load has no {what}. {remedy}.")


def _push(
    mean_field: MeanField, zeta: float, step_h: float, leak_per_h: float
) -> tuple[float, float, float]:
    """The most power and energy that the settled fleet gives while ζ is held, and its taper."""
    best_gain_h, powers, energies_h = 0.0, [0.0], [0.0]
    for _ in range(math.ceil(_LONGEST_PUSH_H / step_h)):
        baseline = mean_field.baseline
        mean_field.advance(zeta)
        power = float(np.sign(zeta)) * (mean_field.power - baseline)
        gain_h = (power - leak_per_h * energies_h[-1]) * step_h
        if gain_h < _SPENT * best_gain_h:
            break
        best_gain_h = max(best_gain_h, gain_h)
        powers.append(power)
        energies_h.append(energies_h[-1] + gain_h)
    left_h = _TAPER_SHARE * energies_h[-1]
    late_power = float(np.interp(energies_h[-1] - left_h, energies_h, powers))
    return max(powers), energies_h[-1], left_h / late_power if late_power else 0.0
