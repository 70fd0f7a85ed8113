"""A study's inputs as hours, days and years, and the checks that they belong together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from controllers.adequacy import AvailableCapacity
from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S, format_duration
from simulator.dispatch.forecast import noisy_forecast
from simulator.grid.risk import risk_model
from simulator.scenario.annual_tables import Adequacy
from simulator.signals.signal import DOUBT, Signal
from simulator.signals.weather import WARM_UP_S, Weather
from simulator.studies.inputs import Study

# Our assumptions.
_FEWEST_DAYS, _STUB_DAYS, _WHOLE_YEAR_DAYS = 3, 28, 360
_LONG_GAP_H = 6
_MOST_WITHOUT_WEATHER = 0.25
_LEAST_EXPLAINED, _DAYS_TO_JUDGE, _SEASON_DAYS, _MILD_C = 0.05, 300, 15, 18


@dataclass(frozen=True, eq=False)
class Year:
    """One year of the record, or the part of it that the record has."""

    label: int
    """The calendar year in which it begins."""
    days: range
    hours: slice
    capacity: AvailableCapacity


class LongRecord:
    """Hourly net load on the local calendar. Hours and days are numbered from its start."""

    def __init__(self, study: Study) -> None:
        self.study, signal = study, study.signal
        self.adequacy = study.scenario.adequacy or Adequacy()
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._per_hour, self._first = _samples_in_an_hour(signal)
        self.load_mw = self.hourly(signal.values)
        self.times = signal.times[self._first :: self._per_hour][: self.load_mw.size]
        local_days = self.times.tz_convert(signal.time_zone).tz_localize(None).normalize()
        self.day_of_hour, dates = local_days.factorize()
        self.dates = pd.DatetimeIndex(dates)
        self.day_starts = np.searchsorted(self.day_of_hour, np.arange(self.dates.size + 1))
        self.signal, self.forecast_kind, self.forecast_mw = self._with_forecast()
        self.years = list(self._years())
        self.lacks_weather = _without_weather(study, self.elapsed_s(np.arange(self.load_mw.size)))
        self.warnings += [*self._doubts_of_the_signal(), *self._doubts_of_the_weather()]

    def hourly(self, samples: Floats) -> Floats:
        """The mean of each whole hour."""
        hours = (samples.size - self._first) // self._per_hour
        return np.asarray(
            samples[self._first :][: hours * self._per_hour].reshape(hours, -1).mean(1)
        )

    def daily(self, hourly: Floats, ufunc: np.ufunc = np.add) -> Floats:
        """Each day's sum, or another reduction."""
        return np.asarray(ufunc.reduceat(hourly, self.day_starts[:-1]))

    def hours_of(self, days: range, margin_h: int = 0) -> slice:
        first, last = self.day_starts[[days.start, days.stop]].tolist()
        return slice(max(first - margin_h, 0), min(last + margin_h, self.load_mw.size))

    def elapsed_s(self, hours: Integers) -> Floats:
        """From the start of the signal to the start of those hours."""
        return np.asarray(self._first * self.signal.step_s + hours * float(HOUR_S))

    def risk_mwh(self, load_mw: Floats) -> Floats:
        """The expected unserved energy of each hour, against its own year's generation."""
        risk_mwh = np.zeros(load_mw.size)
        for year in self.years:
            risk_mwh[year.hours] = year.capacity.eue_mw(load_mw[year.hours])
        return risk_mwh

    @cached_property
    def rates(self) -> dict[str, Floats]:
        """What a MWh in each hour adds to `energy_cost` and to `co2_t`, where that is known."""
        given = {"energy_cost": (self.study.prices, 1), "co2_t": (self.study.emissions, 1e-3)}
        return {
            key: factor * rates.means(self.times[0], HOUR_S, self.times.size)
            for key, (rates, factor) in given.items()
            if rates
        }

    def during(self, study: Study, hours: slice, year: Year) -> Study:
        """The study, cut down to `hours` of the record, with that year's generating capacity."""
        first, last = (self._first + self._per_hour * each for each in (hours.start, hours.stop))
        begins_s, ends_s = self.elapsed_s(np.array([hours.start, hours.stop]))
        weather = study.weather and _weather_from(study.weather, begins_s, ends_s)
        signal = self.signal.part(first, last)
        return replace(study, signal=signal, weather=weather, capacity=year.capacity)

    def fingerprint_of(self, hours: slice, year: Year) -> list[float]:
        """Numbers that identify those hours and that year's generation, for a run's hash."""
        risk_mwh = float(year.capacity.eue_mw(self.load_mw[year.hours]).sum())
        return [hours.start, hours.stop, round(year.capacity.mean_mw, 3), round(risk_mwh, 3)]

    def span(self, hours: Integers) -> str:
        first, last = self.times[hours[[0, -1]]].tz_convert(self.signal.time_zone)
        return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"

    def _with_forecast(self) -> tuple[Signal, str, Floats]:
        """The signal with its forecast, the kind of forecast, and the forecast's hourly MW.

        One forecast is made for the whole record, so that every run and case has the same.
        """
        signal, scenario = self.study.signal, self.study.scenario
        stand_in, error = scenario.authority.without_forecast, scenario.authority.forecast_error
        if signal.forecast is None and stand_in == "perfect":
            return signal, stand_in, self.load_mw
        if signal.forecast is None and stand_in == "persistence":
            return signal, stand_in, np.r_[self.load_mw[:24], self.load_mw[:-24]]
        forecast = noisy_forecast(signal.values, signal.step_s, error, scenario.seed)
        if signal.forecast is None:
            return replace(signal, forecast=forecast), stand_in, self.hourly(forecast)
        lacking, own = signal.unforecast, signal.forecast.copy()
        if lacking.size and stand_in != "persistence":
            own[lacking] = (signal.values if stand_in == "perfect" else forecast)[lacking]
            self.notes.append(
                f"The file has no forecast for {lacking.size * signal.step_s / HOUR_S:,.0f} hours, "
                f"in which a {stand_in} one stands in."
            )
        return replace(signal, forecast=own), "signal", self.hourly(own)

    def _years(self) -> Iterator[Year]:
        dates, table, risk = self.dates, self.adequacy, risk_model(self.adequacy)
        for note in risk.notes:
            (self.warnings if note.startswith(DOUBT) else self.notes).append(note)
        labels = np.asarray(dates.year - (dates.strftime("%m-%d") < table.year_starts))
        edges = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), dates.size]
        parts = [range(*ends) for ends in pairwise(edges)]
        longest = max(map(len, parts))
        if longest < _FEWEST_DAYS:
            raise InputError(
                f"An annual study needs a year of net load, and {self.signal.source} covers only "
                f"{format_duration(float(self.load_mw.size * HOUR_S))}. For one day, use `run`."
            )
        for days in parts:
            label, hours = int(labels[days.start]), self.hours_of(days)
            span = f"{dates[days[0]]:%Y-%m-%d} to {dates[days[-1]]:%Y-%m-%d}"
            if len(days) < min(_STUB_DAYS, longest):
                self.notes.append(
                    f"The days from {span} are too few to be a year, and are left out."
                )
                continue
            if len(days) < _WHOLE_YEAR_DAYS:
                self.warnings.append(
                    f"The record has only a part of the year {label}: {span}. It is taken to hold "
                    "all of that year's risk, and its sums are not scaled up to a whole year."
                )
            capacity = risk.capacity(self.load_mw[hours], 1.0)
            if not capacity.eue_mw(self.load_mw[hours]).any():
                raise InputError(
                    f"The units can never fall short in {label}, so capacity has no value. Set "
                    "adequacy.shortage_hours_per_year."
                )
            yield Year(label, days, hours, capacity)

    def _doubts_of_the_signal(self) -> Iterator[str]:
        is_filled = np.zeros(self.signal.values.size)
        is_filled[self.signal.interpolated] = 1
        for hours in _runs(self.hourly(is_filled) > 0):
            if hours.size > _LONG_GAP_H:
                yield (
                    f"The load has a gap from {self.span(hours)}, which was interpolated. Any risk "
                    "in those hours is missed."
                )

    def _doubts_of_the_weather(self) -> Iterator[str]:
        weather, scenario, signal = self.study.weather, self.study.scenario, self.signal
        if not (weather and scenario.weather):
            if any(fleet.defaults_with_weather() for fleet in scenario.fleets.values()):
                yield "There is no weather, so homes are as hot or cold on every day of the year."
            return
        if self.lacks_weather.mean() > _MOST_WITHOUT_WEATHER:
            raise InputError(
                f"The load runs from {self.span(np.arange(self.times.size))}, and {weather.source} "
                f"has no weather from {self.span(max(_runs(self.lacks_weather), key=len))}. Give "
                "the weather of the same years, or cut the load with signal.start and signal.end."
            )
        if gaps := _runs(self.lacks_weather):
            more = f", and in {len(gaps) - 3} more gaps" * (len(gaps) > 3)
            yield (
                f"There is no weather from {'; '.join(map(self.span, gaps[:3]))}{more}. Days in a "
                "gap cannot be simulated, and the hourly limits there are interpolated."
            )
        cause = None
        if weather.synthetic != signal.synthetic or (weather.synthetic and scenario.weather.high_c):
            cause = f"The {'weather' if weather.synthetic else 'load'} is synthetic"
        elif len(weather.day or "") == len("MM-DD"):
            cause = "The weather is a typical year"
        elif scenario.weather.start:
            cause = "The weather is moved to other dates by weather.start"
        elif (explained := self._explained_by(weather)) < _LEAST_EXPLAINED:
            cause = f"The weather explains only {explained:.0%} of the load's daily swings"
        if cause:
            yield (
                f"{cause}, so the weather's hardest days may not be the load's, and the capacity "
                "value may be far out. Give the measured weather of the same place and years."
            )

    def _explained_by(self, weather: Weather) -> float:
        """R² of daily load on heating and cooling degrees, each less its own season's mean."""
        if self.dates.size < _DAYS_TO_JUDGE:
            return math.inf
        outdoor_c = weather.temperature_at(self.elapsed_s(np.arange(self.times.size))) - _MILD_C
        hourly = np.c_[self.load_mw, outdoor_c.clip(min=0), outdoor_c.clip(max=0)]
        days = pd.DataFrame(hourly).groupby(self.day_of_hour).mean()
        swings = (days - days.rolling(_SEASON_DAYS, 1, center=True).mean()).to_numpy()
        load_mw, degrees_c = swings[:, 0], swings[:, 1:]
        fitted_mw = degrees_c @ np.linalg.lstsq(degrees_c, load_mw)[0]
        return float(fitted_mw @ fitted_mw / (load_mw @ load_mw)) if load_mw.any() else math.inf


