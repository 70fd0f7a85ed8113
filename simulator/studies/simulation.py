"""One run of a scenario, advanced a broadcast at a time."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import mesa
import pandas as pd
from mesa.agent import AgentSet

from simulator.analysis.collect import collect
from simulator.analysis.counterfactuals import Reruns
from simulator.analysis.metrics import add_metrics
from simulator.common.errors import InputError, fleet_among
from simulator.common.fields import shown
from simulator.common.progress import ctrl_c_held
from simulator.fleets.core.threads import Threads, one_blas_thread
from simulator.grid.model import GridModel
from simulator.grid.setup import GridSetup, grid_setup
from simulator.results.formats import jsonable
from simulator.studies.inputs import Study
from simulator.studies.limits import check_run
from simulator.studies.result import Result

ByFleet = float | Mapping[str, float] | None

_FURTHEST_HZ = 5
_LARGEST = 1e20  # As in a scenario, so that no square of it overflows.


@dataclass(frozen=True)
class Reading:
    """A fleet over the interval that has just begun, as `Simulation.step` returns it."""

    zeta: float
    """The broadcast. A positive ζ raises consumption."""
    reference_mw: float
    """The consumption above the baseline that was asked for."""
    deviation_mw: float
    """The consumption above the baseline that is drawn."""
    power_mw: float
    """The fleet's whole consumption."""
    mean_field_mw: float = math.nan
    """The consumption that the authority's model predicted."""
    frequency_hz: float | None = None
    """The grid's frequency as the step ended; None if it is neither modelled nor given."""


class Simulation:
    """A run that its caller advances a broadcast at a time, as in a co-simulation.

    Make one with `simulator.start`. It can be copied with `copy.deepcopy`, and pickled.

    Attributes
    ----------
    model : mesa.Model
        The grid and its agents, for inspection. A load's state can be read but not set.

    Examples
    --------
    >>> import simulator
    >>> simulation = simulator.start("wind_pools", {"fleets.pools.count": 1000})
    >>> simulation.step(reference_mw=-0.02)["pools"].zeta < 0  # Asked to consume less.
    True
    """

    def __init__(self, study: Study, threads: int | None = None) -> None:
        self._study, self._threads = study, Threads(threads)
        setup = setup_of(study)
        with one_blas_thread():
            self.model = GridModel(setup, self._threads)
        self._given_hz: float | None = None

    @property
    def frequency_hz(self) -> float | None:
        """The grid's present frequency; None if it is neither modelled nor given to `step`."""
        model, frequency = self.model, self.model.frequency
        if self._given_hz is not None or not frequency:
            return self._given_hz
        deviation_hz = frequency.deviation_hz.item(model.tick - 1) if model.tick else 0.0
        return frequency.table.nominal_hz + deviation_hz

    @property
    def time(self) -> pd.Timestamp:
        """When the next step begins, in UTC."""
        elapsed_s = self.model.tick * self.model.setup.clock.tick_s
        return self._study.signal.start + pd.Timedelta(seconds=elapsed_s)

    @property
    def finished(self) -> bool:
        """Whether the scenario's signal has run out."""
        return not self.model.running

    def step(
        self,
        reference_mw: ByFleet = None,
        *,
        zeta: ByFleet = None,
        outdoor_c: float | None = None,
        frequency_hz: float | None = None,
    ) -> dict[str, Reading]:
        """Advance to the next broadcast of any fleet.

        Parameters
        ----------
        reference_mw
            The change in consumption to ask for, instead of the scenario's. Negative means less.
            It is a number if there is one fleet, or else numbers by fleet. A fleet between two of
            its own broadcasts keeps what it had.
        zeta
            The broadcast itself, instead of the law's, given in the same way.
        outdoor_c
            Takes the place of the weather's temperature, from now until it is given again.
        frequency_hz
            Takes the place of the grid's frequency, for this step.

        Returns
        -------
        dict of Reading
            For every fleet, by name.
        """
        if self.finished:
            raise InputError("The signal has run out. Give a longer one, or set signal.duration.")
        model = self.model
        references_mw, zetas = (
            self._by_fleet("reference_mw", reference_mw),
            self._by_fleet("zeta", zeta),
        )
        for name, value in zetas.items():
            low, high = model.fleets[name].design.zeta_range
            if not low <= value <= high:
                raise InputError(
                    f"zeta for {name} is {value:g}; its usable range is {low:.4g} to {high:.4g}."
                )
        given_hz = None if frequency_hz is None else _number("frequency_hz", frequency_hz)
        dip_hz = None if given_hz is None else self._dip_hz(given_hz)
        if outdoor_c is not None:
            self._tell_outdoors(_number("outdoor_c", outdoor_c))
        for name in references_mw | zetas:
            model.authority.overrule(name, references_mw.get(name), zetas.get(name))
        model.authority.is_driven |= dip_hz is not None
        with ctrl_c_held():
            model.given_dip_hz = dip_hz
            model.step()
            model.given_dip_hz, self._given_hz = None, given_hz
        return {name: reading_of(model, name, self.frequency_hz) for name in model.fleets}

    def agents(self, fleet: str | None = None) -> AgentSet:
        """A fleet's loads, as a set of Mesa agents.

        Parameters
        ----------
        fleet
            The name of a fleet whose engine is ``agents``; by default the first fleet.

        Returns
        -------
        mesa.agent.AgentSet
            Each has `fleet`, `on` and `power_kw`, which can be read but not set.
        """
        return self.model.loads(fleet)

    def loads(self, fleet: str | None = None) -> list[mesa.Agent]:
        """A fleet's loads, as a list of Mesa agents.

        Parameters
        ----------
        fleet
            The name of a fleet whose engine is ``agents``; by default the first fleet.

        Returns
        -------
        list of mesa.Agent
        """
        return list(self.agents(fleet))

    def finish(self, progress: bool = False) -> Result:
        """Run what remains of the scenario. After Ctrl-C, another call carries on.

        Parameters
        ----------
        progress
            Show a progress bar on standard error.

        Returns
        -------
        Result
        """
        with one_blas_thread(), ctrl_c_held() as allow_ctrl_c:
            ticks = self.model.setup.clock.ticks
            for _ in self.model.steps_until(ticks, "Simulating", progress, stays=True):
                self.model.step()
                self._given_hz = None
                allow_ctrl_c()
        return self.result(progress)

    def result(self, progress: bool = False) -> Result:
        """The result of the steps taken so far.

        Parameters
        ----------
        progress
            Show a progress bar on standard error.

        Returns
        -------
        Result
        """
        return result_of(self.model, self._study, self._threads, progress)

    def _dip_hz(self, frequency_hz: float) -> float:
        """How far that is below nominal: by default, the nearer of 50 and 60 Hz."""
        table = self._study.scenario.frequency
        nominals_hz = [table.nominal_hz] if table else [50.0, 60.0]
        for nominal_hz in nominals_hz:
            if abs(nominal_hz - frequency_hz) <= _FURTHEST_HZ:
                return nominal_hz - frequency_hz
        raise InputError(
            f"frequency_hz = {frequency_hz:g} must be within {_FURTHEST_HZ} Hz of "
            f"{' or '.join(f'{hz:g}' for hz in nominals_hz)} Hz, and not a deviation."
        )

    def _tell_outdoors(self, outdoor_c: float) -> None:
        if not any(fleet.follows_weather for fleet in self._study.scenario.fleets.values()):
            raise InputError(
                "outdoor_c needs a fleet that follows the weather. Add a table [weather]: it gives "
                "the sun, and the hours before the run."
            )
        if not -90 <= outdoor_c <= 60:
            raise InputError(f"outdoor_c = {outdoor_c:g} must be in °C, from -90 to 60.")
        elapsed_s = self.model.tick * self.model.setup.clock.tick_s
        self._study.surroundings.told.append((elapsed_s, outdoor_c))

    def _by_fleet(self, argument: str, values: ByFleet) -> dict[str, float]:
        fleets = list(self.model.fleets)
        if values is None:
            return {}
        if not isinstance(values, Mapping):
            if len(fleets) != 1:
                raise InputError(f"Give {argument} by fleet: the scenario has {len(fleets)}.")
            values = {fleets[0]: values}
        return {
            fleet_among(fleets, name): _number(f"{argument} for {name}", value)
            for name, value in values.items()
        }


