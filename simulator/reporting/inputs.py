"""A study's signal and weather: what was understood of them, and whether they belong together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import tomli_w

from simulator.reporting import style
from simulator.reporting.page import Finding, Section, TextTable
from simulator.reporting.words import capital, cell, duration, listed, number, percent
from simulator.results.data import Provenance, RatesSummary, RunData, SignalSummary, WeatherSummary
from simulator.signals.signal import DOUBT, TOO_GOOD, Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Source = SignalSummary | WeatherSummary | RatesSummary

# Our assumptions: too large a part of a system's peak, and weather too mild to cause one.
_LARGEST_FAIR_SHARE, _MILD_C = 0.6, (10, 24)


def input_warnings(sources: Iterable[_Source | None]) -> list[str]:
    """The notes which suggest that a signal or the weather was misread."""
    notes = (note for source in sources if source for note in source["notes"])
    return list(dict.fromkeys(capital(n.removeprefix(DOUBT)) for n in notes if n.startswith(DOUBT)))


def input_notices(
    signals: Sequence[SignalSummary],
    weathers: Iterable[WeatherSummary | None] = (),
    also_synthetic: Iterable[str] = (),
) -> Iterator[str]:
    """Which inputs are synthetic, and how the signal was scaled or cut."""
    made_up = ["signal"] * any(each["synthetic"] for each in signals)
    made_up += ["weather"] * any(each and each["synthetic"] for each in weathers)
    if made_up := [*made_up, *also_synthetic]:
        yield f"The {listed(made_up)} {'are' if made_up[1:] else 'is'} synthetic."
    if (scales := dict.fromkeys(f"{each.get('scale', 1):g}" for each in signals)).keys() - {"1"}:
        yield f"The signal is multiplied by {listed(scales)} (signal.scale)."
    yield from dict.fromkeys(n for s in signals for n in s["notes"] if "(signal.peak_day)" in n)


def forecast_notices(signal: SignalSummary) -> list[str]:
    """Why the signal's forecast flatters whoever reads it, if it does."""
    return [note for note in signal["notes"] if note.endswith(TOO_GOOD)]


def how_files_were_read(sources: Iterable[_Source | None]) -> list[str]:
    notes = (
        note for each in sources if each and not each.get("synthetic") for note in each["notes"]
    )
    return [note for note in notes if "(signal.scale)" not in note and not note.startswith(DOUBT)]


def mismatches(data: RunData) -> Iterator[str]:
    """Signs that the fleets or the weather do not belong with a record of net load."""
    summary = data.summary
    signal, peak = summary["signal"], summary.get("peak")
    if signal["kind"] != "net_load" or not peak:
        return
    share = sum(fleet.get("share_of_peak") or 0 for fleet in summary["fleets"].values())
    if share > _LARGEST_FAIR_SHARE and data.scenario["resources"]:
        verdict = "more than the system that contains them" if share > 1 else "implausibly much"
        yield (
            f"Uncontrolled, the fleets draw {percent(share)} of the net load at its peak, which is "
            f"{verdict}. Their counts and signal.scale do not fit together."
        )
    is_peak_day = data.scenario["signal"].get("peak_day") and not signal["synthetic"]
    if is_peak_day and _MILD_C[0] < (temperature_c := peak["temperature_c"] or 0) < _MILD_C[1]:
        yield (
            f"The weather gives {temperature_c:.0f} °C at the peak, which is too mild to have "
            "caused it. Heating and cooling loads may be understated."
        )


def weather_day(data: RunData) -> pd.Timestamp | None:
    """The day of the weather's record at the peak. A typical year's is given a leap year."""
    day = peak["weather_day"] if (peak := data.summary.get("peak")) else None
    return pd.Timestamp(f"2000-{day[-5:]}") if day else None


def local_time(data: RunData, instant: str) -> pd.Timestamp:
    return pd.Timestamp(instant).tz_convert(data.summary["signal"]["time_zone"])


def day_text(time: pd.Timestamp) -> str:
    return f"{time.day} {time:%B %Y}"


