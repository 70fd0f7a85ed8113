"""The search for the largest scale of its band that a fleet tracks."""

import math
from dataclasses import dataclass, replace

from simulator.analysis.service import loads_out_of_bounds
from simulator.analysis.trace import saturation, trace_of
from simulator.common.arrays import relative_rms
from simulator.common.errors import InputError
from simulator.dispatch.rule import Authority
from simulator.fleets.core.threads import one_blas_thread
from simulator.studies.inputs import Study
from simulator.studies.simulation import Simulation

# The search starts from a reference that peaks at the whole nameplate, and steps down by halves of
# an octave. It cannot simply bisect: sampling noise makes a tiny reference hard to track too.
_STEP, _STEPS, _REFINEMENTS = 2**-0.5, 16, 5


@dataclass(frozen=True)
class Trial:
    peak_share: float
    nrmse: float
    """Of what the grid felt, so that a doubtful baseline earns nothing."""
    obstacle: str | None
    """Why it failed: `bounds`, the rule at a limit of ζ, or plain `tracking`. None if it passed."""


@dataclass(frozen=True, eq=False)
class Search:
    trials: list[Trial]
    """By size."""
    best: Simulation | None
    """The finished run of the largest that passed."""

    @property
    def passed(self) -> Trial | None:
        return next((trial for trial in reversed(self.trials) if not trial.obstacle), None)

    @property
    def limited_by(self) -> str:
        """What stops the next larger trial, or if none passed, the one that came nearest."""
        if not self.passed:
            return str(min(self.trials, key=lambda trial: trial.nrmse).obstacle)
        larger = self.trials[self.trials.index(self.passed) + 1 :]
        return str(larger[0].obstacle) if larger else "nameplate"


def search(study: Study, name: str, max_nrmse: float, sign: int = 1) -> Search:
    """Search for the largest scale that a fleet tracks. A `sign` of −1 mirrors the band."""
    trials: list[Trial] = []
    best: Simulation | None = None

    def passes(peak_share: float) -> bool:
        nonlocal best
        simulation = Simulation(with_only(study, name, share=None, peak_share=sign * peak_share))
        with one_blas_thread():
            while not simulation.finished:
                simulation.model.step()
        trials.append(_judged(simulation, name, peak_share, max_nrmse))
        spent, best = (simulation, best) if trials[-1].obstacle else (best, simulation)
        if spent:
            spent.model.close()
        return not trials[-1].obstacle

    low = next((share for share in (_STEP**step for step in range(_STEPS)) if passes(share)), None)
    if low is not None and low < 1:
        high = low / _STEP
        for _ in range(_REFINEMENTS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if passes(middle) else (low, middle)
    return Search(sorted(trials, key=lambda trial: trial.peak_share), best)


def with_only(study: Study, name: str, **keys: object) -> Study:
    """The study with only that fleet, and with those of its keys changed."""
    table = study.scenario.fleets[name]
    engine = "compiled" if table.engine == "agents" else table.engine  # The same loads, far sooner.
    fleets = {name: table.model_copy(update={"engine": engine, **keys})}
    alone = {"fleets": fleets, "resources": {}, "frequency": None, "authority": Authority()}
    return replace(study, scenario=study.scenario.model_copy(update={**alone, "feeder": None}))


def _judged(simulation: Simulation, name: str, peak_share: float, max_nrmse: float) -> Trial:
    trace = trace_of(simulation.model, name)
    nrmse = relative_rms(trace.change_mw - trace.reference_mw, trace.reference_mw)
    if nrmse is None:
        band = trace.design.table.band
        raise InputError(f"The band {band} is zero throughout: there is nothing to track.")
    if loads_out_of_bounds(simulation.model.fleets[name]):
        return Trial(peak_share, nrmse, "bounds")
    obstacle = saturation(trace)["binding_limit"] or "tracking"
    return Trial(peak_share, nrmse, obstacle if nrmse > max_nrmse else None)
