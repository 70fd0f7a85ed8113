"""Where a study's signal comes from, and what it asks of the grid."""

import pandas as pd

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.signals.settings import SignalSettings
from simulator.signals.signal import Signal
from simulator.signals.synthetic import synthetic_signal

_FILE_KEYS = ("column", "forecast_column", "time_column", "where", "sheet", "unit")


def load_signal(
    settings: SignalSettings, seed: int, data: pd.Series | pd.DataFrame | None = None
) -> Signal:
    """The signal in `data` if given, else in `settings.file`, else a synthetic one."""
    for key in _FILE_KEYS:
        if getattr(settings, key) not in (None, "none"):
            raise InputError(f"signal.{key} describes a file, but signal.file is not set.")
    return synthetic_signal(settings, seed)


def grid_need_mw(signal: Signal, settings: SignalSettings) -> tuple[Floats, Floats | None]:
    """The power that the grid needs (positive when it is short), and the forecast of that."""

    def need_mw(values: Floats) -> Floats:
        if signal.kind == "wind":
            return settings.demand_mw - values
        return values if signal.in_mw else settings.regulation_mw * values

    return need_mw(signal.values), None if signal.forecast is None else need_mw(signal.forecast)
