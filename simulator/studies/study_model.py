"""A study as a Mesa model that Mesa's own tools can build and run."""

import math
from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from simulator.common.errors import InputError
from simulator.common.mesa_base import BatchSignature
from simulator.fleets.core.threads import Threads
from simulator.fleets.extensions import Extensions
from simulator.grid.model import GridModel
from simulator.scenario.loading import ScenarioSource
from simulator.signals.source import SignalSource
from simulator.signals.weather_source import WeatherSource
from simulator.studies.inputs import prepare
from simulator.studies.result import Result
from simulator.studies.simulation import reading_of, result_of, setup_of

_COLLECTED = ("reference_mw", "deviation_mw", "power_mw", "mean_field_mw")


class StudyModel(GridModel):
    """A study as a Mesa model, for `mesa.batch_run` and Mesa's other tools.

    One step runs to the next broadcast, and adds a row to `datacollector`.

    Parameters
    ----------
    study, overrides, signal, weather, prices, emissions, extensions
        As in `simulator.run`.
    rng, seed
        Either is a seed instead of the scenario's, or a NumPy generator to draw one from. Without
        one, every iteration of `mesa.batch_run` is the same run, so vary one for replicates.
    **fleet_keys
        Keys for every fleet, such as ``count`` and ``gamma``.

    Attributes
    ----------
    datacollector : mesa.DataCollector
        The fleets' total `reference_mw`, `deviation_mw`, `power_mw` and `mean_field_mw`, in which
        consumption is positive; the tracking error `error_mw`, which is deviation minus reference;
        and the first fleet's `zeta`. With several fleets, each also has `zeta_NAME`.

    Examples
    --------
    >>> model = StudyModel("wind_pools", count=100, seed=1)
    >>> model.step()
    >>> len(model.loads()), len(model.datacollector.get_model_vars_dataframe())
    (100, 1)
    """

    __signature__ = BatchSignature()

    def __init__(
        self,
        study: ScenarioSource = "wind_pools",
        overrides: Mapping[str, Any] | None = None,
        rng: Any = None,
        *,
        seed: int | None = None,
        signal: SignalSource | None = None,
        weather: WeatherSource | None = None,
        prices: SignalSource | None = None,
        emissions: SignalSource | None = None,
        extensions: Extensions | None = None,
        **fleet_keys: Any,
    ) -> None:
        if not isinstance(overrides, Mapping | None):  # As batch_run passes a mapping's keys.
            raise InputError(
                f"overrides = {overrides!r} must be a mapping. For batch_run, put it in a list."
            )
        changes = {**(overrides or {}), **{f"fleets.*.{key}": v for key, v in fleet_keys.items()}}
        if rng is not None and seed is not None:
            raise InputError("Give either rng or seed, not both.")
        if (source := seed if rng is None else rng) is not None:
            changes["seed"] = _seed_from(source)
        self.inputs, self._threads = (
            prepare(study, changes, signal, extensions, weather, prices, emissions),
            Threads(),
        )
        super().__init__(setup_of(self.inputs), self._threads)
        reporters: dict[str, Any] = {
            column: partial(_total, column=column) for column in _COLLECTED
        }
        reporters["error_mw"] = _error_mw
        names = list(self.fleets)
        reporters["zeta"] = partial(_total, column="zeta", fleets=names[:1])
        if len(names) > 1:
            reporters |= {f"zeta_{n}": partial(_total, column="zeta", fleets=[n]) for n in names}
        self.datacollector = mesa.DataCollector(reporters)

    def step(self) -> None:
        """Advance to the next broadcast, and add a row to `datacollector`."""
        if not self.running:
            raise InputError("The signal has run out. Give a longer one, or set signal.duration.")
        super().step()
        self.datacollector.collect(self)

    def deviation_mw(self, name: str) -> float:
        """A fleet's present consumption above its baseline.

        Parameters
        ----------
        name
            The fleet's name.

        Returns
        -------
        float
            In MW. It is negative while the fleet sheds load.
        """
        return self.authority.deviation_mw(name)

    def result(self) -> Result:
        """The result of the steps taken so far."""
        return result_of(self, self.inputs, self._threads)


def _seed_from(rng: Any) -> int:
    return int(rng if isinstance(rng, Integral) else np.random.default_rng(rng).integers(2**63))


def _total(model: GridModel, column: str, fleets: list[str] | None = None) -> float:
    """A field of `Reading`, summed over those fleets or over all. NaN before the first step."""
    if not model.tick:
        return math.nan
    return math.fsum(getattr(reading_of(model, name), column) for name in fleets or model.fleets)


def _error_mw(model: GridModel) -> float:
    return _total(model, "deviation_mw") - _total(model, "reference_mw")
