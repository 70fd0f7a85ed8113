import errno
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simulator
from simulator import InputError
from simulator.results.data import TABLES
from simulator.results.folder import save_files
from tests.studies import pools, series

FORMAT_1 = Path(__file__).parents[2] / "format_1"


@pytest.fixture(scope="module")
def result():
    return simulator.run(pools(), signal=series(2000 + 500 * np.sin(np.arange(100) / 7)))


@pytest.fixture
def quick_report(monkeypatch):
    monkeypatch.setattr("simulator.studies.result.run_report", lambda _: {"report.html": b""})


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_saved_result_opens_whole_and_its_scenario_repeats_it(result, tmp_path):
    folder = result.save(tmp_path / "run", csv=True)
    opened, repeated = simulator.load_result(folder), simulator.run(folder / "scenario.toml")
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(result, name))
        pd.testing.assert_frame_equal(getattr(repeated, name), getattr(result, name))
    assert opened.summary == result.summary
    np.testing.assert_allclose(
        pd.read_csv(folder / "timeseries.csv")["zeta"], result.timeseries["zeta"]
    )


@pytest.mark.usefixtures("quick_report")
def test_nothing_is_replaced_unless_asked_and_then_only_the_earlier_result(result, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    result.save(tmp_path, csv=True)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="already exists"):
        result.save(tmp_path)
    assert contents(tmp_path) == before
    result.save(tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "timeseries.csv").exists()


@pytest.mark.usefixtures("quick_report")
@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "full"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
@pytest.mark.parametrize(("method", "call"), [("write_text", 1), ("replace", 3), ("replace", 14)])
def test_a_full_disk_or_ctrl_c_leaves_the_earlier_result_intact(
    result, tmp_path, monkeypatch, fault, raised, method, call
):
    result.save(tmp_path)
    before, calls, real = contents(tmp_path), [], getattr(Path, method)

    def failing(*arguments, **options):
        calls.append(arguments)
        if len(calls) == call:
            raise fault
        return real(*arguments, **options)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises(raised):
        result.save(tmp_path, csv=True, overwrite=True)
    assert contents(tmp_path) == before


def test_a_folder_that_cannot_be_made_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write to"):
        save_files({"a": b""}, tmp_path / "file" / "inside", overwrite=False)


@pytest.mark.usefixtures("quick_report")
def test_a_damaged_or_newer_result_is_refused(result, tmp_path):
    with pytest.raises(InputError, match="holds no saved result"):
        simulator.load_result(tmp_path)
    result.save(tmp_path)
    (tmp_path / "bands.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"bands.parquet is missing or damaged"):
        simulator.load_result(tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps(result.summary | {"format": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        simulator.load_result(tmp_path)


def test_a_format_1_result_opens_whole_and_reports(tmp_path):
    opened = simulator.load_result(FORMAT_1 / "run")
    saved = json.loads((FORMAT_1 / "run" / "summary.json").read_text(encoding="utf-8"))
    assert all(opened.summary[key] == saved[key] for key in saved.keys() - {"files"})
    for path in (FORMAT_1 / "run").glob("*.parquet"):
        stored = pd.read_parquet(path)
        pd.testing.assert_frame_equal(getattr(opened, path.stem)[stored.columns], stored)
    assert saved["title"] in (opened.save(tmp_path) / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("scenario", ["study.toml", "run/scenario.toml"])
def test_a_format_1_scenario_gives_the_same_draws_in_every_release(scenario):
    stored, repeated = simulator.load_result(FORMAT_1 / "run"), simulator.run(FORMAT_1 / scenario)
    pd.testing.assert_frame_equal(repeated.bands[stored.bands.columns], stored.bands)
    for name in ("timeseries", "loads"):
        before, now = (getattr(each, name).query("fleet == 'pools'") for each in (stored, repeated))
        pd.testing.assert_frame_equal(now[before.columns], before, rtol=1e-4, atol=1e-6)
    # Thermostats start from a density that has since been remeshed, which moves a few switches.
    # With other draws, 60 loads would differ by √(2 × 60 × ¼) = 5.5 of them.
    apart_mw = repeated.timeseries["power_mw"] - stored.timeseries["power_mw"]
    assert (apart_mw**2).mean() ** 0.5 < 0.0056  # One air conditioner.
