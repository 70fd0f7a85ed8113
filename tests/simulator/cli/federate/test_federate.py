"""With a real broker on loopback, and each peer in a process of its own."""

import json
import math
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pyarrow  # noqa: F401 - Loaded after HELICS, it would crash.
import pytest
import tomli_w

import simulator
from scenarios.co_simulation import start_broker
from simulator.studies.federate.wiring import read_wiring

helics = pytest.importorskip("helics", reason="install the extra helics")

CHANGES = {"signal.duration": "1h", "fleets.pools.count": 2000, "fleets.pools.engine": "compiled"}
STUDY = ["wind_pools", *(f"--set={key}={value}" for key, value in CHANGES.items())]
REFERENCE, ANSWERS = "operator/pools/reference_mw", ("deviation_mw", "power_mw", "power_va")
REQUESTS_MW = [0.05 * math.sin(turn) - 0.02 for turn in range(36)]


@pytest.fixture
def federate(command, monkeypatch):
    """Runs the command beside peers with those plans. Gives its notes, and what the first heard."""
    monkeypatch.setattr("simulator.reporting.run.run_report", lambda _: {"report.html": b""})
    peers, brokers = [], []

    def running(*plans, flags=(), status=0, study=STUDY):
        broker, port = start_broker(helics, 1 + len(plans))
        brokers.append(broker)
        for plan in plans:
            whole = {"period": 300, "read": [f"loads/pools/{name}" for name in ANSWERS]} | plan
            arguments = [sys.executable, Path(__file__).with_name("peer.py"), str(port)]
            peers.append(subprocess.Popen([*arguments, json.dumps(whole)], stdout=subprocess.PIPE))
        joining = ["--broker", f"127.0.0.1:{port}", "--out", "d", *flags]
        printed = command("federate", *study, *joining, status=status)
        return printed.err, json.loads(peers[0].stdout.readline()) if peers else None

    yield running
    for peer in peers:
        peer.kill()
        peer.communicate()
    for broker in brokers:
        helics.helicsBrokerDisconnect(broker)


def asking(values, unit="MW", kind="double", key=REFERENCE, **plan):
    return {"send": {key: [kind, unit, values]}, **plan}


def stepped(argument, values, changes=CHANGES):
    simulation = simulator.start("wind_pools", changes)
    return [simulation.step(**{argument: value})["pools"] for value in values]


def saved(column):
    return simulator.load_result("d").timeseries[column].tolist()


