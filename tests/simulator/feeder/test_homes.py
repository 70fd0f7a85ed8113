"""The other load on a feeder, and where the fleets' loads go."""

import numpy as np
import pandas as pd
import pytest

import simulator
from simulator import InputError
from simulator.feeder.homes import load_homes
from simulator.scenario.grid_tables import Feeder
from tests.feeders import VOLTS, end_voltage_pu, line, load, pandapower_file, pgm_file, run


def written(folder, header, rows):
    (path := folder / "homes.csv").write_text("\n".join([header, *rows]) + "\n")
    return str(path)


def hourly(folder, label, scale=1):
    """Hour h of the day has h + 1 kW."""
    return written(folder, f"time,{label}", [f"{h:02}:00,{(h + 1) * scale}" for h in range(24)])


@pytest.mark.parametrize("form", ["pgm", "pandapower"])
def test_the_european_feeder_s_day(operator_data, form):
    folder = operator_data / "feeders"
    feeder = {
        "file": str(folder / f"european_lv.{form}.json"),
        "profiles_file": str(folder / "european_lv_loads_kw_1min.csv"),
    }
    minutes = pd.date_range("2024-01-15", periods=1440, freq="min", tz="Europe/London")
    scenario = {"feeder": feeder, "resources": {"g": {"kind": "generator"}}}
    result = simulator.run(scenario, signal=pd.Series(1.0, minutes, name="wind (MW)"))
    figures, nodes = result.summary["feeder"], result.feeder_nodes
    assert figures["load_kwh"] == pytest.approx(483.9, abs=0.05)
    assert figures["line_losses_kwh"] + figures["transformer_losses_kwh"] == pytest.approx(
        4.54, rel=0.005
    )
    assert figures["min_voltage_pu"] == pytest.approx(0.982246, abs=0.0005)
    assert result.feeder.min_voltage_pu.argmin() + 1 == 568
    assert nodes.loc[nodes.voltage_pu.idxmin(), ["node", "phase"]].tolist() == [639, "B"]


@pytest.mark.parametrize(
    ("write", "label", "scale"),
    [
        (pgm_file, "1", 1),
        (pgm_file, "30", 1),
        (pgm_file, "Node 1 (W)", 1000),
        (pgm_file, "LOAD1", 1),
        (pandapower_file, "farm_kw", 1),
        (pandapower_file, "bus 7 [MW]", 0.001),
    ],
)
def test_a_column_finds_its_load_and_replaces_it(tmp_path, write, label, scale):
    profiles = hourly(tmp_path, label, scale)
    table = run(file=write(tmp_path), profiles_file=profiles, power_factor=1, load_scale=2).feeder
    assert table.load_kw.tolist() == pytest.approx([2] * 12 + [4] * 12)
    assert table.min_voltage_pu.tolist() == pytest.approx(end_voltage_pu(table.load_kw))


def test_a_day_repeats_on_the_homes_clock_across_a_change_of_time(tmp_path):
    signal = {"start": "2024-03-30 23:00", "duration": "4h", "time_zone": "Europe/Berlin"}
    table = run(signal=signal, file=pgm_file(tmp_path), profiles_file=hourly(tmp_path, "1")).feeder
    assert table.load_kw[::12].tolist() == pytest.approx([24, 1, 2, 4])


def test_dated_profiles_are_read_at_the_run_s_dates(tmp_path):
    times = pd.date_range("2024-06-01", periods=72, freq="h")
    profiles = written(tmp_path, "time,1", [f"{time},{n}" for n, time in enumerate(times)])
    signal = {"start": "2024-06-02 05:00", "time_zone": "America/Denver"}
    table = run(signal=signal, file=pgm_file(tmp_path), profiles_file=profiles).feeder
    assert table.load_kw[::12].tolist() == pytest.approx([29, 30])
    with pytest.raises(InputError, match=r"covers 3d from 2024-06-01.*not the whole run"):
        run(file=pgm_file(tmp_path), profiles_file=profiles)


def test_a_finer_profile_keeps_its_energy_and_is_noted(tmp_path):
    kw = np.random.default_rng(1).uniform(0, 9, 720).round(3)
    rows = [f"{2 * n // 60:02}:{2 * n % 60:02},{each}" for n, each in enumerate(kw)]
    result = run(file=pgm_file(tmp_path), profiles_file=written(tmp_path, "time,1", rows))
    means = np.repeat(kw, 2).reshape(-1, 5).mean(axis=1)
    assert result.feeder.load_kw.tolist() == pytest.approx(means[:24], rel=1e-5)
    assert "hides shorter peaks" in result.summary["feeder"]["notes"][-1]


def test_loads_without_a_column_keep_their_own_and_a_bare_node_can_have_one(tmp_path):
    nodes = [{"id": number, "u_rated": VOLTS} for number in range(3)]
    path = pgm_file(tmp_path, node=nodes, line=[line(20, 0, 1), line(21, 1, 2)])
    result = run(file=path, profiles_file=hourly(tmp_path, "node 2"))
    assert result.feeder.load_kw[::12].tolist() == pytest.approx([21, 22])
    assert any("1 of the feeder's 2 loads have no" in n for n in result.summary["feeder"]["notes"])


@pytest.mark.parametrize(
    ("header", "message"),
    [("time,1,99", "'99' names none"), ("time,1,30", "'30' is a second column for sym_load 30")],
)
def test_a_column_that_does_not_fit_is_named(tmp_path, header, message):
    profiles = written(tmp_path, header, [f"{h:02}:00,1,2" for h in range(24)])
    with pytest.raises(InputError, match=message):
        run(file=pgm_file(tmp_path), profiles_file=profiles)


def test_a_large_load_is_many_homes_and_a_single_phase_one_is_one(tmp_path):
    path = pgm_file(tmp_path, sym_load=[load(30, 1, 24)], asym_load=[load(31, 1, [0, 0, 12])])
    connection, phase = load_homes(Feeder(file=path)).sites
    assert connection.tolist() == [0] * 6 + [1]
    assert phase.tolist() == [0, 1, 2, 0, 1, 2, 2]


def test_placement_is_seeded_and_fills_every_home_first():
    homes = load_homes(Feeder())
    few, many = homes.place("cars", 50, seed=1), homes.place("Cars", 300, seed=1)
    assert (few == many[:50]).all()
    assert set(np.bincount(many)) == {2, 3}
    assert (few != homes.place("cars", 50, seed=2)).any()
    assert (few != homes.place("pools", 50, seed=1)).any()
