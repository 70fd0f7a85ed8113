"""Hour by hour, what each fleet could shed and absorb: the limits that a plan works within."""

import numpy as np
import pandas as pd

from simulator.common.fields import HOUR_S
from simulator.grid.model import GridModel

_LIMITS = {"shed_mw": "shed", "absorb_mw": "absorb", "shed_mwh": "shed_h", "absorb_mwh": "absorb_h"}
COLUMNS = ("time", "fleet", "baseline_mw", *_LIMITS)


def hourly_offers(model: GridModel, name: str, timeseries: pd.DataFrame) -> pd.DataFrame | None:
    """Means over each hour of the run, for a fleet that has been left alone until then.

    None for a rival scheme, whose limits the mean field does not know.
    """
    design = model.fleets[name].design
    if design.rival:
        return None
    hours = np.arange(len(timeseries)) * design.table.broadcast_s / HOUR_S
    battery = model.setup.batteries[name].at(hours)
    rows = timeseries.assign(**{key: getattr(battery, limit) for key, limit in _LIMITS.items()})
    how = dict.fromkeys(COLUMNS, "mean") | {"time": "first", "fleet": "first"}
    return rows.groupby(np.floor(hours + 1e-9)).agg(how).reset_index(drop=True)
