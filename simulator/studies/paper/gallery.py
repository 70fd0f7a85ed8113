"""The gallery: the paper's figures, each bundled study's findings, and the paper's claims."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simulator.analysis.metrics import CURTAILED, IMBALANCE, MILEAGE, RAMP, UNSERVED
from simulator.dispatch import DISPATCHES
from simulator.fleets.core.threads import one_blas_thread
from simulator.grid.setup import grid_setup
from simulator.reporting import design as design_plots
from simulator.reporting import style
from simulator.reporting.annual import annual_answer, annual_report
from simulator.reporting.balance import grid_pictures
from simulator.reporting.inputs import plot_signal
from simulator.reporting.page import Answer, Picture
from simulator.reporting.run import answer_of, compared
from simulator.reporting.sweep import SWEEP_SIZE, plot_sweep, sweep_answer
from simulator.results.formats import json_text
from simulator.studies.annual.study import annual
from simulator.studies.inputs import Study, prepare
from simulator.studies.paper.claims import (
    IN_BANDS,
    POOL_DESIGNS,
    THERMOSTAT_ZETAS,
    Claim,
    broadcast_s,
    claims,
    family_of,
    plant_of,
)
from simulator.studies.result import Result
from simulator.studies.run import run, start
from simulator.studies.sweeps.sweeping import plan_sweep, run_sweep

_TRAJECTORY_S = 7_200


def paper_figures(wind_file: str | None = None) -> list[Picture]:
    """The paper's figures, in its order. Signals are synthetic, unless a wind file is given."""
    wind = prepare("wind_pools", None, wind_file, None)
    duck, outage = (prepare(name, None, None, None) for name in ("duck_curve", "contingency"))
    with one_blas_thread():
        pools = {label: family_of("pool", design) for design, label in POOL_DESIGNS.items()}
        pool_responses = {
            label: plant_of("pool", design).response(0.0, design_plots.FREQUENCIES)
            for design, label in POOL_DESIGNS.items()
        }
        plots = {
            "wind": ("Figure 1: a week of wind.", partial(plot_signal, signal=wind.signal)),
            "wind-bands": ("Figure 2: 4 GW less that wind.", partial(_bands, study=wind)),
            "duck-bands": ("Figure 3a: the duck curve's bands.", partial(_bands, study=duck)),
            "outage-bands": ("Figure 3b: an outage's bands.", partial(_bands, study=outage)),
            "pool-h0": (
                "Figure 5: the pool's H₀.",
                partial(design_plots.directions, families=pools),
            ),
        }
        return [
            *(Picture(name, caption, style.png(draw)) for name, (caption, draw) in plots.items()),
            _bode("pool-bode", "Figure 6: the pools' G⁺ at ζ = 0.", "pool", pool_responses),
            Picture(
                "ac-trajectory", "Figure 8: an air conditioner, γ = 1/3.", style.png(_trajectory)
            ),
            *map(_thermostat_bode, ("ipd", "myopic")),
        ]


def _bands(ax: Axes, study: Study) -> None:
    signal, setup = study.signal, grid_setup(study.scenario, study.signal)
    elapsed = pd.to_timedelta(np.arange(setup.clock.ticks) * setup.clock.tick_s, unit="s")
    days = style.day_numbers(pd.Series(signal.start + elapsed))
    ax.plot(*style.thinned(days, setup.need_mw), color=style.BLACK, linewidth=1, label="need")
    for index, (name, band_mw) in enumerate(setup.whole_bands_mw.items()):
        ax.plot(*style.thinned(days, band_mw), color=style.colour(index), linewidth=1, label=name)
    style.finish_in_time(ax, signal.time_zone, "Power (MW)", signal.synthetic)


def _thermostat_bode(design: str) -> Picture:
    responses = design_plots.responses_at(plant_of("air_conditioner", design), THERMOSTAT_ZETAS)
    caption = f"Figure 9: the air conditioners' G⁺ under the {POOL_DESIGNS[design]} design."
    return _bode(f"ac-bode-{design}", caption, "air_conditioner", responses)


def _bode(name: str, caption: str, load: str, responses: design_plots.Responses) -> Picture:
    draw = partial(design_plots.bode, responses=responses, broadcast_s=broadcast_s(load))
    return Picture(name, caption, style.png(draw, design_plots.BODE_SIZE, nrows=2, sharex=True))


def _trajectory(ax: Axes) -> None:
    """Its real temperature, and the lattice point that it stored at its last sample."""
    fleet = {"load": "air_conditioner", "count": 1, "engine": "agents", "feedback": "none"}
    signal = {"kind": "regulation", "duration": f"{_TRAJECTORY_S}s"}
    simulation = start({"signal": signal, "fleets": {"ac": fleet}})
    (load,) = simulation.loads("ac")
    physics, path = load.physics, []
    while not simulation.finished:
        simulation.step()
        path.append((load.strain_c, load.stored * physics.lattice_step_c - physics.edge_c))
    real_c, stored_c = physics.setpoint_c + np.array(path).T
    minutes = np.linspace(0, _TRAJECTORY_S / 60, len(path) + 1)[1:]
    ax.step(minutes, stored_c, where="pre", color=style.ORANGE, label="stored at the last sample")
    ax.plot(minutes, real_c, color=style.BLUE, linewidth=1, label="temperature")
    for side, label in ((-1, "deadband"), (1, None)):
        edge_c = physics.setpoint_c + side * physics.edge_c
        ax.axhline(edge_c, color=style.RED, linestyle=":", label=label)
    style.finish(ax, "Time (min)", "Temperature (°C)")


