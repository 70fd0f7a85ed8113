"""Counter-based random numbers: each is a function of seed, fleet, class, step, purpose and load.

No draw depends on another having been made, so engines and threads can take them in any order.
The generator is SplitMix64 (Steele, Lea and Flood, 2014), entered at a hashed key.

`word` must not change: a seed is promised to give the same draws in every release.
"""

import hashlib
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from controllers.compiling import in_place, inlined, kernel
from simulator.common.arrays import Floats

Words = NDArray[np.uint64]

# A load's noise is the centred sum of four random bytes: within 3.5 σ, and near enough to Gaussian
# (excess kurtosis −0.3), given that the steps of one broadcast add up.
NOISE_MEAN = 4 * 255 / 2
NOISE_DEVIATION = (4 * (256**2 - 1) / 12) ** 0.5

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_FACTORS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


class Purpose(IntEnum):
    """What a draw is for. Different purposes are independent."""

    START = 0
    START_OFFSET = 1
    MOVE = 2
    MOVE_DETAIL = 3
    NOISE = 4
    COUNTS = 5
    METER = 6
    RIVAL = 17
    OFFSET_LOSS = 24
    OVERRIDE = 25


@dataclass(frozen=True)
class Draws:
    """The random numbers of one class of one fleet. Fleets are told apart by name, not by order."""

    seed: int
    fleet: str
    class_index: int = 0

    def key(self, purpose: Purpose, step: int = 0) -> np.uint64:
        text = f"{self.seed}/{self.class_index}/{purpose:d}/{step}/{self.fleet}"
        digest = hashlib.blake2b(text.encode(), digest_size=8).digest()
        return np.uint64(int.from_bytes(digest, "little"))

    def move_keys(self, step: int) -> tuple[np.uint64, np.uint64]:
        return self.key(Purpose.MOVE, step), self.key(Purpose.MOVE_DETAIL, step)

    def moves(self, step: int, count: int) -> Floats:
        """For each chain load, the uniform number that picks its next state."""
        return _move_uniforms(*self.move_keys(step), count)

    def uniforms(self, purpose: Purpose, first: int, count: int) -> Floats:
        """One uniform number for each of `count` loads, from load `first` on."""
        return (self._words(purpose, 0, first, count) >> np.uint64(11)) * 2.0**-53

    def sampling_and_water(self, step: int, count: int) -> tuple[Floats, Floats]:
        """For each thermostat, the uniform numbers for its decision and for a hot-water draw."""
        halves = self._words(Purpose.MOVE, step, 0, count).view(np.uint32).astype(float) / 2**32
        return halves[0::2], halves[1::2]

    def noise(self, step: int, physics_steps: int, count: int) -> Floats:
        """For each thermostat and physics step, noise of mean 0 and variance 1."""
        key, words = self.key(Purpose.NOISE, step), np.empty((count + 1) // 2, np.uint64)
        sums = np.empty((count, physics_steps))
        for physics_step in range(physics_steps):
            fill_words(words, np.uint64(word(key, physics_step)), 0)
            sums[:, physics_step] = words.view(np.uint8).reshape(-1, 4)[:count].sum(axis=1)
        return (sums - NOISE_MEAN) / NOISE_DEVIATION

    def generator(self, purpose: Purpose) -> np.random.Generator:
        """For draws that belong to the fleet as a whole."""
        return np.random.default_rng(int(self.key(purpose)))

    def _words(self, purpose: Purpose, step: int, first: int, count: int) -> Words:
        words = np.empty(count, np.uint64)
        fill_words(words, self.key(purpose, step), first)
        return words


@kernel
def word(key: np.uint64, index: int) -> np.uint64:
    """The 64 random bits at `index` of the stream `key`."""
    return _scrambled(np.uint64(key) + np.uint64(index + 1) * _STRIDE)


@inlined
def _scrambled(counter: np.uint64) -> np.uint64:
    bits = (counter ^ (counter >> np.uint64(30))) * _FACTORS[0]
    bits = (bits ^ (bits >> np.uint64(27))) * _FACTORS[1]
    return bits ^ (bits >> np.uint64(31))


@in_place
def fill_words(words: Words, key: np.uint64, first: int) -> None:
    """With `word`, from index `first` on. With a running counter, the compiler vectorizes it."""
    counter = np.uint64(key) + np.uint64(first) * _STRIDE
    for offset in range(words.size):
        counter += _STRIDE
        words[offset] = _scrambled(counter)


@kernel
def move_uniform(key: np.uint64, detail_key: np.uint64, load: int) -> float:
    """A uniform number of 53 bits whose leading byte is byte `load` of the stream `key`.

    That byte alone settles most moves, so the fast kernel seldom needs the other 45 bits.
    """
    leading = (word(key, load >> 3) >> np.uint64(8 * (load & 7))) & np.uint64(255)
    return with_detail(leading, detail_key, load)


@kernel
def with_detail(leading_byte: np.uint64, detail_key: np.uint64, load: int) -> float:
    """`move_uniform`, where its leading byte is already known."""
    bits = (np.uint64(leading_byte) << np.uint64(45)) | (word(detail_key, load) >> np.uint64(19))
    return float(np.int64(bits)) * 2.0**-53


@kernel
def _move_uniforms(key: np.uint64, detail_key: np.uint64, count: int) -> Floats:
    uniforms = np.empty(count)
    for load in range(count):
        uniforms[load] = move_uniform(key, detail_key, load)
    return uniforms
