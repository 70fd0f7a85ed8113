"""Cars: their promise, their engines against one another, and their mean field."""

import numpy as np
import pandas as pd
import pytest

import simulator
from simulator.fleets.design import battery_of
from simulator.fleets.ev.timetable import ZETA_RANGE
from simulator.signals.sessions import synthetic_sessions
from tests.studies import cohort, drive, engine, figures, wave

DAY = 288


def cars(duration="1d", **fleet):
    table = {"load": "electric_vehicle", "count": 2000, "peak_share": 0.01} | fleet
    return {"signal": {"kind": "wind", "duration": duration}, "fleets": {"cars": table}}


def some_cars(**keys):
    return cohort("electric_vehicle", **keys)


def rough_zetas(rng, steps):
    """Held for random spells, often at a limit."""
    levels = np.clip(rng.normal(-10, 30, steps), *ZETA_RANGE)
    return levels[np.cumsum(rng.random(steps) < rng.choice([0.05, 0.2, 1])).clip(max=steps - 1)]


@pytest.fixture
def commuters(tmp_path):
    """Every day from 18:00 to 06:00, for 10 kWh."""
    days = pd.date_range("2020-01-06 18:00", periods=14)
    table = {"plug_in": days, "plug_out": days + pd.Timedelta("12h"), "kWh": 10, "car": "a"}
    pd.DataFrame(table).to_csv(path := tmp_path / "sessions.csv", index=False)
    return str(path)


@pytest.mark.parametrize("seed", range(8))
def test_no_car_leaves_with_less_than_if_left_alone(seed):
    rng = np.random.default_rng(seed)
    broadcast_s = int(rng.choice([60, 120, 300, 900, 3600]))
    group = some_cars(
        seed=seed,
        count=500,
        charger_kw=rng.uniform(1.4, 11),
        broadcast=f"{broadcast_s}s",
        channel={"loss": rng.choice([0, 0.3])},
    )
    steered, alone, steps = (
        engine("compiled", group),
        engine("compiled", group),
        2**18 // broadcast_s,
    )
    zetas = np.full(steps, ZETA_RANGE[0]) if seed < 2 else rough_zetas(rng, steps)
    drive(steered, zetas), drive(alone, np.zeros(steps))
    served, left = steered.service(slice(None)), alone.service(slice(None))
    assert served["longest_delay_s"].mean() > left["longest_delay_s"].mean()
    assert np.array_equal(served["energy_wanted_kwh"], left["energy_wanted_kwh"])
    assert (served["energy_short_kwh"] <= left["energy_short_kwh"]).all()


def test_the_record_would_show_a_car_that_was_let_down(commuters):
    fleet = engine("agents", some_cars(count=20, charger_kw=4, sessions_file=commuters))
    drive(fleet, np.zeros(18 * 12 + 1))
    for car in fleet.loads:
        car.stay = 11  # It leaves at 19:00, unannounced.
    drive(fleet, np.zeros(12))
    assert np.median(fleet.service(slice(None))["energy_short_kwh"]) == pytest.approx(10 - 4)


