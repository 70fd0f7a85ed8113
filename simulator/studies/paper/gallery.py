"""The gallery: the paper's figures, each bundled study's findings, and the paper's claims."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from matplotlib.axes import Axes

from simulator.fleets.core.threads import one_blas_thread
from simulator.grid.dispatch.registry import DISPATCHES
from simulator.reporting import style
from simulator.reporting.answer import OWNERS, Answer
from simulator.reporting.grid_measures import (
    IMBALANCE,
    MILEAGE,
    RAMP,
    UNSERVED,
    dispatch_of,
    measures,
)
from simulator.reporting.grid_plots import OVERVIEW_SIZE, overview
from simulator.reporting.grid_sections import grid_pictures
from simulator.reporting.page import Picture
from simulator.reporting.run_answer import answer_of
from simulator.reporting.sweep_report import SWEEP_SIZE, plot_sweep, sweep_findings, sweep_notices
from simulator.results.formats import json_text
from simulator.studies.paper.claims import IN_BANDS, Claim, claims
from simulator.studies.paper.figures import paper_figures
from simulator.studies.result import Result
from simulator.studies.run import run
from simulator.studies.sweeps.sweeping import plan_sweep, run_sweep

INDEX = "README.md"

_Draw = Callable[[Result], bytes]


def _plotted(plot: Callable[..., Axes]) -> _Draw:
    return lambda result: style.png(lambda ax: plot(result, ax=ax))


def _overview(result: Result) -> bytes:
    return style.quick_png(partial(overview, data=result), OVERVIEW_SIZE, rows=2)


def _nadir(result: Result) -> bytes:
    """Over the whole run, one dip would hide the other."""
    return next(p for p in grid_pictures(result) if p.name == "frequency-close-up").drawn()


_RUNS: Mapping[str, _Draw] = {
    "hot_day": _overview,
    "duck_curve": _overview,
    "wind_full": _overview,
    "contingency": _nadir,
    "wind_pools": _plotted(Result.plot_tracking),
    "regulation_ac": _plotted(Result.plot_scores),
}
_SWEEP_FIGURES = {
    "rivals": "nrmse_every_tick",
    "sweep_size": "mean_field_gap",
    "sweep_gamma": "nrmse_every_tick",
}
_COMPARED = (RAMP, MILEAGE, IMBALANCE, UNSERVED, "curtailed_mwh")

_INTRODUCTION = """\
# Gallery

`make gallery` rebuilds this folder. **Every signal here is synthetic.** The manual's page on
validation has the figures for operators' own records.

## The paper's claims

The statements are our summaries of Bušić and Meyn's, and the criteria are our own.
"""


def gallery_files() -> dict[str, bytes]:
    """By name. This runs every bundled study at its full size."""
    summaries, sections, pictures = {}, [], []
    for name, draw in _RUNS.items():
        result = run(name, progress=True)
        summaries[name] = result.summary
        pictures.append(Picture(name, result.summary["title"], draw(result)))
        lines = _answer(answer_of(result))
        if name in IN_BANDS:
            runs = _under_each_dispatch(name, result)
            summaries[IN_BANDS[name]] = runs["bands"].summary
            lines += [
                "",
                "Under each dispatch, of which `bands` is the paper's:\n",
                _compared(runs),
            ]
        sections.append(_study(pictures[-1], lines))
    for name, figure in _SWEEP_FIGURES.items():
        data = run_sweep(plan_sweep(name), None, overwrite=False, progress=True)
        summaries[name] = data.summary
        image = style.png(partial(plot_sweep, data=data, figure=figure), SWEEP_SIZE)
        pictures.append(Picture(name, data.summary["title"], image))
        found = [*_bullets(sweep_findings(data)), "", " ".join(sweep_notices(data))]
        sections.append(_study(pictures[-1], found))
    figures = paper_figures()
    with one_blas_thread():
        table = _claims_table(claims(summaries))
    index = [
        *(_INTRODUCTION, table, "## The studies\n", *sections, "## The paper's figures\n"),
        *(f"{each.caption}\n\n{_image(each)}\n" for each in figures),
    ]
    return {
        INDEX: "\n".join(index).encode(),
        **{f"{each.name}.png": each.drawn() for each in (*pictures, *figures)},
        **{f"{name}.json": json_text(summary).encode() for name, summary in summaries.items()},
    }


def _under_each_dispatch(study: str, as_bundled: Result) -> dict[str, Result]:
    return {
        each: as_bundled
        if each == dispatch_of(as_bundled)
        else run(study, {"authority.dispatch": each}, progress=True)
        for each in DISPATCHES
    }


def _compared(runs: Mapping[str, Result]) -> str:
    by_run = [measures(each) for each in runs.values()]
    rows = [
        [row[0].label, *(f"{m.text(m.with_loads)} ({m.text(m.without)})" for m in row)]
        for row in ([each[key] for each in by_run] for key in _COMPARED)
    ]
    return _table(["With the loads (and without)", *(f"`{name}`" for name in runs)], rows)


def _image(picture: Picture) -> str:
    return f"![{picture.caption}]({picture.name}.png)"


def _study(picture: Picture, lines: Iterable[str]) -> str:
    opening = f"### `{picture.name}`: {picture.caption}\n\n{_image(picture)}\n"
    return "\n".join([opening, *lines, f"[All figures]({picture.name}.json).\n"])


def _answer(answer: Answer) -> list[str]:
    return [
        f"{answer.headline}\n",
        _table(answer.table.header, answer.table.rows),
        f"{answer.aside} {OWNERS}:\n".lstrip(),
        *_bullets(answer.owners),
        f"\n{' '.join(answer.notices)}",
    ]


def _bullets(found: Iterable[tuple[str, str]]) -> list[str]:
    return [f"- **{topic}:** {text}" for topic, text in found]


def _claims_table(judged: Iterable[Claim]) -> str:
    rows = ((c.statement, "yes" if c.holds else "**no**", c.criterion, c.found) for c in judged)
    return _table(("Claim", "Borne out", "Criterion", "Found"), rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
