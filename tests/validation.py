"""Computes the tables of docs/validation.md from the operators' files in DEMAND_DISPATCH_DATA.

``python -m tests.validation [--write] [TABLE ...]`` prints those tables, or all, as Markdown.
With ``--write``, each also replaces the table that follows the comment with its name in the page.
"""

import argparse
import os
import re
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd

import controllers
import simulator
from tests.feeders import run as run_feeder

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
DATA = Path(os.environ.get("DEMAND_DISPATCH_DATA", ""))
WEEK = DATA / "bpa/week_2014-11-18.csv"
YEAR = [DATA / f"bpa/WindGenTotalLoadYTD_2014_{half}.csv" for half in (1, 2)]
REGD = DATA / "pjm/regd_2020-07-22.csv"
SPRING = DATA / "caiso/netdemand_20190310.csv"
SUMMER = DATA / "caiso/CAISO-netdemand-20240908.csv"
TUCSON = DATA / "homes/weather/tucson_tmy3.epw"
ERCOT = DATA / "years/ercot/ercot_2016_2020.csv"
WEEKS = list(pd.date_range("2014-01-01", periods=52, freq="7D").strftime("%Y-%m-%d"))

GRID = {
    "Imbalance (MW RMS)": "left_over_rms_mw",
    "Unserved energy (MWh)": "unserved_mwh",
    "Curtailment (MWh)": "curtailed_mwh",
    "Steepest ramp (MW/h)": "steepest_ramp_mw_per_h",
    "Mileage (MW)": "mileage_every_tick_mw",
}
POOLS = {"fleets.pools.engine": "compiled", "fleets.pools.count": 100_000}
PERFECT = {"signal.forecast_column": "none", "authority.without_forecast": "perfect"}
LAWS = ["pi", "two_dof", "lqg", "inverse"]


def number(value, digits=3):
    if pd.isna(value):
        return "–"
    value = round(value, 4) + 0.0  # No rounding error, and no minus zero.
    shown = f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
    return shown.replace("-", "−")


def percent(share, digits=2):
    return "–" if pd.isna(share) else f"{number(100 * share, digits)}%"


