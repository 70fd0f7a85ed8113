"""Loads that are defined outside the package, with public names alone."""

import numpy as np
import pytest

import controllers
import simulator
from simulator.fleets.design import design_fleet
from simulator.fleets.extensions import known_loads
from simulator.fleets.registry import LOADS
from tests.studies import ONE_DAY_OF_WIND, drive, engine, figures, thermostats, wave

MODES = controllers.nominal_model([[0.9, 0.1], [0.3, 0.7]], power=[0, 1])
# It is off in the first two states, and only the second of them can switch.
FAN = controllers.nominal_model(
    [[0.5, 0.5, 0, 0], [0, 0.6, 0.3, 0.1], [0.2, 0, 0.6, 0.2], [0, 0, 0.4, 0.6]], [0, 0, 0.4, 1]
)


class TankModel(simulator.OnOffModel):
    """Water leaves at 0.4 of the pump's rate, so the pump must run for 0.4 of the time."""

    warm_up_s = 12 * 3600

    def initial_state(self, count, rng):
        return {"on": np.zeros(count), "level": rng.uniform(0.2, 0.8, count)}

    def constrain(self, state, chance):
        return np.select([state["level"] < 0.2, state["level"] > 0.8], [1, 0], chance)

    def evolve(self, state, elapsed_s, rng):
        drawn = rng.uniform(0, 0.8, state["on"].size)
        state["level"] += self.load.parameters["fill"] * (state["on"] - drawn)

    def record(self, state):
        return {"level": state["level"]}


class FreeModel(simulator.OnOffModel):
    def initial_state(self, count, rng):
        return {"on": rng.random(count) < 0.25}

    def evolve(self, state, elapsed_s, rng):
        pass


class Tank(simulator.Fleet):
    feedback: str = "inverse"
    fill: float = 0.05
    is_free: bool = False

    def load_class(self, values):
        parameters, bounds = {"fill": values["fill"]}, {"level": (0.1, 0.9)}
        model = FreeModel if self.is_free else TankModel
        return simulator.LoadClass(MODES, 2.0, parameters, bounds=bounds, load_model=model)


OWN = simulator.Extensions(loads={"tank": Tank, "fan": FAN})


def study(load, duration="6h", **keys):
    fleet = {"load": load, "count": 4000, "peak_share": 0.03} | keys
    return {"signal": ONE_DAY_OF_WIND | {"duration": duration}, "fleets": {"own": fleet}}


def cohort(load, **keys):
    table = known_loads(OWN)[load].model_validate({"load": load, "feedback": "none", **keys})
    return design_fleet("own", table, 1, OWN).cohorts[0]


def test_a_load_with_its_own_state_is_run_and_reported(tmp_path):
    result = simulator.run(study("tank"), extensions=OWN)
    noise = np.sqrt(0.4 * 0.6 / 4000)
    assert result.timeseries.alone_mw.mean() / 8 == pytest.approx(0.4, abs=4 * noise)
    assert (figures(result)["bounds_checked"], figures(result)["loads_out_of_bounds"]) == (
        ["level"],
        0,
    )
    assert not result.loads.level.equals(result.loads.level_alone)
    result.save(tmp_path / "tanks")
    assert "tank" in (tmp_path / "tanks" / "report.html").read_text("utf-8")


def test_a_load_with_its_own_state_is_swept():
    over = {"fleets.own.fill": [0.05, 0.5]}
    table = simulator.sweep(study("tank", "1h", count=300), over, extensions=OWN, workers=1)
    assert table["loads_out_of_bounds"].astype(bool).tolist() == [False, True]


def test_a_load_that_is_never_constrained_is_its_chain():
    loads, zetas = cohort("tank", is_free=True, count=20_000), wave(300, 0.5)
    exact, sampled = controllers.ChainMeanField(loads.family), loads.mean_field()
    compiled = engine("compiled", loads)
    for zeta in zetas:
        exact.advance(zeta)
        sampled.advance(zeta)
        for power in (sampled.power, compiled.advance(zeta)):
            assert power == pytest.approx(exact.power, abs=4.5 * np.sqrt(0.25 / loads.count))
    drive(left_alone := engine("compiled", loads), np.zeros(288))
    record = left_alone.service(slice(None))
    assert record["run_hours_per_day"].mean() == pytest.approx(6, rel=0.01)
    assert record["switches_per_day"].mean() == pytest.approx(288 * 2 * 0.75 * 0.1, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"engine": "agents"}, 'no engine "agents"'),
        ({"frequency_response": {}}, "no model of frequency_response"),
        ({"feedback": "pi"}, '"inverse"'),
    ],
)
def test_what_it_has_no_model_for_is_refused(keys, message):
    with pytest.raises(simulator.InputError, match=message):
        simulator.start(study("tank", **keys), extensions=OWN)


def test_an_on_off_load_needs_a_chain_of_two_states(monkeypatch):
    monkeypatch.setitem(globals(), "MODES", FAN)
    with pytest.raises(simulator.InputError, match="needs a chain of two states"):
        simulator.start(study("tank"), extensions=OWN)


@pytest.mark.parametrize(
    ("guards", "column", "extreme", "limit"),
    [
        ({"min_off": "40min"}, "shortest_off_s", "min", 2400),
        ({"min_on": "22min"}, "shortest_on_s", "min", 1500),
        ({"min_hours_per_day": 12, "opt_out_window": "2h"}, "least_window_hours", "min", 12),
        ({"max_hours_per_day": 12, "opt_out_window": "2h"}, "most_window_hours", "max", 12),
    ],
)
def test_a_chain_of_three_powers_keeps_its_guards(guards, column, extreme, limit):
    few, zetas = cohort("fan", count=200, **guards), wave(100, 0.5)
    compiled, agents = engine("compiled", few), engine("agents", few)
    assert np.array_equal(drive(compiled, zetas), drive(agents, zetas))
    assert getattr(np, f"nan{extreme}")(compiled.service(slice(None))[column]) == limit
    many = cohort("fan", count=8000, **guards)
    loads, limit_of_many = engine("compiled", many), engine("mean_field", many)
    noise = np.sqrt(2 * 0.25 / many.count)  # Of the loads, and of as many stand-ins.
    np.testing.assert_allclose(drive(loads, zetas), drive(limit_of_many, zetas), atol=4 * noise)
    variance = limit_of_many.mean_field.variance
    assert variance == pytest.approx(np.var(loads.powers_kw()), abs=4 * noise)


def test_a_lockout_that_a_bound_overrides_is_counted():
    guards = {"min_on": "2h", "max_hours_per_day": 6, "opt_out_window": "2h"}
    result = simulator.run(study("fan", count=100, **guards), extensions=OWN)
    assert figures(result)["loads_out_of_bounds"] == (result.loads.shortest_on_s < 7200).sum() > 0


def test_a_plain_class_that_is_given_physics_is_a_thermostat():
    class Borrowed(LOADS["air_conditioner"]):
        def load_class(self, values):
            load = super().load_class(values)
            return simulator.LoadClass(load.model, load.nameplate_kw, physics=load.physics)

    own = simulator.Extensions(loads={"air_conditioner": Borrowed})
    scenario = thermostats("10min", count=100)
    assert simulator.run(scenario, extensions=own).loads.equals(simulator.run(scenario).loads)
