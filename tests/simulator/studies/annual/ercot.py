"""Prints the manual's annual figures for ERCOT, from the files in DEMAND_DISPATCH_DATA.

``python -m tests.simulator.studies.annual.ercot PART...``, where the parts are the functions below.
"""

import os
import sys
from pathlib import Path

import simulator

HOMES = {"load": "air_conditioner", "preset": "home", "count": 1_000_000}
SETBACK = {"fleets.ac.control": "setback", "fleets.ac.events.setback_c": 2}
PRECOOLED = SETBACK | {"fleets.ac.events.precondition_c": 2}
DISPATCH = {"fleets.ac.allowance_c": 2}
OVERRIDES = {"fleets.ac.opt_out_per_c_hour": 0.05}


def net_load(data, year, last_year=None, **keys):
    name = "ercot_2016_2020.csv" if year < 2021 else "ercot_2021_2024.csv"
    return {
        "file": Path(data, "years", "ercot", name),
        "column": "load_mw",
        "less": ["wind_mw", "solar_mw"],
        "time_zone": "America/Chicago",
        "start": f"{year}-01-01",
        "end": f"{(last_year or year) + 1}-01-01",
        **keys,
    }


def show(signal, cases, replicates=1, **tables):
    homes = {"weather": {"file": signal["file"]}, "fleets": {"ac": HOMES}}
    sweep = {"cases": cases, "replicates": replicates}
    scenario = {"signal": signal, "sweep": sweep, **({} if "resources" in tables else homes)}
    workers = int(os.environ.get("WORKERS", 0)) or None
    result = simulator.annual(scenario | tables, workers=workers)
    print(result, result.years.round(1).to_string(), sep="\n", flush=True)
    for name, case in result.summary["cases"].items():
        print(name, case, flush=True)


def setbacks(data):
    """In 2019, dispatch beside set-backs of the same 2 °C."""
    cases = {"dispatch": DISPATCH, "set-back, 4 h": SETBACK}
    for hours, ramp in (4, 0), (5, 0), (5, 1), (5, 2), (6, 2):
        events = {"duration": f"{hours}h", "ramp_in": f"{ramp}h"}
        changes = {f"fleets.ac.events.{key}": value for key, value in events.items()}
        cases[f"pre-cooled, {hours} h, ramp {ramp} h"] = PRECOOLED | changes
    show(net_load(data, 2019), cases)


def years(data):
    """From 2016 to 2020, with and without overrides."""
    setback = PRECOOLED | {"fleets.ac.events.duration": "5h", "fleets.ac.events.ramp_in": "2h"}
    cases = {"dispatch": DISPATCH, "set-back": setback}
    cases |= {f"{name}, overrides": changes | OVERRIDES for name, changes in cases.items()}
    show(net_load(data, 2016, 2020), cases)


def summer(data):
    """What is lost by choosing days."""
    cases = {"chosen days": DISPATCH, "every day": DISPATCH | {"adequacy.risk_covered": 1}}
    span = {"start": "2019-06-01", "end": "2019-10-01"}
    show(net_load(data, 2019, **span), cases, fleets={"ac": HOMES | {"simulated": 1000}})


def prices_of(signal):
    return {"file": signal["file"], "column": "price_da"}


def battery(data):
    """What 1 MW for four hours earns in 2023."""
    signal, store = net_load(data, 2023), {"kind": "battery", "power_mw": 1, "energy_mwh": 4}
    cases = {aim: {"authority.aim": aim} for aim in ("risk", "cost")}
    show(signal, cases, prices=prices_of(signal), resources={"store": store})


def month(data):
    """Sampled days beside every day, in August 2023."""
    signal = net_load(data, 2023, start="2023-08-01", end="2023-09-01")
    cases = {str(n): DISPATCH | {"economics.sampled_days": n} for n in (8, "all")}
    show(signal, cases, prices=prices_of(signal))


def money(data):
    """The worked example, for 2023."""
    signal, rates = net_load(data, 2023), Path(data, "years", "ercot", "avert_marginal_2023.csv")
    cases = {"base": DISPATCH | OVERRIDES}
    show(signal, cases, prices=prices_of(signal), emissions={"file": rates})


if __name__ == "__main__":
    for part in sys.argv[1:]:
        globals()[part](os.environ["DEMAND_DISPATCH_DATA"])
