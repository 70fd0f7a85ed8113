"""Invented weather, session and load files. `expected.json` has each one's right answer."""

import gzip
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simulator import InputError, read_sessions, read_signal, read_weather
from simulator.signals.settings import WeatherSettings
from simulator.signals.signal import DOUBT
from simulator.signals.weather_source import load_weather

FOLDER = Path(__file__).with_name("homes")
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
HOURS = np.arange(24)


def cases_of(reader):
    return [pytest.param(case, id=case["file"]) for case in CASES if case["reader"] == reader]


def doubts(notes):
    return [note for note in notes if note.startswith(DOUBT)]


def demand(day, zone, days=1, **settings):
    times = pd.date_range(day, periods=24 * days, freq="h", tz=zone)
    return read_signal(
        pd.Series(1000.0 + np.arange(times.size), times), kind="net_load", **settings
    )


def felt(weather, signal, **settings):
    if isinstance(weather, Path):
        return load_weather(WeatherSettings(file=str(weather), **settings), signal)
    return load_weather(WeatherSettings(**settings), signal, weather)


def summer_days(zone="UTC-07:00", first="2022-07-15", days=10, seed=0):
    """Warmest at 15:00 and sunniest at noon in `zone`, and no two days alike."""
    times = pd.date_range(first, periods=24 * days, freq="h", tz=zone, name="time")
    drift = np.cumsum(np.random.default_rng(seed).normal(0, 0.1, times.size))
    air = 28 + 6 * np.cos(np.pi * (times.hour - 15) / 12) + drift
    sun = np.maximum(900 * np.cos(np.pi * (times.hour - 12) / 12), 0)
    return pd.DataFrame({"temperature_c": air, "ghi_w_m2": sun}, times).round(2)


@pytest.fixture
def file(tmp_path):
    def writing(*lines, name="table.csv"):
        (path := tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return writing


@pytest.mark.parametrize("case", cases_of("weather"))
def test_weather_is_read_rightly(case):
    path, expected = FOLDER / case["file"], case["expect"]
    frame = read_weather(path, **case["options"])
    assert (len(frame), frame.index[0]) == (expected["rows"], pd.Timestamp(expected["start_utc"]))
    for figure in ("min_c", "mean_c", "max_c"):
        assert frame.attrs[figure] == pytest.approx(expected[figure], abs=1e-3)
    if "max_sun_w_per_m2" in expected:
        sun = expected["max_sun_w_per_m2"] or np.nan
        assert frame["sun_w_per_m2"].max() == pytest.approx(sun, abs=2, nan_ok=True)
    assert all(case["or_names"] in doubt for doubt in doubts(frame.attrs["notes"]))
    if day := case.get("signal"):
        weather = felt(path, demand(day["day"], day["time_zone"]), **case["options"])
        assert weather.temperature_at(3600 * HOURS).argmax() == expected["hottest_hour"]
        assert not doubts(weather.notes)


@pytest.mark.parametrize("case", cases_of("sessions"))
def test_sessions_are_read_rightly(case):
    table, expected = read_sessions(FOLDER / case["file"]), case["expect"]
    assert len(table) == expected["sessions"]
    assert table["energy_kwh"].sum() == pytest.approx(expected["energy_kwh"])
    assert table["stay_h"].mean() == pytest.approx(expected["mean_stay_h"], abs=1e-3)
    assert table["arrival"].dt.hour.between(16, 21).all()
    assert all(case["or_names"] in doubt for doubt in doubts(table.attrs["notes"]))


@pytest.mark.parametrize("case", cases_of("signal"))
def test_load_is_read_rightly(case):
    path, options, expected = FOLDER / case["file"], case["options"], case["expect"]
    if case["or_names"] == "stamps":
        with pytest.raises(InputError, match=r'signal.stamps = "end"'):
            read_signal(path, **options)
        options = options | {"stamps": "end"}
    signal = read_signal(path, **options)
    assert (signal.values.size, signal.start) == (
        expected["rows"],
        pd.Timestamp(expected["start_utc"]),
    )
    assert signal.values.mean() == pytest.approx(expected["mean_mw"], abs=1e-3)
    assert signal.time_zone == "America/New_York"


@pytest.mark.parametrize("seed", range(6))
def test_the_zone_in_which_weather_is_written_changes_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    homes = rng.choice(["America/Chicago", "Europe/Madrid", "Asia/Kolkata", "Australia/Sydney"])
    weather, start = summer_days(homes, seed=seed), [None, "07-19"][seed % 2]
    signal = demand("2021-07-02" if start else "2022-07-19", homes)
    expected = weather.loc["2022-07-19"].to_numpy().T
    for zone in (homes, "UTC", "Pacific/Honolulu"):
        weather.tz_convert(zone).to_csv(path := tmp_path / "weather.csv")
        found = felt(path, signal, start=start)
        np.testing.assert_allclose(found.temperature_at(3600 * HOURS), expected[0])
        np.testing.assert_allclose(found.sun_at(3600 * HOURS), expected[1])
        assert (found.day, doubts(found.notes)) == ("2022-07-19", [])


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [(["temperature_c", "ghi_w_m2"], "sun is highest at about 19"), (["temperature_c"], "22:00")],
)
def test_weather_on_the_wrong_clock_is_doubted(columns, doubt):
    unmarked = summer_days()[columns].tz_convert(None)
    signal = demand("2022-07-19", "UTC-07:00")
    assert doubt in "".join(doubts(felt(unmarked, signal).notes))
    assert not doubts(felt(unmarked, signal, time_zone="UTC").notes)


