"""A sheet of text cells from any kind of file, and the numbers that they spell."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.signals.signal import DOUBT
from simulator.signals.units import MAX_COLUMNS

Texts: TypeAlias = Any
"""A pyarrow array of strings, which holds millions in little more than their own bytes."""

_ROWS_AT_ONCE = 100_000

MISSING = (
    r"[-–—?.*]*|n/?[aedv]|n\. ?[adv]\.?|k\. ?a\.?|s/[di]|nan|nat|m|nil|null|none|missing"
    r"|<na>|\\n|#.*"
    r"|no ?(data|value)|not available|bad( input| data)?|invalid|err(or)?|i/o timeout|欠測"
)
OTHER_MARK = {".": ",", ",": "."}

_LIKE_A_NUMBER = re.compile(
    r"[-+−]?[.,]?\d[\d.,'’ ]*(e[-+]?\d+)?|\([\d,]+\.\d+\)|[\d.]+[.,]\d+-", re.IGNORECASE
)
_ACCOUNTANTS_NEGATIVE = r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$"

_MARK_OF_SEPARATOR = {",": ".", ";": ","}


@dataclass(frozen=True, eq=False)
class TextCells:
    """A sheet's cells, as text. Rows may differ in length, and a cell past a row's end is empty."""

    texts: Texts
    """Every cell, trimmed unless `is_raw`."""
    starts: Integers
    lengths: Integers
    stride: int = 1
    """How far apart in `texts` the cells of one row are."""
    sheet: str = ""
    file: str = ""
    """The file's name, if it is one of several."""
    separator: str = ""
    ends_mid_line: bool = False
    is_transposed: bool = False
    is_raw: bool = False
    """Whether `texts` is a file's own bytes, so that each cell still has its quotes and its end."""
    has_typed_numbers: bool = False
    """Whether the source held floats, not text, so that no cell has a thousands separator."""
    origins: Integers | None = None
    """Where each row is in the file, if the cells have been cut or rearranged."""
    preamble: tuple[str, ...] = ()
    """The title of the file, of which these cells are a part."""
    notes: tuple[str, ...] = ()

    @cached_property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.starts.size, int(self.lengths.max(initial=0))
        return (columns, rows) if self.is_transposed else (rows, columns)

    def transposed(self) -> "TextCells":
        return replace(self, is_transposed=not self.is_transposed)

    def part(self, rows: slice, first_column: int = 0, width: int = MAX_COLUMNS) -> "TextCells":
        """A rectangle of cells that are not transposed."""
        return replace(
            self,
            starts=self.starts[rows] + self.stride * first_column,
            lengths=np.clip(self.lengths[rows].astype(int) - first_column, 0, width),
            origins=self.origin_of(np.arange(self.starts.size)[rows]),
            ends_mid_line=self.ends_mid_line and rows.indices(self.shape[0])[1] == self.shape[0],
        )

    def rewritten(self, rows: Iterable[Sequence[str]], **changes: Any) -> "TextCells":
        """A copy with `rows` as its cells, which keeps the sheet's name, file and notes."""
        new = cells_of(rows)
        layout = {"texts": new.texts, "starts": new.starts, "lengths": new.lengths, "stride": 1}
        return replace(self, **layout | changes, is_raw=False)

    def at(self, rows: Integers | int, columns: Integers | int) -> Texts:
        if self.is_transposed:
            rows, columns = columns, rows
        places = self.starts[rows] + self.stride * np.asarray(columns, np.int64)
        is_beyond = np.asarray(columns) >= self.lengths[rows]
        texts = self.texts.take(pa.array(places.ravel(), mask=is_beyond.ravel()))
        texts = texts.fill_null("").cast(pa.large_string())
        return _unwrapped(texts, self.separator) if self.is_raw else texts

    def row(self, row: int, most: int = MAX_COLUMNS) -> list[str]:
        width = self.starts.size if self.is_transposed else int(self.lengths[row])
        return list(self.at(row, np.arange(min(width, most))).to_pylist())

    def rows(self, rows: Sequence[int], most: int = MAX_COLUMNS) -> list[list[str]]:
        """Like `row` for each, but at one go."""
        at = np.array(rows, int)
        widths = np.full(at.size, self.starts.size) if self.is_transposed else self.lengths[at]
        widths = np.minimum(widths.astype(int), most)
        columns = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
        texts = iter(self.at(np.repeat(at, widths), columns).to_pylist())
        return [list(islice(texts, width)) for width in widths.tolist()]

    def origin_of(self, rows: Any) -> Any:
        return rows if self.origins is None or self.is_transposed else self.origins[rows]

    def place(self, row: int) -> str:
        """A row's location in the original file, for a message: "row 12 of the sheet 'May'"."""
        where = f"{'column' if self.is_transposed else 'row'} {self.origin_of(row) + 1:,}"
        where += f" of the sheet {self.sheet!r}" if self.sheet else ""
        return f"{where} of {self.file}" if self.file else where


