"""The report of an annual study: the answer, when the risk falls, the hardest day, and the cost."""

from __future__ import annotations

import calendar
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simulator.reporting import style
from simulator.reporting.inputs import forecast_notices
from simulator.reporting.page import Answer, Picture, Section, TextTable, page_files, table_of
from simulator.reporting.words import (
    amount,
    capital,
    counted,
    listed,
    number,
    percent,
    plural,
    rounded,
    sentences,
)
from simulator.results.annual import AnnualData, CaseSummary, Interval, MemberSummary, Worth

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORECASTS = {
    "signal": "the file's own forecast, which errs by {} on average",
    "noisy": "a stand-in forecast, which is the truth with a seeded error of {} on average",
    "persistence": "the day before as its forecast, which errs by {} on average",
    "perfect": "perfect foresight, which no operator has",
}
_LEAST_RISK_SHOWN = 1e-4
_CLOSE_UP_RELIEFS = 12  # The hardest day's axis spans at most so many times its largest relief.
_METHOD = (
    "Effective load-carrying capability (ELCC) is the constant load that the system can add, with "
    "these resources, at no more expected unserved energy (EUE) than it had without them. "
    "Pre-cooling, charging and rebound count against them. Generators' outages are independent of "
    "the weather here, though real ones rise in extreme cold, so winter's risk is understated. The "
    "dispatch knows the weather ahead, but not the outages."
)


def annual_answer(data: AnnualData) -> Answer:
    summary, cases = data.summary, data.summary["cases"]
    name, first = next(iter(cases.items()))
    parts: list[str | TextTable] = [_beside(first)]
    if len(cases) > 1:
        parts.append(_cases_table(cases))
    elif len(data.years) > 1:
        parts.append(_years_table(data.years))
    if len(cases) == 1:
        parts.append(_members_table(first["members"]))
    in_the_case = f"In the case {name}: " * (len(cases) > 1)
    parts += [in_the_case + text for text in (_money(data, first), _carbon(data, first)) if text]
    notices = [
        f"{each['first']} to {each['last']} failed in the case {each['case']}: {each['error']}"
        for each in summary["failures"]
    ]
    notices += forecast_notices(summary["signal"]) * (first["forecast"] == "signal")
    for fleet, table in data.scenario["fleets"].items():
        notices += [f"{fleet}: {note}" for note in table.get("notes", ())]
    if synthetic := [k for k in ("signal", "weather") if (summary.get(k) or {}).get("synthetic")]:  # type: ignore[attr-defined]
        subject = " and the ".join(synthetic).replace("signal", "load")
        notices.append(
            f"The {subject} {'are' if synthetic[1:] else 'is'} synthetic, not measured. Give your "
            "own with --signal and --weather."
        )
    headline = _headline(first, data.years["year"][data.years["case"] == name].tolist())
    return Answer(
        summary["title"],
        in_the_case + headline,
        parts,
        notices,
        summary["warnings"],
        is_good=first["elcc_mw"] > 0 and not summary["failures"],
    )


def annual_report(data: AnnualData) -> dict[str, bytes]:
    summary, cases = data.summary, data.summary["cases"]
    name = next(iter(cases))
    of_case = f" In the case {name}." * (len(cases) > 1)
    hourly, days = (table[table["case"] == name] for table in (data.hourly, data.days))
    hardest = _hardest_day(data, hourly)
    shown = days[days["risk_share"] > _LEAST_RISK_SHOWN].nlargest(10, "risk_share")
    shown = shown.assign(date=shown["date"].dt.strftime("%Y-%m-%d"))
    sections = [
        Section(
            "When the risk falls",
            _risk_in_words(days),
            [
                Picture(
                    "risk",
                    f"Where the loss-of-load hours fall, without the loads.{of_case}",
                    style.png(partial(_plot_risk, data=data, hourly=hourly)),
                )
            ],
        ),
        Section(
            "The hardest day",
            pictures=[
                Picture(
                    "hardest-day",
                    f"The riskiest day. Relief is positive when less is consumed.{of_case}",
                    style.png(
                        partial(_plot_day, data=data, rows=hardest),
                        (6.4, 4.4),
                        nrows=2,
                        sharex=True,
                    ),
                )
            ],
            tables=[_days_table(shown)],
        ),
        Section(
            "The years side by side",
            pictures=[
                Picture(
                    "years",
                    f"Each year's ELCC. Error bars are two standard errors of sampling.{of_case}",
                    style.png(
                        partial(
                            _plot_years, data=data, years=data.years[data.years["case"] == name]
                        )
                    ),
                )
            ],
            tables=[_years_table(data.years, is_full=True)],
        ),
        *([_cases_section(data)] if len(cases) > 1 else []),
        *(
            _worth_section(data, case, each["worth"])
            for case, each in cases.items()
            if each["worth"]
        ),
        Section(
            "Days that failed",
            tables=[table_of("", {key: capital(key) for key in each[0]}, each)]
            if (each := summary["failures"])
            else [],
        ),
        Section("Method and inputs", _METHOD, findings=[("Note", n) for n in summary["notes"]]),
    ]
    return page_files(annual_answer(data), sections)