INDEX = "README.md"

_Draw = Callable[[Result], bytes]


def _plotted(plot: Callable[..., Axes]) -> _Draw:
    return lambda result: style.png(lambda ax: plot(result, ax=ax))


def _of_the_grid(name: str) -> _Draw:
    return lambda result: next(each.png for each in grid_pictures(result) if each.name == name)


_RUNS: Mapping[str, _Draw] = {
    "hot_day": _of_the_grid("overview"),
    "cold_snap": _of_the_grid("overview"),
    "duck_curve": _of_the_grid("overview"),
    "wind_full": _of_the_grid("overview"),
    "contingency": _of_the_grid("frequency-close-up"),
    "wind_pools": _plotted(Result.plot_tracking),
    "regulation_ac": _plotted(Result.plot_scores),
}
_SWEEP_FIGURES = {
    "programmes": "metrics.peak_cut_mw",
    "rivals": "nrmse_every_tick",
    "street": "feeder.transformer_loading",
    "sweep_size": "mean_field_gap",
    "sweep_gamma": "nrmse_every_tick",
}
_YEAR = "capacity_value"
_COMPARED = (RAMP, MILEAGE, IMBALANCE, UNSERVED, CURTAILED)

_INTRODUCTION = """\
# Gallery

`make gallery` rebuilds this folder. **Every signal here is synthetic.** The manual's page on
validation has the figures for operators' own records.

## The paper's claims

The statements are our summaries of Bušić and Meyn's, and the criteria are our own.
"""


def gallery_files() -> dict[str, bytes]:
    """The gallery's files, by name. This runs every bundled study at its full size."""
    summaries: dict[str, Mapping[str, Any]] = {}
    sections, pictures = [], []
    for name, draw in _RUNS.items():
        result = run(name, progress=True)
        summaries[name] = result.summary
        pictures.append(Picture(name, result.summary["title"], draw(result)))
        lines = _answer(answer_of(result))
        if name in IN_BANDS:
            runs = _under_each_dispatch(name, result)
            summaries[IN_BANDS[name]] = runs["bands"].summary
            table = compared(runs, _COMPARED)
            lines.append("Under each dispatch, of which `bands` is the paper's:\n")
            lines.append(_table(table.header, table.rows))
        sections.append(_study(pictures[-1], lines))
    for name, figure in _SWEEP_FIGURES.items():
        data = run_sweep(plan_sweep(name), None, overwrite=False, progress=True)
        summaries[name] = data.summary
        image = style.png(partial(plot_sweep, data=data, column=figure), SWEEP_SIZE)
        pictures.append(Picture(name, data.summary["title"], image))
        sections.append(_study(pictures[-1], _answer(sweep_answer(data))))
    year = annual(_YEAR, progress=True)
    summaries[_YEAR] = year.summary
    pictures.append(
        Picture(_YEAR, year.summary["title"], annual_report(year)["plots/hardest-day.png"])
    )
    sections.append(_study(pictures[-1], _answer(annual_answer(year))))
    figures = paper_figures()
    with one_blas_thread():
        judged = _claims_table(claims(summaries))
    index = [
        *(_INTRODUCTION, judged, "## The studies\n", *sections, "## The paper's figures\n"),
        *(f"{each.caption}\n\n{_image(each)}\n" for each in figures),
    ]
    return {
        INDEX: "\n".join(index).encode(),
        **{f"{each.name}.png": each.png for each in (*pictures, *figures)},
        **{f"{name}.json": json_text(summary).encode() for name, summary in summaries.items()},
    }


def _under_each_dispatch(study: str, as_bundled: Result) -> dict[str, Result]:
    return {
        each: as_bundled
        if each == as_bundled.dispatch["dispatch"]
        else run(study, {"authority.dispatch": each}, progress=True)
        for each in DISPATCHES
    }


def _image(picture: Picture) -> str:
    return f"![{picture.caption}]({picture.name}.png)"


def _study(picture: Picture, lines: Iterable[str]) -> str:
    opening = f"### `{picture.name}`: {picture.caption}\n\n{_image(picture)}\n"
    return "\n".join([opening, *lines, f"[All figures]({picture.name}.json).\n"])


def _answer(answer: Answer) -> list[str]:
    parts = (*answer.warnings, answer.headline, *answer.parts, " ".join(answer.notices))
    return [
        f"{part}\n" if isinstance(part, str) else _table(part.header, part.rows)
        for part in parts
        if (part if isinstance(part, str) else part.rows)
    ]


def _claims_table(judged: Iterable[Claim]) -> str:
    rows = ((c.statement, "yes" if c.holds else "**no**", c.criterion, c.found) for c in judged)
    return _table(("Claim", "Borne out", "Criterion", "Found"), rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