def cells_of(rows: Iterable[Sequence[str]], **about: Any) -> TextCells:
    texts, lengths, remaining = [], [0], iter(rows)
    while batch := list(islice(remaining, _ROWS_AT_ONCE // 2)):
        check_width(max(map(len, batch)))
        lengths += map(len, batch)
        texts.append(trimmed(pa.array(list(chain.from_iterable(batch)), pa.large_string())))
    return TextCells(joined(texts), np.cumsum(lengths)[:-1], np.array(lengths[1:], int), **about)


def cut_short(cells: TextCells) -> str:
    """The error message for a file that ends in the middle of a row."""
    return (
        f"it ends in the middle of {cells.place(cells.shape[0] - 1)}, so it was cut short. "
        "Download it again, or delete that line"
    )


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"it has more than {MAX_COLUMNS:,} columns, which is the limit")


def blocks(count: int) -> Iterator[slice]:
    """Slices that cover `count` rows in blocks, so that a long column is never copied whole."""
    return (slice(at, at + _ROWS_AT_ONCE) for at in range(0, count, _ROWS_AT_ONCE))


def trimmed(texts: Texts) -> Texts:
    """Trim the texts, and turn no-break spaces and full-width characters into plain ones."""
    if pc.all(pc.string_is_ascii(texts)).as_py():
        return pc.ascii_trim_whitespace(texts)
    return pc.utf8_trim_whitespace(pc.utf8_normalize(texts, "NFKC"))


def joined(parts: Sequence[Texts]) -> Texts:
    return pa.concat_arrays([*parts, pa.array([""], pa.large_string())])


def matching(texts: Texts, pattern: str) -> np.ndarray:
    """Whether each whole text matches, in any letter case."""
    found = pc.match_substring_regex(texts, f"^(?:{pattern})$", ignore_case=True)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def _unwrapped(texts: Texts, separator: str) -> Texts:
    """Raw cells without their trailing separator, line ending and enclosing quotes."""
    texts = pc.ascii_rtrim(texts, f"{separator}\r\n")
    if pc.any(is_quoted := pc.starts_with(texts, '"')).as_py():
        inside = pc.replace_substring(pc.utf8_slice_codeunits(texts, 1, -1), '""', '"')
        texts = pc.if_else(is_quoted, inside, texts)
    return trimmed(texts)


def is_number(text: str) -> bool:
    return bool(_LIKE_A_NUMBER.fullmatch(text))


def plain_numbers(texts: Texts) -> Floats:
    """Parse numbers that have no thousands separator, and "." or "," for decimals; else NaN."""
    if (values := _all_plain(texts)) is not None:
        return values
    pointed = pc.replace_substring(texts, ",", ".")
    values = _floats(pointed, matching(pointed, _ungrouped(".")))
    return np.where(np.isfinite(values), values, np.nan)


def read_numbers(texts: Texts, decimal: str, place: Callable[[int], str]) -> Floats:
    """Parse numbers with the given decimal mark. Missing values are NaN; other text is refused."""
    if decimal == "." and (values := _all_plain(texts)) is not None:
        return values
    tidy = cleaned(texts)
    is_read = matching(tidy, written_with(decimal))
    ungrouped = pc.replace_substring(tidy, OTHER_MARK[decimal], "")
    values = _floats(pc.replace_substring(ungrouped, decimal, "."), is_read)
    unread = np.flatnonzero(~np.isfinite(values))
    for row in unread[~matching(texts.take(unread), MISSING)][:1]:
        raise InputError(
            f"{place(row)} has {texts[row].as_py()[:40]!r}, which is not a number with the decimal "
            f"mark {decimal!r}. Correct it, or leave it blank"
        )
    return values


def written_with(mark: str) -> str:
    """A pattern for the numbers that have this decimal mark."""
    return rf"{_ungrouped(mark)}|[-+]?[1-9]\d?\d?(?:\{OTHER_MARK[mark]}\d{{3}})+(?:\{mark}\d*)?"


def cleaned(texts: Texts) -> Texts:
    """The texts without spaces or apostrophes between thousands, and (5), 5- and −5 as -5."""
    if not matching(texts, r".*[ '’−].*|.*\d[-)]").any():
        return texts
    for _ in range(2):  # Matches cannot overlap, so millions take a second pass.
        texts = pc.replace_substring_regex(texts, r"(\d)[ '’](\d{3})\b", r"\1\2")
    texts = pc.replace_substring(texts, "−", "-")
    return pc.replace_substring_regex(texts, _ACCOUNTANTS_NEGATIVE, r"-\1\2")


def _ungrouped(mark: str) -> str:
    return rf"[-+]?(?:\d+\{mark}?\d*|\{mark}\d+)(?:e[-+]?\d+)?"


def _all_plain(texts: Texts) -> Floats | None:
    """Parse a column of only plain numbers and blanks, or return None.

    This fast path serves most columns, and is several times faster than matching patterns.
    """
    is_blank = pc.equal(pc.binary_length(texts), 0)
    with suppress(pa.ArrowInvalid):
        numbers = pc.cast(pc.if_else(is_blank, None, texts), pa.float64())
        if pc.all(pc.is_finite(numbers)).as_py():
            return np.array(numbers.to_numpy(zero_copy_only=False))
    return None


def _floats(texts: Texts, is_read: np.ndarray) -> Floats:
    values = np.full(len(texts), np.nan)
    values[is_read] = pc.cast(texts.filter(is_read), pa.float64()).to_numpy()
    return values


@dataclass(frozen=True)
class Hints:
    """Evidence for the decimal mark when every number, like 1,234, fits both "." and ","."""

    separator: str
    mark_of_dates: str
    """The decimal mark usual where dates are written as in this file, or "" if unknown."""
    largest: float
    """The largest value that is likely."""


def decimal_mark(
    texts: Texts, others: Iterable[Texts], hints: Hints, notes: list[str] | None
) -> str:
    """Infer the decimal mark from `texts`, else from the file's `others`, else from `hints`."""
    texts = cleaned(texts)
    marked = texts.filter(matching(texts, ".*[.,].*") & ~matching(texts, MISSING))
    if not len(marked):
        return "."
    shown = (_shown_mark(cleaned(column)) for each in ([texts], others) for column in each)
    if mark := next(filter(None, shown), ""):
        return mark
    example, usual = marked[0].as_py(), _MARK_OF_SEPARATOR.get(hints.separator)
    mark = "," if "," in example else "."
    is_usual = mark == usual == (hints.mark_of_dates or ".")
    is_too_large = (1000 * np.abs(plain_numbers(marked)) > hints.largest).any()
    if not is_number(example) or hints.largest < 1000 or (is_usual and is_too_large):
        return mark
    doubt = f"the {mark!r} in numbers such as {example!r} could mark decimals or thousands"
    if notes is None or not usual or usual not in (mark, hints.mark_of_dates):
        raise InputError(f'{doubt}. Set signal.decimal to "." or ","')
    chosen = hints.mark_of_dates or usual
    notes.append(
        f"{DOUBT}{doubt}, and was read as {'decimals' if chosen == mark else 'thousands'}. "
        f'If that is wrong, set signal.decimal = "{OTHER_MARK[chosen]}".'
    )
    return chosen


def _shown_mark(texts: Texts) -> str:
    """The decimal mark that the numbers themselves imply, or "" if they fit both."""
    fits = {mark: matching(texts, written_with(mark)) for mark in OTHER_MARK}
    points, commas = (int((fits[mark] & ~fits[other]).sum()) for mark, other in OTHER_MARK.items())
    if points or commas:
        return "." if points >= commas else ","
    is_whole = matching(texts, r"-?[1-9]\d*")
    for mark, other in OTHER_MARK.items():
        is_marked = matching(texts, rf"-?\d+\{mark}\d{{3}}")
        if is_whole.any() and is_marked.any():
            # A format that writes 987 with no decimals would not write 1.230 with a trailing zero.
            has_trailing_zero = matching(texts.filter(is_marked), ".*0").any()
            if has_trailing_zero or _joins_up_as_thousands(texts, is_whole, is_marked):
                return other
    return ""


def _joins_up_as_thousands(texts: Texts, is_whole: np.ndarray, is_marked: np.ndarray) -> bool:
    """Whether the series is continuous only if the mark separates thousands: 987, then 1.012."""
    sizes = np.abs(plain_numbers(texts))
    crossings = (is_whole[1:] & is_marked[:-1]) | (is_whole[:-1] & is_marked[1:])
    ratios = np.abs(np.diff(np.log10(sizes.clip(1))))[crossings]
    return bool(ratios.size and np.median(ratios) > 2 and sizes[is_whole].max() < 1000)
