"""The files of a run or a sweep: writing them, and reading them back."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from simulator.common.errors import InputError
from simulator.results.annual import ANNUAL_TABLES, AnnualData
from simulator.results.data import OPTIONAL_TABLES, TABLES, RunData, SweepData
from simulator.results.folder import SUMMARY, Earlier, files_in, recover, staged, write_files
from simulator.results.formats import json_text, write_csv
from simulator.scenario.schema import FORMAT
from simulator.scenario.toml_files import files_named
from simulator.signals.signal import Signal
from simulator.signals.source import SignalData, write_as_given, write_signal

SCENARIO, REPORT, SIGNAL, SWEEP = "scenario.toml", "report.html", "signal.csv", "sweep.parquet"
WEATHER = "weather.csv"
SWEEP_FILES = (SUMMARY, SCENARIO, REPORT, SWEEP, "sweep.csv")

_SAVED_INPUTS = {
    "signal": SIGNAL,
    "weather": WEATHER,
    "prices": "prices.csv",
    "emissions": "emissions.csv",
}
_FIRST_TABLES = TABLES[:6]  # Every release has written these.
# What remains of [signal] once the signal has been read and saved in plain form.
_KEYS_OF_A_SAVED_SIGNAL = ("kind", "demand_mw", "regulation_mw", "scale", "scale_to_mw")


def run_files(csv: bool, tables: tuple[str, ...] = TABLES) -> list[str]:
    copies = map(_csv_name, tables * csv)
    return [SUMMARY, SCENARIO, REPORT, *(f"{name}.parquet" for name in tables), *copies]


def _csv_name(table: str) -> str:
    """An input that came from Python may be saved under the table's own name."""
    return f"{table}_table.csv" if table in _SAVED_INPUTS else f"{table}.csv"


def save_run(
    data: RunData, report: Mapping[str, bytes], folder: Path, csv: bool, overwrite: bool
) -> None:
    """Write a run's tables and summary, and the files of its `report`, which are given by name."""
    given = {"weather": data.given_weather, **data.given_rates}
    with _saving(data, data.given_signal, given, report, folder, overwrite) as scratch:
        present = [name for name in OPTIONAL_TABLES if len(getattr(data, name))]
        _write_tables(data, (*TABLES, *present), scratch, csv)


def save_annual(
    data: AnnualData, report: Mapping[str, bytes], folder: Path, csv: bool, overwrite: bool
) -> None:
    with _saving(data, data.given_signal, data.given_tables, report, folder, overwrite) as scratch:
        _write_tables(data, ANNUAL_TABLES, scratch, csv)


def _write_tables(data: object, names: tuple[str, ...], folder: Path, csv: bool) -> None:
    for name in names:
        getattr(data, name).to_parquet(folder / f"{name}.parquet", index=False)
        if csv:
            write_csv(getattr(data, name), folder / _csv_name(name))


def save_sweep(
    data: SweepData,
    report: Mapping[str, bytes],
    given_signal: Signal | None,
    folder: Path,
    overwrite: bool,
    given_weather: SignalData | None = None,
    given_rates: Mapping[str, SignalData] | None = None,
) -> None:
    given = {"weather": given_weather, **(given_rates or {})}
    with _saving(data, given_signal, given, report, folder, overwrite) as scratch:
        data.table.to_parquet(scratch / SWEEP, index=False)
        write_csv(data.table, scratch / "sweep.csv")


def earlier_result(folder: Path, scenario: Mapping[str, Any]) -> Earlier:
    """What saving a result of `scenario` in `folder` may replace: the files its summary lists."""
    listed = []
    with suppress(InputError, TypeError, OSError, ValueError):
        names, inside = _summary_with_files(folder).get("files", []), folder.resolve()
        listed = [
            name
            for name in (SUMMARY, *names)
            if (folder / name).is_file() and inside in (inside / name).resolve().parents
        ]

    def is_ours(name: str) -> bool:
        """The command `report` may have drawn more since the summary was written."""
        return name in listed or (bool(listed) and name.startswith((REPORT, "plots/")))

    return Earlier(listed, is_ours, files_named(scenario))


