import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simulator
from simulator import InputError
from simulator.analysis.metrics import differences
from simulator.reporting.sweep import sweep_answer, sweep_report
from simulator.reporting.words import percent
from simulator.studies.sweeps import sweeping
from simulator.studies.workers import Workers, carry_out, take_job
from tests.studies import pools, series

SHARES = {"fleets.pools.peak_share": [0.1, 0.101]}


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    monkeypatch.setattr(Workers, "_locally", lambda _, runs: ((r, carry_out(r)) for r in runs))


def swept(*arguments, **options):
    plan = sweeping.plan_sweep(*arguments, **options)
    return sweeping.run_sweep(plan, None, overwrite=False, progress=False)


@pytest.mark.parametrize(("is_paired", "test"), [(True, stats.ttest_rel), (False, stats.ttest_ind)])
def test_intervals_are_those_of_scipys_t_tests(is_paired, test):
    first, second = np.random.default_rng(0).normal(0.5, [[0.01], [0.1]], (2, 6))
    table = pd.DataFrame(
        {"key": np.repeat(["a", "b"], 6), "replicate": [*range(6)] * 2, "fleet": "ac"}
    ).assign(score=np.r_[first, second])
    (found,) = differences(table, ["key"], is_paired)
    expected = test(second, first, **{} if is_paired else {"equal_var": False})
    assert (found["value"], found["against"]) == ("b", "a")
    assert (found["low"], found["high"]) == pytest.approx(expected.confidence_interval())


def test_paired_seeds_depend_on_the_replicate_alone_and_narrow_the_interval():
    paired, apart = (swept(pools(), SHARES, 4, paired=choice) for choice in (True, None))
    assert paired.table.groupby("replicate")["seed"].nunique().tolist() == [1] * 4
    assert (paired.table["seed"].nunique(), apart.table["seed"].nunique()) == (4, 8)
    (other,) = sweeping.plan_sweep(pools(), {"fleets.pools.count": [7]}, paired=True).runs
    assert other.seed == paired.table["seed"][0]
    narrow, wide = (
        next(d["high"] - d["low"] for d in data.summary["differences"] if d["figure"] == "nrmse")
        for data in (paired, apart)
    )
    assert narrow < wide


def test_a_case_sets_several_keys_at_once():
    cases = {"plain": {}, "odd": {"fleets": {"pools": {"count": 50, "feedback": "pi"}}}}
    scenario = pools() | {"sweep": {"cases": cases}}
    table = simulator.sweep(scenario)
    assert table[["case", "count", "feedback"]].to_numpy().tolist() == [
        ["plain", 1000, "two_dof"],
        ["odd", 50, "pi"],
    ]
    with pytest.raises(InputError, match="Give it once"):
        simulator.sweep(scenario, {"fleets.pools.count": [1, 2]})


def test_two_workers_make_two_designs_once_each():
    over = {"fleets.pools.count": [10, 20], "fleets.pools.feedback": ["pi", "none"]}
    waiting, made = {}, {"one": [], "two": []}
    for run in sweeping.plan_sweep(pools(), over, 2).runs:
        waiting.setdefault(run.study.design, []).append(run)
    while waiting:
        for own in made.values():
            taken = [each[-1] for each in made.values() if each]
            own.append(take_job(waiting, own[-1] if own else None, taken).study.design)
    assert [(len(own), len(set(own))) for own in made.values()] == [(4, 1), (4, 1)]


def test_a_contingency_sweep_leads_with_the_nadir():
    small = {"fleets.ac.count": 1000, "signal.duration": "15min"}
    data = swept("contingency", {"frequency.base_mw": [20_000, 40_000]}, overrides=small)
    low, high = data.table["grid.nadir_hz"]
    assert sweep_answer(data).headline.startswith(
        f"The lowest frequency runs from {low:.3f} Hz at frequency.base_mw = 20,000 to {high:.3f}"
    )
    assert list(sweep_report(data))[1] == "plots/grid-nadir_hz.png"


def test_a_sweep_of_a_peak_leads_with_its_cut_and_its_battery_and_shows_no_rounding_error():
    hours = np.arange(48) / 2
    need = series(3000 + 500 * np.exp(-(((hours - 12) / 2) ** 2)), "30min", "net load (MW)")
    study = {
        "signal": {"kind": "net_load"},
        "authority": {"dispatch": "planned", "without_forecast": "perfect", "replan": "12h"},
        "resources": {"plant": {"kind": "generator"}},
        "fleets": {"pools": {"load": "pool", "engine": "mean_field", "feedback": "inverse"}},
    }
    data = swept(study, {"fleets.pools.count": [10**5, 4 * 10**5]}, 2, signal=need)
    table, answer = data.table, sweep_answer(data)
    assert table["metrics.peak_cut_mw"].tolist() == pytest.approx(3500 - table["grid.peak_mw"])
    assert answer.headline.startswith("The peak cut runs from")
    assert answer.parts[0].header[1:3] == ["Peak cut (MW)", "Matching battery (MW)"]
    assert not re.search(r"\de[−-]\d|± 0\b(?!\.)", "\n".join(answer.lines()))
    assert not table.filter(like="grid.").abs().stack().between(0, 1e-9, "neither").any()


def test_a_contingency_sweep_counts_the_runs_that_meet_each_danger():
    over = {"frequency.base_mw": [30, 30_000], "fleets.ac.frequency_response.delay": ["0", "1s"]}
    brief = {"fleets.ac.simulated": 1000, "signal.duration": "15s", "signal.outage_at": "1s"}
    assert [
        each for each in sweep_answer(swept("contingency", over, 1, brief)).notices if "4" in each
    ] == [
        "In 2 of 4 runs frequency left the model's range, so its figures mean nothing.",
        "In 2 of 4 runs frequency fell below the load-shedding threshold.",
        "In 3 of 4 runs the loads shed more than was lost.",
    ]


def test_the_bundled_rivals_give_one_plot_and_a_row_for_each_scheme_and_case():
    data = swept(
        "rivals", replicates=2, overrides={"fleets.ac.count": 300, "signal.duration": "6min"}
    )
    files = sweep_report(data)
    assert not data.summary["failures"]
    assert list(files) == ["report.html", "plots/rivals.png"]
    html = files["report.html"].decode()
    for case in data.table["case"].unique():
        for control in data.table["fleets.ac.control"].unique():
            assert html.count(f"<td>{case}</td><td>{control}</td>") == 3  # In brief, and in halves.
    assert "The authority must know total power, and anonymous requests." in html
    ideal = data.table[data.table["case"] == "ideal"].groupby("fleets.ac.control")["nrmse"].mean()
    assert f"<td>{percent(ideal['priority'], 3)}</td>" in html
    assert sweep_answer(data).headline.count(" in ") >= 2
    assert sweep_answer(data).shortened().height <= 40


def test_one_scheme_alone_is_reported_as_any_other_sweep():
    data = swept(pools(engine="mean_field"), {"fleets.pools.control": ["randomized"]})
    assert "plots/nrmse.png" in sweep_report(data)