def _headline(case: CaseSummary, years: list[int]) -> str:
    subject = listed(map(_named, case["members"].values()))
    is_plural = case["loads"] > 1 or len(case["members"]) > 1
    elcc_mw, error_mw = case["elcc_mw"], case["elcc_error_mw"]
    span = (
        f"in {years[0]}"
        if len(years) == 1
        else f"over {len(years)} years, {years[0]} to {years[-1]}"
    )
    each = "" if case["kw_per_load"] is None else f", or {number(case['kw_per_load'], 2)} kW a load"
    return sentences(
        f"{capital(subject)} {'are' if is_plural else 'is'} worth "
        f"{number(rounded(elcc_mw, error_mw or 0))} MW of firm capacity (ELCC) {span}{each}.",
        f"The standard error from sampling is {number(error_mw, 2)} MW." if error_mw else "",
        f"The worst year, {case['worst_year']}, gives {number(case['worst_year_elcc_mw'])} MW."
        * (len(years) > 1),
        "They add to the risk of shortage." * (elcc_mw < 0),
    )


def _named(member: MemberSummary) -> str:
    noun = member["kind"].replace("_", " ").replace("pool", "pool pump")
    return counted(member["count"], noun) if member["count"] else f"the {noun}"


def _beside(case: CaseSummary) -> str:
    best_mw, battery_mw = case["elcc_best_mw"], case["battery_mw"]
    forecast = _FORECASTS[case["forecast"]].format(percent(case["forecast_error"]))
    return sentences(
        f"The dispatch had {forecast}.",
        "No four-hour battery matches that."
        if battery_mw is None
        else f"A four-hour battery of {number(battery_mw)} MW does as well with the same forecast."
        * (battery_mw > 0),
        f"The physical bound, with perfect foresight, is {number(best_mw)} MW.",
        f"The best single hour gave {number(case['best_hour_mw'])} MW, which is not firm.",
    )


def _members_table(members: Mapping[str, MemberSummary]) -> TextTable:
    rows = [
        {**each, "name": f"{capital(plural(each['kind'].replace('_', ' ')))} ({name})"}
        for name, each in members.items()
    ]
    columns = {
        "name": "Resource",
        "added_last_mw": "ELCC when added last (MW)",
        "kw_per_load": "kW a load",
        "days_called": "Days called a year",
        "degree_hours": "Degree-hours a year (°C·h)",
        "overrides": "Overrides a year",
    }
    return table_of("What each adds, and what the mean owner felt.", columns, rows)


def _cases_table(cases: Mapping[str, CaseSummary]) -> TextTable:
    def most(case: CaseSummary, key: str) -> Any:
        values = [dict(each)[key] for each in case["members"].values()]
        return max((value for value in values if value is not None), default=None)  # type: ignore[type-var]

    felt = ("days_called", "degree_hours", "overrides")
    rows = [
        {**case, "case": name, **{key: most(case, key) for key in felt}, **_costs(case)}
        for name, case in cases.items()
    ]
    columns = {
        "case": "Case",
        "elcc_mw": "ELCC (MW)",
        "elcc_error_mw": "Standard error (MW)",
        "kw_per_load": "kW a load",
        "battery_mw": "Equal battery (MW)",
        "days_called": "Days called",
        "degree_hours": "Degree-hours",
        "overrides": "Overrides",
    }
    if any(case["worth"] for case in cases.values()):
        columns |= {"net_cost": "Net cost of a firm kW-year", "ratio": "Benefit over cost"}
    caption = "The cases. What owners felt is for a year, in the fleet that felt most."
    return table_of(caption, columns, rows)