@contextmanager
def _saving(
    data: RunData | SweepData | AnnualData,
    given_signal: Signal | None,
    given_tables: Mapping[str, SignalData | None],
    report: Mapping[str, bytes],
    folder: Path,
    overwrite: bool,
) -> Iterator[Path]:
    """The block writes the tables. The summary lists every file, for `earlier_result`."""
    scenario = data.scenario
    earlier = earlier_result(folder, scenario)
    with staged(folder, overwrite, earlier) as scratch:
        yield scratch
        write_files(scratch, report)
        if given_signal is not None:
            write_signal(given_signal, scratch / SIGNAL)
            kept = {k: v for k, v in scenario["signal"].items() if k in _KEYS_OF_A_SAVED_SIGNAL}
            kept["time_zone"] = given_signal.time_zone  # The homes keep that clock too.
            kept["peak_day"] = given_signal.is_peak_day
            scenario = {**scenario, "signal": {**kept, "file": SIGNAL}}
        for table, given in given_tables.items():
            if given is not None:
                write_as_given(given, scratch / _SAVED_INPUTS[table])
                scenario = {**scenario, table: {**scenario[table], "file": _SAVED_INPUTS[table]}}
        for table, name in _SAVED_INPUTS.items():
            if scenario.get(table, {}).get("file") == str(folder.resolve() / name):
                scenario = {**scenario, table: {**scenario[table], "file": name}}
        (scratch / SCENARIO).write_text(tomli_w.dumps(scenario), encoding="utf-8")
        staying = [name for name in earlier.outdated if earlier.is_input(folder / name)]
        summary = {**data.summary, "files": sorted([*files_in(scratch), *staying])}
        (scratch / SUMMARY).write_text(json_text(summary), "utf-8")


def read_summary(folder: Path) -> Any:
    """A `RunSummary`, a `SweepSummary` or an `AnnualSummary`, as its `kind` says."""
    return {key: value for key, value in _summary_with_files(folder).items() if key != "files"}


def read_scenario(folder: Path) -> dict[str, Any]:
    try:
        scenario = tomllib.loads((folder / SCENARIO).read_text(encoding="utf-8"))
        for table, name in _SAVED_INPUTS.items():
            if (scenario[table] if name == SIGNAL else scenario.get(table, {})).get("file") == name:
                scenario[table]["file"] = str((folder / name).resolve())
    except (OSError, ValueError, KeyError, RecursionError) as error:
        raise _damaged(folder / SCENARIO, error) from None
    return scenario


def read_table(path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(path)
    except (OSError, ValueError) as error:
        raise _damaged(path, error) from None


def load_run(folder: Path) -> RunData:
    summary = read_summary(folder)
    if summary["kind"] == "annual":
        raise InputError(f"{folder} holds an annual study, not a run. Open it with load_annual.")
    if summary["kind"] != "run":
        raise InputError(f"{folder} holds a sweep, not a run. Read {SWEEP} with pandas.")
    saved = _summary_with_files(folder).get("files", ())
    known = (*TABLES, *OPTIONAL_TABLES)
    names = (name for name in known if f"{name}.parquet" in saved or name in _FIRST_TABLES)
    tables: dict[str, Any] = {name: read_table(folder / f"{name}.parquet") for name in names}
    return RunData(**tables, summary=summary, scenario=read_scenario(folder), given_signal=None)


def load_annual(folder: Path) -> AnnualData:
    if (summary := read_summary(folder))["kind"] != "annual":
        raise InputError(f"{folder} holds a {summary['kind']}, not an annual study.")
    years, days, hourly, limits = (read_table(folder / f"{n}.parquet") for n in ANNUAL_TABLES)
    return AnnualData(years, days, hourly, limits, summary, read_scenario(folder))


def load_sweep(folder: Path) -> SweepData:
    return SweepData(read_table(folder / SWEEP), read_summary(folder), read_scenario(folder))


def _summary_with_files(folder: Path) -> dict[str, Any]:
    recover(folder)
    try:
        summary: dict[str, Any] = json.loads((folder / SUMMARY).read_bytes())
        is_newer, _ = summary["format"] > FORMAT, summary["kind"]
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} holds no saved result: it has no {SUMMARY}.") from None
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise _damaged(folder / SUMMARY, error) from None
    if is_newer:
        raise InputError(
            f"{folder} is in format {summary['format']}, and this release reads format {FORMAT}. "
            "Upgrade demand-dispatch."
        )
    return summary


def _damaged(path: Path, error: Exception) -> InputError:
    reason = (
        f"it lacks {error}" if isinstance(error, KeyError) else getattr(error, "strerror", None)
    )
    return InputError(f"{path} is missing or damaged ({reason or error}). Run the study again.")