def markdown(corner, rows):
    """A table from ``{row's label: {column's label: cell}}``."""
    table = pd.DataFrame(rows).T.fillna("")
    lines = [[corner, *table], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def transposed(columns):
    return pd.DataFrame(columns).T.to_dict()


def summary_of(study, changes, **files):
    return simulator.run(study, changes, **files).summary


def swept(study, over, changes, **settings):
    table = simulator.sweep(study, over, overrides=changes, **settings)
    assert table["error"].isna().all(), table["error"].dropna().iloc[0]
    return table


def of_fleet(name, changes):
    """Overrides from a label such as ``count=1000, meter.share=0.01``."""
    pairs = re.findall(r"([\w.]+)=([\w.]+)", changes)
    return {f"fleets.{name}.{key}": int(to) if to.isdigit() else to for key, to in pairs}


def out_of_bounds(summary):
    return number(sum(fleet["loads_out_of_bounds"] for fleet in summary["fleets"].values()))


def hot_day():
    cases = {
        "As bundled": {},
        "Perfect foresight": PERFECT,
        "`aim=both`": {"authority.aim": "both"},
        "`allowance_c=0`": {"fleets.ac.allowance_c": 0},
    }
    figures = {
        "Peak without the loads (MW)": "grid_without_loads.peak_mw",
        "Peak with them (MW)": "grid.peak_mw",
        "Lowest possible peak (MW)": "grid_best_possible.peak_mw",
        "Steepest ramp without the loads (MW/h)": "grid_without_loads.steepest_ramp_mw_per_h",
        "Steepest ramp with them (MW/h)": "grid.steepest_ramp_mw_per_h",
        "Matching four-hour battery (MW)": "metrics.battery_mw",
        "Rebound (MW)": "metrics.rebound_mw",
        "Unserved energy, from the sample's noise (MWh)": "grid.unserved_mwh",
        "Air conditioners: largest hourly shift (°C)": "fleets.ac.worst_hour_shift_c",
        "Air conditioners: switches a day": "fleets.ac.switches_per_day",
        "The same under plain thermostats": "fleets.ac.switches_per_day_plain",
    }
    columns = {}
    for case, changes in cases.items():
        changes = changes | {"weather.start": "07-14"}
        summary = summary_of("hot_day", changes, signal=SUMMER, weather=TUCSON)
        columns[case] = {
            label: number(reduce(getitem, key.split("."), summary), 2)
            for label, key in figures.items()
        } | {"Loads out of bounds": out_of_bounds(summary)}
    return markdown("", transposed(columns))


def grid_figures(summary, which="grid"):
    return {label: number(summary[which][key], 2) for label, key in GRID.items()}


def wind_week():
    rows = {}
    for rule in "bands", "coordinated", "planned":
        summary = summary_of("wind_full", {"authority.dispatch": rule}, signal=WEEK)
        rows[f"`{rule}`, without loads"] = grid_figures(summary, "grid_without_loads")
        rows[f"`{rule}`"] = grid_figures(summary) | {"Loads out of bounds": out_of_bounds(summary)}
    return markdown("`authority.dispatch`", rows)


def wind_weeks():
    table = swept("wind_full", {"signal.start": WEEKS[::4]}, {"signal.duration": "7d"}, signal=YEAR)
    weeks = table.drop_duplicates("run")
    ratios = {
        label: weeks[f"grid.{key}"] / weeks[f"grid_without_loads.{key}"]
        for label, key in GRID.items()
    }
    rows = {
        name: {label: number(each.agg(statistic), 2) for label, each in ratios.items()}
        for name, statistic in {"Median week": "median", "Worst week": "max"}.items()
    }
    text = markdown("Ratio to the grid without loads", rows)
    return re.sub(r" \(MW.*?\)", "", text)


def duck_curve():
    rows = {}
    for day, file in {"Spring": SPRING, "Summer": SUMMER}.items():
        for rule in "planned", "coordinated", "bands":
            changes = {"authority.dispatch": rule, "fleets.*.simulated": 10_000}
            summary = summary_of("duck_curve", changes, signal=file)
            if rule == "planned":
                rows[f"{day}, without loads"] = grid_figures(summary, "grid_without_loads")
            rows[f"{day}, `{rule}`"] = grid_figures(summary) | {
                "Deferred at midnight (MWh)": number(summary["grid"]["owed_mwh"], 2),
                "Loads out of bounds": out_of_bounds(summary),
            }
    return markdown("Day and dispatch", rows)


def filters():
    signal, rows = simulator.read_signal(SPRING), {}
    need_mw, hour = signal.values, round(3600 / signal.step_s)

    def steepest_ramp(power_mw):
        return np.abs(power_mw[hour:] - power_mw[:-hour]).max()

    for low_pass, hours in {"recharge": 12, "plain": 12, "day_ahead": 8}.items():
        bands = controllers.split_bands(need_mw, signal.step_s, {"rest": hours * 3600}, low_pass)
        rest_gw = bands["rest"] / 1000
        rows[f"`{low_pass}`"] = {
            "Slowest period (h)": hours,
            "Low band's steepest ramp, over net load's": number(
                steepest_ramp(bands["low"]) / steepest_ramp(need_mw)
            ),
            "Loads' power (GW)": number(np.abs(rest_gw).max(), 2),
            "Loads' energy (GWh)": number(np.ptp(rest_gw.cumsum()) / hour, 2),
        }
    return markdown("`bands.low_pass`", rows)


def pools():
    cases = [
        "None",
        "`count=1000`",
        *(f"`peak_share=0.05`, `design={design}`" for design in controllers.DESIGNS),
        "`meter.share=0.01`",
        "`meter.share=0.01`, `meter.filter=none`",
        "`channel.delay=5min`, `channel.loss=0.1`",
        "`min_hours_per_day=8`, `max_hours_per_day=16`",
    ]
    rows = {}
    for case in cases:
        summary = summary_of("wind_pools", POOLS | of_fleet("pools", case), signal=WEEK)
        fleet = summary["fleets"]["pools"]
        rows[case] = {
            "NRMSE": percent(fleet["nrmse"]),
            "Against the interpolated band": percent(fleet["nrmse_interpolated"]),
            "Phase margin (°)": number(fleet["phase_margin_deg"], 2),
            "Gain margin (dB)": number(fleet["gain_margin_db"], 2),
            "Mean-field gap": percent(fleet["mean_field_gap"]),
            "Sampling noise": percent(fleet["sampling_noise"]),
        }
    return markdown("Change to `fleets.pools`", rows)


def laws():
    over = {"fleets.pools.feedback": LAWS, "signal.start": WEEKS}
    table = swept("wind_pools", over, POOLS | {"signal.duration": "7d"}, signal=YEAR)
    rows = {}
    for law in LAWS:
        weeks = table[table["fleets.pools.feedback"] == law]
        week = summary_of("wind_pools", POOLS | {"fleets.pools.feedback": law}, signal=WEEK)
        rows[f"`{law}`"] = {
            "`week.csv`": percent(week["fleets"]["pools"]["nrmse"]),
            "Median of 52 weeks": percent(weeks["nrmse"].median()),
            "Worst week": percent(weeks["nrmse"].max()),
            "Median, against the interpolated band": percent(weeks["nrmse_interpolated"].median()),
            "Weeks that agree with the mean field": (weeks["mean_field_verdict"] == "agrees").sum(),
        }
    return markdown("`feedback`", rows)


def regulation():
    hot = {"weather.low_c": 27, "weather.high_c": 39}
    wrong = {"fleets.ac.believed": {"resistance_c_per_kw": 2.3, "capacitance_kwh_per_c": 1.7}}
    cases = {
        "None": {},
        "`min_on=0`, `min_off=0`": {},
        "`feedback=two_dof`": {},
        "`reference=predicted`, `broadcast=10s`": {},
        "`reference=predicted`, `broadcast=4s`": {},
        "A hot day": hot,
        "A hot day, `preset=home`, `peak_share=0.05`": hot,
        "A wrong model, `baseline=learnt`": wrong,
        "A hot day, a wrong model, `baseline=learnt`": hot | wrong,
    }
    rows = {}
    for case, changes in cases.items():
        summary = summary_of("regulation_ac", changes | of_fleet("ac", case), signal=REGD)
        fleet = summary["fleets"]["ac"]
        rows[case] = {
            "Score": f"{fleet['score']:.3f}",
            "Worst hour": f"{fleet['worst_score']:.3f}",
            "Against the counterfactual": number(fleet["counterfactual_score"]),
            "Error at broadcasts": percent(fleet["nrmse"]),
            "Error at every tick": percent(fleet["nrmse_every_tick"]),
            "Switches a day": number(fleet["switches_per_day"], 2),
            "With plain thermostats": number(fleet["switches_per_day_plain"], 2),
            "Mean-field gap over noise": number(fleet["mean_field_gap"] / fleet["sampling_noise"]),
        }
    return markdown("Change to `fleets.ac`", rows)


def pinned():
    held = {"signal.duration": "5h"} | of_fleet("ac", "feedback=none peak_share=0 pin.duration=4h")
    rows = {}
    for limit in "min", "max":
        for case in f"`pin.zeta={limit}`", f"`pin.zeta={limit}`, `min_on=0`, `min_off=0`":
            fleet = summary_of("regulation_ac", held | of_fleet("ac", case))["fleets"]["ac"]
            rows[case] = {
                "Furthest outside the deadband (°C)": number(
                    fleet["service"]["excursion_c"]["max"], 2
                ),
                "Switches a day": number(fleet["switches_per_day"], 2),
                "Swing on release, over nameplate": percent(
                    abs(fleet["pin_rebound_mw"]) / fleet["nameplate_mw"]
                ),
            }
    return markdown("Change to `fleets.ac`", rows)


def rivals():
    table = swept("rivals", None, {"signal.duration": "24h"}, signal=REGD)
    means = table.groupby(["fleets.ac.control", "case"], sort=False).mean(numeric_only=True)
    figures = {
        "Error at every tick": ("ideal", "nrmse_every_tick"),
        "Error at broadcasts": ("ideal", "nrmse"),
        "Score": ("ideal", "score"),
        "Switches a day": ("ideal", "switches_per_day"),
        "Messages a load-hour": ("ideal", "messages_per_load_hour"),
        "1% metered: error at every tick": ("1% metered", "nrmse_every_tick"),
        "1% metered: error at broadcasts": ("1% metered", "nrmse"),
        "10% lost and 20 s late: error at every tick": ("10% lost, 20 s late", "nrmse_every_tick"),
        "Wrong model: error at every tick": ("wrong model", "nrmse_every_tick"),
        "No lockouts: loads that short-cycle": ("no lockouts", "short_cycled_share"),
    }
    rows = {}
    for label, (case, key) in figures.items():
        show = percent if key.startswith(("nrmse", "short")) else number
        values = means[key].xs(case, level="case")
        rows[label] = {f"`{scheme}`": show(value, 3) for scheme, value in values.items()}
    return markdown("", rows)


def on_ercot(day):
    """Overrides for that day's net load, with ERCOT's own forecast of the load."""
    signal = {
        "column": "load_mw",
        "less": ["wind_mw", "solar_mw"],
        "forecast_column": "load_forecast_mw",
        "time_zone": "America/Chicago",
        "date": day,
    }
    return {f"signal.{key}": value for key, value in signal.items()}


def peak_days():
    """The two highest days of each summer whose forecast the record has."""
    record = pd.read_csv(ERCOT, index_col=0, parse_dates=True).tz_convert("America/Chicago")
    net_mw = record.dropna(subset="load_forecast_mw").eval("load_mw - wind_mw - solar_mw")
    peaks_mw = net_mw[:"2019"].groupby(lambda time: time.date()).max()
    days = peaks_mw.groupby(lambda day: day.year, group_keys=False).nlargest(2).sort_index().index
    setback = {"fleets.ac.control": "setback", "fleets.ac.events.precondition_c": 2}
    setback["fleets.ac.events.precondition"] = "4h"
    cases = {
        "Dispatch": {},
        "Set-back, 2 h": setback | {"fleets.ac.events.duration": "2h"},
        "Ramped set-back": setback | {"fleets.ac.events.ramp_in": "2h"},
        "Dispatch with perfect foresight": PERFECT,
    }
    homes = {"fleets.ac.simulated": 10_000, "fleets.ac.opt_out_per_c_hour": 0}

    def cut_mw(day, changes):
        changes = on_ercot(day) | homes | changes
        summary = summary_of("programmes", changes, signal=ERCOT, weather=ERCOT)
        return summary["metrics"]["peak_cut_mw"]

    cuts = pd.DataFrame(
        {
            case: {day: cut_mw(day, changes) for day in map(str, days)}
            for case, changes in cases.items()
        }
    )
    cuts.loc["Mean"] = cuts.mean()
    return markdown("Cut in the peak (MW)", cuts.round().map(number).T.to_dict())


def feeders():
    checks = pd.read_csv(DATA / "feeders/check_values.csv")
    checks = checks.query("solver == 'pandapower' and scale == 1").set_index("feeder")
    names = {
        "case33bw": "Baran and Wu's 33 buses",
        "cigre_mv": "CIGRE medium voltage",
        "cigre_lv": "CIGRE low voltage",
        "european_lv": "IEEE European, three-phase",
    }
    rows = {}
    for name, label in names.items():
        ours = run_feeder(file=str(DATA / f"feeders/{name}.pgm.json")).feeder.iloc[-1]
        theirs = checks.loc[name]
        loading = f"{ours.transformer_loading:.2%} / {theirs.trafo_pct / 100:.2%}"
        rows[label] = {
            "Line losses (kW)": f"{ours.line_losses_kw:.3f} / {theirs.line_loss_kw:.3f}",
            "Lowest voltage (pu)": f"{ours.min_voltage_pu:.5f} / {theirs.min_pu:.5f}",
            "Transformer's worst phase": "–" if pd.isna(theirs.trafo_pct) else loading,
        }
    return markdown("Ours / pandapower's, at the file's load", rows)


TABLES = {
    table.__name__: table
    for table in (
        *(hot_day, wind_week, wind_weeks, duck_curve, filters),
        *(pools, laws, regulation, pinned, rivals, peak_days, feeders),
    )
}


def with_table(page, name, table):
    """The page, with that table in place of the one under ``<!-- table: NAME -->``."""
    before, marker, after = page.partition(f"<!-- table: {name} -->\n\n")
    assert marker, f"{PAGE} has no place for the table {name}"
    return before + marker + table + re.sub(r"\A(?:.+\n)*", "", after)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--write", action="store_true", help=f"also put them in {PAGE.name}")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()}; choose from {', '.join(TABLES)}")
    if not WEEK.exists():
        parser.error("set DEMAND_DISPATCH_DATA to the folder of operators' files")
    for name in arguments.tables or TABLES:
        print(f"{name}\n\n{(table := TABLES[name]())}", flush=True)
        if arguments.write:
            PAGE.write_text(with_table(PAGE.read_text("utf-8"), name, table), "utf-8")
