"""Each tutorial is followed from top to bottom, and gives what its text says."""

import math
import re
import shlex
from pathlib import Path

import pytest

from simulator.cli import main

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs a page's code and commands, and saves its scenario under the name that it gives."""
    monkeypatch.chdir(tmp_path)

    def names_after(page):
        text, names = (DOCS / page).read_text(encoding="utf-8"), {"__name__": "tutorial"}
        for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
            if language == "python":
                exec(block, names)
            elif language == "toml":
                Path(re.search(r"Save this as `(.+?)`", text)[1]).write_text(block, "utf-8")
            else:
                for line in block.splitlines():
                    with pytest.raises(SystemExit) as leaving:
                        main(shlex.split(line)[1:] + ["--workers=1"] * (" annual " in line))
                    assert leaving.value.code == 0, line
        return names

    return names_after


def test_the_researchers(follow):
    names = follow("researcher.md")
    built_in, mine, table = names["built_in"], names["mine"], names["table"]
    assert names["pools"]["mean_field_verdict"] == built_in["mean_field_verdict"] == "agrees"
    assert mine["gain_margin_db"] == pytest.approx(20 * math.log10(2 / 0.8), abs=0.01)
    assert built_in["nrmse"] < mine["nrmse"] < 0.2
    assert table["error"].isna().all()
    assert table.groupby(names["N"])["nrmse"].mean().is_monotonic_decreasing
    assert names["slope"] == pytest.approx(-0.5, abs=0.1)


def test_the_planners(follow):
    names = follow("planner.md")
    case, summary = names["case"], names["result"].summary
    assert 0 < case["elcc_mw"] < min(case["elcc_best_mw"], case["best_hour_mw"])
    assert case["worth"]["programme_cost"] > 100_000 * 46
    assert case["worth"]["net_cost_per_kw_year"]["loads"] > 0
    assert len(summary["warnings"]) == 2, "the text explains those of a part of a year, and prices"
    assert case["elcc_mw"] == pytest.approx(47, abs=2)
