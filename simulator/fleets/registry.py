"""The kinds of load that a scenario can name."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

from controllers import NominalModel
from simulator.common.fields import Ranged, ranged
from simulator.fleets.core.fleet_table import Fleet, LoadClass
from simulator.fleets.ev.settings import ElectricVehicle
from simulator.fleets.markov.settings import Pool
from simulator.fleets.tcl.appliances import AirConditioner, HeatPump, Refrigerator, WaterHeater

if TYPE_CHECKING:
    from simulator.fleets.core.model import LoadModel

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


def load_model_of(load: LoadClass) -> "type[LoadModel]":
    """The model that a class names. One that names none is a chain, or a TCL if it has physics."""
    # Imported here so that reading a scenario does not load numba and Mesa.
    from simulator.fleets.markov.model import ChainModel
    from simulator.fleets.tcl.model import TclModel

    return load.load_model or (TclModel if load.physics else ChainModel)
