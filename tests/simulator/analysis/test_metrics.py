"""A user's own metric, the typed summary, and verdicts that do not depend on the sample's size."""

import typing

import numpy as np
import pandas as pd
import pytest

import simulator
from simulator.analysis.metrics import MILEAGE, UNSERVED, effects
from simulator.cli import main
from simulator.reporting.run import answer_of
from simulator.results.data import RunSummary
from tests.studies import figures, pools, series, thermostats

TOP = simulator.Metric("top_mw", "Top <b>$x_$", "MW", lambda run: run.timeseries.power_mw.max())
SMALL = pools(engine="counts") | {"signal": {"kind": "wind", "duration": "6h"}}
HOURS = np.arange(48) / 12
NET_LOAD = series(3000 + 300 * np.exp(-((HOURS - 2.5) ** 2)), name="net load (MW)")


def homes(**fleet):
    table = {"load": "air_conditioner", "count": 20_000, "broadcast": "1min", "feedback": "inverse"}
    return {
        "signal": {"kind": "net_load"},
        "weather": {"low_c": 30, "high_c": 38},
        "authority": {"dispatch": "coordinated"},
        "bands": {"periods": {"mid": "2h"}, "resample": "ramp"},
        "resources": {"plant": {"kind": "generator"}},
        "fleets": {"ac": table | {"min_on": "3min", "min_off": "3min", "preset": "home"} | fleet},
    }


@pytest.fixture(scope="module")
def cooled():
    return simulator.run(homes(simulated=200), signal=NET_LOAD)


def test_a_metric_reaches_the_summary_and_a_report_that_is_rebuilt_without_it(tmp_path):
    result = simulator.run(SMALL, extensions=simulator.Extensions(metrics=[TOP]))
    top_mw = result.timeseries["power_mw"].max()
    assert result.summary["metrics"]["top_mw"] == top_mw
    result.save(tmp_path / "run").joinpath("report.html").unlink()
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(tmp_path / "run")])
    row = f"<td>Top &lt;b&gt;$x_$ (MW)</td><td>{top_mw:.3g}</td>"
    assert row in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_a_metric_is_a_column_of_a_sweep_with_its_plot_and_its_differences(tmp_path):
    own, over = simulator.Extensions(metrics=[TOP]), {"fleets.pools.count": [1000, 4000]}
    table = simulator.sweep(SMALL, over, 2, extensions=own, workers=1, out=tmp_path)
    small, large = table.groupby("count")["metrics.top_mw"].mean()
    assert large / small == pytest.approx(4, rel=0.15)
    assert (tmp_path / "plots" / "metrics-top_mw.png").exists()
    assert '"figure": "metrics.top_mw"' in (tmp_path / "summary.json").read_text("utf-8")


@pytest.mark.parametrize("compute", [lambda run: 1 / 0, lambda run: run.timeseries.power_mw])
def test_a_metric_that_fails_costs_only_itself(compute):
    own = simulator.Extensions(metrics=[simulator.Metric("bad", "Bad", "", compute), TOP])
    with pytest.warns(RuntimeWarning, match="The metric bad failed"):
        result = simulator.run(SMALL, extensions=own)
    assert result.summary["metrics"]["bad"] is None
    assert result.summary["metrics"]["top_mw"] > 0
    assert "The metric bad FAILED" in repr(result)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: simulator.Metric("a.b", "A", "", len), "letters, digits"),
        (lambda: simulator.Metric("a", "A", "", 3), "needs a function"),
        (lambda: simulator.Extensions(metrics=[TOP, TOP]), "same key"),
        (lambda: simulator.Extensions(metrics={"top": TOP}), "list of simulator.Metric"),
    ],
)
def test_a_malformed_metric_is_refused_at_once(make, message):
    with pytest.raises(simulator.InputError, match=message):
        make()


