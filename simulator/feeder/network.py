"""A feeder's network: read from power-grid-model's or pandapower's JSON, or a synthetic street.

`Network.data` is power-grid-model's input dataset, in W, V and Ω. All else is in kW.
"""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from power_grid_model import CalculationType, LoadGenType, WindingType, initialize_array
from power_grid_model.errors import PowerGridError
from power_grid_model.utils import json_deserialize
from power_grid_model.validation import validate_input_data

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.common.text import decode_text, user_path
from simulator.signals.tables import read_bytes

Dataset = dict[Any, Any]
"""A structured array for each kind of component."""

LINES = ("line", "asym_line")
TRANSFORMERS = ("transformer", "three_winding_transformer", "generic_branch")
BRANCHES = (*LINES, *TRANSFORMERS, "link")
LOADS, GENERATORS = ("sym_load", "asym_load"), ("sym_gen", "asym_gen")
_SOLVED = ("node", "source", "shunt", *BRANCHES, *LOADS, *GENERATORS)

_IDEAL_SOURCE_VA = 1e20
_LARGEST_RATING_A = 1e5  # Files without ratings hold a stand-in, such as pandapower's 99,999 kA.

# pandapower's tables, each with the columns that name a bus.
_CONVERTED = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    **dict.fromkeys(("ext_grid", "shunt", "ward", "motor"), ("bus",)),
    **dict.fromkeys(("load", "sgen", "asymmetric_load", "asymmetric_sgen"), ("bus",)),
}
_NOT_CONVERTED = (
    *("gen", "storage", "impedance", "xward", "dcline", "svc", "ssc", "tcsc"),
    *("vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "load_dc", "source_dc"),
)


@dataclass(frozen=True)
class Label:
    """An element's table, number and name in the user's file."""

    table: str
    number: int
    name: str = ""

    def __str__(self) -> str:
        return f"{self.table} {self.number}"


@dataclass(frozen=True, eq=False)
class LoadPoint:
    """One load of the file. `kw` has an entry for each phase that is solved."""

    label: Label
    node: int
    """Its place in ``data["node"]``."""
    kw: Floats
    ids: tuple[int, ...] = ()
    """Its rows in the dataset: pandapower's load has one for each kind of voltage dependence."""


@dataclass(frozen=True, eq=False)
class Network:
    """A feeder, with its loads as the file gives them."""

    data: Dataset
    labels: Mapping[int, Label]
    """Each element's `Label`, by its id in `data`."""
    frequency_hz: float
    length_km: Mapping[int, float] = field(default_factory=dict)
    """Each line's length, by its id. power-grid-model's format holds no lengths."""
    checksum: str | None = None
    """SHA-256 of the file; None for the synthetic street."""
    reader_notes: tuple[str, ...] = ()
    derating: Mapping[int, float] = field(default_factory=dict)
    """pandapower's factor `df` on a transformer's rated current."""

    @property
    def phases(self) -> int:
        """3 if anything in the network is unbalanced, and otherwise 1."""
        return 3 if any(kind.startswith("asym") for kind in self.data) else 1

    @cached_property
    def nodes(self) -> list[Label]:
        return [self.labels[each] for each in self.data["node"]["id"].tolist()]

    @cached_property
    def distance_ohm(self) -> Floats:
        """Each node's resistance along the lines from a source; infinite on an island."""
        return self._distances(
            lambda kind, row: row["r1" if kind == "line" else "r_aa"] if kind in LINES else 0.0
        )

    @cached_property
    def distance_km(self) -> Floats:
        """Each node's distance along the lines from a source; NaN if they have no lengths."""
        if not self.length_km:
            return np.full(len(self.nodes), np.nan)
        return self._distances(lambda _, row: self.length_km.get(row["id"], 0.0))

    @property
    def is_energized(self) -> np.ndarray:
        return np.isfinite(self.distance_ohm)

    @cached_property
    def loads(self) -> list[LoadPoint]:
        """The loads in service, in the file's order, including any on an island."""
        place = {each: at for at, each in enumerate(self.data["node"]["id"].tolist())}
        rows_of: dict[Label, list[Any]] = {}
        for _, row in self._rows(LOADS):
            if row["status"]:
                rows_of.setdefault(self.labels[row["id"]], []).append(row)
        return [
            LoadPoint(
                label,
                place[rows[0]["node"]],
                np.full(self.phases, sum(r["p_specified"] for r in rows) / 1000)
                / (1 if rows[0]["p_specified"].ndim else self.phases),
                tuple(int(row["id"]) for row in rows),
            )
            for label, rows in rows_of.items()
        ]

    @property
    def notes(self) -> list[str]:
        """What a reader of the results must know about this network."""
        notes = list(self.reader_notes)
        if (cut_off := np.flatnonzero(~self.is_energized)).size:
            unserved = [load for load in self.loads if not self.is_energized[load.node]]
            notes.append(
                f"No source reaches {cut_off.size:,} of the feeder's {len(self.nodes):,} nodes "
                f"(the first is {self.nodes[cut_off[0]]}). They are left out, with their "
                f"{len(unserved):,} loads of {sum(load.kw.sum() for load in unserved):,.1f} kW."
            )
        ratings_a = np.array([row["i_n"] for _, row in self._rows(LINES)])
        if unrated := np.count_nonzero(~(ratings_a < _LARGEST_RATING_A)):
            notes.append(
                f"{unrated:,} of the feeder's {ratings_a.size:,} lines have no real rating, so an "
                "overload on them cannot show."
            )
        return notes

    def _rows(self, kinds: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
        return ((kind, row) for kind in kinds for row in self.data.get(kind, ()))

    def _distances(self, length_of: Callable[[str, Any], float]) -> Floats:
        graph: Any = nx.MultiGraph()
        graph.add_nodes_from(ids := self.data["node"]["id"].tolist())
        for kind, row in self._rows(BRANCHES):
            if kind == "three_winding_transformer":
                ends = [row[f"node_{side}"] for side in "123" if row[f"status_{side}"]]
            else:
                ends = [row[f"{side}_node"] for side in ("from", "to") if row[f"{side}_status"]]
            nx.add_path(graph, ends, weight=abs(length_of(kind, row)))
        sources = {row["node"] for row in self.data["source"] if row["status"]}
        reached = nx.multi_source_dijkstra_path_length(graph, sources)
        return np.array([reached.get(each, np.inf) for each in ids], float)


def components(kind: str, count: int, **columns: Any) -> Any:
    """`count` rows of power-grid-model's input of one `kind`, with these attributes set."""
    rows = initialize_array("input", kind, count)
    for name, values in columns.items():
        rows[name] = values
    return rows


def read_network(path: str, frequency_hz: float | None = None) -> Network:
    """Read a feeder. The content, not the name, tells the two formats apart.

    Parameters
    ----------
    path
        power-grid-model's JSON input dataset, or the file of ``pandapower.to_json``.
    frequency_hz
        For power-grid-model's format, which holds none; 50 Hz by default.

    Raises
    ------
    InputError
        If the file is damaged, or holds an element that cannot be converted.
    """
    try:
        content = read_bytes(user_path(path))
        document = _parse_json(decode_text(content))
        checksum = hashlib.sha256(content).hexdigest()
        if "_object" in document or "bus" in document:
            network = _from_pandapower(document.get("_object", document), checksum)
        else:
            network = _from_power_grid_model(document, frequency_hz, checksum)
        _check(network)
    except InputError as error:
        raise InputError(f"feeder.file: {path} cannot be used: {str(error).rstrip('.')}.") from None
    return network


def _parse_json(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text, parse_constant=lambda _: None)  # NaN is a blank.
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"it is not JSON, or is cut short ({error}). Save the network with power-grid-model's "
            "json_serialize_to_file or pandapower's to_json"
        ) from None
    if not isinstance(document, dict) or not {"_object", "bus", "data", "node"} & set(document):
        raise InputError("it is JSON, but neither power-grid-model's nor pandapower's")
    return document


def _check(network: Network) -> None:
    data = network.data
    if "node" not in data or "source" not in data or not data["source"]["status"].any():
        raise InputError("it needs nodes and a source (ext_grid) that is in service")
    if not network.frequency_hz > 0:
        raise InputError(f"its frequency is {network.frequency_hz:g} Hz")
    errors = validate_input_data(data, CalculationType.power_flow, symmetric=network.phases == 1)
    if errors:
        first = errors[0]
        ids = [each[1] if isinstance(each, tuple) else each for each in first.ids or ()]
        where = ", ".join(str(network.labels.get(each, each)) for each in ids[:3])
        needs_zero_sequence = first.field in ("r0", "x0", "c0", "tan0")
        raise InputError(
            f"{str(first).rstrip('.')} (see {where})"
            + ". Unbalanced loads need the lines' zero-sequence values" * needs_zero_sequence
        )
    if network.loads and not any(network.is_energized[load.node] for load in network.loads):
        raise InputError("no source reaches any of its loads. Check its switches and statuses")


def _from_power_grid_model(
    document: dict[str, Any], frequency_hz: float | None, checksum: str
) -> Network:
    if "data" not in document:  # The format before version 1.0 was the components alone.
        document = {"data": document}
    header: dict[str, Any] = {
        "version": "1.0",
        "type": "input",
        "is_batch": False,
        "attributes": {},
    }
    document = header | document
    if document["type"] != "input" or document["is_batch"]:
        raise InputError(
            f"it holds {document['type']!r} data or a batch, and not one input network"
        )
    try:
        everything: Dataset = json_deserialize(json.dumps(document))
    except (PowerGridError, ValueError, KeyError) as error:
        reason = str(error).strip().splitlines()[0]
        raise InputError(f"power-grid-model cannot read it: {reason}") from None
    present = _by_name(everything)
    data = {kind: rows for kind, rows in present.items() if kind in _SOLVED}
    labels = {
        number: Label(kind, number, str(row.get("name", "")) if isinstance(row, dict) else "")
        for kind, rows in data.items()
        for number, row in zip(rows["id"].tolist(), document["data"][kind], strict=True)
    }
    notes = [
        f"The feeder's {len(rows):,} elements of the kind {kind} were not simulated."
        for kind, rows in present.items()
        if kind not in data and not kind.endswith(("sensor", "fault"))
    ]
    if frequency_hz is None and "line" in data and (data["line"]["c1"] > 0).any():
        notes.append("The feeder's file has no frequency: 50 Hz stands in for feeder.frequency_hz.")
    return Network(data, labels, frequency_hz or 50.0, {}, checksum, tuple(notes))


def _from_pandapower(net: Any, checksum: str) -> Network:
    # Imported here because they are slow, and only this format needs them.
    from power_grid_model_io.converters import PandaPowerConverter
    from structlog.testing import capture_logs

    origins: dict[Any, Any] = {}
    try:
        net = json.loads(net) if isinstance(net, str) else net
        tables = {name: _frame(net.get(name)) for name in ("bus", "switch", *_CONVERTED)}
        notes = _refuse_unconvertible(net, tables)
        _normalize(tables)
        frequency_hz = float(net.get("f_hz", 50))
        # The converter prints what it ignores, and uses pandas in ways that are deprecated.
        with capture_logs() as logs, warnings.catch_warnings(action="ignore"):
            converter = PandaPowerConverter(system_frequency=frequency_hz)
            unused = dict.fromkeys(_NOT_CONVERTED, pd.DataFrame())
            converted, origins = converter.load_input_data(tables | unused)
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as e:
        raise InputError(
            f"its pandapower tables are damaged, or cannot be converted ({type(e).__name__}: {e})"
        ) from None
    data = _by_name(converted)
    labels, length_km, derating = {}, {}, {}
    for number, origin in origins.items():
        table, index = (origin["id_reference"][key] for key in ("table", "index"))
        name = tables[table]["name"].get(index) if "name" in tables[table] else None
        labels[int(number)] = Label(table, int(index), name if isinstance(name, str) else "")
        if table == "line":
            length_km[int(number)] = float(tables["line"]["length_km"][index])
        elif table == "trafo" and "df" in tables["trafo"]:
            derating[int(number)] = float(np.nan_to_num(tables["trafo"]["df"][index]) or 1)
    if "line" in data:  # Without capacitance, the converter leaves the loss angle uninitialized.
        for sequence in "01":
            data["line"][f"tan{sequence}"][data["line"][f"c{sequence}"] == 0] = 0
    is_balanced = not any(kind.startswith("asym") for kind in data)
    if "source" in data:  # pandapower's balanced power flow holds the source's voltage.
        data["source"]["sk"][np.isnan(data["source"]["sk"]) | is_balanced] = _IDEAL_SOURCE_VA
    for log in logs:
        text = str(log["event"]) % tuple(log.get("positional_args", ()))
        if log["log_level"] == "warning" and not (is_balanced and "Zero sequence" in text):
            notes.append(f"In converting the feeder from pandapower: {text}.")
    return Network(data, labels, frequency_hz, length_km, checksum, tuple(notes), derating)


def _by_name(data: Dataset) -> dict[str, Any]:
    """The dataset with plain strings for the library's keys, and without empty components."""
    return {str(getattr(kind, "value", kind)): rows for kind, rows in data.items() if len(rows)}


def _frame(stored: Any) -> pd.DataFrame:
    """One of pandapower's tables. The classes that the file names are never imported."""
    if stored is None:
        return pd.DataFrame()
    split = json.loads(stored["_object"])
    frame = pd.DataFrame(split["data"], split["index"], split["columns"], dtype=object)
    for column, dtype in stored.get("dtype", {}).items():
        if column in frame and dtype.lower().startswith(("float", "int", "uint", "bool")):
            has_blanks = frame[column].isna().any()
            plain = "bool" if dtype == "boolean" else dtype.lower()
            frame[column] = frame[column].astype(float if has_blanks else plain)
    return frame


def _in_service(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["in_service"].astype(bool)] if "in_service" in table else table


def _numbers(table: pd.DataFrame, column: str) -> Floats:
    """A column as floats, with 0 where it or a cell is blank."""
    return np.asarray(np.nan_to_num(np.array(table.get(column, np.zeros(len(table))), float)))


def _refuse_unconvertible(net: dict[str, Any], tables: dict[str, pd.DataFrame]) -> list[str]:
    """Refuse elements that cannot be converted, and return a note on any controllers left out.

    The converter would pass over several of these elements in silence.
    """
    found = {name: _in_service(_frame(net.get(name))) for name in _NOT_CONVERTED}
    for name in ("trafo", "trafo3w"):
        table = _in_service(tables[name])
        off_neutral = _numbers(table, "tap_pos") != _numbers(table, "tap_neutral")
        shifts = off_neutral & (_numbers(table, "tap_step_degree") != 0)
        found[f"{name} with a phase-shifting tap"] = table[shifts]
        found[f"{name} with a table of taps"] = table[_numbers(table, "tap_dependency_table") != 0]
        second_tap = _numbers(table, "tap2_pos") != _numbers(table, "tap2_neutral")
        found[f"{name} with a second tap changer"] = table[second_tap]
    if len(switches := tables["switch"]):
        joins_buses = (switches["et"] == "b") & switches["closed"]
        found["switch with an impedance"] = switches[
            joins_buses & (_numbers(switches, "z_ohm") > 0)
        ]
    for what, rows in found.items():
        if len(rows):
            raise InputError(
                f"it has {len(rows):,} of pandapower's {what} (the first has index "
                f"{rows.index[0]}), which cannot be converted for power-grid-model. Take them out "
                "of service, or replace them with loads, static generators (sgen) or lines"
            )
    if controllers := len(_in_service(_frame(net.get("controller")))):
        return [f"The feeder's {controllers:,} pandapower controllers were not simulated."]
    return []


def _normalize(tables: dict[str, pd.DataFrame]) -> None:
    """Restate, in place, what the converter would read otherwise than pandapower does."""
    dead = tables["bus"].index.difference(_in_service(tables["bus"]).index)
    for name, columns in _CONVERTED.items():
        if len(table := tables[name]):
            for column in columns:
                for index, bus in table[column][~table[column].isin(tables["bus"].index)].items():
                    raise InputError(f"its {name} {index} is at bus {bus}, which it does not have")
            on_dead_bus = table[list(columns)].isin(list(dead)).any(axis=1)
            table["in_service"] = table.index.isin(_in_service(table).index) & ~on_dead_bus
    if len(switches := tables["switch"]):
        on_dead_bus = switches[["bus", "element"]].isin(list(dead)).any(axis=1)
        switches["closed"] &= ~(on_dead_bus & (switches["et"] == "b"))
    else:  # The converter looks for these columns even in an empty table.
        tables["switch"] = pd.DataFrame(columns=["bus", "element", "et", "closed"])
    for name in ("asymmetric_load", "asymmetric_sgen"):  # Or they would make it three-phase.
        tables[name] = _in_service(tables[name])
    if len(loads := tables["load"]):
        for index in loads.index[loads["p_mw"].isna() & loads["in_service"]]:
            raise InputError(f"its load {index} has no p_mw")  # The converter would read 0.
        for column in ("p_mw", "q_mvar"):  # The converter scales part of a load twice.
            loads[column] *= loads.get("scaling", 1.0)
        for part in "iz":  # The names before pandapower 3.
            if (old := f"const_{part}_percent") in loads:
                loads[f"const_{part}_p_percent"] = loads[f"const_{part}_q_percent"] = loads[old]
        loads["scaling"] = 1.0
        loads["type"] = pd.Series("wye", loads.index, object)  # A balanced delta draws the same.
    for name in ("trafo", "trafo3w"):
        if "tap_side" in (table := tables[name]):  # Without a side and a type, taps do nothing.
            is_fixed = table.filter(["tap_side", "tap_changer_type"]).isna().any(axis=1)
            table.loc[is_fixed, "tap_side"] = "hv"
            table["tap_pos"] = table["tap_pos"].mask(is_fixed)


def synthetic_street() -> Network:
    """144 single-phase homes on four cables, behind a 400 kVA transformer.

    Each cable is 185 mm² aluminium, with a joint every 30 m that serves one home on each phase.
    All the values are our assumptions, typical of a European suburb at 400 V.
    """
    cables, joints, span_km = 4, 12, 0.03
    ends: Integers = 2 + np.arange(cables * joints)
    homes = 3 * ends.size
    in_service = {"from_status": 1, "to_status": 1}
    home_w = 1000 * np.tile(np.eye(3), (ends.size, 1))
    data = {
        "node": components(
            "node", 2 + ends.size, id=np.r_[0, 1, ends], u_rated=[11e3] + [400] * (1 + ends.size)
        ),
        "source": components("source", 1, id=100, node=0, status=1, u_ref=1.03, sk=100e6),
        "transformer": components(
            "transformer",
            1,
            **{"id": 101, "from_node": 0, "to_node": 1, **in_service},
            **{"u1": 11e3, "u2": 400, "sn": 400e3, "uk": 0.04, "pk": 3850, "i0": 0.003, "p0": 430},
            **{"winding_from": WindingType.delta, "winding_to": WindingType.wye_n, "clock": 11},
            **dict.fromkeys(("tap_side", "tap_pos", "tap_min", "tap_max", "tap_size"), 0),
        ),
        "line": components(
            "line",
            ends.size,
            **{"id": 200 + ends, "from_node": np.where((ends - 2) % joints, ends - 1, 1)},
            **{"to_node": ends, "i_n": 320, **in_service},
            # The neutral is as thick as a phase, so the zero sequence has four times the impedance.
            **{"r1": 0.164 * span_km, "x1": 0.075 * span_km, "c1": 0, "tan1": 0},
            **{"r0": 0.656 * span_km, "x0": 0.3 * span_km, "c0": 0, "tan0": 0},
        ),
        "asym_load": components(
            "asym_load",
            homes,
            **{"id": 1001 + np.arange(homes), "node": np.repeat(ends, 3), "status": 1},
            **{"type": LoadGenType.const_power, "p_specified": home_w, "q_specified": home_w / 3},
        ),
    }
    labels = {n: Label(kind, n) for kind, rows in data.items() for n in rows["id"].tolist()}
    return Network(data, labels, 50.0, dict.fromkeys(data["line"]["id"].tolist(), span_km))
