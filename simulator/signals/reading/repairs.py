"""Samples that do not belong to their series. Each repair adds a note."""

from dataclasses import replace

import numpy as np

from simulator.signals.reading.samples import Samples
from simulator.signals.reading.timeline import commonest_step

_SENTINELS = (-999, -9_999, -99_999, -999_999, 9_999, 99_999, 999_999)
_MOST_STRAYS = 0.1  # A share of the samples; our assumption.


def without_sentinels(samples: Samples, notes: list[str]) -> Samples:
    """Blank a value such as −9999, if it is further from the others than they are from zero."""
    is_sentinel = np.isin(samples.values, _SENTINELS)
    others = samples.values[~is_sentinel & ~np.isnan(samples.values)]
    if not is_sentinel.any() or not others.size:
        return samples
    low, high, size = others.min(), others.max(), np.abs(others).max()
    is_sentinel &= (samples.values < low - size) | (samples.values > high + size)
    if is_sentinel.any():
        notes.append(
            f"In {samples.label!r}, {samples.values[is_sentinel][0]:g} was taken to mark a missing "
            f"value, in {is_sentinel.sum():,} of the rows."
        )
    return replace(samples, values=np.where(is_sentinel, np.nan, samples.values))


def without_strays(samples: Samples, notes: list[str]) -> Samples:
    """Drop the odd extra reading between two regular ones. The samples are in order."""
    if samples.utc.size < 1 / _MOST_STRAYS:
        return samples
    step = commonest_step(samples.utc)
    first_regular = samples.utc[np.argmax(np.diff(samples.utc) == step)]
    offsets = (samples.utc - first_regular) % step
    strays = np.flatnonzero(offsets)
    if not 0 < strays.size <= _MOST_STRAYS * offsets.size:
        return samples
    before = samples.utc[strays] - offsets[strays]
    if not np.isin([before, before + step], samples.utc).all():
        return samples
    notes.append(f"Extra rows between the regular times were dropped: {strays.size:,}.")
    return samples.at(offsets == 0)
