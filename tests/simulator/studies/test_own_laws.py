"""A user's law and its tuning, through a scenario."""

import subprocess
import sys

import control
import pytest

import controllers
import simulator
from tests.studies import pools

SHORT = {"signal.duration": "6h", "fleets.pools.engine": "mean_field"}


def pi_in_seconds(plant, Gain=8.0):
    return control.tf([Gain, Gain / 3000], [1, 0])


def test_the_default_law_needs_python_control_and_nothing_else_imports_it():
    script = """
import sys
sys.modules["control"] = None
import simulator
simulator.run("wind_pools", {"signal.duration": "1h", "fleets.*.count": 10, "fleets.*.feedback": "none"})
print("no law")
simulator.design("wind_pools")
"""  # noqa: E501
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "no law\n"
    assert "import of control halted" in done.stderr


def test_the_default_design_closes_its_loop_with_python_control(monkeypatch):
    closed, close = [], control.feedback
    monkeypatch.setattr(control, "feedback", lambda *loop: closed.append(loop) or close(*loop))
    simulator.design("wind_pools", {"fleets.pools.tuning.gain_margin_db": 7.01}, zetas=[0])
    assert closed
    assert all(isinstance(system, control.StateSpace) for loop in closed for system in loop)


def test_tuning_is_swept_and_saved(tmp_path):
    own = simulator.Extensions(laws={"mine": pi_in_seconds})
    changes = SHORT | {"fleets.pools.feedback": "mine"}
    over = {"fleets.pools.tuning.Gain": [2, 8]}
    table = simulator.sweep(pools(), over, overrides=changes, extensions=own, workers=1)
    assert table["nrmse"][1] < table["nrmse"][0] / 2
    result = simulator.run(pools(), changes | {"fleets.pools.tuning.gain": 2}, extensions=own)
    result.save(tmp_path / "run")
    rerun = simulator.run(tmp_path / "run" / "scenario.toml", extensions=own)
    assert rerun.summary["fleets"] == result.summary["fleets"]


def test_a_built_in_law_is_tuned_and_a_wrong_keyword_lists_the_right_ones():
    designed = simulator.design(pools(tuning={"phase_margin_deg": 60}), zetas=[0])
    assert 60 <= designed["fleets"]["pools"]["phase_margin_deg"] < 63
    with pytest.raises(simulator.InputError, match=r"tuning\.phase .*phase_margin_deg, gain_m"):
        simulator.run(pools(tuning={"phase": 60}))
    with pytest.raises(simulator.InputError, match=r"fleets\.pools: phase_margin_deg is 200"):
        simulator.run(pools(tuning={"phase_margin_deg": 200}))


def test_a_law_that_is_not_what_it_declares_is_not_reported_stable():
    def eager(plant):
        gain = 50 / plant.operating_point().dc_gain
        return controllers.Feedback(
            lambda: lambda seen: seen.last_zeta + gain * (seen.reference - seen.measured),
            compensator=control.ss(1, 1, 1e-3, 1e-3, dt=1),
        )

    own = simulator.Extensions(laws={"eager": eager})
    result = simulator.run(pools(feedback="eager"), SHORT, extensions=own)
    fleet = result.summary["fleets"]["pools"]
    assert fleet["stable"] is fleet["phase_margin_deg"] is None
    assert {point["stable"] for point in fleet["points"]} == {None}
    assert "does not match the compensator" in fleet["notes"][0]
