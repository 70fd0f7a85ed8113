import gc
import pickle
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest

import simulator
from simulator.scenario.overrides import overridden
from tests.studies import figures, pools, series, thermostats

COLUMNS = ["reference_mw", "deviation_mw", "power_mw", "mean_field_mw"]


@pytest.mark.filterwarnings("ignore:.*iterations.*")  # Mesa 3.4 warns of its own default.
def test_batch_run_returns_the_collected_columns():
    rows = mesa.batch_run(
        simulator.StudyModel, {"count": [100, 400]}, max_steps=4, display_progress=False
    )
    table = pd.DataFrame(rows).set_index("count")
    assert np.isfinite(table[COLUMNS]).all(axis=None)
    # Half of the pumps run, at 1 kW each, within four standard deviations.
    for count in (100, 400):
        assert abs(1000 * table["power_mw"][count] - count / 2) < 2 * count**0.5


def test_the_model_collects_what_a_run_reports():
    scenario = pools(engine="agents", count=50) | {"signal": {"kind": "wind", "duration": "4h"}}
    model = simulator.StudyModel(scenario, rng=np.int64(5), gamma="1/4")
    model.run_model()
    expected = simulator.run(scenario, {"seed": 5, "fleets.pools.gamma": "1/4"}).timeseries
    collected = model.datacollector.get_model_vars_dataframe()
    np.testing.assert_allclose(collected[COLUMNS], expected[COLUMNS], atol=1e-15)
    pd.testing.assert_frame_equal(model.result().timeseries, expected)
    with pytest.raises(simulator.InputError, match="run out"):
        model.step()


@pytest.mark.parametrize("study", [pools, thermostats])
def test_the_agents_add_up_to_the_fleet_before_and_after_some_leave(study):
    simulation = simulator.start(study(engine="agents", count=400))
    for removed in (0, 100, 0):
        leaving = simulation.loads()[:removed]
        for load in leaving * 2:  # Removing twice does no more than once.
            load.remove()
        (reading,) = simulation.step(reference_mw=0).values()
        assert simulation.agents().agg("power_kw", sum) == pytest.approx(1000 * reading.power_mw)
    assert len(simulation.agents()) == len(simulation.model.agents) - 2 == 300
    result = simulation.result()
    baseline_mw = result.timeseries["baseline_mw"]
    assert baseline_mw.tolist() == pytest.approx(baseline_mw[0] * np.array([1, 0.75, 0.75]))
    assert result.loads["switches"].isna().sum() == 100
    assert figures(result)["loads_out_of_bounds"] == 0


def test_a_pool_knows_how_long_it_has_been_in_its_mode():
    simulation = simulator.start(pools(engine="agents", count=200))
    modes = []
    for _ in range(100):
        simulation.step()
        modes.append(simulation.agents().get("on"))
    for pump, history in zip(simulation.loads(), np.array(modes).T, strict=True):
        if (changes := np.flatnonzero(np.diff(history))).size:
            assert pump.hours_in_mode == pytest.approx((99 - changes[-1]) / 12)
        assert 0 < pump.hours_in_mode <= 24


@pytest.mark.parametrize(("load", "setpoint_c"), [("air_conditioner", 20), ("water_heater", 52)])
def test_a_thermostat_has_a_temperature_and_its_fleets_name(load, setpoint_c):
    simulation = simulator.start(thermostats(load=load, engine="agents", count=100))
    simulation.step()
    agents = simulation.agents("AC")
    assert agents.groupby("fleet").count() == {"ac": 100}
    loads = simulation.result().loads
    assert abs(agents.agg("temperature_c", np.mean) - setpoint_c) < 1
    assert np.corrcoef(agents.get("temperature_c"), loads["warmest_c"])[0, 1] > 0.9


def test_cars_are_agents_on_a_signal_and_weather_of_ones_own():
    cars = {"load": "electric_vehicle"}
    scenario = {"fleets": {"cars": cars, "ac": {"load": "air_conditioner", "feedback": "none"}}}
    given = {
        "signal": series(np.arange(4.0), name="net load (MW)"),
        "weather": series([35.0] * 3, "1h", "temperature_c"),
    }
    model = simulator.StudyModel(
        scenario, {"signal.kind": "net_load"}, count=60, engine="agents", **given
    )
    model.loads("cars").select(at_most=20).do("remove")
    model.run_model()
    power_kw = sum(model.loads(name).agg("power_kw", sum) for name in ("cars", "ac"))
    assert 1000 * model.datacollector.model_vars["power_mw"][-1] == pytest.approx(power_kw)
    assert len(model.loads("cars")) == 40
    assert model.result().summary["weather"]["max_c"] == 35


def test_a_given_zeta_replaces_the_law_for_one_broadcast():
    simulation = simulator.start(pools(engine="mean_field", feedback="none"))
    assert [simulation.step(zeta=z)["pools"].zeta for z in (0.1, None)] == [0.1, 0]
    with pytest.raises(simulator.InputError, match="usable range"):
        simulation.step(zeta=1e3)


