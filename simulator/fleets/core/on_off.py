"""A `LoadModel` for on/off loads with a state of their own, from a rule written in NumPy."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from controllers import DesignError, autocovariance
from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.engines import NEVER, Columns, IndividualLoads, short_cycle_ticks
from simulator.fleets.core.model import LoadModel
from simulator.fleets.core.threads import Threads

State = dict[str, np.ndarray]
"""Arrays with an entry for each load. ``state["on"]`` says which are running."""

_STAND_INS = 1 << 15  # Their mean power is within about 0.3% of nameplate of the limit's.


class OnOffModel(LoadModel):
    """On/off loads with a state of their own, such as a tank's level.

    The class's chain has two states, off and on, with powers 0 and 1. At each broadcast P_ζ offers
    every load a chance of running, which `constrain` may overrule. The load draws its mode, and
    `evolve` then moves the rest of its state. The mean field is carried by 32,768 model loads with
    random numbers of their own, so it is not exact, and results count from the same fleet at ζ = 0.
    """

    warm_up_s: ClassVar[float] = 0.0
    """How long the loads run at ζ = 0 before the study, to forget their `initial_state`."""

    def __post_init__(self) -> None:
        if self.load.model.power.tolist() != [0, 1]:
            raise DesignError("an OnOffModel needs a chain of two states, with power = [0, 1]")

    @abstractmethod
    def initial_state(self, count: int, rng: np.random.Generator) -> State:
        """Draw the loads' state before the warm-up.

        Parameters
        ----------
        count
            The number of loads.
        rng
            The source of every random number.

        Returns
        -------
        dict of numpy.ndarray
            Arrays of shape (count,). The one named ``"on"`` says which loads are running.
        """

    @abstractmethod
    def evolve(self, state: State, elapsed_s: float, rng: np.random.Generator) -> None:
        """Advance the loads' own state through one broadcast interval.

        Parameters
        ----------
        state
            The arrays of `initial_state`, to be changed in place. ``"on"`` holds the new modes.
        elapsed_s
            When the interval begins, in seconds into the run. It is negative in the warm-up.
        rng
            Draw as many numbers from it whatever the state, so that the baseline gets the same.
        """

    def constrain(self, state: State, chance: Floats) -> Floats:
        """Overrule P_ζ where a load must run, or must rest. By default nothing is overruled.

        Parameters
        ----------
        state
            The loads' arrays, which must not be changed here.
        chance : (count,)
            Each load's probability of running in the next interval, under P_ζ.

        Returns
        -------
        numpy.ndarray
            The probabilities to use, of the same shape.
        """
        return chance

    def record(self, state: State) -> State:
        """Report each owner's quality of service, for the result's table `loads`.

        Parameters
        ----------
        state
            The loads' arrays.

        Returns
        -------
        dict of numpy.ndarray
            Columns of shape (count,), which the class's `bounds` may name.
        """
        return {}

    def mean_field(self) -> "SampledMeanField":
        return SampledMeanField(self)

    def compiled(self, threads: Threads) -> "OnOffLoads":
        return OnOffLoads(self)


class _Population:
    """Some loads of an `OnOffModel`, with one stream of random numbers."""

    def __init__(self, cohort: OnOffModel, count: int, purpose: Purpose) -> None:
        self._cohort, self._rng = cohort, cohort.draws.generator(purpose)
        self.state = cohort.initial_state(count, self._rng)
        self.state["on"] = np.asarray(self.state["on"], bool)
        self._step = -round(cohort.warm_up_s / cohort.broadcast_s)
        while self._step < 0:
            self.advance(0.0)

    def chances(self, zeta: float) -> Floats:
        from_off, from_on = self._cohort.family.transition(zeta)[:, 1]
        return self._cohort.constrain(self.state, np.where(self.state["on"], from_on, from_off))

    def advance(self, zeta: float) -> np.ndarray:
        """Returns which loads ran in the interval."""
        chances = self.chances(zeta)
        ran = self._rng.random(chances.size) < chances
        self.state["on"] = ran.copy()
        self._cohort.evolve(self.state, self._step * self._cohort.broadcast_s, self._rng)
        self._step += 1
        return ran


class OnOffLoads(IndividualLoads):
    """Every load of an `OnOffModel`, and its record."""

    cohort: OnOffModel

    def __init__(self, cohort: OnOffModel) -> None:
        super().__init__(cohort)
        self._loads = _Population(cohort, cohort.count, Purpose.MOVE)
        self._on = self._loads.state["on"].copy()
        opening = {"on_ticks": 0, "switches": 0, "short_cycles": 0, "last_switch": -NEVER}
        opening |= {"shortest_on": NEVER, "shortest_off": NEVER}
        self._fields = {key: np.full(cohort.count, each, np.int32) for key, each in opening.items()}

    def move(self, zeta: float) -> float:
        on, fields = self._loads.advance(zeta), self._fields
        for name, ended in ("shortest_on", self._on & ~on), ("shortest_off", on & ~self._on):
            stretch = self.steps_done - fields["last_switch"][ended]
            fields[name][ended] = np.minimum(fields[name][ended], stretch)
            fields["short_cycles"][ended] += stretch < short_cycle_ticks(self.cohort.broadcast_s)
            fields["switches"][ended] += 1
            fields["last_switch"][ended] = self.steps_done
        fields["on_ticks"] += on
        self._on = on
        return float(on.mean())

    def field(self, name: str, loads: slice) -> np.ndarray:
        return self._fields[name][loads].copy()

    def powers_kw(self, loads: slice = slice(None)) -> Floats:
        return np.asarray(self.cohort.load.nameplate_kw * self._on[loads])

    def power_histogram(self) -> tuple[Floats, Integers]:
        return np.array([0.0, 1.0]), np.bincount(self._on, minlength=2)

    def service(self, loads: slice) -> Columns:
        own = self.cohort.record(self._loads.state)
        return super().service(loads) | {key: np.array(own[key][loads], float) for key in own}


class SampledMeanField:
    """The expected power of model loads that hear the fleet's ζ, given where they were before."""

    def __init__(self, cohort: OnOffModel) -> None:
        self._chain = cohort.load.model
        self._steered, self._alone = (
            _Population(cohort, _STAND_INS, Purpose.COUNTS) for _ in range(2)
        )
        self.power = self.baseline = self.next_power(0.0)

    @property
    def variance(self) -> float:
        return self.power * (1 - self.power)

    def next_power(self, zeta: float) -> float:
        return float(self._steered.chances(zeta).mean())

    def advance(self, zeta: float) -> None:
        self.power = self.next_power(zeta)
        self._steered.advance(zeta)
        self._alone.advance(0.0)
        self.baseline = float(self._alone.chances(0.0).mean())

    def autocovariance(self, lags: int) -> Floats:
        """That of the chain without its constraints."""
        return autocovariance(self._chain.transition, self._chain.power, lags)