def test_weather_from_far_away_is_laid_on_the_homes_by_its_sun():
    weather = felt(
        summer_days().tz_convert("UTC"), demand("2022-07-19", "UTC+01:00"), start="07-19"
    )
    assert weather.sun_at(3600 * HOURS).argmax() == 12


def test_nsrdb_in_utc_keeps_its_local_time_zone(file):
    rows = summer_days("UTC-05:00").tz_convert("UTC")
    path = file(
        "Source,Location ID,Time Zone,Local Time Zone",
        "NSRDB,1,0,-5",
        "Year,Month,Day,Hour,Minute,Temperature,GHI",
        *(f"{t:%Y,%m,%d,%H},0,{air},{sun}" for t, air, sun in rows.itertuples()),
    )
    for source in (path, read_weather(path)):
        weather = felt(source, demand("2020-07-19", "UTC-06:00"), start="07-19")
        assert weather.sun_at(3600 * HOURS).argmax() == 12


@pytest.mark.parametrize(
    ("label", "written"),
    [
        ("GHI (MJ/m²)", 0.9),
        ("global radiation (J/cm2)", 90),
        ("ghi_kwh_m2", 0.25),
        ("GHI (Wh/m2)", 250),
        ("GHI (kW/m²)", 0.5),
        ("GHI (MJ/m²/h)", 1.8),
    ],
)
def test_sun_as_an_energy_is_spread_over_its_half_hour(file, label, written):
    rows = (f"2022-07-18 {time},20,{written}" for time in ("12:00", "12:30", "13:00"))
    frame = read_weather(file(f"time,temp_c,{label}", *rows))
    assert frame["sun_w_per_m2"].tolist() == pytest.approx([500] * 3)


@pytest.mark.parametrize(
    ("top", "label", "at_noon"),
    [
        (["utc_offset_seconds,timezone", "0,GMT", ""], "shortwave_radiation (W/m²)", 125),
        (["utc_offset_seconds,timezone", "0,GMT", ""], "shortwave_radiation_instant (W/m²)", 120),
        (["Irradiance Time Offset (h): 0.2"], "G(h)", 118),
    ],
)
def test_sun_falls_at_the_instant_that_its_provider_means(file, top, label, at_noon):
    rows = (f"2022-07-18T{hour:02}:00,20,{10 * hour}" for hour in HOURS)
    path = file(*top, f"time,temperature_2m (°C),{label}", *rows)
    assert felt(path, demand("2022-07-18", "UTC")).sun_at(12 * 3600) == pytest.approx(at_noon)


