import os
from pathlib import Path

import pytest

# The tests' matrices are small, and several test processes share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def operator_data():
    """The folder of real operator files, which are not ours to distribute."""
    folder = os.environ.get("DEMAND_DISPATCH_DATA")
    if not folder:
        pytest.skip("set DEMAND_DISPATCH_DATA to the folder of operator files")
    return Path(folder).resolve()
