"""Agent-based grid co-simulation of distributed randomized control for flexible loads.

The public interface is `__all__`. The modules inside this package are private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simulator.errors import InputError
    from simulator.extensions import Extensions
    from simulator.loads.fleet import Fleet
    from simulator.loads.load_class import LoadClass
    from simulator.result import Result, load_result
    from simulator.running import run, start
    from simulator.signals.signal import Signal
    from simulator.signals.source import read_signal
    from simulator.simulation import Reading, Simulation
    from simulator.sizing import capacity
    from simulator.sweeps.sweeping import sweep
    from simulator.workbench import design

__all__ = [
    "Extensions",
    "Fleet",
    "InputError",
    "LoadClass",
    "Reading",
    "Result",
    "Signal",
    "Simulation",
    "capacity",
    "design",
    "load_result",
    "read_signal",
    "run",
    "start",
    "sweep",
]

# Each name is imported when it is first used, so that the command line starts at once.
_MODULES = {
    "errors": ("InputError",),
    "extensions": ("Extensions",),
    "loads.fleet": ("Fleet",),
    "loads.load_class": ("LoadClass",),
    "result": ("Result", "load_result"),
    "running": ("run", "start"),
    "signals.signal": ("Signal",),
    "signals.source": ("read_signal",),
    "simulation": ("Reading", "Simulation"),
    "sizing": ("capacity",),
    "sweeps.sweeping": ("sweep",),
    "workbench": ("design",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
