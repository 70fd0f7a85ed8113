"""A fleet's events, measured as utilities report them: in kW a load, hour by hour."""

from typing import Any

import numpy as np
import pandas as pd

from simulator.common.arrays import Floats
from simulator.common.fields import HOUR_S
from simulator.fleets.core.events import AUTO
from simulator.grid.model import GridModel

_HOURS_BEFORE, _HOURS_AFTER = 4, 4


def event_figures(model: GridModel, name: str, change_mw: Floats) -> dict[str, Any]:
    """A fleet's relief and rebound, as means over the events that have begun; {} if it has none.

    Parameters
    ----------
    change_mw
        The fleet's power less its counterfactual's, at each broadcast.

    Returns
    -------
    dict
        `events`, and the summary's keys that begin ``event_``. In `event_kw`, hour 1 is an event's
        first, and hour 0 is the one before it. Relief is positive.
    """
    table = model.fleets[name].design.table
    if table.events is None:
        return {}
    edges_s = table.broadcast_s * np.arange(change_mw.size + 1)
    shed_kwh = np.r_[0, np.cumsum(-change_mw)] * 1000 / table.count * table.broadcast_s / HOUR_S
    events = [each for each in model.authority.events[name] if each.start_s < edges_s[-1]]

    def hourly_kw(from_s: float, hours: np.ndarray) -> "pd.Series[float]":
        """The mean relief, in kW a load, in each of `hours` after `from_s`. NaN outside the run."""
        ends_s = from_s + HOUR_S * np.array([hours - 1, hours])
        first, last = np.interp(ends_s, edges_s, shed_kwh, left=np.nan, right=np.nan)
        return pd.Series(last - first, hours)

    def local(elapsed_s: float) -> str:
        return (model.setup.start + pd.Timedelta(seconds=elapsed_s)).isoformat()

    listed = [
        {
            "start": local(each.start_s),
            "end": local(each.end_s),
            "shed_kwh": np.diff(np.interp([each.start_s, each.end_s], edges_s, shed_kwh)).item(),
        }
        for each in events
    ]
    if not events:
        return {"events": listed}
    is_auto = any(each.table.start == AUTO for each in events)
    longest_h = int(np.ceil(max(each.table.duration_s for each in events) / HOUR_S))
    around = np.arange(1 - _HOURS_BEFORE, longest_h + _HOURS_AFTER + 1)
    after = np.arange(1, _HOURS_AFTER + 1)
    by_hour = pd.DataFrame([hourly_kw(each.start_s, around) for each in events]).mean().dropna()
    afterwards = pd.DataFrame([hourly_kw(each.end_s, after) for each in events]).mean().dropna()
    return {
        "events": listed,
        "event_start": listed[0]["start"],
        "event_forecast": model.setup.expected_from if is_auto else None,
        "event_kw": {str(hour): kw for hour, kw in by_hour.items()},
        "event_shed_kwh": pd.DataFrame(listed)["shed_kwh"].mean(),
        "event_rebound_kw": max(0.0, -afterwards.min()) if afterwards.size else None,
    }