@pytest.mark.parametrize(
    ("header", "row", "cells"),
    [
        ("STATION,DATE,HourlyDryBulbTemperature", "USW1,{},{}", ["-5.0", "3s", "-7.0"]),
        ("STATION,DATE,TMP", '1,{},"{}"', ["-0050,1", "+0030,3", "-0070,5"]),
        ("STATION,DATE,TMP", '1,{},"{}"', ["-0050,1", "+9999,9", "-0070,C"]),
    ],
)
def test_a_flagged_reading_is_left_out(file, header, row, cells):
    rows = [row.format(f"2022-01-18T0{hour}:53:00", cell) for hour, cell in enumerate(cells)]
    assert read_weather(file(header, *rows))["temperature_c"].tolist() in ([-5, -7], [-5, -6, -7])


def test_a_cold_front_is_no_dropout():
    weather = summer_days(days=2)
    weather.iloc[30:, 0] -= 18
    np.testing.assert_allclose(read_weather(weather)["temperature_c"], weather["temperature_c"])


def test_a_missing_leap_day_repeats_the_day_before():
    weather = summer_days(first="2020-02-26", days=6)
    found = felt(weather[weather.index.day != 29], demand("2020-02-29", "UTC-07:00"))
    expected = weather.loc["2020-02-28", "temperature_c"]
    np.testing.assert_allclose(found.temperature_at(3600 * HOURS), expected)


@pytest.mark.parametrize(("day", "paired"), [("2024-09-08", "08-25"), ("2024-01-20", "12-30")])
def test_a_peak_day_gets_the_extreme_of_its_season_in_a_typical_year(day, paired):
    year = summer_days(first="2001-01-01", days=365)
    year["temperature_c"] = 14 - 14 * np.cos(2 * np.pi * (year.index.day_of_year - 20) / 365)
    for date, change in {"2001-07-01": 9, "2001-08-25": 6, "2001-12-30": -6}.items():
        year.loc[date, "temperature_c"] += change
    assert felt(year, demand(day, "UTC-07:00", peak_day=True), typical=True).day == paired
    assert felt(year, demand(day, "UTC-07:00"), typical=True).day == day[5:]


@pytest.mark.parametrize(
    ("day", "zone", "is_doubted"),
    [
        ("2024-12-11", "Europe/Berlin", True),
        ("2024-07-11", "Europe/Berlin", False),
        ("2024-12-11", "Australia/Sydney", False),
    ],
)
def test_heat_in_winter_is_doubted(day, zone, is_doubted):
    weather = felt(None, demand(day, zone), low_c=27, high_c=39)
    assert bool(doubts(weather.notes)) == is_doubted


def test_weather_of_another_season_is_doubted():
    weather = felt(summer_days(), demand("2024-12-11", "UTC-07:00"), start="07-19")
    assert "another season" in doubts(weather.notes)[0]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("start,duration,kwh", "27:30:00,9"),
        ("start,Total Duration (hh:mm:ss),Charging Time (hh:mm:ss),kwh", "27:30:00,2:00:00,9"),
        ("start,duration,kwh", "1 day 03:30:00,9"),
        ("start,dwell,kwh", "27h 30min,9"),
        ("timestamp,duration_min,kwh", "1650,9"),
        ("arrival,estimated_departure,departure,kwh", "2022-05-03 07:00,2022-05-03 21:30,9"),
        ("start,meterStart,meterStop,stop", "123456789,123465789,2022-05-03 21:30"),
        ("start,start_kwh,end_kwh,end", "100.5,109.5,2022-05-03 21:30"),
        ("Plug In Start,Plug In End,kwh", "2022-05-03 21:30,9"),
    ],
)
def test_a_session_is_the_same_however_it_is_given(file, header, cells):
    table = read_sessions(file(header, *[f"2022-05-02 18:00,{cells}"] * 3))
    assert table.iloc[0].tolist() == [pd.Timestamp("2022-05-02 18:00"), 27.5, pytest.approx(9)]
    assert not doubts(table.attrs["notes"])


