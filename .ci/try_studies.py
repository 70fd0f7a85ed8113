"""Runs bundled studies, shortened, by the installed command: those named, or else all."""

import sys
import tempfile
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

import scenarios
from simulator.cli import main

SHORT = {"wind": "1d", "net_load": "6h", "regulation": "1h", "outage": "20min"}


def command(*arguments: str) -> None:
    try:
        main(list(arguments))
    except SystemExit as leaving:
        if leaving.code:
            sys.exit(f"Status {leaving.code} from: demand-dispatch {' '.join(arguments)}")


def try_study(path: Path, folder: Path) -> None:
    tables = tomllib.loads(path.read_text("utf-8"))
    if "feeder" in tables and not find_spec("power_grid_model"):
        return
    duration = SHORT[tables.get("signal", {}).get("kind", "wind")]
    if "events" in path.read_text("utf-8"):  # An event must start within the run.
        duration = "1d"
    arguments = [path.stem, f"--set=signal.duration={duration}", f"--out={folder}"]
    arguments += ["--set=fleets.*.simulated=1000"]
    if "adequacy" in tables:
        arguments += ["--set=signal.start=2015-07-20", "--set=signal.duration=3d"]
        command("annual", *arguments, "--set=sweep.replicates=1", "--workers=1")
    elif "sweep" in tables:
        command("sweep", *arguments, "--replicates=1", "--workers=1")
    else:
        command("run", *arguments)
    assert (folder / "report.html").stat().st_size


def try_a_file(folder: Path) -> None:
    times = pd.date_range("2020-06-01", periods=48, freq="5min", tz="UTC")
    pd.Series(range(1000, 1048), times, name="wind (MW)").to_csv(folder / "wind.csv")
    command("signal", str(folder / "wind.csv"))


if __name__ == "__main__":
    bundled = Path(scenarios.__file__).parent
    assert "site-packages" in bundled.parts, f"{bundled} is not an installed copy"
    paths = [bundled / f"{name}.toml" for name in sys.argv[1:]] or sorted(bundled.glob("*.toml"))
    assert paths, "the wheel holds no study"
    with tempfile.TemporaryDirectory() as scratch:
        command("--help")
        try_a_file(Path(scratch))
        for each in paths:
            try_study(each, Path(scratch, each.stem))
