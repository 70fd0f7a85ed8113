import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simulator
from tests.studies import cohort, drive, engine, pools


def shape_file(tmp_path, values, first_hour=0):
    path = tmp_path / "shape.csv"
    path.write_text("hour,kW\n" + "".join(f"{h},{v}\n" for h, v in enumerate(values, first_hour)))
    return str(path)


def hourly_shares(**keys):
    limit = engine("mean_field", cohort(**keys))
    hourly = drive(limit, np.zeros(288)).reshape(24, 12).mean(axis=1)
    return hourly / hourly.sum()


@pytest.mark.parametrize(("first_hour", "shift"), [(0, 0), (1, 0), (0, 12)])
def test_timers_recover_a_shape_that_known_timers_made(tmp_path, first_hour, shift):
    # Runs of 4 h that start evenly from 08:00 to 10:00. Shifted, they cross midnight.
    trapezoid = np.roll([0] * 8 + [1, 3, 4, 4, 3, 1] + [0] * 10, shift)
    path = shape_file(tmp_path, trapezoid, first_hour)
    shares = hourly_shares(daily_shape_file=path, hours_per_day=4)
    np.testing.assert_allclose(shares, trapezoid / 16, atol=0.008)  # Half a broadcast's shift.


def test_timers_follow_building_americas_shape():
    if not (folder := os.environ.get("DEMAND_DISPATCH_DATA")):
        pytest.skip("DEMAND_DISPATCH_DATA is not set")
    path = Path(folder, "homes/appliances/pool_pump_hourly_shape.csv")
    published = pd.read_csv(path)["share_of_daily_energy"]
    assert np.abs(hourly_shares(daily_shape_file=str(path)) - published).sum() / 2 < 0.08


@pytest.mark.parametrize("zeta", [0, -40])
def test_each_pump_runs_its_hours_on_each_day_whatever_is_broadcast(zeta):
    pumps = engine("compiled", cohort(daily_shape="daytime", count=500))
    drive(pumps, np.full(2 * 288, zeta))
    assert pumps.service(slice(None))["run_hours_per_day"] == pytest.approx(8)


def test_pumps_that_are_not_running_offer_nothing():
    battery = cohort(daily_shape="daytime").battery((-40, 20))
    noon, night = battery.at(np.array([12.0, 22.0])).shed
    assert noon > 0.9
    assert night < 0.01


@pytest.mark.parametrize(
    ("values", "keys", "reason"),
    [
        ([1] * 23, {}, "one row for each hour"),
        ([1] * 23 + [-1], {}, "row 25 needs a value of zero or more"),
        ([1] * 23 + [""], {}, "row 25 needs a value"),
        ([0] * 24, {}, "is zero"),
        (["1,2"] * 24, {}, "just one column"),
        ([0] * 12 + [1] * 2 + [0] * 10, {}, "Lower hours_per_day: this shape allows at most 2.0"),
        ([1] * 24, {"min_hours_per_day": 4}, "needs no guards"),
    ],
)
def test_a_shape_that_pumps_cannot_take_is_refused(tmp_path, values, keys, reason):
    with pytest.raises(simulator.InputError, match=reason):
        simulator.start(pools(daily_shape_file=shape_file(tmp_path, values), **keys))
