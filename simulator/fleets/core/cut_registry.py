"""The cut that goes with each kind of engine and mean field."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from controllers import MeanField, MixedMeanField
from simulator.fleets.core.agents import ChainAgents
from simulator.fleets.core.cuts import Cut
from simulator.fleets.core.protocol import Engine
from simulator.fleets.ev.backlog import CarMeanField
from simulator.fleets.ev.car_cuts import BacklogCut, CarCut
from simulator.fleets.ev.car_engines import Cars
from simulator.fleets.markov.aggregate import Limit
from simulator.fleets.markov.chain_cuts import ChainCut, EvenCut, StandInCut
from simulator.fleets.markov.compiled import CompiledChains
from simulator.fleets.markov.guarded_mean_field import GuardedMeanField
from simulator.fleets.tcl.cuts import DensityCut, ThermostatCut
from simulator.fleets.tcl.engines import Thermostats
from simulator.fleets.tcl.mean_field import ThermalMeanField

_CUTS: Mapping[type, Any] = {
    CompiledChains: ChainCut,
    ChainAgents: ChainCut,
    GuardedMeanField: StandInCut,
    Thermostats: ThermostatCut,
    ThermalMeanField: DensityCut,
    Cars: CarCut,
    CarMeanField: BacklogCut,
}


def engine_cut(engine: Engine) -> Cut:
    if isinstance(engine, Limit):
        return mean_field_cuts(engine.mean_field)[0][1]
    return _known(engine) or EvenCut(partial(_mean_power, engine))


def mean_field_cuts(mean_field: MeanField) -> list[tuple[float, Cut]]:
    """Each class's share of the nameplate, and its cut."""
    if isinstance(mean_field, MixedMeanField):
        members = zip(mean_field.power_shares, mean_field.members, strict=True)
        return [
            (share * part, cut) for share, each in members for part, cut in mean_field_cuts(each)
        ]
    return [(1.0, _known(mean_field) or EvenCut(partial(getattr, mean_field, "power")))]


def _mean_power(engine: Engine) -> float:
    levels, counts = engine.power_histogram()
    return float(levels @ counts / counts.sum())


def _known(loads: object) -> Cut | None:
    return next((cut(loads) for kind, cut in _CUTS.items() if isinstance(loads, kind)), None)
