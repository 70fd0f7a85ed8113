"""Keeps the paths under ``simulator.loads`` that an earlier manual named importable."""

import sys

from simulator.fleets import registry
from simulator.fleets.tcl import thermostat

sys.modules[f"{__name__}.registry"] = registry
sys.modules[f"{__name__}.thermostat"] = thermostat
