"""Each release as a test: what it saved opens and reruns, and what it offered is still there.

`tests/offer.py`, run by each release, made its folder `tests/release_*`. Never edit those.
"""

import json
import shutil
from pathlib import Path
from pkgutil import resolve_name

import pandas as pd
import pytest

import simulator
from simulator.cli import main
from tests import offer

RELEASES = sorted(Path(__file__).parent.glob("release_*"))

# What its manual showed besides `__all__`: the map of equations, and where to register things.
SHOWN_PATHS = (
    "controllers.designs.DESIGNS",
    "controllers.designs.ipd",
    "controllers.designs.myopic",
    "controllers.designs.spd",
    "controllers.feedback.registry.LAWS",
    "simulator.fleets.loads.registry.LOADS",
    "simulator.fleets.loads.thermostat.Thermostat.physics",
    "simulator.fleets.thermal.chain.nominal_rule",
    "simulator.loads.registry.LOADS",
    "simulator.loads.thermostat.Thermostat.physics",
    "simulator.signals.reading.operators.OPERATORS",
    "simulator.signals.reading.operators.Operator",
    "simulator.thermal.chain.nominal_rule",
)


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def offered(release):
    return json.loads((release / "offer.json").read_text("utf-8"))


def summary_keys(folder):
    return offer.leaves(json.loads((folder / "summary.json").read_text("utf-8")))


def still_callable(old, new):
    """Whether every call that fitted the `old` parameters means the same with the `new`."""

    def positional(parameters):
        return [each.split()[1].partition("=")[0] for each in parameters if "POSITIONAL" in each]

    def defaults(parameters):
        return dict(each.split(maxsplit=1)[1].partition("=")[::2] for each in parameters)

    before, after = defaults(old), defaults(new)
    required = defaults(each for each in new if "=" not in each and not each.startswith("VAR"))
    return (
        positional(new)[: len(positional(old))] == positional(old)
        and all(name in after and value in ("", after[name]) for name, value in before.items())
        and required.keys() <= before.keys()
    )


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, True),
        (lambda a=0, b=1: 0, True),
        (lambda a, c=2, b=1: 0, False),
        (lambda a, b=2: 0, False),
        (lambda a, *, b=1: 0, False),
        (lambda a, b=1, *, d: 0, False),
    ],
)
def test_the_check_of_signatures_tells_an_addition_from_a_break(new, fits):
    assert still_callable(offer.parameters(lambda a, b=1: 0), offer.parameters(new)) == fits


def test_every_public_name_takes_the_calls_that_it_took(offered):
    today = offer.public_names()
    assert not offered["names"].keys() - today.keys()
    called = {name: old for name, old in offered["names"].items() if old is not None}
    assert not [name for name, old in called.items() if not still_callable(old, today[name] or [])]


@pytest.mark.parametrize("path", SHOWN_PATHS)
def test_every_import_path_of_its_manual_works(path):
    assert resolve_name(path)


@pytest.mark.parametrize("listing", [offer.commands, offer.studies])
def test_every_command_keeps_its_flags_and_every_study_its_members(listing, offered):
    today = listing()
    before = offered[listing.__name__]
    assert not [(name, one) for name in before for one in {*before[name]} - {*today[name]}]


def test_every_scenario_key_and_choice_is_kept(offered):
    assert not {*offered["scenario_keys"]} - {*offer.scenario_keys()}


def test_capacity_design_and_signal_keep_their_keys(release, offered):
    today = offer.answers(release / "sweep.toml")
    assert not [
        key for name, keys in offered["answers"].items() for key in {*keys} - {*today[name]}
    ]


@pytest.mark.parametrize("name", ["run", "sweep"])
def test_what_it_saved_can_be_reported_on(release, name, tmp_path):
    folder = shutil.copytree(release / name, tmp_path / name)
    with pytest.raises(SystemExit) as leaving:
        main(["report", str(folder)])
    assert leaving.value.code == 0
    assert f"A small {name} of release" in (folder / "report.html").read_text("utf-8")


def test_its_run_opens_and_reruns_with_every_column_and_figure(release):
    opened = simulator.load_result(release / "run")
    rerun = simulator.run(release / "run" / "scenario.toml")
    for path in (release / "run").glob("*.parquet"):
        name, saved = path.stem, pd.read_parquet(path)
        pd.testing.assert_frame_equal(getattr(opened, name)[saved.columns], saved)
        assert getattr(rerun, name)[saved.columns].shape == saved.shape
    # Figures may be corrected, but the need and its bands are the scenario's own.
    pd.testing.assert_frame_equal(rerun.bands[opened.bands.columns], opened.bands)
    assert not summary_keys(release / "run") - {"files"} - offer.leaves(rerun.summary)


def test_its_sweep_reruns_with_the_same_seeds_and_every_column_and_figure(release, tmp_path):
    saved = pd.read_parquet(release / "sweep" / "sweep.parquet")
    rerun = simulator.sweep(release / "sweep" / "scenario.toml", workers=1, out=tmp_path)
    assert not {*saved} - {*rerun}
    assert rerun["error"].isna().all()
    same = ["fleets.pools.count", "replicate", "seed", "fleet"]
    pd.testing.assert_frame_equal(rerun[same], saved[same])
    assert not summary_keys(release / "sweep") - summary_keys(tmp_path)
