"""Our loads, as plain thermostats, beside measured appliances.

Run this file as a module to print our rows of the table in docs/validation.md.
"""

import numpy as np
import pandas as pd
import pytest

from simulator.fleets.tcl.kernel import LEAVE
from tests.studies import cohort, day, engine, outdoors

# The mean temperatures of the measured bins and months, and our assumed swing and noon sun.
DAYS = {"air_conditioner": ((29.7, 21.2), 6, 800), "heat_pump": ((-7.5, 1.5), 4, 400)}
STEPS_PER_MINUTE = 3


def one_day(loads):
    fleet, power, on = engine("compiled", loads), [], []
    fleet.commands.order[:] = LEAVE
    for _ in range(1440 * STEPS_PER_MINUTE):
        power.append(fleet.advance(0.0))
        on.append(fleet.field("on", slice(None)))
    on, mean_kw = np.transpose(on).astype(int), np.mean(power) * loads.load.nameplate_kw
    load, step = np.nonzero(np.diff(on))
    is_whole = np.diff(load) == 0
    minutes, ran = np.diff(step)[is_whole] / STEPS_PER_MINUTE, on[load, step][1:][is_whole] == 1
    cycles = {"run_min": np.median(minutes[ran]), "rest_min": np.median(minutes[~ran])}
    return {"mean_kw": mean_kw, "running_kw": mean_kw / on.mean(), "duty": on.mean(), **cycles}


def ours(load, **keys):
    if load not in DAYS:
        return one_day(cohort(load, count=300, **keys))
    means_c, swing_c, sun = DAYS[load]
    harsh, mild = (
        one_day(outdoors(load, day(mean_c - swing_c, mean_c + swing_c, sun), count=300, **keys))
        for mean_c in means_c
    )
    return harsh | {"kw_per_c": (harsh["mean_kw"] - mild["mean_kw"]) / np.ptp(means_c)}


def test_the_home_air_conditioner_is_near_those_of_texas(operator_data):
    folder, found = operator_data / "homes/appliances", ours("air_conditioner", preset="home")
    months = pd.read_csv(folder / "ac_fleet_austin_monthly.csv")
    slope = np.polyfit(months["outdoor_c_mean"], months["ac_kw_mean"], 1)[0]
    assert found["kw_per_c"] == pytest.approx(slope, rel=0.15)
    assert found["mean_kw"] == pytest.approx(months["ac_kw_mean"].max(), rel=0.15)
    units = pd.read_csv(folder / "cycle_stats.csv", index_col=0).filter(like="air_cond", axis=0)
    assert found["running_kw"] == pytest.approx(units["on_w_median"].max() / 1000, rel=0.1)
    assert units["on_min_median"].min() < found["run_min"] < units["on_min_median"].max()


def test_the_home_refrigerator_is_among_the_middle_half_of_the_measured(operator_data):
    units = pd.read_csv(operator_data / "homes/appliances/cycle_stats.csv", index_col=0)
    units = units.filter(like="fridge", axis=0).query("source == 'tracebase' and runs > 0")
    found = ours("refrigerator", preset="home")
    columns = {"duty": "duty", "run_min": "on_min_median", "rest_min": "off_min_median"}
    for key, column in columns.items():
        assert units[column].quantile(0.25) < found[key] < units[column].quantile(0.75)


if __name__ == "__main__":
    kinds = ("air_conditioner", "heat_pump", "refrigerator", "water_heater")
    rows = {(k, str(p)): ours(k, preset=p) for k in kinds for p in (None, "home")}
    print(pd.DataFrame(rows).T.round(3).to_string())
