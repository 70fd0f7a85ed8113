"""Pool pumps on timers, which give the fleet a daily shape.

The paper's pool is a chain that does not know the hour. A pump on a timer is a deferrable load, as
a car is: its timer starts it, it may pause, and it must have run its hours by the end of its day.
So it is simulated by the cars' model, with one session a day. It can shed only while it runs.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S
from simulator.fleets.ev.model import CarLoad, CarModel
from simulator.fleets.ev.timetable import MODES, build_timetable
from simulator.signals import tables
from simulator.signals.sessions import Sessions
from simulator.signals.settings import FileSettings

# Our assumptions.
_MIDDLE_OF_THE_RUN_H, _SPREAD_H = 12.0, 2.0  # Of the synthetic timers.
_MOST_MISPLACED = 0.2  # The share of a shape's energy that the timers may put in other hours.

_TIMERS = 1_440


def timed_pool_class(
    hours: float, kw: float, broadcast_s: float, shape_file: str | None, **parameters: float
) -> CarLoad:
    """Pumps of `kw` that run for `hours` a day, in the shape of a file, or else a synthetic one."""
    facts: Mapping[str, Any] = {"notes": ["Its timers are synthetic, and centred on noon."]}
    day_begins, starts = 0, _synthetic_starts(hours)
    if shape_file is not None:
        parsed = tables.read(shape_file, tables.DAILY_SHAPE, FileSettings())
        day_begins = int(parsed.values.argmin())
        starts, misplaced = _fitted_starts(np.roll(parsed.values, -day_begins), hours)
        fit = f"Runs of {hours:g} h put {misplaced:.0%} of its daily shape's energy in other hours."
        if misplaced > _MOST_MISPLACED:
            raise InputError(
                f"{parsed.source}: {fit} Lower hours_per_day: this shape allows at most "
                f"{min(1 / parsed.values.max(), 23):.1f}, and may need less."
            )
        facts = {"daily_shape_checksum": parsed.checksum, "notes": [*parsed.notes, fit]}
    sessions = _sessions(tuple(starts), day_begins, hours, kw)
    return CarLoad(
        MODES,
        kw,
        parameters=parameters,
        bounds={"energy_withheld_kwh": (0, 0)},
        load_model=CarModel,
        facts=facts,
        timetable=build_timetable(sessions, 7, kw, broadcast_s),
    )


def _start_hours(hours: float) -> int:
    """The number of a day's hours in which a run can start and still end on that day."""
    return max(int(24 - hours), 1)


def _synthetic_starts(hours: float) -> Floats:
    middles_h = np.arange(_start_hours(hours)) + 0.5 + hours / 2
    return np.asarray(np.exp(-(((middles_h - _MIDDLE_OF_THE_RUN_H) / _SPREAD_H) ** 2) / 2))


def _fitted_starts(shape: Floats, hours: float) -> tuple[Floats, float]:
    """The timers that start in each hour, by non-negative least squares, and the energy misplaced.

    Starts are even within an hour, so the share of them that runs is a trapezoid in time.
    """
    since_h = (np.arange(24 * 60) + 0.5)[:, None] / 60 - np.arange(_start_hours(hours))
    running = since_h.clip(0, 1) - (since_h - hours).clip(0, 1)
    energy_shares = running.reshape(24, 60, -1).mean(axis=1) / hours
    starts = scipy.optimize.nnls(energy_shares, shape)[0]
    if not starts.any():
        return starts, 1.0
    return starts, float(np.abs(energy_shares @ starts / starts.sum() - shape).sum() / 2)


@lru_cache(maxsize=32)  # Timetables are cached by the identity of their sessions.
def _sessions(starts: tuple[float, ...], day_begins: int, hours: float, kw: float) -> Sessions:
    """Every pump's day ends at once, so each is free for exactly one session on the next."""
    started = np.r_[0, np.cumsum(starts)] / sum(starts)
    start_h = np.interp((np.arange(_TIMERS) + 0.5) / _TIMERS, started, np.arange(started.size))
    return Sessions(
        on_weekend=np.zeros(_TIMERS, bool),
        arrival_s=(start_h + day_begins) % 24 * HOUR_S,
        stay_s=(24 - start_h) * HOUR_S,
        energy_kwh=np.full(_TIMERS, hours * kw),
        days=(1, 0),
    )
