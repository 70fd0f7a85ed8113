"""Studies that nobody would bundle still get an answer in words, with no hole in it."""

import re

import numpy as np
import pytest

import simulator
from simulator.reporting.run import answer_of, findings
from tests.studies import series

POOLS = {"pools": {"load": "pool", "count": 10**5, "engine": "mean_field", "feedback": "inverse"}}
PLANT = {"plant": {"kind": "generator"}}
FANS = {"fans": {"kind": "fans", "power_mw": 500}}
BATTERY = {"cells": {"kind": "battery", "power_mw": 20, "energy_mwh": 20}}
WAVE_MW = 1000 + 100 * np.sin(np.arange(48) / 5)


@pytest.mark.parametrize("dispatch", ["bands", "coordinated"])
@pytest.mark.parametrize(
    ("tables", "need_mw"),
    [
        ({"resources": PLANT | BATTERY}, WAVE_MW),
        ({"resources": PLANT | FANS}, WAVE_MW),
        ({"resources": PLANT, "fleets": POOLS}, WAVE_MW[:2]),
        ({"resources": PLANT, "fleets": POOLS}, 0 * WAVE_MW),
        ({"resources": PLANT, "fleets": POOLS}, -WAVE_MW),
        ({"resources": PLANT, "fleets": POOLS, "frequency": {"base_mw": 2000}}, WAVE_MW),
        ({"resources": PLANT | BATTERY, "fleets": POOLS}, 1e-3 * WAVE_MW),
    ],
)
def test_any_grid_gets_a_short_answer(tables, need_mw, dispatch):
    scenario = {"signal": {"kind": "net_load"}, "authority": {"dispatch": dispatch}} | tables
    result = simulator.run(scenario, signal=series(need_mw, name="net load (MW)"))
    texts = [*answer_of(result).lines(), *(text for _, text in findings(result))]
    assert not re.findall(r"\b(?:nan|inf|None)\b[^:]|\de[−+]\d", "\n".join(texts))
    assert answer_of(result).shortened().height <= 40
    assert answer_of(result).headline.count(". ") <= 1