@pytest.mark.parametrize("period", [300, 100, 900, 450])
def test_the_answers_are_those_of_stepping_with_no_lag_whatever_the_peers_period(federate, period):
    requests_mw = REQUESTS_MW[: 3600 // period]
    _, heard = federate(asking(requests_mw, period=period))
    newest_mw = [requests_mw[time_s // period] for time_s in range(0, 3600, 300)]
    readings = stepped("reference_mw", newest_mw)
    assert saved("reference_mw") == pytest.approx(newest_mw)
    assert saved("power_mw") == [reading.power_mw for reading in readings]
    deviations, powers, complex_powers = (heard[f"loads/pools/{name}"] for name in ANSWERS)
    # At the end of each turn, the peer holds the answer of the last broadcast within it.
    answers = [readings[(end_s - 1) // 300] for end_s in range(period, 3601, period)]
    assert deviations == [each.deviation_mw for each in answers]
    assert powers == [each.power_mw for each in answers]
    assert complex_powers == pytest.approx([1e6 * each.power_mw for each in answers])


@pytest.mark.parametrize(
    "plan",
    [
        asking([-30] * 12, "kW"),
        asking([-0.03] * 12, ""),
        asking([[-3e4, 4e4]] * 12, "VA", "complex"),
        asking(["-30"] * 12, "kW", "string"),
        asking([-0.03] + [None] * 11),
        asking([-0.03, None, None, None, None, None, -0.03], read=[]),
    ],
    ids=["kW", "no unit", "complex", "text", "only on change", "a player that runs ahead"],
)
def test_one_request_reads_the_same_however_it_is_sent(federate, plan):
    federate(plan)
    assert saved("reference_mw") == pytest.approx([-0.03] * 12)


def test_a_peer_may_send_zeta_itself(federate):
    federate(asking(REQUESTS_MW[:12], "", key="operator/pools/zeta"))
    assert saved("power_mw") == [each.power_mw for each in stepped("zeta", REQUESTS_MW[:12])]


def test_frequency_and_outdoor_temperature_reach_the_loads(federate):
    fleet = {"load": "air_conditioner", "count": 500, "frequency_response": {}, "peak_share": 0.1}
    tables = {"fleets": {"pools": fleet}, "weather": {"low_c": 30, "high_c": 36}}
    tables["signal"] = {"kind": "regulation", "duration": "2min"}
    Path("hot.toml").write_text(tomli_w.dumps(tables))
    frequencies_hz = [60, 60, 59.7, 59.7, 60, 60]
    others = {
        "operator/frequency_hz": ["double", "Hz", frequencies_hz],
        "operator/outdoor_c": ["double", "degF", [104] * 6],
    }
    federate({"send": asking([0] * 6)["send"] | others, "period": 20}, study=["hot.toml"])

    def powers_mw(**given):
        step = simulator.start("hot.toml").step
        return [step(0, frequency_hz=each, **given)["pools"].power_mw for each in frequencies_hz]

    assert saved("power_mw") == pytest.approx(powers_mw(outdoor_c=40))
    assert saved("power_mw") != pytest.approx(powers_mw())
    assert saved("power_mw")[3] < saved("power_mw")[1] / 2


def test_a_helics_file_gives_other_keys_and_units(federate):
    settings = {
        "name": "homes",
        "coreType": "zmq",
        "subscriptions": [{"key": "dso/request", "unit": "kW", "info": "pools/reference_mw"}],
        "publications": [{"key": "feeder_power", "type": "double", "unit": "kW"}],
    }
    Path("homes.json").write_text(json.dumps(settings))
    plan = asking([-30] * 12, "", key="dso/request", read=["homes/feeder_power"])
    _, heard = federate(plan, flags=["--config", "homes.json"])
    expected_kw = [1000 * each.power_mw for each in stepped("reference_mw", [-0.03] * 12)]
    assert heard["homes/feeder_power"] == pytest.approx(expected_kw)


@pytest.mark.parametrize(
    ("plan", "message", "steps"),
    [
        (asking([0] * 12, key="operator/pool/reference_mw"), f"Nobody publishes {REFERENCE}", 0),
        (asking([0] * 12, "MWh"), "is in 'MWh'", 0),
        (asking([0] * 12, "mw"), "Letter case matters", 0),
        (asking([0] * 12, waits=True), "wait_for_current_time", 0),
        (asking([0, 0, math.nan, 0]), "was nan at 10min", 2),
        (asking(["0", "soon", "0"], kind="string"), "was 'soon' at 5min", 1),
        (asking([0, 99, 0], "", key="operator/pools/zeta"), "usable range", 1),
        (asking([None] * 12), "nobody has published a value", 11),
    ],
)
def test_a_bad_request_is_explained_to_both_sides_and_the_rest_is_saved(
    federate, plan, message, steps
):
    printed, heard = federate(plan, status=2)
    assert message in printed
    assert message in heard["error"] or not steps  # Before the start, it hears only of an error.
    assert len(saved("zeta")) == steps if steps else not Path("d").exists()


@pytest.mark.parametrize(
    ("then", "message"), [("leave", "has left"), ("die", "stuck or dead"), ("stick", "stuck")]
)
def test_a_peer_that_stops_is_noticed_and_the_rest_is_saved(federate, then, message):
    printed, _ = federate(asking([0.01] * 3, then=then), flags=["--timeout", "4s"], status=2)
    assert message in printed
    assert saved("reference_mw") == pytest.approx([0.01] * 3)


def test_so_is_one_of_two_peers(federate):
    other = asking([1] * 12, key="grid/other", name="grid", read=[])
    printed, _ = federate(asking([0.01] * 3), other, status=2)
    assert "without sending a value after 10min" in printed


def test_a_peer_that_never_joins_ends_the_process_which_listens_on_loopback_alone(tmp_path):
    broker, port = start_broker(helics, federates=2)
    joining = ["--broker", f"localhost:{port}", "--timeout", "2s"]
    arguments = [sys.executable, "-m", "simulator", "federate", *STUDY, *joining]
    hosts = set()
    with psutil.Popen([*arguments, "--out", tmp_path / "d"], stderr=subprocess.PIPE) as process:
        while not hosts and process.status() != psutil.STATUS_ZOMBIE:
            hosts = {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
            time.sleep(0.1)
        assert b"Waited 2s (--timeout) for every peer to join" in process.communicate(timeout=60)[1]
    helics.helicsBrokerDisconnect(broker)
    assert (process.returncode, hosts) == (2, {"127.0.0.1"})


def test_an_absent_broker_is_explained(command):
    with socket.socket() as held:  # Ours, and not listening.
        held.bind(("127.0.0.1", 0))
        broker = f"127.0.0.1:{held.getsockname()[1]}"
        printed = command("federate", *STUDY, "--broker", broker, "--timeout", "1", status=2)
    assert f"Could not join a broker at {broker}" in printed.err


def test_a_file_may_have_comments_interfaces_targets_and_phases(federate):
    Path("homes.json").write_text("""{
        "name": "homes", // As the peers know us.
        "interfaces": { /* HELICS's other place
                           for these lists. */
            "subscriptions": [
                {"key": "reference", "targets": ["dso//request"], "unit": "kW"},
                {"key": "nobody/frequency", "connection_optional": true}
            ],
            "publications": [{"key": "power_A", "unit": "kW"}, {"key": "power_B", "unit": "kW"}]
        }
    }""")
    plan = asking([-30] * 12, "", key="dso//request", read=["homes/power_A", "homes/power_B"])
    _, heard = federate(plan, flags=["--config", "homes.json"])
    half_kw = [500 * each.power_mw for each in stepped("reference_mw", [-0.03] * 12)]
    assert heard["homes/power_A"] == heard["homes/power_B"] == pytest.approx(half_kw)


def test_a_missing_extra_is_explained(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "helics", None)
    monkeypatch.delitem(sys.modules, "simulator.studies.federate.link", raising=False)
    monkeypatch.delattr("simulator.studies.federate.link", raising=False)
    assert '".[helics]"' in command("federate", *STUDY, "--broker", "", status=2).err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([], "one JSON object"),
        ({"publications": [{"key": "reactive_power"}]}, "reactive_power is not real power"),
        ({"subscriptions": [{"key": "ac/zeta", "targets": ["a", "b"]}]}, 'several "targets"'),
        ({"interfaces": {"endpoints": []}}, '"endpoints" are not read'),
        ({"name": None}, "must be text"),
        ({"subscriptions": [{"unit": "MW"}]}, 'needs a "key"'),
        ({"subscriptions": [{"key": "x/voltage", "unit": "V"}]}, "is not clear"),
        ({"subscriptions": [{"key": "x", "info": "pool/zeta"}]}, "Did you mean 'pools/zeta'"),
        ({"subscriptions": [{"key": "x/reference_mw"}]}, "names no fleet"),
        ({"subscriptions": [{"key": "x/ac/reference_mw", "unit": "Hz"}]}, "is in 'Hz'"),
        ({"subscriptions": [{"key": k, "unit": "Hz"} for k in "ab"]}, "the same quantity"),
        *(
            ({"subscriptions": [{"key": "x/ac/reference_mw", "default": each}]}, "finite number")
            for each in (math.nan, math.inf, 10**400, "0")
        ),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, settings, message):
    (tmp_path / "f.json").write_text(json.dumps(settings))
    with pytest.raises(simulator.InputError, match=message):
        read_wiring(tmp_path / "f.json", ["pools", "ac"])


def test_the_example_runs_with_one_command_and_holds_the_feeder_to_its_rating(tmp_path):
    arguments = [sys.executable, "-m", "scenarios.co_simulation", "--out", tmp_path]
    printed = subprocess.run(arguments, capture_output=True, text=True, check=True, timeout=300)
    rating, helped, alone = map(float, re.findall(r"([\d.]+) MW", printed.stdout)[:3])
    # 10,000 pools of 1 kW that each decide at random stray by at most 0.05 MW (one σ).
    assert helped < rating + 0.15 < alone
    assert (tmp_path / "report.html").exists()
