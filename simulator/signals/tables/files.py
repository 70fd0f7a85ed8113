"""From a text file, a workbook or a pandas object to sheets of cells.

A file's content, not its name, decides how it is read.
"""

import codecs
import csv
import datetime as dt
import gzip
import hashlib
import io
import re
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineWorkbook

from simulator.common.arrays import Integers
from simulator.common.errors import InputError
from simulator.common.text import WESTERN, as_utf8, encoding_of, lines_not_western, user_path
from simulator.signals.settings import find_zone
from simulator.signals.signal import DOUBT
from simulator.signals.tables.cells import (
    TextCells,
    Texts,
    cells_of,
    check_width,
    is_number,
    joined,
    trimmed,
)
from simulator.signals.tables.stamps import read_stamp
from simulator.signals.tables.vocabulary import listed
from simulator.signals.units import MAX_BYTES, check_samples

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_GZIP_START = b"\x1f\x8b"
_WORKBOOK_MEMBER = re.compile(r"xl/|\[Content_Types\]\.xml|mimetype$")
_HIDDEN_MEMBER = re.compile(r"/$|(^|/)(\.|__MACOSX/)")
_DOCUMENTATION = re.compile(
    r"read.?me|licen[cs]e|metadat|\.(pdf|html?|md|xml|json)$", re.IGNORECASE
)
_MARKUP = re.compile(rb'(\xef\xbb\xbf)?\s*(<!doctype|<html|<\?xml|\{\s*"|\[\s*\{)', re.IGNORECASE)
_LIKE_A_ROW = re.compile(r"\d.*[,;|\t][\"' -]*[\d.,]+[\"' ]*($|[,;|\t])")
_SET_ENCODING = 'Set signal.encoding, such as "cp932" (Shift-JIS), "gbk", "cp1251" or "cp1250"'

SPACES = " "

_SEPARATORS = ("\t", ";", ",", "|")
_SAMPLED_PLACES, _SAMPLED_BYTES, _SAMPLED_CELLS = 10, 3_000, 300
_BYTES_AT_ONCE = 1 << 22
_QUOTE, _LINE_FEED = ord('"'), ord("\n")
# Where spaces separate cells, a date keeps its time, and a name keeps its unit in brackets.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|((?:\d+[-/.]\w+[-/.]\d+\s+)?\d+:[\d:.]+(?:\s[ap]m\b)?\S*|date\s+time\b'
    r"|\S+(?:\s[(\[]\S+)?)",
    re.IGNORECASE,
)


Given: TypeAlias = "str | list[str] | pd.Series[Any] | pd.DataFrame"
"""A path, the paths of files that make one record, or a pandas object."""
Extracted = TypeVar("Extracted")


class Source:
    """The files or pandas object being read. Each stage adds its assumptions to `notes`."""

    def __init__(self, given: Given, encoding: str | None) -> None:
        self._given, self._encoding = [given] if isinstance(given, str) else given, encoding
        self._checksums: list[str] = []
        self.notes: list[str] = []
        self.zone: str | None = None
        """The time zone of a pandas object's times, if they have one."""
        if isinstance(self._given, list):
            self.name = ", ".join(self._given)
        else:
            self.name = f"a pandas {type(given).__name__}"
            self.zone = frame_zone(self._given)

    @property
    def checksum(self) -> str:
        """SHA-256 of the input; for several files, of their own checksums in sorted order."""
        if len(self._checksums) == 1:
            return self._checksums[0]
        return hashlib.sha256("".join(sorted(self._checksums)).encode()).hexdigest()

    def extract(self, find: Callable[[list[TextCells], str], list[Extracted]]) -> list[Extracted]:
        """Call ``find(sheets, file_name)`` on each file, holding one file's text at a time."""
        if not isinstance(self._given, list):
            cells = frame_cells(frame_of(self._given))
            self._checksums.append(frame_checksum(cells))
            return find([cells], self.name)
        if len(self._given) == 1:
            return find(*self._sheets(self._given[0]))
        found = []
        for path in self._given:
            try:
                sheets, name = self._sheets(path)
                found += find([replace(cells, file=name) for cells in sheets], name)
            except InputError as error:
                raise InputError(f"in {path}, {error}") from None
        return found

    def _sheets(self, path: str) -> tuple[list[TextCells], str]:
        data = read_bytes(user_path(path))
        self._checksums.append(hashlib.sha256(data).hexdigest())
        data, name = _unpacked(data, path.replace("\\", "/").rpartition("/")[2])
        return sheets_in(data, self._encoding), name


