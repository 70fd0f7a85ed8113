"""Which HELICS key carries which quantity, and in what unit."""

import json
import re
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from simulator.common.errors import InputError, suggest
from simulator.common.text import decode_text

# Each unit's size and zero in ours, which is the first. HELICS reads "mw" as a milliwatt.
_POWER = {
    prefix + unit: (size, 0.0)
    for prefix, size in {"M": 1.0, "": 1e-6, "k": 1e-3, "G": 1e3}.items()
    for unit in ("W", "VA")
}
_TEMPERATURE = {
    **dict.fromkeys(("degC", "°C", "C"), (1.0, 0.0)),
    **dict.fromkeys(("degF", "°F", "F"), (5 / 9, -160 / 9)),
    "K": (1.0, -273.15),
}
Units = Mapping[str, tuple[float, float]]
INPUTS: Mapping[str, Units] = {
    "reference_mw": _POWER,
    "zeta": {"pu": (1.0, 0.0), "1": (1.0, 0.0)},
    "frequency_hz": {"Hz": (1.0, 0.0), "mHz": (1e-3, 0.0)},
    "outdoor_c": _TEMPERATURE,
}
OUTPUTS: Mapping[str, Units] = {
    "deviation_mw": _POWER,
    "power_mw": _POWER,
    "power_va": {"VA": _POWER["VA"], **_POWER},
}
BY_FLEET = ("reference_mw", "zeta")

_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\]|\\.)*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
_PHASE = re.compile(
    r"(?:[_./ -]|phase)[abc]n?(?:$|[_./ -])|(?-i:[a-z][ABC]N?$)|[_./]l[123]$", re.IGNORECASE
)
_NOT_REAL_POWER = re.compile(
    r"reactive|imag|factor|(?<![a-z])([km]?vars?|q)(?![a-z])", re.IGNORECASE
)
_TARGETS = ("target", "targets", "sourcetargets", "destinationtargets")
_KEYS_OF_AN_ENTRY = {
    *("key", "name", "unit", "units", "type", "info", "global", "default", "flags", *_TARGETS),
    *("required", "optional", "connectionrequired", "connectionoptional"),
}


@dataclass(frozen=True)
class Wire:
    key: str
    quantity: str
    fleet: str | None = None
    """None for what is the same for all fleets, or is their total."""
    unit: str = ""
    """Of what we publish, or of what arrives without a unit; by default the quantity's own."""
    is_required: bool = True
    default: float | None = None
    """Stands until the first value arrives."""
    is_complex: bool = False
    targets: tuple[str, ...] = ()
    """The peers' inputs to which a publication is sent."""
    phases: int = 1
    """The number of publications, one for each phase, that share the quantity equally."""

    @property
    def units(self) -> Units:
        return {**INPUTS, **OUTPUTS}[self.quantity]

    def conversion(self, unit: str = "") -> tuple[float, float]:
        """The factor and the offset that convert a value in that unit to ours."""
        unit = unit or self.unit or next(iter(self.units))
        if unit not in self.units:
            raise InputError(
                f"{self.key} is in {unit!r}, and {self.quantity} must be in one of: "
                f"{', '.join(self.units)}. Letter case matters."
            )
        return self.units[unit]


@dataclass(frozen=True)
class Wiring:
    inputs: Sequence[Wire]
    outputs: Sequence[Wire]
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The rest of the federate's configuration, for HELICS to read."""
    notes: Sequence[str] = ()


def default_wiring(fleets: Sequence[str]) -> Wiring:
    inputs = [
        *(Wire(f"operator/{f}/{q}", q, f, is_required=False) for f in fleets for q in BY_FLEET),
        *(Wire(f"operator/{q}", q, is_required=False) for q in INPUTS if q not in BY_FLEET),
    ]
    outputs = [
        Wire(f"loads/{f}/{q}", q, f, is_complex=q == "power_va") for f in fleets for q in OUTPUTS
    ]
    return Wiring(inputs, outputs)


def read_wiring(path: Path, fleets: Sequence[str]) -> Wiring:
    """Read a federate's JSON file. A list that it leaves out keeps the default keys."""
    try:
        settings = json.loads(_without_comments(decode_text(path.read_bytes())))
        if not isinstance(settings, dict):
            raise InputError("it must hold one JSON object")
        default, name = default_wiring(fleets), settings.get("name", "loads")
        if not (isinstance(name, str) and name.isprintable() and name):
            raise InputError('its "name" must be text')
        _take_out_interfaces(settings)
        subscriptions = _entries(settings, "subscriptions")
        publications = _entries(settings, "publications")
        is_global = any(value for key, value in settings.items() if folded(key) == "defaultglobal")
        for entry in publications:
            if not entry.get("global", is_global):
                entry["key"] = f"{name}/{entry['key']}"
        inputs = [_wire(entry, INPUTS, fleets) for entry in subscriptions]
        outputs = _by_phase([_wire(entry, OUTPUTS, fleets) for entry in publications])
        if len({(wire.quantity, wire.fleet) for wire in inputs}) < len(inputs):
            raise InputError('two subscriptions carry the same quantity. Give each its "info"')
        if unread := settings.keys() & {"inputs", "endpoints"}:
            raise InputError(f'"{unread.pop()}" are not read. Use "subscriptions"')
    except (OSError, ValueError, RecursionError) as error:
        reason = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise InputError(f"{path} cannot be used as a federate's file: {reason}.") from None
    notes = [
        f'The option "{option}" of {entry["key"]} is not used.'
        for entry in (*subscriptions, *publications)
        for option in sorted(entry.keys() - _KEYS_OF_AN_ENTRY)
    ]
    return Wiring(inputs or default.inputs, outputs or default.outputs, settings, notes)


