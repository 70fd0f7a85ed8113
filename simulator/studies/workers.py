"""Independent runs, carried out by local processes or a Dask cluster, and kept as they finish.

Sweeps and annual studies both use this. A failure or a dead worker costs only its own run.
"""

import hashlib
import json
import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache, reduce
from importlib.metadata import version
from itertools import chain
from operator import getitem
from pathlib import Path
from typing import Any, Protocol, Self

import psutil
from loky import ProcessPoolExecutor

from simulator.common.errors import InputError
from simulator.common.progress import tracked
from simulator.fleets.extensions import Extensions
from simulator.results.folder import explaining_write_errors
from simulator.scenario.loading import load_scenario
from simulator.scenario.toml_files import names_a_file
from simulator.studies.inputs import Study

JOURNAL = "finished-runs.jsonl"

# These keys, and the names of files, change how a run is labelled or held, but not what it is.
_INCIDENTAL_KEYS = ("title", "time_limit", "sweep", "engine")
_ALREADY_READ = ("signal", "weather", "prices", "emissions", "adequacy")
_CONNECT_WITHIN_S, _WORKERS_WITHIN_S, _POLL_S = 10, 120, 0.05


@dataclass(frozen=True, eq=False)
class PackedStudy:
    """A study that a worker can open without the user's files."""

    tables: dict[str, Any]
    inputs: dict[str, Any]
    """The study's fields but its scenario: the signal, the weather and so on, already read."""
    files: dict[tuple[str, ...], bytes]
    """The content of every other file, by the place of its key."""

    @classmethod
    def of(cls, study: Study) -> Self:
        tables = study.scenario.as_table()
        names = (each.name for each in fields(study) if not each.name.startswith("given_"))
        inputs = {name: getattr(study, name) for name in names if name != "scenario"}
        files = {
            place: _content(path, path.stat().st_mtime_ns)
            for place, path in _files(tables)
            if place[0] not in _ALREADY_READ
        }
        return cls(tables, inputs, files)

    @contextmanager
    def opened(self, seed: int) -> Iterator[Study]:
        with tempfile.TemporaryDirectory() as scratch:
            tables = deepcopy(self.tables)
            for number, ((*outer, key), content) in enumerate(self.files.items()):
                table = reduce(getitem, outer, tables)
                # A file's ending can say what it is.
                table[key] = Path(scratch, f"{number}{''.join(Path(table[key]).suffixes[-2:])}")
                table[key].write_bytes(content)
            scenario = load_scenario(tables, {"seed": seed}, self.inputs["extensions"])
            yield Study(scenario, **self.inputs)

    @cached_property
    def design(self) -> str:
        """The same for studies that can share their fleets' designs."""
        return digest([{**fleet, "count": None} for fleet in self.tables["fleets"].values()])

    @property
    def is_resumable(self) -> bool:
        """A user's own code has no fingerprint, so its runs are never taken from the journal."""
        return bool(self.inputs["extensions"] == Extensions())

    def fingerprint(self, *more: Any) -> str:
        """Changes with anything that could change the run's figures."""
        return digest([self._identity, *more])[:16]

    @cached_property
    def _identity(self) -> str:
        engines = [fleet["engine"] for fleet in self.tables["fleets"].values()]
        checksums = [getattr(each, "checksum", None) for each in self.inputs.values()]
        checksums += [hashlib.sha256(each).hexdigest() for each in self.files.values()]
        return digest([essence(self.tables), engines, checksums, version("demand-dispatch")])


class Job(Protocol):
    """One run. A worker calls it, and it returns something that JSON can hold."""

    @property
    def study(self) -> PackedStudy: ...

    @property
    def fingerprint(self) -> str: ...

    def __call__(self) -> Any: ...


@dataclass(frozen=True)
class Outcome:
    """What a job returned, or else the cause of its failure."""

    value: Any = None
    error: str | None = None


