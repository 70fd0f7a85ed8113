"""Dispatch rules: how the authority shares the need among fleets and resources."""

from collections.abc import Mapping

from simulator.dispatch.coordinated import Coordinated
from simulator.dispatch.planned import Planned
from simulator.dispatch.rule import DispatchRule, FixedBands

DISPATCHES: Mapping[str, type[DispatchRule]] = {
    "bands": FixedBands,
    "coordinated": Coordinated,
    "planned": Planned,
}
