"""Small scenarios and fleets for the tests."""

from datetime import UTC, datetime

import mesa
import numpy as np
import pandas as pd

import simulator
from simulator.fleets.core.threads import Threads
from simulator.fleets.design import design_fleet
from simulator.fleets.registry import LOADS
from simulator.fleets.surroundings import TIMELESS, Surroundings
from simulator.signals.weather import synthetic_weather

ONE_DAY_OF_WIND = {"kind": "wind", "duration": "1d"}


def pools(**fleet):
    """A day of 1,000 pools."""
    table = {"load": "pool", "count": 1000, "peak_share": 0.1} | fleet
    return {"signal": dict(ONE_DAY_OF_WIND), "fleets": {"pools": table}}


def thermostats(duration="1h", **fleet):
    table = {"load": "air_conditioner", "count": 2000, "feedback": "inverse", "peak_share": 0.1}
    return {"signal": {"kind": "regulation", "duration": duration}, "fleets": {"ac": table | fleet}}


def figures(result):
    (only,) = result.summary["fleets"].values()
    return only


def series(values, step="5min", name="wind (MW)"):
    times = pd.date_range("2020-06-01", periods=len(values), freq=step, tz="UTC")
    return pd.Series(np.asarray(values, float), times, name=name)


def cohort(load="pool", seed=1, name="fleet", surroundings=TIMELESS, **keys):
    table = LOADS[load].model_validate({"load": load, "feedback": "none", **keys})
    return design_fleet(name, table, seed, simulator.Extensions(), surroundings).cohorts[0]


def day(low_c, high_c, sun=0, hour=0, hours=24):
    start = datetime(2020, 7, 1, hour, tzinfo=UTC)
    weather = synthetic_weather(low_c, high_c, sun, start, hours * 3600)
    return Surroundings(start, hours * 3600, weather)


def outdoors(load, surroundings, **keys):
    return cohort(load, surroundings=surroundings, ambient_c="weather", **keys)


def engine(name, some_cohort, threads=1):
    return some_cohort.engine(name, mesa.Model(rng=0), Threads(threads, least_ticks=1))


def drive(some_engine, zetas):
    return np.array([some_engine.advance(zeta) for zeta in zetas])


def wave(steps, size, period=25):
    return size * np.sin(2 * np.pi * np.arange(steps) / period)
