"""The kinds of load that a scenario can name."""

from collections.abc import Mapping
from typing import Annotated

from controllers import NominalModel
from simulator.common.fields import Ranged, ranged
from simulator.fleets.core.fleet_table import Fleet
from simulator.fleets.core.load_class import LoadClass
from simulator.fleets.ev.electric_vehicle import ElectricVehicle
from simulator.fleets.markov.pool import Pool
from simulator.fleets.tcl.appliances import AirConditioner, HeatPump, Refrigerator, WaterHeater

LOADS: Mapping[str, type[Fleet]] = {
    "pool": Pool,
    "air_conditioner": AirConditioner,
    "heat_pump": HeatPump,
    "refrigerator": Refrigerator,
    "water_heater": WaterHeater,
    "electric_vehicle": ElectricVehicle,
}


def fleet_table_for(model: NominalModel) -> type[Fleet]:
    """The table for a user's own chain, whose power is in shares of `nameplate_kw`."""

    class ChainFleet(Fleet):
        nameplate_kw: Annotated[Ranged, ranged(1e-3, 1e6)] = 1.0

        def load_class(self, values: Mapping[str, float]) -> LoadClass:
            return LoadClass(model, values["nameplate_kw"])

    return ChainFleet
