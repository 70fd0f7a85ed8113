"""The paper's computed figures, drawn from this project's models."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simulator.fleets.core.threads import one_blas_thread
from simulator.grid.setup import grid_setup
from simulator.reporting import design_plots, style
from simulator.reporting.page import Picture
from simulator.reporting.signal_plot import plot_signal
from simulator.studies.inputs import Study, prepare
from simulator.studies.paper.examples import (
    POOL_DESIGNS,
    THERMOSTAT_ZETAS,
    broadcast_s,
    family_of,
    plant_of,
)
from simulator.studies.run import start

_TRAJECTORY_S = 7_200


def paper_figures(wind_file: str | None = None) -> list[Picture]:
    """In the paper's order. The signals are synthetic, but for the wind if a file is given."""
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
