"""Reading feeders, and solving them against closed forms and two other solvers' values."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simulator.feeder
from simulator import InputError
from simulator.feeder.flow import PowerFlow
from simulator.feeder.network import read_network, synthetic_street
from tests.feeders import (
    OHMS,
    VOLTS,
    end_voltage_pu,
    line,
    load,
    pandapower_file,
    pgm_file,
    run,
)


def solved(path, scale=1):
    network = read_network(str(path))
    nothing = np.zeros((1, 1, network.phases), complex)
    return PowerFlow(network, [0], scale).solve(nothing).figures().iloc[0]


@pytest.mark.parametrize("form", ["pgm", "pandapower"])
@pytest.mark.parametrize("name", ["case33bw", "cigre_mv", "cigre_lv", "european_lv"])
def test_test_feeders_give_both_solvers_check_values(operator_data, name, form):
    folder = operator_data / "feeders"
    checks = pd.read_csv(folder / "check_values.csv").query("feeder == @name")
    assert len(checks) == 4
    for scale, rows in checks.groupby("scale"):
        table = run(file=str(folder / f"{name}.{form}.json"), load_scale=scale).feeder
        got = table.iloc[-1]
        for check in rows.itertuples():
            assert got.line_losses_kw == pytest.approx(check.line_loss_kw, rel=0.005)
            assert got.min_voltage_pu == pytest.approx(check.min_pu, abs=0.0005)
            assert got.source_kw == pytest.approx(check.source_kw, rel=0.0005)
            assert got.line_loading == pytest.approx(check.max_line_pct / 100, abs=2e-4)
            if check.solver == "pandapower":  # Which also takes the worst phase's current.
                expected = pytest.approx(check.trafo_pct / 100, abs=2e-4, nan_ok=True)
                assert got.transformer_loading == expected


@pytest.mark.parametrize("write", [pgm_file, pandapower_file])
@pytest.mark.parametrize("scale", [0.5, 1, 15])
def test_one_line_gives_its_closed_form(tmp_path, write, scale):
    got, voltage_pu = solved(write(tmp_path), scale), end_voltage_pu(20 * scale)
    amps = 20e3 * scale / (np.sqrt(3) * VOLTS * voltage_pu)
    assert got.min_voltage_pu == pytest.approx(voltage_pu, abs=1e-6)
    assert got.line_loading == pytest.approx(amps / 100, rel=1e-5)
    assert got.line_losses_kw == pytest.approx(3 * amps**2 * OHMS.real / 1000, rel=1e-5)
    assert np.isnan(got.transformer_loading)


def test_a_single_phase_load_drops_its_own_phase_as_three_times_as_much_would(tmp_path):
    got = solved(pgm_file(tmp_path, sym_load=[], asym_load=[load(30, 1, [0, 10, 0])]))
    assert got.min_voltage_pu == pytest.approx(end_voltage_pu(30), abs=1e-6)


def test_a_transformer_is_loaded_by_its_worst_phase():
    network, added = synthetic_street(), np.array([[[400 / 3, 0, 0]], [[400 / 9] * 3]], complex)
    loading = PowerFlow(network, [1], load_scale=0).solve(added).transformer_loading[:, 0]
    assert loading == pytest.approx(
        [1 / 1.03, 1 / 3 / 1.03], rel=0.02
    )  # A third of 400 kVA, at 1.03 pu.


def test_a_snapshot_beyond_collapse_is_blank_and_spares_the_others(tmp_path):
    """The line can carry 378 kW. Only Newton-Raphson converges just short of that."""
    kw = np.array([100, 375, 500, 500, 100.0])
    flow = PowerFlow(read_network(pgm_file(tmp_path)), [1], load_scale=0)
    table, lowest = flow.solve_series(lambda at: kw[at, None, None] + 0j, kw.size)
    assert table.iloc[2:4].isna().all(axis=None)
    assert table.min_voltage_pu[[0, 1, 4]].tolist() == pytest.approx(
        end_voltage_pu([100, 375, 100])
    )
    assert lowest.ravel() == pytest.approx([1, end_voltage_pu(375)])


def test_an_island_is_counted_and_has_no_voltage(tmp_path):
    nodes = [{"id": number, "u_rated": VOLTS} for number in range(3)]
    lines, loads = [line(20, 0, 1), line(21, 1, 2, status=0)], [load(30, 1, 20), load(31, 2, 7)]
    result = run(file=pgm_file(tmp_path, node=nodes, line=lines, sym_load=loads))
    assert result.summary["feeder"]["min_voltage_pu"] == pytest.approx(end_voltage_pu(20))
    assert result.summary["feeder"]["nodes_cut_off"] == 1
    assert "1 loads of 7.0 kW" in result.summary["feeder"]["notes"][0]
    assert result.feeder_nodes.node.tolist() == [0, 1]


def test_pandapower_s_conventions_are_kept(tmp_path):
    """A bus out of service, a scaled load of the older kind, and a generator that is off."""
    buses = {n: {"vn_kv": 0.4, "in_service": n != 9} for n in (5, 7, 9)}
    cable = {"length_km": 1.0, "r_ohm_per_km": OHMS.real, "x_ohm_per_km": OHMS.imag}
    farm = {"p_mw": 0.04, "q_mvar": 0.0, "scaling": 0.5, "const_z_percent": 100.0, "type": "delta"}
    path = pandapower_file(
        tmp_path,
        bus=buses,
        line=[{"from_bus": 5, "to_bus": bus, **cable} for bus in (7, 9)],
        load=[{"bus": bus, **farm} for bus in (7, 9)],
        gen=[{"bus": 7, "p_mw": 1.0, "in_service": False}],
    )
    load_ohms = VOLTS**2 / 20e3
    assert solved(path).min_voltage_pu == pytest.approx(load_ohms / abs(load_ohms + OHMS))
    network = read_network(path)
    assert network.distance_km.tolist() == [0, 1, np.inf]
    assert "the first is bus 9" in network.notes[0]
    assert "2 of the feeder's 2 lines have no real rating" in network.notes[1]


def test_generation_counts_against_load(tmp_path):
    got = solved(pgm_file(tmp_path, sym_gen=[load(40, 1, 50)]), scale=0.5)
    assert got.load_kw == pytest.approx(-40)
    assert got.max_voltage_pu == pytest.approx(end_voltage_pu(-40))


@pytest.mark.parametrize(
    ("write", "changes", "message"),
    [
        (pgm_file, {"source": []}, "needs nodes and a source"),
        (pgm_file, {"line": [line(20, 0, 1, status=0)]}, "no source reaches any of its loads"),
        (pgm_file, {"line": [line(20, 0, 8)]}, r"to_node.*line 20"),
        (pgm_file, {"line": [line(20, 0, 1) | {"r1": "high"}]}, "cannot read it.*r1"),
        (pgm_file, {"line": [line(20, 0, 1) | {"r1": None}]}, r"r1.*missing.*line 20"),
        (pgm_file, {"windmill": [{"id": 50}]}, "windmill"),
        (pandapower_file, {"gen": [{"bus": 7, "in_service": True}]}, "1 of pandapower's gen"),
        (pandapower_file, {"svc": [{"bus": 7, "in_service": True}]}, "1 of pandapower's svc"),
        (pandapower_file, {"load": [{"bus": 8, "p_mw": 0.1}]}, "load 0 is at bus 8"),
        (pandapower_file, {"load": [{"bus": 7, "p_mw": np.nan}]}, "load 0 has no p_mw"),
        (pandapower_file, {"load": [{"bus": 7, "p_mw": "much"}]}, "damaged"),
    ],
)
def test_what_cannot_be_solved_is_named(tmp_path, write, changes, message):
    with pytest.raises(InputError, match=message):
        read_network(write(tmp_path, **changes))


@pytest.mark.parametrize("write", [pgm_file, pandapower_file])
def test_a_damaged_file_is_refused_or_read_but_never_crashes(tmp_path, write):
    path, rng = Path(write(tmp_path)), np.random.default_rng(1)
    text, refused = path.read_text(), 0
    path.write_text(text[:-20])
    with pytest.raises(InputError, match="cut short"):
        read_network(str(path))
    for _ in range(60):
        inner = document = json.loads(text)
        while (
            isinstance(inner, dict | list) and inner and (inner is document or rng.random() < 0.8)
        ):
            keys = list(inner) if isinstance(inner, dict) else range(len(inner))
            parent, key = inner, keys[rng.integers(len(keys))]
            inner = parent[key]
        parent[key] = [None, "x", -1, [], {}, [[1]]][rng.integers(6)]
        path.write_text(json.dumps(document))
        try:
            assert not solved(path).min_voltage_pu <= 0
        except InputError:
            refused += 1
    assert refused > 20


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "power_grid_model", None)
    with pytest.raises(InputError, match=r"demand-dispatch\[feeder\]"):
        importlib.reload(simulator.feeder)


def test_the_extra_is_imported_only_for_a_feeder():
    code = "import sys, simulator.studies.run; assert 'power_grid_model' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
