"""What an engine needs to know about a group of identical loads."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controllers import NominalModel
from simulator.common.arrays import Floats, Integers
from simulator.fleets.tcl.physics import ThermalPhysics, Variety


@dataclass(frozen=True, eq=False)
class ChainGuards:
    """Limits that an on/off chain load keeps whatever it draws, counted in broadcasts."""

    overruled: Integers
    """``overruled[x, y]``: where a load goes that drew a move from x to y, in the wrong mode."""
    min_on_steps: int = 0
    min_off_steps: int = 0
    window_steps: int = 0
    """The length of the sliding window of the two bounds below; 0 for no bounds."""
    fewest_on_steps: int = 0
    most_on_steps: int = 0

    @property
    def memory_steps(self) -> int:
        """How many of its latest modes decide what a load may do next."""
        return max(self.window_steps, self.min_on_steps, self.min_off_steps, 1)


@dataclass(frozen=True, eq=False)
class LoadClass:
    """A fleet is made of one class of identical loads, or of several if its parameters spread."""

    model: NominalModel
    nameplate_kw: float
    parameters: Mapping[str, float] = field(default_factory=dict)
    """This class's values of the parameters that spread."""
    physics: ThermalPhysics | None = None
    """Present for loads with real temperatures; the chain then serves only for the design."""
    guards: ChainGuards | None = None
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """What its owner is promised: the allowed range of columns of its record."""
    ages_h: Floats | None = None
    """For each state of a chain that counts it, the time since the last switch."""
    variety: Variety | None = None
    """Present if each load has its own parameters; `physics` is then the middle load's."""
