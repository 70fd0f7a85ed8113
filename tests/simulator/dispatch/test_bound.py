"""No run beats `grid_best_possible`, whatever its loads, their control and the generators."""

import numpy as np
import pytest

import simulator
from tests.studies import series

HOURS = np.arange(72) / 6
EVENT = {"start": "auto", "duration": "2h"}
AC = {"load": "air_conditioner", "preset": "home"}
FLEETS = {
    "pools": {"load": "pool", "broadcast": "5min"},
    "deadband": AC,
    "allowance": AC | {"allowance_c": 2},
    "set-back": AC | {"control": "setback", "events": EVENT | {"precondition_c": 1}},
    "cycling": AC | {"control": "cycling", "events": EVENT | {"off_share": 0.75}},
    "tanks": {"load": "water_heater", "allowance_c": 3},
    "heat pumps": {"load": "heat_pump", "allowance_c": 1},
    "cars": {"load": "electric_vehicle"},
    "timer": {"load": "electric_vehicle", "control": "timer", "events": EVENT},
}


def summary_of(fleet, seed):
    rng = np.random.default_rng(seed)
    peak = np.exp(-(((HOURS - rng.uniform(5, 9)) / rng.uniform(0.7, 3)) ** 2))
    need_mw, low_c = 3000 + rng.uniform(300, 1200) * peak, -15 if fleet == "heat pumps" else 26
    size = {"count": int(10 ** rng.uniform(4.5, 5.7)), "simulated": 1000, "broadcast": "2min"}
    scenario = {
        "seed": seed,
        "signal": {"kind": "net_load"},
        "weather": {"low_c": low_c, "high_c": low_c + 10},
        "bands": {"periods": {}, "resample": "ramp"},
        "authority": {
            "dispatch": "planned",
            "aim": ("peak", "both", "ramp")[seed % 3],
            "without_forecast": "perfect",
            "replan": "1h",
        },
        "resources": {"g": {"kind": "generator", "capacity_mw": 0.95 * need_mw.max()}},
        "fleets": {"loads": size | FLEETS[fleet]},
    }
    signal = series(need_mw, "10min", "net load (MW)").shift(12, "h")
    return simulator.run(scenario, signal=signal).summary


@pytest.mark.parametrize(("seed", "fleet"), list(enumerate(FLEETS)))
def test_no_run_beats_its_bound(seed, fleet):
    summary = summary_of(fleet, seed)
    for key in "peak_mw", "steepest_ramp_mw_per_h", "unserved_mwh":
        assert summary["grid_best_possible"][key] <= summary["grid"][key]
    assert summary["grid_best_possible"]["peak_mw"] < summary["grid_without_loads"]["peak_mw"]


def test_heat_pumps_that_reach_their_backup_heat_as_the_peak_nears_still_cut_it():
    summary = summary_of("heat pumps", 26)
    without, with_loads, best = (
        summary[key]["peak_mw"] for key in ("grid_without_loads", "grid", "grid_best_possible")
    )
    assert without - with_loads > 0.5 * (without - best)
