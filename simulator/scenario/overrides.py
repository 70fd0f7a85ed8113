"""Changing a scenario's values by dotted keys, such as ``fleets.pools.count``."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from simulator.common.errors import InputError, suggest
from simulator.scenario.values import plain, read_toml

_KEY_PART = r"""\s*(?:"([^"]+)"|'([^']+)'|([^."'\s](?:[^."]*[^."\s])?))\s*"""
_SELECTORS = {"fleets": "load", "resources": "kind"}
_ALTERNATIVES = {
    "share": "peak_share",
    "peak_share": "share",
    "scale": "scale_to_mw",
    "scale_to_mw": "scale",
}


def split_key(key: str) -> list[str]:
    """The parts of a dotted key. A part that holds a dot is put in quotes."""
    if not re.fullmatch(rf"{_KEY_PART}(?:\.{_KEY_PART})*", key):
        raise InputError(f"{key!r} is not a dotted key, such as fleets.pools.count.")
    return ["".join(groups) for groups in re.findall(_KEY_PART, key)]


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML if it reads as that, else text. Empty is None."""
    text = text.strip()
    try:
        return read_toml(f"value = {text}")["value"] if text and "#" not in text else text or None
    except tomllib.TOMLDecodeError:
        return text


def parse_assignment(text: str) -> tuple[str, str]:
    """KEY and VALUE of ``KEY=VALUE``."""
    if not (match := re.fullmatch(r"""((?:"[^"]*"|[^="])+)=(.*)""", text, re.DOTALL)):
        raise InputError(f"{text!r} must be written KEY=VALUE, such as fleets.pools.count=1000.")
    return match[1].strip(), match[2]


def parse_values(text: str) -> list[Any]:
    """``V1,V2,...``, where a comma inside brackets or quotes belongs to its value."""
    parts = re.findall(r"""(?:"[^"]*"|\[[^\]]*\]|\{[^}]*\}|[^,])+""", text)
    return [parse_value(part) for part in parts if part.strip()]


def overridden(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `tables` with each key set to its value, or removed if that is None."""
    result: dict[str, Any] = plain(tables)
    assigned = {_folded(path) for key in overrides for path in paths_of(key, result)}
    # Expanded lazily, so that `fleets.*` means the fleets that the earlier overrides have left.
    changes = (
        (path, plain(value, key))
        for key, value in overrides.items()
        for path in paths_of(key, result)
        if path[1:2] != ["*"] or path == paths_of(key, tables)[0]  # Unless they have left none.
    )
    for path, value in changes:
        _check_member_exists(result, path, assigned)
        table = result
        for part in path[:-1]:
            table = table.setdefault(_spelling(table, part), {})
            if not isinstance(table, dict):
                raise InputError(f"{'.'.join(path)} cannot be set: {part} is not a table.")
        last = _spelling(table, path[-1])
        if value is None:
            table.pop(last, None)
            continue
        table[last] = value
        other = _ALTERNATIVES.get(last.casefold())
        if other and _folded([*path[:-1], other]) not in assigned:
            table.pop(_spelling(table, other), None)
    return dict(plain(result))  # A key of many parts nests too.


def paths_of(key: str, tables: Mapping[str, Any]) -> list[list[str]]:
    """The places that a key names: one, or one in each fleet for ``fleets.*.KEY``."""
    path = split_key(key)
    members = tables.get(_spelling(tables, path[0]))
    if path[1:2] == ["*"] and isinstance(members, Mapping) and members:
        return [[path[0], name, *path[2:]] for name in members]
    return [path]


def value_at(tables: Mapping[str, Any], key: str) -> Any:
    """The value at the first place that a key names; None if there is none."""
    value: Any = tables
    for part in paths_of(key, tables)[0]:
        value = value.get(_spelling(value, part)) if isinstance(value, Mapping) else None
    return value


def _folded(path: list[str]) -> tuple[str, ...]:
    return tuple(part.casefold() for part in path)


def _spelling(table: Mapping[str, Any], key: str) -> str:
    return next((own for own in table if own.strip().casefold() == key.casefold()), key)


def _check_member_exists(
    tables: Mapping[str, Any], path: list[str], assigned: set[tuple[str, ...]]
) -> None:
    """A misspelt fleet would otherwise be reported as a new fleet without a `load`."""
    group = path[0].casefold()
    members = tables.get(_spelling(tables, group), {})
    if len(path) < 3 or group not in _SELECTORS or not isinstance(members, Mapping):
        return
    is_new = _folded([*path[:2], _SELECTORS[group]]) in assigned
    if _spelling(members, path[1]) not in members and not is_new:
        raise InputError(
            f"{'.'.join(path)}: the scenario has no {group[:-1]} named {path[1]!r}. "
            + suggest(path[1], members)
        )
