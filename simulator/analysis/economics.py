"""What firm capacity from flexible loads costs, beside a battery and a peaker.

This is the programme administrator's test of California's Standard Practice Manual (2001): avoided
supply against the cost of enrolling and paying the owners. Every sum of money is for one year.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from simulator.fleets.core.fleet_table import ProgrammeCost
from simulator.results.annual import Assumption, Worth
from simulator.scenario.annual_tables import Economics

BATTERY_HOURS = 4

_KW_PER_MW = 1000
_DOUBT = 0.3  # Our assumption: how far a value is varied, each way, if no source gives its range.
_NREL = "NREL/TP-6A40-93281, in dollars of 2024"
_SOURCES: Mapping[str, tuple[str, tuple[float, float] | None]] = {
    "capacity_per_kw_year": ("ERCOT's figure for a peaker; Brattle gives up to 293", (98, 293)),
    "battery_per_kw": (_NREL, None),
    "battery_per_kwh": (_NREL, None),
    "battery_upkeep_share": (_NREL, None),
    "years": (_NREL, None),
    "discount_rate": ("Our assumption", None),
    "enrolment": ("Austin Energy's payment for a thermostat", None),
    "per_year": ("The median and quartiles of US residential programmes, EIA-861, 2019", (18, 103)),
}


@dataclass(frozen=True)
class Enrolment:
    """A programme's enrolled loads and batteries, and what they give in a mean year."""

    counts: Mapping[str, int]
    costs: Mapping[str, ProgrammeCost]
    batteries: Sequence[tuple[float, float]]
    """The MW and MWh of each battery that is part of it."""
    elcc_mw: float
    energy_saving: float
    battery_mw: float | None
    """The power of the four-hour battery of equal ELCC."""
    battery_energy_saving: float


def capital_recovery_factor(rate: float, years: float) -> float:
    """The level yearly payment that repays 1: r / (1 − (1 + r)⁻ⁿ)."""
    return rate / (1 - (1 + rate) ** -years) if rate else 1 / years


def worth(programme: Enrolment, economics: Economics, peaker_margin_per_kw: float | None) -> Worth:
    """A programme's yearly costs and benefits, beside those of a battery and a peaker.

    `peaker_margin_per_kw` is what a peaker would earn above its running cost in a year.
    """
    benefit, cost = _benefit(programme, economics), _cost(programme, economics)
    firm_kw, loads = _KW_PER_MW * programme.elcc_mw, sum(programme.counts.values())
    paid = sum(count * programme.costs[name].per_year for name, count in programme.counts.items())
    battery_cost = None
    if battery_mw := programme.battery_mw:
        battery_cost = _battery_cost(battery_mw, BATTERY_HOURS * battery_mw, economics)

    def per_firm_kw(gross: float | None, saving: float) -> float | None:
        return (gross - saving) / firm_kw if gross is not None and firm_kw > 0 else None

    peaker = economics.capacity_per_kw_year
    return {
        "avoided_capacity_cost": firm_kw * peaker,
        "avoided_energy_cost": programme.energy_saving,
        "programme_cost": cost,
        "net_benefit": benefit - cost,
        "benefit_cost_ratio": benefit / cost if cost else None,
        "break_even_per_year": (benefit - cost + paid) / loads if loads else None,
        "battery_cost": battery_cost,
        "battery_avoided_energy_cost": programme.battery_energy_saving,
        "net_cost_per_kw_year": {
            "loads": per_firm_kw(cost, programme.energy_saving),
            "battery": per_firm_kw(battery_cost, programme.battery_energy_saving),
            "peaker": peaker,
            "peaker_less_earnings": None
            if peaker_margin_per_kw is None
            else peaker - peaker_margin_per_kw,
        },
        "assumptions": sorted(
            _assumptions(programme, economics),
            key=lambda each: -abs(each["net_benefit_at_high"] - each["net_benefit_at_low"]),
        ),
    }


def _benefit(programme: Enrolment, economics: Economics) -> float:
    avoided_capacity_cost = _KW_PER_MW * programme.elcc_mw * economics.capacity_per_kw_year
    return avoided_capacity_cost + programme.energy_saving


def _cost(programme: Enrolment, economics: Economics) -> float:
    recovery = capital_recovery_factor(economics.discount_rate, economics.years)
    of_loads = sum(
        programme.counts[name] * (recovery * cost.enrolment + cost.per_year)
        for name, cost in programme.costs.items()
    )
    return of_loads + sum(_battery_cost(*size, economics) for size in programme.batteries)


def _battery_cost(power_mw: float, energy_mwh: float, economics: Economics) -> float:
    capital = power_mw * economics.battery_per_kw + energy_mwh * economics.battery_per_kwh
    recovery = capital_recovery_factor(economics.discount_rate, economics.years)
    return _KW_PER_MW * capital * (recovery + economics.battery_upkeep_share)


def _assumptions(programme: Enrolment, economics: Economics) -> Iterator[Assumption]:
    """Each value with its source, and the net benefit at the two ends of its range."""

    def net_benefit(fleet: str | None, key: str, value: float) -> float:
        varied, terms = programme, economics
        if fleet is None:
            terms = economics.model_copy(update={key: value})
        else:
            cost = programme.costs[fleet].model_copy(update={key: value})
            varied = replace(programme, costs={**programme.costs, fleet: cost})
        return _benefit(varied, terms) - _cost(varied, terms)

    tables = [(None, economics), *programme.costs.items()]
    for fleet, table in tables:
        for key in (key for key in _SOURCES if key in type(table).model_fields):
            value, (source, ends) = getattr(table, key), _SOURCES[key]
            if value != type(table).model_fields[key].default:
                source, ends = "Your scenario", None
            low, high = ends or (value * (1 - _DOUBT), value * (1 + _DOUBT))
            yield {
                "key": f"economics.{key}" if fleet is None else f"fleets.{fleet}.cost.{key}",
                "value": value,
                "source": source,
                "low": low,
                "high": high,
                "net_benefit_at_low": net_benefit(fleet, key, low),
                "net_benefit_at_high": net_benefit(fleet, key, high),
            }
