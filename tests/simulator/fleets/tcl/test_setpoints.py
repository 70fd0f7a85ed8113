"""Setpoints that slide, the owners' schedules and overrides, and loads that do not answer."""

import numpy as np
import pytest

import simulator
from simulator.fleets.tcl.kernel import LEAVE
from simulator.fleets.tcl.setpoints import FADE_S, OffsetReceiver
from tests.studies import cohort, day, drive, engine, figures, outdoors, series, wave

EVERY = slice(None)
QUICK = {"broadcast": "60s", "gamma": 1, "physics_step": "20s"}
LOCKOUTS = {"min_on": "3min", "min_off": "5min"}


def plain(loads):
    thermostats = engine("compiled", loads)
    thermostats.commands.order[:] = LEAVE
    return thermostats


def homes_asked(kw_a_home, weather_c=None, **keys):
    """A scenario and its signal: homes are asked for so much in each quarter of an hour."""
    fleet = {"load": "air_conditioner", "count": 2000, "feedback": "inverse", "allowance_c": 2}
    fleet |= {"broadcast": "60s", "physics_step": "20s", "share": 1} | keys
    scenario = {"signal": {"kind": "regulation"}, "fleets": {"ac": fleet}}
    if weather_c is not None:
        scenario["weather"] = {"low_c": weather_c, "high_c": weather_c, "noon_sun_w_per_m2": 0}
    need_mw = np.repeat(kw_a_home, 15) * fleet["count"] / 1000
    return scenario, series(need_mw, "1min", "need (MW)")


def asked(*arguments, **keys):
    """Its result, and the kW that a home gave in each minute."""
    scenario, signal = homes_asked(*arguments, **keys)
    result = simulator.run(scenario, signal=signal, threads=1)
    given_mw = (result.timeseries.alone_mw - result.timeseries.power_mw).to_numpy()
    return result, given_mw * 1000 / figures(result)["count"]


def test_a_set_back_saves_what_the_closed_form_says():
    """The paper's unit rests for RC ln(12/10) = 0.73 h, and then saves 2 / (R COP) = 0.4 kW."""
    loads = plain(cohort("air_conditioner", count=4000, **QUICK))
    loads.commands.setpoint_c[:] = 2
    kw = drive(loads, np.zeros(240)) * 5.6
    rest_h = 4 * np.log(12 / 10)
    assert kw[1:30].max() == 0
    # The fleet restarts in step, so at the end it may hold up to half a deadband: C / COP / 2.
    stored_kwh = 2 / 2.5 * (loads.strains_c[-1] - 2)
    saved_kwh = (2.4 - kw).sum() / 60 - stored_kwh
    assert saved_kwh == pytest.approx(2.4 * rest_h + 0.4 * (4 - rest_h), abs=0.05)


def test_a_blocked_load_finishes_its_run_and_then_warms_freely():
    loads = plain(cohort("air_conditioner", count=500, **QUICK, **LOCKOUTS))
    drive(loads, np.zeros(10))
    loads.commands.blocked[:] = True
    assert drive(loads, np.zeros(64))[3:].max() == 0
    assert 12 - loads.strains_c[-1] == pytest.approx((12 - loads.strains_c[-61]) / np.e**0.25, 1e-4)
    assert np.nanmin(loads.service(EVERY)["shortest_on_s"]) >= 180


@pytest.mark.parametrize(
    ("load", "outdoor_c", "keys"),
    [
        ("air_conditioner", 35, {"mass_capacitance_kwh_per_c": 6}),
        ("heat_pump", -12, {}),
        ("water_heater", 0, {"inlet_c": "weather", "ambient_c": 20, "draws_per_day": 100}),
    ],
)
def test_agents_and_compiled_obey_setpoints_blocks_and_schedules_alike(load, outdoor_c, keys):
    keys = {"ambient_c": "weather", "setpoint_schedule": {"00:20": 1, "00:50": -1}} | keys
    around, rng = day(outdoor_c, outdoor_c, hours=2), np.random.default_rng(0)
    loads = cohort(
        load, surroundings=around, count=100, allowance_c=0.5, **QUICK, **LOCKOUTS, **keys
    )
    engines = engine("agents", loads), engine("compiled", loads)
    for step, zeta in enumerate(wave(90, 3)):
        if step % 15 == 0:
            drawn = rng.normal(0, 1, 100), rng.random(100) < 0.2, rng.random(100) < 0.2
        for each in engines:
            commands = each.commands
            commands.setpoint_c[:], commands.blocked[:], commands.overridden[:] = drawn
            each.advance(zeta)
    agents, compiled = (each.service(EVERY) for each in engines)
    assert compiled["discomfort_c_h"].max() > 0.5
    for name in ("switches", "run_hours_per_day", "coldest_c", "warmest_c", "discomfort_c_h"):
        assert np.isclose(agents[name], compiled[name], 0, 1e-3).mean() > 0.95, name
    assert np.isclose(agents["excursion_c"], compiled["excursion_c"], 0, 1e-3).mean() > 0.95


