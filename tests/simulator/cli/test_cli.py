import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import simulator
from tests.studies import series

SMALL = ["--set", "signal.duration=6h", "--set", "fleets.pools.count=200"]


def test_a_new_scenario_runs_and_never_replaces_an_earlier_result(command):
    assert "wind_pools" in command("list").out
    command("new", "mine")
    assert "already exists" in command("new", "mine", status=2).err
    Path("results/mine").mkdir(parents=True)
    printed = command("run", "mine", *SMALL)
    assert "NRMSE" in printed.out
    assert "synthetic" in printed.err
    assert simulator.load_result("results/mine-2").summary["fleets"]["pools"]["count"] == 200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nothing"], "neither a scenario file nor a bundled study"),
        (["run", "wind_pools", "--set", "count"], "KEY=VALUE"),
        (["run", "wind_pools", "--signal", "absent.csv"], "Cannot read"),
        (["run", "wind_pools", "--out", f"{os.devnull}/inside"], "Cannot write to"),
        (["sweep", "wind_pools"], "nothing to sweep"),
        (["design", "wind_pools", "--json", "--zeta", "99"], "outside the usable range"),
        (["report", "."], "holds no saved result"),
    ],
)
def test_bad_input_exits_with_status_2_before_any_work(command, arguments, message):
    printed = command(*arguments, status=2)
    assert message in printed.err
    assert "Simulating" not in printed.err
    assert not printed.out


def test_design_prints_json_and_draws_its_plots(command):
    printed = command(
        "design", "wind_pools", "--json", "--zeta", "0", "--zeta", "0.1", "--out", "d"
    )
    fleet = json.loads(printed.out)["fleets"]["pools"]
    assert fleet["phase_margin_deg"] >= 45
    assert fleet["gain_margin_db"] >= 6
    assert fleet["points"][0]["dc_gain"] == pytest.approx(2.5146038)
    assert fleet["points"][0]["passivity_margin"] == pytest.approx(-0.76, abs=0.005)
    assert fleet["points"][1]["mean_power_share"] == pytest.approx(0.74627848)
    assert len(list(Path("d/plots").glob("*.png"))) == 4


def test_signal_prints_what_it_understood(command):
    series([1, 2, 3, None, 5], name="Wind (GW)").to_csv("wind.csv")
    understood = json.loads(command("signal", "wind.csv", "--json", "--plot", "wind.png").out)
    expected = {"column": "Wind (GW)", "samples": 5, "filled": 1, "step_s": 300, "max": 5000}
    assert {key: understood[key] for key in expected} == expected
    assert understood["end"] == "2020-06-01T00:20:00+00:00"
    assert Path("wind.png").read_bytes().startswith(b"\x89PNG")


def test_capacity_states_the_battery(command):
    printed = command(
        "capacity", "wind_pools", *SMALL[:2], "--set", "fleets.pools.engine=mean_field"
    )
    assert "amount to a battery" in " ".join(printed.out.split())
    assert "BOUNDS WERE NOT CHECKED" in printed.err


def test_figures_draws_all_nine(command):
    command("figures", "--out", "figures")
    assert len(list(Path("figures").glob("*.png"))) == 9


def test_bench_measures_every_target(command):
    measures = json.loads(command("bench", "--quick", "--json").out)["measures"]
    assert len(measures) == 12
    assert all(measure["value"] > 0 for measure in measures.values())


def test_help_loads_no_heavy_library():
    script = "import sys, simulator.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "pandas", "mesa", "numba", "matplotlib", "pydantic"} & set(
        loaded.stdout.split()
    )


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    from controllers.compiling import kernel

    monkeypatch.setattr("os.access", lambda *_: False)
    assert kernel(lambda value: 2 * value)(21) == 42


@pytest.mark.parametrize("verb", ["run", "capacity", "design"])
def test_a_scenarios_error_comes_before_the_slow_imports(verb):
    script = (
        "import atexit, sys, simulator.cli\n"
        "atexit.register(lambda: print(*sys.modules))\n"
        "simulator.cli.main()"
    )
    arguments = [sys.executable, "-c", script, verb, "duck_curve", "--set=fleets.ac.design=idp"]
    refused = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert refused.returncode == 2
    assert "fleets.ac.design" in refused.stderr
    slow = {"pandas", "mesa", "numba", "matplotlib", "scipy.sparse", "scipy.linalg", "pyarrow"}
    assert not slow & set(refused.stdout.split())
