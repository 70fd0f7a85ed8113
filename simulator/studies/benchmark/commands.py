"""Whole commands and studies: how long a user waits, and how that grows with a study's size.

Commands run in private copies of the program, which may be of any commit.
"""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import time
import tomllib
import tracemalloc
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from threading import Event, Thread

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import tomli_w
from pyarrow import csv

from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S
from simulator.scenario.loading import load_scenario
from simulator.signals.source import load_signal
from simulator.studies.benchmark import BenchmarkRun, Measure
from simulator.studies.result import Result
from simulator.studies.run import run

_PACKAGES = ("controllers", "simulator", "scenarios")
_OURS = Path(__file__).parents[3]
_WATCH_EVERY_S = 0.05
_PROMPT_S, _TRIES, _TURNS = 0.5, 5, 3
_RESULT = "result"
_OUT = ("--out", _RESULT, "--overwrite")
_BRIEFLY = "--set=signal.duration=3h"
_MOST_PROCESSOR_RATIO, _MOST_WALL_RATIO = 1.15, 1.5  # To the other commit's times.
# The libraries that a study loads anyway come first, so that only python-control's own is timed.
_TIME_CONTROL = (
    "import time, mesa, numba, matplotlib.figure, scipy.linalg, scipy.sparse.linalg; "
    "began = time.process_time(); import control; print(time.process_time() - began)"
)
_FACTOR = 10
_MOST_GROWTH = 1.1 * _FACTOR  # A ratio of two times varies by about a tenth.
# The smaller run of each study: the loads simulated in each fleet, and its duration.
_STUDIES = {"wind_pools": (100_000, 2 * DAY_S), "hot_day": (10_000, 3 * HOUR_S)}
_STEP_S, _DAYS = 2, 365
_BLANK_EVERY = 10_007


@dataclass(frozen=True)
class Cost:
    """Of one command."""

    wall_s: float
    processor_s: float
    """Its workers' included. Zero on Windows."""
    peak_bytes: int
    """Of the first process alone."""
    control_imports: int
    """How many of its processes imported python-control."""
    family_peak_bytes: int = 0
    """Of the first process and its workers together."""


@dataclass(frozen=True)
class Checkout:
    """It starts with no compiled code, and keeps what it compiles."""

    folder: Path

    def scenario(self, name: str) -> Path:
        return self.folder / "scenarios" / f"{name}.toml"

    def run(self, *arguments: object, status: int = 0) -> Cost:
        """Run `demand-dispatch`, which must end with that status."""
        command = [sys.executable, "-m", "simulator", *map(str, arguments)]
        environment = os.environ | {
            "PYTHONPATH": str(self.folder),
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPROFILEIMPORTTIME": "1",
            "NUMBA_CACHE_DIR": str(self.folder / "kernels"),
        }
        sizes, ended, spent_s, began = [(0, 0)], Event(), _children_s(), time.perf_counter()
        with subprocess.Popen(
            command,
            cwd=self.folder,
            env=environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        ) as process:
            Thread(target=_watch_memory, args=(process.pid, sizes, ended), daemon=True).start()
            try:
                said = process.communicate()[1].decode(errors="replace")
            finally:
                ended.set()
        if process.returncode != status:
            complaint = re.sub(r"(?m)^import time:.*", "", said).strip()
            raise InputError(f"`{' '.join(command[3:])}` failed: {complaint[-500:]}")
        imports = len(re.findall(r"(?m)^import time:.*\| +control\s*$", said))
        wall_s, (own, family) = time.perf_counter() - began, map(max, zip(*sizes, strict=True))
        return Cost(wall_s, _children_s() - spent_s, own, imports, family)


def check_out(folder: Path, commit: str | None = None) -> Checkout:
    """Copy into a new `folder` this program, or another folder's, or a commit of this one."""
    source = _OURS if commit is None else Path(commit).expanduser()
    if all((source / package).is_dir() for package in _PACKAGES):
        for package in _PACKAGES:
            compiled = shutil.ignore_patterns("__pycache__")
            shutil.copytree(source / package, folder / package, ignore=compiled)
        return Checkout(folder)
    try:
        archive = subprocess.run(
            ["git", "archive", "--format=zip", "--end-of-options", str(commit), *_PACKAGES],
            cwd=_OURS if (_OURS / ".git").exists() else None,
            capture_output=True,
            check=True,
        )
    except (OSError, subprocess.CalledProcessError) as error:
        raise InputError(
            f"--against {commit} is neither a folder that holds demand-dispatch, nor a commit "
            "that git can find in its repository."
        ) from error
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    return Checkout(folder)


