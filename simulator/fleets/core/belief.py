"""A fleet as the authority has it, which may not be as it is."""

from collections.abc import Mapping
from typing import Any

from simulator.common.errors import InputError
from simulator.common.fields import fold_name
from simulator.common.table_errors import validate_table
from simulator.fleets.core.fleet_table import Fleet

# What the authority chooses itself, and what only says how the run is carried out.
_BEYOND_DOUBT = (
    *("load", "engine", "simulated", "broadcast", "control", "feedback", "band", "share"),
    *("peak_share", "zeta_range", "baseline", "believed", "pin"),
)


def as_believed(name: str, table: Fleet) -> Fleet | None:
    """The table with its `believed` keys in place, or None if they change nothing."""
    if not table.believed:
        return None
    place = f"fleets.{name}.believed"
    for key in map(fold_name, table.believed):
        if key in _BEYOND_DOUBT:
            raise InputError(
                f"{place}.{key} is not something that the authority could have wrong. Set "
                f"fleets.{name}.{key} instead."
            )
    true_keys = table.model_dump(by_alias=True, exclude={"believed"})
    # Its model is a mean field whatever the engine, so it may believe in guards that are not kept.
    keys = _merged(true_keys | {"engine": "compiled"}, table.believed)
    believed = validate_table(type(table), keys, place).model_copy(update={"engine": table.engine})
    outages = {(t.channel.outage_start_s, t.channel.outage_duration_s) for t in (table, believed)}
    if len(outages) > 1:
        raise InputError(f"{place}.channel cannot change an outage: the authority sees those.")
    return (
        None if believed.model_dump(by_alias=True, exclude={"believed"}) == true_keys else believed
    )


def _merged(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(keys)
    for spelt, value in changes.items():
        old = keys.get(key := str(fold_name(spelt)))
        are_tables = isinstance(old, Mapping) and isinstance(value, Mapping)
        merged[key] = _merged(keys[key], value) if are_tables else value
    return merged
