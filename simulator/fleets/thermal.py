"""Keeps the paths under ``simulator.fleets.thermal`` that an earlier manual named importable."""

import sys

from simulator.fleets.tcl import chain

sys.modules[f"{__name__}.chain"] = chain