def _children_s() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _watch_memory(pid: int, sizes: list[tuple[int, int]], ended: Event) -> None:
    while not ended.wait(_WATCH_EVERY_S):
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            own = process.memory_info().rss
            sizes.append((own, own + sum(each.memory_info().rss for each in process.children())))


@dataclass(frozen=True)
class _Job:
    verb: str
    study: str
    settings: tuple[str, ...] = ()

    def arguments(self, home: Checkout, trial: BenchmarkRun) -> list[object]:
        options: list[object] = [f"--set={each}" for each in self.settings]
        if self.verb == "design":
            return ["design", home.scenario(self.study), *options, "--json"]
        if signal := trial.signals.get(self.study):
            options += ["--signal", signal.absolute()]
        if trial.scale < 1:
            options.append(_BRIEFLY)
        return [self.verb, home.scenario(self.study), *options, *_OUT]


_SLOW_DESIGNS = {
    "spd_design": _Job("design", "regulation_ac", ("fleets.ac.design=spd",)),
    "lqg_design": _Job(
        "design", "wind_pools", ("fleets.pools.gamma=1", "fleets.pools.feedback=lqg")
    ),
}


def start(trial: BenchmarkRun) -> Iterator[Measure]:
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


def studies(trial: BenchmarkRun) -> Iterator[Measure]:
    """With their reports. Beside another commit, both run that commit's scenario files."""
    for path in trial.signals.values():
        if not path.is_file():
            raise InputError(f"There is no file {path}.")
    ours = check_out(trial.folder / "ours")
    theirs = check_out(trial.folder / "theirs", trial.against) if trial.against else None
    home = theirs or ours
    control_s = _control_import_s() if theirs else 0.0
    for key, job in _jobs(home):
        cost, *others = _warm_costs([ours, theirs] if theirs else [ours], job, home, trial)
        yield Measure(f"{key}_s", f"{key} (s)", cost.wall_s)
        if not theirs:
            yield Measure(f"{key}_peak_gb", "    peak memory (GB)", cost.peak_bytes / 1e9)
            continue
        (other,) = others
        yield Measure(f"{key}_against_s", f"    at {trial.against} (s)", other.wall_s)
        yield from _ratios(key, cost, other, control_s, is_study=job.verb != "design")


def _ratios(
    key: str, ours: Cost, theirs: Cost, control_s: float, is_study: bool
) -> Iterator[Measure]:
    most = _MOST_WALL_RATIO if is_study else None
    wall = ours.wall_s / theirs.wall_s
    yield Measure(f"{key}_wall_ratio", "    this over that", wall, at_most=most)
    if theirs.processor_s:
        ratio = ours.processor_s / theirs.processor_s
        yield Measure(f"{key}_processor_ratio", "    the same, in processor time", ratio)
        extra_s = control_s * (ours.control_imports - theirs.control_imports)
        yield Measure(
            f"{key}_own_processor_ratio",
            "    the same, python-control's import aside",
            (ours.processor_s - extra_s) / theirs.processor_s,
            at_most=_MOST_PROCESSOR_RATIO if is_study else None,
        )


def _jobs(home: Checkout) -> Iterator[tuple[str, _Job]]:
    """Every bundled study that is a run or a sweep, and the slowest designs."""
    for path in sorted((home.folder / "scenarios").glob("*.toml")):
        tables = tomllib.loads(path.read_text("utf-8"))
        if "adequacy" not in tables:
            yield path.stem, _Job("sweep" if "sweep" in tables else "run", path.stem)
    for key, job in _SLOW_DESIGNS.items():
        if home.scenario(job.study).exists():
            yield key, job


def _control_import_s() -> float:
    command = [sys.executable, "-c", _TIME_CONTROL]
    return min(float(subprocess.check_output(command)) for _ in range(2))


def _warm_costs(
    programs: list[Checkout], job: _Job, home: Checkout, trial: BenchmarkRun
) -> list[Cost]:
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