def test_a_length_of_time_is_told_from_a_time_of_day_by_its_values(file):
    header = "StartDate,StartTime,EndDate,EndTime,PluginTime,kWh"
    table = read_sessions(file(header, *["2022-05-02,18:00,2022-05-03,07:00,13:00,9"] * 3))
    assert table.iloc[0].tolist() == [pd.Timestamp("2022-05-02 18:00"), 13, 9]


def load_rows(first, hours, *columns):
    times = pd.date_range(first, periods=hours, freq="h")
    return [",".join([str(t), *(str(c(t)) for c in columns)]) for t in times]


def test_net_load_is_demand_less_other_columns_each_in_its_unit(file):
    columns = [lambda t: 900 + t.hour, lambda _: 950, lambda _: 100_000, lambda _: 80, lambda _: 5]
    header = "time,load_mw,load_forecast_mw,wind_kw,wind_forecast_mw,solar_mw"
    path = file(header.replace("wind_kw", "wind (kW)"), *load_rows("2022-05-02", 24, *columns))
    signal = read_signal(path, less=["wind (kW)", "solar"])
    assert signal.kind == "net_load"
    np.testing.assert_allclose(signal.values, 795 + HOURS)
    np.testing.assert_allclose(signal.forecast, 950 - 80 - 5)
    assert "no forecast of 'solar_mw'" in "".join(signal.notes)


def test_files_are_joined_in_order_of_time_packed_or_not(file, tmp_path):
    first, second, third = (
        file(
            "time,load_mw", *load_rows(f"2022-05-0{d}", 24, lambda t: 100 * t.day), name=f"{d}.csv"
        )
        for d in (1, 2, 3)
    )
    (gzipped := tmp_path / "2.gz").write_bytes(gzip.compress(second.read_bytes()))
    with zipfile.ZipFile(zipped := tmp_path / "3.zip", "w") as archive:
        archive.write(third, "data/3.csv")
        archive.writestr("README.txt", "About the data")
    signal = read_signal([zipped, first, gzipped])
    np.testing.assert_array_equal(signal.values, np.repeat([100, 200, 300], 24))
    with pytest.raises(InputError, match="gap from 2022-05-02 00:00 until 2022-05-03 00:00"):
        read_signal([first, third])
    gzipped.write_bytes(gzipped.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"in \S*2.gz, it is a damaged"):
        read_signal([first, gzipped])


def test_the_day_before_stands_in_for_a_long_records_lost_forecast(file):
    columns = [lambda t: 900 + t.day, lambda t: "" if t.day == 9 else 950]
    signal = read_signal(file("time,load,load forecast", *load_rows("2022-05-01", 480, *columns)))
    np.testing.assert_array_equal(signal.unforecast, 8 * 24 + HOURS)
    np.testing.assert_array_equal(signal.forecast[signal.unforecast], 908)


def test_the_homes_zone_is_apart_from_the_files(file):
    path = file("time,load_mw", *load_rows("2022-05-01", 72, lambda t: 900 + t.hour))
    signal = read_signal(path, time_zone="UTC", local_time_zone="US/Central", date="2022-05-02")
    assert (signal.start, signal.values[0]) == (pd.Timestamp("2022-05-02 05:00Z"), 905)


def test_a_spike_of_one_sample_is_doubted():
    times = pd.date_range("2014-01-28", periods=288, freq="5min", tz="UTC")
    load = pd.Series(7000 + 800 * np.sin(np.arange(288) / 46), times, name="load_mw").round()
    assert not doubts(read_signal(load).notes)
    load.iloc[114] = 9598
    assert "signal.missing = [9598]" in doubts(read_signal(load).notes)[0]
    assert read_signal(load, missing=[9598]).values.max() == 7800


def test_a_file_titled_net_demand_must_hold_it(file):
    rows = load_rows("2022-05-01", 24, lambda t: 900 + t.hour)
    path = file("time,Current demand", *rows, name="netdemand.csv")
    with pytest.raises(InputError, match=r"signal.column = 'Current demand'"):
        read_signal(path, kind="net_load")
    assert read_signal(path, column="Current demand").values[0] == 900


