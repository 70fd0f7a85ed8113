"""The manual's examples run, and its lists are whole."""

import re
import shlex
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from typer.main import get_command

import controllers
import simulator
from simulator.cli import app, main
from simulator.results.data import TABLES
from simulator.scenario.loading import load_scenario
from simulator.signals.settings import SignalSettings
from simulator.signals.source import load_signal, write_signal
from tests import validation
from tests.docs.keys_page import PAGE, keys_page
from tests.docs.metrics_table import metrics_table
from tests.studies import figures, thermostats

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
ONLY_PARSED = {"annual", "calibrate", "ercot.csv", "view", "federate", "--scheduler", "bench"}
GUIDES = [page for page in PAGES if page not in ("researcher.md", "planner.md")]  # Not tutorials.


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"(?<!-->\n)```{language}\n(.*?)```", text_of(page), re.DOTALL)


def names_in(page):
    return set(re.findall(r"`([^`\n]+)`", text_of(page)))


@pytest.mark.parametrize("page", [page for page in GUIDES if blocks(page, "python")])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {"__name__": "example"}
    exec("\n".join(blocks(page, "python")), namespace)
    plt.close("all")
    assert namespace.keys() & {"result", "table"}


def commands_in(page):
    text = text_of(page).replace("\\\n", "")
    lines = re.findall(r"^demand-dispatch (.*)", text, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def write_stand_in(name):
    """For a file that an example expects the reader to have."""
    if name.endswith(".epw"):
        hours = pd.date_range("2024-07-01", "2024-08-01", freq="h", tz="UTC")
        pd.Series(33.0, hours, name="air temperature (°C)").to_csv(name)
    else:
        kind = {"week.csv": "wind", "regd.csv": "regulation"}.get(name, "net_load")
        settings = SignalSettings(kind=kind, start="2024-07-14 16:00", duration="3h")
        write_signal(load_signal(settings), Path(name))


@pytest.mark.parametrize("page", [page for page in GUIDES if commands_in(page)])
def test_commands_run_on_less_data(page, tmp_path, monkeypatch):
    """Those that need a peer, a browser or a year, and the benchmark, have tests of their own."""
    monkeypatch.chdir(tmp_path)
    for arguments in commands_in(page):
        if ONLY_PARSED & {*arguments}:
            assert get_command(app).commands[arguments[0]].make_context("", arguments[1:]).params
            continue
        for name in filter(re.compile(r".*\.(csv|epw)$").match, arguments):
            write_stand_in(name)
        if arguments[0] in ("run", "sweep", "capacity"):
            arguments += ["--set=signal.duration=70min", "--set=fleets.*.simulated=300"]
        with pytest.raises(SystemExit) as leaving:
            main(arguments + ["--replicates=1", "--workers=1"] * (arguments[0] == "sweep"))
        assert leaving.value.code == 0, arguments


def test_scenario_examples_are_valid():
    (example,) = blocks("scenarios.md", "toml")
    assert load_scenario(tomllib.loads(example)).resources["battery"].share == 0.5
    (example,) = blocks("homes.md", "toml")
    assert load_scenario(tomllib.loads(example)).fleets["ac"].classes == "each"


@pytest.mark.parametrize("page", PAGES)
def test_links_exist(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = PAGES[page].parent / (file or page)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_page_of_keys_is_the_schemas():
    assert PAGE.read_text(encoding="utf-8") == keys_page(), "run python tests/docs/keys_page.py"


def test_the_table_of_metrics_is_the_codes():
    assert metrics_table() in text_of("results.md"), "run python tests/docs/metrics_table.py"


def test_each_table_of_validation_has_one_place_and_replaces_only_itself():
    page = text_of("validation.md")
    assert sorted(re.findall(r"<!-- table: (\w+) -->", page)) == sorted(validation.TABLES)
    page = "<!-- table: a -->\n\n| old |\n| --- |\n\nText.\n"
    assert validation.with_table(page, "a", "| new |\n") == page.replace("old |\n| ---", "new")


def test_every_public_name_and_command_is_listed():
    listed = {name.split()[0] for name in names_in("interface.md")}
    assert {*simulator.__all__, *controllers.__all__, *get_command(app).commands} <= listed
    assert all(getattr(simulator, name) for name in simulator.__all__)


def test_every_equation_is_mapped_to_code_that_exists():
    rows = re.findall(r"^\| ([\d, ]+) \|.*\| (`.*`) \|", text_of("equations.md"), re.MULTILINE)
    assert sorted(int(n) for numbers, _ in rows for n in numbers.split(",")) == list(range(1, 39))
    for name in re.findall(r"`(.+?)`", "".join(code for _, code in rows)):
        assert resolve_name(name if name.startswith("simulator") else f"controllers.{name}")


def test_every_column_and_figure_is_explained():
    fleet = {"min_on": "1min", "pin": {"zeta": 1, "duration": "5min"}, "meter": {"share": 0.5}}
    grid = {"frequency": {"base_mw": 100}, "resources": {"g": {"kind": "generator"}}}
    result = simulator.run(thermostats(load="water_heater", **fleet) | grid)
    summary = result.summary
    keys = [*summary, *figures(result), *summary["grid"], *summary["bands"]["low"]]
    keys += [*summary["resources"]["g"], *(c for name in TABLES for c in getattr(result, name))]
    assert {re.sub("_alone$|_without_loads$", "", key) for key in keys} <= names_in("results.md")
