"""Small feeders for the tests, in both formats."""

import json

import numpy as np
import pandas as pd

import simulator

VOLTS, OHMS = 400, complex(0.1, 0.05)


def line(number, from_node, to_node, status=1):
    ends = {"from_node": from_node, "to_node": to_node, "from_status": 1, "to_status": status}
    positive = {"r1": OHMS.real, "x1": OHMS.imag, "c1": 0, "tan1": 0}
    zero = {"r0": OHMS.real, "x0": OHMS.imag, "c0": 0, "tan0": 0}
    return {"id": number, **ends, **positive, **zero, "i_n": 100}


def load(number, node, kw, **more):
    watts = np.multiply(kw, 1000.0)
    powers = {"p_specified": watts.tolist(), "q_specified": (0 * watts).tolist()}
    return {"id": number, "node": node, "status": 1, "type": 0, **powers, **more}


def pgm_file(folder, **changes):
    """An ideal source, one line, and 20 kW at its end."""
    data = {
        "node": [{"id": number, "u_rated": VOLTS} for number in (0, 1)],
        "source": [{"id": 10, "node": 0, "status": 1, "u_ref": 1, "sk": 1e20}],
        "line": [line(20, 0, 1)],
        "sym_load": [load(30, 1, 20)],
    }
    header = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}}
    (path := folder / "feeder.json").write_text(json.dumps(header | {"data": data | changes}))
    return str(path)


def pandapower_file(folder, **changes):
    """The same feeder, whose buses are 5 and 7. A table is a list of rows, or a dict by index."""
    per_km = {"r_ohm_per_km": 2 * OHMS.real, "x_ohm_per_km": 2 * OHMS.imag, "c_nf_per_km": 0.0}
    tables = {
        "bus": {n: {"vn_kv": 0.4, "in_service": True} for n in (5, 7)},
        "ext_grid": [{"bus": 5, "vm_pu": 1.0}],
        "line": [{"from_bus": 5, "to_bus": 7, "length_km": 0.5, "max_i_ka": 0.1, **per_km}],
        "load": [{"name": "Farm", "bus": 7, "p_mw": 0.02, "q_mvar": 0.0}],
    }
    net = {"f_hz": 50.0}
    for name, rows in (tables | changes).items():
        frame = pd.DataFrame.from_dict(
            rows if isinstance(rows, dict) else dict(enumerate(rows)), orient="index"
        )
        dtypes = {column: str(dtype) for column, dtype in frame.dtypes.items()}
        net[name] = {"_object": frame.to_json(orient="split"), "dtype": dtypes}
    (path := folder / "net.json").write_text(json.dumps({"_object": net}))
    return str(path)


def end_voltage_pu(kw, volts=VOLTS):
    """The closed form for one line to a load of unity power factor: a quadratic in |V|²."""
    watts = 1000 * np.asarray(kw)
    half = volts**2 / 2 - OHMS.real * watts
    return np.sqrt(half + np.sqrt(half**2 - (abs(OHMS) * watts) ** 2)) / volts


def run(fleets=None, signal=None, **feeder):
    """Two hours from midnight, in ticks of five minutes. Without fleets, the feeder is bare."""
    members = {"fleets": fleets} if fleets else {"resources": {"g": {"kind": "generator"}}}
    scenario = {"signal": {"kind": "wind", "duration": "2h"} | (signal or {}), "feeder": feeder}
    return simulator.run(scenario | members, threads=1)
