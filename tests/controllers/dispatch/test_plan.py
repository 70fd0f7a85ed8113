"""The plan and the bounds in hindsight, against closed forms and SciPy's simplex."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from controllers.dispatch.battery import steady_battery
from controllers.dispatch.hindsight import Record, least, smallest_battery
from controllers.dispatch.plan import Account, Outlook, plan
from controllers.dispatch.program import Program

STEP_H = 1 / 12
HOURS = np.arange(288) * STEP_H
SPIKE = 1000 + np.maximum(0, 400 - 200 * np.abs(HOURS - 12))
"""Cutting h off its top takes h² / 200 of energy."""
CLIMB = 1000 + 300 * np.clip(HOURS - 10, 0, 4)
"""A battery of ±P stretches it: 1200 − 2P in the same 4 hours."""
NONE = np.zeros_like(HOURS)


def record(need, relief=NONE, **changes):
    limits = {"lowest": 0, "highest": math.inf, "ramp_per_h": math.inf}
    flows = {"curtailed": NONE, "spillable": NONE, "left_over": NONE}
    return Record(STEP_H, need, relief, **flows | limits | changes)


def best(figure, some_record, battery):
    return least(figure, some_record, [battery.at(HOURS)], [NONE])


def planned(need, battery, debt_h=0, **changes):
    """The generation and the battery's power, on knots a quarter of an hour apart."""
    need = need[::3]
    grid = {"lowest": 0, "highest": math.inf, "steepest_so_far": 0, "peak_so_far": 0}
    prices = {"ramp_price": 1, "peak_price": 1}
    outlook = Outlook(0.25, need, np.full(5, need[0]), **grid | prices | changes)
    (power,) = plan(outlook, [Account(battery.at(HOURS[::3]), debt_h, debt_h)])
    return need[1:] - power, power


@pytest.mark.parametrize("seed", range(5))
def test_a_linear_program_agrees_with_scipys(seed):
    rng = np.random.default_rng(seed)
    rows, limits, prices = rng.normal(size=(8, 5)), rng.uniform(1, 2, 8), rng.normal(size=5)
    program = Program()
    x = program.variables(5, -3, 3)
    for row, limit in zip(rows, limits, strict=True):
        program.at_most([(row, x)], limit, summed=True)
    found = prices @ program.minimize([(prices, x)])[x]
    assert found == pytest.approx(linprog(prices, rows, limits, bounds=(-3, 3)).fun, abs=1e-5)


def test_an_infeasible_program_has_no_answer():
    program = Program()
    assert program.minimize([(1, program.variables(1, low=2, high=1))]) is None


def test_the_least_peak_is_set_by_energy_or_by_power():
    assert best("peak", record(SPIKE), steady_battery(500, 500, 30, 20)) == pytest.approx(
        1300, 1e-3
    )
    assert best("peak", record(SPIKE), steady_battery(60, 500, 1e3, 1e3)) == pytest.approx(
        1340, 1e-5
    )


def test_the_least_ramp_is_set_by_power():
    battery = steady_battery(200, 200, 1e4, 1e4)
    assert best("ramp", record(CLIMB), battery) == pytest.approx((1200 - 400) / 4, 1e-4)


def test_the_least_unserved_and_curtailed_energy_is_what_the_battery_cannot_hold():
    battery = steady_battery(500, 500, 30, 20)
    assert best("unserved", record(SPIKE, highest=1200), battery) == pytest.approx(200 - 50, 1e-2)
    surplus = np.maximum(SPIKE - 1200, 0)
    spilled = record(1200 - SPIKE, curtailed=surplus, spillable=surplus)
    assert best("curtailed", spilled, battery) == pytest.approx(200 - 50, 1e-2)


def test_the_equivalent_battery_leaves_out_work_that_did_no_good():
    relief = np.maximum(SPIKE - 1300, 0) + 40 * np.sin(2 * np.pi * HOURS / 4) * (HOURS < 8)
    assert smallest_battery(record(SPIKE, relief)) == pytest.approx((100, 50), 1e-2)
    assert smallest_battery(record(SPIKE)) == (0, 0)


def test_a_plan_takes_the_peak_that_its_usable_energy_allows_and_builds_no_other():
    generation, power = planned(SPIKE, steady_battery(500, 500, 30, 20), ramp_price=0)
    assert 1400 - generation.max() == pytest.approx(math.sqrt(200 * 0.95 * 50), 0.03)
    assert abs(power.sum() / 4) < 1


def test_a_plan_reaches_the_least_ramp():
    generation, _ = planned(CLIMB, steady_battery(200, 200, 1e4, 1e4), peak_price=0)
    assert np.abs(generation[4:] - generation[:-4]).max() == pytest.approx(200, 0.01)
    assert generation.max() <= CLIMB.max() + 0.1


def test_a_leak_is_no_free_energy():
    battery = steady_battery(100, 100, 50, 50, leak_per_h=0.5)
    _, power = planned(SPIKE, battery)
    assert abs(power.sum()) < 0.05 * np.abs(power).sum()


def test_a_battery_that_starts_beyond_its_limit_is_brought_back():
    _, power = planned(SPIKE, steady_battery(100, 100, 50, 50), debt_h=80)
    assert (80 + (np.cumsum(power) - power / 2) / 4)[2:].max() <= 0.95 * 50 + 0.1