class Workers(ExitStack):
    """Processes on this machine, or a Dask `scheduler`'s. Use it in a ``with`` block.

    With a `folder`, each finished job is added to a journal there, and is never run again.
    """

    def __init__(
        self, count: int, scheduler: str | None, folder: Path | None, progress: bool
    ) -> None:
        super().__init__()
        self._count, self._scheduler = count, scheduler
        self._folder, self._progress = folder, progress
        self._finished = read_journal(folder) if folder else {}
        self._designs: dict[ProcessPoolExecutor, str | None] = {}
        """Each local worker, and the design that it last made. Each is a pool of one, so that its
        death breaks no other."""

    def complete(self, jobs: Sequence[Job], label: str) -> list[Outcome]:
        """The jobs' outcomes, in the jobs' order."""
        outcomes = {
            job.fingerprint: Outcome(self._finished[job.fingerprint])
            for job in jobs
            if job.study.is_resumable and job.fingerprint in self._finished
        }
        to_do = list({j.fingerprint: j for j in jobs if j.fingerprint not in outcomes}.values())
        label += f" ({len(outcomes)} runs already saved)" if outcomes else ""
        finishing = self._on_cluster(to_do) if self._scheduler else self._locally(to_do)
        for job, outcome in tracked(finishing, label, len(to_do), self._progress and bool(jobs)):
            outcomes[job.fingerprint] = outcome
            if self._folder and outcome.error is None and job.study.is_resumable:
                _append_to_journal(self._folder, job.fingerprint, outcome.value)
        return [outcomes[job.fingerprint] for job in jobs]

    def _locally(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        waiting: dict[str, list[Job]] = {}
        for job in jobs:
            waiting.setdefault(job.study.design, []).append(job)
        idle = list(self._designs)
        idle += [self._new_worker() for _ in range(min(self._count, len(jobs)) - len(idle))]
        busy: dict[Future[Outcome], tuple[Job, ProcessPoolExecutor]] = {}
        while waiting or busy:
            while waiting and idle:
                worker = idle.pop()
                job = take_job(waiting, self._designs[worker], self._designs.values())
                self._designs[worker] = job.study.design
                busy[worker.submit(carry_out, job)] = job, worker
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                job, worker = busy.pop(future)
                if isinstance(error := future.exception(), BrokenExecutor):
                    del self._designs[worker]
                    idle.append(self._new_worker())
                    yield (
                        job,
                        Outcome(error="Its worker died: it was killed, or ran out of memory."),
                    )
                else:
                    idle.append(worker)
                    yield job, _failure(error) if error else future.result()

    def _new_worker(self) -> ProcessPoolExecutor:
        # The scratch folder is ours to remove, since a worker that is killed cannot.
        scratch = self.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        worker = ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(), scratch))
        self.push(lambda failure, *_: worker.shutdown(kill_workers=failure is not None))
        self._designs[worker] = None
        return worker

    def _on_cluster(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        """No worker is given a second job to queue: Dask would blame that one too for a death."""
        waiting, busy = list(reversed(jobs)), dict[Any, Job]()
        while waiting or busy:
            slots = self._cluster_slots()
            while waiting and len(busy) < slots:
                job = waiting.pop()
                busy[self._client.submit(carry_out, job, pure=False)] = job
            time.sleep(_POLL_S)
            for future in [future for future in busy if future.done()]:
                try:
                    outcome = future.result()
                except Exception as error:  # `carry_out` raises nothing, so the worker failed.
                    outcome = Outcome(error=f"Its worker failed. {_failure(error).error}")
                yield busy.pop(future), outcome

    @cached_property
    def _client(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"'
            ) from None
        try:
            client = Client(self._scheduler, timeout=_CONNECT_WITHIN_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answered at {self._scheduler}: {error}") from None
        return self.enter_context(client)

    def _cluster_slots(self) -> int:
        client, deadline = self._client, time.monotonic() + _WORKERS_WITHIN_S
        try:
            while not (threads := sum(client.nthreads().values())):
                if time.monotonic() > deadline:
                    raise OSError(f"it has had no worker for {_WORKERS_WITHIN_S} s")
                time.sleep(_POLL_S)
        except (OSError, RuntimeError, AttributeError) as error:
            raise InputError(f"The cluster at {self._scheduler} cannot go on: {error}.") from None
        return int(threads)


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and (scheduler or workers < 1):
        raise InputError("Give either workers, at least 1, or a scheduler.")


def carry_out(job: Job) -> Outcome:
    try:
        return Outcome(job())
    except Exception as error:  # Whatever it was, it must cost only this run.
        return _failure(error)


def take_job(waiting: dict[str, list[Job]], own: str | None, taken: Collection[str | None]) -> Job:
    """Choose a worker's next job: one with a design that it has made, else one that none has."""
    untouched = (design for design in waiting if design not in taken)
    design = own if own in waiting else next(chain(untouched, waiting))
    job = waiting[design].pop(0)
    if not waiting[design]:
        del waiting[design]
    return job


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def seed_from(*source: Any) -> int:
    return int(digest(source)[:12], 16)  # 48 bits survive any spreadsheet.


def essence(table: Mapping[str, Any], names: bool = False) -> dict[str, Any]:
    """Without the incidental keys. Where the keys are users' `names`, none is incidental."""
    return {
        key: essence(value, not names and key in ("fleets", "resources", "periods", "where"))
        if isinstance(value, Mapping)
        else value
        for key, value in table.items()
        if names or not (key in _INCIDENTAL_KEYS or names_a_file(key))
    }


def read_journal(folder: Path) -> dict[str, Any]:
    """What each job returned, by its fingerprint. A line that a kill cut short is passed over."""
    finished = {}
    with suppress(FileNotFoundError), (folder / JOURNAL).open("rb") as lines:
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                finished[entry["run"]] = entry["rows"]
    return finished


def _append_to_journal(folder: Path, fingerprint: str, value: Any) -> None:
    with explaining_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / JOURNAL).open("a", encoding="utf-8") as file:
            # The line feed comes first, to end any line that was cut short.
            file.write("\n" + json.dumps({"run": fingerprint, "rows": value}))
            file.flush()
            os.fsync(file.fileno())


def _failure(error: BaseException) -> Outcome:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Outcome(error=f"{kind}{error}")


def _files(table: Mapping[str, Any], *place: str) -> Iterator[tuple[tuple[str, ...], Path]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and (*place, key) != ("sweep",):
            yield from _files(value, *place, key)
        elif isinstance(value, str) and names_a_file(key) and Path(value).is_file():
            yield (*place, key), Path(value)


@lru_cache(maxsize=8)
def _content(path: Path, _changed_ns: int) -> bytes:
    """The runs of a sweep share one copy."""
    return path.read_bytes()


def _serve(parent: int, scratch: str) -> None:
    """Set up a worker process to leave Ctrl-C to its parent, and not to outlive it."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    tempfile.tempdir = scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
