"""The plan and the bounds in hindsight, against closed forms and SciPy's simplex."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from controllers.adequacy import NormalCapacity, outage_table
from controllers.dispatch.battery import real_battery, steady_battery
from controllers.dispatch.hindsight import GridRecord, least, smallest_battery
from controllers.dispatch.plan import Account, Outlook, least_cost, smoothest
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
    flows = {"curtailed": NONE, "spillable": NONE, "imbalance": NONE}
    return GridRecord(STEP_H, need, relief, **flows | limits | changes)


def best(figure, some_record, battery):
    return least(figure, some_record, [battery.at(HOURS)])


def planned(need, battery, discharged_h=0, **changes):
    """The generation and the battery's power, on knots a quarter of an hour apart."""
    need = need[::3]
    grid = {"lowest": 0, "highest": math.inf, "steepest_so_far": 0, "peak_so_far": 0}
    prices = {"ramp_price": 1, "peak_price": 1}
    outlook = Outlook(HOURS[::3], need, np.full(5, need[0]), **grid | prices | changes)
    (power,) = smoothest(outlook, [Account(battery, discharged_h)])
    return need[1:] - power, power


@pytest.mark.parametrize("seed", range(5))
def test_a_linear_program_agrees_with_scipys(seed):
    rng = np.random.default_rng(seed)
    rows, limits, prices = rng.normal(size=(8, 5)), rng.uniform(1, 2, 8), rng.normal(size=5)
    program = Program()
    x = program.variables(5, -3, 3)
    for row, limit in zip(rows, limits, strict=True):
        program.at_most([(row, x)], limit, summed=True)
    program.add_prices(prices, x)
    found = prices @ program.minimize()[x]
    assert found == pytest.approx(linprog(prices, rows, limits, bounds=(-3, 3)).fun, abs=1e-5)


def test_an_infeasible_program_has_no_answer():
    program = Program()
    program.add_prices(1, program.variables(1, low=2, high=1))
    assert program.minimize() is None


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
    generation, _ = planned(CLIMB, steady_battery(200, 200, 1e4, 1e4), peak_price=0, highest=2200)
    assert np.abs(generation[4:] - generation[:-4]).max() == pytest.approx(200, 0.01)
    assert generation.max() <= CLIMB.max() + 0.1


def test_a_plan_for_the_peak_leaves_the_loads_alone_for_the_rest_of_the_day():
    _, power = planned(SPIKE, steady_battery(100, 100, 50, 50, leak_per_h=0.5), ramp_price=0)
    assert np.abs(power[np.abs(HOURS[3::3] - 12) > 6]).max() < 0.01 * power.max()


def test_a_battery_that_starts_beyond_its_limit_is_brought_back():
    _, power = planned(SPIKE, steady_battery(100, 100, 50, 50), discharged_h=80)
    assert (80 + (np.cumsum(power) - power / 2) / 4)[2:].max() <= 0.95 * 50 + 0.1


@pytest.mark.parametrize("seed", range(3))
def test_a_battery_earns_what_the_simplex_finds(seed):
    prices, one_way = np.random.default_rng(seed).lognormal(3, 0.6, 48), math.sqrt(0.85)
    (power,) = least_cost(np.zeros(48), 1.0, [Account(real_battery(1, 4))], prices=prices)
    gained = np.hstack([one_way * np.tri(48), -np.tri(48) / one_way])  # By charge, then discharge.
    rows, limits = np.vstack([gained, -gained, -gained[-1]]), [*np.full(96, 2), 0]
    best = -linprog(np.r_[prices, -prices], rows, limits, bounds=(0, 1)).fun
    assert 0.999 * best <= prices @ power <= 1.000001 * best


@pytest.mark.parametrize(
    "capacity", [NormalCapacity(100.0, firm_mw=1500), outage_table([50] * 32, [0.1] * 32)]
)
def test_the_least_risk_of_a_lossless_battery_levels_the_peak(capacity):
    battery = real_battery(500, 50, efficiency=1, initial_charge=0)
    (power,) = least_cost(SPIKE, STEP_H, [Account(battery)], lolp=capacity.lolp, is_bound=True)
    assert (SPIKE - power).max() == pytest.approx(1300, abs=1)


def test_a_leak_is_no_saving_and_precooling_is_paid_for():
    home = Account(steady_battery(100, 100, 0, 50, leak_per_h=0.5))
    warm = Account(steady_battery(100, 100, 50, 50, leak_per_h=0.5))
    assert np.abs(least_cost(np.zeros(24), 1.0, [warm], prices=np.full(24, 40.0))).max() < 0.01
    # An hour's leak keeps 61% of the energy, so a price must rise by 65% to pay for it.
    for later, is_worth_it in ((1.6, False), (2.0, True)):
        power = least_cost(np.zeros(2), 1.0, [home], prices=np.array([1, later]))
        assert (power[0, 0] < -1) == is_worth_it


def test_risk_comes_before_price_and_no_risk_calls_nobody():
    need, battery = np.array([900.0, 1000, 900, 900]), Account(steady_battery(50, 50, 50, 0))
    prices = np.array([10.0, 20, 5000, 10])
    risky, safe = (NormalCapacity(30.0, firm_mw=mw).lolp for mw in (1030, 1120))
    assert least_cost(need, 1.0, [battery], prices=prices, lolp=risky)[0, 1] > 45
    assert least_cost(need, 1.0, [battery], prices=prices, lolp=safe)[0, 2] > 45
    assert np.abs(least_cost(need, 1.0, [battery], lolp=safe)).max() < 0.01
