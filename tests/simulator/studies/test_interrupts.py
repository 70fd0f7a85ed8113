import itertools
import signal

import pytest

import controllers
import simulator
from simulator.fleets.tcl.engines import CompiledThermostats
from tests.studies import pools, thermostats


def start(disturb):
    """A study whose law calls `disturb` in the middle of the fifth step."""
    calls = []

    def law(seen):
        calls.append(seen)
        if len(calls) == 5:
            disturb()
        return seen.reference

    own = simulator.Extensions(laws={"own": lambda _: controllers.Feedback(lambda: law)})
    return simulator.start(pools(feedback="own"), extensions=own)


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    """A process started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("advance", [lambda s: s.finish(), lambda s: [s.step() for _ in range(9)]])
def test_after_ctrl_c_a_simulation_goes_on_to_the_same_result(advance):
    simulation = start(ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        advance(simulation)
    assert len(simulation.result().timeseries) == 5
    assert simulation.finish().timeseries.equals(start(lambda: None).finish().timeseries)


def test_a_second_ctrl_c_stops_at_once_and_the_broken_step_is_explained():
    simulation = start(lambda: (ctrl_c(), ctrl_c()))
    with pytest.raises(KeyboardInterrupt):
        simulation.finish()
    for attempt in (simulation.step, simulation.finish, simulation.result):
        with pytest.raises(simulator.InputError, match="A step was interrupted"):
            attempt()


@pytest.mark.parametrize("threads", [1, 2])
def test_loads_left_alone_that_were_interrupted_start_again(monkeypatch, threads):
    """The interruption comes once a stretch of steps has been taken, and before it is counted."""
    scenario = thermostats("3h", count=20_000, setpoint_c=[19, 23], classes=2)
    expected, calls = simulator.run(scenario), itertools.count()
    advance_alone = CompiledThermostats.advance_alone

    def advance_and_stop(engine, steps):
        powers = advance_alone(engine, steps)
        if next(calls) == 1:
            raise KeyboardInterrupt
        return powers

    monkeypatch.setattr(CompiledThermostats, "advance_alone", advance_and_stop)
    simulation = simulator.start(scenario, threads=threads)
    with pytest.raises(KeyboardInterrupt):
        simulation.finish()
    result = simulation.finish()
    assert result.timeseries.equals(expected.timeseries)
    assert result.loads.equals(expected.loads)
