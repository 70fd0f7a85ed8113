"""The PJM-style performance score: for each hour, the mean of correlation, delay and precision.

After PJM's Manual 12, section 4.5.6. The page on the method says where we are stricter, and why.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from simulator.common.arrays import Floats

SAMPLE_S = 10
QUALIFYING_SCORE = 0.75
QUALIFYING_SHARE = 0.75
"""The least delivered share that qualifies.

It is our addition: a faithful copy of a quarter of the signal would score 0.75.
"""
PARTS = ("correlation", "delay", "precision")

_HOUR, _WINDOW, _LONGEST_SHIFT = 360, 30, 30  # In samples.
_SHORTEST_TAIL = 90  # 15 minutes.
_FREE_DELAY_S, _WORST_DELAY_S = 10, 300
_FLAT = 1e-3  # A window whose spread is this share of the peak has no shape to correlate.
_LEAST_RESPONSE = 0.25  # Below this share of the signal, a delay would be that of noise.


def means_over_10_s(values: Floats, step_s: float, duration_s: float) -> Floats:
    """The 10-second means of a series that holds each value for `step_s`.

    Point samples would fall on the broadcasts, where the response is at its best.
    """
    edges_s = SAMPLE_S * np.arange(round(duration_s, 6) // SAMPLE_S + 1)
    totals = np.interp(edges_s / step_s, np.arange(values.size + 1), np.r_[0, values.cumsum()])
    return np.asarray(np.diff(totals) * step_s / SAMPLE_S)


def hourly_scores(signal: Floats, response: Floats) -> pd.DataFrame:
    """The score of each hour of which 15 minutes were run, from 10-second means of deviations.

    A run shorter than that still has its one row, if it holds a whole 5-minute window.
    """
    is_scored = signal.any() and signal.size >= _WINDOW
    starts = range(0, max(signal.size - _SHORTEST_TAIL, 0) + 1, _HOUR) if is_scored else ()
    rows = [(start // _HOUR, *_hour(signal, response, start)) for start in starts]
    columns = ["hour", "minutes", *PARTS, "delivered_share"]
    scores = pd.DataFrame(rows, columns=columns, dtype=float).astype({"hour": int})
    scores["score"] = scores[list(PARTS)].mean(axis=1)
    falls_short = scores["delivered_share"] < QUALIFYING_SHARE
    return scores.assign(qualifies=(scores["score"] >= QUALIFYING_SCORE) & ~falls_short)


def _hour(signal: Floats, response: Floats, start: int) -> tuple[float, ...]:
    """One hour's length in minutes, its score's parts, and its delivered share."""
    asked, given = signal[start:][:_HOUR], response[start:][: _HOUR + _LONGEST_SHIFT]
    flat = _FLAT * np.abs(signal).max()
    is_idle = np.abs(asked).max() <= flat
    usual = np.abs(signal if is_idle else asked).mean()
    matches = []
    for at in range(0, asked.size - _WINDOW + 1, _WINDOW):
        window, later = asked[at:][:_WINDOW], given[at:][: _WINDOW + _LONGEST_SHIFT]
        if window.std() > flat:
            matches.append(_best_match(window, later))
        else:  # A pegged signal has only its level to match.
            level = abs(window.mean())
            matches.append((_closeness(window, later, level if level > flat else usual),) * 2)
    correlation, delay = np.mean(matches, axis=0)
    shares = np.array([np.nan]) if is_idle else _shares_by_shift(asked, given)
    if shares.max() < _LEAST_RESPONSE:
        delay = 0.0
    return (
        asked.size * SAMPLE_S / 60,
        correlation,
        delay,
        _closeness(asked, given, usual),
        shares[0],
    )


def _closeness(signal: Floats, response: Floats, size: float) -> float:
    """One less the mean absolute error over `size`, and at least 0."""
    return max(0.0, float(1 - np.abs(response[: signal.size] - signal).mean() / size))


def _shares_by_shift(signal: Floats, response: Floats) -> Floats:
    """The multiple of the signal that best fits the response, at each shift."""
    padded = np.pad(response, (0, signal.size + _LONGEST_SHIFT - response.size))
    return np.asarray(sliding_window_view(padded, signal.size) @ signal / (signal @ signal))


def _best_match(signal: Floats, response: Floats) -> tuple[float, float]:
    """The correlation and the delay score, at the shift that makes their sum largest."""
    shifted = sliding_window_view(response, _WINDOW)
    moves = np.ptp(shifted, axis=1) > 1e-9 * np.ptp(signal)
    shifted, signal = shifted - shifted.mean(axis=1, keepdims=True), signal - signal.mean()
    sizes = np.linalg.norm(shifted, axis=1) * np.linalg.norm(signal)
    correlation = np.divide(shifted @ signal, sizes, out=np.zeros(sizes.size), where=moves)
    delay_s = SAMPLE_S * np.arange(correlation.size)
    delay = 1 - np.maximum(delay_s - _FREE_DELAY_S, 0) / _WORST_DELAY_S
    best = np.argmax(correlation + delay)
    return (correlation[best], delay[best]) if correlation[best] > 0 else (0.0, 0.0)
