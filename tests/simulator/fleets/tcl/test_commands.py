import numpy as np
import pytest

from simulator.fleets.tcl.kernel import LEAVE, OFF, ON
from tests.studies import cohort, drive, engine, wave

EVERY = slice(None)
LOCKOUTS = {"min_on": "3min", "min_off": "5min"}


def test_loads_with_no_command_follow_the_randomized_rule():
    loads, zetas = cohort("air_conditioner", count=700, **LOCKOUTS), wave(100, 5)
    plain, listening = engine("compiled", loads), engine("compiled", loads)
    assert not listening.commands.held.any()
    assert np.array_equal(drive(plain, zetas), drive(listening, zetas))


@pytest.mark.parametrize("offset_c", [0, 0.3, -0.3])
def test_a_thermostat_left_alone_has_the_closed_form_run_and_rest(offset_c):
    """RC is 4 h. Off, the room heads for 12 °C above the setpoint, and on, for 16 °C below."""
    loads = engine("compiled", cohort("air_conditioner", count=50, noise_c=0))
    loads.commands.order[:], loads.commands.offset_c[:] = LEAVE, offset_c
    drive(loads, wave(500, 5))
    low, high = max(offset_c, 0) - 0.5, min(offset_c, 0) + 0.5
    record = loads.service(EVERY)
    for name, ratio in (("on", (16 + high) / (16 + low)), ("off", (12 - low) / (12 - high))):
        shortest_s = np.median(record[f"shortest_{name}_s"])
        assert shortest_s == pytest.approx(4 * 3600 * np.log(ratio), abs=6)


def test_random_commands_break_no_promise_and_both_engines_obey_alike():
    loads, rng = cohort("air_conditioner", count=150, **LOCKOUTS), np.random.default_rng(0)
    engines = engine("agents", loads), engine("compiled", loads)
    for zeta in wave(120, 5):
        drawn = rng.integers(4, size=150), rng.normal(0, 0.2, 150), rng.random(150) < 0.02
        for each in engines:
            for entries, values in zip(each.commands[:3], drawn, strict=True):
                entries[:] = values
            each.advance(zeta)
    agents, compiled = (each.service(EVERY) for each in engines)
    for name in agents:
        assert np.isclose(agents[name], compiled[name], 0, 1e-4, equal_nan=True).mean() > 0.95, name
    assert compiled["short_cycles"].sum() > 10
    assert np.nanmin(compiled["shortest_off_s"]) == 300
    assert compiled["excursion_c"].max() <= loads.load.physics.overshoot_c


def test_exactly_the_loads_that_are_free_obey_an_order():
    loads = engine("compiled", cohort("air_conditioner", count=900, **LOCKOUTS))
    drive(loads, wave(40, 5))
    before, tick = loads.states(), 40 * 10
    loads.commands.order[:] = np.where(before.on, OFF, ON)
    loads.advance(0.0)
    inside, free = np.abs(before.strain_c) <= 0.5, before.safe & ~before.locked
    assert 100 < free.sum() < 800
    assert np.array_equal((loads.field("last_switch", EVERY) == tick)[inside], free[inside])


def test_a_held_load_stops_within_its_lockout_and_rests_until_its_bound():
    loads = engine("compiled", cohort("air_conditioner", count=900, min_on="3min"))
    drive(loads, np.zeros(20))
    assert (loads.states().on & loads.states().locked).sum() > 30
    loads.commands.held[:] = True
    assert loads.advance(5.0) < 0.02
    while loads.commands.held.any():
        held = loads.commands.held.copy()
        loads.advance(5.0)
        states = loads.states()
        assert not states.on[loads.commands.held].any()
        assert (states.strain_c[held & states.on] > 0.45).all()
    assert loads.service(EVERY)["excursion_c"].max() <= loads.cohort.load.physics.overshoot_c


@pytest.mark.parametrize(("steps", "expected"), [(8, 4), (9, 0)])
def test_a_short_cycle_is_a_finished_run_or_rest_of_under_three_minutes(steps, expected):
    loads = engine("compiled", cohort("air_conditioner", count=200))
    states = loads.states()
    watched = ~states.on & (np.abs(states.strain_c) < 0.15)
    for order in (ON, OFF, ON, OFF, ON):
        loads.commands.order[:] = order
        drive(loads, np.zeros(steps))
    assert set(loads.service(EVERY)["short_cycles"][watched]) == {expected}
