"""From plain tables to a checked `Scenario`, with errors that name the key, value and remedy."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from simulator.errors import InputError, suggest
from simulator.extensions import Extensions, known_designs, known_laws, known_loads
from simulator.fields import Table, fold_name, format_duration
from simulator.scenario.grid_tables import RESOURCES
from simulator.scenario.schema import FORMAT, Scenario, completed

SomeTable = TypeVar("SomeTable", bound=Table)

_BOUND_WORDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_LONGEST_SHOWN = 60


def validate(tables: Mapping[str, Any], extensions: Extensions) -> Scenario:
    """`tables` has its top-level keys in lower case."""
    if isinstance(version := tables.get("format"), int) and version > FORMAT:
        raise InputError(
            f"format = {version} is newer than this release, which reads format {FORMAT}. "
            "Upgrade demand-dispatch."
        )
    members = {
        "fleets": _members(tables, "fleets", "load", known_loads(extensions)),
        "resources": _members(tables, "resources", "kind", RESOURCES),
    }
    scenario = validate_table(Scenario, {**tables, **members})
    for name, fleet in scenario.fleets.items():
        _choose(f"fleets.{name}.design", fleet.design, known_designs(extensions))
        _choose(f"fleets.{name}.feedback", fleet.feedback, known_laws(extensions))
    return completed(scenario)


def validate_table(kind: type[SomeTable], table: Mapping[str, Any], *place: str) -> SomeTable:
    try:
        return kind.model_validate(dict(table))
    except ValidationError as failure:
        problems = dict.fromkeys(_explain(error, kind, place) for error in failure.errors())
        raise InputError("\n".join(problems)) from None


def keys_of(kind: type[Table]) -> dict[str, FieldInfo]:
    """A table's fields, by the keys that a scenario file uses."""
    return {field.alias or name: field for name, field in kind.model_fields.items()}


def inner_table(field: FieldInfo) -> type[Table] | None:
    kinds = (field.annotation, *get_args(field.annotation))
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, Table)), None)


def allowed_range(field: FieldInfo) -> str:
    """Such as "above 0 and at most 1"; empty if there are no bounds."""
    is_duration = field.alias is not None

    def bounds() -> Iterator[str]:
        for name, words in _BOUND_WORDS.items():
            for limit in (getattr(rule, name, None) for rule in field.metadata):
                if limit is not None:
                    yield f"{words} {format_duration(limit) if is_duration else f'{limit:,}'}"

    return " and ".join(bounds())


def _members(
    tables: Mapping[str, Any], group: str, selector: str, kinds: Mapping[str, type[SomeTable]]
) -> dict[str, SomeTable]:
    """Each table of a group, such as [fleets.NAME], checked as the kind that it says it is."""
    members, checked = tables.get(group, {}), {}
    if not isinstance(members, Mapping) or not all(isinstance(m, Mapping) for m in members.values()):
        raise InputError(f"{group} must hold named tables, each written [{group}.NAME].")
    for name, table in members.items():
        folded = {str(fold_name(key)): value for key, value in table.items()}
        if selector not in folded:
            misspelt = suggest(selector, folded)
            raise InputError(
                f"{group}.{name}.{selector} is missing. Choose from: {', '.join(kinds)}."
                + misspelt.replace("Did you mean", " Is it misspelt as") * misspelt.endswith("?")
            )
        kind = _choose(f"{group}.{name}.{selector}", folded[selector], kinds)
        checked[name] = validate_table(kind, table, group, name)
    return checked


def _choose(key: str, value: object, options: Mapping[str, Any]) -> Any:
    name = str(fold_name(value))
    if name not in options:
        raise InputError(f"{key} = {_shown(value)} is not known. {suggest(name, options)}")
    return options[name]


def _explain(error: ErrorDetails, kind: type[Table], place: tuple[str, ...]) -> str:
    path = [str(part) for part in error["loc"]]
    key, field = ".".join([*place, *path]), None
    for part in path:
        kind = (field and inner_table(field)) or kind
        field = keys_of(kind).get(part, field)
    if error["type"] == "extra_forbidden":
        return f"{key} is not a key. {suggest(path[-1], keys_of(kind))}"
    if error["type"] == "missing":
        return f"{key} is missing."
    demand = re.sub(r"^(Value error, |\w+ should )", "", error["msg"])
    if error["type"] != "value_error":
        demand = f"must {demand}"
    if error["type"] in ("model_type", "dict_type"):
        demand = "must be a table"
    if field and re.match("greater|less", error["type"]) and allowed_range(field):
        demand = f"must be {allowed_range(field)}"
    ending = "" if demand.endswith((".", "?")) else "."
    if isinstance(error["input"], Mapping):
        return f"{key or 'The scenario'}: {demand}{ending}"
    return f"{key} = {_shown(error['input'])} {demand}{ending}"


def _shown(value: object) -> str:
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "…"
