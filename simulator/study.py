"""A checked scenario together with its signal: all that a run needs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simulator.errors import InputError
from simulator.extensions import Extensions
from simulator.limits import check_memory
from simulator.scenario.loading import ScenarioSource, load_scenario
from simulator.scenario.schema import Scenario
from simulator.signals.signal import Signal
from simulator.signals.source import load_signal

SignalData = pd.Series | pd.DataFrame
SignalSource = str | os.PathLike[str] | SignalData
"""An operator's file, or a pandas object whose index or one of whose columns holds the times."""


@dataclass(frozen=True, eq=False)
class Study:
    scenario: Scenario
    signal: Signal
    extensions: Extensions
    given_signal: Signal | None = None
    """The signal again, if it came from Python."""


def with_signal(
    overrides: Mapping[str, Any] | None, signal: SignalSource | None
) -> tuple[dict[str, Any], SignalData | None]:
    """A file becomes an override of `signal.file`; data is handed on, and unsets that key."""
    if signal is None:
        return dict(overrides or {}), None
    if isinstance(signal, str | os.PathLike):
        return {**(overrides or {}), "signal.file": os.fspath(signal)}, None
    if not isinstance(signal, SignalData):
        raise InputError(
            f"signal must be a path, or a pandas Series or DataFrame, not {type(signal).__name__}."
        )
    return {**(overrides or {}), "signal.file": None}, signal


def prepare(
    source: ScenarioSource,
    overrides: Mapping[str, Any] | None,
    signal: SignalSource | None,
    extensions: Extensions | None,
) -> Study:
    overrides, data = with_signal(overrides, signal)
    scenario = load_scenario(source, overrides, extensions)
    check_memory(scenario)
    loaded = load_signal(scenario.signal, 1, data)
    return Study(scenario, loaded, extensions or Extensions(), None if data is None else loaded)
