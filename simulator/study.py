"""A checked scenario together with its signal: all that a run needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simulator.extensions import Extensions
from simulator.limits import check_memory
from simulator.scenario.loading import ScenarioSource, load_scenario
from simulator.scenario.schema import Scenario
from simulator.signals.signal import Signal
from simulator.signals.source import SignalData, SignalSource, checked_source, load_signal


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
    if isinstance(source := checked_source(signal), str):
        return {**(overrides or {}), "signal.file": source}, None
    return {**(overrides or {}), "signal.file": None}, source


def prepare(
    source: ScenarioSource,
    overrides: Mapping[str, Any] | None,
    signal: SignalSource | None,
    extensions: Extensions | None,
) -> Study:
    overrides, data = with_signal(overrides, signal)
    scenario = load_scenario(source, overrides, extensions)
    check_memory(scenario)
    loaded = load_signal(scenario.signal, data)
    return Study(scenario, loaded, extensions or Extensions(), None if data is None else loaded)
