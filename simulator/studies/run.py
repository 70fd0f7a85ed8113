"""Running a scenario from Python."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

from simulator.fleets.extensions import Extensions
from simulator.scenario.loading import ScenarioSource
from simulator.signals.source import SignalSource
from simulator.signals.weather_source import WeatherSource
from simulator.studies.inputs import prepare
from simulator.studies.result import Result
from simulator.studies.simulation import Simulation


def run(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    signal: SignalSource | None = None,
    weather: WeatherSource | None = None,
    prices: SignalSource | None = None,
    emissions: SignalSource | None = None,
    extensions: Extensions | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Result:
    """Run a study to its end. Nothing is written until `Result.save`.

    Parameters
    ----------
    scenario
        A bundled study's name, a scenario file, or the tables of such a file as a dict.
    overrides
        Values by dotted key, such as ``{"fleets.pools.count": 100_000}``. None removes a key.
    signal
        A file, a list of files, or a pandas Series or DataFrame, instead of the scenario's signal.
    weather
        A weather file, or a frame such as `read_weather` gives, instead of the scenario's weather.
    prices, emissions
        Likewise: prices per MWh, and CO₂ in kg/MWh, unless the file or the scenario gives a unit.
    extensions
        Your own loads, designs, laws, dispatch rules and metrics.
    threads
        For large compiled fleets; by default one for each core. No result depends on it.
    progress
        Show a progress bar on standard error.

    Returns
    -------
    Result
        Its tables, summary and plots. Printing it gives the findings in words.

    Raises
    ------
    InputError
        If the scenario or a file cannot be used. The message names the key or the line.

    Examples
    --------
    >>> result = run("wind_pools", {"signal.duration": "6h", "fleets.pools.count": 500})
    >>> len(result.timeseries), result.summary["fleets"]["pools"]["nameplate_mw"]
    (72, 0.5)
    """
    simulation = start(
        scenario,
        overrides,
        signal=signal,
        weather=weather,
        prices=prices,
        emissions=emissions,
        extensions=extensions,
        threads=threads,
    )
    with closing(simulation.model):
        return simulation.finish(progress)


def start(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    signal: SignalSource | None = None,
    weather: WeatherSource | None = None,
    prices: SignalSource | None = None,
    emissions: SignalSource | None = None,
    extensions: Extensions | None = None,
    threads: int | None = None,
) -> Simulation:
    """Set a study up, to be advanced one broadcast at a time by `Simulation.step`.

    Parameters
    ----------
    scenario, overrides, signal, weather, prices, emissions, extensions, threads
        As in `run`.

    Returns
    -------
    Simulation
        Before its first step.

    Examples
    --------
    >>> simulation = start("wind_pools", {"fleets.pools.count": 500})
    >>> simulation.step(reference_mw=-0.01)["pools"].reference_mw  # Consume 10 kW less.
    -0.01
    """
    return Simulation(
        prepare(scenario, overrides, signal, extensions, weather, prices, emissions), threads
    )
