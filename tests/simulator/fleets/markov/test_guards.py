"""Guarded chain loads start settled, and their mean field allows for the guards."""

import numpy as np
import pytest

from controllers import ChainMeanField, stationary_distribution
from tests.studies import cohort, drive, engine, wave

OPT_OUT = {"count": 50_000, "min_hours_per_day": 8, "max_hours_per_day": 14}
LOCKOUT = {"count": 50_000, "model": "chain", "broadcast": "1min", "min_off": "18min"}
NOISE = 0.5 / 50_000**0.5


def predicted(model, zetas):
    return np.array([model.advance(zeta) or model.power for zeta in zetas])


def test_guarded_pools_left_alone_draw_their_baseline_from_the_start():
    loads = cohort(**OPT_OUT)
    baseline = loads.mean_field().baseline
    deviation = drive(engine("compiled", loads), np.zeros(4 * 288)) - baseline
    # A day's run time has a deviation under 3 h, since the guards allow a span of only 6.
    daily_noise = 3 / 24 / loads.count**0.5
    assert baseline == pytest.approx(0.473, abs=1e-3)  # A million pools, left alone for weeks.
    assert np.abs(deviation.reshape(4, -1).mean(axis=1)).max() < 4 * daily_noise
    assert np.abs(deviation).max() < 4.5 * NOISE


def test_a_cycle_that_guards_make_periodic_is_spread_over_its_phases():
    keys = OPT_OUT | {"min_hours_per_day": 4, "opt_out_window": "6h"}
    loads = cohort(**keys)
    power = drive(engine("compiled", loads), np.zeros(300))
    assert power.mean() == pytest.approx(42 / 102, abs=NOISE)  # On for 3.5 h, and off for 5.
    assert np.abs(power - loads.mean_field().baseline).max() < 4.5 * NOISE


def test_the_baseline_under_a_lockout_is_that_of_the_chain_with_its_timer():
    loads = cohort("air_conditioner", **LOCKOUT)
    model, guards = loads.load.model, loads.load.guards
    states, longest = model.power.size, guards.min_off_steps
    timed = np.zeros((longest, states, longest, states))
    for left, old, new in np.ndindex(longest, states, states):
        chance, switches = model.transition[old, new], model.power[old] != model.power[new]
        if switches and not left:
            lockout = 1 if model.power[new] else guards.min_off_steps
            timed[left, old, lockout - 1, new] += chance
        else:
            target = guards.overruled[old, new] if switches else new
            timed[left, old, max(left - 1, 0), target] += chance
    power = np.tile(model.power, longest)
    exact = stationary_distribution(timed.reshape(power.size, -1)) @ power
    assert loads.mean_field().baseline == pytest.approx(exact, abs=NOISE / 2)
    assert abs(model.mean_power - exact) > NOISE


@pytest.mark.parametrize(
    ("load", "keys", "size"), [("pool", OPT_OUT, 0.3), ("air_conditioner", LOCKOUT, 10)]
)
def test_the_mean_field_follows_a_fleet_that_is_driven_into_its_guards(load, keys, size):
    loads, zetas = cohort(load, **keys), wave(600, size, period=200 if load == "pool" else 25)
    power = drive(engine("compiled", loads), zetas)
    assert np.std(power - predicted(loads.mean_field(), zetas)) < 2 * NOISE  # Each has its own.
    assert np.std(power - predicted(ChainMeanField(loads.family), zetas)) > 10 * NOISE


def test_next_power_is_what_advancing_gives():
    model = cohort(**OPT_OUT).mean_field()
    for zeta in wave(20, 1.0):
        expected = model.next_power(zeta)
        model.advance(zeta)
        assert model.power == expected
