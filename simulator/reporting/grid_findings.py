"""What the flexible loads did for the grid, against the same grid without them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from simulator.reporting.words import NOTABLY_MORE, change, duration, number, percent
from simulator.results.data import RunData

_Figures = Mapping[str, Any]

_LONGEST_FAIR_TICK_S = 4  # Our assumption: the nadir comes within a few seconds.


def has_grid(data: RunData) -> bool:
    """Whether the scenario is about the grid, and not only about fleets following a signal."""
    return bool(data.scenario["resources"]) or "frequency" in data.scenario


def frequency_notices(data: RunData) -> Iterator[str]:
    if not (table := data.scenario.get("frequency")):
        return
    if (tick_s := data.summary["tick_s"]) > _LONGEST_FAIR_TICK_S:
        yield (
            f"Frequency is computed on ticks of {duration(tick_s)}, and generators make each "
            'tick\'s ramp at once, which understates its swings. Set frequency.tick = "1s".'
        )
    dip_hz, bare_dip_hz = (
        table["nominal_hz"] - data.summary[grid]["nadir_hz"]
        for grid in ("grid", "grid_without_loads")
    )
    if data.summary["signal"]["kind"] == "outage" and dip_hz < 0.9 * bare_dip_hz:
        yield (
            "The nadir is lifted only because the outage is known, and answered, within a moment. "
            "Move signal.outage_at to just after a broadcast, or set channel.delay."
        )


def grid_findings(data: RunData) -> Iterator[tuple[str, str]]:
    if not has_grid(data):
        return
    summary, kind = data.summary, data.summary["signal"]["kind"]
    grid, bare = summary["grid"], summary["grid_without_loads"]
    if "nadir_hz" in grid:
        yield "Frequency", _frequency(grid, bare, data.scenario["frequency"]["recovered_hz"])
    yield "Supply", _supply(grid, bare, summary["signal"]["kind"])
    if kind == "outage":
        yield from ((f"{name}: recharge", _recharge(f)) for name, f in summary["fleets"].items())
    else:
        yield "Generators", _generators(grid, bare)
    for name, resource in summary["resources"].items():
        if resource["kind"] != "generator":
            peak, error = (number(resource[key]) for key in ("peak_mw", "rms_error_mw"))
            yield name, f"Gave or took up to {peak} MW, and missed its request by {error} MW RMS."
    fast = {name: band for name, band in summary["bands"].items() if name != "low"}
    if asked_mw := math.hypot(*(band["asked_rms_mw"] for band in fast.values())):
        left_mw = math.hypot(*(band["left_over_rms_mw"] for band in fast.values()))
        each = ", ".join(
            f"{name} {percent(band['left_over_share'])}" for name, band in fast.items()
        )
        together = f"; together {percent(left_mw / asked_mw)}" * (len(fast) > 1)
        yield "Bands", f"Left over, as a share of the RMS asked: {each}{together}."


def _frequency(grid: _Figures, bare: _Figures, band_hz: float) -> str:
    def recovery(figures: _Figures) -> str:
        if figures["recovery_s"] is None:
            return f"had not come back within {number(1000 * band_hz)} mHz by the end"
        if not figures["recovery_s"]:
            return f"stayed within {number(1000 * band_hz)} mHz"
        return (
            f"was back within {number(1000 * band_hz)} mHz after {duration(figures['recovery_s'])}"
        )

    return (
        f"The nadir was {grid['nadir_hz']:.3f} Hz, and frequency {recovery(grid)}. Without "
        f"flexible loads: {bare['nadir_hz']:.3f} Hz, and it {recovery(bare)}."
    )


def _supply(grid: _Figures, bare: _Figures, kind: str) -> str:
    def both(key: str, unit: str) -> str:
        return f"{number(grid[key])} {unit} ({number(bare[key])})"

    text = (
        f"Supply missed demand by {number(grid['left_over_rms_mw'])} MW RMS "
        f"({number(bare['left_over_rms_mw'])} without flexible loads), and fell short by at most "
        f"{both('largest_shortfall_mw', 'MW')}. Unserved energy: {both('unserved_mwh', 'MWh')}."
    )
    if kind in ("wind", "net_load"):
        text += f" Curtailed: {both('curtailed_mwh', 'MWh')}."
    return text


def _generators(grid: _Figures, bare: _Figures) -> str:
    def compared(key: str, unit: str) -> str:
        return (
            f"{number(grid[key])} {unit}, against {number(bare[key])} without flexible loads "
            f"({change(grid[key], bare[key])})"
        )

    mileage = f"mileage is {compared('mileage_mw', 'MW')}."
    if grid["mileage_every_tick_mw"] > NOTABLY_MORE * grid["mileage_mw"]:
        mileage += (
            " That is at the signal's own step. To follow every tick as well would take "
            f"{compared('mileage_every_tick_mw', 'MW')}."
        )
    if grid["steepest_ramp_mw_per_h"] is None:
        return f"To balance the grid, their {mileage}"
    ramp = compared("steepest_ramp_mw_per_h", "MW")
    return f"To balance the grid, their steepest one-hour ramp is {ramp}. Their {mileage}"


def _recharge(fleet: _Figures) -> str:
    debt_mwh, final_mwh = fleet["peak_debt_mwh"], fleet["final_debt_mwh"]
    return (
        f"The loads shed up to {number(fleet['largest_shed_mw'])} MW and lent {number(debt_mwh)} "
        f"MWh. They rebounded by at most {number(fleet['rebound_peak_mw'])} MW, and their net "
        f"energy ended at {number(final_mwh)} MWh"
        + (f", {percent(abs(final_mwh) / debt_mwh)} of that peak." if debt_mwh else ".")
    )
