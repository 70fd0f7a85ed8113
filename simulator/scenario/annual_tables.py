"""The scenario's tables for whole years: the risk of shortage, and what things cost."""

import datetime as dt
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, GetPydanticSchema, TypeAdapter, model_validator
from pydantic_core import core_schema

from simulator.common.fields import Number, Table, Whole, fold_name
from simulator.signals.settings import Encoding


def _month_and_day(value: object) -> str:
    found = re.fullmatch(r"(\d\d?)[-/](\d\d?)", str(value).strip())
    try:
        return dt.date(2001, *map(int, found.groups() if found else (0, 0))).isoformat()[5:]
    except ValueError:
        raise ValueError('must be a month and a day that every year has, as in "07-01"') from None


def _positive_or(word: str, number: object) -> GetPydanticSchema:
    """One clear error for a key that takes a word or a number, where a union would give two."""

    def validate(value: object) -> object:
        if fold_name(value) == word:
            return word
        positive: Any = Annotated[number, Field(gt=0)]
        try:
            return TypeAdapter(positive).validate_python(value)
        except ValueError:
            raise ValueError(f'must be a number above 0, or "{word}"') from None

    return GetPydanticSchema(lambda *_: core_schema.no_info_plain_validator_function(validate))


class Adequacy(Table):
    """The risk that generation falls short, for `annual` and for `authority.aim = "risk"`."""

    units_file: str | None = None
    """A table of generating units: MW, forced outage rate and optionally a count for each row."""
    decimal: Literal[".", ","] | None = None
    """That file's decimal mark, if every number fits both, as 1,234 does."""
    encoding: Encoding | None = None
    """Of that file, if it is not UTF-8, UTF-16, UTF-32 or cp1252."""
    sigma_share: Number = Field(default=0.03, ge=1e-4, le=0.5)
    """Without `units_file`, available capacity is normal, and this is its standard deviation over
    the year's peak (our assumption)."""
    shortage_hours_per_year: Annotated[float | Literal["none"], _positive_or("none", Number)] = 2.4
    """Firm capacity is added or removed until each year, without the loads, has these loss-of-load
    hours (LOLH; by default one day in ten years). "none" leaves the units as they are."""
    year_starts: Annotated[str, BeforeValidator(_month_and_day)] = "01-01"
    """The local day on which each year begins. "07-01" keeps a northern winter whole."""
    risk_covered: Number = Field(default=0.99, ge=0.5, le=1)
    """Loads are simulated on the days that hold this share of the risk. 1 takes every day."""

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        if self.shortage_hours_per_year == "none" and self.units_file is None:
            raise ValueError('needs a units_file if shortage_hours_per_year is "none"')
        return self


class Economics(Table):
    """What capacity costs, in the currency of the prices. Defaults are in US dollars of 2024."""

    capacity_per_kw_year: Number = Field(default=140.0, ge=0)
    """The yearly cost of a new peaker, which firm capacity avoids (ERCOT's planning figure)."""
    peaker_per_mwh: Number = Field(default=50.0, ge=0)
    """Its fuel and wear (our assumption). It shows what a peaker would earn at these prices."""
    battery_per_kw: Number = Field(default=372.0, ge=0)
    """A battery's cost for its power (NREL/TP-6A40-93281)."""
    battery_per_kwh: Number = Field(default=241.0, ge=0)
    """A battery's cost for its energy (the same source)."""
    battery_upkeep_share: Number = Field(default=0.04, ge=0, le=1)
    """Its yearly upkeep, as a share of those costs (the same source)."""
    discount_rate: Number = Field(default=0.07, ge=0, le=1)
    """Real, for each year (our assumption)."""
    years: Number = Field(default=15.0, ge=1, le=100)
    """The life over which a battery and an enrolment are paid off (NREL's, for a battery)."""
    sampled_days: Annotated[int | Literal["all"], _positive_or("all", Whole)] | None = None
    """How many of each year's other days are simulated to estimate energy cost and carbon, or
    "all". By default 24, or all of them if there is no fleet."""
