"""The engines that a scenario can name."""

import mesa

from simulator.fleets.core.agents import ChainAgents
from simulator.fleets.core.own import OwnCohort
from simulator.fleets.core.protocol import Cohort, Engine
from simulator.fleets.core.threads import Threads
from simulator.fleets.markov.aggregate import Counts, Limit
from simulator.fleets.markov.compiled import compiled_engine
from simulator.fleets.tcl.agents import ThermostatAgents


def build_engine(name: str, cohort: Cohort, model: mesa.Model, threads: Threads) -> Engine:
    """The fleet's table has already refused what that engine cannot represent."""
    physics = cohort.load.physics
    if isinstance(cohort, OwnCohort) and name != "mean_field":
        return cohort.agents(model) if name == "agents" else cohort.compiled(threads)
    if name == "agents":
        return ThermostatAgents(cohort, model) if physics else ChainAgents(cohort, model)
    if name == "compiled":
        return compiled_engine(cohort, threads)
    return Counts(cohort) if name == "counts" else Limit(cohort)
