import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from distributed import LocalCluster

import controllers
import simulator
from simulator import InputError
from simulator.studies.sweeps import sweeping
from simulator.studies.workers import JOURNAL, Workers, carry_out, read_journal
from tests.studies import figures, pools, series

SIZES = {"fleets.pools.count": [100, 1000]}


@pytest.fixture
def in_process(monkeypatch):
    """Spares a test the start of worker processes, and lists the runs that were carried out."""
    done = []

    def run_here(_, runs):
        done.extend(runs)
        return ((run, carry_out(run)) for run in runs)

    monkeypatch.setattr(Workers, "_locally", run_here)
    monkeypatch.setattr("simulator.reporting.sweep.sweep_report", lambda _: {})
    return done


@pytest.fixture
def wind_file(tmp_path):
    series([1000 + 37 * (step % 41) for step in range(100)]).to_csv(path := tmp_path / "wind.csv")
    return path


def test_the_table_is_the_same_on_one_worker_two_or_dask(wind_file, monkeypatch):
    def table(**where):
        return simulator.sweep(pools(), SIZES, 2, signal=wind_file, **where)

    one = table(workers=1)
    pd.testing.assert_frame_equal(table(workers=2), one, check_exact=True)
    assert one["seed"].nunique() == one["nrmse"].nunique() == 4

    real = Workers._on_cluster

    def without_the_users_files(workers, runs):
        wind_file.unlink()
        return real(workers, runs)

    monkeypatch.setattr(Workers, "_on_cluster", without_the_users_files)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        pd.testing.assert_frame_equal(
            table(scheduler=cluster.scheduler_address), one, check_exact=True
        )


@pytest.mark.usefixtures("in_process")
def test_a_runs_seed_depends_on_its_parameters_and_replicate_alone():
    wide = simulator.sweep(pools(), SIZES, 2)
    narrow = simulator.sweep(pools(count=1000), {"fleets.pools.feedback": ["two_dof"]})
    row = wide.iloc[2]
    assert (narrow["seed"][0], narrow["nrmse"][0]) == (row["seed"], row["nrmse"])
    assert figures(simulator.run(pools(), {"seed": row["seed"]}))["nrmse"] == row["nrmse"]


def test_every_point_is_checked_before_any_runs(in_process):
    with pytest.raises(InputError, match=r"At fleets.pools.gamma = 3: .* at most 1"):
        simulator.sweep(pools(), {"fleets.pools.gamma": ["1/6", 3]})
    with pytest.raises(InputError, match=r"1,000,000 runs.*core-hours"):
        simulator.sweep(pools(), {"seed": range(1000), "fleets.pools.count": range(1, 1001)})
    assert not in_process


def test_saved_runs_are_reused_unless_the_scenario_or_signal_changed(
    in_process, wind_file, tmp_path
):
    def runs_needed(scenario, replicates=1, **options):
        in_process.clear()
        simulator.sweep(
            scenario, SIZES, replicates, signal=wind_file, out=tmp_path / "out", **options
        )
        return len(in_process)

    assert [runs_needed(pools()), runs_needed(pools()), runs_needed(pools(), 2)] == [2, 0, 2]
    with pytest.raises(InputError, match="already exists"):
        runs_needed(pools(peak_share=0.2))
    assert runs_needed(pools(peak_share=0.2), overwrite=True) == 2
    wind_file.write_text(wind_file.read_text().replace("1037", "1038"))
    assert runs_needed(pools(), overwrite=True) == 2


@pytest.mark.parametrize(("how", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
def test_the_same_command_resumes_after_an_interruption(
    tmp_path, tmp_path_factory, how, status, in_process
):
    arguments = ["sweep", "sweep_size", "--over", "fleets.pools.count=100", "--replicates", "12"]
    command = [sys.executable, "-m", "simulator", *arguments, "--workers", "1", "--out", tmp_path]
    scratch = tmp_path_factory.mktemp("scratch")
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=os.environ | {"TMPDIR": str(scratch)},
    ) as sweep:
        while not read_journal(tmp_path) and sweep.poll() is None:
            time.sleep(0.05)
        (os.killpg if how == "SIGINT" else os.kill)(sweep.pid, getattr(signal, how))
        assert "Traceback" not in sweep.communicate()[1]
    assert sweep.returncode == status
    assert not list(scratch.iterdir())
    saved = len(read_journal(tmp_path))
    with (tmp_path / JOURNAL).open("a") as journal:
        journal.write('\n{"run": "cut sh')
    table = simulator.sweep("sweep_size", {"fleets.pools.count": [100]}, 12, out=tmp_path)
    assert len(in_process) == 12 - saved < 12
    assert table["nrmse"].nunique() == 12


def test_a_failure_or_a_dead_worker_costs_only_its_own_run():
    laws = {
        "fails": controllers.Feedback(lambda: lambda seen: 1 / 0),
        "dies": controllers.Feedback(lambda: os._exit(1)),
    }
    over = {"fleets.pools.feedback": ["dies", "fails", "none"]}
    table = simulator.sweep(pools(), over, extensions=simulator.Extensions(laws=laws), workers=1)
    assert "worker died" in table["error"][0]
    assert "ZeroDivisionError" in table["error"][1]
    assert table["nrmse"].notna().tolist() == [False, False, True]


@pytest.mark.usefixtures("in_process")
def test_the_gap_falls_as_the_root_of_the_fleets_size():
    plan = sweeping.plan_sweep(
        "sweep_size", replicates=3, overrides={"fleets.pools.engine": "counts"}
    )
    (fit,) = sweeping.run_sweep(plan, None, overwrite=False, progress=False).summary["slopes"]
    assert fit["slope"] == pytest.approx(-0.5, abs=0.05)
    assert 0.35 < fit["gap_at_one_load"] < 0.7