def _costs(case: CaseSummary) -> dict[str, float | None]:
    if not (worth := case["worth"]):
        return {}
    return {
        "net_cost": worth["net_cost_per_kw_year"]["loads"],
        "ratio": worth["benefit_cost_ratio"],
    }


def _years_table(years: pd.DataFrame, is_full: bool = False) -> TextTable:
    columns = {"year": "Year", "peak_mw": "Peak (MW)"}
    if is_full:
        columns |= {"lolh": "LOLH (h)", "lole_days": "LOLE (days)", "eue_mwh": "EUE (MWh)"}
    columns |= {
        "elcc_mw": "ELCC (MW)",
        "elcc_best_mw": "Bound (MW)",
        "battery_mw": "Equal battery (MW)",
        "days_simulated": "Days simulated",
    }
    labels = years["year"].astype(str)
    if years["case"].nunique() > 1:
        labels = years["case"] + ", " + labels
    caption = "Each year. The peak and the risk are without the loads."
    return table_of(caption, columns, years.assign(year=labels).to_dict("records"))


def _days_table(days: pd.DataFrame) -> TextTable:
    columns = {
        "date": "Date",
        "risk_share": "Share of its year's risk",
        "peak_without_loads_mw": "Peak without (MW)",
        "peak_mw": "Peak with (MW)",
        "degree_hours": "Degree-hours",
        "overrides": "Owners who overrode",
    }
    rows = days.assign(**{key: days[key].map(percent) for key in ("risk_share", "overrides")})
    return table_of("The riskiest days.", columns, rows.to_dict("records"))


def _risk_in_words(days: pd.DataFrame) -> str:
    years = days["year"].nunique()
    shares = days["risk_share"].sort_values(ascending=False).cumsum() / years
    half = counted(int((shares < 0.5).sum()) + 1, "day")
    return (
        f"Half of the expected unserved energy falls on {half}. "
        f"Real loads were simulated on {counted(len(days), 'day')}, which hold "
        f"{percent(shares.iloc[-1], 3)} of it. Relief on other days is not counted in the ELCC."
    )


def _currency(data: AnnualData) -> str:
    return str((data.summary["prices"] or {}).get("currency") or "USD")


def _money(data: AnnualData, case: CaseSummary) -> str:
    if not (worth := case["worth"]):
        return ""
    costs, unit = worth["net_cost_per_kw_year"], _currency(data)
    first, second = (each["key"] for each in worth["assumptions"][:2])
    ratio, payment = worth["benefit_cost_ratio"], worth["break_even_per_year"]
    net_costs = (
        f"A firm kW-year has a net cost of {number(costs['loads'])} {unit} from these resources, "
        f"{number(costs['battery'])} from a four-hour battery and {number(costs['peaker'])} from a "
        "peaker."
    )
    return sentences(
        net_costs if costs["loads"] is not None else "",
        f"Less what it would earn at these prices, the peaker costs {number(less)}."
        if (less := costs["peaker_less_earnings"]) is not None
        else "There are no prices, so energy is given no value, for the battery either.",
        f"The benefit-cost ratio is {number(ratio, 2)}." if ratio is not None else "",
        ""
        if payment is None
        else f"The programme breaks even at {number(payment)} {unit} a load each year, "
        "for payments and administration.",
        f"Avoided energy cost is {_with_interval(case['avoided_energy_cost'], unit)} a year, with "
        "the loads taken as price takers."
        if case["avoided_energy_cost"]
        else "",
        "That, and what owners felt, is estimated from a sample of the days."
        if (saving := case["avoided_energy_cost"]) and saving["high"] > saving["low"]
        else "",
        f"The two assumptions that matter most are {first} and {second}.",
        f"The prices are in {unit}, and the default costs in US dollars: set your own."
        * (unit != "USD" and any(a["source"] != "Your scenario" for a in worth["assumptions"])),
    )


