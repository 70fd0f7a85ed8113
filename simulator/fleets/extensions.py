"""A user's own loads, designs, laws and schemes. They come from Python, never from a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from controllers import DESIGNS, LAWS, SCHEMES, NominalModel, Scheme
from simulator.common.errors import InputError
from simulator.common.metric import Metric
from simulator.dispatch import DISPATCHES
from simulator.dispatch.rule import DispatchRule
from simulator.fleets.core.events import PROGRAMMES
from simulator.fleets.core.fleet_table import RANDOMIZED, Fleet
from simulator.fleets.markov.settings import fleet_table_for
from simulator.fleets.registry import LOADS


@dataclass(frozen=True)
class Extensions:
    """Your own loads, designs, laws, dispatch rules and metrics, named for use in a scenario.

    A scenario never holds code, so it refers to these objects by name, in any letter case. Give
    the result as `extensions` to `run`, `sweep`, `annual` or any other study.

    Examples
    --------
    >>> import controllers, simulator
    >>> fan = controllers.nominal_model([[0.9, 0.1], [0.3, 0.7]], power=[0, 1])
    >>> fans = {"load": "fan", "count": 1000, "nameplate_kw": 2, "peak_share": 0.1}
    >>> scenario = {"signal": {"duration": "6h"}, "fleets": {"fans": fans}}
    >>> result = simulator.run(scenario, extensions=Extensions(loads={"fan": fan}))
    >>> round(result.summary["fleets"]["fans"]["baseline_mw"], 3)  # A quarter of them are on.
    0.5
    """

    loads: Mapping[str, NominalModel | type[Fleet]] = field(default_factory=dict)
    """For a fleet's `load`: a chain with power in shares of nameplate, or a subclass of `Fleet`."""
    designs: Mapping[str, Any] = field(default_factory=dict)
    """For a fleet's `design`: anything that `controllers.build_family` takes as a design."""
    laws: Mapping[str, Any] = field(default_factory=dict)
    """For a fleet's `feedback`: anything that `controllers.design_feedback` takes as a law."""
    controls: Mapping[str, type[Scheme]] = field(default_factory=dict)
    """For a fleet's `control`: schemes for TCLs that take the place of the randomized rule."""
    dispatches: Mapping[str, type[DispatchRule]] = field(default_factory=dict)
    """For ``authority.dispatch``: subclasses of `DispatchRule`."""
    metrics: Sequence[Metric] = ()
    """Figures to compute of every run."""

    def __post_init__(self) -> None:
        metrics = self.metrics
        if not isinstance(metrics, list | tuple) or not all(isinstance(m, Metric) for m in metrics):
            raise InputError("metrics must be a list of simulator.Metric.")
        if len({metric.key for metric in metrics}) < len(metrics):
            raise InputError("Two metrics have the same key. Give each its own.")
        object.__setattr__(self, "metrics", tuple(metrics))


def known_loads(extensions: Extensions) -> dict[str, type[Fleet]]:
    return {
        name: fleet_table_for(load) if isinstance(load, NominalModel) else load
        for name, load in _merged(LOADS, extensions.loads).items()
    }


def known_designs(extensions: Extensions) -> dict[str, Any]:
    return _merged({name: name for name in DESIGNS}, extensions.designs)


def known_laws(extensions: Extensions) -> dict[str, Any]:
    return _merged({name: name for name in LAWS}, extensions.laws)


def known_controls(extensions: Extensions) -> dict[str, type[Scheme] | None]:
    return _merged({RANDOMIZED: None, **SCHEMES, **dict.fromkeys(PROGRAMMES)}, extensions.controls)


def known_dispatches(extensions: Extensions) -> dict[str, type[DispatchRule]]:
    for name, rule in extensions.dispatches.items():
        is_rule = isinstance(rule, type) and issubclass(rule, DispatchRule)
        if not is_rule or rule.requests is DispatchRule.requests:
            raise InputError(
                f"The dispatch {name!r} must be a subclass of simulator.DispatchRule that defines "
                "requests: give the class itself, not an instance."
            )
    return _merged(DISPATCHES, extensions.dispatches)


def _merged(built_in: Mapping[str, Any], added: Mapping[str, Any]) -> dict[str, Any]:
    return {**built_in, **{name.casefold(): value for name, value in added.items()}}