def _samples_in_an_hour(signal: Signal) -> tuple[int, int]:
    """The number of samples in an hour, and the first sample that begins a local hour."""
    if signal.kind != "net_load":
        raise InputError(f'An annual study needs signal.kind = "net_load", not "{signal.kind}".')
    if signal.step_s > HOUR_S or HOUR_S % signal.step_s:
        raise InputError(
            f"An annual study needs load that is hourly, or whose step divides an hour, and "
            f"{signal.source} has a step of {format_duration(signal.step_s)}."
        )
    local = signal.start.tz_convert(signal.time_zone)
    until_s = -(60 * local.minute + local.second) % HOUR_S
    per_hour, first = round(HOUR_S / signal.step_s), int(until_s // signal.step_s)
    if signal.values.size < first + per_hour:
        raise InputError(f"An annual study needs a year of net load. {signal.source} has no hour.")
    return per_hour, first


def _without_weather(study: Study, elapsed_s: Floats) -> np.ndarray:
    """Whether each hour lies in a gap that is too long to interpolate."""
    if not (study.weather and study.scenario.weather):
        return np.zeros(elapsed_s.size, bool)
    longest_s, known_s = study.scenario.weather.max_gap_s, study.weather.elapsed_s
    ends_s = np.r_[min(known_s[0], 0) - 1, known_s, max(known_s[-1], elapsed_s[-1]) + 1]
    after = np.searchsorted(ends_s, elapsed_s)
    is_between = ends_s[after] != elapsed_s
    return np.asarray(is_between & (ends_s[after] - ends_s[after - 1] > longest_s + HOUR_S))


def _weather_from(weather: Weather, begins_s: float, ends_s: float) -> Weather:
    first, last = np.searchsorted(weather.elapsed_s, [begins_s - WARM_UP_S, ends_s + DAY_S])
    kept = slice(max(first - 1, 0), last + 1)
    return replace(
        weather,
        elapsed_s=weather.elapsed_s[kept] - begins_s,
        temperature_c=weather.temperature_c[kept],
        sun_w_per_m2=weather.sun_w_per_m2[kept],
    )


def _runs(is_marked: np.ndarray) -> list[Integers]:
    """The indices of each unbroken run of marks."""
    marked = np.flatnonzero(is_marked)
    return [run for run in np.split(marked, np.flatnonzero(np.diff(marked) > 1) + 1) if run.size]
