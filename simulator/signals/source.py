"""Where a study's signal, prices and emission rates come from, and what the grid needs."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S, validate_table
from simulator.signals import tables
from simulator.signals.settings import EmissionSettings, PriceSettings, SignalSettings
from simulator.signals.signal import Rates, Signal
from simulator.signals.units import MW, PER_UNIT

SignalData = pd.Series | pd.DataFrame
SignalSource = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | SignalData
"""A file, files that make one record, or a pandas object with times in its index or a column."""

_ROUND_DIGITS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_LONG_S = 14 * DAY_S
_FILE_KEYS = ("column", "less", "forecast_column", "time_column", "where", "sheet", "unit")


def read_signal(source: SignalSource, **settings: Any) -> Signal:
    """Read a record of wind, net load or regulation, as a study would.

    Parameters
    ----------
    source
        A file, a list of files that make one record, or a pandas Series or DataFrame.
    **settings
        The keys of a scenario's ``[signal]``, such as ``column``, ``unit`` and ``time_zone``.
        Without ``kind``, the file decides it.

    Returns
    -------
    Signal
        Evenly spaced in UTC, and in MW unless it is a regulation signal from −1 to 1. Its `notes`
        have a sentence on each assumption and repair.

    Raises
    ------
    InputError
        If the file cannot be read, or is ambiguous. The message names the setting that settles it.

    Examples
    --------
    >>> import pandas as pd
    >>> hours = pd.date_range("2024-07-01", periods=3, freq="h", tz="UTC")
    >>> signal = read_signal(pd.Series([4.0, 4.5, 5.0], hours), kind="net_load", unit="GW")
    >>> signal.values.tolist(), signal.step_s
    ([4000.0, 4500.0, 5000.0], 3600.0)
    """
    given = {key: value for key, value in settings.items() if value is not None}
    checked = validate_table(SignalSettings, given, "signal")
    return _adapted(_read(checked_source(source), checked), checked)


def load_signal(settings: SignalSettings, data: SignalData | None = None) -> Signal:
    """The signal in `data` if given, else in `settings.file`, else a synthetic one."""
    if (source := settings.file if data is None else data) is not None:
        with_kind_set = settings.model_copy(update={"kind": settings.kind})
        return _adapted(_read(source, with_kind_set), settings)
    for key in _FILE_KEYS:
        if getattr(settings, key) not in (None, "none"):
            raise InputError(f"signal.{key} describes a file, but signal.file is not set.")
    from simulator.signals.synthetic import synthetic_signal  # SciPy's filters are slow to import.

    return _scaled(synthetic_signal(settings), settings)


def load_rates(
    settings: PriceSettings | EmissionSettings, signal: Signal, data: SignalData | None = None
) -> Rates:
    """The prices or emission rates in `data` if given, else in `settings.file`, during `signal`."""
    name = "prices" if isinstance(settings, PriceSettings) else "emissions"
    if (source := settings.file if data is None else data) is None:
        raise InputError(f"[{name}] needs a file. Set {name}.file, or give --{name} FILE.")
    if isinstance(settings, PriceSettings):
        parsed = tables.read(source, tables.prices(signal), settings)
    else:
        parsed = tables.read(source, tables.emission_rates(signal), settings)
    return replace(
        parsed.values, source=parsed.source, checksum=parsed.checksum, notes=parsed.notes
    )


def on_one_scale(signals: Sequence[Signal]) -> list[Signal]:
    """Spans of one record, all at the scale that `scale_to_mw` gave to the highest."""
    scale = min(signal.scale for signal in signals)
    return [(signal.unscaled or signal).scaled(scale) for signal in signals]


def _adapted(signal: Signal, settings: SignalSettings) -> Signal:
    is_chosen = settings.date or settings.start or settings.end or settings.duration_s
    if settings.peak_day and not is_chosen:
        if signal.values.size * signal.step_s > _LONG_S:
            signal = signal.on_its_peak_day()
        signal = replace(signal, is_peak_day=signal.values.size * signal.step_s <= 26 * HOUR_S)
    return _scaled(signal, settings)


def _scaled(signal: Signal, settings: SignalSettings) -> Signal:
    if settings.scale_to_mw is None:
        return signal.scaled(settings.scale)
    peak_mw = float(abs(signal.values).max())
    if settings.scale != 1 or not (signal.in_mw and peak_mw):
        raise InputError("signal.scale_to_mw needs a series in MW that is not all 0, and no scale.")
    exact = settings.scale_to_mw / peak_mw
    factors = (float(f"{digits}e{math.floor(math.log10(exact))}") for digits in _ROUND_DIGITS)
    return signal.scaled(min(factors, key=lambda factor: abs(math.log(factor / exact))))


def checked_source(source: SignalSource, what: str = "A signal") -> tables.Given:
    if isinstance(source, SignalData):
        return source
    paths = source if isinstance(source, list | tuple) and source else [source]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(
            f"{what} must be a path, or a pandas Series or DataFrame, or a list of paths, not "
            f"{type(source).__name__}."
        )
    texts = [str(os.fspath(path)) for path in paths]  # type: ignore[arg-type]
    return texts[0] if len(texts) == 1 else texts


def write_signal(signal: Signal, path: Path) -> None:
    """Write a signal as a plain file, which reads back with no setting but its kind and scale."""
    signal = signal.unscaled or signal
    unit = MW if signal.in_mw else PER_UNIT
    columns = {f"{signal.kind} ({unit})": signal.values}
    if signal.forecast is not None:
        columns[f"{signal.kind} forecast ({unit})"] = signal.forecast
    pd.DataFrame(columns, signal.times).to_csv(path)


def write_as_given(data: SignalData, path: Path) -> None:
    """Weather, prices or emission rates that came from Python."""
    tables.frame_of(data).to_csv(path, index=False)


def grid_need_mw(signal: Signal, settings: SignalSettings) -> tuple[Floats, Floats | None]:
    """The power that the grid needs (positive when it is short), and the forecast of that."""

    def need_mw(values: Floats) -> Floats:
        if signal.kind == "wind":
            return settings.demand_mw - values
        return values if signal.in_mw else settings.regulation_mw * values

    return need_mw(signal.values), None if signal.forecast is None else need_mw(signal.forecast)


def _read(source: tables.Given, settings: SignalSettings) -> Signal:
    parsed = tables.read(source, tables.POWER, settings)
    return replace(
        parsed.values, source=parsed.source, checksum=parsed.checksum, notes=parsed.notes
    )
