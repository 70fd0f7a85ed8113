"""The bases for a kind of load that has no steady state, and so is more than its chain.

Such a kind brings its own mean field and engines, as cars do. Its chain describes only its choice.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from controllers import MeanField
from simulator.fleets.core.load_class import LoadClass
from simulator.fleets.core.protocol import Cohort
from simulator.fleets.core.records import IndividualLoads
from simulator.fleets.core.threads import Threads

if TYPE_CHECKING:
    import mesa


class OwnCohort(Cohort, ABC):
    @abstractmethod
    def mean_field(self) -> MeanField:
        """The limit of many such loads, as the run begins."""

    @abstractmethod
    def compiled(self, threads: Threads) -> IndividualLoads:
        """The loads in arrays."""

    @abstractmethod
    def agents(self, model: "mesa.Model") -> IndividualLoads:
        """The same loads, with the same draws, as Mesa agents."""


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnLoad(LoadClass):
    cohort_type: type[OwnCohort]
    zeta_range: tuple[float, float]
    limited_by: tuple[str, str]
    """What the loads have run out of at each end of that range."""
    facts: Mapping[str, Any]
    """For the fleet's summary. The sentences under `notes` are shown above the results."""
