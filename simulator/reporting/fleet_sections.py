"""A fleet's parts of a run's report."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from simulator.reporting import run_plots, style
from simulator.reporting.findings import fleet_findings
from simulator.reporting.fleet_answer import Figures, is_rival
from simulator.reporting.grid_measures import dispatch_of
from simulator.reporting.page import Grid, Picture, Section, grid_of
from simulator.reporting.pictures import busiest, with_close_up
from simulator.reporting.sections import design_text, margins_grid
from simulator.reporting.words import cell
from simulator.results.data import RunData
from simulator.results.formats import slug

_CLOSE_UP_ROWS = 150
_SERVICE_PLOTS = (
    *("longest_delay_s", "draw_out_of_band_s", "least_daily_hours", "switches_per_day"),
    *("most_daily_hours", "shortest_on_s", "coldest_c", "warmest_c", "out_of_band_s"),
)
"""Of those that a fleet has, the first says most of what its owners felt."""
_PASSED_ON = "What this fleet missed was passed on, so its error is not the grid's."
_CAPTIONS = {
    "tracking": "the reference (the change that was asked), and what the fleet did.",
    "zeta": "ζ, which every load hears. A larger ζ raises consumption.",
    "mean_field": "power, and the mean field driven by the same ζ and never corrected.",
    "mean_field_gap": "their difference, which should lie mostly inside the band.",
}


@dataclass(frozen=True)
class FleetDetail:
    sections: list[Section]
    following: list[Picture]
    """Those of its pictures that show how it followed its reference."""
    felt: list[Picture]
    """The one that best shows what its owners felt, if they are known."""


def fleet_detail(data: RunData, name: str, place: int) -> FleetDetail:
    figures, stem = data.summary["fleets"][name], f"{place}-{slug(name)}"
    rows = run_plots.rows_of(data.timeseries, data, name)
    window = busiest(rows["time"], rows["deviation_mw"] - rows["reference_mw"], _CLOSE_UP_ROWS)

    def in_time(plot: str) -> Iterator[Picture]:
        caption, draw = f"{name}: {_CAPTIONS[plot]}", getattr(run_plots, plot)
        return with_close_up(f"{stem}-{plot}", caption, draw, data, window, name)

    following, felt = list(in_time("tracking")), list(_histograms(data, name, stem))
    grids = [_service_grid(figures)] if "service" in figures else []
    if "score" in figures:
        image = style.drawing(partial(run_plots.scores, data=data, fleet=name))
        following.append(Picture(f"{stem}-scores", f"{name}: each hour's score, in parts.", image))
        hours = run_plots.rows_of(data.scores, data, name).drop(columns="fleet")
        columns = {str(key): str(key).replace("_", " ").capitalize() for key in hours}
        grids.append(grid_of("PJM-style score", columns, hours.to_dict("records")))
    offered = list(_changing_limits(data, name, stem))
    found, text = fleet_findings(figures), _PASSED_ON * (dispatch_of(data) != "bands")
    sections = [
        Section(
            f"Fleet {name}", text, following + offered + felt, grids, findings=found, is_open=False
        )
    ]
    if not is_rival(figures):
        control = list(in_time("zeta"))
        if figures["mean_field_verdict"] != "not_applicable":
            control += [*in_time("mean_field"), *in_time("mean_field_gap")]
        text, margins = design_text(figures), [margins_grid(figures)]
        text += " Close-ups show the largest tracking error." * bool(window)
        sections.append(Section(f"Control of {name}", text, control, margins, is_open=False))
    return FleetDetail(sections, following, felt[:1])


def _changing_limits(data: RunData, name: str, stem: str) -> Iterator[Picture]:
    rows = run_plots.rows_of(data.flexibility, data, name) if len(data.flexibility) else None
    if rows is not None and rows["shed_mw"].max() > 1.001 * rows["shed_mw"].min():
        image = style.drawing(partial(run_plots.flexibility, data=data, fleet=name))
        caption = f"{name}: what it could shed or absorb in each hour, if left alone until then."
        yield Picture(f"{stem}-flexibility", caption, image)


def _histograms(data: RunData, name: str, stem: str) -> Iterator[Picture]:
    listed = run_plots.rows_of(data.loads, data, name)
    columns = [each for each in _SERVICE_PLOTS if each in listed and listed[each].notna().any()]
    if "warmest_c" in columns:  # Nobody feels a thermostat's daily hours.
        columns.sort(key=lambda column: column.endswith("daily_hours"))
    for column in columns:
        plot = partial(run_plots.service, data=data, fleet=name, column=column)
        caption = f"{name}: {run_plots.SERVICE_LABELS[column].partition(' (')[0].lower()}."
        yield Picture(f"{stem}-{column}", caption, style.drawing(plot, style.SMALL), is_wide=False)


def _service_grid(figures: Figures) -> Grid:
    served, alone = figures["service"], figures["service_alone"]
    rows = [
        [
            label,
            *(cell(side.get(key, {}).get(end)) for side in (served, alone) for end in served[key]),
        ]
        for key, label in run_plots.SERVICE_LABELS.items()
        if key in served
    ]
    header = ["", "Least", "Mean", "Most", "Least, alone", "Mean, alone", "Most, alone"]
    text = "Each load's own record, beside that of the same load, with the same luck, left alone."
    if figures["loads_listed"] < figures["simulated"]:
        text += (
            " The plots and the fleet left alone are a random sample of "
            f"{figures['loads_listed']:,} loads; the table's first three columns cover all "
            f"{figures['simulated']:,}."
        )
    return Grid(text, header, rows)
