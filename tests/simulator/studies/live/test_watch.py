import numpy as np
import pytest

import simulator
from simulator.studies.live.watch import LOADS_SHOWN, Watch, power_and_zeta, subject_of, switching


@pytest.mark.parametrize("engine", ["agents", "compiled"])
@pytest.mark.parametrize("study", ["wind_pools", "regulation_ac"])
def test_the_loads_shown_add_up_to_the_power_that_a_simulation_gives(study, engine, monkeypatch):
    changes = {"signal.duration": "1h", "fleets.*.engine": engine}
    monkeypatch.setattr(Watch, "subject", subject_of(study, changes, None), raising=False)
    watch = Watch(**{**Watch.subject.settings, "count": "20"})
    simulation = simulator.start(study, changes | {"fleets.*.count": 20})
    for _ in range(6):
        watch.step()
        frame = watch.frames[-1]
        assert frame.reading.power_mw == simulation.step()[Watch.subject.fleet].power_mw
        assert frame.running.size == 20 < LOADS_SHOWN
        nameplate_mw = watch.fleet.design.nameplate_mw
        assert np.mean(frame.running) * nameplate_mw == pytest.approx(frame.reading.power_mw)


def test_it_stops_at_the_end_of_the_signal_and_can_be_drawn(monkeypatch):
    subject = subject_of("wind_pools", {"signal.duration": "1h", "fleets.*.count": 50}, None)
    monkeypatch.setattr(Watch, "subject", subject, raising=False)
    watch = Watch()
    for _ in range(15):
        watch.step()
    assert (len(watch.frames), watch.running, watch.error) == (12, False, None)
    assert watch.frames[-1].start == watch.study.inputs.signal.times[11]
    for draw in (power_and_zeta, switching):
        assert draw(watch.frames, 300, "Asia/Tokyo") != draw(watch.frames, 300, "UTC")


def test_it_opens_just_before_the_reference_moves(monkeypatch):
    subject = subject_of("wind_pools", {"fleets.*.engine": "mean_field"}, None)
    monkeypatch.setattr(Watch, "subject", subject, raising=False)
    watch = Watch(typed=lambda: {"count": "20,000"})
    for _ in range(30):
        watch.step()
    assert (watch.skipped > 100, len(watch.frames)) == (True, 30)
    peak_mw = watch.fleet.design.table.peak_share * 20
    assert max(abs(frame.reading.reference_mw) for frame in watch.frames) > peak_mw / 4
