"""What each operator's files leave unsaid. A new operator is one more entry in `OPERATORS`."""

import re
from dataclasses import dataclass
from typing import Literal

from simulator.signals.reading.labels import words
from simulator.signals.reading.table import Table
from simulator.signals.units import MW, PER_UNIT


@dataclass(frozen=True)
class Operator:
    name: str = ""
    signature: str = ""
    """A pattern for the words of a file's name, title and labels, in lower case."""
    time_zone: str | None = None
    unit: str | None = None
    day_first: bool | None = None
    stamps: Literal["begin", "end"] = "begin"
    net_load: str | None = None
    """A pattern for the column that stands in for net load, where the operator gives none."""


OPERATORS = (
    Operator("BPA", r"\bbpa (control|balancing)|baltwg", "America/Los_Angeles", MW, False),
    Operator(
        "CAISO",
        r"\bcaiso\b|current demand|hour ahead forecast.* net demand|net demand.* hour ahead forec",
        "America/Los_Angeles",
        MW,
        day_first=False,
    ),
    Operator("PJM", r"\breg ?[ad](test)?\b", "America/New_York", PER_UNIT, day_first=False),
    Operator(
        "SMARD",
        r"\bsmard\b|residuallast|netzlast|originalaufl|original resolutions",
        "Europe/Berlin",
    ),
    Operator("ENTSO-E", r"actual total load", day_first=True, net_load=r"total load"),
    Operator("EIA", r"timestamp hour ending", day_first=False, stamps="end", net_load=r"demand"),
)


def recognize(table: Table, file_name: str) -> Operator:
    """What the file holds outweighs what it is called."""
    for text in (" ".join([*table.title, table.time_label, *table.columns]), file_name):
        for operator in OPERATORS:
            if re.search(operator.signature, words(text)):
                return operator
    return Operator()