def signal_facts(signal: SignalSummary) -> list[Finding]:
    """What was understood of a signal."""
    values = " / ".join(
        number(value, 6) for value in (signal["min"], signal["mean"], signal["max"])
    )
    return [
        ("Source", signal["source"]),
        ("Kind", signal["kind"]),
        ("Column", signal["column"]),
        ("Forecast", signal["forecast_column"] or "none"),
        ("Unit as written", signal["unit"]),
        ("Time zone", signal["time_zone"]),
        ("Step", duration(signal["step_s"])),
        *_extent(signal),
        ("Least / mean / most", values + " MW" * (signal["unit"] not in ("pu", "%"))),
    ]


def weather_file_facts(weather: Mapping[str, Any]) -> list[Finding]:
    """From the ``attrs`` of `read_weather`."""
    return [
        ("Source", weather["source"]),
        ("Format", weather["format"] + ", a typical year" * weather["typical"]),
        ("Column", weather["column"]),
        ("Time zone", weather["time_zone"]),
        ("Usual step", duration(weather["step_s"])),
        *_extent(weather),
        _temperatures(weather),
        ("Sun", "given" if weather["has_sun"] else "none"),
    ]


def _extent(record: Mapping[str, Any]) -> list[Finding]:
    span = (record[key].replace("T", " ").removesuffix("+00:00") for key in ("start", "end"))
    samples = f"{record['samples']:,}, of which {record['filled']:,} interpolated"
    return [("Span (UTC)", " to ".join(span)), ("Samples", samples)]


def _temperatures(weather: Mapping[str, Any]) -> Finding:
    values = (f"{weather[key]:.1f}" for key in ("min_c", "mean_c", "max_c"))
    return "Least / mean / most", f"{' / '.join(values)} °C"


def inputs_section(
    summary: Provenance,
    scenario: Mapping[str, Any],
    signals: Sequence[SignalSummary],
    weathers: Iterable[WeatherSummary | None] = (),
    prices: RatesSummary | None = None,
    emissions: RatesSummary | None = None,
) -> Section:
    """The last section of a report: all that is needed to repeat the study."""
    felt = [each for each in weathers if each]
    tables = [
        TextTable("The signal", (), [*signal_facts(each), ("SHA-256", cell(each["checksum"]))])
        for each in signals
    ]
    for each in felt:
        sun = "Strongest sun", f"{each['peak_sun_w_per_m2']:,.0f} W/m²"
        facts = [("Source", each["source"]), _temperatures(each), sun]
        tables.append(TextTable("The weather", (), [*facts, ("SHA-256", cell(each["checksum"]))]))
    if prices:
        tables.append(_rates_table("The prices", prices, f"{prices['currency'] or 'money'}/MWh"))
    if emissions:
        tables.append(_rates_table("The emission rates", emissions, "kg/MWh"))
    sources: list[_Source] = [*signals, *felt, *filter(None, (prices, emissions))]
    notes = dict.fromkeys(note for each in sources for note in each["notes"])
    software = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    text = " ".join([*notes, f"The seed was {summary['seed']}, and the software {software}."])
    return Section("Inputs", text, tables=tables, code=tomli_w.dumps(scenario), is_open=False)


def _rates_table(caption: str, rates: RatesSummary, unit: str) -> TextTable:
    values = " / ".join(f"{value:,.2f}" for value in (rates["min"], rates["mean"], rates["max"]))
    facts = [
        ("Source", rates["source"]),
        ("Column", rates["column"]),
        ("Least / mean / most", f"{values} {unit}"),
        ("SHA-256", cell(rates["checksum"])),
    ]
    return TextTable(caption, (), facts)


def plot_signal(ax: Axes, signal: Signal) -> None:
    days = style.day_numbers(pd.Series(signal.times))
    if signal.forecast is not None:
        label = style.literal(signal.forecast_column)
        ax.plot(*style.thinned(days, signal.forecast), color=style.ORANGE, linewidth=1, label=label)
    label = style.literal(signal.column)
    ax.plot(*style.thinned(days, signal.values), color=style.BLUE, linewidth=1, label=label)
    y_label = "Power (MW)" if signal.in_mw else "Signal (−1 to 1)"
    style.finish_in_time(ax, signal.time_zone, y_label, signal.synthetic)
