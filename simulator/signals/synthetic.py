"""Seeded signals that resemble the operators' records, for studies without a file.

Each is a fixed shape plus coloured noise. A longer signal begins with the shorter one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from scipy.special import expit

from controllers.compiling import deferred_kernel
from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S, format_duration
from simulator.signals.settings import Kind, SignalSettings, find_zone, resolve_moment
from simulator.signals.signal import Signal
from simulator.signals.units import MW, PER_UNIT, check_samples
from simulator.signals.weather import WARM_UP_S, Weather

# Wind is a logistic function of a weather index. These are fitted to the range, mean, median and
# changes (over 5 minutes, an hour and six hours) of BPA's record of 2014.
_WIND_CAPACITY_MW = 4_400
_WEATHER_MEAN, _WEATHER_SPREAD, _GUST_SPREAD = -1.54, 2.16, 0.115
_WEATHER_MEMORY_S = (18 * HOUR_S, 1.8 * HOUR_S)
# With these the forecast errs as BPA's did: by 228 MW, correlated 0.47 with an hour before.
_WIND_ERROR_SPREAD, _WIND_ERROR_MEMORY_S = 0.37, (0.9 * HOUR_S, 0.3 * HOUR_S)
# The paper's week: day, the index that day, and the share of the weather left to chance.
_FIRST_WEEK = [(0, -6.0, 0.2), (1, -5.5, 0.2), (2, -1.5, 0.6), (3.5, -1.0, 0.6), (4.3, 3.2, 0.1),
               (4.7, 3.2, 0.1), (6, -1.0, 0.6), (7, _WEATHER_MEAN, 1.0)]  # fmt: skip

# Our sketches of days at CAISO's scale, as hour and GW; the paper's belly is 10 GW.
# Winter's has the morning peak of a system whose homes are heated electrically.
_DUCK_GW = {
    "spring": [(0, 20), (3.5, 18), (7, 20), (9, 15), (11, 11), (13, 10), (15, 11.5), (17, 17),
               (19, 24), (20, 25), (22, 23), (24, 20)],
    "summer": [(0, 29), (4, 24), (6, 25), (8, 19), (10, 16), (13, 19), (16, 26), (18, 36),
               (19, 40), (21, 37), (24, 29)],
    "winter": [(0, 29), (3, 30), (5, 34), (7, 40), (8, 39), (10, 30), (13, 24), (15, 25), (18, 35),
               (20, 36), (22, 33), (24, 29)],
}  # fmt: skip
_DAYS = {"summer": "2015-07-15", "winter": "2015-01-15"}
# Our assumptions: clouds and wind that are foreseen a day ahead, and those that are not.
_FORESEEN_MW, _UNFORESEEN_MW, _FLICKER_MW = 500, 700, 120

# Our assumptions, which give a signal as wide and about as quick as PJM's RegD.
_REGULATION_SPREAD, _REGULATION_MEMORY_S, _NEUTRALITY_S = 0.8, (200.0, 15.0), 600.0

# Our assumptions: a summer-peaking system of about 20 GW in the south of the United States.
_LATITUDE = np.radians(32)
_MEAN_C, _SEASON_C, _DAY_C, _HOTTEST_DAY, _HOTTEST_HOUR = 20.5, 9.5, 5.0, 208, 15
_SPELLS_IN_SUMMER_C, _SPELLS_IN_WINTER_C, _SPELL_MEMORY_S = 1.7, 4.5, (3 * DAY_S, DAY_S / 2)
_CLEAR_SUN_W_PER_M2 = 1000
_BASE_MW = [(0, 9000), (4, 8200), (7, 10_200), (13, 10_600), (19, 11_600), (22, 10_200), (24, 9000)]
_COOLING_MW_PER_C, _COOLING_FROM_C, _HEATING_MW_PER_C, _HEATING_FROM_C = 640, 21, 330, 14
_BUILDINGS_LAG_H, _WEEKEND_SHARE = 2, 0.95
_SOLAR_MW, _WIND_MW = 2000, 4000

_Noise = Callable[..., Floats]
_Series = tuple[Floats, Floats | None]


def _wind(time_s: Floats, noise: _Noise, _: SignalSettings) -> _Series:
    days, index, chance = np.array(_FIRST_WEEK).T
    weather = np.interp(time_s / DAY_S, days, index)
    weather += np.interp(time_s / DAY_S, days, chance) * _WEATHER_SPREAD * noise(*_WEATHER_MEMORY_S)
    wind_mw = _WIND_CAPACITY_MW * expit(weather + _GUST_SPREAD * noise(HOUR_S))
    error = _WIND_ERROR_SPREAD * noise(*_WIND_ERROR_MEMORY_S)
    return wind_mw, _WIND_CAPACITY_MW * expit(weather + error)


def _net_load(time_s: Floats, noise: _Noise, settings: SignalSettings) -> _Series:
    hours, duck_gw = np.array(_DUCK_GW[settings.season]).T
    zone = find_zone(settings.local_time_zone or settings.time_zone or "UTC")
    start = _span(settings, _RECIPES["net_load"])[0].tz_convert(zone).tz_localize(None)
    hour = ((start - start.normalize()).total_seconds() + time_s) % DAY_S / HOUR_S
    duck_mw = 1e3 * scipy.interpolate.PchipInterpolator(hours, duck_gw)(hour)
    forecast_mw = duck_mw + _FORESEEN_MW * noise(6 * HOUR_S, 2 * HOUR_S)
    error_mw = _UNFORESEEN_MW * noise(3 * HOUR_S, HOUR_S) + _FLICKER_MW * noise(HOUR_S / 3)
    return forecast_mw + error_mw, forecast_mw


def _year(settings: SignalSettings) -> tuple[Floats, Floats, Floats]:
    """Hourly temperature in °C, sun in W/m², and a net load in MW that follows them."""
    start, samples = _span(settings, _YEAR)
    noise, zone = _noise(settings, samples, HOUR_S), find_zone(_zone_of(settings))
    local_times = pd.date_range(start, periods=samples, freq="h").tz_convert(zone)
    day, hour = local_times.day_of_year.to_numpy(), local_times.hour.to_numpy()
    summer = np.cos(2 * np.pi * (day + hour / 24 - _HOTTEST_DAY) / 365.25)
    spells_c = np.interp(summer, [-1, 1], [_SPELLS_IN_WINTER_C, _SPELLS_IN_SUMMER_C])
    spell = noise(*_SPELL_MEMORY_S)
    daily_c = _DAY_C * np.cos(2 * np.pi * (hour - _HOTTEST_HOUR) / 24)
    temperature_c = _MEAN_C + _SEASON_C * summer + daily_c + spells_c * spell

    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + day) / 365)  # Cooper (1969)
    hour_angle = 2 * np.pi * (hour - 12) / 24
    sun_height = np.sin(_LATITUDE) * np.sin(declination)
    sun_height += np.cos(_LATITUDE) * np.cos(declination) * np.cos(hour_angle)
    sun_share = sun_height.clip(min=0) * expit(1.7 + 0.5 * spell + 0.7 * noise(DAY_S / 2))

    felt_c = pd.Series(temperature_c).ewm(com=_BUILDINGS_LAG_H).mean().to_numpy()
    load_mw = np.interp(hour, *np.array(_BASE_MW).T)
    load_mw *= np.where(local_times.day_of_week >= 5, _WEEKEND_SHARE, 1)
    load_mw += _COOLING_MW_PER_C * (felt_c - _COOLING_FROM_C).clip(min=0)
    load_mw += _HEATING_MW_PER_C * (_HEATING_FROM_C - felt_c).clip(min=0)
    wind_mw = _WIND_MW * expit(-0.8 - 0.3 * summer + 0.8 * noise(DAY_S, 2 * HOUR_S))
    net_load_mw = load_mw - _SOLAR_MW * sun_share - wind_mw
    return temperature_c, _CLEAR_SUN_W_PER_M2 * sun_share, net_load_mw


def synthetic_years_weather(settings: SignalSettings) -> Weather:
    """The weather that the net load of ``season = "year"`` follows."""
    temperature_c, sun, _ = _year(settings)
    hours = np.arange(-WARM_UP_S // HOUR_S, sun.size)
    rows = np.where(hours < 0, hours % min(24, sun.size), hours)  # The first day warms homes up.
    return Weather(
        (hours * HOUR_S).astype(np.float64),
        temperature_c[rows],
        sun[rows],
        source="synthetic",
        synthetic=True,
        notes=("The weather is synthetic, not measured: it is that of the synthetic load.",),
    )


def _regulation(time_s: Floats, noise: _Noise, _: SignalSettings) -> _Series:
    """Like RegD, it leans against the energy it has already asked for, even while clipped."""
    requests = (_REGULATION_SPREAD * noise(*_REGULATION_MEMORY_S)).tolist()
    step_s, energy_s = time_s[1] - time_s[0], 0.0
    values = np.empty(len(requests))
    for sample, request in enumerate(requests):
        values[sample] = value = min(max(request - energy_s / _NEUTRALITY_S, -1.0), 1.0)
        energy_s += value * step_s
    return values, None


def _outage(time_s: Floats, _: _Noise, settings: SignalSettings) -> _Series:
    if not time_s[0] < settings.outage_at_s <= time_s[-1]:
        raise InputError(
            f"signal.outage_at = {format_duration(settings.outage_at_s)} must fall after the start "
            f"and within signal.duration ({format_duration(float(len(time_s)))})."
        )
    return np.where(time_s >= settings.outage_at_s, settings.outage_mw, 0.0), None


@dataclass(frozen=True)
class _Recipe:
    make: Callable[[Floats, _Noise, SignalSettings], _Series]
    step_s: float
    duration_s: float
    likeness: str
    first_day: str = "2015-01-01"


_RECIPES: dict[Kind, _Recipe] = {
    "wind": _Recipe(_wind, 300.0, 7 * DAY_S, "wind with the statistics of BPA's in 2014"),
    "net_load": _Recipe(_net_load, 300.0, DAY_S, "a {} day at CAISO's scale", "2015-03-31"),
    "regulation": _Recipe(_regulation, 2.0, DAY_S, "a regulation signal like PJM's RegD"),
    "outage": _Recipe(_outage, 1.0, 3 * HOUR_S, "a sudden and lasting loss of generation"),
}
_YEAR = _Recipe(
    lambda _times, _noise, settings: (_year(settings)[2], None),
    float(HOUR_S),
    365 * DAY_S,
    "hourly net load that follows synthetic weather",
)


def synthetic_signal(settings: SignalSettings) -> Signal:
    """The signal of `settings.kind` for `settings.seed`."""
    recipe = (
        _YEAR
        if (settings.kind, settings.season) == ("net_load", "year")
        else _RECIPES[settings.kind]
    )
    start, samples = _span(settings, recipe)
    noise = _noise(settings, samples, recipe.step_s)
    values, forecast = recipe.make(recipe.step_s * np.arange(samples, dtype=float), noise, settings)
    if settings.forecast_column == "none":
        forecast = None
    likeness = recipe.likeness.format(settings.season)
    return Signal(
        kind=settings.kind,
        values=values,
        forecast=forecast,
        start=start,
        step_s=recipe.step_s,
        time_zone=_zone_of(settings),
        source="synthetic",
        column=f"synthetic {settings.kind}",
        forecast_column=None if forecast is None else "synthetic forecast",
        unit=PER_UNIT if settings.kind == "regulation" else MW,
        synthetic=True,
        notes=(f"The signal is synthetic, not measured: {likeness}.",),
    )


def _zone_of(settings: SignalSettings) -> str:
    return settings.local_time_zone or settings.time_zone or "UTC"


def _noise(settings: SignalSettings, samples: int, step_s: float) -> _Noise:
    """Each call gives a new series of unit variance, with the time constants that it is passed."""
    # The kind is part of the seed, so that no other use of the same seed draws these numbers.
    streams = np.random.default_rng([settings.seed, *settings.kind.encode()])

    def noise(*memories_s: float) -> Floats:
        return _coloured_noise(streams.spawn(1)[0], samples, np.array(memories_s) / step_s)

    return noise


def _span(settings: SignalSettings, recipe: _Recipe) -> tuple[pd.Timestamp, int]:
    """The time of the first sample, and the number of samples."""
    zone = find_zone(_zone_of(settings))
    day = settings.date or _DAYS.get(settings.season, recipe.first_day)
    start = resolve_moment(settings.start or "00:00", day, zone)
    duration_s = settings.duration_s or recipe.duration_s
    if settings.end:
        until_s = (resolve_moment(settings.end, day, zone) - start).total_seconds()
        duration_s = min(until_s, settings.duration_s or math.inf)
        if not settings.start and not settings.date and until_s > recipe.duration_s:
            raise InputError("signal.end needs signal.start when there is no signal.file.")
    check_samples(duration_s / recipe.step_s, "Shorten signal.duration.")
    if duration_s <= recipe.step_s:
        raise InputError(
            f"A synthetic {settings.kind} signal must last more than one step "
            f"({format_duration(recipe.step_s)}): lengthen signal.duration or move signal.end."
        )
    return pd.Timestamp(start), math.ceil(duration_s / recipe.step_s)


def _coloured_noise(rng: np.random.Generator, samples: int, memories: Floats) -> Floats:
    """Stationary noise of unit variance: white noise through one lag for each time constant."""
    denominator = np.poly(np.exp(-1 / memories)).astype(float)
    settling = math.ceil(10 * memories.sum())
    gain = np.linalg.norm(_lagged(np.eye(1, settling)[0], denominator))
    return _lagged(rng.standard_normal(settling + samples) * (1 / gain), denominator)[settling:]


@deferred_kernel
def _lagged(values: Floats, denominator: Floats) -> Floats:
    """`scipy.signal.lfilter([1], denominator, values)`, in place and without that slow import."""
    for sample in range(values.size):
        past = 0.0
        for lag in range(min(sample, denominator.size - 1), 0, -1):
            past -= denominator[lag] * values[sample - lag]
        values[sample] += past
    return values
