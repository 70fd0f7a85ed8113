"""Runs the manual's example for PyPSA, and checks its answer with a linear program of our own."""

import re
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

if __name__ == "__main__":
    page = (Path(__file__).parents[1] / "docs" / "annual.md").read_text("utf-8")
    (code,) = (
        block for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "pypsa" in block
    )
    exec(code, example := {})
    limits, load_mw = example["limits"], example["hourly"]["net_load_mw"].to_numpy()

    # The variables are each hour's shed, each hour's stored energy, and the peak.
    one, none = sparse.eye(hours := load_mw.size), sparse.csr_array((hours, hours))
    kept = np.exp(-limits["leak_per_h"].to_numpy())[:, None] * np.roll(np.eye(hours), 1, axis=0)
    least = linprog(
        np.r_[np.zeros(2 * hours), 1],
        A_ub=sparse.hstack([-one, none, -np.ones((hours, 1))]),
        b_ub=-load_mw,
        A_eq=sparse.hstack([one, one - kept, np.zeros((hours, 1))]),
        b_eq=np.zeros(hours),
        bounds=[
            *zip(-limits["absorb_mw"], limits["shed_mw"], strict=True),
            *zip(-limits["shed_mwh"], limits["absorb_mwh"], strict=True),
            (0, None),
        ],
    )
    assert 0 < example["cut_mw"] <= limits["shed_mw"].max()
    assert np.isclose(example["cut_mw"], load_mw.max() - least.fun, rtol=1e-3)
