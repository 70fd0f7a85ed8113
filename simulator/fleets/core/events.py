"""The scenario's table for a utility programme's events, ``[fleets.NAME.events]``."""

import re
from datetime import date, datetime, time
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    field_validator,
    model_validator,
)

from simulator.common.fields import (
    DAY_S,
    HOUR_S,
    Number,
    Seconds,
    Table,
    Whole,
    fold_name,
    format_duration,
)

CYCLING, SETBACK, TIMER = PROGRAMMES = ("cycling", "setback", "timer")
"""The values of `control` that act in events, and not on the authority's requests."""

AUTO = "auto"

_MOST_DEGREES_C = 15


class Events(Table):
    """Events that are alike: one a day, or one on each of `dates`."""

    start: str = AUTO
    """A local time, such as `"16:00"`, or `auto` for the day's highest window in the forecast
    (its riskiest, under `aim = "risk"`)."""
    duration_s: Seconds = Field(default=4 * HOUR_S, alias="duration", gt=0, le=DAY_S)
    """How long each event lasts."""
    dates: list[date] | None = None
    """The local dates that have an event; by default every day of the run."""
    off_share: Number = Field(default=0.5, ge=0, le=1)
    """`cycling`: the share of every half hour for which each load is held off."""
    setback_c: Number = Field(default=2, ge=0, le=_MOST_DEGREES_C)
    """`setback`: how far the setpoint moves, in the direction that saves power."""
    precondition_c: Number = Field(default=0, ge=0, le=_MOST_DEGREES_C)
    """`setback`: how far it first moves the other way, to pre-cool or pre-heat."""
    precondition_s: Seconds = Field(default=2 * HOUR_S, alias="precondition", le=DAY_S)
    """How long before the event that begins."""
    ramp_in_s: Seconds = Field(default=0, alias="ramp_in", le=DAY_S)
    """Each load joins at its own random time, up to this long after the start. Its `precondition`
    is as much later."""
    stagger_s: Seconds = Field(default=0, alias="stagger", le=DAY_S)
    """Each load is released at its own random time, up to this long after the event's end."""
    per_year: Whole = Field(default=25, ge=0, le=366)
    """The most events in a year of an annual study (Austin Energy's limit)."""

    def lead_s(self, control: str) -> float:
        """How long before its start an event first acts on the loads."""
        return self.precondition_s if control == SETBACK and self.precondition_c else 0.0

    @field_validator("start", mode="before")
    @classmethod
    def _time_or_auto(cls, value: object) -> str:
        if isinstance(value, time) and not (value.second or value.microsecond or value.tzinfo):
            return f"{value:%H:%M}"
        text = str(fold_name(value))
        if match := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::00)?", text):
            return f"{int(match[1]):02}:{match[2]}"
        if text != AUTO:
            raise ValueError(
                'must be a local time from "00:00" to "23:59", or "auto". Days go in dates'
            )
        return AUTO

    @field_validator("dates", mode="before")
    @classmethod
    def _iso_dates(cls, value: object) -> object:
        if value is None:
            return None
        try:
            days = [_date(each) for each in (value if isinstance(value, list) else [value])]
        except ValueError:
            raise ValueError('must be a list of dates, such as ["2019-08-13"]') from None
        if len(set(days)) < len(days):
            raise ValueError("holds a date twice, so two events would overlap")
        return sorted(days)

    @model_validator(mode="after")
    def _check_spans(self) -> Self:
        if self.ramp_in_s > self.duration_s:
            raise ValueError("needs ramp_in to be at most duration, so that every load joins")
        span_s = self.lead_s(SETBACK) + self.duration_s + self.stagger_s
        if self.dates is None and span_s > DAY_S:
            raise ValueError(
                f"precondition, duration and stagger add up to {format_duration(span_s)}, so each "
                "day's event would overlap the next. Shorten them"
            )
        return self


def _date(value: object) -> date:
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    return date.fromisoformat(str(value).strip())


def _one_or_several(value: object) -> Events | list[Events] | None:
    if isinstance(value, list | tuple):
        return TypeAdapter(list[Events]).validate_python(value)
    return None if value is None else Events.model_validate(value)


EventTables = Annotated[
    Events | list[Events] | None,
    PlainValidator(_one_or_several),
    PlainSerializer(lambda tables: tables, return_type=Any),
]
"""One table, or a list of them for events that differ."""
