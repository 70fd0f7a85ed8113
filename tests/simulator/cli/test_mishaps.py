"""Hostile arguments and surroundings end with a cause, and cost no work."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import simulator
from tests.studies import series

SMALL = ["wind_pools", "--set", "signal.duration=6h", "--set", "fleets.pools.engine=counts"]
NOWHERE = "~no_such_user/x"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(
            ([*start, NOWHERE], "user who is not known")
            for start in (
                ["run", *SMALL, "--out"],
                ["design", *SMALL, "--out"],
                ["sweep", *SMALL, "--replicates", "2", "--out"],
                ["figures", "--out"],
                ["gallery", "--out"],
                ["report"],
                ["new"],
                ["signal"],
            )
        ),
        (["run", *SMALL, "--set", os.fsdecode(b"title=caf\xe9")], "not UTF-8"),
        (["run", *SMALL, "--set", "seed=" + "9" * 400], "seed: A whole number has more than"),
        (["run", *SMALL, "--set", "seed=" + "9" * 5000], "digits"),
        (["run", *SMALL, "--set", "seed=0x" + "f" * 5000], "digits"),
        (["run", *SMALL, "--set", "title=" + "[" * 5000 + "]" * 5000], "nested"),
        (["run", *SMALL, "--set", "title=" + "[" * 100 + "]" * 100], "nested"),
        (["run", *SMALL, "--set", "a." * 5000 + "a=1"], "nested"),
        (["run", *SMALL, "--set", "time_limit=" + "9" * 400 + "d"], "time_limit"),
        (["run", *SMALL, "--threads", "9" * 30], "--threads"),
        (["sweep", *SMALL, "--replicates", "9" * 400], "--replicates"),
        (["run", "contingency", "--set", "frequency.droop=1e-300"], "frequency.droop"),
        (["run", "regulation_ac", "--set", "fleets.ac.min_off=200d"], "min_off"),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_hostile_arguments_get_status_2_and_their_cause(command, arguments, message):
    assert message in command(*arguments, status=2).err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("value", ["9" * 5000, "[" * 5000, "{a=" * 100 + "1" + "}" * 100], ids=len)
def test_so_do_such_values_in_a_file(command, value):
    Path("study.toml").write_text(f"seed = {value}")
    assert "cannot be read as a scenario" in command("run", "study", status=2).err


def test_a_users_own_files_stop_an_overwrite_before_any_work(command):
    command("new", "scenario")
    Path("README.md").write_text("Mine")
    series([1, 2, 3]).to_csv("wind.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for arguments in (
        ["run", "scenario.toml", "--out", "."],
        ["gallery", "--out", "."],
        ["signal", "wind.csv", "--plot", "wind.csv"],
    ):
        assert "never replaced" in command(*arguments, "--overwrite", status=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_run_is_saved_though_nobody_reads_its_output(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    arguments = [sys.executable, "-m", "simulator", "run", *SMALL, "--out", tmp_path / "d"]
    ended = subprocess.run(arguments, stdout=writing, stderr=writing, check=False)
    os.close(writing)
    assert ended.returncode == 0
    assert len(simulator.load_result(tmp_path / "d").timeseries) == 72


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and a pseudo-terminal")
def test_a_run_is_saved_though_its_terminal_closes_and_its_log_is_full(tmp_path):
    screen, terminal = os.openpty()
    script = (
        "import simulator.cli as cli, simulator.cli.options as options\n"
        "check = options.checked_overrides\n"
        "options.checked_overrides = lambda *a, **k: print('begun') or check(*a, **k)\n"
        "cli.main()"
    )
    arguments = [sys.executable, "-c", script, "run", *SMALL, "--out", tmp_path / "d"]
    with (
        Path("/dev/full").open("w") as full,
        subprocess.Popen(arguments, stdout=terminal, stderr=full) as running,
    ):
        os.close(terminal)
        os.read(screen, 1)
        os.close(screen)
        running.send_signal(signal.SIGHUP)
    assert running.returncode == 0
    assert len(simulator.load_result(tmp_path / "d").timeseries) == 72


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_output_that_could_not_be_written_is_an_error():
    with Path("/dev/full").open("w") as full:
        arguments = [sys.executable, "-m", "simulator", "list"]
        ended = subprocess.run(arguments, stdout=full, stderr=subprocess.PIPE, check=False)
    assert ended.returncode == 1
    assert b"No space left" in ended.stderr


def test_ctrl_c_in_a_sweep_says_how_to_resume(command, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("simulator.studies.sweeps.sweeping.run_sweep", interrupt)
    printed = command("sweep", *SMALL, "--replicates", "2", "--out", "d", status=130)
    assert "kept in d. Run the same command to resume" in printed.err


def test_a_key_that_the_scenario_cannot_do_without_may_be_swept(command):
    pin = ["--set", "fleets.pools.pin.duration=1h", "--over", "fleets.pools.pin.zeta=-0.1,max"]
    command("sweep", *SMALL, *pin, "--workers", "1", "--out", "d")
    table = pd.read_parquet("d/sweep.parquet")
    assert table["fleets.pools.pin.zeta"].astype(str).tolist() == ["-0.1", "max"]
    assert table["error"].isna().all()


def test_the_view_without_its_extra_says_what_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    assert '".[viz]"' in command("view", *SMALL, status=2).err