@pytest.mark.parametrize("placeholder", ["0", "#VALUE!", "-9999", "Error", "#N/A"])
@pytest.mark.parametrize(
    ("label", "hours", "skipped"),
    [
        ("Time", [f"{h}:00" for h in range(24)], 2),
        ("Hour Ending", [f"{h}:00" for h in range(1, 25)], 1),
        ("Hour Ending", [f"{h}:00" for h in range(1, 25)], 2),
        ("HE", range(1, 25), 1),
        ("HE", range(1, 25), 2),
    ],
)
def test_a_placeholder_in_springs_skipped_hour_is_no_value(
    file, label, hours, skipped, placeholder
):
    values = [
        *map(str, range(900, 900 + skipped)),
        placeholder,
        *map(str, range(900 + skipped, 923)),
    ]
    rows = (f"2022-03-13,{hour},{value}" for hour, value in zip(hours, values, strict=True))
    signal = read_signal(file(f"Date,{label},Load (MW)", *rows), time_zone="America/New_York")
    assert signal.start == pd.Timestamp("2022-03-13 05:00Z")
    np.testing.assert_array_equal(signal.values, np.arange(900, 923))


def test_zeros_that_spill_over_springs_skipped_hour_are_no_values(file):
    times = pd.date_range("2019-03-10", periods=288, freq="5min")
    rows = (f"{t},{0 if '02:00' <= f'{t:%H:%M}' <= '03:00' else 18_000}" for t in times)
    signal = read_signal(file("time,Net demand (MW)", *rows), time_zone="US/Pacific")
    assert (signal.values.tolist(), signal.interpolated.tolist()) == ([18_000] * 276, [24])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("HourUTC,HourDK", "{utc:%F %T},{local}"),
        ("local_time,time", "{local},{utc:%FT%TZ}"),
        ("time,local_time", "{utc:%F %T},{local}"),
        ("timestamp,local", "{unix},{local}"),
        ("Time begin UTC,Local time end", "{utc:%F %T},{end}"),
    ],
)
def test_a_second_clock_is_the_homes(file, header, row):
    times = pd.date_range("2022-03-26", periods=72, freq="h", tz="UTC")
    local = times.tz_convert("Europe/Berlin").tz_localize(None)
    rows = (
        row.format(utc=t, local=at, end=at + pd.Timedelta("1h"), unix=t.value // 10**9) + ",900"
        for t, at in zip(times, local, strict=True)
    )
    signal = read_signal(file(f"{header},load_mw", *rows))
    assert (signal.start, signal.values.size, signal.time_zone) == (times[0], 72, "Europe/Berlin")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,temp,dwpt,rhum", "{t:%F %T},{air},5,30"),
        ("station,valid,tmpc", "PHX,{t:%F %R},{air}"),
        ("STATIONS_ID;MESS_DATUM;TT_TU;eor", "44;{t:%Y%m%d%H};{air};eor"),
        ("", "{t:%Y %m %d %H} {tenths:.0f} 50 10132 270 31 0 -9999 -9999"),
        ("# STN,YYYYMMDD,HH,T", "260,{before:%Y%m%d},{hour},{tenths:.0f}"),
    ],
    ids=["Meteostat", "IEM", "DWD", "ISD-Lite", "KNMI"],
)
def test_providers_that_keep_utc_without_saying_so(file, header, row):
    air = summer_days()["temperature_c"].round(1)
    rows = (
        row.format(t=t, air=c, tenths=10 * c, before=(b := t - pd.Timedelta("1h")), hour=b.hour + 1)
        for t, c in air.tz_convert("UTC").items()
    )
    weather = felt(file(*filter(None, [header]), *rows), demand("2022-07-19", "UTC-07:00"))
    np.testing.assert_allclose(weather.temperature_at(3600 * HOURS), air.loc["2022-07-19"])
