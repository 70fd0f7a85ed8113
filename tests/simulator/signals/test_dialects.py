"""One series, written in many ways, must read back the same."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simulator import InputError, read_signal

DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%Y/%m/%d", "%d-%b-%Y", "%b %d, %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]
UNITS = {"MW": 1, "kW": 1000, "GW": 0.001}


def some_series(rng):
    start = rng.choice(["2023-03-25 12:00", "2023-10-28 18:00", "2024-02-28", "2022-12-31 06:00"])
    step = rng.choice(["5min", "15min", "1h"])
    times = pd.date_range(str(start), periods=rng.integers(30, 260), freq=step, tz="Europe/Berlin")
    return pd.Series((rng.random(times.size) * 4000).round(2), times)


def rows_in_a_dialect(series, rng, decimal):
    def pick(options):
        return options[rng.integers(len(options))]

    unit, date, clock = pick(list(UNITS)), pick(DATES), pick(CLOCKS)
    is_split, grouping = pick([False, True]), pick(["", ","])
    header = [*(["Date", "Time"] if is_split else ["Timestamp"]), "Prix €", f"Wind ({unit})"]
    rows = []
    for time, value in series.items():
        stamp = [time.strftime(date), time.strftime(clock)]
        text = f"{value * UNITS[unit]:{grouping}.5f}".translate(
            {46: ",", 44: "."} if decimal == "," else {}
        )
        rows.append([*(stamp if is_split else [" ".join(stamp)]), "12", text])
    rows = [list(map(pick([str, str.upper, str.lower]), header)), *rows[:: pick([1, 1, -1])]]
    if rng.random() < 0.2:
        return [list(row) for row in zip(*rows, strict=True)]
    if rng.random() < 0.3:
        rows.insert(rng.integers(2, len(rows)), [])
    title = [["Étude of the grid"], [], ["All values are provisional"]] * pick([0, 0, 1, 60])
    footer = [[], ["End of report"]] * pick([0, 1])
    padding = [""] * pick([0, 3])
    return [row + padding for row in (*title, *rows, *footer)]


@pytest.mark.parametrize("seed", range(150))
def test_a_series_in_a_random_dialect_reads_back_equal(tmp_path, seed):
    rng = np.random.default_rng(seed)
    series, separator, text = some_series(rng), rng.choice(list(",;\t|")), io.StringIO()
    rows = rows_in_a_dialect(series, rng, rng.choice([".", ","]))
    csv.writer(
        text, delimiter=separator, lineterminator=rng.choice(["\n", "\r\n", "\r"])
    ).writerows(rows)
    path = tmp_path / f"data.{rng.choice(['csv', 'txt', 'xls'])}"
    path.write_bytes(text.getvalue().encode(rng.choice(ENCODINGS)))
    signal = read_signal(path, time_zone="Europe/Berlin")
    assert signal.times.tolist() == series.index.tolist()
    np.testing.assert_allclose(signal.values, series, atol=1e-6)


def workbook(sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


TIMES = pd.date_range("2024-05-13", periods=8, freq="1h").to_pydatetime()
ROWS = [["Time", "Wind (MW)"], *([time, 1.234 + hour] for hour, time in enumerate(TIMES))]


def test_a_workbook_is_told_by_content_and_its_sheets_are_joined(tmp_path):
    sheets = {"Notes": [["Read me"]], "Early": ROWS[:5], "Late": ROWS[:1] + ROWS[5:]}
    (path := tmp_path / "misnamed.csv").write_bytes(workbook(sheets))
    np.testing.assert_allclose(read_signal(path).values, 1.234 + np.arange(8))
    assert read_signal(path, sheet="late").start == pd.Timestamp("2024-05-13 04:00Z")
    with pytest.raises(InputError, match=r"no sheet 'Lat'. Did you mean 'Late'"):
        read_signal(path, sheet="Lat")


@pytest.mark.parametrize("seed", range(3))
def test_pandas_objects_read_back_equal(seed):
    series = some_series(np.random.default_rng(seed))
    frame = pd.DataFrame({"when": series.index, "price": 3, "wind": series.to_numpy()})
    for signal in (read_signal(series), read_signal(frame)):
        assert signal.times.tolist() == series.index.tolist()
        assert signal.values.tolist() == series.tolist()
        assert signal.time_zone == "Europe/Berlin"


@pytest.mark.parametrize("kind", ["text", "utf-16", "workbook"])
def test_a_damaged_file_gives_our_error_or_a_signal(tmp_path, kind):
    text = "\n".join(f'{time},"{value}"' for time, value in ROWS) + "\n"
    whole = {
        "text": text.encode(),
        "utf-16": text.encode("utf-16"),
        "workbook": workbook({"A": ROWS}),
    }[kind]
    rng, path, refusals = np.random.default_rng(0), tmp_path / "damaged", 0
    cuts = [whole[:length] for length in rng.integers(len(whole), size=60)]
    flips = [
        whole[:at] + rng.bytes(2) + whole[at + 2 :] for at in rng.integers(len(whole), size=60)
    ]
    for content in (*cuts, *flips):
        path.write_bytes(content)
        try:
            signal = read_signal(path)
        except InputError:
            refusals += 1
            continue
        assert np.isfinite(signal.values).all()
        if content in cuts:
            np.testing.assert_allclose(signal.values, 1.234 + np.arange(signal.values.size))
    assert refusals > 40


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (bytes(range(256)) * 9, "binary"),
        (b"PK\x03\x04junk", "damaged or locked workbook"),
        (b"<!DOCTYPE html><html>Sign in</html>", "web page"),
        (b"time,wind\n", "no row with both a time and a number"),
    ],
)
def test_what_is_no_table_is_refused(tmp_path, content, message):
    (path := tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_signal(path)


def test_limits_are_checked_before_memory_is_spent(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(3 * 2**30)
    with pytest.raises(InputError, match="limit of 2 GiB"):
        read_signal(path)
    path.write_text(
        "time,MW\n2000-01-01 00:00:00,1\n2000-01-01 00:00:01,1\n2020-01-01 00:00:00,1\n"
    )
    with pytest.raises(InputError, match="more than the limit"):
        read_signal(path, max_gap="9000d")
