import numpy as np
import pytest

import simulator
from controllers import SCHEMES, Orders, Scheme
from simulator.fleets.tcl.kernel import LEAVE
from tests.studies import cohort, drive, engine, figures, pools, thermostats

LOCKOUTS = {"min_on": "3min", "min_off": "5min"}


def finished(scenario, **arguments):
    """The model alone, without the reruns that a result costs."""
    simulation = simulator.start(scenario, **arguments)
    while not simulation.finished:
        simulation.step()
    return simulation.model


def own(scheme):
    return simulator.Extensions(controls={"Own": scheme})


@pytest.mark.parametrize("control", SCHEMES)
def test_a_rival_keeps_lockouts_and_comfort_when_asked_far_too_much(control):
    link = {"loss": 0.1, "delay": "20s", "outage_start": "20min", "outage_duration": "5min"}
    scenario = thermostats(control=control, count=500, peak_share=0.8, channel=link, **LOCKOUTS)
    (loads,) = finished(scenario).fleets["ac"].engines
    record = loads.service(slice(None))
    assert 180 <= np.nanmin(record["shortest_on_s"]) < 300
    assert np.nanmin(record["shortest_off_s"]) >= 300
    assert record["excursion_c"].max() <= loads.cohort.load.physics.overshoot_c


@pytest.mark.parametrize("control", SCHEMES)
@pytest.mark.parametrize(("load", "duration"), [("air_conditioner", "2h"), ("water_heater", "24h")])
def test_with_no_request_a_rival_draws_what_plain_thermostats_do(control, load, duration):
    scenario = thermostats(duration, control=control, load=load, peak_share=0, count=3000)
    scenario["signal"]["kind"] = "wind"  # It has the fewest samples.
    power = finished(scenario).fleets["ac"].power
    plain = engine("compiled", cohort(load, name="ac", count=3000))
    plain.commands.order[:] = LEAVE
    assert power.mean() == pytest.approx(drive(plain, np.zeros(power.size)).mean(), rel=0.02)


def test_every_rival_tracks_and_priority_tracks_best():
    results = {
        control: figures(simulator.run(thermostats(control=control, count=5000, peak_share=0.05)))
        for control in ("randomized", *SCHEMES)
    }
    errors = {control: result["nrmse"] for control, result in results.items()}
    assert max(errors.values()) < 0.3
    assert min(errors, key=errors.get) == "priority"
    messages = {control: result["messages_per_load_hour"] for control, result in results.items()}
    for control in ("randomized", "probability", "setpoint"):
        assert messages[control] == pytest.approx(180 / 5000)
    assert 1 < messages["packetized"] < 180 < messages["priority"] < 190


def test_the_channel_delays_loses_cuts_and_counts():
    heard_by_step = []

    class Counting(Scheme):
        def report(self, loads):
            return loads.number < 7

        def decide(self, seen):
            assert seen.reports.number.tolist() == list(range(7))
            return len(heard_by_step) + 1.0

        def obey(self, heard, loads):
            heard_by_step.append(heard)
            return Orders()

    link = {"loss": 0.25, "delay": "40s", "outage_start": "200s", "outage_duration": "20s"}
    scenario = thermostats("5min", control="own", channel=link)
    counted = finished(scenario, extensions=own(Counting)).authority.links["ac"]
    heard = np.array(heard_by_step)
    assert heard.max(axis=1).tolist() == [0, 0, *range(1, 11), 0, 12, 13]
    lost = heard[2:12] == 0
    assert lost.mean() == pytest.approx(0.25, abs=4.5 * np.sqrt(0.25 * 0.75 / lost.size))
    assert (counted.broadcasts, counted.single_messages) == (14, 7 * 14)


@pytest.mark.parametrize("message", [np.nan, np.zeros(3), None])
def test_a_malformed_message_is_refused_by_name(message):
    class Broken(Scheme):
        def decide(self, seen):
            return message

        def obey(self, heard, loads):
            return Orders()

    with pytest.raises(simulator.InputError, match=r"Broken\.decide must give finite numbers"):
        finished(thermostats(control="own"), extensions=own(Broken))


def test_priority_makes_up_for_agents_that_leave():
    simulation = simulator.start(thermostats(control="priority", engine="agents", count=400))
    for load in simulation.loads()[:150]:
        load.remove()
    readings = [simulation.step(reference_mw=0.1)["ac"] for _ in range(8)]
    assert readings[-1].deviation_mw == pytest.approx(0.1, abs=0.012)  # Two loads.


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (pools(control="priority"), "real temperatures"),
        (thermostats(control="setpoint", model="chain"), "real temperatures"),
        (thermostats(control="probability", engine="mean_field"), "commands single loads"),
        (thermostats(control="packetized", pin={"zeta": 1, "duration": "1min"}), "none to pin"),
        (thermostats(control="priorty"), "Did you mean .?priority"),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused(scenario, reason):
    with pytest.raises(simulator.InputError, match=reason):
        simulator.start(scenario)


def test_setpoint_control_copes_with_a_night_on_which_every_load_is_idle():
    fleet = {"preset": "home", "deadband_c": 2, "broadcast": "1min", "baseline": "learnt"}
    scenario = thermostats("1d", control="setpoint", count=200, peak_share=0.02, **fleet)
    scenario["signal"]["kind"] = "wind"
    scenario["weather"] = {"low_c": 8, "high_c": 24}
    assert finished(scenario).fleets["ac"].power[:240].max() == 0


def test_setpoint_control_does_not_chase_a_sampled_meters_noise():
    scenario = thermostats(control="setpoint", count=5000, peak_share=0, meter={"share": 0.01})
    scenario["signal"]["kind"] = "wind"
    # A reading of 50 loads errs by 7% of nameplate, and the fleet itself strays by 0.7%.
    assert finished(scenario).fleets["ac"].power.std() < 0.02