def growth(trial: BenchmarkRun) -> Iterator[Measure]:
    """Imports, compiling and design are done beforehand, since a fixed cost would flatter."""
    for study, (loads, duration_s) in _STUDIES.items():
        loads = round(loads * trial.scale)
        smaller = partial(_run, study, loads, duration_s)
        smaller()
        time_s, peak_bytes = _processor_s(smaller), _peak_bytes(smaller)
        for what, larger in {
            "loads": partial(_run, study, _FACTOR * loads, duration_s),
            "duration": partial(_run, study, loads, _FACTOR * duration_s),
        }.items():
            memory = _peak_bytes(larger) / peak_bytes
            for cost, ratio in {"time": _processor_s(larger) / time_s, "memory": memory}.items():
                text = f"{study}: {cost} at ten times the {what}"
                yield Measure(f"{study}_{cost}_by_{what}", text, ratio, at_most=_MOST_GROWTH)


def _run(study: str, loads: int, duration_s: float) -> Result:
    overrides: dict[str, object] = {"signal.duration": f"{duration_s}s"}
    for name, fleet in load_scenario(study).fleets.items():
        overrides |= {
            f"fleets.{name}.engine": "compiled",
            f"fleets.{name}.count": max(fleet.count, loads),
            f"fleets.{name}.simulated": loads,
        }
    return run(study, overrides, threads=1)


def _processor_s(job: Callable[[], object]) -> float:
    began = time.process_time()
    job()
    return time.process_time() - began


def _peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def reading(trial: BenchmarkRun) -> Iterator[Measure]:
    """Ours is the whole command `signal`, start-up included; pandas' is the one call."""
    path, ours = trial.folder / "year.csv", check_out(trial.folder / "reader")
    _write_regulation(path, 1)
    ours.run("signal", path, "--json")  # So that Python's own compiling is not timed.
    _write_regulation(path, round(_DAYS * trial.scale))
    cost = ours.run("signal", path, "--json")
    began = time.perf_counter()
    pd.read_csv(path, parse_dates=["time"], date_format="%Y-%m-%d %H:%M:%S")
    ratio = cost.wall_s / (time.perf_counter() - began)
    is_whole = trial.scale == 1  # On a few days, starting up is all that would be measured.
    label = "Reading a year of 2-second data"
    yield Measure("reading_s", f"{label} (s)", cost.wall_s)
    yield Measure(
        "reading_over_pandas", f"{label} ÷ pandas", ratio, at_most=3 if is_whole else None
    )
    yield Measure("reading_gb", f"{label} (GB)", cost.peak_bytes / 1e9, at_most=1.5)


def _write_regulation(path: Path, days: int) -> None:
    """On a clock with daylight saving, with every digit of each value, and with blanks."""
    rng, rows = np.random.default_rng(0), DAY_S // _STEP_S
    first, step = pd.Timestamp("2021-01-01", tz="America/New_York"), pd.Timedelta(seconds=_STEP_S)
    schema = pa.schema({"time": pa.timestamp("s"), "RegD": pa.float64()})
    with csv.CSVWriter(path, schema) as writer:
        for day in range(max(days, 1)):
            times = pd.date_range(first + day * rows * step, periods=rows, freq=step)
            values = pa.array(rng.uniform(-1, 1, rows), mask=np.arange(rows) % _BLANK_EVERY == 1)
            writer.write(pa.table([times.tz_localize(None).as_unit("s"), values], schema=schema))


def annual(trial: BenchmarkRun) -> Iterator[Measure]:
    """`capacity_value`'s three fleets on two workers: a year, the same with prices, and ten."""
    ours, days = check_out(trial.folder / "annual"), max(round(_DAYS * trial.scale), 4)
    prices = trial.folder / "prices.csv"
    load_mw = load_signal(load_scenario("capacity_value").signal)
    per_mwh = 20 * np.exp(np.maximum(load_mw.values / load_mw.values.mean() - 0.8, 0) * 4)
    pd.Series(per_mwh, load_mw.times, name="price (USD/MWh)").to_csv(prices)

    def study(days: int, *options: str) -> Cost:
        shutil.rmtree(ours.folder / _RESULT, ignore_errors=True)  # Or it would resume.
        span = f"--set=signal.duration={days}d"
        return ours.run("annual", "capacity_value", span, "--workers=2", *options, *_OUT)

    study(3, "--set=adequacy.risk_covered=0.5")  # So that compiling is not timed.
    one, priced, ten = study(days), study(days, f"--prices={prices}"), study(_FACTOR * days)
    yield Measure("annual_s", "A year of three fleets (s)", one.wall_s, at_most=180)
    yield Measure("annual_gb", "Its peak memory (GB)", one.family_peak_bytes / 1e9, at_most=2)
    yield Measure("annual_prices_s", "The same with prices (s)", priced.wall_s, at_most=360)
    times, sizes = ten.wall_s / one.wall_s, ten.family_peak_bytes / one.family_peak_bytes
    yield Measure("annual_growth", "Ten years over one: time", times, at_most=_MOST_GROWTH)
    simulated = pd.read_parquet(ours.folder / _RESULT / "years.parquet")["days_simulated"]
    text = "Ten years over the first: days simulated"  # Years differ in their risky days.
    yield Measure("annual_days_growth", text, simulated.sum() / simulated.iloc[0])
    yield Measure("annual_memory_growth", "Ten years over one: memory", sizes, at_most=2)


