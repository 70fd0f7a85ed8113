"""The one reader of users' tables. `read` takes a source and the quantity wanted from it.

Every quantity goes through the same four stages:

1. Bytes to cells: `files`, `cells`.
2. Cells to a table: `layouts`, `table`.
3. Times: `time_columns` finds them, `stamps` parses them, and `timeline` and `zones` give UTC.
4. Values: `samples`, and a module for the quantity, such as `power` or `temperatures`.

What publishers and languages do differently is data, in `operators` and `vocabulary`. The stages
raise clauses that name keys of ``[signal]``, and `read` completes them for the table being read.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from simulator.common.errors import InputError
from simulator.common.fields import keys_of
from simulator.signals.settings import EmissionSettings, FileSettings, PriceSettings
from simulator.signals.signal import Rates, Signal
from simulator.signals.tables.files import Given, Source, frame_of, frame_zone, read_bytes
from simulator.signals.tables.power import read_power
from simulator.signals.tables.power_columns import read_generating_units
from simulator.signals.tables.series import (
    read_columns,
    read_daily_shape,
    read_emission_rates,
    read_prices,
)
from simulator.signals.tables.sessions import read_sessions
from simulator.signals.tables.stamps import TYPICAL_LEAP_YEAR, TYPICAL_YEAR
from simulator.signals.tables.temperatures import WeatherRecord, read_thermostat_log, read_weather
from simulator.signals.tables.zones import DAY, HOUR, SECOND, fixed_zone, shown, standard_offset

__all__ = [
    "COLUMNS",
    "DAILY_SHAPE",
    "DAY",
    "GENERATING_UNITS",
    "HOUR",
    "METER",
    "POWER",
    "SECOND",
    "SESSIONS",
    "THERMOSTAT_LOG",
    "TYPICAL_LEAP_YEAR",
    "TYPICAL_YEAR",
    "WEATHER",
    "Given",
    "WeatherRecord",
    "emission_rates",
    "fixed_zone",
    "frame_of",
    "frame_zone",
    "prices",
    "read",
    "read_bytes",
    "shown",
    "standard_offset",
]

Settings = TypeVar("Settings", bound=FileSettings)
Values = TypeVar("Values")


@dataclass(frozen=True)
class Quantity(Generic[Settings, Values]):
    """What to look for in a table."""

    table: str
    """The scenario's table, whose keys errors and notes name."""
    read: Callable[[Source, Settings], Values]


@dataclass(frozen=True, eq=False)
class Parsed(Generic[Values]):
    """What was read, and from where."""

    values: Values
    source: str
    checksum: str
    """SHA-256 of the input."""
    notes: tuple[str, ...]
    """A sentence on each assumption and repair."""


GENERATING_UNITS = Quantity("adequacy", read_generating_units)
POWER = Quantity("signal", read_power)
WEATHER = Quantity("weather", read_weather)
SESSIONS = Quantity("sessions", read_sessions)
DAILY_SHAPE = Quantity("signal", read_daily_shape)
THERMOSTAT_LOG = Quantity("signal", read_thermostat_log)
COLUMNS = Quantity("signal", read_columns)
"""For a caller's own table, use ``dataclasses.replace(COLUMNS, table=NAME)``."""
METER = Quantity("meter", partial(read_columns, is_meter=True))


def prices(during: Signal) -> Quantity[PriceSettings, Rates]:
    return Quantity("prices", partial(read_prices, signal=during))


def emission_rates(during: Signal) -> Quantity[EmissionSettings, Rates]:
    return Quantity("emissions", partial(read_emission_rates, signal=during))


def read(given: Given, quantity: Quantity[Settings, Values], settings: Settings) -> Parsed[Values]:
    """Read a quantity from a file, from several that make one record, or from a pandas object."""
    keys = re.compile(rf"\bsignal\.({'|'.join(keys_of(type(settings)))})\b")

    def reworded(text: str) -> str:
        return keys.sub(rf"{quantity.table}.\1", text)

    source = Source(given, settings.encoding)
    try:
        values = quantity.read(source, settings)
    except InputError as error:
        ending = "" if str(error).endswith((".", "?")) else "."
        raise InputError(f"Cannot read {source.name}: {reworded(str(error))}{ending}") from None
    notes = tuple(dict.fromkeys(map(reworded, source.notes)))
    return Parsed(values, source.name, source.checksum, notes)
