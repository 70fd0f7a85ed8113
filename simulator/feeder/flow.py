"""Power flow in batches, and the figures of each snapshot.

power-grid-model does the solving. Consumption is positive, and loading is the current in the worst
phase over the rated current: its own `loading` of a transformer is total power over rating, which
hides unbalance.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from power_grid_model import LoadGenType, PowerGridModel
from power_grid_model.errors import PowerGridError

from simulator.common.arrays import Floats, Integers
from simulator.common.errors import InputError
from simulator.feeder.network import (
    BRANCHES,
    GENERATORS,
    LINES,
    LOADS,
    TRANSFORMERS,
    Network,
    components,
)

Kva = NDArray[np.complex128]
"""P + jQ in kW and kvar, shaped (snapshot, connection, phase)."""

_VOLTAGES_AT_ONCE = 300_000  # Keeps a batch's output near 20 MB, whatever the feeder's size.
# The first reuses one factorization for a whole batch. The second converges nearer to collapse.
_METHODS = ("iterative_current", "newton_raphson")
_MOST_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Power-flow results, by snapshot on the first axis. One that did not converge is NaN."""

    voltage_pu: Floats
    """By energized node and by phase."""
    line_loading: Floats
    """The loading of each line, where 1 is its rating."""
    transformer_loading: Floats
    """The loading of each transformer, where 1 is its rating."""
    totals_kw: dict[str, Floats]
    """`source_kw`, which is the sum of `load_kw`, `line_losses_kw` and `transformer_losses_kw`."""

    def figures(self) -> pd.DataFrame:
        """A row for each snapshot. A loading is NaN if no such branch has a rating."""

        def worst(loading: Floats) -> Floats:
            return np.asarray(np.fmax.reduce(loading, axis=1, initial=np.nan))

        return pd.DataFrame(
            {
                "min_voltage_pu": self.voltage_pu.min(axis=(1, 2)),
                "max_voltage_pu": self.voltage_pu.max(axis=(1, 2)),
                "line_loading": worst(self.line_loading),
                "transformer_loading": worst(self.transformer_loading),
                **self.totals_kw,
            }
        )


