"""The scenario's tables for loads that are Markov chains: the user's own, and pool pumps."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from controllers import NominalModel, pool_model
from simulator.common.fields import (
    DAY_S,
    HOUR_S,
    AnyCase,
    Number,
    Ranged,
    Seconds,
    fold_name,
    ranged,
    whole_steps,
)
from simulator.fleets.core.fleet_table import ChainGuards, Fleet, LoadClass, SamplingRate, Workload
from simulator.fleets.ev.settings import CAR_WORKLOAD

_MOST_SAMPLES_PER_DAY = 300  # Twice this many states; the design's cost grows as their cube.
_TIMERS_HOURS = 8.0  # Our assumption, for a single-speed pump.
_ROUNDING_H, _ROUNDING_S = 1e-9, 1e-6

_pool_model = lru_cache(maxsize=64)(pool_model)


class ChainFleet(Fleet):
    """A `Fleet` of Markov chains that can keep lockouts and bounds on their run hours.

    Subclass it, define `chain`, and name the class in ``Extensions(loads=...)``. The subclass's
    fields become scenario keys. The lowest power counts as off, and every other as on. A load that
    may not make the switch that it drew stays in its state. One that must switch goes to the state
    that such a switch most often leads to. A bound overrides a lockout.

    Examples
    --------
    >>> import controllers
    >>> class Fan(ChainFleet):
    ...     stop: float = 0.3
    ...     def chain(self, values):
    ...         stop = values["stop"]
    ...         return controllers.nominal_model([[0.9, 0.1], [stop, 1 - stop]], power=[0, 1])
    >>> (fans,) = Fan(load="fan", stop=0.1).load_classes()
    >>> round(fans.model.mean_power, 3)
    0.5
    """

    guard_keys = ("min_on_s", "min_off_s", "min_hours_per_day", "max_hours_per_day")

    nameplate_kw: Annotated[Ranged, ranged(1e-3, 1e6)] = 1.0
    """The power of which the chain's is a share."""
    min_on_s: Seconds = Field(default=0, alias="min_on", le=DAY_S)
    """A guard: the shortest run."""
    min_off_s: Seconds = Field(default=0, alias="min_off", le=DAY_S)
    """A guard: the shortest rest."""
    min_hours_per_day: Number = Field(default=0, ge=0, le=24)
    """A guard: the load opts out rather than run less than this in any `opt_out_window`."""
    max_hours_per_day: Number = Field(default=24, ge=0, le=24)
    """A guard: the load opts out rather than run more than this in any `opt_out_window`."""
    opt_out_window_s: Seconds = Field(default=DAY_S, alias="opt_out_window", gt=0, le=14 * DAY_S)
    """The sliding window over which those two bounds hold (our assumption)."""

    @abstractmethod
    def chain(self, values: Mapping[str, float]) -> NominalModel:
        """Build the uncontrolled Markov chain of one class of loads.

        Parameters
        ----------
        values
            Each numeric field's value, by its name. For a range, it is this class's point in it.

        Returns
        -------
        controllers.NominalModel
            One step is one broadcast, and power is in shares of `nameplate_kw`.
        """

    def load_class(self, values: Mapping[str, float]) -> LoadClass:
        model = self.chain(values)
        steps = *self._lockout_steps(), *self._window_steps()
        return LoadClass(
            model,
            values["nameplate_kw"],
            parameters={key: values[key] for key in self.ranges},
            guards=_guards(model, *steps) if self.has_guards else None,
            bounds=self._bounds(),
        )

    def _bounds(self) -> dict[str, tuple[float, float]]:
        """Every window is bounded, and so is a day if it is made of whole windows."""
        lockouts = {"shortest_on_s": self.min_on_s, "shortest_off_s": self.min_off_s}
        bounds = {key: (least - _ROUNDING_S, math.inf) for key, least in lockouts.items() if least}
        if self._window_steps()[0]:
            least, most = self.min_hours_per_day - _ROUNDING_H, self.max_hours_per_day + _ROUNDING_H
            for span in ("window",) if DAY_S % self.opt_out_window_s else ("window", "daily"):
                bounds |= {
                    f"least_{span}_hours": (least, math.inf),
                    f"most_{span}_hours": (0, most),
                }
        return bounds

    def _lockout_steps(self) -> list[int]:
        lockouts_s = self.min_on_s, self.min_off_s
        return [math.ceil(round(each / self.broadcast_s, 9)) for each in lockouts_s]

    def _window_steps(self) -> tuple[int, int, int]:
        """The window, and the fewest and most steps of it to be on. All are 0 with no bounds."""
        if (self.min_hours_per_day, self.max_hours_per_day) == (0, 24):
            return 0, 0, 0
        window = whole_steps(self.opt_out_window_s, self.broadcast_s, "opt_out_window")
        return (
            window,
            math.ceil(round(window * self.min_hours_per_day / 24, 9)),
            math.floor(round(window * self.max_hours_per_day / 24, 9)),
        )

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        _, fewest, most = self._window_steps()
        if fewest > most:
            raise ValueError(
                f"min_hours_per_day = {self.min_hours_per_day:g} and max_hours_per_day = "
                f"{self.max_hours_per_day:g} must enclose a whole number of broadcasts"
            )
        return self