def untyped_keys(value, hint, path=""):
    for option in typing.get_args(hint) if type(None) in typing.get_args(hint) else [hint]:
        if typing.is_typeddict(option) and value is not None:
            hints = typing.get_type_hints(option)
            for key, inner in value.items():
                found = untyped_keys(inner, hints[key], f"{path}{key}.") if key in hints else None
                yield from [path + key] if found is None else found
        elif typing.get_origin(option) is dict and value is not None:
            for inner in value.values():
                yield from untyped_keys(inner, typing.get_args(option)[1], f"{path}*.")


def test_every_key_of_a_summary_is_typed(cooled):
    scored = simulator.run(
        thermostats("10min", count=50) | {"frequency": {"base_mw": 100, "secondary": 0}}
    )
    assert not [key for run in (cooled, scored) for key in untyped_keys(run.summary, RunSummary)]
    assert list(untyped_keys({"fleets": {"ac": {"odd": 1}}}, RunSummary)) == ["fleets.*.odd"]


def test_a_small_sample_raises_mileage_and_unserved_energy_but_not_the_verdict(cooled):
    sample, whole = effects(cooled), effects(simulator.run(homes(), signal=NET_LOAD))
    for key in (MILEAGE, UNSERVED):
        excess = sample[key].with_loads - whole[key].with_loads
        assert sample[key].tolerance < excess < sample[key].artefact
        assert whole[key].artefact == 0
        assert sample[key].may_be_sampling
        assert not sample[key].is_worse


def test_the_peak_is_given_with_its_weather_and_each_fleets_share(cooled):
    peak, at = cooled.summary["peak"], NET_LOAD.idxmax() + pd.Timedelta(minutes=4)
    assert abs(pd.Timestamp(peak["time"]) - at) < pd.Timedelta(minutes=5)
    row = cooled.timeseries.set_index("time").loc[peak["time"]]
    assert figures(cooled)["share_of_peak"] == pytest.approx(row["alone_mw"] / 3300)
    felt_c = cooled.weather.set_index("time")["temperature_c"]
    assert 30 <= peak["temperature_c"] == felt_c[peak["time"]] <= 38
    assert f"on 1 June 2020, at {peak['temperature_c']:.0f} °C" in repr(cooled)
    assert not answer_of(cooled).warnings


def test_fleets_larger_than_their_system_are_warned_of_before_the_headline():
    result = simulator.run(homes(simulated=200), {"signal.scale": 0.002}, signal=NET_LOAD)
    assert figures(result)["share_of_peak"] > 1
    assert "more than the system that contains them" in next(answer_of(result).lines())


def test_the_shift_in_temperature_is_that_of_the_energy_withheld():
    """With R C = 4 h, relief p held for t warms a house by R COP p (1 − exp(−t / R C))."""
    simulation = simulator.start(thermostats("1h", deadband_c=2))
    while not simulation.finished:
        simulation.step(-2000 * 0.3e-3)
    fleet = figures(simulation.result())
    mean_c = 2 * 2.5 * 0.3 * (1 - 4 * (1 - np.exp(-1 / 4)))
    assert fleet["worst_hour_shift_c"] == pytest.approx(mean_c, abs=4 * 2 / (6 * 2000) ** 0.5)
    assert fleet["hour_shift_range_c"] == [fleet["worst_hour_shift_c"]] * 2


def test_percentiles_are_those_of_the_loads_table(cooled):
    for ending in ("", "_alone"):
        statistics = figures(cooled)["service" + ending]["warmest_c"]
        assert statistics["p95"] == pytest.approx(cooled.loads["warmest_c" + ending].quantile(0.95))


def test_an_idle_air_conditioner_is_not_out_of_range_and_is_said_to_have_had_nothing_to_shed():
    cold = {"weather.low_c": -5, "weather.high_c": 0}
    text = repr(simulator.run(homes(count=100), cold, signal=NET_LOAD))
    assert "Furthest" not in text
    assert "The air conditioners were nearly idle then" in text