def feeder(trial: BenchmarkRun) -> Iterator[Measure]:
    """What a day of a three-phase feeder of 907 nodes adds to a run, at steps of a minute.

    It is the IEEE European feeder if ``DEMAND_DISPATCH_DATA`` has that, and else a synthetic one of
    the same size. Without the extra `feeder` nothing is measured.
    """
    if not find_spec("power_grid_model"):
        return
    shared = Path(os.environ.get("DEMAND_DISPATCH_DATA", trial.folder), "feeders").absolute()
    files = shared / "european_lv.pgm.json", shared / "european_lv_loads_kw_1min.csv"
    label = "A day of the European feeder"
    if not all(path.is_file() for path in files):
        files, label = _write_feeder(trial.folder), "A day of a synthetic feeder"
    scenario, ours = trial.folder / "cars.toml", check_out(trial.folder / "feeder")
    cars = {"load": "electric_vehicle", "count": 55, "broadcast": "1min", "peak_share": 0.1}
    signal = {"duration": f"{max(round(1440 * trial.scale), 180)}min"}
    scenario.write_text(tomli_w.dumps({"signal": signal, "fleets": {"cars": cars}}), "utf-8")
    keys = f"--set=feeder.file={files[0]}", f"--set=feeder.profiles_file={files[1]}"
    ours.run("run", scenario, *keys, _BRIEFLY, *_OUT)  # So that compiling is not timed.
    without, with_it = (ours.run("run", scenario, *each, *_OUT) for each in ((), keys))
    added_s = with_it.processor_s - without.processor_s or with_it.wall_s - without.wall_s
    added_mb = (with_it.peak_bytes - without.peak_bytes) / 1e6
    yield Measure("feeder_s", f"{label} adds (s)", added_s, at_most=15)
    yield Measure("feeder_mb", f"{label} adds (MB)", added_mb, at_most=300)


def _write_feeder(folder: Path, nodes: int = 907, homes: int = 55) -> tuple[Path, Path]:
    """A random tree of short cables, and single-phase homes whose load changes every minute."""
    rng, on = np.random.default_rng(0), {"from_status": 1, "to_status": 1}
    ohms = {"r1": 7e-4, "x1": 1e-4, "r0": 2e-3, "x0": 2e-4}
    cable = on | ohms | {"c1": 0, "tan1": 0, "c0": 0, "tan0": 0, "i_n": 420}
    home = {"status": 1, "type": 0, "q_specified": [0, 0, 0]}
    data = {
        "node": [{"id": n, "u_rated": 400} for n in range(nodes)],
        "source": [{"id": nodes, "node": 0, "status": 1, "u_ref": 1.05}],
        "line": [
            cable
            | {"id": nodes + n, "from_node": int(rng.integers(max(n - 9, 0), n)), "to_node": n}
            for n in range(1, nodes)
        ],
        "asym_load": [
            home | {"id": 2 * nodes + n, "node": 16 * n, "p_specified": np.eye(3)[n % 3].tolist()}
            for n in range(1, homes + 1)
        ],
    }
    paths = folder / "feeder.json", folder / "homes.csv"
    paths[0].write_text(json.dumps({"data": data}), "utf-8")
    columns = [f"LOAD{n}" for n in range(1, homes + 1)]
    kw = pd.DataFrame(rng.exponential(0.4, (1440, homes)), range(1, 1441), columns)
    kw.to_csv(paths[1], index_label="minute", float_format="%.4f")
    return paths
