"""Agent-based grid co-simulation of distributed randomized control for flexible loads.

The public interface is `__all__`. The modules inside this package are private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simulator.common.errors import InputError
    from simulator.common.metric import Metric
    from simulator.dispatch.rule import DispatchRule
    from simulator.fleets.core.engines import Engine
    from simulator.fleets.core.fleet_table import ChainGuards, Fleet, LoadClass
    from simulator.fleets.core.model import LoadModel
    from simulator.fleets.core.on_off import OnOffModel
    from simulator.fleets.extensions import Extensions
    from simulator.fleets.markov.settings import ChainFleet
    from simulator.signals.sessions import read_sessions
    from simulator.signals.signal import Signal
    from simulator.signals.source import read_signal
    from simulator.signals.weather_source import read_weather
    from simulator.studies.annual.outcome import AnnualResult, load_annual
    from simulator.studies.annual.study import annual
    from simulator.studies.calibration import Calibration, calibrate
    from simulator.studies.capacity import capacity
    from simulator.studies.design import design
    from simulator.studies.result import Result, load_result
    from simulator.studies.run import run, start
    from simulator.studies.simulation import Reading, Simulation
    from simulator.studies.study_model import StudyModel
    from simulator.studies.sweeps.sweeping import sweep

__all__ = [
    "AnnualResult",
    "Calibration",
    "ChainFleet",
    "ChainGuards",
    "DispatchRule",
    "Engine",
    "Extensions",
    "Fleet",
    "InputError",
    "LoadClass",
    "LoadModel",
    "Metric",
    "OnOffModel",
    "Reading",
    "Result",
    "Signal",
    "Simulation",
    "StudyModel",
    "annual",
    "calibrate",
    "capacity",
    "design",
    "load_annual",
    "load_result",
    "read_sessions",
    "read_signal",
    "read_weather",
    "run",
    "start",
    "sweep",
]

# Each name is imported when it is first used, so that the command line starts at once.
_MODULES = {
    "common.errors": ("InputError",),
    "dispatch.rule": ("DispatchRule",),
    "common.metric": ("Metric",),
    "fleets.extensions": ("Extensions",),
    "fleets.core.fleet_table": ("ChainGuards", "Fleet", "LoadClass"),
    "fleets.core.engines": ("Engine",),
    "fleets.core.model": ("LoadModel",),
    "fleets.core.on_off": ("OnOffModel",),
    "fleets.markov.settings": ("ChainFleet",),
    "studies.result": ("Result", "load_result"),
    "studies.run": ("run", "start"),
    "signals.sessions": ("read_sessions",),
    "signals.signal": ("Signal",),
    "signals.source": ("read_signal",),
    "signals.weather_source": ("read_weather",),
    "studies.simulation": ("Reading", "Simulation"),
    "studies.study_model": ("StudyModel",),
    "studies.annual.outcome": ("AnnualResult", "load_annual"),
    "studies.annual.study": ("annual",),
    "studies.calibration": ("Calibration", "calibrate"),
    "studies.capacity": ("capacity",),
    "studies.sweeps.sweeping": ("sweep",),
    "studies.design": ("design",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