class PowerFlow:
    """A network with connections at which constant-power load is added.

    Parameters
    ----------
    network
        Its own loads stay as they are, but for the next two arguments.
    nodes
        Each connection's place among the network's nodes.
    load_scale
        The factor on the network's own loads.
    replaced
        The ids of those that are switched off, because a profile takes their place.
    """

    def __init__(
        self,
        network: Network,
        nodes: Sequence[int],
        load_scale: float = 1.0,
        replaced: Collection[int] = (),
    ) -> None:
        self.network = network
        self._data = data = {kind: rows.copy() for kind, rows in network.data.items()}
        for kind in data.keys() & LOADS:
            data[kind]["p_specified"] *= load_scale
            data[kind]["q_specified"] *= load_scale
            data[kind]["status"][np.isin(data[kind]["id"], list(replaced))] = 0
        self._kind = kind = LOADS[network.phases == 3]
        self._ids = _unused_ids(list(network.labels), len(nodes))
        added = components(
            kind,
            len(nodes),
            **{"id": self._ids, "node": data["node"]["id"][list(nodes)], "status": 1},
            **{"type": LoadGenType.const_power, "p_specified": 0, "q_specified": 0},
        )
        data[kind] = np.concatenate([data.get(kind, added[:0]), added], dtype=added.dtype)
        self._rated_a = {kind: _rated_a(network, kind) for kind in BRANCHES if kind in data}
        self._outputs: Any = {"node": ["u_pu"]}
        for kind in data.keys() - {"node"}:
            sides = self._rated_a.get(kind)
            self._outputs[kind] = (
                [f"{x}_{side}" for x in "pi" for side in sides] if sides else ["p"]
            )
        self._model = self._new_model()

    def __getstate__(self) -> dict[str, Any]:
        """The solver's model lives in C++, so a copy builds its own."""
        return {name: value for name, value in vars(self).items() if name != "_model"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._model = self._new_model()

    def solve(self, added_kva: Kva) -> Snapshots:
        """Solve a batch of snapshots, with `added_kva` at the connections."""
        output, failed = self._calculate(added_kva, _METHODS[0])
        if failed.size:
            again, still_failed = self._calculate(added_kva[failed], _METHODS[1])
            for kind, columns in again.items():
                for name, values in columns.items():
                    values[still_failed] = np.nan  # The solver leaves zeros.
                    output[kind][name][failed] = values
        count = len(added_kva)

        def total_kw(kinds: Sequence[str]) -> Floats:
            powers = (v for k in kinds for name, v in output.get(k, {}).items() if name[0] == "p")
            nothing = 0 * output["node"]["u_pu"][:, 0, 0]
            return np.asarray(sum((each.sum(axis=(1, 2)) for each in powers), nothing) / 1000)

        def loading(kinds: Sequence[str]) -> Floats:
            by_kind = [
                np.max([output[kind][f"i_{s}"].max(axis=2) / a for s, a in sides.items()], axis=0)
                for kind, sides in self._rated_a.items()
                if kind in kinds
            ]
            return np.hstack([np.empty((count, 0)), *by_kind])

        return Snapshots(
            output["node"]["u_pu"][:, self.network.is_energized],
            loading(LINES),
            loading(TRANSFORMERS),
            {
                "line_losses_kw": total_kw((*LINES, "link")),
                "transformer_losses_kw": total_kw(TRANSFORMERS),
                "source_kw": total_kw(["source"]),
                "load_kw": total_kw((*LOADS, "shunt")) - total_kw(GENERATORS),
            },
        )

    def solve_series(
        self, added_kva: Callable[[Integers], Kva], count: int
    ) -> tuple[pd.DataFrame, Floats]:
        """Solve `count` snapshots in batches. One that repeats the last is not solved again.

        Parameters
        ----------
        added_kva
            Gives the load in the snapshots with those numbers.

        Returns
        -------
        figures
            As `Snapshots.figures`.
        voltage_pu
            By energized node and by phase, in the snapshot that has the lowest voltage.
        """
        network = self.network
        size = max(1, _VOLTAGES_AT_ONCE // (len(network.nodes) * network.phases))
        parts, lowest = [], np.inf
        voltage_pu = np.full((network.is_energized.sum(), network.phases), np.nan)
        for first in range(0, count, size):
            load = added_kva(np.arange(first, min(first + size, count)))
            is_new = np.r_[True, (load[1:] != load[:-1]).any(axis=(1, 2))]
            snapshots = self.solve(load[is_new])
            figures = snapshots.figures()
            if (minima := figures["min_voltage_pu"]).min() < lowest:
                lowest, voltage_pu = minima.min(), snapshots.voltage_pu[minima.argmin()].copy()
            parts.append(figures.iloc[is_new.cumsum() - 1])
        return pd.concat(parts, ignore_index=True), voltage_pu

    def _new_model(self) -> PowerGridModel:
        try:
            return PowerGridModel(self._data, self.network.frequency_hz)
        except PowerGridError as error:
            reason = str(error).strip().splitlines()[0]
            raise InputError(f"power-grid-model cannot solve feeder.file: {reason}") from None

    def _calculate(self, added_kva: Kva, method: str) -> tuple[dict[str, Any], Integers]:
        """The output as (snapshot, element, phase), and the snapshots that failed."""
        is_balanced = self.network.phases == 1
        added_va = 1000 * (added_kva[..., 0] if is_balanced else added_kva)
        update: Any = {
            "id": np.tile(self._ids, (len(added_va), 1)),
            "p_specified": added_va.real.copy(),
            "q_specified": added_va.imag.copy(),
        }
        output: Any = self._model.calculate_power_flow(
            symmetric=is_balanced,
            calculation_method=method,
            max_iterations=_MOST_ITERATIONS,
            update_data={self._kind: update},
            output_component_types=self._outputs,
            continue_on_batch_error=True,
        )
        error = self._model.batch_error
        return (
            {
                kind: {n: np.atleast_3d(v) for n, v in output[kind].items()}
                for kind in self._outputs
            },
            np.array([] if error is None else error.failed_scenarios, int),
        )


def _unused_ids(used: list[int], count: int) -> Integers:
    return np.setdiff1d(np.arange(len(used) + count), used)[:count].astype(np.int32)


def _rated_a(network: Network, kind: str) -> dict[str, Floats]:
    """The rated current at each side of those branches: S / (√3 U) for a transformer."""
    rows = network.data[kind]
    if kind in LINES:
        return dict.fromkeys(("from", "to"), rows["i_n"])
    if kind == "link":
        return dict.fromkeys(("from", "to"), np.full(len(rows), np.nan))
    if kind == "three_winding_transformer":
        windings = {side: (rows[f"sn_{side}"], rows[f"u{side}"]) for side in "123"}
    elif kind == "transformer":
        va = rows["sn"] * [network.derating.get(each, 1.0) for each in rows["id"].tolist()]
        windings = {"from": (va, rows["u1"]), "to": (va, rows["u2"])}
    else:  # A generic branch works at its nodes' voltages, and 0 VA stands for no rating.
        volts = pd.Series(network.data["node"]["u_rated"], network.data["node"]["id"])
        va = np.where(rows["sn"] > 0, rows["sn"], np.nan)
        windings = {side: (va, volts[rows[f"{side}_node"]].to_numpy()) for side in ("from", "to")}
    return {side: va / (np.sqrt(3) * volts) for side, (va, volts) in windings.items()}
