"""Finding and reading scenario files. A scenario is data: nothing in it is ever evaluated."""

import os
import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from simulator.common.errors import InputError, suggest
from simulator.common.text import decode_text
from simulator.scenario.values import plain, read_toml

_MOST_BYTES = 1 << 20
_QUOTED_PATH = re.compile(r'(\b(?:\w+_)?file\s*=\s*)"([^"\n]*\\[^"\n]*)"', re.IGNORECASE)
_PATH_ESCAPES = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")


def bundled_scenarios() -> dict[str, Path]:
    folder = Path(str(resources.files("scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_scenario(name: str | os.PathLike[str]) -> Path:
    """The file at that path, with or without its ending, or else the bundled study of that name."""
    text, bundled = os.fspath(name), bundled_scenarios()
    for path in (native_path(text), native_path(f"{text}.toml")):
        if os.path.isfile(path):  # noqa: PTH113 - `Path.is_file` raises on a name that is too long.
            return path
    stem = text.casefold().removesuffix(".toml")
    if stem not in bundled:
        raise InputError(
            f"{text!r} is neither a scenario file nor a bundled study. {suggest(stem, bundled)}"
        )
    return bundled[stem]


def read_tables(path: Path) -> dict[str, Any]:
    """The file's tables, unchecked, with the paths in them made absolute."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise InputError("it is over 1 MB. A signal's file goes after --signal")
        text = _QUOTED_PATH.sub(_literal_backslashes, decode_text(data))
        tables = plain(read_toml(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_hint(text, str(error))}") from None
    except (OSError, InputError) as error:
        reason = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise InputError(f"{path} cannot be read as a scenario: {reason}.") from None
    return with_absolute_paths(tables, path.parent)


def with_absolute_paths(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    def resolved(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return with_absolute_paths(value, folder)
        if not names_a_file(key):
            return value
        if isinstance(value, list):  # The values of a sweep.
            return [resolved(key, each) for each in value]
        if not isinstance(value, str):
            return value
        return plain(os.path.realpath(native_path(value, folder)))  # `resolve` raises on a loop.

    return {key: resolved(key, value) for key, value in tables.items()}


def files_named(tables: Mapping[str, Any]) -> list[Path]:
    """Every file that a scenario or its sweep reads."""
    files = []
    for key, value in tables.items():
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, Mapping):
                files += files_named(each)
            elif isinstance(each, str) and names_a_file(key):
                files.append(native_path(each))
    return files


def names_a_file(key: str) -> bool:
    return bool(re.search(r"(^|[._])file\s*$", key, re.IGNORECASE))


def native_path(text: str, folder: Path = Path()) -> Path:
    """A path that may have been written on Windows, where a backslash separates folders."""
    if "\0" in text:
        raise InputError(f"{text!r} is not a path.")
    as_written = folder / os.path.expanduser(text)  # noqa: PTH111 - This one never raises.
    return as_written if os.path.exists(as_written) else Path(str(as_written).replace("\\", "/"))  # noqa: PTH110


def _literal_backslashes(match: re.Match[str]) -> str:
    """In "data\\new.csv" TOML would read a line feed. A path is taken as it was typed instead."""
    is_escaped = "\\" not in _PATH_ESCAPES.sub("", match[2])
    return match[0] if is_escaped else match[0].replace("\\", "\\\\")


def _hint(text: str, error: str) -> str:
    if not (place := re.search(r"line (\d+)", error)):
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()[:100]
    advice = '\nText, fractions and durations go in straight quotes: "pool", "1/6", "5min".'
    return f"\n    {line}{advice * ('=' in line and 'overwrite' not in error)}"
