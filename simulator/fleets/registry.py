"""The kinds of load that a scenario can name."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from simulator.fleets.core.fleet_table import Fleet, LoadClass
from simulator.fleets.ev.settings import ElectricVehicle
from simulator.fleets.markov.settings import Pool
from simulator.fleets.tcl.appliances import AirConditioner, HeatPump, Refrigerator, WaterHeater
from simulator.fleets.tcl.electric_heater import ElectricHeater

if TYPE_CHECKING:
    from simulator.fleets.core.model import LoadModel

LOADS: Mapping[str, type[Fleet]] = {
    "pool": Pool,
    "air_conditioner": AirConditioner,
    "heat_pump": HeatPump,
    "electric_heater": ElectricHeater,
    "refrigerator": Refrigerator,
    "water_heater": WaterHeater,
    "electric_vehicle": ElectricVehicle,
}


def load_model_of(load: LoadClass) -> "type[LoadModel]":
    """The model that a class names. One that names none is a chain, or a TCL if it has physics."""
    # Imported here so that reading a scenario does not load numba and Mesa.
    from simulator.fleets.markov.model import ChainModel
    from simulator.fleets.tcl.model import TclModel

    return load.load_model or (TclModel if load.physics else ChainModel)