def _number(label: str, value: float) -> float:
    with suppress(TypeError, OverflowError):
        if math.fabs(value) <= _LARGEST:
            return float(value)
    raise InputError(f"{label} is {shown(value)}; it must be finite, and a number within ±1e20.")


def reading_of(model: GridModel, name: str, frequency_hz: float | None = None) -> Reading:
    fleet, loop = model.fleets[name], model.authority.loops[name]
    row = fleet.rows_done - 1
    cut_mw = model.trippings[name].modelled_row_cut_mw.item(row) if name in model.trippings else 0
    return Reading(
        zeta=loop.zeta.item(row),
        reference_mw=0.0 - model.authority.asked_mw[name].item(row * model.periods[name]),
        deviation_mw=model.authority.deviation_mw(name),
        power_mw=fleet.power.item(row) * fleet.nameplate_mw.item(row),
        mean_field_mw=loop.prediction.item(row) * fleet.nameplate_mw.item(row) - cut_mw,
        frequency_hz=frequency_hz,
    )


def setup_of(study: Study) -> GridSetup:
    check_run(study.scenario, study.signal)
    with one_blas_thread():
        fleets = [study.design(name, table) for name, table in study.scenario.fleets.items()]
    rates = study.prices, study.emissions
    return grid_setup(study.scenario, study.signal, fleets, *rates, study.capacity)


def result_of(model: GridModel, study: Study, threads: Threads, progress: bool = False) -> Result:
    model.check_whole()
    if not model.tick:
        raise InputError("There is no result before the first step.")
    reruns = Reruns(model, study.design, threads, progress)
    with one_blas_thread():
        data = collect(model, study.signal, study.surroundings.weather, reruns)
    if study.prices:
        data.summary["prices"] = jsonable(study.prices.describe())
    if study.emissions:
        data.summary["emissions"] = jsonable(study.emissions.describe())
    result = Result(
        **vars(
            replace(
                data,
                given_signal=study.given_signal,
                given_weather=study.given_weather,
                given_rates=study.given_rates,
            )
        )
    )
    add_metrics(result, study.extensions.metrics)
    return result
