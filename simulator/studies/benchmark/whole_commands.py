"""How long a user waits: for an answer at all, for a first run, and for whole studies."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median

from simulator.common.errors import InputError
from simulator.studies.benchmark.checkouts import Checkout, Cost, check_out
from simulator.studies.benchmark.measures import Measure, Trial

_PROMPT_S, _TRIES, _TURNS = 0.5, 5, 3
_RESULT = "result"
_OUT = ("--out", _RESULT, "--overwrite")
_BRIEFLY = "--set=signal.duration=3h"


@dataclass(frozen=True)
class _Job:
    verb: str
    study: str
    settings: tuple[str, ...] = ()
    least_gain: float | None = None
    """Over commit 01f5c81, the first release."""

    def arguments(self, home: Checkout, trial: Trial) -> list[object]:
        options: list[object] = [f"--set={each}" for each in self.settings]
        if self.verb == "design":
            return ["design", home.scenario(self.study), *options, "--json"]
        if signal := trial.signals.get(self.study):
            options += ["--signal", signal.absolute()]
        if trial.scale < 1:
            options.append(_BRIEFLY)
        return [self.verb, home.scenario(self.study), *options, *_OUT]


_JOBS = {
    "wind_pools": _Job("run", "wind_pools", least_gain=2),
    "regulation_ac": _Job("run", "regulation_ac", least_gain=2),
    "wind_full": _Job("run", "wind_full", least_gain=2),
    "duck_curve": _Job("run", "duck_curve", least_gain=2),
    "hot_day": _Job("run", "hot_day"),
    "sweep_gamma": _Job("sweep", "sweep_gamma", least_gain=2),
    "spd_design": _Job("design", "regulation_ac", ("fleets.ac.design=spd",), 5),
    "lqg_design": _Job(
        "design", "wind_pools", ("fleets.pools.gamma=1", "fleets.pools.feedback=lqg"), 5
    ),
}


def start(trial: Trial) -> Iterator[Measure]:
    """The cost of a first run is all that is compiled, less what a second run takes."""
    ours = check_out(trial.folder / "fresh")
    for study in ("wind_pools", "regulation_ac"):
        cold, warm = (ours.run("run", study, _BRIEFLY, *_OUT).wall_s for _ in range(2))
        yield Measure(f"{study}_first_run_s", f"{study}: extra in the first run (s)", cold - warm)
    wrong = ("run", "wind_pools", "--set=fleets.pools.count=-1")
    help_s = median(ours.run("--help").wall_s for _ in range(_TRIES))
    error_s = median(ours.run(*wrong, status=2).wall_s for _ in range(_TRIES))
    yield Measure("help_s", "--help (s)", help_s, at_most=_PROMPT_S)
    yield Measure("scenario_error_s", "A scenario's error (s)", error_s, at_most=_PROMPT_S)


def studies(trial: Trial) -> Iterator[Measure]:
    """With their reports. Beside another commit, both run that commit's scenario files."""
    for path in trial.signals.values():
        if not path.is_file():
            raise InputError(f"There is no file {path}.")
    ours = check_out(trial.folder / "ours")
    theirs = check_out(trial.folder / "theirs", trial.against) if trial.against else None
    home = theirs or ours
    for key, job in _JOBS.items():
        if not home.scenario(job.study).exists():
            continue
        cost, *others = _warm_costs([ours, theirs] if theirs else [ours], job, home, trial)
        yield Measure(f"{key}_s", f"{key} (s)", cost.wall_s)
        if not theirs:
            yield Measure(f"{key}_peak_gb", "    peak memory (GB)", cost.peak_bytes / 1e9)
            continue
        (other,) = others
        gain = other.wall_s / cost.wall_s
        yield Measure(f"{key}_against_s", f"    at {trial.against} (s)", other.wall_s)
        yield Measure(f"{key}_gain", "    that over this", gain, at_least=job.least_gain)
        if cost.processor_s:
            saving = other.processor_s / cost.processor_s
            yield Measure(f"{key}_processor_gain", "    the same, in processor time", saving)


def _warm_costs(programs: list[Checkout], job: _Job, home: Checkout, trial: Trial) -> list[Cost]:
    """Each program's median run. They take turns, since a machine's speed drifts."""
    if job.verb != "design":  # A short run compiles the kernels, and those of the designs too.
        for program in programs:
            program.run("run", home.scenario(job.study), _BRIEFLY, "--out", "warm", "--overwrite")
    arguments, turns = job.arguments(home, trial), _TURNS if trial.scale >= 1 else 1
    rounds = [[_afresh(program, arguments) for program in programs] for _ in range(turns)]
    by_program = zip(*rounds, strict=True)
    return [sorted(costs, key=lambda cost: cost.wall_s)[turns // 2] for costs in by_program]


def _afresh(program: Checkout, arguments: list[object]) -> Cost:
    """A sweep would resume from its earlier result, and do no work."""
    shutil.rmtree(program.folder / _RESULT, ignore_errors=True)
    return program.run(*arguments)