def _unpacked(data: bytes, name: str) -> tuple[bytes, str]:
    """The content and name of a gzipped file, or of a zip's only table. Others are unchanged."""
    try:
        if data.startswith(_GZIP_START):
            return _read_packed(gzip.open(io.BytesIO(data))), name
        if not data.startswith(_WORKBOOK_STARTS[0]) or not zipfile.is_zipfile(io.BytesIO(data)):
            return data, name
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = [each for each in archive.namelist() if not _HIDDEN_MEMBER.search(each)]
        if any(map(_WORKBOOK_MEMBER.match, members)):
            return data, name
        tables = [each for each in members if not _DOCUMENTATION.search(each)] or members
        if len(tables) != 1:
            raise InputError(
                f"it is an archive of {len(tables)} files, not of one table. Unpack it, and name "
                f"those to read: {listed(tables)}"
            )
        return _read_packed(archive.open(tables[0])), tables[0].rpartition("/")[2]
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"it is a damaged or locked archive ({error})") from None


def _read_packed(packed: IO[bytes] | gzip.GzipFile) -> bytes:
    data = io.BytesIO()
    with packed:
        while piece := packed.read(_BYTES_AT_ONCE):
            data.write(piece)
            if data.tell() > MAX_BYTES:
                raise InputError(f"it unpacks to over the limit of {MAX_BYTES >> 30} GiB. Split it")
    if not data.tell():
        raise InputError("it is empty")
    return data.getvalue()


def read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode) or stat.S_ISCHR(status.st_mode):
            raise InputError("it is a folder or a device, not a file")
        if status.st_size > MAX_BYTES:
            raise InputError(f"it is over the limit of {MAX_BYTES >> 30} GiB. Split it")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{str(error.strerror).lower()}. Check the path") from None
    if not data or data.isspace():
        raise InputError("it is empty")
    return data


def sheets_in(data: bytes, encoding: str | None) -> list[TextCells]:
    if data.startswith(_WORKBOOK_STARTS):
        return _workbook_sheets(data)
    found = encoding or encoding_of(data)
    notes = (_western_note(data),) if not encoding and found == WESTERN else ()
    try:
        text = as_utf8(data, found, "replace" if notes else "strict")
    except UnicodeError:
        raise InputError(f"it is not text in {found}, or is cut short. {_SET_ENCODING}") from None
    if _MARKUP.match(text):
        raise InputError("it is a web page, XML or JSON. Download the CSV or the workbook instead")
    return [replace(delimited_cells(text), notes=notes)]


def _western_note(data: bytes) -> str:
    """The note for text decoded as Western European. Refuses another script outside data rows.

    Another script does little harm in the rows, but in a header it may hide the unit.
    """
    foreign = lines_not_western(data)
    if not foreign:
        return f"The text is not Unicode, and was read as {WESTERN}; signal.encoding changes that."
    if 0 in foreign or not all(map(_LIKE_A_ROW.search, foreign.values())):
        raise InputError(f"its text is neither Unicode nor Western European. {_SET_ENCODING}")
    return f"{DOUBT}line {min(foreign) + 1} is not Unicode or Western European. {_SET_ENCODING}."