@pytest.mark.parametrize("zeta", [0, ZETA_RANGE[0]])
def test_a_commuter_takes_just_its_energy_at_once_or_at_the_last(commuters, zeta):
    fleet = engine("compiled", some_cars(count=400, charger_kw=4, sessions_file=commuters))
    drive(fleet, np.full(DAY // 2, zeta))
    hourly_kwh = 4 * drive(fleet, np.full(DAY, zeta)).reshape(24, 12).mean(axis=1)  # From noon.
    assert hourly_kwh.sum() == pytest.approx(10, rel=1e-6)
    assert not hourly_kwh[:6].any()
    assert not hourly_kwh[18:].any()
    if zeta:
        assert hourly_kwh[15:18].sum() > 9.5
    else:
        assert hourly_kwh[6:9] == pytest.approx([4, 4, 2], abs=0.05)


def test_a_car_draws_from_the_tilted_chain_and_pauses_sooner_with_more_slack():
    group = some_cars(channel={"loss": 0.2})
    charging = group.rule.charging(-8)
    assert charging[:, 144] == pytest.approx(group.family.transition(-8)[:, 1])  # 12 h to spare.
    assert charging[:, 36] == pytest.approx(group.family.transition(-4)[:, 1])
    assert (charging[:, 0] == 1).all()
    assert (np.diff(charging) < 0).all()


@pytest.mark.parametrize("broadcast", ["5min", "100s"])
def test_agents_and_the_kernel_are_the_same_cars(broadcast):
    group, zetas = some_cars(count=300, broadcast=broadcast), wave(600, 15, 90) - 10
    agents, compiled = engine("agents", group), engine("compiled", group)
    assert np.array_equal(drive(agents, zetas), drive(compiled, zetas))
    pd.testing.assert_frame_equal(
        *(pd.DataFrame(e.service(slice(None))) for e in (agents, compiled))
    )


def test_threads_change_nothing():
    group, zetas = some_cars(count=500_000), wave(20, 15) - 10
    assert np.array_equal(*(drive(engine("compiled", group, n), zetas) for n in (1, 2)))


@pytest.mark.parametrize("keys", [{}, {"broadcast": "1min", "channel": {"loss": 0.3}}])
def test_the_gap_is_sampling_noise_and_falls_as_its_root(keys):
    zetas, gaps, sizes = wave(4 * DAY, 12, 70) - 6, [], (500, 5_000, 50_000)
    mean_field, expected, variance = some_cars(**keys).mean_field(), [], []
    for zeta in zetas:
        promised = mean_field.next_power(zeta)
        mean_field.advance(zeta)
        assert mean_field.power == promised
        expected.append(mean_field.power), variance.append(mean_field.variance)
    for count in sizes:
        power = drive(engine("compiled", some_cars(count=count, **keys)), zetas)
        gaps.append(np.sqrt(np.mean((power - expected) ** 2)))
        assert 1 / 1.5 < gaps[-1] / np.sqrt(np.mean(variance) / count) < 1.5
    assert np.polyfit(np.log(sizes), np.log(gaps), 1)[0] == pytest.approx(-0.5, abs=0.1)


def test_the_synthetic_sessions_have_the_published_statistics():
    """Sørensen, Sartori, Lindberg and Andresen (2024)."""
    sessions = synthetic_sessions()
    assert sessions.energy_kwh.mean() == pytest.approx(12.7, rel=0.05)
    assert np.median(sessions.energy_kwh) == pytest.approx(9.0, rel=0.05)
    assert np.median(sessions.stay_s) / 3600 == pytest.approx(11.2, rel=0.1)
    arrival_s, stay_s = (
        each[~sessions.on_weekend] for each in (sessions.arrival_s, sessions.stay_s)
    )
    for time_s, hour, share in ((arrival_s, 16, 0.124), (arrival_s + stay_s, 7, 0.171)):
        shares = np.bincount((time_s // 3600 % 24).astype(int)) / time_s.size
        assert (shares.argmax(), shares.max()) == (hour, pytest.approx(share, abs=0.025))


def hourly_shape(**keys):
    power = drive(engine("compiled", some_cars(count=20_000, **keys)), np.zeros(7 * DAY))
    hourly = power.reshape(7, 24, 12).mean(axis=(0, 2))
    return hourly / hourly.sum()


@pytest.mark.parametrize("file", ["norway_sessions_2019-11_to_2020-02.csv", None])
def test_left_alone_cars_have_the_norwegian_hourly_shape(operator_data, file):
    """That shape is of three years, at each user's own power, whose mean is 5.9 kW."""
    folder = operator_data / "homes" / "ev"
    shape = hourly_shape(charger_kw=5.9, sessions_file=file and str(folder / file))
    published = pd.read_csv(folder / "hourly_shares.csv")["energy_if_charged_on_arrival"]
    assert np.abs(shape - published).max() < 0.012
    assert np.corrcoef(shape, published)[0, 1] > 0.99


def test_the_fleet_can_follow_its_batterys_limits_through_an_evening():
    simulation = simulator.start(cars(engine="mean_field", count=100_000))
    battery = battery_of(simulation.model.fleets["cars"].design).at(np.arange(DAY) / 12)
    lent_mwh = 0
    for step in range(DAY):
        most_mw = min(battery.shed[step], (battery.shed_h[step] - lent_mwh) / battery.tapers_h[0])
        asked_mw = most_mw * (step >= 16 * 12)
        shed_mw = -simulation.step(-asked_mw)["cars"].deviation_mw
        assert shed_mw == pytest.approx(asked_mw, abs=0.1 * battery.shed.max())
        lent_mwh += shed_mw / 12
    assert lent_mwh > 150


def test_the_batterys_limits_are_those_of_a_commuter(commuters):
    battery = some_cars(charger_kw=4, sessions_file=commuters).battery((0, 0))
    evening, night, noon = (battery.at(np.array([hour])) for hour in (19.0, 24.0, 36.0))
    assert (evening.shed, evening.absorb) == pytest.approx((1, 0), abs=1e-9)
    assert (night.shed, night.absorb) == pytest.approx((0, 1), abs=1e-9)
    assert 0.5 * 2.5 < night.shed_h < 2.5
    assert noon.shed_h == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"engine": "agents", "count": 300},
        {"count": 10**6, "simulated": 2000, "charger_kw": [3, 11], "classes": 2},
        {"channel": {"delay": "10min", "loss": 0.1}, "meter": {"share": 0.3, "noise": 0.001}},
    ],
)
def test_a_run_agrees_with_its_mean_field_and_keeps_its_promise(keys):
    result = simulator.run(cars(**keys))
    fleet, loads = figures(result), result.loads
    assert (fleet["mean_field_verdict"], fleet["loads_out_of_bounds"]) == ("agrees", 0)
    assert (loads["energy_short_kwh"] <= loads["energy_short_kwh_alone"]).all()
    assert loads["energy_wanted_kwh"].mean() == pytest.approx(3.25 * 12.7 / 7, rel=0.3)
    assert fleet["points"] == []


def test_with_no_request_and_a_delay_the_mean_field_is_its_baseline():
    keys = {"engine": "mean_field", "feedback": "none", "channel": {"delay": "30min"}}
    assert simulator.run(cars(**keys)).timeseries["deviation_mw"].abs().max() < 1e-9


def test_cars_shed_what_is_asked_and_take_it_back():
    simulation = simulator.start(cars(count=100_000))
    asked_mw = np.repeat([0, -25, 0, 15, 0], [17 * 12, 36, 12, 24, 12])
    given_mw = [simulation.step(mw)["cars"].deviation_mw for mw in asked_mw]
    assert np.sqrt(np.mean((given_mw - asked_mw)[17 * 12 :] ** 2)) < 0.5


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"feedback": "pi"}, "no steady state"),
        ({"feedback": "lqg"}, "no steady state"),
        ({"feedback": "two_dof"}, "no steady state"),
        ({"design": "ipd"}, "myopic"),
        ({"engine": "counts"}, "mean_field"),
        ({"broadcast": "7min"}, "divides a day"),
        ({"sessions": {"per_week": 30}}, "more cars plugged in"),
    ],
)
def test_what_cars_cannot_do_is_refused_with_the_reason(keys, cause):
    with pytest.raises(simulator.InputError, match=cause):
        simulator.run(cars(**keys))