def test_what_cannot_work_says_why():
    with pytest.raises(simulator.InputError, match='engine to "agents"'):
        simulator.StudyModel(pools()).loads()
    with pytest.raises(simulator.InputError, match="Did you mean 'count'"):
        simulator.StudyModel(cuont=5)
    with pytest.raises(simulator.InputError, match="put it in a list"):
        simulator.StudyModel(overrides="signal.duration")  # As batch_run passes a bare mapping.
    model = simulator.StudyModel(count=3)
    with pytest.raises(AttributeError, match=r"not a load.*model\.loads\(\)"):
        model.agents.agg("power_kw", sum)
    with pytest.raises(simulator.InputError, match="cannot leave"):
        model.authority.remove()
    model.loads().do("remove")
    with pytest.raises(simulator.InputError, match="Every load"):
        model.step()


def test_a_model_is_freed():
    model = weakref.ref(simulator.StudyModel(count=3))
    gc.collect()
    assert model() is None


@pytest.mark.parametrize(
    ("load", "setting"),
    [("pool", "state"), ("air_conditioner", "setpoint_c"), ("electric_vehicle", "on")],
)
def test_a_write_to_a_load_is_refused_unless_the_attribute_is_the_users_own(load, setting):
    scenario = {"signal": {"kind": "wind", "duration": "1h"}, "fleets": {"f": {"load": load}}}
    keys = {"count": 20, "engine": "agents", "feedback": "none"}
    model, untouched = (simulator.StudyModel(scenario, **keys) for _ in range(2))
    for _ in range(2):
        for name in [*vars(next(iter(model.loads()))), "power_kw", setting]:
            if name not in ("pos", "street"):
                with pytest.raises(AttributeError, match="cannot be set"):
                    model.loads().set(name, False)
        model.loads().set("street", model.steps)
        assert set(model.loads().get("street")) == {model.steps}
        model.step()
        untouched.step()
    pd.testing.assert_frame_equal(model.result().loads, untouched.result().loads)


def test_steps_go_on_after_one_has_raised():
    class Flaky(simulator.StudyModel):
        def step(self):
            if self.steps == 2:
                raise RuntimeError("once")
            super().step()

    model = Flaky(overrides={"signal.duration": "15min"}, count=10)
    model.step()
    with pytest.raises(RuntimeError, match="once"):
        model.step()
    for _ in range(2):
        model.step()
    assert model.tick == 3
    for _ in range(2):
        with pytest.raises(simulator.InputError, match="run out"):
            model.step()


@pytest.mark.filterwarnings("ignore:.*iterations.*")
@pytest.mark.parametrize("name", ["seed", "rng"])
def test_batch_run_gives_each_run_its_own_seed(name):
    keys = {"count": 300, "feedback": "none"}
    rows = mesa.batch_run(
        simulator.StudyModel, {name: [1, 2, 3], **keys}, max_steps=1, display_progress=False
    )
    assert len({row["power_mw"] for row in rows}) == 3
    for row in rows:
        model = simulator.StudyModel(seed=row[name], **keys)
        model.step()
        model.step()  # Mesa 3.3 takes a step too many.
        assert row["power_mw"] in model.datacollector.model_vars["power_mw"]


def test_an_added_agent_has_a_number_of_its_own_even_in_a_copy():
    original = simulator.StudyModel(count=5)
    for model in (original, pickle.loads(pickle.dumps(original))):
        for _ in range(2):
            mesa.Agent(model)
        assert sorted(model.agents.get("unique_id")) == list(range(1, len(model.agents) + 1))


def test_zeta_and_the_tracking_error_are_collected():
    model = simulator.StudyModel(overrides={"signal.duration": "2h"}, count=50)
    model.run_model()
    collected, rows = model.datacollector.get_model_vars_dataframe(), model.result().timeseries
    np.testing.assert_array_equal(collected["zeta"], rows["zeta"])
    error_mw = rows["deviation_mw"] - rows["reference_mw"]
    np.testing.assert_allclose(collected["error_mw"], error_mw, atol=1e-15)


@pytest.mark.parametrize("keys", [{"control": "priority"}, {"feedback": "none"}, {}])
def test_a_pickled_simulation_goes_on_as_the_original(keys):
    original = simulator.start(thermostats(count=100, **keys))
    original.step()
    copy = pickle.loads(pickle.dumps(original))
    assert [copy.step() for _ in range(3)] == [original.step() for _ in range(3)]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("removed", [["a"], ["a", "b"]])
def test_removing_a_fleet_and_setting_every_fleets_key_work_in_either_order(order, removed):
    tables = {"fleets": {"a": {"load": "pool"}, "b": {"load": "pool"}}}
    changes = [*((f"fleets.{name}", None) for name in removed), ("fleets.*.count", 5)]
    left = {name: {"load": "pool", "count": 5} for name in {"a", "b"} - {*removed}}
    assert overridden(tables, dict(changes[::order])) == {"fleets": left}
