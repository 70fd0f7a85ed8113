"""Users' files: their paths, and their text in whichever encoding it was saved."""

import codecs
import os
import re
from pathlib import Path

from simulator.common.errors import InputError

WESTERN = "cp1252"

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
# What other scripts look like in cp1252: no Western word has these.
_NOT_WESTERN = re.compile(
    r"\ufffd|[¡-ÿ]{4}|[–—…•][^\0-\x7f\xa0°€–—…“‘„«]"
    r"|[^\0-\x7f\xa0°²³µ€«»‘’“”„–—…·•]{2}(?<![ß-ÿ]{2})(?<![À-ß]{2})"
)
# Windows' Western, Central European and Turkish pages agree on these, where one stands alone.
_IN_DOUBT = re.compile(r"[^\0-\x7fäöüÄÖÜßéÉáíóúçâîôë\xa0°€–—‘’“”µ±×·]|[À-ÿ]{2}(?<!öß|üß|ää|éé)")
_SAMPLE_SIZE, _BYTES_AT_ONCE = 65_536, 1 << 22


def decode_text(data: bytes) -> str:
    """A scenario's text, without a byte-order mark and with every line ending in a line feed.

    It has no key for its own encoding, so a code page is taken only where it cannot be mistaken.
    """
    if (encoding := encoding_of(data)) == WESTERN:
        text = data.decode(WESTERN, "replace")
        if _IN_DOUBT.search(re.sub(r"(?m)#[^\"'\n]*$|^\s*#.*", "", text)):
            _refuse_binary(data)
            raise InputError("its text is in a legacy code page. Save it as UTF-8")
        data, encoding = text.encode(), "utf-8"
    try:
        return as_utf8(data, encoding).decode().lstrip("\ufeff").replace("\r\n", "\n")
    except UnicodeError:
        raise InputError(f"it is not text in {encoding}: it is binary or cut short") from None


def encoding_of(data: bytes) -> str:
    """A byte-order mark decides; then UTF-16 is told by its zero bytes; then UTF-8; last cp1252."""
    head = data[:_SAMPLE_SIZE]
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for high_bytes, encoding in [(head[1::2], "utf-16-le"), (head[::2], "utf-16-be")]:
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return "utf-8" if _is_utf8(data) else WESTERN


def lines_not_western(data: bytes) -> dict[int, str]:
    """Of the start of a text that is not Unicode, by number: those that are nonsense in cp1252."""
    _refuse_binary(data)
    head = data[:_SAMPLE_SIZE].decode(WESTERN, "replace")
    return {n: line for n, line in enumerate(head.splitlines()) if _NOT_WESTERN.search(line)}


def as_utf8(data: bytes, encoding: str, errors: str = "strict") -> bytes:
    """Lines end in a line feed, perhaps after a return. Plain UTF-8 is not copied."""
    if encoding != "utf-8" or not _is_utf8(data):
        data = data.decode(encoding, errors).encode(errors="replace")
    _refuse_binary(data)
    if b"\r" in data and data.count(b"\r") > data.count(b"\r\n"):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # DOS tools end a file with Ctrl-Z.


def _refuse_binary(data: bytes) -> None:
    if _CONTROL_BYTE.search(data, 0, _SAMPLE_SIZE) or b"\0" in data:
        raise InputError("it holds binary data, not text")


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    pieces = (data[at : at + _BYTES_AT_ONCE] for at in range(0, len(data), _BYTES_AT_ONCE))
    try:
        return all(codecs.iterdecode(pieces, "utf-8"))
    except UnicodeError:
        return False


def user_path(given: str | os.PathLike[str]) -> Path:
    """With a leading ``~`` spelt out."""
    text = os.fspath(given)
    if "\0" in text:
        raise InputError(f"{text!r} is not a path.")
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise InputError(
            f"{text} begins with the home folder of a user who is not known here. For a name "
            "that begins with ~, give the whole path."
        ) from None
