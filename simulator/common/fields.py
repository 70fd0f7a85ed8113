"""The tables of a scenario: their fields, and errors that name the key, value and remedy."""

import math
import re
from collections.abc import Iterator, Mapping
from datetime import timedelta
from fractions import Fraction
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetPydanticSchema,
    PlainSerializer,
    ValidationError,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails, core_schema

from simulator.common.errors import InputError, suggest

HOUR_S = 3_600
DAY_S = 86_400

_UNIT_NAMES = {
    604_800: ("w", "week", "weeks"),
    DAY_S: ("d", "day", "days"),
    HOUR_S: ("h", "hr", "hrs", "hour", "hours"),
    60: ("min", "m", "mins", "minute", "minutes"),
    1: ("s", "sec", "secs", "second", "seconds"),
}
_SECONDS_IN = {name: seconds for seconds, names in _UNIT_NAMES.items() for name in names}
_DURATION_PART = r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)\s*"
_SHORTEST_S, _LONGEST_S = Fraction(1, 10**6), 30_000 * 365 * DAY_S
# No quantity of ours is outside these, and products of a few that are inside cannot overflow.
_SMALLEST, _LARGEST = 1e-20, 1e20


def parse_duration(value: object) -> float:
    """Seconds in a duration such as "5min", "300 s" or "1h 30min"."""
    if isinstance(value, timedelta) and value >= timedelta(0):
        value = f"{value.total_seconds():f}s"
    text = str(value).strip().casefold()
    if text == "0":
        return 0.0
    if re.fullmatch(f"(?:{_DURATION_PART})+", text):
        parts = re.findall(_DURATION_PART, text)
        if all(unit in _SECONDS_IN for _, unit in parts):
            seconds = sum(Fraction(number) * _SECONDS_IN[unit] for number, unit in parts)
            if seconds and not _SHORTEST_S <= seconds <= _LONGEST_S:
                raise ValueError("must be between a microsecond and 30,000 years")
            return float(seconds)
    raise ValueError('must be a duration with its unit (s, min, h or d), such as "5min"')


def format_duration(seconds: float) -> str:
    """The shortest spelling that `parse_duration` reads back exactly."""
    for size in (DAY_S, HOUR_S, 60):
        if seconds and seconds % size == 0:
            return f"{seconds / size:.0f}{_UNIT_NAMES[size][0]}"
    return f"{seconds:.9f}".rstrip("0").rstrip(".") + "s"


def _parse_number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    if not isinstance(value, str):
        return value
    text = value.replace(" ", "")
    try:
        numerator, slash, denominator = text.removesuffix("%").partition("/")
        number = float(numerator) / (float(denominator) if slash else 1.0)
    except (ValueError, ZeroDivisionError):
        raise ValueError('must be a number, such as 0.25, "1/4" or "25%"') from None
    return number / 100 if text.endswith("%") else number


def _check_size(number: float) -> float:
    if number and not _SMALLEST <= abs(number) <= _LARGEST:
        raise ValueError(f"must be between {_SMALLEST:g} and {_LARGEST:g} in size")
    return number


def _parse_whole(value: object) -> object:
    if isinstance(value, str) and value.strip().isdecimal():
        return int(value)
    number = _parse_number(value)
    if isinstance(number, float) and math.isfinite(number) and number.is_integer():
        return int(number)
    return number


def fold_name(value: object) -> object:
    """Names are the same in any letter case."""
    return value.strip().casefold() if isinstance(value, str) else value


Seconds = Annotated[float, BeforeValidator(parse_duration), PlainSerializer(format_duration)]
"""Written with a unit in a scenario; held in seconds."""

Number = Annotated[float, BeforeValidator(_parse_number), AfterValidator(_check_size)]
Whole = Annotated[int, BeforeValidator(_parse_whole)]
AnyCase = BeforeValidator(fold_name)
"""Marks a choice among names: ``Annotated[Literal["a", "b"], AnyCase]``."""


class Table(BaseModel):
    """A table of a scenario file: frozen, with unknown keys refused and keys in any letter case.

    A field's docstring is its entry in the manual. A duration's attribute ends in ``_s`` and takes
    the key without that ending as its alias.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,  # A scenario uses few of the tables, and its errors should come at once.
    )

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        folded = {fold_name(key): value for key, value in table.items()}
        if len(folded) < len(table):
            raise ValueError("has one key twice, in different letter cases")
        return folded


Ranged = float | tuple[float, float]
"""A load's parameter: one value for all, or ``[low, high]`` for a fleet spread evenly between."""


def ranged(lowest: float, highest: float) -> GetPydanticSchema:
    """Validates a `Ranged` parameter: ``Annotated[Ranged, ranged(1, 23)]``."""

    def validate(value: object) -> Ranged:
        ends = value if isinstance(value, list | tuple) and len(value) == 2 else (value, value)
        low, high = (_parse_number(end) for end in ends)
        if not (isinstance(low, int | float) and isinstance(high, int | float)):
            raise ValueError("must be a number, or a range written [low, high]")
        if not lowest <= low <= high <= highest:
            raise ValueError(
                f"must be between {lowest:g} and {highest:g}, or a range [low, high] within that"
            )
        return float(low) if low == high else (float(low), float(high))

    return GetPydanticSchema(lambda *_: core_schema.no_info_plain_validator_function(validate))


def whole_steps(duration_s: float, step_s: float, key: str) -> int:
    """The number of steps in a duration, which is refused if that is not a whole number."""
    steps = round(duration_s / step_s)
    if not math.isclose(steps * step_s, duration_s, abs_tol=1e-9):
        raise ValueError(
            f"{key} = {format_duration(duration_s)} must be a whole number of broadcasts "
            f"({format_duration(step_s)} each)"
        )
    return steps


SomeTable = TypeVar("SomeTable", bound=Table)

_BOUND_WORDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_LONGEST_SHOWN = 60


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
                    size = format_duration(limit) if is_duration else f"{limit:,}"
                    yield f"{words} {size.removesuffix('.0')}"

    return " and ".join(bounds())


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
    return f"{key} = {shown(error['input'])} {demand}{ending}"


def shown(value: object) -> str:
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "…"
