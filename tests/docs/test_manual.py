"""The manual's examples run, and its lists are whole."""

import re
import shlex
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import matplotlib.pyplot as plt
import pytest
from typer.main import get_command

import controllers
import simulator
from simulator.cli import app
from simulator.results.data import TABLES
from simulator.scenario.loading import load_scenario
from tests.docs.keys_page import PAGE, keys_page
from tests.studies import figures, thermostats

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"(?<!-->\n)```{language}\n(.*?)```", text_of(page), re.DOTALL)


def names_in(page):
    return set(re.findall(r"`([^`\n]+)`", text_of(page)))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {"__name__": "example"}
    exec("\n".join(blocks(page, "python")), namespace)
    plt.close("all")
    assert namespace.keys() & {"result", "table"}


def test_scenario_examples_are_valid():
    (example,) = blocks("scenarios.md", "toml")
    assert load_scenario(tomllib.loads(example)).resources["battery"].share == 0.5


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_links_exist(page):
    commands = get_command(app).commands
    for line in re.findall(r"^demand-dispatch (.*)", text_of(page), re.MULTILINE):
        name, *arguments = shlex.split(line, comments=True)
        assert commands[name].make_context(name, arguments).params
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = PAGES[page].parent / (file or page)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_page_of_keys_is_the_schemas():
    assert PAGE.read_text(encoding="utf-8") == keys_page(), "run python tests/docs/keys_page.py"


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