def _workbook_sheets(data: bytes) -> list[TextCells]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A damaged file can make the library's Rust code panic.
        raise InputError(f"it is a damaged or locked workbook or archive ({error})") from None
    return [
        cells_of(([_text(cell) for cell in row] for row in rows), sheet=name)
        for name, rows in sheets.items()
    ]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() or "e" in repr(cell):
            return repr(cell).removesuffix(".0")
        return f"{cell!r}e0"  # With an exponent, 1.234 cannot be taken for a thousand.
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def delimited_cells(text: bytes) -> TextCells:
    """Split delimited UTF-8 text into cells, detecting the separator."""
    lines = text.count(b"\n") + 1
    check_samples(lines, "Split the file.")
    separator, ends_mid_line = _separator(text), not text.endswith(b"\n")
    if text[text.rfind(b"\n") + 1 :].count(b'"') % 2:
        raise InputError("it ends inside a quoted cell, so it was cut short. Download it again")
    try:
        if separator != SPACES and (cells := _cells_in_place(text, separator, lines)):
            return cells
        rows = _split(io.TextIOWrapper(io.BytesIO(text), "utf-8-sig"), separator)
        return cells_of(rows, separator=separator, ends_mid_line=ends_mid_line)
    except csv.Error:
        raise InputError(
            "it has a quotation mark that is never closed, or a cell of over 100,000 characters"
        ) from None


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == SPACES:
        return (["".join(cell) for cell in _SPACED_CELL.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _cells_in_place(text: bytes, separator: str, lines: int) -> TextCells | None:
    """Index the cells of `text` without copying it.

    Returns None if the `csv` module is needed, as when a quote is not at a cell's edge.
    """
    codes = np.frombuffer(text, np.uint8)
    index, string = (np.int32, pa.string()) if codes.size < 2**31 else (np.int64, pa.large_string())
    offsets = np.empty(text.count(separator.encode()) + lines + 1, index)
    starts: Integers = np.zeros(lines + 1, index)
    offsets[0] = first = len(codecs.BOM_UTF8) * text.startswith(codecs.BOM_UTF8)
    edges = list(f'{separator}\r\n"'.encode())
    cells = rows = quotes_so_far = 0
    for at in range(first, codes.size, _BYTES_AT_ONCE):
        piece = codes[at : at + _BYTES_AT_ONCE]
        ends = at + np.flatnonzero((piece == ord(separator)) | (piece == _LINE_FEED))
        quotes = at + np.flatnonzero(piece == _QUOTE)
        outside = quotes + np.where((quotes_so_far + np.arange(quotes.size)) % 2, 1, -1)
        if not np.isin(codes[outside[(first <= outside) & (outside < codes.size)]], edges).all():
            return None
        if quotes.size or quotes_so_far % 2:
            ends = ends[(quotes_so_far + np.searchsorted(quotes, ends)) % 2 == 0]
        if np.diff(ends, prepend=offsets[cells]).max(initial=0) > csv.field_size_limit():
            return None
        row_ends = cells + 1 + np.flatnonzero(codes[ends] == _LINE_FEED)
        offsets[cells + 1 :][: ends.size], starts[rows + 1 :][: row_ends.size] = ends + 1, row_ends
        cells, rows = cells + ends.size, rows + row_ends.size
        quotes_so_far += quotes.size
    if quotes_so_far % 2 or codes.size - offsets[cells] > csv.field_size_limit():
        return None
    if ends_mid_line := not text.endswith(b"\n"):
        cells, rows = cells + 1, rows + 1
        offsets[cells], starts[rows] = codes.size, cells
    lengths = np.diff(starts[: rows + 1])
    check_width(widest := int(lengths.max(initial=0)))
    return TextCells(
        pa.Array.from_buffers(string, cells, [None, pa.py_buffer(offsets), pa.py_buffer(text)]),
        starts[:rows],
        lengths.astype(np.int8) if widest < 100 else lengths,
        separator=separator,
        ends_mid_line=ends_mid_line,
        is_raw=True,
    )


def _separator(text: bytes) -> str:
    """The separator that yields the most times and numbers. Spaces must win by a wide margin."""
    sample = _sampled_lines(text)

    def merit(separator: str) -> tuple[int, int, int]:
        """A separator's score: cells parsed, rows with a time and a number, and lines split.

        Among the cells parsed, a time counts four times as much as a number.
        """
        timed = read = divided = 0
        for line in sample:
            if len(row := next(_split([line], separator))[:_SAMPLED_CELLS]) > 1:
                stamps = [bool(read_stamp(cell.strip())) for cell in row]
                numbers = sum(is_number(c.strip()) > s for c, s in zip(row, stamps, strict=True))
                timed += any(stamps) and numbers > 0
                read += 4 * sum(stamps) + numbers
                divided += 1
        return read, timed, divided

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    (read, timed, divided), (spaced_read, spaced_timed, _) = merits[best], merit(SPACES)
    if timed or 2 * divided > len(sample):
        return SPACES if spaced_timed > 2 * timed + 2 and spaced_read > read else best
    return SPACES if not divided or spaced_read > 2 * read + 2 else best


def _sampled_lines(text: bytes) -> list[str]:
    """Lines from across the file, each from its start, since a fragment could begin in quotes."""
    places = [len(text) * part // _SAMPLED_PLACES for part in range(_SAMPLED_PLACES)]
    lines: dict[int, bytes] = {}
    for place in places:
        at = text.rfind(b"\n", 0, place) + 1
        for line in text[at : at + _SAMPLED_BYTES].split(b"\n")[:30]:
            lines.setdefault(at, line)
            at += len(line) + 1
    return [line.decode("utf-8-sig", "ignore") for line in lines.values() if line.strip()]


def frame_of(data: "pd.Series[Any] | pd.DataFrame") -> pd.DataFrame:
    """The data as a frame, with the index as a column unless it only numbers the rows."""
    check_samples(len(data), "Cut it.")
    frame = data.to_frame(data.name or "value") if isinstance(data, pd.Series) else data
    index = frame.index
    if isinstance(index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if pd.api.types.is_numeric_dtype(index) and index.name is None:
        return frame
    return frame.reset_index(allow_duplicates=True)


def frame_cells(frame: pd.DataFrame) -> TextCells:
    rows, width = len(frame) + 1, frame.shape[1]
    parts = [part for name, column in frame.items() for part in _column(str(name), column)]
    cells = TextCells(joined(parts), np.arange(rows), np.full(rows, width), rows, separator=",")
    return replace(cells, has_typed_numbers=any(dtype.kind == "f" for dtype in frame.dtypes))


def frame_zone(data: "pd.Series[Any] | pd.DataFrame") -> str | None:
    for dtype in frame_of(data.iloc[:0]).dtypes:
        if isinstance(dtype, pd.DatetimeTZDtype):
            with suppress(ValueError):  # The times themselves are exact without a name.
                return str(find_zone(str(dtype.tz)))
    return None


def frame_checksum(cells: TextCells) -> str:
    return hashlib.sha256(b"".join(cells.texts.buffers()[1:])).hexdigest()


def _column(name: str, column: "pd.Series[Any]") -> tuple[Texts, Texts]:
    """A pandas column's label and values, as text. Times that have a zone are written in UTC."""
    if column.dtype.kind == "m":
        name, column = "time_s", column.dt.total_seconds()
    if is_absolute := isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(None)
    if column.dtype.kind not in "fiuM":
        column = column.astype("string")
    values = pa.chunked_array(pa.array(column, from_pandas=True)).combine_chunks()
    texts = pc.cast(values, pa.large_string())
    if is_absolute:
        texts = pc.replace_substring_regex(texts, r"(\d)$", r"\1Z")
    return pa.array([name.strip()], pa.large_string()), trimmed(texts.fill_null(""))
