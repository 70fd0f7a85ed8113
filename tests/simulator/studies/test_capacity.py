import numpy as np
import pytest

import simulator
from simulator.reporting.tracking import capacity_answer
from tests.studies import figures, pools, series

WHOLE_NET_LOAD = {"signal": {"kind": "net_load"}, "bands": {"periods": {}}}
IDEAL = {"count": 100_000, "engine": "mean_field", "feedback": "inverse"}


def capacity(signal_mw, max_nrmse=0.05, **fleet):
    scenario = WHOLE_NET_LOAD | {"fleets": {"own": IDEAL | fleet}}
    return simulator.capacity(scenario, max_nrmse=max_nrmse, signal=series(signal_mw, name="MW"))


def test_the_battery_is_no_larger_than_what_the_fleet_can_shed():
    swings_mw = np.sin(np.arange(48) * np.pi / 12) * np.tile(np.repeat([1, 2], 12), 2)
    answer = capacity(swings_mw, 0.1, load="pool", hours_per_day=6)
    assert answer["absorb_mw"] > 45
    assert answer["battery_mw"] == answer["shed_mw"] == pytest.approx(25, abs=0.5)  # All they draw.
    assert "25 MW either way" in capacity_answer(answer).parts[1]


def test_a_band_that_goes_one_way_is_tried_the_other_way_too():
    ramp_mw = np.minimum(np.arange(24) / 6, 1)
    up, down = (capacity(way * ramp_mw, load="pool", hours_per_day=6) for way in (1, -1))
    assert up["peak_share"] < 0.3 < down["peak_share"]
    for key in ("shed_mw", "absorb_mw", "battery_mw", "battery_mwh"):
        assert up[key] == pytest.approx(down[key])


@pytest.mark.parametrize(("broadcast", "held_mw"), [("30s", 18), ("60s", 16), ("100s", 14)])
def test_heaters_lose_capacity_smoothly_as_broadcasts_slow(broadcast, held_mw):
    heaters = IDEAL | {"load": "water_heater", "broadcast": broadcast}
    signal = series(held_mw * np.minimum(np.arange(36) / 3, 1), name="MW")
    result = simulator.run(WHOLE_NET_LOAD | {"fleets": {"own": heaters}}, signal=signal)
    assert figures(result)["nrmse"] < 0.05


def test_a_narrow_range_is_named_as_the_limit():
    held_mw = np.minimum(np.arange(24) / 6, 1)
    narrow = capacity(held_mw, load="pool", zeta_range=[-0.05, 0.05])
    assert narrow["battery_mw"] < capacity(held_mw, load="pool")["battery_mw"] / 2
    assert narrow["limited_by"] == "given"
    assert "scenario's zeta_range" in capacity_answer(narrow).parts[0]


@pytest.mark.parametrize("guards", [{}, {"max_hours_per_day": 18}])
def test_the_noise_of_a_small_sample_does_not_hide_the_answer(guards):
    scenario = pools(count=8_000, simulated=10, feedback="inverse", **guards)
    brief = {"signal.duration": "6h"}
    sampled = simulator.capacity(scenario, brief)
    whole = simulator.capacity(scenario, brief | {"fleets.pools.simulated": None})
    assert sampled["peak_share"] == pytest.approx(whole["peak_share"], rel=0.03)