def _carbon(data: AnnualData, case: CaseSummary) -> str:
    if not (avoided := case["avoided_co2_t"]):
        return ""
    kind = (data.summary["emissions"] or {}).get("kind")
    rates = f"at {kind} emission rates" if kind else "at rates that may be marginal or average"
    added: Interval = {"mean": -avoided["mean"], "low": -avoided["high"], "high": -avoided["low"]}
    verb, change = ("falls", avoided) if avoided["mean"] >= 0 else ("rises", added)
    return sentences(
        f"Carbon dioxide {verb} by {_with_interval(change, 't')} a year, {rates}.",
        "The sample of days is too small to tell a fall from a rise." * (change["low"] < 0),
    )


def _with_interval(estimate: Interval, unit: str) -> str:
    mean, low, high = estimate["mean"], estimate["low"], estimate["high"]
    text = f"{number(rounded(mean))} {unit}"
    interval = f" (95% interval: {number(rounded(low))} to {number(rounded(high))})"
    return text + interval * (high > low)


def _worth_section(data: AnnualData, name: str, worth: Worth) -> Section:
    unit, is_first = _currency(data), name == next(iter(data.summary["cases"]))
    accounts = {
        "Avoided capacity cost": worth["avoided_capacity_cost"],
        "Avoided energy cost": worth["avoided_energy_cost"],
        "The programme's cost": worth["programme_cost"],
        "Net benefit": worth["net_benefit"],
        "The equal battery's cost": worth["battery_cost"],
        "The equal battery's avoided energy cost": worth["battery_avoided_energy_cost"],
    }
    assumptions = [
        [
            each["key"],
            each["source"],
            number(each["value"]),
            f"{number(each['low'])} to {number(each['high'])}",
            f"{amount(each['net_benefit_at_low'])} to {amount(each['net_benefit_at_high'])}",
        ]
        for each in worth["assumptions"]
    ]
    return Section(
        "What it is worth" + f": {name}" * (len(data.summary["cases"]) > 1),
        "" if is_first else _money(data, data.summary["cases"][name]),
        tables=[
            TextTable(
                "Capacity and energy are valued on one schedule.",
                ["In a mean year", unit],
                [[label, number(value)] for label, value in accounts.items()],
            ),
            TextTable(
                "The assumptions, from the one that moves the net benefit most.",
                ["Assumption", "Source", "Value", "Range tried", f"Net benefit over it ({unit})"],
                assumptions,
                labels=2,
            ),
        ],
        is_open=is_first,
    )


def _cases_section(data: AnnualData) -> Section:
    cases = data.summary["cases"]
    caption = "ELCC for each load. It falls as a fleet saturates the hours of risk."
    tables = [_members_table(case["members"]) for case in cases.values()]
    return Section(
        "The cases",
        pictures=[Picture("cases", caption, style.png(partial(_plot_cases, data=data)))],
        tables=[
            TextTable(f"{name}.", each.header, each.rows)
            for name, each in zip(cases, tables, strict=True)
        ],
    )


def _local(data: AnnualData, rows: pd.DataFrame) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(rows["time"]).tz_convert(data.summary["signal"]["time_zone"])


def _hardest_day(data: AnnualData, hourly: pd.DataFrame) -> pd.DataFrame:
    dates = _local(data, hourly).tz_localize(None).normalize()
    return hourly[dates == hourly["lolp"].groupby(dates).sum().idxmax()]


def _is_synthetic(data: AnnualData) -> bool:
    return data.summary["signal"]["synthetic"]


def _plot_risk(ax: Axes, data: AnnualData, hourly: pd.DataFrame) -> None:
    local, shares = _local(data, hourly), np.zeros((12, 24))
    np.add.at(shares, (local.month - 1, local.hour), hourly["lolp"].fillna(0).to_numpy())
    shares *= 100 / shares.sum()
    shares[~np.isin(np.arange(1, 13), local.month)] = np.nan  # Months that the record lacks.
    ax.set_facecolor("0.85")
    mesh = ax.pcolormesh(np.arange(25), np.arange(13), shares, cmap="Oranges")
    ax.figure.colorbar(mesh, ax=ax, label="Share of the risk (%)", pad=0.06)
    ax.set_yticks(np.arange(12) + 0.5, calendar.month_abbr[1:])
    ax.set_xticks(range(0, 25, 3))
    ax.invert_yaxis()
    style.finish(ax, f"Hour of the day ({local.tz})", "", _is_synthetic(data))
    ax.grid(False)


