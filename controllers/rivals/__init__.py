"""Other published ways to control thermostats, to set beside the randomized rule."""

from collections.abc import Mapping
from types import MappingProxyType

from controllers.rivals.scheme import ClassFacts, FleetFacts, Loads, Orders, Scheme, Situation
from controllers.rivals.setpoint import Setpoint
from controllers.rivals.switching import Packetized, Priority, Probability

__all__ = ["SCHEMES", "ClassFacts", "FleetFacts", "Loads", "Orders", "Scheme", "Situation"]

SCHEMES: Mapping[str, type[Scheme]] = MappingProxyType(
    {
        "priority": Priority,
        "packetized": Packetized,
        "probability": Probability,
        "setpoint": Setpoint,
    }
)
"""The built-in rival schemes, by the name that a fleet's `control` gives."""
