"""Nothing is lost: not an input, a user's file, a rival's result, or a result under a kill."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path
from threading import Barrier

import pytest

import simulator
from simulator import InputError
from simulator.cli.options import Destination
from simulator.results.folder import Earlier, check_folder, save_files
from tests.studies import pools, series

OLD = {"summary.json": b"old", "a": b"old", "plots/b": b"old", "outdated": b"old"}
NEW = {"summary.json": b"new", "a": b"new", "plots/b": b"new", "added": b"new"}
WIND = series(range(2000, 2600, 10))


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    for name in ("studies.result.run", "reporting.run.run", "reporting.sweep.sweep"):
        monkeypatch.setattr(f"simulator.{name}_report", lambda _: {"report.html": b""})


@pytest.fixture(scope="module")
def result():
    return simulator.run(pools(), signal=WIND)


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_rerunning_a_result_in_its_own_folder_keeps_its_signal(result, tmp_path):
    folder = result.save(tmp_path / "d")
    signal = (folder / "signal.csv").read_bytes()
    for _ in range(2):
        simulator.run(folder / "scenario.toml").save(folder, overwrite=True)
    assert (folder / "signal.csv").read_bytes() == signal
    moved = folder.rename(tmp_path / "moved")
    assert simulator.run(moved / "scenario.toml").timeseries.equals(result.timeseries)
    simulator.run(pools()).save(moved, overwrite=True)
    assert not (moved / "signal.csv").exists()


def test_a_sweep_in_that_folder_keeps_it_too(result, tmp_path):
    result.save(tmp_path)
    over = {"signal.file": [str(tmp_path / "signal.csv")]}
    simulator.sweep(pools(), over, workers=1, out=tmp_path, overwrite=True)
    assert {"signal.csv", "sweep.parquet"} <= files(tmp_path).keys()
    assert "timeseries.parquet" not in files(tmp_path)


@pytest.mark.parametrize("name", ["scenario.toml", "summary.json", "signal.csv", "report.html"])
def test_a_file_that_we_did_not_write_is_never_replaced(result, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="no part of a saved result"):
        result.save(tmp_path, overwrite=True)
    assert files(tmp_path) == {name: b"{}"}


def test_an_input_is_never_replaced_under_any_name(tmp_path):
    (tmp_path / "a").write_text("input")
    (tmp_path / "link").symlink_to("a")
    with pytest.raises(InputError, match="is an input"):
        save_files(NEW, tmp_path, True, Earlier(inputs=[tmp_path / "link"]))


@pytest.mark.parametrize("out", [None, Path("shared")])
def test_runs_that_end_together_are_all_kept(tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    all_have_chosen = Barrier(4)

    def save(number):
        waits = [all_have_chosen.wait]

        def write(folder, overwrite):
            if waits:
                waits.pop()()
            save_files({"summary.json": b"%d" % number}, folder, overwrite)

        return Destination(out, "study", overwrite=not out).save(write)

    with ThreadPoolExecutor(4) as threads:
        folders = list(threads.map(save, range(4)))
    assert [files(folder) for folder in folders] == [{"summary.json": b"%d" % n} for n in range(4)]


def states_during(action, folder, copies, monkeypatch):
    """Copies of `folder` before each change on disk: what a kill at that moment would leave."""
    numbers, states, busy = count(), [], []

    def copying_first(change):
        def changed(*arguments, **options):
            if not busy:
                busy.append(True)
                states.append(shutil.copytree(folder, copies / str(next(numbers))))
                busy.pop()
            return change(*arguments, **options)

        return changed

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir", "mkdir"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        action()
    return states


def test_a_kill_at_any_moment_of_an_overwrite_leaves_one_whole_result(tmp_path, monkeypatch):
    folder, mine = tmp_path / "d", {"notes": b"mine"}
    save_files(OLD | mine, folder, False)
    states = states_during(
        lambda: save_files(NEW, folder, True, Earlier(list(OLD))), folder, tmp_path, monkeypatch
    )
    ends = []
    for state in states:
        visible = {name: data for name, data in files(state).items() if name[0] != "."}
        assert "summary.json" not in visible or visible in (OLD | mine, NEW | mine)
        check_folder(state, [], overwrite=False)
        assert not list(state.glob(".*"))
        ends.append([OLD | mine, NEW | mine].index(files(state)))
    assert ends == sorted(ends)
    assert {*ends} == {0, 1}


def test_a_kill_leaves_a_new_folder_whole_or_absent(tmp_path, monkeypatch):
    (parent := tmp_path / "results").mkdir()
    states = states_during(
        lambda: save_files(NEW, parent / "d", False), parent, tmp_path, monkeypatch
    )
    assert {(state / "d").exists() for state in states} == {False, True}
    for state in states:
        assert not (state / "d").exists() or files(state / "d") == NEW
        save_files(NEW, state / "next", False)
        assert not list(state.glob(".*"))


def test_a_link_to_nowhere_is_refused_before_any_work(tmp_path):
    (tmp_path / "link").symlink_to("unmounted")
    with pytest.raises(InputError, match="Cannot write"):
        check_folder(tmp_path / "link" / "d", [], overwrite=False)
