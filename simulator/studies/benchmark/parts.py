"""The benchmark. To measure more, write a function of a `BenchmarkRun` and name it here."""

import platform
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from loky import cpu_count

from simulator.common.errors import InputError, suggest
from simulator.results.formats import versions
from simulator.studies.benchmark import BenchmarkRun, Measure, commands, engines

PARTS: Mapping[str, Callable[[BenchmarkRun], Iterable[Measure]]] = {
    "engines": engines.engines,
    "start": commands.start,
    "studies": commands.studies,
    "growth": commands.growth,
    "reading": commands.reading,
    "annual": commands.annual,
    "feeder": commands.feeder,
}


def benchmark(
    parts: Sequence[str] = (),
    scale: float = 1,
    against: str | None = None,
    signals: Mapping[str, Path] | None = None,
) -> dict[str, Any]:
    """By default the engines, or the studies if there is a commit to compare with."""
    names = PARTS if "all" in parts else parts or ["studies" if against else "engines"]
    for name in names:
        if name not in PARTS:
            raise InputError(f"--part {name} is not known. {suggest(name, [*PARTS, 'all'])}")
    if (against or signals) and "studies" not in names:
        raise InputError("A commit or a signal to compare on needs --part studies.")
    with TemporaryDirectory() as folder:
        trial = BenchmarkRun(Path(folder), scale, against, dict(signals or {}))
        measures = {each.key: each.row() for name in names for each in PARTS[name](trial)}
    return {
        "measures": measures,
        "load_steps_per_s": trial.load_steps_per_s,
        "scale": scale,
        "machine": {"platform": platform.platform(), "cores": cpu_count(), **versions()},
    }