def fleet_table_for(model: NominalModel) -> type[Fleet]:
    """The table for a user's own chain, whose power is in shares of `nameplate_kw`."""

    class GivenChain(ChainFleet):
        def chain(self, values: Mapping[str, float]) -> NominalModel:
            return model

    return GivenChain


class Pool(ChainFleet):
    """Pumps that run for some hours each day, in one stretch (the paper's section 4.1)."""

    myopic_scale = 30.0  # As in the paper's figures.

    gamma: SamplingRate = 1 / 6
    """The chance γ that a load samples at a broadcast (the paper's). The day keeps its length."""
    hours_per_day: Annotated[Ranged, ranged(1, 23)] = 12.0
    """Nominal run hours (the paper's). With a daily shape the default is 8."""
    nameplate_kw: Annotated[Ranged, ranged(1e-3, 1e4)] = 1.0
    """Power while running (the paper's)."""
    daily_shape: Annotated[Literal["even", "daytime"], AnyCase] = "even"
    """The paper's chain, which runs evenly through the day, or synthetic timers centred on noon."""
    daily_shape_file: str | None = None
    """A table of the 24 hours and each one's share of the energy, to which timers are fitted."""

    @property
    def has_timers(self) -> bool:
        return self.daily_shape != "even" or self.daily_shape_file is not None

    def chain(self, values: Mapping[str, float]) -> NominalModel:
        return _pool_model(values["hours_per_day"], self.gamma, self.broadcast_s)

    def load_class(self, values: Mapping[str, float]) -> LoadClass:
        if self.has_timers:
            # Imported here so that reading a scenario does not load numba and Mesa.
            from simulator.fleets.markov.timed_pools import timed_pool_class

            hours, kw = values["hours_per_day"], values["nameplate_kw"]
            own = {key: values[key] for key in self.ranges}
            return timed_pool_class(hours, kw, self.broadcast_s, self.daily_shape_file, **own)
        load = super().load_class(values)
        ages_h = np.linspace(0, 24, load.model.power.size // 2 + 1)[1:]
        return replace(load, ages_h=np.tile(ages_h, 2))

    def workload(self) -> Workload:
        if self.has_timers:
            return CAR_WORKLOAD
        return replace(super().workload(), design_remedy="lower its classes or gamma")

    @model_validator(mode="before")
    @classmethod
    def _default_for_timers(cls, table: Any) -> Any:
        """Timers have no steady state, and so only one design and one law."""
        if not isinstance(table, dict):
            return table
        given = {fold_name(key): fold_name(value) for key, value in table.items()}
        if given.get("daily_shape", "even") == "even" and given.get("daily_shape_file") is None:
            return table
        defaults = {"design": "myopic", "feedback": "inverse", "hours_per_day": _TIMERS_HOURS}
        return {key: value for key, value in defaults.items() if key not in given} | table

    def _check_timers(self) -> None:
        needs = {
            'design = "myopic": the others need a steady state': self.design == "myopic",
            'an engine other than "counts"': self.engine != "counts",
            "no guards: each pump runs its hours_per_day on every day": not self.has_guards,
            "a broadcast from 2s to 1h that divides a day": 2 <= self.broadcast_s <= HOUR_S
            and not DAY_S % self.broadcast_s,
        }
        for need, is_met in needs.items():
            if not is_met:
                raise ValueError(f"has a daily shape, and so needs {need}")

    @model_validator(mode="after")
    def _check_pool(self) -> Self:
        if self.has_timers:
            self._check_timers()
            return self
        samples = round(self.gamma * DAY_S / self.broadcast_s)
        if not 2 <= samples <= _MOST_SAMPLES_PER_DAY:
            raise ValueError(
                f"gamma × 24h / broadcast gives {samples} samples a day, and must give 2 to "
                f"{_MOST_SAMPLES_PER_DAY}. The paper has 48, from gamma = 1/6 and broadcast = 5min"
            )
        hours = np.atleast_1d(self.hours_per_day)
        if not self.min_hours_per_day <= hours[0] <= hours[-1] <= self.max_hours_per_day:
            raise ValueError(
                f"min_hours_per_day = {self.min_hours_per_day:g} and max_hours_per_day = "
                f"{self.max_hours_per_day:g} must enclose hours_per_day = {self.hours_per_day}"
            )
        return self


@lru_cache(maxsize=64)  # Guards hash by identity, and the state in which they settle is cached.
def _guards(model: NominalModel, *steps: int) -> ChainGuards:
    on = model.power > model.power.min()
    is_switch = on[:, None] != on
    switches = model.transition * is_switch
    # A state with no switch of its own takes the likeliest of all those from its mode.
    usual = np.array([(model.stationary * (on == mode)) @ switches for mode in (False, True)])
    forced = np.where(switches.any(axis=1), switches.argmax(axis=1), usual.argmax(axis=1)[1 * on])
    return ChainGuards(np.where(is_switch, np.arange(on.size)[:, None], forced[:, None]), *steps)
