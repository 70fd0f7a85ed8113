"""The generator's quality. Limits are 4.5 standard errors, which chance exceeds once in 10⁵."""

import numpy as np
import pytest
from scipy import stats

from simulator.fleets.core.draws import Draws, Purpose, fill_words, word

COUNT, SIGMAS = 400_000, 4.5


def assert_uncorrelated(first, second):
    assert abs(np.corrcoef(first, second)[0, 1]) < SIGMAS / np.sqrt(first.size)


def test_words_are_splitmix64s():
    def reference(state):
        state %= 2**64
        state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        state = (state ^ state >> 27) * 0x94D049BB133111EB % 2**64
        return state ^ state >> 31

    assert word(np.uint64(0), 0) == 0xE220A8397B1DCDAF  # Its published first output.
    for key, index in [(2**63 + 12345, 0), (2**64 - 1, 7), (42, 2**40)]:
        assert word(np.uint64(key), index) == reference(key + (index + 1) * 0x9E3779B97F4A7C15)


def test_moves_are_uniform_down_to_their_fine_bits():
    uniforms = Draws(1, "pools").moves(0, COUNT)
    for scale in (1, 2**8, 2**30):
        assert stats.kstest(uniforms * scale % 1, "uniform").pvalue > 1e-5
    leading_byte, detail = np.divmod(256 * uniforms, 1)
    assert_uncorrelated(leading_byte, detail)


@pytest.mark.parametrize("lag", [1, 2, 7, 8, 64, 8192])
def test_neighbouring_loads_are_independent(lag):
    uniforms = Draws(1, "pools").moves(3, COUNT)
    assert_uncorrelated(uniforms[lag:], uniforms[:-lag])
    pairs = np.histogram2d(uniforms[lag:], uniforms[:-lag], 16, [(0, 1)] * 2)[0]
    assert stats.chi2_contingency(pairs).pvalue > 1e-5


@pytest.mark.parametrize(
    ("other", "step"),
    [
        (Draws(1, "pools"), 4),
        (Draws(2, "pools"), 3),
        (Draws(1, "ac"), 3),
        (Draws(1, "pools", 1), 3),
    ],
    ids=["steps", "seeds", "fleets", "classes"],
)
def test_streams_are_independent(other, step):
    one, another = Draws(1, "pools").moves(3, COUNT), other.moves(step, COUNT)
    assert_uncorrelated(one, another)
    assert_uncorrelated(one[1:], another[:-1])


def test_one_loads_draws_are_independent_over_time():
    path = np.array([Draws(1, "pools").moves(step, 1)[0] for step in range(20_000)])
    assert_uncorrelated(path[1:], path[:-1])
    assert stats.kstest(path, "uniform").pvalue > 1e-5


def test_thermal_noise_is_white_with_unit_variance():
    draws = Draws(1, "ac")
    noise, (sampling, water) = draws.noise(0, 2, COUNT), draws.sampling_and_water(0, COUNT)
    assert abs(noise.mean()) < SIGMAS / np.sqrt(noise.size)
    assert abs(noise.var() - 1) < SIGMAS * np.sqrt(2 / noise.size)
    for pair in (
        noise.T,
        (noise[1:, 0], noise[:-1, 0]),
        (sampling, water),
        (sampling, noise[:, 0]),
    ):
        assert_uncorrelated(*pair)


def test_a_draw_does_not_depend_on_which_others_are_made():
    draws = Draws(1, "pools")
    assert np.array_equal(draws.moves(5, 10), draws.moves(5, 1000)[:10])
    part, whole = (draws.uniforms(Purpose.START, first, 20 - first) for first in (13, 0))
    assert np.array_equal(part, whole[13:])


def test_words_filled_in_lanes_are_those_drawn_singly():
    rng = np.random.default_rng(0)
    for size in (0, 15, 16, 17, 131):
        key, first = rng.integers(2**64, dtype=np.uint64), int(rng.integers(2**40))
        words = np.zeros(size + 1, np.uint64)
        fill_words(words[:size], key, first)
        assert words.tolist() == [*(word(key, first + at) for at in range(size)), 0]
