"""Charging sessions: when cars plug in, how long they stay, and the energy that they want.

The forms of the synthetic sessions are our assumptions. Their numbers are fitted by eye to 35,377
sessions at Norwegian homes (Sørensen, Sartori, Lindberg and Andresen, Data in Brief 57, 2024).
"""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simulator.common.arrays import Floats
from simulator.common.fields import DAY_S, HOUR_S, validate_table
from simulator.signals.settings import SessionSettings

if TYPE_CHECKING:
    import pandas as pd

    from simulator.signals.source import SignalSource
    from simulator.signals.tables import Given

USUAL_PER_WEEK = 3.25
"""The mean user of Sørensen, Sartori, Lindberg and Andresen (Data in Brief 57, 2024, 110883)."""


@dataclass(frozen=True, eq=False)
class Sessions:
    """Charging sessions, as arrays with an entry for each."""

    on_weekend: NDArray[np.bool_]
    arrival_s: Floats
    """Since midnight, on the homes' clock."""
    stay_s: Floats
    energy_kwh: Floats
    """As the charger draws it from the grid."""
    days: tuple[int, int]
    """The weekdays, and the days of weekends, that the record covers."""
    per_week: float = USUAL_PER_WEEK
    """For one car."""
    left_out: dict[str, int] = field(default_factory=dict)
    """The number of impossible sessions of each kind."""
    notes: tuple[str, ...] = ()
    checksum: str | None = None
    """Of the file; None if the sessions are synthetic."""
    day: Floats | None = None
    """Of each arrival, since 1970 on the homes' clock; None if the sessions are synthetic."""


# Mixtures of normal hours: share, mean and standard deviation.
_WEEKDAY_ARRIVALS = ((0.23, 16.2, 1.1), (0.39, 20.6, 2.0), (0.38, 14.3, 5.4))
_WEEKEND_ARRIVALS = ((0.9, 17.6, 4.0), (0.1, 12.0, 8.0))
_WEEKDAY_MORNINGS = ((0.5, 7.4, 0.8), (0.5, 12.0, 3.5))
_WEEKEND_MORNINGS = ((1.0, 12.0, 3.0),)

_DAY_BEGINS_H = 4  # A car that comes before this has come for the night.
_HALF_STAY_THE_NIGHT_H, _STAYING_SPREAD_H = 15.5, 2.4  # A logistic curve in the hour of arrival.
_LEAVES_NEXT_DAY = 0.85
_VISIT_H, _VISIT_KWH, _NIGHT_KWH, _LOG_SPREAD = 2.2, 6.5, 11.4, 0.79  # Medians of log-normals.
_MOST_KWH, _USUAL_CHARGER_KW = 88, 7.2
_PER_DAY = (10_000, 9_000)  # Enough that the draw's own noise is about 2% of an hour's energy.


def read_sessions(path: "SignalSource", **settings: Any) -> "pd.DataFrame":
    """Read a table of charging sessions, as a fleet of cars would.

    Parameters
    ----------
    path
        A file, or a pandas DataFrame.
    **settings
        The keys of a fleet's ``sessions`` table, such as ``arrival`` and ``time_zone``.

    Returns
    -------
    pandas.DataFrame
        A row for each possible session: ``arrival`` on the homes' clock, ``stay_h`` and
        ``energy_kwh``. ``attrs["notes"]`` has a sentence on each assumption and repair, and
        ``attrs["left_out"]`` counts the impossible sessions by their fault.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"start": ["2024-05-02 18:00"], "duration_h": [12], "kwh": [9]})
    >>> read_sessions(table)
                  arrival  stay_h  energy_kwh
    0 2024-05-02 18:00:00    12.0         9.0
    """
    import pandas as pd

    from simulator.signals.source import checked_source

    given = {key: value for key, value in settings.items() if value is not None}
    checked = validate_table(SessionSettings, given, "sessions")
    sessions = load_sessions(checked_source(path, "Sessions"), checked)
    assert sessions.day is not None
    arrival = pd.to_datetime(np.round(DAY_S * sessions.day + sessions.arrival_s), unit="s")
    frame = pd.DataFrame(
        {"arrival": arrival, "stay_h": sessions.stay_s / HOUR_S, "energy_kwh": sessions.energy_kwh}
    )
    frame.attrs = {
        "sessions": len(frame),
        "start": arrival.min().isoformat(),
        "end": arrival.max().isoformat(),
        "mean_stay_h": float(frame["stay_h"].mean()),
        "energy_kwh": float(frame["energy_kwh"].sum()),
        "per_week": checked.per_week or sessions.per_week,
        "left_out": sessions.left_out,
        "checksum": sessions.checksum,
        "notes": list(sessions.notes),
    }
    return frame


def load_sessions(source: "Given", settings: SessionSettings) -> Sessions:
    """The sessions in a file, without those that are impossible."""
    from simulator.signals import tables  # Slow to import, and a scenario is checked without it.

    parsed = tables.read(source, tables.SESSIONS, settings)
    return replace(parsed.values, notes=parsed.notes, checksum=parsed.checksum)


@cache
def synthetic_sessions() -> Sessions:
    rng = np.random.default_rng(0)  # The sessions belong to the design, not to a replicate.
    days = (5, 2)
    weekday, weekend = np.multiply(days, _PER_DAY)
    on_weekend = np.repeat([False, True], [weekday, weekend])
    count = on_weekend.size

    def by_day(*mixtures: tuple[tuple[float, float, float], ...]) -> Floats:
        sizes = zip(mixtures, (weekday, weekend), strict=True)
        return np.concatenate([_hours(rng, mixture, size) for mixture, size in sizes])

    arrival_h = (by_day(_WEEKDAY_ARRIVALS, _WEEKEND_ARRIVALS) - _DAY_BEGINS_H) % 24 + _DAY_BEGINS_H
    overnight = rng.logistic(_HALF_STAY_THE_NIGHT_H, _STAYING_SPREAD_H, count) < arrival_h
    morning_h = np.maximum(by_day(_WEEKDAY_MORNINGS, _WEEKEND_MORNINGS), _DAY_BEGINS_H + 1)
    night_h = 24 * rng.geometric(_LEAVES_NEXT_DAY, count) + morning_h - arrival_h
    stay_h = np.where(overnight, night_h, _VISIT_H * rng.lognormal(0, _LOG_SPREAD, count))
    median_kwh = np.where(overnight, _NIGHT_KWH, _VISIT_KWH)
    energy_kwh = np.minimum(median_kwh * rng.lognormal(0, _LOG_SPREAD, count), _MOST_KWH)
    stay_h = np.maximum(stay_h, energy_kwh / _USUAL_CHARGER_KW)
    return Sessions(on_weekend, arrival_h % 24 * HOUR_S, stay_h * HOUR_S, energy_kwh, days)


def _hours(
    rng: np.random.Generator, mixture: tuple[tuple[float, float, float], ...], count: int
) -> Floats:
    shares, means_h, spreads_h = np.transpose(mixture)
    part = rng.choice(shares.size, count, p=shares)
    return np.asarray(rng.normal(means_h[part], spreads_h[part]))
