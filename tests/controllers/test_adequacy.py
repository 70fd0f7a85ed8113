"""Adequacy's mathematics, against enumeration, quadrature and the IEEE's published indices."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from controllers.adequacy import NormalCapacity, elcc_mw, outage_table


@pytest.mark.parametrize("seed", range(5))
def test_the_convolution_equals_an_enumeration_of_every_outage(seed):
    rng = np.random.default_rng(seed)
    sizes, rates = rng.integers(1, 400, 7) / 2, rng.uniform(0, 0.3, 7)
    running = np.array(list(product([0, 1], repeat=7)))
    chances = np.where(running, 1 - rates, rates).prod(axis=1)
    loads = np.r_[rng.uniform(0, 1.1 * sizes.sum(), 20), running[:9] @ sizes]  # Ties are met.
    short_mw = loads[:, None] - running @ sizes
    table = outage_table(sizes, rates)
    np.testing.assert_allclose(table.lolp(loads), (short_mw > 0) @ chances, atol=1e-12)
    np.testing.assert_allclose(table.eue_mw(loads), short_mw.clip(0) @ chances, atol=1e-9)


def test_sizes_without_a_common_step_keep_their_mean():
    sizes = np.random.default_rng(0).uniform(10, 900, 200)
    assert outage_table(sizes, [0.05] * 200).mean_mw == pytest.approx(0.95 * sizes.sum())


def test_normal_unserved_power_is_the_integral_of_the_probability():
    capacity = NormalCapacity(40.0, firm_mw=1000.0)
    for load_mw in (850, 990, 1100):
        area, _ = integrate.quad(capacity.lolp, 500, load_mw, epsabs=1e-12)
        assert capacity.eue_mw(load_mw) == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize("units", [NormalCapacity(30.0), outage_table([100] * 9, [0.05] * 9)])
def test_the_least_firm_capacity_is_added_that_meets_the_target(units):
    load_mw = np.random.default_rng(1).normal(700, 80, 8760)
    capacity = units.meeting(2.4, load_mw)
    assert capacity.lolp(load_mw).sum() <= 2.4 < capacity.lolp(load_mw + 0.001).sum()


def test_firm_capacity_is_worth_itself_and_rebound_counts_against_a_shed():
    capacity, load_mw = NormalCapacity(30.0, firm_mw=1050.0), np.array([1000.0, 1000.0, 500.0])

    def worth(*relief_mw):
        return elcc_mw([capacity], [load_mw], [np.array(relief_mw, float)])

    assert worth(20, 20, 20) == 20
    assert worth(20, 20, -40) == pytest.approx(20)
    assert worth(20, -20, 0) < 0 == worth(0, 0, 0)


@pytest.mark.parametrize(
    ("peak_mw", "published"),
    [(2850, (1.368863, 9.394176, 1176.30)), (3135, (6.680513, 49.15401, 7326.63))],
)
def test_the_ieee_reliability_test_system_has_its_published_indices(
    operator_data, peak_mw, published
):
    """Allan, Billinton and Abdel-Gawad (1986): LOLE in days, LOLH, and EUE in MWh."""
    folder = operator_data / "years" / "rts79"
    units = pd.read_csv(folder / "units.csv").pipe(lambda t: t.loc[t.index.repeat(t["count"])])
    lines = (folder / "H1979RTS.TXT").read_text().splitlines()[2:8738]
    load_mw = peak_mw * np.array([float(line.split(",")[2]) for line in lines])
    table = outage_table(units["mw"], units["forced_outage_rate"])
    daily_peaks_mw = load_mw.reshape(-1, 24).max(axis=1)
    found = table.lolp(daily_peaks_mw), table.lolp(load_mw), table.eue_mw(load_mw)
    assert [each.sum() for each in found] == pytest.approx(published, rel=5e-6)
