"""Keeps ``simulator.signals.reading.operators``, which an earlier manual named, importable."""

import sys

from simulator.signals.tables import operators

sys.modules[f"{__name__}.operators"] = operators
