"""The bundled studies give the figures that are pinned, on any number of threads."""

import json

import pytest

from tests.pinned.figures import PINNED, STUDIES, figures_of

FIGURES = json.loads(PINNED.read_text("utf-8"))


@pytest.mark.parametrize("study", STUDIES)
def test_a_short_run_gives_the_pinned_figures(study):
    # Processors round differently, which can turn the odd draw of a single load.
    found, pinned = figures_of(study, threads=2), FIGURES[study]
    assert {key: found.get(key) for key in pinned} == pytest.approx(pinned, rel=0.01, abs=1e-4)


def test_the_figures_do_not_depend_on_the_threads():
    assert figures_of("contingency", threads=1) == figures_of("contingency", threads=3)