def folded(name: str) -> str:
    """HELICS takes a name with or without its underscores, and in either letter case."""
    return name.replace("_", "").casefold()


def _without_comments(text: str) -> str:
    """HELICS allows them in JSON. Line ends are kept, so that errors name the right line."""
    return _STRING_OR_COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)


def _take_out_interfaces(settings: dict[str, Any]) -> None:
    """The lists may stand under "interfaces", as well as at the top."""
    interfaces = settings.pop("interfaces", {})
    if not isinstance(interfaces, dict):
        raise InputError('"interfaces" must be an object that holds the lists')
    for name, value in interfaces.items():
        own = settings.get(name)
        settings[name] = own + value if isinstance(own, list) and isinstance(value, list) else value


def _by_phase(outputs: list[Wire]) -> list[Wire]:
    """Keys such as power_A, power_B and power_C divide the load between them."""

    def is_a_phase(wire: Wire) -> bool:
        return bool(_PHASE.search(wire.key.rpartition("/")[2]))

    def carried(wire: Wire) -> tuple[bool, str | None]:
        return wire.quantity == "deviation_mw", wire.fleet

    phases = Counter(carried(wire) for wire in outputs if is_a_phase(wire))
    return [replace(w, phases=phases[carried(w)]) if is_a_phase(w) else w for w in outputs]


def _entries(settings: dict[str, Any], name: str) -> list[dict[str, Any]]:
    """Takes the list out of `settings`."""
    entries = settings.pop(name, [])
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise InputError(f'"{name}" must be a list of objects')
    return [_entry(each, name) for each in entries]


def _entry(written: Mapping[str, Any], name: str) -> dict[str, Any]:
    """With its options in one spelling, its flags as options, and its "key" and "targets"."""
    entry = {folded(option): value for option, value in written.items()}
    for flag in _texts(entry, "flags"):
        entry[folded(flag.lstrip("-"))] = not flag.startswith("-")
    targets = list(dict.fromkeys(target for key in _TARGETS for target in _texts(entry, key)))
    key = entry.get("key", entry.get("name"))
    if name == "subscriptions" and targets:
        if len(targets) > 1:
            raise InputError(
                f'a subscription has several "targets", {", ".join(targets)}. Keep one'
            )
        entry["name"], key, targets = key, targets[0], []
    if not isinstance(key, str) or not key:
        raise InputError(f'each of the "{name}" needs a "key"')
    return entry | {"key": key, "targets": tuple(targets)}


def _texts(entry: Mapping[str, Any], option: str) -> list[str]:
    texts = value if isinstance(value := entry.get(option, []), list) else [value]
    if not all(isinstance(text, str) and text for text in texts):
        raise InputError(f'"{option}" must be text, or a list of texts')
    return texts


def _wire(entry: Mapping[str, Any], quantities: Mapping[str, Units], fleets: Sequence[str]) -> Wire:
    key, unit = entry["key"], str(entry.get("unit", entry.get("units", "")))
    info, is_complex = entry.get("info"), entry.get("type") == "complex"
    label = info if isinstance(info, str) and info else key
    own = entry.get("name")
    if label == key != own and isinstance(own, str) and not _quantity(key, "", quantities):
        label = f"{key}/{own}"  # A subscription's own name may say more than its target does.
    if _NOT_REAL_POWER.search(label.rpartition("/")[2]):
        raise InputError(f"{key} is not real power, which is all that loads draw here. Remove it")
    quantity, fleet = _quantity(label, unit, quantities), _fleet(label, fleets)
    if quantity is None or (label == info and fleet is None and "/" in label):
        raise InputError(
            f'what {key} carries is not clear. Give it an "info" such as '
            f'"{fleets[0]}/{next(iter(quantities))}". '
            + suggest(label, [f"{each}/{name}" for each in fleets for name in quantities])
        )
    if quantities is INPUTS and quantity not in BY_FLEET:
        fleet = None
    elif fleet is None and len(fleets) == 1:
        fleet = fleets[0]
    elif fleet is None and quantity in BY_FLEET:
        raise InputError(
            f'{key} names no fleet. Give it an "info" such as "{fleets[0]}/{quantity}"'
        )
    default = entry.get("default")
    if default is not None and not (
        type(default) in (int, float) and abs(default) <= sys.float_info.max
    ):
        raise InputError(f'the "default" of {key} must be a finite number')
    is_optional = entry.get("optional", entry.get("connectionoptional", False))
    is_required = entry.get("required", entry.get("connectionrequired", not is_optional))
    wire = Wire(
        key,
        quantity,
        fleet,
        unit,
        is_required,
        default,
        is_complex or quantity == "power_va",
        entry["targets"],
    )
    wire.conversion()
    return wire


def _quantity(label: str, unit: str, quantities: Mapping[str, Units]) -> str | None:
    """The quantity meant: by its name or that name's first word, or else by its unit."""
    ending = label.casefold().rpartition("/")[2]
    words = re.findall("[a-z]+", ending)
    by_word = [name for name in quantities if name.partition("_")[0] in words]
    by_unit = [name for name, units in quantities.items() if unit in units]
    if ending in quantities:
        return ending
    return by_word[0] if by_word else by_unit[0] if len(by_unit) == 1 else None


def _fleet(label: str, fleets: Sequence[str]) -> str | None:
    named = [name for name in fleets if f"/{name.casefold()}/" in f"/{label.casefold()}"]
    return max(named, key=len, default=None)