def test_the_offset_keeps_to_its_allowance_whatever_is_heard_and_fades_in_silence():
    receiver, rng = OffsetReceiver(2.0, 60), np.random.default_rng(0)
    for _ in range(500):
        sent_c = rng.normal(1, 5) if rng.random() < 0.3 else None
        receiver.step(sent_c, rng.random(50) < 0.5)
        assert np.abs(receiver.offset_c).max() <= 2 + 1e-12
    for sent_c in (9.0, None, None, None, None):
        receiver.step(sent_c)
    for _ in range(FADE_S // 60):
        receiver.step(None)
    np.testing.assert_allclose(receiver.offset_c, 2 / np.e)


def test_the_offset_follows_the_heat_balance_and_the_loads_give_what_is_asked():
    """Under 0.5 kW it heads for R COP p = 2.5 °C, with RC = 4 h."""
    result, given_kw = asked([0.5] * 12, count=20_000)
    last, fleet = result.timeseries.iloc[-1], figures(result)
    assert given_kw.mean() == pytest.approx(0.5, abs=0.02)
    assert last.setpoint_offset_c == pytest.approx(2.5 * (1 - np.exp(-3 / 4)), abs=0.05)
    assert last.temperature_shift_c == pytest.approx(last.setpoint_offset_c, abs=0.05)
    assert fleet["imposed_c_h"] == pytest.approx(2.5 * (3 - 4 * (1 - np.exp(-3 / 4))), rel=0.03)
    assert fleet["switches_per_day"] < 1.5 * fleet["switches_per_day_plain"]
    assert fleet["messages_per_load_hour"] == pytest.approx((60 + 12) / 20_000)
    assert fleet["mean_field_verdict"] == "agrees"


def test_the_mean_field_engine_slides_as_the_loads_do():
    requests = [-1] * 4 + [1.2] * 8 + [0] * 2
    (loads, _), (limit, _) = (
        asked(requests, engine=name, **LOCKOUTS) for name in ("compiled", "mean_field")
    )
    for column in ("setpoint_offset_c", "temperature_shift_c"):
        np.testing.assert_allclose(loads.timeseries[column], limit.timeseries[column], atol=0.1)
    assert limit.timeseries.setpoint_offset_c.max() > 1.5


@pytest.mark.parametrize("channel", [{}, {"loss": 0.4, "delay": "2min"}])
def test_no_home_passes_its_allowance_however_much_is_asked(channel):
    result, _ = asked([5] * 8 + [-5] * 8 + [5, -5] * 2, channel=channel, allowance_c=1, **LOCKOUTS)
    loads, overshoot_c = result.loads, 0.06  # One step of 20 s at 4 °C an hour, and the noise.
    assert 21.4 < loads.warmest_c.max() < 21.5 + overshoot_c
    assert 18.5 - overshoot_c < loads.coldest_c.min() < 18.6
    assert figures(result)["loads_out_of_bounds"] == 0


def test_an_outage_lets_the_setpoints_return():
    result, _ = asked([2] * 12, channel={"outage_start": "90min", "outage_duration": "2h"})
    offset_c = result.timeseries.setpoint_offset_c.to_numpy()
    assert offset_c[[89, 179]] == pytest.approx([2, 2 * np.exp(-3)], abs=1e-3)


def test_backup_heat_follows_the_slid_setpoint():
    """At -22 °C the compressor has stopped, so a degree is worth C = 1.3 kWh."""
    result, given_kw = asked([1] * 8, -22, load="heat_pump", count=500)
    rows = result.timeseries
    assert given_kw[20:].mean() == pytest.approx(1, abs=0.05)
    assert rows.temperature_shift_c.iloc[-1] == pytest.approx(
        -3.2 * (1 - np.exp(-2 / (3.2 * 1.3))), abs=0.1
    )
    assert figures(result)["nameplate_mw"] == pytest.approx(0.5 * (3 + 15))
    assert result.flexibility.shed_mwh.iloc[0] == pytest.approx(0.5 * 2 * 1.3, rel=0.01)


@pytest.mark.parametrize("mass_kwh_per_c", [0, 6])
def test_the_battery_gains_the_capacitance_times_the_allowance_over_the_cop(mass_kwh_per_c):
    keys = {"mass_capacitance_kwh_per_c": mass_kwh_per_c or None, **QUICK}
    without, within = (
        cohort("air_conditioner", surroundings=day(32, 32, hours=1), allowance_c=c, **keys).battery(
            (-10, 10)
        )
        for c in (0, 1.5)
    )
    for limit in ("shed_h", "absorb_h"):
        gain_kwh = (getattr(within, limit)[0] - getattr(without, limit)[0]) * 5.6
        assert gain_kwh == pytest.approx((2 + mass_kwh_per_c) * 1.5 / 2.5, rel=0.01)


@pytest.mark.parametrize(
    ("load", "weather_c", "keys"),
    [
        ("air_conditioner", 30, {}),
        ("air_conditioner", 36, {"mass_capacitance_kwh_per_c": 5}),
        ("heat_pump", -14, {}),
        ("electric_heater", -12, {}),
    ],
)
def test_the_homes_give_what_their_battery_promises(load, weather_c, keys):
    """Three hours of the steady power that would empty it, as far as its other limits allow."""
    keys = {"preset": "home", "broadcast": "60s", "physics_step": "20s", "allowance_c": 2} | keys
    homes = outdoors(load, day(weather_c, weather_c, hours=1), count=1000, **keys)
    battery = homes.battery(homes.family.zeta_range).scaled(homes.load.nameplate_kw)
    leak, limit_kwh, spent_kwh, asked_kw = battery.leak_per_h, battery.shed_h[0], 0, []
    for _ in range(12):
        tapered_kw = (limit_kwh - spent_kwh) / max(battery.tapers_h[0], 0.25)
        asked_kw.append(min(limit_kwh * leak / -np.expm1(-3 * leak), battery.shed[0], tapered_kw))
        spent_kwh += (asked_kw[-1] - leak * spent_kwh) / 4
    result, given_kw = asked(asked_kw, weather_c, load=load, **keys)
    assert given_kw.mean() == pytest.approx(np.mean(asked_kw), rel=0.08)
    assert 1.4 < abs(result.timeseries.temperature_shift_c.iloc[-1]) < 2.3


def test_the_quick_battery_is_near_that_of_the_density():
    loads = outdoors("air_conditioner", day(26, 38, 800), preset="home", count=100, **QUICK)
    slow, quick = loads.battery((-10, 10)), loads.quick_battery((-10, 10))
    for limit in ("shed", "absorb", "shed_h", "absorb_h"):
        expected = getattr(slow.at(quick.times_h), limit)
        assert np.abs(getattr(quick, limit) - expected).mean() < 0.15 * expected.mean(), limit


@pytest.mark.parametrize(("load", "sign"), [("air_conditioner", 1), ("electric_heater", -1)])
def test_a_schedule_moves_the_homes_and_the_baseline_alike(load, sign):
    schedule = {"03:00": 0, "22:00": sign * 1.5}
    keys = {"count": 3000, "setpoint_schedule": schedule, **QUICK, **LOCKOUTS}
    loads = cohort(load, surroundings=day(30, 30, hours=6), **keys)
    homes, limit = engine("compiled", loads), engine("mean_field", loads)
    powers, expected = drive(homes, np.zeros(360)), drive(limit, np.zeros(360))
    assert np.mean(homes.strains_c[:180]) == pytest.approx(1.5, abs=0.05)
    assert np.mean(homes.strains_c[240:]) == pytest.approx(0, abs=0.05)
    assert powers[182:190].min() > 0.8
    assert powers.mean() == pytest.approx(expected.mean(), abs=0.003)
    assert homes.service(EVERY)["excursion_c"].max() < loads.load.bounds["excursion_c"][1]


def test_owners_override_at_the_rate_times_the_degrees_and_return_next_morning():
    keys = {"count": 4000, "opt_out_per_c_hour": 0.1, **QUICK}
    loads = cohort("air_conditioner", surroundings=day(30, 30, hour=22, hours=9), **keys)
    homes, alone, shares = plain(loads), plain(loads), []
    homes.commands.setpoint_c[:] = 2
    for _ in range(9 * 12):
        homes.advance_alone(5), alone.advance_alone(5), homes.review(alone)
        shares.append(homes.commands.overridden.mean())
    rest_h = 4 * np.log(12 / 10)  # A home takes this long to warm by the two degrees.
    by_midnight, by_six = (1 - np.exp(-0.1 * (2 * hours - rest_h)) for hours in (2, 8))
    noise = 4 * np.sqrt(0.25 / loads.count)
    assert shares[23] == pytest.approx(by_midnight, abs=noise)
    assert shares[94] == pytest.approx(by_six, abs=noise)
    assert shares[95] == pytest.approx(by_six - by_midnight, abs=noise)
    assert homes.felt_c()[homes.commands.overridden].mean() < 0.1


def test_nobody_overrides_for_what_the_weather_did():
    result, _ = asked([0] * 8, 52, opt_out_per_c_hour=5, feedback="none", allowance_c=0)
    assert result.loads.discomfort_c_h.min() > 1
    assert figures(result)["opted_out_share"] == 0


@pytest.mark.parametrize(
    "keys",
    [{"responding": 0.7}, {"responding": 0.7, "baseline": "learnt"}, {"opt_out_per_c_hour": 0.3}],
)
def test_the_authority_makes_up_for_those_who_do_not_answer(keys):
    result, given_kw = asked([0.4] * 8, count=10_000, **keys)
    assert given_kw[60:].mean() == pytest.approx(0.4, abs=0.04)
    assert figures(result)["counts_from"] == "alone_mw"
    assert (figures(result)["opted_out_share"] > 0.1) == ("opt_out_per_c_hour" in keys)


def test_the_authority_finds_out_what_share_answers():
    seen_shares = []

    class Steady(simulator.DispatchRule):
        def requests(self, seen):
            seen_shares.extend(seen.response.values())
            return {"ac": seen.need_mw}

    scenario, signal = homes_asked([0.5] * 6, count=10_000, responding=0.6)
    scenario["authority"] = {"dispatch": "steady"}
    extensions = simulator.Extensions(dispatches={"steady": Steady})
    simulator.run(scenario, signal=signal, extensions=extensions)
    assert (seen_shares[0], seen_shares[-1]) == pytest.approx((1, 0.6), abs=0.05)


@pytest.mark.parametrize(
    ("load", "name"),
    [("pool", "counts"), ("electric_vehicle", "compiled"), ("air_conditioner", "agents")],
)
def test_loads_that_hear_nothing_draw_what_they_would_have(load, name):
    fleet = {"load": load, "count": 60, "engine": name, "peak_share": 0.2, "responding": 0}
    scenario = {"signal": {"kind": "wind", "duration": "1h"}, "fleets": {"deaf": fleet}}
    rows = simulator.run(scenario).timeseries
    assert rows.zeta.abs().max() > 0
    np.testing.assert_allclose(rows.power_mw, rows.alone_mw, atol=0.006)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"allowance_c": -1}, "allowance_c"),
        ({"allowance_c": 1, "model": "chain"}, "a chain has no temperatures"),
        ({"setpoint_schedule": {"25:00": 1}}, 'write each as "HH:MM"'),
        ({"setpoint_schedule": {"6:00": 1, "06:00": 0}}, "one time twice"),
        ({"setpoint_schedule": {"06:00": 24}}, "not the setpoints themselves"),
        ({"setpoint_schedule": [1, 2]}, "must be a table"),
        ({"opt_out_per_c_hour": 0.1, "engine": "mean_field"}, "no single owners"),
        ({"responding": 1.2}, "responding"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(simulator.InputError, match=message):
        asked([0], **keys)


def gap_over_noise(seed, count, **keys):
    """Identical homes pre-cool for two hours, shed for three, and then recover for one."""
    keys = {"broadcast": "20s", "physics_step": "2s", "count": count, **LOCKOUTS} | keys
    scenario, signal = homes_asked([-0.6] * 8 + [0.9] * 12 + [0] * 4, 35, **keys)
    fleet = figures(simulator.run(scenario | {"seed": seed}, signal=signal, threads=1))
    return fleet["mean_field_gap"] / fleet["sampling_noise"]


def test_identical_homes_keep_to_their_mean_field_while_the_setpoint_slides():
    """One run's ratio strays by about 0.2, since the noise rings. So three are pooled."""
    ratios = [gap_over_noise(seed, 5000, broadcast="60s", physics_step="10s") for seed in (1, 2, 3)]
    assert np.sqrt(np.mean(np.square(ratios))) < 1.3


if __name__ == "__main__":
    for broadcast, physics_step in (("20s", "2s"), ("60s", "10s"), ("60s", "20s")):
        steps = {"broadcast": broadcast, "physics_step": physics_step}
        ratios = [gap_over_noise(seed, 30_000, **steps) for seed in range(1, 5)]
        print(steps, np.round(ratios, 2), f"RMS {np.sqrt(np.mean(np.square(ratios))):.2f}")
