"""The benchmark's instruments. No test here judges a speed."""

import subprocess

import numpy as np
import pytest

from simulator import InputError
from simulator.studies.benchmark import BenchmarkRun, Measure, commands
from simulator.studies.benchmark.engines import NumpyGuardedPools
from simulator.studies.benchmark.parts import benchmark
from tests.studies import cohort, drive, engine

NOTING = "import os, sys; print(os.getcwd(), *sys.argv[1:], file=open({log!r}, 'a'))"


def stub_program(folder, main, studies=("wind_pools",)):
    for package in ("controllers", "simulator", "scenarios"):
        (folder / package).mkdir(parents=True)
        (folder / package / "__init__.py").touch()
    (folder / "simulator" / "__main__.py").write_text(main)
    for study in studies:
        (folder / "scenarios" / f"{study}.toml").touch()
    return folder


@pytest.mark.parametrize(
    ("bounds", "target", "met"),
    [({"at_least": 2}, "at least 2", True), ({"at_most": 2}, "at most 2", False), ({}, "", None)],
)
def test_a_measure_is_held_to_its_target(bounds, target, met):
    row = Measure("key", "text", 2.5, **bounds).row()
    assert (row["target"], row["met"]) == (target, met)


def test_both_sides_run_the_other_commits_scenario_files(tmp_path, monkeypatch):
    main = NOTING.format(log=str(log := tmp_path / "log"))
    ours = stub_program(tmp_path / "a", main, ("wind_pools", "hot_day"))
    monkeypatch.setattr(commands, "_OURS", ours)
    monkeypatch.setattr(commands, "_control_import_s", lambda: 0.0)
    trial = BenchmarkRun(tmp_path, against=str(stub_program(tmp_path / "b", main)))
    values = {each.key: each.value for each in commands.studies(trial)}
    assert (
        values["wind_pools_wall_ratio"] == values["wind_pools_s"] / values["wind_pools_against_s"]
    )
    assert "hot_day_s" not in values
    runs = [line.split() for line in log.read_text().splitlines()]
    assert {run[0] for run in runs} == {str(tmp_path / side) for side in ("ours", "theirs")}
    assert {run[2] for run in runs} == {str(tmp_path / "theirs/scenarios/wind_pools.toml")}


def test_only_an_import_of_python_control_that_took_place_is_set_aside(tmp_path):
    program = stub_program(
        tmp_path, "import sys, controllers; sys.argv[1:] and __import__('control')"
    )
    (program / "control.py").touch()
    checkout = commands.Checkout(program)
    assert [checkout.run(*arguments).control_imports for arguments in ([], ["yes"])] == [0, 1]
    ours, theirs = commands.Cost(16, 13, 0, 1), commands.Cost(10, 10, 0, 0)
    rows = [each.row() for each in commands._ratios("study", ours, theirs, 2, is_study=True)]
    assert [(row["value"], row["met"]) for row in rows] == [(1.6, False), (1.3, None), (1.1, True)]


def test_a_commit_is_run_as_it_was_committed(tmp_path, monkeypatch):
    repository = stub_program(tmp_path / "repository", "raise SystemExit(7)")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Begin"]):
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", *step]
        subprocess.run(git, cwd=repository, check=True, capture_output=True)
    (repository / "simulator" / "__main__.py").write_text("")
    monkeypatch.setattr(commands, "_OURS", repository)
    committed = commands.check_out(tmp_path / "committed", "HEAD")
    committed.run(status=7)
    with pytest.raises(InputError, match="failed"):
        committed.run()
    for unknown in ("HEAD~1", "--list"):
        with pytest.raises(InputError, match="neither a folder"):
            commands.check_out(tmp_path / "other", unknown)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"parts": ["engine"]}, "engines"), ({"parts": ["start"], "against": "HEAD"}, "studies")],
)
def test_a_benchmark_that_cannot_be_run_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        benchmark(**keys)


@pytest.mark.parametrize("study", commands._STUDIES)
def test_growth_runs_the_loads_and_the_duration_that_it_names(study):
    summary = commands._run(study, 200, 7200).summary
    assert summary["duration_s"] == pytest.approx(7200, abs=300)
    assert {fleet["simulated"] for fleet in summary["fleets"].values()} == {200}


def test_growth_tells_a_square_from_a_line(tmp_path, monkeypatch):
    def study(name, loads, duration_s):
        np.ones(loads * (duration_s // commands._STUDIES[name][1]) ** 2 // 10)

    monkeypatch.setattr(commands, "_run", study)
    monkeypatch.setattr(commands, "_processor_s", lambda job: 1.0)
    rows = {each.key: each.row() for each in commands.growth(BenchmarkRun(tmp_path))}
    assert rows["wind_pools_memory_by_loads"]["value"] == pytest.approx(10, rel=0.05)
    assert rows["wind_pools_memory_by_loads"]["met"]
    assert not rows["wind_pools_memory_by_duration"]["met"]


def test_the_guarded_numpy_pools_do_the_same_job():
    loads, zetas = cohort(count=20_000, min_hours_per_day=10, max_hours_per_day=14), [0.2] * 200
    rival, compiled = NumpyGuardedPools(loads), engine("compiled", loads)
    noise = np.sqrt(0.5 / loads.count)
    np.testing.assert_allclose(drive(rival, zetas), drive(compiled, zetas), atol=4.5 * noise)
    assert (rival.fewest.min(), rival.most.max()) == (10 * 12, 14 * 12)