def _plot_day(axes: tuple[Axes, Axes], data: AnnualData, rows: pd.DataFrame) -> None:
    (top, bottom), edges = axes, np.arange(len(rows) + 1)
    load_mw, relief_mw = rows["net_load_mw"], rows["relief_mw"]
    for values, label, colour in (
        (rows["forecast_mw"], "forecast", style.GREY),
        (load_mw, "without the loads", style.BLACK),
        (load_mw - relief_mw, "with them", style.BLUE),
    ):
        top.stairs(values, edges, baseline=None, color=colour, label=label)
    lowest_mw = load_mw.max() - _CLOSE_UP_RELIEFS * relief_mw.abs().max()
    if load_mw.min() < lowest_mw < load_mw.max():
        highest_mw = max(load_mw.max(), rows["forecast_mw"].max())
        top.set_ylim(lowest_mw, highest_mw + relief_mw.abs().max())
    bottom.stairs(relief_mw.fillna(0), edges, color=style.BLUE, fill=True, alpha=0.7)
    bottom.set_xticks(edges[::3])
    bottom.set_xlim(0, edges[-1])
    local = _local(data, rows)[0]
    style.finish(top, "", "Net load (MW)", _is_synthetic(data))
    style.finish(bottom, f"Hours since {local:%H:%M on %d %B %Y} ({local.tz})", "Relief (MW)")


def _plot_years(ax: Axes, data: AnnualData, years: pd.DataFrame) -> None:
    places = np.arange(len(years))
    errors = 2 * years["elcc_error_mw"].fillna(0)
    ax.bar(places, years["elcc_mw"], 0.6, yerr=errors, color=style.BLUE, label="ELCC")
    ax.plot(
        places, years["elcc_best_mw"], "_", ms=18, mew=2, color=style.RED, label="physical bound"
    )
    ax.plot(places, years["battery_mw"], "o", color=style.ORANGE, label="equal four-hour battery")
    ax.set_xticks(places, years["year"], rotation=90 * (len(years) > 12))
    ax.set_xlim(-1, len(years))
    style.finish(ax, "Year", "MW", _is_synthetic(data))


def _plot_cases(ax: Axes, data: AnnualData) -> None:
    """Against the first numeric key that was varied, or else as a bar for each case."""
    cases = data.summary["cases"]
    is_per_load = all(case["kw_per_load"] is not None for case in cases.values())
    scales = np.array([1000 / case["loads"] if is_per_load else 1 for case in cases.values()])
    values = scales * [case["elcc_mw"] for case in cases.values()]
    errors = 2 * scales * [case["elcc_error_mw"] or 0 for case in cases.values()]
    label = "ELCC (kW a load)" if is_per_load else "ELCC (MW)"
    points = pd.DataFrame([case["values"] for case in cases.values()])
    numeric = [key for key in points.select_dtypes("number") if points[key].nunique() > 1]
    if not numeric:
        names = list(map(style.literal, cases))
        ax.barh(range(len(names)), values, 0.6, xerr=errors, color=style.BLUE, tick_label=names)
        ax.invert_yaxis()
        style.finish(ax, label, "", _is_synthetic(data))
        return
    for index, (name, rows) in enumerate(_lines(points, str(numeric[0]))):
        x, at = rows[numeric[0]], rows.index
        ax.errorbar(x, values[at], errors[at], marker="o", color=style.colour(index), label=name)
    ax.set_ylim(bottom=min(0, values.min()))
    ax.xaxis.set_major_formatter(lambda value, _: number(value))
    ax.locator_params("x", nbins=6)
    style.finish(ax, style.literal(numeric[0]), label, _is_synthetic(data))


def _lines(points: pd.DataFrame, key: str) -> Iterator[tuple[str | None, pd.DataFrame]]:
    """The points that differ only in that key, with what else they have in common."""
    points = points.sort_values(key)
    others = points.drop(columns=key).map(str)
    names = pd.Series([", ".join(row) for row in others.to_numpy()], points.index)
    for name, rows in points.groupby(names, sort=False):
        yield style.literal(name) if name else None, rows
