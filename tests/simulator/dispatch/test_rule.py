"""A user's own dispatch rule, written outside the package."""

import numpy as np
import pytest

import simulator
from tests.studies import series

NEED_MW = 100 + np.arange(24.0)
SIGNAL = series(NEED_MW, name="net load (MW)")
STUDY = {
    "signal": {"kind": "net_load"},
    "authority": {"dispatch": "flat"},
    "fleets": {"pools": {"load": "pool", "count": 10_000, "engine": "mean_field"}},
    "resources": {"g": {"kind": "generator"}},
}


class Flat(simulator.DispatchRule):
    """The pools give a steady relief."""

    class Settings(simulator.DispatchRule.Settings):
        relief_mw: float = 0.5

    def start(self):
        self.seen = []

    def requests(self, seen):
        self.seen.append(seen)
        return {"pools": self.settings.relief_mw}

    def figures(self):
        return {"calls": len(self.seen)}


def start(rule=Flat, overrides=None):
    extensions = simulator.Extensions(dispatches={"Flat": rule})
    return simulator.start(STUDY, overrides, signal=SIGNAL, extensions=extensions)


def test_it_runs_with_its_own_settings_and_figures(tmp_path):
    start(overrides={"authority.relief_mw": 0.8}).finish().save(tmp_path)
    result = simulator.load_result(tmp_path)
    np.testing.assert_allclose(result.timeseries["deviation_mw"], -0.8, atol=1e-3)
    assert not result.deliveries.query("name == 'g'")["asked_mw"].any()
    assert result.scenario["authority"]["relief_mw"] == 0.8
    assert result.summary["authority"] == {
        "dispatch": "flat",
        "description": "The pools give a steady relief",
        "follows_bands": False,
        "calls": 24,
    }
    assert "pools give a steady relief" in (tmp_path / "report.html").read_text("utf-8")


def test_it_is_swept_beside_a_built_in_rule():
    cases = {"own": {"authority.relief_mw": 0.2}, "paper": {"authority.dispatch": "bands"}}
    study = STUDY | {"authority": {"dispatch": "flat", "relief_mw": 1}, "sweep": {"cases": cases}}
    extensions = simulator.Extensions(dispatches={"flat": Flat})
    table = simulator.sweep(study, signal=SIGNAL, extensions=extensions, workers=1)
    own_mw, papers_mw = table["largest_shed_mw"]
    assert own_mw == pytest.approx(0.2, abs=1e-3)
    assert papers_mw > 1


def test_it_sees_the_need_now_and_the_last_ticks_imbalance():
    simulation = start()
    result, seen = simulation.finish(), simulation.model.authority.dispatch.seen
    assert [each.time for each in seen] == list(result.balance["time"])
    assert [each.need_mw for each in seen] == list(NEED_MW)
    imbalance_mw = [each.imbalance_mw for each in seen]
    np.testing.assert_allclose(imbalance_mw[1:], result.balance["left_over_mw"][:-1])
    assert seen[-1].delivered_mw == pytest.approx({"pools": 0.5, "g": 0}, abs=1e-3)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda seen: {"pool": 1}, "no fleet or resource.*pools"),
        (lambda seen: {"pools": float("nan")}, "no finite number"),
        (lambda seen: {"pools": "1"}, "no finite number"),
        (lambda seen: {"pools": seen.ask("pools", 1)}, "twice"),
        (lambda seen: None, "must return MW by name"),
    ],
)
def test_a_faulty_request_is_named(answer, message):
    class Faulty(simulator.DispatchRule):
        def requests(self, seen):
            return answer(seen)

    with pytest.raises(simulator.InputError, match=message):
        start(Faulty).step()


def test_an_unknown_rule_or_key_is_refused():
    with pytest.raises(simulator.InputError, match=r"authority\.dispatch = 'flat' is not known"):
        simulator.run(STUDY)
    with pytest.raises(simulator.InputError, match=r"not a key.*relief_mw"):
        start(overrides={"authority.relief": 1})
    with pytest.raises(simulator.InputError, match="the class itself"):
        start(Flat())
