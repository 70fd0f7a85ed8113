"""Loads drawn from their nominal stationary state, so that a run has no opening transient."""

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.protocol import Cohort
from simulator.fleets.markov.chain_kernel import state_type
from simulator.fleets.markov.guard_kernel import Guarded
from simulator.fleets.markov.settling import settled_paths

_CHUNK = 1 << 16  # Loads drawn at once, so that the temporary arrays stay small.


def chain_states(cohort: Cohort) -> tuple[Integers, Guarded | None]:
    """Each load's state, and what it remembers if it has guards."""
    if cohort.load.guards:
        uniforms = cohort.draws.uniforms(Purpose.START, 0, cohort.count)
        return settled_paths(cohort.load, cohort.count).loads(uniforms)
    stationary = cohort.load.model.stationary
    return _sample(cohort, stationary, state_type(stationary.size)), None


def _sample(cohort: Cohort, distribution: Floats, dtype: type[np.integer]) -> Integers:
    thresholds, states = distribution.cumsum(), np.empty(cohort.count, dtype)
    thresholds /= thresholds[-1]
    for first in range(0, cohort.count, _CHUNK):
        chunk = states[first : first + _CHUNK]
        uniforms = cohort.draws.uniforms(Purpose.START, first, chunk.size)
        chunk[:] = np.searchsorted(thresholds, uniforms, side="right")
    return states
