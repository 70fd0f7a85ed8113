"""Short runs of the bundled studies, and the figures of each that are pinned.

A change that corrects a result runs ``python -m tests.pinned.figures``, and its commit says why
the figures moved.
"""

import json
import sys
from pathlib import Path

import simulator
from simulator.studies.sweeps.sweeping import plan_sweep

PINNED = Path(__file__).with_name("figures.json")

SHORT_RUNS = {
    "cold_snap": {"fleets.*.simulated": 1000},
    "contingency": {"fleets.ac.simulated": 5000, "signal.duration": "40min"},
    "duck_curve": {"fleets.*.simulated": 1000},
    "hot_day": {"fleets.*.simulated": 1000},
    "regulation_ac": {"fleets.ac.count": 2000, "signal.duration": "2h"},
    "wind_full": {"fleets.*.simulated": 1000, "signal.duration": "12h"},
    "wind_pools": {"fleets.pools.count": 1000, "signal.duration": "1d"},
}
SHORT_SWEEPS = {
    "programmes": {"fleets.ac.simulated": 500, "authority.replan": "1h"},
    "rivals": {"fleets.ac.count": 500, "signal.duration": "1h", "sweep.cases": None},
    "street": {"fleets.cars.count": 300, "signal.duration": "26h", "authority.replan": "2h"},
    "sweep_gamma": {"fleets.*.count": 1000, "signal.duration": "4h"},
    "sweep_size": {"fleets.pools.simulated": 20_000, "signal.duration": "1d"},
}
SHORT_YEARS = {
    "capacity_value": {
        "signal.start": "2015-07-20",
        "signal.duration": "3d",
        "adequacy.risk_covered": 0.5,
        "fleets.*.simulated": 500,
    }
}
STUDIES = SHORT_RUNS | SHORT_SWEEPS | SHORT_YEARS

FLEET_FIGURES = (
    "baseline_mw",
    "nrmse",
    "largest_shed_mw",
    "mean_field_gap",
    "switches_per_day",
    "score",
    "phase_margin_deg",
    "feeder.transformer_loading",
    "feeder.line_losses_kwh",
)
GRID_FIGURES = ("peak_mw", "steepest_ramp_mw_per_h", "mileage_mw", "unserved_mwh", "nadir_hz")


def figures_of(study, threads=None):
    if study in SHORT_SWEEPS:
        overrides = SHORT_SWEEPS[study] | {"sweep.replicates": 1}
        runs, parts = plan_sweep(study, overrides=overrides).runs, {}
        for at in 0, len(runs) - 1:  # The first and last points stand for the sweep.
            rows = runs[at]()
            for number, row in enumerate(rows, at * len(rows)):
                parts[f"row {number}"] = row, FLEET_FIGURES
    elif study in SHORT_YEARS:
        overrides = SHORT_YEARS[study] | {"sweep.replicates": 1}
        (case,) = simulator.annual(study, overrides, workers=1).summary["cases"].values()
        parts = {name: (each, ["added_last_mw"]) for name, each in case["members"].items()}
        parts["all"] = (case, ["elcc_mw", "elcc_best_mw", "battery_mw"])
    else:
        summary = simulator.run(study, SHORT_RUNS[study], threads=threads).summary
        parts = {name: (fleet, FLEET_FIGURES) for name, fleet in summary["fleets"].items()}
        for name in ("grid", "grid_without_loads", "grid_best_possible"):
            parts[name] = (summary[name] or {}, GRID_FIGURES)
        # The change, since a tolerance on the whole peak would hide it.
        cut_mw = summary["grid_without_loads"]["peak_mw"] - summary["grid"]["peak_mw"]
        parts["cut"] = ({"peak_mw": cut_mw}, ["peak_mw"])
    return {
        f"{part}.{key}": float(f"{value:.8g}")
        for part, (values, keys) in parts.items()
        for key in keys
        if (value := values.get(key)) is not None and value == value
    }


if __name__ == "__main__":
    pinned = json.loads(PINNED.read_text("utf-8")) if PINNED.exists() else {}
    pinned |= {study: figures_of(study) for study in sys.argv[1:] or STUDIES}
    PINNED.write_text(json.dumps(dict(sorted(pinned.items())), indent=1) + "\n", "utf-8")
