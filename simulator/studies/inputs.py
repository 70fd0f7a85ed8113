"""A checked scenario together with its signal: all that a run needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from controllers.adequacy import AvailableCapacity
from simulator.fleets.core.fleet_table import Fleet
from simulator.fleets.design import FleetDesign, design_fleet
from simulator.fleets.extensions import Extensions
from simulator.fleets.surroundings import Surroundings
from simulator.scenario.loading import ScenarioSource, load_scenario
from simulator.scenario.schema import Scenario
from simulator.signals.settings import EmissionSettings, PriceSettings
from simulator.signals.signal import Rates, Signal
from simulator.signals.source import (
    SignalData,
    SignalSource,
    checked_source,
    load_rates,
    load_signal,
)
from simulator.signals.tables import frame_zone
from simulator.signals.weather import Weather
from simulator.signals.weather_source import (
    WeatherSource,
    checked_weather,
    load_weather,
    settings_of,
)
from simulator.studies.limits import check_memory


@dataclass(frozen=True, eq=False)
class Study:
    scenario: Scenario
    signal: Signal
    extensions: Extensions
    given_signal: Signal | None = None
    """The signal again, if it came from Python."""
    given_weather: SignalData | None = None
    """The weather as it came, if from Python."""
    weather: Weather | None = None
    """If it has been read already, as for a worker that lacks the file."""
    prices: Rates | None = None
    emissions: Rates | None = None
    given_rates: Mapping[str, SignalData] = field(default_factory=dict)
    """Prices and emissions as they came, if from Python, by the name of their table."""
    capacity: AvailableCapacity | None = None
    """Available generation, if it has been fitted to a longer record than this signal."""

    @cached_property
    def surroundings(self) -> Surroundings:
        signal = self.signal
        start = signal.start.tz_convert(signal.time_zone).to_pydatetime()
        weather = self.weather or weather_of(self.scenario, signal, self.given_weather)
        return Surroundings(start, signal.values.size * signal.step_s, weather)

    def design(self, name: str, table: Fleet) -> FleetDesign:
        return design_fleet(name, table, self.scenario.seed, self.extensions, self.surroundings)


def with_signal(
    overrides: Mapping[str, Any] | None, signal: SignalSource | None
) -> tuple[dict[str, Any], SignalData | None]:
    """A file becomes an override of `signal.file`; data is handed on, and unsets that key."""
    if signal is None:
        return dict(overrides or {}), None
    if isinstance(source := checked_source(signal), str | list):
        return {**(overrides or {}), "signal.file": source}, None
    return {**(overrides or {}), "signal.file": None}, source


def with_weather(
    overrides: Mapping[str, Any] | None, weather: WeatherSource | None
) -> tuple[dict[str, Any], SignalData | None]:
    """Like `with_signal`. Either takes the place of a synthetic day."""
    if weather is None:
        return dict(overrides or {}), None
    changes = {"weather.low_c": None, "weather.high_c": None, **(overrides or {})}
    if isinstance(source := checked_weather(weather), str | list):
        return {**changes, "weather.file": source}, None
    implied = {f"weather.{key}": value for key, value in settings_of(source).items()}
    return {**implied, **changes, "weather.file": None}, source


def with_rates(
    overrides: Mapping[str, Any] | None, prices: SignalSource | None, emissions: SignalSource | None
) -> tuple[dict[str, Any], dict[str, SignalData]]:
    """Like `with_signal`. The data are by the name of their table."""
    changes, given = dict(overrides or {}), {}
    for name, source in {"prices": prices, "emissions": emissions}.items():
        if source is None:
            continue
        if isinstance(checked := checked_source(source, name), str | list):
            changes[f"{name}.file"] = checked
        else:
            implied = {f"{name}.time_zone": zone} if (zone := frame_zone(checked)) else {}
            changes, given[name] = {**implied, **changes, f"{name}.file": None}, checked
    return changes, given


def rates_of(
    scenario: Scenario, signal: Signal, given: Mapping[str, SignalData]
) -> tuple[Rates | None, Rates | None]:
    """The prices and the emission rates during the signal."""
    tables: dict[str, PriceSettings | EmissionSettings | None] = {
        "prices": scenario.prices,
        "emissions": scenario.emissions,
    }
    prices, emissions = (
        None if table is None else load_rates(table, signal, given.get(name))
        for name, table in tables.items()
    )
    return prices, emissions


def weather_of(scenario: Scenario, signal: Signal, data: SignalData | None) -> Weather | None:
    if (settings := scenario.weather) is None:
        return None
    is_unset = data is None and settings.file is None and settings.low_c is None
    if is_unset and signal.synthetic and scenario.signal.season == "year":
        from simulator.signals.synthetic import synthetic_years_weather

        return synthetic_years_weather(scenario.signal)
    return load_weather(settings, signal, data)


class GivenData(NamedTuple):
    """The inputs that came from Python, which have no file for a scenario to name."""

    signal: SignalData | None
    weather: SignalData | None
    rates: Mapping[str, SignalData]


def given_inputs(
    overrides: Mapping[str, Any] | None,
    signal: SignalSource | None,
    weather: WeatherSource | None,
    prices: SignalSource | None,
    emissions: SignalSource | None,
) -> tuple[dict[str, Any], GivenData]:
    """Files become overrides, and data are handed on."""
    overrides, rates = with_rates(overrides, prices, emissions)
    overrides, weather_data = with_weather(overrides, weather)
    overrides, data = with_signal(overrides, signal)
    return overrides, GivenData(data, weather_data, rates)


def prepare(
    source: ScenarioSource,
    overrides: Mapping[str, Any] | None,
    signal: SignalSource | None,
    extensions: Extensions | None,
    weather: WeatherSource | None = None,
    prices: SignalSource | None = None,
    emissions: SignalSource | None = None,
) -> Study:
    overrides, (data, weather_data, given_rates) = given_inputs(
        overrides, signal, weather, prices, emissions
    )
    scenario = load_scenario(source, overrides, extensions)
    check_memory(scenario)
    loaded = load_signal(scenario.signal, data)
    settings = scenario.signal.model_copy(update={"scale": loaded.scale, "scale_to_mw": None})
    scenario = scenario.model_copy(update={"signal": settings})
    given = None if data is None else loaded
    felt = weather_of(scenario, loaded, weather_data)
    rates = rates_of(scenario, loaded, given_rates)
    return Study(
        scenario, loaded, extensions or Extensions(), given, weather_data, felt, *rates, given_rates
    )
