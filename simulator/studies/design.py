"""Designing a scenario's fleets without running it."""

from collections.abc import Mapping, Sequence
from typing import Any

from simulator.analysis.fleet import design_summary
from simulator.fleets.core.threads import one_blas_thread
from simulator.fleets.design import FleetDesign, design_fleet
from simulator.fleets.extensions import Extensions
from simulator.results.data import DesignSummary
from simulator.results.formats import jsonable
from simulator.scenario.loading import ScenarioSource, load_scenario
from simulator.scenario.schema import Scenario


def design(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    zetas: Sequence[float] | None = None,
    extensions: Extensions | None = None,
) -> DesignSummary:
    """Design a scenario's fleets without running it, as ``demand-dispatch design --json`` does.

    Parameters
    ----------
    scenario, overrides, extensions
        As in `run`.
    zetas
        The constant broadcasts about which to linearize. By default, seven across each range.

    Returns
    -------
    dict
        Under ``["fleets"][NAME]``: the usable `zeta_range`, the `law` in words, `phase_margin_deg`
        and `gain_margin_db` at ζ = 0, and `points`, with the margins and gains at each of `zetas`.
        Gains are in shares of nameplate per unit of ζ.

    Examples
    --------
    >>> pools = design("wind_pools", zetas=[0])["fleets"]["pools"]
    >>> pools["stable"], round(pools["phase_margin_deg"])
    (True, 50)
    """
    checked = load_scenario(scenario, overrides, extensions)
    return summarize(designs_of(checked, extensions or Extensions()), zetas)


def designs_of(scenario: Scenario, extensions: Extensions) -> list[FleetDesign]:
    """Each fleet's design, as the authority believes it to be."""
    fleets = scenario.fleets.items()
    with one_blas_thread():
        return [design_fleet(name, each, scenario.seed, extensions).known for name, each in fleets]


def summarize(designs: Sequence[FleetDesign], zetas: Sequence[float] | None) -> DesignSummary:
    chosen = None if zetas is None else [float(zeta) for zeta in zetas]
    with one_blas_thread():
        return {"fleets": jsonable({each.name: design_summary(each, chosen) for each in designs})}
