"""The pool pump (the paper's section 4.1)."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from controllers import pool_model
from simulator.common.fields import DAY_S, Number, Ranged, Seconds, ranged, whole_steps
from simulator.fleets.core.fleet_table import ChainGuards, Fleet, LoadClass, SamplingRate

_MOST_SAMPLES_PER_DAY = 300  # Twice this many states; the design's cost grows as their cube.
_ROUNDING_H = 1e-9

_pool_model = lru_cache(maxsize=64)(pool_model)


class Pool(Fleet):
    """Pumps that run for some hours each day, in one stretch."""

    guard_keys = ("min_hours_per_day", "max_hours_per_day")
    myopic_scale = 30.0  # As in the paper's figures.

    gamma: SamplingRate = 1 / 6
    """The chance γ that a load samples at a broadcast (the paper's). The day keeps its length."""
    hours_per_day: Annotated[Ranged, ranged(1, 23)] = 12.0
    """Nominal run hours (the paper's)."""
    nameplate_kw: Annotated[Ranged, ranged(1e-3, 1e4)] = 1.0
    """Power while running (the paper's)."""
    min_hours_per_day: Number = Field(default=0, ge=0, le=24)
    """A guard: the pump opts out rather than run less than this in any `opt_out_window`."""
    max_hours_per_day: Number = Field(default=24, ge=0, le=24)
    """A guard: the pump opts out rather than run more than this in any `opt_out_window`."""
    opt_out_window_s: Seconds = Field(default=DAY_S, alias="opt_out_window", gt=0, le=14 * DAY_S)
    """The sliding window over which those two bounds hold (our assumption)."""

    def load_class(self, values: Mapping[str, float]) -> LoadClass:
        model = _pool_model(values["hours_per_day"], self.gamma, self.broadcast_s)
        return LoadClass(
            model,
            values["nameplate_kw"],
            parameters={key: values[key] for key in self.ranges},
            guards=_opt_out(model.power.size, *self._opt_out_steps()) if self.has_guards else None,
            bounds=self._bounds() if self.has_guards else {},
            ages_h=np.tile(np.linspace(0, 24, model.power.size // 2 + 1)[1:], 2),
        )

    def _bounds(self) -> dict[str, tuple[float, float]]:
        """Every window is bounded, and so is a day if it is made of whole windows."""
        spans = ("window",) if DAY_S % self.opt_out_window_s else ("window", "daily")
        least, most = self.min_hours_per_day - _ROUNDING_H, self.max_hours_per_day + _ROUNDING_H
        bounds = {f"least_{span}_hours": (least, math.inf) for span in spans}
        return bounds | {f"most_{span}_hours": (0, most) for span in spans}

    def _opt_out_steps(self) -> tuple[int, int, int]:
        window = whole_steps(self.opt_out_window_s, self.broadcast_s, "opt_out_window")
        return (
            window,
            math.ceil(round(window * self.min_hours_per_day / 24, 9)),
            math.floor(round(window * self.max_hours_per_day / 24, 9)),
        )

    @model_validator(mode="after")
    def _check_pool(self) -> Self:
        samples = round(self.gamma * DAY_S / self.broadcast_s)
        if not 2 <= samples <= _MOST_SAMPLES_PER_DAY:
            raise ValueError(
                f"gamma × 24h / broadcast gives {samples} samples a day, and must give 2 to "
                f"{_MOST_SAMPLES_PER_DAY}. The paper has 48, from gamma = 1/6 and broadcast = 5min"
            )
        if self.has_guards:
            hours = np.atleast_1d(self.hours_per_day)
            _, fewest, most = self._opt_out_steps()
            inside = self.min_hours_per_day <= hours[0] and hours[-1] <= self.max_hours_per_day
            if not inside or fewest > most:
                raise ValueError(
                    f"min_hours_per_day = {self.min_hours_per_day:g} and max_hours_per_day = "
                    f"{self.max_hours_per_day:g} must enclose hours_per_day = {self.hours_per_day}"
                    ", at least one broadcast apart"
                )
        return self


@lru_cache(maxsize=64)  # Guards hash by identity, and the state in which they settle is cached.
def _opt_out(states: int, window: int, fewest: int, most: int) -> ChainGuards:
    origin, drawn = np.indices((states, states))
    was_on, drew_on = origin >= states // 2, drawn >= states // 2
    new_run = np.where(was_on, 0, states // 2)
    return ChainGuards(
        overruled=np.where(was_on == drew_on, new_run, origin),
        window_steps=window,
        fewest_on_steps=fewest,
        most_on_steps=most,
    )
